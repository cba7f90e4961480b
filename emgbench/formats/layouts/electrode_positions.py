"""A channel map from electrodes' coordinates, in any orientation and on a curved limb."""

import numpy as np

from emgbench.arrays import Floats, Ints

# Digitised electrodes stray, in place and in a step's length, by up to these shares of a spacing.
_TOLERANCE, _LENGTH_TOLERANCE = 0.25, 0.15


def lattice_of(points: Floats) -> tuple[Ints, Floats, Floats] | None:
    """Each point's place on two axes, the two spacings, and the two axes' directions.

    The places are found by walking from neighbour to neighbour, so a grid may bend round a limb.
    None if the points form no regular grid or line.
    """
    offsets = points[None] - points[:, None]
    distances = np.linalg.norm(offsets, axis=-1) + np.diag(np.full(len(points), np.inf))
    if not distances.min() > 0:
        return None
    first = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    axes = _axes(offsets[first], distances[first], float(np.median(distances.min(axis=1))))
    places, local_axes = {first: np.zeros(2, int)}, {first: axes}
    nearest, reached_from = distances[first].copy(), np.full(len(points), first)
    while len(places) < len(points):
        nearest[list(places)] = np.inf
        new = int(nearest.argmin())
        old = int(reached_from[new])
        offset, own = offsets[old, new], local_axes[old].copy()
        moves = np.linalg.lstsq(own.T, offset, rcond=None)[0]
        whole = moves.round().astype(int)
        length = np.linalg.norm(whole @ own)
        # A bend turns a step without changing its length.
        if (
            np.abs(moves - whole).max() > _TOLERANCE
            or abs(nearest[new] - length) > _LENGTH_TOLERANCE * length
        ):
            return None
        if np.count_nonzero(whole) == 1:
            axis = int(np.flatnonzero(whole)[0])
            turned = own[axis] + offset / whole[axis]
            own[axis] = turned * np.linalg.norm(own[axis]) / np.linalg.norm(turned)
        places[new], local_axes[new] = places[old] + whole, own
        reached_from[distances[new] < nearest] = new
        nearest = np.minimum(nearest, distances[new])
    found = np.array([places[n] for n in range(len(points))])
    found -= found.min(axis=0)
    apart = np.abs(found[None] - found[:, None])
    spacings = [
        np.mean(own)
        if (own := distances[(apart == step).all(axis=-1)]).size
        else np.linalg.norm(axis)
        for step, axis in zip(([1, 0], [0, 1]), axes, strict=True)
    ]
    return found, np.array(spacings), axes


def _axes(offsets: Floats, distances: Floats, usual: float) -> Floats:
    """The steps to a point's nearest neighbour, and to the nearest one across that direction.

    Each points up its main coordinate, and the one that is more like x comes first.
    """
    along = offsets[distances.argmin()] / max(round(distances.min() / usual), 1)
    cosines = np.abs(offsets @ along) / (distances * np.linalg.norm(along))
    across = np.flatnonzero((cosines < 0.35) & np.isfinite(distances))
    other = offsets[across[distances[across].argmin()]] if across.size else np.zeros_like(along)
    axes = np.array([axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (along, other)])
    return axes[np.argsort(np.abs(axes).argmax(axis=1), kind="stable")]

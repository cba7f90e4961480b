"""Ranks the maps that a grid's channels might follow.

In the right map, the electrodes beside a channel are the ones most like it. Waves travel down its
columns, which tells a map from its transpose. Mirror images cannot be told apart.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emgbench.arrays import Ints
from emgbench.recording.arrangement.likeness import (
    LEAST_CLEAR_TRAVEL,
    LEAST_DISTANCE_RATIO_OF_ARRAYS,
    USUAL_CV_M_S,
    Likeness,
)
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout

# Two columns would fit a linear array that is folded at its innervation zone.
_FEWEST_IN_A_LINE = 3
# Tuned on the real and simulated grids at hand, where the right map leads by 0.2 to 0.5.
_LEAST_LEAD_IN_MISMATCH = 0.15
_MOST_MISMATCH = 0.9
# Rows and columns are exchanged only if waves travel this much more clearly then.
_LEAST_GAIN_IN_TRAVEL = 0.1
_LEAST_USABLE_SHARE = 0.5  # of the channels; some map or other always fits the few that are left
_CONNECTOR_CHANNELS = 16  # a grid reaches the amplifier in cables of 16, and one may be missing
# Sliding a column along the next leaves at least this share of their mismatch in a right map,
# where oblique fibres make some of the difference. Tuned on the real and simulated grids at hand.
_LEAST_SHARE_AFTER_SLIDING = 0.8


@dataclass(frozen=True, eq=False)
class Candidate:
    """`grid` is as `--grid` takes it, and `channels` the map that it gives.

    `model` is set where the map is only a part of that grid.
    """

    grid: str
    channels: Ints
    ied_mm: float | None
    model: str = ""


def _mismatch(likeness: Likeness, channels: Ints) -> tuple[float, float]:
    """How unlike neighbours are down the columns and across them, as shares of how unlike any two
    channels are. It is NaN where there are none."""
    distances = likeness.distances
    usual = distances[distances > 0].mean() if np.any(distances > 0) else np.nan
    steps = (distances[lines[1:], lines[:-1]] for lines in (channels, channels.T))
    down, across = (s[np.isfinite(s)].mean() if np.isfinite(s).any() else np.nan for s in steps)
    return float(down / usual), float(across / usual)


def better_maps(likeness: Likeness, present: ElectrodeLayout) -> list[Candidate]:
    """The map that fits clearly better than the present one and than all others, if there is one.

    Models that share it are all given: first the one with the stated distance between electrodes,
    or else the one that gives the likeliest velocity.
    """
    if likeness.is_usable.mean() < _LEAST_USABLE_SHARE:
        return []
    candidates = _candidates(len(likeness.spectra))
    costs = np.array([sum(_mismatch(likeness, each.channels)) for each in candidates])
    if not np.isfinite(costs).any():
        return []
    least = np.nanmin(costs)
    is_best = costs < least + 1e-6
    best = [each for each, fits in zip(candidates, is_best, strict=True) if fits]
    rivals = np.append(costs[~is_best], sum(_mismatch(likeness, present.channels)))
    channels = best[0].channels
    # A linear array that is folded at its innervation zone fits between some columns, but not all.
    seams = [_mismatch(likeness, channels[:, c : c + 2])[1] for c in range(channels.shape[1] - 1)]
    worst = np.nanmax([*seams, *_mismatch(likeness, channels)])
    if worst > _MOST_MISMATCH or np.any(rivals < least + _LEAST_LEAD_IN_MISMATCH):
        return []
    if not any(each.ied_mm for each in best) and _has_slid_column(likeness, channels):
        return []
    _, delay_s = max(likeness.travel(lines) for lines in (channels, channels.T))
    likely_mm = 1000 * USUAL_CV_M_S * delay_s or present.ied_mm

    def doubt(candidate: Candidate) -> tuple[bool, bool, float]:
        ied_mm = candidate.ied_mm
        return ied_mm != present.ied_mm, ied_mm is not None, abs(np.log((ied_mm or 1) / likely_mm))

    return sorted(best, key=doubt)


def maps_of_a_part(likeness: Likeness, present: ElectrodeLayout) -> list[Candidate]:
    """For a column of channels of which whole cables belong to another grid: the largest part's."""
    line = present.channels[:, 0]
    steps = likeness.distances[line[1:], line[:-1]]
    if present.columns > 1 or np.any(line == NO_ELECTRODE) or not np.isfinite(steps).any():
        return []
    breaks = 1 + np.flatnonzero(steps > LEAST_DISTANCE_RATIO_OF_ARRAYS * np.nanquantile(steps, 0.8))
    part = max(np.split(line, breaks[breaks % _CONNECTOR_CHANNELS == 0]), key=len)
    if not _CONNECTOR_CHANNELS < part.size < line.size:
        return []
    own = replace(likeness, spectra=likeness.spectra[part])
    return [
        replace(each, grid=as_text(placed), channels=placed, model=each.model)
        for each in better_maps(own, ElectrodeLayout.regular(part.size, 1, present.ied_mm))
        for placed in [np.append(part, NO_ELECTRODE)[each.channels]]
    ]


def _candidates(count: int) -> list[Candidate]:
    """The catalogue's grids, and rectangles whose columns run the same way or back and forth."""
    candidates = [
        Candidate(name, grid.layout.channels, grid.layout.ied_mm)
        for name, grid in grid_catalogue().items()
        if grid.layout.channels.max() + 1 == count and grid.layout.columns > 1
    ]
    candidates += _parts_of_grids(count)
    for rows in range(_FEWEST_IN_A_LINE, count // _FEWEST_IN_A_LINE + 1):
        if count % rows == 0:
            plain = ElectrodeLayout.regular(rows, count // rows, 1).channels
            serpentine = np.where(np.arange(plain.shape[1]) % 2, plain[::-1], plain)
            candidates.append(Candidate(f"{rows}x{count // rows}", plain, None))
            candidates.append(Candidate(as_text(serpentine), serpentine, None))
    return candidates


def _parts_of_grids(count: int) -> list[Candidate]:
    """What is left of the catalogue's grids without their first or last cables."""
    parts = []
    for name, grid in grid_catalogue().items():
        whole, lacking = grid.layout.channels, grid.layout.channels.max() + 1 - count
        if lacking <= 0 or count % _CONNECTOR_CHANNELS:
            continue
        for first in range(0, lacking + 1, _CONNECTOR_CHANNELS):
            is_kept = (whole >= first) & (whole < first + count)
            part = np.where(is_kept, whole - first, NO_ELECTRODE)
            part = part[is_kept.any(axis=1)][:, is_kept.any(axis=0)]
            # A full rectangle is among the candidates already, and says nothing of a model.
            if min(part.shape) >= _FEWEST_IN_A_LINE and np.any(part == NO_ELECTRODE):
                parts.append(Candidate(as_text(part), part, grid.layout.ied_mm, name))
    return parts


def _has_slid_column(likeness: Likeness, channels: Ints) -> bool:
    """Whether a column fits the next far better some rows up or down, as where they are uneven."""
    for one, other in pairwise(channels.T):
        slides = range(-(len(one) // 3), len(one) // 3 + 1)
        distances = likeness.distances[np.ix_(one, other)]
        costs = {n: np.ma.masked_invalid(np.diagonal(distances, n)).mean() for n in slides}
        if any(cost < _LEAST_SHARE_AFTER_SLIDING * costs[0] for cost in costs.values()):
            return True
    return False


def as_text(channels: Ints) -> str:
    """A map as `--grid` takes it."""
    return ";".join(",".join(map(str, row)) for row in channels + 1)


def travels_across(likeness: Likeness, channels: Ints) -> bool:
    down, across = (likeness.travel(lines)[0] for lines in (channels, channels.T))
    return across > max(down + _LEAST_GAIN_IN_TRAVEL, LEAST_CLEAR_TRAVEL)

"""Two units in one train, and one unit in two."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.pulses import Train
from emgbench.motor_units.quality import distances_to
from emgbench.motor_units.separation import Separation

_CLOSE_S = 0.02
_MOST_CLOSE_SHARE = 0.1
_SAME_POTENTIAL = 0.9
_STRETCHES = np.linspace(0.85, 1.15, 11)
_LAGS = np.arange(-30, 30.1, 0.5)
_DIRECTIONS = 4
_SORTING_STEPS = 10
_SMALLEST_PART = 0.15


def split_train(separation: Separation, train: Train) -> list[Train]:
    """The train sorted into two by the shape of its potentials, or nothing if it will not part.

    Rhythm has no say in the sorting, so that it remains a fair test of the result.
    """
    whitened = separation.whitened
    shapes = whitened.whiten(whitened.templates(list(train.firings[:, None])))
    slopes = train.source[train.firings + 1] - train.source[train.firings - 1]
    timing = np.column_stack([np.ones_like(slopes), slopes / train.height])
    shapes -= timing @ (np.linalg.pinv(timing) @ shapes)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    likeness = shapes @ shapes.T
    np.fill_diagonal(likeness, 0)  # no potential may vote for its own class
    sides = np.linalg.eigh(likeness)[1][:, -_DIRECTIONS:] > 0
    for _ in range(_SORTING_STEPS):
        votes = likeness @ (sides - sides.mean(axis=0))
        means = [np.sum(votes * s, axis=0) / np.maximum(s.sum(axis=0), 1) for s in (sides, ~sides)]
        sides = votes > np.mean(means, axis=0)
    pairs = [
        [Train(train.firings[part], train.source, train.fs_hz) for part in (side, ~side)]
        for side in sides.T
        if _SMALLEST_PART < side.mean() < 1 - _SMALLEST_PART
    ]
    return min(pairs, key=lambda pair: sum(part.odd_intervals()[0] for part in pair), default=[])


def joined(separation: Separation, key: int, other: int) -> Train | None:
    """Two peeled trains as one, if they have the same potential and never fire close together."""
    a, b = separation.trains[key], separation.trains[other]
    close = np.sum(distances_to(a.firings, b.firings) < _CLOSE_S * separation.fs_hz)
    if close > _MOST_CLOSE_SHARE * min(a.firings.size, b.firings.size):
        return None
    likeness, lag = _likeness(separation.potential(key), separation.potential(other))
    if likeness < _SAME_POTENTIAL:
        return None
    firings = np.union1d(a.firings, separation.shifted(b.firings, lag))
    return Train(firings, np.maximum(a.source, np.roll(b.source, lag)), separation.fs_hz)


def _likeness(a: Floats, b: Floats) -> tuple[float, int]:
    """The cosine between two potentials at the best stretch and lag, and that lag of `b`."""
    from scipy.interpolate import make_interp_spline

    # Differences in time and between channels, in which units are least alike.
    a, b = (np.diff(each, axis=0) for each in (a, b))
    if a.shape[1] > 2:
        a, b = (each - each.mean(axis=1, keepdims=True) for each in (a, b))
    time = np.arange(len(a)) - len(a) // 2
    curve = make_interp_spline(time, b)
    best = []
    for stretch in _STRETCHES:
        moved = curve(np.clip(time * stretch + _LAGS[:, None], time[0], time[-1]))
        lengths = np.linalg.norm(moved, axis=(1, 2)) * np.linalg.norm(a)
        cosines = np.tensordot(moved, a, 2) / np.where(lengths > 0, lengths, np.inf)
        best.append((float(cosines.max()), round(_LAGS[cosines.argmax()])))
    return max(best)

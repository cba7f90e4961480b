"""Discharge rate, the variation of the intervals, and how far two trains agree."""

from collections.abc import Iterator, Sequence

import numpy as np

from emgbench.arrays import Floats, Ints

PAUSE_S = 0.25
"""A longer interval is a pause: no unit keeps firing at under 4 Hz."""

# The conventions of decomposition: duplicates share 30% of their firings, to within ±0.5 ms.
DUPLICATE_SHARE = 0.3
_TOLERANCE_S = 0.0005
# The rest are by choice.
_LARGEST_LAG_S = 0.04  # two programs may mark opposite ends of a potential
_LEAST_COMMON_FIRINGS = 5  # at the best of so many lags, fewer coincide by chance
_SHORT_INTERVAL_S = 0.035  # 29 Hz, faster than a unit fires at low force


def firing_rate_hz(firings: Ints, fs_hz: float) -> float | None:
    """One over the mean interval, pauses left out; None without an interval."""
    intervals_s = _intervals_s(firings, fs_hz)
    return float(1 / intervals_s.mean()) if intervals_s.size else None


def interval_variation(firings: Ints, fs_hz: float) -> float | None:
    """The intervals' SD as a fraction of their mean, pauses left out; None with fewer than two."""
    intervals_s = _intervals_s(firings, fs_hz)
    return float(intervals_s.std(ddof=1) / intervals_s.mean()) if intervals_s.size > 1 else None


def instantaneous_rates_hz(firings: Ints, fs_hz: float) -> Floats:
    """One over the interval before each firing; NaN for the first and after a pause."""
    intervals_s = np.diff(firings / fs_hz, prepend=-np.inf)
    return np.where(intervals_s <= PAUSE_S, 1 / intervals_s, np.nan)


def short_share(firings: Ints, fs_hz: float) -> float:
    """The share of intervals under 35 ms, which at low force means two units in one train."""
    return float(np.mean(np.diff(firings) < _SHORT_INTERVAL_S * fs_hz)) if firings.size > 1 else 0.0


def _intervals_s(firings: Ints, fs_hz: float) -> Floats:
    intervals_s = np.diff(firings) / fs_hz
    return intervals_s[intervals_s <= PAUSE_S]


def rate_of_agreement(a: Ints, b: Ints, fs_hz: float) -> float:
    """common / (A + B − common), within ±0.5 ms after removing a constant lag of up to 40 ms."""
    common = int(common_firings((a, b), fs_hz)[0][0, 1])
    return common / (len(a) + len(b) - common) if common else 0.0


def shared_fractions(
    trains: Sequence[Ints], fs_hz: float, others: Sequence[Ints] | None = None
) -> Floats:
    """For each train and each of `others` (or of the trains), the shorter one's share in common."""
    others = trains if others is None else others
    most = [near.max(axis=1) for near, _ in _coincidences(trains, others, fs_hz)]
    sizes, other_sizes = (np.array([len(t) for t in each], np.int64) for each in (trains, others))
    shorter = np.minimum.outer(sizes, other_sizes)
    common = np.minimum(np.reshape(most, shorter.shape), shorter)
    enough = common >= np.minimum(_LEAST_COMMON_FIRINGS, np.maximum.outer(sizes, other_sizes))
    return enough * common / np.maximum(shorter, 1)


def common_firings(trains: Sequence[Ints], fs_hz: float) -> tuple[Ints, Ints]:
    """For trains i and j, the firings in common at the best lag, and that lag (j after i)."""
    common, lags = np.zeros((2, len(trains), len(trains)), np.int64)
    for place, (near, exact) in enumerate(_coincidences(trains, trains, fs_hz)):
        # Among lags that tie, take the one with most exact coincidences.
        lags[place] = np.argmax(near + exact / (near + 1), axis=1) - near.shape[1] // 2
        common[place] = near.max(axis=1)
    sizes = np.array([len(train) for train in trains], dtype=np.int64)
    return np.minimum(common, np.minimum.outer(sizes, sizes)), lags


def _coincidences(
    trains: Sequence[Ints], others: Sequence[Ints], fs_hz: float
) -> Iterator[tuple[Ints, Ints]]:
    """For each train, others × lags: how often the other fires so late, to 0.5 ms and exactly."""
    tolerance = max(1, round(_TOLERANCE_S * fs_hz))
    reach = round(_LARGEST_LAG_S * fs_hz) + tolerance
    width = 2 * reach + 1
    times = np.concatenate([np.empty(0, np.int64), *others]).astype(np.int64)
    order = np.argsort(times, kind="stable")
    times = times[order]
    cells = times + width * np.repeat(np.arange(len(others)), [len(t) for t in others])[order]
    for train in trains:
        earliest = np.asarray(train, np.int64) - reach
        first = np.searchsorted(times, earliest)
        counts = np.searchsorted(times, earliest + width) - first
        places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        pairs = cells[places] - np.repeat(earliest, counts)
        size, span = len(others) * width, 2 * tolerance
        exact = np.bincount(pairs, minlength=size + span).astype(np.int32)
        near = exact[span:].copy()
        for lag in range(span):
            near += exact[lag : lag + size]
        yield (
            near.reshape(-1, width)[:, :-span],
            exact[:size].reshape(-1, width)[:, tolerance:-tolerance],
        )


def distances_to(train: Ints, samples: Ints) -> Ints:
    """Samples from each of `samples` to the nearest firing of a train that is not empty."""
    after = np.searchsorted(train, samples)
    neighbours = train[np.clip([after - 1, after], 0, len(train) - 1)]
    return np.abs(neighbours - samples).min(axis=0)

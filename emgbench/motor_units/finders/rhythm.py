"""Whether a whole train could be one motor unit's. Single firings are never judged by rhythm."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Ints
from emgbench.motor_units.quality import PAUSE_S, firing_rate_hz, interval_variation

DOUBLET_S = 0.02
"""A firing that follows another so soon is the second of a doublet."""

_HIGHEST_RATE_HZ = 45.0  # just under the mains
# The rest are by choice.
_LONGEST_NEAR_DOUBLET_S = 0.036  # a band of intervals nearly as wide as that of doublets
_LARGEST_PAUSE_SHARE = 0.4  # of the intervals; every one of the heart's is a pause
_LARGEST_DOUBLET_SHARE = 0.3  # of the firings; two units locked together give one half
_NEIGHBOURING_INTERVALS = 7  # on each side, so that their median follows a ramp
# To that median. A false firing leaves a part of one half or less, and a missed one gives two.
_MOST_SHORT_RATIO, _LEAST_LONG_RATIO = 0.55, 1.5


def without_doublets(firings: Ints, fs_hz: float) -> Ints:
    """The train less the second firing of each doublet.

    Doublets stand apart from the other intervals. Two units in one train give intervals of every
    length, and then none counts as a doublet.
    """
    intervals_s = np.diff(firings, prepend=-np.inf) / fs_hz
    is_doublet = intervals_s <= DOUBLET_S
    next_longer = np.count_nonzero(~is_doublet & (intervals_s <= _LONGEST_NEAR_DOUBLET_S))
    return firings if next_longer > np.count_nonzero(is_doublet) / 2 else firings[~is_doublet]


def odd_intervals(firings: Ints, fs_hz: float) -> tuple[float, float]:
    """The shares of short and of long intervals, which false and missed firings cause."""
    intervals, reach = np.diff(without_doublets(firings, fs_hz)), _NEIGHBOURING_INTERVALS
    if intervals.size < 2:
        return 1.0, 1.0
    nearby = sliding_window_view(np.pad(intervals, reach, "symmetric"), 2 * reach + 1)
    ratios = intervals / np.sort(nearby, axis=1)[:, reach]
    return float(np.mean(ratios < _MOST_SHORT_RATIO)), float(np.mean(ratios > _LEAST_LONG_RATIO))


def fires_like_a_unit(firings: Ints, fs_hz: float, most_variation: float) -> bool:
    """Regular but for doublets, in runs and not singly like the heart, and slower than mains."""
    singles = without_doublets(firings, fs_hz)
    variation, rate_hz = interval_variation(singles, fs_hz), firing_rate_hz(singles, fs_hz)
    if variation is None or rate_hz is None:
        return False
    return bool(
        variation <= most_variation
        and rate_hz <= _HIGHEST_RATE_HZ
        and np.mean(np.diff(singles) > PAUSE_S * fs_hz) <= _LARGEST_PAUSE_SHARE
        and singles.size >= (1 - _LARGEST_DOUBLET_SHARE) * firings.size
    )

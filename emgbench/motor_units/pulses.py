"""Firings from the pulses of a source, and the tests of whether they make a motor unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.blocks import MARGIN
from emgbench.motor_units.quality import PAUSE_S, firing_rate_hz, interval_variation

EDGE = MARGIN // 2
"""No firing is sought this near the ends of a source."""

_REFRACTORY_S = 0.015
_LEAST_PEAK_OVER_RMS = 1.5
_NOISE_PEAK_OVER_RMS = 3.5
_SMALLEST_CLASS = 8
_HIGHEST_RATE_HZ = 45.0
_LARGEST_PAUSE_SHARE = 0.4
_NEIGHBOURING_INTERVALS = 7
# Intervals, as multiples of the usual one nearby.
_SHORT, _LONG, _LONGEST_GAP = 0.55, 1.5, 3.5
# Pulse heights, as shares of the median one.
_LOW_PULSE, _FAINT_PULSE, _LOWEST_PULSE = 0.9, 0.5, 0.35


@dataclass(frozen=True, eq=False)
class Train:
    """Firings, as a block's working samples, with the source in which they were found."""

    firings: Ints
    source: Floats
    fs_hz: float

    @classmethod
    def detect(cls, source: Floats, fs_hz: float) -> "Train":
        """The upper of two classes among the peaks of the squared source."""
        peaks = highest_peaks(source, fs_hz)
        # Where nothing but the pulses reaches the floor, the lower class is the baseline itself.
        count = upper_class(np.pad(source[peaks] ** 2, (0, peaks.size)))
        return cls(np.sort(peaks[:count]), source, fs_hz)

    @classmethod
    def above(cls, source: Floats, fs_hz: float, threshold: float) -> "Train":
        peaks = highest_peaks(source, fs_hz)
        return cls(np.sort(peaks[source[peaks] >= threshold]), source, fs_hz)

    @cached_property
    def height(self) -> float:
        return float(np.median(self.source[self.firings])) if self.firings.size else 0.0

    @cached_property
    def clarity(self) -> float:
        """The pulses' height over the source's RMS."""
        return self.height / (rms(self.source) or 1)

    def odd_intervals(self) -> tuple[float, float]:
        """The shares of short and of long intervals, which false and missed firings cause."""
        if self.firings.size < 3:
            return 1.0, 1.0
        ratios = np.diff(self.firings) / _usual_intervals(self.firings)[:-1]
        return float(np.mean(ratios < _SHORT)), float(np.mean(ratios > _LONG))

    def lowered(self) -> "Train":
        """With every pulse that stands clear of the noise and is not far below the others."""
        threshold = max(_LOWEST_PULSE * self.height, _NOISE_PEAK_OVER_RMS * rms(self.source))
        lower = Train.above(self.source, self.fs_hz, threshold).firings
        return Train(np.union1d(self.firings, lower), self.source, self.fs_hz)

    def mended(self) -> "Train":
        """Let the rhythm decide on the pulses that their height leaves in doubt.

        A low pulse that splits a usual interval goes; a faint one that fills a gap comes in.
        """
        if self.firings.size < _SMALLEST_CLASS:
            return self
        firings, heights = self.firings, self.source[self.firings]
        usual = _usual_intervals(firings)
        lowest = np.minimum(np.minimum(heights[:-2], heights[2:]), _LOW_PULSE * self.height)
        extra = (firings[2:] - firings[:-2] < _LONG * usual[1:-1]) & (heights[1:-1] < lowest)
        kept = ~np.pad(extra, 1)
        firings, usual = firings[kept], usual[kept]
        peaks = highest_peaks(self.source, self.fs_hz)
        faint = peaks[(self.source[peaks] > _FAINT_PULSE * self.height) & ~np.isin(peaks, firings)]
        for peak in faint[(faint > firings[0]) & (faint < firings[-1])]:
            place = np.searchsorted(firings, peak)
            before, after = np.abs(firings[place - 1 : place + 1] - peak) / usual[place]
            if min(before, after) > _SHORT and _LONG < before + after < _LONGEST_GAP:
                firings = np.insert(firings, place, peak)
                usual = np.insert(usual, place, usual[place])
        return Train(firings, self.source, self.fs_hz)


def rms(source: Floats) -> float:
    return float(np.sqrt(source @ source / source.size))


def highest_peaks(source: Floats, fs_hz: float) -> Ints:
    """The peaks that have no higher one within 15 ms, highest first."""
    peaks = EDGE + np.flatnonzero(source[EDGE:-EDGE] > _LEAST_PEAK_OVER_RMS * rms(source))
    heights = source[peaks]
    tops = (heights > source[peaks - 1]) & (heights >= source[peaks + 1])
    peaks, heights = peaks[tops], heights[tops]
    kept = np.ones(peaks.size, bool)
    for step in range(1, peaks.size):
        close = peaks[step:] - peaks[:-step] < _REFRACTORY_S * fs_hz
        if not close.any():
            break
        rising = heights[step:] > heights[:-step]
        kept[:-step] &= ~(close & rising)
        kept[step:] &= ~(close & ~rising)
    return peaks[kept][np.argsort(-heights[kept])]


def upper_class(values: Floats) -> int:
    """How many of the falling `values` form the upper of two classes, by exact two-means."""
    if values.size <= _SMALLEST_CLASS:
        return values.size
    # A few outliers must not become a class of their own.
    sums = np.cumsum(np.minimum(values, values[_SMALLEST_CLASS - 1]), dtype=np.float64)
    counts = np.arange(1, values.size)
    explained = sums[:-1] ** 2 / counts + (sums[-1] - sums[:-1]) ** 2 / counts[::-1]
    return _SMALLEST_CLASS + int(explained[_SMALLEST_CLASS - 1 :].argmax())


def fires_like_a_unit(firings: Ints, fs_hz: float, most_variation: float) -> bool:
    """Regular, in runs rather than singly as the heart beats, and slower than the mains."""
    variation, rate_hz = interval_variation(firings, fs_hz), firing_rate_hz(firings, fs_hz)
    if variation is None or rate_hz is None:
        return False
    pause_share = np.mean(np.diff(firings) > PAUSE_S * fs_hz)
    return bool(
        variation <= most_variation
        and rate_hz <= _HIGHEST_RATE_HZ
        and pause_share <= _LARGEST_PAUSE_SHARE
    )


def _usual_intervals(firings: Ints) -> Floats:
    """The running median of the intervals, at each firing."""
    reach = _NEIGHBOURING_INTERVALS
    intervals = np.pad(np.diff(firings), (reach, reach + 1), "symmetric")
    return np.median(sliding_window_view(intervals, 2 * reach + 1), axis=1)

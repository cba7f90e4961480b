"""Firings from the pulses of a source, by their height."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.finders.blocks import MARGIN

EDGE = MARGIN // 2
"""No firing is sought this near the ends of a source."""

# Within 15 ms of a pulse, a lower peak may be its side lobe; and no fibre conducts twice in 4 ms.
_PULSE_REACH_S = 0.015
_SIDE_LOBE_SAMPLES, _REFRACTORY_SAMPLES = 30, 8
_LEAST_PEAK_OVER_RMS = 1.5  # by choice: low enough to keep the noise's peaks as the lower class
_SMALLEST_CLASS = 8  # by choice, so that a few artefacts make no class
# As shares of a whole pulse. Subtracting a potential lowers the residual only above one half.
_LOWEST_THRESHOLD = 0.5
# By choice: the peaks that are looked at, the threshold's ceiling, and the doubtful band round it.
_LOWEST_PEAK, _HIGHEST_THRESHOLD, _DOUBT_HALF_WIDTH = 0.15, 0.75, 0.12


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


def highest_peaks(source: Floats, fs_hz: float) -> Ints:
    """The peaks that stand out and have no higher one within 15 ms, highest first."""
    floor = _LEAST_PEAK_OVER_RMS * np.sqrt(source @ source / source.size)
    peaks = peaks_above(source, floor, _PULSE_REACH_S * fs_hz)
    return peaks[np.argsort(-source[peaks])]


def peaks_above(source: Floats, floor: float | Floats, reach: float) -> Ints:
    """The peaks above `floor` that have no higher one within `reach` samples, in order of time."""
    peaks = EDGE + np.flatnonzero((source > floor)[EDGE:-EDGE])
    heights = source[peaks]
    tops = (heights > source[peaks - 1]) & (heights >= source[peaks + 1])
    peaks, heights = peaks[tops], heights[tops]
    kept = np.ones(peaks.size, bool)
    for step in range(1, peaks.size):
        close = peaks[step:] - peaks[:-step] < reach
        if not close.any():
            break
        rising = heights[step:] > heights[:-step]
        kept[:-step] &= ~(close & rising)
        kept[step:] &= ~(close & ~rising)
    return peaks[kept]


def peak_tops(source: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """Each peak's place between the samples, and its height there, by a parabola."""
    before, at, after = source[peaks + np.arange(-1, 2)[:, None]].astype(np.float64)
    curvature = np.maximum(2 * at - before - after, 1e-30)
    delays = np.clip((after - before) / (2 * curvature), -0.7, 0.7)
    return delays, at + (after - before) * delays / 4


def decide_pulses(source: Floats, pulse: Floats, noise: Floats, expected: int) -> tuple[Ints, int]:
    """The firings in a source, doublets included, and how many peaks are close to the threshold.

    A lone firing gives `pulse`, which is 1 high at its middle. `noise` is the background's SD at
    each sample.
    """
    peaks = peaks_above(source, _LOWEST_PEAK, _SIDE_LOBE_SAMPLES)
    heights = peak_tops(source, peaks)[1]
    # The fewer firings are expected, the further each must stand above the noise.
    floor = noise * np.float32(np.sqrt(2 * np.log(source.size / max(expected, 0.1))))
    threshold = np.maximum(floor, _midway(heights))
    firings = peaks[heights > threshold[peaks]]
    # The other firing of a doublet is what remains once the higher one's pulse is taken away.
    left, around = source.copy(), np.arange(pulse.size) - pulse.size // 2
    np.add.at(left, (firings[:, None] + around).ravel(), -np.outer(source[firings], pulse).ravel())
    left[firings[:, None] + np.arange(1 - _REFRACTORY_SAMPLES, _REFRACTORY_SAMPLES)] = 0
    doubtful = np.count_nonzero(np.abs(heights - threshold[peaks]) < _DOUBT_HALF_WIDTH)
    return np.union1d(firings, peaks_above(left, threshold, _SIDE_LOBE_SAMPLES)), int(doubtful)


def _midway(heights: Floats) -> float:
    """Halfway between a whole pulse and the highest peaks that are no pulses."""
    falling, threshold = -np.sort(-heights), _HIGHEST_THRESHOLD
    for _ in range(3):
        count = int(np.count_nonzero(falling > threshold))
        below = falling[count:][: max(count, _SMALLEST_CLASS)].sum() / max(count, _SMALLEST_CLASS)
        threshold = min(max((1 + below) / 2, _LOWEST_THRESHOLD), _HIGHEST_THRESHOLD)
    return float(threshold)


def upper_class(values: Floats) -> int:
    """How many of the falling `values` form the upper of two classes, by exact two-means."""
    if values.size <= _SMALLEST_CLASS:
        return values.size
    # A few outliers must not become a class of their own.
    sums = np.cumsum(np.minimum(values, values[_SMALLEST_CLASS - 1]), dtype=np.float64)
    counts = np.arange(1, values.size)
    explained = sums[:-1] ** 2 / counts + (sums[-1] - sums[:-1]) ** 2 / counts[::-1]
    return _SMALLEST_CLASS + int(explained[_SMALLEST_CLASS - 1 :].argmax())

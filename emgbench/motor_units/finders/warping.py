"""A time axis that slows with the muscle, so that potentials keep their shape under fatigue.

A fall of conduction velocity stretches every potential in time. Sampling the signal more slowly
by the same factor undoes that, and one whitening and one template then serve the whole block.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.parallel import even_parts, in_parallel

_CUT_OFF = 0.235  # of the working rate: 480 Hz, so that every second sample holds the signal
_KERNEL_REACH = 16  # samples, for a window whose slope ends about 130 Hz above the cut-off
_KERNEL_PHASES = 256  # rounds a time to 2 µs
_SAMPLES_AT_ONCE = 8192  # the size of one thread's task
# The rest are by choice: the common speed follows fatigue, but no single firing.
_KNOT_STEP = 4096  # samples, 2 s
_SLOPE_SD, _CURVATURE_SD = 0.05, 0.005  # of the common speed, from knot to knot
_SPEED_SD = 0.02  # from firing to firing
_LARGEST_SPEED_CHANGE = 0.15  # so that a false firing weighs little
_FEWEST_FIRINGS = 8  # as for any train in the search


@dataclass(frozen=True, eq=False)
class TimeWarp:
    """`speeds` holds the relative conduction velocity at each of a block's working samples."""

    speeds: Floats

    @classmethod
    def steady(cls, size: int) -> "TimeWarp":
        return cls(np.ones(size))

    @cached_property
    def times(self) -> Floats:
        """The warped time of every working sample."""
        return np.cumsum(self.speeds) - self.speeds[0]

    def warped(self, samples: Floats) -> Floats:
        """The warped times of working samples."""
        return np.interp(samples, np.arange(self.speeds.size), self.times)

    def unwarped(self, times: Floats) -> Floats:
        return np.interp(times, self.times, np.arange(self.speeds.size))

    def faster_by(self, factors: Floats) -> "TimeWarp":
        """With `factors`, one for each warped sample, on top. The length stays the same."""
        speeds = self.speeds * np.interp(self.times, np.arange(factors.size), factors)
        return TimeWarp(speeds / speeds.mean())

    def resample(self, samples: Floats) -> Floats:
        """Samples × channels at even steps of warped time, low-pass filtered."""
        from scipy.sparse import csr_array

        size, around = len(samples), np.arange(1 - _KERNEL_REACH, _KERNEL_REACH + 1)
        distances = around - np.arange(_KERNEL_PHASES)[:, None] / _KERNEL_PHASES
        window = np.cos(np.pi / 2 * distances / _KERNEL_REACH) ** 2
        kernels = (2 * _CUT_OFF * np.sinc(2 * _CUT_OFF * distances) * window).astype(np.float32)
        steps = np.round(self.unwarped(np.arange(size, dtype=float)) * _KERNEL_PHASES)
        whole, phase = np.divmod(steps.astype(np.int64), _KERNEL_PHASES)
        resampled, samples = np.empty(samples.shape, samples.dtype), np.ascontiguousarray(samples)

        def fill(part: slice) -> None:
            columns = np.clip(whole[part, None] + around, 0, size - 1).astype(np.int32)
            rows = np.arange(0, columns.size + 1, around.size, dtype=np.int32)
            weights = kernels[phase[part]].ravel(), columns.ravel(), rows
            resampled[part] = csr_array(weights, (len(columns), size)) @ samples

        in_parallel(fill, even_parts(size, _SAMPLES_AT_ONCE))
        return resampled


def common_speed(measured: Sequence[tuple[Ints, Floats, float]], size: int) -> tuple[Floats, float]:
    """The smooth factor, at each sample, by which the units' speeds change together.

    `measured` holds each unit's firings, their relative speeds, and the variance of these. The
    second answer is the factor's RMS change over all those firings.
    """
    knots = np.linspace(0, size, max(2, round(size / _KNOT_STEP) + 1))
    one = np.eye(knots.size)
    slope, curvature = np.diff(one, axis=0) / _SLOPE_SD, np.diff(one, 2, axis=0) / _CURVATURE_SD
    normal, right = one + slope.T @ slope + curvature.T @ curvature, np.zeros(knots.size)
    trains = [each for each in measured if each[0].size >= _FEWEST_FIRINGS]
    for firings, speeds, variance in trains:
        hats = np.maximum(1 - np.abs(firings[:, None] - knots) / knots[1], 0)
        hats -= hats.mean(axis=0)  # each unit has its own speed; only its changes count
        normal += hats.T @ hats / (variance + _SPEED_SD**2)
        right += (
            hats.T
            @ speeds.clip(-_LARGEST_SPEED_CHANGE, _LARGEST_SPEED_CHANGE)
            / (variance + _SPEED_SD**2)
        )
    change = np.interp(np.arange(size), knots, np.linalg.solve(normal, right))
    felt = change[np.concatenate([each[0] for each in trains])].std() if trains else 0
    return np.exp(change), float(felt)

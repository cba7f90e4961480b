"""Movement artefact: a slow signal that does not travel along the fibres.

Below 40 Hz a travelling potential is over 100 mm long, so neighbouring differentials see nearly
the same, one a little later. A knock or a swinging cable gives each electrode its own share, at
the same instant. What lies above that band is still sound, so this damage is not blanked.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, runs_of, without
from emgbench.recording.signals import WHOLE, Signals
from emgbench.recording.slow_signals import LOWEST_RATE_HZ, faster_than

# The filters leave a slow transient at the ends.
_END_MARGIN_S = 0.1
# For speed and memory: faster sampling adds nothing, and a long span is read in pieces.
_ENOUGH_RATE_HZ, _STEPS_AT_ONCE = 2048.0, 2000
_STEP_S = 0.01
# Two cycles of a knock, and the time over which weak, lasting noise is judged.
_BRIEF_STEPS, _LASTING_STEPS = 11, 101
# The rest are ratios of power, tuned on the real recordings and on 150 simulated muscles.
# Slow double over slow single differentials: 3 for unrelated electrodes, under 1 for a wave.
_LEAST_ROUGHNESS = 1.5
# Slow over fast double differentials where they are that rough: briefly, for long, and in a tail.
_LEAST_BRIEF_EXCESS, _LEAST_LASTING_EXCESS, _LEAST_EXCESS_IN_TAIL = 0.8, 0.25, 0.1
# A wave's change along the fibres follows its change in time, with a correlation near 1.
_MOST_TRAVEL_CORRELATION = 0.35
# A wave's slow part is delayed from channel to channel as its fast part is; an artefact is not.
_MOST_SQUARED_DELAY_SHARE = 0.2
# Slow over fast single differentials: without that delay, without that correlation, and where one
# channel can show neither. Deep, slow units reached 2.4.
_LEAST_UNDELAYED_EXCESS, _LEAST_STANDING_EXCESS, _SURE_EXCESS = 0.6, 1.3, 3.0
# Below that, it must also rise this far over its lower quartile in the contraction. Such units are
# slow all the time, and rose up to 7 times.
_LEAST_RISE_OVER_USUAL = 10.0
# Less than this share of the contraction's power moves its mean frequency by under 2%.
_HARMLESS_SHARE = 0.025
_CONTRACTION_PERCENTILE = 90
# With the artefact's pattern goes one channel's worth of the EMG below this frequency, which a
# knock's spectrum reaches. That is too much of fewer channels, or if the pattern is mostly even.
_KNOCK_SKIRT_HZ, _FEWEST_TO_REMOVE, _MOST_EVEN_SHARE = 60.0, 4, 0.3


@dataclass(frozen=True, eq=False)
class Movement:
    """The `intervals` of samples with movement artefact.

    `slow` and `whole` are the power in each step of `step` samples, from the sample `first` on.
    """

    intervals: Ints
    step: int
    slow: Floats
    whole: Floats
    first: int = 0

    def spoils(self, *spans: tuple[int, int]) -> bool:
        """Whether enough of these spans' power is artefact to move a result."""
        if not len(self.intervals):
            return False
        samples = self.first + self.step * np.arange(self.slow.size)
        steps = covers(np.array(spans), samples)
        moving = steps & covers(self.intervals, samples)
        return bool(self.slow[moving].sum() > _HARMLESS_SHARE * self.whole[steps].sum())


class _Powers(NamedTuple):
    """For each step: of the two bands, and of their changes `across` channels and `in_time`.

    `product` is that of the slow band's two changes.
    """

    slow: Floats
    fast: Floats
    slow_across: Floats
    fast_across: Floats
    slow_in_time: Floats
    fast_in_time: Floats
    product: Floats

    def averaged(self, steps: int) -> "_Powers":
        from scipy.ndimage import uniform_filter1d

        return _Powers(*uniform_filter1d(np.array(self), steps))

    def is_rough(self, least_excess: float) -> Bools:
        """Where the slow band is large, and differs from electrode to electrode."""
        least = np.maximum(_LEAST_ROUGHNESS * self.slow, least_excess * self.fast_across)
        return self.slow_across > least

    def travels(self) -> Bools:
        sizes = np.sqrt(np.abs(self.slow_across * self.slow_in_time))
        return self.product > _MOST_TRAVEL_CORRELATION * sizes

    def stands(self, share_of_excess: float = 1.0) -> Bools:
        """Where the slow band is large, and does not pass from channel to channel."""
        slow, fast = self.slow_across * self.fast_in_time, self.fast_across * self.slow_in_time
        excess = np.select(
            [self.fast_across <= 0, slow < _MOST_SQUARED_DELAY_SHARE * fast, ~self.travels()],
            [_SURE_EXCESS, _LEAST_UNDELAYED_EXCESS, _LEAST_STANDING_EXCESS],
            np.inf,
        )
        return self.slow / excess > share_of_excess * self.fast


def find_movement(
    signals: Signals, column: int, rows: slice = WHOLE, samples: slice = WHOLE
) -> Movement:
    """In the filtered differentials of a column, whose index counts from 0."""
    start, stop, _ = samples.indices(signals.recording.sample_count)
    step, margin = _stride(signals.fs_hz)[1], round(_END_MARGIN_S * signals.fs_hz)
    # A little beyond the span, to see what reaches into it.
    first = max(start - margin, margin)
    count = (min(stop + margin, signals.recording.sample_count - margin) - first) // step
    if count < _BRIEF_STEPS or signals.fs_hz < LOWEST_RATE_HZ:
        return Movement(NO_INTERVALS, step, np.empty(0), np.empty(0))
    powers = _powers_of(signals, column, rows, first, count)
    steps = _moving_steps(powers)
    if len(steps) and signals.damage_in(signals.layout.channels[rows, column], start, stop):
        # The filters leave a slow transient beside a gap, which the signal as recorded lacks.
        as_recorded = _moving_steps(_powers_of(signals.unmasked(), column, rows, first, count))
        steps = without(steps, without(steps, as_recorded))
    intervals = (first + step * steps).clip(start, stop)
    intervals = intervals[np.diff(intervals)[:, 0] > 0]
    return Movement(intervals, step, powers.slow, powers.slow + powers.fast, first)


def without_movement(differentials: Floats, fs_hz: float) -> Floats:
    """An epoch's channels × samples without their artefact; all NaN if it cannot be taken out.

    A knock has one pattern over the channels, and only the slow signal of that pattern is removed.
    Noise that each electrode has by itself cannot be, nor a pattern that slow waves have too.
    """
    unknown = np.full_like(differentials, np.nan)
    if len(differentials) < _FEWEST_TO_REMOVE or not np.isfinite(differentials).all():
        return unknown
    slow = differentials - faster_than(differentials, fs_hz)
    pattern = np.linalg.eigh(slow @ slow.T)[1][:, -1]
    if pattern.sum() ** 2 / pattern.size > _MOST_EVEN_SHARE:
        return unknown
    course = pattern @ differentials
    left = differentials - np.outer(pattern, course - faster_than(course, fs_hz, _KNOCK_SKIRT_HZ))
    across = np.diff(left, axis=0)
    fast = faster_than(across, fs_hz)
    is_gone = np.sum((across - fast) ** 2) < _LEAST_EXCESS_IN_TAIL * np.sum(fast**2)
    return left if is_gone else unknown


def _stride(fs_hz: float) -> tuple[int, int]:
    """Which share of the samples is read, as every so many; and the samples in a step."""
    every = max(1, round(fs_hz / _ENOUGH_RATE_HZ))
    return every, every * max(1, round(_STEP_S * fs_hz / every))


def _powers_of(signals: Signals, column: int, rows: slice, first: int, count: int) -> _Powers:
    """In `count` steps from the sample `first`, which lies a margin inside the recording."""
    (every, step), pieces = _stride(signals.fs_hz), []
    margin = round(_END_MARGIN_S * signals.fs_hz) // every
    for done in range(0, count, _STEPS_AT_ONCE):
        start, stop = first + step * done, first + step * min(done + _STEPS_AT_ONCE, count)
        wider = slice(start - margin * every, stop + margin * every)
        values = signals.column(column, signals.recording.differential, rows, wider).values
        is_known = np.isfinite(values := values[:, ::every])
        fast = faster_than(np.where(is_known, values, np.float32(0)), signals.fs_hz / every)
        fast[~is_known] = np.nan
        inside = slice(margin, -margin)
        pieces.append(_in_steps((values - fast)[:, inside], fast[:, inside], step // every))
    return _Powers(*np.concatenate(pieces, axis=1))


def _in_steps(slow: Floats, fast: Floats, length: int) -> Floats:
    """The fields of `_Powers` in steps of this length, as means over the known channels."""
    across, fast_across = (np.diff(band, axis=0) for band in (slow, fast))
    in_time, fast_in_time = (np.gradient(band[1:] + band[:-1], axis=1) for band in (slow, fast))

    def summed(one: Floats, other: Floats) -> Floats:
        shape = (len(one), slow.shape[1] // length, length)
        return np.einsum("cst,cst->cs", one.reshape(shape), other.reshape(shape))

    sums = [summed(each, each) for each in (slow, fast, across, fast_across, in_time, fast_in_time)]
    # Each pair of channels keeps its own direction, which turns at an innervation zone.
    product = summed(across, in_time)
    sums.append(product * np.sign(np.nansum(product, axis=1, keepdims=True)))
    return np.array(
        [np.nansum(each, 0, float) / np.maximum(np.isfinite(each).sum(0), 1) for each in sums]
    )


def _moving_steps(powers: _Powers) -> Ints:
    """The runs of steps in which the slow band is surely artefact, each with its tails."""
    brief = powers.averaged(_BRIEF_STEPS)
    is_sure = (brief.is_rough(_LEAST_BRIEF_EXCESS) & ~brief.travels()) | brief.stands()
    contraction = np.percentile(brief.fast, _CONTRACTION_PERCENTILE)
    is_active = brief.fast > contraction / 4
    if is_active.any():
        usual = np.percentile(brief.slow[is_active] / brief.fast[is_active], 25)
        is_sure &= brief.slow > min(_LEAST_RISE_OVER_USUAL * usual, _SURE_EXCESS) * brief.fast
    if powers.slow.size >= _LASTING_STEPS:
        is_sure |= powers.averaged(_LASTING_STEPS).is_rough(_LEAST_LASTING_EXCESS)
    is_likely = brief.is_rough(_LEAST_EXCESS_IN_TAIL) | brief.stands(1 / 4)
    matters = brief.slow > _HARMLESS_SHARE * contraction
    runs = runs_of(is_likely & matters)
    runs = runs[np.diff(runs)[:, 0] > _BRIEF_STEPS // 2]
    runs = runs[[is_sure[start:stop].any() for start, stop in runs.tolist()]]
    return merged(runs, _BRIEF_STEPS // 2)

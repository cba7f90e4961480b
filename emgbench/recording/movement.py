"""Movement artefact: a slow signal that does not travel along the fibres.

Below 40 Hz a travelling potential is over 100 mm long, so neighbouring differentials see nearly
the same, one a little later. A knock or a swinging cable gives each electrode its own share, at
the same instant. What lies above that band is still sound, so this damage is not blanked.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, runs_of, without
from emgbench.recording.signals import WHOLE, Signals
from emgbench.recording.slow_signals import LOWEST_RATE_HZ, faster_than

# The filters leave a slow transient at the ends.
_END_MARGIN_S = 0.1
_STEP_S = 0.01
# Two cycles of a knock, and the time over which weak, lasting noise is judged.
_BRIEF_STEPS, _LASTING_STEPS = 11, 101
# The rest are ratios of power, tuned on the real recordings and on 50 simulated muscles.
# Slow double over slow single differentials: 3 for unrelated electrodes, under 1 for a wave.
_LEAST_ROUGHNESS = 1.5
# Slow over fast double differentials where they are that rough: briefly, for long, and in a tail.
_LEAST_BRIEF_EXCESS, _LEAST_LASTING_EXCESS, _LEAST_EXCESS_IN_TAIL = 0.8, 0.25, 0.1
# A wave's change along the fibres follows its change in time, with a correlation near 1.
_MOST_TRAVEL_CORRELATION = 0.35
# A wave's slow part is delayed from channel to channel as its fast part is; an artefact is not.
_MOST_SQUARED_DELAY_SHARE = 0.2
# Slow over fast single differentials: without that delay, without that correlation, and where one
# channel can show neither. Deep, slow units reached 1.3.
_LEAST_UNDELAYED_EXCESS, _LEAST_STANDING_EXCESS, _LEAST_EXCESS_ALONE = 0.6, 1.3, 2.5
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
            [_LEAST_EXCESS_ALONE, _LEAST_UNDELAYED_EXCESS, _LEAST_STANDING_EXCESS],
            np.inf,
        )
        return self.slow / excess > share_of_excess * self.fast


def find_movement(
    signals: Signals, column: int, rows: slice = WHOLE, samples: slice = WHOLE
) -> Movement:
    """In the filtered differentials of a column, whose index counts from 0."""
    derivation, total = signals.recording.differential, signals.recording.sample_count
    start, stop, _ = samples.indices(total)
    margin = round(2 * _END_MARGIN_S * signals.fs_hz)
    wider = slice(max(start - margin, 0), min(stop + margin, total))
    values = signals.column(column, derivation, rows, wider).values
    found = _movement_in(values, signals.fs_hz)
    intervals = found.intervals
    if len(intervals) and np.isnan(values[np.isfinite(values).any(axis=1)]).any():
        # The filters leave a slow transient beside a gap, which the signal as recorded lacks.
        values = signals.unmasked().column(column, derivation, rows, wider).values
        unconfirmed = without(intervals, _movement_in(values, signals.fs_hz).intervals)
        intervals = without(intervals, unconfirmed)
    intervals = (intervals + wider.start).clip(start, stop)
    return replace(found, intervals=intervals[np.diff(intervals)[:, 0] > 0], first=wider.start)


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


def _movement_in(differentials: Floats, fs_hz: float) -> Movement:
    """From channels × samples, with NaN for what is left out."""
    step = max(1, round(_STEP_S * fs_hz))
    count, is_known = differentials.shape[1] // step, np.isfinite(differentials)
    if count < _BRIEF_STEPS or not is_known.any() or fs_hz < LOWEST_RATE_HZ:
        return Movement(NO_INTERVALS, step, np.empty(0), np.empty(0))
    values = np.where(is_known, differentials, np.float32(0))
    slow = values - faster_than(values, fs_hz)
    margin = round(_END_MARGIN_S * fs_hz)
    is_known[:, :margin] = is_known[:, -margin:] = False
    slow, fast = (np.where(is_known, band, np.float32("nan")) for band in (slow, values - slow))

    def in_steps(products: Floats) -> Floats:
        """The mean over the known channels, in each step."""
        products = products[:, : count * step].reshape(-1, count, step).sum(axis=2, dtype=float)
        known = np.isfinite(products)
        return np.where(known, products, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    across, fast_across = (np.diff(band, axis=0) for band in (slow, fast))
    in_time, fast_in_time = (np.gradient(band[1:] + band[:-1], axis=1) for band in (slow, fast))
    # Each pair of channels keeps its own direction, which turns at an innervation zone.
    directions = np.sign(np.nansum(across * in_time, axis=1, keepdims=True))
    bands = (slow, fast, across, fast_across, in_time, fast_in_time)
    powers = _Powers(
        *[in_steps(each**2) for each in bands] + [in_steps(directions * across * in_time)]
    )
    moving = _moving_steps(powers)
    intervals = merged(moving, _BRIEF_STEPS // 2) * step
    return Movement(intervals, step, powers.slow, powers.slow + powers.fast)


def _moving_steps(powers: _Powers) -> Ints:
    """The runs of steps in which the slow band is surely artefact, each with its tails."""
    brief = powers.averaged(_BRIEF_STEPS)
    is_sure = (brief.is_rough(_LEAST_BRIEF_EXCESS) & ~brief.travels()) | brief.stands()
    if powers.slow.size >= _LASTING_STEPS:
        is_sure |= powers.averaged(_LASTING_STEPS).is_rough(_LEAST_LASTING_EXCESS)
    is_likely = brief.is_rough(_LEAST_EXCESS_IN_TAIL) | brief.stands(1 / 4)
    matters = brief.slow > _HARMLESS_SHARE * np.percentile(brief.fast, _CONTRACTION_PERCENTILE)
    runs = runs_of(is_likely & matters)
    runs = runs[np.diff(runs)[:, 0] > _BRIEF_STEPS // 2]
    return runs[[is_sure[start:stop].any() for start, stop in runs.tolist()]]

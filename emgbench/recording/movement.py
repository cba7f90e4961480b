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

MOVEMENT = "movement artefact"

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
# Slow over fast single differentials: without that delay, and where one channel cannot show it.
# Deep, slow units reached 1.3.
_LEAST_UNDELAYED_EXCESS, _LEAST_EXCESS_ALONE = 0.5, 2.5
# Less than this share of the contraction's power moves its mean frequency by under 2%.
_HARMLESS_SHARE = 0.025
_CONTRACTION_PERCENTILE = 90


@dataclass(frozen=True, eq=False)
class Movement:
    """`intervals` are samples; `slow` and `whole` the power in each step of `step` samples."""

    intervals: Ints
    step: int
    slow: Floats
    whole: Floats

    def spoils(self, start: int, stop: int) -> bool:
        """Whether enough of these samples' power is artefact to move a result."""
        if not len(self.intervals):
            return False
        steps = np.arange(start // self.step, min(-(-stop // self.step), self.slow.size))
        moving = steps[covers(self.intervals, steps * self.step)]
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

    def is_undelayed(self, share_of_excess: float) -> Bools:
        """Where the slow band is large, and the same on neighbouring channels at each instant."""
        slow, fast = self.slow_across * self.fast_in_time, self.fast_across * self.slow_in_time
        excess = np.where(slow < _MOST_SQUARED_DELAY_SHARE * fast, _LEAST_UNDELAYED_EXCESS, np.inf)
        excess = np.where(self.fast_across > 0, excess, _LEAST_EXCESS_ALONE)
        return self.slow / excess > share_of_excess * self.fast


def find_movement(
    signals: Signals, column: int, rows: slice = WHOLE, samples: slice = WHOLE
) -> Movement:
    """In the filtered differentials of a column, whose index counts from 0."""
    derivation = signals.recording.differential
    values = signals.column(column, derivation, rows, samples).values
    found = _movement_in(values, signals.fs_hz)
    if not (len(found.intervals) and np.isnan(values[np.isfinite(values).any(axis=1)]).any()):
        return found
    # The filters leave a slow transient beside a gap, which the signal as recorded does not have.
    values = signals.unmasked().column(column, derivation, rows, samples).values
    unconfirmed = without(found.intervals, _movement_in(values, signals.fs_hz).intervals)
    return replace(found, intervals=without(found.intervals, unconfirmed))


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
    powers = _Powers(
        *(in_steps(each**2) for each in (slow, fast, across, fast_across, in_time, fast_in_time)),
        in_steps(directions * across * in_time),
    )
    moving = _moving_steps(powers)
    intervals = merged(moving, _BRIEF_STEPS // 2) * step
    return Movement(intervals, step, powers.slow, powers.slow + powers.fast)


def _moving_steps(powers: _Powers) -> Ints:
    """The runs of steps in which the slow band is surely artefact, each with its tails."""
    brief = powers.averaged(_BRIEF_STEPS)
    is_sure = (brief.is_rough(_LEAST_BRIEF_EXCESS) & ~brief.travels()) | brief.is_undelayed(1)
    if powers.slow.size >= _LASTING_STEPS:
        is_sure |= powers.averaged(_LASTING_STEPS).is_rough(_LEAST_LASTING_EXCESS)
    is_likely = brief.is_rough(_LEAST_EXCESS_IN_TAIL) | brief.is_undelayed(0.5)
    matters = brief.slow > _HARMLESS_SHARE * np.percentile(brief.fast, _CONTRACTION_PERCENTILE)
    runs = runs_of(is_likely & matters)
    runs = runs[np.diff(runs)[:, 0] > _BRIEF_STEPS // 2]
    return runs[[is_sure[start:stop].any() for start, stop in runs.tolist()]]

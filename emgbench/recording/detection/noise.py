"""Mains and broad noise that set in during a recording.

All functions give flags as channels × blocks, in the order of `Levels.channels`.
"""

import numpy as np

from emgbench.arrays import Bools, Ints
from emgbench.recording.detection.levels import MAINS_HZ, Levels, active_blocks, quantile, running
from emgbench.recording.detection.neighbours import (
    FEWEST_CHANNELS,
    LASTING_BLOCKS,
    blamed_channels,
    lasting,
    long_runs,
    median_around,
    middle_changes,
    step_power,
)
from emgbench.recording.intervals import runs_of

# Ratios of power. Tuned so that no sound recording at hand, real or simulated, raises an alarm.
LEAST_MAINS_SHARE = 0.6
_LEAST_RISE_OF_MAINS = 10.0
_LEAST_MAINS_SHARE_OF_DIFFERENCE = 0.25
_LEAST_RISE_OF_NOISE = 10.0
_LEAST_FS_HZ = 1500  # below it, the EMG itself reaches the frequencies that tell noise
_FEWEST_BLOCKS_OF_LONE_NOISE = 16
_LEAST_RISE_OF_NOISE_IN_DIFFERENCE = 1.5
_HIGH_BAND = np.poly([1, 1, 1, 1, 1, 1, -1, -1])  # a filter that peaks at a third of the rate
_LEAST_STEADINESS = 0.72  # the median size over the mean: 0.85 for Gaussian noise
_LEAST_NOISE_SHARE_OF_DIFFERENCE = 0.03


def humming(levels: Levels) -> Bools:
    """Where mains sets in and outweighs the EMG, even that of the contraction."""
    flags = levels.mains > LEAST_MAINS_SHARE * levels.power
    if not (places := np.flatnonzero(flags.sum(axis=1) >= LASTING_BLOCKS)).size:
        return np.zeros_like(flags)
    others = quantile((levels.power - levels.mains).T)
    floor = quantile(others[active_blocks(others)])
    for place in places:
        known = np.where(levels.power[place] > 0, levels.mains[place], np.nan)
        least = quantile(running(known, LASTING_BLOCKS), 0.02)
        flags[place] &= known > max(floor, _LEAST_RISE_OF_MAINS * least)
    return lasting(flags)


def humming_between(levels: Levels) -> Bools:
    """Where mains sets in that is small in monopolar channels, but large in their differences."""
    differences, mains = levels.differences(), levels.mains_between
    flags = lasting(mains > _LEAST_MAINS_SHARE_OF_DIFFERENCE * differences)
    is_active, found = active_blocks(levels.activity()), np.zeros_like(flags)
    for pair in np.flatnonzero(flags.any(axis=1)).tolist():
        steady = running(np.where(differences[pair] > 0, mains[pair], np.nan), LASTING_BLOCKS)
        share = running(mains[pair] / differences[pair], LASTING_BLOCKS)
        floor = _LEAST_MAINS_SHARE_OF_DIFFERENCE * quantile(
            (differences[pair] - mains[pair])[is_active]
        )
        has_risen = steady > max(floor, _LEAST_RISE_OF_MAINS * quantile(steady[is_active], 0.1))
        for run in long_runs(has_risen & (share > _LEAST_MAINS_SHARE_OF_DIFFERENCE)):
            # Within a block, the EMG's own power near 50 Hz passes for mains.
            found[pair, slice(*run)] = (
                _line_share(levels, pair, run) > _LEAST_MAINS_SHARE_OF_DIFFERENCE
            )
    return lasting(blamed_channels(found, levels))


def _line_share(levels: Levels, pair: int, run: Ints) -> float:
    """The share of a pair's difference that lies within 1 Hz of mains."""
    one, other = middle_changes(levels, levels.channels[pair:][:2], run)
    power = np.abs(np.fft.rfft(one - other)) ** 2
    hz = np.fft.rfftfreq(one.size, 1 / levels.blocks.recording.fs_hz)
    return float(max(power[np.abs(hz - line) < 1].sum() for line in MAINS_HZ) / power.sum())


def hissing(levels: Levels) -> Bools:
    """Where broad noise sets in that matters beside the differences between neighbours.

    It must rise in itself, unlike at rest, and as a share, unlike in a stronger contraction.
    """
    if len(levels.channels) < FEWEST_CHANNELS or levels.blocks.recording.fs_hz < _LEAST_FS_HZ:
        return np.zeros(levels.power.shape, bool)
    is_active = active_blocks(levels.activity())
    least = _LEAST_RISE_OF_NOISE * quantile(levels.noise[:, is_active], 0.2)
    flags = lasting(levels.noise > least[:, None])
    if not flags.any():
        return flags
    between = median_around(levels.differences() - levels.mains_between)
    for place in np.flatnonzero(flags.any(axis=1)).tolist():
        noise, beside = levels.noise[place], between[min(place, len(between) - 1)]
        floor = _LEAST_NOISE_SHARE_OF_DIFFERENCE * float(quantile(beside[is_active], 0.2))
        floor = max(floor, least[place], step_power(levels, place))
        flags[place] &= is_active & (running(noise, LASTING_BLOCKS) > floor)
        for whole, rise in (
            (levels.power[place], _LEAST_RISE_OF_NOISE),
            (beside, _LEAST_RISE_OF_NOISE_IN_DIFFERENCE),
        ):
            share = running(noise / whole, LASTING_BLOCKS)
            flags[place] &= share > rise * quantile(share[is_active], 0.2)
        for run in long_runs(flags[place]):
            # Sharp potentials reach as high in frequency, but they come in bursts.
            (changes,) = middle_changes(levels, levels.channels[[place]], run)
            rough = np.abs(np.convolve(changes, _HIGH_BAND, "valid"))
            is_steady = np.median(rough) > _LEAST_STEADINESS * rough.mean()
            matters = quantile((noise / beside)[slice(*run)]) > _LEAST_NOISE_SHARE_OF_DIFFERENCE
            flags[place, slice(*run)] &= is_steady and matters
        # The shares waver with the contraction, but the noise goes on.
        for start, stop in long_runs(noise > least[place]).tolist():
            flags[place, start:stop] |= flags[place, start:stop].mean() > 0.25
    is_shared = flags.mean(axis=0) >= 0.5
    for own in flags:
        # For a while, a small unit just under one electrode can sound the same.
        for start, stop in runs_of(own).tolist():
            own[start:stop] = (
                stop - start >= _FEWEST_BLOCKS_OF_LONE_NOISE or is_shared[start:stop].any()
            )
    return lasting(flags)

"""Electrodes that stop behaving like their neighbours: faults of contact, gain and polarity.

All functions give flags as channels × blocks, in the order of `Levels.channels`.
"""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.detection.levels import Levels, active_blocks, quantile, running
from emgbench.recording.detection.neighbours import (
    FEWEST_CHANNELS,
    LASTING_BLOCKS,
    LEAST_CORRELATION_OF_A_LINK,
    LEAST_NEIGHBOUR_CORRELATION,
    MOST_STRANGER_CORRELATION,
    blamed_channels,
    delayed_correlation,
    lasting,
    long_runs,
    median_around,
    middle_changes,
    step_power,
)
from emgbench.recording.detection.noise import LEAST_MAINS_SHARE
from emgbench.recording.intervals import runs_of, samples_in

# Ratios of power. Tuned so that no sound recording at hand, real or simulated, raises an alarm.
_MOST_POWER_OVER_NEIGHBOURS = 16.0
_MOST_BRIEF_RISE_OF_DIFFERENCE = 9.0
_MOST_LASTING_RISE_OF_DIFFERENCE = 6.0
_LEAST_POWER_SHARE_OF_NEIGHBOURS = 1 / 25
_MOST_POWER_SHARE_IF_SILENT = 1 / 100
_LEAST_POWER_RATIO_IN_A_PAIR = 4.0  # two that differ by less may lie over different muscles
_FLOOR_SHARE_OF_ACTIVE = 0.5
_MOST_DIFFERENCE_SHARE_IF_BRIDGED = 0.03
_MOST_DIFFERENCE_SHARE_IF_MIRRORED = 0.5
# For a change of gain, tuned likewise.
_LEAST_CORRELATION_FOR_GAIN = 0.85
_LEAST_GAIN_CHANGE = 0.2  # in the logarithm of power, so a tenth in amplitude
_LEAST_GAIN_CHANGE_OVER_OTHERS = 4.0
_MOST_GAIN_SCATTER_SHARE = 0.15
# A reversed electrode is as unlike its neighbours as it would be like them, but for chance.
_LEAST_OPPOSED_SHARE_OF_USUAL = 0.85


def bridged(levels: Levels) -> Bools:
    """Where gel or sweat joins two monopolar neighbours, so that they record the same.

    So do two on either side of an innervation zone, but then the two beyond them are alike too.
    """
    differences, flags = levels.differences(), np.zeros(levels.power.shape, bool)
    beside = np.minimum(differences[:-2], differences[2:])
    is_active = active_blocks(levels.activity())
    is_joined = (differences[1:-1] < _MOST_DIFFERENCE_SHARE_IF_BRIDGED * beside) & is_active
    for first in np.flatnonzero(is_joined.sum(axis=1) >= LASTING_BLOCKS).tolist():
        for run in long_runs(is_joined[first]):
            one, two, three, four = middle_changes(levels, levels.channels[first : first + 4], run)
            inner = min(np.mean((one - two) ** 2), np.mean((three - four) ** 2))
            is_resolved = inner > step_power(levels, first)
            if (
                is_resolved
                and np.mean((one - four) ** 2) > _MOST_DIFFERENCE_SHARE_IF_MIRRORED * inner
            ):
                flags[first + 1 : first + 3, slice(*run)] = True
    return flags


def changed_in_gain(levels: Levels) -> Bools:
    """Where a monopolar channel leaves its usual place between the sizes of two like neighbours.

    A fifth more or less hardly shows in it, but fills its differences with a standing wave.
    """
    likeness, is_active = levels.likeness(), active_blocks(levels.activity())
    is_telling = (np.minimum(likeness[1:], likeness[:-1]) > _LEAST_CORRELATION_FOR_GAIN) & is_active
    # A gain leaves the likeness as it is.
    is_telling &= is_telling.sum(axis=1, keepdims=True) > 0.75 * is_active.sum()
    sizes = np.log(levels.power - levels.mains)
    bulges = np.where(is_telling, -np.diff(sizes, 2, axis=0) / 2, np.nan)
    bulges = bulges[:, is_active]
    flags = np.zeros(levels.power.shape, bool)
    low, high = (quantile(bulges, share) for share in (0.15, 0.85))
    spreads = np.nan_to_num(high - low)
    least = max(
        _LEAST_GAIN_CHANGE, _LEAST_GAIN_CHANGE_OVER_OTHERS * float(quantile(high - low, 0.25))
    )
    # Each neighbour shows half of the change, with the other sign.
    beside = np.pad(spreads, 1)
    stands_out = (spreads > least) & (spreads > np.fmax(beside[2:], beside[:-2]))
    for place in np.flatnonzero(stands_out).tolist():
        sound, changed = sorted((low[place], high[place]), key=abs)
        steady = running(bulges[place], LASTING_BLOCKS)
        is_changed = np.abs(steady - changed) < np.abs(steady - sound)
        # An electrode changes at once and stays so; the muscle under it drifts or comes and goes.
        scatter = quantile(np.abs(bulges[place] - np.where(is_changed, changed, sound)))
        if len(runs_of(is_changed)) == 1 and scatter < _MOST_GAIN_SCATTER_SHARE * spreads[place]:
            between = quantile(levels.differences()[place, is_active])
            flags[place + 1, is_active] = is_changed & (between > step_power(levels, place))
    return lasting(flags)


def reversed_in_sign(levels: Levels) -> Bools:
    """Where monopolar channels are the opposite of their neighbours, and the others are alike."""
    likeness = levels.likeness()
    is_opposed = likeness < -LEAST_NEIGHBOUR_CORRELATION
    if not is_opposed.any():
        return np.zeros(levels.power.shape, bool)
    is_opposed &= likeness < -_LEAST_OPPOSED_SHARE_OF_USUAL * quantile(likeness.T)
    is_opposed &= quantile(likeness.T) > LEAST_NEIGHBOUR_CORRELATION
    flags = np.pad(is_opposed[1:] & is_opposed[:-1], ((1, 1), (0, 0)))
    flags[[0, -1]] = is_opposed[[0, -1]] & (likeness[[1, -2]] > LEAST_NEIGHBOUR_CORRELATION)
    # Neighbours that are reversed together are alike. The sign turns at each end of their group.
    turns = likeness < -MOST_STRANGER_CORRELATION
    is_turned = np.pad(turns.cumsum(axis=0) % 2 == 1, ((1, 0), (0, 0)))
    is_turned ^= is_turned.mean(axis=0) > 0.5
    is_clear = np.all(np.abs(likeness) > MOST_STRANGER_CORRELATION, axis=0)
    is_clear &= quantile(likeness.T) > LEAST_CORRELATION_OF_A_LINK
    # Beyond the tendon the sign may turn by itself, though less sharply.
    is_clear &= ~is_turned[[0, -1]].any(axis=0) | np.all(turns == is_opposed, axis=0)
    return lasting(np.where(is_clear & (is_turned.mean(axis=0) < 0.5), is_turned, flags))


def unrelated(levels: Levels) -> Bools:
    """Where monopolar neighbours lose their likeness, and not because the muscle rests."""
    power = levels.power
    if levels.blocks.recording.montage != "monopolar" or len(power) < FEWEST_CHANNELS:
        return np.zeros(power.shape, bool)
    likeness = levels.likeness()
    is_alike = (likeness > LEAST_NEIGHBOUR_CORRELATION) & (
        levels.mains < LEAST_MAINS_SHARE * power
    )[1:]
    if np.mean(lasting(is_alike).any(axis=1)) < 0.7:
        return np.zeros(power.shape, bool)
    is_lost = likeness < MOST_STRANGER_CORRELATION
    if not is_lost.any():
        return np.zeros(power.shape, bool)
    loud = quantile(power.T, 0.8)
    is_heard = is_alike.mean(axis=0) > 0.2
    silent = np.where(
        is_heard & active_blocks(np.where(is_heard, loud, 0)), _MOST_POWER_SHARE_IF_SILENT * loud, 0
    )
    for pair in np.flatnonzero(is_lost.any(axis=1)).tolist():
        louder = np.maximum(power[pair], power[pair + 1])
        sound = samples_in(long_runs(is_alike[pair], gap=0))
        usual = quantile(louder[sound][active_blocks(louder[sound])]) if sound.size else np.nan
        is_telling = (louder > _FLOOR_SHARE_OF_ACTIVE * usual) | (louder < silent)
        runs = long_runs(is_lost[pair] & is_telling)
        is_lost[pair] = False
        for run in runs:
            # A slow wave between distant electrodes is alike only after a delay.
            is_lost[pair, slice(*run)] = (
                _delayed_likeness(levels, pair, run) < LEAST_NEIGHBOUR_CORRELATION
            )
    return blamed_channels(is_lost, levels)


def is_one_array(levels: Levels, noisy: Bools) -> bool:
    """Whether neighbours see the same muscle, so that they can be held against each other."""
    if len(levels.channels) < FEWEST_CHANNELS:
        return False
    is_drowned = running(noisy.mean(axis=0), LASTING_BLOCKS, 1) > 0.25
    activity = np.where(is_drowned, 0, np.nan_to_num(levels.activity()))
    loudest = int(np.argmax(running(activity, LASTING_BLOCKS)))
    run = np.array([loudest - LASTING_BLOCKS, loudest + LASTING_BLOCKS]).clip(0)
    pairs = range(0, len(levels.shared), 1 + len(levels.shared) // 16)
    return bool(
        np.median([_delayed_likeness(levels, pair, run) for pair in pairs])
        > LEAST_NEIGHBOUR_CORRELATION
    )


def out_of_line(levels: Levels) -> tuple[Bools, Bools]:
    """Where a channel departs far from those around it, and where it departs less but for long.

    Its power is compared, and so is that of its differences from its neighbours.
    """
    power, is_active = levels.power, active_blocks(levels.activity())
    around = median_around(power)
    is_loud = power > _MOST_POWER_OVER_NEIGHBOURS * _floored(around, is_active)
    differences = levels.differences()
    usual = median_around(differences)
    # Some pairs always differ more than others, such as those across two columns.
    own = quantile((differences / usual)[:, is_active], 0.2).clip(1)[:, None]
    gap_rise = differences / (own * _floored(usual, is_active))
    brief = is_loud | blamed_channels(
        gap_rise > _MOST_BRIEF_RISE_OF_DIFFERENCE, levels, _LEAST_POWER_RATIO_IN_A_PAIR
    )
    slight = is_loud | blamed_channels(
        gap_rise > _MOST_LASTING_RISE_OF_DIFFERENCE, levels, _LEAST_POWER_RATIO_IN_A_PAIR
    )
    beside = np.pad(power, ((1, 1), (0, 0)))
    is_faint = power < _LEAST_POWER_SHARE_OF_NEIGHBOURS * np.fmin(
        around, np.fmax(beside[2:], beside[:-2])
    )
    is_faint &= is_active
    for place in np.flatnonzero(is_faint.sum(axis=1) >= LASTING_BLOCKS).tolist():
        # A channel on the innervation zone may be faint all the time, and sound.
        if quantile((power[place] / around[place])[is_active], 0.9) < 0.25:
            is_faint[place] &= _is_disconnected(levels, place, is_active)
    return brief, lasting(slight | is_faint)


def _is_disconnected(levels: Levels, place: int, is_active: Bools) -> bool:
    """Whether a monopolar channel shares nothing with either neighbour."""
    likeness = quantile(np.abs(levels.likeness()[max(place - 1, 0) : place + 1, is_active]))
    return levels.blocks.recording.montage == "monopolar" and bool(
        np.all(likeness < MOST_STRANGER_CORRELATION / 2)
    )


def _floored(levels: Floats, is_active: Bools) -> Floats:
    """What is small beside the contraction does no harm, however it compares with the rest."""
    return np.fmax(levels, _FLOOR_SHARE_OF_ACTIVE * quantile(levels[:, is_active])[:, None])


def _delayed_likeness(levels: Levels, pair: int, run: Ints) -> float:
    """The highest correlation of a channel and the next, at any delay, in the middle of a run."""
    one, other = middle_changes(levels, levels.channels[pair:][:2], run)
    return delayed_correlation(levels, one, other)

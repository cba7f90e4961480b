"""What the checks of contact and of noise share: lasting flags, and a channel's neighbours."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.detection.levels import Levels, quantile
from emgbench.recording.detection.plateaus import quantum_of
from emgbench.recording.intervals import NO_INTERVALS, merged, runs_of, samples_in

_GROUP = 8  # channels, so that a median bears three bad ones
FEWEST_CHANNELS = 4  # of fewer, the sound ones cannot outvote a bad pair's member
LASTING_BLOCKS = 4  # half a second, which outlasts any twitch or knock
# Tuned so that no sound recording at hand, real or simulated, raises an alarm. Monopolar
# neighbours on the real grids correlate at about 0.9, and a dead electrode with them at 0.1.
LEAST_NEIGHBOUR_CORRELATION = 0.6
MOST_STRANGER_CORRELATION = 0.3
LEAST_CORRELATION_OF_A_LINK = 0.45  # midway, for arrays in which all neighbours are less alike
_LONGEST_DELAY_S = 0.01  # 30 mm at 3 m/s


def lasting(flags: Bools) -> Bools:
    """The flags that stand for half a second or more, with short breaks filled."""
    kept = np.zeros_like(flags)
    for place in np.flatnonzero(flags.sum(axis=1) >= LASTING_BLOCKS):
        kept[place, samples_in(long_runs(flags[place]))] = True
    return kept


def long_runs(flags: Bools, gap: int = LASTING_BLOCKS) -> Ints:
    runs = runs_of(flags)
    long = runs[np.diff(runs)[:, 0] >= LASTING_BLOCKS]
    joined = merged(runs, gap)
    return joined[np.diff(np.searchsorted(long[:, 0], joined))[:, 0] > 0]


def median_around(values: Floats) -> Floats:
    """The median of the rows around each row. Of two staggered groups, the higher one counts."""
    count = len(values)
    medians = np.full(values.shape, np.nan, np.float32)
    for first in {*range(0, count - _GROUP, _GROUP // 2), max(count - _GROUP, 0)}:
        group = slice(first, first + _GROUP)
        np.fmax(medians[group], quantile(values[group].T), out=medians[group])
    return medians


def blamed_channels(is_apart: Bools, levels: Levels, least_ratio: float = 1.0) -> Bools:
    """The channels at fault where pairs of neighbours differ.

    That is a channel which differs from both its neighbours. Of a pair that stands alone, it is
    the one without another neighbour to vouch for it, or else the one whose power departs
    more from that of all its neighbours, if by `least_ratio` or more.
    """
    apart = np.pad(is_apart, ((1, 1), (0, 0)))
    blamed = apart[1:] & apart[:-1]
    # Nothing vouches for the channel at an end, if the two beside it are at fault.
    blamed[[0, -1]] = blamed[[1, -2]] & blamed[[2, -3]]
    pairs, blocks = np.nonzero(is_apart & ~blamed[1:] & ~blamed[:-1])
    if pairs.size:
        is_known = np.pad(np.isfinite(levels.shared), ((1, 1), (0, 0)))
        outer = np.array([pairs, pairs + 2])
        ends = np.array([pairs, pairs + 1])
        usual = quantile(levels.power[levels.around[ends], blocks[:, None]])
        oddness = np.abs(np.log(levels.power[ends, blocks] / usual))
        is_alone = ~is_known[outer, blocks]
        is_plain = is_alone.any(axis=0) | ~(oddness.max(axis=0) < np.log(least_ratio))
        odder = pairs + np.argmax(oddness + is_alone, axis=0)
        blamed[odder[is_plain], blocks[is_plain]] = True
    return blamed


def delayed_correlation(levels: Levels, one: Floats, other: Floats) -> float:
    """The highest correlation of two channels' changes, at any delay that a wave could cause."""
    reach = round(_LONGEST_DELAY_S * levels.blocks.recording.fs_hz)
    products = np.correlate(np.pad(one, reach), other, "valid")
    return float(products.max() / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-30))


def step_power(levels: Levels, place: int) -> float:
    """The converter's step squared. Below it, rounding alone makes or hides a difference."""
    return quantum_of(levels.blocks.recording.samples_uv[levels.channels[place]]) ** 2


def middle_changes(levels: Levels, channels: Ints, run: Ints) -> Floats:
    """The changes of these channels in the middle second of a run of blocks."""
    blocks, middle = levels.blocks, int(run.sum()) // 2
    start, stop = blocks.samples(run.clip(middle - LASTING_BLOCKS, middle + LASTING_BLOCKS))
    rows = [blocks.changes(channel, NO_INTERVALS, start, stop) for channel in channels]
    return np.nan_to_num(np.array(rows, float), posinf=0, neginf=0)

"""Every channel's power in short blocks of time: what the slower detectors compare."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.parallel import in_parallel
from emgbench.recording.intervals import merged, samples_in
from emgbench.recording.memory import Answer
from emgbench.recording.recording import Recording
from emgbench.recording.slow_signals import faster_than, sways

MAINS_HZ = (50, 60)
_BLOCK_S = 0.125  # holds about one firing of each active unit, and six cycles of mains
_FEWEST_IN_A_BLOCK = 32  # samples, so that a block's power means something at the lowest rates
_NEIGHBOURS_IN_A_GRID, _NEIGHBOURS_IN_A_LINE = 8, 6  # one ring, or three on each side
# The change over 5 ms is a cheap high-pass filter: it halves 16 Hz and doubles 100 Hz.
_LAG_S = 0.005
# As shares of the sampling rate: above nearly all of the EMG, below an anti-aliasing filter's edge.
_NOISE_PITCHES = np.array([0.29, 0.33, 0.37, 0.41])
_CHANNELS_AT_ONCE = 32  # a thread's share; each share measures one channel twice
_FEWEST_SAMPLES_FOR_THREADS = 200_000  # below, starting them takes longer than the work
_SUSTAINED_BLOCKS = 5  # their median passes over an artefact of one or two blocks
_ACTIVE_SHARE_OF_PEAK = 0.1  # in power, so a third of the strongest contraction's amplitude


@dataclass(frozen=True)
class Blocks:
    """The blocks of a recording. The last one overlaps the one before, so that it is whole."""

    recording: Recording

    @property
    def length(self) -> int:
        wanted = max(_FEWEST_IN_A_BLOCK, round(_BLOCK_S * self.recording.fs_hz))
        return min(wanted, self.recording.sample_count)

    @property
    def count(self) -> int:
        return -(-self.recording.sample_count // self.length)

    @property
    def lag(self) -> int:
        return max(1, round(_LAG_S * self.recording.fs_hz))

    @cached_property
    def has_movement(self) -> bool:
        """Whether movement artefact on most channels must be kept out of their comparison."""
        samples = self.recording.samples_uv
        some = samples[:: -(-len(samples) // 5)]
        return 2 * sum(sways(values, self.recording.fs_hz) for values in some) > len(some)

    def each(self, work: Callable[[int], Answer], items: Sequence[int]) -> list[Answer]:
        """On several cores if the recording is long enough for that to pay."""

        def quietly(item: int) -> Answer:
            with np.errstate(all="ignore"):  # as on the scan's own thread
                return work(item)

        if self.recording.sample_count < _FEWEST_SAMPLES_FOR_THREADS:
            return [work(item) for item in items]
        return in_parallel(quietly, items)

    def samples(self, blocks: Ints) -> Ints:
        """Intervals of blocks as intervals of samples."""
        total = self.recording.sample_count
        return np.minimum(blocks * self.length, [total - self.length, total])

    def touched(self, intervals: Ints) -> Ints:
        """The blocks in which these samples, or the changes from them, lie."""
        first, last = (intervals + np.array([0, self.lag - 1])).T // self.length
        blocks = samples_in(merged(np.column_stack([first, last + 1]).clip(0, self.count)))
        return np.append(blocks, self.count - 1) if self.count - 2 in blocks[-2:] else blocks

    def changes(self, channel: int, damage: Ints, start: int, stop: int) -> Floats:
        """Each sample less the one 5 ms before it; 0 where either is damaged."""
        changes = np.zeros(stop - start, np.float32)
        self.fill_changes(changes, channel, damage, start)
        return changes

    def fill_changes(self, changes: Floats, channel: int, damage: Ints, start: int = 0) -> None:
        values, lag, stop = self.recording.samples_uv[channel], self.lag, start + changes.size
        if (first := max(start, lag)) < stop:
            np.subtract(
                values[first:stop], values[first - lag : stop - lag], changes[first - start :]
            )
        changes[samples_in((damage + np.array([-start, lag - start])).clip(0, changes.size))] = 0
        if self.has_movement and changes.size > 1:
            changes[:] = faster_than(np.nan_to_num(changes), self.recording.fs_hz)


@dataclass(frozen=True, eq=False)
class Levels:
    """Mean squares of the changes, as channels × blocks; NaN where they are not known.

    `channels` is a path from neighbour to neighbour, and the rows follow it. `mains` is the part
    of `power` at 50 or 60 Hz. `noise` is the power of a white noise as strong as the channel's
    highest frequencies. `shared` is the mean product of each channel and the next, and
    `mains_between` the mains in their difference.
    """

    blocks: Blocks
    channels: Ints
    power: Floats
    mains: Floats
    noise: Floats
    shared: Floats
    mains_between: Floats

    @cached_property
    def places(self) -> Ints:
        """Each channel's row and column in the layout."""
        layout = self.blocks.recording.layout.channels
        places = np.argwhere(layout >= 0)
        return places[np.argsort(layout[layout >= 0])][self.channels]

    @cached_property
    def around(self) -> Ints:
        """For each channel, the rows here of the electrodes that lie nearest to it."""
        distances = np.linalg.norm(self.places[:, None] - self.places, axis=-1)
        count = _NEIGHBOURS_IN_A_GRID if np.ptp(self.places[:, 1]) else _NEIGHBOURS_IN_A_LINE
        return np.argsort(distances, kind="stable")[:, 1 : 1 + count]

    def forget(self, place: int, blocks: Ints) -> None:
        """Takes damaged blocks out of the later comparisons."""
        self.power[place, blocks] = np.nan
        self.shared[max(place - 1, 0) : place + 1, blocks] = np.nan

    def likeness(self) -> Floats:
        """The correlation of each channel with the next."""
        return self.shared / np.sqrt(self.power[1:]) / np.sqrt(self.power[:-1])

    def differences(self) -> Floats:
        """The power of each channel's difference from the next."""
        return self.power[1:] + self.power[:-1] - 2 * self.shared

    def activity(self) -> Floats:
        """The median channel's power in each block."""
        return quantile(self.power.T)


def measure_levels(blocks: Blocks, channels: Ints, damage: dict[int, Ints], common: Ints) -> Levels:
    """`damage` is what is known of each channel, and `common` what all of them share besides."""
    length, count = blocks.length, blocks.count
    power, mains, noise = np.empty((3, channels.size, count), np.float32)
    shared, between = np.empty((2, max(channels.size - 1, 0), count), np.float32)
    waves, lines = _probes(blocks), 2 * len(MAINS_HZ)

    def measure(first: int) -> None:
        hum_before: Floats = np.zeros((lines, count), np.float32)
        for place, present, previous in _in_pairs(blocks, channels, first, damage, common):
            hum, hiss = np.split((present @ waves).T.copy(), [lines])
            if place >= first:
                power[place] = np.einsum("bt,bt->b", present, present)
                mains[place], noise[place] = _stronger_line(hum), (hiss**2).sum(axis=0)
            if place >= max(first, 1):
                shared[place - 1] = np.einsum("bt,bt->b", present, previous)
                between[place - 1] = _stronger_line(hum - hum_before)
            hum_before = hum

    blocks.each(measure, range(0, channels.size, _CHANNELS_AT_ONCE))
    for sums in (power, mains, noise, shared, between):
        sums /= length
        sums[np.isinf(sums)] = np.finfo(np.float32).max
    levels = Levels(blocks, channels, power, mains, noise, shared, between)
    # The edges of what was cut out are as sharp as noise.
    noise[:, blocks.touched(common)] = np.nan
    for place, channel in enumerate(channels.tolist()):
        if len(own := damage[channel]):
            shared[max(place - 1, 0) : place + 1, blocks.touched(own)] = np.nan
            noise[place, blocks.touched(own)] = np.nan
            # The power of a block that is mostly sound still shows an artefact's tail.
            inner = (own + np.array([length // 2, length // 2])) // length
            power[place, samples_in(inner.clip(0, count))] = np.nan
    return levels


def in_another_order(levels: Levels, order: Ints, damage: dict[int, Ints], common: Ints) -> Levels:
    """The levels along another path. Only `shared` is measured anew, and `mains_between` is NaN."""
    blocks, channels, shared = levels.blocks, levels.channels[order], np.empty_like(levels.shared)

    def measure(first: int) -> None:
        for place, present, previous in _in_pairs(blocks, channels, first, damage, common):
            if place >= max(first, 1):
                shared[place - 1] = np.einsum("bt,bt->b", present, previous) / blocks.length

    blocks.each(measure, range(0, channels.size, _CHANNELS_AT_ONCE))
    shared[np.isinf(shared)] = np.finfo(np.float32).max
    power, mains, noise = (each[order] for each in (levels.power, levels.mains, levels.noise))
    for place, channel in enumerate(channels.tolist()):
        is_unknown = np.isnan(power[place])
        if len(damage[channel]):
            is_unknown[blocks.touched(damage[channel])] = True
        shared[max(place - 1, 0) : place + 1, is_unknown] = np.nan
    return Levels(blocks, channels, power, mains, noise, shared, np.full_like(shared, np.nan))


def _in_pairs(
    blocks: Blocks, channels: Ints, first: int, damage: dict[int, Ints], common: Ints
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each place of a thread's share, with its changes and the last one's, as blocks × samples.

    It begins one channel earlier, which the first is compared with.
    """
    total = blocks.recording.sample_count
    present, previous = np.zeros((2, blocks.count, blocks.length), np.float32)
    for place in range(max(first - 1, 0), min(first + _CHANNELS_AT_ONCE, channels.size)):
        channel, flat = int(channels[place]), present.reshape(-1)
        blocks.fill_changes(flat[:total], channel, np.concatenate([damage[channel], common]))
        present[-1] = flat[total - blocks.length : total].copy()
        yield place, present, previous
        present, previous = previous, present


def _probes(blocks: Blocks) -> Floats:
    """Samples × waves, whose squared products with a block sum to its mains and to its noise."""
    length = blocks.length
    turns = 2 * np.pi * np.arange(length)[:, None]
    mains, high = turns * MAINS_HZ / blocks.recording.fs_hz, turns * _NOISE_PITCHES
    hum = np.hstack([np.cos(mains), np.sin(mains)]) * (2 / length) ** 0.5
    hiss = np.hstack([np.cos(high), np.sin(high)]) * np.hanning(length + 2)[1:-1, None]
    gain = np.mean(1 - np.cos(2 * np.pi * _NOISE_PITCHES * blocks.lag))
    return np.hstack([hum, hiss * (length / gain / np.sum(hiss**2)) ** 0.5]).astype(np.float32)


def _stronger_line(hum: Floats) -> Floats:
    return (hum**2).reshape(2, len(MAINS_HZ), -1).sum(axis=0).max(axis=0)


def quantile(values: Floats, share: float = 0.5) -> Floats:
    """Along the last axis, of the values that are not NaN; the lower one where it lies between."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values)
    place = (share * (np.count_nonzero(ordered == ordered, axis=-1) - 1)).astype(int).clip(0)
    return np.take_along_axis(ordered, np.expand_dims(place, -1), -1)[..., 0]


def running(values: Floats, reach: int, share: float = 0.5) -> Floats:
    """A quantile of each block and those within `reach` of it."""
    padded = np.pad(values, reach, constant_values=np.nan)
    return quantile(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1), share)


def active_blocks(activity: Floats) -> Bools:
    """Where the muscle is active: within 10 dB of its strongest sustained activity."""
    known = np.nan_to_num(activity)
    peak = running(known, _SUSTAINED_BLOCKS // 2).max() or known.max()
    return known > _ACTIVE_SHARE_OF_PEAK * peak

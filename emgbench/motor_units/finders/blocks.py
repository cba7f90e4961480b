"""A span of the recording, cut into blocks that are ready for source separation."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.errors import InputError
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.parallel import in_parallel
from emgbench.progress import Progress
from emgbench.recording.filters import filter_channel
from emgbench.recording.signals import Signals

WORKING_RATE_HZ = 2048.0
"""The usual rate of high-density amplifiers. The finders count in working samples at about this."""
MARGIN = 256
"""Working samples on each side of a block, so that every firing in it has a whole window."""
LONGEST_BLOCK_S = 40.0
"""By choice: a usual contraction is then one block, and a block of a large grid fits in memory."""

_FILTER_SETTLING_S = 1.0  # twenty periods of the band-pass's usual lower edge
_FADE_SAMPLES = 15  # 7 ms: smooth, yet shorter than a potential
# By choice: a sample this many times its channel's 99th percentile is beyond any unit's potential.
_ARTEFACT_OVER_LOUD, _LOUD_PERCENTILE = 15, 99
# By choice. A channel is given up if it lacks this share of the time in which the array is sound,
# which it is while it lacks no more than this share of its channels.
_MOST_GAP_SHARE_OF_CHANNEL, _MOST_MISSING_SHARE_OF_ARRAY = 0.1, 0.35
# By choice: up to an eighth of the channels, each still has neighbours to be predicted from.
_MOST_PREDICTED_SHARE_OF_ARRAY = 0.125
_CHANNELS_FOR_LEVEL = 8  # for speed: they only have to rank the blocks


def check_span(signals: Signals, start: int, stop: int) -> None:
    if not 0 <= start < stop <= signals.recording.sample_count:
        raise InputError(
            f"The span from {start / signals.fs_hz:g} to {stop / signals.fs_hz:g} s is empty or "
            f"lies outside the recording of {signals.recording.duration_s:g} s."
        )


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Working samples × channels. `gain` has faded them to silence where they are damaged.

    The channels that `left_out` marks are silent throughout.
    """

    samples: Floats
    gain: Floats
    left_out: Bools


@dataclass(frozen=True)
class Block:
    """Samples `start` to `stop` of a recording, at a working rate near 2048 Hz."""

    signals: Signals
    start: int
    stop: int

    @property
    def up(self) -> int:
        return 2 ** max(0, round(math.log2(WORKING_RATE_HZ / self.signals.fs_hz)))

    @property
    def down(self) -> int:
        return max(1, round(self.signals.fs_hz / WORKING_RATE_HZ))

    @property
    def fs_hz(self) -> float:
        return self.signals.fs_hz * self.up / self.down

    @property
    def channels(self) -> Ints:
        every = np.arange(self.signals.recording.channel_count)
        return every[~np.isin(every, list(self.signals.bad_channels))]

    def read(self, progress: Progress, left_out: Bools | None = None) -> Excerpt:
        """The block with its margins. `left_out` marks channels that must not be used."""
        size = -(-(self.stop - self.start) * self.up // self.down) + 2 * MARGIN
        values = np.zeros((self.channels.size, size), np.float32)
        missing = np.ones(values.shape, bool)

        def fill(place: int) -> None:
            progress(place / len(values))
            values[place], missing[place] = self._channel(self.channels[place], size)

        in_parallel(fill, range(len(values)))
        kept = ~missing.all(axis=1)
        if left_out is not None:
            kept &= ~left_out
        # While much of the array is sound, a channel with long gaps is given up, and not the time.
        usable = missing[kept].sum(axis=0) <= _MOST_MISSING_SHARE_OF_ARRAY * kept.sum()
        kept &= missing[:, usable].sum(axis=1) <= _MOST_GAP_SHARE_OF_CHANNEL * usable.sum()
        values[~kept], missing[~kept] = 0, False
        silent = (missing.sum(axis=0) > _MOST_PREDICTED_SHARE_OF_ARRAY * kept.sum()) | ~kept.any()
        _predict(values, missing & ~silent, missing.sum(axis=0) == 0)
        gain = _fade(silent)
        return Excerpt(np.ascontiguousarray((values * gain).T), gain, ~kept)

    def _channel(self, channel: int, size: int) -> tuple[Floats, Bools]:
        # Filtered here, block by block: the channels of a long recording do not fit in memory.
        signals, total = self.signals, self.signals.recording.sample_count
        settling = round(_FILTER_SETTLING_S * signals.fs_hz)
        first = self.start - MARGIN * self.down // self.up
        places = first + np.arange(-(-size * self.down // self.up))
        low, high = max(first - settling, 0), min(places[-1] + settling, total)
        raw = signals.unfiltered(channel, low, high)
        filtered = filter_channel(raw, signals.fs_hz, signals.preprocessing)
        values = filtered.take(places - low, mode="clip")
        missing = ~np.isfinite(values) | (places < 0) | (places >= total)
        if not missing.all():
            values -= np.median(values[~missing][::5])
            loud = np.percentile(np.abs(values[~missing][::5]), _LOUD_PERCENTILE)
            if loud:
                missing |= np.abs(values) > _ARTEFACT_OVER_LOUD * loud
        values[missing] = 0
        recorded_samples = np.arange(size) * self.down // self.up
        return _resampled(values, self.up, self.down)[:size], missing[recorded_samples]

    def level(self) -> float:
        """The typical change from sample to sample, which grows with the contraction."""
        channels = evenly(self.channels, _CHANNELS_FOR_LEVEL).tolist()
        rows = [self.signals.unfiltered(each, self.start, self.stop) for each in channels]
        changes = np.abs(np.diff(np.reshape(rows, (-1, self.stop - self.start))[:, :: self.down]))
        sound = changes[np.isfinite(changes)]
        # A damaged block has fewer firings to learn from, and counts for less.
        return float(np.median(sound)) * sound.size / changes.size if sound.size else 0.0

    def working_samples(self, firings: Ints) -> Ints:
        """The firings that lie in this block, as its working samples."""
        inside = firings[(firings >= self.start) & (firings < self.stop)]
        return MARGIN + np.round((inside - self.start) * self.up / self.down).astype(np.int64)

    def restore(self, source: Floats, peaks: Ints) -> tuple[Floats, Ints]:
        """A working source at the recording's rate, and its peaks as the recording's samples."""
        if self.up > 1:
            from scipy.ndimage import maximum_filter1d

            # Each sample keeps the highest value that it stands for, so that no pulse is lost.
            source = maximum_filter1d(source, self.up)[:: self.up]
            peaks = (peaks + self.up // 2) // self.up
        elif self.down > 1:
            source = _resampled(source, self.down, 1)
            near = peaks[:, None] * self.down + np.arange(-self.down, self.down + 1)
            peaks = near[np.arange(len(near)), source[near].argmax(axis=1)]
        margin, size = MARGIN * self.down // self.up, self.stop - self.start
        peaks = peaks[(peaks >= margin) & (peaks < margin + size)]
        return source[margin : margin + size], peaks - margin + self.start


def split_span(signals: Signals, start: int, stop: int) -> list[Block]:
    """Equal blocks of at most 40 s."""
    check_span(signals, start, stop)
    count = math.ceil((stop - start) / signals.fs_hz / LONGEST_BLOCK_S)
    edges = np.linspace(start, stop, count + 1).round().astype(int).tolist()
    return [Block(signals, first, last) for first, last in pairwise(edges)]


def loudest(blocks: list[Block], tick: Progress) -> Block:
    """The block with the strongest contraction, in which most units are recruited."""
    levels = []
    for block in blocks:
        tick(0)
        levels.append(block.level())
    return blocks[int(np.argmax(levels))]


def outwards(blocks: list[Block], first: Block) -> tuple[list[Block], list[Block]]:
    """The blocks after `first` and those before it, each side with the nearest first."""
    place = blocks.index(first)
    return blocks[place + 1 :], blocks[:place][::-1]


def _resampled(values: Floats, up: int, down: int) -> Floats:
    if up == down:
        return values
    from scipy.signal import resample_poly

    return resample_poly(values, up, down)


def _predict(values: Floats, missing: Bools, whole: Bools) -> None:
    """Fill gaps in a few channels by regression on the others, learnt where all are `whole`.

    Zeros would upset the balance between the channels, on which the filters rely.
    """
    times = np.flatnonzero(missing.any(axis=0))
    if not times.size or not whole.any():
        return
    known = values[:, whole].astype(np.float64)
    covariance = known @ known.T
    precision = np.linalg.inv(covariance + (1e-9 * covariance.trace() or 1) * np.eye(len(known)))
    patterns, groups = np.unique(missing[:, times], axis=1, return_inverse=True)
    for group, lost in enumerate(patterns.T):
        at = times[groups.ravel() == group]
        values[np.ix_(lost, at)] = -np.linalg.solve(
            precision[np.ix_(lost, lost)], precision[lost] @ values[:, at]
        )


def _fade(missing: Bools) -> Floats:
    """A gain that is 0 on missing samples and at both ends, and rises smoothly to 1 between."""
    silent = np.convolve(
        np.pad(missing[1:-1], 1, constant_values=True), np.ones(_FADE_SAMPLES), "same"
    )
    window = np.hanning(_FADE_SAMPLES)
    return np.convolve(silent == 0, window / window.sum(), "same").astype(np.float32)

"""A recording as the analyses see it: filtered, without its bad channels and its damage."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats, Ints, read_only
from emgbench.recording.damage import MAINS, DamageMap
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.detection.scan import found_in, share_findings
from emgbench.recording.filters import Preprocessing, filter_channel, filter_windows, window_length
from emgbench.recording.intervals import covers, samples_in
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.memory import Answer, Memory
from emgbench.recording.recording import Recording
from emgbench.recording.stretch import Stretch

_LEAST_CACHE_BYTES = 250_000_000  # all of a grid of 64 channels over eight minutes at 2048 Hz
_CACHE_SHARE_OF_SAMPLES = 0.2  # so that memory stays near the size of the samples
_MOST_REMEMBERED = 400  # a few answers for each unit and column
WHOLE = slice(None)


class Signals:
    """Filters each channel whole, on first use, so that no result depends on the span asked for.

    Damaged samples are NaN. They are bridged before filtering, so they do not ring into the rest.
    Without `find_damage`, only what the recording marks or lacks is NaN.
    A very large recording keeps only the channels used last. Safe to share between threads.
    Rows, columns and channels are indices here, counted from 0.
    """

    def __init__(
        self,
        recording: Recording,
        preprocessing: Preprocessing | None = None,
        bad_channels: frozenset[int] = frozenset(),
        *,
        find_damage: bool = True,
    ) -> None:
        self.recording = recording
        self.preprocessing = preprocessing or Preprocessing()
        self.preprocessing.check(recording.fs_hz)
        self.bad_channels = bad_channels
        self.find_damage = find_damage
        self.fs_hz = recording.fs_hz
        self.layout = recording.layout
        room_bytes = max(_LEAST_CACHE_BYTES, _CACHE_SHARE_OF_SAMPLES * recording.samples_uv.nbytes)
        self._room = int(room_bytes // recording.samples_uv[0].nbytes)
        self._filtered = Memory(self._room)
        self._map = Memory(1)
        self._memory = Memory(_MOST_REMEMBERED)

    def revised(self, recording: Recording, bad_channels: frozenset[int]) -> "Signals":
        """For a recording with the same samples and layout. It keeps whatever still holds."""
        other = Signals(recording, self.preprocessing, bad_channels, find_damage=self.find_damage)
        share_findings(self.recording, recording)
        if (recording.damage, recording.cleared) == (self.recording.damage, self.recording.cleared):
            other._filtered, other._map = self._filtered, self._map
            if bad_channels == self.bad_channels:
                other._memory = self._memory
        return other

    def unmasked(self) -> "Signals":
        """These signals with their damaged samples left in, to show what was left out."""
        recording = replace(self.recording, damage=())
        return self.remembered(
            "unmasked",
            lambda: Signals(recording, self.preprocessing, self.bad_channels, find_damage=False),
        )

    def has_samples_of(self, other: "Signals") -> bool:
        return self._filtered is other._filtered and self.bad_channels == other.bad_channels

    def remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """What `compute` gave for this key lately. The key must name all but these samples."""
        return self._memory.get(key, compute)

    def is_usable(self, channel: int) -> bool:
        return channel != NO_ELECTRODE and channel not in self.bad_channels

    @property
    def is_large(self) -> bool:
        return self._room < self.recording.channel_count

    @property
    def damage(self) -> DamageMap:
        def build() -> DamageMap:
            found = found_in(self.recording).damage if self.find_damage else {}
            return DamageMap(self.recording, found, [MAINS] if self.preprocessing.notch_hz else [])

        return self._map.get(None, build)

    def damage_in(
        self, channels: Iterable[int] | None = None, start: int = 0, stop: int | None = None
    ) -> tuple[Stretch, ...]:
        """The damaged stretches of these channels, cut to the span. Bad channels have none."""
        every = range(self.recording.channel_count)
        usable = [int(c) for c in (every if channels is None else channels) if self.is_usable(c)]
        stop = self.recording.sample_count if stop is None else stop
        return self.damage.stretches(usable, start, stop)

    def unfiltered(self, channel: int, start: int = 0, stop: int | None = None) -> Floats:
        """A channel's samples as recorded, with NaN for the damaged ones."""
        values = self.recording.samples_uv[channel, start:stop]
        damaged = samples_in((self.damage.intervals(channel) - start).clip(0, values.size))
        if damaged.size:
            values = values.copy()
            values[damaged] = np.nan
        return values

    def channel(self, channel: int) -> Floats:
        """One whole filtered channel, bad or not."""

        def filtered() -> Floats:
            values = filter_channel(self.unfiltered(channel), self.fs_hz, self.preprocessing)
            return read_only(values, np.float32)

        return self._filtered.get(channel, filtered)

    def part(self, channel: int, samples: slice | Ints) -> Floats:
        """Some filtered samples: a slice, or n × length sample numbers in rows that run upwards.

        Of a large recording only they are filtered, with margins in which the filters settle.
        """
        if not self.is_large:
            return self.channel(channel)[samples]
        total = self.recording.sample_count
        rows = np.arange(*samples.indices(total))[None] if isinstance(samples, slice) else samples
        if not rows.size:
            return np.empty(
                rows.shape[1:] if isinstance(samples, slice) else rows.shape, np.float32
            )
        span = int(np.ptp(rows[0])) + 1
        length = window_length(span, self.fs_hz, self.preprocessing)
        if 2 * len(rows) * length > total:
            return self.channel(channel)[samples]
        margin = (length - span) // 2
        windows = self._windows(channel, rows[:, 0] - margin, length)
        filtered = filter_windows(windows, self.fs_hz, self.preprocessing)
        values = filtered[:, margin + rows[0] - rows[0, 0]]
        return values[0] if isinstance(samples, slice) else values

    def _windows(self, channel: int, starts: Ints, length: int) -> Floats:
        """Unfiltered rows, with NaN for damage. Beyond its ends, the channel is mirrored."""
        raw = self.recording.samples_uv[channel]
        inside = starts.clip(0, raw.size - length)
        windows = sliding_window_view(raw, length)[inside]
        for row in np.flatnonzero(inside != starts):
            places = starts[row] + np.arange(length)
            ends = places.clip(0, raw.size - 1)
            with np.errstate(invalid="ignore"):
                windows[row] = 2 * raw[ends] - raw[2 * ends - places]
        if len(damaged := self.damage.intervals(channel)):
            edges = np.searchsorted(damaged.ravel(), [starts, starts + length - 1], "right")
            rows = np.flatnonzero((edges[0] % 2 == 1) | (edges[0] < edges[1]))
            is_damaged = covers(damaged, starts[rows, None] + np.arange(length))
            windows[rows] = np.where(is_damaged, np.nan, windows[rows])
        return windows

    def column(
        self, column: int, derivation: str, rows: slice = WHOLE, samples: slice | Ints = WHOLE
    ) -> ColumnSignals:
        """Some rows of a column in a derivation, as channels × samples.

        `samples` may also be an n × length array of sample numbers, which gives a stack of
        n × channels × length.
        """
        order = differences_needed(self.recording.montage, derivation)
        channels = self.layout.channels[rows, column]
        shape = samples.shape if isinstance(samples, np.ndarray) else (self._length_of(samples),)
        values = np.empty((*shape[:-1], channels.size, shape[-1]), np.float32)
        for place, channel in enumerate(channels.tolist()):
            is_usable = self.is_usable(channel)
            values[..., place, :] = self.part(channel, samples) if is_usable else np.nan
        return differentiate(values, order, self.layout.ied_mm, rows.start or 0)

    def _length_of(self, samples: slice) -> int:
        return len(range(self.recording.sample_count)[samples])

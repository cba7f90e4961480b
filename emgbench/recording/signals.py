"""A recording as the analyses see it: filtered, and without its bad channels."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from emgbench.arrays import Floats, Ints, read_only
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.filters import Preprocessing, filter_channel
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.recording import Recording

_LEAST_CACHE_BYTES = 250_000_000
_CACHE_SHARE_OF_SAMPLES = 0.2

_MOST_REMEMBERED = 400
_one_filter_at_a_time = threading.Lock()
WHOLE = slice(None)
Answer = TypeVar("Answer")


class Signals:
    """Filters each channel whole, on first use, so that no result depends on the span asked for.

    A very large recording keeps only the channels used last. Safe to share between threads.
    Rows, columns and channels are indices here, counted from 0.
    """

    def __init__(
        self,
        recording: Recording,
        preprocessing: Preprocessing | None = None,
        bad_channels: frozenset[int] = frozenset(),
    ) -> None:
        self.recording = recording
        self.preprocessing = preprocessing or Preprocessing()
        self.preprocessing.check(recording.fs_hz)
        self.bad_channels = bad_channels
        self.fs_hz = recording.fs_hz
        self.layout = recording.layout
        self._filtered: OrderedDict[int, Floats] = OrderedDict()
        room_bytes = max(_LEAST_CACHE_BYTES, _CACHE_SHARE_OF_SAMPLES * recording.samples_uv.nbytes)
        self._room = int(room_bytes // recording.samples_uv[0].nbytes)
        self._memory: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def revised(self, recording: Recording, bad_channels: frozenset[int]) -> "Signals":
        """The same filtered samples, for a recording that differs at most in its units."""
        other = Signals(recording, self.preprocessing, bad_channels)
        other._filtered, other._lock = self._filtered, self._lock
        if bad_channels == self.bad_channels:
            other._memory = self._memory
        return other

    def has_samples_of(self, other: "Signals") -> bool:
        return self._filtered is other._filtered and self.bad_channels == other.bad_channels

    def remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """What `compute` gave for this key lately. The key must name all but these samples."""
        with self._lock:
            if key in self._memory:
                self._memory.move_to_end(key)
                return self._memory[key]
        answer = compute()
        with self._lock:
            self._memory[key] = answer
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.popitem(last=False)
        return answer

    def is_usable(self, channel: int) -> bool:
        return channel != NO_ELECTRODE and channel not in self.bad_channels

    def channel(self, channel: int) -> Floats:
        """One whole filtered channel, bad or not."""
        if (known := self._known(channel)) is not None:
            return known
        # Jobs that start together want the same channels, and would all filter each of them.
        with nullcontext() if self.is_large else _one_filter_at_a_time:
            known = self._known(channel)
            return self._filter(channel) if known is None else known

    def _known(self, channel: int) -> Floats | None:
        with self._lock:
            if channel in self._filtered:
                self._filtered.move_to_end(channel)
            return self._filtered.get(channel)

    def _filter(self, channel: int) -> Floats:
        samples = self.recording.samples_uv
        values = filter_channel(samples[channel], self.fs_hz, self.preprocessing)
        values = read_only(values, np.float32)
        with self._lock:
            self._filtered[channel] = values
            while len(self._filtered) > self._room:
                self._filtered.popitem(last=False)
        return values

    @property
    def is_large(self) -> bool:
        return self._room < self.recording.channel_count

    def part(self, channel: int, samples: slice | Ints) -> Floats:
        """Some filtered samples: a slice, or n × length sample numbers in rows that run upwards.

        Of a large recording only they are filtered, with margins in which the filters settle.
        """
        raw = self.recording.samples_uv[channel]
        if not self.is_large:
            return self.channel(channel)[samples]
        margin = round(self.preprocessing.settling_s * self.fs_hz)
        rows = (
            np.arange(*samples.indices(raw.size))[None] if isinstance(samples, slice) else samples
        )
        length = int(np.ptp(rows[0])) + 1 + 2 * margin if rows.size else raw.size
        if not rows.size or 2 * len(rows) * length > raw.size:
            return self.channel(channel)[samples]
        stretches = raw.take(rows[:, :1] - margin + np.arange(length), mode="clip")
        filtered = filter_channel(stretches.ravel(), self.fs_hz, self.preprocessing)
        values = filtered.reshape(stretches.shape)[:, margin + rows[0] - rows[0, 0]]
        return values[0] if isinstance(samples, slice) else values

    def column(
        self, column: int, derivation: str, rows: slice = WHOLE, samples: slice | Ints = WHOLE
    ) -> ColumnSignals:
        """Some rows of a column in a derivation, as channels × samples.

        `samples` may also be an n × length array of sample numbers, which gives a stack of
        n × channels × length.
        """
        order = differences_needed(self.recording.montage, derivation)
        channels = self.layout.channels[rows, column]
        shape = self.recording.samples_uv[0, samples].shape
        values = np.full((*shape[:-1], channels.size, shape[-1]), np.nan, np.float32)
        for place, channel in enumerate(channels.tolist()):
            if self.is_usable(channel):
                values[..., place, :] = self.part(channel, samples)
        return differentiate(values, order, self.layout.ied_mm, rows.start or 0)

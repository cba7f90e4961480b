"""The responses to stimuli as segments of signal that any method can measure."""

from collections.abc import Iterable

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.resolve import Span
from emgbench.recording.damage import MISSING
from emgbench.recording.intervals import runs_of
from emgbench.recording.signals import Signals
from emgbench.recording.stretch import Stretch


class Sweeps(Signals):
    """A recording's signals in the sweeps that follow its stimuli, laid end to end.

    A sweep may be the average of several, so it has no samples of its own in the recording.
    Sample numbers count through the sweeps, and `starts` are the recording's for each of them.
    """

    def __init__(self, source: Signals, sweeps_uv: Floats, starts: Ints) -> None:
        """`sweeps_uv` is sweeps × channels × samples, and is filtered already."""
        super().__init__(source.recording, source.preprocessing, source.bad_channels)
        count, _, self.length = sweeps_uv.shape
        self._joined_uv = np.hstack(list(sweeps_uv)).astype(np.float32)
        self._starts = starts
        self._shifts_s = (starts - self.length * np.arange(count)) / self.fs_hz
        self.span: Span = (0, count * self.length)
        self.segments = tuple((n * self.length, (n + 1) * self.length) for n in range(count))

    def sweep_time_s(self, recording_time_s: float) -> float:
        sweep = np.searchsorted(self._starts, recording_time_s * self.fs_hz, "right") - 1
        return recording_time_s - float(self._shifts_s[sweep])

    def recording_times_s(self, sweep_times_s: Floats) -> Floats:
        sweeps = np.clip(sweep_times_s * self.fs_hz // self.length, 0, len(self.segments) - 1)
        return sweep_times_s + self._shifts_s[sweeps.astype(int)]

    @property
    def is_large(self) -> bool:
        return False

    def channel(self, channel: int) -> Floats:
        return self._joined_uv[channel]

    def damage_in(
        self, channels: Iterable[int] | None = None, start: int = 0, stop: int | None = None
    ) -> tuple[Stretch, ...]:
        every = range(len(self._joined_uv)) if channels is None else channels
        return tuple(
            Stretch(start + first, start + last, MISSING, (int(channel),))
            for channel in filter(self.is_usable, every)
            for first, last in runs_of(np.isnan(self._joined_uv[channel, start:stop])).tolist()
        )

    def _length_of(self, samples: slice) -> int:
        return len(range(*self.span)[samples])

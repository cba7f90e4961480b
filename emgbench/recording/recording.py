"""The immutable recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.arrays import Floats, read_only
from emgbench.errors import InputError
from emgbench.recording.events import Event
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.recording.stretch import Stretch
from emgbench.recording.truth import Truth
from emgbench.recording.units import MotorUnit

MONTAGES = ("monopolar", "sd", "dd")
"""A montage's place in this list is how often it was differentiated along the fibres."""

FS_RANGE_HZ = (50.0, 1e6)  # beyond, the number is a period, or in another unit


@dataclass(frozen=True, eq=False)
class AuxTrack:
    """A signal beside the EMG, such as force. It starts with the EMG and has its own rate.

    `values` stay as recorded. For force, `offset` is the value at rest, and `maximum` the maximal
    voluntary force above it, both in the track's `unit`. A track that has a title of its own in a
    MATLAB file can also be asked for by its `variable` there.
    """

    name: str
    unit: str
    fs_hz: float
    values: Floats
    is_force: bool = False
    offset: float = 0.0
    maximum: float | None = None
    variable: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", read_only(self.values, np.float32))

    def at(self, time_s: Floats) -> Floats:
        """The values at these times; beyond its end, the track's last."""
        if not self.values.size:
            return np.full(time_s.shape, np.nan)
        return np.interp(time_s, np.arange(self.values.size) / self.fs_hz, self.values)


@dataclass(frozen=True, eq=False)
class Recording:
    """One electrode array's EMG: float32 microvolts, channels × samples, as recorded.

    `file_channels` gives each channel's number in the file it came from, counted from 1. `notes`
    are sentences on what the reader skipped or assumed. Only a simulation has a `truth`.
    Once units have been corrected, `original_units` holds them as they were read or found.
    `rejected_channels` are the indices of those that the file marks as bad.
    `damage` holds the stretches that the file or the user marks as damaged, and `cleared` those
    that the user declares sound; other damage is found in the samples.
    `source_files` are the files that it was read from, which no writer replaces.
    `saved_preparation` holds the filters and bad channels that a project saved with it.
    """

    samples_uv: Floats
    fs_hz: float
    layout: ElectrodeLayout
    montage: str = "monopolar"
    units: tuple[MotorUnit, ...] = ()
    aux: tuple[AuxTrack, ...] = ()
    name: str = ""
    notes: tuple[str, ...] = ()
    file_channels: tuple[int, ...] = ()
    truth: Truth | None = None
    original_units: tuple[MotorUnit, ...] | None = None
    rejected_channels: frozenset[int] = frozenset()
    events: tuple[Event, ...] = ()
    damage: tuple[Stretch, ...] = ()
    cleared: tuple[Stretch, ...] = ()
    source_files: tuple[Path, ...] = ()
    saved_preparation: Mapping[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples_uv", read_only(self.samples_uv, np.float32))
        object.__setattr__(self, "fs_hz", float(self.fs_hz))
        if self.samples_uv.ndim != 2 or self.samples_uv.size == 0:
            raise InputError("A recording needs samples, as a matrix of channels × samples.")
        low_hz, high_hz = FS_RANGE_HZ
        if not low_hz <= self.fs_hz <= high_hz:
            raise InputError(
                f"The sampling rate must lie between {low_hz:g} and {high_hz:.0f} Hz, "
                f"not {self.fs_hz:g}."
            )
        if self.montage not in MONTAGES:
            raise InputError(f"The montage must be monopolar, sd or dd, not '{self.montage}'.")
        placed = np.sort(self.layout.channels[self.layout.channels != NO_ELECTRODE])
        if not np.array_equal(placed, np.arange(self.channel_count)):
            raise InputError(
                f"The layout places {placed.size} channels, numbered up to {placed[-1] + 1}, "
                f"but the recording has {self.channel_count}."
            )
        for unit in (*self.units, *(self.original_units or ())):
            if unit.firings.size and (unit.firings[0] < 0 or unit.firings[-1] >= self.sample_count):
                raise InputError(f"Unit {unit.number} has firings outside the recording.")
        if not self.file_channels:
            object.__setattr__(self, "file_channels", tuple(range(1, self.channel_count + 1)))

    @property
    def channel_count(self) -> int:
        return self.samples_uv.shape[0]

    @property
    def is_renumbered(self) -> bool:
        """Whether the channels' places here differ from their numbers in the file."""
        return self.file_channels != tuple(range(1, self.channel_count + 1))

    @property
    def sample_count(self) -> int:
        return self.samples_uv.shape[1]

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.fs_hz

    @property
    def differential(self) -> str:
        """Single differentials where the recording can give them, or else its own montage."""
        return "sd" if self.montage == "monopolar" and self.layout.rows > 1 else self.montage

    def unit(self, number: int | None) -> MotorUnit:
        for unit in self.units:
            if unit.number == number:
                return unit
        raise InputError(f"There is no unit {number}: the recording has {len(self.units)}.")

    @property
    def force(self) -> AuxTrack | None:
        return next((track for track in self.aux if track.is_force), None)

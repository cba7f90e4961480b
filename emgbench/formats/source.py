"""What a file holds, before the user's options are applied."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.limits import MOST_CHANNELS
from emgbench.parameters import Parameters
from emgbench.reasons import Note
from emgbench.recording.events import Event
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.stretch import Stretch
from emgbench.recording.truth import Truth
from emgbench.recording.units import MotorUnit

_STIMULUS = re.compile(r"stim(?!.*\b(on|off|start|stop|begin|end)\b).*", re.I)


@dataclass(frozen=True, eq=False)
class Array:
    """One electrode array. None means that the file does not say.

    `channel_map` is rows × columns of indices into the source's samples, −1 for no electrode.
    """

    channel_map: Ints
    ied_mm: float | None = None
    grid_name: str = ""
    montage: str | None = "monopolar"
    units: tuple[MotorUnit, ...] = ()
    notes: tuple[str, ...] = ()
    original_units: tuple[MotorUnit, ...] | None = None

    @property
    def channels(self) -> Ints:
        return np.sort(self.channel_map[self.channel_map >= 0])


@dataclass(frozen=True)
class Candidate:
    """One of several recordings in a file. The option `variable` chooses it by its `name`."""

    name: str
    description: str


@dataclass(frozen=True)
class Gap:
    """`count` samples are missing before `sample`; None where the clock starts afresh.

    `evidence` says what shows it, as in "the sample counter".
    """

    sample: int
    count: int | None
    evidence: str


def gaps_between(starts: Sequence[tuple[int, datetime]], fs_hz: float) -> tuple[Gap, ...]:
    """The pauses between segments, from the first sample and the time of day of each."""
    return tuple(
        Gap(sample, missing, "the times of its segments")
        for (before, began), (sample, begins) in pairwise(starts)
        if (missing := round((begins - began).total_seconds() * fs_hz) - (sample - before)) > 0
    )


@dataclass(frozen=True, eq=False)
class Source:
    """`samples` is channels × samples: microvolts if the file states its `amplitude_unit`.

    `rejected` are the channels that the file marks as bad, and `state` a project's workspace.
    A file with firings alone has no samples. A project's further recordings are its `companions`,
    and `links` join their units.

    Where the file holds several recordings, `candidates` lists them and `chosen` names this one.
    `questions` say why a setting is left open although the file speaks of it. `set_aside` says
    what a channel seems to be if it stands in no array; the option `channels` can still take it.
    A reader lists pauses and lost samples as `gaps`, which loading turns into NaN and `damage`.
    Where signals have clocks of their own, `start_s` is the time of the EMG's first sample, and
    `marks` are the markers' times and labels, which loading turns into `events`.
    Loading also lists the `files` that were read, which no writer may replace.
    `settings` are those with which a plug-in's reader read it.
    A project has its own path and inventory in `seen`, so that it can be saved over itself.
    """

    name: str
    samples: Floats
    fs_hz: float | None
    amplitude_unit: str | None
    arrays: tuple[Array, ...]
    aux: tuple[AuxTrack, ...] = ()
    notes: tuple[str, ...] = ()
    rejected: frozenset[int] = frozenset()
    file_channels: tuple[int, ...] = ()
    truth: Truth | None = None
    state: Mapping[str, Any] | None = field(default=None, repr=False)
    events: tuple[Event, ...] = ()
    damage: tuple[Stretch, ...] = ()
    cleared: tuple[Stretch, ...] = ()
    companions: tuple["Source", ...] = ()
    links: tuple[Mapping[str, Any], ...] = ()
    candidates: tuple[Candidate, ...] = ()
    chosen: str = ""
    questions: tuple[str, ...] = ()
    set_aside: Mapping[int, str] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()
    start_s: float = 0.0
    marks: tuple[tuple[float, str], ...] = ()
    files: tuple[Path, ...] = ()
    settings: Parameters = field(default_factory=Parameters)
    seen: Mapping[Path, Any] = field(default_factory=dict, repr=False)

    def excerpt(self, start: int, length: int) -> "Source":
        """Some samples without the units and events, to try a layout on."""
        arrays = tuple(replace(array, units=(), original_units=None) for array in self.arrays)
        samples = self.samples[:, start : start + length]

        def within(stretches: tuple[Stretch, ...]) -> tuple[Stretch, ...]:
            moved = (
                replace(
                    s, start=max(s.start - start, 0), stop=min(s.stop - start, samples.shape[1])
                )
                for s in stretches
            )
            return tuple(stretch for stretch in moved if stretch.start < stretch.stop)

        return replace(
            self,
            samples=samples,
            arrays=arrays,
            events=(),
            damage=within(self.damage),
            cleared=within(self.cleared),
        )


def event_at(sample: float, label: str) -> Event:
    label = " ".join(label.split())
    return Event(round(sample), "stimulus" if _STIMULUS.fullmatch(label) else "marker", label)


def line_of(channels: Ints | int, **facts: Any) -> Array:
    """An array of one column, from its channels or their count."""
    return Array((np.arange(channels) if isinstance(channels, int) else channels)[:, None], **facts)


def model_array(model: str, channels: Ints, ied_mm: float | None = None, **facts: Any) -> Array:
    """Channels in wiring order, laid out by the catalogue if it knows the model."""
    grid = grid_catalogue().get(model.strip().upper())
    if grid is None or grid.layout.channels.max() + 1 != channels.size:
        note = f"The {channels.size} channels match no known grid ({model}); check the layout."
        ied_mm = grid.layout.ied_mm if grid else ied_mm
        return line_of(channels, ied_mm=ied_mm, notes=(Note("layout-unknown", note),), **facts)
    layout = grid.layout
    placed = np.where(layout.channels >= 0, channels[layout.channels], -1)
    note = f"The layout is the catalogue's for {layout.name}, unconfirmed; check it in the preview."
    notes = () if grid.confirmed else (Note("layout-unconfirmed", note),)
    return Array(placed, layout.ied_mm, layout.name, notes=notes, **facts)


def channels_of_grids(name: str, models: Sequence[str], count: int) -> list[Ints]:
    """For grids that follow one another; a model that is not known gets an equal share."""
    grids = [grid_catalogue().get(model.strip().upper()) for model in models]
    sizes = [grid.layout.channels.max() + 1 if grid else count // len(models) for grid in grids]
    if sum(sizes) > count:
        raise InputError(
            f"{name} contradicts itself: its grids need more than its {count} channels."
        )
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def map_of(places: Ints, channels: Ints) -> Ints | None:
    """The channel map from each channel's row and column, from 0; None if they form no grid."""
    if places.min() < 0 or places.max() > MOST_CHANNELS:
        return None
    channel_map = np.full(places.max(axis=0) + 1, -1)
    channel_map[tuple(places.T)] = channels
    return channel_map if np.count_nonzero(channel_map >= 0) == len(channels) else None


def firings_alone(
    name: str, fs_hz: float | None, *units: tuple[MotorUnit, ...], notes: Sequence[str] = ()
) -> Source:
    """A source without samples, from the units of each array."""
    arrays = tuple(line_of(0, units=own) for own in units)
    return Source(name, np.empty((0, 0), np.float32), fs_hz, None, arrays, notes=tuple(notes))


def source_of(recording: Recording) -> Source:
    layout = recording.layout
    array = Array(
        layout.channels,
        layout.ied_mm,
        layout.name,
        recording.montage,
        recording.units,
        original_units=recording.original_units,
    )
    return Source(
        recording.name,
        recording.samples_uv,
        recording.fs_hz,
        "uV",
        (array,),
        recording.aux,
        rejected=recording.rejected_channels,
        file_channels=recording.file_channels,
        truth=recording.truth,
        events=recording.events,
        damage=recording.damage,
        cleared=recording.cleared,
    )

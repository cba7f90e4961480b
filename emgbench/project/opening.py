"""Opens a file or a recording as a project, with any work that was saved in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.layouts.presets import with_preset
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source, recording_from
from emgbench.formats.source import Source
from emgbench.formats.writers.losses import Seen
from emgbench.measure.preparation import (
    ONLY_STIMULUS_ARTEFACTS,
    STIMULATED,
    prepare,
    warnings_about,
)
from emgbench.progress import Progress, no_progress
from emgbench.project.project import Project
from emgbench.project.saved_results import notes_on_version
from emgbench.project.saving import restore_state, saved_filters, saved_links, without_electrodes
from emgbench.project.setup import Setup
from emgbench.project.workspace import Workspace
from emgbench.reasons import Note, code_of
from emgbench.recording.filters import Preprocessing
from emgbench.recording.quality import ChannelQuality, assess_channels
from emgbench.recording.recording import Recording

Filters = Mapping[str, Any]
"""Fields of `Preprocessing` that the user has set; the rest are the project's or the defaults."""

FIRST_OF_SEVERAL = "first-of-several"
"""The code of the warning that a project holds further recordings."""


@dataclass(frozen=True, eq=False)
class Opened:
    """A project, with the channel quality and the warnings of its active recording."""

    project: Project
    quality: ChannelQuality
    notes: tuple[str, ...] = ()

    @property
    def workspace(self) -> Workspace:
        return self.project.active

    def set_up(self, setup: Setup) -> "Opened":
        """The same with the user's set-up applied, and only the warnings that still hold."""
        if setup == Setup():
            return self
        setup.apply(self.workspace)
        self.project.history.undo_steps.clear()
        return replace(self, quality=_with_bad_channels(self.quality, self.workspace))

    @property
    def warnings(self) -> list[str]:
        found = warnings_about(self.workspace.state.recording, self.quality)
        return [*found, *notes_on_version(self.workspace), *self.notes]


def open_file(
    path: Path, options: ReadOptions, filters: Filters, progress: Progress = no_progress
) -> Opened:
    options = with_preset(options)
    return open_source(load_source(path, options, progress), options, filters)


def open_source(source: Source, options: ReadOptions, filters: Filters) -> Opened:
    """Open a file that has been read, with all its recordings if it is a project.

    The options apply to the recording that they choose, or else the first. The filters apply to all
    recordings, unless one is chosen.
    """
    opened = (_open_several if source.companions else _open_one)(source, options, filters)
    opened.project.seen = _seen_whole(source, options)
    return opened


def _seen_whole(source: Source, options: ReadOptions) -> Seen:
    """The project's file, unless the options leave out some of its channels or units."""
    return dict(source.seen) if options.channels is None and options.firings is None else {}


def _open_several(source: Source, options: ReadOptions, filters: Filters) -> Opened:
    sources = [replace(source, companions=()), *source.companions]
    number, is_chosen = options.array or 1, options.array is not None
    if not 1 <= number <= len(sources):
        raise InputError(f"There is no recording {number}: the project has {len(sources)}.")
    own = _open_one(sources[number - 1], replace(options, array=None), filters)
    workspaces = [
        own.workspace
        if n == number
        else _open_one(each, ReadOptions(), {} if is_chosen else filters).workspace
        for n, each in enumerate(sources, 1)
    ]
    links = saved_links(source.links) if options.firings is None else []
    sentence = f"The project holds {len(sources)} recordings; this is the first (--array)."
    notes = () if is_chosen else (Note(FIRST_OF_SEVERAL, sentence),)
    return Opened(Project(workspaces, links, number - 1), own.quality, notes)


def open_whole(
    path: Path, options: ReadOptions, filters: Filters, setup: Setup
) -> tuple[Project, list[list[str]]]:
    """Every recording of a project, or only the one that `options` choose, with its warnings."""
    opened = open_file(path, options, filters).set_up(setup)
    if options.array is not None or len(opened.project.workspaces) == 1:
        return Project([opened.workspace]), [opened.warnings]
    warnings = [warnings_about(opened.workspace.state.recording, opened.quality)]
    if options != ReadOptions():
        sentence = "The options on reading apply to the project's first recording only."
        warnings[0].append(Note("options-for-the-first", sentence))
    for workspace in opened.project.workspaces[1:]:
        setup.apply(workspace)
        recording = workspace.state.recording
        quality = assess_channels(recording, workspace.state.preprocessing)
        warnings.append(warnings_about(recording, _with_bad_channels(quality, workspace)))
    return opened.project, warnings


def for_m_waves(warnings: Iterable[str]) -> list[str]:
    """The warnings without those on stimulus artefacts, which measuring M-waves removes."""
    return [
        warning
        for warning in warnings
        if code_of(warning) not in (ONLY_STIMULUS_ARTEFACTS, STIMULATED)
    ]


def _open_one(source: Source, options: ReadOptions, filters: Filters) -> Opened:
    recording = recording_from(source, options)
    return open_recording(recording, filters, _state_for(source, recording, options))


def preparation_of(source: Source, recording: Recording, options: ReadOptions) -> dict[str, Any]:
    """A project's saved filters and bad channels, for its recording to carry with it.

    `seen` has the project's file, if that holds nothing more than they and this recording.
    """
    state = _state_for(source, recording, options) or {}
    is_whole = options == ReadOptions() and not (source.companions or state.get("measurements"))
    return {**state, "measurements": [], "current": None, "seen": source.seen if is_whole else {}}


def _state_for(
    source: Source, recording: Recording, options: ReadOptions
) -> Mapping[str, Any] | None:
    stated = source.arrays[0].channel_map.tolist()
    if source.state and (options.channels or recording.layout.channels.tolist() != stated):
        return without_electrodes(source.state)
    return source.state


def open_recording(
    recording: Recording, filters: Filters, state: Mapping[str, Any] | None = None
) -> Opened:
    state = state or recording.saved_preparation
    preprocessing = replace(saved_filters(state) if state else Preprocessing(), **filters)
    signals, quality = prepare(recording, preprocessing)
    workspace = Workspace(signals)
    if state:
        restore_state(workspace, state)
        quality = _with_bad_channels(quality, workspace)
    project = Project([workspace])
    project.seen = dict(state.get("seen", {})) if state else {}
    return Opened(project, quality)


def _with_bad_channels(quality: ChannelQuality, workspace: Workspace) -> ChannelQuality:
    bad = workspace.state.bad_channels
    return replace(quality, faults={c: quality.faults.get(c, "marked as bad") for c in bad})

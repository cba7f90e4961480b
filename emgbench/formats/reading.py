"""From a path to a recording, by whichever reader in the registry recognises the file."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from emgbench.errors import InputError
from emgbench.formats.assembly import assemble, chosen_recording
from emgbench.formats.failures import cause_of, damaged_project, foreign_format
from emgbench.formats.options import ReadOptions, reader_keys
from emgbench.formats.recognition import CATCH_ALL_RANK, SeveralFilesReader, first_bytes
from emgbench.formats.signals.candidates import choice_note, numbered_otherwise
from emgbench.formats.signals.gaps import with_time_kept
from emgbench.formats.source import Source
from emgbench.formats.windows_files import hidden_cause
from emgbench.progress import Cancelled, Progress, no_progress
from emgbench.reasons import Note
from emgbench.recording.recording import Recording
from emgbench.registry import READERS, Reader

_PIECE_BYTES = 1 << 23  # progress and cancelling are checked after each


def recording_from(source: Source, options: ReadOptions) -> Recording:
    source, options = chosen_recording(source, options)
    recording = assemble(source, options)
    return (
        recording
        if options.firings is None
        else with_firings(recording, Path(options.firings), options.array)
    )


def with_firings(recording: Recording, path: Path, array: int | None = None) -> Recording:
    """The recording with another file's units in the place of its own."""
    from emgbench.formats.firings import fitted_units, read_firings_table
    from emgbench.formats.readers.table import TABLE

    with _opened(path, no_progress) as (main, file, reader):
        if reader is TABLE:
            source = read_firings_table(main, file, recording.fs_hz)
        else:
            source = reader.function(main, file, ReadOptions())
    units, notes = fitted_units(source, recording, array)
    files = (*recording.source_files, *(each.resolve() for each in files_behind(main)))
    return replace(
        recording,
        units=units,
        original_units=None,
        notes=recording.notes + notes,
        source_files=files,
    )


def load_source(path: Path, options: ReadOptions, progress: Progress = no_progress) -> Source:
    with _opened(path, progress) as (main, file, reader):
        notes = _notes_on_settings(reader, options)
        source = with_time_kept(reader.function(main, file, options), options.variable)
    if name := numbered_otherwise(source, options.variable):
        return load_source(path, replace(options, variable=name), progress)
    if source.candidates:
        notes.insert(0, choice_note(source))
    files = tuple(each.resolve() for each in (*files_behind(main), *source.files))
    companions = tuple(replace(each, files=files) for each in source.companions)
    return replace(source, notes=(*notes, *source.notes), files=files, companions=companions)


def _notes_on_settings(reader: Reader, options: ReadOptions) -> list[str]:
    """Another reader's setting is passed over, as a batch may hold files of several formats."""
    unused = sorted((options.reader_settings or {}).keys() - reader.defaults.settings().keys())
    for key in unused:
        if key not in reader_keys():
            raise InputError(f"No installed reader has a setting '{key}'; load its plug-in.")
    return [
        Note("setting-unused", f"The reader '{reader.name}' has no setting '{key}'.")
        for key in unused
    ]


def extensions() -> tuple[str, ...]:
    """The lower-case extensions that the readers declare, those of plug-ins included."""
    return tuple(dict.fromkeys(end.lower() for each in READERS.values() for end in each.extensions))


def files_behind(path: Path) -> list[Path]:
    """Every file whose content may go into the recording at this path, the main one first."""
    main = _main_file(path)
    partners = (partner for reader in _several_files_readers() for partner in reader.partners(main))
    return list(dict.fromkeys([main, *partners]))


def recordings_in(folder: Path) -> list[Path]:
    """One path for each recording in a folder or below it, without sidecars and hidden files."""
    readers = _several_files_readers()
    for reader in readers:
        if (held := reader.recordings_in(folder)) is not None:
            return held
    found, ends = [], extensions()
    for path in sorted(each for each in folder.iterdir() if each.name[0] not in ".~"):
        if path.is_dir():
            found += [] if path.is_symlink() else recordings_in(path)
        elif path.name.lower().endswith(ends):
            found.append(path)
    sidecars = {each for path in found for reader in readers for each in reader.partners(path)}
    return [path for path in found if path not in sidecars]


def _several_files_readers() -> list[SeveralFilesReader]:
    return [reader for reader in READERS.values() if isinstance(reader, SeveralFilesReader)]


def _main_file(path: Path) -> Path:
    """A recording may be named by its folder, or by another of its files."""
    for reader in _several_files_readers():
        if main := reader.main_file(path):
            return main
    if not path.is_dir():
        return path
    found = recordings_in(path)
    if len(found) == 1 and found != [path]:
        return _main_file(found[0])
    names = ", ".join(str(each.relative_to(path)) for each in found[:3])
    cause = f"{len(found)} recordings; name one, such as {names}" if found else "no recording"
    raise InputError(f"The folder {path.resolve().name} holds {cause}.")


@contextmanager
def _opened(path: Path, progress: Progress) -> Iterator[tuple[Path, IO[bytes], Reader]]:
    """The file to read and its reader. Whatever goes wrong in reading becomes one sentence."""
    try:
        path = _main_file(path)
        raw = _Watched(path, progress)
    except OSError as error:
        cause = hidden_cause(error, os.access(path, os.F_OK)) or error.strerror
        raise InputError(f"Cannot open {path}: {cause}.") from None
    reader = None
    # A library's warnings may quote a header, and with it a person's name.
    with io.BufferedReader(raw) as file, warnings.catch_warnings(action="ignore"):
        try:
            reader = _reader_of(path, file)
            file.seek(0)
            yield path, file, reader
        except (InputError, Cancelled):
            raise
        except Exception as error:
            raise InputError(cause_of(error, path, reader)) from None


def _reader_of(path: Path, file: IO[bytes]) -> Reader:
    """Those that declare the file's extension are asked first, and the catch-alls last."""

    def claims(reader: Reader) -> bool:
        return path.name.lower().endswith(tuple(end.lower() for end in reader.extensions))

    if not (start := first_bytes(file)):
        raise InputError(f"{path.name} is empty.")
    readers = sorted(READERS.values(), key=lambda r: (r.rank >= CATCH_ALL_RANK, not claims(r)))
    for reader in readers:
        # What is left of a project must not pass for a plain matrix or table.
        if reader.rank >= CATCH_ALL_RANK and path.suffix.lower() == ".emgb":
            raise InputError(foreign_format(path, start) or damaged_project(path))
        file.seek(0)
        if reader.recognises is None:
            if claims(reader):
                return reader
        elif reader.origin:
            with suppress(Exception):  # one plug-in's fault must not stop every other format
                if reader.recognises(path, file):
                    return reader
        elif reader.recognises(path, file):
            return reader
    what = (
        f"a {path.suffix} file" if any(map(claims, readers)) else "any format that emgbench reads"
    )
    raise InputError(
        foreign_format(path, start)
        or f"{path.name} is not a recording: its content is not that of {what}."
    )


class _Watched(io.FileIO):
    """Reports how much has been read, which also lets any library's reading be cancelled."""

    def __init__(self, path: Path, progress: Progress) -> None:
        super().__init__(path)
        self._progress, self._done, self._size = progress, 0, os.fstat(super().fileno()).st_size

    def readinto(self, buffer: Any) -> int:
        self._progress(min(self._done / (self._size or 1), 1.0))
        count = super().readinto(memoryview(buffer).cast("B")[:_PIECE_BYTES]) or 0
        self._done += count
        return count

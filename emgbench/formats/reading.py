"""From a path to a recording. The reader is chosen by the file's content."""

import glob
import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from emgbench.errors import InputError
from emgbench.formats.assembly import assemble
from emgbench.formats.options import ReadOptions
from emgbench.formats.presets import with_preset
from emgbench.formats.source import Source
from emgbench.progress import Cancelled, Progress, no_progress
from emgbench.recording.recording import Recording

EXTENSIONS = (
    *(".emgb", ".otb+", ".otb4", ".sig", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".json"),
    *(".edf", ".bdf", ".hea", ".poly5", ".xdf", ".csv", ".tsv", ".txt", ".xlsx"),
)
_BY_FIRST_BYTES = (
    ((b"\x93NUMPY", b"\x89HDF", b"MATLAB"), "variables"),
    ((b"\x1f\x8b",), "openhdemg"),
    ((b"0       ", b"\xffBIOSEMI"), "edf"),
    ((b"POLY SAMPLE FILE",), "poly5"),
    ((b"XDF:",), "xdf"),
)
_BY_EXTENSION = {".sig": "otb", ".hea": "wfdb", ".json": "openhdemg"}
_BINARY = set(EXTENSIONS) - {".csv", ".tsv", ".txt", *_BY_EXTENSION}
_PIECE_BYTES = 1 << 23


def read(path: Path, **options: Any) -> Recording:
    if unknown := options.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(f"read() got an unexpected keyword argument '{min(unknown)}'")
    settings = with_preset(ReadOptions(**options))
    return recording_from(load_source(path, settings), settings)


def recording_from(source: Source, options: ReadOptions) -> Recording:
    recording = assemble(source, options)
    return (
        recording
        if options.firings is None
        else with_firings(recording, Path(options.firings), options.array)
    )


def with_firings(recording: Recording, path: Path, array: int | None = None) -> Recording:
    """The recording with another file's units in the place of its own."""
    from emgbench.formats.readers.firings import fitted_units, read_firings_table

    with _opened(path, no_progress) as (main, file):
        if _reader_name(main, file) == "table":
            source = read_firings_table(main, file, recording.fs_hz)
        else:
            source = load_source(path, ReadOptions())
    return replace(recording, units=fitted_units(source, recording, array), original_units=None)


def load_source(path: Path, options: ReadOptions, progress: Progress = no_progress) -> Source:
    with _opened(path, progress) as (main, file):
        reader = import_module(f"emgbench.formats.readers.{_reader_name(main, file)}")
        file.seek(0)
        return reader.read(main, file, options)


@contextmanager
def _opened(path: Path, progress: Progress) -> Iterator[tuple[Path, IO[bytes]]]:
    """The file to read for a path; whatever goes wrong in reading it becomes one sentence."""
    try:
        path = _main_file(path)
        raw = _Watched(path, progress)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    # A library's warnings may quote a header, and with it a person's name.
    with io.BufferedReader(raw) as file, warnings.catch_warnings(action="ignore"):
        try:
            yield path, file
        except (InputError, Cancelled):
            raise
        except MemoryError:
            raise InputError(f"{path.name} claims more samples than fit in memory.") from None
        # The libraries report a damaged file with errors of every kind.
        except Exception:
            raise InputError(
                f"{path.name} is truncated, damaged or holds no plain numbers."
            ) from None


def files_behind(path: Path) -> list[Path]:
    """Every file whose content may go into the recording at this path."""
    main = _main_file(path)
    if main.name == "manifest.json":
        return sorted(each for each in main.parent.rglob("*") if each.is_file())
    if main.stem.endswith("_emg"):
        from emgbench.formats.readers.bids import Sidecars

        return [main, *Sidecars.of(main).files()]
    partners = {".hea": f"{glob.escape(main.stem)}*.dat", ".sig": f"{glob.escape(main.stem)}.xml"}
    return [
        main,
        *sorted(main.parent.glob(partners[main.suffix]) if main.suffix in partners else ()),
    ]


def _main_file(path: Path) -> Path:
    """A recording may be named by its folder, or by another of its files."""
    if path.suffix.lower() == ".dat" and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if not path.is_dir():
        return path
    if (path / "manifest.json").is_file():
        return path / "manifest.json"
    found = [
        each
        for each in sorted(path.glob("**/*_emg.?df"))
        if "derivatives" not in each.relative_to(path).parts
    ]
    if len(found) != 1:
        cause = f"{len(found)} BIDS recordings; name one" if found else "no single recording"
        raise InputError(f"The folder {path.name} holds {cause}.")
    return found[0]


def _reader_name(path: Path, file: IO[bytes]) -> str:
    start, extension = file.read(512), path.suffix.lower()
    file.seek(0)
    if not start:
        raise InputError(f"{path.name} is empty.")
    if extension == ".sig":
        return "otb"  # bare samples may begin with any bytes
    if start[257:262] == b"ustar":
        return "otb"
    if start.startswith(b"PK\x03\x04"):
        return _zip_reader_name(path, file)
    for first_bytes, name in _BY_FIRST_BYTES:
        if start.startswith(first_bytes):
            return name
    if start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b'{"'):
        return "openhdemg"
    if extension in _BINARY and not _has_numbers(start):
        raise InputError(
            f"{path.name} is not a recording: its content is not that of a {extension} file."
        )
    return _BY_EXTENSION.get(extension, "table")


def _has_numbers(start: bytes) -> bool:
    """MATLAB's `save -ascii` and some exporters put a table under another extension."""
    return b"\0" not in start and sum(byte in b"0123456789" for byte in start) > len(start) / 3


def _zip_reader_name(path: Path, file: IO[bytes]) -> str:
    import zipfile

    names = zipfile.ZipFile(file).namelist()
    file.seek(0)
    if "xl/workbook.xml" in names:
        return "table"
    if any(name.endswith(".npy") for name in names):
        return "variables"
    if any(name.endswith(".sig") for name in names):
        raise InputError(f"{path.name} is an old OTBioLab file; export it as .otb+ or .mat.")
    raise InputError(f"{path.name} is a zip archive, not a recording; unpack it first.")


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

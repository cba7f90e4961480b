"""openhdemg's .json, and the folder with a manifest that its version 0.2 saves."""

import gzip
import json
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import (
    FORMAT_RANK,
    SeveralFilesReader,
    existing,
    first_bytes,
)
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.tracks import Track
from emgbench.formats.source import Array, Candidate, Source, firings_alone, line_of
from emgbench.formats.writers.openhdemg import LAYOUT_KEY, UNITS_KEY
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS

_MANIFEST = "manifest.json"
_TABLES = ("RAW_SIGNAL", "REF_SIGNAL", "IPTS", "EXTRAS")
_FACTS = (
    "SOURCE",
    "FSAMP",
    "IED",
    "EMG_LENGTH",
    "MUPULSES",
    "GOOD_CHANNELS",
    LAYOUT_KEY,
    UNITS_KEY,
)


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    try:
        top = json.loads(_unpacked(path.name, file))
    except ValueError:
        raise InputError(f"{path.name} is not whole, valid JSON.") from None
    if isinstance(top, dict) and "_metadata" in top:
        return _read_collection(path, top, options) if "modules" in top else _read_module(path, top)
    if not (isinstance(top, dict) and "FSAMP" in top):
        raise InputError(f"{path.name} is JSON, but not a recording saved by openhdemg.")
    content = {key: json.loads(top[key]) for key in _FACTS if key in top}
    return _source(
        path.name, content | {key: _table(top.pop(key)) for key in _TABLES if key in top}
    )


def _read_module(manifest: Path, entries: dict[str, Any]) -> Source:
    content = {key: _entry(manifest, entries[key]) for key in (*_TABLES, *_FACTS) if key in entries}
    source = _source(manifest.resolve().parent.name, content)
    texts = [key for key in _TABLES if "O" in entries.get(key, {}).get("endian_dtype", "")]
    notes = tuple(Note("skipped", f"Skipped {key}, which holds text.") for key in texts)
    return replace(
        source, notes=source.notes + notes, aux=(*source.aux, *_shared(manifest, source))
    )


def _shared(manifest: Path, source: Source) -> list[AuxTrack]:
    """The signals that a collection holds for all its modules, such as the force."""
    above = _manifest(manifest.resolve().parent.parent)
    entry = json.loads(above.read_bytes()).get("shared_dataframe") if above else None
    table = _entry(above, entry) if above and entry else None
    if not entry or table is None or len(table) != source.samples.shape[1]:
        return []
    columns = zip(entry["columns"], table.T, strict=True)
    return [Track(str(label), "", source.fs_hz, values).as_aux() for label, values in columns]


def _read_collection(manifest: Path, entries: dict[str, Any], options: ReadOptions) -> Source:
    """One of its modules. `participant_info` is never used."""
    name = manifest.resolve().parent.name
    paths = [
        path
        for module in entries["modules"]
        if (path := _manifest(manifest.parent / Path(module).name))
    ]
    if not paths:
        raise InputError(f"{name} is a collection of openhdemg's, but holds no module.")
    modules = [json.loads(path.read_bytes()) for path in paths]
    shapes = [module.get("RAW_SIGNAL", {}).get("shape", [0, 0]) for module in modules]
    candidates = [
        Candidate(path.parent.name, extent(shape[1], shape[0], module["FSAMP"]["value"]))
        for path, module, shape in zip(paths, modules, shapes, strict=True)
    ]
    place = choose(
        name, candidates, options.variable, next((n for n, s in enumerate(shapes) if all(s)), 0)
    )
    source = _read_module(paths[place], modules[place])
    return offering(source, candidates, place)


def _unpacked(name: str, file: IO[bytes]) -> bytearray:
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    stream: Any = gzip.GzipFile(fileobj=file) if is_packed else file
    return limits.read_at_most(name, stream, limits.MOST_UNPACKED_BYTES)


def _table(text: str) -> np.ndarray:
    """Samples × columns; one that is not all numbers counts as empty."""
    table = json.loads(text)
    try:
        values = np.array(table["data"], np.float32).reshape(-1, max(len(table["columns"]), 1))
    except (ValueError, TypeError):
        return np.empty((0, 1))
    return values[np.argsort(table["index"])] if values.size else values


def _entry(manifest: Path, entry: dict[str, Any]) -> Any:
    if "data_file_path" not in entry:
        return entry.get("text", entry.get("value"))
    if "O" in entry.get("endian_dtype", ""):
        return None  # openhdemg stores the addresses of the texts in memory, not the texts
    folder = manifest.resolve().parent
    path = (folder / entry["data_file_path"].replace("\\", "/")).resolve()
    if not (path.is_relative_to(folder) and path.is_file()):
        raise InputError(f"{folder.name} is incomplete: it lacks {entry['data_file_path']}.")
    limits.check_size(folder.name, entry.get("shape", ()))
    with path.open("rb") as file:
        content = _unpacked(path.name, file) if entry.get("compression") == "gzip" else file.read()
    if "shape" not in entry:
        parts = zip(entry["endian_dtypes"], entry["lengths"], entry["offsets"], strict=True)
        return [np.frombuffer(content, *part) for part in parts]
    dtype = np.dtype(entry["endian_dtype"])
    limits.check_length(path.name, int(np.prod(entry["shape"])) * dtype.itemsize, len(content))
    return np.frombuffer(content, dtype).reshape(entry["shape"], order=entry.get("order", "C"))


def _source(name: str, content: dict[str, Any]) -> Source:
    samples, force, sources, extras = (
        np.empty((0, 0)) if content.get(key) is None else content[key].T for key in _TABLES
    )
    trains, fs_hz = content.get("MUPULSES") or [], float(content["FSAMP"])
    has_sources = len(sources) == len(trains)
    names = content.get(UNITS_KEY) or []
    names = names if len(names) == len(trains) else [(n + 1, "") for n in range(len(trains))]
    units = tuple(
        MotorUnit(
            names[n][0],
            np.array(train, np.int64),
            names[n][1],
            source=sources[n] if has_sources and sources[n].any() else None,
        )
        for n, train in enumerate(trains)
    )
    if not samples.size:
        return firings_alone(name, fs_hz, units)
    limits.check_channels(name, len(samples))
    if content.get("EMG_LENGTH") not in (None, samples.shape[1]):
        raise InputError(
            f"{name} contradicts itself: it states {content['EMG_LENGTH']} samples "
            f"and holds {samples.shape[1]}."
        )
    aux = [AuxTrack("Reference signal", "", fs_hz, row, n == 0) for n, row in enumerate(force)]
    aux += [AuxTrack(f"Extra {n}", "", fs_hz, row) for n, row in enumerate(extras, 1)]
    ied_mm, unit = content.get("IED") or None, None
    if layout := content.get(LAYOUT_KEY):
        array, unit = Array(np.array(layout[0]) - 1, ied_mm, layout[1], layout[2], units), "uV"
    else:
        array = line_of(len(samples), ied_mm=ied_mm, units=units)
    kept = tuple(track for track in aux if track.values.size)
    rejected = frozenset(
        int(n) for n, is_good in (content.get("GOOD_CHANNELS") or {}).items() if not is_good
    )
    return Source(
        name,
        np.ascontiguousarray(samples, np.float32),
        fs_hz,
        unit,
        (array,),
        kept,
        rejected=rejected,
    )


def _recognises(path: Path, file: IO[bytes]) -> bool:
    start = first_bytes(file)
    if start.startswith(b"\x1f\x8b"):
        start = zlib.decompressobj(wbits=31).decompress(first_bytes(file, 4096))
    return path.suffix.lower() == ".json" or start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b'{"')


def _manifest(folder: Path) -> Path | None:
    """Other programs write files of this name too."""
    path = folder / _MANIFEST
    return path if path.is_file() and b'"_metadata"' in path.read_bytes() else None


def _modules(folder: Path) -> list[Path] | None:
    """A collection's modules, or the module itself."""
    if not _manifest(folder):
        return None
    return [path.parent for path in sorted(folder.glob(f"[!.]*/{_MANIFEST}"))] or [folder]


def _module_files(path: Path) -> list[Path]:
    """With those that a module's collection shares."""
    if path.name != _MANIFEST or not _manifest(path.parent):
        return []
    above = _manifest(path.resolve().parent.parent)
    shared = [above, *above.parent.glob("shared_dataframe.*")] if above else []
    return existing(*sorted(path.parent.rglob("*")), *shared)


READERS.add(
    SeveralFilesReader(
        name="openhdemg",
        title="an openhdemg file",
        help="The .json file, and the folders of version 0.2.",
        function=read,
        extensions=(".json",),
        recognises=_recognises,
        rank=FORMAT_RANK,
        partners=_module_files,
        main_file=_manifest,
        recordings_in=_modules,
    )
)

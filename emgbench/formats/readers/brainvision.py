"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg). Comments are not used.

It is read here and not through neo, which leaves the resolution out of floating-point samples,
and refuses headers in the Windows code page and files that are cut short.
"""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import IO

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.containers.interleaved import read_interleaved
from emgbench.formats.limits import (
    check_channels,
    check_length,
    check_size,
    cut_short_note,
    length_notes,
)
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, existing, first_bytes
from emgbench.formats.signals.content import is_array
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source, event_at, gaps_between
from emgbench.formats.tables.text import decoded
from emgbench.reasons import Note
from emgbench.registry import READERS

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_PARTNERS = {"datafile": (".eeg", ".dat", ".seg"), "markerfile": (".vmrk",)}
Sections = dict[str, dict[str, str]]


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    name, header = path.name, _sections(path)
    common, binary = header.get("common infos", {}), header.get("binary infos", {})
    kind = _TYPES.get(binary.get("binaryformat", "INT_16").upper())
    if common.get("dataformat", "BINARY").upper() != "BINARY" or not kind:
        raise InputError(f"{name} describes samples that are not read; export them as binary.")
    if not {"numberofchannels", "samplinginterval"} <= common.keys():
        raise InputError(f"{name} is incomplete: it lacks the channels or the sampling interval.")
    if not (data := _partner(path, header, "datafile")):
        named = PureWindowsPath(common.get("datafile", "")).name or ".eeg"
        raise InputError(f"{name} is incomplete: its file of samples ({named}) is not beside it.")
    count, fs_hz = int(common["numberofchannels"]), 1e6 / float(common["samplinginterval"])
    check_channels(name, count)
    dtype = (">" if binary.get("usebigendianorder", "").upper() == "YES" else "<") + kind
    stated, offset = int(common.get("datapoints") or 0), int(binary.get("dataoffset") or 0)
    size = data.stat().st_size - offset - int(binary.get("trailersize") or 0)
    is_vectorized = common.get("dataorientation", "").upper().startswith("V")
    with data.open("rb") as stream:
        stream.seek(offset)
        read_samples = _vectorized if is_vectorized else _multiplexed
        samples, notes = read_samples(data.name, stream, size, dtype, (count, stated), fs_hz)
    tracks = []
    for number, values in enumerate(samples, 1):
        described = header.get("channel infos", {}).get(f"ch{number}", "")
        label, _, resolution, unit = _fields(described, 4)
        values *= float(resolution or 1)
        tracks.append(Track(label or f"Channel {number}", unit or "µV", round(fs_hz, 6), values))
    markers = _partner(path, header, "markerfile")
    if common.get("markerfile") and not markers:
        sentence = "The file of markers (.vmrk) is missing, so markers and pauses are not known."
        notes.append(Note("files-missing", sentence))
    source = source_from(name, tracks, notes=notes, matrix=samples)
    return _with_markers(source, _sections(markers), fs_hz) if markers else source


def _multiplexed(
    name: str, file: IO[bytes], size: int, dtype: str, shape: tuple[int, int], fs_hz: float
) -> tuple[Floats, list[str]]:
    """`shape` is what the header states, with 0 samples if it gives no length."""
    samples = read_interleaved(name, file, size, dtype, shape[0], is_cut=True)
    notes = length_notes(samples.shape[1], shape[1], fs_hz)
    if not notes and size > samples.size * np.dtype(dtype).itemsize:
        notes = [cut_short_note(samples.shape[1], fs_hz)]
    return samples, notes


def _vectorized(
    name: str, file: IO[bytes], size: int, dtype: str, shape: tuple[int, int], fs_hz: float
) -> tuple[Floats, list[str]]:
    """One channel after another, so a length that is wrong by a sample shifts each against the
    last. The header's holds, unless only the file's own size makes neighbours alike."""
    count, stated = shape
    if not stated:
        return read_interleaved(name, file, size, dtype, count).T.reshape(count, -1), []
    check_length(name, stated * np.dtype(dtype).itemsize, size)
    values = read_interleaved(name, file, size, dtype, 1, is_cut=True)[0]
    if values.size == count * stated:
        return values.reshape(shape), []
    check_size(name, shape)
    samples = np.full(shape, np.nan, np.float32)
    samples.ravel()[: values.size] = values[: samples.size]
    if values.size % count == 0:
        by_size, rows = values.reshape(count, -1), range(count)
        whole_rows = rows[: max(values.size // stated, 2)]
        if is_array(by_size, fs_hz, rows) and not is_array(samples, fs_hz, whole_rows):
            sentence = (
                f"The header states {stated:,} samples, but the signals fit the file's size, "
                f"which gives {by_size.shape[1]:,}."
            )
            return by_size, [Note("length-by-signals", sentence)]
    if (extra := values.size - samples.size) > 0:
        sentence = (
            f"The file holds {extra:,} values more than its header states; they are left out."
        )
        return samples, [Note("longer-than-stated", sentence)]
    sentence = (
        f"The file is cut short by {-extra:,} values, which are missing from channel "
        f"{values.size // stated + 1} on."
    )
    return samples, [Note("cut-short", sentence)]


def _with_markers(source: Source, sections: Sections, fs_hz: float) -> Source:
    """Positions count from 1. A new segment states when it began, which gives the pause before."""
    events, segments = [], []
    for marker in sections.get("marker infos", {}).values():
        kind, label, position, _, _, date = _fields(marker, 6)
        if kind == "New Segment" and re.fullmatch(r"[12]\d{19}", date):
            segments.append((int(position) - 1, datetime.strptime(date, "%Y%m%d%H%M%S%f")))
        elif position.isdecimal() and (kind != "New Segment" or int(position) > 1):
            events.append(
                event_at(int(position) - 1, label if kind == "Comment" else f"{kind} {label}")
            )
    gaps = gaps_between(segments, fs_hz)
    return replace(source, events=tuple(events), gaps=gaps)


def _sections(path: Path) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    with path.open("rb") as file:
        for line in map(str.strip, decoded(file)):
            if line.startswith("["):
                entries = sections.setdefault(line.strip("[]").lower(), {})
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                entries[key.strip().lower()] = value.strip()
    return sections


def _fields(entry: str, count: int) -> list[str]:
    return [
        field.replace(r"\1", ",").strip() for field in [*entry.split(","), *[""] * count][:count]
    ]


def _partner(path: Path, header: Sections, key: str) -> Path | None:
    """The file that the header names, or, after the files were renamed, that of its own name.

    In a renamed copy the header still names the original, which then has a header of its own.
    """
    stated = PureWindowsPath(header.get("common infos", {}).get(key, "")).name
    named = path.parent / stated.replace("$b", path.stem)
    ends = (named.suffix, *_PARTNERS[key]) if stated else _PARTNERS[key]
    own = [path.with_suffix(case(end)) for end in ends if end for case in (str, str.upper)]
    is_anothers = bool(stated) and named.with_suffix(path.suffix).is_file()
    order = [*own, named] if is_anothers else [named, *own]
    return next(iter(existing(*order)), None)


def _partners(path: Path) -> list[Path]:
    if path.suffix.lower() != ".vhdr" or not path.is_file():
        return []
    return list(filter(None, (_partner(path, _sections(path), key) for key in _PARTNERS)))


def _header(path: Path) -> Path | None:
    is_partner = any(path.suffix.lower() in ends for ends in _PARTNERS.values())
    return next(iter(existing(path.with_suffix(".vhdr"))), None) if is_partner else None


READERS.add(
    SeveralFilesReader(
        name="brainvision",
        title="a BrainVision recording",
        help="The header with its samples and markers.",
        function=read,
        extensions=(".vhdr",),
        recognises=lambda path, file: bool(
            re.match(rb".{0,3}Brain ?Vision .{0,30}Header File", first_bytes(file))
        ),
        rank=FORMAT_RANK,
        partners=_partners,
        main_file=_header,
    )
)

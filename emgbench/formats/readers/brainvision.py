"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg). Comments are not used.

It is read here and not through neo, which leaves the resolution out of floating-point samples,
and refuses headers in the Windows code page and files that are cut short.
"""

import re
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import IO

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.interleaved import read_interleaved
from emgbench.formats.limits import check_channels, cut_short_note
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, existing, first_bytes
from emgbench.formats.signals.tracks import Track, event_at, source_from
from emgbench.formats.source import Gap, Source
from emgbench.formats.tables.text import decoded
from emgbench.registry import READERS

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_PARTNERS = {"datafile": ".eeg", "markerfile": ".vmrk"}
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
        raise InputError(
            f"{name} is incomplete: its file of samples (.eeg) does not lie beside it."
        )
    count, fs_hz = int(common["numberofchannels"]), 1e6 / float(common["samplinginterval"])
    check_channels(name, count)
    dtype = (">" if binary.get("usebigendianorder", "").upper() == "YES" else "<") + kind
    size, is_multiplexed = data.stat().st_size, common.get("dataorientation", "M")[0] in "Mm"
    with data.open("rb") as stream:
        samples = read_interleaved(data.name, stream, size, dtype, count, is_cut=is_multiplexed)
    if not is_multiplexed:
        samples = samples.T.reshape(count, -1)
    tracks = []
    for number, values in enumerate(samples, 1):
        described = header.get("channel infos", {}).get(f"ch{number}", "")
        label, _, resolution, unit = _fields(described, 4)
        values *= float(resolution or 1)
        tracks.append(Track(label or f"Channel {number}", unit or "µV", round(fs_hz, 6), values))
    is_cut = (
        size % (count * np.dtype(dtype).itemsize)
        or int(common.get("datapoints", 0)) > samples.shape[1]
    )
    notes = [cut_short_note(samples.shape[1], fs_hz)] * bool(is_cut)
    source = source_from(name, tracks, notes=notes, matrix=samples)
    markers = _partner(path, header, "markerfile")
    return _with_markers(source, _sections(markers), fs_hz) if markers else source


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
    gaps = tuple(
        Gap(sample, missing, "the times of its segments")
        for (before, began), (sample, begins) in pairwise(segments)
        if (missing := round((begins - began).total_seconds() * fs_hz) - (sample - before)) > 0
    )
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
    """The file that the header names, or, after the files were renamed, that of its own name."""
    named = PureWindowsPath(header.get("common infos", {}).get(key, "")).name.replace(
        "$b", path.stem
    )
    return next(iter(existing(path.parent / named, path.with_suffix(_PARTNERS[key]))), None)


def _partners(path: Path) -> list[Path]:
    if path.suffix.lower() != ".vhdr" or not path.is_file():
        return []
    return list(filter(None, (_partner(path, _sections(path), key) for key in _PARTNERS)))


def _header(path: Path) -> Path | None:
    is_partner = path.suffix.lower() in (*_PARTNERS.values(), ".dat")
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

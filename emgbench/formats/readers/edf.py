"""EDF and BDF, with or without BIDS sidecars. The patient and recording lines are never used."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.layouts.bids_sidecars import (
    Sidecars,
    bids_recordings,
    is_bids,
    recording_beside,
)
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, begins_with, size_of
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Array, Gap, Source, event_at, map_of
from emgbench.formats.writers.edf import PLACE
from emgbench.registry import READERS

_HEADER_BYTES, _LABEL_BYTES = 256, 16
_BEFORE_RECORD_SAMPLES = 216
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    import edfio

    header = file.read(_HEADER_BYTES)
    is_bdf = header.startswith(b"\xff")
    records = _Records(path.name, file, header, 3 if is_bdf else 2)
    edf: Any = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
    tracks = [
        Track(
            _text(s.label),
            _text(s.physical_dimension),
            s.sampling_frequency,
            partial(_values, s, edf.duration),
        )
        for s in edf.signals
    ]
    if is_bids(path):
        source = Sidecars.of(path).source(tracks, options.variable)
    else:
        source = _with_stated_places(
            path.name, tracks, [s.transducer_type for s in edf.signals], options
        )
    length = source.samples.shape[1]
    gaps, marks = _timeline(
        records.annotations(), edf.data_record_duration, length // records.count
    )
    notes = [limits.cut_short_note(length, source.fs_hz)] if records.is_cut else []
    if records.count > records.claimed > 0:
        notes = limits.length_notes(length, length // records.count * records.claimed, source.fs_hz)
    return replace(
        source,
        gaps=gaps or source.gaps,
        events=(*source.events, *(event_at(sample, label) for sample, label in marks)),
        notes=(*notes, *source.notes),
    )


def _values(signal: Any, duration_s: float) -> np.ndarray:
    """A slice, as the whole signal would stay in memory in double precision."""
    return signal.get_data_slice(0, duration_s)


def _text(field: str) -> str:
    """The standard asks for ASCII, but writers put µ there in UTF-8 as well as in Latin-1."""
    try:
        return field.encode("latin-1").decode().strip("\0 ")
    except UnicodeError:
        return field.strip("\0 ")


class _Records:
    """The whole data records of a file, checked against its size before anything is allocated."""

    def __init__(self, name: str, file: IO[bytes], header: bytes, sample_bytes: int) -> None:
        size = size_of(file)
        limits.check_length(name, _HEADER_BYTES, size)
        claimed, signals = _whole(name, header[236:244]), _whole(name, header[252:256])
        limits.check_channels(name, signals)
        self._file, self._start = file, _HEADER_BYTES * (1 + signals)
        limits.check_length(name, self._start, size)
        self._labels = [file.read(_LABEL_BYTES) for _ in range(signals)]
        file.seek(_HEADER_BYTES + _BEFORE_RECORD_SAMPLES * signals)
        self._edges = (
            np.cumsum([0, *(_whole(name, file.read(8)) for _ in range(signals))]) * sample_bytes
        )
        self.count, left = divmod(size - self._start, max(int(self._edges[-1]), 1))
        # A recorder claims −1 records until it stops.
        self.claimed = claimed
        self.is_cut = claimed > self.count or (claimed < 1 and left > 0)
        if self.count < 1:
            raise InputError(f"{name} is truncated: it holds not one whole record of samples.")
        limits.check_size(name, (self.count, self._edges[-1] // sample_bytes))

    def annotations(self) -> list[bytes]:
        """Those of each record. edfio keeps the times at which the records begin to itself."""
        places = [
            n for n, label in enumerate(self._labels) if label[1:].startswith(b"DF Annotations")
        ]
        if not places:
            return []
        shape = (self.count, int(self._edges[-1]))
        records = np.memmap(self._file, np.uint8, "r", self._start, shape)
        own = np.hstack([records[:, self._edges[n] : self._edges[n + 1]] for n in places])
        return [record.tobytes() for record in own]


def _whole(name: str, field: bytes) -> int:
    try:
        return int(field.strip(b"\0 "))
    except ValueError:
        raise InputError(
            f"{name} has a damaged header: a count in it is no whole number."
        ) from None


def _timeline(
    annotations: list[bytes], record_s: float, per_record: int
) -> tuple[tuple[Gap, ...], list[tuple[float, str]]]:
    """The pauses between records, and each annotation at its place among the stored samples."""
    lists = [_ANNOTATION.findall(record) for record in annotations]
    if not lists or not all(lists):
        return (), []
    starts_s, fs_hz = np.array([float(own[0][0]) for own in lists]), per_record / record_s
    missing = np.diff(starts_s) * fs_hz - per_record
    if not np.diff(starts_s).any():
        starts_s, missing = starts_s[0] + record_s * np.arange(len(lists)), missing * 0
    gaps = tuple(
        Gap(
            (n + 1) * per_record,
            round(missing[n]) if missing[n] > 0 else None,
            "the records' times",
        )
        for n in np.flatnonzero(np.abs(missing) > max(0.75, 1e-3 * fs_hz)).tolist()
    )
    marks: list[tuple[float, str]] = []
    for onset, labels in (annotation for own in lists for annotation in own):
        for label in filter(None, labels.decode("utf-8", "replace").split("\x14")):
            record = max(int(np.searchsorted(starts_s, float(onset), "right")) - 1, 0)
            within = min((float(onset) - starts_s[record]) * fs_hz, per_record - 1)
            marks.append((record * per_record + within, label))
    return gaps, marks


def _with_stated_places(
    name: str, tracks: list[Track], transducers: Sequence[str], options: ReadOptions
) -> Source:
    """emgbench's own exports state each channel's place in the transducer field."""
    stated = {
        t: match
        for t, text in zip(tracks, transducers, strict=True)
        if (match := PLACE.match(text))
    }
    places = list(stated.values())
    cells = np.array([(int(match[1]) - 1, int(match[2]) - 1) for match in places])
    if not places or (channel_map := map_of(cells, np.arange(len(cells)))) is None:
        return source_from(name, tracks, options.variable)
    tracks = [
        replace(track, declared="emg") if track in stated else beside_emg(track) for track in tracks
    ]
    return replace(
        source_from(name, tracks),
        arrays=(Array(channel_map, float(places[0][3]), "", places[0][4]),),
        rejected=frozenset(n for n, match in enumerate(places) if match[5]),
    )


READERS.add(
    SeveralFilesReader(
        name="edf",
        title="EDF or BDF",
        help="EDF, BDF and their + forms, with the sidecars of EMG-BIDS.",
        function=read,
        extensions=(".edf", ".bdf"),
        recognises=begins_with(b"0       ", b"\xffBIOSEMI"),
        rank=FORMAT_RANK,
        partners=lambda path: Sidecars.of(path).files() if is_bids(path) else [],
        main_file=recording_beside,
        recordings_in=bids_recordings,
    )
)

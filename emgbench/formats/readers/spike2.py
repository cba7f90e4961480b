"""CED Spike2's 32-bit files and their export for MATLAB: waveforms, markers and motor units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.containers.son import Kind, Marks, Waveform, read_channels
from emgbench.formats.containers.variable_readers import read_any_matrix
from emgbench.formats.containers.variables import cells, numbers, texts, variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, first_bytes
from emgbench.formats.signals.alignment import joined_runs, stored_samples
from emgbench.formats.signals.candidates import Choice
from emgbench.formats.signals.names import words_of
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source
from emgbench.reasons import Note
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader

_UNSORTED = 0  # the code of a WaveMark that matched no template


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    return _source(path.name, read_channels(path.name, file), options.variable)


def read_export(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    if Choice.of(options.variable).name is not None:
        return read_any_matrix(path, file, options)
    structs = _exported_structs(path, file)
    channels = {name: _exported(name, struct) for name, struct in structs.items()}
    source = _source(path.name, list(channels.values()), options.variable)
    variables = {channel.title: f"{name}.values" for name, channel in channels.items()}
    aux = (replace(track, variable=variables.get(track.name, "")) for track in source.aux)
    return replace(source, aux=tuple(aux))


def _source(name: str, channels: Sequence[Waveform | Marks], variable: str | None) -> Source:
    tracks = [
        Track(each.title, each.unit, each.fs_hz, each.values, runs=each.runs)
        for each in channels
        if isinstance(each, Waveform)
    ]
    source = source_from(name, tracks, variable)
    marks, notes = list[tuple[float, str]](), list(source.notes)
    units: list[MotorUnit] = []
    for channel in (each for each in channels if isinstance(each, Marks)):
        if channel.kind != Kind.WAVE_MARK:
            marks += _labelled(channel, source.start_s)
            continue
        for code in np.setdiff1d(channel.codes, _UNSORTED):
            firings = stored_samples(source, channel.times_s[channel.codes == code])
            units.append(MotorUnit(len(units) + 1, firings, channel.title))
        if unsorted := np.count_nonzero(channel.codes == _UNSORTED):
            sentence = (
                f"The {unsorted} unsorted WaveMarks (code 00) of '{channel.title}' are no unit; "
                "give them a code in Spike2 if they are one."
            )
            notes.append(Note("unsorted-marks", sentence))
    arrays = (replace(source.arrays[0], units=tuple(units)), *source.arrays[1:])
    return replace(source, arrays=arrays, marks=tuple(marks), notes=tuple(notes))


def _labelled(channel: Marks, start_s: float) -> list[tuple[float, str]]:
    times_s = channel.times_s
    if channel.kind == Kind.LEVEL:
        times_s = _leading_edges(times_s, start_s)
    own = channel.codes.tolist() if channel.kind == Kind.MARKER else channel.texts
    labels = [f"{channel.title} {label}" for label in own] or [channel.title] * times_s.size
    return list(zip(times_s.tolist(), labels, strict=True))


def _leading_edges(edges_s: Floats, start_s: float) -> Floats:
    """Where each pulse begins, whichever way it points. A level channel holds both its edges.

    The first edge leaves the resting level, unless the recording began within a pulse: then it
    comes sooner than a pulse lasts, and the longer of the two states follows it.
    """
    lasting_s = np.diff(edges_s)
    if lasting_s.size < 2:
        return edges_s[::2]
    after_first_s, after_second_s = np.median(lasting_s[::2]), np.median(lasting_s[1::2])
    began_within = edges_s[0] - start_s <= after_second_s < after_first_s
    return edges_s[1::2] if began_within else edges_s[::2]


def _exported_structs(path: Path, file: IO[bytes]) -> dict[str, Mapping[str, Any]]:
    """Each channel's struct by its variable's name, such as `V1_Ch3`, in the order of numbers."""
    structs = {
        name: struct
        for name, value in variables_of(path, file).items()
        for struct in cells(value)[:1]
        if isinstance(struct, Mapping)
        and "title" in struct
        and (_is_waveform(struct) or "times" in struct)
    }
    names = {name: words_of(name).split() for name in structs}
    if not all(words[-2:-1] == ["ch"] and words[-1].isdecimal() for words in names.values()):
        return structs
    return {name: structs[name] for name in sorted(names, key=lambda name: int(names[name][-1]))}


def _is_waveform(struct: Mapping[str, Any]) -> bool:
    return {"interval", "values"} <= struct.keys() and "codes" not in struct


def _exported(variable: str, struct: Mapping[str, Any]) -> Waveform | Marks:
    title, times_s = "".join(texts(struct["title"])) or variable, numbers(struct.get("times"))
    if _is_waveform(struct):
        return _exported_waveform(title, struct, times_s)
    codes = np.zeros(times_s.size, int)
    if np.size(struct.get("codes", [])):
        codes = np.reshape(struct["codes"], (times_s.size, -1))[:, 0].astype(int)
    telling_fields = {
        "text": Kind.TEXT_MARK,
        "interval": Kind.WAVE_MARK,
        "values": Kind.REAL_MARK,
        "codes": Kind.MARKER,
        "level": Kind.LEVEL,
    }
    kind = next((k for key, k in telling_fields.items() if key in struct), Kind.RISING_EDGES)
    own = texts(struct.get("text"))
    return Marks(title, kind, times_s, codes, tuple(own) if len(own) == times_s.size else ())


def _exported_waveform(title: str, struct: Mapping[str, Any], times_s: Floats) -> Waveform:
    """Only an export with the time of every sample shows the pauses."""
    values, interval_s = np.ravel(struct["values"]), float(numbers(struct["interval"])[0])
    if values.dtype.kind == "i" and {"scale", "offset"} <= struct.keys():
        values = values * numbers(struct["scale"])[0] + numbers(struct["offset"])[0]
    firsts, starts_s = np.zeros(1, int), np.append(numbers(struct.get("start")), 0)[:1]
    if times_s.size == values.size:
        firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > 1.5 * interval_s)
        starts_s = times_s[firsts]
    runs = joined_runs(starts_s, np.diff([*firsts, values.size]), 1 / interval_s)
    unit = "".join(texts(struct.get("units")))
    return Waveform(title, unit, round(1 / interval_s, 6), values, runs)


READERS.add(
    Reader(
        name="spike2",
        title="a Spike2 file",
        help="CED's 32-bit files, with markers and WaveMarks.",
        function=read,
        extensions=(".smr",),
        recognises=lambda path, file: first_bytes(file)[2:12] == b"(C) CED 87",
        rank=FORMAT_RANK,
    )
)
READERS.add(
    Reader(
        name="spike2-mat",
        title="a Spike2 export",
        help="Spike2's channels, exported for MATLAB.",
        function=read_export,
        extensions=(".mat",),
        recognises=lambda path, file: any(
            _is_waveform(struct) and {"start", "times"} & struct.keys()
            for struct in _exported_structs(path, file).values()
        ),
        rank=FORMAT_RANK,
    )
)

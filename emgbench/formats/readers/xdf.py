"""Lab Streaming Layer's XDF: one stream of EMG, with the other streams set to its clock."""

import io
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, begins_with, size_of
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.clock import RATE_TOLERANCE, Timing, clock_of
from emgbench.formats.signals.names import kind_named
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Candidate, Source, event_at
from emgbench.reasons import Note
from emgbench.recording.events import Event
from emgbench.registry import READERS, Reader

_SAMPLES_CHUNK = 3
_FEWEST_IRREGULAR_SAMPLES = 100  # fewer, without a rate, are more likely markers
# Stamps are given packet by packet, so many small steps are a slow clock and not lost samples.
_PACKET_DELAY_S, _MOST_SHORT_GAPS = 0.05, 10
_LEAST_PAUSE_IN_STEPS = 3  # a packet or two may be late without any being lost
Stream = dict[str, Any]


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    import logging

    import pyxdf

    whole = _whole_bytes(path.name, file)
    is_cut = whole < size_of(file)
    file.seek(0)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    readable = io.BytesIO(file.read(whole)) if is_cut else str(path)
    streams = [
        s for s in pyxdf.load_xdf(readable, dejitter_timestamps=False)[0] if len(s["time_stamps"])
    ]
    signals = [stream for stream in streams if _is_signal(stream)]
    if not signals:
        state = "is truncated, and " if is_cut else ""
        raise InputError(f"{path.name} {state}holds no stream of regularly sampled numbers.")
    offered = [
        s for s in signals if _likelihood(s)[0] or _fact(s, "name") == options.variable
    ] or signals
    candidates = _candidates(offered)
    best = max(range(len(offered)), key=lambda place: _likelihood(offered[place]))
    place = choose(path.name, candidates, options.variable, best)
    emg, timing = offered[place], _timing(offered[place])
    stamps, fs_hz = np.maximum.accumulate(emg["time_stamps"]), timing.fs_hz
    tracks = [Track(label, unit, fs_hz, values) for label, unit, values in _channels(emg)]
    for other in (s for s in signals if s is not emg and (_likelihood(s)[0] < 2 or not fs_hz)):
        step = max(1, int((fs_hz or 1) / (_stated_hz(other) or fs_hz or 1)))
        is_paused = _in_pauses(other, stamps[::step])
        for label, unit, values in _channels(other):
            aligned = np.interp(stamps[::step], other["time_stamps"], values, np.nan, np.nan)
            aligned[is_paused] = np.nan
            name = f"{_fact(other, 'name')} {label}"
            track = beside_emg(Track(name, unit, fs_hz and fs_hz / step, aligned))
            is_force = kind_named(_fact(other, "type")) == "force"
            tracks.append(replace(track, declared="force") if is_force else track)
    notes = [limits.cut_short_note(len(stamps), fs_hz)] if is_cut else []
    source = source_from(path.name, tracks, notes=notes, timing=timing)
    events = [event for s in streams if not _is_signal(s) for event in _events(s, stamps)]
    return offering(replace(source, events=tuple(events)), candidates, place)


def _in_pauses(stream: Stream, times_s: Floats) -> Bools:
    """The times at which a stream sent nothing, where a line between its samples is no signal."""
    stamps = np.maximum.accumulate(stream["time_stamps"])
    steps_s = np.diff(stamps, prepend=stamps[0], append=stamps[-1])
    longest_s = _LEAST_PAUSE_IN_STEPS * max(np.quantile(steps_s, 0.9), _PACKET_DELAY_S)
    return steps_s[np.searchsorted(stamps, times_s)] > longest_s


def _whole_bytes(name: str, file: IO[bytes]) -> int:
    """Where the last whole chunk ends. pyxdf would pass over a cut or damaged one in silence."""
    size, place = size_of(file), 4
    while place < size:
        file.seek(place)
        length = _length(file)
        if length is None and file.read(1 << 16).strip(b"\0"):
            raise InputError(f"{name} is damaged near byte {place:,}.")
        if not length or (end := file.tell() + length) > size:
            break
        if int.from_bytes(file.read(6)[:2], "little") == _SAMPLES_CHUNK:
            limits.check_length(name, _length(file) or 0, length)
        place = end
    return place


def _length(file: IO[bytes]) -> int | None:
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else None


def _is_signal(stream: Stream) -> bool:
    if _fact(stream, "channel_format") == "string":
        return False
    if _stated_hz(stream):
        return len(stream["time_stamps"]) > 1
    is_marker = kind_named(_fact(stream, "type")) == "trigger"
    return not is_marker and len(stream["time_stamps"]) >= _FEWEST_IRREGULAR_SAMPLES


def _likelihood(stream: Stream) -> tuple[int, int]:
    """Whether it is named as EMG (2), as nothing in particular (1) or otherwise; then its size."""
    kinds = {kind_named(_fact(stream, key)) for key in ("type", "name")}
    is_open = kinds <= {"unnamed", "electrode", "input"}
    return 2 if "emg" in kinds else int(is_open), stream["time_series"].size


def _candidates(streams: list[Stream]) -> list[Candidate]:
    """A name that an earlier stream has gets a number."""
    names = [_fact(stream, "name") or "stream" for stream in streams]
    return [
        Candidate(
            f"{name}-{names[:place].count(name) + 1}" if name in names[:place] else name,
            extent(stream["time_series"].shape[1], len(stream["time_stamps"]), _stated_hz(stream)),
        )
        for place, (name, stream) in enumerate(zip(names, streams, strict=True))
    ]


def _timing(stream: Stream) -> Timing:
    """The stated rate is the amplifier's, and safer than that of the computer's time stamps."""
    stated_hz, stamps = _stated_hz(stream), stream["time_stamps"]
    clock = clock_of(stamps, lambda _: "the time stamps")
    if clock is None or not (clock.is_even or stated_hz):
        question = "The stream states no rate, and its time stamps do not rise evenly."
        return Timing(stated_hz) if stated_hz else Timing(None, question=question)
    long = tuple(g for g in clock.gaps if g.count is None or g.count * clock.step > _PACKET_DELAY_S)
    gaps, measured_hz = clock.gaps, 1 / clock.step
    if len(gaps) - len(long) > _MOST_SHORT_GAPS:
        missing = sum(gap.count or 0 for gap in gaps if gap not in long)
        gaps, measured_hz = long, measured_hz * len(stamps) / (len(stamps) + missing)
    if not stated_hz:
        note = f"The stream states no rate; its time stamps give {measured_hz:.6g} Hz."
        return Timing(float(f"{measured_hz:.6g}"), gaps, Note("rate-inferred", note))
    if abs(measured_hz / stated_hz - 1) <= RATE_TOLERANCE:
        return Timing(stated_hz, gaps)
    note = f"The stated {stated_hz:g} Hz is used, but the time stamps give {measured_hz:.5g} Hz."
    return Timing(stated_hz, gaps, Note("rate-contradicted", note))


def _events(stream: Stream, stamps: np.ndarray) -> list[Event]:
    samples = np.interp(
        np.asarray(stream["time_stamps"], float), stamps, np.arange(len(stamps)), -1, -1
    )
    return [
        event_at(sample, " ".join(v if isinstance(v, str) else f"{v:g}" for v in values))
        for sample, values in zip(samples, stream["time_series"], strict=True)
        if sample >= 0
    ]


def _channels(stream: Stream) -> list[tuple[str, str, np.ndarray]]:
    """Label, unit and values; a stream need not describe its channels."""
    described = _first(_first(stream["info"], "desc"), "channels").get("channel", [])
    kinds = {str(_first(facts or {}, "type")).upper() for facts in described}

    def label(facts: dict[str, Any], place: int) -> str:
        """In a stream of mixed types, with its type."""
        own, kind = str(_first(facts, "label") or place + 1), _first(facts, "type")
        return f"{kind} {own}" if kind and len(kinds) > 1 and kind_named(own) == "unnamed" else own

    return [
        (label(facts, n), str(_first(facts, "unit") or ""), values)
        for n, values in enumerate(stream["time_series"].T)
        for facts in [described[n] if n < len(described) and described[n] else {}]
    ]


def _first(facts: dict[str, Any], key: str) -> Any:
    return (facts.get(key) or [None])[0] or {}


def _fact(stream: Stream, key: str) -> str:
    return str(_first(stream["info"], key) or "")


def _stated_hz(stream: Stream) -> float:
    return float(_fact(stream, "nominal_srate") or 0)


READERS.add(
    Reader(
        name="xdf",
        title="XDF",
        help="Streams recorded through Lab Streaming Layer.",
        function=read,
        extensions=(".xdf",),
        recognises=begins_with(b"XDF:"),
        rank=FORMAT_RANK,
    )
)

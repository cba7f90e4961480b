"""Open Ephys's binary format: streams of interleaved samples, with their sample numbers."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.containers.interleaved import read_interleaved
from emgbench.formats.limits import check_channels, cut_short_note
from emgbench.formats.recognition import existing
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.clock import Timing, counter_gaps
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Candidate, Source
from emgbench.formats.tables.text import decoded

_BESIDE_EMG = re.compile(r"ADC|AUX|SYNC")
_SAMPLE_BYTES = 2


@dataclass(frozen=True)
class _Stream:
    """A folder of samples or of events, with its entry in `structure.oebin`."""

    folder: Path
    facts: Mapping[str, Any]

    @property
    def name(self) -> str:
        """That of a stream of samples, or of the one to which events belong."""
        return _parts(self.facts)[0]

    @property
    def fs_hz(self) -> float:
        return float(self.facts["sample_rate"])

    @property
    def size_bytes(self) -> int:
        return sum(path.stat().st_size for path in existing(self.folder / "continuous.dat"))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The amplifier's own count. Versions before 0.6 call it `timestamps`."""
        stored = (self.array(name) for name in ("sample_numbers", "timestamps"))
        return next((each for each in stored if each.dtype.kind in "iu"), np.empty(0, int))

    @cached_property
    def synchronised_s(self) -> Floats:
        """The times on the clock that all streams share. They are −1 until it is set."""
        stamps = self.array("timestamps")
        return stamps if stamps.dtype.kind == "f" and np.all(stamps >= 0) else np.empty(0)

    def array(self, name: str) -> np.ndarray:
        """All that a .npy file holds: its header gets the length only when recording stops."""
        for path in existing(self.folder / f"{name}.npy"):
            with path.open("rb") as file:
                formats = np.lib.format
                is_first = formats.read_magic(file) == (1, 0)
                header = (
                    formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
                )
                dtype, content = header(file)[2], file.read()
            return np.frombuffer(content, dtype, len(content) // dtype.itemsize)
        return np.empty(0, bool)


def read_binary(folder: Path, structure: IO[bytes], variable: str | None) -> Source:
    try:
        listed = json.load(decoded(structure))
    except ValueError:
        raise InputError(f"The structure.oebin of {folder.name} is not valid JSON.") from None

    def streams(kind: str) -> list[_Stream]:
        found = (
            _Stream(folder.joinpath(kind, *_parts(each)), each) for each in listed.get(kind, ())
        )
        return sorted(found, key=lambda stream: stream.name)

    if not (held := [stream for stream in streams("continuous") if stream.size_bytes]):
        raise InputError(f"{folder.name} is incomplete: it holds no continuous.dat with samples.")
    candidates = []
    for stream in held:
        check_channels(folder.name, count := len(stream.facts["channels"]))
        length = stream.size_bytes // (_SAMPLE_BYTES * count)
        candidates.append(Candidate(stream.name, extent(count, length, stream.fs_hz)))
    largest = max(held, key=lambda stream: stream.size_bytes)
    place = choose(folder.name, candidates, variable, held.index(largest))
    marks = [mark for events in streams("events") for mark in _marks(events, held[place])]
    return offering(
        replace(_source(folder.name, held[place]), marks=tuple(marks)), candidates, place
    )


def _parts(facts: Mapping[str, Any]) -> list[str]:
    """Those of a stream's folder, which cannot lead out of the recording's."""
    return [part for part in re.split(r"[\\/:]", facts["folder_name"]) if part.strip(".")] or [""]


def _source(name: str, stream: _Stream) -> Source:
    channels, size = stream.facts["channels"], stream.size_bytes
    with (stream.folder / "continuous.dat").open("rb") as file:
        samples = read_interleaved(name, file, size, "<i2", len(channels), is_cut=True)
    tracks = []
    for channel, values in zip(channels, samples, strict=True):
        label = channel["channel_name"]
        values *= float(channel["bit_volts"])
        unit = channel.get("units") or ("V" if "ADC" in label else "uV")
        tracks.append(Track(label, unit, stream.fs_hz, values))
    if not all(_BESIDE_EMG.search(track.label) for track in tracks):
        tracks = [beside_emg(t) if _BESIDE_EMG.search(t.label) else t for t in tracks]
    length, numbers = samples.shape[1], stream.numbers
    is_cut = numbers.size > length or size > samples.size * _SAMPLE_BYTES
    source = source_from(
        name,
        tracks,
        notes=[cut_short_note(length, stream.fs_hz)] if is_cut else [],
        timing=Timing(stream.fs_hz, counter_gaps(numbers[:length], "the sample numbers")),
        matrix=samples,
    )
    return replace(source, start_s=numbers[0] / stream.fs_hz if numbers.size else 0.0)


def _marks(events: _Stream, signal: _Stream) -> list[tuple[float, str]]:
    """Messages, and the rising edges of each TTL line, on the clock of the sample numbers."""
    states = next((s for s in map(events.array, ("states", "channel_states")) if s.size), None)
    if states is None:
        labels = [text.decode("utf-8", "replace") for text in events.array("text").astype("S")]
    else:
        labels = [f"{events.facts['channel_name']} {s}" if s > 0 else "" for s in states.tolist()]
    times_s = events.numbers / float(events.facts.get("sample_rate") or signal.fs_hz)
    # Another device's events count its own samples, so only the shared clock can place them.
    if events.name != signal.name and events.synchronised_s.size:
        known = min(signal.synchronised_s.size, signal.numbers.size)
        if known and states is not None:
            shared_s = signal.synchronised_s[:known]
            lag_s = signal.numbers[:known] / signal.fs_hz - shared_s
            times_s = events.synchronised_s + np.interp(events.synchronised_s, shared_s, lag_s)
    return [(t, label) for t, label in zip(times_s.tolist(), labels, strict=False) if label]

"""The analogue channels and the events of a C3D file. Its group SUBJECTS is never used."""

from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, first_bytes
from emgbench.formats.signals.names import kind_named
from emgbench.formats.signals.tracks import Track, event_at, source_from
from emgbench.formats.source import Source
from emgbench.recording.events import Event
from emgbench.registry import READERS, Reader

_BLOCK_BYTES, _KEY, _PROCESSORS = 512, 0x50, (84, 85, 86)
_BIPOLAR_MAKERS = ("cometa", "delsys", "noraxon")


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    import c3d

    reader = c3d.Reader(file)
    count, fs_hz = int(reader.analog_used), float(reader.analog_rate)
    if not count:
        raise InputError(f"{path.name} holds no EMG: it has markers, but no analogue channels.")
    limits.check_channels(path.name, count)
    frames = [analog.astype(np.float32) for _, _, analog in reader.read_frames(copy=False)]
    if not frames:
        raise InputError(f"{path.name} is truncated: it holds not one whole frame.")
    samples = np.hstack(frames)
    labels, units, descriptions = (
        [*_texts(reader, f"ANALOG:{key}"), *[""] * count]
        for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    tracks = [
        Track(_named(labels[n] or f"Channel {n + 1}", descriptions[n]), units[n], fs_hz, values)
        for n, values in enumerate(samples)
    ]
    maker = "".join(_texts(reader, "MANUFACTURER:COMPANY")).lower()
    source = source_from(
        path.name,
        tracks,
        notes=[limits.cut_short_note(samples.shape[1], fs_hz)]
        * (len(frames) < int(reader.frame_count)),
        montage="sd" if maker.startswith(_BIPOLAR_MAKERS) else "monopolar",
        matrix=samples,
    )
    return replace(source, events=_events(reader, fs_hz))


def _named(label: str, description: str) -> str:
    """Vicon calls a channel `Voltage.1`, and says what it is in its description."""
    kind = kind_named(description)
    is_telling = kind_named(label) == "unnamed" and kind in ("emg", "force")
    return f"{label} ({'EMG' if kind == 'emg' else kind})" if is_telling else label


def _texts(reader: Any, key: str) -> list[str]:
    """A parameter's texts, each as wide as its first dimension."""
    parameter = reader.get(key)
    if parameter is None or not parameter.bytes or not parameter.dimensions:
        return []
    width, content = parameter.dimensions[0], parameter.bytes
    parts = (content[start : start + width] for start in range(0, len(content), width))
    return [part.decode("utf-8", "replace").strip("\0 ") for part in parts]


def _events(reader: Any, fs_hz: float) -> tuple[Event, ...]:
    """Times are minutes and seconds from frame 1, which may lie before the first that is kept."""
    times, used = reader.get("EVENT:TIMES"), reader.get("EVENT:USED")
    if times is None or not times.bytes:
        return ()
    seconds = np.reshape(times.float_array, (-1, 2))[: used.int16_value if used else None] @ [60, 1]
    seconds -= (int(reader.first_frame) - 1) / float(reader.point_rate)
    labels = [*_texts(reader, "EVENT:LABELS"), *[""] * len(seconds)]
    return tuple(
        event_at(time_s * fs_hz, label) for time_s, label in zip(seconds, labels, strict=False)
    )


def _recognises(path: Path, file: IO[bytes]) -> bool:
    """The first byte is the block of the parameters, whose fourth byte names a processor."""
    start = first_bytes(file)
    if len(start) < _BLOCK_BYTES or start[1] != _KEY or start[0] < 2:
        return False
    file.seek((start[0] - 1) * _BLOCK_BYTES + 3)
    return int.from_bytes(file.read(1)) in _PROCESSORS and b"\0" in start


READERS.add(
    Reader(
        name="c3d",
        title="C3D",
        help="The analogue channels and events of a motion-capture file.",
        function=read,
        extensions=(".c3d",),
        recognises=_recognises,
        rank=FORMAT_RANK,
    )
)

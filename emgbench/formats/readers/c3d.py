"""The analogue channels and the events of a C3D file. Its group SUBJECTS is never used."""

from dataclasses import replace
from pathlib import Path
from typing import IO

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.containers.c3d import BLOCK_BYTES, DEC, INTEL, KEY, MIPS, C3d
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, first_bytes
from emgbench.formats.signals.clock import RATE_TOLERANCE
from emgbench.formats.signals.names import kind_named
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source
from emgbench.registry import READERS, Reader

_BIPOLAR_MAKERS = ("cometa", "delsys", "noraxon")


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    c3d = C3d(path.name, file)
    if not (c3d.channel_count and c3d.per_frame):
        raise InputError(f"{path.name} holds no EMG: it has markers, but no analogue channels.")
    limits.check_channels(path.name, c3d.channel_count)
    samples, framed_hz = c3d.analogue_samples(), c3d.frame_hz * c3d.per_frame
    fs_hz = float(f"{c3d.number('ANALOG:RATE', 0) or framed_hz:.7g}")  # stored in single precision
    if not (fs_hz > 0 and c3d.frame_hz > 0):
        raise InputError(f"{path.name} has a damaged header: it states no sampling rate.")
    labels, units, descriptions = (
        [*c3d.texts(f"ANALOG:{key}"), *[""] * c3d.channel_count]
        for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    tracks = [
        Track(_named(labels[n] or f"Channel {n + 1}", descriptions[n]), units[n], fs_hz, values)
        for n, values in enumerate(samples)
    ]
    maker = "".join(c3d.texts("MANUFACTURER:COMPANY")).lower()
    source = source_from(
        path.name,
        tracks,
        notes=limits.length_notes(samples.shape[1], c3d.claimed_frames * c3d.per_frame, fs_hz),
        montage="sd" if maker.startswith(_BIPOLAR_MAKERS) else "monopolar",
        matrix=samples,
    )
    if abs(framed_hz / fs_hz - 1) > RATE_TOLERANCE:
        question = f"It states {fs_hz:g} Hz, but its frames give {framed_hz:g} Hz."
        return replace(source, fs_hz=None, questions=(*source.questions, question))
    # Times count from frame 1, which may lie before the first that was kept.
    return replace(source, start_s=(c3d.first_frame - 1) / c3d.frame_hz, marks=_marks(c3d))


def _named(label: str, description: str) -> str:
    """Vicon calls a channel `Voltage.1`, and says what it is in its description."""
    kind = kind_named(description)
    is_telling = kind_named(label) == "unnamed" and kind in ("emg", "force")
    return f"{label} ({'EMG' if kind == 'emg' else kind})" if is_telling else label


def _marks(c3d: C3d) -> tuple[tuple[float, str], ...]:
    """The group EVENT gives each time as minutes and seconds."""
    times = c3d.numbers("EVENT:TIMES")
    times_s = times[: times.size // 2 * 2].reshape(-1, 2) @ [60, 1]
    times_s = times_s[: int(c3d.number("EVENT:USED", times_s.size))].tolist()
    labels = [*c3d.texts("EVENT:LABELS"), *[""] * len(times_s)]
    return tuple(zip(times_s, labels, strict=False)) or tuple(c3d.header_events())


def _recognises(path: Path, file: IO[bytes]) -> bool:
    """The first byte is the block of the parameters, whose fourth byte names a processor."""
    start = first_bytes(file)
    if len(start) < BLOCK_BYTES or start[1] != KEY or start[0] < 2:
        return False
    file.seek((start[0] - 1) * BLOCK_BYTES + 3)
    return int.from_bytes(file.read(1)) in (INTEL, DEC, MIPS) and b"\0" in start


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

"""Files that hold labelled signals of any kind: which are EMG, and which lie beside it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.limits import check_channels, check_size
from emgbench.formats.options import MICROVOLTS_PER, voltage_unit
from emgbench.formats.source import Source, line_of
from emgbench.recording.recording import AuxTrack

_FORCE = re.compile(
    r"force|torque|kraft|forza|fuerza|load ?cell|ref_signal|performed path|mvc", re.I
)
_NOT_EMG = re.compile(
    r"(?<![a-z])(acc|accel\w*|gyro\w*|trig|trigger|status|e[ck]g|counter|aux|analog|sync|marker|"
    r"events?|angle|activity|target|saw|ramp ?channel|digi|position|frame)(?![a-z])",
    re.I,
)
_PIECE_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Track:
    """`values` may be a function, so that one channel at a time is converted.

    With `is_emg` None, the label and the unit decide.
    """

    label: str
    unit: str
    fs_hz: float | None
    values: Floats | Callable[[], Floats]
    is_emg: bool | None = None

    def read(self) -> Floats:
        return self.values() if callable(self.values) else self.values

    def as_aux(self, fs_hz: float | None = None) -> AuxTrack:
        """A rate of 0 stands for that of the EMG, where the file states none."""
        is_force = bool(_FORCE.search(self.label)) or self.unit in ("N", "Nm", "N.m", "N·m")
        return AuxTrack(
            self.label,
            self.unit,
            self.fs_hz or fs_hz or 0.0,
            np.array(self.read(), np.float32),
            is_force,
        )

    @property
    def may_be_emg(self) -> bool:
        if self.is_emg is not None:
            return self.is_emg
        if "emg" not in self.label.lower() and (
            _FORCE.search(self.label) or _NOT_EMG.search(self.label)
        ):
            return False
        return self.unit.lower() in ("", "n/a", "a.u.", "a.u", "au", "nu") or bool(
            voltage_unit(self.unit)
        )


def emg_tracks(name: str, tracks: Sequence[Track]) -> list[Track]:
    """Those that may be EMG, at the rate that most of them have."""
    candidates = [track for track in tracks if track.may_be_emg]
    if not candidates:
        # Some amplifiers name their unit in ways of their own, such as "counts".
        candidates = [
            t for t in tracks if replace(t, unit="").may_be_emg and not t.as_aux().is_force
        ]
    if not candidates:
        labels = ", ".join(track.label for track in tracks[:8])
        raise InputError(f"{name} holds no EMG channels" + f", only {labels}" * bool(labels) + ".")
    counts = Counter(track.fs_hz for track in candidates)
    fs_hz = max(counts, key=lambda rate: (counts[rate], rate or 0))
    return [track for track in candidates if track.fs_hz == fs_hz]


def source_from(
    name: str, tracks: Sequence[Track], notes: Sequence[str] = (), montage: str = "monopolar"
) -> Source:
    """One array of all the EMG. Everything else is kept as auxiliary tracks."""
    emg = emg_tracks(name, tracks)
    check_channels(name, len(emg))
    length = max((len(t.values) for t in emg if not callable(t.values)), default=0) or len(
        emg[0].read()
    )
    if not length:
        raise InputError(f"{name} holds no samples.")
    check_size(name, (len(emg), length))
    units = [voltage_unit(track.unit) for track in emg]
    usual = Counter(filter(None, units)).most_common(1)[0][0] if any(units) else None
    samples = np.empty((len(emg), length), np.float32)
    for row, track, unit in zip(samples, emg, units, strict=True):
        values = track.read()
        row[: len(values)], row[len(values) :] = (
            values * MICROVOLTS_PER[unit or usual or "uV"],
            np.nan,
        )
    others, fs_hz = [track for track in tracks if track not in emg], emg[0].fs_hz
    if other_rate := [track.label for track in others if track.may_be_emg]:
        notes = (
            *notes,
            f"Kept as auxiliary tracks, as their rates differ: {', '.join(other_rate)}.",
        )
    if not emg[0].may_be_emg:
        notes = (*notes, "No channel is in volts, so all are read as EMG; check that they are.")
    aux = tuple(track.as_aux(fs_hz) for track in others)
    return Source(
        name, samples, fs_hz, usual, (line_of(len(emg), montage=montage),), aux, tuple(notes)
    )


def read_interleaved(name: str, file: IO[bytes], size_bytes: int, dtype: str, width: int) -> Floats:
    """Channels × samples, from all channels of sample 0, then of sample 1, and so on."""
    check_channels(name, width)
    frame_bytes = width * np.dtype(dtype).itemsize
    length, left = divmod(size_bytes, frame_bytes)
    if left or not length:
        raise InputError(
            f"{name} is truncated, or has not {width} channels: "
            f"its {size_bytes:,} bytes are no whole number of samples."
        )
    check_size(name, (width, length))
    samples, step = np.empty((width, length), np.float32), _PIECE_VALUES // width
    for start in range(0, length, step):
        count = min(step, length - start)
        piece = np.frombuffer(file.read(count * frame_bytes), dtype)
        samples[:, start : start + count] = piece.reshape(count, width).T
    return samples

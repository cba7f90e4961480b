"""What a file holds, before the user's options are applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emgbench.arrays import Floats, Ints
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.truth import Truth
from emgbench.recording.units import MotorUnit


@dataclass(frozen=True, eq=False)
class Source:
    """`samples` is channels × samples in `amplitude_unit`. None means that the file does not say.

    `state` is the workspace saved in a project.
    """

    name: str
    samples: Floats
    fs_hz: float | None = None
    ied_mm: float | None = None
    amplitude_unit: str | None = None
    channel_map: Ints | None = None
    grid_name: str = ""
    montage: str = "monopolar"
    units: tuple[MotorUnit, ...] = ()
    aux: tuple[AuxTrack, ...] = ()
    notes: tuple[str, ...] = ()
    truth: Truth | None = None
    state: Mapping[str, Any] | None = None


def source_of(recording: Recording) -> Source:
    layout = recording.layout
    return Source(
        recording.name,
        recording.samples_uv,
        recording.fs_hz,
        layout.ied_mm,
        "uV",
        layout.channels,
        layout.name,
        recording.montage,
        recording.units,
        recording.aux,
        (),
        recording.truth,
    )

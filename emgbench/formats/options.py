"""What the user says about a file, for what it lacks or gets wrong."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.recording.grids import grid_catalogue

MICROVOLTS_PER = {"uV": 1.0, "mV": 1e3, "V": 1e6}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the matter to the file. `channels` count from 1."""

    fs_hz: float | None = None
    ied_mm: float | None = None
    grid: str | None = None
    channels: str | Sequence[int] | None = None
    montage: str | None = None
    amplitude_unit: str | None = None
    variable: str | None = None


def amplitude_unit_named(text: str) -> str:
    spelled = text.strip().replace("µ", "u").replace("μ", "u").lower()
    for unit in MICROVOLTS_PER:
        if unit.lower() == spelled:
            return unit
    raise InputError(f"The amplitude unit must be uV, mV or V, not '{text}'.")


def channel_indices(channels: str | Sequence[int], count: int) -> list[int]:
    """Indices from a list such as 14-9,16,15."""
    text = channels if isinstance(channels, str) else ",".join(map(str, channels))
    indices: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", part)
        if not match:
            raise InputError(f"Write the channels as in 14-9,16,15, not '{text}'.")
        first, last = int(match[1]), int(match[2] or match[1])
        if not (1 <= first <= count and 1 <= last <= count):
            raise InputError(f"The file has channels 1 to {count}, so not {part.strip()}.")
        step = 1 if last >= first else -1
        indices += range(first - 1, last - 1 + step, step)
    if len(set(indices)) < len(indices):
        raise InputError(f"A channel stands twice in {text}.")
    return indices


def grid_map(grid: str, count: int) -> tuple[Ints, float | None, str]:
    """The channel map, spacing and model of a catalogue name or of ROWSxCOLUMNS."""
    if known := grid_catalogue().get(grid.strip().upper()):
        layout = known.layout
        places, ied_mm, name = int(layout.channels.max()) + 1, layout.ied_mm, layout.name
        if places == count:
            return layout.channels, ied_mm, name
    elif match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", grid):
        places = int(match[1]) * int(match[2])
        if places == count:
            return np.arange(count).reshape(int(match[2]), int(match[1])).T, None, ""
    else:
        names = ", ".join(grid_catalogue())
        raise InputError(f"There is no grid '{grid}'; write ROWSxCOLUMNS or one of {names}.")
    raise InputError(f"The grid {grid} has {places} electrodes, but {count} channels are in use.")

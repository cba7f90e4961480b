"""What the user says about a file, for what it lacks or gets wrong."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.recording.grids import grid_catalogue

MICROVOLTS_PER = {"uV": 1.0, "mV": 1e3, "V": 1e6}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the matter to the file. `channels` and `array` count from 1."""

    fs_hz: float | None = None
    ied_mm: float | None = None
    grid: str | None = None
    channels: str | Sequence[int] | None = None
    montage: str | None = None
    amplitude_unit: str | None = None
    variable: str | None = None
    array: int | None = None
    transpose: bool = False
    flip_rows: bool = False
    flip_columns: bool = False
    firings: str | PathLike[str] | None = None
    sig_channels: int | None = None
    decimal: str | None = None
    preset: str | None = None


def voltage_unit(text: str) -> str | None:
    """uV, mV or V, however it is spelled; None for any other unit."""
    spelled = re.sub(r"^(micro|[^\x00-\x7f]{1,2}|\?)", "u", text.strip(" []()").lower())
    spelled = re.sub(r"volts?$", "v", spelled.replace("milli", "m"))
    return next((unit for unit in MICROVOLTS_PER if unit.lower() == spelled), None)


def amplitude_unit_named(text: str) -> str:
    if unit := voltage_unit(text):
        return unit
    raise InputError(f"The amplitude unit must be uV, mV or V, not '{text}'.")


def channel_groups(channels: str | Sequence[int], count: int) -> list[Ints]:
    """Indices from a list such as 14-9,16,15. A slash begins another array."""
    text = channels if isinstance(channels, str) else ",".join(map(str, channels))
    groups = []
    for group in text.split("/"):
        indices: list[int] = []
        for part in group.split(","):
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
        groups.append(np.array(indices))
    return groups


def grid_map(grid: str, count: int) -> tuple[Ints, float | None, str]:
    """The channel map, spacing and model of a catalogue name, ROWSxCOLUMNS or a custom map."""
    if known := grid_catalogue().get(grid.strip().upper()):
        layout = known.layout
        places, ied_mm, name = int(layout.channels.max()) + 1, layout.ied_mm, layout.name
        if places == count:
            return layout.channels, ied_mm, name
    elif match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", grid):
        places = int(match[1]) * int(match[2])
        if places == count:
            return np.arange(count).reshape(int(match[2]), int(match[1])).T, None, ""
    elif re.fullmatch(r"[\d\s,;]+", grid) and re.search(r"\d[\s,;]+\d", grid):
        return _custom_map(grid, count), None, ""
    else:
        names = ", ".join(grid_catalogue())
        raise InputError(f"There is no grid '{grid}'; write ROWSxCOLUMNS, a map or one of {names}.")
    raise InputError(f"The grid {grid} has {places} electrodes, but {count} channels are in use.")


def _custom_map(text: str, count: int) -> Ints:
    """Rows end in a semicolon or a line break; 0 stands for no electrode."""
    rows = [re.findall(r"\d+", row) for row in re.split(r"[;\n]", text) if row.strip()]
    if len({len(row) for row in rows}) > 1:
        raise InputError("Every row of the map needs the same number of places; write 0 for none.")
    numbers = [int(number) for row in rows for number in row if int(number)]
    if not numbers or max(numbers) > count:
        raise InputError(f"The map must hold channels between 1 and {count}.")
    if len(set(numbers)) < len(numbers):
        twice = next(number for number in numbers if numbers.count(number) > 1)
        raise InputError(f"Channel {twice} stands twice in the map.")
    return np.array(rows, dtype=int) - 1

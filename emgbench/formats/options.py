"""What the user says about a file, for what it lacks or gets wrong."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.formats.limits import MOST_CHANNELS
from emgbench.recording.damage import name_channels
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import Recording
from emgbench.registry import READERS

MICROVOLTS_PER = {"uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}
BY_FILE = "file:"
_MONTAGE_NAMES = {"mono": "monopolar", "bipolar": "sd"}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the matter to the file. `channels` and `array` count from 1.

    Values may come in the forms that are natural in Python, such as `grid=(13, 5)`, a map as rows
    of channel numbers, `channels=range(1, 9)` or NumPy's numbers. They are kept in plain forms.
    `reader_settings` are for the keywords of a plug-in's reader.
    """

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
    reader_settings: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        for key, (plain_form, expected) in _PLAIN_FORMS.items():
            if (value := getattr(self, key)) is not None:
                try:
                    object.__setattr__(self, key, plain_form(value))
                except (TypeError, ValueError, OverflowError):
                    shown = " ".join(repr(value).split())[:60]
                    raise InputError(f"{key} must be {expected}, not {shown}.") from None

    @property
    def grid_ied_mm(self) -> float | None:
        """The spacing of the grid, if it is named from the catalogue."""
        known = grid_catalogue().get((self.grid or "").strip().upper())
        return known.layout.ied_mm if known else None


def reader_keys() -> set[str]:
    """The settings of the installed readers. Only those of plug-ins have any."""
    return {key for reader in READERS.values() for key in reader.defaults.settings()}


def options_from(keywords: Mapping[str, Any], function: str) -> ReadOptions:
    """The options from a function's keywords, among which a reader's own may stand."""
    known = [field.name for field in fields(ReadOptions)]
    unknown = sorted(keywords.keys() - set(known))
    if of_readers := {key: keywords[key] for key in unknown if key in reader_keys()}:
        settings = {**(keywords.get("reader_settings") or {}), **of_readers}
        rest = {key: value for key, value in keywords.items() if key not in of_readers}
        return options_from(rest | {"reader_settings": settings}, function)
    if unknown:
        from difflib import get_close_matches

        hint = "".join(
            f"; did you mean '{k}'?" for k in get_close_matches(unknown[0], known, 1, 0.5)
        )
        raise TypeError(f"{function}() got an unexpected keyword argument '{unknown[0]}'{hint}")
    return ReadOptions(**keywords)


def _number(value: Any) -> float:
    """A matrix of one number, as MATLAB files give, counts too."""
    if np.asarray(value).dtype.kind not in "fiu":
        raise TypeError
    return float(np.asarray(value).item())


def _whole(value: Any) -> int:
    if (number := _number(value)) % 1:
        raise ValueError
    return int(number)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return str(value)


def _flag(value: Any) -> bool:
    return bool((False, True).index(value))


def _grid(value: Any) -> str:
    if isinstance(value, str):
        return value
    if np.ndim(value) == 2 and np.min(value) >= 0:
        return "; ".join(" ".join(str(_whole(n)) for n in row) for row in value)
    rows, columns = map(_whole, value)
    if min(rows, columns) < 1:
        raise ValueError
    return f"{rows}x{columns}"


def _channels(value: Any) -> str | list[int]:
    if isinstance(value, str):
        return value
    if isinstance(value, set | bytes) or not (items := list(value)):
        raise TypeError
    if all(np.ndim(item) == 1 for item in items):
        return "/".join(",".join(str(_whole(n)) for n in item) for item in items)
    return [_whole(item) for item in items]


def _path(value: Any) -> str | PathLike[str]:
    return value if isinstance(value, PathLike) else _text(value)


def _settings(value: Any) -> dict[str, Any] | None:
    """In the forms that a recipe can store, which lack None and NumPy's numbers."""
    plain = {
        _text(key).replace("-", "_"): "none" if each is None else np.asarray(each).item()
        for key, each in dict(value).items()
    }
    return plain or None


def _montage(value: Any) -> str:
    return _MONTAGE_NAMES.get(_text(value).lower(), value.lower())


_PLAIN_FORMS: dict[str, tuple[Any, str]] = {
    "fs_hz": (_number, "a number"),
    "ied_mm": (_number, "a number"),
    "grid": (_grid, "a model's name, (rows, columns), or rows of channels from 1 with 0 for none"),
    "channels": (_channels, "channel numbers from 1, as in [3, 4, 5] or '3-5'"),
    "montage": (_montage, "'monopolar', 'sd' or 'dd'"),
    "amplitude_unit": (_text, "'uV', 'mV' or 'V'"),
    "variable": (lambda v: v if isinstance(v, str) else str(_whole(v)), "a name or a number"),
    "array": (_whole, "a whole number from 1"),
    **dict.fromkeys(("transpose", "flip_rows", "flip_columns"), (_flag, "True or False")),
    "firings": (_path, "the path of a file"),
    "sig_channels": (_whole, "a whole number"),
    "decimal": (lambda mark: ".,"[(".", ",").index(mark)], "'.' or ','"),
    "preset": (_text, "a name"),
    "reader_settings": (_settings, "a dictionary of a reader's keywords"),
}


def voltage_unit(text: str) -> str | None:
    """nV, uV, mV or V, however it is spelled; None for any other unit."""
    spelled = re.sub(
        r"^(micro|m[ck]|[^\x00-\x7f]{1,4}|\?{1,2})",
        "u",
        text.strip(" []()").replace(" ", "").lower(),
    )
    spelled = re.sub(r"volts?$", "v", spelled.replace("milli", "m").replace("nano", "n"))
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


def channels_named(text: str, recording: Recording) -> list[int]:
    """Indices from a list such as 3,7-9, which counts the recording's own channels from 1.

    After `file:` the list gives the channels' numbers in the file, as messages do.
    """
    numbers, count = recording.file_channels, recording.channel_count
    listed, is_by_file = re.subn(rf"(?i)^\s*{BY_FILE}", "", text)
    if not recording.is_renumbered:
        return np.concatenate(channel_groups(listed, count)).tolist()
    if not is_by_file:
        if (largest := max(map(int, re.findall(r"\d{1,9}", listed)), default=0)) > count:
            raise InputError(
                f"This counts the array's own channels, 1 to {count}, so not {largest}; "
                f"for the file's numbers write {BY_FILE}{listed.strip()}."
            )
        return np.concatenate(channel_groups(listed, count)).tolist()
    wanted = (np.concatenate(channel_groups(listed, MOST_CHANNELS)) + 1).tolist()
    if unused := [number for number in wanted if number not in numbers]:
        own = name_channels(range(count), numbers)
        raise InputError(f"The file's channel {unused[0]} is not in this array, which has {own}.")
    return [numbers.index(number) for number in wanted]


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

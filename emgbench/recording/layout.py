"""Where each channel's electrode lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from emgbench.arrays import Ints, read_only
from emgbench.errors import InputError

NO_ELECTRODE = -1
IED_RANGE_MM = (0.1, 200.0)  # beyond, the number is in another unit, such as metres


@dataclass(frozen=True)
class ElectrodeLayout:
    """Rows along the fibres by columns across them. A linear array is one column.

    `channel_map[row][column]` is an index into the recording's channels, or `NO_ELECTRODE`.
    """

    channel_map: tuple[tuple[int, ...], ...]
    ied_mm: float
    name: str = ""

    def __post_init__(self) -> None:
        low_mm, high_mm = IED_RANGE_MM
        if not low_mm <= self.ied_mm <= high_mm:
            raise InputError(
                f"The inter-electrode distance must lie between {low_mm:g} and {high_mm:g} mm, "
                f"not {self.ied_mm:g}."
            )
        if len({len(row) for row in self.channel_map}) != 1:
            raise InputError("Every row of an electrode map must have the same number of columns.")
        present = [index for row in self.channel_map for index in row if index != NO_ELECTRODE]
        if not present or min(present) < 0:
            raise InputError("An electrode map needs at least one channel, counted from 1.")
        if len(set(present)) != len(present):
            twice = next(index for index in present if present.count(index) > 1)
            raise InputError(f"Channel {twice + 1} stands twice in the electrode map.")

    @classmethod
    def from_map(cls, channel_map: ArrayLike, ied_mm: float, name: str = "") -> "ElectrodeLayout":
        """From a rows × columns array of channel indices."""
        rows = np.asarray(channel_map, dtype=int).tolist()
        return cls(tuple(tuple(row) for row in rows), float(ied_mm), name)

    @classmethod
    def regular(cls, rows: int, columns: int, ied_mm: float) -> "ElectrodeLayout":
        """Channels that run down column 1, then column 2, and so on."""
        return cls.from_map(np.arange(rows * columns).reshape(columns, rows).T, ied_mm)

    @cached_property
    def channels(self) -> Ints:
        """The map as a rows × columns array."""
        return read_only(self.channel_map, np.int64)

    @property
    def rows(self) -> int:
        return len(self.channel_map)

    @property
    def columns(self) -> int:
        return len(self.channel_map[0])

    def place_of(self, channel: int) -> tuple[int, int]:
        """The row and column indices of a channel index."""
        row, column = np.argwhere(self.channels == channel)[0]
        return int(row), int(column)

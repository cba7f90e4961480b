"""Firing marks: one row and one colour for each unit."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from emgbench.arrays import Floats
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import NO_UNITS
from emgbench.ui.views.items import Curves
from emgbench.ui.views.time_plot import TimePlot

TALLEST_MARK_PIXELS = 22
_ROW_PIXELS, _MARGIN_PIXELS = 13, 9
# More rows would take the traces' room.
_MOST_ROWS_IN_STRIP = 6
# For speed: more marks are thinned to those that the screen can tell apart.
_MOST_SEPARATE_MARKS = 2000
_PIXELS_PER_WIDE_MARK = 10


def unit_ticks(
    units: Sequence[MotorUnit], selected: int | None, every: int
) -> list[tuple[int, str]]:
    """The numbers of every so many rows, the selected unit's among them."""
    first = next((row for row, unit in enumerate(units) if unit.number == selected), 0)
    return [(row, str(unit.number)) for row, unit in enumerate(units)][first % every :: every]


class MarksView(TimePlot):
    """A raster, or a strip above the traces.

    A strip with many units has two rows, which leaves the traces their room: the selected unit's,
    and that of all the others.
    """

    has_windows = False

    def __init__(self, tools: Tools, is_strip: bool = True) -> None:
        super().__init__(tools, "Firings", "Unit")
        self.box.invertY()
        self._is_strip, self._half_mark = is_strip, 0.3
        self._curves: dict[tuple[int, int], Curves] = {}
        self.dense = self.add_picture(z=2, is_smooth=False)
        self.selected_row = self.add_rectangles()
        self.picked = self.add_dots(z=4, size=11, is_hollow=True)

    def unit_at(self, y: float) -> int | None:
        units = self.units_between(y, y)
        return units[0].number if len(units) == 1 else None

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        rows = self._rows()
        low, high = sorted(min(max(round(end), 0), max(rows, default=0)) for end in (y, other_y))
        return [u for u, row in zip(self.selection.units, rows, strict=True) if low <= row <= high]

    def readout(self, time_s: float, y: float) -> str:
        return super().readout(time_s, y) + (f"   unit {n}" if (n := self.unit_at(y)) else "")

    def inputs(self) -> object:
        return self.selection.units, self.selection.unit_number, self.selection.picked_firings

    def redraw(self) -> None:
        units, unit, recording = self.selection.units, self.selection.unit, self.selection.recording
        if not (recording and units):
            self.advice = NO_UNITS
            return
        fs_hz, rows = recording.fs_hz, self._rows()
        row_pixels = max(self.height(), 1) / (max(rows) + 1.4)
        margin = max(0.7, _MARGIN_PIXELS / row_pixels)
        self._half_mark = min(0.3, TALLEST_MARK_PIXELS / 2 / row_pixels)
        self.set_heights(-margin, max(rows) + margin)
        self._number_rows()
        bounds = (np.array(self.view.span_s) * fs_hz).astype(int)
        firings = [each.firings[slice(*each.firings.searchsorted(bounds))] for each in units]
        is_dense = sum(map(len, firings)) > _MOST_SEPARATE_MARKS
        self.dense.setVisible(is_dense)
        self._draw_lines([] if is_dense else [own / fs_hz for own in firings], rows)
        if is_dense:
            self._draw_pixels(fs_hz, rows)
        own_rows = [rows[units.index(unit)]] if unit else []
        band = [(*self.view.span_s, row - 0.5, row + 0.5) for row in own_rows]
        colour = theme.faded(theme.unit_colour(self.selection.unit_number), 40)
        self.selected_row.set_rows(band, None, colour)
        picked_s = np.array(self.selection.picked_firings or ()) / fs_hz
        self.picked.set_points(picked_s if unit else [], own_rows, theme.ink())

    def _is_folded(self) -> bool:
        return self._is_strip and len(self.selection.units) > _MOST_ROWS_IN_STRIP

    def _rows(self) -> list[int]:
        units, selected = self.selection.units, self.selection.unit_number
        if self._is_folded():
            return [int(unit.number != selected) for unit in units]
        return list(range(len(units)))

    def _number_rows(self) -> None:
        units, selected = self.selection.units, self.selection.unit_number
        every = 1 + int(len(units) * (_ROW_PIXELS - 1) / max(self.height(), 1))
        ticks = unit_ticks(units, selected, every)
        if self._is_folded():
            ticks = [(0, f"Unit {selected}"), (1, "Others")] if selected else [(1, "Units")]
        self.set_label("left", "" if self._is_folded() else "Unit")
        self.set_ticks("left", ticks)

    def _draw_lines(self, times_s: list[Floats], rows: list[int]) -> None:
        """One item for each colour and width."""
        marks: dict[tuple[int, int], list[Floats]] = {}
        for unit, own_s, row in zip(self.selection.units, times_s, rows, strict=False):
            is_selected = unit.number == self.selection.unit_number
            is_crowded = own_s.size * _PIXELS_PER_WIDE_MARK > self.box.width()
            width = 1 if is_crowded else 4 if is_selected else 2
            style = (1 + (unit.number - 1) % len(theme.COLOURS), width)
            marks.setdefault(style, []).append(np.column_stack([own_s, np.full(own_s.size, row)]))
        for style in marks.keys() - self._curves.keys():
            pen = pg.mkPen(theme.unit_colour(style[0]), width=style[1])
            self._curves[style] = self.add_curve(z=2, pen=pen)
        for style, curve in self._curves.items():
            own = np.concatenate(marks.get(style, [np.empty((0, 2))]))
            curve.set_rows(own[:, :1], own[:, 1:] + np.array([-1, 1]) * self._half_mark)

    def _draw_pixels(self, fs_hz: float, rows: list[int]) -> None:
        (start_s, end_s), count = self.view.span_s, max(rows) + 1
        edges = (np.linspace(start_s, end_s, 2 + int(self.box.width())) * fs_hz).astype(int)
        pixels = np.zeros((count, 3, edges.size - 1, 4), np.uint8)
        for unit, row in zip(self.selection.units, rows, strict=True):
            fires = np.diff(unit.firings.searchsorted(edges)) > 0
            pixels[row][:2, fires] = theme.unit_colour(unit.number).getRgb()
        place = QRectF(start_s, -1 / 3, end_s - start_s, count)
        self.dense.set_image(pixels.reshape(3 * count, -1, 4), place)

    def fit_units(self) -> None:
        """A strip is as high as its rows, and hidden without any."""
        count = len(self.selection.units)
        self.setVisible(count > 0)
        self.setFixedHeight(_ROW_PIXELS * (3 if self._is_folded() else max(count, 2) + 1))

"""Firing marks: one row and one colour for each unit."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from emgbench.recording.units import MotorUnit
from emgbench.ui import theme
from emgbench.ui.controller import Controller
from emgbench.ui.views.plot import draw_rows
from emgbench.ui.views.time_plot import TimePlot

_ROW_PIXELS = 13
_MOST_PIXELS = 130


class MarksView(TimePlot):
    """As a strip it takes the height that its units need; otherwise it is a raster."""

    has_windows = False

    def __init__(self, controller: Controller, is_strip: bool = True) -> None:
        super().__init__(controller, "Firings", "Unit")
        self.box.invertY()
        self._curves: list[Any] = []
        self.picked = self.add(pg.ScatterPlotItem(size=10, pen=theme.ink()), z=4)
        if is_strip:
            controller.changed.connect(self._fit_units)

    def unit_at(self, y: float) -> int | None:
        units = self.controller.units
        return units[min(max(round(y), 0), len(units) - 1)].number if units else None

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        low, high = sorted((round(y), round(other_y)))
        return [unit for row, unit in enumerate(self.controller.units) if low <= row <= high]

    def readout(self, time_s: float, y: float) -> str:
        return f"{time_s:.4f} s   unit {self.unit_at(y)}"

    def redraw(self) -> None:
        units, request, workspace = (
            self.controller.units,
            self.controller.request,
            self.controller.workspace,
        )
        if not workspace:
            return
        fs_hz, (start_s, end_s) = workspace.signals.fs_hz, self.controller.view_s
        self.box.setYRange(-0.7, max(len(units), 1) - 0.3, padding=0)
        every = 1 + int(len(units) * (_ROW_PIXELS - 1) / max(self.height(), 1))
        self.left_axis.setTicks([[(row, str(u.number)) for row, u in enumerate(units)][::every]])
        while len(self._curves) < len(units):
            self._curves.append(self.add_curve(z=2))
        for curve in self._curves[len(units) :]:
            curve.setData([], [])
        self.picked.clear()
        for row, (unit, curve) in enumerate(zip(units, self._curves, strict=False)):
            times_s, colour = unit.firings / fs_hz, theme.unit_colour(unit.number)
            times_s = times_s[(times_s >= start_s) & (times_s <= end_s)]
            selected = unit.number == request.unit
            curve.setPen(pg.mkPen(colour, width=1 if times_s.size > 150 else 4 if selected else 2))
            draw_rows(curve, times_s[:, None], row + np.array([-0.3, 0.3]))
            if selected and request.firings:
                picked_s = np.array(request.firings) / fs_hz
                self.picked.setData(picked_s, np.full(picked_s.size, row), brush=colour)

    def _fit_units(self) -> None:
        count = len(self.controller.units)
        self.setVisible(count > 0)
        self.setFixedHeight(min(max(count, 2) * _ROW_PIXELS + 10, _MOST_PIXELS))

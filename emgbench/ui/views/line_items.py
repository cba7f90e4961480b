"""Conduction lines coloured by their velocity or their unit, and the colour bar."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen

from emgbench.arrays import Ints
from emgbench.output.charts.chart import LINE_SPEEDS
from emgbench.ui.core import theme
from emgbench.ui.views.items import Curves
from emgbench.ui.views.plot import Plot
from emgbench.velocity.lines.conduction_lines import ConductionLines

_COLOUR_STEPS = 17  # a quarter of a metre per second each
_REJECTED = "rejected"


class LineItems:
    """One curve item for each colour, since an item for each line would be slow."""

    def __init__(self, plot: Plot, with_colour_bar: bool) -> None:
        self._speeds_m_s = np.linspace(LINE_SPEEDS.low, LINE_SPEEDS.high, _COLOUR_STEPS)
        self._speed_names = np.array([LINE_SPEEDS.colour(speed) for speed in self._speeds_m_s])
        self._plot, self.curves = plot, dict[str, Curves]()
        self._edges = plot.add_curve(z=3.9, pen=pg.mkPen(theme.paper(), width=4))
        html = f'<span style="color:{theme.ink().name()}">{theme.scale_legend()}</span>'
        self.colour_bar = pg.TextItem(html=html, fill=theme.faded(theme.paper(), 225))
        if with_colour_bar:
            self.colour_bar.setParentItem(plot.box)

    def draw(self, lines: ConductionLines | None, units: Ints | None = None) -> None:
        """With `units`, each line has its unit's colour, or the ink's without one."""
        self.colour_bar.setVisible(lines is not None and units is None)
        styles = np.empty(0, str) if lines is None else self._styles(lines, units)
        for style in self.curves.keys() - set(styles.tolist()):
            self.curves[style].set_rows()
        self._edges.set_rows()
        if lines is None:
            return
        times_s, positions_mm = lines.ends()
        if units is not None:  # some units' colours are as grey as the image
            self._edges.set_rows(times_s[styles != _REJECTED], positions_mm[styles != _REJECTED])
        for style in set(styles.tolist()):
            if style not in self.curves:
                self.curves[style] = self._plot.add_curve(z=4, pen=_pen(style))
            own = styles == style
            self.curves[style].set_rows(times_s[own], positions_mm[own])

    def _styles(self, lines: ConductionLines, units: Ints | None) -> Any:
        """Each line's colour by name, or that it is rejected."""
        if units is None:
            nearest = np.abs(np.abs(lines.velocity_m_s)[:, None] - self._speeds_m_s).argmin(axis=1)
            names = self._speed_names[nearest]
        else:
            colours = (theme.unit_colour(unit) if unit else theme.ink() for unit in units.tolist())
            names = np.array([colour.name() for colour in colours], str)
        return np.where(lines.rejection == 0, names, _REJECTED)


def _pen(style: str) -> QPen:
    if style == _REJECTED:
        return pg.mkPen(theme.STATUS["refused"], style=Qt.PenStyle.DashLine)
    return pg.mkPen(style, width=2)

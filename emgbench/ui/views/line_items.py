"""Conduction lines coloured by their velocity, and the colour bar."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen

from emgbench.ui.core import theme
from emgbench.ui.views.items import Curves
from emgbench.ui.views.plot import Plot
from emgbench.velocity.lines.conduction_lines import ConductionLines

_COLOUR_STEPS = 17


class LineItems:
    """One curve item for each step of colour, since an item for each line would be slow."""

    def __init__(self, plot: Plot, with_colour_bar: bool) -> None:
        self._speeds_m_s = np.linspace(*theme.SPEED_RANGE_M_S, _COLOUR_STEPS)
        self._plot, self._curves = plot, dict[int, Curves]()
        html = f'<span style="color:{theme.ink().name()}">{theme.speed_legend()}</span>'
        self.colour_bar = pg.TextItem(html=html, fill=theme.faded(theme.paper(), 225))
        if with_colour_bar:
            self.colour_bar.setParentItem(plot.box)

    def draw(self, lines: ConductionLines | None) -> None:
        self.colour_bar.setVisible(lines is not None)
        for curve in self._curves.values():
            curve.set_rows()
        if lines is None:
            return
        nearest = np.abs(np.abs(lines.velocity_m_s)[:, None] - self._speeds_m_s).argmin(axis=1)
        steps, (times_s, positions_mm) = (
            np.where(lines.rejection == 0, nearest, _COLOUR_STEPS),
            lines.ends(),
        )
        for step in set(steps.tolist()):
            if step not in self._curves:
                self._curves[step] = self._plot.add_curve(z=4, pen=self._pen(step))
            self._curves[step].set_rows(times_s[steps == step], positions_mm[steps == step])

    def _pen(self, step: int) -> QPen:
        """The step after the last colour is for rejected lines."""
        if step == _COLOUR_STEPS:
            return pg.mkPen(theme.STATUS["refused"], style=Qt.PenStyle.DashLine)
        return pg.mkPen(theme.speed_colour(self._speeds_m_s[step]), width=2)

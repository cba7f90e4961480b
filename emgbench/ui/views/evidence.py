"""What a window's estimate rests on: the lines' histogram, or the function that was searched."""

import numpy as np
import pyqtgraph as pg

from emgbench.measure.results import as_span
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.plot import Plot

_BIN_EDGES_M_S = np.arange(1.5, 8.01, 0.125)


class EvidenceView(Plot):
    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Evidence")
        self.setMinimumHeight(140)
        self.curve = self.add_curve(z=2, pen=theme.ink(), antialias=True)
        self.marks = self.add_curve(z=3, pen=pg.mkPen(theme.FITTED_LINE, width=2))
        self.histogram = self.add(pg.BarGraphItem(x=[], width=1, height=[]))

    def redraw(self) -> None:
        result = as_span(self.selection.result(self.selection.current))
        curve, lines = (result.curve, result.lines) if result else (None, None)
        self.curve.setVisible(curve is not None)
        self.histogram.setVisible(lines is not None)
        if curve:
            x, y, marks, labels = curve.x, curve.y, curve.marks, (curve.x_label, curve.y_label)
            self.curve.set_rows(x, y)
        elif lines and result:
            counts, x = np.histogram(
                np.abs(lines.velocity_m_s[lines.rejection == 0]), _BIN_EDGES_M_S
            )
            brushes = [theme.speed_colour(cv_m_s) for cv_m_s in x[:-1]]
            self.histogram.setOpts(
                x=(x[1:] + x[:-1]) / 2,
                width=x[1] - x[0],
                height=counts,
                brushes=brushes,
                pen=theme.ink(60),
            )
            y, labels = np.array([0, max(counts.max(), 1)]), ("CV (m/s)", "Lines")
            marks = np.array([result.estimate.cv_m_s] if result.estimate.cv_m_s else [])
        else:
            return
        self.marks.set_rows(marks[:, None], [y.min(), y.max()])
        self.set_label("bottom", labels[0])
        self.set_label("left", labels[1])
        self.box.setRange(xRange=(x[0], x[-1]), yRange=(y.min(), y.max()))

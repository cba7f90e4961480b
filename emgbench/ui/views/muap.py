"""The selected firings overlaid, their mean, and the fitted line."""

import numpy as np
import pyqtgraph as pg

from emgbench.measure.results import as_unit
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.output.charts.units import active_part
from emgbench.project.picking import delays_s, line_offset_s
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.plot import Plot

# More would hide their mean.
_MOST_FIRINGS_DRAWN = 20


class MuapView(Plot):
    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Action potential", "Time (ms)", "Position (mm)")
        self.box.invertY()
        self.setMinimumHeight(140)
        self.firings = self.add_curve(pen=theme.ink(35))
        self.mean = self.add_curve(z=2, antialias=True)
        self.line = self.add_curve(z=3, pen=pg.mkPen(theme.ink(), width=2), antialias=True)
        self.scale = self.add_labels(side=(-1, 1), is_backed=True)

    def inputs(self) -> object:
        result = as_unit(self.selection.result(self.selection.current))
        return result and result.potentials

    def redraw(self) -> None:
        result, workspace = (
            as_unit(self.selection.result(self.selection.current)),
            self.selection.workspace,
        )
        potentials = result.potentials if result else None
        if not (potentials and potentials.values.size and result and workspace):
            self.advice = "Click a firing to see its action potential."
            return
        fs_hz, ied_mm = workspace.signals.fs_hz, workspace.signals.layout.ied_mm
        values, positions_mm = potentials.values, potentials.positions_mm
        time_ms = 1000 * (np.arange(values.shape[-1]) - values.shape[-1] // 2) / fs_hz
        mean = finite_mean(values, 0)
        peak_uv = float(np.abs(np.nan_to_num(mean)).max()) or 1.0
        mm_per_uv = 0.8 * ied_mm / peak_uv
        some = values[:: 1 + len(values) // _MOST_FIRINGS_DRAWN]
        self.firings.set_rows(time_ms, positions_mm[:, None] - some * mm_per_uv)
        self.mean.set_pen(pg.mkPen(theme.unit_colour(result.estimate.unit), width=2))
        self.mean.set_rows(time_ms, positions_mm[:, None] - mean * mm_per_uv)
        ends_mm = positions_mm[[0, -1]] + np.array([-1.2, 1.2]) * ied_mm
        line_ms = 1000 * (line_offset_s(result, fs_hz) + delays_s(result.estimate, ends_mm))
        self.line.setVisible(result.estimate.cv_m_s is not None)
        self.line.set_rows(line_ms, ends_mm)
        shown_ms = time_ms[active_part(mean)][[0, -1]]
        self.scale.set_texts(shown_ms[1], ends_mm[0], [f"peak {peak_uv:.3g} µV"])
        self.box.setRange(xRange=shown_ms, yRange=ends_mm, padding=0)

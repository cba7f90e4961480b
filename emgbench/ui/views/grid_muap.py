"""The selected unit's mean potential at every electrode of the grid."""

import numpy as np
import pyqtgraph as pg

from emgbench.recording.derivations import differences_needed
from emgbench.ui import theme
from emgbench.ui.controller import Controller
from emgbench.ui.display import COMPENSATED
from emgbench.ui.views.plot import Plot


class GridMuapView(Plot):
    """In the derivation on screen. A grey dash stands for a channel that is bad or missing."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Grid potential", "Column", "Electrode")
        self.box.invertY()
        self.curves = self.add_curve(z=2, antialias=True)
        self.absent = self.add_curve(pen=pg.mkPen(theme.ink(60), width=2))
        self.scale = self.add(pg.TextItem(color=theme.ink(200), anchor=(1, 0)), z=4)

    def redraw(self) -> None:
        controller, workspace = self.controller, self.controller.workspace
        summary = controller.survey.summary(controller.unit)
        for item in (self.curves, self.absent, self.scale):
            item.setVisible(summary is not None)
        self.hint.setText("" if summary else "Averaging…" if controller.unit else "Select a unit.")
        if not (summary and workspace):
            return
        derivation = "sd" if controller.derivation == COMPENSATED else controller.derivation
        order = differences_needed(workspace.state.recording.montage, derivation)
        values, (columns, rows, length) = (
            np.diff(summary.muap_uv, order, axis=1),
            summary.muap_uv.shape,
        )
        peak_uv = float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
        x = 1 + np.arange(columns)[:, None, None] + np.linspace(-0.46, 0.46, length)
        levels = 1 + order / 2 + np.arange(values.shape[1])[:, None]
        self.curves.set_pen(pg.mkPen(theme.unit_colour(summary.unit.number), width=1.5))
        self.curves.set_rows(x, levels - 0.9 * values / peak_uv)
        self.absent.set_rows(x[..., [0, -1]], np.where(np.isnan(values[..., :2]), levels, np.nan))
        for side, count in (("bottom", columns), ("left", rows)):
            ticks = [(n, str(n)) for n in range(1, count + 1, 1 + count // 24)]
            self.set_ticks(side, ticks)
        length_ms = 1000 * length / workspace.signals.fs_hz
        self.scale.setText(f"{length_ms:.0f} ms each, peak {peak_uv:.3g} µV")
        self.scale.setPos(columns + 0.5, -0.3)
        self.box.setRange(xRange=(0.5, columns + 0.5), yRange=(-0.3, rows + 0.6), padding=0)

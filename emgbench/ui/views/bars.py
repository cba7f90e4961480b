"""A bar for each firing, epoch or window, with its interval, and the trend."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from emgbench.analysis.request import Result
from emgbench.arrays import Floats
from emgbench.motor_units.quality import rate_of_agreement
from emgbench.ui import theme
from emgbench.ui.controller import Controller
from emgbench.ui.views.plot import draw_rows
from emgbench.ui.views.time_plot import TimePlot
from emgbench.velocity.estimate import Estimate


def _table(estimates: list[Estimate]) -> Floats:
    """start_s, end_s, cv, low, high and whether ok, as columns; NaN where refused."""
    rows = [
        (e.start_s, e.end_s, e.cv_m_s, *(e.ci95_m_s or (None, None)), e.status == "ok")
        for e in estimates
    ]
    return np.array(rows, dtype=float).reshape(-1, 6)


class BarsView(TimePlot):
    """Doubtful bars are hollow; a refused one is a cross on the axis, never a zero."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "CV bars", "CV (m/s)", shows_time=True)
        self.others, self.sound, self.doubtful = (
            self.add(pg.BarGraphItem(x0=[], x1=[], y0=0, y1=[]), z=2) for _ in range(3)
        )
        self.intervals = self.add_curve(z=3, pen=theme.ink(190))
        self.refused = self.add(pg.ScatterPlotItem(symbol="x", pen=None, brush=theme.ink(170)), z=3)
        self.trend = self.add_curve(z=4, pen=pg.mkPen(theme.FITTED_LINE, width=2))
        self.mean = self.add_curve(z=4, pen=pg.mkPen(theme.ink(150), style=Qt.PenStyle.DashLine))
        self.truth = self.add_curve(z=5, pen=pg.mkPen(theme.TRUTH, width=2))
        self._selected = self._rest = _table([])
        self._results: list[Result | None] = []

    def redraw(self) -> None:
        super().redraw()
        controller = self.controller
        current, unit = controller.current, controller.whole_unit()
        rest = [
            m for m in controller.measurements if m != current and (m.request.is_span or m == unit)
        ]
        results = [controller.result(m) for m in (current, *rest)]
        if results != self._results:
            bars = [list(r.parts or [r.estimate]) if r else [] for r in results]
            self._results, self._selected = results, _table(bars[0])
            self._rest = _table([estimate for estimates in bars[1:] for estimate in estimates])
        self.hint.setText(
            "" if controller.measurements else "Click a firing, or drag out a window."
        )
        self._draw_bars(self._fit_height())
        result, whole = results[0], controller.result(unit) or results[0]
        trend = result.trend if result else None
        if trend:
            fall_m_s = trend.slope_m_s_per_s * (trend.end_s - trend.start_s)
            draw_rows(
                self.trend,
                [trend.start_s, trend.end_s],
                trend.initial_m_s + np.array([0, fall_m_s]),
            )
        self.trend.setVisible(trend is not None)
        mean_m_s = whole.estimate.cv_m_s if whole and whole.centres_s is not None else None
        draw_rows(self.mean, controller.view_s, [mean_m_s or np.nan] * 2)

        self._draw_truth()

    def _draw_truth(self) -> None:
        """The selected unit's true CV, found by its firings, or else the true mean CV."""
        truth, unit, workspace = (
            self.controller.overlays.truth(),
            self.controller.unit,
            self.controller.workspace,
        )
        self.truth.setVisible(truth is not None)
        if truth and workspace:
            fs_hz = workspace.signals.fs_hz
            time_s, cv_m_s = truth.time_s, truth.cv_m_s
            if unit:
                true = max(
                    truth.units, key=lambda u: rate_of_agreement(u.firings, unit.firings, fs_hz)
                )
                time_s, cv_m_s = true.firings / fs_hz, true.cv_m_s
            draw_rows(self.truth, time_s, cv_m_s)

    def _fit_height(self) -> float:
        values = np.concatenate([self._selected[:, 2], self._rest[:, 2]])
        values = values[np.isfinite(values)]
        low, high = np.percentile(values, [2, 98]) if values.size else (3.0, 5.0)
        low, high = np.floor(2 * low - 0.6) / 2, np.ceil(2 * high + 0.6) / 2
        self.box.setYRange(low, high, padding=0.02)
        step = 0.5 * np.ceil((high - low) * 36 / max(self.box.height(), 1))
        self.left_axis.setTicks([[(cv, f"{cv:.1f}") for cv in np.arange(low, high, step)]])
        return float(low + 0.04 * (high - low))

    def _draw_bars(self, floor_m_s: float) -> None:
        start_s, end_s = self.controller.view_s
        selected, rest = (
            t[(t[:, 1] > start_s) & (t[:, 0] < end_s)] for t in (self._selected, self._rest)
        )
        refused_s = selected[np.isnan(selected[:, 2]), :2].mean(axis=1)
        self.refused.setData(refused_s, np.full(refused_s.size, floor_m_s))
        selected, rest = (table[np.isfinite(table[:, 2])] for table in (selected, rest))
        colour, ok = theme.unit_colour(self.controller.request.unit), selected[:, 5] == 1
        _set_bars(self.others, rest, theme.ink(45), theme.ink(22))
        _set_bars(self.sound, selected[ok], theme.faded(colour, 200), theme.faded(colour, 130))
        _set_bars(self.doubtful, selected[~ok], theme.STATUS["doubtful"], theme.ink(0))
        middles_s = np.clip(selected[:, :2], start_s, end_s).mean(axis=1, keepdims=True)
        draw_rows(self.intervals, middles_s, selected[:, 3:5])


def _set_bars(item: Any, table: Floats, pen: Any, brush: Any) -> None:
    item.setVisible(len(table) > 0)
    if len(table):
        item.setOpts(x0=table[:, 0], x1=table[:, 1], y0=0, y1=table[:, 2], pen=pen, brush=brush)

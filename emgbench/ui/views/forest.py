"""Several estimates of one CV side by side, each as a dot on its 95% interval."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
import pyqtgraph as pg

from emgbench.measure.results import SpanResult
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.cv_course import rounded_range
from emgbench.ui.views.plot import Plot
from emgbench.ui.widgets import tooltip
from emgbench.velocity.estimate import Estimate

Rows = Sequence[tuple[str, Estimate]]
# Fewer estimates do not spread over the whole height.
_FEWEST_ROWS = 4
_MOST_REASON_CHARACTERS = 70
# The height of a row in which a value fits above its dot, and a reason below it too.
_PIXELS_FOR_VALUE, _PIXELS_FOR_REASON = 24, 42
_VALUE_WIDTH_PIXELS = 34


class ForestPlot(Plot):
    """`rows` gives each estimate with its name, or else advice. Doubtful dots are hollow."""

    def __init__(self, selection: Selection, name: str, rows: Callable[[], Rows | str]) -> None:
        super().__init__(selection, name, "CV (m/s)")
        self._rows = rows
        self.shown_rows: Rows = ()
        self.box.invertY()
        self.reference = self.add_rectangles()
        self.intervals = self.add_curve(z=2, pen=pg.mkPen(theme.WINDOW, width=2))
        self.sound = self.add_dots(z=3, size=9)
        self.doubtful = self.add_dots(z=3, size=9, is_hollow=True)
        self.values, self.reasons = self.add_labels(), self.add_labels(side=(1, 0))
        self.values_beside = self.add_labels(side=(-1, 0), is_backed=True)

    def redraw(self) -> None:
        if isinstance(rows := self._rows(), str):
            self.advice, self.shown_rows = rows, ()
            return
        self.shown_rows, places = rows, np.arange(len(rows))
        estimates = [estimate for _, estimate in rows]
        table = np.array([(e.cv_m_s, *(e.ci95_m_s or (None, None))) for e in estimates], float)
        is_ok = np.array([estimate.status == "ok" for estimate in estimates])
        values = [*table[is_ok].ravel(), *table[:, 0]]
        low, high = rounded_range([cv for cv in values if np.isfinite(cv)])
        self.intervals.set_rows(table[:, 1:], places[:, None])
        self.sound.set_points(table[is_ok, 0], places[is_ok], theme.WINDOW)
        self.doubtful.set_points(table[~is_ok, 0], places[~is_ok], theme.STATUS["doubtful"])
        texts = [f"{cv:.2f}" for cv in table[:, 0]]
        is_tight = self.box.height() < _PIXELS_FOR_VALUE * len(rows)
        self.values.set_texts(table[:, 0], places, [] if is_tight else texts)
        if is_tight:  # the values then stand in a column of their own, clear of the intervals
            high += (high - low) * _VALUE_WIDTH_PIXELS / max(self.box.width(), 1)
        rights = np.where(np.isnan(table[:, 0]), np.nan, high)
        self.values_beside.set_texts(rights, places, texts if is_tight else [])
        has_room = self.box.height() >= _PIXELS_FOR_REASON * len(rows)
        told = np.isnan(table[:, 0]) | (~is_ok & has_room)
        reasons = [f"{e.status}: {_shortened(e.reason)}" for e in compress(estimates, told)]
        heights = places[told] + np.where(np.isnan(table[told, 0]), 0, 0.28)
        self.reasons.set_texts(low, heights, reasons, theme.ink(140))
        result = self.selection.result(self.selection.current)
        interval = result.estimate.ci95_m_s if result else None
        self.reference.set_rows([*interval, -9, 99] if interval else [], None, theme.ink(14))
        self.setToolTip(tooltip(f"{name}: {estimate}" for name, estimate in rows))
        self.set_ticks("left", [(place, name) for place, (name, _) in enumerate(rows)])
        self.box.setRange(
            xRange=(low, high), yRange=(-0.8, max(len(rows), _FEWEST_ROWS) - 0.3), padding=0
        )


def _shortened(reason: str) -> str:
    first = reason.split(". ")[0].removesuffix(".")
    return (
        first
        if len(first) <= _MOST_REASON_CHARACTERS
        else f"{first[:_MOST_REASON_CHARACTERS].rsplit(' ', 1)[0]}…"
    )


def columns_plot(selection: Selection) -> ForestPlot:
    """The selected window's CV in every column of a grid, and pooled."""

    def rows() -> Rows | str:
        result, is_stale = selection.shown(selection.current)
        if is_stale:
            return MEASURING
        if not (isinstance(result, SpanResult) and result.columns):
            return "Select a window on a grid to see every column's CV."
        each = [(f"Column {estimate.column}", estimate) for estimate in result.columns]
        return [*each, ("Pooled", result.pooled)] if result.pooled else each

    return ForestPlot(selection, "Columns", rows)

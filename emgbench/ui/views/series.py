"""A series of M-waves or bursts: the waterfall, each variable's course, and where each lay."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent

from emgbench.measure.experiments.m_waves import SHORTEST_WINDOW_MS, MWaves
from emgbench.measure.questions import WindowQuestion
from emgbench.measure.results import BurstsResult, EvokedResult, SpanResult, as_span
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.fatigue import LABELS, course_chart, leading_key
from emgbench.output.charts.series import bursts_chart, waterfall_chart
from emgbench.project.part_picking import pick_part, picked_part, series_row
from emgbench.project.workspace import Measurement
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.chart_view import ChartView
from emgbench.ui.views.time_plot import AXIS_WIDTH

# How near the mouse must be to take hold of the window's edge.
_EDGE_PIXELS = 6


class PartSeries:
    """The row with a question of this `kind`: on M-waves, or on bursts."""

    def __init__(self, selection: Selection, kind: type[WindowQuestion]) -> None:
        self.selection, self._kind = selection, kind

    @property
    def row(self) -> Measurement | None:
        workspace = self.selection.workspace
        return series_row(workspace, self._kind) if workspace else None

    @property
    def result(self) -> SpanResult | None:
        """None unless it has parts."""
        result = as_span(self.selection.result(self.row))
        return result if result and result.parts else None

    @property
    def why_none(self) -> str:
        if (row := self.row) is None:
            return ""
        result = self.selection.result(row)
        return result.estimate.reason if result else self.selection.why_no_result(row)

    @property
    def picked(self) -> int | None:
        workspace, result = self.selection.workspace, self.result
        return picked_part(workspace, result) if workspace and result else None

    def pick(self, place: int) -> None:
        workspace, row, result = self.selection.workspace, self.row, self.result
        if workspace and row and result and 0 <= place < len(result.parts):
            pick_part(workspace, row.question, result, place)

    def pick_at(self, time_s: float) -> None:
        if (result := self.result) and result.fatigue:
            self.pick(int(np.abs(result.fatigue.time_s - time_s).argmin()))

    @property
    def m_waves(self) -> MWaves | None:
        result = self.result
        return result.m_waves if isinstance(result, EvokedResult) else None

    def set_window(self, m_wave_ms: tuple[float, float] | None) -> None:
        """Measure the M-waves in this time after each stimulus, or None for the automatic one."""
        if self.selection.workspace and (row := self.row):
            self.selection.workspace.change(row.id, m_wave_ms=m_wave_ms)


class WaterfallView(ChartView):
    def __init__(self, series: PartSeries) -> None:
        super().__init__(series.selection, "M-waves")
        self.series = series
        self.setToolTip(
            "The M-waves without their artefact. Click one to select it.\n"
            "They are measured in the shaded window; drag its edges to change it."
        )
        self.setMouseTracking(True)
        # The window's ends in ms while one of them is dragged, and which that is.
        self._dragged_ms: list[float] = []
        self._edge = 0

    def mousePressEvent(self, event: QMouseEvent) -> None:
        edge, waves = self._edge_at(event), self.series.m_waves
        if edge is None or event.button() != Qt.MouseButton.LeftButton:
            super().mousePressEvent(event)
        elif waves and waves.window_ms:
            self._dragged_ms, self._edge = list(waves.window_ms), edge

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self._dragged_ms:
            is_free, shapes = self._edge_at(event) is None, Qt.CursorShape
            self.viewport().setCursor(shapes.ArrowCursor if is_free else shapes.SizeHorCursor)
            return
        other_ms = self._dragged_ms[1 - self._edge]
        last_ms = self.chart.mark("waves").x[-1] if self.chart else other_ms
        limits_ms = ((0, other_ms - SHORTEST_WINDOW_MS), (other_ms + SHORTEST_WINDOW_MS, last_ms))
        to_ms = np.clip(self.data_at(event.position())[0], *limits_ms[self._edge])
        self._dragged_ms[self._edge] = max(float(to_ms), 0)
        self.outdate()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        ends_ms, self._dragged_ms, waves = self._dragged_ms, [], self.series.m_waves
        if ends_ms and waves and tuple(ends_ms) != waves.window_ms:
            self.series.set_window((round(ends_ms[0], 1), round(ends_ms[1], 1)))

    def _edge_at(self, event: QMouseEvent) -> int | None:
        waves = self.series.m_waves
        if self.advice or not (waves and waves.window_ms):
            return None
        x, y = self.data_at(event.position())
        return self.nearest(waves.window_ms, [y, y], x, y, _EDGE_PIXELS)

    def clicked(self, x: float, y: float) -> None:
        if self.chart:
            waves = self.chart.mark("waves")
            heights = np.nan_to_num(waves.y[:, np.abs(waves.x - x).argmin()], nan=np.inf)
            self.chosen(waves.keys[np.abs(heights - y).argmin()])

    def chosen(self, key: Any) -> None:
        self.series.pick(key)

    def described(self) -> Chart | str:
        if not isinstance(result := self.series.result, EvokedResult):
            return MEASURING
        return waterfall_chart(result, self.series.picked, tuple(self._dragged_ms))


class _OverTime(ChartView):
    def __init__(self, series: PartSeries, name: str) -> None:
        super().__init__(series.selection, name)
        self.series = series
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)

    def clicked(self, x: float, y: float) -> None:
        self.series.pick_at(x)


class CourseView(_OverTime):
    """One variable of each part. Without a `key` it is the more precise course of CV."""

    def __init__(self, series: PartSeries, key: str | None) -> None:
        super().__init__(series, f"Course of {LABELS[key][0] if key else 'CV'}")
        self.key = key

    def show_variable(self, key: str) -> None:
        self.key = key
        self.setAccessibleName(f"Course of {LABELS[key][0]}")
        self.outdate()

    def described(self) -> Chart | str:
        if (result := self.series.result) is None:
            return MEASURING
        return course_chart(result, self.key or leading_key(result), self.series.picked)


class BurstsView(_OverTime):
    def __init__(self, series: PartSeries) -> None:
        super().__init__(series, "Bursts")
        self.setToolTip("Boxes are the bursts on their electrodes, and dots the innervation zone")

    def described(self) -> Chart | str:
        result, recording = self.series.result, self.selection.recording
        if not (isinstance(result, BurstsResult) and recording):
            return MEASURING
        return bursts_chart(result, recording.layout, self.series.picked)

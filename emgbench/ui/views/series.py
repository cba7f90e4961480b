"""A series of M-waves or bursts: the waterfall, each variable's course, and where each lay."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent

from emgbench.arrays import Floats
from emgbench.measure.cv.fatigue import VARIABLES, Series
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES, SHORTEST_WINDOW_MS, MWaves
from emgbench.measure.questions import WindowQuestion
from emgbench.measure.results import BurstsResult, EvokedResult, SpanResult, as_span
from emgbench.output.experiments.traces import waterfall
from emgbench.project.part_picking import pick_part, picked_part, series_row
from emgbench.project.workspace import Measurement
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.plot import Plot, round_number_below
from emgbench.ui.views.time_plot import AXIS_WIDTH

REFLEX_LABELS = {
    f"reflex_{key}": (f"Reflex: {name.lower()}", unit)
    for key, (name, unit) in M_WAVE_VARIABLES.items()
}
LABELS = VARIABLES | M_WAVE_VARIABLES | REFLEX_LABELS
_TICKS = 8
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

    def variable(self, key: str) -> Series | None:
        result = self.result
        own = waves.series if (waves := self.m_waves) else {}
        if waves and waves.reflex:
            own = own | {f"reflex_{name}": series for name, series in waves.reflex.series.items()}
        return (result.fatigue.series | own).get(key) if result and result.fatigue else None


class WaterfallView(Plot):
    def __init__(self, series: PartSeries) -> None:
        super().__init__(series.selection, "M-waves", "Time from the stimulus (ms)", "Time (s)")
        self.series, self._shown = series, np.empty(0, int)
        self.box.invertY()
        self.setToolTip(
            "The M-waves without their artefact. Click one to select it.\n"
            "They are measured in the shaded window; drag its edges to change it."
        )
        self.setMouseTracking(True)
        self.m_window, self.reflex_window = self.add_rectangles(z=-1), self.add_rectangles(z=-1)
        self.names = self.add_labels(side=(0, 1))
        # The window's ends in ms while one of them is dragged, and which that is.
        self._dragged_ms: list[float] = []
        self._edge = 0
        self.waves = self.add_curve(pen=theme.WINDOW, antialias=True)
        self.picked = self.add_curve(z=2, pen=pg.mkPen(theme.FITTED_LINE, width=3), antialias=True)
        self.bar = self.add_curve(z=3, pen=pg.mkPen(theme.ink(), width=2))
        self.scale = self.add_labels(side=(-1, 0), is_backed=True)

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
        other_ms, last_ms = self._dragged_ms[1 - self._edge], self.waves.x_values.max(initial=0)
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

    def _draw_windows(self, waves: MWaves) -> None:
        low, high = self.box.state["viewRange"][1]
        own_ms = tuple(self._dragged_ms) or waves.window_ms or (0, 0)
        self.m_window.set_rows([*own_ms, low, high], theme.ink(150), theme.faded(theme.WINDOW, 30))
        windows = {"{:.1f}–{:.1f} ms".format(*own_ms) if self._dragged_ms else "M-wave": own_ms}
        later = [(*waves.reflex.window_ms, low, high)] if waves.reflex else []
        self.reflex_window.set_rows(later, None, theme.ink(18))
        if waves.reflex:
            windows["Reflex"] = waves.reflex.window_ms
        self.names.set_texts([np.mean(each) for each in windows.values()], low, list(windows))

    def clicked(self, x: float, y: float) -> None:
        if self._shown.size:
            sample = np.abs(self.waves.x_values[0] - x).argmin()
            heights = np.nan_to_num(self.waves.y_values[:, sample], nan=np.inf)
            self.series.pick(int(self._shown[np.abs(heights - y).argmin()]))

    def redraw(self) -> None:
        result, picked = self.series.result, self.series.picked
        if not (isinstance(result, EvokedResult) and result.m_waves.waves_uv.size):
            self.advice = "The recording has no differential to show."
            return
        self._shown, time_ms, heights, step_uv = waterfall(result.m_waves, picked)
        heights = self._shown[:, None] - heights
        self.waves.set_rows(time_ms, heights)
        self.picked.set_rows(time_ms, heights[self._shown == picked])
        self.set_ticks("left", _time_ticks(np.array([part.start_s for part in result.parts])))
        top, bottom = np.nanmin(heights), np.nanmax(heights)
        self.fit_to(time_ms, np.array([top - 0.02 * (bottom - top), bottom]))
        self._draw_windows(result.m_waves)
        bar_uv = round_number_below(step_uv * max(len(result.parts) / 8, 0.5))
        self.bar.set_rows(1.02 * time_ms[-1], [0, bar_uv / step_uv])
        self.scale.set_texts(1.02 * time_ms[-1], bar_uv / step_uv / 2, [f"{bar_uv:g} µV"])


def _time_ticks(starts_s: Floats) -> list[tuple[float, str]]:
    """Round times, each at its place among the M-waves."""
    if starts_s.size < _TICKS:
        return [(place, f"{start_s:.2f}") for place, start_s in enumerate(starts_s.tolist())]
    step_s = round_number_below(2 * float(np.ptp(starts_s)) / _TICKS)
    times_s = step_s * np.arange(np.ceil(starts_s[0] / step_s), starts_s[-1] / step_s)
    places = np.interp(times_s, starts_s, np.arange(starts_s.size))
    return [(place, f"{time_s:g}") for place, time_s in zip(places.tolist(), times_s, strict=True)]


class _OverTime(Plot):
    def __init__(self, series: PartSeries, name: str, x_label: str, y_label: str = "") -> None:
        super().__init__(series.selection, name, x_label, y_label)
        self.series = series
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.dots, self.ring = self.add_dots(z=2), self.add_dots(z=4, size=14, is_hollow=True)

    def clicked(self, x: float, y: float) -> None:
        self.series.pick_at(x)


class CourseView(_OverTime):
    """One variable of each part, with its regression line. Doubtful CVs are hollow."""

    def __init__(self, series: PartSeries, key: str) -> None:
        super().__init__(series, f"Course of {LABELS[key][0]}", "Time (s)")
        self.key, self.doubtful = key, self.add_dots(z=2, is_hollow=True)
        self.line = self.add_curve(z=3, pen=pg.mkPen(theme.FITTED_LINE, width=2), antialias=True)

    def show_variable(self, key: str) -> None:
        self.key = key
        self.setAccessibleName(f"Course of {LABELS[key][0]}")
        self.outdate()

    def redraw(self) -> None:
        result, own = self.series.result, self.series.variable(self.key)
        if not (result and result.fatigue and own and np.isfinite(own.values).any()):
            self.advice = f"{LABELS[self.key][0]} is not known for any of them."
            return
        time_s, line, picked = result.fatigue.time_s, own.line, self.series.picked
        ends_s = np.array([result.fatigue.start_s, result.fatigue.end_s])
        is_ok = np.array([part.status == "ok" or self.key != "cv_m_s" for part in result.parts])
        for dots, chosen in ((self.dots, is_ok), (self.doubtful, ~is_ok)):
            dots.set_points(time_s[chosen], own.values[chosen], theme.WINDOW)
        places = [] if picked is None else [picked]
        self.ring.set_points(time_s[places], own.values[places], theme.ink())
        self.line.set_rows(
            *((ends_s, line.initial + line.slope * (ends_s - ends_s[0])) if line else ())
        )
        title = LABELS[self.key][0]
        if line and own.percent:
            figures = (own.percent * figure for figure in (line.slope, *line.slope_ci95))
            title += ": {:+.2f}% per s ({:+.2f} to {:+.2f})".format(*figures)
        self.set_title(title)
        self.set_label("left", LABELS[self.key][1])
        self.fit_to(ends_s, own.values)


class BurstsView(_OverTime):
    """Each burst as a box over its time and its electrodes, with its innervation zone."""

    def __init__(self, series: PartSeries) -> None:
        super().__init__(series, "Bursts", "", "From row 1 (mm)")
        self.box.invertY()
        self.setToolTip("Boxes are the bursts on their electrodes, and dots the innervation zone")
        self.boxes, self.picked = self.add_rectangles(), self.add_rectangles(z=1)

    def redraw(self) -> None:
        result, recording, picked = self.series.result, self.selection.recording, self.series.picked
        if not (isinstance(result, BurstsResult) and result.fatigue and recording):
            self.advice = MEASURING
            return
        layout, fatigue = recording.layout, result.fatigue
        boxes = np.array([(p.start_s, p.end_s, *(p.electrodes or (1, 1))) for p in result.parts])
        boxes[:, 2:] = (boxes[:, 2:] - 1) * layout.ied_mm
        self.boxes.set_rows(boxes, None, theme.faded(theme.WINDOW, 130))
        self.picked.set_rows([] if picked is None else boxes[picked], theme.ink(), theme.ink(90))
        zones_mm = np.array([zone.position_mm for zone in result.zones], float)
        self.dots.set_points(fatigue.time_s, zones_mm, theme.ZONE)
        self.set_title("Electrodes of each burst, and its innervation zone")
        ends_mm = np.array([0, (layout.rows - 1) * layout.ied_mm])
        self.fit_to(np.array([fatigue.start_s, fatigue.end_s]), ends_mm)

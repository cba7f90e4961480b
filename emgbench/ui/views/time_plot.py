"""Plots on the shared time axis: their windows, and what the mouse does in them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, Qt
from PySide6.QtGui import QMouseEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QRubberBand

from emgbench.motor_units.potentials.attribution import AIM_S
from emgbench.output.charts.chart import round_number_below
from emgbench.project.rows import add_window
from emgbench.project.unit_edits import Heights
from emgbench.project.workspace import Workspace
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.core.overlays import WIDEST_VIEW_S
from emgbench.ui.core.pointer import Place
from emgbench.ui.core.tools import EDITING_TOOLS, Tools
from emgbench.ui.views.plot import Plot

AXIS_WIDTH = 56
# How near an edge is taken hold of, how far a click may slip, and how well a peak is aimed at.
_GRIP_PIXELS, _TREMOR_PIXELS, _AIM_PIXELS = 6, 3, 2
# Above the 77% that a window takes when it is brought into view, where it must stay movable.
_MOST_MOVABLE_SHARE_OF_VIEW = 0.8
# Far out, a click searches a second of signal, which is quick and holds many potentials.
_WIDEST_AIM_S = 0.05
_MOST_PIXELS_PER_TICK = 190
_ZOOM_PER_NOTCH = 1.25
_CONTROL = Qt.KeyboardModifier.ControlModifier
_SHIFT = Qt.KeyboardModifier.ShiftModifier


class TimePlot(Plot):
    """`view` is the viewport, whose span all time plots of a page show."""

    has_windows = True

    def __init__(self, tools: Tools, name: str, label: str, shows_time: bool = False) -> None:
        super().__init__(tools.selection, name, y_label=label)
        self.tools, self.view = tools, tools.viewport
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.getPlotItem().showAxis("bottom", shows_time)
        self._regions = [self.add_rectangles(z=1) for _ in range(2)]
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self.viewport())
        self._pressed: QPointF | None = None
        self._spot: QPointF | None = None
        self._drag: Callable[[QPointF], None] | None = None
        self.view.changed.connect(self._follow_view)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._follow_view()

    def shows_time(self) -> bool:
        return bool(self.getPlotItem().getAxis("bottom").isVisible())

    def show_time(self, is_shown: bool) -> None:
        self.getPlotItem().showAxis("bottom", is_shown)
        self.outdate()

    def time_range_s(self) -> tuple[float, float]:
        return self.view.span_s

    def x_range(self) -> tuple[float, float]:
        return self.time_range_s()

    def unit_at(self, y: float) -> int | None:
        """The only unit that a click at this height can mean."""
        return None

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        return list(self.selection.units)

    def heights_between(self, y: float, other_y: float) -> Heights:
        return None

    def channels_between(self, y: float, other_y: float) -> tuple[int, ...]:
        """The channels that a box covers; none means all."""
        return ()

    def amplify(self, factor: float) -> None:
        self.view.amplify(gain=factor)

    def readout(self, time_s: float, y: float) -> str:
        return f"{time_s:.4f} s"

    def draw_windows(self) -> None:
        """Once the heights are set."""
        current, (low, high) = self.selection.current, self.box.viewRange()[1]
        beyond = (2 * low - high, 2 * high - low)
        for item, is_selected, edge, inside in zip(
            self._regions, (False, True), (110, 255), (14, 34), strict=True
        ):
            own = [
                w for w in self._windows() if is_selected == bool(current and w[0] == current.id)
            ]
            colours = theme.faded(theme.WINDOW, edge), theme.faded(theme.WINDOW, inside)
            item.set_rows([(*window[1:], *beyond) for window in own], *colours)

    @contextmanager
    def for_export(self) -> Iterator[None]:
        """By itself, a plot needs the time axis that on screen it shares with those below."""
        item = self.getPlotItem()
        shows_time, label = self.shows_time(), item.getAxis("bottom").labelText
        item.setLabel("bottom", label or "Time")
        try:
            with super().for_export():
                yield
        finally:
            self.set_label("bottom", label)
            item.showAxis("bottom", shows_time)

    def wheelEvent(self, event: QWheelEvent) -> None:
        up, sideways = event.angleDelta().y() / 120, event.angleDelta().x() / 120
        if event.modifiers() & _CONTROL:
            self.amplify(_ZOOM_PER_NOTCH**up)
        elif event.modifiers() & _SHIFT or abs(sideways) > abs(up):
            self.view.pan(-0.1 * (up + sideways))
        else:
            self.view.zoom(_ZOOM_PER_NOTCH**-up, self.data_at(event.position())[0])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = self._pressed or event.position()
        self._leave_spot(event.position())
        if self._spot is None:
            self._spot = event.position()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.modifiers() & _CONTROL or not self.is_picking():
            self.mousePressEvent(event)
        else:
            self.selection.select_unit(self.selection.unit_number)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        workspace, position = self.selection.workspace, event.position()
        time_s, y = self.data_at(position)
        self._leave_spot(position)
        is_close = workspace is not None and self.view.width_s <= WIDEST_VIEW_S
        is_hovering = is_close and self._pressed is None and self.is_picking()
        words = (self.hover(time_s, y) if is_hovering else "", self.readout(time_s, y))
        self.tools.notices.readout.emit("   ".join(filter(None, words)))
        if self._pressed is None or workspace is None:
            grip = self._grip(time_s)
            on_edge = grip is not None and grip[3] != "body" and self.tool() == "window"
            shape = Qt.CursorShape.SizeHorCursor if on_edge else Qt.CursorShape.ArrowCursor
            self.viewport().setCursor(shape)
            return
        far = (position - self._pressed).manhattanLength() >= QApplication.startDragDistance() / 2
        if self._drag is None and far:
            self.tools.pointer.point_at(None)
            self._drag = self.start_drag(workspace, self._pressed, event)
        if self._drag:
            self._drag(position)

    def leaveEvent(self, event: QEvent) -> None:
        self.tools.pointer.point_at(None)
        self.tools.notices.readout.emit("")

    def _leave_spot(self, position: QPointF) -> None:
        """The spot of the last click is kept while the hand only trembles."""
        if self._spot is not None and (position - self._spot).manhattanLength() > _TREMOR_PIXELS:
            self._spot = None

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, drag = self._pressed, self._drag
        self._pressed = self._drag = None
        if pressed is None or self.selection.workspace is None:
            return
        add = bool(event.modifiers() & _CONTROL)
        (from_s, from_y), (to_s, to_y) = self.data_at(pressed), self.data_at(event.position())
        if self._band.isVisible():
            self._band.hide()
            span_s, units = (min(from_s, to_s), max(from_s, to_s)), self.units_between(from_y, to_y)
            if self.tool() == "damage":
                self.tools.mark_stretch(span_s, self.channels_between(from_y, to_y), not add)
            elif self.tool() in EDITING_TOOLS:
                number = units[0].number if len(units) == 1 else None
                heights = self.heights_between(from_y, to_y)
                self.tools.edit_firings(number, span_s, heights)
            else:
                self.tools.pick_between(*span_s, units, add)
        elif drag:
            self.selection.end_drag()
        elif event.button() == Qt.MouseButton.LeftButton:
            self.click(to_s, to_y, add)

    def click(self, time_s: float, y: float, add: bool) -> None:
        reach_s = _GRIP_PIXELS * self.pixel_s()
        if self.tool() == "damage":
            self.tools.clear_stretch_at(time_s, reach_s, self.channels_between(y, y))
        elif self.tool() in EDITING_TOOLS:
            span_s = (time_s - reach_s, time_s + reach_s)
            self.tools.edit_firings(self.unit_at(y), span_s, is_click=True)
        else:
            self.pick_at(time_s, y, add)

    def pick_at(self, time_s: float, y: float, add: bool) -> None:
        self.tools.pick_mark(time_s, _GRIP_PIXELS * self.pixel_s(), add, self.units_between(y, y))

    def hover(self, time_s: float, y: float) -> str:
        """Show what a click there would pick, and return the words for it."""
        return ""

    def is_picking(self) -> bool:
        return self.tool() not in (*EDITING_TOOLS, "damage")

    def place_at(self, time_s: float, column: int, row: float) -> Place:
        """The mouse's place on the signal."""
        aim_s = min(max(AIM_S, _AIM_PIXELS * self.pixel_s()), _WIDEST_AIM_S)
        spot = None if self._spot is None else (id(self), self._spot.toTuple(), self.view.span_s)
        return Place(time_s, column, row, aim_s, spot)

    def tool(self) -> str:
        tool = self.tools.tool
        return "select" if tool == "window" and not self.has_windows else tool

    def start_drag(
        self, workspace: Workspace, pressed: QPointF, event: QMouseEvent
    ) -> Callable[[QPointF], None]:
        """What each further position of the mouse does."""
        if self.tool() == "pan" or not event.buttons() & Qt.MouseButton.LeftButton:
            return self.drag_view(pressed)
        if self.tool() != "window" or event.modifiers() & (_SHIFT | _CONTROL):
            self._band.show()
            corner: QPoint = pressed.toPoint()
            return lambda at: self._band.setGeometry(QRect(corner, at.toPoint()).normalized())
        return self._drag_window(workspace, self.data_at(pressed)[0])

    def drag_view(self, pressed: QPointF) -> Callable[[QPointF], None]:
        middle_s, pixel_s = self.view.middle_s, self.pixel_s()
        return lambda at: self.view.centre_on(middle_s - (at - pressed).x() * pixel_s)

    def _drag_window(self, workspace: Workspace, from_s: float) -> Callable[[QPointF], None]:
        duration_s, sample_s = self.view.duration_s, 1 / workspace.signals.fs_hz
        self.selection.begin_drag()
        grip = self._grip(from_s)
        if grip is None:
            from_s = min(max(from_s, 0.0), duration_s - sample_s)
            add_window(workspace, self.selection.question, from_s, from_s + sample_s)
            grip = (self._windows()[-1][0], from_s, from_s, "end")
        id, start_s, end_s, part = grip

        def drag(position: QPointF) -> None:
            time_s = self.data_at(position)[0]
            if part == "body":
                shift_s = min(max(time_s - from_s, -start_s), duration_s - end_s)
                workspace.change(id, start_s=start_s + shift_s, end_s=end_s + shift_s)
                return
            fixed_s = start_s if part == "end" else end_s
            low_s, high_s = sorted((fixed_s, min(max(time_s, 0.0), duration_s)))
            if high_s - low_s >= sample_s:
                workspace.change(id, start_s=low_s, end_s=high_s)

        return drag

    def _windows(self) -> list[tuple[int, float, float]]:
        return [
            (m.id, m.question.start_s or 0.0, m.question.end_s or self.view.duration_s)
            for m in self.selection.measurements
            if m.is_window
        ]

    def _grip(self, time_s: float) -> tuple[int, float, float, str] | None:
        """The window under the mouse and its part: edges first, and the selected window first."""
        current = self.selection.current
        windows = sorted(self._windows(), key=lambda w: not (current and w[0] == current.id))
        for window in windows:
            gaps_s = [abs(time_s - edge_s) for edge_s in window[1:]]
            if min(gaps_s) <= _GRIP_PIXELS * self.pixel_s():
                return (*window, "start" if gaps_s[0] < gaps_s[1] else "end")
        # A window that fills the view is background, on which a new one can be drawn.
        low_s, high_s = self.time_range_s()
        for id, start_s, end_s in windows:
            share = (min(end_s, high_s) - max(start_s, low_s)) / (high_s - low_s)
            if start_s < time_s < end_s and share <= _MOST_MOVABLE_SHARE_OF_VIEW:
                return id, start_s, end_s, "body"
        return None

    def pixel_s(self) -> float:
        start_s, end_s = self.time_range_s()
        return float((end_s - start_s) / max(self.box.width(), 1))

    def bring_up_to_date(self) -> bool:
        if self._outdated and self.shows_time():
            self.set_ticks("bottom", self._time_ticks())
        return super().bring_up_to_date()

    def _time_ticks(self) -> list[tuple[float, str]]:
        """Each carries the unit, which saves the height of a label."""
        (start_s, end_s), pixel_s = self.time_range_s(), self.pixel_s()
        step_s = round_number_below(_MOST_PIXELS_PER_TICK * pixel_s)
        places = max(0, math.ceil(-math.log10(step_s) - 1e-9))
        steps = range(math.ceil(start_s / step_s), math.floor(end_s / step_s) + 1)
        return [(n * step_s, f"{n * step_s:.{places}f} s") for n in steps]

    def view_moved(self) -> None:
        self.outdate()

    def _follow_view(self) -> None:
        if self.isVisible():
            self.view_moved()
            if self.box.state["targetRange"][0] != list(self.x_range()):
                self.box.setXRange(*self.x_range(), padding=0)
                self.outdate()

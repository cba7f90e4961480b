"""The whole recording: amplitude, force, the selection's CV, the windows and the range in view."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPixmap

from emgbench.arrays import Floats
from emgbench.project.workspace import Workspace
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.recording import AuxTrack
from emgbench.ui.core import theme
from emgbench.ui.core.display import Display
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.cv_course import Course, course_of, cv_ticks, followed_result, rounded_range
from emgbench.ui.views.event_items import EventItems
from emgbench.ui.views.time_plot import TimePlot

_ENVELOPE_POINTS = 300
_TOP_OVER_PEAK = 1.1
_MOST_FULL_SHADES = 60


class OverviewView(TimePlot):
    """With `shows_cv` it also holds the whole course of the CV that the pane above zooms in on."""

    def __init__(self, tools: Tools, shown: ShownSignal, shows_cv: bool = False) -> None:
        super().__init__(tools, "Overview", "EMG", shows_time=True)
        self.shown, self._shows_cv = shown, shows_cv
        self.setFixedHeight(76 if shows_cv else 62)
        self.setToolTip(
            "The whole recording: amplitude in grey, force as a line, and damage shaded:\n"
            "in a strip at the top if only some channels have it.\n"
            "Click or drag to move the view."
        )
        self.set_ticks("left", [])
        self.set_heights(0, _TOP_OVER_PEAK)
        self.amplitude = self.add_curve(fill=theme.ink(40))
        self.force = self.add_curve(z=2, pen=theme.FORCE, antialias=True)
        self.force_name = self.add_labels(side=(1, 1), is_backed=True)
        self.cv = self.add_dots(z=3, size=4)
        self.damage, self.events = self.add_rectangles(z=2), EventItems(self, is_labelled=False)
        self._picture = QPixmap()
        self._drawn: object = None
        self._course: Course | None = None

    def time_range_s(self) -> tuple[float, float]:
        return 0.0, self.view.duration_s

    def click(self, time_s: float, y: float, add: bool) -> None:
        self.view.centre_on(time_s)

    def start_drag(
        self, workspace: Workspace, pressed: QPointF, event: QMouseEvent
    ) -> Callable[[QPointF], None]:
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            return self._drag_window(workspace, self.data_at(pressed)[0])
        return lambda at: self.view.centre_on(self.data_at(at)[0])

    def inputs(self) -> object:
        selection = self.selection
        windows = [
            (row, row == selection.current) for row in selection.measurements if row.is_window
        ]
        result = followed_result(selection) if self._shows_cv else None
        return self.shown.display, selection.recording, windows, result

    def view_moved(self) -> None:
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Only the frame moves with the view, so all else is kept as a picture."""
        scale = self.devicePixelRatio()
        if self.bring_up_to_date() or self._picture.size() != self.size() * scale:
            self._picture = QPixmap(self.size() * scale)
            self._picture.setDevicePixelRatio(scale)
            self._picture.fill(theme.paper())
            with QPainter(self._picture) as painter:
                self.draw_onto(painter)
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, self._picture)
            if self.view.width_s < self.view.duration_s:
                area, per_s = self.box.sceneBoundingRect(), self.box.width() / self.view.duration_s
                left, width = area.left() + per_s * self.view.span_s[0], per_s * self.view.width_s
                painter.setPen(theme.ink())
                painter.setBrush(theme.ink(40))
                painter.drawRect(QRectF(left, area.top(), width, area.height() - 1))

    def redraw(self) -> None:
        self.draw_windows()
        self.events.draw()
        if (display := self.shown.display) and (display, self._force()) != self._drawn:
            self._drawn = (display, self._force())
            self._draw_recording(display)
        if (
            self._shows_cv
            and (course := course_of(followed_result(self.selection))) != self._course
        ):
            self._course = course
            self._draw_cv(course)

    def _force(self) -> AuxTrack | None:
        return calibrated_force(self.selection.recording) if self.selection.recording else None

    def _draw_recording(self, display: Display) -> None:
        time_s, values, _ = display.between(0, self.view.duration_s, _ENVELOPE_POINTS)
        heights = _unit_height(np.nansum(np.abs(values), axis=0))
        self.amplitude.set_rows(np.pad(time_s[::2], 1, "edge"), np.pad(heights[::2], 1))
        boxes = [
            (*span_s, 0.85 * _TOP_OVER_PEAK, _TOP_OVER_PEAK)
            for span_s in display.damage.anywhere_s.tolist()
        ]
        if len(display.damage.everywhere_s) <= _MOST_FULL_SHADES:  # more would hide the amplitude
            boxes += [
                (*span_s, 0, _TOP_OVER_PEAK) for span_s in display.damage.everywhere_s.tolist()
            ]
        self.damage.set_rows(boxes, theme.faded(theme.DAMAGE, 110), theme.faded(theme.DAMAGE, 60))
        force = self._force()
        for item in (self.force, self.force_name):
            item.setVisible(force is not None and force.values.size > 0)
        self.force_name.set_texts(0, _TOP_OVER_PEAK, ["force"], theme.FORCE)
        if force and force.values.size:
            time_s = np.linspace(0, self.view.duration_s, 2 * _ENVELOPE_POINTS)
            self.force.set_rows(time_s, _unit_height(force.at(time_s)))

    def _draw_cv(self, course: Course) -> None:
        has_course = np.isfinite(course.cv_m_s).sum() > 1
        low, high = rounded_range(list(course.usual_range_m_s))
        ticks = cv_ticks(low, high, self.box.height()) if has_course else []
        self.set_label("left", "CV (m/s)" if has_course else "EMG")
        self.set_ticks(
            "left", [(_TOP_OVER_PEAK * (cv - low) / (high - low), text) for cv, text in ticks]
        )
        some = slice(0, None if has_course else 0, 1 + course.time_s.size // (2 * _ENVELOPE_POINTS))
        heights = _TOP_OVER_PEAK * (course.cv_m_s[some] - low) / (high - low)
        colour = theme.unit_colour(self.selection.unit_number)
        self.cv.set_points(course.time_s[some], heights, colour)


def _unit_height(values: Floats) -> Floats:
    values = np.nan_to_num(values)
    values = values - min(values.min(), 0)
    return values / (np.percentile(values, 99.5) or 1)

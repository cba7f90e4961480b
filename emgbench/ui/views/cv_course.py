"""CV along the time axis: a dot for each firing or epoch, a line for each window, and the trend."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from emgbench.arrays import Bools, Floats
from emgbench.measure.results import Result, SpanResult
from emgbench.motor_units.quality import rate_of_agreement
from emgbench.output.charts.chart import round_number_below
from emgbench.recording.truth import TrueUnit, Truth
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.core.overlays import Overlays
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.time_plot import TimePlot
from emgbench.velocity.estimate import Estimate

# About a second of firings: it steadies the course and still follows fatigue.
_FIRINGS_IN_MEDIAN = 9
# The room that each needs so as not to cover its neighbour.
_PIXELS_PER_LABEL, _PIXELS_PER_WHISKER, _PIXELS_PER_TICK = 45, 5, 17
_PIXELS_PER_CROSS = 16
# The caption's line and half of a value's, and the gap that clears a picked dot's ring.
_CAPTION_PIXELS, _RING_PIXELS = 23, 4
# A narrower scale would make noise look large; it moves in steps, so as not to flicker.
_LEAST_RANGE_M_S, _RANGE_STEP_M_S = 0.4, 0.1


@dataclass(frozen=True, eq=False)
class Course:
    """A result's firings or epochs. `cv_m_s` is NaN where refused; `margin_m_s` is from noise."""

    time_s: Floats
    cv_m_s: Floats
    margin_m_s: Floats
    is_ok: Bools
    running_median_m_s: Floats
    usual_range_m_s: tuple[float, ...]


@lru_cache(maxsize=32)
def course_of(result: Result | None) -> Course:
    rows = [
        (e.start_s, e.end_s, e.cv_m_s, e.precision_m_s, *(e.ci95_m_s or (None, None)))
        for e in (result.parts if result else ())
    ]
    start_s, end_s, cv_m_s, precision_m_s, low, high = np.array(rows, float).reshape(-1, 6).T
    known, medians = np.isfinite(cv_m_s), np.full(cv_m_s.size, np.nan)
    if known.sum() >= 2 * _FIRINGS_IN_MEDIAN:
        padded = np.pad(cv_m_s[known], _FIRINGS_IN_MEDIAN // 2, mode="reflect")
        medians[known] = np.median(
            np.lib.stride_tricks.sliding_window_view(padded, _FIRINGS_IN_MEDIAN), 1
        )
    return Course(
        (start_s + end_s) / 2,
        cv_m_s,
        np.where(np.isnan(precision_m_s), (high - low) / 2, precision_m_s),
        np.array([part.status == "ok" for part in (result.parts if result else ())], bool),
        medians,
        tuple(np.percentile(cv_m_s[known], [2, 98])) if known.any() else (),
    )


def followed_result(selection: Selection) -> Result | None:
    """The result whose course is drawn: for picked firings, that of their whole unit."""
    return selection.shown(selection.whole_unit() or selection.current)[0]


def rounded_range(values_m_s: list[float]) -> tuple[float, float]:
    """A range of CV with room around the values, in steps that keep the axis from jittering."""
    low, high = (min(values_m_s), max(values_m_s)) if values_m_s else (3.0, 5.0)
    room = max(0.2 * (high - low), (_LEAST_RANGE_M_S - (high - low)) / 2)
    steps = np.floor((low - room) / _RANGE_STEP_M_S), np.ceil((high + room) / _RANGE_STEP_M_S)
    return float(steps[0] * _RANGE_STEP_M_S), float(steps[1] * _RANGE_STEP_M_S)


def cv_ticks(low: float, high: float, pixels: float) -> list[tuple[float, str]]:
    step = round_number_below(max(2.5 * (high - low) * _PIXELS_PER_TICK / max(pixels, 1), 0.1))
    clearance = 6 * (high - low) / max(pixels, 1)
    # One tick is no scale, so the next finer round step is taken then.
    for each in (step, max(round_number_below(0.6 * step), 0.1)):
        values = each * np.arange(np.ceil((low + clearance) / each), (high - clearance) / each)
        if values.size > 1:
            break
    return [(cv, f"{cv:.1f}") for cv in values.tolist()]


@lru_cache(maxsize=1)
def _true_unit(truth: Truth, unit: MotorUnit, fs_hz: float) -> TrueUnit:
    return max(truth.units, key=lambda true: rate_of_agreement(true.firings, unit.firings, fs_hz))


class CvView(TimePlot):
    """Doubtful values are hollow; a refused one is a cross at the foot, never a zero."""

    def __init__(self, tools: Tools, overlays: Overlays) -> None:
        super().__init__(tools, "CV", "CV (m/s)", shows_time=True)
        self.overlays = overlays
        self.setMinimumHeight(90)
        self.setToolTip(
            "Dots are firings or epochs, with 95% whiskers from noise; hollow ones are doubtful.\n"
            "The curve is their running median, and the band the whole estimate's 95% interval."
        )
        self.interval = self.add_rectangles()
        self.mean = self.add_curve(z=1)
        self.other_windows = self.add_curve(z=1, pen=pg.mkPen(theme.ink(110), width=2))
        self.median, self.whiskers = self.add_curve(z=4), self.add_curve(z=2, pen=theme.ink(130))
        self.sound, self.doubtful = self.add_dots(z=3), self.add_dots(z=3, is_hollow=True)
        self.picked = self.add_dots(z=5, size=13, is_hollow=True)
        self.refused = self.add_labels(side=(0, 0))
        self.values = self.add_labels(z=4.5, side=(1, 0), is_backed=True)
        self.summary = self.add_labels(side=(1, 1), is_backed=True)
        self.trend = self.add_curve(z=4, pen=pg.mkPen(theme.FITTED_LINE, width=2))
        self.truth = self.add_curve(z=5, pen=pg.mkPen(theme.TRUTH, width=2))

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        """The dots are the selected unit's firings, so a click among them means that unit."""
        unit = self.selection.unit
        return [unit] if unit else list(self.selection.units)

    def pick_at(self, time_s: float, y: float, add: bool) -> None:
        if self.selection.unit:
            super().pick_at(time_s, y, add)
        else:
            self.tools.pick_potential(time_s, add)

    def redraw(self) -> None:
        selection, (start_s, end_s) = self.selection, self.view.span_s
        if not selection.measurements:
            self.advice = "Click a potential, or drag across the signal to make a window."
            return
        result, colour = followed_result(selection), theme.unit_colour(selection.unit_number)
        course = course_of(result)
        in_view = (course.time_s >= start_s) & (course.time_s <= end_s)
        is_sparse = in_view.sum() * _PIXELS_PER_LABEL < self.box.width()
        heights = [*course.usual_range_m_s, *self._draw_whole(result, colour), *self._draw_others()]
        if is_sparse:
            heights += course.cv_m_s[in_view & np.isfinite(course.cv_m_s)].tolist()
        low, high = self._range_under_caption(heights)
        self.set_heights(low, high)
        self.set_ticks("left", cv_ticks(low, high, self.box.height()))
        self._draw_course(course, in_view, is_sparse, colour)
        refused_s = course.time_s[in_view & np.isnan(course.cv_m_s)]
        steps = refused_s // (_PIXELS_PER_CROSS * self.pixel_s())
        refused_s = refused_s[np.unique(steps, return_index=True)[1]]
        self.refused.set_texts(refused_s, low, ["×"] * refused_s.size, theme.STATUS["refused"])
        self._draw_summary(result, high)
        if (self.interval.rows[:, 2] < low).all() and (self.interval.rows[:, 3] > high).all():
            self.interval.setVisible(False)  # it would only tint the whole pane
        self._draw_trend(result)
        self._draw_truth()
        self.draw_windows()

    def _range_under_caption(self, heights_m_s: list[float]) -> tuple[float, float]:
        low, high = rounded_range(heights_m_s)
        free_share = max(1 - _CAPTION_PIXELS / max(self.box.height(), 1), 0.5)
        needed = low + (max(heights_m_s, default=low) - low) / free_share
        return low, max(high, float(np.ceil(needed / _RANGE_STEP_M_S) * _RANGE_STEP_M_S))

    def _draw_summary(self, result: Result | None, top_m_s: float) -> None:
        workspace, texts = self.selection.workspace, []
        if result and workspace and (row := self.selection.whole_unit() or self.selection.current):
            estimate = result.estimate
            value = (
                "…"
                if self.selection.is_dragging and result.is_preliminary
                else f"{with_interval(estimate)} {estimate.status}"
            )
            texts = [f"{workspace.label(row)}: {value.strip().removesuffix(' ok')}"]
        self.summary.set_texts(self.view.span_s[0], top_m_s, texts)

    def _draw_whole(self, result: Result | None, colour: QColor) -> list[float]:
        """The estimate of the whole unit or window; returns the heights that must be in view."""
        estimate = result.estimate if result else None
        for item in (self.interval, self.mean):
            item.setVisible(bool(estimate and estimate.ci95_m_s))
        if not (estimate and estimate.ci95_m_s and estimate.cv_m_s):
            return []
        span_s = np.clip([estimate.start_s or 0, estimate.end_s or 0], *self.view.span_s)
        self.interval.set_rows([*span_s, *estimate.ci95_m_s], None, theme.faded(colour, 30))
        self.interval.setVisible(not (result and result.is_preliminary))
        style = Qt.PenStyle.DashLine if result and result.parts else Qt.PenStyle.SolidLine
        self.mean.set_pen(pg.mkPen(colour, width=1 if result and result.parts else 2, style=style))
        self.mean.set_rows(span_s, estimate.cv_m_s)
        return [estimate.cv_m_s] if result and result.parts else list(estimate.ci95_m_s)

    def _draw_others(self) -> list[float]:
        selection = self.selection
        windows = [m for m in selection.measurements if m.is_window and m != selection.current]
        estimates = [r.estimate for r in map(selection.result, windows) if r and r.estimate.cv_m_s]
        table = np.array([(e.start_s, e.end_s, e.cv_m_s) for e in estimates], float).reshape(-1, 3)
        self.other_windows.set_rows(table[:, :2], table[:, 2:])
        return table[:, 2].tolist()

    def _draw_course(self, course: Course, in_view: Bools, is_sparse: bool, colour: QColor) -> None:
        time_s, cv_m_s, is_ok = (
            course.time_s[in_view],
            course.cv_m_s[in_view],
            course.is_ok[in_view],
        )
        dot_colour = theme.faded(colour, 255 if is_sparse else 150)
        self.sound.set_points(time_s[is_ok], cv_m_s[is_ok], dot_colour)
        self.doubtful.set_points(time_s[~is_ok], cv_m_s[~is_ok], dot_colour)
        count = time_s.size if time_s.size * _PIXELS_PER_WHISKER < self.box.width() else 0
        ends_m_s = cv_m_s[:, None] + course.margin_m_s[in_view, None] * [-1, 1]
        self.whiskers.set_rows(time_s[:count, None], ends_m_s[:count])
        texts = [f"{cv:.2f}" for cv in cv_m_s] if is_sparse else []
        beside_s = np.minimum(time_s + _RING_PIXELS * self.pixel_s(), self.view.span_s[1])
        self.values.set_texts(beside_s, cv_m_s, texts)
        known = np.isfinite(course.running_median_m_s)
        known_s, medians_m_s = course.time_s[known], course.running_median_m_s[known]
        first, stop = known_s.searchsorted(self.view.span_s)
        near = slice(max(first - 1, 0), stop + 1, 1 + (stop - first) // 400)
        self.median.set_pen(pg.mkPen(colour, width=1 if is_sparse else 2))
        self.median.set_rows(known_s[near], medians_m_s[near])
        is_picked = self.selection.picked_firings is not None
        picked = course_of(self.selection.result(self.selection.current) if is_picked else None)
        self.picked.set_points(picked.time_s, picked.cv_m_s, theme.ink())

    def _draw_trend(self, result: Result | None) -> None:
        trend = result.trend if isinstance(result, SpanResult) else None
        self.trend.setVisible(trend is not None)
        if trend:
            fall_m_s = trend.slope_m_s_per_s * (trend.end_s - trend.start_s)
            ends_m_s = trend.initial_m_s + np.array([0, fall_m_s])
            self.trend.set_rows([trend.start_s, trend.end_s], ends_m_s)

    def _draw_truth(self) -> None:
        """The selected unit's true CV, found by its firings, or else the true mean CV."""
        truth, unit, recording = (
            self.overlays.truth(),
            self.selection.unit,
            self.selection.recording,
        )
        self.truth.setVisible(truth is not None)
        if truth and recording:
            time_s, cv_m_s = truth.time_s, truth.cv_m_s
            if unit and truth.units:
                true = _true_unit(truth, unit, recording.fs_hz)
                time_s, cv_m_s = true.firings / recording.fs_hz, true.cv_m_s
            self.truth.set_rows(time_s, cv_m_s)


def with_interval(estimate: Estimate) -> str:
    """The value and its interval alone; empty for a refusal."""
    return str(estimate).split(", doubtful")[0] if estimate.cv_m_s else ""

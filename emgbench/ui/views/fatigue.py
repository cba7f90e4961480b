"""The selected window's fatigue plot (Farina et al. 2001, Fig. 13), and the force under it."""

from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor

from emgbench.measure.cv.fatigue import VARIABLES, Fatigue
from emgbench.measure.results import as_span
from emgbench.project.workspace import Measurement
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.plot import Plot
from emgbench.ui.views.time_plot import AXIS_WIDTH

_CV = "cv_m_s"


def _shown_row(selection: Selection) -> Measurement | None:
    """The selected window, or else the last one that has epochs."""
    rows = (selection.current, *selection.measurements[::-1])
    return next(
        (row for row in rows if (own := as_span(selection.result(row))) and own.fatigue), None
    )


def shown_fatigue(selection: Selection) -> Fatigue | None:
    result = as_span(selection.result(_shown_row(selection)))
    return result.fatigue if result else None


def _colour(key: str) -> QColor:
    return theme.unit_colour(1 + list(VARIABLES).index(key))


class FatigueView(Plot):
    """Every variable as a percentage of its initial value, or the one that is `alone` as it is."""

    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Fatigue", "Time (s)")
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.alone: str | None = None
        self.dots = self.add_dots(z=3, size=7)
        self.courses = {
            key: self.add_curve(pen=theme.faded(_colour(key), 70), antialias=True)
            for key in VARIABLES
        }
        self.lines = {key: self.add_curve(z=2, antialias=True) for key in VARIABLES}

    def show_alone(self, key: str | None) -> None:
        self.alone = key
        self.outdate()

    def redraw(self) -> None:
        row, fatigue = _shown_row(self.selection), shown_fatigue(self.selection)
        if not (row and fatigue):
            self.advice = MEASURING
            return
        main, ends_s = self.alone or _CV, np.array([fatigue.start_s, fatigue.end_s])
        heights, legend = [np.empty(0) if self.alone else np.array([95.0, 105.0])], []
        self.dots.set_points([], [], _colour(main))
        for key, series in fatigue.series.items():
            scale = series.percent if self.alone is None else 1.0 if key == main else None
            self.courses[key].setVisible(bool(scale and key != main))
            self.lines[key].setVisible(bool(scale and series.line))
            if not scale:
                continue
            heights.append(values := scale * series.values)
            self.courses[key].set_rows(fatigue.time_s, values)
            if key == main:
                self.dots.set_points(fatigue.time_s, values, _colour(key))
            if line := series.line:
                self.lines[key].set_pen(pg.mkPen(_colour(key), width=3 if key == main else 1))
                self.lines[key].set_rows(
                    ends_s, scale * (line.initial + line.slope * (ends_s - ends_s[0]))
                )
                legend.append(_legend(key, key == main))
        self.set_title("&nbsp;&nbsp; ".join([f"{escape(row.label)}:", *legend]))
        label = "{} ({})".format(*VARIABLES[main]) if self.alone else "% of the initial value"
        self.set_label("left", label)
        self.fit_to(ends_s, np.concatenate(heights))


def _legend(key: str, is_main: bool) -> str:
    name = f"<b>{VARIABLES[key][0]}</b>" if is_main else VARIABLES[key][0]
    return f'<span style="color:{_colour(key).name()}">{"●" if is_main else "━"}</span> {name}'


class ForceView(Plot):
    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Force", "", "Force")
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.curve = self.add_curve(pen=theme.FORCE, antialias=True)

    def redraw(self) -> None:
        fatigue, recording = shown_fatigue(self.selection), self.selection.recording
        if not (fatigue and recording and (force := calibrated_force(recording))):
            self.advice = "The force appears here."
            return
        time_s = np.linspace(fatigue.start_s, fatigue.end_s, 800)
        self.curve.set_rows(time_s, values := force.at(time_s))
        self.set_label("left", force.unit or "Force")
        self.fit_to(time_s, np.r_[1.15 * values, 0])
        peak = max(np.nan_to_num(values).tolist(), key=abs)
        self.set_ticks("left", [(level, f"{level:.3g}") for level in sorted({0, peak})])

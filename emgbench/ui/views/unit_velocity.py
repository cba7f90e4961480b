"""One unit's CV against time and discharge rate, and the units' CVs side by side."""

import numpy as np
import pyqtgraph as pg

from emgbench.arrays import Floats
from emgbench.measure.cv.trend import fit_line
from emgbench.measure.results import as_unit
from emgbench.measure.unit_table import firing_table
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import MEASURING, NO_UNITS
from emgbench.ui.views.plot import Plot

_BIN_M_S = 0.1
_FEWEST_PLACES = 8


class _SurveyPlot(Plot):
    def __init__(self, selection: Selection, survey: Survey, *labels: str) -> None:
        super().__init__(selection, *labels)
        self.survey = survey

    def inputs(self) -> object:
        whole = as_unit(self.selection.result(self.selection.whole_unit()))
        return self.selection.units, self.selection.unit, self.survey.summaries(), whole

    def advise_on_no_values(self) -> None:
        units = self.selection.units
        is_done = len(self.survey.summaries()) == len(units)
        self.advice = ("No unit has a CV." if is_done else MEASURING) if units else NO_UNITS


class FiringScatter(_SurveyPlot):
    """The selected unit's firings, with their regression line."""

    def __init__(self, selection: Selection, survey: Survey, against_rate: bool) -> None:
        labels = (
            ("CV by rate", "Discharge rate (Hz)") if against_rate else ("CV in time", "Time (s)")
        )
        super().__init__(selection, survey, *labels, "CV (m/s)")
        self._column, self._per = (2, "Hz") if against_rate else (0, "s")
        self.dots = self.add_dots(z=2, size=5)
        self.line = self.add_curve(z=3, pen=pg.mkPen(theme.ink(), width=2), antialias=True)

    def redraw(self) -> None:
        summary, recording = self.survey.summary(self.selection.unit), self.selection.recording
        table: np.ndarray = np.empty((0, 3))
        if summary and recording:
            # Of a large recording, the survey leaves out the single firings.
            result = as_unit(self.selection.result(self.selection.whole_unit())) or summary.result
            table = firing_table(result, summary.unit, recording.fs_hz)
        x, cv_m_s = table[np.isfinite(table[:, self._column])][:, [self._column, 1]].T
        if not (summary and x.size):
            self.advice = "Select a unit that has a CV."
            return
        self.dots.set_points(x, cv_m_s, theme.faded(theme.unit_colour(summary.unit.number), 170))
        line, title = fit_line(x, cv_m_s), f"Unit {summary.unit.number}"
        self.line.setVisible(line is not None)
        if line:
            ends = np.array([x.min(), x.max()])
            self.line.set_rows(ends, line.initial + line.slope * ends)
            low, high = line.slope_ci95
            title += f": {line.slope:+.4f} m/s per {self._per} ({low:+.4f} to {high:+.4f})"
        self.set_title(title)
        self.fit_to(x, cv_m_s)


class CvDistribution(_SurveyPlot):
    def __init__(self, selection: Selection, survey: Survey) -> None:
        super().__init__(selection, survey, "CV distribution", "CV (m/s)", "Units")
        self.every, self.sound = self.add_rectangles(), self.add_rectangles(z=1)

    def redraw(self) -> None:
        estimates = [summary.result.estimate for summary in self.survey.summaries()]
        values = np.array([e.cv_m_s for e in estimates if e.cv_m_s])
        if not values.size:
            self.advise_on_no_values()
            return
        sound = np.array([e.cv_m_s for e in estimates if e.status == "ok"], float)
        spread = f": mean {sound.mean():.2f}, SD {sound.std(ddof=1):.2f}" if sound.size > 1 else ""
        self.set_title(f"{sound.size} ok{spread}; doubtful units are hollow")
        edges = _BIN_M_S * np.arange(values.min() // _BIN_M_S - 3, values.max() // _BIN_M_S + 5)
        for item, own, opacity in ((self.sound, sound, 170), (self.every, values, 0)):
            counts = np.histogram(own, edges)[0]
            bars = np.column_stack([edges[:-1], edges[1:], 0 * counts, counts])[counts > 0]
            item.set_rows(bars, theme.faded(theme.WINDOW, 255), theme.faded(theme.WINDOW, opacity))
        ticks = range(0, counts.max() + 1, 1 + counts.max() // 6)
        self.set_ticks("left", [(n, str(n)) for n in ticks])
        self.fit_to(edges, np.array([0, counts.max()]))


class UnitSpread(_SurveyPlot):
    """Each unit's mean and SD over its firings (Farina et al. 2001, Fig. 12). A click selects."""

    def __init__(self, selection: Selection, survey: Survey) -> None:
        super().__init__(selection, survey, "CV by unit", "Unit", "CV (m/s)")
        self.selected = self.add_rectangles()
        self.whiskers = self.add_curve(z=2, pen=theme.ink(190))
        self.means = self.add(pg.ScatterPlotItem(size=9), z=3)
        self.intervals = self.add_rectangles(z=1)
        self.models = self.add_curve(z=4, pen=pg.mkPen(theme.ink(), width=2))
        self.set_title("● mean ± SD of firings &nbsp; ▮ 95% interval &nbsp; ━ fibre model")
        self.setToolTip("Doubtful units are hollow. Click a unit to select it.")
        self.beyond = self.add_labels(side=(0, 0), is_backed=True)
        self._numbers: list[int] = []

    def clicked(self, x: float, y: float) -> None:
        if 0 <= round(x) < len(self._numbers):
            self.selection.select_unit(self._numbers[round(x)])

    def redraw(self) -> None:
        results = [s.result for s in self.survey.summaries() if s.result.estimate.cv_m_s]
        measured = [
            (
                r.estimate.unit or 0,
                r.estimate.status == "ok",
                r.spread() or (r.estimate.cv_m_s, 0, 1),
            )
            for r in results
        ]
        self._numbers, places = [number for number, *_ in measured], np.arange(len(measured))
        if not measured:
            self.advise_on_no_values()
            return
        means, sds, _ = np.array([spread for *_, spread in measured]).T
        ends = means[:, None] + np.array([-1, 1]) * sds[:, None]
        self.whiskers.set_rows(places[:, None], ends)
        self.means.setData(
            places,
            means,
            pen=[pg.mkPen(theme.unit_colour(number)) for number in self._numbers],
            brush=[theme.unit_colour(n) if ok else theme.paper() for n, ok, _ in measured],
        )
        intervals = np.array([result.estimate.ci95_m_s for result in results], float)
        boxes = np.column_stack([places - 0.3, places + 0.3, intervals])
        self.intervals.set_rows(boxes, theme.ink(0), theme.faded(theme.WINDOW, 55))
        models = np.array([[result.estimate.model_cv_m_s] for result in results], float)
        self.models.set_rows(boxes[:, :2], models)
        is_ok = np.array([ok for _, ok, _ in measured])
        chosen = places[np.equal(self._numbers, self.selection.unit_number or 0)]
        self.selected.set_rows([(n - 0.5, n + 0.5, 0, 99) for n in chosen], None, theme.ink(20))
        every = 1 + int(len(measured) * 20 / max(self.box.width(), 1))
        self.set_ticks("bottom", list(enumerate(map(str, self._numbers)))[::every])
        # One wild doubtful unit must not squeeze the sound ones.
        counted = is_ok if is_ok.any() else ~is_ok
        heights, spare = np.r_[ends[counted], intervals[counted]], _FEWEST_PLACES - len(measured)
        margin = 0.5 + max(spare, 0) / 2
        self.fit_to(np.array([-margin, len(measured) - 1 + margin]), heights)
        self._name_those_beyond(means)

    def _name_those_beyond(self, means_m_s: Floats) -> None:
        low, high = self.box.viewRange()[1]
        places = np.flatnonzero((means_m_s < low) | (means_m_s > high))
        texts = [f"{'↑' if cv > high else '↓'}{cv:.1f}?" for cv in means_m_s[places]]
        colour = theme.STATUS["doubtful"]
        self.beyond.set_texts(places, means_m_s[places].clip(low, high), texts, colour)

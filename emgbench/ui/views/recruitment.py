"""The raster in the order of recruitment, smoothed discharge rates, and regressions on force."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import pyqtgraph as pg

from emgbench.arrays import Floats
from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.recruitment import in_recruitment_order, smoothed_rate
from emgbench.output.experiments.wording import regression_title, with_unit
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import NO_UNITS
from emgbench.ui.views.marks import TALLEST_MARK_PIXELS, unit_ticks
from emgbench.ui.views.plot import Plot
from emgbench.ui.views.time_plot import TimePlot

_ROW_PIXELS = 12
_POINTS = 700


@lru_cache(maxsize=128)
def _rate(unit: MotorUnit, fs_hz: float) -> tuple[Floats, Floats]:
    return smoothed_rate(unit.firings, fs_hz)


def _joined(courses: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Several curves as one, with gaps between them."""
    x = np.concatenate([[], *(np.append(x, 0) for x, _ in courses)])
    return x, np.concatenate([[], *(np.append(y, np.nan) for _, y in courses)])


class _ByColour(TimePlot):
    """A time plot with one curve for each of the units' colours, and the selected unit's."""

    has_windows = False

    def __init__(self, tools: Tools, name: str, label: str, shows_time: bool) -> None:
        super().__init__(tools, name, label, shows_time)
        self.curves = [self.add_curve(z=2, antialias=shows_time) for _ in theme.COLOURS]
        self.selected = self.add_curve(z=3, antialias=shows_time)

    def draw_units(self, courses: Mapping[int, tuple[Floats, Floats]]) -> None:
        count, number = len(self.curves), self.selection.unit_number
        for place, curve in enumerate(self.curves):
            curve.set_pen(theme.faded(theme.unit_colour(place + 1), 150 if number else 255))
            curve.set_rows(*_joined([c for n, c in courses.items() if (n - 1) % count == place]))
        self.selected.set_pen(pg.mkPen(theme.unit_colour(number), width=2))
        self.selected.set_rows(*courses.get(number or 0, ((), ())))


class RasterView(_ByColour):
    """The first unit to be recruited is at the bottom, so that the raster rises with the force."""

    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Recruitment", "Unit", shows_time=False)
        self.setToolTip("Firings in the order of recruitment, with the force over them")
        self.force = self.add_curve(z=4, pen=pg.mkPen(theme.ink(), width=2), antialias=True)
        self.scale = self.add_labels(side=(1, 0), is_backed=True)
        self.damage = self.add_rectangles()

    def unit_at(self, y: float) -> int | None:
        units = self.units_between(y, y)
        return units[0].number if units else None

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        low, high = sorted(max(round(end), 0) for end in (y, other_y))
        recording = self.selection.recording
        return in_recruitment_order(recording)[low : high + 1] if recording else []

    def redraw(self) -> None:
        recording = self.selection.recording
        if not (recording and (units := in_recruitment_order(recording))):
            self.advice = NO_UNITS
            return
        top, (start_s, end_s), courses = len(units) - 0.5, self.view.span_s, {}
        self.set_heights(-0.8 - 0.01 * top, 1.05 * top + 0.3)
        every = 1 + int(len(units) * _ROW_PIXELS / max(self.height(), 1))
        self.set_ticks("left", unit_ticks(units, self.selection.unit_number, every))
        half = min(0.35, TALLEST_MARK_PIXELS / 2 * (len(units) + 0.6) / max(self.height(), 1))
        for row, unit in enumerate(units):
            time_s = unit.firings / recording.fs_hz
            pixels = np.unique(time_s[(time_s >= start_s) & (time_s <= end_s)] // self.pixel_s())
            heights = np.tile([row - half, row + half, np.nan], pixels.size)
            courses[unit.number] = (np.repeat((pixels + 0.5) * self.pixel_s(), 3), heights)
        self.draw_units(courses)
        self.force.set_rows()
        self.scale.set_texts()
        track = calibrated_force(recording)
        boxes = [(*span_s, -0.5, top) for span_s in (track.damage_s if track else ())]
        self.damage.set_rows(boxes, theme.faded(theme.DAMAGE, 110), theme.faded(theme.DAMAGE, 60))
        if track:
            whole = np.nan_to_num(track.at(np.linspace(0, recording.duration_s, _POINTS)))
            low, high = min(whole.min(), 0), max(whole.max(), 0)
            time_s, scale = np.linspace(start_s, end_s, _POINTS), len(units) / (high - low or 1)
            self.force.set_rows(time_s, (track.at(time_s) - low) * scale - 0.5)
            self.scale.set_texts(start_s, 1.05 * top, [f"Force, up to {high:.3g} {track.unit}"])


class RatesView(_ByColour):
    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Discharge rates", "Discharge rate (Hz)", shows_time=True)
        self.setToolTip("Each unit's discharge rate, smoothed over 1 s")

    def redraw(self) -> None:
        recording = self.selection.recording
        if not (recording and recording.units):
            self.advice = "Smoothed discharge rates appear here."
            return
        courses = {unit.number: _rate(unit, recording.fs_hz) for unit in recording.units}
        rates_hz = _joined(list(courses.values()))[1]
        known_hz = np.append(rates_hz[np.isfinite(rates_hz)], 10)
        self.set_heights(0, 1.15 * float(np.percentile(known_hz, 99)))
        self.draw_units(courses)


class RegressionView(Plot):
    """`fitted` gives the regression, or the advice to show. With `of_units` a click selects."""

    def __init__(
        self,
        selection: Selection,
        name: str,
        fitted: Callable[[], Regression | str],
        of_units: bool,
    ) -> None:
        super().__init__(selection, name)
        self._fitted, self._of_units = fitted, of_units
        self.dots, self.ring = self.add_dots(z=2, size=7), self.add_dots(3, size=14, is_hollow=True)
        self.line = self.add_curve(z=1, pen=pg.mkPen(theme.FITTED_LINE, width=2), antialias=True)

    def clicked(self, x: float, y: float) -> None:
        place = self.nearest(self.dots.x_values, self.dots.y_values, x, y)
        if self._of_units and place is not None and place < len(self.selection.units):
            self.selection.select_unit(self.selection.units[place].number)

    def redraw(self) -> None:
        if isinstance(fit := self._fitted(), str):
            self.advice = fit
            return
        used = np.isfinite(fit.x + fit.y)
        ends = np.array([fit.x[used].min(), fit.x[used].max()])
        self.dots.set_points(fit.x, fit.y, theme.WINDOW)
        self.line.set_rows(ends, line := fit.line.initial + fit.line.slope * ends)
        units = self.selection.units[: fit.x.size] if self._of_units else ()
        own = [n for n, unit in enumerate(units) if unit is self.selection.unit]
        self.ring.set_points(fit.x[own], fit.y[own], theme.ink())
        self.set_label("bottom", with_unit(fit.x_name, fit.x_unit))
        self.set_label("left", with_unit(fit.y_name, fit.y_unit))
        self.set_title(regression_title(fit))
        self.fit_to(ends, np.append(fit.y[used], line))

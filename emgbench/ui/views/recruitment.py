"""The raster in the order of recruitment, smoothed discharge rates, and regressions on force."""

from collections.abc import Callable

from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.recruitment import in_recruitment_order
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.force import raster_chart, rates_chart, regression_chart
from emgbench.recording.units import MotorUnit
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import NO_UNITS
from emgbench.ui.views.chart_view import ChartItems, ChartView
from emgbench.ui.views.marks import TALLEST_MARK_PIXELS, unit_ticks
from emgbench.ui.views.time_plot import TimePlot

# The height of a unit's number on the axis.
_ROW_PIXELS = 12


class _ChartInTime(TimePlot):
    """A chart whose time axis is the page's."""

    has_windows = False

    def __init__(self, tools: Tools, name: str, shows_time: bool) -> None:
        super().__init__(tools, name, "", shows_time)
        self._marks = ChartItems(self, antialias=shows_time)

    def show_chart(self, chart: Chart) -> None:
        self._marks.show(chart)
        self.set_heights(*chart.y.limits)


class RasterView(_ChartInTime):
    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Recruitment", shows_time=False)
        self.setToolTip("Firings in the order of recruitment, with the force over them")

    def unit_at(self, y: float) -> int | None:
        units = self.units_between(y, y)
        return units[0].number if units else None

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        low, high = sorted(max(round(end), 0) for end in (y, other_y))
        recording = self.selection.recording
        return in_recruitment_order(recording)[low : high + 1] if recording else []

    def redraw(self) -> None:
        recording, selected = self.selection.recording, self.selection.unit_number
        if not (recording and (units := in_recruitment_order(recording))):
            self.advice = NO_UNITS
            return
        row_pixels = max(self.height(), 1) / (len(units) + 0.6)
        half = min(0.35, TALLEST_MARK_PIXELS / 2 / row_pixels)
        self.show_chart(raster_chart(recording, self.view.span_s, self.pixel_s(), selected, half))
        self.set_ticks("left", unit_ticks(units, selected, 1 + int(_ROW_PIXELS / row_pixels)))


class RatesView(_ChartInTime):
    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Discharge rates", shows_time=True)
        self.setToolTip("Each unit's discharge rate, smoothed over 1 s")

    def redraw(self) -> None:
        recording = self.selection.recording
        if not (recording and recording.units):
            self.advice = "Smoothed discharge rates appear here."
            return
        self.show_chart(rates_chart(recording, self.view.span_s, self.selection.unit_number))


class RegressionView(ChartView):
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

    def chosen(self, key: int) -> None:
        self.selection.select_unit(key)

    def described(self) -> Chart | str:
        if isinstance(fit := self._fitted(), str):
            return fit
        numbers = [unit.number for unit in self.selection.units]
        keys = numbers if self._of_units and len(numbers) == fit.x.size else []
        return regression_chart(fit, keys, self.selection.unit_number)

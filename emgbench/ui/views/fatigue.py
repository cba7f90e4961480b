"""The selected window's fatigue plot, and the force under it."""

from emgbench.measure.results import SpanResult, as_span
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.fatigue import course_chart, force_chart, normalised_chart
from emgbench.project.workspace import Measurement
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.chart_view import ChartView
from emgbench.ui.views.time_plot import AXIS_WIDTH


def _shown_row(selection: Selection) -> Measurement | None:
    """The selected window, or else the last one that has epochs."""
    rows = (selection.current, *selection.measurements[::-1])
    return next((r for r in rows if (own := as_span(selection.result(r))) and own.fatigue), None)


def shown_result(selection: Selection) -> SpanResult | None:
    """The result whose fatigue is shown."""
    return as_span(selection.result(_shown_row(selection)))


class FatigueView(ChartView):
    """Every variable as a percentage of its initial value, or the one that is `alone` as it is."""

    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Fatigue")
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.alone: str | None = None

    def show_alone(self, key: str | None) -> None:
        self.alone = key
        self.outdate()

    def described(self) -> Chart | str:
        row, result = _shown_row(self.selection), shown_result(self.selection)
        if not (row and result):
            return MEASURING
        if self.alone:
            return course_chart(result, self.alone)
        return normalised_chart(result, f"{row.label}:")


class ForceView(ChartView):
    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Force")
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)

    def described(self) -> Chart | str:
        result, recording = shown_result(self.selection), self.selection.recording
        if not (result and result.fatigue and recording and (force := calibrated_force(recording))):
            return "The force appears here."
        return force_chart(force, result.fatigue)

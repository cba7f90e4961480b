"""One unit's CV against time and discharge rate, and the units' CVs side by side."""

from emgbench.measure.results import UnitResult, as_unit
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.units import distribution_chart, firings_chart, velocities_chart
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import MEASURING, NO_UNITS, SELECT_A_UNIT
from emgbench.ui.views.chart_view import ChartView


class _SurveyPlot(ChartView):
    def __init__(self, selection: Selection, survey: Survey, name: str) -> None:
        super().__init__(selection, name)
        self.survey = survey

    def inputs(self) -> object:
        whole = self.selection.result(self.selection.whole_unit())
        return self.selection.units, self.selection.unit, self.survey.summaries(), whole

    def measured(self) -> list[UnitResult]:
        return [each.result for each in self.survey.summaries() if each.result.estimate.cv_m_s]

    def why_no_values(self) -> str:
        if not self.selection.units:
            return NO_UNITS
        is_done = len(self.survey.summaries()) == len(self.selection.units)
        return "No unit has a CV." if is_done else MEASURING


class FiringScatter(_SurveyPlot):
    """The selected unit's firings, with their regression line."""

    def __init__(self, selection: Selection, survey: Survey, against_rate: bool) -> None:
        super().__init__(selection, survey, "CV by rate" if against_rate else "CV in time")
        self._against_rate = against_rate

    def described(self) -> Chart | str:
        summary, recording = self.survey.summary(self.selection.unit), self.selection.recording
        if not (summary and recording):
            return MEASURING if self.survey.shown(self.selection.unit)[1] else SELECT_A_UNIT
        # Of a large recording, the survey leaves out the single firings.
        result = as_unit(self.selection.result(self.selection.whole_unit())) or summary.result
        return firings_chart(result, summary.unit, recording.fs_hz, self._against_rate)


class CvDistribution(_SurveyPlot):
    def __init__(self, selection: Selection, survey: Survey) -> None:
        super().__init__(selection, survey, "CV distribution")

    def described(self) -> Chart | str:
        results = self.measured()
        return distribution_chart(results) if results else self.why_no_values()


class UnitSpread(_SurveyPlot):
    def __init__(self, selection: Selection, survey: Survey) -> None:
        super().__init__(selection, survey, "CV by unit")
        self.setToolTip("Click a unit to select it")

    def clicked(self, x: float, y: float) -> None:
        if 0 <= round(x) < len(results := self.measured()):
            self.selection.select_unit(results[round(x)].estimate.unit)

    def described(self) -> Chart | str:
        if not (results := self.measured()):
            return self.why_no_values()
        return velocities_chart(results, self.selection.unit_number)

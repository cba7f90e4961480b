"""The selected unit's potential (MUAP) at every electrode of the grid."""

from emgbench.output.charts.chart import Chart
from emgbench.output.charts.units import potentials_chart
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import MEASURING, NO_UNITS, SELECT_A_UNIT
from emgbench.ui.views.chart_view import ChartView


class GridMuapView(ChartView):
    """In the derivation on screen."""

    def __init__(
        self, selection: Selection, survey: Survey, shown: ShownSignal, shows_model: bool = False
    ) -> None:
        super().__init__(selection, "Grid potential")
        self.survey, self.shown, self._shows_model = survey, shown, shows_model

    def inputs(self) -> object:
        return self.selection.unit, self.survey.shown(self.selection.unit), self.shown.derivation

    def described(self) -> Chart | str:
        summary, is_stale = self.survey.shown(self.selection.unit)
        if summary and (recording := self.selection.recording):
            derivation = self.shown.plain_derivation
            return potentials_chart(
                summary, recording, derivation, None, self._shows_model, is_stale
            )
        if is_stale:
            return MEASURING
        return SELECT_A_UNIT if self.selection.units else NO_UNITS

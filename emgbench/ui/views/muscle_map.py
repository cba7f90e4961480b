"""The muscle under the electrodes: the units' fibres, the innervation zones, and their lean."""

from emgbench.measure.results import Result
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.muscle import muscle_chart
from emgbench.ui.core.overlays import Overlays
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import NO_RECORDING
from emgbench.ui.views.chart_view import ChartView


class MuscleMap(ChartView):
    def __init__(self, selection: Selection, survey: Survey, overlays: Overlays) -> None:
        super().__init__(selection, "Muscle map")
        self._survey, self._overlays = survey, overlays
        self.setToolTip(
            "Each line is a unit's fibre, with a dot on its end plate; click one to select it.\n"
            "Pink bars are the selection's innervation zone in each column, with its interval.\n"
            "A thin bar is doubtful, and a dashed one is a second zone.\n"
            "A ring marks an electrode whose gain or lag the model corrects: a poor contact, or\n"
            "uneven fat beneath it."
        )

    def chosen(self, key: int | None) -> None:
        self.selection.select_unit(key)

    def described(self) -> Chart | str:
        if (workspace := self.selection.workspace) is None:
            return NO_RECORDING
        zone_map = self._overlays.zone_map()
        zones, angle = (zone_map.zones, zone_map.angle) if zone_map else ([], None)
        selected = self.selection.unit_number
        return muscle_chart(workspace.signals, self.results(), zones, angle, selected)

    def results(self) -> list[Result]:
        """Of the units, or without any, of the selected window or else the last one."""
        if not self.selection.units:
            rows = (self.selection.current, *self.selection.measurements[::-1])
            window = next((row for row in rows if row and row.is_window), None)
            return list(filter(None, [self.selection.result(window)]))
        summaries = (self._survey.shown(unit)[0] for unit in self.selection.units)
        return [summary.result for summary in summaries if summary]

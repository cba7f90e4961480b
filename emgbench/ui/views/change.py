"""The plots of a change of CV."""

from collections.abc import Callable
from dataclasses import replace

from emgbench.output.charts.change import changes_chart
from emgbench.output.charts.chart import Chart
from emgbench.ui.core.changes import Changes
from emgbench.ui.views.chart_view import ChartView
from emgbench.velocity.change.result import Change


class EvidenceOfChange(ChartView):
    """A chart of the selected change."""

    def __init__(
        self, changes: Changes, name: str, chart_of: Callable[[Change], Chart | str]
    ) -> None:
        super().__init__(changes.selection, name)
        self._changes, self._chart_of = changes, chart_of

    def described(self) -> Chart | str:
        change = self._changes.selected()
        if isinstance(change, str):
            return change
        if isinstance(chart := self._chart_of(change), str) or change.unit is None:
            return chart
        # The page's headline is the muscle's, so a unit's plots say whose they are.
        return replace(chart, title=f"Unit {change.unit}. {chart.title}")


class UnitChangesView(ChartView):
    def __init__(self, changes: Changes) -> None:
        super().__init__(changes.selection, "Each unit's change")
        self._changes = changes
        self.setToolTip("Each change with its 95% interval. Click one to see its waves.")

    def chosen(self, key: int) -> None:
        self._changes.select(key)

    def described(self) -> Chart | str:
        changes = self._changes.shown()
        return changes if isinstance(changes, str) else changes_chart(changes, self._changes.row)

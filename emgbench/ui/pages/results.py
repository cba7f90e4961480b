"""The page with every estimate, and the selected one by every method and in every column."""

from functools import partial

from emgbench.measure.run import compare_methods
from emgbench.registry import CV_METHODS
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.tables import ResultsTable
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.forest import ForestPlot, Rows, columns_plot
from emgbench.ui.widgets import ACROSS, DOWN, action_buttons, fill_with, heading, split, stack

_BUTTONS = ("Measure all units", "Export results", "Copy results", "Report")


class ResultsPage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.table = ResultsTable(core.tools)
        self.table.advice = "Click a potential on the Signal page, or drag a window there."
        self.methods = ForestPlot(core.selection, "Methods", self._by_method)
        self.columns = columns_plot(core.selection)
        self._comparison = core.lookup("comparison", "Comparing")
        self.uncompared = self.invitation(self.methods, "Not compared yet", "Compare methods")
        buttons = action_buttons(*(core.actions[name] for name in _BUTTONS))
        plots = split(
            ACROSS,
            (stack(heading("The selected row (grey band), by every method"), self.uncompared), 760),
            (stack(heading("The selected row, in every column"), self.columns), 606),
        )
        fill_with(self, split(DOWN, (stack(self.table, fixed=(buttons,)), 250), (plots, 390)))

    def refresh(self) -> None:
        is_compared = self.selection.question == self.core.overlays.compared
        advice = "See every method's value on the same electrodes."
        self.uncompared.advise("" if is_compared else advice)

    def _by_method(self) -> Rows | str:
        workspace, question = self.selection.workspace, self.selection.question
        if not (workspace and question == self.core.overlays.compared):
            return MEASURING
        asked = (workspace.signals, question)
        if (estimates := self._comparison.get(asked, partial(compare_methods, *asked))) is None:
            return self._comparison.problem or MEASURING
        return [(CV_METHODS[estimate.method].title, estimate) for estimate in estimates]

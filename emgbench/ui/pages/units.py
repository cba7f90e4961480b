"""The page on which units are reviewed and corrected."""

from emgbench.motor_units.editing.scores import weak_firings
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import PageOfUnits
from emgbench.ui.panels.unit_tables import QUALITY, UnitTable
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.cv_course import with_interval
from emgbench.ui.views.grid_muap import GridMuapView
from emgbench.ui.views.marks import MarksView
from emgbench.ui.views.overview import OverviewView
from emgbench.ui.views.unit_time import RateView, SourceView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    action_buttons,
    configured,
    plain_label,
    split,
    stack,
    tooltip,
)

_BUTTONS = ("Find units", "Next weak firing", "Update filter", "Merge", "Delete unit")


class UnitsPage(PageOfUnits):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        tools = core.tools
        self.table, self.raster = (
            UnitTable(tools, core.survey, QUALITY),
            MarksView(tools, is_strip=False),
        )
        self.source, self.rate = SourceView(tools), RateView(tools)
        self.muap = GridMuapView(core.selection, core.survey, core.shown)
        self.summary, self.answer = (configured(plain_label(), margin=4) for _ in range(2))
        self._explained = core.lookup("explained energy")
        buttons = action_buttons(*(core.actions[name] for name in _BUTTONS))
        in_time = split(DOWN, (self.raster, 220), (self.source, 170), (self.rate, 180))
        panes = (
            (stack(self.table, fixed=(self.summary, buttons)), 505),
            (stack(in_time, fixed=(OverviewView(tools, core.shown),)), 585),
            (stack(self.muap, fixed=(self.answer,)), 276),
        )
        self.lay_out(split(ACROSS, *panes, fixed=[0]))

    def refresh(self) -> None:
        workspace, units, sentences = self.selection.workspace, self.selection.units, []
        if workspace and units:
            potentials = unit_potentials(workspace.signals)
            share = self._explained.get(potentials, lambda _: potentials.explained())
            percent = "…" if share is None else f"{share:.0%}"
            subject = f"{len(units)} units explain" if len(units) > 1 else "The unit explains"
            sentences.append(f"{subject} {percent} of the signal's energy.")
            if weak := sum(weak_firings(unit).size for unit in units):
                sentences.append(f"Weak firings in all: {weak}.")
            if pairs := self.table.duplicate_pairs():
                sentences.append(f"Duplicates: {', '.join(f'{a} and {b}' for a, b in pairs)}.")
        self.summary.setText(" ".join(sentences))
        self._show_answer()

    def _show_answer(self) -> None:
        """The selected unit's CV, which is what a correction is made for."""
        row = self.selection.whole_unit()
        result, is_stale = self.selection.shown(row)
        text = MEASURING if is_stale else ""
        if result:
            value = with_interval(result.estimate)
            text = f"CV {value}, {result.estimate.status}" if value else "CV is refused"
        self.answer.setText(text)
        self.answer.setVisible(bool(text))
        self.answer.setToolTip(tooltip([result.estimate.reason]) if result else "")
        self.answer.setEnabled(not is_stale)

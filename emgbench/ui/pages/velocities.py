"""The page on which the units' velocities are plotted and compared."""

from dataclasses import replace

from emgbench.measure.unit_table import Difference, UnitSummary, compare_units
from emgbench.output.wording import DIFFERENCE_HEADERS, difference_cells
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import PageOfUnits
from emgbench.ui.panels.unit_tables import VELOCITY, UnitTable
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.unit_velocity import CvDistribution, FiringScatter, UnitSpread
from emgbench.ui.widgets import ACROSS, DOWN, configured, heading, plain_label, split, stack


class VelocitiesPage(PageOfUnits):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        parts = (core.selection, core.survey)
        self.table = UnitTable(core.tools, core.survey, VELOCITY)
        self.in_time, self.by_rate = (FiringScatter(*parts, rate) for rate in (False, True))
        self.distribution, self.spread = CvDistribution(*parts), UnitSpread(*parts)
        self.note = configured(plain_label(), margin=4)
        self.tests = TextTable(DIFFERENCE_HEADERS)
        self.tests.setToolTip("Corrected by Holm's method for all pairs of units")
        self.tests.advice = "It takes two units whose CV is ok, and the selected one among them."
        tests = stack(heading("Does the selected unit differ from the others?"), self.tests)
        plots = split(
            DOWN,
            (split(ACROSS, (self.spread, 470), (self.distribution, 370)), 320),
            (split(ACROSS, (self.in_time, 470), (self.by_rate, 370)), 320),
        )
        left = split(DOWN, (stack(self.table, fixed=(self.note,)), 460), (tests, 180))
        self.lay_out(split(ACROSS, (left, 495), (plots, 871), fixed=[0]))
        self._tested: tuple[list[UnitSummary], int | None] | None = None

    def refresh(self) -> None:
        summaries, unit = self.core.survey.summaries(), self.selection.unit_number
        own = self.core.survey.summary(self.selection.unit)
        reason = own.result.estimate.reason if own else ""
        self.note.setText(f"Unit {unit}: {reason}")
        self.note.setVisible(bool(reason))
        if (summaries, unit) != self._tested:
            self._tested = (summaries, unit)
            tests = compare_units([summary.result for summary in summaries])
            shown = [test for test in tests if unit in (None, test.unit, test.other_unit)]
            self.tests.fill([difference_cells(_seen_from(unit, test)) for test in shown])


def _seen_from(unit: int | None, test: Difference) -> Difference:
    """With the selected unit first, so that a plus always means that it is the faster."""
    if test.other_unit != unit:
        return test
    turned = replace(test, difference_m_s=-test.difference_m_s, t=-test.t)
    return replace(turned, unit=test.other_unit, other_unit=test.unit)

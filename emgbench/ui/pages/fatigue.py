"""The page with the fatigue plot and its regressions."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabBar

from emgbench.measure.cv.fatigue import VARIABLES
from emgbench.output.change_wording import describe_course
from emgbench.output.charts.fatigue import CHANGE, LABELS
from emgbench.output.wording import FATIGUE_HEADERS, fatigue_rows
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.result import ResultPanel
from emgbench.ui.panels.tables import WindowsTable
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.advice import NO_RECORDING
from emgbench.ui.views.fatigue import FatigueView, ForceView, shown_result
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    action_buttons,
    configured,
    fill_with,
    plain_label,
    scrolling,
    split,
    stack,
)

_ALONE = (*VARIABLES, CHANGE)
_ADVICE = (
    "Follow CV, frequency and amplitude epoch by epoch. Fatigue takes the force plateau, or else "
    "the whole recording; Track epochs takes the selected window."
)


class FatiguePage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        selection = core.selection
        self.plot, self.force = FatigueView(selection), ForceView(selection)
        self.slope = configured(plain_label(), margin=3)
        self.table = TextTable(FATIGUE_HEADERS)
        self.table.setToolTip("Click a row to see that variable alone")
        self.variable = configured(QTabBar(), expanding=False, focusPolicy=Qt.FocusPolicy.NoFocus)
        self.variable.setShape(QTabBar.Shape.RoundedSouth)
        for name in ("All, in %", *(LABELS[key][0] for key in _ALONE)):
            self.variable.addTab(name)
        self.variable.currentChanged.connect(lambda n: self.plot.show_alone([None, *_ALONE][n]))
        self.table.chosen.connect(lambda row: self.variable.setCurrentIndex(row + 1))
        buttons = action_buttons(core.actions["Fatigue"], core.actions["Track epochs"])
        right = split(
            DOWN,
            (scrolling(ResultPanel(selection)), 260),
            (scrolling(MethodPanel(selection)), 240),
            (stack(WindowsTable(core.tools), fixed=(buttons,)), 140),
        )
        plots = split(DOWN, (self.plot, 400), (self.force, 85))
        middle = stack(plots, fixed=(self.variable, self.slope, self.table))
        self.empty = self.invitation(middle, "No window has epochs yet", "Fatigue", "Track epochs")
        fill_with(self, split(ACROSS, (self.empty, 1066), (right, 300), fixed=[1]))

    def refresh(self) -> None:
        result, recording = shown_result(self.selection), self.selection.recording
        fatigue = result.fatigue if result else None
        self.slope.setText(describe_course(result) if result else "")
        current = self.selection.current
        self.force.setVisible(bool(fatigue and recording and recording.force))
        self.table.fill(fatigue_rows(fatigue) if fatigue else [])
        self.table.fit_height(len(VARIABLES))
        for widget in (self.variable, self.table):
            widget.setVisible(fatigue is not None)
        is_awaited = self.selection.epoch_s and self.selection.shown(current)[1]
        self.empty.advise("" if fatigue or is_awaited else _ADVICE if recording else NO_RECORDING)

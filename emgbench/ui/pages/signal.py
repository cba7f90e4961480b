"""The page on which one column is seen and measured."""

from PySide6.QtWidgets import QSplitter, QWidget

from emgbench.measure.results import SpanResult
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.lanes import OPEN
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.result import ResultPanel
from emgbench.ui.panels.tables import WindowsTable
from emgbench.ui.panels.unit_tables import BRIEF, UnitTable
from emgbench.ui.panels.window_change import WindowChangePanel
from emgbench.ui.views.cv_course import CvView
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.evidence import EvidenceView
from emgbench.ui.views.forest import columns_plot
from emgbench.ui.views.marks import MarksView
from emgbench.ui.views.muap import MuapView
from emgbench.ui.views.overview import OverviewView
from emgbench.ui.views.signal import ImageView, TracesView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    Deferred,
    action_buttons,
    configured,
    fill_with,
    plain_label,
    scrolling,
    split,
    stack,
)

_MOST_WINDOWS_IN_SIGHT = 4
# Room for the value, its status and its sentence.
_RESULT_PIXELS = 205


class SignalPage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        selection, tools, shown, overlays = core.selection, core.tools, core.shown, core.overlays
        self.marks, self.traces = MarksView(tools), TracesView(tools, shown, overlays)
        self.image, self.cv = ImageView(tools, shown, overlays), CvView(tools, overlays)
        self.overview = OverviewView(tools, shown, shows_cv=True)
        self.electrode_map = ElectrodeMap(selection, core.viewport, shown, overlays, core.notices)
        self.units_table, self.windows_table = (
            UnitTable(tools, core.survey, BRIEF),
            WindowsTable(tools),
        )
        self.result_panel, self.method_panel = ResultPanel(selection), MethodPanel(selection)
        self.muap, self.evidence = MuapView(selection), Deferred(lambda: EvidenceView(selection))
        self.columns = Deferred(lambda: columns_plot(selection))
        self.columns.hide()
        self.evidence.hide()
        advice = configured(plain_label("No motor units yet."), margin=4)
        buttons = action_buttons(core.actions["Find units"], core.actions["Import firings"])
        self.no_units = stack(QWidget(), fixed=(advice, buttons))
        lists = stack(self.units_table, self.no_units, fixed=(self.windows_table,))
        left = split(DOWN, (self.electrode_map, 360), (lists, 270))
        plots = split(DOWN, (stack(self.marks, self.traces), 280), (self.image, 175), (self.cv, 90))
        self.change_panel = WindowChangePanel(core)
        self._under_result = stack(
            self.muap, self.evidence, self.columns, fixed=(self.change_panel,)
        )
        right = split(
            DOWN,
            (scrolling(self.result_panel), _RESULT_PIXELS),
            (self._under_result, 220),
            (scrolling(self.method_panel), 200),
            fixed=[2],
        )
        self.result_panel.more.clicked.connect(lambda: self._fit_result(right))
        middle = stack(plots, fixed=(self.overview,))
        content = split(ACROSS, (left, 215), (middle, 840), (right, 300), fixed=[0, 2])
        self.empty = self.invitation(content, "No recording is open", "Open", "Simulate")
        self.empty.keep_content_laid_out()
        fill_with(self, self.empty)
        core.worker.activity.connect(self._advise)

    def _fit_result(self, panes: QSplitter) -> None:
        """The details take their room from the plot under them, and give it back."""
        result, plot, method = panes.sizes()
        wanted = self.result_panel.heightForWidth(self.result_panel.width())
        own = min(max(wanted, _RESULT_PIXELS), result + plot - self.muap.minimumHeight())
        if plot:
            panes.setSizes([own, result + plot - own, method])

    def _advise(self) -> None:
        advice = "Opening…" if self.core.worker.is_busy(OPEN) else "Drop a file here, or:"
        self.empty.advise("" if self.selection.recording else advice)

    def refresh(self) -> None:
        self._advise()
        self.marks.fit_units()
        result, _ = self.selection.shown(self.selection.current)
        has_evidence = isinstance(result, SpanResult) and bool(result.lines or result.curve)
        is_grid = bool(self.selection.recording and self.selection.recording.layout.columns > 1)
        has_columns = is_grid and self.selection.is_window and not has_evidence
        self.columns.setVisible(has_columns)
        is_window = self.selection.current is not None and self.selection.is_window
        self.muap.setVisible(not (has_evidence or has_columns or is_window))
        self.change_panel.refresh()
        has_change = not self.change_panel.isHidden()
        self._under_result.setVisible(has_evidence or has_columns or has_change or not is_window)
        self.evidence.setVisible(has_evidence)
        self.units_table.setVisible(bool(self.selection.units))
        windows = sum(row.is_window for row in self.selection.measurements)
        self.windows_table.setVisible(windows > 0)
        self.windows_table.fit_height(min(windows, _MOST_WINDOWS_IN_SIGHT))
        self.no_units.setVisible(bool(self.selection.recording and not self.selection.units))

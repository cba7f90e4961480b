"""Where each pane lies in the window."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QSplitter, QTabWidget, QVBoxLayout, QWidget

from emgbench.ui.controller import Controller
from emgbench.ui.pages.fatigue import FatiguePage
from emgbench.ui.pages.units import UnitsPage
from emgbench.ui.pages.velocities import VelocitiesPage
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.status import Banner
from emgbench.ui.panels.tables import ResultsTable, UnitList, WindowsTable
from emgbench.ui.views.bars import BarsView
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.evidence import EvidenceView
from emgbench.ui.views.marks import MarksView
from emgbench.ui.views.muap import MuapView
from emgbench.ui.views.overview import OverviewView
from emgbench.ui.views.signal import ImageView, TracesView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    Deferred,
    configured,
    heading,
    plain_label,
    split,
    stack,
)

PAGES = {
    "Signal": "The signal, with what was measured drawn on it",
    "Units": "Review and correct the motor units",
    "Velocities": "Plot and compare the units' velocities",
    "Fatigue": "CV, frequency and amplitude of a tracked window",
}


class Panes(QWidget):
    """The plots take their colours when they are made, so a new theme gets new panes."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller = controller
        self.marks, self.traces = MarksView(controller), TracesView(controller)
        self.image, self.bars = ImageView(controller), BarsView(controller)
        self.overview, self.muap = OverviewView(controller), MuapView(controller)
        self.electrode_map, self.method_panel = ElectrodeMap(controller), MethodPanel(controller)
        self.units_table, self.windows_table = UnitList(controller), WindowsTable(controller)
        self.results_table, self.banner = ResultsTable(controller), Banner(controller)
        self.evidence, self.detail_heading = Deferred(lambda: EvidenceView(controller)), heading("")
        self.units_page = Deferred(lambda: UnitsPage(controller))
        self.velocities_page = Deferred(lambda: VelocitiesPage(controller))
        self.fatigue_page = Deferred(lambda: FatiguePage(controller))
        self.caption = configured(plain_label(), wordWrap=False, margin=3)
        self.pages = QTabWidget(documentMode=True)
        self._splitters = self._lay_out()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.pages.currentChanged.connect(self._turn_page)
        controller.changed.connect(self._show)
        self._show()

    def sizes(self) -> list[list[int]]:
        return [splitter.sizes() for splitter in self._splitters]

    def set_sizes(self, sizes: list[list[int]]) -> None:
        for splitter, own in zip(self._splitters, sizes, strict=False):
            if isinstance(own, list) and all(isinstance(size, int) for size in own) and any(own):
                splitter.setSizes(own)

    def _lay_out(self) -> list[QSplitter]:
        settings = QScrollArea(widgetResizable=True)
        settings.setFrameShape(QFrame.Shape.NoFrame)
        settings.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        settings.setWidget(self.method_panel)
        settings.setMinimumWidth(self.method_panel.minimumSizeHint().width() + 24)
        left = split(
            DOWN,
            (stack(heading("Electrodes"), self.electrode_map), 310),
            (stack(heading("Units"), self.units_table), 170),
            (stack(heading("Windows"), self.windows_table), 100),
        )
        plots = split(
            DOWN, (stack(self.marks, self.traces), 330), (self.image, 125), (self.bars, 135)
        )
        pages = (plots, self.units_page, self.velocities_page, self.fatigue_page)
        for page, (title, tip) in zip(pages, PAGES.items(), strict=True):
            self.pages.setTabToolTip(self.pages.addTab(page, title), tip)
        self.pages.setCornerWidget(self.caption)
        self.pages.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        right = split(
            DOWN, (settings, 380), (stack(self.detail_heading, self.muap, self.evidence), 210)
        )
        middle = split(ACROSS, (left, 180), (stack(self.pages, self.overview), 890), (right, 296))
        for index, stretch in enumerate((0, 1, 0)):
            middle.setStretchFactor(index, stretch)
        whole = split(DOWN, (middle, 620), (self.results_table, 80))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(stack(self.banner, whole))
        return [left, plots, right, middle, whole]

    def _turn_page(self) -> None:
        page = self.pages.currentWidget()
        self.controller.survey.is_wanted = page in (self.units_page, self.velocities_page)
        self.setFocus()
        self.controller.refresh()

    def _show(self) -> None:
        result, _ = self.controller.shown(self.controller.current)
        has_evidence = bool(result and (result.lines or result.curve))
        self.muap.setVisible(not has_evidence)
        self.evidence.setVisible(has_evidence)
        self.detail_heading.setText("What was measured" if has_evidence else "Action potential")
        if self.controller.workspace:
            recording = self.controller.workspace.state.recording
            layout = recording.layout
            self.caption.setText(
                "SIMULATED DATA  ·  "
                * bool(recording.truth)
                + f"{layout.rows} × {layout.columns} at {layout.ied_mm:g} mm  ·  "
                f"{recording.fs_hz:g} Hz  ·  {recording.montage}  ·  {recording.duration_s:.1f} s"
            )

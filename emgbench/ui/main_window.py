"""The main window: where each pane lies."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QFrame,
    QMainWindow,
    QScrollArea,
    QTabWidget,
)

from emgbench.formats.options import ReadOptions
from emgbench.ui.controller import Controller
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.files import Files
from emgbench.ui.menus import analyse, edit, file, help, units, view
from emgbench.ui.menus.registry import Menus
from emgbench.ui.pages.units import UnitsPage
from emgbench.ui.pages.velocities import VelocitiesPage
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.status import Banner, StatusBar
from emgbench.ui.panels.tables import ResultsTable, UnitList, WindowsTable
from emgbench.ui.toolbar import Toolbar
from emgbench.ui.unit_search import UnitSearch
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

_FRAME = QSize(4, 30)
_LARGEST_FIRST_SIZE = QSize(1600, 940)


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("emgbench")
        self.setAcceptDrops(True)
        self.controller = controller = Controller(self)
        self.dialogs = Dialogs(self)
        self.files = Files(controller, self.dialogs)
        self.unit_search = UnitSearch(controller, self.dialogs)
        self.marks, self.traces = MarksView(controller), TracesView(controller)
        self.image, self.bars = ImageView(controller), BarsView(controller)
        self.overview, self.muap = OverviewView(controller), MuapView(controller)
        self.electrode_map, self.method_panel = ElectrodeMap(controller), MethodPanel(controller)
        self.units_table, self.windows_table = UnitList(controller), WindowsTable(controller)
        self.results_table, self.banner = ResultsTable(controller), Banner(controller)
        self.status_bar, self.toolbar = StatusBar(controller), Toolbar(controller)
        self.evidence, self.detail_heading = EvidenceView(controller), heading("")
        self.caption = configured(plain_label(), wordWrap=False)
        self.caption.setContentsMargins(6, 2, 6, 2)
        self.pages = QTabWidget(documentMode=True)
        self.units_page = Deferred(lambda: UnitsPage(controller))
        self.velocities_page = Deferred(lambda: VelocitiesPage(controller))
        self._lay_out()
        self.menus = Menus(self, controller)
        for menu in (file, edit, view, units, analyse, help):
            menu.fill(self)
        self.menus.enable()
        # Elsewhere the arrow keys belong to the list or field that has the focus.
        for name in ("Earlier", "Later", "Gain +", "Gain −", "Contrast +", "Contrast −"):
            self.menus.actions[name].setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            self.central.addAction(self.menus.actions[name])
        self._fill_toolbar()
        controller.opened.connect(self._name_recording)
        controller.changed.connect(self._choose_detail)
        self._choose_detail()
        self.resize((self.screen().availableSize() - _FRAME).boundedTo(_LARGEST_FIRST_SIZE))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.files.has_unsaved_work():
            event.ignore()
            self.files.unless_unsaved(self.close)
        else:
            self.controller.worker.close()
            super().closeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.files.open_path(Path(event.mimeData().urls()[0].toLocalFile()), ReadOptions())

    def _lay_out(self) -> None:
        settings = QScrollArea(widgetResizable=True)
        settings.setFrameShape(QFrame.Shape.NoFrame)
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
        for page, title, tip in (
            (plots, "Signal", "The signal, with what was measured drawn on it"),
            (self.units_page, "Units", "Review and correct the motor units"),
            (self.velocities_page, "Velocities", "Plot and compare the units' velocities"),
        ):
            self.pages.setTabToolTip(self.pages.addTab(page, title), tip)
        self.pages.setCornerWidget(self.caption)
        self.pages.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.pages.currentChanged.connect(self._turn_page)
        right = split(
            DOWN, (settings, 380), (stack(self.detail_heading, self.muap, self.evidence), 210)
        )
        middle = split(ACROSS, (left, 180), (stack(self.pages, self.overview), 890), (right, 296))
        for index, stretch in enumerate((0, 1, 0)):
            middle.setStretchFactor(index, stretch)
        self.central = central = stack(
            self.banner, split(DOWN, (middle, 620), (self.results_table, 80))
        )
        central.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        central.setFocus()
        self.setCentralWidget(central)
        self.setStatusBar(self.status_bar)

    def _fill_toolbar(self) -> None:
        for names in (
            ("Open", "Save", "Undo", "Redo"),
            ("Window", "Select", "Pan", "Add", "Erase"),
            ("Gain −", "Gain +", "Show all"),
            ("Find units",),
        ):
            self.toolbar.addActions([self.menus.actions[name] for name in names])
            self.toolbar.addSeparator()
        self.toolbar.add_controls()
        self.toolbar.toggleViewAction().setVisible(False)
        self.addToolBar(self.toolbar)

    def _turn_page(self) -> None:
        page = self.pages.currentWidget()
        self.controller.survey.is_wanted = page in (self.units_page, self.velocities_page)
        self.central.setFocus()
        self.controller.refresh()

    def _choose_detail(self) -> None:
        result, _ = self.controller.shown(self.controller.current)
        has_evidence = bool(result and (result.lines or result.curve))
        self.muap.setVisible(not has_evidence)
        self.evidence.setVisible(has_evidence)
        self.detail_heading.setText("What was measured" if has_evidence else "Action potential")

    def _name_recording(self) -> None:
        if self.controller.workspace:
            recording = self.controller.workspace.state.recording
            layout, name = recording.layout, recording.name or "Recording"
            self.setWindowTitle(f"{name} – emgbench")
            self.caption.setText(
                f"{name}{' (SIMULATED DATA)' if recording.truth else ''}  ·  "
                f"{layout.rows} × {layout.columns} at {layout.ied_mm:g} mm  ·  "
                f"{recording.fs_hz:g} Hz  ·  {recording.montage}  ·  {recording.duration_s:.1f} s"
            )

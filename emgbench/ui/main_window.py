"""The main window: where each pane lies."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QFrame,
    QLabel,
    QMainWindow,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from emgbench.formats.options import ReadOptions
from emgbench.ui.controller import Controller
from emgbench.ui.files import Files
from emgbench.ui.menus import Menus
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.status import Banner, StatusBar
from emgbench.ui.panels.tables import ResultsTable, UnitsTable, WindowsTable
from emgbench.ui.toolbar import Toolbar
from emgbench.ui.unit_search import UnitSearch
from emgbench.ui.views.bars import BarsView
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.evidence import EvidenceView
from emgbench.ui.views.marks import MarksView
from emgbench.ui.views.muap import MuapView
from emgbench.ui.views.overview import OverviewView
from emgbench.ui.views.signal import ImageView, TracesView
from emgbench.ui.widgets import plain_label

_FRAME = QSize(4, 30)
_LARGEST_FIRST_SIZE = QSize(1600, 940)


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("emgbench")
        self.setAcceptDrops(True)
        self.controller = controller = Controller(self)
        self.files, self.unit_search = Files(controller, self), UnitSearch(controller)
        self.marks, self.traces = MarksView(controller), TracesView(controller)
        self.image, self.bars = ImageView(controller), BarsView(controller)
        self.overview, self.muap = OverviewView(controller), MuapView(controller)
        self.electrode_map, self.method_panel = ElectrodeMap(controller), MethodPanel(controller)
        self.units_table, self.windows_table = UnitsTable(controller), WindowsTable(controller)
        self.results_table, self.banner = ResultsTable(controller), Banner(controller)
        self.status_bar, self.toolbar = StatusBar(controller), Toolbar(controller)
        self.evidence, self.detail_heading = EvidenceView(controller), _heading("")
        self.caption = plain_label()
        self.caption.setContentsMargins(6, 2, 6, 2)
        self.menus = Menus(self)
        self._lay_out()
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
        down, across = Qt.Orientation.Vertical, Qt.Orientation.Horizontal
        settings = QScrollArea(widgetResizable=True)
        settings.setFrameShape(QFrame.Shape.NoFrame)
        settings.setWidget(self.method_panel)
        settings.setMinimumWidth(self.method_panel.minimumSizeHint().width() + 24)
        left = _split(
            down,
            (_stack(_heading("Electrodes"), self.electrode_map), 310),
            (_stack(_heading("Units"), self.units_table), 170),
            (_stack(_heading("Windows"), self.windows_table), 100),
        )
        plots = _split(
            down, (_stack(self.marks, self.traces), 330), (self.image, 125), (self.bars, 135)
        )
        right = _split(
            down, (settings, 380), (_stack(self.detail_heading, self.muap, self.evidence), 210)
        )
        middle = _split(
            across, (left, 180), (_stack(self.caption, plots, self.overview), 890), (right, 296)
        )
        for index, stretch in enumerate((0, 1, 0)):
            middle.setStretchFactor(index, stretch)
        central = _stack(self.banner, _split(down, (middle, 620), (self.results_table, 80)))
        central.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        central.setFocus()
        # Elsewhere the arrow keys belong to the list or field that has the focus.
        for name in ("Earlier", "Later", "Gain +", "Gain −", "Contrast +", "Contrast −"):
            self.menus.actions[name].setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            central.addAction(self.menus.actions[name])
        self.setCentralWidget(central)
        self.setStatusBar(self.status_bar)

    def _fill_toolbar(self) -> None:
        for names in (
            ("Open", "Save", "Undo", "Redo"),
            ("Window", "Firings", "Pan"),
            ("Gain −", "Gain +", "Show all"),
            ("Find units",),
        ):
            self.toolbar.addActions([self.menus.actions[name] for name in names])
            self.toolbar.addSeparator()
        self.toolbar.add_controls()
        self.toolbar.toggleViewAction().setVisible(False)
        self.addToolBar(self.toolbar)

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


def _heading(text: str) -> QLabel:
    label = plain_label()
    label.setText(text)
    label.setStyleSheet("font-weight: bold; padding: 2px")
    return label


def _stack(*widgets: QWidget) -> QWidget:
    """Widgets above one another; labels and the banner take only the height they need."""
    holder = QWidget()
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    for widget in widgets:
        column.addWidget(
            widget, 0 if widget.inherits("QLabel") or isinstance(widget, Banner) else 1
        )
    return holder


def _split(orientation: Qt.Orientation, *panes: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    for index, (widget, _) in enumerate(panes):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, 1)
    splitter.setSizes([size for _, size in panes])
    return splitter

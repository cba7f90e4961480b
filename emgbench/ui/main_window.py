"""The main window: its parts, its theme, and what it remembers."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QMainWindow

from emgbench.ui import preferences, theme
from emgbench.ui.controller import Controller
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.files import Files
from emgbench.ui.menus import analyse, edit, file, help, units, view
from emgbench.ui.menus.registry import Menus
from emgbench.ui.panels.status import StatusBar
from emgbench.ui.panes import Panes
from emgbench.ui.toolbar import Toolbar
from emgbench.ui.unit_search import UnitSearch

_FRAME = QSize(4, 30)
_LARGEST_FIRST_SIZE = QSize(1600, 940)
_ARROW_ACTIONS = ("Earlier", "Later", "Gain +", "Gain −", "Contrast +", "Contrast −")


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        theme.apply(preferences.recall("theme", "system"))
        self._ink = theme.ink()
        super().__init__()
        self.setWindowIcon(QIcon(str(Path(__file__).with_name("icon.svg"))))
        self.setAcceptDrops(True)
        self.controller = controller = Controller(self)
        self.dialogs = Dialogs(self)
        self.files = Files(controller, self.dialogs)
        self.unit_search = UnitSearch(controller, self.dialogs)
        self.status_bar, self.menus = StatusBar(controller), Menus(self, controller)
        for menu in (file, edit, view, units, analyse, help):
            menu.fill(self)
        self.menus.enable()
        self.toolbar = Toolbar(self.files, self.menus.actions)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status_bar)
        self._build_panes(preferences.recall("panes", []))
        self._may_close = False
        controller.changed.connect(self._name_recording)
        self._name_recording()
        if not self.restoreGeometry(
            QByteArray.fromHex(preferences.recall("geometry", "").encode())
        ):
            self._take_first_size()

    def use_theme(self, name: str) -> None:
        preferences.remember(theme=name)
        theme.apply(name)
        self._follow_palette()

    def reset_appearance(self) -> None:
        preferences.remember(theme=None, panes=None, geometry=None, folder=None)
        self.menus.actions["System"].trigger()
        self.showNormal()
        self._take_first_size()
        self._build_panes([])

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            QTimer.singleShot(0, self, self._follow_palette)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.files.has_unsaved_work() and not self._may_close:
            event.ignore()
            self.files.unless_unsaved(self._close_anyway)
            return
        geometry = bytes(self.saveGeometry().toHex().data()).decode()
        preferences.remember(geometry=geometry, panes=self.panes.sizes())
        self.controller.worker.close()
        self.files.recovery.close()
        super().closeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        local = next(url for url in event.mimeData().urls() if url.isLocalFile())
        self.files.open_as_before(Path(local.toLocalFile()))

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _take_first_size(self) -> None:
        self.resize((self.screen().availableSize() - _FRAME).boundedTo(_LARGEST_FIRST_SIZE))

    def _build_panes(self, sizes: list[list[int]]) -> None:
        self._ink, self.panes = theme.ink(), Panes(self.controller)
        self.setCentralWidget(self.panes)
        self.panes.set_sizes(sizes)
        self.panes.setFocus()
        # Elsewhere the arrow keys belong to the list or field that has the focus.
        for name in _ARROW_ACTIONS:
            self.menus.actions[name].setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            self.panes.addAction(self.menus.actions[name])
        self.controller.refresh()

    def _follow_palette(self) -> None:
        if theme.ink() != self._ink:
            page = self.panes.pages.currentIndex()
            self._build_panes(self.panes.sizes())
            self.panes.pages.setCurrentIndex(page)

    def _name_recording(self) -> None:
        workspace, project = self.controller.workspace, self.files.project
        name = (
            project.name
            if project
            else workspace and (workspace.state.recording.name or "Recording")
        )
        self.setWindowTitle(f"{name}[*] – emgbench" if name else "emgbench[*]")
        self.setWindowModified(self.files.has_unsaved_work())

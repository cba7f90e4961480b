"""The main window, which puts the parts together."""

from pathlib import Path

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QMainWindow

from emgbench.ui.appearance import Appearance
from emgbench.ui.core import lanes, preferences, theme
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.interpreter import drawing
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.document.document import Document
from emgbench.ui.document.opening import Opener
from emgbench.ui.document.saved_results import watch_saved_results
from emgbench.ui.document.study import OpenStudy
from emgbench.ui.menus import analyse, edit, experiments, file, help, study, units, view
from emgbench.ui.menus.actions import Menus
from emgbench.ui.pages.catalogue import PAGES
from emgbench.ui.panels.status import StatusBar
from emgbench.ui.panels.switcher import Switcher
from emgbench.ui.panels.toolbar import Toolbar
from emgbench.ui.panes import Panes


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        theme.apply(preferences.recall("theme", "system"))
        super().__init__()
        self.core = core = Core({page.title: page.first_span_s for page in PAGES}, self)
        self.dialogs = Dialogs(self)
        self.document = Document(core, self.dialogs)
        self.opener = Opener(core, self.dialogs, self.document)
        self.study = OpenStudy(core, self.document, self.opener)
        watch_saved_results(core)
        self.switcher = Switcher(core.selection, self.opener)
        self.appearance = Appearance(self, core, self.switcher)
        self.status_bar = StatusBar(core.worker, core.notices, core.selection)
        self.menus = menus = Menus(self.menuBar(), core, self.dialogs)
        file.fill(menus, core, self.document, self.opener)
        edit.fill(menus, core, self.status_bar.hint.setText)
        view.fill(menus, core, self.appearance)
        units.fill(menus, core)
        analyse.fill(menus, core)
        experiments.fill(menus, core)
        study.fill(menus, core, self.study)
        help.fill(menus)
        self.toolbar = Toolbar(core)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status_bar)
        self.setWindowIcon(QIcon(str(Path(__file__).with_name("icon.svg"))))
        self.setAcceptDrops(True)
        self._may_close = False
        core.selection.changed.connect(self._name_recording)
        core.viewport.turned.connect(self.status_bar.readout.clear)
        self.appearance.recoloured.connect(self.toolbar.draw_icons)
        self.appearance.restore()

    @property
    def panes(self) -> Panes:
        return self.appearance.panes

    def event(self, event: QEvent) -> bool:
        if event.type() != QEvent.Type.UpdateRequest:
            return super().event(event)
        with drawing():
            return super().event(event)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            QTimer.singleShot(0, self, lambda: self.appearance.follow_palette())

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.core.worker.is_busy(lanes.BATCH) and self.dialogs.current:
            event.ignore()
            self.dialogs.current.reject()  # the batch's dialog, which asks first
            return
        if self.core.worker.is_writing():
            event.ignore()
            self._may_close = False  # the user may work on meanwhile
            self.document.after_writing(self.close)
            return
        if self.document.has_unsaved_work() and not self._may_close:
            event.ignore()
            self.document.unless_unsaved(self._close_anyway)
            return
        self.appearance.remember()
        self.core.worker.close()
        self.document.recovery.close()
        super().closeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        local = next(url for url in event.mimeData().urls() if url.isLocalFile())
        self.opener.open_as_before(Path(local.toLocalFile()))

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _name_recording(self) -> None:
        recording, path = self.core.selection.recording, self.document.path
        name = path.name if path else recording and (recording.name or "Recording")
        self.setWindowTitle(f"{name}[*] – emgbench" if name else "emgbench[*]")
        self.setWindowModified(self.document.has_unsaved_work())

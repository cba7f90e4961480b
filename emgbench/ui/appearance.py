"""The window's theme, size and panes, which it remembers from one start to the next."""

from PySide6.QtCore import QByteArray, QObject, QSize, Qt, Signal
from PySide6.QtWidgets import QMainWindow, QWidget

from emgbench.ui.core import preferences, theme
from emgbench.ui.core.assembly import Core
from emgbench.ui.panes import Panes, Sizes

_FRAME = QSize(4, 30)
_LARGEST_FIRST_SIZE = QSize(1600, 940)
_ARROW_ACTIONS = ("Earlier", "Later", "Gain +", "Gain −", "Contrast +", "Contrast −")


class Appearance(QObject):
    recoloured = Signal()
    panes: Panes

    def __init__(self, window: QMainWindow, core: Core, corner: QWidget) -> None:
        super().__init__(window)
        self._window, self._core, self._corner, self._ink = window, core, corner, theme.ink()

    def restore(self) -> None:
        """Once the menus are filled, as pages have buttons for some of their entries."""
        self._build_panes(preferences.recall("pane_sizes", {}))
        geometry = QByteArray.fromHex(preferences.recall("geometry", "").encode())
        if not self._window.restoreGeometry(geometry):
            self._take_first_size()

    def remember(self) -> None:
        geometry = bytes(self._window.saveGeometry().toHex().data()).decode()
        preferences.remember(geometry=geometry, pane_sizes=self.panes.sizes())

    def reset(self) -> None:
        preferences.remember(theme=None, pane_sizes=None, geometry=None, folder=None)
        self._core.actions["System"].trigger()
        self._window.showNormal()
        self._take_first_size()
        self._build_panes({})

    def use_theme(self, name: str) -> None:
        preferences.remember(theme=name)
        theme.apply(name)
        self.follow_palette()

    def follow_palette(self) -> None:
        if theme.ink() != self._ink:
            message = self.panes.banner.lasting
            self._build_panes(self.panes.sizes())
            self._core.notices.message.emit(message)
            self.recoloured.emit()

    def focus_plots(self) -> None:
        self.panes.setFocus()

    def _take_first_size(self) -> None:
        room = self._window.screen().availableSize() - _FRAME
        self._window.resize(room.boundedTo(_LARGEST_FIRST_SIZE))

    def _build_panes(self, sizes: Sizes) -> None:
        self._ink, self.panes = theme.ink(), Panes(self._core, self._corner, sizes)
        self._window.setCentralWidget(self.panes)
        self.panes.setFocus()
        # Elsewhere the arrow keys belong to the list or field that has the focus.
        for name in _ARROW_ACTIONS:
            self._core.actions[name].setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            self.panes.addAction(self._core.actions[name])
        self._core.selection.refresh()

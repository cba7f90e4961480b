"""The window's middle: the banner, and the pages under their tabs."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QTabWidget, QVBoxLayout, QWidget

from emgbench.ui.core import theme
from emgbench.ui.core.assembly import Core
from emgbench.ui.filling import FilledPage, pane_to_fill
from emgbench.ui.pages.catalogue import PAGES, PageEntry
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.status import Banner
from emgbench.ui.widgets import Deferred, configured

Sizes = dict[str, list[list[int]]]
"""For each page, the sizes of its splitters' panes."""


class Panes(QWidget):
    """The plots take their colours when they are made, so a new theme gets new panes."""

    def __init__(self, core: Core, corner: QWidget, sizes: Sizes) -> None:
        super().__init__()
        self._core, self._sizes = core, sizes
        self._built: dict[str, Page] = {}
        self._holders = {entry.title: Deferred(partial(self._build, entry)) for entry in PAGES}
        self.banner = Banner(core.notices)
        self.tabs = configured(QTabWidget(documentMode=True), focusPolicy=Qt.FocusPolicy.NoFocus)
        for entry in PAGES:
            self.tabs.addTab(self._holders[entry.title], entry.title)
        self._unmet: list[bool] = []
        self._filled: FilledPage | None = None
        core.selection.changed.connect(self._set_back_tabs)
        self.tabs.setCornerWidget(corner)
        corner.show()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.banner)
        column.addWidget(self.tabs, 1)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        core.actions["Fill the page"].setChecked(False)
        self._turn()
        self.tabs.currentChanged.connect(lambda index: core.viewport.turn_to(PAGES[index].title))
        core.viewport.turned.connect(self._turn)

    def page(self, title: str) -> Any:
        return self._holders[title].content

    def toggle_fill(self) -> None:
        """Let the pane under the mouse fill the page, or bring the others back."""
        if self._filled:
            self._filled.undo()
            self._filled = None
        elif pane := pane_to_fill(self.page(self._core.viewport.page)):
            self._filled = FilledPage(pane)
        self._core.actions["Fill the page"].setChecked(self._filled is not None)

    def sizes(self) -> Sizes:
        before = self._filled.sizes_before if self._filled else {}
        return self._sizes | {
            title: [before.get(splitter, splitter.sizes()) for splitter in _splitters(page)]
            for title, page in self._built.items()
        }

    def _build(self, entry: PageEntry) -> Page:
        self._built[entry.title] = page = entry.build(self._core)
        remembered = self._sizes.get(entry.title)
        if isinstance(remembered, list):
            for splitter, own in zip(_splitters(page), remembered, strict=False):
                is_sound = isinstance(own, list) and all(isinstance(size, int) for size in own)
                if is_sound and len(own) == splitter.count() and all(own):
                    splitter.setSizes(own)
        return page

    def _set_back_tabs(self) -> None:
        """They can still be opened, and then say what would fill them."""
        core, workspace = self._core, self._core.selection.workspace
        unmet = [
            bool(entry.need and workspace and not entry.need.is_met(core, workspace))
            for entry in PAGES
        ]
        if unmet == self._unmet:
            return
        self._unmet = unmet
        for index, entry in enumerate(PAGES):
            tip, colour = self._core.actions[f"{entry.title} page"].toolTip(), theme.ink()
            if entry.need and unmet[index]:
                tip, colour = f"{tip}\nIt needs {entry.need.what}.", theme.ink(125)
            self.tabs.setTabToolTip(index, tip)
            self.tabs.tabBar().setTabTextColor(index, colour)

    def _turn(self) -> None:
        if self._filled:
            self.toggle_fill()
        index = list(self._holders).index(self._core.viewport.page)
        self._core.survey.is_wanted = PAGES[index].needs_survey
        self.tabs.setCurrentIndex(index)
        self.setFocus()
        self._core.selection.refresh()


def _splitters(page: Page) -> list[QSplitter]:
    return sorted(page.findChildren(QSplitter), key=lambda splitter: splitter.property("serial"))

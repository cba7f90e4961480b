"""Makes the actions, and enables each only while it can do something."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QMenuBar

from emgbench.errors import InputError
from emgbench.project.workspace import Workspace
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.keys import key_name, shortcuts, with_native_names
from emgbench.ui.dialogs.host import Dialogs

Condition = Callable[[], object]


class Menus:
    """New actions go into `menu`. `dialogs` is for those that have something to ask.

    `by_menu` holds the actions under the title of their menu in the bar.
    """

    def __init__(self, bar: QMenuBar, core: Core, dialogs: Dialogs) -> None:
        self.dialogs, self.actions, self._bar = dialogs, core.actions, bar
        self._selection, self._notices = core.selection, core.notices
        self.menu = QMenu()
        self.by_menu: dict[str, list[QAction]] = {}
        self._conditions: list[tuple[QAction, Condition]] = []
        core.selection.changed.connect(self.enable)

    def begin(self, title: str, within: QMenu | None = None) -> QMenu:
        self.menu = (within or self._bar).addMenu(title)
        self.menu.setToolTipsVisible(True)
        if within is None:
            self.by_menu[title.replace("&", "")] = []
        return self.menu

    def add(
        self,
        text: str,
        keys: str,
        help: str,
        act: Callable[[], object],
        when: Condition | None = None,
    ) -> QAction:
        action = self.menu.addAction(text)
        usable, help = shortcuts(keys), with_native_names(help)
        action.setShortcuts(usable)
        action.setToolTip(f"{help} ({key_name(usable[0])})" if usable else help)
        action.setData(help)
        action.triggered.connect(lambda: self._perform(act))
        self.actions[text.replace("&", "").rstrip("…")] = action
        next(reversed(self.by_menu.values())).append(action)
        if when:
            self._conditions.append((action, when))
        return action

    def on_workspace(
        self,
        text: str,
        keys: str,
        help: str,
        act: Callable[[Workspace], object],
        when: Condition = lambda: True,
    ) -> QAction:
        selection = self._selection
        return self.add(
            text,
            keys,
            help,
            lambda: selection.workspace and act(selection.workspace),
            lambda: selection.workspace and when(),
        )

    def one_of(
        self,
        choices: dict[object, tuple[str, str, str]],
        choose: Callable[..., object],
        now: object,
    ) -> None:
        """A checked action for each value, from its text, keys and help."""
        group = QActionGroup(self._bar)
        for value, description in choices.items():
            action = group.addAction(self.add(*description, partial(choose, value)))
            action.setCheckable(True)
            action.setChecked(value == now)

    def enable(self) -> None:
        if self._selection.is_dragging:
            return  # its end is a change too, and until then the frames matter more
        for action, condition in self._conditions:
            action.setEnabled(bool(condition()))

    def _perform(self, act: Callable[[], object]) -> None:
        self._notices.advice.emit("")
        try:
            act()
        except InputError as error:
            self._notices.advice.emit(str(error))

"""The change of CV between two windows, beside the signal on which they were dragged."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QVBoxLayout, QWidget

from emgbench.ui.core import theme
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.changes import Changes, marked_change
from emgbench.ui.widgets import button, configured, plain_label


class WindowChangePanel(QWidget):
    """It takes no room until the selected window has another to be compared with."""

    def __init__(self, core: Core) -> None:
        super().__init__()
        self._core, self._changes, self._title = core, Changes.of(core), ""
        self.heading = plain_label()
        self.value = configured(plain_label(), toolTip="The change of CV, with its 95% interval")
        self.reason = plain_label()
        self.more = button("See the change", "Its evidence, and each unit's change", self._see)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 4, 6, 4)
        column.setSpacing(2)
        for label in (self.heading, self.value, self.reason):
            column.addWidget(label)
        column.addWidget(self.more, alignment=Qt.AlignmentFlag.AlignLeft)
        self.hide()

    def refresh(self) -> None:
        found = self._changes.of_selected_window()
        self.setVisible(found is not None)
        if found is None:
            return
        self._title, change = found
        self.heading.setText(f"Change of CV, {self._title}")
        if isinstance(change, str):
            value, reason, colour = change, "", theme.grey()
        else:
            value, reason = marked_change(change), change.reason
            colour = theme.status_ink(change.status)
        self.value.setText(value)
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        if (style := f"font-weight: bold; color: {colour.name()}") != self.value.styleSheet():
            self.value.setStyleSheet(style)

    def _see(self) -> None:
        self._changes.choose(self._title)
        self._core.viewport.turn_to("Change")

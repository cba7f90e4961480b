"""What a page or a pane shows while it is empty: what it is for, and the buttons that fill it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QPalette
from PySide6.QtWidgets import QHBoxLayout, QStackedLayout, QStackedWidget, QVBoxLayout, QWidget

from emgbench.ui.widgets import configured, heading, plain_label, push_button

# About 70 letters, a line that is easy to read.
_WIDEST_TEXT_PIXELS = 460


class Invitation(QStackedWidget):
    """Holds `content`, and takes its place for as long as there is `advice`."""

    def __init__(self, content: QWidget, title: str, *actions: QAction) -> None:
        super().__init__()
        self._text = configured(plain_label(), alignment=Qt.AlignmentFlag.AlignCenter)
        self._text.setMaximumWidth(_WIDEST_TEXT_PIXELS)
        self.buttons = [push_button(action) for action in actions]
        self._card = card = configured(QWidget(), autoFillBackground=True)
        card.setBackgroundRole(QPalette.ColorRole.Base)
        text, buttons = QHBoxLayout(), QHBoxLayout()
        text.addWidget(self._text, 1)
        buttons.addStretch()
        for each in self.buttons:
            buttons.addWidget(each)
        buttons.addStretch()
        column = QVBoxLayout(card)
        column.setSpacing(10)
        column.addStretch(2)
        column.addWidget(configured(heading(title), alignment=Qt.AlignmentFlag.AlignCenter))
        column.addLayout(text)
        column.addLayout(buttons)
        column.addStretch(3)
        # A button that cannot be pressed is no way out.
        for each, action in zip(self.buttons, actions, strict=True):
            each.setVisible(action.isEnabled())
            action.enabledChanged.connect(each.setVisible)
        self.addWidget(content)
        self.addWidget(card)

    @property
    def advice(self) -> str:
        return self._text.text()

    def keep_content_laid_out(self) -> None:
        """Under the advice, so that it is quick to appear."""
        if isinstance(layout := self.layout(), QStackedLayout):
            layout.setStackingMode(QStackedLayout.StackingMode.StackAll)

    def advise(self, advice: str) -> None:
        """An empty one brings the content back."""
        if advice != self.advice:
            self._text.setText(advice)
            self.setCurrentIndex(bool(advice))
        self._card.setVisible(bool(advice))

"""Small helpers for building widgets."""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property
from html import escape
from itertools import count
from typing import Any, TypeVar

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QAction, QPainter, QShowEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from emgbench.ui.core import theme

Widget = TypeVar("Widget", bound=QWidget)
Button = TypeVar("Button", bound=QAbstractButton)
DOWN, ACROSS = Qt.Orientation.Vertical, Qt.Orientation.Horizontal
_serials = count()


def configured(widget: Widget, **properties: object) -> Widget:
    """The widget with these Qt properties set.

    By their setters, as `setProperty` takes no enum in PySide6 6.8 and 6.9.
    """
    for name, value in properties.items():
        getattr(widget, f"set{name[0].upper()}{name[1:]}")(value)
    return widget


def plain_label(text: str = "") -> QLabel:
    """A wrapping label that never reads a file's or a user's text as markup."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def tooltip(lines: Iterable[str]) -> str:
    """Qt reads a tooltip as markup, and wraps it only then."""
    return "".join(f"<p>{escape(line)}</p>" for line in lines if line)


def paint_advice(painter: QPainter, area: QRect, advice: str) -> None:
    """What to do, in the middle of an empty plot or table."""
    painter.setPen(theme.ink(170))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
    painter.drawText(area.adjusted(16, 0, -16, 0), flags, advice)


def heading(text: str) -> QLabel:
    return configured(plain_label(text), styleSheet="font-weight: bold; padding: 2px")


def stack(*widgets: QWidget, fixed: Sequence[QWidget] = ()) -> QWidget:
    """Widgets above one another. Labels, and the `fixed` ones below, take only what they need."""
    holder = QWidget()
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    for widget in (*widgets, *fixed):
        column.addWidget(widget, not (widget.inherits("QLabel") or widget in fixed))
    return holder


def fill_with(holder: QWidget, content: QWidget) -> None:
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.addWidget(content)


def scrolling(content: QWidget) -> QScrollArea:
    """For a panel that may be taller than its pane."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    area.setMinimumWidth(content.minimumSizeHint().width() + 20)
    return area


def _acting(made: Button, action: QAction) -> Button:
    """Not by `setDefaultAction`, after which PySide deletes the action along with the button."""
    dots = "…" if action.text().endswith("…") else ""
    configured(made, text=action.iconText().rstrip("…") + dots, toolTip=action.toolTip())
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.clicked.connect(action.trigger)
    action.enabledChanged.connect(made.setEnabled)
    made.setEnabled(action.isEnabled())
    return made


def push_button(action: QAction) -> QPushButton:
    """A full-sized button for a menu entry, enabled when that is."""
    return _acting(QPushButton(), action)


def action_buttons(*actions: QAction) -> QWidget:
    """A row of buttons for menu entries, enabled when they are."""
    holder = QWidget()
    row = QHBoxLayout(holder)
    row.setContentsMargins(2, 2, 2, 2)
    row.setSpacing(3)
    for action in actions:
        row.addWidget(_acting(QToolButton(), action))
    row.addStretch()
    return holder


def in_a_row(*widgets: QWidget) -> QWidget:
    """The first takes the spare width."""
    holder = QWidget()
    row = QHBoxLayout(holder)
    row.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        row.addWidget(widget, widget is widgets[0] and not widget.inherits("QAbstractButton"))
    return holder


def button(text: str, help: str, act: Callable[[], object]) -> QPushButton:
    made = configured(QPushButton(text), toolTip=help, autoDefault=False)
    made.clicked.connect(lambda: act())
    return made


def split(
    orientation: Qt.Orientation, *panes: tuple[QWidget, int], fixed: Container[int] = ()
) -> QSplitter:
    """Panes with their first sizes. All but the `fixed` ones share any spare room."""
    splitter = QSplitter(orientation)
    # Qt reorders children, but their sizes are remembered in order.
    splitter.setProperty("serial", next(_serials))
    for index, (widget, _) in enumerate(panes):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, index not in fixed)
    splitter.setSizes([size for _, size in panes])
    return splitter


class Deferred(QWidget):
    """Builds its content when it is first shown, which keeps the start quick."""

    def __init__(self, build: Callable[[], QWidget]) -> None:
        super().__init__()
        self._build, self._column = build, QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)

    @cached_property
    def content(self) -> Any:
        content = self._build()
        self._column.addWidget(content)
        return content

    def showEvent(self, event: QShowEvent) -> None:
        self.content.show()

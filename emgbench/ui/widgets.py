"""Small helpers for building widgets."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

Widget = TypeVar("Widget", bound=QWidget)
DOWN, ACROSS = Qt.Orientation.Vertical, Qt.Orientation.Horizontal


def configured(widget: Widget, **properties: object) -> Widget:
    """The widget with these Qt properties set."""
    for name, value in properties.items():
        if not widget.setProperty(name, value):
            raise TypeError(f"{type(widget).__name__} has no property {name}")
    return widget


def plain_label(text: str = "") -> QLabel:
    """A wrapping label that never reads a file's or a user's text as markup."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def heading(text: str) -> QLabel:
    return configured(plain_label(text), styleSheet="font-weight: bold; padding: 2px")


def stack(*widgets: QWidget) -> QWidget:
    """Widgets above one another; labels and the banner take only the height they need."""
    holder = QWidget()
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    for widget in widgets:
        column.addWidget(widget, not (widget.inherits("QLabel") or widget.objectName() == "banner"))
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


def split(orientation: Qt.Orientation, *panes: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    for index, (widget, _) in enumerate(panes):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, 1)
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


class TextTable(QTableWidget):
    """Rows of plain text that cannot be edited."""

    def __init__(self, headers: Sequence[str]) -> None:
        super().__init__(0, len(headers))
        self.setHorizontalHeaderLabels(list(headers))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setMinimumHeight(60)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setDefaultSectionSize(40)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self._cells: list[list[str]] = []
        self._fit_columns()

    def fill(self, rows: list[list[str]]) -> None:
        """Only the rows that differ from those shown are touched."""
        if rows == self._cells:
            return
        self.setRowCount(len(rows))
        for index, cells in enumerate(rows):
            if self._cells[index : index + 1] != [cells]:
                for column, text in enumerate(cells):
                    self.setItem(index, column, QTableWidgetItem(text))
        self._cells = rows
        self._fit_columns()

    def _fit_columns(self) -> None:
        """By each column's longest text, as Qt's own fitting measures every cell."""
        for column in range(self.columnCount() - 1):
            longest = max((cells[column] for cells in self._cells), key=len, default="")
            width = self.fontMetrics().horizontalAdvance(longest) + (36 if column == 0 else 14)
            self.setColumnWidth(column, max(width, self.horizontalHeader().sectionSizeHint(column)))

"""A table of plain text that fits its columns to the room it has."""

from collections.abc import Sequence
from heapq import nlargest

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
)

from emgbench.ui.core import theme
from emgbench.ui.widgets import paint_advice, tooltip

_LEAST_PADDING, _MOST_PADDING = 8, 20
_SWATCH_PIXELS = 18
# A longer last cell is a sentence, which is cut to fit.
_MOST_UNCUT_CHARACTERS, _SENTENCE_WIDTH = 20, 60
_STATUS_OF = {"accepted": "ok", "rejected": "refused"}


def text_colour(text: str) -> QColor:
    """A status has its colour, and so has a value that a question mark calls doubtful."""
    is_doubtful = text.endswith("?") and text[-2:-1].isdigit()
    status = "doubtful" if is_doubtful else _STATUS_OF.get(text, text)
    return theme.status_ink(status) if status in theme.STATUS else theme.ink()


class _OwnColours(QStyledItemDelegate):
    """The selected row is the one that is read, so a doubtful value keeps its colour there."""

    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().initStyleOption(option, index)
        option.palette.setBrush(QPalette.ColorRole.HighlightedText, option.palette.text())


class TextTable(QTableWidget):
    """`chosen` gives the row that the user has clicked, or has stepped to with the keys.

    With `hides_blank`, a column that is blank in every row is left out. `advice` stands in a table
    that has no rows.
    """

    chosen = Signal(int)

    def __init__(self, headers: Sequence[str], hides_blank: bool = False) -> None:
        super().__init__(0, len(headers))
        self._cells: list[list[str]] = []
        self._text_widths: dict[int, int] = {}
        self._hides_blank, self._rows_in_sight = hides_blank, 0
        self.setHorizontalHeaderLabels(list(headers))
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setMinimumHeight(60)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.setIconSize(QSize(10, 10))
        self.horizontalHeader().setMinimumSectionSize(20)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        # A tint, on which the units' colours can still be told apart.
        palette = QPalette()
        palette.setColor(QPalette.ColorRole.Highlight, theme.tint())
        self.setPalette(palette)
        self.setItemDelegate(_OwnColours(self))
        self.advice = ""
        self.cellClicked.connect(self.chosen)
        self.cellActivated.connect(self.chosen)
        self._measure_columns()

    def fill(self, rows: list[list[str]]) -> None:
        """Only the cells that differ from those shown are touched."""
        if rows == self._cells:
            return
        self.setRowCount(len(rows))
        for index, cells in enumerate(rows):
            if self._cells[index : index + 1] != [cells]:
                self._fill_row(index, cells)
        self._cells = rows
        self._measure_columns()

    def fit_height(self, row_count: int) -> None:
        """Take just the height that so many rows need."""
        self._rows_in_sight = max(row_count, 1)
        self._fit_height()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        before = self.currentRow()
        super().keyPressEvent(event)
        if self.currentRow() not in (before, -1):
            self.chosen.emit(self.currentRow())

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.advice and not self._cells:
            with QPainter(self.viewport()) as painter:
                paint_advice(painter, self.viewport().rect(), self.advice)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def _fill_row(self, index: int, cells: list[str]) -> None:
        for column, text in enumerate(cells):
            if (item := self.item(index, column)) is None:
                self.setItem(index, column, item := QTableWidgetItem())
            if item.text() != text:
                item.setText(text)
                item.setForeground(text_colour(text))
                if column == len(cells) - 1:
                    item.setToolTip(tooltip([text]))

    def _measure_columns(self) -> None:
        """By each column's longest texts, as Qt's own fitting measures every cell."""
        width_of, last, widths = self.fontMetrics().horizontalAdvance, self.columnCount() - 1, {}
        for column in range(last + 1):
            longest = nlargest(3, (cells[column] for cells in self._cells), key=len)
            is_blank = self._hides_blank and bool(longest) and not longest[0]
            self.setColumnHidden(column, is_blank)
            width = max(map(width_of, longest), default=0)
            if column == 0:
                width += _SWATCH_PIXELS
            if column == last and longest and len(longest[0]) > _MOST_UNCUT_CHARACTERS:
                width = _SENTENCE_WIDTH  # it takes any spare width, and is cut off there
            if not is_blank and (header := self.horizontalHeaderItem(column)):
                widths[column] = max(width, *map(width_of, header.text().split("\n")))
        if widths != self._text_widths:
            self._text_widths = widths
            self._fit_columns()

    def _fit_columns(self) -> None:
        spare = self.viewport().width() - sum(self._text_widths.values())
        padding = min(max(spare // max(len(self._text_widths), 1), _LEAST_PADDING), _MOST_PADDING)
        header = self.horizontalHeader()
        header.setStretchLastSection(False)  # or it would keep the width that it had before
        for column, width in self._text_widths.items():
            self.setColumnWidth(column, width + padding)
        header.setStretchLastSection(True)
        self._fit_height()

    def _fit_height(self) -> None:
        if self._rows_in_sight:
            needed = sum(self._text_widths.values()) + _LEAST_PADDING * len(self._text_widths)
            bar = self.horizontalScrollBar().sizeHint().height() if needed > self.width() else 0
            rows = self._rows_in_sight * self.verticalHeader().defaultSectionSize()
            self.setFixedHeight(rows + self.horizontalHeader().sizeHint().height() + bar + 4)

"""Tables that follow the workspace: the windows, and the results."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent

from emgbench.output import wording
from emgbench.project.workspace import Measurement
from emgbench.ui.core import theme
from emgbench.ui.core.tools import Tools
from emgbench.ui.panels.method import method_title
from emgbench.ui.text_table import TextTable, text_colour
from emgbench.ui.widgets import tooltip


class Row(NamedTuple):
    """`unit` gives the row its colour. A stale row is grey until it has been measured again.

    The `doubtful` columns are coloured like a doubtful value.
    """

    cells: list[str]
    unit: int | None = None
    is_selected: bool = False
    is_stale: bool = False
    tip: str = ""
    doubtful: tuple[int, ...] = ()


class RowTable(TextTable):
    """A table that follows the workspace, and in which a click on a row selects something."""

    def __init__(
        self, tools: Tools, headers: Sequence[str], help: str, hides_blank: bool = False
    ) -> None:
        super().__init__(headers, hides_blank)
        self.tools, self.selection = tools, tools.selection
        self.setToolTip(help)
        self.chosen.connect(self.choose)
        self.selection.changed.connect(self._show)
        self._rows: list[Row] = []

    def rows(self) -> list[Row]:
        raise NotImplementedError

    def choose(self, row: int) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show()

    def _show(self) -> None:
        if not self.isVisible() or (rows := self.rows()) == self._rows:
            return
        before, self._rows = self._rows, rows
        self.fill([row.cells for row in rows])
        self.clearSelection()
        for index, row in enumerate(rows):
            if index >= len(before) or before[index]._replace(is_selected=row.is_selected) != row:
                self._paint_row(index, row)
            if row.is_selected:
                self.selectRow(index)

    def _paint_row(self, index: int, row: Row) -> None:
        for column, text in enumerate(row.cells):
            if item := self.item(index, column):
                colour = text_colour("doubtful" if column in row.doubtful else text)
                item.setForeground(theme.ink(120) if row.is_stale else colour)
                item.setToolTip(tooltip([row.tip]))
                if column == 0:
                    item.setData(Qt.ItemDataRole.DecorationRole, theme.unit_colour(row.unit))


class WindowsTable(RowTable):
    def __init__(self, tools: Tools) -> None:
        super().__init__(
            tools, ("Window", "Time (s)", "CV (m/s)"), "Drag across the signal to add a window"
        )

    def rows(self) -> list[Row]:
        current = self.selection.current
        return [
            Row(
                [m.label.removeprefix("Window "), self._span(m), self._value(m)], None, m == current
            )
            for m in self._windows()
        ]

    def choose(self, row: int) -> None:
        self.tools.go_to(self._windows()[row])

    def _span(self, window: Measurement) -> str:
        end_s = window.question.end_s or self.tools.viewport.duration_s
        return f"{window.question.start_s or 0:.1f}–{end_s:.1f}"

    def _value(self, window: Measurement) -> str:
        result = self.selection.result(window)
        return wording.marked_cv(result.estimate) if result else ""

    def _windows(self) -> list[Measurement]:
        return [m for m in self.selection.measurements if m.is_window]


class ResultsTable(RowTable):
    def __init__(self, tools: Tools) -> None:
        # The label names the unit already.
        headers = ("Selection", *wording.ESTIMATE_HEADERS[1:])
        super().__init__(tools, headers, "Click a row to go to it")

    def rows(self) -> list[Row]:
        current = self.selection.current
        return [
            Row(cells, m.unit, m == current, tip=cells[-1])
            for m in self.selection.measurements
            for cells in [self._row(m)]
        ]

    def choose(self, row: int) -> None:
        self.tools.go_to(self.selection.measurements[row])

    def _row(self, measurement: Measurement) -> list[str]:
        workspace = self.selection.workspace
        label = workspace.label(measurement) if workspace else ""
        if epoch_s := measurement.epoch_s:
            label += f", epochs of {epoch_s:g} s"
        if result := self.selection.result(measurement):
            cells = wording.estimate_cells(result.estimate)
            cells[wording.ESTIMATE_HEADERS.index("Method")] = method_title(measurement.question)
            return [label, *cells[1:]]
        known = {
            "Method": method_title(measurement.question),
            "Reason": self.selection.why_no_result(measurement),
        }
        return [label, *(known.get(header, "") for header in wording.ESTIMATE_HEADERS[1:])]

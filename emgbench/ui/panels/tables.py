"""The lists of units and windows, and the table of results."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from emgbench.analysis.wording import ESTIMATE_HEADERS, UNIT_HEADERS, estimate_cells, unit_cells
from emgbench.analysis.workspace import Measurement
from emgbench.ui import theme
from emgbench.ui.controller import Controller

Row = tuple[QColor, list[str], bool]
"""A row's colour, its cells, and whether it is selected."""


class _Table(QTableWidget):
    def __init__(self, controller: Controller, headers: tuple[str, ...], help: str) -> None:
        super().__init__(0, len(headers))
        self.controller = controller
        self.setToolTip(help)
        self.setHorizontalHeaderLabels(headers)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setMinimumHeight(60)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.cellClicked.connect(self.choose)
        self.cellActivated.connect(self.choose)
        controller.changed.connect(self._fill)

    def rows(self) -> list[Row]:
        raise NotImplementedError

    def choose(self, row: int) -> None:
        raise NotImplementedError

    def _fill(self) -> None:
        rows = self.rows()
        self.setRowCount(len(rows))
        self.clearSelection()
        for index, (colour, cells, selected) in enumerate(rows):
            for column in range(self.columnCount()):
                item = self.item(index, column)
                if item is None:
                    self.setItem(index, column, item := QTableWidgetItem())
                item.setText(cells[column] if column < len(cells) else "")
                if column == 0:
                    item.setData(Qt.ItemDataRole.DecorationRole, colour)
            if selected:
                self.selectRow(index)


class UnitsTable(_Table):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, UNIT_HEADERS, "Click a unit to measure all of it")

    def rows(self) -> list[Row]:
        workspace, selected = self.controller.workspace, self.controller.request.unit
        return [
            (
                theme.unit_colour(unit.number),
                unit_cells(unit, workspace.signals.fs_hz),
                unit.number == selected,
            )
            for unit in self.controller.units
            if workspace
        ]

    def choose(self, row: int) -> None:
        self.controller.select_unit(self.controller.units[row].number)
        if self.controller.current:
            self.controller.go_to(self.controller.current)


class WindowsTable(_Table):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, ("No.", "Time (s)"), "Drag across the signal to add a window")

    def rows(self) -> list[Row]:
        return [
            (
                theme.unit_colour(None),
                [m.label.split()[-1], f"{m.request.start_s:.2f}–{m.request.end_s:.2f}"],
                m == self.controller.current,
            )
            for m in self._windows()
        ]

    def choose(self, row: int) -> None:
        self.controller.go_to(self._windows()[row])

    def _windows(self) -> list[Measurement]:
        return [m for m in self.controller.measurements if m.request.is_span]


class ResultsTable(_Table):
    def __init__(self, controller: Controller) -> None:
        # The label names the unit already.
        super().__init__(
            controller, ("Selection", *ESTIMATE_HEADERS[1:]), "Click a row to go to it"
        )

    def rows(self) -> list[Row]:
        return [
            (
                theme.unit_colour(m.request.unit),
                [m.label, *self._cells(m)],
                m == self.controller.current,
            )
            for m in self.controller.measurements
        ]

    def choose(self, row: int) -> None:
        self.controller.go_to(self.controller.measurements[row])

    def _cells(self, measurement: Measurement) -> list[str]:
        if result := self.controller.result(measurement):
            return estimate_cells(result.estimate)[1:]
        outcome = self.controller.workspace and self.controller.workspace.outcome(measurement)
        return [*[""] * (len(ESTIMATE_HEADERS) - 2), str(outcome or "updating…")]

"""Every method's estimate of one selection, side by side."""

from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from emgbench.analysis.wording import ESTIMATE_HEADERS, estimate_cells
from emgbench.velocity.estimate import Estimate

_COLUMNS = ("Method", "CV (m/s)", "95% interval", "Electrodes", "Status", "Reason")


class ComparisonDialog(QDialog):
    def __init__(self, label: str, estimates: list[Estimate], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{label}, by every method")
        self.table = table = QTableWidget(len(estimates), len(_COLUMNS))
        table.setHorizontalHeaderLabels(_COLUMNS)
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.verticalHeader().hide()
        for row, estimate in enumerate(estimates):
            cells = dict(zip(ESTIMATE_HEADERS, estimate_cells(estimate), strict=True))
            for column, header in enumerate(_COLUMNS):
                table.setItem(row, column, QTableWidgetItem(cells[header]))
        table.resizeColumnsToContents()
        table.horizontalHeader().setStretchLastSection(True)
        close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        close.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(table)
        layout.addWidget(close)
        self.resize(980, 350)

"""The method, settings and span with which to find units."""

from PySide6.QtWidgets import QComboBox, QDialog, QDoubleSpinBox, QFormLayout, QWidget

from emgbench.measure.questions import UnitSearch
from emgbench.registry import UNIT_FINDERS
from emgbench.ui.dialogs.host import dialog_buttons
from emgbench.ui.panels.form import ParameterForm
from emgbench.ui.widgets import configured, plain_label


class FindUnitsDialog(QDialog):
    def __init__(self, last: UnitSearch, duration_s: float, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Find units")
        self.method = configured(QComboBox(), toolTip="How to tell the units apart")
        for name, finder in UNIT_FINDERS.items():
            self.method.addItem(finder.title, name)
        self.start, self.end = (
            configured(QDoubleSpinBox(maximum=duration_s, suffix=" s"), value=value, toolTip=help)
            for value, help in (
                (last.start_s or 0.0, "Start of the span to search"),
                (last.end_s or duration_s, "End of the span to search"),
            )
        )
        self.form, self.help = ParameterForm(), plain_label()
        rows = QFormLayout(self)
        rows.addRow("Method", self.method)
        rows.addRow(self.help)
        rows.addRow("From", self.start)
        rows.addRow("To", self.end)
        rows.addRow(self.form)
        rows.addRow(dialog_buttons(self))
        self.setMinimumWidth(380)
        self.method.setCurrentIndex(self.method.findData(last.method))
        self.method.currentIndexChanged.connect(self._show_method)
        self._show_method()
        self.form.show_parameters(last.parameters())

    def question(self) -> UnitSearch:
        end_s = None if self.end.value() == self.end.maximum() else self.end.value()
        settings = tuple(self.form.parameters().settings().items())
        return UnitSearch(
            method=self.method.currentData(),
            settings=settings,
            start_s=self.start.value() or None,
            end_s=end_s,
        )

    def _show_method(self) -> None:
        finder = UNIT_FINDERS[self.method.currentData()]
        self.help.setText(finder.help)
        self.form.show_parameters(finder.defaults)

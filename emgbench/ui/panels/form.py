"""A form built from a set of parameters' declarations."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QLineEdit, QWidget

from emgbench.errors import InputError
from emgbench.parameters import Declaration, Parameters, declarations
from emgbench.ui.widgets import configured


class ParameterForm(QWidget):
    """A value that is not allowed is put back, with the sentence that says why."""

    edited = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._parameters = Parameters()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.more = configured(
            QCheckBox("More settings"), toolTip="Show the settings that seldom need changing"
        )
        self.more.toggled.connect(self._fold)
        self.problem = QLabel(wordWrap=True)
        self._rows.addRow(self.problem)
        self._rows.addRow(self.more)
        self._rows.setRowVisible(self.problem, False)

    def parameters(self) -> Parameters:
        return self._parameters

    def show_parameters(self, parameters: Parameters) -> None:
        before, self._parameters = self._parameters, parameters
        if type(parameters) is not type(before):
            for field in self.fields.values():
                self._rows.removeRow(field)
            self.fields = {d.key: self._add_field(d) for d in declarations(type(parameters))}
            self._fold()
        if parameters != before:
            self._fill()

    def _add_field(self, declared: Declaration) -> QWidget:
        field: Any
        if declared.kind is bool:
            field = QCheckBox(declared.label)
            field.clicked.connect(lambda on: self._edit(declared.key, on))
        elif declared.choices:
            field = QComboBox()
            field.addItems(declared.choices)
            field.textActivated.connect(lambda text: self._edit(declared.key, text))
        else:
            field = QLineEdit(placeholderText=declared.none_label if declared.optional else "")
            field.editingFinished.connect(
                lambda: self._edit(declared.key, field.text().replace(",", "."))
            )
        field.setToolTip(declared.help)
        label = f"{declared.label} ({declared.unit})" if declared.unit else declared.label
        row = (field,) if declared.kind is bool else (label, field)
        below = 0 if declared.advanced else self._below_basics()
        self._rows.insertRow(self._rows.rowCount() - below, *row)
        return field  # type: ignore[no-any-return]

    def _below_basics(self) -> int:
        return self._rows.rowCount() - self._rows.getWidgetPosition(self.more)[0]  # type: ignore[index]

    def _fold(self) -> None:
        for declared in declarations(type(self._parameters)):
            self._rows.setRowVisible(
                self.fields[declared.key], self.more.isChecked() or not declared.advanced
            )

    def _fill(self) -> None:
        for key, value in self._parameters.settings().items():
            field = self.fields[key]
            if isinstance(field, QCheckBox):
                field.setChecked(bool(value))
            elif isinstance(field, QComboBox):
                field.setCurrentText(str(value))
            else:
                field.setText("" if value is None else str(value).removesuffix(".0"))

    def _edit(self, key: str, value: object) -> None:
        before, problem = self._parameters, ""
        try:
            self._parameters = before.updated({key: value})
        except InputError as error:
            problem = str(error)
        self.problem.setText(problem)
        self._rows.setRowVisible(self.problem, bool(problem))
        self._fill()
        if self._parameters != before:
            self.edited.emit(self._parameters)

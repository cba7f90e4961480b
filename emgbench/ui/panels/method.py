"""How the selection is measured: the method, its electrodes and its settings."""

from contextlib import suppress
from dataclasses import replace

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.measure.choices import keywords_of
from emgbench.measure.questions import CvQuestion, SpanQuestion, UnitQuestion
from emgbench.measure.resolve import with_defaults
from emgbench.parameters import Parameters
from emgbench.project.recipe import EPOCH_S
from emgbench.registry import CV_METHODS
from emgbench.ui.core.selection import Selection
from emgbench.ui.panels.form import ParameterForm
from emgbench.ui.widgets import configured, in_a_row


def method_title(question: CvQuestion) -> str:
    """The method as the panel and the row of results both name it."""
    if (method := CV_METHODS.get(question.method)) is None:
        return f"{question.method} (not installed)"
    if not method.gives_single_firings or (isinstance(question, UnitQuestion) and question.firings):
        return method.title
    whole = CV_METHODS[with_defaults(SpanQuestion()).method]
    return f"{whole.title} + {method.title.lower()}"


class MethodPanel(QWidget):
    """It offers only the methods and choices that apply to what is selected."""

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self.selection = selection
        self.method = configured(QComboBox(), minimumContentsLength=12)
        self.method.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.derivation = configured(
            QComboBox(), toolTip="Double differentials suppress what does not travel"
        )
        self.derivation.addItem("Double differential", "dd")
        self.derivation.addItem("Single differential", "sd")
        self.automatic = configured(
            QCheckBox("auto"), toolTip="Choose the rows for me. The column is on the toolbar"
        )
        self.first = configured(QSpinBox(minimum=1), keyboardTracking=False, toolTip="First row")
        self.last = configured(QSpinBox(minimum=1), keyboardTracking=False, toolTip="Last row")
        self.track = configured(
            QCheckBox("track"), toolTip="Estimate the window epoch by epoch, with a trend"
        )
        self.epoch = QDoubleSpinBox(minimum=0.02, maximum=60, singleStep=0.05, suffix=" s")
        configured(self.epoch, value=EPOCH_S, keyboardTracking=False, toolTip="Epoch length")
        self.plain_average = configured(
            QCheckBox("Plain average"),
            toolTip="Average the signal at the unit's firings without subtracting the other units",
        )
        self.form = ParameterForm()
        self._epochs = in_a_row(self.track, self.epoch)
        self._fields = self._lay_out()
        self._showing = False
        self._shown: object = None
        self._connect()

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _lay_out(self) -> QFormLayout:
        fields = QFormLayout()
        fields.addRow("Method", self.method)
        fields.addRow("Signals", self.derivation)
        fields.addRow("Rows", in_a_row(self.automatic, self.first, self.last))
        fields.addRow("Epochs", self._epochs)
        fields.addRow(self.plain_average)
        column = QVBoxLayout(self)
        column.setSpacing(4)
        column.setContentsMargins(8, 6, 6, 4)
        column.addLayout(fields)
        column.addWidget(self.form)
        column.addStretch()
        return fields

    def _connect(self) -> None:
        self.method.activated.connect(
            lambda: self._set(method=self.method.currentData(), settings=())
        )
        self.derivation.activated.connect(
            lambda: self._set(derivation=self.derivation.currentData())
        )
        self.automatic.clicked.connect(self._choose_automatically)
        self.first.valueChanged.connect(self._fix_electrodes)
        self.last.valueChanged.connect(self._fix_electrodes)
        self.track.toggled.connect(self._set_epoch)
        self.epoch.valueChanged.connect(self._set_epoch)
        self.plain_average.clicked.connect(lambda on: self._set(plain_average=on))
        self.form.edited.connect(self._set_parameters)
        self.selection.changed.connect(self._show)

    def _set(self, **changes: object) -> None:
        if not self._showing:
            self.selection.set_question(**changes)

    def _choose_automatically(self, automatic: bool) -> None:
        if automatic:
            self._set(electrodes=None, zone_mm=None)
        else:
            self._fix_electrodes()

    def _fix_electrodes(self) -> None:
        rows = sorted((self.first.value(), self.last.value()))
        self._set(column=self.selection.column, electrodes=tuple(rows))

    def _set_epoch(self) -> None:
        self._set(epoch_s=self.epoch.value() if self.track.isChecked() else None)

    def _set_parameters(self, parameters: Parameters) -> None:
        self._set(settings=tuple(parameters.settings().items()))

    def _show(self) -> None:
        selection, question = self.selection, self.selection.question
        self.setEnabled(selection.recording is not None)
        if (recording := selection.recording) is None or not self.isVisible():
            return
        self._showing = True
        self._show_method(question)
        self.derivation.setCurrentIndex(self.derivation.findData(question.derivation))
        self.automatic.setChecked(question.electrodes is None)
        chosen = selection.electrodes or (1, recording.layout.rows)
        for box, row in zip((self.first, self.last), chosen, strict=True):
            box.setMaximum(recording.layout.rows)
            if box.value() != row:
                box.setValue(row)
        has_epochs = selection.current is not None and "epoch_s" in keywords_of(type(question))
        for field, applies in (
            (self._epochs, has_epochs),
            (self.plain_average, bool(selection.unit_number)),
        ):
            if self._fields.isRowVisible(field) != applies:
                self._fields.setRowVisible(field, applies)
        self.plain_average.setChecked(isinstance(question, UnitQuestion) and question.plain_average)
        self.track.setChecked(selection.epoch_s is not None)
        if selection.epoch_s not in (None, self.epoch.value()):
            self.epoch.setValue(selection.epoch_s or 0)
        self._showing = False

    def _show_method(self, question: CvQuestion) -> None:
        method = CV_METHODS.get(question.method)
        shown = (
            method or question.method,
            question.settings,
            question.target,
            bool(self.selection.picked_firings),
        )
        if shown == self._shown:
            return
        self._shown = shown
        names = [name for name, each in CV_METHODS.items() if question.target in each.accepts]
        if question.method not in names:
            names.append(question.method)
        self.method.clear()
        for name in names:
            self.method.addItem(method_title(replace(question, method=name)), name)
        self.method.view().setMinimumWidth(self.method.view().sizeHintForColumn(0) + 30)
        self.method.setCurrentIndex(names.index(question.method))
        self.method.setToolTip(method.help if method else "Load this method's plug-in")
        parameters = method.defaults if method else Parameters()
        with suppress(InputError):  # a plug-in's settings may have changed; the row says so
            parameters = parameters.updated(dict(question.settings))
        self.form.show_parameters(parameters)

"""Asks for what a file lacks or gets wrong, with a preview of the propagation."""

from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QSlider,
    QSpinBox,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.formats.options import MICROVOLTS_PER, ReadOptions, amplitude_unit_named
from emgbench.formats.reading import assemble
from emgbench.formats.source import Source
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import MONTAGES
from emgbench.recording.signals import Signals
from emgbench.ui import theme
from emgbench.ui.views.plot import draw_rows
from emgbench.ui.widgets import configured, plain_label

_PREVIEW_SAMPLES = 400
_ADVICE = (
    "In the right order, each potential moves steadily from one trace to the next, "
    "away from the innervation zone."
)


class LayoutDialog(QDialog):
    def __init__(self, source: Source, options: ReadOptions, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Layout of {source.name}")
        self._source, self._given = source, options
        count, length = source.samples.shape
        self.fs = _number_field(options.fs_hz, source.fs_hz, "Samples per second")
        self.ied = _number_field(
            options.ied_mm, source.ied_mm, "From one electrode to the next along the fibres"
        )
        self.channels = QLineEdit(str(options.channels or ""), placeholderText=f"1-{count}")
        self.channels.setToolTip("The file's channels in electrode order, as in 14-9,16,15")
        self.grid = _choice(
            ["", *grid_catalogue()],
            options.grid or "",
            "A model, or ROWSxCOLUMNS with channels running down each column",
        )
        self.grid.setEditable(True)
        self.montage = _choice(
            list(MONTAGES), options.montage or source.montage, "How the signals were recorded"
        )
        unit = amplitude_unit_named(options.amplitude_unit or source.amplitude_unit or "uV")
        self.unit = _choice(list(MICROVOLTS_PER), unit, "The unit of the numbers in the file")
        self.column = configured(QSpinBox(minimum=1), toolTip="The column to preview")
        self.time = configured(QSlider(Qt.Orientation.Horizontal), toolTip="The time to preview")
        self.time.setMaximum(max(length - _PREVIEW_SAMPLES, 0))
        self.time.setValue(self.time.maximum() // 2)
        self.problem = plain_label()
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.plot = pg.PlotWidget(background=theme.paper(), enableMenu=False)
        self.curve = pg.PlotCurveItem(pen=theme.ink(), antialias=True)
        self._lay_out()
        for field in (self.fs, self.ied, self.channels):
            field.textChanged.connect(self._update)
        for box in (self.grid, self.montage, self.unit):
            box.currentTextChanged.connect(self._update)
        self.column.valueChanged.connect(self._update)
        self.time.valueChanged.connect(self._update)
        self._update()

    def options(self) -> ReadOptions:
        return replace(
            self._given,
            fs_hz=_number(self.fs, "sampling rate"),
            ied_mm=_number(self.ied, "spacing"),
            channels=self.channels.text().strip() or None,
            grid=self.grid.currentText().strip() or None,
            montage=self.montage.currentText(),
            amplitude_unit=self.unit.currentText(),
        )

    def _lay_out(self) -> None:
        self.plot.addItem(self.curve)
        self.plot.getPlotItem().invertY()
        self.plot.getPlotItem().setLabels(left="Electrode", bottom="Sample")
        self.plot.setMouseEnabled(False, False)
        fields = configured(QWidget(), maximumWidth=330)
        form = QFormLayout(fields)
        for label, field in (
            ("Sampling rate (Hz)", self.fs),
            ("Spacing (mm)", self.ied),
            ("Channels", self.channels),
            ("Grid", self.grid),
            ("Montage", self.montage),
            ("Amplitude unit", self.unit),
            ("Preview column", self.column),
            ("Preview time", self.time),
        ):
            form.addRow(label, field)
        form.addRow(self.problem)
        form.addRow(self.buttons)
        row = QHBoxLayout(self)
        row.addWidget(fields)
        row.addWidget(self.plot, 1)
        self.resize(940, 520)

    def _update(self) -> None:
        start = self.time.value()
        samples = self._source.samples[:, start : start + _PREVIEW_SAMPLES]
        excerpt, problem = replace(self._source, samples=samples, units=()), ""
        try:
            options = self.options()
            # The preview's axes are rows and samples, so it needs neither true rate nor spacing.
            self._draw(Signals(assemble(excerpt, replace(options, fs_hz=2048, ied_mm=1))), start)
            assemble(excerpt, options)
        except InputError as error:
            problem = str(error).replace(" (--fs)", "").replace(" (--ied)", "")
        self.problem.setText(problem or _ADVICE)
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(not problem)

    def _draw(self, signals: Signals, start: int) -> None:
        self.column.setMaximum(signals.layout.columns)
        montage = signals.recording.montage
        column = signals.column(
            self.column.value() - 1, "sd" if montage == "monopolar" else montage
        )
        sizes = np.abs(column.values[np.isfinite(column.values)])
        scale = np.percentile(sizes, 99) if sizes.any() else 1
        heights = 1 + column.positions_mm[:, None] - 0.7 * column.values / (scale or 1)
        draw_rows(self.curve, start + np.arange(heights.shape[1]), heights)
        self.plot.setYRange(0.5, signals.layout.rows + 0.5)


def _number_field(given: float | None, stated: float | None, help: str) -> QLineEdit:
    placeholder = f"{stated:g}" if stated else "required"
    return configured(
        QLineEdit("" if given is None else str(given), placeholderText=placeholder), toolTip=help
    )


def _choice(items: list[str], current: str, help: str) -> QComboBox:
    box = configured(QComboBox(), toolTip=help)
    box.addItems(items if current in items else [*items, current])
    box.setCurrentText(current)
    return box


def _number(field: QLineEdit, what: str) -> float | None:
    text = field.text().strip()
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise InputError(f"The {what} must be a number, not '{text}'.") from None

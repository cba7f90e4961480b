"""Sets up a simulation, with a live preview of one unit's potential."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFormLayout,
    QHBoxLayout,
    QSpinBox,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.simulation.presets import PRESETS, preview_potential
from emgbench.ui.core import theme
from emgbench.ui.dialogs.host import allow, dialog_buttons
from emgbench.ui.panels.form import ParameterForm
from emgbench.ui.views.plot import Canvas
from emgbench.ui.widgets import configured, plain_label, scrolling


class SimulateDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Simulate a recording")
        self.preset = configured(QComboBox(), toolTip="The model to start from")
        self.preset.addItems(list(PRESETS))
        self.seed = configured(
            QSpinBox(maximum=999_999), toolTip="The same seed gives the same recording"
        )
        self.form, self.note = ParameterForm(), plain_label()
        scroll = configured(scrolling(self.form), minimumWidth=340)
        self.buttons = dialog_buttons(self)
        self.plot = plot = Canvas("Time (ms)", "Electrode")
        plot.box.invertY()
        self.curve = plot.add_curve(pen=theme.ink(), antialias=True)
        fields = QFormLayout()
        fields.addRow("Preset", self.preset)
        fields.addRow("Seed", self.seed)
        for widget in (scroll, self.note, self.buttons):
            fields.addRow(widget)
        row = QHBoxLayout(self)
        row.addLayout(fields)
        row.addWidget(plot, 1)
        self.resize(900, 560)
        self.preset.currentTextChanged.connect(self._show_preset)
        self.seed.valueChanged.connect(self._preview)
        self.form.edited.connect(self._preview)
        self._show_preset()

    def question(self) -> tuple[str, int, dict[str, Any]]:
        """The preset, the seed, and the settings that differ from the preset's."""
        name, settings = self.preset.currentText(), self.form.parameters().settings()
        return (
            name,
            self.seed.value(),
            dict(settings.items() - PRESETS[name].defaults.settings().items()),
        )

    def _show_preset(self) -> None:
        self.form.show_parameters(PRESETS[self.preset.currentText()].defaults)
        self._preview()

    def _preview(self) -> None:
        name, seed, settings = self.question()
        problem = ""
        try:
            potential_uv, fs_hz = preview_potential(name, seed, **settings)
        except InputError as error:
            problem = str(error)
        else:
            rows = potential_uv[len(potential_uv) // 2]
            values = np.diff(rows, axis=0) if len(rows) > 1 else rows
            heights = 1.5 + np.arange(len(values))[:, None] - values / (np.abs(values).max() or 1)
            time_ms = 1000 * np.arange(values.shape[1]) / fs_hz
            self.curve.set_rows(time_ms, heights)
            self.plot.fit_to(time_ms, heights)
            self.plot.viewport().update()
        self.note.setText(problem or PRESETS[name].help)
        allow(self.buttons, not problem)

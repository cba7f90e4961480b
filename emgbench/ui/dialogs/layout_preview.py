"""One column of a file under a proposed layout, and whether a wave travels along it."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider, QSpinBox, QVBoxLayout, QWidget

from emgbench.errors import InputError
from emgbench.formats.assembly import arrays_of, assemble
from emgbench.formats.options import ReadOptions
from emgbench.formats.source import Source
from emgbench.measure.questions import SpanQuestion
from emgbench.measure.run import measure
from emgbench.recording.signals import Signals
from emgbench.ui.core import theme
from emgbench.ui.views.plot import Canvas
from emgbench.ui.widgets import configured, in_a_row, plain_label

_SHOWN_SAMPLES, _JUDGED_SAMPLES = 400, 2048  # at 2 kHz, a few potentials, and a second


class LayoutPreview(QWidget):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self._order: ReadOptions | None = None
        self._whole: ReadOptions | None = None
        self.plot = Canvas("Sample", "Electrode (file channel)")
        self.plot.box.invertY()
        self.curve = self.plot.add_curve(pen=theme.ink(), antialias=True)
        self.column = configured(
            QSpinBox(minimum=1), prefix="Column ", toolTip="The column to preview"
        )
        self.time = configured(QSlider(Qt.Orientation.Horizontal), toolTip="The time to preview")
        self.show_source(source)
        self.time.setSingleStep(_SHOWN_SAMPLES // 4)
        self.time.setPageStep(_JUDGED_SAMPLES)
        self.verdict = configured(plain_label(), minimumHeight=36)
        layout = QVBoxLayout(self)
        layout.addWidget(self.plot, 1)
        layout.addWidget(in_a_row(self.time, self.column))
        layout.addWidget(self.verdict)
        self.column.valueChanged.connect(self._move)
        self.time.valueChanged.connect(self._move)

    def show_source(self, source: Source) -> None:
        self._source, self._order = source, None
        self.time.setMaximum(max(source.samples.shape[1] - _SHOWN_SAMPLES, 0))
        self.time.setValue(self.time.maximum() // 2)

    def show_order(self, options: ReadOptions) -> None:
        start, columns = self.time.value(), self.column.maximum()
        array = arrays_of(self._source, options)[(options.array or 1) - 1]
        neutral = replace(
            options, fs_hz=2048, ied_mm=1, montage=options.montage or array.montage or "monopolar"
        )
        recording = assemble(self._source.excerpt(start, _SHOWN_SAMPLES), neutral)
        self.plot.viewport().update()
        self._order, layout = options, recording.layout
        self.column.setVisible(layout.columns > 1)
        if layout.columns != columns:
            self.column.blockSignals(True)
            self.column.setMaximum(layout.columns)
            self.column.setValue((layout.columns + 1) // 2)
            self.column.blockSignals(False)
        column = Signals(recording, find_damage=False).column(
            self.column.value() - 1, recording.differential
        )
        # By the stronger channels, but not by the one or two that span a break in the order.
        peaks = np.abs(np.nan_to_num(column.values)).max(axis=1, initial=0)
        scale = np.percentile(peaks, 75) if peaks.size else 1
        heights = (
            1 + column.positions_mm[:, None] - np.clip(0.7 * column.values / (scale or 1), -2, 2)
        )
        self.curve.set_rows(start + np.arange(heights.shape[1]), heights)
        numbers = np.array([*recording.file_channels, "none"])[
            layout.channels[:, self.column.value() - 1]
        ]
        ticks = [(row, f"{row} ({number})") for row, number in enumerate(numbers, 1)]
        self.plot.set_ticks("left", ticks[:: 1 + layout.rows // 28])
        self.plot.fit_to(
            start + np.array([0, recording.sample_count]), np.array([0.5, layout.rows + 0.5])
        )

    def judge(self, options: ReadOptions | None) -> None:
        """None while the rate or the spacing is unknown."""
        self._whole, text = options, ""
        if options:
            start = max(min(self.time.value(), self._source.samples.shape[1] - _JUDGED_SAMPLES), 0)
            try:
                signals = Signals(assemble(self._source.excerpt(start, _JUDGED_SAMPLES), options))
                estimate = measure(
                    signals, SpanQuestion(column=self.column.value()), quick=True
                ).estimate
            except InputError as error:
                text = str(error)
            else:
                rows = "Electrodes {}–{} here: ".format(*estimate.electrodes or (0, 0))
                text = rows + str(estimate) if estimate.cv_m_s else f"No CV here. {estimate.reason}"
        self.verdict.setText(text)

    def _move(self) -> None:
        if self._order:
            self.show_order(self._order)
            self.judge(self._whole)

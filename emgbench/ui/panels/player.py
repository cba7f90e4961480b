"""Plays or scrubs the map of the potential through a firing."""

import numpy as np
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLabel, QSlider, QToolButton, QWidget

from emgbench.ui.core.icons import icon
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.potential_map import Film, PotentialMap
from emgbench.ui.widgets import configured, fill_with, stack

# 25 frames a second, a hundred times slower than life.
_FRAME_MS = 40
_PLAYED_MS_PER_FRAME = 0.4


class Player(QWidget):
    """`moved` gives the time in the recording that the map shows."""

    moved = Signal(float)

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self.map = PotentialMap(selection)
        self.play = configured(QToolButton(), checkable=True, toolTip="Play, 100 times slower")
        self.play.setIcon(icon("play"))
        self.slider = configured(QSlider(Qt.Orientation.Horizontal), toolTip="Scrub through time")
        self.time = QLabel(alignment=Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.time.setMinimumWidth(self.fontMetrics().horizontalAdvance("+00.0 ms "))
        self.of_unit = configured(
            QCheckBox("Unit's MUAP"),
            checked=True,
            toolTip="Show the selected unit's own potential, and not the signal at this time",
        )
        controls = QWidget()
        row = QHBoxLayout(controls)
        row.setContentsMargins(4, 2, 4, 2)
        for widget in (self.play, self.slider, self.time, self.of_unit):
            row.addWidget(widget, widget is self.slider)
        fill_with(self, stack(self.map, fixed=(controls,)))
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._advance)
        self.play.toggled.connect(self._run)
        self.slider.valueChanged.connect(self._show_frame)

    def load(self, film: Film | None) -> None:
        """A new kind of film opens on its strongest frame; the same kind keeps its place."""
        before, self.map.film = self.map.film, film
        self.slider.blockSignals(True)
        self.slider.setMaximum(film.time_ms.size - 1 if film else 0)
        if film and film.values_uv.size and not (before and before.title == film.title):
            self.slider.setValue(int(np.nansum(film.values_uv**2, axis=(0, 1)).argmax()))
        self.slider.blockSignals(False)
        self._show_frame()

    def hideEvent(self, event: QHideEvent) -> None:
        self.play.setChecked(False)

    def _run(self, is_playing: bool) -> None:
        self.play.setIcon(icon("pause" if is_playing else "play"))
        if is_playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _advance(self) -> None:
        if (film := self.map.film) and film.time_ms.size > 1:
            step = max(1, round(_PLAYED_MS_PER_FRAME / (film.time_ms[1] - film.time_ms[0])))
            self.slider.setValue((self.slider.value() + step) % film.time_ms.size)

    def _show_frame(self) -> None:
        self.map.frame = self.slider.value()
        self.map.outdate()
        if film := self.map.film:
            time_ms = film.time_ms[self.map.frame]
            self.time.setText(f"{time_ms:+.1f} ms")
            self.moved.emit(film.anchor_s + time_ms / 1000)

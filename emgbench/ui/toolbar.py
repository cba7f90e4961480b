"""The toolbar's controls for what is on screen and how it is filtered."""

from collections.abc import Mapping
from dataclasses import replace

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QToolBar

from emgbench.errors import InputError
from emgbench.recording.filters import parse_band
from emgbench.recording.recording import MONTAGES
from emgbench.ui.display import COMPENSATED
from emgbench.ui.files import Files
from emgbench.ui.widgets import configured

_BUTTONS = (
    ("Open", "Save", "Undo", "Redo"),
    ("Window", "Select", "Pan", "Add", "Erase"),
    ("Gain −", "Gain +", "Show all"),
    ("Find units",),
)
_MONTAGE_LABELS = ("Mono", "SD", "DD")


class Toolbar(QToolBar):
    def __init__(self, files: Files, actions: Mapping[str, QAction]) -> None:
        super().__init__("Toolbar", movable=False)
        self.files, self.controller = files, (controller := files.controller)
        self.array = configured(QComboBox(), toolTip="Open another array of this file")
        self.array.activated.connect(self._open_array)
        self.column = configured(QComboBox(), toolTip="The column of the grid to show and measure")
        self.derivation = configured(
            QComboBox(), toolTip="Show monopolar, single or double differential signals"
        )
        self.band = configured(
            QComboBox(editable=True), toolTip="Band-pass in Hz: choose one, or type LOW-HIGH"
        )
        self.derivation.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.band.addItems(["20-500", "10-500", "20-400", "40-400", "off"])
        self.band.setMinimumContentsLength(7)
        self.notch = configured(QComboBox(editable=False), toolTip="Remove mains and its harmonics")
        for notch_hz in (None, 50.0, 60.0):
            self.notch.addItem(f"{notch_hz:g} Hz" if notch_hz else "off", notch_hz)
        self.column.activated.connect(
            lambda index: controller.set_request(column=index + 1, zone_mm=None)
        )
        self.derivation.activated.connect(
            lambda: controller.show_derivation(self.derivation.currentData())
        )
        self.band.activated.connect(self._set_filters)
        self.notch.activated.connect(self._set_filters)
        for box in (self.array, self.column):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._array_place = self._lay_out(actions)
        self._array_place.setVisible(False)
        controller.opened.connect(self._fill)
        controller.changed.connect(self._show)

    def _lay_out(self, actions: Mapping[str, QAction]) -> QAction:
        """Returns the place of the array box, which only some files need."""
        for names in _BUTTONS:
            self.addActions([actions[name] for name in names])
            self.addSeparator()
        array = self.addWidget(self.array)
        for label, box in (
            ("", self.column),
            ("Show", self.derivation),
            ("Band", self.band),
            ("Notch", self.notch),
        ):
            self.addWidget(QLabel(f"  {label} " if label else " "))
            self.addWidget(box)
        self.toggleViewAction().setVisible(False)
        return array

    def _fill(self) -> None:
        if self.controller.workspace is None:
            return
        recording = self.controller.workspace.state.recording
        count = self.files.origin.array_count
        self.array.clear()
        self.array.addItems([f"Array {array + 1}" for array in range(count)])
        self._array_place.setVisible(count > 1)
        self.column.clear()
        self.column.addItems([f"Column {column + 1}" for column in range(recording.layout.columns)])
        self.column.setEnabled(recording.layout.columns > 1)
        self.derivation.clear()
        for index in range(MONTAGES.index(recording.montage), len(MONTAGES)):
            self.derivation.addItem(_MONTAGE_LABELS[index], MONTAGES[index])
        if recording.montage != "dd":
            self.derivation.addItem("Compensated", COMPENSATED)

    def _show(self) -> None:
        if self.controller.workspace is None:
            return
        filters = self.controller.workspace.state.preprocessing
        self.array.setCurrentIndex((self.files.origin.options.array or 1) - 1)
        self.column.setCurrentIndex(self.controller.column - 1)
        self.derivation.setCurrentIndex(self.derivation.findData(self.controller.derivation))
        self.band.setEditText("{:g}-{:g}".format(*filters.band_hz) if filters.band_hz else "off")
        if filters.notch_hz and self.notch.findData(filters.notch_hz) < 0:
            self.notch.addItem(f"{filters.notch_hz:g} Hz", filters.notch_hz)
        self.notch.setCurrentIndex(max(self.notch.findData(filters.notch_hz), 0))

    def _open_array(self, index: int) -> None:
        self.files.open_array(index + 1)
        self._show()  # the box changes only once the other array is open

    def _set_filters(self) -> None:
        if workspace := self.controller.workspace:
            try:
                band_hz, notch_hz = parse_band(self.band.currentText()), self.notch.currentData()
                filters = replace(workspace.state.preprocessing, band_hz=band_hz, notch_hz=notch_hz)
                workspace.edit(preprocessing=filters)
            except InputError as error:
                self.controller.message.emit(str(error))
                self._show()

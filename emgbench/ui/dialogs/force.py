"""Which track is the force, its offset, and the maximal force."""

from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from emgbench.errors import InputError
from emgbench.measure.experiments.force import resting_level, with_force
from emgbench.recording.recording import Recording
from emgbench.ui.dialogs.host import allow, dialog_buttons
from emgbench.ui.widgets import button, configured, in_a_row, plain_label


class ForceDialog(QDialog):
    def __init__(self, recording: Recording, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Force set-up")
        self._recording = recording
        self.track = configured(QComboBox(), toolTip="The track that holds force or torque")
        self.track.addItems([f"{t.name} ({t.unit})" if t.unit else t.name for t in recording.aux])
        self.offset = configured(QLineEdit(), toolTip="The track's value at rest, in its own unit")
        self.maximum = configured(
            QLineEdit(),
            toolTip="The maximal voluntary force above the offset, in the track's own unit",
            placeholderText="not known",
        )
        self.at_rest = button("From rest", "Read it at the recording's start or end", self._rest)
        self.note, self.buttons = plain_label(), dialog_buttons(self)
        rows = QFormLayout(self)
        rows.addRow("Track", self.track)
        rows.addRow("Offset", in_a_row(self.offset, self.at_rest))
        rows.addRow("Maximal force", self.maximum)
        rows.addRow(self.note)
        rows.addRow(self.buttons)
        self.setMinimumWidth(380)
        self.track.setCurrentIndex(next((n for n, t in enumerate(recording.aux) if t.is_force), 0))
        self.track.currentIndexChanged.connect(self._show_track)
        for field in (self.offset, self.maximum):
            field.textChanged.connect(self._check)
        self._show_track()
        self.maximum.setFocus()

    def applied_to(self, recording: Recording) -> Recording:
        maximum = self.maximum.text().strip().replace(",", ".") or "off"
        offset = self.offset.text().strip().replace(",", ".") or 0.0
        return with_force(recording, self.track.currentIndex() + 1, offset, maximum)

    def _show_track(self) -> None:
        track = self._recording.aux[self.track.currentIndex()]
        self.offset.setText(f"{track.offset:.8g}")
        self.maximum.setText(f"{track.maximum:.8g}" if track.maximum else "")
        self._check()

    def _rest(self) -> None:
        try:
            level = resting_level(self._recording.aux[self.track.currentIndex()])
        except InputError as error:
            self.note.setText(str(error))
        else:
            self.offset.setText(f"{level:.6g}")

    def _check(self) -> None:
        try:
            force = self.applied_to(self._recording).force
        except InputError as error:
            force = None
            self.note.setText(str(error))
        if force:
            unit = "% of the maximum" if force.maximum else "the track's own unit"
            self.note.setText(f"Force will read in {unit}.")
        allow(self.buttons, force is not None)

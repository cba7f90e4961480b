"""Which track is the force, its offset and the maximal force, with the track before and after."""

from contextlib import suppress

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from emgbench.errors import InputError
from emgbench.measure.experiments.force import with_force
from emgbench.output.experiments.wording import describe_force, with_unit
from emgbench.recording.force.calibrated import Force, calibrated_force, resting_level
from emgbench.recording.force.plateau import force_plateau
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.ui.core import theme
from emgbench.ui.dialogs.host import allow, dialog_buttons
from emgbench.ui.views.plot import Canvas
from emgbench.ui.views.time_plot import AXIS_WIDTH
from emgbench.ui.widgets import button, configured, in_a_row, plain_label

# About one for each pixel across the plot.
_PLOTTED_POINTS = 1200


class _TrackView(Canvas):
    """A whole track, with its zero, its damage and its plateau."""

    def __init__(self, name: str, x_label: str, colour: object) -> None:
        super().__init__(x_label)
        self._name = name
        self.setAccessibleName(name)
        self.setMinimumSize(560, 150)
        self.getPlotItem().getAxis("left").setWidth(AXIS_WIDTH)
        self.curve = self.add_curve(z=2, pen=colour)
        self.zero = self.add_curve(z=1, pen=pg.mkPen(theme.ink(110), dash=[4, 4]))
        self.damage, self.plateau = self.add_rectangles(), self.add_rectangles()
        self.label = self.add_labels(side=(0, 1))

    def show_track(
        self, track: AuxTrack | None, force: Force | None, plateau_s: tuple[float, float] | None
    ) -> None:
        values = track.values if track else np.empty(0)
        self.set_label("left", with_unit(self._name, track.unit if track else None))
        # The least and greatest of each step, so that one wrong sample still shows.
        starts = np.arange(0, values.size, 1 + values.size // _PLOTTED_POINTS)
        ends = np.column_stack([each.reduceat(values, starts) for each in (np.fmin, np.fmax)])
        time_s, heights = starts.repeat(2) / (track.fs_hz if track else 1), ends.ravel()
        heights = np.where(np.isfinite(heights), heights, np.nan).astype(float)
        self.curve.set_rows(time_s, heights)
        self.fit_to(time_s, np.append(heights, 0) if track is force else heights)
        (start_s, end_s), (low, high) = self.box.state["viewRange"]
        self.zero.set_rows(*(([start_s, end_s], [track.offset] * 2) if track else ()))
        boxes = [(*span_s, low, high) for span_s in (force.damage_s if force else ())]
        self.damage.set_rows(boxes, theme.faded(theme.DAMAGE, 110), theme.faded(theme.DAMAGE, 60))
        held = [(*plateau_s, low, high)] if plateau_s else []
        self.plateau.set_rows(held, None, theme.faded(theme.WINDOW, 45))
        self.label.set_texts(
            *((sum(plateau_s) / 2, (low + high) / 2, ["Plateau"]) if plateau_s else ())
        )
        self.viewport().update()


class ForceDialog(QDialog):
    def __init__(self, recording: Recording, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Force set-up")
        self._recording = recording
        self.track = configured(QComboBox(), toolTip="The track that holds force or torque")
        self.track.addItems([with_unit(track.name, track.unit) for track in recording.aux])
        self.offset = configured(QLineEdit(), toolTip="The track's value at rest, in its own unit")
        self.maximum = configured(
            QLineEdit(),
            toolTip="The maximal voluntary force above the offset, in the track's own unit",
            placeholderText="not known",
        )
        self.at_rest = button("From rest", "Read it at the recording's start or end", self._rest)
        self.recorded = _TrackView("Recorded", "", theme.ink())
        self.recorded.setToolTip("The track as it was recorded. The dashed line is its offset")
        self.calibrated = _TrackView("Force", "Time (s)", theme.FORCE)
        self.calibrated.setToolTip("The force that results use. Glitches and gaps are shaded red")
        self.note, self.buttons = plain_label(), dialog_buttons(self)
        self.warning = configured(plain_label(), styleSheet=f"color: {theme.STATUS['refused']}")
        rows = QFormLayout(self)
        rows.addRow("Track", self.track)
        rows.addRow("Offset", in_a_row(self.offset, self.at_rest))
        rows.addRow("Maximal force", self.maximum)
        for widget in (self.recorded, self.calibrated, self.warning, self.note, self.buttons):
            rows.addRow(widget)
        self.resize(640, 600)
        self.track.setCurrentIndex(next((n for n, t in enumerate(recording.aux) if t.is_force), 0))
        self.track.currentIndexChanged.connect(self._show_track)
        for field in (self.offset, self.maximum):
            field.textChanged.connect(self._preview)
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
        self._preview()

    def _rest(self) -> None:
        try:
            level = resting_level(self._recording, self._recording.aux[self.track.currentIndex()])
        except InputError as error:
            self.note.setText(str(error))
        else:
            self.offset.setText(f"{level:.6g}")

    def _preview(self) -> None:
        track: AuxTrack | None = self._recording.aux[self.track.currentIndex()]
        force, plateau_s = None, None
        try:
            recording = self.applied_to(self._recording)
        except InputError as error:
            self.note.setText(str(error))
        else:
            track, force = recording.force, calibrated_force(recording)
            with suppress(InputError):
                plateau_s = force_plateau(recording)
        if force:
            notes = (note for note in force.notes if note.code != "force-noise")  # a step says it
            self.note.setText(" ".join([describe_force(force), *notes]))
        self.warning.setText(" ".join(force.warnings if force else ()))
        self.warning.setVisible(bool(self.warning.text()))
        self.recorded.show_track(track, force, None)
        self.calibrated.show_track(force, force, plateau_s)
        allow(self.buttons, force is not None)

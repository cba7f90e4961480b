"""The threshold for potentials like a picked one. The new unit follows the slider at once."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QSlider, QVBoxLayout, QWidget

from emgbench.measure.questions import CvQuestion
from emgbench.motor_units.editing.similar import LARGEST_ERROR, Matches
from emgbench.motor_units.quality import short_share
from emgbench.project import unit_edits
from emgbench.project.rows import select_unit
from emgbench.project.workspace import Workspace
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.dialogs.host import dialog_buttons
from emgbench.ui.views.plot import Canvas
from emgbench.ui.widgets import configured, plain_label


class SimilarDialog(QDialog):
    def __init__(
        self, workspace: Workspace, like: CvQuestion, matches: Matches, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Find similar")
        self._workspace, self._matches = workspace, matches
        self._number = unit_edits.next_number(workspace)
        plot = Canvas("Error (% of the energy)", "Potentials")
        counts, edges = np.histogram(100 * matches.errors, np.arange(0, 100 * LARGEST_ERROR + 1, 2))
        bars = pg.BarGraphItem(x0=edges[:-1], x1=edges[1:], height=counts, brush=theme.WINDOW)
        plot.add(bars)
        plot.box.setRange(xRange=edges[[0, -1]], yRange=(0, counts.max()))
        self._line = plot.add(pg.InfiniteLine(pen=pg.mkPen(theme.FITTED_LINE, width=2)), z=1)
        self.threshold = configured(
            QSlider(Qt.Orientation.Horizontal),
            maximum=round(100 * LARGEST_ERROR),
            value=round(100 * matches.suggested_threshold()),
            toolTip="The largest error that still counts as the same unit",
        )
        self.count = plain_label()
        column = QVBoxLayout(self)
        for widget in (plot, self.threshold, self.count, dialog_buttons(self)):
            column.addWidget(widget)
        self.resize(360, 300)
        self.move(parent.geometry().bottomRight() - self.rect().bottomRight())
        self.threshold.valueChanged.connect(self._show)
        self.accepted.connect(workspace.end_gesture)
        self.rejected.connect(workspace.abandon_gesture)
        workspace.begin_gesture()
        self._show()
        select_unit(workspace, like, self._number)

    def _show(self) -> None:
        percent = self.threshold.value()
        firings = self._matches.within(percent / 100)
        short = short_share(firings, self._matches.fs_hz)
        self._line.setValue(percent)
        text = f"{firings.size} potentials within {percent}%."
        if short >= 0.01:  # less would read as 0%
            text += f" {short:.0%} follow another too soon to be one unit's."
        self.count.setText(text)
        unit_edits.put_unit(self._workspace, MotorUnit(self._number, firings))

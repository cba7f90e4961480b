"""The page on which units are reviewed and corrected."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from emgbench.ui.controller import Controller
from emgbench.ui.panels.tables import UnitsTable
from emgbench.ui.views.grid_muap import GridMuapView
from emgbench.ui.views.marks import MarksView
from emgbench.ui.views.unit_time import RateView, SourceView
from emgbench.ui.widgets import ACROSS, DOWN, split


class UnitsPage(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.table, self.raster = UnitsTable(controller), MarksView(controller, is_strip=False)
        self.source, self.rate = SourceView(controller), RateView(controller)
        self.muap = GridMuapView(controller)
        in_time = split(DOWN, (self.raster, 130), (self.source, 160), (self.rate, 120))
        plots = split(ACROSS, (in_time, 600), (self.muap, 290))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(split(DOWN, (self.table, 135), (plots, 410)))

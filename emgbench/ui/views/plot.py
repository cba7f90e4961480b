"""What every plot shares."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPaintEvent

from emgbench.ui import theme
from emgbench.ui.controller import Controller


class Plot(pg.PlotWidget):
    """Redraws itself from the controller at most once a frame, and only while it is visible."""

    def __init__(self, controller: Controller) -> None:
        self._outdated = True
        super().__init__(enableMenu=False)
        self.controller = controller
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setBackground(theme.paper())
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(theme.ink(90))
            axis.setTextPen(theme.ink(200))
            axis.enableAutoSIPrefix(False)
        self.hint = pg.TextItem(color=theme.ink(150), anchor=(0.5, 0.5))
        self.hint.setParentItem(self.box)
        controller.changed.connect(self.outdate)
        self.box.sigResized.connect(self.outdate)

    def redraw(self) -> None:
        raise NotImplementedError

    def outdate(self) -> None:
        self._outdated = True
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._outdated:
            self._outdated = False
            self.hint.setPos(self.box.rect().center())
            self.redraw()
        super().paintEvent(event)

    def add(self, item: Any, z: float = 0) -> Any:
        item.setZValue(z)
        self.box.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, z: float = 0, **style: Any) -> Any:
        return self.add(pg.PlotCurveItem(**style), z)

    def data_at(self, position: QPointF) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(position.toPoint()))
        return point.x(), point.y()


def draw_rows(curve: Any, x: Any, y: Any) -> None:
    """Draw each row of `x` against that of `y` as one curve item, far quicker than many items."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    if not y.size:
        curve.setData([], [])
        return
    known = np.isfinite(y)
    joined = known & np.roll(known, -1, axis=-1)
    joined[..., -1] = False
    curve.setData(x.ravel(), np.nan_to_num(y).ravel(), connect=joined.ravel(), skipFiniteCheck=True)

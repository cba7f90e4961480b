"""What every plot shares."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent

from emgbench.arrays import Floats
from emgbench.ui import theme
from emgbench.ui.controller import Controller


class Canvas(pg.PlotWidget):
    """A plot in the window's colours, whose range is set by its owner."""

    def __init__(self, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False)
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setBackground(theme.paper())
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(theme.ink(90))
            axis.setTextPen(theme.ink(200))
            axis.enableAutoSIPrefix(False)
            if label:
                axis.setLabel(label)

    def add(self, item: Any, z: float = 0) -> Any:
        item.setZValue(z)
        self.box.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, z: float = 0, **style: Any) -> Any:
        return self.add(pg.PlotCurveItem(**style), z)

    def set_title(self, text: str) -> None:
        title = self.getPlotItem().titleLabel
        if text != title.text:
            self.setTitle(text, color=theme.ink(), size="9pt")
            title.setMinimumWidth(0)

    def fit_to(self, x: Floats, y: Floats) -> None:
        if np.isfinite(x).any() and np.isfinite(y).any():
            self.box.setRange(
                xRange=(np.nanmin(x), np.nanmax(x)),
                yRange=(np.nanmin(y), np.nanmax(y)),
                padding=0.05,
            )

    def draw_onto(self, painter: QPainter, target: QRectF) -> None:
        self.scene().prepareForPaint()
        self.scene().render(painter, target, QRectF(self.rect()))

    def data_at(self, position: QPointF) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(position.toPoint()))
        return point.x(), point.y()


class Plot(Canvas):
    """Redraws itself from the controller at most once a frame, and only while it is visible."""

    def __init__(
        self, controller: Controller, name: str, x_label: str = "", y_label: str = ""
    ) -> None:
        self._outdated = True
        super().__init__(x_label, y_label)
        self.controller = controller
        self.setAccessibleName(name)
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

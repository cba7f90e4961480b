"""What every plot shares."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QGraphicsScene

from emgbench.arrays import Floats
from emgbench.ui import theme
from emgbench.ui.controller import Controller
from emgbench.ui.views.items import Curves, Rectangles


class Canvas(pg.PlotWidget):
    """A plot in the window's colours, whose range is set by its owner."""

    def __init__(self, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False)
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._ticks: dict[str, list[tuple[Any, str]]] = {}
        self.setBackground(theme.paper())
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(theme.ink(90))
            axis.setTextPen(theme.ink(200))
            axis.setStyle(maxTickLevel=1)
            axis.enableAutoSIPrefix(False)
            if label:
                axis.setLabel(label)

    def add(self, item: Any, z: float = 0) -> Any:
        item.setZValue(z)
        self.box.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, z: float = 0, **style: Any) -> Curves:
        return self.add(Curves(self.box, **style), z)

    def add_rectangles(self, z: float = 0) -> Rectangles:
        return self.add(Rectangles(self.box), z)

    def set_ticks(self, side: str, ticks: list[tuple[Any, str]]) -> None:
        """An axis draws itself anew whenever it is given ticks, even the same ones."""
        if self._ticks.get(side) != ticks:
            self._ticks[side] = ticks
            self.getPlotItem().getAxis(side).setTicks([ticks])

    def set_heights(self, low: float, high: float) -> None:
        if self.box.state["targetRange"][1] != [low, high]:
            self.box.setYRange(low, high, padding=0)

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
        # Or the changes made while painting would ask for a second frame.
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.hint = pg.TextItem(color=theme.ink(150), anchor=(0.5, 0.5))
        self.hint.setParentItem(self.box)
        self._inputs: object = None
        controller.drawing_changed.connect(self._follow)
        self.box.sigResized.connect(self.outdate)

    def redraw(self) -> None:
        raise NotImplementedError

    def inputs(self) -> object:
        """A plot that shows little of the workspace names it, to be redrawn only for that."""
        return object()

    def _follow(self) -> None:
        if (inputs := self.inputs()) != self._inputs:
            self._inputs = inputs
            self.outdate()

    def outdate(self) -> None:
        self._outdated = True
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._outdated:
            self._outdated = False
            self.hint.setPos(self.box.rect().center())
            self.redraw()
            self.getPlotItem().layout.activate()
        super().paintEvent(event)

"""What every plot shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize, QSizeF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QTextOption
from PySide6.QtWidgets import QGraphicsItem, QGraphicsScene

from emgbench.arrays import Floats
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.items import Curves, Dots, Labels, Picture, Rectangles
from emgbench.ui.widgets import paint_advice

_LEAST_EXPORT_SIZE = QSize(420, 300)
_EXPORT_MARGIN_PIXELS = 10


class _Title(pg.LabelItem):
    """One that is wider than the axes takes a second line, where pyqtgraph's would be cut off."""

    @classmethod
    def put_into(cls, plot: pg.PlotItem) -> None:
        plot.layout.removeItem(plot.titleLabel)
        plot.scene().removeItem(plot.titleLabel)
        plot.titleLabel = cls("", parent=plot)
        plot.layout.addItem(plot.titleLabel, 0, 1)
        plot.setTitle(None)
        text = plot.titleLabel.item.document()
        text.setDocumentMargin(0)
        text.setDefaultTextOption(QTextOption(Qt.AlignmentFlag.AlignHCenter))

    def resizeEvent(self, event: object) -> None:
        self.item.setTextWidth(self.rect().width())
        super().resizeEvent(event)

    def updateMin(self) -> None:
        """It asks for no width of its own, which would push the axes out of a narrow pane."""

    def sizeHint(self, which: Qt.SizeHint, constraint: QSizeF) -> QSizeF:
        return QSizeF(-1, -1) if which == Qt.SizeHint.MaximumSize else QSizeF(0, 0)


class Canvas(pg.PlotWidget):
    """A plot in the window's colours, whose range is set by its owner."""

    def __init__(self, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False)
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self._draw_for(is_file=False)
        self.getPlotItem().layout.setContentsMargins(3, 1, 4, 1)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._ticks: dict[str, list[tuple[Any, str]] | None] = {}
        self.setBackground(theme.paper())
        _Title.put_into(self.getPlotItem())
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.getPlotItem().getAxis(side)
            axis.setStyle(maxTickLevel=1, hideOverlappingLabels=True)
            axis.enableAutoSIPrefix(False)
            self.set_label(side, label)

    def add(self, item: Any, z: float = 0) -> Any:
        item.setZValue(z)
        self.box.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, z: float = 0, **style: Any) -> Curves:
        return self.add(Curves(self.box, **style), z)

    def add_dots(self, z: float = 0, **style: Any) -> Dots:
        return self.add(Dots(self.box, **style), z)

    def add_labels(self, z: float = 8, **style: Any) -> Labels:
        return self.add(Labels(self.box, **style), z)

    def add_picture(self, z: float = 0, is_smooth: bool = True) -> Picture:
        """For a plot whose vertical axis runs downwards."""
        return self.add(Picture(self.box, is_smooth), z)

    def add_rectangles(self, z: float = 0) -> Rectangles:
        return self.add(Rectangles(self.box), z)

    def set_label(self, side: str, text: str) -> None:
        """Plain text, as it may hold the name or unit of a file's track."""
        axis = self.getPlotItem().getAxis(side)
        if axis.labelText != escape(text):
            axis.setLabel(escape(text))
            axis.resizeEvent()  # centres it

    def set_ticks(self, side: str, ticks: list[tuple[Any, str]] | None) -> None:
        """None leaves them to the axis, which draws itself anew even for the same ticks."""
        if self._ticks.get(side) != ticks:
            self._ticks[side] = ticks
            self.getPlotItem().getAxis(side).setTicks(None if ticks is None else [ticks])

    def number_electrodes(self, rows: int, columns: int) -> None:
        """Ticks for a plot of the grid, whose rows and columns lie at 1, 2 and so on."""
        for side, count in (("bottom", columns), ("left", rows)):
            self.set_ticks(side, [(n, str(n)) for n in range(1, count + 1, 1 + count // 24)])

    def set_heights(self, low: float, high: float) -> None:
        if self.box.state["targetRange"][1] != [low, high]:
            self.box.setYRange(low, high, padding=0)

    def set_title(self, text: str) -> None:
        title = self.getPlotItem().titleLabel
        if text != title.text:
            self.setTitle(text or None, color=theme.ink(), size="9pt")
            title.text = text

    def fit_to(self, x: Floats, y: Floats) -> None:
        if np.isfinite(x).any() and np.isfinite(y).any():
            self.box.setRange(
                xRange=(np.nanmin(x), np.nanmax(x)),
                yRange=(np.nanmin(y), np.nanmax(y)),
                padding=0.05,
            )

    def data_at(self, position: QPointF) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(position.toPoint()))
        return point.x(), point.y()

    def nearest(
        self, x: Any, y: Any, to_x: float, to_y: float, reach_pixels: float = 14
    ) -> int | None:
        """The index of the point that a click at a place means, if any is near enough."""
        x_pixel, y_pixel = self.box.viewPixelSize()
        gaps = np.hypot((np.ravel(x) - to_x) / x_pixel, (np.ravel(y) - to_y) / y_pixel)
        return int(np.nanargmin(gaps)) if (gaps <= reach_pixels).any() else None

    @contextmanager
    def for_export(self) -> Iterator[None]:
        """With margins, and with room for labels that a small pane cuts off."""
        layout, geometry = self.getPlotItem().layout, self.geometry()
        margins, largest = layout.getContentsMargins(), self.maximumSize()
        size = self.size().expandedTo(_LEAST_EXPORT_SIZE)
        layout.setContentsMargins(*[_EXPORT_MARGIN_PIXELS] * 4)
        self.setMaximumSize(largest.expandedTo(size))
        self.resize(size)
        self._draw_for(is_file=True)
        try:
            layout.activate()
            self.grab()  # draws the content and the axes for this size
            yield
        finally:
            layout.setContentsMargins(*margins)
            self.setMaximumSize(largest)
            self.setGeometry(geometry)
            self._draw_for(is_file=False)

    def draw_onto(self, painter: QPainter) -> None:
        self.scene().prepareForPaint()
        self.scene().render(painter, QRectF(self.rect()), QRectF(self.rect()))

    def _draw_for(self, is_file: bool) -> None:
        """On screen the left axis and symbols are kept as pixels, and axes are faint hairlines."""
        pen = pg.mkPen(theme.ink(200 if is_file else 90), cosmetic=not is_file)
        for side in ("left", "bottom"):
            self.getPlotItem().getAxis(side).setPen(pen)
            self.getPlotItem().getAxis(side).setTextPen(theme.ink(200))
        axis, modes = self.getPlotItem().getAxis("left"), QGraphicsItem.CacheMode
        for item in (axis, axis.label):
            item.setCacheMode(modes.NoCache if is_file else modes.DeviceCoordinateCache)
        for item in self.box.childGroup.childItems():
            if isinstance(item, pg.ScatterPlotItem):
                item.setExportMode(is_file, {"antialias": True})


class Plot(Canvas):
    """Redraws itself after a change, at most once a frame and only while it is visible."""

    def __init__(
        self, selection: Selection, name: str, x_label: str = "", y_label: str = ""
    ) -> None:
        self._outdated = True
        super().__init__(x_label, y_label)
        self.selection = selection
        self.setAccessibleName(name)
        # Or the changes made while painting would ask for a second frame.
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.advice = ""
        self._inputs: object = None
        selection.drawing_changed.connect(self._follow)
        self.box.sigResized.connect(self.outdate)

    def redraw(self) -> None:
        """Set the items. With nothing to show, set `advice`, which then takes their place."""
        raise NotImplementedError

    def inputs(self) -> object:
        """A plot that shows little of the workspace names it, to be redrawn only for that."""
        return object()

    def clicked(self, x: float, y: float) -> None:
        """A click at a place in the data."""

    def outdate(self) -> None:
        self._outdated = True
        self.viewport().update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not self.advice:
            self.clicked(*self.data_at(event.position()))

    def bring_up_to_date(self) -> bool:
        """Whether there was anything to do."""
        was_outdated, self._outdated = self._outdated, False
        if was_outdated:
            self.advice = ""
            self.redraw()
            self.getPlotItem().layout.activate()
        return was_outdated

    def paintEvent(self, event: QPaintEvent) -> None:
        self.bring_up_to_date()
        if not self.advice:
            super().paintEvent(event)
            return
        with QPainter(self.viewport()) as painter:
            painter.fillRect(self.rect(), theme.paper())
            paint_advice(painter, self.rect(), self.advice)

    def _follow(self) -> None:
        if (inputs := self.inputs() if self.isVisible() else object()) != self._inputs:
            self._inputs = inputs
            self.outdate()

"""Curves and rectangles for plots that are redrawn on every frame.

pyqtgraph's own items track their bounds and stroke wide pens, which takes most of a frame.
"""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPaintEngine, QPainter, QPen, QTransform
from PySide6.QtWidgets import QGraphicsItem

from emgbench.arrays import Floats

_WIDEST_BY_HAIRLINES = 4
_LONG_ROW = 64
_MOST_RECTANGLES = 600
_FAR_PIXELS = 30_000


class _Item(QGraphicsItem):
    """Covers whatever its view box shows, and maps its data to pixels itself."""

    def __init__(self, box: Any) -> None:
        super().__init__()
        self._box = box

    def boundingRect(self) -> QRectF:
        (left, right), (low, high) = self._box.state["viewRange"]
        return QRectF(left, low, right - left, high - low)

    @staticmethod
    def _to_pixels(painter: QPainter, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        to = painter.worldTransform()
        painter.setWorldTransform(QTransform())
        return x * to.m11() + to.dx(), y * to.m22() + to.dy()


class Curves(_Item):
    """Each row of `x` against that of `y`. Values that are not numbers leave gaps."""

    def __init__(
        self, box: Any, pen: Any = None, antialias: bool = False, fill: QColor | None = None
    ) -> None:
        super().__init__(box)
        self.antialias, self._fill = antialias, fill
        self.x_values = self.y_values = np.empty((0, 0))
        self.set_pen(pen)

    def set_pen(self, pen: Any) -> None:
        self._pen: QPen = pg.mkPen(pen)

    def set_rows(self, x: Any, y: Any) -> None:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y))
        shape = (-1, y.shape[-1]) if y.size else (0, 0)
        self.x_values, self.y_values = x.reshape(shape), y.reshape(shape)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemHasNoContents, not y.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if not self.y_values.size:
            return
        x, y = self._to_pixels(painter, self.x_values, self.y_values)
        known = np.isfinite(y)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self.antialias)
        if self._fill:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self._fill)
            painter.drawPolygon(_polygon(x[0], y[0]))
            return
        if y.shape[1] >= _LONG_ROW and (known.all(axis=1) | ~known.any(axis=1)).all():
            draw: Any = painter.drawPolyline
            shapes = [_polygon(x[row], y[row]) for row in np.flatnonzero(known[:, 0])]
        else:
            joined = np.zeros_like(known)
            joined[:, :-1] = known[:, :-1] & known[:, 1:]
            points = x.ravel(), np.where(known, y, 0).ravel()
            draw, shapes = painter.drawPath, [pg.arrayToQPath(*points, joined.ravel(), False)]
        pen, offsets = self._strokes(painter)
        painter.setPen(pen)
        for offset in offsets:
            painter.setWorldTransform(QTransform.fromTranslate(*offset))
            for shape in shapes:
                draw(shape)

    def _strokes(self, painter: QPainter) -> tuple[QPen, list[tuple[float, float]]]:
        """On screen, hairlines side by side are many times quicker than one wide line."""
        scale = painter.device().devicePixelRatio()
        count = round(self._pen.widthF() * scale)
        is_screen = painter.paintEngine().type() == QPaintEngine.Type.Raster and scale <= 2
        if not is_screen or self._pen.widthF() > _WIDEST_BY_HAIRLINES:
            wide = QPen(self._pen)
            wide.setCosmetic(False)
            return wide, [(0, 0)]
        hairline = QPen(self._pen)
        hairline.setWidth(0)
        steps = [(step - (count - 1) // 2) / scale for step in range(count)]
        if self.y_values.shape[1] >= _LONG_ROW and self._pen.widthF() <= 1:
            return hairline, [(0, step) for step in steps]
        return hairline, [(step, 0) for step in steps] + [(0, step) for step in steps if step]


class Rectangles(_Item):
    """Rows of left, right, low and high."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.rows = np.empty((0, 4))
        self._style = (QColor(), QColor())

    def set_rows(self, rows: Any, outline: QColor, fill: QColor) -> None:
        self.rows, self._style = np.reshape(rows, (-1, 4)), (outline, fill)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemHasNoContents, not self.rows.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        x, y = (
            np.sort(each.clip(-_FAR_PIXELS, _FAR_PIXELS)).round()
            for each in self._to_pixels(painter, self.rows[:, :2], self.rows[:, 2:])
        )
        boxes = np.column_stack([x[:, 0], y[:, 0], x[:, 1] - x[:, 0], y[:, 1] - y[:, 0]])
        if len(boxes) > _MOST_RECTANGLES:
            # Thousands of firings share the columns of pixels; the tallest stands for its three.
            boxes = boxes[np.lexsort((-boxes[:, 3], boxes[:, 0] // 3))]
            boxes = boxes[np.diff(boxes[:, 0] // 3, prepend=np.nan) != 0]
        painter.setPen(QPen(self._style[0], 0))
        painter.setBrush(self._style[1])
        painter.drawRects([QRectF(*box) for box in boxes.tolist()])


def _polygon(x: Floats, y: Floats) -> Any:
    polygon = pg.functions.create_qpolygonf(x.size)
    points = pg.functions.ndarray_from_qpolygonf(polygon)
    points[:, 0], points[:, 1] = x, y
    return polygon

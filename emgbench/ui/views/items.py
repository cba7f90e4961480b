"""Curves, dots, rectangles, pictures and labels for plots that are redrawn on every frame.

pyqtgraph's own items track their bounds and stroke wide pens, which takes most of a frame.
These also cut themselves to the axes, as Qt's SVG writer ignores clipping.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPaintEngine, QPainter, QPen, QTransform
from PySide6.QtWidgets import QApplication, QGraphicsItem

from emgbench.arrays import Bools, Floats
from emgbench.ui.core import theme

# For speed: beyond these sizes and counts, an item is drawn in another way.
_WIDEST_BY_HAIRLINES_PIXELS = 4
_LONG_ROW_POINTS = 64
_MOST_SEPARATE_LINES = 24
_MOST_RECTANGLES = 600
_MOST_ROUND_DOTS = 150
_LABEL_SHARE_OF_FONT = 0.85
_VECTOR_IMAGE_SCALE = 2


class _Item(QGraphicsItem):
    """Covers whatever its view box shows, and maps its data to pixels itself."""

    def __init__(self, box: Any) -> None:
        super().__init__()
        self._box = box
        self._has_contents(False)

    def boundingRect(self) -> QRectF:
        (left, right), (low, high) = self._box.state["viewRange"]
        return QRectF(left, low, right - left, high - low)

    def _has_contents(self, has: object) -> None:
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemHasNoContents, not has)

    def _to_pixels(self, painter: QPainter, x: Floats, y: Floats) -> tuple[Floats, Floats, QRectF]:
        """The points, and the area within the axes."""
        to = painter.worldTransform()
        painter.setWorldTransform(QTransform())
        return x * to.m11() + to.dx(), y * to.m22() + to.dy(), to.mapRect(self.boundingRect())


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

    def set_rows(self, x: Any = (), y: Any = ()) -> None:
        if isinstance(y, tuple) and not (y or self.y_values.size):
            return
        x, y = _alike(np.asarray(x, float), np.asarray(y))
        shape = (-1, y.shape[-1]) if y.size else (0, 0)
        self.x_values, self.y_values = x.reshape(shape), y.reshape(shape)
        self._has_contents(y.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if not self.y_values.size:
            return
        x, y, area = self._to_pixels(painter, self.x_values, self.y_values)
        known = np.isfinite(y + x)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self.antialias)
        if self._fill:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self._fill)
            painter.drawPolygon(_polygon(*_moved_into(area, x[0], y[0])))
            return
        draw: Any = painter.drawPath
        if painter.paintEngine().type() != QPaintEngine.Type.Raster:
            shapes = [_path_within(area, x, y)]
        elif y.shape[1] >= _LONG_ROW_POINTS and (known.all(axis=1) | ~known.any(axis=1)).all():
            draw = painter.drawPolyline
            shapes = [_polygon(x[row], y[row]) for row in np.flatnonzero(known[:, 0])]
        elif y.shape[1] == 2 and len(y) <= _MOST_SEPARATE_LINES:
            draw, ends = painter.drawLines, np.column_stack([x[:, 0], y[:, 0], x[:, 1], y[:, 1]])
            shapes = [[QLineF(*line) for line in ends[known.all(axis=1)].tolist()]]
        else:
            joined = np.zeros_like(known)
            joined[:, :-1] = known[:, :-1] & known[:, 1:]
            points = np.where(known, x, 0).ravel(), np.where(known, y, 0).ravel()
            shapes = [pg.arrayToQPath(*points, joined.ravel(), False)]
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
        if not is_screen or self._pen.widthF() > _WIDEST_BY_HAIRLINES_PIXELS:
            wide = QPen(self._pen)
            wide.setCosmetic(False)
            return wide, [(0, 0)]
        hairline = QPen(self._pen)
        hairline.setWidth(0)
        steps = [(step - (count - 1) // 2) / scale for step in range(count)]
        if self.y_values.shape[1] >= _LONG_ROW_POINTS and self._pen.widthF() <= 1:
            return hairline, [(0, step) for step in steps]
        if self.x_values.strides[1] == 0:  # upright marks, which must not grow longer
            return hairline, [(step, 0) for step in steps]
        return hairline, [(step, 0) for step in steps] + [(0, step) for step in steps if step]


class Dots(_Item):
    """Dots of one colour, `size` pixels across. They shrink where there are many."""

    def __init__(self, box: Any, size: float = 6, is_hollow: bool = False) -> None:
        super().__init__(box)
        self.x_values: Floats = np.empty(0)
        self.y_values: Floats = np.empty(0)
        self._size, self._is_hollow, self._colour = size, is_hollow, QColor()

    def set_points(self, x: Any, y: Any, colour: QColor | str) -> None:
        self.x_values, self.y_values = _alike(
            np.asarray(x, float).ravel(), np.asarray(y, float).ravel()
        )
        self._colour = QColor(colour)
        self._has_contents(self.x_values.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        x, y, area = self._to_pixels(painter, self.x_values, self.y_values)
        inside = _is_within(area, x, y)
        x, y, is_few = x[inside], y[inside], inside.sum() <= _MOST_ROUND_DOTS
        size = self._size if is_few else min(self._size, 4)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, bool(is_few))
        if is_few:
            painter.setPen(QPen(self._colour, 1.3) if self._is_hollow else Qt.PenStyle.NoPen)
            painter.setBrush(Qt.BrushStyle.NoBrush if self._is_hollow else self._colour)
            for point in zip(x.tolist(), y.tolist(), strict=True):
                painter.drawEllipse(QPointF(*point), size / 2, size / 2)
        else:
            painter.setPen(QPen(self._colour, 0) if self._is_hollow else Qt.PenStyle.NoPen)
            painter.setBrush(Qt.BrushStyle.NoBrush if self._is_hollow else self._colour)
            corners = np.unique(np.round(x - size / 2) + 1j * np.round(y - size / 2)).tolist()
            painter.drawRects([QRectF(at.real, at.imag, size - 1, size - 1) for at in corners])


class Rectangles(_Item):
    """Rows of left, right, low and high."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.rows = np.empty((0, 4))
        self._style = (QColor(), QColor())

    def set_rows(self, rows: Any, outline: QColor | None, fill: QColor) -> None:
        self.rows, self._style = np.reshape(rows, (-1, 4)), (outline or fill, fill)
        self._has_contents(self.rows.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        x, y, area = self._to_pixels(painter, self.rows[:, :2], self.rows[:, 2:])
        x, y = np.sort(x), np.sort(y)
        seen = (x[:, 1] >= area.left()) & (x[:, 0] <= area.right())
        is_screen = painter.paintEngine().type() == QPaintEngine.Type.Raster
        # On screen, an edge that lies beyond the axes is kept out of sight.
        area = area.adjusted(-2, -2, 2, 2) if is_screen else area
        x, y = (each.round() for each in _moved_into(area, x[seen], y[seen]))
        boxes = np.column_stack([x[:, 0], y[:, 0], x[:, 1] - x[:, 0], y[:, 1] - y[:, 0]])
        if len(boxes) > _MOST_RECTANGLES:
            boxes = np.unique(boxes // 3 * 3, axis=0)
        painter.setPen(QPen(self._style[0], 0))
        painter.setBrush(self._style[1])
        painter.drawRects([QRectF(*box) for box in boxes.tolist()])


class Picture(_Item):
    """Bytes as rows × columns of grey, or rows × columns × RGBA, stretched over a rectangle."""

    def __init__(self, box: Any, is_smooth: bool) -> None:
        super().__init__(box)
        self.image = np.empty((0, 0), np.uint8)
        self._is_smooth, self._place = is_smooth, QRectF()

    def set_image(self, image: Any, place: QRectF) -> None:
        self.image, self._place = np.ascontiguousarray(image, np.uint8), place
        self._has_contents(self.image.size)

    def paint(self, painter: QPainter, *_: Any) -> None:
        kinds = QImage.Format
        kind = kinds.Format_Grayscale8 if self.image.ndim == 2 else kinds.Format_RGBA8888
        image = QImage(self.image.data, *self.image.shape[1::-1], self.image.strides[0], kind)
        target = painter.worldTransform().mapRect(self._place)
        area = self._to_pixels(painter, np.empty(0), np.empty(0))[2]
        smooth = QPainter.RenderHint.SmoothPixmapTransform
        if painter.paintEngine().type() != QPaintEngine.Type.Raster:
            cut = QImage((area.size() * _VECTOR_IMAGE_SCALE).toSize(), kinds.Format_ARGB32)
            cut.fill(Qt.GlobalColor.transparent)
            with QPainter(cut) as cutter:
                cutter.setRenderHint(smooth, self._is_smooth)
                cutter.scale(_VECTOR_IMAGE_SCALE, _VECTOR_IMAGE_SCALE)
                cutter.drawImage(target.translated(-area.topLeft()), image)
            image, target = cut, area
        painter.setRenderHint(smooth, self._is_smooth)
        painter.drawImage(target, image)


class Labels(_Item):
    """Short plain texts at places in the data, kept within the axes.

    `side` says where a text lies from its place: (0, -1) is above it, and (1, 0) to its right.
    A text that would cover an earlier one is left out.
    """

    def __init__(self, box: Any, side: tuple[int, int] = (0, -1), is_backed: bool = False) -> None:
        super().__init__(box)
        self.texts: Sequence[str] = ()
        self.places: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self._side, self._is_backed, self._font = side, is_backed, QApplication.font()
        self._font.setPointSizeF(_LABEL_SHARE_OF_FONT * self._font.pointSizeF())

    def set_texts(
        self, x: Any = (), y: Any = (), texts: Sequence[str] = (), colour: QColor | str = ""
    ) -> None:
        if not (texts or self.texts):
            return
        self.places = _alike(np.ravel(x).astype(float), np.ravel(y).astype(float))
        self.texts, self._colour = texts, QColor(colour) if colour else theme.ink(210)
        self._has_contents(len(texts))

    def paint(self, painter: QPainter, *_: Any) -> None:
        x, y, area = self._to_pixels(painter, *self.places)
        painter.setFont(self._font)
        painter.setPen(self._colour)
        metrics, taken, room = painter.fontMetrics(), list[QRectF](), int(area.width()) - 4
        for place in np.flatnonzero(_is_within(area.adjusted(-1, -1, 1, 1), x, y)).tolist():
            text = metrics.elidedText(self.texts[place], Qt.TextElideMode.ElideRight, room)
            width, height = metrics.horizontalAdvance(text) + 4, metrics.height()
            # At the right edge it changes sides, or it would be pushed onto what it names.
            side = (
                -1 if self._side[0] > 0 and x[place] + width + 4 > area.right() else self._side[0]
            )
            left = x[place] - width / 2 + side * (width / 2 + 4)
            top = y[place] - height / 2 + self._side[1] * (height / 2 + 3)
            left = max(min(left, area.right() - width), area.left())
            box = QRectF(left, max(min(top, area.bottom() - height), area.top()), width, height)
            if not any(box.adjusted(1, 2, -1, -2).intersects(other) for other in taken):
                taken.append(box)
                if self._is_backed:
                    painter.fillRect(box, theme.faded(theme.paper(), 215))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _alike(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Both in one shape. Most have it already, and numpy is slow to find that out."""
    if x.shape != y.shape:
        x, y = np.broadcast_arrays(x, y)
    return x, y


def _is_within(area: QRectF, x: Floats, y: Floats) -> Bools:
    return (x >= area.left()) & (x <= area.right()) & (y >= area.top()) & (y <= area.bottom())


def _moved_into(area: QRectF, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return x.clip(area.left(), area.right()), y.clip(area.top(), area.bottom())


def _path_within(area: QRectF, x: Floats, y: Floats) -> Any:
    """The rows' segments, each cut to the area by Liang and Barsky's method."""
    starts = np.array([x[:, :-1].ravel(), y[:, :-1].ravel()], float)
    steps = np.array([np.diff(x).ravel(), np.diff(y).ravel()], float)
    bounds = np.array([[area.left(), area.top()], [area.right(), area.bottom()]])[..., None]
    crossings = (bounds - starts) / np.where(steps == 0, 1e-12, steps)
    enters = np.maximum(crossings.min(axis=0).max(axis=0), 0)
    leaves = np.minimum(crossings.max(axis=0).min(axis=0), 1)
    kept = enters < leaves
    points = (starts[..., None] + steps[..., None] * np.stack([enters, leaves], -1))[:, kept]
    goes_on = np.zeros(points.shape[1], bool)
    goes_on[1:] = np.abs(points[:, 1:, 0] - points[:, :-1, 1]).max(axis=0) < 1e-6
    needed = np.column_stack([~goes_on, np.ones_like(goes_on)])
    joined = np.column_stack([np.ones_like(goes_on), np.roll(goes_on, -1)])
    return pg.arrayToQPath(points[0][needed], points[1][needed], joined[needed], False)


def _polygon(x: Floats, y: Floats) -> Any:
    polygon = pg.functions.create_qpolygonf(x.size)
    points = pg.functions.ndarray_from_qpolygonf(polygon)
    points[:, 0], points[:, 1] = x, y
    return polygon

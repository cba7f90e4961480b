"""Draws in the window the charts that `output.charts` describes."""

from collections import defaultdict
from collections.abc import Hashable
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from emgbench.output.charts.chart import Axis, Boxes, Chart, Dots, Lines, Mark, Texts
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.plot import Canvas, Plot

# The least distance between two labelled ticks.
_TICK_PIXELS = {"bottom": 20, "left": 12}
# A dot is harder to hit than a line, so within this reach it wins.
_DOT_REACH_PIXELS = 7
_CLICK_POINTS_A_LINE = 60
# A small sign as pale as a wide band would not be seen.
_LEAST_SIGN_OPACITY = 0.35


class ChartItems:
    """A chart's marks on a canvas. The items are kept from one chart to the next."""

    def __init__(self, canvas: Canvas, antialias: bool = True) -> None:
        self._canvas, self._antialias = canvas, antialias
        self._items: defaultdict[Hashable, list[Any]] = defaultdict(list)

    def show(self, chart: Chart) -> None:
        """The marks, the title and the vertical axis."""
        used: defaultdict[Hashable, int] = defaultdict(int)
        for order, mark in enumerate(chart.marks):
            style = _style_of(mark)
            if used[style] == len(self._items[style]):
                self._items[style].append(self._new_item(mark))
            item = self._items[style][used[style]]
            used[style] += 1
            item.setZValue(order)
            item.setVisible(True)
            _fill(item, mark)
        for style, items in self._items.items():
            for item in items[used[style] :]:
                item.setVisible(False)
        self._canvas.set_title(_heading(chart))
        self._canvas.box.invertY(chart.y.limits[0] > chart.y.limits[1])
        self.show_axis("left", chart.y)

    def show_axis(self, side: str, axis: Axis) -> None:
        canvas, ticks = self._canvas, axis.ticks
        if ticks:
            length = canvas.box.width() if side == "bottom" else canvas.box.height()
            ticks = ticks[:: 1 + int(len(ticks) * _TICK_PIXELS[side] / max(length, 1))]
        canvas.set_ticks(side, None if ticks is None else list(ticks))
        canvas.set_label(side, axis.label)

    def _new_item(self, mark: Mark) -> Any:
        if isinstance(mark, Dots):
            return self._canvas.add_dots(size=mark.size, is_hollow=mark.is_hollow)
        if isinstance(mark, Texts):
            return self._canvas.add_labels(side=mark.side, is_backed=True)
        if isinstance(mark, Boxes):
            return self._canvas.add_rectangles()
        return self._canvas.add_curve(antialias=self._antialias)


class ChartView(Plot):
    """A plot of whatever chart `described` gives. `chart` is the one on screen."""

    def __init__(self, selection: Selection, name: str) -> None:
        super().__init__(selection, name)
        self.chart: Chart | None = None
        self._marks = ChartItems(self)

    def described(self) -> Chart | str:
        """The chart, or the advice that takes its place."""
        raise NotImplementedError

    def chosen(self, key: Any) -> None:
        """A click on the dot or line that has this key."""

    def redraw(self) -> None:
        chart = self.described()
        if isinstance(chart, str):
            self.chart, self.advice = None, chart
            return
        self.chart = chart
        self._marks.show(chart)
        self._marks.show_axis("bottom", chart.x)
        self.box.setAspectLocked(chart.is_to_scale)
        self.box.setRange(xRange=chart.x.limits, yRange=sorted(chart.y.limits), padding=0)

    def clicked(self, x: float, y: float) -> None:
        marks = [mark for mark in (self.chart.marks if self.chart else ()) if mark.keys]
        dots = [mark for mark in marks if isinstance(mark, Dots)]
        for candidates, reach in ((dots, {"reach_pixels": _DOT_REACH_PIXELS}), (marks, {})):
            points = [point for mark in candidates for point in _click_points(mark)]
            places = np.reshape([place for place, _ in points], (-1, 2))
            if (hit := self.nearest(places[:, 0], places[:, 1], x, y, **reach)) is not None:
                self.chosen(points[hit][1])
                return


def _style_of(mark: Mark) -> Hashable:
    """What an item cannot change once it is made."""
    if isinstance(mark, Dots):
        return Dots, mark.size, mark.is_hollow
    return type(mark).__name__, mark.side if isinstance(mark, Texts) else None


def _colour(mark: Mark, opacity: float | None = None) -> QColor:
    alpha = round(255 * (mark.opacity if opacity is None else opacity))
    return theme.faded(theme.chart_colour(mark.colour), alpha)


def _fill(item: Any, mark: Mark) -> None:
    x, y = mark.places()
    if isinstance(mark, Lines):
        style = Qt.PenStyle.DashLine if mark.is_dashed else Qt.PenStyle.SolidLine
        item.set_pen(pg.mkPen(_colour(mark), width=mark.width, style=style))
        item.set_rows(x, y)
    elif isinstance(mark, Dots):
        item.set_points(x, y, _colour(mark))
    elif isinstance(mark, Boxes):
        rows = np.column_stack([x.reshape(-1, 2), y.reshape(-1, 2)])
        outline = _colour(mark, 1 if mark.is_outlined else 0)
        item.set_rows(rows[np.isfinite(rows).all(axis=1)], outline, _colour(mark))
    elif isinstance(mark, Texts):
        item.set_texts(x, y, mark.texts, _colour(mark))


def _heading(chart: Chart) -> str:
    """The title, the legend and the colour scale, as rich text."""
    parts = [escape(chart.title)] if chart.title else []
    for mark in chart.legend():
        colour = _colour(mark, max(mark.opacity, _LEAST_SIGN_OPACITY))
        name = colour.name(QColor.NameFormat.HexArgb)
        parts.append(
            f'<nobr><font color="{name}">{_sign(mark)}</font> {escape(mark.legend)}</nobr>'
        )
    if chart.scale:
        parts.append(f"<nobr>{chart.scale.label} {theme.scale_legend(chart.scale)}</nobr>")
    return "&nbsp;&nbsp; ".join(parts)


def _sign(mark: Mark) -> str:
    """What stands for it in the legend."""
    if isinstance(mark, Dots):
        return "○" if mark.is_hollow else "●"
    if isinstance(mark, Boxes):
        return "█"
    return "━" if np.ptp(np.nan_to_num(mark.places()[0]), axis=-1).any() else "│"


def _click_points(mark: Mark) -> list[tuple[tuple[float, float], Hashable]]:
    """Places that a click may mean, each with its key. A line is taken as straight."""
    x, y = mark.places()
    keys = list(mark.keys)
    if isinstance(mark, Lines):
        shares = np.linspace(0, 1, _CLICK_POINTS_A_LINE)
        x, y = (v[..., :1] + shares * (v[..., -1:] - v[..., :1]) for v in (x, y))
        keys = [key for key in keys for _ in range(_CLICK_POINTS_A_LINE)]
    return list(zip(zip(x.ravel().tolist(), y.ravel().tolist(), strict=True), keys, strict=True))

"""Draws charts for print: by matplotlib, or on a sketch where a report repeats them many times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgbench.output.charts.chart import INK, Boxes, Chart, ColourScale, Dots, Lines, Mark, Texts
from emgbench.output.drawing import PAGE_WIDTH_IN, new_figure
from emgbench.output.sketch import Pane, Sketch

Row = tuple[float, Sequence[Chart]]
"""Charts side by side, with the height of their axes in inches."""

# A page is read from nearer than a screen, so marks are finer.
_PT_PER_PIXEL = 0.62
_INK = "#222222"
_TITLE_PT, _TEXT_PT = 8.5, 6.5
# The font's mean width of a letter or digit, as a share of its size.
_LETTER_WIDTH = 0.58
# Room round each pair of axes, in inches: for its labels, its title, a line of legend, a scale.
_LEFT_IN, _RIGHT_IN, _BOTTOM_IN, _TITLE_IN, _LEGEND_IN, _SCALE_IN = (
    0.68,
    0.14,
    0.45,
    0.26,
    0.17,
    0.7,
)
_BARE_IN = 0.1
# A legend's sign, and the gap before the next.
_LEGEND_SIGN_IN = 0.55
# The least distance between two labelled ticks.
_TICK_IN = {"x": 0.17, "y": 0.1}


def figure_of(rows: Sequence[Row], width_in: float = PAGE_WIDTH_IN, across: int = 0) -> Any:
    """Rows of charts. With `across`, each row has that many places, filled from the left."""
    cells_in = [width_in / (across or len(charts)) for _, charts in rows]
    tops_in = [
        max(_headroom_in(chart, cell_in) for chart in charts)
        for (_, charts), cell_in in zip(rows, cells_in, strict=True)
    ]
    bottoms_in = [_BARE_IN if _is_bare(charts[0]) else _BOTTOM_IN for _, charts in rows]
    total_in = sum(tops_in) + sum(bottoms_in) + sum(height_in for height_in, _ in rows)
    total_in = total_in or _BARE_IN
    with new_figure(total_in, width_in, (0, 0, 0, 0)) as figure:
        level_in = total_in
        for place, (height_in, charts) in enumerate(rows):
            level_in -= tops_in[place] + height_in
            for column, chart in enumerate(charts):
                left_in, own_in = _across_in(chart, cells_in[place])
                box = np.array([column * cells_in[place] + left_in, level_in, own_in, height_in])
                axes = figure.add_axes(box / np.tile([width_in, total_in], 2))
                _draw(axes, chart, own_in, height_in)
            level_in -= bottoms_in[place]
        return figure


def in_rows(charts: Sequence[Chart], across: int, height_in: float) -> list[Row]:
    return [(height_in, charts[first : first + across]) for first in range(0, len(charts), across)]


def sketch_chart(
    sketch: Sketch, box: tuple[float, float, float, float], chart: Chart, has_y_axis: bool = True
) -> None:
    """The chart's lines and dots, in a box of left, top, right and bottom."""
    pane = Pane(sketch, box, chart.x.limits, chart.y.limits)
    for mark in chart.marks:
        x, y = mark.places()
        if isinstance(mark, Lines):
            pane.lines(x, y, _colour(mark), _PT_PER_PIXEL * mark.width)
        elif isinstance(mark, Dots):
            pane.dots(x.ravel(), y.ravel(), _colour(mark))
    pane.x_axis(chart.x.label, dict(chart.x.ticks or ()))
    if has_y_axis:
        pane.y_axis(chart.y.label)


def add_colour_scale(axes: Any, scale: ColourScale) -> Any:
    """A bar beside the axes. Gives what matplotlib colours other things by."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    colours = ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.colours(64)))
    width = 0.1 / (axes.get_position().width * axes.figure.get_figwidth())
    bar = axes.inset_axes((1 + width, 0.15, width, 0.7))
    axes.figure.colorbar(colours, bar, label=f"{scale.label} ({scale.unit})")
    return colours


def _is_bare(chart: Chart) -> bool:
    return not (chart.x.label or chart.y.label)


def _across_in(chart: Chart, cell_in: float) -> tuple[float, float]:
    """Where the axes begin in their cell, and their width."""
    left_in = _BARE_IN if _is_bare(chart) else _LEFT_IN
    return left_in, cell_in - left_in - (_SCALE_IN if chart.scale else _RIGHT_IN)


def _legend_columns(chart: Chart, width_in: float) -> int:
    letters = max((len(mark.legend) for mark in chart.legend()), default=0)
    return max(1, int(width_in / (_LEGEND_SIGN_IN + letters * _LETTER_WIDTH * _TITLE_PT / 72)))


def _legend_in(chart: Chart, width_in: float) -> float:
    lines = 0 if _is_bare(chart) else -(-len(chart.legend()) // _legend_columns(chart, width_in))
    return lines * _LEGEND_IN


def _headroom_in(chart: Chart, cell_in: float) -> float:
    legend_in = _legend_in(chart, _across_in(chart, cell_in)[1])
    return legend_in + (_TITLE_IN if chart.title else _BARE_IN)


def _colour(mark: Mark) -> str:
    return _INK if mark.colour == INK else mark.colour


def _draw(axes: Any, chart: Chart, width_in: float, height_in: float) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(xlim=chart.x.limits, ylim=chart.y.limits, xlabel=chart.x.label, ylabel=chart.y.label)
    for name, own, length_in in (("x", chart.x, width_in), ("y", chart.y, height_in)):
        axis = getattr(axes, f"{name}axis")
        if own.ticks is None:
            count = int(np.clip(length_in / _TICK_IN[name] / 2.5, 3, 7))
            axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10]))
        else:
            ticks = own.ticks[:: 1 + int(len(own.ticks) * _TICK_IN[name] / length_in)]
            axis.set_ticks([place for place, _ in ticks], [text for _, text in ticks])
    if chart.is_to_scale:
        axes.set_aspect("equal")
        axes.apply_aspect()
    drawn = {
        id(mark): _DRAWERS[type(mark)](axes, mark, order) for order, mark in enumerate(chart.marks)
    }
    legend_in = _legend_in(chart, width_in)
    if legend_in:
        axes.legend(
            [drawn[id(mark)] for mark in chart.legend()],
            [mark.legend for mark in chart.legend()],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=_legend_columns(chart, width_in),
            borderaxespad=0,
            borderpad=0.2,
            labelspacing=0.4,
        )
    fitting_pt = 72 * width_in / (_LETTER_WIDTH * len(chart.title) or 1)
    axes.set_title(chart.title, loc="left", pad=5 + 72 * legend_in, size=min(_TITLE_PT, fitting_pt))
    if chart.scale:
        add_colour_scale(axes, chart.scale)
    if _is_bare(chart):
        axes.set_axis_off()


def _lines(axes: Any, mark: Lines, order: int) -> Any:
    # One broken line, as thousands of separate ones would swell the file.
    x, y = (
        np.pad(np.atleast_1d(each), [(0, 0)] * (each.ndim - 1) + [(0, 1)], constant_values=np.nan)
        for each in mark.places()
    )
    style = {"linewidth": _PT_PER_PIXEL * mark.width, "linestyle": "--" if mark.is_dashed else "-"}
    common = {"color": _colour(mark), "alpha": mark.opacity, "zorder": order}
    return axes.plot(x.ravel(), y.ravel(), solid_capstyle="butt", **style, **common)[0]


def _dots(axes: Any, mark: Dots, order: int) -> Any:
    x, y = mark.places()
    style = {
        "markersize": _PT_PER_PIXEL * mark.size,
        "markeredgewidth": 0.7 if mark.is_hollow else 0,
    }
    common = {"color": _colour(mark), "alpha": mark.opacity, "zorder": order}
    face = "none" if mark.is_hollow else _colour(mark)
    return axes.plot(x.ravel(), y.ravel(), "o", markerfacecolor=face, **style, **common)[0]


def _boxes(axes: Any, mark: Boxes, order: int) -> Any:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba

    x, y = (each.reshape(-1, 2) for each in mark.places())
    corners = np.stack([x[:, [0, 1, 1, 0]], y[:, [0, 0, 1, 1]]], axis=-1)
    boxes = PolyCollection(
        list(corners[np.isfinite(corners).all(axis=(1, 2))]),
        facecolors=[to_rgba(_colour(mark), mark.opacity)],
        edgecolors=_colour(mark) if mark.is_outlined else "none",
        linewidths=0.6,
        zorder=order,
    )
    return axes.add_collection(boxes, autolim=False)


def _texts(axes: Any, mark: Texts, order: int) -> None:
    across, down = mark.side
    taken: list[tuple[float, float, int]] = []
    for x, y, text in zip(*(each.ravel() for each in mark.places()), mark.texts, strict=False):
        if not axes.viewLim.contains(x, y):
            continue
        x_pt, y_pt = axes.transData.transform((x, y)) * 72 / axes.figure.dpi
        if any(
            abs(x_pt - other_x) < _LETTER_WIDTH * _TEXT_PT * (len(text) + length) / 2 + 1
            and abs(y_pt - other_y) < _TEXT_PT
            for other_x, other_y, length in taken
        ):
            continue
        taken.append((x_pt, y_pt, len(text)))
        axes.annotate(
            text,
            (x, y),
            (3 * across, -2 * down),
            textcoords="offset points",
            ha=("right", "center", "left")[across + 1],
            va=("bottom", "center", "top")[down + 1],
            fontsize=_TEXT_PT,
            color=_colour(mark),
            zorder=order,
        )


_DRAWERS: dict[type[Mark], Any] = {Lines: _lines, Dots: _dots, Boxes: _boxes, Texts: _texts}

"""A figure of plain lines, dots and text, for those that a report repeats for every unit.

It writes its own SVG, which takes a tenth of the time of matplotlib's axes. Other formats are
matplotlib's. Places are in points from the top left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

import numpy as np

from emgbench.arrays import Floats

Align = Literal["left", "center", "right"]
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
# As in the style of the other printed figures.
_FONT_PT, _TICK_PT, _AXIS_WIDTH_PT = 8, 3, 0.6
# Places are written as whole tenths of a point, which is finer than print and keeps files small.
_STEPS_PER_PT = 10


@dataclass
class Sketch:
    """`strokes` are runs × points × (x, y), with a colour and a width; a run of one is a dot."""

    width_pt: float
    height_pt: float
    strokes: list[tuple[Floats, str, float]] = field(default_factory=list)
    texts: list[tuple[float, float, str, Align, bool]] = field(default_factory=list)

    def stroke(
        self, x: Any, y: Any, colour: str = "black", width_pt: float = _AXIS_WIDTH_PT
    ) -> None:
        """A line along the last axis. One with any point missing is left out."""
        points = np.stack(np.broadcast_arrays(x, y), axis=-1)
        runs = points.reshape(-1, *points.shape[-2:])
        if (runs := runs[np.isfinite(runs).all(axis=(1, 2))]).size:
            self.strokes.append((runs, colour, width_pt))

    def text(
        self, x: float, y: float, text: str, align: Align = "center", is_upright: bool = False
    ) -> None:
        """`y` is the baseline. Upright text reads upwards."""
        self.texts.append((x, y, text, align, is_upright))

    def svg(self) -> bytes:
        size = f"{self.width_pt:g} {self.height_pt:g}"
        parts = [
            '<svg xmlns="http://www.w3.org/2000/svg" width="{}pt" height="{}pt"'.format(
                *size.split()
            ),
            f' viewBox="0 0 {size}" font-family="DejaVu Sans, Arial, Helvetica, sans-serif"',
            f' font-size="{_FONT_PT}"><rect width="100%" height="100%" fill="white"/>',
            f'<g transform="scale({1 / _STEPS_PER_PT})" fill="none" stroke-linecap="round"',
            ' stroke-linejoin="round">',
        ]
        for runs, colour, width_pt in self.strokes:
            # From point to point, which takes half the digits. Some viewers skip a dot of length 0.
            steps = np.diff(np.rint(runs * _STEPS_PER_PT).astype(int), axis=1, prepend=0)
            run = "M%d %d" + ("l" + " %d %d" * (runs.shape[1] - 1) if runs.shape[1] > 1 else "h1")
            path = (run * len(runs) % tuple(steps.ravel().tolist())).replace(" -", "-")
            width = width_pt * _STEPS_PER_PT
            parts.append(f'<path d="{path}" stroke="{colour}" stroke-width="{width:g}"/>')
        parts.append("</g>")
        for x, y, text, align, is_upright in self.texts:
            place = f"translate({x:.1f} {y:.1f})"
            if is_upright:
                place += " rotate(-90)"
            anchor = _ANCHORS[align]
            parts.append(f'<text transform="{place}" text-anchor="{anchor}">{escape(text)}</text>')
        return "".join([*parts, "</svg>"]).encode()

    def draw_on(self, figure: Any) -> None:
        """On an empty matplotlib figure of the same size."""
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, self.width_pt), ylim=(self.height_pt, 0))
        axes.set_axis_off()
        for runs, colour, width_pt in self.strokes:
            if runs.shape[1] == 1:
                axes.plot(*runs[:, 0].T, "o", color=colour, markersize=width_pt, mew=0)
            else:
                axes.plot(*runs.T, color=colour, linewidth=width_pt)
        for x, y, text, align, is_upright in self.texts:
            turned = {"rotation": 90 if is_upright else 0, "rotation_mode": "anchor"}
            axes.text(x, y, text, ha=align, fontsize=_FONT_PT, **turned)


class Pane:
    """A pair of axes on a sketch. `box` is left, top, right, bottom; limits start bottom left."""

    def __init__(
        self,
        sketch: Sketch,
        box: tuple[float, float, float, float],
        x_limits: Sequence[float],
        y_limits: Sequence[float],
    ) -> None:
        self.sketch, self._x_limits, self._y_limits = sketch, x_limits, y_limits
        self._left, self._top, self._right, self._bottom = left, top, right, bottom = box
        sketch.stroke([left, left, right], [top, bottom, bottom])

    def lines(self, x: Floats, y: Floats, colour: str, width_pt: float) -> None:
        self.sketch.stroke(self._across(x), self._down(y), colour, width_pt)

    def dots(self, x: Floats, y: Floats, colour: str) -> None:
        self.lines(x[:, None], y[:, None], colour, 2)

    def title(self, text: str) -> None:
        self.sketch.text(self._left, self._top - 5, text, "left")

    def x_axis(self, label: str, names: dict[float, str] | None = None) -> None:
        """Round numbers, unless `names` gives the ticks."""
        names = names or _round_numbers(self._x_limits)
        places = self._across(np.array(list(names)))
        self.sketch.stroke(places[:, None], [self._bottom, self._bottom + _TICK_PT])
        for place, name in zip(places, names.values(), strict=True):
            self.sketch.text(place, self._bottom + 12, name)
        self.sketch.text((self._left + self._right) / 2, self._bottom + 24, label)

    def y_axis(self, label: str) -> None:
        names = _round_numbers(self._y_limits)
        places = self._down(np.array(list(names)))
        self.sketch.stroke([self._left - _TICK_PT, self._left], places[:, None])
        for place, name in zip(places, names.values(), strict=True):
            self.sketch.text(self._left - 5, place + 3, name, "right")
        self.sketch.text(self._left - 27, (self._top + self._bottom) / 2, label, is_upright=True)

    def _across(self, x: Floats) -> Floats:
        first, last = self._x_limits
        return self._left + (self._right - self._left) * (x - first) / (last - first)

    def _down(self, y: Floats) -> Floats:
        first, last = self._y_limits
        return self._bottom + (self._top - self._bottom) * (y - first) / (last - first)


def _round_numbers(limits: Sequence[float]) -> dict[float, str]:
    from matplotlib.ticker import MaxNLocator

    low, high = sorted(limits)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    return {tick: f"{tick:zg}" for tick in map(float, ticks) if low <= tick <= high}

"""The picked firings and the one under the mouse, outlined on the signal."""

from collections.abc import Callable, Sequence

import numpy as np
import pyqtgraph as pg

from emgbench.arrays import Floats
from emgbench.ui.core import theme
from emgbench.ui.core.overlays import WIDEST_VIEW_S
from emgbench.ui.views.items import Curves
from emgbench.ui.views.time_plot import TimePlot

Shape = Callable[[int, Floats, Floats], tuple[Floats, Floats]]
"""From a column and `picking.outlines` in it, to rows of x and y."""

# A mark this far out of view can still have its potential in it.
_MARK_TO_POTENTIAL_S = 0.04
# Of the potential's peak; at less, the fence would take in tails that the image does not show.
_FENCED_SHARE = 0.15
# A click on a trace's baseline means that trace, unless another's curve is clearly nearer.
_BASELINE_HANDICAP_PIXELS = 2


class Outlines:
    """Each in its unit's colour, and edged on the grey image. The hovered one is named."""

    def __init__(self, plot: TimePlot, is_edged: bool = False) -> None:
        self._plot, self._pointer = plot, plot.tools.pointer
        self.picked = plot.add_curve(z=4.5, antialias=True)
        self.hovered = plot.add_curve(z=6, antialias=True)
        self._edges = {
            curve: plot.add_curve(z=4.4, pen=pg.mkPen(theme.paper(), width=4))
            for curve in (self.picked, self.hovered)
            if is_edged
        }
        self.name = plot.add_labels(z=9, side=(1, -1), is_backed=True)
        self._pointer.moved.connect(plot.outdate)

    def draw(
        self, shape: Shape, columns: Sequence[int], derivation: str, whole_unit: bool = False
    ) -> None:
        """The name stands in the first column. With `whole_unit`, all the unit's are drawn."""
        selection, hovered = self._plot.selection, self._pointer.hovered

        def outline(curve: Curves, unit: int | None, marks: Sequence[int]) -> list[Floats]:
            in_view = self._in_view(marks)
            by_column = [
                np.array(np.broadcast_arrays(*shape(column, *found)))
                for column in columns
                if (found := self._pointer.outline(unit, in_view, column, derivation))
            ]
            if by_column:
                curve.set_pen(pg.mkPen(theme.unit_colour(unit), width=2))
            for each in filter(None, (curve, self._edges.get(curve))):
                each.set_rows(*(np.concatenate(by_column, axis=1) if by_column else ()))
            return by_column

        picked = selection.picked_firings or ()
        if whole_unit and selection.unit:
            picked = selection.unit.firings.tolist()
        outline(self.picked, selection.unit_number, picked)
        unit, marks = (hovered.unit, [hovered.sample]) if hovered else (None, [])
        self.name.set_texts()
        for points in outline(self.hovered, unit, marks)[:1]:
            x, y = points[:, np.isfinite(points).all(axis=0)]
            if y.size:
                text = f"Unit {unit}" if unit else "Potential"
                self.name.set_texts(x[y.argmin()], y.min(), [text])

    def _in_view(self, marks: Sequence[int]) -> list[int]:
        view, recording = self._plot.view, self._plot.selection.recording
        if recording is None or view.width_s > WIDEST_VIEW_S:
            return []
        reach_s = view.width_s / 2 + _MARK_TO_POTENTIAL_S
        return [mark for mark in marks if abs(mark / recording.fs_hz - view.middle_s) < reach_s]


def fence(
    time_s: Floats, values_uv: Floats, positions_mm: Floats, ied_mm: float
) -> tuple[Floats, Floats]:
    """A closed line round each firing's potential in the image, as rows of times and positions."""
    sizes = np.nan_to_num(np.abs(values_uv))
    is_inside = sizes > _FENCED_SHARE * sizes.max(axis=(1, 2), keepdims=True)
    times_s = np.broadcast_to(time_s, sizes.shape)
    starts_s = times_s.min(axis=-1, where=is_inside, initial=np.inf)
    ends_s = times_s.max(axis=-1, where=is_inside, initial=-np.inf)
    x, y = np.full((2, len(sizes), 2 * positions_mm.size + 5), np.nan)
    for firing, rows in enumerate(map(np.flatnonzero, is_inside.any(axis=-1))):
        if rows.size:
            # The outermost channels come twice, to reach the edges of their bands in the image.
            down = rows[np.r_[0, : rows.size, -1]]
            down_mm = positions_mm[down] + np.r_[-0.5, np.zeros(rows.size), 0.5] * ied_mm
            round_s = np.r_[starts_s[firing, down], ends_s[firing, down[::-1]]]
            x[firing, : round_s.size + 1] = np.r_[round_s, round_s[0]]
            y[firing, : round_s.size + 1] = np.r_[down_mm, down_mm[::-1], down_mm[0]]
    return x, y


def trace_under(y: float, baselines: Floats, heights: Floats, pixel: float) -> int:
    """The trace that the mouse means, of those whose `heights` (traces × samples) lie beside it.

    A large peak reaches past the next trace's baseline, so the nearest baseline will not do.
    """
    lows, highs = heights.min(axis=1), heights.max(axis=1)
    to_curves = np.maximum(np.maximum(lows - y, y - highs), 0)
    to_baselines = np.abs(baselines - y) + _BASELINE_HANDICAP_PIXELS * pixel
    return int(np.fmin(to_curves, to_baselines).argmin())

"""Every column of the grid side by side, each over the time in view."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QMouseEvent

from emgbench.arrays import Floats
from emgbench.output.charts.chart import round_number_below
from emgbench.progress import Progress
from emgbench.project.workspace import Workspace
from emgbench.recording.signals import Signals
from emgbench.ui.core import theme
from emgbench.ui.core.display import extremes, usual_peak_uv
from emgbench.ui.core.lookup import Lookup
from emgbench.ui.core.overlays import WIDEST_VIEW_S
from emgbench.ui.core.pointer import Place
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import NO_RECORDING
from emgbench.ui.views.outlines import Outlines, trace_under
from emgbench.ui.views.time_plot import TimePlot

_COLUMN_WIDTH, _ROWS_PER_USUAL_PEAK = 0.92, 0.7
# The gain is set from these pieces, spread over the recording.
_SCALE_PIECES, _SCALE_PIECE_S = 24, 0.1


@dataclass(frozen=True, eq=False)
class GridSignals:
    """Columns × channels × samples from sample `start`. `rows` are the channels' places, from 1."""

    signals: Signals
    derivation: str
    values_uv: Floats
    rows: Floats
    start: int
    scale_uv: float


def grid_signals(
    signals: Signals, whole: Signals, derivation: str, samples: range, progress: Progress
) -> GridSignals:
    columns = []
    for column in range(signals.layout.columns):
        progress(0)
        columns.append(
            signals.column(column, derivation, samples=slice(samples.start, samples.stop))
        )
    scale_uv = whole.remembered(("grid scale", derivation), partial(_scale_uv, whole, derivation))
    rows = 1 + columns[0].positions_mm / signals.layout.ied_mm
    return GridSignals(
        signals,
        derivation,
        np.array([each.values for each in columns]),
        rows,
        samples.start,
        scale_uv,
    )


def _scale_uv(signals: Signals, derivation: str) -> float:
    """The usual peak of the strongest column, from short pieces all through the recording."""
    count = signals.recording.sample_count
    length = min(round(_SCALE_PIECE_S * signals.fs_hz), count)
    pieces = np.linspace(0, count - length, _SCALE_PIECES).astype(int)[:, None] + np.arange(length)
    stacks = (signals.column(c, derivation, samples=pieces) for c in range(signals.layout.columns))
    return max(usual_peak_uv(np.hstack(list(each.values)), signals.fs_hz) for each in stacks)


class GridTracesView(TimePlot):
    """A click chooses the column and picks the firing there. `cursor_s` is the player's time."""

    has_windows = False

    def __init__(self, tools: Tools, shown: ShownSignal, lookup: Lookup) -> None:
        super().__init__(tools, "Grid traces", "Electrode", shows_time=True)
        self.shown, self._lookup = shown, lookup
        self.cursor_s: float | None = None
        self._grid: GridSignals | None = None
        self._column_at_mouse = 1
        self.box.invertY()
        self.set_label("bottom", "Column")
        self.chosen = self.add_rectangles()
        self.traces = self.add_curve(z=2, pen=theme.ink())
        self.firings = self.add_curve(z=3)
        self.outlines = Outlines(self)
        self.cursor = self.add_curve(z=4, pen=theme.FITTED_LINE)
        self.scale_bar = self.add_curve(z=7, pen=pg.mkPen(theme.ink(), width=2))
        self.scale_text = self.add_labels(side=(-1, -1), is_backed=True)
        self.selection.opened.connect(self._forget)

    def x_range(self) -> tuple[float, float]:
        return 0.5, self._columns() + 0.5

    def pixel_s(self) -> float:
        return super().pixel_s() * self._columns() / _COLUMN_WIDTH

    def data_at(self, position: QPointF) -> tuple[float, float]:
        """The time, whichever column the position is in."""
        x, y = super().data_at(position)
        self._column_at_mouse = min(max(round(x), 1), self._columns())
        share = (x - self._column_at_mouse) / _COLUMN_WIDTH
        return self.view.middle_s + share * self.view.width_s, y

    def click(self, time_s: float, y: float, add: bool) -> None:
        column = self._column_at_mouse
        if self.is_picking():
            keeps_column = self._columns() > 1 and self.tool() != "pan"
            self.tools.pointer.pick(self._place(time_s, y), add, keeps_column)
        elif workspace := self.selection.workspace:
            with workspace.as_one_step():
                super().click(time_s, y, add)
                if self._columns() > 1:
                    self.selection.set_question(column=column, zone_mm=None)

    def hover(self, time_s: float, y: float) -> str:
        return self.tools.pointer.hover(None if self.advice else self._place(time_s, y))

    def _place(self, time_s: float, y: float) -> Place:
        column, grid, row = self._column_at_mouse, self._grid, 1.0
        if grid and grid.values_uv.size:
            ends = (time_s + np.array([-1, 1]) * self.pixel_s()) * grid.signals.fs_hz - grid.start
            first, last = np.rint(ends).astype(int).clip(0, grid.values_uv.shape[-1] - 1)
            heights = self._heights(grid, grid.values_uv[column - 1, :, first : last + 1])
            row = grid.rows[trace_under(y, grid.rows, heights, self.box.viewPixelSize()[1])]
        return self.place_at(time_s, column, row)

    def _rows_per_uv(self, grid: GridSignals) -> float:
        return _ROWS_PER_USUAL_PEAK * self.view.gain / grid.scale_uv

    def _heights(self, grid: GridSignals, values_uv: Floats) -> Floats:
        return grid.rows[:, None] - self._rows_per_uv(grid) * values_uv

    def start_drag(
        self, workspace: Workspace, pressed: QPointF, event: QMouseEvent
    ) -> Callable[[QPointF], None]:
        return self.drag_view(pressed)

    def current_grid(self) -> GridSignals | None:
        """The signals in view. While the view moves, they trail it rather than blinking."""
        signals = self.shown.signals()
        if signals is None or self.shown.whole is None or self.view.width_s > WIDEST_VIEW_S:
            return None
        samples = range(*(round(time_s * signals.fs_hz) for time_s in self.view.span_s))
        asked = (signals, self.shown.whole, self.shown.plain_derivation, samples)
        self._grid = self._lookup.get(asked, partial(grid_signals, *asked)) or self._grid
        return self._grid

    def redraw(self) -> None:
        if (grid := self.current_grid()) is None:
            zoom_in = f"Zoom in to {WIDEST_VIEW_S:g} s or less to see every column."
            waiting = zoom_in if self.view.width_s > WIDEST_VIEW_S else "Filtering…"
            self.advice = (
                self._lookup.problem or waiting if self.selection.recording else NO_RECORDING
            )
            return
        signals = grid.signals
        rows, columns = signals.layout.rows, signals.layout.columns
        self.set_heights(0.2, rows + 1.1)
        self.number_electrodes(rows, columns)
        self._draw_traces(grid)
        from_mouse = sorted(range(1, columns + 1), key=lambda n: n != self._column_at_mouse)
        self.outlines.draw(partial(self._outline, grid), from_mouse, grid.derivation)
        self._draw_marks(signals.fs_hz, rows)
        self._draw_scale(self._rows_per_uv(grid), columns + _COLUMN_WIDTH / 2, rows + 0.9)

    def _outline(
        self, grid: GridSignals, column: int, time_s: Floats, values_uv: Floats
    ) -> tuple[Floats, Floats]:
        shares = (time_s - self.view.middle_s) / self.view.width_s
        x = np.where(np.abs(shares) <= 0.5, column + _COLUMN_WIDTH * shares, np.nan)
        return x, self._heights(grid, values_uv)

    def _draw_traces(self, grid: GridSignals) -> None:
        columns, channels, length = grid.values_uv.shape
        values: Floats = grid.values_uv.reshape(columns * channels, length)
        if (step := int(length * columns // max(self.box.width(), 1))) > 3:
            values = np.stack(extremes(values, values, step), axis=-1).reshape(len(values), -1)
        values = values.reshape(columns, channels, values.shape[-1])
        shares = np.linspace(-0.5, 0.5, values.shape[-1], endpoint=False)
        x = 1 + np.arange(columns)[:, None, None] + _COLUMN_WIDTH * shares
        self.traces.antialias = values.size < 20_000
        self.traces.set_rows(x, self._heights(grid, values))

    def _draw_marks(self, fs_hz: float, rows: int) -> None:
        selection, unit = self.selection, self.selection.unit
        first, last = selection.electrodes or (1, rows)
        box = (selection.column - 0.48, selection.column + 0.48, first - 0.4, last + 0.4)
        self.chosen.set_rows(box, theme.faded(theme.WINDOW, 120), theme.faded(theme.WINDOW, 18))
        self.firings.set_pen(pg.mkPen(theme.unit_colour(selection.unit_number), width=3))
        self.firings.set_rows(self._places(unit.firings / fs_hz if unit else []), [0.25, 0.6])
        cursor_s = [] if self.cursor_s is None else [self.cursor_s]
        self.cursor.set_rows(self._places(cursor_s), [0.2, rows + 0.6])

    def _draw_scale(self, rows_per_uv: float, right: float, low: float) -> None:
        bar_uv = round_number_below(1 / rows_per_uv)
        bar_ms = round_number_below(400 * self.view.width_s)
        left = right - _COLUMN_WIDTH * bar_ms / 1000 / self.view.width_s
        self.scale_bar.set_rows([left, right, right], [low, low, low - bar_uv * rows_per_uv])
        self.scale_text.set_texts(left, low, [f"{bar_ms:g} ms, {bar_uv:g} µV"])

    def _places(self, times_s: Floats | list[float]) -> Floats:
        """Where the times that are in view lie in every column, as a column of x values."""
        shares = (np.asarray(times_s) - self.view.middle_s) / self.view.width_s
        shares = shares[np.abs(shares) <= 0.5]
        return (1 + np.arange(self._columns())[:, None] + _COLUMN_WIDTH * shares).reshape(-1, 1)

    def _columns(self) -> int:
        return self.selection.recording.layout.columns if self.selection.recording else 1

    def _forget(self) -> None:
        self._grid = None

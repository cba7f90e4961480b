"""The column on screen as stacked traces and as a grey image, with the fitted lines on both."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent

from emgbench.arrays import Floats
from emgbench.measure.results import Result, SpanResult, UnitResult
from emgbench.output.charts.chart import round_number_below
from emgbench.project.picking import aligned_sum, delays_s, line_offset_s
from emgbench.project.workspace import Workspace
from emgbench.recording.derivations import ColumnSignals, differences_needed
from emgbench.ui.core import theme
from emgbench.ui.core.display import Display
from emgbench.ui.core.overlays import WIDEST_VIEW_S, Overlays, describe_line
from emgbench.ui.core.pointer import Firing, Place
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import NO_RECORDING
from emgbench.ui.views.event_items import EventItems
from emgbench.ui.views.line_items import LineItems
from emgbench.ui.views.outlines import Outlines, fence, trace_under
from emgbench.ui.views.time_plot import TimePlot
from emgbench.velocity.lines.conduction_lines import ConductionLines

_GRIP_PIXELS = 4
# A window's fitted lines go through its plainest potentials, and lie two potentials' lengths apart.
_LEAST_LINE_SPACING_S, _LEAST_LINED_SHARE_OF_PEAK = 0.04, 0.4
# At 2 kHz, a pixel then holds both phases of a potential, and only an envelope can be drawn.
_LEAST_ENVELOPE_SAMPLES_PER_PIXEL = 16
_LEAST_PIXELS_FOR_LONG_LABEL = 100


class _SignalPlot(TimePlot):
    """Height is millimetres from row 1, growing downwards."""

    def __init__(
        self, tools: Tools, shown: ShownSignal, overlays: Overlays, name: str, label: str
    ) -> None:
        super().__init__(tools, name, label)
        self.shown, self.overlays = shown, overlays
        self.box.invertY()
        self.lines = self.add_curve(z=5, pen=pg.mkPen(theme.FITTED_LINE, width=2), antialias=True)
        self.conduction_lines = LineItems(self, with_colour_bar=isinstance(self, ImageView))
        self.zone = self.add_curve(z=5, pen=pg.mkPen(theme.ZONE, width=2))
        self.zone_label = self.add_labels(side=(1, -1), is_backed=True)
        self.window_zone = self.add_curve(z=5, pen=theme.ZONE)
        self.window_zone_label = self.add_labels(side=(0, -1), is_backed=True)
        self.outlines = Outlines(self, is_edged=isinstance(self, ImageView))
        self.damage = self.add_rectangles(z=4)
        self.events = EventItems(self, is_labelled=not isinstance(self, ImageView))
        self.true_zone = self.add_curve(z=5, pen=pg.mkPen(theme.TRUTH, width=2))
        self.lost = self.add_curve(
            z=4, pen=pg.mkPen(theme.faded(theme.STATUS["refused"], 110), width=8)
        )

    def hover(self, time_s: float, y: float) -> str:
        pointer, line = self.tools.pointer, self._line_at(time_s, y)
        if line and self._toggles(line):
            pointer.point_at(self._firing_of(line))
            return "Click to leave it out" if line.rejection[0] == 0 else "Click to take it back"
        if line and (firing := self._firing_of(line)):
            pointer.point_at(firing)
            return ""
        return pointer.hover(self._place(time_s, y))

    def pick_at(self, time_s: float, y: float, add: bool) -> None:
        line = self._line_at(time_s, y)
        if line and self._toggles(line):
            self.overlays.toggle_line(line)
        elif line and (firing := self._firing_of(line)):
            self.tools.pointer.pick_firing(firing, add)
        elif place := self._place(time_s, y):
            self.tools.pointer.pick(place, add)

    def channel_at(self, display: Display, time_s: float, y: float) -> int:
        return int(np.abs(display.positions_mm - y).argmin())

    def _place(self, time_s: float, y: float) -> Place | None:
        if not ((display := self.shown.display) and 0 <= time_s < self.view.duration_s):
            return None
        row = 1.0
        if display.positions_mm.size:
            position_mm = display.positions_mm[self.channel_at(display, time_s, y)]
            row += position_mm / display.signals.layout.ied_mm
        return self.place_at(time_s, display.column, row)

    def _line_at(self, time_s: float, y: float) -> ConductionLines | None:
        return self.overlays.line_at(time_s, y, _GRIP_PIXELS * self.pixel_s())

    def _toggles(self, line: ConductionLines) -> bool:
        """The Select tool changes no result, and picks a line's firing instead."""
        return self.tool() != "select" and self.overlays.can_toggle(line)

    def _firing_of(self, line: ConductionLines) -> Firing | None:
        units, marks = self.tools.pointer.firings_of(line)
        return Firing(int(units[0]), int(marks[0])) if units[0] else None

    def channels_between(self, y: float, other_y: float) -> tuple[int, ...]:
        """Those of the column on screen; a box over all its rows means every column."""
        if (recording := self.selection.recording) is None:
            return ()
        layout = recording.layout
        low, high = sorted(
            min(max(round(end / layout.ied_mm), 0), layout.rows - 1) for end in (y, other_y)
        )
        channels = layout.channels[low : high + 1, self.selection.column - 1]
        return () if channels.size == layout.rows else tuple(channels.tolist())

    def start_drag(
        self, workspace: Workspace, pressed: QPointF, event: QMouseEvent
    ) -> Callable[[QPointF], None]:
        """Dragging the zone up or down overrides it; a sideways drag there still makes a window."""
        (time_s, y), moved = self.data_at(pressed), event.position() - pressed
        times_s, zone_mm = self.overlays.zone()
        reach_mm = _GRIP_PIXELS * self.box.viewPixelSize()[1]
        on_zone = times_s.size and abs(np.interp(time_s, times_s, zone_mm) - y) <= reach_mm
        if not (
            on_zone
            and self.tool() == "window"
            and abs(moved.y()) > abs(moved.x())
            and event.buttons() & Qt.MouseButton.LeftButton
        ):
            return super().start_drag(workspace, pressed, event)
        self.selection.begin_drag()
        last_mm = (workspace.signals.layout.rows - 1) * workspace.signals.layout.ied_mm
        column = self.selection.column
        return lambda at: self.selection.set_question(
            zone_mm=min(max(self.data_at(at)[1], 0.0), last_mm), column=column
        )

    def empty_advice(self) -> str:
        is_open = self.selection.workspace is not None
        return "Filtering…" if is_open else NO_RECORDING

    def draw_signal(self, display: Display, time_s: Floats, values: Floats, step: int) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        display = self.shown.display
        self.advice = "" if display else self.empty_advice()
        if display and self.selection.workspace:
            pixels = int(self.box.width())
            self.draw_signal(display, *display.between(*self.view.span_s, pixels))
            self.lines.set_rows(
                *display.once(
                    _fitted_lines,
                    self.selection.result(self.selection.current),
                    self.view.span_s,
                )
            )
            self._draw_conduction_lines()
            self._draw_zone(display)
            shade = theme.faded(theme.DAMAGE, 60)
            self.damage.set_rows(display.damage.boxes, theme.faded(theme.DAMAGE, 150), shade)
            self.events.draw()
            self.draw_windows()

    def _draw_conduction_lines(self) -> None:
        lines, units = self.overlays.lines(), None
        if lines and self.overlays.colours_lines_by_unit and self.selection.units:
            units, _ = self.tools.pointer.firings_of(lines)
        self.conduction_lines.draw(lines, units)

    def _draw_window_zone(self, drawn_mm: float | None, ied_mm: float) -> None:
        """The zone that a window's result names, where the column's is not there just now."""
        question, own_mm = self.selection.question, self.overlays.measured_zone_mm()
        self.window_zone.set_rows()
        self.window_zone_label.set_texts()
        if own_mm is None or (drawn_mm is not None and abs(own_mm - drawn_mm) < ied_mm / 4):
            return
        span_s = np.clip([question.start_s or 0, question.end_s or np.inf], *self.view.span_s)
        if span_s[0] < span_s[1]:
            self.window_zone.set_rows(span_s, own_mm)
            text = f"IZ of the selection, {own_mm:.0f} mm"
            self.window_zone_label.set_texts(span_s.mean(), own_mm, [text], theme.ZONE)

    def _draw_zone(self, display: Display) -> None:
        time_s = np.linspace(*self.view.span_s, 200)
        track = self.overlays.zone()
        for item in (self.zone, self.zone_label):
            item.setVisible(track[0].size > 0)
        if track[0].size:
            zone_mm = np.interp(time_s, *track)
            # Dashes as rows of their own, since a dashed pen is slow.
            self.zone.set_rows(time_s.reshape(-1, 2), zone_mm.reshape(-1, 2))
            self.zone_label.set_texts(
                time_s[0], zone_mm[0], [self._zone_name(zone_mm[0])], theme.ZONE
            )
        self._draw_window_zone(self.overlays.zone_in_view_mm(), display.signals.layout.ied_mm)
        truth = self.overlays.truth()
        zones_mm = (
            truth.iz_mm[:, display.column - 1 : display.column] if truth else np.empty((0, 0))
        )
        self.true_zone.set_rows(truth.time_s if truth else [], zones_mm)
        self.lost.setVisible(display.lost is not None)
        if display.lost is not None:
            samples = np.minimum(time_s * display.fs_hz, display.lost.shape[1] - 1).astype(int)
            self.lost.set_rows(
                time_s,
                np.where(display.lost[:, samples], display.positions_mm[:, None], np.nan),
            )

    def _zone_name(self, zone_mm: float) -> str:
        unit = self.selection.unit_number
        if unit and self.overlays.measured_zone_mm() is not None:
            return f"IZ of unit {unit}, {zone_mm:.0f} mm"
        return "IZ"

    def readout(self, time_s: float, y: float) -> str:
        display = self.shown.display
        if not (display and display.values.size and 0 <= time_s < self.view.duration_s):
            return ""
        if line := self._line_at(time_s, y):
            firing = self._firing_of(line)
            return describe_line(line, firing.unit if firing else None)
        if cause := display.damage.cause_at(time_s, y, _GRIP_PIXELS * self.pixel_s()):
            return f"{time_s:.4f} s   left out as damaged: {cause}"
        channel = self.channel_at(display, time_s, y)
        order = differences_needed(display.signals.recording.montage, display.derivation)
        rows = f"electrodes {channel + 1}–{channel + 1 + order}" if order else f"row {channel + 1}"
        value_uv = display.values[channel, int(time_s * display.fs_hz)]
        return f"{time_s:.4f} s   {rows}   {display.positions_mm[channel]:g} mm   {value_uv:.1f} µV"


def _fitted_lines(
    display: Display, result: Result | None, view_s: tuple[float, float]
) -> tuple[Floats, Floats]:
    start_s, end_s = view_s
    if result is None or result.choice.column != display.column or display.lost is not None:
        return np.empty(0), np.empty(0)
    estimate = result.estimate
    has_own_lines = isinstance(result, SpanResult) and result.lines
    if not estimate.direction or has_own_lines or end_s - start_s > WIDEST_VIEW_S:
        return np.empty(0), np.empty(0)
    if isinstance(result, UnitResult) and result.centres_s is not None:
        times_s = result.centres_s + line_offset_s(result, display.fs_hz)
        times_s = times_s[(times_s > start_s - 0.05) & (times_s < end_s + 0.05)]
    else:
        span_s = max(start_s, estimate.start_s or 0), min(end_s, estimate.end_s or end_s)
        times_s = _strongest_waves_s(display, result, *span_s)
    ends_mm = (np.array(result.choice.electrodes) - 1) * display.signals.layout.ied_mm
    return times_s[:, None] + delays_s(estimate, ends_mm), ends_mm


def _strongest_waves_s(display: Display, result: Result, start_s: float, end_s: float) -> Floats:
    """A window has no firings, so its line is drawn through its largest potentials."""
    from scipy.ndimage import maximum_filter1d

    first, last = result.choice.electrodes
    ied_mm, fs_hz = display.signals.layout.ied_mm, display.fs_hz
    used = np.abs(display.positions_mm / ied_mm + 1 - (first + last) / 2) <= (last - first) / 2
    start, reach = int(start_s * fs_hz), max(1, round(_LEAST_LINE_SPACING_S * fs_hz))
    values = display.values[used, start : max(start, int(end_s * fs_hz))]
    if not values.size:
        return np.empty(0)
    column = ColumnSignals(values, display.positions_mm[used])
    total = np.abs(aligned_sum(column, result.estimate, fs_hz))
    peaks = np.flatnonzero(
        (total == maximum_filter1d(total, 2 * reach + 1))
        & (total > _LEAST_LINED_SHARE_OF_PEAK * total.max())
    )
    return (start + peaks) / fs_hz


class TracesView(_SignalPlot):
    def __init__(self, tools: Tools, shown: ShownSignal, overlays: Overlays) -> None:
        super().__init__(tools, shown, overlays, "Traces", "Electrode")
        self.dim = self.add_curve(z=2, pen=theme.grey())
        self.bright = self.add_curve(z=3, pen=theme.ink())
        self.scale_bar = self.add_curve(z=7, pen=pg.mkPen(theme.ink(), width=2))
        self.scale_text = self.add_labels(side=(-1, 0), is_backed=True)
        self.window_names = self.add_labels(side=(1, 1), is_backed=True)
        self.mm_per_uv = 0.0

    def channel_at(self, display: Display, time_s: float, y: float) -> int:
        ends = (time_s + np.array([-1, 1]) * self.pixel_s()) * display.fs_hz
        first, last = np.rint(ends).astype(int).clip(0, display.drawn.shape[1] - 1)
        heights_mm = (
            display.positions_mm[:, None] - display.drawn[:, first : last + 1] * self.mm_per_uv
        )
        return trace_under(y, display.positions_mm, heights_mm, self.box.viewPixelSize()[1])

    def draw_signal(self, display: Display, time_s: Floats, values: Floats, step: int) -> None:
        layout = display.signals.layout
        ied_mm, bottom_mm = layout.ied_mm, (layout.rows - 0.4) * layout.ied_mm
        self.set_heights(-0.6 * ied_mm, bottom_mm)
        every = 1 + int(layout.rows * 13 / max(self.box.height(), 1))
        ticks = [(row * ied_mm, str(row + 1)) for row in range(0, layout.rows, every)]
        self.set_ticks("left", ticks)
        # Envelopes fill their whole height, and would merge at the size of single potentials.
        self.mm_per_uv = mm_per_uv = (
            (0.8 if step < _LEAST_ENVELOPE_SAMPLES_PER_PIXEL else 0.4)
            * ied_mm
            * self.view.gain
            / display.scale_uv
        )
        heights_mm = display.positions_mm[:, None] - values * mm_per_uv
        first, last = self.selection.electrodes or (1, layout.rows)
        order = differences_needed(display.signals.recording.montage, display.derivation)
        lowest_row = 1 + np.arange(len(values))
        used = (lowest_row >= first) & (lowest_row + order <= last)
        for curve, which in ((self.bright, used), (self.dim, ~used)):
            curve.antialias = step == 1 and values.size < 12_000
            curve.set_rows(time_s, heights_mm[which])
        self._draw_scale(mm_per_uv, ied_mm, bottom_mm)
        self._name_windows(-0.6 * ied_mm)
        self.outlines.draw(
            lambda _, own_s, own_uv: (own_s, display.positions_mm[:, None] - own_uv * mm_per_uv),
            [display.column],
            display.derivation,
            self.overlays.shows_unit_train,
        )

    def _name_windows(self, top_mm: float) -> None:
        """Those that begin in view, where there are several to tell apart."""
        windows = [row for row in self.selection.measurements if row.is_window]
        names = [row.label for row in windows] if len(windows) > 1 else []
        self.window_names.set_texts([row.question.start_s or 0 for row in windows], top_mm, names)

    def _draw_scale(self, mm_per_uv: float, ied_mm: float, bottom_mm: float) -> None:
        bar_uv = round_number_below(1.5 * ied_mm / mm_per_uv)
        start_s, end_s = self.view.span_s
        at_s, low_mm = end_s - 0.004 * (end_s - start_s), bottom_mm - 0.2 * ied_mm
        self.scale_bar.set_rows([at_s, at_s], [low_mm, low_mm - bar_uv * mm_per_uv])
        self.scale_text.set_texts(at_s, low_mm - bar_uv * mm_per_uv / 2, [f"{bar_uv:g} µV"])


class ImageView(_SignalPlot):
    def __init__(self, tools: Tools, shown: ShownSignal, overlays: Overlays) -> None:
        super().__init__(tools, shown, overlays, "Image", "mm")
        self.image = self.add_picture()
        self._drawn: object = None

    def amplify(self, factor: float) -> None:
        self.view.amplify(contrast=factor)

    def draw_signal(self, display: Display, time_s: Floats, values: Floats, step: int) -> None:
        self.image.setVisible(values.size > 0)
        self.set_label(
            "left", "Position (mm)" if self.height() >= _LEAST_PIXELS_FOR_LONG_LABEL else "mm"
        )
        ied_mm = display.signals.layout.ied_mm
        self.outlines.draw(
            lambda _, own_s, own_uv: fence(own_s, own_uv, display.positions_mm, ied_mm),
            [display.column],
            display.derivation,
        )
        staged = self.overlays.stage_image()
        if not values.size or self._drawn == (
            drawn := (id(values), id(staged), self.view.contrast)
        ):
            return
        self._drawn, self._kept = drawn, (values, staged)  # kept, so that their ids stay theirs
        if step > 1:
            lows, highs = values[:, ::2], values[:, 1::2]
            larger = np.where(highs > -lows, highs, lows)
            # Too far out to see polarity, so brightness shows amplitude.
            values = (
                larger
                if step < _LEAST_ENVELOPE_SAMPLES_PER_PIXEL
                else highs - lows - display.scale_uv
            )
        grey = (
            np.where(np.isnan(values), 0, values) * (127 * self.view.contrast / display.scale_uv)
            + 128
        )
        width_s = values.shape[1] * step / display.fs_hz
        left_s = time_s[0] - width_s / time_s.size / 2
        top_mm, height_mm = display.positions_mm[0] - ied_mm / 2, len(values) * ied_mm
        self.image.set_image(np.clip(grey, 0, 255), QRectF(left_s, top_mm, width_s, height_mm))
        self.set_heights(top_mm, top_mm + height_mm)
        if staged:
            image, start_s, end_s = staged
            peak = float(np.percentile(np.abs(image[::3, ::3]), 99.7)) or 1.0
            grey = np.interp(image, (-peak if image.min() < 0 else 0, peak), (0, 255))
            self.image.set_image(
                grey, QRectF(start_s, top_mm + ied_mm / 2, end_s - start_s, height_mm - ied_mm)
            )

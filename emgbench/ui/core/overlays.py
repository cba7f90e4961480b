"""What is drawn over the signal besides the fitted line, computed on the worker as it is needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from math import ceil
from weakref import WeakKeyDictionary

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure.cv.estimators import find_lines, sides_of
from emgbench.measure.questions import CvQuestion, WindowQuestion, ZoneQuestion
from emgbench.measure.results import as_span
from emgbench.measure.zones import locate_zones, measure_angle, zone_track
from emgbench.progress import Progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.memory import Memory
from emgbench.recording.signals import Signals
from emgbench.recording.truth import Truth
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.ui.core.display import Display
from emgbench.ui.core.lookup import Lookup
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal, is_small
from emgbench.ui.core.viewport import Viewport
from emgbench.velocity.lines.conduction_lines import EXCLUDED, REJECTIONS, ConductionLines
from emgbench.velocity.lines.ipe import IpeParameters, ipe_image

# Beyond this a potential is some three pixels wide, and no line on it can be judged.
WIDEST_VIEW_S = 2.5
# Live lines are found a piece of time at once, so that a pan finds few anew and moves none. A piece
# is read with a margin as long as the slowest line, and those of a few views are kept.
_PIECE_S, _PIECE_MARGIN_S, _MOST_PIECES_KEPT = 1.0, 0.05, 16


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """The selection's innervation zone in every column, and on a grid the fibres' angle."""

    zones: list[Zone]
    angle: FibreAngle | None


class Overlays:
    """The `shows_` flags are the View menu's.

    `compared` is the question for which the user has asked to see every method.
    """

    def __init__(
        self,
        selection: Selection,
        viewport: Viewport,
        shown: ShownSignal,
        lookup: Callable[..., Lookup],
    ) -> None:
        self._selection, self._viewport, self._shown = selection, viewport, shown
        self.shows_live_lines = self.shows_rejected = self.shows_truth = False
        self.shows_zone_map = self.shows_unit_train = self.colours_lines_by_unit = False
        self.stage: str | None = None
        self.compared: CvQuestion | None = None
        self._tracks: WeakKeyDictionary[Signals, dict[int, tuple[Floats, Floats]]]
        self._tracks = WeakKeyDictionary()
        self._pieces: WeakKeyDictionary[Display, Memory] = WeakKeyDictionary()
        self._track, self._stage = lookup("zone track"), lookup("image stage")
        self.zone_lookup = lookup("zone map", "Locating")

    def choose(self, option: str, value: object) -> None:
        setattr(self, option, value)
        self._selection.changed.emit()

    def toggle(self, option: str) -> None:
        self.choose(option, not getattr(self, option))

    def truth(self) -> Truth | None:
        recording = self._selection.recording
        return recording.truth if recording and self.shows_truth else None

    def zone(self) -> tuple[Floats, Floats]:
        """The times and positions of the innervation zone that is drawn: a unit has its own."""
        of_column = self._column_zone()  # asked for in any case, so that it is ready when needed
        if self._selection.unit_number and (own_mm := self.measured_zone_mm()) is not None:
            return np.zeros(1), np.array([own_mm])
        return of_column

    def measured_zone_mm(self) -> float | None:
        """The zone that the selected result keeps clear of, if it is of the column on screen."""
        display, (result, _) = self._shown.display, self._selection.shown(self._selection.current)
        if not (display and result) or self._selection.question.zone_mm is not None:
            return None
        return result.choice.zone_mm if result.choice.column == display.column else None

    def _column_zone(self) -> tuple[Floats, Floats]:
        display, question = self._shown.display, self._selection.question
        if question.zone_mm is not None:
            return np.zeros(1), np.array([question.zone_mm])
        if display is None:
            return np.empty(0), np.empty(0)
        signals, column = display.whole, display.column
        tracks = self._tracks.setdefault(signals, {})
        others = range(1, signals.layout.columns + 1) if is_small(signals) else ()
        missing = next((each for each in (column, *others) if each not in tracks), None)
        # A row's first estimate goes first, as more threads at work would stall the window.
        if missing and self._selection.shown(self._selection.current) != (None, True):
            found = self._track.get((signals, missing), partial(zone_track, signals, missing))
            if found:
                tracks[missing] = found
                return self._column_zone()
        return tracks.get(column, (np.empty(0), np.empty(0)))

    def zone_in_view_mm(self) -> float | None:
        time_s, position_mm = self.zone()
        if not time_s.size:
            return None
        return float(np.interp(self._viewport.middle_s, time_s, position_mm))

    def zone_map(self) -> ZoneMap | None:
        workspace, asked = self._selection.workspace, self._selection.question
        if workspace is None:
            return None
        question = replace(
            workspace.state.zones,
            start_s=asked.start_s,
            end_s=asked.end_s,
            unit=self._selection.unit_number,
        )
        signals = workspace.signals
        return self.zone_lookup.get((signals, question), partial(_zone_map, signals, question))

    def measured_lines(self) -> ConductionLines | None:
        """The selected result's lines, if they are of the column on screen."""
        display = self._shown.display
        result = as_span(self._selection.result(self._selection.current))
        if display and result and result.choice.column == display.column:
            return result.lines
        return None

    def lines(self) -> ConductionLines | None:
        """The lines in view: the selected result's, or else the live ones."""
        display, (start_s, end_s) = self._shown.display, self._viewport.span_s
        if display is None or self._is_far_out():
            return None
        lines = self.measured_lines()
        if lines is None and self.shows_live_lines:
            lines = self._live_lines(display)
        if lines is None:
            return None
        shown = (lines.rejection == 0) | (lines.rejection == EXCLUDED) | self.shows_rejected
        return lines.where(shown & (lines.time_s > start_s) & (lines.time_s < end_s))

    def _live_lines(self, display: Display) -> ConductionLines:
        (start_s, end_s), (zone_s, zone_mm) = self._viewport.span_s, self._column_zone()
        known, parts = self._pieces.setdefault(display, Memory(_MOST_PIECES_KEPT)), []
        for piece in range(int(start_s / _PIECE_S), ceil(end_s / _PIECE_S)):
            middle_s = (piece + 0.5) * _PIECE_S
            asked = (piece, float(np.interp(middle_s, zone_s, zone_mm)) if zone_s.size else None)
            parts.append(known.get(asked, partial(_lines_of_piece, display, *asked)))
        return ConductionLines.joined(parts)

    def stage_image(self) -> tuple[Floats, float, float] | None:
        """The chosen stage of the image method for the time in view, with its start and end."""
        display, stage = self._shown.display, self.stage
        if not (display and stage and len(display.values) > 2) or self._is_far_out():
            return None
        parameters, settings = IpeParameters(), dict(self._selection.question.settings)
        if settings.keys() <= parameters.settings().keys():
            parameters = parameters.updated(settings)
        first, column = _in_view(display, self._viewport.span_s)
        span_s = (first / display.fs_hz, (first + column.values.shape[1] - 1) / display.fs_hz)
        return self._stage.get(
            (display, stage, span_s, parameters),
            lambda _: (ipe_image(column, display.fs_hz, parameters, stage), *span_s),
        )

    def line_at(self, time_s: float, position_mm: float, reach_s: float) -> ConductionLines | None:
        lines = self.lines()
        if lines is None or not lines.time_s.size:
            return None
        offset_mm = position_mm - lines.position_mm
        gap_s = np.abs(lines.time_s + offset_mm / (1000 * lines.velocity_m_s) - time_s)
        gap_s[np.abs(offset_mm) > lines.length_mm / 2] = np.inf
        return (
            lines.where(np.arange(gap_s.size) == gap_s.argmin()) if gap_s.min() <= reach_s else None
        )

    def can_toggle(self, line: ConductionLines) -> bool:
        return self.measured_lines() is not None and line.rejection[0] in (0, EXCLUDED)

    def toggle_line(self, line: ConductionLines) -> None:
        """Leave a line out of the selected result, or take it back."""
        place = (float(line.time_s[0]), float(line.position_mm[0]))
        question = self._selection.question
        assert isinstance(question, WindowQuestion)
        excluded = set(question.excluded_lines) ^ {place}
        self._selection.set_question(excluded_lines=tuple(sorted(excluded)))

    def _is_far_out(self) -> bool:
        return self._viewport.width_s > WIDEST_VIEW_S


def _zone_map(signals: Signals, question: ZoneQuestion, progress: Progress) -> ZoneMap:
    zones, is_grid = locate_zones(signals, question, progress).zones, signals.layout.columns > 1
    return ZoneMap(zones, measure_angle(signals, question) if is_grid else None)


def _in_view(display: Display, view_s: tuple[float, float]) -> tuple[int, ColumnSignals]:
    first, stop = (round(time_s * display.fs_hz) for time_s in view_s)
    return first, ColumnSignals(display.values[:, first:stop], display.positions_mm)


@cache
def _quickest_line_method() -> CvMethod:
    return min((m for m in CV_METHODS.values() if m.finds_lines), key=lambda m: m.is_slow)


def _lines_of_piece(display: Display, piece: int, zone_mm: float | None) -> ConductionLines:
    start_s, end_s = piece * _PIECE_S, (piece + 1) * _PIECE_S
    first, column = _in_view(display, (max(start_s - _PIECE_MARGIN_S, 0), end_s + _PIECE_MARGIN_S))
    method = _quickest_line_method()
    lines = find_lines(method, sides_of(column, zone_mm), display.fs_hz, method.defaults)
    lines = replace(lines, time_s=lines.time_s + first / display.fs_hz)
    return lines.where((lines.time_s >= start_s) & (lines.time_s < end_s))


def describe_line(line: ConductionLines, unit: int | None) -> str:
    name = f"Line of unit {unit}" if unit else "Line"
    figures = (
        f"{name}: {abs(line.velocity_m_s[0]):.2f} m/s, {line.length_mm[0]:.0f} mm long, "
        f"error {line.error_mm2[0]:.2f} mm², weight {line.weight[0]:.0f}"
    )
    rejection = REJECTIONS[line.rejection[0]]
    return f"{figures}; rejected: {rejection}" if rejection else figures

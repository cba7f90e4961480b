"""What a click or a box on a time plot does under each of the mouse's tools."""

from collections.abc import Sequence
from typing import Literal

from PySide6.QtCore import QObject

from emgbench.errors import InputError
from emgbench.project import picking, unit_edits
from emgbench.project.rows import select_firings
from emgbench.project.workspace import Measurement
from emgbench.recording.damage import mark_damaged, mark_sound
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.units import MotorUnit
from emgbench.ui.core.notices import Notices
from emgbench.ui.core.pointer import Firing, Place, Pointer
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.viewport import Viewport

Tool = Literal["window", "select", "pan", "add", "erase", "damage"]
EDITING_TOOLS = ("add", "erase")
# From a mark to the far side of its potential; an edit must aim better than a pick.
_CLICK_REACH_S, _LEAST_EDIT_REACH_S = 0.015, 0.005
# A window that is brought into view leaves room to take hold of its edges.
_VIEW_PER_WINDOW_WIDTH = 1.3


class Tools(QObject):
    """Turns places on the time axis into selections and edits, and selections into places."""

    def __init__(
        self, selection: Selection, viewport: Viewport, notices: Notices, pointer: Pointer
    ) -> None:
        super().__init__(selection)
        self.selection, self.viewport, self.notices = selection, viewport, notices
        self.pointer = pointer
        self.tool: Tool = "window"
        self._picked_on: dict[str, object] = {}
        selection.changed.connect(self._note_picked)
        viewport.turned.connect(self._follow_picked)

    def pick_mark(self, time_s: float, reach_s: float, add: bool, units: list[MotorUnit]) -> None:
        """Pick the nearest mark of these units. With none near, a single unit is selected whole."""
        if not (recording := self.selection.recording):
            return
        sample, reach = time_s * recording.fs_hz, max(reach_s, _CLICK_REACH_S) * recording.fs_hz
        # When the selection is being extended, its own unit's firings come first.
        own = [unit for unit in units if add and unit is self.selection.unit]
        hit = picking.nearest_firing(own, sample, reach)
        if hit := hit or picking.nearest_firing(units, sample, reach):
            self.pointer.pick_firing(Firing(*hit), add)
        elif len(units) == 1:
            self.selection.select_unit(units[0].number)
        else:
            self.pick_potential(time_s, add)

    def pick_potential(self, time_s: float, add: bool = False) -> None:
        """Pick what makes the largest peak near a time, on any row of the column on screen."""
        self.pointer.pick(Place(time_s, self.selection.column, aim_s=_CLICK_REACH_S / 3), add)

    def pick_between(self, start_s: float, end_s: float, units: list[MotorUnit], add: bool) -> None:
        """Pick one unit's firings in a span: the selected unit's, or else the busiest one's."""
        workspace, question = self.selection.workspace, self.selection.question
        if not workspace:
            return
        start, stop = (time_s * workspace.signals.fs_hz for time_s in (start_s, end_s))
        inside = {u.number: u.firings[(u.firings >= start) & (u.firings <= stop)] for u in units}
        inside = {number: firings for number, firings in inside.items() if firings.size}
        if not inside:
            self.notices.readout.emit("The band holds no firing marks")
            return
        number = max(inside, key=lambda n: (n == self.selection.unit_number, inside[n].size))
        picked = set(inside[number].tolist()) | (self.selection.picked_of(number) if add else set())
        select_firings(workspace, question, number, picked)

    def edit_firings(
        self,
        number: int | None,
        span_s: tuple[float, float],
        heights: unit_edits.Heights = None,
        is_click: bool = False,
    ) -> None:
        """Add or erase firings of a unit, by default the selected. A click's span is its reach."""
        workspace, number = self.selection.workspace, number or self.selection.unit_number
        if workspace is None or number is None:
            self.notices.advice.emit("Select the unit to correct first.")
            return
        self.notices.advice.emit("")
        fs_hz, adds = workspace.signals.fs_hz, self.tool == "add"
        start, stop = (round(time_s * fs_hz) for time_s in span_s)
        sample = (start + stop) // 2
        reach = max((stop - start) // 2, round(_LEAST_EDIT_REACH_S * fs_hz))
        with workspace.as_one_step():
            try:
                if not is_click:
                    edit = unit_edits.add_peaks if adds else unit_edits.delete_between
                    edit(workspace, number, start, stop + 1, heights)
                elif adds:
                    unit_edits.add_firing(workspace, number, sample, reach)
                elif hit := picking.nearest_firing(
                    [workspace.state.recording.unit(number)], sample, reach
                ):
                    unit_edits.delete_firings(workspace, number, hit[1:])
                self.selection.select_unit(number)
            except InputError as error:
                self.notices.advice.emit(str(error))

    def mark_stretch(
        self, span_s: tuple[float, float], channels: tuple[int, ...], is_damaged: bool
    ) -> None:
        """Leave a stretch out of every analysis, or declare it sound. No channels means all."""
        if not (workspace := self.selection.workspace):
            return
        recording, mark = workspace.state.recording, mark_damaged if is_damaged else mark_sound
        start, stop = (round(time_s * recording.fs_hz) for time_s in span_s)
        present = [channel for channel in channels if channel != NO_ELECTRODE]
        if present or not channels:
            try:
                workspace.edit(recording=mark(recording, start, max(stop, start + 1), present))
            except InputError as error:
                self.notices.readout.emit(str(error))

    def clear_stretch_at(self, time_s: float, reach_s: float, channels: tuple[int, ...]) -> None:
        """Declare sound the whole of the damaged stretch under the mouse."""
        if not (workspace := self.selection.workspace):
            return
        fs_hz = workspace.signals.fs_hz
        for stretch in workspace.signals.damage_in():
            span_s = (stretch.start / fs_hz, stretch.stop / fs_hz)
            is_on_row = not (channels and stretch.channels) or set(channels) & set(stretch.channels)
            if is_on_row and span_s[0] - reach_s <= time_s <= span_s[1] + reach_s:
                self.mark_stretch(span_s, stretch.channels, is_damaged=False)
                return

    def go_to_unit(self, number: int) -> None:
        self.selection.select_unit(number)
        self.reveal()

    def go_to(self, measurement: Measurement) -> None:
        if self.selection.workspace:
            self.selection.workspace.select(measurement.id)
            self.reveal()

    def reveal(self) -> None:
        """Bring the selected window, or one of the selected firings, into view."""
        question, unit, viewport = self.selection.question, self.selection.unit, self.viewport
        if self.selection.is_window and question.start_s is not None and question.end_s is not None:
            width_s = _VIEW_PER_WINDOW_WIDTH * (question.end_s - question.start_s)
            viewport.centre_on((question.start_s + question.end_s) / 2, width_s)
        elif recording := self.selection.recording:
            picked = self.selection.picked_firings
            firings: Sequence[int] = picked or (unit.firings.tolist() if unit else [])
            times_s = [firing / recording.fs_hz for firing in firings]
            nearest_s = min(times_s, key=lambda s: abs(s - viewport.middle_s), default=None)
            if nearest_s is not None and abs(nearest_s - viewport.middle_s) > viewport.width_s / 2:
                viewport.centre_on(nearest_s)

    def _note_picked(self) -> None:
        self._picked_on[self.viewport.page] = self.selection.picked_firings

    def _follow_picked(self) -> None:
        """A page keeps its place, unless a firing has been picked elsewhere since."""
        firings = self.selection.picked_firings
        if firings and firings != self._picked_on.get(self.viewport.page):
            self.reveal()
        self._note_picked()

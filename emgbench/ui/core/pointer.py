"""The firing under the mouse: its name, its outline, and what a click there picks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.potentials.attribution import (
    AIM_S,
    Contribution,
    contributions_at,
    firings_along,
)
from emgbench.motor_units.potentials.joint import UnitPotentials, unit_potentials
from emgbench.progress import Progress
from emgbench.project import picking
from emgbench.project.rows import select_firings
from emgbench.recording.memory import Memory
from emgbench.recording.signals import Signals
from emgbench.ui.core.lanes import ESTIMATE, FIND_UNITS, PICK
from emgbench.ui.core.lookup import Lookup
from emgbench.ui.core.notices import Notices
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.worker import Worker
from emgbench.velocity.lines.conduction_lines import ConductionLines

# From a mark to the far end of its potential, and under half the time between two firings.
_MARK_REACH_S = 0.02
# The picked and the hovered firing, in each column of a wide grid.
_MOST_OUTLINES_KEPT = 32


@dataclass(frozen=True)
class Place:
    """A place on the signal, as `contributions_at` takes it.

    `spot` names the pixel of a click, for as long as the mouse stays there. It is still the same
    when the click has turned the plots to its unit's best column.
    """

    time_s: float
    column: int
    row: float | None = None
    aim_s: float = AIM_S
    spot: object = None


class Firing(NamedTuple):
    """A unit's mark, or with no unit, the centre of a potential."""

    unit: int | None
    sample: int


class _Stack(NamedTuple):
    """The firings that overlap at the last click, the picked one first."""

    spot: object
    firings: list[Firing]
    shares: list[float]

    def turned(self, steps: int) -> "_Stack":
        spot, firings, shares = self
        return _Stack(spot, firings[steps:] + firings[:steps], shares[steps:] + shares[:steps])


class Pointer(QObject):
    """`hovered` is what a click would pick. The units' potentials are fitted on the worker."""

    moved = Signal()

    def __init__(
        self,
        selection: Selection,
        shown: ShownSignal,
        worker: Worker,
        notices: Notices,
        fit: Lookup,
    ) -> None:
        super().__init__(selection)
        self._selection, self._shown, self._worker = selection, shown, worker
        self._notices, self._fit = notices, fit
        self.hovered: Firing | None = None
        self._stack: _Stack | None = None
        self._outlines = Memory(_MOST_OUTLINES_KEPT)
        selection.opened.connect(self._forget)
        selection.edited.connect(self._get_ready)

    def potentials(self) -> UnitPotentials | None:
        """Once they are fitted, and can be read without a wait."""
        if not (workspace := self._selection.workspace):
            return None
        potentials = unit_potentials(workspace.signals)
        if not potentials.numbers:
            return potentials
        return self._fit.get(potentials, partial(_fitted, potentials))

    def hover(self, place: Place | None) -> str:
        """Outline what a click there would pick, and say so."""
        if place and (stack := self._stack_at(place)):
            self.point_at(None)
            return _describe_picked(stack)
        stack = _stack_of(*self._source(), place) if place and self.potentials() else None
        self.point_at(stack.firings[0] if stack else None)
        return _describe(stack) if stack else ""

    def point_at(self, firing: Firing | None) -> None:
        if firing != self.hovered:
            self.hovered = firing
            self.moved.emit()

    def pick(self, place: Place, add: bool, keeps_column: bool = False) -> None:
        """Pick what makes the signal there, or on another click, the next firing that overlaps."""
        if not (workspace := self._selection.workspace):
            return
        signals, source = workspace.signals, self._source()

        def take(stack: _Stack | None) -> None:
            if stack and workspace is self._selection.workspace and workspace.signals is signals:
                self._take(stack, add, place.column if keeps_column else None)

        if add and (own := self._own_firing_near(place)):
            self.pick_firing(own, add)
        elif not add and (stack := self._stack_at(place)):
            take(stack.turned(1))
        elif self.potentials():
            take(_stack_of(*source, place))
        else:
            self._worker.run(PICK, "", lambda _: _stack_of(*source, place), take)

    def pick_firing(self, firing: Firing, add: bool) -> None:
        """With `add`, it joins or leaves the picked firings of its unit."""
        if workspace := self._selection.workspace:
            firings = self._selection.picked_of(firing.unit) if add else set()
            question = self._selection.question
            select_firings(workspace, question, firing.unit, firings ^ {firing.sample})
            self.point_at(None)

    def firings_of(self, lines: ConductionLines) -> tuple[Ints, Ints]:
        """The unit and mark of each line of the column on screen; 0 where none is known."""
        if not ((display := self._shown.display) and self.potentials()):
            return np.zeros(lines.time_s.size, int), np.zeros(lines.time_s.size, int)
        signals, _, among = self._source()
        return firings_along(signals, display.column, display.derivation, *lines.ends(), among)

    def outline(
        self, unit: int | None, samples: Sequence[int], column: int, derivation: str
    ) -> tuple[Floats, Floats] | None:
        """The potentials of some firings in a column, as `picking.outlines` gives them."""
        known = (None, *(each.number for each in self._selection.units))
        if not (samples and unit in known and self.potentials()):
            return None
        signals, *_ = self._source()
        asked = (signals, column, derivation, unit)
        return self._outlines.get(
            (*asked, *samples), lambda: picking.outlines(*asked, np.asarray(samples))
        )

    def _forget(self) -> None:
        self.hovered, self._stack, self._outlines = None, None, Memory(_MOST_OUTLINES_KEPT)

    def _get_ready(self) -> None:
        """A unit's estimate has made the fit, so that asking for it then costs nothing."""
        if self._selection.units and not self._worker.is_busy(ESTIMATE, FIND_UNITS):
            self.potentials()

    def _source(self) -> tuple[Signals, str, tuple[int, ...] | None]:
        """The signals on screen, their derivation, and the units left in them, if not all."""
        signals, workspace = self._shown.signals(), self._selection.workspace
        assert signals is not None and workspace is not None
        derivation, unit = self._shown.plain_derivation, self._selection.unit
        if signals is self._shown.whole:  # which keeps the units that it was first shown with
            return workspace.signals, derivation, None
        return signals, derivation, (unit.number,) if unit and self._shown.content == "unit" else ()

    def _own_firing_near(self, place: Place) -> Firing | None:
        """Adding to the picked firings must not drop them for a larger unit that overlaps."""
        unit, recording = self._selection.unit, self._selection.recording
        if not (unit and recording and self._selection.picked_firings):
            return None
        reach = max(_MARK_REACH_S, place.aim_s) * recording.fs_hz
        hit = picking.nearest_firing([unit], place.time_s * recording.fs_hz, reach)
        return Firing(*hit) if hit else None

    def _stack_at(self, place: Place) -> _Stack | None:
        """That of the last click, while neither the mouse nor the selection has moved on."""
        stack, selection = self._stack, self._selection
        if stack is None or place.spot is None or place.spot != stack.spot:
            return None
        unit, sample = stack.firings[0]
        known = (None, *(each.number for each in self._selection.units))
        is_picked = (selection.unit_number, selection.picked_firings) == (unit, (sample,))
        return stack if is_picked and all(each.unit in known for each in stack.firings) else None

    def _take(self, stack: _Stack, add: bool, column: int | None) -> None:
        selection = self._selection
        assert selection.workspace is not None
        with selection.workspace.as_one_step():
            self.pick_firing(stack.firings[0], add)
            if column:
                selection.set_question(column=column, zone_mm=None)
        self._stack = stack
        self._notices.readout.emit("" if add else _describe_picked(stack))


def _fitted(potentials: UnitPotentials, progress: Progress) -> UnitPotentials:
    potentials.of_unit(potentials.numbers[0])
    return potentials


def _stack_of(
    signals: Signals, derivation: str, among: tuple[int, ...] | None, place: Place
) -> _Stack | None:
    if not 0 <= place.time_s < signals.recording.duration_s:
        return None
    found = contributions_at(
        signals, place.time_s, place.column, place.row, derivation, place.aim_s, among
    )
    # A flat signal can be picked too, so that the result says why it has no value.
    found = found or [Contribution(None, int(place.time_s * signals.fs_hz), 1)]
    firings = [
        Firing(unit, sample if unit else picking.nearest_potential(signals, place.column, sample))
        for unit, sample, _ in found
    ]
    return _Stack(place.spot, firings, [each.share for each in found])


def _name(firing: Firing, share: float) -> str:
    """Where others pull the opposite way, a firing's share is over 100%, which would puzzle."""
    return f"unit {firing.unit} ({min(share, 1):.0%})" if firing.unit else "no known unit"


def _describe(stack: _Stack) -> str:
    return f"Peak of {', '.join(map(_name, stack.firings, stack.shares))}"


def _describe_picked(stack: _Stack) -> str:
    names = [
        _name(firing, share) if firing.unit else "the potential itself"
        for firing, share in zip(stack.firings, stack.shares, strict=True)
    ]
    return f"Picked {names[0]}" + (f"; click again for {names[1]}" if names[1:] else "")

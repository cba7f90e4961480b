"""A reviewer's verdicts on a recording and on its motor units. They change no measurement."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from emgbench.recording.recording import Recording

Decision = Literal["", "accepted", "rejected"]


@dataclass(frozen=True)
class Review:
    """`left_out` is the reason why a study does not count the recording, and else empty.

    `units` has the number of each unit that was accepted or rejected, with that decision.
    """

    is_reviewed: bool = False
    left_out: str = ""
    units: tuple[tuple[int, Decision], ...] = ()

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any] | None) -> "Review":
        known = dict(plain or {})
        units = tuple((int(number), decision) for number, decision in known.pop("units", ()))
        return cls(units=units, **known)

    def decision_on(self, unit: int) -> Decision:
        return dict(self.units).get(unit, "")

    def deciding(self, unit: int, decision: Decision) -> "Review":
        decisions = dict(self.units) | {unit: decision}
        return replace(self, units=tuple(sorted(each for each in decisions.items() if each[1])))

    def of_units(self, numbers: Collection[int]) -> "Review":
        """Without the decisions on any other unit."""
        return replace(self, units=tuple(each for each in self.units if each[0] in numbers))


def edited_units(recording: Recording) -> set[int]:
    """The numbers of the units whose firings were corrected or marked by hand."""
    if recording.original_units is None:
        return set()
    as_found = {unit.number: unit.firings for unit in recording.original_units}
    return {
        unit.number
        for unit in recording.units
        if unit.number not in as_found or not np.array_equal(unit.firings, as_found[unit.number])
    }

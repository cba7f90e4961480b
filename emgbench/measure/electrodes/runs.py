"""A run of electrodes: the record of one that was chosen, and how it lies to the zone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Ints
from emgbench.motor_units.potentials.averaging import evenly

Spans = Sequence[tuple[int, int]]
"""The first sample and the one after the last, of some stretches of time."""

Rows = tuple[int, int]
"""The first and the last row of some electrodes, counted from 1."""

Extent = tuple[float, float]
"""The lowest and the highest place of a zone, in millimetres from row 1."""


@dataclass(frozen=True)
class ElectrodeChoice:
    """The electrodes on which CV is measured, and why.

    `column` and `electrodes` (first and last row) count from 1. `zone_mm` is the innervation zone
    in that column, where it is known: the muscle's for a span, and the unit's own for a unit.
    """

    column: int
    electrodes: Rows
    reason: str
    zone_mm: float | None = None

    @property
    def rows(self) -> slice:
        return slice(self.electrodes[0] - 1, self.electrodes[1])


@dataclass(frozen=True)
class Constraints:
    """The user's limits on the choice of electrodes. What is None is chosen automatically."""

    derivation: str
    column: int | None
    electrodes: Rows | None
    cv_range_m_s: tuple[float, float]
    zone_mm: float | None = None


def straddles(electrodes: Rows, zone_mm: float | None, ied_mm: float) -> bool:
    """Whether there are electrodes over half a spacing from the zone on both of its sides."""
    return (
        zone_mm is not None and clearance_mm(electrodes, (zone_mm, zone_mm), ied_mm) < -ied_mm / 2
    )


def clearance_mm(electrodes: Rows, zone_mm: Extent, ied_mm: float) -> float:
    """The distance from a zone's extent to the nearest electrode; negative if they reach across."""
    first_mm, last_mm = ((row - 1) * ied_mm for row in electrodes)
    return max(first_mm - zone_mm[1], zone_mm[0] - last_mm)


def pieces_of(spans: Spans, length: int, most: int) -> Ints:
    """Up to `most` windows of sample numbers, n × length at most, spread evenly over the spans."""
    length = max(1, min(length, int(np.median([stop - start for start, stop in spans]))))
    starts = [
        np.linspace(start, stop - length, round((stop - start) / length)).astype(int)
        for start, stop in spans
        if stop - start >= length
    ]
    return evenly(np.concatenate([np.empty(0, int), *starts]), most)[:, None] + np.arange(length)

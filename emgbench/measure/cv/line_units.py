"""The accepted conduction lines of a result, each with the firing that draws it."""

from dataclasses import asdict, dataclass

import numpy as np

from emgbench.motor_units.potentials.attribution import NO_UNIT, firings_along
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.lines.conduction_lines import ConductionLines


@dataclass(frozen=True)
class AcceptedLine:
    """A conduction line that counts towards the mean.

    `time_s` and `position_mm` (from row 1) are those of its middle, and `cv_m_s` is negative
    towards lower rows. `unit` and `firing` (the sample of its mark) name the firing that makes
    most of the signal along it, and are None where no known unit does.
    """

    time_s: float
    position_mm: float
    length_mm: float
    cv_m_s: float
    unit: int | None
    firing: int | None


def accepted_lines(
    signals: Signals, lines: ConductionLines, estimate: Estimate
) -> list[AcceptedLine]:
    """The lines behind an estimate, in the order of time, with the units as they now are."""
    assert estimate.column and estimate.derivation, "lines are measured at a place"
    kept = lines.kept()
    units, marks = firings_along(signals, estimate.column, estimate.derivation, *kept.ends())
    geometry = np.column_stack([kept.time_s, kept.position_mm, kept.length_mm, kept.velocity_m_s])
    accepted = []
    for line in np.argsort(kept.time_s, kind="stable"):
        time_s, position_mm, length_mm, cv_m_s = geometry[line].tolist()
        unit, firing = (
            (None, None) if units[line] == NO_UNIT else map(int, (units[line], marks[line]))
        )
        accepted.append(AcceptedLine(time_s, position_mm, length_mm, cv_m_s, unit, firing))
    return accepted


def line_records(
    signals: Signals, lines: ConductionLines, estimate: Estimate
) -> list[dict[str, float | int | None]]:
    """`accepted_lines` as the records of the JSON field `lines`."""
    return [asdict(line) for line in accepted_lines(signals, lines, estimate)]

"""Where on the grid a question about CV is measured, and the signals found there."""

from dataclasses import replace
from typing import TypeVar

from emgbench.arrays import Ints
from emgbench.measure.column_zone import column_zone
from emgbench.measure.electrodes.runs import ElectrodeChoice, straddles
from emgbench.measure.plan import Plan
from emgbench.measure.resolve import Span
from emgbench.measure.results import Result, UnitResult
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.estimate import Estimate

AnyResult = TypeVar("AnyResult", bound=Result)

_MUSCLES_ZONE = "The innervation zone"
ZONE_AMONG_ELECTRODES = rule(
    "zone-among-electrodes", "{zone} ({zone_mm:.0f} mm) lies among the electrodes."
)


def zone_of(plan: Plan, column: int, samples: slice | Ints) -> float | None:
    """The innervation zone that the user has set, or else the column's, if it shows one."""
    if plan.constraints.zone_mm is not None:
        return plan.constraints.zone_mm
    return column_zone(plan.signals, column, samples).position_mm


def doubting_zone(result: AnyResult, ied_mm: float) -> AnyResult:
    """The result, made doubtful where the innervation zone lies among its electrodes.

    A zone near one end of the electrodes biases the delay, although the fit still looks good.
    """
    electrodes, zone_mm = result.choice.electrodes, result.choice.zone_mm
    if not straddles(electrodes, zone_mm, ied_mm):
        return result
    whose = "The potentials' own zone" if isinstance(result, UnitResult) else _MUSCLES_ZONE
    reason = ZONE_AMONG_ELECTRODES.about(zone=whose, zone_mm=zone_mm)
    whole, *parts = (
        estimate.doubted(reason) if estimate.electrodes == electrodes else estimate
        for estimate in (result.estimate, *result.parts)
    )
    return replace(result, estimate=whole, parts=tuple(parts))


def doubting_segments(plan: Plan, parts: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
    """The segments' estimates, each doubtful if the zone reaches its electrodes meanwhile."""

    def judged(part: Estimate, zones_mm: tuple[float, ...]) -> Estimate:
        for zone_mm in zones_mm:
            if part.electrodes and straddles(part.electrodes, zone_mm, plan.signals.layout.ied_mm):
                return part.doubted(
                    ZONE_AMONG_ELECTRODES.about(zone=_MUSCLES_ZONE, zone_mm=zone_mm)
                )
        return part

    return tuple(map(judged, parts, plan.zones_mm)) if plan.zones_mm else parts


def cut(plan: Plan, at: ElectrodeChoice, samples: slice | Ints) -> ColumnSignals:
    """The signals of the chosen electrodes at these samples, in the plan's derivation."""
    return plan.signals.column(at.column - 1, plan.constraints.derivation, at.rows, samples)


def placed(plan: Plan, estimate: Estimate, at: ElectrodeChoice, span: Span) -> Estimate:
    """The estimate with where, when and how it was measured."""
    fs_hz = plan.signals.fs_hz
    return estimate.changed(
        unit=plan.unit,
        start_s=span[0] / fs_hz,
        end_s=span[1] / fs_hz,
        column=at.column,
        electrodes=at.electrodes,
        derivation=plan.constraints.derivation,
        settings=estimate.settings or plan.parameters.settings(),
    )

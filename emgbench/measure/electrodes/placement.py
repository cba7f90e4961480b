"""Where on the grid a question about CV is measured, and the signals found there."""

from dataclasses import replace

from emgbench.arrays import Ints
from emgbench.measure.electrodes.runs import Constraints, ElectrodeChoice, straddles
from emgbench.measure.request import Request
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.result import Result
from emgbench.measure.zones import column_zone
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import CV_METHODS
from emgbench.velocity.delay.mle import MleParameters
from emgbench.velocity.estimate import Estimate

ZONE_AMONG_ELECTRODES = rule(
    "zone-among-electrodes", "The innervation zone ({zone_mm:.0f} mm) lies among the electrodes."
)


def likelihood_parameters(resolved: Resolved[Request]) -> MleParameters:
    """The settings of `mle`, with the range of CV that the request's own method was given."""
    settings = resolved.parameters.settings() if resolved.method.takes != "image" else {}
    return MleParameters().updated(
        {key: settings[key] for key in ("min_cv_m_s", "max_cv_m_s") if key in settings}
    )


def by_likelihood(resolved: Resolved[Request]) -> Resolved[Request]:
    """The same request with the method `mle`; the same object if that is its method already."""
    reference = CV_METHODS[MleParameters.method]
    if resolved.method is reference:
        return resolved
    return replace(resolved, method=reference, parameters=likelihood_parameters(resolved))


def constraints_of(resolved: Resolved[Request]) -> Constraints:
    request, own, usual = resolved.request, likelihood_parameters(resolved), MleParameters()
    # A narrow range must not steer the choice towards electrodes that happen to fit it.
    cv_range_m_s = (min(own.min_cv_m_s, usual.min_cv_m_s), max(own.max_cv_m_s, usual.max_cv_m_s))
    return Constraints(
        request.derivation, request.column, request.electrodes, cv_range_m_s, request.zone_mm
    )


def zone_of(resolved: Resolved[Request], column: int, samples: slice | Ints) -> float | None:
    """The innervation zone that the user has set, or else the column's, if it shows one."""
    if resolved.request.zone_mm is not None:
        return resolved.request.zone_mm
    return column_zone(resolved.signals, column, samples).position_mm


def doubting_zone(result: Result, ied_mm: float) -> Result:
    """The result, made doubtful where the innervation zone lies among its electrodes.

    A zone near one end of the electrodes biases the delay, although the fit still looks good.
    """
    electrodes, zone_mm = result.choice.electrodes, result.choice.zone_mm
    if not straddles(electrodes, zone_mm, ied_mm):
        return result
    reason = ZONE_AMONG_ELECTRODES.about(zone_mm=zone_mm)
    whole, *parts = (
        estimate.doubted(reason) if estimate.electrodes == electrodes else estimate
        for estimate in (result.estimate, *result.parts)
    )
    return replace(result, estimate=whole, parts=tuple(parts))


def cut(resolved: Resolved[Request], at: ElectrodeChoice, samples: slice | Ints) -> ColumnSignals:
    """The signals of the chosen electrodes at these samples, in the request's derivation."""
    return resolved.signals.column(at.column - 1, resolved.request.derivation, at.rows, samples)


def placed(
    resolved: Resolved[Request], estimate: Estimate, at: ElectrodeChoice, span: Span
) -> Estimate:
    """The estimate with where, when and how it was measured."""
    fs_hz = resolved.signals.fs_hz
    return estimate.changed(
        unit=resolved.request.unit,
        start_s=span[0] / fs_hz,
        end_s=span[1] / fs_hz,
        column=at.column,
        electrodes=at.electrodes,
        derivation=resolved.request.derivation,
        settings=estimate.settings or resolved.parameters.settings(),
    )

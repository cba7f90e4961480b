"""Measures CV: fits the fibre model, chooses electrodes, runs the method, allows for its bias."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from emgbench.arrays import Ints
from emgbench.measure.cv import fibres
from emgbench.measure.cv.bias import BIAS_UNKNOWN, UNKNOWN_BIAS, Allowance, allowance_for
from emgbench.measure.cv.columns import pooled_columns
from emgbench.measure.cv.estimators import cross_checked
from emgbench.measure.cv.fatigue import measure_fatigue
from emgbench.measure.cv.firings import mean_estimate, measure_firings
from emgbench.measure.cv.mean_potential import NO_OWN_POTENTIAL, NO_OWN_TRAVEL
from emgbench.measure.cv.spans import active_parts, measure_span, span_estimate
from emgbench.measure.cv.trend import fit_trend
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.electrodes.least_error import Candidate, Survey
from emgbench.measure.electrodes.placement import (
    by_likelihood,
    constraints_of,
    doubting_zone,
    placed,
    zone_of,
)
from emgbench.measure.electrodes.runs import Runs, span_windows
from emgbench.measure.request import Request
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.result import Result
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import rule
from emgbench.recording.damage import describe_damage
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit
from emgbench.velocity.fibre_model.fit import FEW_ELECTRODES
from emgbench.velocity.fibre_model.verdict import NO_POTENTIAL, NO_TRAVEL

# In a longer span, the other columns are measured only on the pieces used to choose electrodes.
_LONGEST_FOR_COLUMNS_S = 120.0

NO_FIRINGS = rule(
    "no-firings", "There are no firings here, or none that lies 25 ms clear of the file's ends."
)


def answer(
    resolved: Resolved[Request], progress: Progress = no_progress, quick: bool = False
) -> Result:
    """The CV of a span and its epochs, or of a unit and its firings.

    The epochs need not be equal or adjacent: they may be bursts or M-waves. `quick` saves time by
    leaving out a span's fibre model and its other columns, and in a long recording a unit's single
    firings.
    """
    if resolved.request.is_span:
        result = _of_span(resolved, progress_part(progress, 0, 0.9), quick)
        if result.parts:
            rest = progress_part(progress, 0.9, 1)
            fatigue = measure_fatigue(resolved.signals, result.choice, result.parts, rest)
            result = replace(result, trend=fit_trend(result.parts), fatigue=fatigue)
    else:
        result = _of_potentials(resolved, progress, quick)
    return replace(
        result, notes=(*resolved.notes, *_rest_notes(resolved), *_damage_notes(resolved, result))
    )


def _of_span(resolved: Resolved[Request], progress: Progress, quick: bool) -> Result:
    """The CV of the interference signal in a span, in its epochs and in a grid's other columns."""
    signals, spans = resolved.signals, _measured_spans(resolved)
    takes_grid = resolved.method.takes == "grid"
    fit = None if quick and not takes_grid else fibres.span_model(resolved, spans)
    progress(0)
    survey = _survey(resolved, span_windows(signals, spans), fit, of_unit=False)
    choice = survey.choose(constraints_of(resolved))
    if fit and takes_grid:
        return replace(fibres.span_by_model(resolved, choice, fit, progress), model=fit)
    result = measure_span(resolved, choice, progress)
    if fit is None:
        return replace(_with_allowance(result, Allowance()), is_preliminary=True)
    best = _best_of_columns(survey)

    def allowing_for_bias(result: Result) -> Result:
        reading, at = result.estimate, result.choice
        likelihood = reading
        if (other := by_likelihood(resolved)) is not resolved:
            likelihood = span_estimate(other, at, resolved.span)
        return _allowing_for_bias(result, reading, likelihood, survey, fit.estimate, best)

    result, columns = allowing_for_bias(result), []
    is_brief = np.ptp(resolved.span) <= _LONGEST_FOR_COLUMNS_S * signals.fs_hz
    for column, candidate in best.items() if resolved.method.takes == "channels" else ():
        progress(1)
        at = survey.choice_of(candidate)
        if column == choice.column:
            columns.append(result.estimate)
        elif is_brief:
            estimate = span_estimate(resolved, at, resolved.span)
            columns.append(allowing_for_bias(Result(estimate, at)).estimate)
        elif by_likelihood(resolved) is resolved:
            estimate = placed(resolved, candidate.estimate, at, resolved.span)
            columns.append(allowing_for_bias(Result(estimate, at)).estimate)
    columns = [each for each in columns if each.cv_m_s is not None]
    pooled = pooled_columns(columns, fit.estimate)
    return replace(result, model=fit, columns=tuple(columns), pooled=pooled)


def _of_potentials(resolved: Resolved[Request], progress: Progress, quick: bool) -> Result:
    """The CV of a motor unit or of picked potentials, and of each firing."""
    request, signals, constraints = resolved.request, resolved.signals, constraints_of(resolved)
    windows, whole = unit_windows(signals, request)
    if not len(windows):
        pieces = span_windows(signals, [resolved.span])
        choice = _survey(resolved, pieces, None, of_unit=False).choose(constraints)
        refusal = Estimate.refusal(resolved.method.name, NO_FIRINGS)
        return Result(placed(resolved, refusal, choice, resolved.span), choice)
    whole = whole if len(whole) else windows
    is_whole, takes_grid = (
        np.array_equal(windows[:, 0], whole[:, 0]),
        resolved.method.takes == "grid",
    )
    typical = whole if request.unit is None else unit_potentials(signals).typical(whole)
    resolved = replace(resolved, signals=signals_for(signals, request))
    progress(0)
    # A few picked potentials say less of the anatomy than the whole muscle does.
    has_own = request.unit is not None or takes_grid
    fit = (
        fibres.potential_model(resolved, typical, signals)
        if has_own
        else fibres.muscle_model(resolved)
    )
    progress(0)
    # One firing is a poor guide, so a unit's electrodes are chosen from all of its firings.
    key = ("survey", typical[:, 0].tobytes(), constraints, fit)
    survey = resolved.signals.remembered(key, lambda: _survey(resolved, typical, fit, True))
    choice = survey.choose(constraints)
    if takes_grid:
        return replace(
            fibres.potentials_by_model(resolved, choice, fit, windows, is_whole), model=fit
        )
    reading, likelihood = (
        mean_estimate(each, choice, typical) for each in (resolved, by_likelihood(resolved))
    )
    if has_own and request.electrodes is None and _is_standing_wave(reading, fit):
        reading = Estimate.refusal(reading.method, NO_OWN_TRAVEL, settings=reading.settings)
    if quick and is_whole and len(typical) < len(whole):
        span = (int(whole[0, 0]), int(whole[-1, -1]) + 1)
        result = Result(placed(resolved, reading, choice, span), choice, is_preliminary=True)
        result = doubting_zone(result, signals.layout.ied_mm)
    else:
        result = measure_firings(resolved, choice, windows, whole, reading, progress)
    model = fit.estimate if has_own else None
    result = _allowing_for_bias(
        result, reading, likelihood, survey, model, _best_of_columns(survey), is_whole
    )
    return replace(result, model=fit if has_own else None)


def _is_standing_wave(reading: Estimate, fit: FibreFit) -> bool:
    """Whether the grid shows a unit's potential, but one that does not travel.

    Electrodes are chosen for a travelling wave, so they may lie where such a unit shows nothing at
    all. It should then be refused for not travelling, and not for having no potential.
    """
    if reading.status != "refused" or fit.estimate.status != "refused":
        return False
    is_faint_here = reading.reason_code == NO_OWN_POTENTIAL.code
    has_potential = fit.outcome is not None and fit.estimate.reason_code != NO_POTENTIAL.code
    return has_potential and (is_faint_here or fit.estimate.reason_code == NO_TRAVEL.code)


def _allowing_for_bias(
    result: Result,
    reading: Estimate,
    likelihood: Estimate,
    survey: Survey,
    model: Estimate | None,
    best: dict[int, Candidate],
    is_whole: bool = True,
) -> Result:
    """The result with its intervals widened by the expected bias, to hold the true CV.

    `reading` is the method's estimate of the whole unit or span, and `likelihood` that of `mle`.
    """
    at = result.choice
    others = [candidate for column, candidate in best.items() if column != at.column]
    pairs = at.electrodes[1] - at.electrodes[0] - survey.runs.order
    allowance = allowance_for(reading, likelihood, survey.bias(at), model, others, pairs)
    if reading.status == "ok" and reading.cv_m_s != likelihood.cv_m_s:
        allowance = replace(
            allowance, doubt=cross_checked(reading, likelihood).why or allowance.doubt
        )
    if model and model.reason_code != FEW_ELECTRODES.code and model.status == "refused":
        # The model should fit one unit, but need not fit a span's mixture of many.
        doubt = BIAS_UNKNOWN.about(reason=model.reason) if survey.runs.of_unit else None
        allowance = replace(allowance, doubt=allowance.doubt or doubt)
    result = _with_allowance(result, allowance, is_whole)
    if model is None:
        return result
    estimate = result.estimate.changed(model_cv_m_s=model.cv_m_s, anatomy=model.anatomy)
    return replace(result, estimate=estimate)


def _with_allowance(result: Result, allowance: Allowance, is_whole: bool = True) -> Result:
    """Every estimate of a result with its interval for the true CV.

    An epoch that was moved to other electrodes has another bias, which is not known.
    """
    elsewhere = Allowance(min(allowance.low, UNKNOWN_BIAS[0]), max(allowance.high, UNKNOWN_BIAS[1]))
    place = result.estimate.electrodes
    return replace(
        result,
        estimate=allowance.applied(result.estimate, has_own_noise=not is_whole),
        parts=tuple(
            (allowance if part.electrodes == place else elsewhere).applied(part)
            for part in result.parts
        ),
    )


def _survey(
    resolved: Resolved[Request], windows: Ints, fit: FibreFit | None, of_unit: bool
) -> Survey:
    runs = Runs(resolved.signals, windows, constraints_of(resolved), of_unit)
    samples = windows if of_unit else slice(*resolved.span)
    usable = fit if fit and fit.estimate.status != "refused" else None
    return Survey(runs, usable, lambda column: zone_of(resolved, column, samples))


def _best_of_columns(survey: Survey) -> dict[int, Candidate]:
    """Of a grid, each column's best run, where it has one."""
    columns = survey.columns if len(survey.columns) > 1 else []
    # A unit's other columns are not reported, so the model's bias is enough to steer them.
    keeps_clear = not survey.runs.of_unit
    return {n: best for n in columns if (best := survey.best([n], keeps_clear))}


def _measured_spans(resolved: Resolved[Request]) -> tuple[Span, ...]:
    """The times to measure: the epochs if pauses part them (bursts), else the span's activity."""
    epochs = resolved.epochs
    has_pauses = any(one[1] < other[0] for one, other in pairwise(epochs))
    return epochs if has_pauses else active_parts(resolved.signals, resolved.span)


def _rest_notes(resolved: Resolved[Request]) -> list[str]:
    parts = active_parts(resolved.signals, resolved.span)
    if not resolved.request.is_span or parts == (resolved.span,):
        return []
    active_s = sum(stop - start for start, stop in parts) / resolved.signals.fs_hz
    return [
        f"For most of this span the muscle is at or near rest, so its CV is that of the "
        f"{active_s:.1f} s of strong activity."
    ]


def _damage_notes(resolved: Resolved[Request], result: Result) -> list[str]:
    signals, at = resolved.signals, result.choice
    channels = signals.layout.channels[at.rows, at.column - 1]
    first, stop = (
        round((s or 0) * signals.fs_hz) for s in (result.estimate.start_s, result.estimate.end_s)
    )
    stretches = signals.damage_in(
        None if resolved.method.takes == "grid" else channels, first, stop
    )
    return (
        [f"Left out as damaged: {describe_damage(stretches, signals.fs_hz)}."] if stretches else []
    )

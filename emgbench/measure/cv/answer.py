"""The step that every question about CV shares: estimate, then allow for bias in the interval.

It fits the fibre model, chooses electrodes within the plan's constraints, and runs the method.
`quick` saves time by leaving out a span's model and its other columns, or a unit's single firings.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from emgbench.arrays import Ints
from emgbench.measure.cv import fibres
from emgbench.measure.cv.after_edit import keep_model, kept_model
from emgbench.measure.cv.bias import UNKNOWN_BIAS, Allowance, allowance_for
from emgbench.measure.cv.columns import pooled_columns
from emgbench.measure.cv.estimators import cross_checked
from emgbench.measure.cv.expected_bias import expected_bias
from emgbench.measure.cv.firings import mean_estimate, measure_firings
from emgbench.measure.cv.mean_potential import NO_OWN_POTENTIAL, NO_OWN_TRAVEL
from emgbench.measure.cv.spans import active_parts, measure_span, span_estimate
from emgbench.measure.electrodes.choice import (
    choose_for_potentials,
    choose_for_spans,
    likelihood_on_pieces,
)
from emgbench.measure.electrodes.placement import (
    AnyResult,
    doubting_segments,
    doubting_zone,
    placed,
)
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.electrodes.survey import SpanSurvey
from emgbench.measure.plan import Plan
from emgbench.measure.resolve import Span
from emgbench.measure.results import SpanResult, UnitResult
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.progress import Progress
from emgbench.recording.derivations import differences_needed
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.mle import MleParameters
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit
from emgbench.velocity.fibre_model.verdict import NO_POTENTIAL, NO_TRAVEL

# For speed: in a longer span, the other columns are measured only on the pieces used to choose
# electrodes.
_LONGEST_FOR_COLUMNS_S = 120.0


def steadiest_electrodes(plan: Plan) -> ElectrodeChoice:
    """The electrodes for a plan's span: as a rule, those of the recording's whole contraction."""
    contraction: tuple[Span, ...] = ()
    # Bursts and M-waves are not windows of a contraction, and bring their own times.
    if plan.skips_rest and not plan.has_pauses:
        contraction = active_parts(plan, (0, plan.signals.recording.sample_count))
    return choose_for_spans(
        plan.signals, active_parts(plan, plan.span), plan.constraints, contraction
    )


def estimate_span(plan: Plan, progress: Progress, quick: bool) -> SpanResult:
    """The CV of the signal in a span, in each of its segments, and in a grid's other columns."""
    spans = active_parts(plan, plan.span)
    needs_model = plan.method.fits_whole_grid or not quick
    fit = fibres.span_model(plan, spans) if needs_model else None
    progress(0)
    choice = steadiest_electrodes(plan)
    if fit and plan.method.fits_whole_grid:
        return replace(fibres.span_by_model(plan, choice, fit, progress), model=fit)
    result = measure_span(plan, choice, progress)
    if fit is None:
        result = replace(_with_allowance(result, Allowance()), is_preliminary=True)
    else:
        result = _with_bias_and_columns(plan, result, fit, progress)
    choice = replace(choice, reason=plan.why_these_electrodes or choice.reason)
    return replace(result, choice=choice, parts=doubting_segments(plan, result.parts))


def estimate_potentials(
    plan: Plan, windows: Ints, whole: Ints, muscle: Signals, progress: Progress, quick: bool
) -> UnitResult:
    """The CV of the mean potential in `windows`, and of each of them.

    `whole` has the windows of all the firings of their unit. The plan's signals may lack the other
    units, which those of the `muscle` still hold.
    """
    is_whole = np.array_equal(windows[:, 0], whole[:, 0])
    typical = whole if plan.unit is None else unit_potentials(plan.signals).typical(whole)
    progress(0)
    # A few picked potentials say less of the anatomy than the whole muscle does.
    has_own = plan.unit is not None or plan.method.fits_whole_grid
    fit = _own_model(plan, typical, muscle, quick) if has_own else fibres.muscle_model(plan)
    progress(0)
    # One firing is a poor guide, so a unit's electrodes are chosen from all of its firings.
    choice = electrodes_of_potentials(plan, typical, muscle)
    if plan.method.fits_whole_grid:
        return replace(fibres.potentials_by_model(plan, choice, fit, windows, is_whole), model=fit)
    reading = mean_estimate(plan, choice, typical)
    likelihood = mean_estimate(plan.by_likelihood, choice, typical)
    if has_own and plan.constraints.electrodes is None and _is_standing_wave(reading, fit):
        reading = Estimate.refusal(reading.method, NO_OWN_TRAVEL, settings=reading.settings)
    if quick:
        mean = reading if is_whole else mean_estimate(plan, choice, windows)
        span = (int(windows[0, 0]), int(windows[-1, -1]) + 1)
        result = UnitResult(placed(plan, mean, choice, span), choice, is_preliminary=True)
        result = doubting_zone(result, plan.signals.layout.ied_mm)
    else:
        result = measure_firings(plan, choice, windows, whole, reading, progress)
    result = _allowing_for_bias(plan, result, reading, likelihood, fit, has_own, is_whole)
    return replace(result, model=fit if has_own else None)


def _own_model(plan: Plan, windows: Ints, muscle: Signals, quick: bool) -> FibreFit:
    if quick and (kept := kept_model(plan, muscle)):
        return kept
    fit = fibres.potential_model(plan, windows, muscle)
    if not plan.method.fits_whole_grid:
        keep_model(plan, muscle, fit)
    return fit


def _with_bias_and_columns(
    plan: Plan, result: SpanResult, fit: FibreFit, progress: Progress
) -> SpanResult:
    """A span's readings with intervals for the true CV, and those of a grid's other columns."""
    by_likelihood = plan.by_likelihood

    def allowing_for_bias(result: SpanResult) -> SpanResult:
        likelihood = reading = result.estimate
        if by_likelihood is not plan:
            likelihood = span_estimate(by_likelihood, result.choice, plan.span)
        return _allowing_for_bias(plan, result, reading, likelihood, fit)

    result, columns = allowing_for_bias(result), []
    is_brief = np.ptp(plan.span) <= _LONGEST_FOR_COLUMNS_S * plan.signals.fs_hz
    count = plan.signals.layout.columns
    for column in range(1, count + 1) if count > 1 and plan.method.reads_delay else ():
        progress(1)
        if column == result.choice.column:
            columns.append(result.estimate)
            continue
        constraints = replace(plan.constraints, column=column, electrodes=None)
        at = steadiest_electrodes(replace(plan, constraints=constraints))
        if is_brief:
            estimate = span_estimate(plan, at, plan.span)
        elif by_likelihood is plan:
            estimate = likelihood_on_pieces(
                plan.signals, active_parts(plan, plan.span), constraints, at
            )
            estimate = placed(plan, estimate, at, plan.span)
        else:
            continue
        columns.append(allowing_for_bias(SpanResult(estimate, at)).estimate)
    columns = [each for each in columns if each.cv_m_s is not None]
    pooled = pooled_columns(columns, fit.estimate)
    return replace(result, model=fit, columns=tuple(columns), pooled=pooled)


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
    plan: Plan,
    result: AnyResult,
    reading: Estimate,
    likelihood: Estimate,
    fit: FibreFit,
    is_own_fit: bool = True,
    is_whole: bool = True,
) -> AnyResult:
    """The result with its intervals widened by the expected bias, to hold the true CV.

    `reading` is the method's estimate of the whole unit or span, and `likelihood` that of `mle`.
    """
    at = result.choice
    order = differences_needed(plan.signals.recording.montage, plan.constraints.derivation)
    pairs = at.electrodes[1] - at.electrodes[0] - order
    bias = expected_bias(fit, plan.signals, at, order)
    allowance = allowance_for(reading, likelihood, bias, fit, is_own_fit, pairs)
    if reading.status == "ok" and reading.cv_m_s != likelihood.cv_m_s:
        allowance = replace(
            allowance, doubt=cross_checked(reading, likelihood).why or allowance.doubt
        )
    result = _with_allowance(result, allowance, is_whole)
    if not is_own_fit:
        return result
    estimate = result.estimate.changed(
        model_cv_m_s=fit.estimate.cv_m_s, anatomy=fit.estimate.anatomy
    )
    return replace(result, estimate=estimate)


def _with_allowance(result: AnyResult, allowance: Allowance, is_whole: bool = True) -> AnyResult:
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


def electrodes_of_potentials(plan: Plan, windows: Ints, muscle: Signals) -> ElectrodeChoice:
    """The same for every method, as maximum likelihood at its defaults judges the candidates."""
    slowest_m_s, fastest_m_s = plan.constraints.cv_range_m_s
    parameters = MleParameters(min_cv_m_s=slowest_m_s, max_cv_m_s=fastest_m_s)
    judge, of_unit = replace(plan.by_likelihood, parameters=parameters), plan.unit is not None

    def chosen() -> ElectrodeChoice:
        contraction = active_parts(
            replace(plan, signals=muscle), (0, muscle.recording.sample_count)
        )
        usual = SpanSurvey.of(muscle, contraction, plan.constraints)
        estimate_at = partial(mean_estimate, judge, windows=windows)
        return choose_for_potentials(plan.signals, windows, usual, of_unit, estimate_at)

    key = ("electrodes", windows[:, 0].tobytes(), plan.constraints, of_unit)
    return plan.signals.remembered(key, chosen)

"""The CV of a unit or of picked potentials, and of each of their firings, on chosen electrodes."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.cv.gaps import ALL_DAMAGED, good_channels
from emgbench.measure.cv.mean_potential import (
    Estimator,
    estimate_mean,
    interference_factor,
    with_precision,
)
from emgbench.measure.electrodes.placement import cut, doubting_zone, placed
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.plan import Plan
from emgbench.measure.results import UnitResult
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.progress import Progress
from emgbench.reasons import rule
from emgbench.velocity.delay.template import pooled
from emgbench.velocity.estimate import Estimate

# Fewer firings give too noisy a mean; their own values are averaged instead.
FEWEST_FIRINGS_FOR_OWN_MEAN = 20
# For speed; this many firings give the scatter of their CVs to about 4%.
_MOST_FIRINGS_TO_CALIBRATE = 400

NO_TEMPLATE = rule(
    "no-template",
    "The unit is too faint or fires too seldom for a template; other units may prevail.",
)
UNIT_IN_DOUBT = rule("unit-in-doubt", "Of the unit as a whole: {reason}")


def measure_firings(
    plan: Plan,
    choice: ElectrodeChoice,
    windows: Ints,
    whole_unit: Ints,
    unit: Estimate,
    progress: Progress,
) -> UnitResult:
    """Estimate the CV of each firing in `windows`, and of their mean. Intervals cover noise alone.

    `whole_unit` has the windows of all the unit's firings, and `unit` is the estimate of their
    mean. A firing's value depends on its whole unit, and not on which other firings were asked for.
    """
    signals, is_unit = plan.signals, plan.unit is not None
    potentials = cut(plan, choice, windows)
    key = _key(plan, choice, whole_unit)
    singles: Sequence[Estimate] | None = None
    if plan.method.gives_single_firings and np.isin(windows[:, 0], whole_unit[:, 0]).all():
        place = (choice.column - 1, choice.rows)
        every = signals.remembered(
            ("firings", key),
            lambda: plan.method.function(
                signals, whole_unit, *place, unit, plan.parameters, progress
            ),
        )
        singles = every and [every[n] for n in np.searchsorted(whole_unit[:, 0], windows[:, 0])]
    mean: Estimate | None
    if np.array_equal(windows[:, 0], whole_unit[:, 0]) and len(windows) > 1:
        mean = unit
    elif singles and len(singles) < FEWEST_FIRINGS_FOR_OWN_MEAN:
        mean = pooled(singles, unit)
    else:
        mean = mean_estimate(plan, choice, windows) if len(windows) > 1 else None
    if not singles:
        widening = 1.0
        if is_unit:
            widening = signals.remembered(
                ("interference", key),
                lambda: interference_factor(
                    cut(plan, choice, evenly(whole_unit, _MOST_FIRINGS_TO_CALIBRATE)).values,
                    estimator_of(plan),
                ),
            )
        singles = _each_alone(plan, choice, potentials.values, widening)
        if is_unit and plan.method.gives_single_firings:
            singles = [estimate.doubted(NO_TEMPLATE) for estimate in singles]
        if is_unit and unit.status == "refused":
            singles = [each.doubted(UNIT_IN_DOUBT.about(reason=unit.reason)) for each in singles]
    parts = tuple(
        placed(plan, estimate, choice, (first, last + 1))
        for estimate, (first, last) in zip(singles, windows[:, [0, -1]].tolist(), strict=True)
    )
    span = (int(windows[0, 0]), int(windows[-1, -1]) + 1)
    result = UnitResult(placed(plan, mean or singles[0], choice, span), choice, parts)
    centres_s = windows[:, windows.shape[1] // 2] / signals.fs_hz
    result = replace(result, potentials=potentials, centres_s=centres_s)
    return doubting_zone(result, signals.layout.ied_mm)


def estimator_of(plan: Plan) -> Estimator:
    """The plan's delay method as a function of n × channels × samples; `mle` for any other."""
    plan = plan.by_delay
    place = (plan.signals.fs_hz, plan.signals.layout.ied_mm)
    return lambda stack: plan.method.function(stack, *place, plan.parameters, True)


def mean_estimate(plan: Plan, at: ElectrodeChoice, windows: Ints) -> Estimate:
    """The CV of the mean potential in `windows`, by the method of `estimator_of`."""
    plan = plan.by_delay
    signals, is_unit = plan.signals, plan.unit is not None
    m_s_at_one_sample = signals.fs_hz * signals.layout.ied_mm / 1000
    return signals.remembered(
        ("mean", is_unit, _key(plan, at, windows)),
        lambda: estimate_mean(
            cut(plan, at, windows).values, estimator_of(plan), m_s_at_one_sample, is_unit
        ),
    )


def _key(plan: Plan, at: ElectrodeChoice, windows: Ints) -> Hashable:
    place = (at.column, at.electrodes, plan.constraints.derivation)
    return windows[:, 0].tobytes(), place, plan.method.name, plan.parameters


def _each_alone(
    plan: Plan, at: ElectrodeChoice, firings: Floats, widening: float
) -> list[Estimate]:
    """Each firing's CV by a delay method, with its interval multiplied by `widening`."""
    usable = good_channels(plan.signals, at, firings.shape[1])
    damaged = np.isnan(firings[:, usable].sum(axis=(1, 2))).tolist()
    return [
        Estimate.refusal(each.method, ALL_DAMAGED)
        if is_damaged
        else with_precision(each, widening * (each.precision_m_s or 0))
        if widening > 1
        else each
        for each, is_damaged in zip(estimator_of(plan)(firings), damaged, strict=True)
    ]

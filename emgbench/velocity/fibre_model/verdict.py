"""From a fit to an estimate: its intervals, what is determined, and its status."""

import math
from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.physics.conductor import ANISOTROPY
from emgbench.reasons import Reason, rule
from emgbench.statistics import Z_95
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.delay.evidence import OUT_OF_RANGE
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.allowances import own_error, shared_error
from emgbench.velocity.fibre_model.geometry import ANGLE, DIP, IZ, LOG_CV
from emgbench.velocity.fibre_model.outcome import Outcome

METHOD = "fibre-model"

NO_POTENTIAL = rule(
    "model-no-potential",
    "No potential stands out from the background, as with random firing times. Check the firings.",
)
ONLY_NOISE = rule(
    "model-only-noise", "The signal is little more than noise; choose a time of activity."
)
NO_TRAVEL = rule(
    "model-no-travel",
    "The signal shows no travel of its own. Its source may be deep or beyond the electrodes, "
    "or the channels may be out of order.",
)
NO_FIT = rule(
    "model-no-fit",
    "The fibre model explains only {share:.0%} of the signal. Check the order of the channels, "
    "and that the columns run along the fibres.",
)
UNDETERMINED = rule(
    "model-undetermined", "These signals do not determine the velocity; use more rows or more time."
)
POOR_FIT = rule("model-poor-fit", "The fibre model explains only {share:.0%} of the signal.")
END_PLATE_UNSEEN = rule(
    "model-end-plate-unseen",
    "The end plate is not under the electrodes, so the fibre model determines the velocity only to "
    "±{share:.0%}. Set the innervation zone, if you know it.",
)
PENNATE = rule(
    "pennate",
    "The signals look pennate: the fibres dip, and start at staggered places. The CV may then be "
    "far off, mostly too high. Its change can still be measured, with emgbench change.",
)
IMPRECISE = rule("model-imprecise", "The fibre model determines the velocity only to ±{share:.0%}.")

# A real grid's units that travel to the eye have over 0.25, and the rest under 0.1.
_LEAST_TRAVEL = 0.12
# Under half, the model describes something else. Real units with clear travel mostly reach 0.7.
_LEAST_EXPLAINED, _LEAST_EXPLAINED_IF_OK = 0.5, 0.7
# Half-widths of the interval as shares of CV. ±10% is about how far healthy people differ, so a
# wider interval says little of this one; ±25% spans the physiological range.
WIDEST_OK_MARGIN = 0.1
_WIDEST_MARGIN = 0.25
# A place with a larger standard error than this is not reported: ±10 mm would span two rows.
_LARGEST_PLACE_ERROR_MM = 5.0

# Standard errors that the misfit does not show, as the fit absorbs them. All are tuned on seeds 0
# and 1 of tests/benchmarks/fibre_cases.py.
_LEAST_IZ_ERROR_MM = 0.3
_IZ_ERROR_PER_MM_OF_SPREAD = 0.15
_LEAST_ANGLE_ERROR_DEG = 0.5
_ANGLE_ERROR_DEG_PER_DIP = 4.0


def judge(outcome: Outcome, is_potential: bool, is_end_plate_given: bool) -> Estimate:
    """The estimate of a fit. `is_end_plate_given` if the user or another fit has placed it."""
    cv_m_s = math.exp(outcome.values[LOG_CV])
    margin = Z_95 * math.hypot(own_error(outcome, is_potential), shared_error(outcome))
    if refusal := _refusal(outcome, is_potential, margin):
        return Estimate.refusal(METHOD, refusal)
    is_seen = sees_end_plate(outcome)
    towards_middle = 1 if outcome.values[IZ] < np.mean(outcome.channels.extent_mm) else -1
    estimate = Estimate(
        cv_m_s,
        (cv_m_s * math.exp(-margin), cv_m_s * math.exp(margin)),
        0 if is_seen else towards_middle,
        "ok",
        "",
        METHOD,
        derivation="dd",
        precision_m_s=min(Z_95 * outcome.noise_error, margin) * cv_m_s,
        model_cv_m_s=cv_m_s,
        anatomy=_anatomy(outcome, is_potential),
    )
    if outcome.is_pennate:
        return estimate.doubted(PENNATE)
    if outcome.explained < _LEAST_EXPLAINED_IF_OK:
        return estimate.doubted(POOR_FIT.about(share=outcome.explained))
    if margin < WIDEST_OK_MARGIN:
        return estimate
    is_placed = is_seen or is_end_plate_given
    return estimate.doubted((IMPRECISE if is_placed else END_PLATE_UNSEEN).about(share=margin))


def sees_end_plate(outcome: Outcome) -> bool:
    return _is_determined(outcome, outcome.values[IZ], outcome.errors[IZ], 0)


def _is_determined(outcome: Outcome, down_mm: float, error_mm: float, beyond_mm: float) -> bool:
    first_mm, last_mm = outcome.channels.extent_mm
    return bool(
        first_mm - beyond_mm < down_mm < last_mm + beyond_mm and error_mm < _LARGEST_PLACE_ERROR_MM
    )


def _refusal(outcome: Outcome, is_potential: bool, margin: float) -> Reason | None:
    if outcome.above_chance < 1:
        return NO_POTENTIAL if is_potential else ONLY_NOISE
    if outcome.travel < _LEAST_TRAVEL:
        return NO_TRAVEL
    slowest, fastest = outcome.prior.low[LOG_CV], outcome.prior.high[LOG_CV]
    if not slowest < outcome.values[LOG_CV] < fastest:
        if outcome.is_pennate:
            return PENNATE
        return OUT_OF_RANGE.about(slowest=math.exp(slowest), fastest=math.exp(fastest))
    if outcome.is_pennate:
        return PENNATE if outcome.explained < _LEAST_EXPLAINED else None
    if outcome.explained < _LEAST_EXPLAINED:
        return NO_FIT.about(share=outcome.explained)
    return None if margin < _WIDEST_MARGIN else UNDETERMINED


def _anatomy(outcome: Outcome, is_potential: bool) -> Anatomy:
    """The larger bundle, with the smaller as its second."""
    bundles = sorted(
        zip(outcome.shares, geo.bundles_of(outcome.values), strict=True), key=lambda pair: -pair[0]
    )
    first, *second = (
        _bundle(outcome, outcome.values[places], outcome.errors[places], is_potential)
        for _, places in bundles
    )
    if not second:
        return first
    share = outcome.explained * bundles[1][0]
    return replace(first, second_bundle=replace(second[0], explained=share))


def _angle_at(values: Floats, down_mm: float) -> float:
    """The angle, in radians, of the fibres that pass this far from row 1, in line with the bundle.

    It is given at mid-array, since at the end plate it trades off against the fibres' bend.
    """
    along_mm, across_mm = geo.fibre_frame(values, np.array([down_mm, values[geo.LATERAL]]))
    bend = values[geo.BEND] - values[geo.BELLY] * across_mm
    return float(values[ANGLE] + values[geo.FAN] * across_mm + bend * along_mm)


def _bundle(outcome: Outcome, values: Floats, errors: Floats, is_potential: bool) -> Anatomy:
    """A span's fibres lie at every depth, so they have none."""
    # A wide zone's sources may slide along it, so its middle is where one end plate fitted best.
    slid_mm = values[geo.SCATTERED] * (values[IZ] - outcome.prior.mean[IZ])
    values = geo.with_end_plate_shifted(values, -slid_mm) if slid_mm else values
    channels, distance_mm = outcome.channels, math.exp(values[geo.LOG_DEPTH])
    # The skin sees a dipping fibre square on, so its end plate appears moved towards the deep end.
    back_mm = -values[DIP] * distance_mm / ANISOTROPY
    iz_mm, lateral_mm = geo.on_skin(values, back_mm)
    from_spread_mm = _IZ_ERROR_PER_MM_OF_SPREAD * geo.spread_mm(values)
    iz_margin = Z_95 * math.hypot(
        errors[IZ], _LEAST_IZ_ERROR_MM, from_spread_mm, back_mm / 2, slid_mm / 2
    )
    angle_deg = math.degrees(_angle_at(values, float(np.mean(channels.extent_mm))))
    angle_margin = Z_95 * math.hypot(
        math.degrees(errors[ANGLE]), _LEAST_ANGLE_ERROR_DEG, _ANGLE_ERROR_DEG_PER_DIP * values[DIP]
    )
    has_plate = _is_determined(outcome, values[IZ], errors[IZ], 0)
    has_angle = channels.is_grid and errors[ANGLE] < outcome.prior.sd[ANGLE] / 2
    if not has_plate:
        lateral_mm += float((np.mean(channels.extent_mm) - iz_mm) * np.tan(values[ANGLE]))

    def end_mm(index: int, side: int) -> float | None:
        length_mm = math.exp(values[index])
        down_mm, _ = geo.on_skin(values, back_mm + side * length_mm)
        is_known = _is_determined(outcome, down_mm, errors[index] * length_mm, channels.ied_mm)
        return down_mm if is_known else None

    return Anatomy(
        iz_mm if has_plate else None,
        angle_deg if has_angle else None,
        lateral_mm if channels.is_grid else None,
        distance_mm / math.sqrt(ANISOTROPY) if is_potential else None,
        (end_mm(geo.LOG_LOW, -1), end_mm(geo.LOG_HIGH, 1)),
        outcome.explained,
        iz_ci95_mm=(iz_mm - iz_margin, iz_mm + iz_margin) if has_plate else None,
        angle_ci95_deg=(angle_deg - angle_margin, angle_deg + angle_margin) if has_angle else None,
    )

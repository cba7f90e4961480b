"""The CV of single firings of a known unit: the unit's own CV, times each firing's speed.

The speed is how far the firing is compressed in time against the unit's mean potential, which
`emgbench.velocity.delay.stretch` fits. The method is in none of the papers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.parameters import parameter
from emgbench.reasons import rule
from emgbench.statistics import robust_sd
from emgbench.velocity.delay.parameters import DelayParameters
from emgbench.velocity.delay.stretch import FEWEST_FIRINGS, Fits
from emgbench.velocity.estimate import Estimate

METHOD = "template"

_NEIGHBOURING_FIRINGS = 15  # by choice: their median follows a change over a second or two
# Tuned on simulated pools, so that the slope against a known change is over 0.9 for `ok` firings.
_LEAST_SOUND_WEIGHT = 0.92
_LEAST_SOUND_SIGNAL_SHARE = 0.82
_MOST_SOUND_MEDIAN_HALF_WIDTH = 0.022
# By choice: beyond this, and this many SDs, a firing is more likely false than fast.
_LARGEST_JUMP, _LARGEST_JUMP_SDS = 0.1, 5.0
_LEAST_USUAL_AMPLITUDE = 0.65  # by choice: 3.5 of the usual SDs below the unit's own
_MOST_SOUND_HALF_WIDTH = 0.15  # by choice: a wider interval tells a firing from no other
# A potential is not merely stretched when CV changes: shares of CV, and of the change.
_LEAST_ERROR, _ERROR_OF_CHANGE = 0.003, 0.08

NO_UNIT_CV = rule("no-unit-cv", "The unit's mean potential gives no CV to scale. {reason}")
POTENTIAL_ABSENT = rule(
    "potential-absent",
    "The unit's potential is not found at this firing, or a gap or an artefact hides it. "
    "Check the mark, and delete it if it is false.",
)
FAINT_TEMPLATE = rule(
    "faint-template",
    "The unit is too small, or fires too seldom, for its changes of CV to show in full.",
)
SMALL_POTENTIAL = rule(
    "small-potential", "The potential here is much smaller than the unit's; the mark may be false."
)
OUTLYING_FIRING = rule(
    "outlying-firing",
    "This firing differs greatly from its neighbours; it may be a doublet, or a false mark.",
)
UNCERTAIN_FIRING = rule(
    "uncertain-firing", "Other units or noise leave this firing's CV uncertain by more than 15%."
)


@dataclass(frozen=True)
class TemplateParameters(DelayParameters):
    method = METHOD
    half_width_ms: float = parameter(
        18.0,
        "Half width",
        "How much of the potential is compared, on each side of its centre.",
        unit="ms",
        low=4,
        high=20,
    )
    usual_change_percent: float | None = parameter(
        None,
        "Usual change",
        "Smooths the firings' CV, given the change expected from one to the next. A firing whose "
        "error is this large moves halfway to its neighbours' median. Off does not smooth.",
        unit="%",
        low=0.5,
        high=50,
        none_label="off",
    )
    side_columns: int = parameter(
        2,
        "Side columns",
        "Columns on each side that help to tell the unit from the others.",
        low=0,
        high=2,
        advanced=True,
    )


def weighed(fits: Fits, usual_change_percent: float | None) -> tuple[Fits, bool]:
    """Smooth the firings' speeds towards their neighbours' median, the noisier ones the more.

    The weights give the least squared error. Slow changes stay whole, but a small unit's quick ones
    shrink; the flag that is returned says whether they shrink too much to be shown in full.
    """
    held = fits.hold_potential
    if usual_change_percent is None or held.sum() < FEWEST_FIRINGS:
        return fits, False
    speeds = fits.log_speeds.copy()
    noise = (fits.usual_error_share * fits.half_widths[held]) ** 2
    level = _running_median(speeds[held])
    change = max((usual_change_percent / 100) ** 2, np.var(speeds[held] - level) - noise.mean())
    weights = change / (change + noise)
    speeds[held] = level + weights * (speeds[held] - level)
    return replace(fits, log_speeds=speeds), bool(np.median(weights) < _LEAST_SOUND_WEIGHT)


def _running_median(speeds: Floats) -> Floats:
    """The median of each firing's neighbours."""
    padded = np.pad(speeds, _NEIGHBOURING_FIRINGS // 2, mode="symmetric")
    return np.median(
        np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURING_FIRINGS), axis=1
    )


def scaled_estimates(fits: Fits, unit_estimate: Estimate, faint: bool = False) -> list[Estimate]:
    """Each firing's CV: the unit's, which belongs to the mean speed, times the firing's speed.

    The unit's own error is common to all its firings, so it is in their intervals and not in their
    precision.
    """
    if unit_estimate.cv_m_s is None:
        reason = NO_UNIT_CV.about(reason=unit_estimate.reason)
        return [Estimate.refusal(METHOD, reason)] * len(fits.log_speeds)
    held = fits.hold_potential
    mean = math.log(np.exp(fits.log_speeds[held]).mean()) if held.any() else 0.0
    shared = (unit_estimate.precision_m_s or 0) / unit_estimate.cv_m_s
    usual = Estimate(None, None, unit_estimate.direction, "ok", "", METHOD)
    usual = usual.doubted(unit_estimate.why)
    if faint or _is_faint(fits):
        usual = usual.doubted(FAINT_TEMPLATE)
    estimates = [Estimate.refusal(METHOD, POTENTIAL_ABSENT)] * len(held)
    is_small, is_outlying = fits.amplitudes < _LEAST_USUAL_AMPLITUDE, _outlying(fits)
    # What is both unlike the unit in size and unlike its neighbours in speed is another unit's.
    for place in np.flatnonzero(held & ~(is_small & is_outlying)).tolist():
        change = float(fits.log_speeds[place]) - mean
        cv_m_s = unit_estimate.cv_m_s * math.exp(change)
        own = min(math.hypot(fits.half_widths[place], _LEAST_ERROR, _ERROR_OF_CHANGE * change), 1)
        factor = math.exp(math.hypot(own, shared))
        estimate = usual.changed(
            cv_m_s=cv_m_s,
            ci95_m_s=(cv_m_s / factor, cv_m_s * factor),
            precision_m_s=cv_m_s * own,
            correlation=float(fits.correlations[place]),
        )
        if is_small[place]:
            estimate = estimate.doubted(SMALL_POTENTIAL)
        if is_outlying[place]:
            estimate = estimate.doubted(OUTLYING_FIRING)
        if own > _MOST_SOUND_HALF_WIDTH:
            estimate = estimate.doubted(UNCERTAIN_FIRING)
        estimates[place] = estimate
    return estimates


def _is_faint(fits: Fits) -> bool:
    half_widths = fits.half_widths[fits.hold_potential]
    if half_widths.size and np.median(half_widths) > _MOST_SOUND_MEDIAN_HALF_WIDTH:
        return True
    return fits.signal_share < _LEAST_SOUND_SIGNAL_SHARE


def _outlying(fits: Fits) -> Bools:
    """Which firings' speeds jump away from their neighbours'."""
    held = fits.hold_potential
    is_outlying = np.zeros(held.size, bool)
    if held.any():
        jumps = np.abs(fits.log_speeds[held] - _running_median(fits.log_speeds[held]))
        is_outlying[held] = jumps > max(_LARGEST_JUMP, _LARGEST_JUMP_SDS * robust_sd(jumps))
    return is_outlying


def pooled(firings: Sequence[Estimate], unit_estimate: Estimate) -> Estimate:
    """The mean CV of some firings. Their own errors average away, but not the unit's."""
    valued = [estimate for estimate in firings if estimate.cv_m_s]
    if len(valued) < 2:
        return (valued or firings)[0]
    values, halves = np.array([(e.cv_m_s, e.precision_m_s) for e in valued], float).T
    cv_m_s, own_m_s = float(values.mean()), float(np.linalg.norm(halves) / halves.size)
    half_m_s = math.hypot(own_m_s, unit_estimate.precision_m_s or 0)
    # The status is that of most of them.
    typical = sorted(valued, key=lambda estimate: estimate.status)[(len(valued) - 1) // 2]
    interval = (cv_m_s - half_m_s, cv_m_s + half_m_s)
    return typical.changed(cv_m_s=cv_m_s, ci95_m_s=interval, precision_m_s=own_m_s)

"""The CV of a spike-triggered average, by any delay method, and its test against chance."""

from collections.abc import Callable, Sequence

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.gaps import ALL_DAMAGED, MUCH_DAMAGED, whole_windows
from emgbench.reasons import Reason, rule
from emgbench.statistics import t_factor
from emgbench.velocity.delay.evidence import too_wide
from emgbench.velocity.estimate import Estimate, limit_95

Estimator = Callable[[Floats], Sequence[Estimate]]
"""From n × channels × samples to n estimates."""

# With 15 degrees of freedom Student's factor is within 9% of its limit, and each group costs a fit.
_JACKKNIFE_GROUPS = 16
# With fewer groups Student's factor passes 3, and the method's own interval says more.
_FEWEST_GROUPS_TO_RESAMPLE = 5
# By choice: fewer groups show too little of what chance alone gives.
_FEWEST_GROUPS_TO_TEST = 8
# A 95% limit cannot be read from fewer than twenty errors.
_FEWEST_FIRINGS_TO_CALIBRATE = 20
# The energy of the mean over that of a mean at unrelated times, which is 1 by definition. Tuned on
# 50 random trains, on a real grid and a simulated array, whose best electrodes reached 1.9.
_LEAST_LOCKED_ENERGY, _SOUND_LOCKED_ENERGY = 2.5, 4.0
# The same for the part that travels, in standard deviations of such means.
_LEAST_TRAVEL_SCORE = 5.0
# Units of one muscle differ from its mean CV by about this share (SD 0.3 m/s in 4).
_BACKGROUND_DIFFERENCE = 0.15

NO_OWN_POTENTIAL = rule(
    "no-own-potential",
    "The mean at these firings is no larger than a mean at random times, so the unit has no "
    "potential of its own here. Check its firings, or choose other electrodes.",
)
NO_OWN_TRAVEL = rule(
    "no-own-travel",
    "The unit shows no travel of its own here: a mean at random times travels as much. "
    "It may lie deep, or its fibres may not run along the electrodes.",
)
FAINT_POTENTIAL = rule(
    "faint-potential",
    "The mean potential barely stands out from the other activity on these electrodes.",
)
UNSTEADY_MEAN = rule(
    "unsteady-mean", "The fit fails when some of the firings are left out, so it rests on a few."
)


def estimate_mean(
    firings: Floats, estimator: Estimator, m_s_at_one_sample: float, of_unit: bool
) -> Estimate:
    """The estimate of the mean of firings × channels × samples, with a jackknife interval.

    The firings `of_unit` are also tested against chance. Picked potentials are not, as they are
    aligned on their own energy.
    """
    whole = whole_windows(firings)
    if not whole.any():
        return Estimate.refusal(estimator(firings[:1])[0].method, ALL_DAMAGED)
    firings, groups = firings[whole], min(int(whole.sum()), _JACKKNIFE_GROUPS)
    # Interleaved, so that a slow change of CV does not pass for noise.
    sums = np.array([firings[first::groups].sum(axis=0) for first in range(groups)])
    if groups < _FEWEST_GROUPS_TO_RESAMPLE:
        return estimator(sums.sum(axis=0, keepdims=True) / len(firings))[0]
    total = sums.sum(axis=0, keepdims=True)
    estimate, *without = estimator(np.concatenate([total, total - sums]) / len(firings))
    locked = np.inf
    if of_unit and groups >= _FEWEST_GROUPS_TO_TEST:
        delay = (estimate.direction or 0) * m_s_at_one_sample / (estimate.cv_m_s or np.inf)
        locked, refusal = _against_chance(sums, delay)
        if refusal:
            return Estimate.refusal(estimate.method, refusal, settings=estimate.settings)
    if estimate.cv_m_s is None:
        return estimate
    values = [each.cv_m_s for each in without if each.cv_m_s is not None]
    error_m_s = np.sqrt((groups - 1) * np.var(values)) if len(values) > 1 else estimate.cv_m_s / 4
    # What is left of other units in the mean pulls it towards their CV.
    pull_m_s = _BACKGROUND_DIFFERENCE * estimate.cv_m_s / locked
    half_m_s = float(np.hypot(t_factor(groups - 1) * error_m_s, pull_m_s))
    estimate = with_precision(estimate, half_m_s)
    if whole.mean() < 0.5:
        estimate = estimate.doubted(MUCH_DAMAGED.about(share=1 - whole.mean()))
    estimate = estimate.doubted(FAINT_POTENTIAL if locked < _SOUND_LOCKED_ENERGY else None)
    return estimate.doubted(UNSTEADY_MEAN if len(values) < 0.75 * groups else None)


def with_precision(estimate: Estimate, half_m_s: float) -> Estimate:
    """The estimate with another half-width from noise, and the interval that follows."""
    if estimate.cv_m_s is None:
        return estimate
    cv_m_s = estimate.cv_m_s
    interval = (max(cv_m_s - half_m_s, cv_m_s / 10), cv_m_s + half_m_s)
    estimate = estimate.changed(ci95_m_s=interval, precision_m_s=half_m_s)
    return estimate.doubted(too_wide(2 * half_m_s / cv_m_s))


def interference_factor(firings: Floats, estimator: Estimator) -> float:
    """By how much a unit's single firings need wider intervals than their own fits show.

    Other units travel too, so they shift a fit without making it look poor. To measure that, the
    unit's mean potential is added to each firing's background, shifted by half a window.
    """
    firings = firings[whole_windows(firings)]
    if len(firings) < _FEWEST_FIRINGS_TO_CALIBRATE:
        return 1.0
    mean = firings.mean(axis=0, keepdims=True)
    trials = np.concatenate([mean, mean + np.roll(firings - mean, mean.shape[-1] // 2, axis=-1)])
    true, *others = estimator(trials)
    ratios = [
        abs(each.cv_m_s - true.cv_m_s) / each.precision_m_s
        for each in others
        if each.cv_m_s and each.precision_m_s and true.cv_m_s
    ]
    return max(1.0, limit_95(np.array(ratios))) if ratios else 1.0


def _against_chance(sums: Floats, delay: float) -> tuple[float, Reason | None]:
    """The average's energy over that expected by chance, and a reason to refuse it, if any.

    Chance is estimated by adding groups of firings with balanced signs (the ± average). That
    cancels the unit and keeps the background, as averages at random times would, and needs no more
    signal.
    """
    from scipy.linalg import hadamard

    count = 2 ** int(np.log2(len(sums)))
    sums = np.nan_to_num(np.array([sums[first::count].sum(axis=0) for first in range(count)]))
    spectra = np.fft.rfft(np.tensordot(hadamard(count), sums, 1))[..., 1:]
    energy = np.sum(np.abs(spectra) ** 2, axis=(1, 2))
    if not energy[1:].any():
        return np.inf, None
    locked = float(energy[0] / energy[1:].mean())
    if locked < _LEAST_LOCKED_ENERGY:
        return locked, NO_OWN_POTENTIAL
    # Neighbours' correlation at the delay, less that at the opposite delay.
    phases = 2 * np.pi * np.arange(1, spectra.shape[-1] + 1) / sums.shape[-1] * delay
    travel = -np.sum(spectra[:, 1:] * spectra[:, :-1].conj(), axis=1).imag @ np.sin(phases)
    by_chance = travel[1:].mean() + _LEAST_TRAVEL_SCORE * travel[1:].std(ddof=1)
    return locked, NO_OWN_TRAVEL if delay and travel[0] < by_chance else None

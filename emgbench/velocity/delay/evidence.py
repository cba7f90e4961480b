"""Whether a fitted delay is that of one travelling wave."""

from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.reasons import Reason, rule
from emgbench.velocity.delay.criterion import TINY, Criterion, by_distance, total

# Tuned on simulated waves and on white, coloured and differenced noise, so that under 1% of noise
# is `ok`, no wave that runs both ways is, and over 95% of waves at 12 dB are.
LEAST_CORRELATION = 0.3
_LEAST_SOUND_CORRELATION = 0.4
_LEAST_SOUND_CORRELATION_OF_FEW_PAIRS, _FEWEST_PAIRS_FOR_CROSS_CHECK = 0.7, 3
_LEAST_TRAVEL_SCORE, _LEAST_SOUND_TRAVEL_SCORE = 3.0, 4.5
# A pair's own delay may be off by this share of the delay, plus so many of its standard errors.
_MOST_PAIR_DELAY_SHARE, _MOST_PAIR_STANDARD_ERRORS = 0.3, 2.1
_LEAST_PAIR_CORRELATION_SHARE = 0.5  # of the pairs' mean
# By choice: ±25% spans most of the physiological range.
_WIDEST_SOUND_INTERVAL = 0.5
# By choice: a fit this many times the fastest CV has a delay that cannot be told from none.
_LEAST_STANDING_CV_RATIO = 3

_CHOOSE_OTHERS = "Choose electrodes on one side of the innervation zone, clear of the tendon."
NO_GOOD_PAIR = rule(
    "no-good-pair",
    "No two neighbouring channels are free of bad or missing electrodes; try others.",
)
NO_COMMON_WAVE = rule(
    "no-common-wave",
    f"The channels share no wave: this may be noise, or a wrong channel order. {_CHOOSE_OTHERS}",
)
BOTH_WAYS = rule("both-ways", f"The wave runs both ways on these electrodes. {_CHOOSE_OTHERS}")
NOT_TRAVELLING = rule(
    "not-travelling", f"The wave does not travel along these electrodes. {_CHOOSE_OTHERS}"
)
OUT_OF_RANGE = rule(
    "out-of-range",
    "The best fit lies at or beyond the edge of {slowest:g}–{fastest:g} m/s. "
    "Check the electrodes, their spacing and the sampling rate.",
)
FIT_BY_CHANCE = rule(
    "fit-by-chance", "Noise could give as good a fit; use more firings, time or electrodes."
)
PAIRS_DISAGREE = rule(
    "pairs-disagree",
    "Neighbouring pairs disagree on the delay; "
    "an innervation zone, a tendon or another unit may be in the way.",
)
WEAK_CORRELATION = rule("weak-correlation", "The channels resemble each other only weakly.")
FIT_NEAR_CHANCE = rule("fit-near-chance", "The fit is little better than noise could give.")
WIDE_INTERVAL = rule("wide-interval", "The interval is too wide to be of use.")


class PairFits(NamedTuple):
    """The delay fitted to each pair of neighbouring channels alone, as pairs × items."""

    delay: Floats
    error: Floats
    correlation: Floats


class Evidence(NamedTuple):
    """What the pairs of neighbouring channels say of one fitted delay.

    `pairs` counts them, and `correlation` is their mean at that delay. `reverses` is set where a
    pair travels the other way, and `disagrees` where one has another delay or fits poorly.
    """

    pairs: int
    correlation: float
    travel_score: float
    reverses: bool
    disagrees: bool


def fit_pairs(cross: Complexes, energy: Floats, length: int, longest_delay: float) -> PairFits:
    """Fit a delay to each pair of neighbouring channels alone.

    It takes the pairs' cross-spectra, and the geometric means of their channels' energies.
    """
    criterion = Criterion(cross.reshape(1, energy.size, -1), length)
    start = criterion.scan(longest_delay)
    terms = criterion.terms(start)
    slope, curvature = total(terms.slope), np.maximum(total(terms.curvature), 1e-20)
    step = slope / np.maximum(curvature, 2 * np.abs(slope))
    left = terms.slope - step[:, None] * terms.curvature
    error, top = np.sqrt(np.vecdot(left, left)) / curvature, total(terms.value) + slope * step / 2
    shape = energy.shape
    return PairFits(
        (start + step).reshape(shape), error.reshape(shape), top.reshape(shape) / energy
    )


def weigh_evidence(
    spectra: Complexes,
    power: Floats,
    criterion: Criterion,
    delay: Floats,
    phasors: Complexes,
    longest_delay: float,
) -> list[Evidence]:
    """Judge a delay by all the channels that are not zero, whichever of them gave it.

    `criterion` weighs them all alike, and `phasors` are its own at the delay.
    """
    norms, cross = np.sqrt(total(power)), spectra[1:] * spectra[:-1].conj()
    energy = norms[1:] * norms[:-1]
    present: Bools = energy > 0
    energy += TINY
    pairs = np.add.reduce(present)
    fitted = np.vecdot(cross.view(np.float32), phasors[0].conj().view(np.float32)) / energy
    correlation = np.add.reduce(fitted) / np.maximum(pairs, 1)
    own, size = fit_pairs(cross, energy, criterion.length, longest_delay), np.abs(delay)
    tolerance = _MOST_PAIR_DELAY_SHARE * size + _MOST_PAIR_STANDARD_ERRORS * own.error
    apart = np.abs(own.delay - delay) > tolerance
    opposed = (own.delay * delay < -_MOST_PAIR_DELAY_SHARE * size**2) & (
        own.correlation > 2 * LEAST_CORRELATION
    )
    odd = present & (apart | (fitted < _LEAST_PAIR_CORRELATION_SHARE * correlation))
    score = _travel_score(power, criterion, phasors) / np.sqrt(np.maximum(1 - correlation**2, 1e-3))
    columns = (
        pairs,
        correlation,
        score,
        np.logical_or.reduce(apart & opposed),
        np.logical_or.reduce(odd),
    )
    return list(map(Evidence._make, zip(*(column.tolist() for column in columns), strict=True)))


def _travel_score(power: Floats, criterion: Criterion, phasors: Complexes) -> Floats:
    """J(θ) − J(−θ), in standard deviations of unrelated channels with the same spectra.

    Whatever channels share without delay, such as differenced noise or mains, is the same in both
    directions and cancels.
    """
    sines = phasors.imag.copy()
    difference = total(np.add.reduce(criterion.cross.imag * sines))
    sines *= sines
    sines *= by_distance(power, power)
    return difference / -np.sqrt(total(np.add.reduce(sines)) / 2 + TINY)


def refusal(
    evidence: Evidence, cv_m_s: float, slowest_m_s: float, fastest_m_s: float
) -> Reason | None:
    """The reason to refuse a fitted delay; None if there is none."""
    if not evidence.pairs:
        return NO_GOOD_PAIR
    if evidence.correlation < LEAST_CORRELATION:
        return NO_COMMON_WAVE
    if evidence.reverses:
        return BOTH_WAYS
    if cv_m_s >= _LEAST_STANDING_CV_RATIO * fastest_m_s:
        return NOT_TRAVELLING
    if not slowest_m_s < cv_m_s < fastest_m_s:
        return OUT_OF_RANGE.about(slowest=slowest_m_s, fastest=fastest_m_s)
    if evidence.travel_score < _LEAST_TRAVEL_SCORE:
        return FIT_BY_CHANCE
    return None


def doubt(evidence: Evidence, relative_width: float) -> Reason | None:
    """Why an estimate is doubtful, given its interval's width over its value; None if it is not."""
    if evidence.disagrees:
        return PAIRS_DISAGREE
    # Too few pairs to check one another must be the more alike.
    are_few = evidence.pairs < _FEWEST_PAIRS_FOR_CROSS_CHECK
    least = _LEAST_SOUND_CORRELATION_OF_FEW_PAIRS if are_few else _LEAST_SOUND_CORRELATION
    if evidence.correlation < least:
        return WEAK_CORRELATION
    if evidence.travel_score < _LEAST_SOUND_TRAVEL_SCORE:
        return FIT_NEAR_CHANCE
    return too_wide(relative_width)


def too_wide(relative_width: float) -> Reason | None:
    """The doubt about an interval whose width is this share of its value."""
    return WIDE_INTERVAL if relative_width > _WIDEST_SOUND_INTERVAL else None

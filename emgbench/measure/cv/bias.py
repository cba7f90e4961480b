"""From a reading and its noise to an interval for the true CV.

A wave is born at the end plate and dies at the tendons, and fibres need not run along the
electrodes. So a delay method is biased, mostly by far more than noise moves it. The fibre model is
the witness to that. Where it is in doubt, only a wave that keeps its shape can vouch for a reading.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

from emgbench.reasons import Reason, rule
from emgbench.statistics import Z_95
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit
from emgbench.velocity.fibre_model.verdict import PENNATE, WIDEST_OK_MARGIN

# All are fractions of CV. With no model, the true CV lies this far below and above a reading. A
# standing wave then shows only as unlike channels, so it may also lie as far as the second pair
# times the mismatch, √((1 − correlation) / pairs). These hold the truth on four electrodes anywhere
# in seeds 0 and 1 of tests/benchmarks/fibre_cases.py.
UNKNOWN_BIAS, _BIAS_PER_MISMATCH = (-0.15, 0.03), (-0.75, 0.35)
# The same for a wave that keeps its shape over six electrodes or more. It cannot hide as large a
# standing part, and may vouch for itself. Tuned on those cases and tests/benchmarks/anatomy.py.
_FEWEST_PAIRS_TO_VOUCH = 3
_BIAS_OF_LONG_RUN, _BIAS_OF_LONG_RUN_PER_MISMATCH = (-0.1, 0.05), (-0.5, 0.3)
# The same in pennate muscles, of tests/benchmarks/anatomy.py and of our own simulator.
_BIAS_IF_PENNATE = (-0.35, 0.2)
# Picked potentials are not the muscle's mean. This is the usual half-width of a span's own model.
_LEAST_BORROWED_MARGIN = 0.04
# How far a reading may lie from the model's value. The least is nearly twice the differences that
# studies report. The model is the less of a judge the worse it fits, so more is allowed with the
# root of its misfit; but the most, with the model's own error, must stay under 15%.
_LEAST_TOLERANCE, _TOLERANCE_PER_ROOT_OF_MISFIT, _MOST_TOLERANCE = 0.07, 0.4, 0.13
# A reading this far above all that a doubtful model allows holds a standing wave: 0.2 m/s in 4.
_LARGEST_EXCESS = 0.05
# Few muscles conduct faster than this, and a standing wave often seems to.
_FASTEST_UNCHECKED_M_S = 5.5
_HELD = 0.95  # the share of true values that an interval is to hold

LARGE_BIAS = rule(
    "large-bias",
    "On these electrodes the method is expected to read {size_m_s:.2f} m/s too {way}. {model}",
)
MODEL_DISAGREES = rule("model-disagrees", "The fibre model gives {cv_m_s:.2f} m/s.")
BIAS_UNKNOWN = rule(
    "bias-unknown",
    "The fibre model cannot check the bias of these electrodes. {reason}",
)
BIAS_UNCERTAIN = rule("bias-uncertain", "The true CV is uncertain by over 10%.")
BIAS_UNCHECKED = rule(
    "bias-unchecked",
    "The channels differ in shape or the value is high, as near an end plate or a tendon, and the "
    "fibre model cannot check it. Try five or more electrodes, midway between the two.",
)
SHARED_DOUBTS = frozenset(
    each.code
    for each in (LARGE_BIAS, MODEL_DISAGREES, BIAS_UNKNOWN, BIAS_UNCERTAIN, BIAS_UNCHECKED, PENNATE)
)
"""These doubts hold alike for every reading at one place, so they leave a trend as it is."""


@dataclass(frozen=True)
class Allowance:
    """The allowance for bias that all estimates on one set of electrodes share.

    The true CV lies between 1 + `low` and 1 + `high` times the estimate. `bias` is the fraction by
    which the method is expected to read too high.
    """

    low: float = UNKNOWN_BIAS[0]
    high: float = UNKNOWN_BIAS[1]
    bias: float | None = None
    doubt: Reason | None = None

    @property
    def is_wide(self) -> bool:
        return self.high - self.low > 2 * WIDEST_OK_MARGIN

    def holding(self, *ratios: float) -> "Allowance":
        """Widened to hold these multiples of the estimate."""
        low, high = min(self.low, min(ratios) - 1), max(self.high, max(ratios) - 1)
        return replace(self, low=low, high=high)

    def applied(self, estimate: Estimate, has_own_noise: bool = True) -> Estimate:
        """The estimate with its interval widened by this allowance.

        Its own noise is added, unless `has_own_noise` is false because the allowance includes it.
        """
        if estimate.cv_m_s is None or estimate.ci95_m_s is None:
            return estimate
        cv_m_s, (low_m_s, high_m_s) = estimate.cv_m_s, estimate.ci95_m_s
        middle_m_s = cv_m_s * (1 + (self.low + self.high) / 2)
        noise_m_s = (estimate.precision_m_s or 0) * has_own_noise
        half_m_s = math.hypot(cv_m_s * (self.high - self.low) / 2, noise_m_s)
        low_m_s = max(min(low_m_s, middle_m_s - half_m_s), cv_m_s / 10)
        return estimate.changed(
            ci95_m_s=(low_m_s, max(high_m_s, middle_m_s + half_m_s)),
            expected_bias_m_s=None if self.bias is None else cv_m_s * self.bias / (1 + self.bias),
        ).doubted(self.doubt)


def allowance_for(
    reading: Estimate,
    likelihood: Estimate,
    bias: float | None,
    fit: FibreFit,
    is_own: bool,
    pairs: int,
) -> Allowance:
    """The allowance for a method's `reading` of a whole unit or span.

    `likelihood` is maximum likelihood's reading of the same signals, and `bias` what the `fit`
    expects of it. The fit `is_own` if it is of these signals, and not borrowed from the whole
    muscle. `pairs` counts the neighbouring channels that were compared.
    """
    cv_m_s, model = reading.cv_m_s, fit.estimate
    if cv_m_s is None:
        return Allowance()
    own_m_s = likelihood.cv_m_s or cv_m_s
    noise = (likelihood.precision_m_s or reading.precision_m_s or 0) / own_m_s
    total = None if bias is None else (1 + bias) * cv_m_s / own_m_s - 1
    ends = [end_m_s / cv_m_s for end_m_s in model.ci95_m_s or ()] if is_own else []
    allowance = Allowance(-noise, noise, total)
    if fit.is_pennate:
        return Allowance(*_BIAS_IF_PENNATE, total, PENNATE).holding(1 + noise, *ends)
    if model.status == "ok" and is_own:
        return _checked(_holding_model(allowance, *ends), cv_m_s, model)
    if model.status == "ok" and total is not None:
        return _borrowed(allowance, cv_m_s, total)

    unchecked = (own_m_s / cv_m_s * end for end in _unchecked(likelihood, noise, pairs))
    allowance = allowance.holding(*unchecked)
    is_suspect = allowance.is_wide or own_m_s > _FASTEST_UNCHECKED_M_S
    if fit.outcome is None:
        return replace(allowance, doubt=BIAS_UNCHECKED if is_suspect else None)
    # A standing wave only ever raises a reading, so a doubtful model's higher value is no evidence.
    is_too_high = bool(ends) and ends[1] * (1 + _LARGEST_EXCESS) < 1
    is_too_high = is_too_high or (total or 0) > _LEAST_TOLERANCE
    if is_suspect or is_too_high or pairs < _FEWEST_PAIRS_TO_VOUCH:
        return replace(allowance.holding(1, *ends), doubt=BIAS_UNKNOWN.about(reason=model.reason))
    return allowance


def _holding_model(allowance: Allowance, low: float, high: float) -> Allowance:
    """Widened to hold 95% of the model's belief, whose own interval is from `low` to `high`.

    Where the reading lies beyond one end, less than 2.5% is left out there, and so more may be left
    out at the other end.
    """
    belief = NormalDist(math.log(low * high) / 2, math.log(high / low) / 2 / Z_95)
    slowest, fastest = max(1 + allowance.low, low / 2), 1 + allowance.high
    if fastest > high:
        low = math.exp(belief.inv_cdf(belief.cdf(math.log(fastest)) - _HELD))
    elif slowest < low:
        high = math.exp(belief.inv_cdf(belief.cdf(math.log(slowest)) + _HELD))
    return allowance.holding(low, high)


def _checked(allowance: Allowance, cv_m_s: float, model: Estimate) -> Allowance:
    """The allowance with any doubt that an `ok` model of the same signals raises."""
    assert model.cv_m_s
    misfit = 1 - model.anatomy.explained if model.anatomy else 0
    tolerance = math.hypot(_LEAST_TOLERANCE, _TOLERANCE_PER_ROOT_OF_MISFIT * math.sqrt(misfit))
    departure, bias = cv_m_s / model.cv_m_s - 1, allowance.bias
    if abs(departure) <= min(tolerance, _MOST_TOLERANCE):
        return replace(allowance, doubt=BIAS_UNCERTAIN if allowance.is_wide else None)
    doubt = MODEL_DISAGREES.about(cv_m_s=model.cv_m_s)
    if bias is not None and bias / departure > 0.5:
        doubt = _large_bias(cv_m_s, bias, doubt.sentence)
    return replace(allowance, doubt=doubt)


def _borrowed(allowance: Allowance, cv_m_s: float, bias: float) -> Allowance:
    """The allowance round a reading less the whole muscle's bias, which may be off by as much."""
    margin = math.hypot(allowance.high, bias, _LEAST_BORROWED_MARGIN)
    allowance = allowance.holding((1 - margin) / (1 + bias), (1 + margin) / (1 + bias))
    if abs(bias) <= _LEAST_TOLERANCE:
        return allowance
    advice = "Try other electrodes, or the method fibre-model."
    return replace(allowance, doubt=_large_bias(cv_m_s, bias, advice))


def _unchecked(likelihood: Estimate, noise: float, pairs: int) -> list[float]:
    """The multiples of a reading between which the true CV lies, by how alike the channels are."""
    mismatch = math.sqrt(max(1 - (likelihood.correlation or 1), 0) / max(pairs, 1))
    least, factors = UNKNOWN_BIAS, _BIAS_PER_MISMATCH
    if pairs >= _FEWEST_PAIRS_TO_VOUCH:
        least, factors = _BIAS_OF_LONG_RUN, _BIAS_OF_LONG_RUN_PER_MISMATCH
    biases = (max(a, b * mismatch, key=abs) for a, b in zip(least, factors, strict=True))
    return [1 + math.copysign(math.hypot(bias, noise), bias) for bias in biases]


def _large_bias(cv_m_s: float, bias: float, advice: str) -> Reason:
    size_m_s, way = abs(cv_m_s * bias / (1 + bias)), "high" if bias > 0 else "low"
    return LARGE_BIAS.about(size_m_s=size_m_s, way=way, model=advice)

"""From a reading and its noise to an interval for the true CV.

A wave is born at the end plate and dies at the tendons, and fibres need not run along the
electrodes. So a delay method is biased, mostly by far more than noise moves it. The fibre model
predicts that bias.
"""

import math
from dataclasses import dataclass

from emgbench.reasons import Reason, rule
from emgbench.velocity.estimate import Estimate

# All are fractions of CV. Tuned on seeds 0 and 1 of the cases in tests/benchmarks/fibre_cases.py.
_LEAST_MARGIN = 0.025
_ERROR_OF_BIAS = 0.5
_ERROR_OF_BORROWED_BIAS = 1.0
UNKNOWN_BIAS = (-0.15, 0.03)
# Without a model, a standing wave shows only as unlike channels. These factors of
# √((1 − correlation) / pairs) hold the truth on four electrodes anywhere in those cases.
_BIAS_PER_MISMATCH = (-0.75, 0.35)
# By choice: 0.2 m/s in 4 is as large as the differences that studies report.
_LARGE_BIAS = 0.05
_MODEL_DISAGREES = 0.1
# By choice: ±15% spans half of the physiological range.
_WIDEST_ALLOWANCE = 0.3
# Few muscles conduct faster than this, and a standing wave often seems to.
_FASTEST_UNCHECKED_M_S = 5.5

LARGE_BIAS = rule(
    "large-bias",
    "On these electrodes the method is expected to read {size_m_s:.2f} m/s too {way}. {model}",
)
MODEL_DISAGREES = rule("model-disagrees", "The fibre model gives {cv_m_s:.2f} m/s.")
BIAS_UNKNOWN = rule(
    "bias-unknown",
    "The fibre model does not fit here, so the bias of these electrodes is unknown. {reason}",
)
BIAS_UNCERTAIN = rule(
    "bias-uncertain",
    "The fibre model leaves the true CV uncertain by over 15%.",
)
BIAS_UNCHECKED = rule(
    "bias-unchecked",
    "The channels differ in shape or the value is high, as near an end plate or a tendon, and the "
    "fibre model cannot check it. Try five or more electrodes, midway between the two.",
)
SHARED_DOUBTS = frozenset(
    each.code
    for each in (LARGE_BIAS, MODEL_DISAGREES, BIAS_UNKNOWN, BIAS_UNCERTAIN, BIAS_UNCHECKED)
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
    model: Estimate | None,
    pairs: int = 1,
) -> Allowance:
    """The allowance for a method's `reading` of a whole unit or span.

    `likelihood` is maximum likelihood's reading of the same signals, and `bias` what the fibre
    model expects of it. `model` is the model's own estimate of them; with None, the bias was
    borrowed from the whole muscle. `pairs` counts the neighbouring channels that were compared.
    """
    own_m_s = likelihood.cv_m_s or reading.cv_m_s
    if reading.cv_m_s is None or own_m_s is None:
        return Allowance()
    noise = (likelihood.precision_m_s or reading.precision_m_s or 0) / own_m_s
    if bias is None:
        mismatch = math.sqrt(max(1 - (likelihood.correlation or 1), 0) / max(pairs, 1))
        below, above = (
            max(usual, each * mismatch, key=abs)
            for usual, each in zip(UNKNOWN_BIAS, _BIAS_PER_MISMATCH, strict=True)
        )
        ends_m_s = [own_m_s * (1 + math.copysign(math.hypot(e, noise), e)) for e in (below, above)]
        low, high = (end_m_s / reading.cv_m_s - 1 for end_m_s in ends_m_s)
        is_suspect = above - below > _WIDEST_ALLOWANCE or own_m_s > _FASTEST_UNCHECKED_M_S
        return Allowance(min(low, 0), max(high, 0), None, BIAS_UNCHECKED if is_suspect else None)
    is_sure = model is not None and model.status == "ok"
    if model and model.cv_m_s and is_sure:
        # A bias that would carry the reading far past the model's own value is overstated.
        seen = own_m_s / model.cv_m_s - 1
        bias = min(max(bias, min(seen, 0) - _LEAST_MARGIN), max(seen, 0) + _LEAST_MARGIN)
    corrected_m_s = own_m_s / (1 + bias)
    unsure = bias * (_ERROR_OF_BIAS if is_sure else _ERROR_OF_BORROWED_BIAS)
    margin = math.hypot(noise, unsure, _LEAST_MARGIN)
    ends_m_s = [corrected_m_s * (1 - margin), corrected_m_s * (1 + margin), reading.cv_m_s]
    if model and model.ci95_m_s:
        ends_m_s += model.ci95_m_s
    total = reading.cv_m_s / corrected_m_s - 1
    low, high = (end_m_s / reading.cv_m_s - 1 for end_m_s in (min(ends_m_s), max(ends_m_s)))
    is_wide = high - low - 2 * noise > _WIDEST_ALLOWANCE
    doubt = _doubt(reading.cv_m_s, total, model) or (BIAS_UNCERTAIN if is_wide else None)
    return Allowance(low, high, total, doubt)


def _doubt(cv_m_s: float, bias: float, model: Estimate | None) -> Reason | None:
    """The reason for doubt where the bias is large or the fibre model disagrees; else None."""
    if abs(bias) > _LARGE_BIAS:
        sentence = "Try other electrodes, or the method fibre-model."
        if model and model.cv_m_s:
            sentence = MODEL_DISAGREES.about(cv_m_s=model.cv_m_s).sentence
        size_m_s, way = abs(cv_m_s * bias / (1 + bias)), "high" if bias > 0 else "low"
        return LARGE_BIAS.about(size_m_s=size_m_s, way=way, model=sentence)
    if model and model.cv_m_s and model.ci95_m_s:
        is_outside = not model.ci95_m_s[0] <= cv_m_s <= model.ci95_m_s[1]
        if is_outside and abs(cv_m_s / model.cv_m_s - 1) > _MODEL_DISAGREES:
            return MODEL_DISAGREES.about(cv_m_s=model.cv_m_s)
    return None

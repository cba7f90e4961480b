"""What the methods for one wide bipolar signal share (Spinelli et al. 2001).

The signal is a wave minus its delayed copy. So its autocorrelation has a minimum at the delay
(equation 5), and its spectrum has dips at multiples of one over the delay (section 4).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.parameters import parameter
from emgbench.reasons import Reason, rule
from emgbench.velocity.delay.evidence import OUT_OF_RANGE, too_wide
from emgbench.velocity.delay.fit import MISSING_SAMPLES, SILENT
from emgbench.velocity.delay.parameters import DelayParameters
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import segment_starts
from emgbench.velocity.jackknife import jackknife_margin, with_each_group_left_out
from emgbench.velocity.one_channel.dips import DipFit, fit_dips
from emgbench.velocity.peaks import peak_indices

# From Spinelli et al. (2001), sections 3 and 4.
_LEAST_SOUND_DELAY_S = 0.0045
_SEGMENT_S = 0.204
_SHORTEST_S = 0.25  # just under their shortest record
LEAST_DISTANCE_MM = 20.0  # 4.5 ms at 4.5 m/s

# Tuned on simulated surface pairs with fibres of 50 to 200 mm, 1 to 8 mm of fat and angles to 20°.
_LEAST_EVIDENCE = 12.0
_LEAST_SOUND_EVIDENCE = 25.0
_LEAST_SOUND_DIP_DEPTH = 0.6
# Whatever does not travel, or passes at an angle, both fills the first dip and moves it. These
# shares of the CV bound that bias for a dip that is complete, and for one that is absent.
_BIAS_OF_FULL_DIP, _BIAS_OF_NO_DIP = 0.06, 0.45

_LAG_STEPS = 200  # under 1% apart, between which a parabola reads
# As shares of the CV: about what that parabola can tell, and what keeps the lower end above zero.
_LEAST_PRECISION, _MOST_MARGIN = 0.001, 0.9

CLOSE_PAIR = rule(
    "close-pair",
    "The pair is {distance_mm:g} mm apart, too close for this method; "
    f"it needs {LEAST_DISTANCE_MM:g} mm or more.",
)
BRIEF_SIGNAL = rule("brief-signal", f"This method needs at least {_SHORTEST_S} s of signal.")
NO_DELAYED_COPY = rule(
    "no-delayed-copy", "The signal holds no delayed copy of itself; it may be noise or mains."
)
LOW_RATE = rule("low-rate", "The sampling rate is too low to show the dips of the spectrum.")
SHORT_DELAY = rule("short-delay", "The delay is under 4.5 ms; use a wider pair.")
DIPS_NEAR_CHANCE = rule(
    "dips-near-chance", "The delayed copy is little clearer than noise; use a longer window."
)
SHALLOW_DIP = rule(
    "shallow-dip",
    "Much of this signal does not travel from one electrode to the other; the pair may be "
    "near a tendon or the innervation zone, or askew.",
)


@dataclass(frozen=True)
class WidePairParameters(DelayParameters):
    distance_mm: float = parameter(
        30.0,
        "Pair distance",
        "On an array, the pair is this far apart if the electrodes allow.",
        unit="mm",
        low=1,
        high=200,
    )


@dataclass(frozen=True, eq=False)
class Curve:
    """The function that was searched, with its minimum or dips at `marks`."""

    x: Floats
    y: Floats
    x_label: str
    y_label: str
    marks: Floats


def estimate_delayed_copy(
    bipolar: Floats,
    fs_hz: float,
    distance_mm: float,
    parameters: WidePairParameters,
    criterion: Callable[[DipFit], Floats],
    drawn: Callable[[DipFit, Floats, float], Curve],
) -> tuple[Estimate, Curve | None]:
    """The CV at the lag where a method's `criterion`, which is spectra × lags, is least.

    `drawn` takes the fit, the power at its frequencies and the delay. Stretches of NaN are left
    out. The precision is a jackknife over stretches of time; the interval adds the other lags that
    fit as well, and a bias that grows as the first dip gets shallower. The direction is unknown.
    """
    method, slowest, fastest = parameters.method, parameters.min_cv_m_s, parameters.max_cv_m_s
    length = max(2, min(round(_SEGMENT_S * fs_hz), bipolar.size // 3))
    starts = segment_starts(bipolar[None], length)
    segments = bipolar[starts[:, None] + np.arange(length)].astype(float)
    if reason := _unusable(segments, bipolar.size, fs_hz, distance_mm):
        return Estimate.refusal(method, reason), None
    hz, powers = np.fft.rfftfreq(length, 1 / fs_hz), _jackknife_spectra(segments)
    lags_s = distance_mm / 1000 / np.geomspace(fastest, slowest, _LAG_STEPS)
    if (fit := fit_dips(hz, powers, lags_s)) is None:
        return Estimate.refusal(method, LOW_RATE), None
    values = criterion(fit)
    delays_s = np.interp(peak_indices(-values), np.arange(_LAG_STEPS), lags_s)
    delay_s = float(delays_s[0])
    curve = drawn(fit, np.interp(fit.hz, hz, powers[0]), delay_s)
    if fit.evidence < _LEAST_EVIDENCE:
        return Estimate.refusal(method, NO_DELAYED_COPY), curve
    if values[0].argmin() in (0, _LAG_STEPS - 1):
        return Estimate.refusal(method, OUT_OF_RANGE.about(slowest=slowest, fastest=fastest)), curve
    cv_m_s = distance_mm / 1000 / delay_s
    precision, share = _margins(fit, delay_s, delays_s[1:])
    estimate = Estimate(
        cv_m_s,
        (cv_m_s * (1 - share), cv_m_s * (1 + share)),
        0,
        "ok",
        "",
        method,
        correlation=-float(whitened_autocorrelation(fit, delays_s[:1])[0, 0]),
        precision_m_s=cv_m_s * min(precision, share),
    )
    return estimate.doubted(_doubt(fit, delay_s) or too_wide(2 * share)), curve


def _margins(fit: DipFit, delay_s: float, jackknife_delays_s: Floats) -> tuple[float, float]:
    """The 95% half-width from noise alone, and the whole one, as shares of the CV."""
    precision = max(float(jackknife_margin(jackknife_delays_s)) / delay_s, _LEAST_PRECISION)
    ambiguity = np.abs(delay_s / fit.plausible_s - 1).max()
    bias = np.interp(fit.first_depth, (0, 1), (_BIAS_OF_NO_DIP, _BIAS_OF_FULL_DIP))
    return precision, min(float(np.hypot(max(precision, ambiguity), bias)), _MOST_MARGIN)


def whitened_autocorrelation(fit: DipFit, lags_s: Floats) -> Floats:
    """The autocorrelation as spectra × lags, with the potential's own spectrum divided out.

    The frequencies at which the dips are deep count most.
    """
    weighted = fit.depths * (fit.whitened - 1)
    cosines = np.cos(2 * np.pi * np.outer(fit.hz, lags_s))
    return weighted @ cosines / (fit.whitened @ fit.depths)[:, None]


def _unusable(segments: Floats, count: int, fs_hz: float, distance_mm: float) -> Reason | None:
    if distance_mm < LEAST_DISTANCE_MM:
        return CLOSE_PAIR.about(distance_mm=distance_mm)
    if count < _SHORTEST_S * fs_hz - 1:
        return BRIEF_SIGNAL
    if len(segments) < 2:
        return MISSING_SAMPLES
    if not np.ptp(segments, axis=1).any():
        return SILENT
    return None


def _doubt(fit: DipFit, delay_s: float) -> Reason | None:
    if delay_s < _LEAST_SOUND_DELAY_S:
        return SHORT_DELAY
    if fit.evidence < _LEAST_SOUND_EVIDENCE:
        return DIPS_NEAR_CHANCE
    if fit.first_depth < _LEAST_SOUND_DIP_DEPTH:
        return SHALLOW_DIP
    return None


def _jackknife_spectra(segments: Floats) -> Floats:
    """Welch's spectrum of all the segments, and then without each consecutive group of them."""
    centred = segments - segments.mean(axis=1, keepdims=True)
    tapered = centred / np.abs(centred).max() * np.hanning(segments.shape[1])
    return with_each_group_left_out(np.abs(np.fft.rfft(tapered)) ** 2)

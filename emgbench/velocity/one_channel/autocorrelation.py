"""CV from the minimum of one bipolar signal's autocorrelation (Spinelli et al. 2001, eq. 5).

Equation 5 needs the potential's own autocorrelation to have died away by the delay. At the skin it
has not: its negative lobe, at 4 to 6 ms, pulls the minimum towards itself. So, unlike in the
paper, the spectrum is first divided by the potential's own.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.citations import SPINELLI_2001
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.one_channel.bipolar import (
    Curve,
    WidePairParameters,
    estimate_delayed_copy,
    whitened_autocorrelation,
)
from emgbench.velocity.one_channel.dips import DipFit

# By choice: about as far from the dips' delay as the widest interval that is still `ok`.
_MOST_LOG_LAG_RATIO = 0.25


@dataclass(frozen=True)
class AutocorrelationParameters(WidePairParameters):
    method = "autocorrelation"


def autocorrelation(
    bipolar: Floats, fs_hz: float, distance_mm: float, parameters: AutocorrelationParameters
) -> tuple[Estimate, Curve | None]:
    """CV from the lag of the autocorrelation's minimum (Spinelli et al. 2001, equation 5).

    `distance_mm` is between the two electrodes. The autocorrelation is returned too, for plotting.
    """
    return estimate_delayed_copy(bipolar, fs_hz, distance_mm, parameters, _criterion, _curve)


def _criterion(fit: DipFit) -> Floats:
    """The whitened autocorrelation, kept only near the delay that the spectral dips give.

    A brief record has other minima by chance.
    """
    is_near = np.abs(np.log(fit.lags_s / fit.lags_s[fit.misfit[0].argmin()])) < _MOST_LOG_LAG_RATIO
    return np.where(is_near, whitened_autocorrelation(fit, fit.lags_s), 1)


def _curve(fit: DipFit, power: Floats, delay_s: float) -> Curve:
    lags_s = np.linspace(0, 1.2 * fit.lags_s[-1], 300)
    values, marks = whitened_autocorrelation(fit, lags_s)[0], np.array([1000 * delay_s])
    return Curve(1000 * lags_s, values, "Lag (ms)", "Autocorrelation, whitened", marks)


CV_METHODS.add(
    CvMethod(
        name="autocorrelation",
        title="Autocorrelation",
        help="The minimum of one wide bipolar signal's autocorrelation.",
        function=autocorrelation,
        defaults=AutocorrelationParameters(),
        phrase="the whitened autocorrelation of one bipolar signal",
        citations=(SPINELLI_2001,),
        takes="pair",
        accepts=("span",),
        rank=80,
    )
)

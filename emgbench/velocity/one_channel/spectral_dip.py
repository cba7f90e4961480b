"""CV from the dips in one bipolar signal's spectrum (Spinelli et al. 2001, section 4)."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.citations import SPINELLI_2001
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.one_channel.bipolar import Curve, WidePairParameters, estimate_delayed_copy
from emgbench.velocity.one_channel.dips import DipFit


@dataclass(frozen=True)
class SpectralDipParameters(WidePairParameters):
    method = "spectral-dip"


def spectral_dip(
    bipolar: Floats, fs_hz: float, distance_mm: float, parameters: SpectralDipParameters
) -> tuple[Estimate, Curve | None]:
    """CV from the spacing of the spectral dips (Spinelli et al. 2001, equation 6).

    `distance_mm` is between the two electrodes. The spectrum is returned too, for plotting.
    """
    return estimate_delayed_copy(bipolar, fs_hz, distance_mm, parameters, _criterion, _curve)


def _criterion(fit: DipFit) -> Floats:
    return fit.misfit


def _curve(fit: DipFit, power: Floats, delay_s: float) -> Curve:
    dips_hz = np.arange(1, fit.hz[-1] * delay_s) / delay_s
    levels_db = 10 * np.log10(power / power.max() + 1e-30)
    return Curve(fit.hz, levels_db, "Frequency (Hz)", "Power (dB)", dips_hz)


CV_METHODS.add(
    CvMethod(
        name="spectral-dip",
        title="Spectral dip",
        help="The spacing of the dips in one wide bipolar signal's spectrum.",
        function=spectral_dip,
        defaults=SpectralDipParameters(),
        phrase="the spectral dips of one bipolar signal",
        citations=(SPINELLI_2001,),
        takes="pair",
        accepts=("span",),
        rank=90,
    )
)

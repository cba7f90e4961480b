"""Multichannel maximum likelihood (Farina et al. 2001, equation 4).

The delay is the one that best aligns all channels at once: it maximises the energy of their sum.
"""

from dataclasses import dataclass

from emgbench.arrays import Floats
from emgbench.citations import FARINA_2001
from emgbench.parameters import parameter
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.fit import Batch, Fit, fitted_velocities, judged_estimates
from emgbench.velocity.delay.parameters import MultichannelParameters
from emgbench.velocity.delay.search import newton_fit
from emgbench.velocity.estimate import Estimate


@dataclass(frozen=True)
class MleParameters(MultichannelParameters):
    method = "mle"
    weighs_frequencies: bool = parameter(
        True,
        "Weigh frequencies",
        "With the scan, discount frequencies that hold only white noise. Off is the "
        "paper's criterion.",
        advanced=True,
    )


_DEFAULTS = MleParameters()


def search(batch: Batch, parameters: MleParameters) -> Fit:
    """Fit the delay that maximises the energy of the aligned channels' sum."""
    if parameters.reject_odd:
        batch.drop_odd_channels()
    return newton_fit(batch, parameters, weighs_frequencies=parameters.weighs_frequencies)


def maximum_likelihood(
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: MleParameters = _DEFAULTS,
    skip_blank: bool = False,
) -> list[Estimate]:
    """CV by multichannel maximum likelihood (Farina et al. 2001, equation 4).

    `stack` is n × channels × samples, and gives n estimates. With `skip_blank`, channels that are
    all NaN are left out and the rest keep their positions.
    """
    return judged_estimates(search, stack, fs_hz, ied_mm, parameters, skip_blank)


def mle_velocities(
    stack: Floats, fs_hz: float, ied_mm: float, parameters: MleParameters = _DEFAULTS
) -> Floats:
    """Only the signed CV of each item, with no status rule applied. NaN channels are left out."""
    return fitted_velocities(search, stack, fs_hz, ied_mm, parameters)


CV_METHODS.add(
    CvMethod(
        name="mle",
        title="Maximum likelihood",
        help="Aligns all channels at once. The most precise where fibres run along the array.",
        function=maximum_likelihood,
        defaults=_DEFAULTS,
        phrase="multichannel maximum likelihood",
        citations=(FARINA_2001,),
        rank=10,
    )
)

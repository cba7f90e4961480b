"""Spectral matching: equation 4 of Farina et al. (2001) for two channels.

The delay is fitted in the frequency domain, so it is not limited to whole samples.
"""

from dataclasses import dataclass

from emgbench.arrays import Floats
from emgbench.citations import FARINA_2001
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.fit import Batch, Fit, judged_estimates
from emgbench.velocity.delay.parameters import NewtonParameters, PairParameters
from emgbench.velocity.delay.search import newton_fit, one_pair
from emgbench.velocity.estimate import Estimate


@dataclass(frozen=True)
class SpectralMatchingParameters(NewtonParameters, PairParameters):
    method = "spectral-matching"


def search(batch: Batch, parameters: SpectralMatchingParameters) -> Fit:
    """Fit the delay between one pair of channels."""
    return newton_fit(batch, parameters, one_pair(batch, parameters.pair))


def spectral_matching(
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: SpectralMatchingParameters,
    skip_blank: bool = False,
) -> list[Estimate]:
    """CV by spectral matching (Farina et al. 2001, equation 4), for n × channels × samples."""
    return judged_estimates(search, stack, fs_hz, ied_mm, parameters, skip_blank)


CV_METHODS.add(
    CvMethod(
        name="spectral-matching",
        title="Spectral matching",
        help="The classic delay between two channels, found in the frequency domain.",
        function=spectral_matching,
        defaults=SpectralMatchingParameters(),
        phrase="spectral matching of two channels",
        citations=(FARINA_2001,),
        rank=40,
    )
)

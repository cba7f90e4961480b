"""The peak of two channels' cross-correlation, refined by a parabola.

Farina et al. (2001) describe it at the end of section 2.2.
"""

from dataclasses import dataclass

from emgbench.arrays import Floats
from emgbench.citations import FARINA_2001
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.criterion import Criterion
from emgbench.velocity.delay.fit import Batch, Fit, judged_estimates
from emgbench.velocity.delay.parameters import PairParameters
from emgbench.velocity.delay.search import correlation_peak, one_pair
from emgbench.velocity.estimate import Estimate


@dataclass(frozen=True)
class CrossCorrelationParameters(PairParameters):
    method = "cross-correlation"


def search(batch: Batch, parameters: CrossCorrelationParameters) -> Fit:
    """Find the lag at which one pair of channels correlates best."""
    weights = one_pair(batch, parameters.pair)
    criterion = Criterion.of(batch.spectra, batch.length, weights)
    delay = correlation_peak(batch, criterion.cross[0])
    return Fit(delay, criterion.terms(delay))


def cross_correlation(
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: CrossCorrelationParameters,
    skip_blank: bool = False,
) -> list[Estimate]:
    """CV by cross-correlation (Farina et al. 2001, section 2.2), for n × channels × samples."""
    return judged_estimates(search, stack, fs_hz, ied_mm, parameters, skip_blank)


CV_METHODS.add(
    CvMethod(
        name="cross-correlation",
        title="Cross-correlation",
        help="The peak of two channels' cross-correlation, refined by a parabola.",
        function=cross_correlation,
        defaults=CrossCorrelationParameters(),
        phrase="the cross-correlation of two channels",
        citations=(FARINA_2001,),
        rank=50,
    )
)

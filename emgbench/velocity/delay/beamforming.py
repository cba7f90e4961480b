"""Modified beamforming (Farina et al. 2001, equation 6).

The delay is the one at which the mean of the other channels, aligned, best matches a reference
channel.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.citations import FARINA_2001
from emgbench.errors import InputError
from emgbench.parameters import parameter
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay import shape
from emgbench.velocity.delay.fit import Batch, Fit, judged_estimates
from emgbench.velocity.delay.parameters import MultichannelParameters
from emgbench.velocity.delay.search import newton_fit
from emgbench.velocity.estimate import Estimate


@dataclass(frozen=True)
class BeamformingParameters(MultichannelParameters):
    method = "beamforming"
    reference: int | None = parameter(
        None,
        "Reference",
        "The reference channel; auto takes the most typical shape.",
        low=1,
        high=512,
    )


def search(batch: Batch, parameters: BeamformingParameters) -> Fit:
    """Fit the delay that best matches the other channels to the reference."""
    if parameters.reject_odd:
        batch.drop_odd_channels()
    return newton_fit(batch, parameters, _against_reference(batch, parameters.reference))


def beamforming(
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: BeamformingParameters,
    skip_blank: bool = False,
) -> list[Estimate]:
    """CV by modified beamforming (Farina et al. 2001, equation 6), for n × channels × samples."""
    return judged_estimates(search, stack, fs_hz, ied_mm, parameters, skip_blank)


def _against_reference(batch: Batch, named: int | None) -> Floats:
    """The weights of equation 8: pairs with the reference count for the fit, others against."""
    (channels, items), used = batch.signals.shape[:2], np.asarray(batch.signals.any(axis=-1))
    if named and named > channels:
        raise InputError(f"The reference {named} lies beyond the {channels} channels.")
    weights = np.zeros((channels, channels, items), np.float32)
    for item in np.flatnonzero(used.sum(axis=0) > 1).tolist():
        places = np.flatnonzero(used[:, item])
        reference = named or 1 + int(
            places[shape.most_typical(shape.distance_matrix(batch.signals[places, item]))]
        )
        batch.settings[item]["reference"] = reference
        others = np.arange(1, channels + 1) != reference
        weights[..., item] = np.where(np.outer(others, others), -1 / (places.size - 1), 1)
    return weights


CV_METHODS.add(
    CvMethod(
        name="beamforming",
        title="Beamforming",
        help="Aligns the channels to one reference. Less biased by inclined fibres.",
        function=beamforming,
        defaults=BeamformingParameters(),
        phrase="modified beamforming",
        citations=(FARINA_2001,),
        rank=30,
    )
)

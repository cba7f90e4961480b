"""The fibre model: conduction velocity from a fit of the fibres themselves.

A delay method assumes that a wave passes unchanged. But it is born at the end plate and dies at
the tendons, and these standing parts bias the delay. This method models them, with the line source
of `emgbench.physics.bundle`. It is in none of the papers, and is proven on simulations only.
"""

from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.fibre_model.fit import FibreFit, FibreParameters, fit_fibres
from emgbench.velocity.fibre_model.muscle import Muscle
from emgbench.velocity.fibre_model.signals import GridSignals

__all__ = ["FibreFit", "FibreParameters", "GridSignals", "Muscle", "fit_fibres"]

CV_METHODS.add(
    CvMethod(
        name=FibreParameters.method,
        title="Fibre model",
        help="Fits the fibres' end plate, ends, place and angle to every electrode, so that their "
        "standing waves do not bias the velocity. Proven on simulations only.",
        function=fit_fibres,
        defaults=FibreParameters(),
        phrase="fitting a line-source model of finite fibres to all double differentials",
        takes="grid",
        accepts=("span", "unit", "firings"),
        rank=25,
    )
)

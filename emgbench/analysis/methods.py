"""The conduction-velocity methods, each declared once."""

from dataclasses import dataclass

from emgbench.errors import InputError
from emgbench.velocity import delay_parameters as delay
from emgbench.velocity.ipe import IpeParameters
from emgbench.velocity.lines import LineParameters
from emgbench.velocity.ridges import RidgeParameters
from emgbench.velocity.single_channel import AutocorrelationParameters, SpectralDipParameters
from emgbench.velocity.template import TemplateParameters


@dataclass(frozen=True)
class Method:
    """`defaults` is the method's `Parameters`; the form and `--set` are built from them."""

    name: str
    title: str
    help: str
    defaults: delay.DelayParameters | LineParameters

    @property
    def takes_firings(self) -> bool:
        """The line and one-channel methods need a span of time."""
        return not isinstance(self.defaults, LineParameters | AutocorrelationParameters)


METHODS = {
    method.name: method
    for method in (
        Method(
            "mle",
            "Maximum likelihood",
            "Aligns all channels at once. The most precise where fibres run along the array.",
            delay.MleParameters(),
        ),
        Method(
            "template",
            "Template",
            "How far each firing stretches its unit's mean potential. The most precise per firing.",
            TemplateParameters(),
        ),
        Method(
            "beamforming",
            "Beamforming",
            "Aligns the channels to one reference. Less biased by inclined fibres.",
            delay.BeamformingParameters(),
        ),
        Method(
            "spectral-matching",
            "Spectral matching",
            "The classic delay between two channels, found in the frequency domain.",
            delay.SpectralMatchingParameters(),
        ),
        Method(
            "cross-correlation",
            "Cross-correlation",
            "The peak of two channels' cross-correlation, refined by a parabola.",
            delay.CrossCorrelationParameters(),
        ),
        Method(
            "ipe",
            "Image processing",
            "The mean slope of the conduction lines in the grey image.",
            IpeParameters(),
        ),
        Method(
            "ridges",
            "Ridges",
            "Conduction lines from the channels' peaks. Much faster than image processing.",
            RidgeParameters(),
        ),
        Method(
            "autocorrelation",
            "Autocorrelation",
            "The minimum of one wide bipolar signal's autocorrelation.",
            AutocorrelationParameters(),
        ),
        Method(
            "spectral-dip",
            "Spectral dip",
            "The spacing of the dips in one wide bipolar signal's spectrum.",
            SpectralDipParameters(),
        ),
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method '{name}'; choose from {', '.join(METHODS)}.")
    return METHODS[name]

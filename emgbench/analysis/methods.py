"""The conduction-velocity methods, each declared once."""

from dataclasses import dataclass

from emgbench.errors import InputError
from emgbench.velocity import delay_parameters as delay


@dataclass(frozen=True)
class Method:
    """`defaults` is the method's `Parameters`; the form and `--set` are built from them."""

    name: str
    title: str
    help: str
    defaults: delay.DelayParameters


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
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method '{name}'; choose from {', '.join(METHODS)}.")
    return METHODS[name]

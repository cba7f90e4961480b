"""What a fit to a unit and a fit to a span have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.fibre_model.geometry import Prior, is_staggered
from emgbench.velocity.fibre_model.signals import Channels, GridSignals


@dataclass(frozen=True, eq=False)
class Outcome(ABC):
    """Fitted parameters with their standard errors, before any judgement.

    `errors` include the model's misfit, and `noise_error` is that of log CV from noise alone.
    `explained` is the share of the double differentials' energy beyond the noise, and `travel` the
    share explained by delays. `shares` divides the model's energy between its bundles.
    `above_chance` is the signal's strength over the most that noise alone gives.
    """

    channels: Channels
    values: Floats
    prior: Prior
    errors: Floats
    noise_error: float
    explained: float
    travel: float
    above_chance: float
    shares: tuple[float, ...]

    @property
    def is_pennate(self) -> bool:
        return is_staggered(self.values)

    @abstractmethod
    def predicted(self) -> Floats:
        """The model's own signal, as columns × rows × samples in the recording's montage."""

    @abstractmethod
    def refit(self, signals: GridSignals, channels: Channels, free: list[int]) -> "Outcome":
        """Only the `free` parameters, for an epoch of this span or some firings of this unit."""


def delayed_energy(cross_spectra: Complexes, residual: Complexes) -> float:
    """How much of frequencies × channels × channels a model explains by delays.

    Only delays give a cross-spectrum an imaginary part, which is half of a pure wave's energy.
    """
    return 2 * float(np.sum(cross_spectra.imag**2 - residual.imag**2, dtype=float))

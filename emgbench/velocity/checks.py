"""Whether a fitted delay is that of one travelling wave."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.velocity.criterion import Criterion

LEAST_CORRELATION = 0.3
SOUND_CORRELATION = 0.4
CLEAR_CORRELATION = 0.7
_PAIRS_FOR_CROSS_CHECK = 3
LEAST_TRAVEL_SCORE = 3.0
SOUND_TRAVEL_SCORE = 4.5
WIDEST_SOUND_INTERVAL = 0.5
_PAIR_TOLERANCE = 0.3
_PAIR_STANDARD_ERRORS = 2.0
_WEAKEST_PAIR_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each two neighbouring channels by themselves; every array is … × pairs."""

    criterion: Criterion
    energy: Floats

    @classmethod
    def of(cls, spectra: Complexes, length: int) -> "Pairs":
        power = (spectra.real**2 + spectra.imag**2).sum(axis=-1)
        cross = spectra[..., 1:, None, :] * spectra[..., :-1, None, :].conj()
        energy = np.sqrt(power[..., 1:] * power[..., :-1])
        return cls(Criterion(cross, length), np.maximum(energy, 1e-30))

    def delays(self, longest_delay: float) -> Floats:
        return self.criterion.refine(self.criterion.scan(longest_delay), steps=1)

    def correlations(self, delays: Floats) -> Floats:
        return self.criterion.aligned(delays).real.sum(axis=(-2, -1)) / self.energy


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value for each item of a batch."""

    correlation: Floats
    travel_score: Floats
    is_weak: Bools
    reverses: Bools
    disagrees: Bools


def weigh_evidence(
    spectra: Complexes, used: Bools, delay: Floats, longest_delay: float, length: int
) -> Evidence:
    """Judge a delay by all the channels in `used` (n × channels), whichever gave it."""
    spectra = spectra * used[..., None]
    pairs, present = Pairs.of(spectra, length), used[:, 1:] & used[:, :-1]
    fitted = pairs.correlations(delay[:, None])
    correlation = fitted.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    own = pairs.delays(longest_delay)
    error, _ = pairs.criterion.standard_error(own)
    ratio = own / np.where(delay == 0, 1e-9, delay)[:, None]
    margin = _PAIR_TOLERANCE + _PAIR_STANDARD_ERRORS * error / np.maximum(abs(delay), 1e-9)[:, None]
    apart = present & (np.abs(ratio - 1) > margin)
    weak = present & (fitted < _WEAKEST_PAIR_SHARE * correlation[:, None])
    opposed = apart & (ratio < -_PAIR_TOLERANCE) & (pairs.correlations(own) > 2 * LEAST_CORRELATION)
    score = _travel_score(spectra, delay, length)
    score /= np.sqrt(np.maximum(1 - correlation**2, 1e-3))
    # Too few pairs to check one another must be the more alike.
    least = np.where(
        present.sum(axis=1) < _PAIRS_FOR_CROSS_CHECK, CLEAR_CORRELATION, SOUND_CORRELATION
    )
    reverses, disagrees = np.asarray(opposed.any(axis=1)), np.asarray((apart | weak).any(axis=1))
    return Evidence(correlation, score, correlation < least, reverses, disagrees)


def _travel_score(spectra: Complexes, delay: Floats, length: int) -> Floats:
    """J(θ) − J(−θ), in standard deviations of unrelated channels with the same spectra.

    Whatever channels share without delay, such as differenced noise or mains, is the same in both
    directions and cancels.
    """
    count = spectra.shape[1]
    criterion = Criterion.of(spectra, np.ones((count, count)), length)
    power = Criterion.of(np.abs(spectra) ** 2 + 0j, np.ones((count, count)), length).cross.real
    sines = np.sin(delay[:, None, None] * criterion.phase_rates)
    difference = -(criterion.cross.imag * sines).sum(axis=(1, 2))
    return difference / np.sqrt(np.maximum((power * sines**2).sum(axis=(1, 2)) / 2, 1e-30))

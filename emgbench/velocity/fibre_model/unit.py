"""The fit to a motor unit's potential.

It starts from `unit_search`, and is generalised least squares under the errors of `uncertainty`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model import uncertainty
from emgbench.velocity.fibre_model.geometry import LOG_CV, Prior
from emgbench.velocity.fibre_model.muscle import Witness
from emgbench.velocity.fibre_model.outcome import Outcome, delayed_energy
from emgbench.velocity.fibre_model.potential import (
    FEWEST_WINDOWS,
    LONGEST_S,
    KeptPotential,
    Potential,
)
from emgbench.velocity.fibre_model.projection import Projection, Projector, fitted_spectra
from emgbench.velocity.fibre_model.response import response
from emgbench.velocity.fibre_model.search import (
    with_best_velocity,
)
from emgbench.velocity.fibre_model.signals import Channels, GridSignals, adjoint, energy
from emgbench.velocity.fibre_model.solver import Solution, solve
from emgbench.velocity.fibre_model.unit_search import Remedies, best_first_fit, plain_problem

# Above the band of any surface potential.
_HIGHEST_PREDICTED_HZ = 900.0

# All of these are tuned on tests/benchmarks/fibre_cases.py.
# The model's errors are alike at neighbouring frequencies, so this many values count as one.
_VALUES_PER_OBSERVATION = 4.0
# Weights made from the windows' own noise hide part of it: this much for each channel per window.
_HIDDEN_NOISE = 2.5
# Half again the most matched power that random times gave there, and twice their most on a channel.
_POWER_BY_CHANCE, _POWER_BY_CHANCE_ON_ONE_CHANNEL = 3.3, 6.0
# Noise that too few windows show is taken as white, which understates the errors by this factor.
_ERROR_PER_WHITE_ERROR = 1.5
# The error of log CV for a misfit as large as the part of the potential that travels.
_ERROR_PER_MISFIT = 0.1
# A mean over firings that slow down, as in fatigue, leans towards the faster ones.
_ERROR_PER_SQUARED_DRIFT = 0.7


@dataclass(frozen=True, eq=False)
class UnitOutcome(Outcome):
    potential: KeptPotential

    def predicted(self) -> Floats:
        """The fitted potential, aligned with the mean.

        Double differentials cannot see what is constant or linear along a column, so that part,
        which does not travel, is the mean's own.
        """
        mean, fs_hz, channels = self.potential.mean, self.potential.fs_hz, self.channels
        padded = 2 * max(mean.shape[-1], round(LONGEST_S * fs_hz))
        hz = np.fft.rfftfreq(padded, 1 / fs_hz)
        band = slice(1, int(np.searchsorted(hz, _HIGHEST_PREDICTED_HZ)))
        sources = geo.sources_of(self.values)
        responses = (
            each
            for places in geo.bundles_of(self.values)
            for each in response(
                self.values[places], channels.all_places_mm, hz[band], (), sources
            )[:, 0].swapaxes(0, 1)
        )
        recorded = np.stack([channels.as_recorded(each) for each in responses], axis=-1)
        shapes = channels.from_rows(recorded[channels.used]).swapaxes(0, 1)
        factors = np.ones((*mean.shape[:2], hz.size), complex)
        factors[channels.used] = channels.factors(hz)
        corrected = np.fft.rfft(mean, padded) * factors
        seen = channels.from_rows(corrected[channels.used][:, band]).T
        model = np.zeros_like(corrected)
        model[..., band] = np.sum(recorded * fitted_spectra(shapes, seen)[:, 0], axis=-1)
        trends = np.vander(np.arange(model.shape[1]), 2 - channels.order)
        for column, used, own in zip(model, channels.used, corrected, strict=True):
            if used.any() and trends.size:
                column += trends @ np.linalg.pinv(trends[used]) @ (own - column)[used]
        return np.fft.irfft(model / factors, padded)[..., : mean.shape[-1]]

    def refit(self, signals: GridSignals, channels: Channels, free: list[int]) -> "UnitOutcome":
        potential = Potential(signals, channels, self.potential)
        noise = potential.noise()
        start = with_best_velocity(self.values, Projector(potential))
        weights = uncertainty.error_weights(potential, noise, start)
        problem, observations = Projector(potential, weights), _observations(potential)
        fitted = solve(problem, start, free, self.prior, observations, 8, 0.02)
        # Whether this is a unit, and one that the model fits, all its firings have shown.
        return replace(
            _outcome(potential, noise, weights, fitted, np.diag(fitted.covariance)),
            explained=self.explained,
            travel=self.travel,
            above_chance=self.above_chance,
        )


def fit_unit(
    potential: Potential, prior: Prior, remedies: Remedies, witness: Witness | None = None
) -> UnitOutcome:
    """The unit's own `witness` saves the searches."""
    potential, first = best_first_fit(potential, prior, remedies, witness)
    noise = potential.noise()
    weights = uncertainty.error_weights(potential, noise, first.values)
    problem, observations = Projector(potential, weights), _observations(potential)
    fitted = solve(problem, first.values, first.free, first.prior, observations, 5, 0.5)
    jackknife = uncertainty.jackknife_variances(fitted, weights, potential.channels)
    variances = np.maximum(np.diag(fitted.covariance), jackknife)
    outcome = _outcome(potential, noise, weights, fitted, variances)
    from_misfit = _ERROR_PER_MISFIT * (1 - outcome.explained) / max(outcome.travel, 0.01)
    from_drift = _ERROR_PER_SQUARED_DRIFT * _drift(potential, fitted.values) ** 2
    outcome.errors[LOG_CV] = math.hypot(outcome.errors[LOG_CV], from_misfit, from_drift)
    return outcome


def _drift(potential: Potential, values: Floats) -> float:
    """Roughly how far log CV changes from the first third of the firings to the last."""
    if potential.count < 3 * FEWEST_WINDOWS:
        return 0.0
    early, late = (
        with_best_velocity(values, plain_problem(part))[LOG_CV]
        for part in potential.first_and_last_thirds()
    )
    return float(late - early)


def _observations(potential: Potential) -> float:
    return 2 * potential.hz.size * (len(potential.channels) - 1) / _VALUES_PER_OBSERVATION


def _outcome(
    potential: Potential,
    noise: Complexes,
    weights: Complexes,
    fitted: Solution[Projection],
    variances: Floats,
) -> UnitOutcome:
    signals, shapes = potential.spectra, fitted.state.shapes
    count = len(geo.bundles_of(fitted.values))
    bundles = (shapes * fitted_spectra(shapes, signals)).reshape(*signals.shape, count, -1).sum(3)
    model, seen = bundles.sum(axis=2, keepdims=True), signals[..., None]
    cross = seen @ adjoint(seen)
    beyond_noise = np.maximum(energy(signals, 1) - potential.noise_power, potential.noise_power / 4)
    matched = energy(signals, 1) - energy(seen - model, (1, 2))
    of_noise = potential.noise_power * shapes.shape[2] / shapes.shape[1]
    explained = float(np.clip(np.sum(matched - of_noise) / beyond_noise.sum(), 0, 1))
    travel = delayed_energy(cross, cross - model @ adjoint(model)) / np.sum(beyond_noise**2)
    hidden = 1 + _HIDDEN_NOISE * len(potential.channels) / potential.noises.shape[2]
    from_noise = hidden**0.5 * uncertainty.noise_variance(fitted, weights, potential)
    if potential.noises.shape[2] < FEWEST_WINDOWS:
        variances = _ERROR_PER_WHITE_ERROR**2 * variances
        from_noise = variances[0]
    errors = fitted.scattered(variances)
    errors[LOG_CV] = max(errors[LOG_CV], from_noise**0.5)
    above_chance = (
        uncertainty.matched_power(fitted.state, weights, noise, signals) / hidden / _POWER_BY_CHANCE
    )
    if potential.count >= 3 * FEWEST_WINDOWS:
        # A potential that the model cannot match is still a potential.
        above_chance = max(above_chance, potential.clearest / _POWER_BY_CHANCE_ON_ONE_CHANNEL)
    return UnitOutcome(
        channels=potential.channels,
        values=fitted.values,
        prior=fitted.prior,
        errors=errors,
        noise_error=float(from_noise**0.5),
        explained=explained,
        travel=travel,
        above_chance=above_chance,
        shares=tuple((energy(bundles, (0, 1)) / energy(bundles)).tolist()),
        potential=potential.kept(),
    )

"""The error of a unit's fit: how to weigh it, and how far it moves the parameters.

The error has three parts. The noise is measured. A real unit is many bundles, so it strays from one
tidy bundle in known ways, by amounts that differ with frequency. What remains is taken as white.
"""

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.potential import Potential
from emgbench.velocity.fibre_model.projection import Projection, fitted_spectra, orthonormal
from emgbench.velocity.fibre_model.response import response
from emgbench.velocity.fibre_model.signals import Channels, adjoint, energy, smoothed, squared
from emgbench.velocity.fibre_model.solver import Solution

# The least SD by which each parameter strays: a fraction of a unit's territory and of
# the scatter of its end plates and ends. The first three and the gain also differ between sides.
_STRAYS = {
    geo.IZ: 0.5,
    geo.LATERAL: 0.5,
    geo.LOG_DEPTH: 0.05,
    geo.LOG_LOW: 0.05,
    geo.LOG_HIGH: 0.05,
    geo.LOG_TAPER: 0.4,
    geo.LOG_SPREAD: 0.4,
    geo.EXPONENT: 0.1,
}
_STRAY_GAIN = 0.1
_STRAY_IMBALANCE = 0.3
# A stray may grow to this many times its least SD; beyond that it would not be linear.
_MOST_STRAYING = 8.0
# No fit is trusted beyond this share of the power, however little noise there is.
_LEAST_MISFIT = 1e-3
_ROUNDS = 3


def error_weights(potential: Potential, noise: Complexes, values: Floats) -> Complexes:
    """For each frequency, the matrix that whitens the error about the model with these `values`."""
    from scipy.linalg.lapack import ctrtri

    channels = potential.channels
    stacks = [_strays(values[places], channels, potential.hz) for places in geo.bundles_of(values)]
    shapes = np.concatenate([stack[..., 0] for stack in stacks], axis=2)
    spectra = np.split(fitted_spectra(shapes, potential.spectra), len(stacks), axis=2)
    strays = np.concatenate(list(map(_summed, stacks, spectra)), axis=2)
    power = energy(potential.spectra, 1)
    least = _LEAST_MISFIT * (smoothed(power) + 0.05 * power.max())
    strays, left = _as_observed(strays, shapes, potential.spectra, potential.noise_power + least)
    covariance = noise + strays @ adjoint(strays)
    diagonal = np.arange(len(channels))
    white = np.maximum(left - potential.noise_power, least + 1e-4 * potential.noise_power)
    covariance[:, diagonal, diagonal] += (white / len(channels))[:, None]
    return np.array([ctrtri(factor, lower=1)[0] for factor in np.linalg.cholesky(covariance)])


def _strays(values: Floats, channels: Channels, hz: Floats) -> Complexes:
    """Frequencies × channels × sources × (its shape, then each way in which it strays)."""
    places_mm, sources = channels.places_mm, geo.sources_of(values)
    stack = response(values, places_mm, hz, list(_STRAYS), sources)
    strays = stack * np.array([_STRAY_GAIN, *_STRAYS.values()], np.float32)[:, None, None]
    side = np.tanh(geo.fibre_frame(values, places_mm)[0] / 10).astype(np.float32)
    parts = [stack[:, :1], strays[:, 1:], side[:, None, None, None] * strays[:, :4]]
    if values[geo.UNBALANCED]:
        balanced = np.where(np.arange(geo.COUNT) == geo.UNBALANCED, 0, values)
        standing = stack[:, :1] - response(balanced, places_mm, hz, (), sources)
        parts.append(_STRAY_IMBALANCE * standing)
    return channels.from_electrodes(np.concatenate(parts, axis=1)).transpose(3, 0, 2, 1)


def _summed(stack: Complexes, spectra: Complexes) -> Complexes:
    """A bundle's strays over its sources, with their power smoothed in frequency."""
    power = energy(spectra, (1, 2)) + 1e-30
    evened = spectra * np.sqrt(smoothed(power) / power).astype(np.float32)[:, None, None]
    return np.sum(stack[..., 1:] * evened[..., None], axis=2)


def _as_observed(
    strays: Complexes, shapes: Complexes, signals: Complexes, least: Floats
) -> tuple[Complexes, Floats]:
    """Each stray as large as the residual shows it, and the energy that then remains.

    The sizes are maximum-likelihood variance components, and never less than assumed.
    """
    basis, _ = orthonormal(shapes)
    both = np.concatenate([strays, signals[..., None]], axis=2)
    both -= basis @ (adjoint(basis) @ both)
    gram = (adjoint(both) @ both).astype(complex)
    among, matched, total = gram[:, :-1, :-1], gram[:, :-1, -1:], gram[:, -1, -1].real
    count = strays.shape[1]
    variances, left = np.ones(strays.shape[2]), np.maximum(smoothed(total), least)
    for _ in range(_ROUNDS):
        ridge = left[:, None] / count / variances
        inverse = np.linalg.inv(among + ridge[..., None] * np.eye(variances.size))
        amounts = inverse @ matched
        determined = 1 - ridge * np.einsum("fjj->fj", inverse).real
        sizes = squared(amounts[..., 0])
        rest = total - np.sum(amounts.conj() * matched, axis=(1, 2)).real - np.sum(ridge * sizes, 1)
        free = np.maximum(count - shapes.shape[2] - determined.sum(axis=1), 1)
        left = np.maximum(smoothed(rest * count / free), least)
        variances = sizes.sum(axis=0) / (determined.sum(axis=0) + 1e-9)
        variances = np.clip(variances, 1, _MOST_STRAYING**2)
    return strays * np.sqrt(variances).astype(np.float32), left


def noise_variance(fitted: Solution[Projection], weights: Complexes, potential: Potential) -> float:
    """That of the first free parameter, from how each window would move it to first order."""
    gain = fitted.weight * fitted.covariance[:, :1]
    influence = adjoint(fitted.state.jacobian @ gain.astype(np.complex64)) @ weights
    return float(np.sum((influence @ potential.noises).real.sum(axis=0) ** 2))


def matched_power(
    fitted: Projection, weights: Complexes, noise: Complexes, signals: Complexes
) -> float:
    """The power through the model's matched filter, over that of the noise: 1 for noise alone."""
    filters = adjoint(fitted.basis) @ weights
    through = np.einsum("fbb->f", filters @ noise @ adjoint(filters)).real
    return float(np.mean(energy(filters @ signals[..., None], (1, 2)) / (through + 1e-30)))


def jackknife_variances(
    fitted: Solution[Projection], weights: Complexes, channels: Channels
) -> Floats:
    """From leaving out each column of a grid, or each electrode of an array, to first order.

    Leaving electrodes out is the same as giving each a free signal of its own.
    """
    state = fitted.state
    group: Ints = channels.column_of_row if channels.is_grid else channels.row_of_row
    both = np.concatenate([state.jacobian, state.residual], axis=2)
    if channels.is_grid:
        group, patterns = channels.column, weights
    else:
        patterns = weights @ channels.of_rows.astype(np.complex64)
    patterns = patterns - state.basis @ (adjoint(state.basis) @ patterns)
    across = adjoint(patterns)
    shared, steps = across @ both, []
    for name in np.unique(group):
        members = slice(*np.searchsorted(group, [name, name + 1]))
        gram = across[:, members] @ patterns[:, :, members]
        size = np.einsum("fcc->f", gram).real[:, None, None]
        gram += (1e-5 * size + 1e-20) * np.eye(gram.shape[1], dtype=np.float32)
        part = shared[:, members]
        taken = (np.linalg.inv(gram) @ part).reshape(-1, both.shape[2])
        lost = fitted.weight * (adjoint(part.reshape(taken.shape)) @ taken).real
        steps.append(np.linalg.solve(fitted.information - lost[:-1, :-1], -lost[:-1, -1]))
    return (len(steps) - 1) * np.var(steps, axis=0)

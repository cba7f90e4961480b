"""A unit's potential as one or two bundles, each with a free spectrum.

At each frequency the channels are X = S·g + error. S has a closed form, so the action potential's
shape, size and timing need no model (variable projection).
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.potential import Potential
from emgbench.velocity.fibre_model.response import response
from emgbench.velocity.fibre_model.signals import adjoint, energy, smoothed

ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Projection:
    """The model at some parameters, with frequencies first.

    `shapes` are each source's g, and `spectra` its S. `basis` spans the weighted shapes, and the
    `jacobian` and the `residual` are weighted and lie outside it.
    """

    misfit: float
    pull: Floats
    curvature: Floats
    shapes: Complexes
    spectra: Complexes
    basis: Complexes
    jacobian: Complexes
    residual: Complexes


class Projector:
    """Fits a `band` of a potential under `weights`, a matrix for each frequency.

    Without them, the frequencies are evened out in part, and count less where noise prevails.
    """

    def __init__(
        self, potential: Potential, weights: Complexes | None = None, band: slice = ALL
    ) -> None:
        self.channels, self.hz, self.weights = potential.channels, potential.hz[band], weights
        power = smoothed(energy(potential.spectra, 1))
        evening = (power + 0.1 * power.max() + 10 * potential.noise_power) ** -0.5
        self._evening = evening[band, None, None].astype(np.float32)
        self._noise = float(np.sum((evening**2 * potential.noise_power)[band]))
        self.data = self._weighted(potential.spectra[band, :, None])
        self.rows = potential.rows[band] * self._evening[..., 0]
        self._total = float(energy(self.data))

    def share_left(self, projection: Projection) -> float:
        """The share of the potential that is left over, well beyond its noise."""
        return (projection.misfit - 1.5 * self._noise) / self._total

    def __call__(self, values: Floats, free: list[int]) -> Projection:
        stacks: list[Complexes] = []
        columns, sources = [], geo.sources_of(values)
        for places in geo.bundles_of(values):
            by = [index for index, place in enumerate(places.tolist()) if place in free]
            stack = response(values[places], self.channels.places_mm, self.hz, by, sources)
            stacks.extend(self.channels.from_electrodes(stack).transpose(2, 3, 0, 1))
            columns += [[free.index(place) for place in places[by].tolist()]] * sources.shape[1]
        shapes = np.stack([stack[..., 0] for stack in stacks], axis=2)
        basis, to_spectra = orthonormal(self._weighted(shapes))
        across = adjoint(basis)
        amounts = across @ self.data
        spectra = (to_spectra @ amounts)[..., 0]
        jacobian = np.zeros((*shapes.shape[:2], len(free)), np.complex64)
        # The first bundle's parameters come first, and the second shares some of them.
        jacobian[..., : len(columns[0])] = stacks[0][..., 1:] * spectra[:, :1, None]
        for source in range(1, len(stacks)):
            jacobian[..., columns[source]] += (
                stacks[source][..., 1:] * spectra[:, source, None, None]
            )
        jacobian = self._weighted(jacobian)
        jacobian -= basis @ (across @ jacobian)
        residual = self.data - basis @ amounts
        flat = np.concatenate([jacobian, residual], axis=2).reshape(residual.size, -1)
        products = (adjoint(flat) @ flat).real.astype(float)
        return Projection(
            float(products[-1, -1]) + 1e-6 * self._total,
            products[:-1, -1],
            products[:-1, :-1],
            shapes,
            spectra,
            basis,
            jacobian,
            residual,
        )

    def _weighted(self, values: Complexes) -> Complexes:
        return values * self._evening if self.weights is None else self.weights @ values


def fitted_spectra(shapes: Complexes, signals: Complexes) -> Complexes:
    """Frequencies × 1 × bundles, by plain least squares to frequencies × channels."""
    basis, to_spectra = orthonormal(shapes)
    return (to_spectra @ (adjoint(basis) @ signals[..., None])).swapaxes(1, 2)


def orthonormal(shapes: Complexes) -> tuple[Complexes, Complexes]:
    """A basis of the bundles' shapes, and the matrices that make it from them."""
    if shapes.shape[2] == 1:
        factor = ((energy(shapes, 1) + 1e-30) ** -0.5).astype(np.complex64)[:, None]
        return shapes * factor, factor
    # Two bundles in one place would otherwise cancel each other with huge spectra.
    identity = np.eye(shapes.shape[2])
    gram = (adjoint(shapes) @ shapes) * (1 + 1e-3 * identity) + 1e-30 * identity
    factor = adjoint(np.linalg.inv(np.linalg.cholesky(gram))).astype(np.complex64)
    return shapes @ factor, factor

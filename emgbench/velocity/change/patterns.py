"""The yardstick by which two cross-spectral matrices are compared."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.recording.recording import MONTAGES
from emgbench.velocity.change.spectra import Grid, adjoint

FEWEST_CHANNELS = 3
"""Of two channels' matrix, nothing but a sign is left once their noise is taken out."""

SLIGHT_WHITENING = 3.0
"""A floor that leaves the large units in charge, and not the electrodes' faults: for judging
whether the same units fire. Tuned on finite-element limbs."""

# What is left of a matrix below this share of its energy is rounding.
_NEGLIGIBLE_SHARE = 1e-6


class Yardstick:
    """Whitens the channels, and leaves out whatever noise at single electrodes could explain.

    Whitening lets small units count beside large ones, so that it matters less which of them
    fired. `floor`, as a share of the channels' mean power, limits it. `cross` is bands × channels
    × channels, and `derivation` channels × places. Where the places lie between the electrodes,
    `interpolations` lead to them, and the noise that they spread is left out too.
    """

    def __init__(
        self,
        cross: Complexes,
        derivation: Floats,
        grid: Grid,
        floor: float,
        interpolations: Sequence[Complexes] = (),
    ) -> None:
        self.whitening = whitening(cross, floor)
        self.from_electrodes = self.whitening @ derivation
        kinds = _noise_patterns(grid)
        patterns = derivation @ np.hstack(kinds)
        self._noises = self.whitening @ patterns[:, patterns.any(axis=0)]
        overlaps = np.abs(adjoint(self._noises) @ self._noises).astype(float) ** 2
        ridge = 1e-6 * overlaps.max(axis=(1, 2), keepdims=True) * np.eye(overlaps.shape[1])
        self._inverse = np.linalg.inv(overlaps + ridge).astype(np.float32)
        self._spread: list[Complexes] = []
        for interpolation, kind in product(interpolations, kinds):
            seen = self.from_electrodes @ interpolation @ kind
            left = self.without_noise(whole := seen @ adjoint(seen))
            energy = inner(left, left) + _NEGLIGIBLE_SHARE * inner(whole, whole)
            self._spread.append(scaled(left, energy**-0.5))

    def of(self, cross: Complexes) -> Complexes:
        """The electrodes' cross-spectra as they are compared."""
        return self.without_noise(self.from_electrodes @ cross @ adjoint(self.from_electrodes))

    def without_noise(self, whitened: Complexes) -> Complexes:
        """A whitened matrix, less its projection on the matrices of the electrodes' noises."""
        along = np.sum(self._noises.conj() * (whitened @ self._noises), axis=1).real
        powers = along[:, None] @ self._inverse
        left = whitened - (self._noises * powers) @ adjoint(self._noises)
        for spread in self._spread:
            left -= scaled(spread, inner(left, spread))
        return left


def whitening(cross: Complexes, floor: float) -> Complexes:
    """For each band, the matrix after which the channels are about independent and equally loud."""
    count = cross.shape[1]
    mean_power = np.trace(cross, axis1=1, axis2=2).real / count
    raised = cross + (floor * mean_power + 1e-20)[:, None, None] * np.eye(count, dtype=np.float32)
    return np.linalg.inv(np.linalg.cholesky(raised)).astype(np.complex64)


def inner(one: Complexes, other: Complexes) -> Floats:
    """The real inner product of two stacks of matrices, band by band."""
    flat = (np.ascontiguousarray(m).view(np.float32).reshape(len(m), -1) for m in (one, other))
    return np.einsum("kx,kx->k", *flat).astype(float)


def scaled(matrices: Complexes, factors: Floats) -> Complexes:
    """Each band's matrix times its factor."""
    return matrices * factors.astype(np.float32)[:, None, None]


def _noise_patterns(grid: Grid) -> list[Floats]:
    """Recorded channels × sources, of the amplifiers and, if those subtract, of the electrodes."""
    kinds: list[Floats] = [np.eye(grid.columns * grid.rows)]
    if order := MONTAGES.index(grid.montage):
        kinds.append(
            np.kron(np.eye(grid.columns), np.diff(np.eye(grid.rows + order), order, axis=0))
        )
    return [kind.astype(np.float32) for kind in kinds]

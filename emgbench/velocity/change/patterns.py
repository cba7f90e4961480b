"""The yardstick by which two cross-spectral matrices are compared."""

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.recording.recording import MONTAGES
from emgbench.velocity.change.spectra import Grid, adjoint

FEWEST_CHANNELS = 3
"""Of two channels' matrix, nothing but a sign is left once their noise is taken out."""


class Yardstick:
    """Whitens the channels, and leaves out whatever noise at single electrodes could explain.

    Whitening lets small units count beside large ones, so that it matters less which of them
    fired. `floor`, as a share of the channels' mean power, limits it. `cross` is bands × channels
    × channels, and `derivation` channels × electrodes.
    """

    def __init__(self, cross: Complexes, derivation: Floats, grid: Grid, floor: float) -> None:
        self.whitening = whitening(cross, floor)
        self.from_electrodes = self.whitening @ derivation
        self._noises = self.whitening @ _noise_patterns(derivation, grid)
        overlaps = np.abs(adjoint(self._noises) @ self._noises).astype(float) ** 2
        ridge = 1e-6 * overlaps.max(axis=(1, 2), keepdims=True) * np.eye(overlaps.shape[1])
        self._inverse = np.linalg.inv(overlaps + ridge).astype(np.float32)

    def without_noise(self, whitened: Complexes) -> Complexes:
        """A whitened matrix, less its projection on the matrices of the electrodes' noises."""
        along = np.sum(self._noises.conj() * (whitened @ self._noises), axis=1).real
        powers = along[:, None] @ self._inverse
        return whitened - (self._noises * powers) @ adjoint(self._noises)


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


def _noise_patterns(derivation: Floats, grid: Grid) -> Floats:
    """Channels × sources. A differential recording has its amplifiers' and its electrodes'."""
    patterns = derivation
    if order := MONTAGES.index(grid.montage):
        column = np.diff(np.eye(grid.rows + order), order, axis=0)
        patterns = np.hstack([derivation, derivation @ np.kron(np.eye(grid.columns), column)])
    return patterns[:, patterns.any(axis=0)].astype(np.float32)

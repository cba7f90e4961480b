"""The tissue between a fibre and an electrode."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from emgbench.arrays import Floats

# Conductivity ratios of Farina et al. (2001), Table 1: Rc, Rm and Ra.
SKIN_TO_FAT = 20.0
FAT_TO_MUSCLE = 0.5
ANISOTROPY = 5.0
ACROSS_MUSCLE_S_M = 0.1

FIELD_STEP_MM = 0.25
NEAREST_SOURCE_MM = 1.0
"""The field of a source nearer to an electrode than this is too sharp for the step."""

# The integral over wavenumbers stops where its integrand has fallen by exp(−12).
_DECAY_LENGTHS = 12.0
# Chebyshev nodes in log depth, over which the field is smooth.
_DEPTH_NODES = 9
# Gauss–Legendre panels of three nodes to a cycle, and finer near zero, where the integrand peaks.
_PANEL_NODES = 16
_PANEL_RADIANS = 32.0
_PANEL_EDGES_NEAR_ZERO = (0.0, 1 / 64, 1 / 8)


@dataclass(frozen=True)
class Conductor:
    """Planar muscle under fat and skin, seen through a disc electrode of diameter `electrode_mm`.

    When not `layered`, the muscle is infinite and the two thicknesses only add distance.
    """

    fat_mm: float = 3.0
    skin_mm: float = 1.0
    layered: bool = True
    electrode_mm: float = 0.0

    @property
    def cover_mm(self) -> float:
        return self.fat_mm + self.skin_mm

    @property
    def shallowest_mm(self) -> float:
        """The least depth in the muscle at which a source's field can be computed."""
        return max(0.0, NEAREST_SOURCE_MM - self.cover_mm)

    def transfer(self, across: Floats, along: Floats) -> Floats:
        """The response to a unit current at the top of the muscle, at wavenumbers in rad/mm."""
        isotropic, in_muscle = np.hypot(across, along), _muscle_wavenumber(across, along)

        def layer(thickness_mm: float) -> Floats:
            phase = isotropic * thickness_mm
            return in_muscle * np.cosh(phase) + FAT_TO_MUSCLE * isotropic * np.sinh(phase)

        if self.layered:
            response = 2 / (
                (1 + SKIN_TO_FAT) * layer(self.cover_mm)
                + (1 - SKIN_TO_FAT) * layer(self.fat_mm - self.skin_mm)
            )
        else:
            response = np.exp(-in_muscle * self.cover_mm) / (2 * in_muscle)
        if self.electrode_mm:
            from scipy.special import j1

            rim = isotropic * self.electrode_mm / 2
            response *= 2 * j1(rim) / rim
        return response / ACROSS_MUSCLE_S_M


class Field:
    """The slope ∂h/∂z, along the fibres, of a conductor's response h to a point source.

    It holds for sources at least `depth_mm` deep, up to `across_mm` and `along_mm` away. The
    transfer function is inverted by quadrature, as an FFT would wrap the slow tails around.
    """

    def __init__(
        self, conductor: Conductor, depth_mm: float, across_mm: float, along_mm: float
    ) -> None:
        self._cover_mm = conductor.cover_mm
        self._across, across_weights = _quadrature(depth_mm + conductor.cover_mm, across_mm)
        along, along_weights = _quadrature(
            np.sqrt(ANISOTROPY) * depth_mm + conductor.cover_mm, along_mm
        )
        across = self._across[:, None]
        self._decay = _muscle_wavenumber(across, along)
        weights = np.outer(across_weights, -along * along_weights) / np.pi**2
        self._spectrum = conductor.transfer(across, along) * weights
        self.centre = int(np.ceil(along_mm / FIELD_STEP_MM))
        distances_mm = np.arange(self.centre + 1) * FIELD_STEP_MM
        self._sines = np.sin(np.outer(along, distances_mm).astype(np.float32))

    def slopes(self, depth_mm: float | Floats, across_mm: Floats) -> Floats:
        """A line for each of `across_mm`, in steps of `FIELD_STEP_MM`, with z = 0 at `centre`.

        Each line may have its own depth.
        """
        cosines = np.cos(np.outer(across_mm, self._across))
        spectra = np.zeros((len(cosines), self._decay.shape[1]))
        for node_mm, shares in zip(*_depth_nodes(depth_mm, self._cover_mm), strict=True):
            spectra += (shares[:, None] * cosines) @ (
                self._spectrum * np.exp(-self._decay * node_mm)
            )
        # Single precision is slow on numbers that are nearly zero.
        spectra[np.abs(spectra) < 1e-25] = 0
        ahead = spectra.astype(np.float32) @ self._sines
        return np.concatenate([-ahead[:, :0:-1], ahead], axis=1)


def _depth_nodes(depth_mm: float | Floats, cover_mm: float) -> tuple[Floats, Floats]:
    """A few depths, and nodes × lines weights that interpolate between them (Chebyshev)."""
    from numpy.polynomial.chebyshev import chebpts1, chebvander

    depths_mm = np.atleast_1d(depth_mm)
    if np.ptp(depths_mm) < 1e-6:
        return depths_mm[:1], np.ones((1, 1))
    logs = np.log(depths_mm + cover_mm)
    middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2
    nodes = chebpts1(_DEPTH_NODES)
    at_nodes, at_lines = (
        chebvander(x, _DEPTH_NODES - 1).T for x in (nodes, (logs - middle) / half)
    )
    return np.exp(middle + half * nodes) - cover_mm, np.linalg.solve(at_nodes, at_lines)


def _muscle_wavenumber(across: Floats, along: Floats) -> Floats:
    return np.sqrt(across**2 + ANISOTROPY * along**2)


def _quadrature(decay_mm: float, reach_mm: float) -> tuple[Floats, Floats]:
    """Wavenumbers and weights that integrate exp(−k·decay)·cos(k·reach), finer near the pole."""
    highest = _DECAY_LENGTHS / decay_mm
    panels = int(highest * reach_mm / _PANEL_RADIANS) + 1
    edges = np.r_[_PANEL_EDGES_NEAR_ZERO, 1 : panels + 1] * highest / panels
    nodes, weights = _gauss_legendre()
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(_PANEL_NODES)

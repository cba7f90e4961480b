"""How alike two multichannel potentials are, by the mean square error of Farina et al. (2001)."""

import numpy as np

from emgbench.arrays import Floats

HALF_WIDTH_S = 0.012  # by choice: the main phases of a potential, and little of its neighbours
APART_S = 0.015  # a nearer match is a side lobe of the same potential


def projections(values: Floats, shape: Floats) -> Floats:
    """The product of a shape with the window around each sample; both are channels × samples."""
    from scipy.signal import oaconvolve

    total = np.zeros(values.shape[1], np.float32)
    for channel, part in zip(values, shape, strict=True):
        total += oaconvolve(channel, part[::-1], "same")
    return total


def energies(values: Floats, length: int) -> Floats:
    """The energy of all channels in the window around each sample."""
    from scipy.ndimage import uniform_filter1d

    power = np.einsum("ij,ij->j", values, values, dtype=np.float64)
    return np.maximum(length * uniform_filter1d(power, length, mode="constant"), 0)


def relative_error(product: Floats, energy: Floats, other_energy: Floats | float) -> Floats:
    """|a − b|² / (|a|² + |b|²): 0 for the same potential, 1 for unrelated ones."""
    return 1 - 2 * product / np.maximum(energy + other_energy, 1e-30)

"""The potential at a pair of needles, after Spinelli et al. (2001), equation 7."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.physics.waveform import Band, Spectra

_C0_UV_MS2 = 750.0
_C1_UV_MS = 3500.0
_C2_PER_MS = 0.75
# By then the potential's exponential has died away.
_LENGTH_MS = 25.0


def needle_gains(coupling: float) -> Floats:
    """A unit's size at the nearer and the farther needle, such that k2/k1 equals `coupling`."""
    angle = np.arcsin(2 * coupling) / 2
    return np.array([np.cos(angle), np.sin(angle)])


def needle_spectra(distances_mm: Floats, gains: Floats, cv_m_s: float, sample_mm: float) -> Spectra:
    """p(t) = t (c1 − c0 t) exp(−c2 t), scaled by `gains` and delayed by `distances_mm`."""
    band = Band(distances_mm.max() + _LENGTH_MS * cv_m_s, sample_mm)
    pole = _C2_PER_MS + 1j * band.wavenumbers * cv_m_s
    source = np.asarray(cv_m_s * (_C1_UV_MS / pole**2 - 2 * _C0_UV_MS2 / pole**3), complex)
    delays = np.exp(-1j * np.outer(distances_mm, band.wavenumbers))
    return Spectra.filtered(gains[:, None] * delays, source, band)

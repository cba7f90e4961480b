"""Fits the dips that a wave and its delayed copy leave in a bipolar signal's power spectrum.

By equation 6 of Spinelli et al. (2001), the spectrum is E(f)·(1 − k·cos 2πfΔ), for the spectrum E
of the potential itself and the delay Δ. Here log E is a polynomial in √f, and the depth k falls
with frequency, as noise and the spread of the units' velocities fill the higher dips.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emgbench.arrays import Floats

BAND_HZ = (30.0, 450.0)  # just inside the usual band-pass, whose edges would pass for dips
# Tuned on simulated surface pairs: a lower degree leaves part of E in the dips, and CV reads high.
_ENVELOPE_DEGREE = 5
# The shapes of k that are tried: its value at 0 Hz, and where it has fallen to 1/e of that.
_DEPTHS = (0.5, 0.75, 0.9, 0.98)
_FADES_HZ = (200.0, 300.0, 500.0, 1000.0)
_FITTED_VALUES = _ENVELOPE_DEGREE + 4  # with E's constant, the delay, and k's depth and fade
# Hann's window makes about two neighbouring frequencies share their error.
_BINS_PER_FREEDOM = 2.0
_CHI_SQUARE_95 = 3.84  # for one degree of freedom


@dataclass(frozen=True, eq=False)
class DipFit:
    """The fit to the first of several power spectra, over `hz`.

    `whitened` is spectra × frequencies, divided by E. `misfit` is spectra × `lags_s`, the squared
    error of the log spectrum. `depths` is k at each frequency and `first_depth` k at the first dip.
    `evidence` is the χ² by which the dips improve on E alone. `plausible_s` holds the lags that fit
    about as well as the best.
    """

    hz: Floats
    lags_s: Floats
    whitened: Floats
    misfit: Floats
    depths: Floats
    first_depth: float
    evidence: float
    plausible_s: Floats


def fit_dips(hz: Floats, powers: Floats, lags_s: Floats) -> DipFit | None:
    """Fit the dips to power spectra × frequencies; None if too few frequencies lie in the band."""
    band = (hz >= BAND_HZ[0]) & (hz <= BAND_HZ[1])
    if band.sum() < 2 * _FITTED_VALUES:
        return None
    hz, levels = hz[band], np.log(np.maximum(powers[:, band] / powers.max(), 1e-30))
    envelope, depths, combs = _tables(tuple(hz.tolist()), tuple(lags_s.tolist()))
    ripples = levels - levels @ envelope @ envelope.T
    errors = np.vecdot(combs, combs) - 2 * combs @ ripples[0]
    shape, lag = np.unravel_index(errors.argmin(), errors.shape)
    misfit = np.sum((combs[shape] - ripples[:, None]) ** 2, axis=-1)
    variance = _BINS_PER_FREEDOM * misfit[0, lag] / (hz.size - _FITTED_VALUES) + 1e-12
    comb = np.log(1 - depths[shape] * np.cos(2 * np.pi * hz * lags_s[lag]))
    return DipFit(
        hz,
        lags_s,
        np.exp(levels - (levels - comb) @ envelope @ envelope.T),
        misfit,
        depths[shape],
        float(np.interp(1 / lags_s[lag], hz, depths[shape], right=0)),
        float(-errors.min() / variance),
        lags_s[errors.min(axis=0) - errors.min() <= _CHI_SQUARE_95 * variance],
    )


@lru_cache(maxsize=4)
def _tables(hz: tuple[float, ...], lags_s: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """An orthonormal basis of log E, each shape's k, and the log dips less what E could explain."""
    frequencies, roots = np.array(hz), np.sqrt(hz)
    scaled = np.interp(roots, roots[[0, -1]], [-1, 1])
    envelope = np.linalg.qr(np.vander(scaled, _ENVELOPE_DEGREE + 1))[0]
    depths = np.array(
        [depth * np.exp(-((frequencies / fade) ** 2)) for depth in _DEPTHS for fade in _FADES_HZ]
    )
    combs = np.log(1 - depths[:, None] * np.cos(2 * np.pi * np.outer(lags_s, frequencies)))
    return envelope, depths, combs - combs @ envelope @ envelope.T

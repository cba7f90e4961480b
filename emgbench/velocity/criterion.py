"""The delay criterion of Farina et al. (2001) in the frequency domain, and its maximum.

Each error of the paper (equations 4 to 8) is, up to a constant, minus a weighted sum of the
channels' cross-correlations. With cross-spectra summed by channel distance d, that sum is
J(θ) = Σ_d Σ_ω Re(C_d(ω) e^{jωdθ}). Delays θ are in samples per channel.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emgbench.arrays import Complexes, Floats

_MOST_SCAN_BANDS = 384
_MOST_SCAN_STEPS = 160
_SCAN_BEYOND_RANGE = 1.5


@dataclass(frozen=True, eq=False)
class Criterion:
    """`cross` is … × distances × frequencies, for signals of `length` samples."""

    cross: Complexes
    length: int

    @classmethod
    def of(cls, spectra: Complexes, weights: Floats, length: int) -> "Criterion":
        """`weights[…, i, j]` is how much the pair of channels i < j counts."""
        conjugates = spectra.conj()
        cross = [
            np.einsum(
                "...k,...kf->...f",
                np.diagonal(weights, distance, -2, -1),
                spectra[..., distance:, :] * conjugates[..., :-distance, :],
            )
            for distance in range(1, spectra.shape[-2])
        ]
        return cls(np.stack(cross, axis=-2), length)

    @property
    def phase_rates(self) -> Floats:
        """ωd, as distances × frequencies."""
        return _phase_rates(*self.cross.shape[-2:], self.length, 1)

    def aligned(self, delay: Floats) -> Complexes:
        """The terms of J at a delay; the real parts sum to J."""
        turn = np.exp(1j * delay[..., None] * self.phase_rates[0])
        turns = np.cumprod(np.broadcast_to(turn[..., None, :], self.cross.shape), axis=-2)
        return self.cross * turns

    def slope_and_bend(self, delay: Floats) -> tuple[Floats, Floats]:
        """J′ and −J″ (equations 9 and 10), frequency by frequency."""
        terms = self.aligned(delay) * self.phase_rates
        return -terms.imag.sum(axis=-2), (terms.real * self.phase_rates).sum(axis=-2)

    def refine(self, delay: Floats, steps: int = 3, longest_step: float = 0.5) -> Floats:
        """Newton's iteration (equation 11); it climbs where J is not concave."""
        for _ in range(steps):
            slope, bend = (part.sum(axis=-1) for part in self.slope_and_bend(delay))
            step = np.divide(slope, bend, out=np.sign(slope) * longest_step, where=bend > 0)
            delay = delay + np.clip(step, -longest_step, longest_step)
        return delay

    def scan(self, longest_delay: float) -> Floats:
        """The best of evenly spaced delays in both directions, zero and too slow ones included."""
        *items, distances, count = self.cross.shape
        # Merging neighbouring frequencies of a long signal keeps the short lags that matter.
        widest = max(1, int(self.length / (8 * distances * max(longest_delay, 1))))
        width = min(-(-count // _MOST_SCAN_BANDS), widest)
        cross = self.cross
        if width > 1:
            cross = np.add.reduceat(cross, np.arange(0, count, width), axis=-1)
        delays, table = _scan_table(*cross.shape[-2:], self.length, width, longest_delay)
        flat = np.ascontiguousarray(cross, np.complex64).reshape(-1, table.shape[0] // 2)
        return delays[(flat.view(np.float32) @ table).argmax(axis=-1)].reshape(items)

    def standard_error(self, delay: Floats) -> tuple[Floats, Floats]:
        """The delay's standard error and its degrees of freedom, by a sandwich over frequencies.

        Stationary noise is independent between frequencies even where it is coloured or shared
        by channels, so the scatter of J′ over them measures it without a noise model.
        """
        slopes, bends = self.slope_and_bend(delay)
        bend = np.maximum(bends.sum(axis=-1), 1e-30)
        shares = np.abs(bends) / np.maximum(np.abs(bends).sum(axis=-1, keepdims=True), 1e-30)
        error = np.sqrt((slopes**2 / np.maximum(1 - shares, 0.05)).sum(axis=-1)) / bend
        return error, np.maximum(1 / np.maximum((shares**2).sum(axis=-1), 1e-9) - 1, 1)


def spectra_of(signals: Floats) -> Complexes:
    """The frequencies above zero and below half the rate: the only ones that show a delay."""
    return np.fft.rfft(signals)[..., 1 : (signals.shape[-1] + 1) // 2]


@lru_cache(maxsize=16)
def _phase_rates(distances: int, bands: int, length: int, width: int) -> Floats:
    centres = np.arange(bands) * width + (width + 1) / 2
    return np.outer(np.arange(1, distances + 1), 2 * np.pi * centres / length)


@lru_cache(maxsize=16)
def _scan_table(
    distances: int, bands: int, length: int, width: int, longest_delay: float
) -> tuple[Floats, Floats]:
    reach = min(_SCAN_BEYOND_RANGE * longest_delay, length / 2)
    steps = int(np.clip(reach * max(4, distances), 24, _MOST_SCAN_STEPS))
    delays = np.linspace(-reach, reach, 2 * steps + 1)
    rates = _phase_rates(distances, bands, length, width)
    phases = np.outer(rates.astype(np.float32), delays.astype(np.float32))
    return delays, np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, delays.size)

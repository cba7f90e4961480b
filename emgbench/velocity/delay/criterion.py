"""The delay criterion of Farina et al. (2001) in the frequency domain, and its maximum.

Each error of the paper (equations 4 to 8) is, up to a constant, minus a weighted sum of the
channels' cross-correlations. With cross-spectra summed by channel distance d, that sum is
J(θ) = Σ_d Σ_ω Re(C_d(ω) e^{jωdθ}). Delays θ are in samples per channel.

Arrays are single precision with the channel or distance first, so that every step is one pass
over contiguous memory.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from emgbench.arrays import Complexes, Floats

# For speed. The scan only has to land on the right peak, which Newton's steps then climb.
_MOST_SCAN_BANDS, _MOST_SCAN_STEPS = 384, 160
_LONGEST_BY_MATRIX = 256  # samples, up to which a product with a matrix stands in for the FFT
SCAN_BEYOND_RANGE = 1.5
"""A scan goes this many times the longest delay, so that a wave that is too slow is seen to be."""
_WEIGHT_BANDS = 24  # by choice: they follow the EMG's spectrum, and each averages some frequencies
TINY = 1e-30  # keeps a divisor above zero in single precision


class Terms(NamedTuple):
    """J, J′ and −J″ (equations 9 and 10) as items × frequencies, and the e^{jωdθ} behind them."""

    value: Floats
    slope: Floats
    curvature: Floats
    phasors: Complexes

    def weighed(self, weights: Floats | None) -> "Terms":
        if weights is None:
            return self
        return Terms(self.value, self.slope * weights, self.curvature * weights, self.phasors)

    def step(self, longest: float = 0.5) -> Floats:
        """Newton's step (equation 11); where J is not concave, the longest step uphill."""
        slope, curvature = total(self.slope), total(self.curvature)
        return slope / np.maximum(curvature, np.abs(slope) / longest + TINY)

    def standard_error(self) -> tuple[Floats, Floats]:
        """The delay's standard error and its degrees of freedom, by a sandwich over frequencies.

        Stationary noise is independent between frequencies even where it is coloured or shared
        by channels, so the scatter of J′ over them measures it without a noise model.
        """
        shares = np.abs(self.curvature)
        shares /= (total(shares) + TINY)[:, None]
        scatter = np.vecdot(self.slope, self.slope / np.maximum(1 - shares, 0.05))
        freedom = 1 / (np.vecdot(shares, shares) + 1e-9) - 1
        return np.sqrt(scatter) / np.maximum(total(self.curvature), 1e-20), freedom


class Criterion(NamedTuple):
    """The criterion J of several signals, held as their cross-spectra.

    `cross` is distances × items × frequencies, for signals of `length` samples.
    """

    cross: Complexes
    length: int

    @classmethod
    def of(cls, spectra: Complexes, length: int, weights: Floats | None = None) -> "Criterion":
        """The criterion of these spectra. The channels i < j count by `weights[i, j, item]`."""
        return cls(by_distance(spectra, spectra.conj(), weights), length)

    def phasors(self, delay: Floats) -> Complexes:
        distances, _, count = self.cross.shape
        phases = delay.astype(np.float32)[:, None] * _tables(distances, count, self.length)[0]
        phasors = np.empty((distances, *phases.shape), np.complex64)
        phasors[0].real, phasors[0].imag = np.cos(phases), np.sin(phases)
        for distance in range(1, distances):
            np.multiply(phasors[distance - 1], phasors[0], out=phasors[distance])
        return phasors

    def terms(self, delay: Floats) -> Terms:
        distances, items, count = self.cross.shape
        _, falling, squared, powers = _tables(distances, count, self.length)
        phasors = self.phasors(delay)
        plain: Complexes = self.cross * phasors
        once = twice = plain
        if distances > 1:
            sums = powers @ plain.view(np.float32).reshape(distances, -1)
            plain = sums.view(np.complex64).reshape(3, items, count)
            once, twice = plain[1:], plain[2:]
        return Terms(plain[0].real, once[0].imag * falling, twice[0].real * squared, phasors)

    def refine(self, delay: Floats, steps: int, longest_step: float) -> Floats:
        for _ in range(steps):
            delay = delay + self.terms(delay).step(longest_step)
        return delay

    def scan(self, longest_delay: float) -> Floats:
        """The best of evenly spaced delays in both directions, zero and too slow ones included."""
        distances, items, count = self.cross.shape
        cross, width = self.cross, 1
        if count > _MOST_SCAN_BANDS:
            # Merging neighbouring frequencies of a long signal keeps the short lags that matter.
            widest = max(1, int(self.length / (8 * distances * max(longest_delay, 1))))
            width = min(-(-count // _MOST_SCAN_BANDS), widest)
            cross = np.add.reduceat(cross, np.arange(0, count, width), axis=-1)
        delays, table = _scan_table(distances, cross.shape[-1], self.length, width, longest_delay)
        flat = cross.transpose(1, 0, 2).reshape(items, -1).view(np.float32)
        return delays[(flat @ table).argmax(axis=1)]


def total(values: Floats) -> Floats:
    """The sum over the last axis. For short rows, a product with ones is several times faster."""
    return values @ _ones(values.shape[-1])


def by_distance(higher: Any, lower: Any, weights: Floats | None = None) -> Any:
    """Σ_k higher[k + d] · lower[k] for each distance d from 1."""
    sums = None
    for channel in range(len(lower) - 1):
        products = higher[channel + 1 :] * lower[channel]
        if weights is not None:
            products *= weights[channel, channel + 1 :, :, None]
        if sums is None:
            sums = products
        else:
            sums[: len(products)] += products
    return sums


def spectra_of(signals: Floats) -> Complexes:
    """The frequencies above zero and below half the rate: the only ones that show a delay."""
    length = signals.shape[-1]
    signals = np.ascontiguousarray(signals, np.float32)
    if length > _LONGEST_BY_MATRIX:
        from scipy.fft import rfft

        return np.ascontiguousarray(rfft(signals)[..., 1 : (length + 1) // 2])
    flat = signals.reshape(-1, length) @ _fourier_matrix(length)
    return flat.view(np.complex64).reshape(*signals.shape[:-1], -1)


def frequency_weights(power: Floats, aligned: Floats, channels: Floats | int) -> Floats:
    """For items × frequencies, the share of the channels' summed power that is not white noise.

    Frequencies without the wave add only products of noise to J, which keep equation 4 from its
    bound. The noise is what the aligned wave leaves unexplained in the upper half of the band.
    """
    starts, widths, upper = _bands(power.shape[1])
    floor = np.maximum((power - aligned * (2 / (channels - 1 + TINY))) @ upper, 0)
    mean = np.add.reduceat(power, starts, axis=1) / widths + TINY
    return np.maximum(1 - floor[:, None] / mean, 0.01).repeat(widths.astype(int), axis=1)


@lru_cache(maxsize=16)
def _ones(count: int) -> Floats:
    return np.ones(count, np.float32)


@lru_cache(maxsize=16)
def _bands(count: int) -> tuple[Any, Floats, Floats]:
    starts = np.arange(0, count, max(4, count // _WEIGHT_BANDS))
    upper = np.arange(count) >= count // 2
    return (
        starts,
        np.diff(starts, append=count).astype(np.float32),
        (upper / upper.sum()).astype(np.float32),
    )


@lru_cache(maxsize=16)
def _fourier_matrix(length: int) -> Floats:
    spectra = np.fft.rfft(np.eye(length))[:, 1 : (length + 1) // 2]
    return np.ascontiguousarray(spectra, np.complex64).view(np.float32)


@lru_cache(maxsize=16)
def _tables(distances: int, count: int, length: int) -> tuple[Floats, ...]:
    """ω, −ω, ω², and the rows 1, d and d²."""
    rates = (2 * np.pi * np.arange(1, count + 1) / length).astype(np.float32)
    powers = np.arange(1, distances + 1) ** np.arange(3)[:, None]
    return rates, -rates, rates**2, powers.astype(np.float32)


@lru_cache(maxsize=16)
def _scan_table(
    distances: int, bands: int, length: int, width: int, longest_delay: float
) -> tuple[Floats, Floats]:
    reach = min(SCAN_BEYOND_RANGE * longest_delay, length / 2)
    steps = min(max(int(reach * max(4, distances)), 24), _MOST_SCAN_STEPS)
    delays = np.linspace(-reach, reach, 2 * steps + 1, dtype=np.float32)
    centres = np.arange(bands) * width + (width + 1) / 2
    rates = np.outer(np.arange(1, distances + 1), 2 * np.pi * centres / length)
    phases = np.outer(rates.astype(np.float32), delays)
    return delays, np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, delays.size)

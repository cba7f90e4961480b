"""Separation filters on channels extended by their own delayed copies (Negro et al. 2016).

The extended matrix is never built: its covariance is block Toeplitz, and filters are applied by
overlap-save convolution, many at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats, Ints
from emgbench.parallel import in_parallel
from emgbench.progress import Progress

_EXTENDED_ROWS = 1024
_FEWEST_TAPS = 8
_MOST_TAPS = 24
_SAMPLES_PER_ROW = 8
# The EMG lies below a quarter of the working rate, so every second delay holds all there is.
_TAP_STEP = 2
_FFT_LENGTH = 256
_ECHO = 3
_LEAST_LOADING_SHARE = 1e-7
_FILTERS_AT_ONCE = 16
SMOOTHING = np.array([0.25, 0.5, 0.25])
"""Without it, a pulse's height depends on where between two samples the unit fired, and a large
unit falls apart into two trains."""


@dataclass(frozen=True, eq=False)
class Extension:
    """The delays around 0, and for a large grid the principal components that stand for it."""

    delays: Ints
    components: Floats | None

    @classmethod
    def of(cls, samples: Floats) -> "Extension":
        """As many delays as these samples × channels can support."""
        channels, most = samples.shape[1], _EXTENDED_ROWS // _FEWEST_TAPS
        rows = min(_EXTENDED_ROWS, len(samples) // _SAMPLES_PER_ROW)
        taps = int(np.clip(rows // channels, _FEWEST_TAPS, _MOST_TAPS))
        delays = (np.arange(taps) - taps // 2) * _TAP_STEP
        if channels <= most:
            return cls(delays, None)
        directions = np.linalg.eigh((samples.T @ samples).astype(np.float64))[1]
        return cls(delays, directions[:, -most:].astype(np.float32))

    def reduce(self, samples: Floats) -> Floats:
        return samples if self.components is None else samples @ self.components


def extended_covariance(samples: Floats, delays: Ints, progress: Progress) -> Floats:
    """The covariance of samples × channels at evenly spaced delays, ordered by delay."""
    # Single precision is twice as fast, and exact enough once the channels are uncorrelated.
    axes = np.linalg.eigh((samples.T @ samples).astype(np.float64))[1]
    values, taps = samples @ axes.astype(np.float32), len(delays)

    def at_lag(lag: int) -> Floats:
        progress(0)
        return axes @ (values[: len(values) - lag].T @ values[lag:]) @ axes.T / len(values)

    lagged = in_parallel(at_lag, (delays - delays[0]).tolist())
    both_ways = np.array([matrix.T for matrix in lagged[:0:-1]] + lagged)
    blocks = both_ways[taps - 1 + np.arange(taps) - np.arange(taps)[:, None]]
    return blocks.transpose(0, 2, 1, 3).reshape(taps * samples.shape[1], -1)


def noise_loading(covariance: Floats) -> float:
    """What to add to the diagonal, so that whitening does not blow up the noise."""
    variances = np.linalg.eigvalsh(covariance)
    variances = variances[variances > 1e-12 * variances[-1]]  # silent channels tell nothing
    if not variances.size:
        return 1.0
    noise = variances[: (variances.size + 1) // 2].mean()
    return float(max(noise, _LEAST_LOADING_SHARE * variances[-1]))


def whitening_matrix(covariance: Floats, loading: float) -> Floats:
    """The inverse of the Cholesky factor, after adding `loading` to the diagonal."""
    lower = np.linalg.cholesky(covariance + loading * np.eye(len(covariance)))
    return _invert_lower(lower).astype(np.float32)


class Whitened:
    """Samples × channels with the whitening of their extension.

    A template is a potential at the delays, flattened. `activity` is the squared length of the
    whitened extension at each sample: Holobar and Zazula's (2007) activity index.
    """

    def __init__(self, samples: Floats, delays: Ints, whitening: Floats, tick: Progress) -> None:
        from scipy.fft import rfft

        self.samples, self.delays = samples, delays
        self._whitening = whitening
        tick(0)
        reach = SMOOTHING.size // 2
        lead = reach - delays[0]
        self._hop = _FFT_LENGTH - (lead + delays[-1] + reach)
        padded = np.pad(samples.T, ((0, 0), (lead, _FFT_LENGTH)))
        segments = sliding_window_view(padded, _FFT_LENGTH, axis=1)[:, :: self._hop]
        self._spectra = np.ascontiguousarray(rfft(segments, workers=2).transpose(2, 0, 1))
        turns = 2j * np.pi * np.arange(len(self._spectra))[:, None] / _FFT_LENGTH
        self._phases = np.exp(turns * (lead + delays)).astype(np.complex64)
        self._smoothing = np.exp(turns * np.arange(-reach, reach + 1)) @ SMOOTHING
        tick(0)
        # The last rows of a triangular whitening give what each sample adds to those before it.
        news = self._convolve(self._whitening[-samples.shape[1] :], self._phases)
        power = np.einsum("ij,ij->j", news, news)
        self.activity = np.sum([np.roll(power, delays[-1] - delay) for delay in delays], axis=0)
        likeness = [
            np.einsum("ij,ij", news, np.roll(news, lag, axis=1)) for lag in range(_ECHO + 1)
        ]
        echo = np.array(likeness[:0:-1] + likeness) / (likeness[0] or 1)
        self._echo = np.convolve(echo, SMOOTHING, "same")

    def templates(self, trains: Sequence[Ints]) -> Floats:
        """The mean of the extension at each train's firings."""
        means = [
            self.samples[train[:, None] + self.delays].sum(axis=0) / max(train.size, 1)
            for train in trains
        ]
        return np.array(means, np.float32).reshape(len(trains), len(self._whitening))

    def whiten(self, templates: Floats) -> Floats:
        return templates @ self._whitening.T

    def filters(self, templates: Floats) -> Floats:
        """The linear filters that best pick out each template from the rest."""
        return self.whiten(templates) @ self._whitening

    def sources(self, filters: Floats) -> Floats:
        """Filters × samples."""
        phases = (self._phases * self._smoothing[:, None]).astype(np.complex64)
        return self._convolve(filters, phases)

    def discount(self, source: Floats, train: Ints) -> None:
        """Take from each pulse what it owes to its own share in the template.

        With a thousand weights, a filter would otherwise find whatever firings it was made from.
        """
        if len(train) > 1:
            near = train[:, None] + np.arange(-_ECHO, _ECHO + 1)
            source[near] -= np.outer(self.activity[train] / len(train), self._echo)

    def _convolve(self, filters: Floats, phases: Floats) -> Floats:
        from scipy.fft import irfft

        count, (size, channels) = len(filters), self.samples.shape
        sources = np.empty((count, self._spectra.shape[2], self._hop), np.float32)

        def convolve(first: int) -> None:
            own = filters[first : first + _FILTERS_AT_ONCE]
            taps = (
                own.reshape(len(own), -1, channels).transpose(1, 0, 2).reshape(len(self.delays), -1)
            )
            responses = (phases @ taps).reshape(len(phases), len(own), channels)
            segments = irfft((responses @ self._spectra).transpose(1, 2, 0))
            sources[first : first + len(own)] = segments[..., : self._hop]

        in_parallel(convolve, range(0, count, _FILTERS_AT_ONCE))
        return sources.reshape(count, sources.shape[1] * self._hop)[:, :size]


def _invert_lower(lower: Floats) -> Floats:
    """By halves, in numpy, whose routines let other threads run meanwhile."""
    if len(lower) <= 64:
        return np.linalg.inv(lower)
    half = len(lower) // 2
    top, bottom = _invert_lower(lower[:half, :half]), _invert_lower(lower[half:, half:])
    corner = -bottom @ lower[half:, :half] @ top
    return np.block([[top, np.zeros_like(corner.T)], [corner, bottom]])

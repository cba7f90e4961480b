"""Whitening in space and time, and the correlation of potentials with the whitened signal.

Negro et al. (2016) extend the channels with delayed copies and whiten the extension. Here each
sample is replaced by the part of it that the samples before it do not predict (a multichannel
autoregression). That is the same whitening, but it needs no extended matrix and suits a potential
of any length.
"""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.motor_units.finders.extension import block_toeplitz, lagged_covariances
from emgbench.parallel import in_parallel
from emgbench.progress import Progress

TAP_STEP = 2
"""The signal lies below a quarter of the working rate, so every second sample holds all of it."""
TAPS = np.arange(-40, 57, TAP_STEP)
"""The samples, around a firing, that a filter can weigh."""
RESPONSE_LENGTH = 256
"""The next power of two that holds a template's window with the whitening filter's lags."""

# The size of the autoregression is by choice: somewhat under the 1000 rows of Negro et al. (2016),
# with enough samples for each row that it does not learn the noise.
_EXTENDED_ROWS, _SAMPLES_PER_ROW = 768, 16
_FEWEST_LAGS, _MOST_LAGS = 5, 24
# So is the loading; see `noise_loading`.
_LAGS_FOR_NOISE, _LOADING_OVER_NOISE, _CHANNELS_TO_SEE_NOISE = 4, 0.5, 32
_LEAST_LOADING_SHARE = 1e-8  # of the largest variance: about the rounding of single precision
_ECHO_SAMPLES = 6  # three taps, by which whitening has left no correlation
_FFT_LENGTH = 2 * RESPONSE_LENGTH
_BINS = 145  # up to 576 Hz at 2048 Hz; nothing is left above it
FILTERS_AT_ONCE = _SEGMENTS_AT_ONCE = 12  # the size of one thread's task
_CIRCLE = np.exp(2j * np.pi * np.arange(_FFT_LENGTH) / _FFT_LENGTH).astype(np.complex64)


def lag_count(samples: Floats) -> int:
    """How many lags these samples × channels can support."""
    rows = min(_EXTENDED_ROWS, np.count_nonzero(samples[:, -1]) // _SAMPLES_PER_ROW)
    return int(np.clip(rows // samples.shape[1], _FEWEST_LAGS, _MOST_LAGS))


def tap_covariances(samples: Floats, lags: int, tick: Progress) -> Floats:
    """Lags × channels × channels, for lags of whole taps."""
    return lagged_covariances(np.ascontiguousarray(samples[::TAP_STEP]), np.arange(lags), tick)


def noise_loading(covariances: Floats) -> float:
    """What to add to each variance, so that whitening does not blow up the noise.

    It follows the mean of the smaller half of the extension's eigenvalues (Negro et al. 2016). On
    few channels that half still holds the details that tell units apart, so less is added.
    """
    variances = np.linalg.eigvalsh(block_toeplitz(covariances[:_LAGS_FOR_NOISE]))
    variances = variances[variances > 1e-12 * variances[-1]]  # silent channels tell nothing
    if not variances.size:
        return 1.0
    share = _LOADING_OVER_NOISE * min(1, covariances.shape[1] / _CHANNELS_TO_SEE_NOISE)
    noise = share * variances[: (variances.size + 1) // 2].mean()
    return float(max(noise, _LEAST_LOADING_SHARE * variances[-1]))


def whitening_filter(covariances: Floats, loading: float) -> Floats:
    """Lags × channels × channels, with the present sample's matrix first."""
    from scipy.linalg import cholesky, solve_triangular

    lags, channels, _ = covariances.shape
    extended = block_toeplitz(covariances)
    extended[np.diag_indices_from(extended)] += loading
    # The last rows of the inverse Cholesky factor give what a sample adds to those before it.
    last = np.eye(lags * channels, channels, channels - lags * channels)
    rows = solve_triangular(cholesky(extended.T, overwrite_a=True), last, check_finite=False)
    return rows.reshape(lags, channels, channels)[::-1].astype(np.float32)


class Whitened:
    """Whitened samples × channels. `power` is their squared length at each sample.

    Filtering is by overlap-save convolution: segment by segment, in the frequency domain.
    """

    def __init__(self, samples: Floats, whitening: Floats, tick: Progress) -> None:
        from scipy.fft import irfft, rfft

        (size, channels), reach = samples.shape, TAP_STEP * (len(whitening) - 1)
        self._lead = reach - int(TAPS[0])
        self._hop = hop = _FFT_LENGTH - self._lead - int(TAPS[-1])
        count = -(-size // hop)
        response = np.tensordot(_phases(-np.arange(0, reach + 1, TAP_STEP)), whitening, 1)
        self._response = np.ascontiguousarray(response[:: _FFT_LENGTH // RESPONSE_LENGTH])
        self._spectra = np.empty((_BINS, count, channels), np.complex64)
        whitened = np.empty((count, hop, channels), np.float32)

        def whiten(first: int) -> None:
            tick(0)
            part = slice(first, min(first + _SEGMENTS_AT_ONCE, count))
            times = np.arange(_FFT_LENGTH)[:, None] + hop * np.arange(count)[part] - self._lead
            spectra = rfft(samples.take(times, axis=0, mode="clip"), axis=0)
            self._spectra[:, part] = spectra[:_BINS] @ response
            spectra[:_BINS], spectra[_BINS:] = self._spectra[:, part], 0
            whitened[part] = irfft(spectra, axis=0)[self._lead :][:hop].transpose(1, 0, 2)

        in_parallel(whiten, range(0, count, _SEGMENTS_AT_ONCE))
        self.samples = whitened.reshape(-1, channels)[:size]
        self.power = np.einsum("ij,ij->i", self.samples, self.samples)
        self.sound_samples = int(np.count_nonzero(samples[:, -1]))
        some = np.arange(0, size - _ECHO_SAMPLES, 32)
        echo = [
            np.vdot(self.samples[some], self.samples[some + lag])
            for lag in range(_ECHO_SAMPLES + 1)
        ]
        self._echo = np.array(echo) / (echo[0] or 1)

    def spectra_of(self, potentials: Floats) -> Complexes:
        """Frequencies × n × channels of n × samples × channels, whitened.

        Time counts from the middle sample, on a circle of `RESPONSE_LENGTH`.
        """
        count, size, channels = potentials.shape
        phases = _phases(size // 2 - np.arange(size))[::2]
        flat = potentials.transpose(1, 0, 2).reshape(size, -1)
        spectra = np.empty((len(phases), flat.shape[1]), np.complex64)
        spectra.real, spectra.imag = phases.real.copy() @ flat, phases.imag.copy() @ flat
        return spectra.reshape(-1, count, channels) @ self._response

    def echo(self, lags: Ints) -> Floats:
        """The whitened signal's autocorrelation at lags around 0; it ends within a few samples."""
        return np.interp(np.abs(lags), np.arange(_ECHO_SAMPLES + 1), self._echo, right=0)

    def noise_in_mean(self, firings: Ints) -> float:
        """The power that the background leaves in each sample of the mean at these firings."""
        return float(self.power[firings[:, None] + TAPS].mean() / firings.size)

    def windows(self, firings: Ints, taps: Ints) -> Floats:
        """Firings × taps × channels."""
        return self.samples.take(firings[:, None] + taps, axis=0)

    def means(self, trains: Sequence[Ints], taps: Ints) -> Floats:
        """Trains × taps × channels: the mean window at each train's firings."""
        sums = [self.windows(train, taps).sum(axis=0) / max(train.size, 1) for train in trains]
        return np.array(sums, np.float32).reshape(len(trains), taps.size, self.samples.shape[1])

    def sources(self, filters: Floats, taps: Ints = TAPS) -> Floats:
        """Filters × samples: the product of each filter (taps × channels) with every window."""
        from scipy.fft import irfft

        count, segment_count = len(filters), self._spectra.shape[1]
        sources = np.empty((count, segment_count, self._hop), np.float32)
        phases = _phases(taps + self._lead)

        def correlate(first: int) -> None:
            own = filters[first : first + FILTERS_AT_ONCE]
            flat = own.transpose(1, 0, 2).reshape(taps.size, -1)
            spectra = (phases @ flat).reshape(_BINS, len(own), -1)
            # In this order the signal, which is by far the larger, is read as it lies in memory.
            products = self._spectra @ spectra.transpose(0, 2, 1)
            padded = np.zeros((segment_count, _FFT_LENGTH // 2 + 1), np.complex64)
            for place in range(len(own)):
                padded[:, :_BINS] = products[..., place].T
                sources[first + place] = irfft(padded)[:, : self._hop]

        in_parallel(correlate, range(0, count, FILTERS_AT_ONCE))
        return sources.reshape(count, segment_count * self._hop)[:, : len(self.samples)]


def _phases(lags: Ints) -> Complexes:
    """Frequencies × lags: the spectra of looking so many samples ahead."""
    return _CIRCLE[np.outer(np.arange(_BINS), lags) % _FFT_LENGTH]


def at_taps(spectra: Complexes) -> Floats:
    """The n × taps × channels of frequencies × n × channels from `Whitened.spectra_of`."""
    phases = _phases(TAPS)[::2].T * np.float32(2 / RESPONSE_LENGTH)
    phases[:, 0] /= 2
    return np.tensordot(phases, spectra, 1).real.transpose(1, 0, 2)


def noise_floor(potential: Floats) -> float:
    """The power of the noise in a whitened potential (taps × channels), from its quiet taps."""
    return float(np.percentile(np.sum(potential**2, axis=1), 25))


def tap_weights(potential: Floats, noise: float) -> tuple[Floats, Floats]:
    """A Wiener gain for each tap of a whitened potential, and each tap's energy less the noise."""
    energy = np.sum(potential**2, axis=1)
    smooth = np.maximum(np.convolve(energy, np.ones(5) / 5, "same"), 1e-30)
    return np.maximum(1 - noise / smooth, 0.02).astype(np.float32), energy - noise


def responses(spectra: Complexes, filters: Floats, lags: Ints) -> Floats:
    """Potentials × filters × lags: each filter's output around a lone firing of each potential."""
    from scipy.fft import irfft

    weights = np.tensordot(_phases(TAPS)[::2], filters, (1, 1))
    products = (spectra @ weights.transpose(0, 2, 1)).transpose(1, 2, 0)
    return irfft(products, RESPONSE_LENGTH).take(lags, axis=-1)

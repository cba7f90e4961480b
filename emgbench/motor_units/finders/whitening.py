"""Whitening in space and time, and the correlation of potentials with the whitened signal.

Negro et al. (2016) extend the channels with delayed copies and whiten the extension. Here each
sample is replaced by the part of it that the samples before it do not predict (a multichannel
autoregression). That is the same whitening, but it needs no extended matrix and suits a potential
of any length.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.motor_units.finders.extension import block_toeplitz, lagged_covariances
from emgbench.parallel import even_parts, in_parallel
from emgbench.progress import Progress

TAP_STEP = 2
"""The signal lies below a quarter of the working rate, so every second sample holds all of it."""
TAPS = np.arange(-40, 57, TAP_STEP)
"""The samples, around a firing, that a filter can weigh."""
RESPONSE_LENGTH = 256
"""The next power of two that holds a template's window with the whitening filter's lags."""
CELL = 32
"""Working samples, 16 ms. A segment of the signal is a whole number of these."""
FILTERS_AT_ONCE = 30
"""The most in one thread's task. They share one reading of the signal, which is the slow part."""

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
_SEGMENTS_AT_ONCE, _BINS_AT_ONCE = 24, 8  # the size of one thread's task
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
        from scipy.fft import rfft

        (size, channels), reach = samples.shape, TAP_STEP * (len(whitening) - 1)
        self._lead = lead = reach - int(TAPS[0])
        self._hop = hop = (_FFT_LENGTH - lead - int(TAPS[-1])) // CELL * CELL
        count = -(-size // hop)
        response = _times_real(_phases(-np.arange(0, reach + 1, TAP_STEP)), whitening)
        self._response = np.ascontiguousarray(response[:: _FFT_LENGTH // RESPONSE_LENGTH])
        spectra = np.empty((count, _BINS, channels), np.complex64)
        self._spectra = np.empty((_BINS, channels, count), np.complex64)
        whitened = np.empty((count, hop, channels), np.float32)
        power = np.empty((count, hop), np.float32)

        # One segment at a time stays in the processor's cache.
        def transform(segments: slice) -> None:
            tick(0)
            for segment in range(count)[segments]:
                first = segment * hop - lead
                own = samples[first : first + _FFT_LENGTH]
                if first < 0 or len(own) < _FFT_LENGTH:
                    own = samples.take(first + np.arange(_FFT_LENGTH), axis=0, mode="clip")
                spectra[segment] = rfft(own, axis=0)[:_BINS]

        def whiten(bins: slice) -> None:
            products = spectra[:, bins].transpose(1, 0, 2) @ response[bins]
            spectra[:, bins] = products.transpose(1, 0, 2)
            self._spectra[bins] = products.transpose(0, 2, 1)

        def transform_back(segments: slice) -> None:
            for segment, values in enumerate(_in_time(spectra[segments]), segments.start):
                whitened[segment] = own = values[lead : lead + hop]
                power[segment] = np.einsum("ij,ij->i", own, own)

        in_parallel(transform, even_parts(count, _SEGMENTS_AT_ONCE))
        in_parallel(whiten, even_parts(_BINS, _BINS_AT_ONCE))
        in_parallel(transform_back, even_parts(count, _SEGMENTS_AT_ONCE))
        self.samples, self.power = whitened.reshape(-1, channels)[:size], power.ravel()[:size]
        self.sound_samples = int(np.count_nonzero(samples[:, -1]))
        some = self.samples[: size - _ECHO_SAMPLES : CELL].copy()
        echo = [
            np.vdot(some, self.samples[lag::CELL][: len(some)]) for lag in range(_ECHO_SAMPLES + 1)
        ]
        self._echo = np.array(echo) / (echo[0] or 1)

    def spectra_of(self, potentials: Floats) -> Complexes:
        """Frequencies × n × channels of n × samples × channels, whitened.

        Time counts from the middle sample, on a circle of `RESPONSE_LENGTH`.
        """
        size = potentials.shape[1]
        phases = _coarse_phases(size // 2, -1, size)
        return _times_real(phases, potentials.transpose(1, 0, 2)) @ self._response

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

    def sources(self, filters: Floats) -> Floats:
        """Filters × samples: the product of each filter (`TAPS` × channels) with every window."""
        sources = np.empty((len(filters), self._spectra.shape[2], self._hop), np.float32)

        def correlate(part: slice) -> None:
            for source, folded in zip(
                sources[part], self.folded_sources(filters[part], TAPS), strict=True
            ):
                source[:] = folded.T

        in_parallel(correlate, even_parts(len(filters), FILTERS_AT_ONCE))
        return sources.reshape(len(filters), -1)[:, : len(self.samples)]

    def folded_sources(self, filters: Floats, taps: Ints) -> Iterator[Floats]:
        """The source of each filter (taps × channels) in turn, as `folded` would give it."""
        segment_count = self._spectra.shape[2]
        spectra = _times_real(_phases(taps + self._lead), filters.transpose(1, 0, 2))
        products = np.empty((len(filters), _BINS, segment_count), np.complex64)
        np.matmul(spectra, self._spectra, out=products.transpose(1, 0, 2))
        return (values[: self._hop] for values in _in_time(products))

    def folded(self, values: Floats) -> Floats:
        """A value for each sample, with each segment of the signal as a column.

        numpy goes through short stretches of time much faster when they lie side by side.
        """
        return np.pad(values, (0, -values.size % self._hop)).reshape(-1, self._hop).T.copy()

    def folded_places(self, samples: Ints) -> Ints:
        """Where these samples lie in a folded array, counted along its rows."""
        segments, times = np.divmod(samples, self._hop)
        return times * self._spectra.shape[2] + segments


def _in_time(spectra: Complexes) -> Iterator[Floats]:
    """Samples × n, for each frequencies × n in turn."""
    from scipy.fft import irfft

    padded = np.zeros((_FFT_LENGTH // 2 + 1, spectra.shape[2]), np.complex64)
    for own in spectra:
        # Scaled here and not by scipy. OpenBLAS's complex products leave the wide registers in use,
        # which slows the transform by half on Intel's processors until numpy's arithmetic has run.
        np.multiply(own.view(np.float32), 1 / _FFT_LENGTH, out=padded[:_BINS].view(np.float32))
        yield irfft(padded, axis=0, norm="forward")


def _phases(lags: Ints) -> Complexes:
    """Frequencies × lags: the spectra of looking so many samples ahead."""
    return _CIRCLE[np.outer(np.arange(_BINS), lags) % _FFT_LENGTH]


@lru_cache
def _coarse_phases(first: int, step: int, count: int) -> Complexes:
    """`_phases` of evenly spaced lags, at the frequencies of `RESPONSE_LENGTH`."""
    return _phases(first + step * np.arange(count))[:: _FFT_LENGTH // RESPONSE_LENGTH].copy()


_TAP_PHASES = _coarse_phases(int(TAPS[0]), TAP_STEP, TAPS.size)


def _times_real(phases: Complexes, values: Floats) -> Complexes:
    """Frequencies × …, from real lags × …, in half the steps of a complex product."""
    flat = values.reshape(len(values), -1)
    product = np.empty((len(phases), flat.shape[1]), np.complex64)
    product.real, product.imag = phases.real.copy() @ flat, phases.imag.copy() @ flat
    return product.reshape(len(phases), *values.shape[1:])


def at_taps(spectra: Complexes) -> Floats:
    """The n × taps × channels of frequencies × n × channels from `Whitened.spectra_of`."""
    phases = _TAP_PHASES.T * np.float32(2 / RESPONSE_LENGTH)
    phases[:, 0] /= 2
    values = (phases @ spectra.reshape(len(spectra), -1)).real
    return values.reshape(TAPS.size, *spectra.shape[1:]).transpose(1, 0, 2)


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

    weights = _times_real(_TAP_PHASES, filters.transpose(1, 0, 2))
    products = (spectra @ weights.transpose(0, 2, 1)).transpose(1, 2, 0)
    return irfft(products, RESPONSE_LENGTH).take(lags, axis=-1)

"""Sources as other programs make them, so that their scores can be held to the usual thresholds.

As in Negro et al. (2016), the channels are extended by delayed copies to 1000 rows and whitened,
with the mean of the smaller half of the eigenvalues added to each. A unit's filter is the mean of
the whitened extension at its firings. Nothing is subtracted, and time is not warped.
"""

import math
from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.finders.extension import block_toeplitz, lagged_covariances
from emgbench.motor_units.finders.pulses import EDGE
from emgbench.motor_units.potentials.templates import HALF_WIDTH, mean_potential
from emgbench.parallel import in_parallel
from emgbench.progress import Progress

_EXTENDED_ROWS = 1000  # Negro et al. (2016)
_MOST_DELAYS = 48  # 23 ms, so that on few channels a filter still lies within one potential
_LEAST_LOADING_SHARE = 1e-9  # of the largest variance, to keep the matrix invertible
_REACH, _SHIFT_STEP = 40, 4  # a filter's place is sought within ±20 ms, in steps of 2 ms
_PEAK_SEARCH = np.arange(-2, 3)  # ±1 ms
_SAMPLES_AT_ONCE = 2048  # the size of one thread's task


def conventional_sources(
    samples: Floats, trains: Sequence[Ints], tick: Progress
) -> list[tuple[Floats, Ints]]:
    """Each train's source in samples × channels, with pulses about 1 high, and where they peak.

    The firings must lie at the centre of the potential. Each filter covers its clearest part.
    """
    from scipy.linalg import cho_factor, cho_solve

    size, channels = samples.shape
    delays = min(math.ceil(_EXTENDED_ROWS / channels), _MOST_DELAYS)
    covariance = block_toeplitz(lagged_covariances(samples, np.arange(delays), tick))
    variances = np.linalg.eigvalsh(covariance)
    loading = max(variances[: variances.size // 2].mean(), _LEAST_LOADING_SHARE * variances[-1])
    # Rounding can leave the smallest eigenvalues below zero.
    covariance[np.diag_indices_from(covariance)] += (loading - min(variances[0], 0)) or 1
    trains = [train.clip(EDGE, size - EDGE) for train in trains]
    starts = HALF_WIDTH + np.arange(-_REACH, _REACH - delays, _SHIFT_STEP)
    means = np.array([mean_potential(samples, train) for train in trains])
    windows = means[:, starts[:, None] + np.arange(delays)].reshape(len(trains), starts.size, -1)
    tick(0)
    solved = cho_solve(cho_factor(covariance), windows.reshape(-1, len(covariance)).T)
    filters = solved.T.reshape(windows.shape)
    best = np.sum(filters * windows, axis=2).argmax(axis=1)
    chosen = filters[np.arange(len(trains)), best].reshape(len(trains), delays, channels)
    sources = _filtered(samples, chosen.transpose(1, 2, 0).astype(np.float32, order="C"), tick)
    scaled = []
    for source, train, start in zip(sources, trains, starts[best], strict=True):
        near = (train + start - HALF_WIDTH)[:, None] + _PEAK_SEARCH
        peaks = near[np.arange(len(near)), source[near].argmax(axis=1)]
        height = np.median(source[peaks]) if peaks.size else 0
        scaled.append((source / np.float32(height or 1), peaks))
    return scaled


def _filtered(samples: Floats, filters: Floats, tick: Progress) -> Floats:
    """Sources × samples, from filters of delays × channels × sources."""
    sources = np.zeros((len(samples), filters.shape[2]), np.float32)
    whole = sources[: len(samples) - len(filters)]

    def fill(start: int) -> None:
        tick(0)
        part = whole[start : start + _SAMPLES_AT_ONCE]
        for delay, weights in enumerate(filters):
            part += samples[start + delay :][: len(part)] @ weights

    in_parallel(fill, range(0, len(whole), _SAMPLES_AT_ONCE))
    return sources.T

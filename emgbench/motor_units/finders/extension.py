"""The covariance of channels that are extended by their own delayed copies.

The extended matrix is never built, as its covariance is block Toeplitz.
"""

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.parallel import in_parallel
from emgbench.progress import Progress


def lagged_covariances(samples: Floats, lags: Ints, tick: Progress) -> Floats:
    """Lags × channels × channels: each of samples × channels times the sample so much later."""

    def at_lag(lag: int) -> Floats:
        tick(0)
        return samples[: len(samples) - lag].T @ samples[lag:]

    return np.array(in_parallel(at_lag, lags.tolist()), np.float64) / len(samples)


def block_toeplitz(covariances: Floats) -> Floats:
    """The covariance of the extension, ordered by delay, from those at evenly spaced lags."""
    lags, channels, _ = covariances.shape
    both_ways = np.concatenate([covariances[:0:-1].transpose(0, 2, 1), covariances])
    blocks = both_ways[lags - 1 + np.arange(lags) - np.arange(lags)[:, None]]
    return blocks.transpose(0, 2, 1, 3).reshape(lags * channels, -1)

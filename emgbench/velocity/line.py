"""A least-squares line whose intervals allow for the correlation of neighbouring points."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.statistics import t_factor

# Beyond this the points are a drift that no line describes, and the interval would be endless.
_MOST_CORRELATION = 0.9


@dataclass(frozen=True)
class Line:
    """A least-squares line, with 95% intervals. `initial` is its value at 0."""

    initial: float
    slope: float
    initial_ci95: tuple[float, float]
    slope_ci95: tuple[float, float]


def fit_line(x: Floats, y: Floats, in_time_order: bool = True) -> Line | None:
    """None with fewer than three points, or where they all share one x.

    Points `in_time_order`, such as epochs, err together with their neighbours. Their errors are
    taken as a first-order autoregression, whose correlation the residuals give.
    """
    if x.size < 3 or np.ptp(x) == 0:
        return None
    slope, initial = np.polyfit(x, y, 1).tolist()
    residuals = y - initial - slope * x
    correlation = _neighbour_correlation(residuals) if in_time_order else 0.0
    tilting = (x - x.mean()) / (x.size * x.var())
    lifting = 1 / x.size - x.mean() * tilting
    # The line takes up more of correlated errors than the two degrees of freedom of others.
    taken = _variance(np.ones(x.size), correlation) / x.size
    taken += _variance(tilting, correlation) / np.sum(tilting**2)
    variance = np.sum(residuals**2) / (x.size - taken)
    freedom = max(1, (x.size - 2) * (1 - correlation) / (1 + correlation))
    tilt, lift = (
        float(t_factor(freedom) * np.sqrt(variance * _variance(weights, correlation)))
        for weights in (tilting, lifting)
    )
    return Line(initial, slope, (initial - lift, initial + lift), (slope - tilt, slope + tilt))


def _neighbour_correlation(residuals: Floats) -> float:
    """That of the errors, from 0 up.

    Residuals from a line show less than the errors have, by about (2 + 4ρ) / n. Under six points
    show nothing of it.
    """
    count, energy = residuals.size, float(residuals @ residuals)
    if count < 6 or not energy:
        return 0.0
    seen = float(residuals[1:] @ residuals[:-1]) / energy
    return float(np.clip(seen + (2 + 4 * seen) / count, 0, _MOST_CORRELATION))


def _variance(weights: Floats, correlation: float) -> float:
    """Of a weighted sum of errors of variance 1."""
    products = np.correlate(weights, weights, "full")
    return float(products @ correlation ** np.abs(np.arange(1 - weights.size, weights.size)))

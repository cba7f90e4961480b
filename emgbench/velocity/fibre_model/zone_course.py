"""Where the innervation zone crosses each column, from the end plates of sources or of units."""

import numpy as np

from emgbench.arrays import Floats

ZONE_MM = 4.0
"""The end plates of a muscle's units mostly lie this near to its zone."""
# About how far aside of a shallow unit its double differentials fall to a quarter of their power.
_SEEN_ASIDE_MM = 8.0


def zone_course(
    down_mm: Floats, aside_mm: Floats, angles: Floats | float, powers: Floats, columns_mm: Floats
) -> Floats:
    """For each column, the main band of the end plates nearest to it, so that a step stays one."""
    apart_mm = columns_mm[:, None] - aside_mm
    weights = powers / (1 + (apart_mm / _SEEN_ASIDE_MM) ** 2) ** 2
    crossings_mm = down_mm - apart_mm * np.tan(angles)
    return np.array([main_band(*pair)[0] for pair in zip(crossings_mm, weights, strict=True)])


def main_band(plates_mm: Floats, shares: Floats) -> tuple[float, float]:
    """The mean and SD of the end plates in the band that holds most of the power."""
    is_near = np.abs(plates_mm - plates_mm[:, None]) <= 2 * ZONE_MM
    band = is_near[np.argmax(is_near @ shares)]
    return mean_and_sd(plates_mm[band], shares[band])


def mean_and_sd(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))

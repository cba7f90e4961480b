"""How clearly a unit's pulses stand out in its source: all together, and firing by firing."""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.recording.units import MotorUnit
from emgbench.statistics import robust_sd

WEAK_CONFIDENCE = 0.9
"""A firing with less confidence is worth a look."""

_PULSE_HALF_WIDTH = 3  # samples beside a pulse that are not noise (Holobar et al. 2014)
# Student's t and the prior were set on simulations, so that of the firings with a confidence of
# 0.8, about 80% are true.
_TAIL_DEGREES, _PRIOR_ODDS = 4, 0.2
_LEAST_SPREAD = 0.1  # of a pulse's height: the change from firing to firing in real muscle
_FEWEST_PULSES = 2  # for a variance
_CELL = 128  # samples; five of them, about 0.3 s, make a neighbourhood


def scored(unit: MotorUnit) -> MotorUnit:
    """The unit with the scores and confidences that its sources give at its present firings."""
    if unit.source is None:
        return unit
    places = unit.firings - unit.source_start
    silhouette, pnr_db = source_scores(unit.source, places)
    unit = replace(
        unit, silhouette=silhouette, pnr_db=pnr_db, confidence=_confidence(unit.source, places)
    )
    if unit.conventional_source is None:
        return unit
    silhouette, pnr_db = source_scores(unit.conventional_source, places)
    return replace(unit, conventional_silhouette=silhouette, conventional_pnr_db=pnr_db)


def weak_firings(unit: MotorUnit) -> Ints:
    """The sample numbers of the firings with a confidence under 0.9; none if it is unknown."""
    if unit.confidence is None:
        return unit.firings[:0]
    return unit.firings[unit.confidence < WEAK_CONFIDENCE]


def source_scores(source: Floats, places: Ints) -> tuple[float | None, float | None]:
    """The silhouette, and the pulse-to-noise ratio in dB, of a source with pulses at `places`.

    The silhouette (Negro et al. 2016) compares the squared distances of the pulses from their own
    mean and from the mean of the source elsewhere. The ratio (Holobar et al. 2014) compares their
    mean square with that of the source's positive samples elsewhere.
    """
    heights, noise = _pulses_and_noise(source, places)
    pulses, positive = heights[np.isfinite(heights)], noise[noise > 0].astype(np.float64)
    if pulses.size < _FEWEST_PULSES or not pulses.any() or not positive.size:
        return None, None
    within, between = pulses.var(), np.mean((pulses - noise.mean(dtype=np.float64)) ** 2)
    pnr_db = 10 * np.log10(np.mean(pulses**2) / np.mean(positive**2))
    return float(1 - within / between) if between else 0.0, float(pnr_db)


def local_sd(values: Floats) -> Floats:
    """The SD around each sample, from the mean size, which a few pulses hardly raise."""
    cells = (
        np.abs(np.pad(values, (0, -values.size % _CELL), "edge")).reshape(-1, _CELL).mean(axis=1)
    )
    means = np.convolve(
        np.pad(cells, 2, "reflect" if cells.size > 2 else "edge"), np.ones(5) / 5, "valid"
    )
    return np.repeat((np.sqrt(np.pi / 2) * means).astype(np.float32), _CELL)[: values.size]


def _confidence(source: Floats, places: Ints) -> Floats | None:
    """For each place, the probability that its height is a pulse's and not the background's.

    Sources are squared with their sign, so their root is the size of the unit's potential in the
    signal. Firing times play no part. It is NaN where the source does not reach.
    """
    heights, noise = _pulses_and_noise(source, places)
    sizes = np.sqrt(np.maximum(heights, 0))
    known, noise = sizes[np.isfinite(sizes)], noise[noise > 0]
    if known.size < _FEWEST_PULSES or not noise.size or not (usual := np.median(known)):
        return None
    overall_sd = np.sqrt(noise.mean(dtype=np.float64))
    roots = np.minimum(np.sqrt(np.abs(np.nan_to_num(source, posinf=0, neginf=0))), usual / 2)
    nearby_sd = local_sd(roots).take(places, mode="clip")
    noise_sd = np.maximum(nearby_sd, max(overall_sd, _LEAST_SPREAD * usual))
    pulse_sd = np.maximum(noise_sd, robust_sd(known - usual))
    sizes = np.minimum(sizes, usual)
    present = _PRIOR_ODDS * _density(sizes - usual, pulse_sd)
    return present / (present + _density(sizes, noise_sd))


def _density(deviations: Floats, sd: Floats) -> Floats:
    return (1 + (deviations / sd) ** 2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2) / sd


def _pulses_and_noise(source: Floats, places: Ints) -> tuple[Floats, Floats]:
    """The source at each place (NaN outside it), and its samples away from all of them."""
    inside = (places >= 0) & (places < source.size)
    heights = np.full(places.size, np.nan)
    heights[inside] = source[places[inside]]
    elsewhere = np.isfinite(source)
    around = places[inside, None] + np.arange(-_PULSE_HALF_WIDTH, _PULSE_HALF_WIDTH + 1)
    elsewhere[np.clip(around, 0, elsewhere.size - 1)] = False
    return heights, source[elsewhere]

"""The model's parameters, and what is assumed of them beforehand.

The parameters are one vector. A second bundle appends its own `OWN` and shares the rest.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.physics.bundle import (
    LEAST_STAGGER_MM,
)

COUNT = 20
(
    LOG_CV,
    IZ,  # mm from row 1
    LATERAL,  # mm from column 1
    ANGLE,  # radians
    LOG_DEPTH,  # of the effective distance in mm, which anisotropy makes more than the depth
    DIP,  # rise of that distance along the fibres, in mm/mm
    LOG_LOW,  # from the end plate to the ends, in mm
    LOG_HIGH,
    LOG_TAPER,
    LOG_SPREAD,
    LOG_DISPERSION,
    LOG_ANISOTROPY,
    EXPONENT,
    ARCH,  # rise of the dip along the fibres, per mm: positive where both ends run deeper
    BEND,  # rise of the angle along the fibres, in radians per mm
    FAN,  # rise of the angle across a span's sources, in radians per mm
    BELLY,  # fall of the bend across them, per mm²: positive where they meet at both tendons
    LOG_STAGGER,  # free only for pennate fibres: see `staggered`
    UNBALANCED,  # 0 or 1, and never free: see `physics.bundle`
    SCATTERED,  # the same: see `sources_of`
) = range(COUNT)
OWN = np.arange(IZ, LOG_HIGH + 1)

# About the half-length of a long fibre.
_FURTHEST_END_PLATE_MM = 60.0
NEAREST_MM = 3.0
"""No fibre is nearer than this effective distance: skin and the thinnest fat."""
ALONE = np.zeros((3, 1))
"""The offsets of a single source."""
# Four clusters of end plates over 24 mm.
_OVER_WIDE_ZONE = np.outer([0, 1, 0], [-9.0, -3.0, 3.0, 9.0])


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal distribution for each parameter, within bounds."""

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    def knowing(self, known: dict[int, tuple[float, float]]) -> "Prior":
        """With some parameters' means and SDs replaced."""
        mean, sd = self.mean.copy(), self.sd.copy()
        for index, (value, scatter) in known.items():
            mean[index], sd[index] = value, scatter
        return Prior(mean, sd, np.minimum(self.low, mean), np.maximum(self.high, mean))

    def for_start(self, values: Floats) -> "Prior":
        """An unbalanced source in tissue that hides it would only mimic a deep, faster fibre."""
        return self.knowing({EXPONENT: (1.4, 0.06)}) if values[UNBALANCED] else self

    def of_two_bundles(self) -> "Prior":
        return Prior(*(np.r_[each, each[OWN]] for each in vars(self).values()))

    def costs(self, index: int, values: Floats) -> Floats:
        """−2 log of the density, but for a constant, of several values of one parameter."""
        return ((values - self.mean[index]) / self.sd[index]) ** 2

    def cost(self, values: Floats) -> float:
        return float(np.sum(((values - self.mean) / self.sd) ** 2))


def weak_prior(places_mm: Floats, slowest_m_s: float, fastest_m_s: float) -> Prior:
    """What holds for any limb muscle under electrodes at `places_mm` (along, across the columns).

    The SDs are wide enough that they matter only where the signal says nothing.
    """
    (first, left), (last, right) = places_mm.min(axis=1), places_mm.max(axis=1)
    beyond, log = _FURTHEST_END_PLATE_MM, np.log
    length = (log(60), 0.7, log(8), log(max(150, last - first + 40)))
    rows = {
        LOG_CV: (log(4), 1.0, log(slowest_m_s), log(fastest_m_s)),
        IZ: ((first + last) / 2, last - first + beyond, first - beyond, last + beyond),
        LATERAL: ((left + right) / 2, (right - left) / 2 + 5, left - 25, right + 25),
        ANGLE: (0, 0.25 if right > left else 0.2, -0.8, 0.8),
        LOG_DEPTH: (log(13), 0.7, log(2), log(70)),
        DIP: (0, 0.12, -0.8, 0.8),
        LOG_LOW: length,
        LOG_HIGH: length,
        LOG_TAPER: (log(3.5), 0.6, log(1.2), log(14)),
        LOG_SPREAD: (log(1.8), 0.6, log(0.8), log(9)),
        LOG_DISPERSION: (log(0.012), 0.8, log(0.002), log(0.15)),
        LOG_ANISOTROPY: (log(2), 0.55, log(0.5), log(10)),
        EXPONENT: (1.3, 0.3, 0.6, 2.5),
        ARCH: (0, 0.003 if right > left else 0.0015, -0.015, 0.02),
        BEND: (0, 0.003, -0.015, 0.015),
        FAN: (0, 0.01, -0.03, 0.03),
        BELLY: (0, 0.0002, -0.0004, 0.0008),
        LOG_STAGGER: (log(0.5), 1.0, log(0.5), log(20)),
        UNBALANCED: (0, 0.35, 0, 1),
        SCATTERED: (0, 1, 0, 1),
    }
    return Prior(*np.array([rows[index] for index in range(COUNT)], float).T.copy())


def staggered(prior: Prior) -> Prior:
    """The prior for pennate fibres. They start along an aponeurosis, each a little further on.

    A territory of a few millimetres at 10° is smeared over about 8 mm (SD) along the skin.
    """
    prior = prior.knowing({LOG_STAGGER: (np.log(8), 0.6), DIP: (0, 0.4)})
    prior.low[LOG_STAGGER] = np.log(2 * LEAST_STAGGER_MM)
    return prior


def is_staggered(values: Floats) -> bool:
    return bool(values[LOG_STAGGER] > np.log(LEAST_STAGGER_MM))


def bundles_of(values: Floats) -> list[Ints]:
    """For each bundle, where its `COUNT` parameters stand in the vector."""
    first = np.arange(COUNT)
    second = first.copy()
    second[OWN] = COUNT + np.arange(OWN.size)
    return [first] if values.size == COUNT else [first, second]


def sources_of(values: Floats) -> Floats:
    """The `offsets` of the sources that make up a unit's bundle, each with a spectrum of its own.

    End plates that lie in clusters over a wide zone give the travelling wave several peaks, and
    the standing wave at the zone only one. No single spectrum serves both.
    """
    return _OVER_WIDE_ZONE if values[SCATTERED] else ALONE


def spread_mm(values: Floats) -> float:
    """The SD of a bundle's end plates along the fibres."""
    return float(np.hypot(np.exp(values[LOG_SPREAD]), sources_of(values)[1].std()))


def fibre_frame(values: Floats, places_mm: Floats) -> tuple[Floats, Floats]:
    """The places' distances from the end plate, along the fibres and across them."""
    down, aside = places_mm[0] - values[IZ], places_mm[1] - values[LATERAL]
    cosine, sine = np.cos(values[ANGLE]), np.sin(values[ANGLE])
    return down * cosine + aside * sine, aside * cosine - down * sine


def on_skin(values: Floats, along_mm: float, across_mm: float = 0.0) -> tuple[float, float]:
    """The place, from row 1 and column 1, of a point in the frame of the fibres."""
    cosine, sine = np.cos(values[ANGLE]), np.sin(values[ANGLE])
    return (
        float(values[IZ] + along_mm * cosine - across_mm * sine),
        float(values[LATERAL] + along_mm * sine + across_mm * cosine),
    )


def at_lateral(values: Floats, lateral_mm: float) -> tuple[Floats, float]:
    """The bundle at this place in the same zone, and how far across the fibres that is."""
    moved, across_mm = values.copy(), float((lateral_mm - values[LATERAL]) / np.cos(values[ANGLE]))
    moved[[IZ, LATERAL]] = on_skin(values, 0, across_mm)
    return moved, across_mm


def slanted(values: Floats, prior: Prior, angle: float) -> Floats:
    """A start at an angle to a linear array, from a fit along it.

    Parallel fibres mimic the rise and fall of the amplitude with an early end, a dip and a strange
    tissue, so those start anew.
    """
    start, anew, ends = values.copy(), [LOG_DISPERSION, LOG_TAPER, EXPONENT], [LOG_LOW, LOG_HIGH]
    start[anew], start[ends] = prior.mean[anew], np.maximum(values[ends], values[ends].mean())
    start[[ANGLE, DIP]] = angle, values[DIP] / 2
    return start


def faster(values: Floats, step: float) -> Floats:
    """The same parameters with `step` added to log CV."""
    return values + step * (np.arange(values.size) == LOG_CV)


def is_another_minimum(start: Floats, fitted: Floats) -> bool:
    """Whether a search has moved an end or the end plate further than a fit would."""
    return bool(np.abs(start - fitted).max() > 0.15)


def with_end_plate_shifted(values: Floats, shift_mm: float) -> Floats:
    """The same fibres, innervated further along."""
    moved = values.copy()
    moved[[IZ, LATERAL]] = on_skin(values, shift_mm)
    sizes = [LOG_LOW, LOG_HIGH, LOG_DEPTH]
    changes_mm = shift_mm * np.array([1, -1, values[DIP]])
    moved[sizes] = np.log(np.maximum(np.exp(values[sizes]) + changes_mm, NEAREST_MM))
    return moved

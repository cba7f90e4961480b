"""The anatomy of a pool of motor units."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.physics.fibre import Fibre
from emgbench.simulation.settings import SimulationSettings

# Design choices for a limb: the last threshold over the first, and over the force, so that every
# unit fires; and a density that gives territories a few millimetres wide.
_THRESHOLD_RANGE = 30.0
_LAST_THRESHOLD_SHARE_OF_FORCE = 0.9
_FIBRES_PER_MM2 = 15.0
# Units this far aside still show at the outer columns.
_MARGIN_BESIDE_ARRAY_MM = 8.0
_SLOWEST_UNIT_M_S = 0.5
# A unit's fibres are gathered into at most so many bundles, which is what a simulation's time
# depends on. The hand's units differ only by where their fibres chance to lie, so need them all.
_BUNDLES = {"limb": 6, "hand": 100}
# Staggered fibres blur a wave only if they lie closer than half its length.
_STAGGER_MM_PER_BUNDLE = 1.5


@dataclass(frozen=True)
class Unit:
    """A simulated motor unit.

    `rank` is its place in the order of recruitment. `iz_mm` is from row 1, at the start.
    """

    rank: int
    threshold_percent: float
    cv_m_s: float
    iz_mm: float | None
    fibres: tuple[Fibre, ...]

    @property
    def fibre_count(self) -> int:
        return round(sum(fibre.count for fibre in self.fibres))

    @property
    def depth_mm(self) -> float:
        return float(np.mean([fibre.depth_mm for fibre in self.fibres]))

    @property
    def lateral_mm(self) -> float:
        return float(np.mean([fibre.lateral_mm for fibre in self.fibres]))


def active_units(settings: SimulationSettings, rng: Generator) -> list[Unit]:
    """The units that fire. Force selects from the pool, and leaves its anatomy as it is."""
    thresholds = _thresholds_percent(settings)
    recruited = int(np.sum(thresholds < settings.force_percent))
    if not recruited:
        raise InputError(
            f"No unit fires at {settings.force_percent:g}% of maximal force; "
            f"the first starts above {thresholds[0]:.2g}%."
        )
    cvs_m_s = _velocities_m_s(settings, recruited)
    sizes = _sizes(settings, rng)
    centres_mm = _centres_mm(settings, rng)
    offsets_mm = settings.iz_spread_mm * _evenly_scattered(settings.units, rng)
    streams = rng.spawn(settings.units)
    units = []
    for rank in sorted(rng.permutation(recruited)[: settings.active_units].tolist()):
        zones_mm = settings.zones_mm
        zone_mm = zones_mm[rank % len(zones_mm)] if zones_mm else None
        iz_mm = None if zone_mm is None else zone_mm + offsets_mm[rank]
        places_mm = _cross_section_mm(settings, sizes[rank], centres_mm[rank], streams[rank])
        lengthwise = _lengthwise_mm(settings, len(places_mm), zone_mm, iz_mm, streams[rank])
        fibres = tuple(
            Fibre(depth_mm, lateral_mm, plate_mm, low_mm, high_mm, sizes[rank] / len(places_mm))
            for (depth_mm, lateral_mm), plate_mm, low_mm, high_mm in zip(
                places_mm.tolist(), *lengthwise, strict=True
            )
        )
        fibres = _staggered(settings, _strayed(settings, fibres, streams[rank]), streams[rank])
        units.append(Unit(rank, thresholds[rank], cvs_m_s[rank], iz_mm, fibres))
    return units


def _thresholds_percent(settings: SimulationSettings) -> Floats:
    """Recruitment thresholds: many low and few high in a limb, evenly spread in the hand."""
    last = _LAST_THRESHOLD_SHARE_OF_FORCE * settings.force_percent
    if settings.recruitment_percent is not None:
        last = settings.recruitment_percent * (1 - 1e-9)  # so that this very force recruits it
    if settings.muscle == "hand":
        return np.linspace(0, last, settings.units)
    return np.geomspace(last / _THRESHOLD_RANGE, last, settings.units)


def _velocities_m_s(settings: SimulationSettings, count: int) -> Floats:
    """The units' CVs: evenly spaced, rising with size, with exactly the mean and SD set."""
    steps = np.arange(count) - (count - 1) / 2
    cvs_m_s = settings.cv_m_s + settings.cv_sd_m_s * steps / (steps.std() or 1)
    if cvs_m_s[0] < _SLOWEST_UNIT_M_S:
        raise InputError(
            f"A spread of {settings.cv_sd_m_s:g} m/s about {settings.cv_m_s:g} m/s would make the "
            f"slowest unit slower than {_SLOWEST_UNIT_M_S:g} m/s."
        )
    return cvs_m_s


def _sizes(settings: SimulationSettings, rng: Generator) -> list[int]:
    if settings.muscle == "hand":
        sizes = np.linspace(settings.min_fibres, settings.max_fibres, settings.units)
    else:
        sizes = np.sort(rng.uniform(settings.min_fibres, settings.max_fibres, settings.units))
    return [round(size) for size in sizes.tolist()]


def _centres_mm(settings: SimulationSettings, rng: Generator) -> Floats:
    """Units × (depth, lateral offset)."""
    width_mm = settings.lateral_spread_mm
    if width_mm is None:
        width_mm = (settings.columns - 1) * settings.ied_mm + 2 * _MARGIN_BESIDE_ARRAY_MM
    return np.column_stack(
        [
            settings.depth_mm + settings.depth_spread_mm * _evenly_scattered(settings.units, rng),
            settings.lateral_mm + width_mm * _evenly_scattered(settings.units, rng),
        ]
    )


def _cross_section_mm(
    settings: SimulationSettings, size: int, centre_mm: Floats, rng: Generator
) -> Floats:
    """Bundles × (depth, lateral offset), spread over the unit's territory."""
    for_stagger = round(settings.stagger_mm / _STAGGER_MM_PER_BUNDLE)
    bundles = min(size, max(_BUNDLES[settings.muscle], for_stagger))
    radii, angles = np.sqrt(rng.random(bundles)), 2 * np.pi * rng.random(bundles)
    disc = radii[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    if settings.muscle == "hand":
        radius_mm = settings.depth_spread_mm
        disc[:, 0] = np.abs(disc[:, 0]) - 0.5
        places_mm = radius_mm * disc + (settings.depth_mm, settings.lateral_mm)
    else:
        radius_mm = np.sqrt(size / _FIBRES_PER_MM2 / np.pi)
        if settings.territory_mm is not None:
            radius_mm = settings.territory_mm / 2
        places_mm = radius_mm * (disc - disc.mean(axis=0)) + centre_mm
    places_mm[:, 0] = np.maximum(places_mm[:, 0], settings.tissue.shallowest_mm)
    return places_mm


def _lengthwise_mm(
    settings: SimulationSettings,
    bundles: int,
    zone_mm: float | None,
    iz_mm: float | None,
    rng: Generator,
) -> list[list[float | None]]:
    """The end plates, low ends and high ends of a unit's bundles."""
    absent: list[float | None] = [None] * bundles
    if zone_mm is None or iz_mm is None:
        return [absent] * 3

    def scattered(position_mm: float, further_mm: float, width_mm: float) -> list[float | None]:
        centre_mm = settings.array.along_fibres_mm(position_mm) + further_mm
        return (centre_mm + width_mm * _evenly_scattered(bundles, rng)).tolist()

    low_mm, high_mm = settings.semi_length_low_mm, settings.semi_length_high_mm
    return [
        scattered(iz_mm, 0, settings.end_plate_spread_mm),
        absent if low_mm is None else scattered(zone_mm, -low_mm, settings.tendon_spread_mm),
        absent if high_mm is None else scattered(zone_mm, high_mm, settings.tendon_spread_mm),
    ]


def _strayed(
    settings: SimulationSettings, fibres: tuple[Fibre, ...], rng: Generator
) -> tuple[Fibre, ...]:
    """A unit's bundles with their dip and arch, and each with its own angle and velocity."""
    angles_deg = settings.angle_spread_deg * _evenly_scattered(len(fibres), rng)
    speeds = 1 + settings.fibre_cv_spread_percent / 100 * _evenly_scattered(len(fibres), rng)
    return tuple(
        replace(
            fibre,
            angle_deg=angle_deg,
            dip_deg=settings.fibre_dip_deg,
            relative_cv=speed,
            arch_deg_per_cm=settings.fibre_arch_deg_per_cm,
        )
        for fibre, angle_deg, speed in zip(
            fibres, angles_deg.tolist(), speeds.tolist(), strict=True
        )
    )


def _staggered(
    settings: SimulationSettings, fibres: tuple[Fibre, ...], rng: Generator
) -> tuple[Fibre, ...]:
    """A unit's bundles, each moved along the muscle as a whole."""

    def moved(fibre: Fibre, shift_mm: float) -> Fibre:
        plate_mm, low_mm, high_mm = (
            None if place_mm is None else place_mm + shift_mm
            for place_mm in (fibre.end_plate_mm, fibre.low_end_mm, fibre.high_end_mm)
        )
        return replace(fibre, end_plate_mm=plate_mm, low_end_mm=low_mm, high_end_mm=high_mm)

    shifts_mm = settings.stagger_mm * _evenly_scattered(len(fibres), rng)
    return tuple(map(moved, fibres, shifts_mm.tolist()))


def _evenly_scattered(count: int, rng: Generator) -> Floats:
    """One random value in each equal part of a unit width, shuffled, with a mean of zero."""
    values = (rng.permutation(count) + rng.random(count)) / count
    return values - values.mean()

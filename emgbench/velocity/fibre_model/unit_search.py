"""Finds the right minimum for a unit, its faulty electrodes and any second bundle.

These fits weigh all channels equally, as the error's covariance is not known before them.
"""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.fibre_model import evidence
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.electrodes import without_faults
from emgbench.velocity.fibre_model.geometry import COUNT, IZ, LOG_CV, OWN, Prior
from emgbench.velocity.fibre_model.muscle import Witness
from emgbench.velocity.fibre_model.potential import FEWEST_WINDOWS, Potential
from emgbench.velocity.fibre_model.projection import ALL, Projection, Projector
from emgbench.velocity.fibre_model.search import (
    FIRST_OBSERVATIONS,
    coarse_starts,
    with_best_end_plate,
    with_best_ends,
)
from emgbench.velocity.fibre_model.signals import Channels
from emgbench.velocity.fibre_model.solver import Solution, better, solve

_PLACE = [LOG_CV, IZ, geo.LATERAL, geo.ANGLE, geo.LOG_DEPTH, geo.DIP]
# Every other frequency up to 265 Hz, where a poor start does not yet slip by a whole cycle.
_COARSE_FREQUENCIES = 7
_COARSE_BAND = slice(0, 2 * _COARSE_FREQUENCIES, 2)

# Shares of the potential left over, at which each remedy is tried. The simulated units of
# tests/benchmarks/fibre_cases.py mostly leave under 2%.
_LEFT_TO_TRY_SLANT = 0.002
_LEFT_TO_TRY_OTHER_SOURCE = 0.01
_LEFT_TO_TRY_WIDE_ZONE = 0.015
_LEFT_TO_TRY_FAULTS = 0.03
_LEFT_TO_TRY_SECOND_BUNDLE = 0.08
# A second bundle takes up a tenth of any misfit by chance, so it must leave less than this.
_MOST_LEFT_BY_SECOND_BUNDLE = 0.7
# A wide zone must leave less than these shares of the misfit: as first laid in, after two steps,
# and once fitted.
_MOST_LEFT_BY_FIRST_WIDE_ZONE, _MOST_LEFT_BY_EARLY_WIDE_ZONE = 0.9, 0.6
_MOST_LEFT_BY_WIDE_ZONE = 0.4
# Twice its four spectra and one more, or they would fit anything.
_FEWEST_CHANNELS_FOR_WIDE_ZONE = 9
# The SD of a wide zone's middle about the one end plate that fits best: a third of its steps.
_MIDDLE_OF_WIDE_ZONE_MM = 2.0

# Pennate units are tried at steps of their usual stagger, and at the distance of a deep end plate.
_SLIDE_MM, _FIRST_PENNATE_DISTANCE_MM = 8.0, 20.0

# A witness stands clear of its noise in energy, and is explained as well as any unrefused unit.
_LEAST_CLARITY_OF_WITNESS, _MOST_LEFT_BY_WITNESS = 4.0, 0.5
# What it is worth against the electrodes' prior: as in a last fit, on half of a grid's frequencies.
_WITNESS_OBSERVATIONS = 200.0


@dataclass(frozen=True)
class Remedies:
    """Which of the remedies for a poor fit are tried."""

    slant: bool = True
    wide_zone: bool = True
    second_bundle: bool = True


def best_first_fit(
    potential: Potential, prior: Prior, remedies: Remedies, witness: Witness | None
) -> tuple[Potential, Solution[Projection]]:
    """The potential with any faulty electrodes discounted, and the best fit to it."""
    plain = plain_problem(potential)
    first = _resumed(plain, witness, prior) if witness else _searched(potential, plain, prior)
    if plain.share_left(first.state) > _LEFT_TO_TRY_FAULTS:
        potential = potential.seen_by(without_faults(potential.channels, first.state.residual))
        plain = plain_problem(potential)
        first = _solved(plain, first.values, first.prior, 2)
    if potential.count < FEWEST_WINDOWS:
        remedies = replace(remedies, second_bundle=False)
    return potential, _with_remedies(plain, first, prior, remedies)


def witness_of(potential: Potential, prior: Prior, remedies: Remedies) -> Witness | None:
    """A unit's first fit, for the model of its muscle. None if it explains too little to count."""
    if potential.count < FEWEST_WINDOWS or potential.clearest < _LEAST_CLARITY_OF_WITNESS:
        return None
    plain = plain_problem(potential)
    first = _with_remedies(plain, _searched(potential, plain, prior), prior, remedies)
    is_in_range = prior.low[LOG_CV] < first.values[LOG_CV] < prior.high[LOG_CV]
    if plain.share_left(first.state) > _MOST_LEFT_BY_WITNESS or not is_in_range:
        return None
    fitted = replace(first, weight=_WITNESS_OBSERVATIONS / first.state.misfit)
    iz_mm = (first.prior.mean if first.values[geo.SCATTERED] else first.values)[IZ]
    of_electrodes = evidence.of_unit(plain, fitted)
    return Witness(first.values, of_electrodes, float(iz_mm), plain.channels.ied_mm)


def _searched(potential: Potential, plain: Projector, prior: Prior) -> Solution[Projection]:
    """The best fit of one bundle with equal weights."""
    coarse = Projector(potential, band=_COARSE_BAND)
    start, *others = coarse_starts(coarse.channels, coarse.hz, coarse.data, prior)
    if geo.is_staggered(start):
        return _solved(plain, _slid_along(coarse, start[geo.LATERAL], prior), prior)
    first = _first_fit(plain, start, prior.for_start(start))
    if others and plain.share_left(first.state) > _LEFT_TO_TRY_OTHER_SOURCE:
        first = better(first, _first_fit(plain, others[0], prior.for_start(others[0])))
    return _with_best_ends(plain, first)


def _resumed(plain: Projector, witness: Witness, prior: Prior) -> Solution[Projection]:
    """The fit from the minimum that the unit's first fit found."""
    start, prior = witness.values, prior.for_start(witness.values)
    if start[geo.SCATTERED]:
        prior = prior.knowing({IZ: (witness.iz_mm, _MIDDLE_OF_WIDE_ZONE_MM)})
    return _solved(plain, start, prior.of_two_bundles() if start.size > COUNT else prior, 3)


def _first_fit(problem: Projector, start: Floats, prior: Prior) -> Solution[Projection]:
    placed = solve(problem, start, _PLACE, prior, FIRST_OBSERVATIONS, 4, 3.0)
    start = with_best_ends(placed.values, problem, prior)
    return _solved(problem, start, prior)


def _with_best_ends(plain: Projector, first: Solution[Projection]) -> Solution[Projection]:
    for search in (with_best_end_plate, with_best_ends):
        start = search(first.values, plain, first.prior)
        if geo.is_another_minimum(start, first.values):
            first = better(first, _solved(plain, start, first.prior, 4))
    return first


def _slid_along(problem: Projector, lateral_mm: float, prior: Prior) -> Floats:
    """The best place for the muscle's own fibres: pennate units lie anywhere along it."""
    first_mm, last_mm = problem.channels.extent_mm
    plates_mm = np.arange(first_mm - 2 * _SLIDE_MM, last_mm + 3 * _SLIDE_MM, _SLIDE_MM)
    starts = np.tile(prior.mean, (plates_mm.size, 1))
    starts[:, IZ], starts[:, geo.LATERAL], starts[:, geo.LOG_DEPTH] = (
        plates_mm,
        lateral_mm,
        np.log(_FIRST_PENNATE_DISTANCE_MM),
    )
    start = min(starts, key=lambda each: problem(each, []).misfit)
    return solve(problem, start, _PLACE[1:], prior, FIRST_OBSERVATIONS, 4, 3.0).values


def _with_remedies(
    plain: Projector, first: Solution[Projection], prior: Prior, remedies: Remedies
) -> Solution[Projection]:
    """The fit with a slant, a wide zone or a second bundle, where one bundle is too little."""
    if first.values.size > COUNT or first.values[geo.SCATTERED] or geo.is_staggered(first.values):
        return first
    may_slant = remedies.slant and not plain.channels.is_grid
    if may_slant and plain.share_left(first.state) > _LEFT_TO_TRY_SLANT:
        slanting = _with_slant(plain, first)
        first = first if slanting is first else _with_best_ends(plain, slanting)
    may_be_wide = remedies.wide_zone and plain.share_left(first.state) > _LEFT_TO_TRY_WIDE_ZONE
    has_room = len(plain.channels) >= _FEWEST_CHANNELS_FOR_WIDE_ZONE
    if may_be_wide and has_room and (wide := _with_wide_zone(plain, first, prior)):
        return wide
    return _with_second_bundle(plain, first) if remedies.second_bundle else first


def _with_slant(problem: Projector, first: Solution[Projection]) -> Solution[Projection]:
    """The best fit, with starts in which the fibres pass under a linear array on either side."""
    prior, best = first.prior, first
    start = geo.slanted(first.values, prior, 0.2)
    for aside_mm in (-4, 4):
        start[geo.LATERAL] = prior.mean[geo.LATERAL] + aside_mm
        best = better(best, _solved(problem, start, prior))
    return best


def _with_wide_zone(
    problem: Projector, first: Solution[Projection], prior: Prior
) -> Solution[Projection] | None:
    """The fit with end plates scattered round the first one, if that is far better.

    One end plate finds the middle of such a zone, but mimics its width with a strange tissue. So
    its place goes into the prior, and the tissue starts anew.
    """
    start, prior = (
        first.values.copy(),
        prior.knowing({IZ: (first.values[IZ], _MIDDLE_OF_WIDE_ZONE_MM)}),
    )
    start[[geo.SCATTERED, geo.LOG_SPREAD, geo.EXPONENT, geo.DIP]] = 1, np.log(2.5), 1.4, 0
    start[geo.LOG_DEPTH] = min(start[geo.LOG_DEPTH], np.log(9))
    starts = [np.where(np.arange(COUNT) == geo.UNBALANCED, kind, start) for kind in (0, 1)]
    if (
        min(problem(each, []).misfit for each in starts)
        > _MOST_LEFT_BY_FIRST_WIDE_ZONE * first.state.misfit
    ):
        return None
    best = better(*(_solved(problem, each, prior.for_start(each), 2) for each in starts))
    if best.state.misfit > _MOST_LEFT_BY_EARLY_WIDE_ZONE * first.state.misfit:
        return None
    best = _solved(problem, best.values, best.prior, 4)
    return best if best.state.misfit < _MOST_LEFT_BY_WIDE_ZONE * first.state.misfit else None


def _with_second_bundle(problem: Projector, first: Solution[Projection]) -> Solution[Projection]:
    """The fit with a second bundle, if that is far better. It starts where most travel is left."""
    is_poor = problem.share_left(first.state) > _LEFT_TO_TRY_SECOND_BUNDLE
    if not is_poor or not problem.channels.is_grid or geo.is_staggered(first.values):
        return first
    count = _COARSE_FREQUENCIES
    hz, left, prior = problem.hz[:count], first.state.residual[:count], first.prior
    second = coarse_starts(problem.channels, hz, left, prior)[0]
    second[[geo.ANGLE, geo.LOG_DEPTH]] = first.values[[geo.ANGLE, geo.LOG_DEPTH]]
    second[[geo.LOG_LOW, geo.LOG_HIGH, geo.DIP]] = prior.mean[[geo.LOG_LOW, geo.LOG_HIGH, geo.DIP]]
    both = _solved(problem, np.r_[first.values, second[OWN]], prior.of_two_bundles())
    return both if both.state.misfit < _MOST_LEFT_BY_SECOND_BUNDLE * first.state.misfit else first


def plain_problem(potential: Potential) -> Projector:
    """With equal weights. A grid has channels enough for half of the frequencies."""
    return Projector(potential, band=slice(None, None, 2) if potential.channels.is_grid else ALL)


def _solved(
    problem: Projector, start: Floats, prior: Prior, steps: int = 6
) -> Solution[Projection]:
    free = _free(problem.channels, start)
    return solve(problem, start, free, prior, FIRST_OBSERVATIONS, steps, 1.0)


def _free(channels: Channels, values: Floats) -> list[int]:
    """The parameters that are fitted. An array cannot tell a bend from an arch."""
    free = list(range(geo.BEND))
    if channels.is_grid:
        free.append(geo.BEND)
    if geo.is_staggered(values):
        free.append(geo.LOG_STAGGER)
    return free + list(range(COUNT, values.size))

"""Finds the right minimum for a span, mostly on low frequencies, and corrects its electrodes."""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.fibre_model import evidence
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.corrections import corrections_from
from emgbench.velocity.fibre_model.electrodes import without_faults
from emgbench.velocity.fibre_model.geometry import IZ, LATERAL, LOG_CV, Prior
from emgbench.velocity.fibre_model.interference import Interference
from emgbench.velocity.fibre_model.mixture import Mixture
from emgbench.velocity.fibre_model.search import coarse_starts
from emgbench.velocity.fibre_model.solver import Solution, better, solve
from emgbench.velocity.fibre_model.sources import Sources
from emgbench.velocity.fibre_model.zone_course import ZONE_MM

_PLACE = [LOG_CV, IZ, geo.DIP]
_SHAPE = [
    geo.LOG_DEPTH, geo.LOG_LOW, geo.LOG_HIGH, geo.LOG_TAPER, geo.LOG_SPREAD, geo.LOG_DISPERSION,
    geo.EXPONENT, geo.ARCH,
]  # fmt: skip
_SHAPE_UNDER_GRID = [geo.LOG_ANISOTROPY, geo.BEND, geo.FAN, geo.BELLY]
# Every other frequency up to 270 Hz, where a poor start does not yet slip by a whole cycle.
_LOW_BAND = slice(0, 11, 2)
_ANGLES = (0.0, -0.15, 0.15, -0.3, 0.3, -0.45, 0.45)
# The sources have depths of their own, so the one about which they lie is held near the usual.
_LOG_DEPTH = (np.log(13), 0.2)

# Shares of the cross-spectra left over, at which each remedy is tried. These and the slant are
# tuned on tests/benchmarks/fibre_cases.py, whose spans mostly leave under 2%.
_LEFT_TO_TRY_OTHER_SOURCE = 0.01
_LEFT_TO_TRY_STAGGER = 0.02
_LEFT_TO_TRY_CORRECTIONS = 0.04
_LEFT_TO_TRY_FAULTS = 0.12
# Corrections took up a fifth of the misfit even where the electrodes had no errors.
_MOST_LEFT_BY_CORRECTIONS = 0.78
# An array's fibres slant if that leaves under this share of the misfit; the start is in radians.
_MOST_LEFT_BY_SLANT, _FIRST_SLANT = 0.8, 0.13
# Tuned on tests/benchmarks/anatomy.py. Fibres at 5° or more showed a dip of 0.1 or more when fitted
# as tidy ones, and of 0.26 or more as staggered ones. The others stayed under 0.11 as staggered
# ones, unless they dipped tidily, and those left under 4%.
_DIP_TO_TRY_STAGGER, _LEAST_PENNATE_DIP, _MOST_LEFT_BY_TIDY_DIP = 0.07, 0.18, 0.07
# About 9°. Such steep fibres can fit well as tidy ones though they are staggered, and in a real
# muscle they always are.
_STEEPEST_TIDY_DIP = 0.35
# Pennate fibres are short: this is half of a vastus lateralis fibre.
_FIRST_PENNATE_HALF_MM = 45.0


def searched(span: Interference, prior: Prior) -> tuple[Sources, Solution[Mixture]]:
    """The best fit without whitening. Its sources hold the span, with its electrodes corrected."""
    prior = prior.knowing({geo.LOG_DEPTH: _LOG_DEPTH})
    sources, fitted = _with_best_source(span, prior)
    if share_left(sources, fitted) > _LEFT_TO_TRY_CORRECTIONS:
        span = corrected(span, sources, fitted)
        sources = sources.of_span(span, _LOW_BAND)
        fitted = continued(sources, fitted, 2, 1.0)
    sources, fitted = _with_stagger(sources, fitted, prior)
    if share_left(sources, fitted) > _LEFT_TO_TRY_FAULTS:
        left = sources.spectra.unexplained(fitted.state, span.segments[_LOW_BAND])
        span = span.seen_by(without_faults(span.channels, left))
    return _over_whole_band(span, fitted)


def _with_best_source(span: Interference, prior: Prior) -> tuple[Sources, Solution[Mixture]]:
    """The best rough fit: of a balanced source or an unbalanced one."""
    start, *others = coarse_starts(
        span.channels, span.hz[_LOW_BAND], span.strongest(_LOW_BAND), prior
    )
    sources, fitted = _first_fit(span, start, prior)
    if others and share_left(sources, fitted) > _LEFT_TO_TRY_OTHER_SOURCE:
        start, place = others[0], [IZ, LATERAL, geo.ANGLE]
        start[place] = fitted.values[place]
        other = _rough_fit(span, start, prior.for_start(start))
        sources, fitted = min((sources, fitted), other, key=_cost)
    return sources, fitted


def _with_stagger(
    sources: Sources, fitted: Solution[Mixture], prior: Prior
) -> tuple[Sources, Solution[Mixture]]:
    """The fit of pennate fibres, if they dip steeply, or tidy ones do not explain the span.

    A dip alone does no harm. But fibres that start along an aponeurosis are staggered, which blurs
    the travelling wave and leaves the standing ones.
    """
    if abs(fitted.values[geo.DIP]) < _DIP_TO_TRY_STAGGER:
        return sources, fitted
    sources.choose(fitted.values)
    fitted = continued(sources, fitted, 2, 1.0)
    left = share_left(sources, fitted)
    if left < _LEFT_TO_TRY_STAGGER and abs(fitted.values[geo.DIP]) < _LEAST_PENNATE_DIP:
        return sources, fitted
    other = _staggered_fit(sources.span, fitted.values, geo.staggered(prior))
    is_untidy = _cost(other) < fitted.cost or left > _MOST_LEFT_BY_TIDY_DIP
    least_dip = _LEAST_PENNATE_DIP if is_untidy else _STEEPEST_TIDY_DIP
    return other if abs(other[1].values[geo.DIP]) > least_dip else (sources, fitted)


def _staggered_fit(
    span: Interference, values: Floats, prior: Prior
) -> tuple[Sources, Solution[Mixture]]:
    """Plain fibres mimic a stagger with a strange tissue and wrong ends, so those start anew."""
    start, kept = prior.mean.copy(), [IZ, LATERAL, geo.ANGLE, geo.DIP]
    start[kept], start[[geo.LOG_LOW, geo.LOG_HIGH]] = values[kept], np.log(_FIRST_PENNATE_HALF_MM)
    sources = Sources(span, _LOW_BAND)
    free = [*_PLACE, *_SHAPE, geo.LOG_STAGGER, *([geo.ANGLE] if span.channels.is_grid else [])]
    free.remove(geo.ARCH)
    sources.choose(start)
    start = sources.with_best_ends(solve(sources, start, free, prior, sources.observations, 4, 1.0))
    sources.choose(start)
    return sources, solve(sources, start, free, prior, sources.observations, 4, 1.0)


def _over_whole_band(
    span: Interference, fitted: Solution[Mixture]
) -> tuple[Sources, Solution[Mixture]]:
    sources = Sources(span)
    sources.choose(fitted.values)
    fitted = continued(sources, fitted, 3, 0.3)
    start = sources.with_best_ends(fitted)
    if geo.is_another_minimum(start, fitted.values):
        fitted = better(fitted, continued(sources, replace(fitted, values=start), 3, 0.3))
    return sources, fitted


def with_slant(sources: Sources, fitted: Solution[Mixture]) -> tuple[Sources, Solution[Mixture]]:
    """The fit with the fibres at an angle to a linear array, if that is clearly better."""
    slanting, prior = Sources(sources.span), fitted.prior
    values = geo.slanted(fitted.values, prior, _FIRST_SLANT)
    for _ in range(2):
        slanting.choose(values)
        other = solve(
            slanting, values, [*fitted.free, geo.ANGLE], prior, sources.observations, 6, 0.1
        )
        values = other.values
    is_better = other.state.misfit < _MOST_LEFT_BY_SLANT * fitted.state.misfit
    return (slanting, other) if is_better else (sources, fitted)


def corrected(span: Interference, sources: Sources, fitted: Solution[Mixture]) -> Interference:
    """The span with one more step in its corrections, if that fits far better.

    Lags alone can mimic units that differ in velocity, so they are held to the gains' size.
    """
    corrections = corrections_from([evidence.of_span(sources, fitted)], lags_follow_gains=True)
    trial = span.seen_by(span.channels.correcting(corrections))
    other = sources.of_span(trial.whitened(sources.span.whitening), sources.band)
    left = other(fitted.values, []).misfit / other.spectra.total
    return trial if left < _MOST_LEFT_BY_CORRECTIONS * share_left(sources, fitted) else span


def _first_fit(
    span: Interference, start: Floats, prior: Prior
) -> tuple[Sources, Solution[Mixture]]:
    if span.channels.is_grid:
        start = _with_best_angle(Sources(span, _LOW_BAND), start)
    sources, fitted = _rough_fit(span, start, prior)
    shift_mm = sources.best_shift_mm(fitted)
    if abs(shift_mm) <= ZONE_MM:
        return sources, fitted
    start = geo.with_end_plate_shifted(fitted.values, shift_mm)
    return min((sources, fitted), _rough_fit(span, start, prior), key=_cost)


def _with_best_angle(sources: Sources, values: Floats) -> Floats:
    def misfit(turned: Floats) -> float:
        sources.offsets = sources.lattice(turned, True)[:, ::2]
        return sources(turned, []).misfit

    is_angle = np.arange(geo.COUNT) == geo.ANGLE
    return min((np.where(is_angle, angle, values) for angle in _ANGLES), key=misfit)


def _rough_fit(
    span: Interference, start: Floats, prior: Prior
) -> tuple[Sources, Solution[Mixture]]:
    """The zone is placed before the fibres may curve, as a fan and a bend mimic a misplaced one."""
    sources, placed = _placed(span, start, prior)
    if span.channels.is_grid and abs(shift_mm := sources.best_shift_mm(placed)) > ZONE_MM:
        start = geo.with_end_plate_shifted(placed.values, shift_mm)
        sources, placed = min((sources, placed), _placed(span, start, prior), key=_cost)
    free = [*placed.free, *_SHAPE, *(_SHAPE_UNDER_GRID if span.channels.is_grid else [])]
    start = sources.with_best_ends(placed)
    return sources, solve(sources, start, free, prior, sources.observations, 5, 1.0)


def _placed(span: Interference, start: Floats, prior: Prior) -> tuple[Sources, Solution[Mixture]]:
    """A fit of the velocity, the zone and the slant alone."""
    sources = Sources(span, _LOW_BAND)
    place = [*_PLACE, geo.ANGLE] if span.channels.is_grid else _PLACE
    start, _ = geo.at_lateral(start, prior.mean[LATERAL])
    sources.offsets = sources.lattice(start, True)
    placed = solve(sources, start, place, prior, sources.observations, 4, 1.0)
    sources.choose(placed.values, is_rough=True)
    return sources, solve(sources, placed.values, place, prior, sources.observations, 1, 1.0)


def continued(
    sources: Sources, fitted: Solution[Mixture], steps: int, tolerance: float
) -> Solution[Mixture]:
    values, free, prior = fitted.values, fitted.free, fitted.prior
    return solve(sources, values, free, prior, sources.observations, steps, tolerance)


def share_left(sources: Sources, fitted: Solution[Mixture]) -> float:
    return fitted.state.misfit / sources.spectra.total


def _cost(pair: tuple[Sources, Solution[Mixture]]) -> float:
    return pair[1].cost

"""Fits the fibre model to a recording, to measure CV or to predict another method's bias."""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Ints
from emgbench.measure.cv.gaps import MUCH_DAMAGED, lost_share
from emgbench.measure.cv.spans import active_parts
from emgbench.measure.electrodes.placement import placed, zone_of
from emgbench.measure.electrodes.runs import ElectrodeChoice, pieces_of
from emgbench.measure.plan import Plan
from emgbench.measure.resolve import Span
from emgbench.measure.results import SpanResult, UnitResult
from emgbench.motor_units.potentials.averaging import (
    evenly,
    finite_mean,
    potential_offset,
    potential_windows,
)
from emgbench.parallel import in_parallel
from emgbench.progress import Progress
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit, GridSignals
from emgbench.velocity.fibre_model.muscle import Witness

# Several of the model's segments, and one.
_PIECE_S, _SHORT_PIECE_S = 0.5, 0.125
# About 30 s of a 64-channel grid. More adds time, and nothing to a fit that bias limits.
_MOST_VALUES = 4_200_000
# For speed. A unit's potential has mostly faded three columns aside, and these many witnesses
# cover a grid several times over.
_MOST_FIRINGS, _MOST_COLUMNS = 400, 7
_MOST_WITNESSES, _MOST_FIRINGS_OF_WITNESS = 24, 200
# A zone that wanders by more than this is fitted anew in each epoch.
_STILL_ZONE_SPACINGS = 0.3


def span_model(plan: Plan, spans: tuple[Span, ...]) -> FibreFit:
    """The model of the interference signal in these spans."""
    signals, (method, parameters) = plan.signals, _model(plan)
    return signals.remembered(
        ("span model", spans, method.name, parameters, zone_as_set(plan)),
        lambda: method.function(_grid(plan, _pieces(signals, spans), False), parameters),
    )


def muscle_model(plan: Plan) -> FibreFit:
    """The model of the whole recording's interference signal."""
    return span_model(plan, active_parts(plan, (0, plan.signals.recording.sample_count)))


def potential_model(plan: Plan, windows: Ints, whole: Signals) -> FibreFit:
    """The model of the mean potential in these windows, in the muscle of the `whole` signals."""
    signals, (method, parameters) = plan.signals, _model(plan)
    muscle, witnesses = _muscle_with_units(replace(plan, signals=whole))

    def fitted() -> FibreFit:
        grid = _near_potential(_grid(plan, evenly(windows, _MOST_FIRINGS), True))
        return method.function(grid, parameters, muscle, witnesses.get(plan.unit))

    return signals.remembered(("unit model", plan.unit, windows[:, 0].tobytes(), muscle), fitted)


def _muscle_with_units(plan: Plan) -> tuple[FibreFit, dict[int | None, Witness]]:
    """The muscle as its interference signal and its units show it, and those units by number.

    A very large recording is filtered only where it is read, so its units would take too long.
    """
    signals, span = plan.signals, muscle_model(plan)
    if span.muscle is None or signals.is_large:
        return span, {}
    by_count = sorted(signals.recording.units, key=lambda unit: (-unit.firings.size, unit.number))
    units = by_count[:_MOST_WITNESSES]

    def witness(unit: MotorUnit) -> Witness | None:
        key = ("witness", span, unit.firings.tobytes())
        return signals.remembered(key, lambda: _witness(plan, span, unit.firings))

    def pooled() -> tuple[FibreFit, dict[int | None, Witness]]:
        found = zip(units, in_parallel(witness, units), strict=True)
        witnesses: dict[int | None, Witness] = {unit.number: each for unit, each in found if each}
        return span.with_witnesses(list(witnesses.values())), witnesses

    trains = tuple((unit.number, unit.firings.tobytes()) for unit in units)
    return signals.remembered(("muscle", span, trains), pooled)


def _witness(plan: Plan, span: FibreFit, firings: Ints) -> Witness | None:
    """From the plain average, which no edit of another unit changes."""
    offset = potential_offset(plan.signals, firings)
    windows, _ = potential_windows(plan.signals, firings, offset=offset)
    if not len(windows):
        return None
    windows = evenly(windows, _MOST_FIRINGS_OF_WITNESS)
    return span.witness(_near_potential(_grid(plan, windows, True)))


def span_by_model(
    plan: Plan, choice: ElectrodeChoice, fit: FibreFit, progress: Progress
) -> SpanResult:
    """The span's own fit, and for each epoch the velocity alone, with the span's anatomy."""
    signals, parts = plan.signals, []
    zones_mm = [zone_of(plan, choice.column, slice(*epoch)) for epoch in plan.segments]
    found_mm = [zone_mm for zone_mm in zones_mm if zone_mm is not None] or [0.0]
    moves = np.subtract(*np.percentile(found_mm, [85, 15])) / 2
    is_moving = bool(moves > _STILL_ZONE_SPACINGS * signals.layout.ied_mm)
    for done, epoch in enumerate(plan.segments):
        progress(done / len(plan.segments))
        grid = _grid(plan, _pieces(signals, (epoch,)), False)
        estimate = fit.refit(grid, is_moving).estimate
        parts.append(_placed(plan, _doubting_damage(estimate, grid), choice, epoch))
    whole = fit.estimate
    if signals.damage_in(None, *plan.span):
        whole = _doubting_damage(whole, _grid(plan, _pieces(signals, (plan.span,)), False))
    return SpanResult(
        _placed(plan, whole, choice, plan.span), _with_model_reason(choice), tuple(parts)
    )


def potentials_by_model(
    plan: Plan,
    choice: ElectrodeChoice,
    fit: FibreFit,
    windows: Ints,
    is_whole: bool,
) -> UnitResult:
    """The unit's own fit, or for some of its firings the velocity alone."""
    if not is_whole:
        fit = fit.refit(_grid(plan, evenly(windows, _MOST_FIRINGS), True))
    span = (int(windows[0, 0]), int(windows[-1, -1]) + 1)
    return UnitResult(_placed(plan, fit.estimate, choice, span), _with_model_reason(choice))


def _model(plan: Plan) -> tuple[CvMethod, object]:
    """The fibre model and its parameters: the user's if they chose it, else the defaults."""
    if plan.method.fits_whole_grid:
        return plan.method, plan.parameters
    method = next(method for method in CV_METHODS.values() if method.fits_whole_grid)
    return method, method.defaults


def zone_as_set(plan: Plan) -> tuple[float | None, int | None]:
    """The zone that the user set, and the index of its column."""
    zone_mm, column = plan.constraints.zone_mm, plan.constraints.column
    return zone_mm, column - 1 if column and zone_mm else None


def _pieces(signals: Signals, spans: tuple[Span, ...]) -> Ints:
    # A piece with a gap is lost whole, so shorter ones keep a brief fault from costing much.
    is_damaged = any(signals.damage_in(None, *span) for span in spans)
    length = round((_SHORT_PIECE_S if is_damaged else _PIECE_S) * signals.fs_hz)
    return pieces_of(
        spans, length, max(4, _MOST_VALUES // length // signals.recording.channel_count)
    )


def _grid(plan: Plan, windows: Ints, is_potential: bool) -> GridSignals:
    signals = plan.signals
    montage, columns = signals.recording.montage, range(signals.layout.columns)
    values = np.stack([signals.column(c, montage, samples=windows).values for c in columns], 1)
    return GridSignals(
        values, signals.fs_hz, signals.layout.ied_mm, montage, is_potential, *zone_as_set(plan)
    )


def _near_potential(grid: GridSignals) -> GridSignals:
    """Of a wide grid, only the columns round a unit's largest, as the others hold little of it."""
    count = grid.values.shape[1]
    if count <= _MOST_COLUMNS + 1:
        return grid
    mean = finite_mean(grid.values, 0)
    energies = np.nansum(np.diff(mean, min(2, mean.shape[1] - 1), axis=1) ** 2, axis=(1, 2))
    first = int(np.convolve(energies, np.hanning(_MOST_COLUMNS + 2)[1:-1], "valid").argmax())
    grid.values[:, :first] = grid.values[:, first + _MOST_COLUMNS :] = np.nan
    return grid


def _doubting_damage(estimate: Estimate, grid: GridSignals) -> Estimate:
    share = lost_share(len(grid.pieces), len(grid.values))
    return estimate.doubted(MUCH_DAMAGED.about(share=share) if share else None)


def _placed(plan: Plan, estimate: Estimate, choice: ElectrodeChoice, span: Span) -> Estimate:
    every_row = replace(choice, electrodes=(1, plan.signals.layout.rows))
    return placed(plan, estimate, every_row, span).changed(derivation="dd")


def _with_model_reason(choice: ElectrodeChoice) -> ElectrodeChoice:
    """The choice of electrodes, which for this method only places the plots and amplitudes."""
    return replace(choice, reason="The fibre model is fitted to every good electrode.")

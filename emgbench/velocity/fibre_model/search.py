"""Coarse searches that start the fit near its best minimum."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.physics.bundle import Bundle, bundle_response
from emgbench.recording.memory import Memory
from emgbench.velocity.fibre_model import geometry
from emgbench.velocity.fibre_model.geometry import IZ, LATERAL, LOG_CV, LOG_HIGH, LOG_LOW, Prior
from emgbench.velocity.fibre_model.projection import Projector
from emgbench.velocity.fibre_model.response import at_velocities, halves, other_end_plates
from emgbench.velocity.fibre_model.signals import Channels, adjoint, energy, squared

# The other kind of source is tried if it explains this share of what the best entry does.
_LEAST_SHARE_OF_BEST = 0.97
# The table's steps, fine enough that a fit from its nearest entry does not slip by a cycle.
_CV_STEP = 0.11
_PLATE_STEP_MM = 2.5
_BEYOND_ARRAY_MM = 20.0
_MOST_POWERS_KEPT = 12
# Semi-length and distance in mm, dip, and whether the source is unbalanced.
_SHAPES = np.array(
    [
        (25, 10, 0, 0),
        (40, 14, 0, 0),
        (130, 10, 0, 0),
        (60, 22, 0, 0),
        (75, 15, 0.22, 0),
        (75, 15, -0.22, 0),
        (35, 10, 0, 1),
        (130, 10, 0, 1),
        (130, 20, 0, 1),
    ]
)
# How many independent values a unit's first fits are worth against the prior: few, as the
# model's errors, which are alike across channels, still prevail.
FIRST_OBSERVATIONS = 60.0
VELOCITY_STEPS = np.linspace(-0.36, 0.36, 13)
LENGTHS_MM = np.r_[12:60:4, 60:100:6, 105, 125, 150].astype(float)


def coarse_starts(channels: Channels, hz: Floats, spectra: Complexes, prior: Prior) -> list[Floats]:
    """The best end plate, velocity and length of a table, with the column that shows them.

    `spectra` is frequencies × channels × any number of signals. The table's fibres run along the
    columns, and each column is matched alone, so an angle misleads it little. A start with the
    less likely kind of source follows, if it does nearly as well.
    """
    rows = channels.used.shape[1] + channels.order
    bounds = (float(prior.low[LOG_CV]), float(prior.high[LOG_CV]))
    plates_mm, log_cvs, table = _table(rows, channels.ied_mm, tuple(hz.tolist()), *bounds)
    plates_mm = plates_mm - channels.order / 2 * channels.ied_mm
    columns = np.unique(channels.column)
    scores = np.array(list(_scores(channels, columns, spectra, table)))
    scores = scores.reshape(columns.size, len(_SHAPES), log_cvs.size, plates_mm.size)
    best_of_column = scores.reshape(columns.size, -1).max(axis=1)
    strongest = int(np.argmax(best_of_column))
    near = np.abs(columns - columns[strongest]) <= 1
    pooled = scores[near].sum(axis=0)
    pooled *= np.exp(-0.02 * prior.costs(IZ, plates_mm))
    starts: list[Floats] = []
    kinds = _SHAPES[:, 3, None, None]
    usual = round(prior.mean[geometry.UNBALANCED])
    for unbalanced in (usual, 1 - usual):
        own = pooled * (kinds == unbalanced)
        if starts and own.max() < _LEAST_SHARE_OF_BEST * pooled.max():
            break
        shape, cv, plate = np.unravel_index(np.argmax(own), own.shape)
        start = prior.mean.copy()
        start[[LOG_CV, IZ, geometry.UNBALANCED]] = log_cvs[cv], plates_mm[plate], unbalanced
        start[geometry.DIP] = _SHAPES[shape, 2]
        start[LATERAL] = np.average(columns[near], weights=best_of_column[near]) * channels.ied_mm
        start[[LOG_LOW, LOG_HIGH]] = np.log(min(_SHAPES[shape][0], 75))
        if not channels.is_grid:
            # Straight over the fibre, an angle has no first-order effect and would never be found.
            start[LATERAL] += 2.0
        starts.append(start)
    return starts


def _scores(
    channels: Channels, columns: Ints, spectra: Complexes, table: "_Table"
) -> Iterator[Floats]:
    """For each column, the energy that each entry of the table explains."""
    for column in columns:
        own = channels.column == column
        electrodes = channels.places_mm[1] == column * channels.ied_mm
        row = np.rint(channels.places_mm[0, electrodes] / channels.ied_mm + channels.order / 2)
        operator = np.zeros((own.sum(), table.signals.shape[1]), np.float32)
        operator[:, row.astype(int)] = channels.of_electrodes[own][:, electrodes]
        matched = _power(adjoint(spectra[:, own]) @ operator @ table.signals)
        yield (matched / table.powers(operator)).sum(axis=0)


class _Table:
    """`signals` are frequencies × rows × entries."""

    def __init__(self, signals: Complexes) -> None:
        self.signals, self._powers = signals, Memory(_MOST_POWERS_KEPT)

    def powers(self, operator: Floats) -> Floats:
        """Each entry's power in a column's channels, which most units and columns share."""
        parts = self.signals.view(np.float32)
        return self._powers.get(
            operator.tobytes(), lambda: _power((operator @ parts).view(np.complex64))
        )


def _power(values: Complexes) -> Floats:
    if values.shape[1] == 1:
        return squared(values[:, 0])
    parts = values.view(np.float32)
    summed = np.einsum("fck,fck->fk", parts, parts)
    return summed[:, ::2] + summed[:, 1::2]


@lru_cache(maxsize=6)
def _table(
    rows: int, ied_mm: float, hz: tuple[float, ...], slowest: float, fastest: float
) -> tuple[Floats, Floats, _Table]:
    """End plates, log velocities, and the entries, by shape, velocity and end plate."""
    per_row = max(1, round(ied_mm / _PLATE_STEP_MM / 1.2))
    step_mm = ied_mm / per_row
    beyond = int(_BEYOND_ARRAY_MM / step_mm)
    plates = np.arange(-beyond, (rows - 1) * per_row + beyond + 1)
    reach = plates[-1]
    along_mm = np.arange(-reach, reach + 1) * step_mm
    log_cvs = np.linspace(slowest, fastest, int((fastest - slowest) / _CV_STEP) + 2)
    wavenumbers = np.outer(np.exp(-log_cvs), hz).ravel() * 2 * np.pi / 1000
    lines = np.array(
        [
            bundle_response(
                Bundle(float(length_mm), float(length_mm), 4.0, 1.5, 0.01, 1.3, not unbalanced),
                wavenumbers,
                along_mm,
                np.maximum(distance_mm + dip * along_mm, 5) ** 2,
            )[0]
            for length_mm, distance_mm, dip, unbalanced in _SHAPES
        ]
    ).reshape(len(_SHAPES), along_mm.size, log_cvs.size, -1)
    table = lines[:, reach + np.arange(rows)[:, None] * per_row - plates].transpose(4, 1, 0, 3, 2)
    signals = np.ascontiguousarray(table).reshape(len(hz), rows, -1)
    return plates * step_mm, log_cvs, _Table(signals)


def with_best_end_plate(values: Floats, problem: Projector, prior: Prior) -> Floats:
    """The same fibres with the end plate that explains most.

    Where dipping fibres are faint, their end plate makes too little difference to be found sooner.
    """
    shifts_mm, shapes = other_end_plates(values, problem.channels.places_mm, problem.hz)
    costs = _costs(problem, _explained(problem, shapes)) + prior.costs(IZ, values[IZ] + shifts_mm)
    shift_mm = shifts_mm[np.argmin(costs)]
    return geometry.with_end_plate_shifted(values, shift_mm) if abs(shift_mm) > 4 else values


def with_best_velocity(values: Floats, problem: Projector) -> Floats:
    """The same anatomy at the velocity that explains most, for its first bundle."""
    places_mm = problem.channels.places_mm
    shapes = at_velocities(values[: geometry.COUNT], places_mm, problem.hz, VELOCITY_STEPS)
    costs = _costs(problem, _explained(problem, shapes)) + (VELOCITY_STEPS / 0.1) ** 2
    return geometry.faster(values, VELOCITY_STEPS[np.argmin(costs)])


def with_best_ends(values: Floats, problem: Projector, prior: Prior) -> Floats:
    """The same bundle with the pair of lengths that explains most.

    The ends' standing waves turn in phase as the length changes, so the fit has many minima.
    """
    channels, logs = problem.channels, np.log(LENGTHS_MM)
    low, high = (
        channels.from_electrodes(half[:, 0]).transpose(2, 0, 1)
        for half in halves(values, channels.places_mm, problem.hz, LENGTHS_MM)
    )
    seen = adjoint(problem.data)
    matched = squared((seen @ low).swapaxes(1, 2) + seen @ high)
    sizes = energy(low, 1)[..., None] + energy(high, 1)[:, None] + 2 * (adjoint(low) @ high).real
    costs = _costs(problem, (matched / sizes).sum(axis=0))
    costs += prior.costs(LOG_LOW, logs)[:, None] + prior.costs(LOG_HIGH, logs)
    best = values.copy()
    best[[LOG_LOW, LOG_HIGH]] = logs[list(np.unravel_index(costs.argmin(), costs.shape))]
    return best


def _explained(problem: Projector, options: Complexes) -> Floats:
    """The energy explained by each of places × 1 × options × frequencies."""
    shapes = problem.channels.from_electrodes(options[:, 0]).transpose(2, 0, 1)
    return np.sum(energy(adjoint(problem.data) @ shapes, 1) / (energy(shapes, 1) + 1e-30), axis=0)


def _costs(problem: Projector, explained: Floats) -> Floats:
    total = energy(problem.data)
    return FIRST_OBSERVATIONS * np.log(np.maximum(total - explained, 0) + 1e-4 * total)

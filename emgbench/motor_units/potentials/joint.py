"""Each unit's own action potential (MUAP), by least squares over all the known units at once.

A plain average over a unit's firings keeps some of every other unit, and that remainder travels
along the fibres like a true potential. Here the signal is modelled as the sum of all the units'
trains instead.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Bools, Floats, Ints, read_only
from emgbench.motor_units.potentials.averaging import evenly, offset_of, potential_offset
from emgbench.motor_units.potentials.least_squares import JointFit, differential_energy, fit_jointly
from emgbench.motor_units.potentials.trains import (
    Firings,
    add_trains,
    are_unbroken,
    runs,
    trains_at,
)
from emgbench.parallel import in_parallel
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.memory import Answer, Memory
from emgbench.recording.signals import WHOLE, Signals

# A mark lies anywhere from a potential's onset to 15 ms past its centre.
_BEFORE_MARK_S, _AFTER_MARK_S = 0.028, 0.036
# For memory and speed. Potentials that cover more samples than this are fitted on pieces only.
_MOST_COVERED_SAMPLES = 8_000_000
_PIECES, _PIECE_S = 16, 1.0
_FEWEST_TYPICAL_WINDOWS = 40
_MOST_REMEMBERED_ANSWERS = 40
# A unit's electrodes, its model and its mean potential are all found from the same windows.
_MOST_STACKS_KEPT, _MOST_SAMPLES_KEPT = 10, 40_000


class UnitPotentials:
    """The potentials of all of a recording's units, fitted on first use.

    A potential may drift linearly through its unit's firings, as it does with fatigue.
    """

    def __init__(self, signals: Signals) -> None:
        self.signals, units = signals, signals.recording.units
        self.numbers = [unit.number for unit in units]
        self.before = round(_BEFORE_MARK_S * signals.fs_hz)
        self.length = self.before + max(1, round(_AFTER_MARK_S * signals.fs_hz))
        self._firings = Firings.of([unit.firings - self.before for unit in units])
        covered = self._firings.starts.size * self.length
        self.is_whole = not signals.is_large and covered <= _MOST_COVERED_SAMPLES
        self._once = Memory(len(units) + 3).get
        self._stacks = Memory(_MOST_STACKS_KEPT)
        self._views: dict[int | None, Signals] = {}

    def of_unit(self, number: int) -> Floats:
        """The unit's potential as columns × rows × samples, with its mark at sample `before`."""
        place = self.numbers.index(self.signals.recording.unit(number).number)
        own = np.moveaxis(self._fitted().potentials[place], 0, -1).copy()
        usable = np.vectorize(self.signals.is_usable)(self.signals.layout.channels.T)
        return np.where(usable[..., None], own, np.nan)

    def offset(self, number: int) -> int:
        """Samples from the unit's marks to the centre of its potential's energy."""

        def centre() -> int:
            own = self.of_unit(number).swapaxes(0, 1)
            if np.nan_to_num(own).any():
                return offset_of(own, self.signals, self.before)
            return potential_offset(self.signals, self.signals.recording.unit(number).firings)

        return self._once(("offset", number), centre)

    def moved_from(self, earlier_uv: Floats, number: int) -> float:
        """How far a unit's potential is from an earlier `of_unit`, as a multiple of its noise."""
        change = np.moveaxis(np.nan_to_num(self.of_unit(number) - earlier_uv), -1, 0)
        noise = self._fitted().noise[self.numbers.index(number)].sum()
        return float(np.sqrt(differential_energy(change).sum() / max(noise, 1e-30)))

    def train(self, number: int, column: int, samples: slice | Ints = WHOLE) -> Floats:
        """The unit's potentials at its firings, as … × rows × samples of a column (an index)."""
        return self._synthesised(column, WHOLE, self._sample_numbers(samples), self._is_of(number))

    def add_train(
        self, values: Floats, firsts: Ints, number: int, rows: Ints, columns: Ints
    ) -> None:
        """Add a unit's train to stretches × samples × electrodes, which begin at `firsts`."""
        firings = self._firings.chosen(self._is_of(number))
        potentials, drifts = (each[:, :, columns, rows] for each in self._fitted()[:2])
        add_trains(values, firsts, firings, potentials, drifts)

    def overlapping(self, column: int, samples: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Every pair of one of these samples and a firing whose potential covers it.

        For each pair: the place in `samples`, the unit's number, the firing's mark, and the
        potential's value in every row of the column (an index).
        """
        ends, fit = [samples - self.length, samples], self._fitted()
        places, chosen = runs(*np.searchsorted(self._firings.starts, ends, "right"))
        starts, owners, phases = self._firings.chosen(chosen)
        at = (owners, samples[places] - starts, column)
        values = fit.potentials[at] + phases[:, None] * fit.drifts[at]
        return places, np.array(self.numbers, int)[owners], starts + self.before, values

    def typical(self, windows: Ints) -> Ints:
        """The windows that stand for a unit: all, or of a long recording those that were fitted."""
        if self.is_whole:
            return windows
        fitted = windows[(self._in_pieces(windows[:, [0, -1]]) >= 0).all(axis=1)]
        return (
            fitted
            if len(fitted) >= _FEWEST_TYPICAL_WINDOWS
            else evenly(windows, 5 * _FEWEST_TYPICAL_WINDOWS)
        )

    def without_others(self, number: int | None) -> Signals:
        """The signals with every known unit but this one subtracted; with None, the residual."""
        return self._views.setdefault(number, _Subtracted(self, number))

    def explained(self) -> float:
        """The share of the differential signals' energy that the units account for."""
        columns = range(self.signals.layout.columns)
        whole, left = self._once("energies", lambda: np.sum([*map(self._energies, columns)], 0))
        return max(0.0, float(1 - left / whole)) if whole else 0.0

    def subtracted(
        self, kept: int | None, column: int, rows: slice, samples: slice | Ints
    ) -> Floats:
        """… × rows × samples as recorded, less every unit but `kept`."""
        cut = partial(self._subtracted, kept, column, rows, samples)
        if isinstance(samples, slice) or rows != WHOLE or samples.size > _MOST_SAMPLES_KEPT:
            return cut()
        key = (kept, column, samples.shape, samples.tobytes())
        return self._stacks.get(key, lambda: read_only(cut(), np.float32))

    def _subtracted(
        self, kept: int | None, column: int, rows: slice, samples: slice | Ints
    ) -> Floats:
        numbers, is_kept = self._sample_numbers(samples), self._is_of(kept)
        places = numbers if self.is_whole else self._in_pieces(numbers)
        if places.min(initial=0) < 0:
            whole = self.signals.column(column, self.signals.recording.montage, rows, samples)
            return whole.values - self._synthesised(column, rows, numbers, ~is_kept)
        values = _cut(self._fitted().residual[column, rows], places)
        if kept is not None:
            values += self._synthesised(column, rows, numbers, is_kept)
        return values

    def _is_of(self, number: int | None) -> Bools:
        """Which of all the firings are this unit's."""
        return self._firings.owners == (-1 if number is None else self.numbers.index(number))

    def _sample_numbers(self, samples: slice | Ints) -> Ints:
        total = self.signals.recording.sample_count
        return np.arange(*samples.indices(total)) if isinstance(samples, slice) else samples

    def _in_pieces(self, samples: Ints) -> Ints:
        """Where these samples stand among those that are fitted; −1 for the others."""
        pieces = self._once("pieces", self._pieces)
        piece = np.searchsorted(pieces[:, 0], samples, "right") - 1
        within = samples - pieces[piece, 0]
        return np.where(
            (piece >= 0) & (within < pieces.shape[1]), piece * pieces.shape[1] + within, -1
        )

    def _pieces(self) -> Ints:
        """The sample numbers that are fitted, as pieces × length."""
        total, length = self.signals.recording.sample_count, round(_PIECE_S * self.signals.fs_hz)
        if self.is_whole or total <= _PIECES * length:
            return np.arange(total)[None]
        # Where the units fire, and without overlap.
        shares = (np.arange(_PIECES) + 0.5) / _PIECES
        starts = self._firings.starts
        middles = np.quantile(starts if starts.size else [0, total], shares)
        firsts = np.unique(np.clip(middles // length, 0, total // length - 1)).astype(int) * length
        return firsts[:, None] + np.arange(length)

    def _synthesised(self, column: int, rows: slice, samples: Ints, chosen: Bools) -> Floats:
        """The potentials at the chosen firings, as … × rows × samples."""
        fit, firings = self._fitted(), self._firings.chosen(chosen)
        return trains_at(samples, firings, *(each[:, :, column, rows] for each in fit[:2]))

    def _values(self, column: int) -> Floats:
        """Rows × the fitted samples."""
        pieces = self._once("pieces", self._pieces)
        samples = slice(pieces[0, 0], pieces[0, -1] + 1) if len(pieces) == 1 else pieces
        values = self.signals.column(column, self.signals.recording.montage, samples=samples).values
        return np.moveaxis(values, -2, 0).reshape(-1, pieces.size)

    def _fitted(self) -> JointFit:
        return self._once("fit", self._fit)

    def _fit(self) -> JointFit:
        pieces, layout = self._once("pieces", self._pieces), self.signals.layout
        values = np.empty((layout.columns, layout.rows, pieces.size), np.float32)
        in_parallel(lambda c: np.copyto(values[c], self._values(c)), range(layout.columns))
        inside = self._in_pieces(self._firings.starts + self.before) >= 0
        fit = fit_jointly(values, pieces, self._firings, inside, len(self.numbers), self.length)
        fits = _fits_of(self.signals)
        earlier, fits.last_fitted = fits.last_fitted, self
        if earlier:
            # Its views refer back to it, so its memory would wait for the garbage collector.
            earlier._views = {}
        return fit

    def _energies(self, column: int) -> Floats:
        """Of a column's differentials: as recorded, and without the units."""
        recording, values = self.signals.recording, self._values(column)
        order = differences_needed(recording.montage, recording.differential)
        fit = self._fitted()
        both = (values, fit.residual[column] * fit.shares_left[column])
        return np.array([np.nansum(np.diff(each, order, 0) ** 2, dtype=float) for each in both])


class _Subtracted(Signals):
    """Signals from which units are subtracted. All else is that of the whole signals."""

    def __init__(self, potentials: UnitPotentials, kept: int | None) -> None:
        self._potentials, self._kept = potentials, kept
        self._answers = Memory(_MOST_REMEMBERED_ANSWERS)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._potentials.signals, name)

    def remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """Apart from the whole signals' answers, as these change with any unit's firings."""
        return self._answers.get(key, compute)

    def channel(self, channel: int) -> Floats:
        return self.part(channel, WHOLE)

    def part(self, channel: int, samples: slice | Ints) -> Floats:
        row, column = self.layout.place_of(channel)
        return self._potentials.subtracted(self._kept, column, slice(row, row + 1), samples)[
            ..., 0, :
        ]

    def column(
        self, column: int, derivation: str, rows: slice = WHOLE, samples: slice | Ints = WHOLE
    ) -> ColumnSignals:
        order = differences_needed(self.recording.montage, derivation)
        values = self._potentials.subtracted(self._kept, column, rows, samples)
        return differentiate(values, order, self.layout.ied_mm, rows.start or 0)


@dataclass
class _Fits:
    """Of the potentials on some samples, only the newest and the last that were fitted are kept."""

    newest: dict[Hashable, UnitPotentials] = field(default_factory=dict)
    last_fitted: UnitPotentials | None = None


def _fits_of(signals: Signals) -> _Fits:
    return signals.remembered("unit potentials", _Fits)


def unit_potentials(signals: Signals) -> UnitPotentials:
    """The potentials of the recording's present units."""
    if isinstance(signals, _Subtracted):
        return signals._potentials
    newest = _fits_of(signals).newest
    key = tuple((unit.number, unit.firings.tobytes()) for unit in signals.recording.units)
    if (potentials := newest.get(key)) is None:
        newest.clear()
        potentials = newest.setdefault(key, UnitPotentials(signals))
    return potentials


def last_fitted(signals: Signals) -> UnitPotentials | None:
    """The potentials that were last fitted to these samples, whatever the units were then."""
    return _fits_of(signals).last_fitted


def own_signals(signals: Signals, unit: int) -> Signals:
    """The signals without the other known units: their average at a unit's firings is its own."""
    signals.recording.unit(unit)
    alone = len(signals.recording.units) == 1
    return signals if alone else unit_potentials(signals).without_others(unit)


def residual_of(signals: Signals) -> tuple[Signals, int | None]:
    """Of a unit's own signals, the residual and that unit. Other signals are their own residual."""
    units = signals.recording.units
    if not isinstance(signals, _Subtracted) and len(units) != 1:
        return signals, None
    unit = signals._kept if isinstance(signals, _Subtracted) else units[0].number
    return unit_potentials(signals).without_others(None), unit


def _cut(values: Floats, places: Ints) -> Floats:
    """Of rows × samples, a copy of those at … × samples `places`, as … × rows × samples."""
    if not are_unbroken(places):
        return np.moveaxis(values.take(places, axis=1), 0, -2)
    windows = sliding_window_view(values, places.shape[-1], axis=1).swapaxes(0, 1)
    return windows[places[..., :1].ravel()].reshape(*places.shape[:-1], *windows.shape[1:])

"""Each unit's own action potential (MUAP), by least squares over all the known units at once.

A plain average over a unit's firings keeps some of every other unit, and that remainder travels
along the fibres like a true potential. Here the signal is modelled as the sum of all the units'
trains instead. The normal equations hold only counts of the lags between trains, so they are the
same for every channel, and are solved by conjugate gradients.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.motor_units.potentials.averaging import evenly, offset_of, potential_offset
from emgbench.parallel import in_parallel
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.memory import Answer, Memory
from emgbench.recording.signals import WHOLE, Signals

# A mark lies anywhere from a potential's onset to 15 ms past its centre.
_BEFORE_MARK_S, _AFTER_MARK_S = 0.028, 0.036
# Keeps duplicate units, whose trains cannot be told apart, from cancelling each other.
_RIDGE = 0.01
# The rest are by choice.
_ITERATIONS = 12  # trains are nearly independent, so conjugate gradients need few
_FEWEST_FIRINGS = 5  # the mean of fewer is mostly other units, which must not be subtracted
_FEWEST_FIRINGS_FOR_DRIFT = 30
_LEAST_DRIFT_OVER_CHANCE = 1.5  # in energy, so that noise alone seldom gives a drift
_MOST_LEVERAGE = 0.5  # so that no residual is more than doubled
# For memory and speed. A design with more entries than this is fitted on some pieces only.
_MOST_ENTRIES = 8_000_000
_PIECES, _PIECE_S = 16, 1.0
_FEWEST_TYPICAL_WINDOWS = 40
_MOST_REMEMBERED_ANSWERS = 40
WINDOWS_AT_ONCE = 600


class UnitPotentials:
    """The potentials of all of a recording's units, fitted column by column on first use.

    A potential may drift linearly through its unit's firings, as it does with fatigue.
    """

    def __init__(self, signals: Signals) -> None:
        self.signals, units = signals, signals.recording.units
        self.numbers = [unit.number for unit in units]
        self.before = round(_BEFORE_MARK_S * signals.fs_hz)
        self.length = self.before + max(1, round(_AFTER_MARK_S * signals.fs_hz))
        counts = [unit.firings.size for unit in units]
        self._starts = np.concatenate([[], *(u.firings for u in units)]).astype(int) - self.before
        self._owners = np.repeat(np.arange(len(units)), counts)
        self._phases = np.concatenate([[], *map(_phases, (u.firings for u in units))])
        self.is_whole = not signals.is_large and sum(counts) * self.length <= _MOST_ENTRIES
        self._cache = Memory(4 * (len(units) + signals.layout.columns + 1))
        self._once = self._cache.get
        self._last_design: tuple[Hashable, Any] = (None, None)

    def of_unit(self, number: int) -> Floats:
        """The unit's potential as columns × rows × samples, with its mark at sample `before`."""
        place = self.numbers.index(self.signals.recording.unit(number).number)
        columns = self._once("every column", self._fit_all)
        own = np.array(
            [each[place * self.length : (place + 1) * self.length].T for each in columns]
        )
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

    def train(self, number: int, column: int, samples: slice | Ints = WHOLE) -> Floats:
        """The unit's potentials at its firings, as … × rows × samples of a column (an index)."""
        return self._synthesised(column, self._sample_numbers(samples), number, is_own=True)

    def overlapping(self, column: int, samples: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Every pair of one of these samples and a firing whose potential covers it.

        For each pair: the place in `samples`, the unit's number, the firing's mark, and the
        potential's value in every row of the column (an index).
        """
        order = self._once("in order of time", lambda: np.argsort(self._starts, kind="stable"))
        first, stop = np.searchsorted(
            self._starts[order], [samples - self.length, samples], "right"
        )
        counts = stop - first
        places = np.repeat(np.arange(samples.size), counts)
        firings = order[
            np.arange(places.size) + np.repeat(first - counts.cumsum() + counts, counts)
        ]
        starts, owners = self._starts[firings], self._owners[firings]
        terms = owners * self.length + samples[places] - starts
        potentials, drifts, _ = self._fitted(column)
        values = potentials[terms] + self._phases[firings, None].astype(np.float32) * drifts[terms]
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
        return self._once(("view", number), lambda: _Subtracted(self, number))

    def explained(self) -> float:
        """The share of the differential signals' energy that the units account for."""
        recording = self.signals.recording
        order = differences_needed(recording.montage, recording.differential)
        energies = sum(
            self._once(("energies", column), lambda c=column: self._energies(c, order))  # type: ignore[misc]
            for column in range(self.signals.layout.columns)
        )
        whole, left = np.asarray(energies).tolist()
        return max(0.0, 1 - left / whole) if whole else 0.0

    def subtracted(
        self, kept: int | None, column: int, rows: slice, samples: slice | Ints
    ) -> Floats:
        """… × rows × samples as recorded, less every unit but `kept`."""
        numbers = self._sample_numbers(samples)
        if not self.is_whole and numbers.ndim == 2 and len(numbers) > WINDOWS_AT_ONCE:
            batches = np.array_split(numbers, -(-len(numbers) // WINDOWS_AT_ONCE))
            return np.concatenate([self.subtracted(kept, column, rows, each) for each in batches])
        places = numbers if self.is_whole else self._in_pieces(numbers)
        if places.min(initial=0) < 0:
            whole = self.signals.column(column, self.signals.recording.montage, rows, samples)
            return whole.values - self._synthesised(column, numbers, kept, False)[..., rows, :]
        values = np.moveaxis(self._fitted(column)[2][places][..., rows], -1, -2)
        if kept is not None:
            values = values + self._synthesised(column, numbers, kept, True)[..., rows, :]
        return np.ascontiguousarray(values)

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
        middles = np.quantile(self._starts if self._starts.size else [0, total], shares)
        firsts = np.unique(np.clip(middles // length, 0, total // length - 1)).astype(int) * length
        return firsts[:, None] + np.arange(length)

    def _design(self, samples: Ints, chosen: Bools) -> tuple[Any, Any]:
        """Rising sample numbers × (unit, lag), for the chosen firings: plain, and for drift."""
        from scipy.sparse import csr_array

        starts, owners = self._starts[chosen], self._owners[chosen]
        first, stop = np.searchsorted(samples, [starts, starts + self.length])
        counts = stop - first
        rows = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
        terms = samples[rows] + np.repeat(owners * self.length - starts, counts)
        phases = np.repeat(self._phases[chosen].astype(np.float32), counts)
        shape = (samples.size, len(self.numbers) * self.length)
        drift = csr_array((phases, (rows.astype(np.int32), terms.astype(np.int32))), shape)
        return csr_array((np.ones_like(drift.data), drift.indices, drift.indptr), shape), drift

    def _synthesised(self, column: int, samples: Ints, number: int | None, is_own: bool) -> Floats:
        """The trains of one unit, or of all the others, as … × rows × samples."""
        key, (last_key, last) = (number, is_own, samples.tobytes()), self._last_design
        if key != last_key:
            rising, places = np.unique(samples.ravel(), return_inverse=True)
            own = self._owners == (-1 if number is None else self.numbers.index(number))
            last = (*self._design(rising, own == is_own), places)
            self._last_design = (key, last)
        (plain, drift, places), (potentials, drifts, _) = last, self._fitted(column)
        values = plain @ potentials + (drift @ drifts if drifts.any() else 0)
        return np.moveaxis(values[places.reshape(samples.shape)], -1, -2)

    def _equations(self) -> tuple[Ints, Any, Any, Floats, Any]:
        """The pieces, their two designs, each unit's firings in them, and the lags' spectra."""
        pieces = self._once("pieces", self._pieces)
        inside = self._in_pieces(self._starts + self.before) >= 0
        counts = np.bincount(self._owners[inside], minlength=len(self.numbers))
        fitted = counts[self._owners] >= _FEWEST_FIRINGS
        inside &= fitted
        spectra = _lag_spectra(self._starts[inside], self._owners[inside], counts.size, self.length)
        return pieces, *self._design(pieces.ravel(), fitted), np.maximum(counts, 1.0), spectra

    def _values(self, column: int, pieces: Ints) -> Floats:
        """Samples × rows."""
        samples = slice(pieces[0, 0], pieces[0, -1] + 1) if len(pieces) == 1 else pieces
        values = self.signals.column(column, self.signals.recording.montage, samples=samples).values
        return np.ascontiguousarray(np.moveaxis(values, -2, -1).reshape(pieces.size, -1))

    def _fitted(self, column: int) -> tuple[Floats, Floats, Floats]:
        """Potentials and their drifts as (unit, lag) × rows, and the residual as samples × rows."""
        return self._once(column, lambda: self._fit(column))

    def _fit_all(self) -> list[Floats]:
        columns = range(self.signals.layout.columns)
        return [fitted[0] for fitted in in_parallel(self._fitted, columns)]

    def _fit(self, column: int) -> tuple[Floats, Floats, Floats]:
        pieces, plain, drift, counts, spectra = self._once("equations", self._equations)
        values = self._values(column, pieces)
        each = np.repeat(counts, self.length).astype(np.float32)[:, None]
        if not counts.size:
            return values[:0], values[:0], values
        known = np.isfinite(values)
        sums = plain.T @ np.where(known, values, 0)
        if (known.any(axis=0) & ~known.all(axis=0)).any():
            sums *= each / np.maximum(plain.T @ known.astype(np.float32), 1)
        potentials = _solve(spectra, counts, sums.reshape(counts.size, self.length, -1))
        potentials = potentials.reshape(sums.shape)
        values -= plain @ potentials
        gaps_as_zero = np.where(known, values, 0)
        drifts, gains = _significant(drift.T @ gaps_as_zero / each, gaps_as_zero, counts)
        if drifts.any():
            values -= drift @ drifts
        # A fit takes up a share of the noise, and of each firing's own change of shape. Dividing
        # by one minus the leverage gives it back, as if each sample had been left out of the fit.
        leverage = plain @ (1 / each) + drift.power(2) @ (gains / each)
        values /= 1 - np.minimum(leverage, _MOST_LEVERAGE)
        return potentials, drifts, values

    def _energies(self, column: int, order: int) -> Floats:
        pieces, plain, drift, _, _ = self._once("equations", self._equations)
        (potentials, drifts, _), values = self._fitted(column), self._values(column, pieces)
        both = (values, values - plain @ potentials - drift @ drifts)
        return np.array([np.nansum(np.diff(each, order) ** 2, dtype=float) for each in both])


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


def unit_potentials(signals: Signals) -> UnitPotentials:
    """The potentials of the recording's present units. Only the newest fit is kept."""
    if isinstance(signals, _Subtracted):
        return signals._potentials
    newest: dict[Hashable, UnitPotentials] = signals.remembered("unit potentials", dict)
    key = tuple((unit.number, unit.firings.tobytes()) for unit in signals.recording.units)
    if (potentials := newest.get(key)) is None:
        newest.clear()
        potentials = newest.setdefault(key, UnitPotentials(signals))
    return potentials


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


def _phases(firings: Ints) -> Floats:
    """The firings' times with a mean of 0 and an SD of 1; all 0 where too few show a drift."""
    if firings.size < _FEWEST_FIRINGS_FOR_DRIFT:
        return np.zeros(firings.size)
    return (firings - firings.mean()) / firings.std()


def _lag_spectra(starts: Ints, owners: Ints, units: int, length: int) -> Any:
    """The cross-correlograms of every two trains, as frequencies × units × units."""
    from scipy.fft import next_fast_len, rfft

    order = np.argsort(starts, kind="stable")
    starts, owners, size = starts[order], owners[order], 2 * next_fast_len(length, real=True)
    first = np.searchsorted(starts, starts - length, "right")
    counts = np.searchsorted(starts, starts + length) - first
    one = np.repeat(np.arange(starts.size), counts)
    other = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
    cells = ((starts[other] - starts[one]) % size * units + owners[one]) * units + owners[other]
    correlograms = np.bincount(cells, minlength=size * units**2).reshape(size, units, units)
    return rfft(correlograms.astype(np.float32), axis=0)


def _solve(spectra: Any, counts: Floats, sums: Floats) -> Floats:
    """Conjugate gradients for each channel of units × lags × channels."""
    from scipy.fft import irfft, rfft

    size, weights = 2 * (len(spectra) - 1), counts.astype(np.float32)[:, None]
    remainder = np.ascontiguousarray(sums.swapaxes(0, 1))
    solution, direction = np.zeros_like(remainder), remainder / weights
    norm = np.einsum("luc,luc->c", remainder, direction)
    for _ in range(_ITERATIONS):
        image = irfft(spectra @ rfft(direction, size, axis=0), size, axis=0)[: len(direction)]
        image += _RIDGE * weights * direction
        step = norm / np.maximum(np.einsum("luc,luc->c", direction, image), 1e-30)
        solution += step * direction
        remainder -= step * image
        scaled, before = remainder / weights, norm
        norm = np.einsum("luc,luc->c", remainder, scaled)
        direction = scaled + norm / np.maximum(before, 1e-30) * direction
    return np.ascontiguousarray(solution.swapaxes(0, 1)) * np.float32(1 + _RIDGE)


def _significant(drifts: Floats, residual: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Each unit's drift, shrunk by the share of it that noise explains, and the factors."""
    by_unit = drifts.reshape(counts.size, -1, drifts.shape[1])
    # Differences, as whatever all electrodes share would hide a drift.
    order = min(1, drifts.shape[1] - 1)
    energies = np.mean(np.diff(by_unit, order) ** 2, axis=(1, 2))
    by_chance = np.mean(np.diff(residual[::4], order) ** 2) / counts
    noise_shares = _LEAST_DRIFT_OVER_CHANCE * by_chance / np.maximum(energies, 1e-30)
    gains = np.maximum(1 - noise_shares, 0).astype(np.float32)
    factors = np.repeat(gains, by_unit.shape[1])[:, None]
    return drifts * factors, factors

"""What is left to disturb a single firing once the known units are subtracted, and its whitening.

A unit's potential differs from firing to firing in size, timing and speed, so subtracting its mean
leaves those differences behind. Those of large units outweigh a small unit's own, and are
subtracted too.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Bools, Floats, Ints
from emgbench.motor_units.finders.extension import block_toeplitz, lagged_covariances
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.motor_units.potentials.trains import Firings, Overlaps
from emgbench.progress import no_progress
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.stretch import compared_step, small_changes

# These are all by choice.
_MOST_EXTRA_GAP_SHARE = 0.2  # of the time, that a channel may lack beyond the most complete one
_ARTEFACT_OVER_MEDIAN = 5.0  # a window's RMS; overlapping potentials stay well under it
_PIECE_S, _PIECES = 0.25, 100  # the whitening is learnt from up to 25 s
# With fewer samples for each coefficient, the filter learns to remove the very changes sought.
_TAPS, _SAMPLES_A_COEFFICIENT = (2, 9), 40
_LOADING_SHARE = 1e-5  # of the mean variance, well above the rounding of single precision
_HALF_WIDTH_S = 0.02  # the widest that the template method compares
_MOST_VALUES = 16_000_000  # 64 MB for a copy of the residual


class _Changes(NamedTuple):
    """A unit's departures from its potential: at each of its `starts`, `sizes` times `terms`."""

    starts: Ints
    sizes: Floats
    terms: Floats

    def add(self, values: Floats, firsts: Ints) -> None:
        """To stretches × samples × channels, which begin at these sample numbers."""
        overlaps = Overlaps.of(
            firsts, values.shape[1], Firings.of([self.starts]), self.terms.shape[1]
        )
        for term, sizes in zip(self.terms, self.sizes.T, strict=True):
            overlaps.add(values, term, sizes)


class Background:
    """Of some channels of the `residual`, those without lasting gaps, and their whitening filter.

    With `has_changes`, each firing's departure from its unit's mean is fitted and taken out.
    """

    def __init__(self, residual: Signals, channels: Ints, has_changes: bool) -> None:
        windows = _pieces(residual)
        pieces = gather(residual, channels, windows)
        gaps = np.isnan(pieces).mean(axis=(0, 1))
        whole = gaps <= gaps.min() + _MOST_EXTRA_GAP_SHARE
        self.channels, self.whitening = channels[whole], _whitening(pieces[..., whole])
        self._places = np.array([residual.layout.place_of(c) for c in self.channels.tolist()]).T
        self._changes: dict[int, _Changes] = {}
        size = residual.recording.sample_count * self.channels.size
        if has_changes and self.whitening.size and size <= _MOST_VALUES:
            self._left = self._without_changes(residual)
            self.whitening = _whitening(self._left[windows])

    def firings(self, signals: Signals, windows: Ints, unit: int | None) -> Floats:
        """Windows × samples × channels of a unit's signals, without the other units' changes."""
        if unit not in self._changes or len(signals.recording.units) == 1:
            return gather(signals, self.channels, windows)
        values = sliding_window_view(self._left, windows.shape[1], axis=0).swapaxes(1, 2)
        values = np.ascontiguousarray(values[windows[:, 0]])
        unit_potentials(signals).add_train(values, windows[:, 0], unit, *self._places)
        self._changes[unit].add(values, windows[:, 0])
        return values

    def _without_changes(self, residual: Signals) -> Floats:
        """Samples × channels, less the units' changes, which are fitted the largest first."""
        potentials, recording = unit_potentials(residual), residual.recording
        left = gather(residual, self.channels, np.arange(recording.sample_count)[None])[0]
        gaps, (rows, columns) = np.isnan(left), self._places
        np.copyto(left, 0, where=gaps)
        shapes = {
            u: np.nan_to_num(potentials.of_unit(u.number)[columns, rows]).T for u in recording.units
        }
        energies = {unit: float(np.sum(np.diff(shape) ** 2)) for unit, shape in shapes.items()}
        for unit in sorted(filter(energies.get, shapes), key=lambda unit: -energies[unit]):
            starts, shape = _strongest_part(
                shapes[unit], unit.firings - potentials.before, residual
            )
            if starts.size:
                compared = np.arange(0, len(shape), compared_step(recording.fs_hz))
                departures = left[starts[:, None] + compared]
                sizes, terms = small_changes(departures, shape, recording.fs_hz, self.whitening)
                self._changes[unit.number] = _Changes(starts, sizes, terms)
                _Changes(starts, -sizes, terms).add(left[None], np.zeros(1, int))
        np.copyto(left, np.nan, where=gaps)
        return left


def _strongest_part(shape: Floats, starts: Ints, signals: Signals) -> tuple[Ints, Floats]:
    """The 40 ms of a potential that hold most of it, and where they start at each firing."""
    length = 2 * round(_HALF_WIDTH_S * signals.fs_hz)
    energy = np.convolve(np.sum(np.diff(shape) ** 2, axis=1), np.hanning(length), "valid")
    first = int(energy.argmax())
    starts = starts + first
    inside = (starts >= 0) & (starts + length <= signals.recording.sample_count)
    return starts[inside], shape[first : first + length]


def gather(signals: Signals, channels: Ints, windows: Ints) -> Floats:
    """Windows × samples × channels, for channels that are listed column by column."""
    rows, columns = np.array([signals.layout.place_of(each) for each in channels.tolist()]).T
    values = np.empty((*windows.shape, channels.size), np.float32)
    for column in np.unique(columns).tolist():
        places = np.flatnonzero(columns == column)
        run = slice(rows[places].min(), rows[places].max() + 1)
        stack = signals.column(column, signals.recording.montage, run, windows).values
        values[..., places[0] : places[-1] + 1] = stack[:, rows[places] - run.start].swapaxes(1, 2)
    return values


def are_clean(stack: Floats) -> Bools:
    """Which windows are without a gap or an artefact."""
    sizes = np.sqrt(np.einsum("ijk,ijk->i", stack, stack))
    known = sizes > 0
    usual = np.median(sizes[known]) if known.any() else 0
    return known & (sizes <= _ARTEFACT_OVER_MEDIAN * usual)


def _pieces(signals: Signals) -> Ints:
    """Sample numbers at the compared rate, where the units fire."""
    recording = signals.recording
    length = min(round(_PIECE_S * recording.fs_hz), recording.sample_count)
    firings = np.concatenate([unit.firings for unit in recording.units])
    starts = np.minimum(np.unique(firings // length) * length, recording.sample_count - length)
    return evenly(starts, _PIECES)[:, None] + np.arange(0, length, compared_step(recording.fs_hz))


def _whitening(pieces: Floats) -> Floats:
    """A filter, taps × channels × channels, that takes from each sample what the ones before it
    predict, and decorrelates the rest. It is empty if the pieces are silent.
    """
    pieces = np.nan_to_num(pieces)
    pieces, count = pieces[are_clean(pieces)], pieces.shape[-1]
    if not len(pieces):
        return pieces
    taper = np.sqrt(np.minimum(4 * np.hanning(pieces.shape[1] + 2)[1:-1], 1), dtype=np.float32)
    joined = (pieces * taper[:, None]).reshape(-1, count)
    taps = int(np.clip(len(joined) / count / _SAMPLES_A_COEFFICIENT, *_TAPS))
    # Single precision is exact enough once the channels are uncorrelated.
    axes = np.linalg.eigh((joined.T @ joined).astype(float))[1]
    lagged = lagged_covariances(joined @ axes.astype(np.float32), np.arange(taps), no_progress)
    covariance = block_toeplitz(axes @ lagged @ axes.T)
    covariance += _LOADING_SHARE * covariance.diagonal().mean() * np.eye(len(covariance))
    # The last rows of the inverse Cholesky factor, from the newest sample back.
    last = np.linalg.solve(np.linalg.cholesky(covariance).T, np.eye(len(covariance))[:, -count:])
    return last.reshape(taps, count, count)[::-1].astype(np.float32)

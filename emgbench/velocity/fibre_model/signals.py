"""What the fibre model is fitted to: the double differentials of every good electrode."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.recording.recording import MONTAGES
from emgbench.velocity.fibre_model.corrections import Corrections

# For speed: seven columns of 13.
_MOST_ELECTRODES = 96


@dataclass(frozen=True, eq=False)
class GridSignals:
    """`values` is n × columns × rows × samples as recorded, with NaN for a bad electrode.

    With `is_potential`, the n are windows round a unit's firings: their mean is the unit's
    potential, and their scatter gives the noise. Otherwise they are pieces of interference signal.
    `iz_mm` is a zone that the user has set, on `column`, which is an index from 0.
    """

    values: Floats
    fs_hz: float
    ied_mm: float
    montage: str = "monopolar"
    is_potential: bool = False
    iz_mm: float | None = None
    column: int | None = None

    @cached_property
    def is_good(self) -> Bools:
        """Columns × rows. An electrode is good if it is whole in at least half of the pieces."""
        return (2 * self._is_whole.sum(axis=0) >= len(self.values)) & self._is_whole.any(axis=0)

    @cached_property
    def pieces(self) -> Floats:
        """The pieces in which every good electrode is whole."""
        kept = self._is_whole[:, self.is_good].all(axis=1)
        return self.values if kept.all() else self.values[kept]

    def electrodes_to_fit(self) -> Bools:
        """The good electrodes; on a large grid, those of the columns with the most signal.

        The work grows with the cube of their number, and far columns add nothing.
        """
        good, pieces = self.is_good, self.pieces
        columns, rows = good.shape
        most = max(3, _MOST_ELECTRODES // rows)
        if columns <= most or rows < 2 or not len(pieces) or not good.any():
            return good
        if self.column is None or self.is_potential:
            wave = pieces.mean(axis=0) if self.is_potential else pieces[len(pieces) // 2]
            powers = np.where(good[:, 1:] & good[:, :-1], np.diff(wave, axis=1).var(axis=-1), 0)
            first = int(np.argmax(np.convolve(np.median(powers, axis=1), np.ones(most), "valid")))
        else:
            first = min(max(self.column - most // 2, 0), columns - most)
        return good & np.isin(np.arange(columns), range(first, first + most))[:, None]

    @cached_property
    def _is_whole(self) -> Bools:
        with np.errstate(invalid="ignore"):
            return np.isfinite(self.values.sum(axis=-1))


class Channels:
    """The double differentials of the `used` rows of a grid; a gap is spanned, and not lost.

    A recorded differential lies at its row, so the electrodes behind it reach past the rows.
    `of_electrodes` is channels × those electrodes, and `of_rows` channels × the used rows.
    `corrections` are applied to the rows first.
    """

    def __init__(
        self, used: Bools, ied_mm: float, montage: str, corrections: Corrections | None = None
    ) -> None:
        self.corrections = corrections
        self.ied_mm, self.order = ied_mm, MONTAGES.index(montage)
        steps = 2 - self.order
        self.used = used & (used.sum(axis=1, keepdims=True) > steps)
        columns, rows = used.shape
        self.column_of_row, self.row_of_row = np.nonzero(self.used)
        first = np.flatnonzero(
            self.column_of_row[steps:] == self.column_of_row[: self.column_of_row.size - steps]
        )
        members = first[:, None] + np.arange(steps + 1)
        self.column = self.column_of_row[first]
        self.of_rows = np.zeros((first.size, self.row_of_row.size), np.float32)
        self.of_rows[np.arange(first.size)[:, None], members] = _weights(self.row_of_row[members])
        recorded = np.kron(np.eye(columns), np.diff(np.eye(rows + self.order), self.order, axis=0))
        of_all = self.of_rows @ recorded[self.used.ravel()]
        column, row = np.divmod(np.arange(of_all.shape[1]), rows + self.order)
        self.all_places_mm = np.array([row - self.order / 2, column]) * ied_mm
        needed = of_all.any(axis=0)
        self.places_mm = self.all_places_mm[:, needed]
        self.of_electrodes = of_all[:, needed].astype(np.float32)

    def __len__(self) -> int:
        return len(self.of_rows)

    @property
    def is_grid(self) -> bool:
        return bool(self.column[0] != self.column[-1])

    @property
    def extent_mm(self) -> tuple[float, float]:
        """The first and last electrodes' positions along the columns."""
        return float(self.places_mm[0].min()), float(self.places_mm[0].max())

    @property
    def errors(self) -> Floats:
        """`Corrections.errors` of the used rows."""
        if self.corrections is None:
            return np.zeros((2, self.row_of_row.size))
        return self.corrections.errors(self.used)

    def factors(self, hz: Floats) -> Complexes:
        """Used rows × frequencies: what corrects their spectra."""
        if self.corrections is None:
            return np.ones((self.row_of_row.size, hz.size), np.complex64)
        return self.corrections.factors(self.used, hz)

    def correcting(self, corrections: Corrections) -> "Channels":
        """The same channels with these corrections, instead of any others."""
        other = copy(self)
        other.corrections = corrections
        return other

    def discounting(self, doubts: Floats) -> "Channels":
        """The same channels, whitened for an error on each used row with these relative variances.

        A very large one leaves that electrode out. The columns stay apart.
        """
        covariance = np.eye(len(self)) + (self.of_rows * doubts) @ self.of_rows.T
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32)
        other = copy(self)
        other.of_rows, other.of_electrodes = (
            whitening @ self.of_rows,
            whitening @ self.of_electrodes,
        )
        return other

    def from_rows(self, spectra: Complexes) -> Complexes:
        """Channels × anything, from used rows × anything."""
        return _real_product(self.of_rows, spectra)

    def from_electrodes(self, spectra: Complexes) -> Complexes:
        """Channels × anything, from the electrodes at `places_mm` × anything."""
        return _real_product(self.of_electrodes, spectra)

    def as_recorded(self, potentials: NDArray[Any]) -> NDArray[Any]:
        """Columns × rows × samples in the recording's montage, from `all_places_mm` × samples."""
        by_column = potentials.reshape(len(self.used), -1, potentials.shape[-1])
        return np.diff(by_column, self.order, axis=1)


def spectra_at(values: Floats, fs_hz: float, hz: Floats, taper: Floats) -> Complexes:
    """The transform of the last axis at these frequencies, after its mean is taken off."""
    length = values.shape[-1]
    basis = _fourier_basis(fs_hz, tuple(hz.tolist()), length) * taper.astype(np.float32)[:, None]
    basis -= basis.mean(axis=0)
    flat = values.reshape(-1, length).astype(np.float32, copy=False)
    return (flat @ basis.view(np.float32)).view(np.complex64).reshape(*values.shape[:-1], -1)


@lru_cache(maxsize=16)
def _fourier_basis(fs_hz: float, hz: tuple[float, ...], length: int) -> Complexes:
    return np.exp(-2j * np.pi * np.outer(np.arange(length) / fs_hz, hz)).astype(np.complex64)


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def smoothed(values: Floats) -> Floats:
    """Each value averaged with its neighbours in frequency."""
    return np.convolve(np.r_[values[0], values, values[-1]], [0.25, 0.5, 0.25], "valid")


def squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def energy(values: Complexes, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The sum of squares. BLAS takes the longest axis, and double precision the others."""
    axes = tuple(range(values.ndim)) if axis is None else axis
    axes = (axes,) if isinstance(axes, int) else axes
    longest = max(axes, key=lambda each: values.shape[each])
    partial = np.vecdot(values, values, axis=longest, keepdims=True).real  # type: ignore[call-overload]
    return partial.sum(axis=axes, dtype=float)


def _weights(rows: Floats) -> Floats:
    """Divided differences over each line of `rows`, as large as those of neighbouring rows."""
    gaps = rows[:, :, None] - rows[:, None, :] + np.eye(rows.shape[1])
    weights = 1 / gaps.prod(axis=2)
    return weights * 2 ** (rows.shape[1] - 1) / np.abs(weights).sum(axis=1, keepdims=True)


def _real_product(matrix: Floats, spectra: Complexes) -> Complexes:
    flat = np.ascontiguousarray(spectra, np.complex64).reshape(len(spectra), -1).view(np.float32)
    return (matrix @ flat).view(np.complex64).reshape(len(matrix), *spectra.shape[1:])

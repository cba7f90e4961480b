"""A span of interference signal, as the spectra of its segments and their cross-spectra."""

from copy import copy

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Complexes
from emgbench.velocity.fibre_model.signals import Channels, GridSignals, adjoint, energy, spectra_at

STEP_HZ = 24.0
"""Three bins of a segment, so that the frequencies are independent under a Hann window."""
_HZ = np.arange(32.0, 380.0, STEP_HZ)
# Several times the longest delay, which a shorter window would cut off.
_SEGMENT_S = 0.125
# For speed: about 26 s, beyond which bias limits the fit and noise does not.
_MOST_SEGMENTS = 420
# Frequencies with less than this share of the peak power are turned up no further.
_EVENED_BELOW_PEAK = 0.3


class Interference:
    """`segments` is frequencies × channels × segments, and `cross` the sum of their products.

    Both are scaled by `weights`, which even out the frequencies in part, as the high ones say
    most about the velocity. Dividing a power by their square gives it in µV² for each sample.
    Once `whitened`, the channels of both have been mixed by `whitening`.
    """

    def __init__(self, signals: GridSignals, channels: Channels) -> None:
        self.fs_hz, pieces = signals.fs_hz, signals.pieces
        self.hz = _HZ[0.45 * self.fs_hz > _HZ]
        total = pieces.shape[-1]
        length = min(total, round(_SEGMENT_S * self.fs_hz))
        half_overlapping = -(-2 * (total - length) // length) + 1
        count = min(half_overlapping, max(1, _MOST_SEGMENTS // len(pieces)))
        starts = np.linspace(0, total - length, count).astype(int)
        taper = np.hanning(length + 2)[1:-1]
        taper /= np.linalg.norm(taper)
        windows = sliding_window_view(pieces, length, axis=-1)
        spectra = [
            spectra_at(windows[:, column, row, starts], self.fs_hz, self.hz, taper)
            for column, row in zip(channels.column_of_row, channels.row_of_row, strict=True)
        ]
        self._rows = np.reshape(spectra, (len(spectra), -1, self.hz.size))
        self._see(channels)

    def _see(self, channels: Channels) -> None:
        self.channels = channels
        self._corrected = self._rows * channels.factors(self.hz)[:, None]
        segments = np.ascontiguousarray(channels.from_rows(self._corrected).transpose(2, 0, 1))
        power = energy(segments, (1, 2))
        factors = (power + _EVENED_BELOW_PEAK * power.max()) ** -0.5
        self.weights = factors * np.sqrt(segments.shape[2])
        self.segments = segments * factors.astype(np.float32)[:, None, None]
        self.cross = self.segments @ adjoint(self.segments)
        self.whitening: Complexes | None = None

    def with_rows(self, band: slice) -> Complexes:
        """Frequencies × channels × rows: the cross-spectra of the channels with their rows."""
        scale = (self.weights[band] / np.sqrt(self.segments.shape[2])).astype(np.float32)
        rows = np.ascontiguousarray(self._corrected[..., band].T).conj()
        return self.segments[band] @ rows * scale[:, None, None]

    def whitening_down_to(self, share: float) -> Complexes:
        """Matrices that turn the strong components down to about this share of the strongest.

        Least squares on cross-spectra weighs a unit by the square of its power, so the largest
        would decide alone, with whatever is odd in its own fibres.
        """
        powers, axes = np.linalg.eigh(self.cross)
        powers = np.maximum(powers, 0) + 1e-12
        gains = 1 / (powers + share * powers[:, -1:])
        # Each frequency keeps its weight.
        gains *= np.sqrt(energy(powers, 1) / energy(gains * powers, 1))[:, None]
        return np.sqrt(gains)[..., None] * adjoint(axes)

    def whitened(self, whitening: Complexes | None) -> "Interference":
        if whitening is None:
            return self
        other = copy(self)
        other.whitening, other.segments = whitening, whitening @ self.segments
        other.cross = whitening @ self.cross @ adjoint(whitening)
        return other

    def seen_by(self, channels: Channels) -> "Interference":
        """The same span on other channels of the same rows."""
        other = copy(self)
        other._see(channels)
        return other

    def middle(self) -> "Interference":
        """The middle fifth of the span."""
        other, count = copy(self), self._rows.shape[1]
        other._rows = self._rows[:, 2 * count // 5 : 3 * count // 5 + 1]
        return other.seen_by(self.channels)

    def strongest(self, band: slice, count: int = 4) -> Complexes:
        """The main components of each column's own matrix, as frequencies × channels × `count`."""
        cross = self.cross[band]
        parts = np.zeros((*cross.shape[:2], count), np.complex64)
        for column in np.unique(self.channels.column):
            own = np.flatnonzero(self.channels.column == column)
            powers, vectors = np.linalg.eigh(cross[:, own[:, None], own])
            main = (vectors * np.sqrt(powers - powers[:, :1])[:, None])[..., -count:]
            parts[:, own, : main.shape[2]] = main
        return parts

"""A stretch of signal as the patterns that it lays over the electrodes at each frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats

# Long beside the 25 ms that a wave takes to cross a grid, so that few waves are cut in two.
_LONGEST_PIECE_S = 0.3
# Gentle enough that a loud frequency does not leak into a band 30 Hz away.
_RAMP_S = 0.04
# A short piece keeps most of its length flat.
_MOST_RAMP_SHARE = 0.15
# The default pass band, and short of the recorder's anti-aliasing filter.
_LOWEST_HZ, _HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE = 18.0, 500.0, 0.46
# About a potential's length, so that the edge of a gap makes no click.
_GAP_RAMP_S = 0.01

BAND_SD_HZ = 9.0
"""A band is a bell of this SD: narrow enough that delays of 20 ms keep half of their weight."""

# Where surface EMG has its power, about two SDs apart, so that bands are nearly independent.
_BAND_CENTRES_HZ = np.arange(40.0, 400.0, 20.0)


@dataclass(frozen=True)
class Grid:
    """What two recordings must have in common to be compared."""

    columns: int
    rows: int
    ied_mm: float
    montage: str = "monopolar"

    def __str__(self) -> str:
        return f"{self.rows} × {self.columns} {self.montage} channels {self.ied_mm:g} mm apart"


@dataclass(frozen=True, eq=False)
class Spectra:
    """The Fourier transforms of a stretch's pieces: frequencies × electrodes × pieces.

    Electrodes run down each column; those that are not `usable` hold zeros. Every frequency is
    divided by its `level_uv`, which takes out the action potential's spectrum and all filters.
    `oversampling` neighbouring frequencies are worth one independent one.
    """

    grid: Grid
    hz: Floats
    values: Complexes
    level_uv: Floats
    usable: Bools
    oversampling: float
    duration_s: float

    def flat_cross_spectra(self) -> Floats:
        """For each frequency, the real and imaginary parts of its cross-spectral matrix."""
        return (self.values @ adjoint(self.values)).view(np.float32).reshape(self.hz.size, -1)

    _kept = cached_property(flat_cross_spectra)

    def cross_spectra(self, weights: Floats, keeps: bool = True) -> Complexes:
        """Bands × electrodes × electrodes, from the weights of bands × frequencies.

        It `keeps` what makes the next call quick, which is too much memory for every epoch.
        """
        summed = weights.astype(np.float32) @ (self._kept if keeps else self.flat_cross_spectra())
        return summed.view(np.complex64).reshape(len(weights), self.usable.size, -1)

    def independent_values(self, weights: Floats) -> Floats:
        """How many independent patterns each band is the mean of. Quiet pieces count for less."""
        power = np.sum(np.abs(self.values) ** 2, axis=(0, 1))
        pieces = power.sum() ** 2 / np.sum(power**2)
        return pieces * np.maximum(1 / np.sum(weights**2, axis=1) / self.oversampling, 1)

    def turned(self) -> "Spectra":
        """As a grid turned by 180° would have recorded it."""
        return replace(self, values=self.values[:, ::-1].copy(), usable=self.usable[::-1])


def spectra_of(
    samples_uv: Floats, fs_hz: float, grid: Grid, longest_s: float = _LONGEST_PIECE_S
) -> Spectra:
    """From columns × rows × samples, with NaN for bad electrodes and for damage."""
    from scipy.fft import rfft

    values, usable, kept_share = _without_gaps(samples_uv, fs_hz, grid)
    size = round(min(longest_s, _LONGEST_PIECE_S) * fs_hz)
    starts, window = _pieces(values.shape[1], size, fs_hz)
    pieces = values[:, starts[:, None] + np.arange(window.size)]
    pieces = (pieces - pieces.mean(axis=-1, keepdims=True)) * window
    hz = np.fft.rfftfreq(size, 1 / fs_hz)
    inside = (hz >= _LOWEST_HZ) & (hz <= min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * fs_hz))
    duration_s = kept_share * values.shape[1] / fs_hz
    transforms = rfft(pieces, size)[..., inside].transpose(2, 0, 1)
    # So scaled, the squares of all frequencies add up to the mean square.
    transforms = transforms * np.float32(np.sqrt(2 / size / max(duration_s * fs_hz, 1)))
    oversampling = float(size * np.sum(window**4) / np.sum(window**2) ** 2)
    return _levelled(grid, hz[inside], transforms, usable, oversampling, duration_s)


def pooled(stretches: Sequence[Spectra]) -> Spectra:
    """Several stretches of one recording as one, on the electrodes that most of them have.

    A stretch that lacks one of those is left out, unless all do.
    """
    stretches = [each for each in stretches if each.duration_s] or stretches[:1]
    if len(stretches) == 1:
        return stretches[0]
    usable = np.mean([each.usable for each in stretches], axis=0) > 0.5
    stretches = [each for each in stretches if each.usable[usable].all()] or stretches
    usable = np.all([each.usable for each in stretches], axis=0)
    duration_s = sum(each.duration_s for each in stretches)
    values = [
        each.values * (each.level_uv * (each.duration_s / duration_s) ** 0.5)[:, None, None]
        for each in stretches
    ]
    joined = np.concatenate(values, axis=-1) * usable[:, None]
    oversampling = float(np.mean([each.oversampling for each in stretches]))
    return _levelled(stretches[0].grid, stretches[0].hz, joined, usable, oversampling, duration_s)


def band_centres_hz(*stretches: Spectra) -> Floats:
    """The bands that all the stretches hold, with room for a change of a quarter."""
    top_hz = min(each.hz.max(initial=0) for each in stretches)
    return _BAND_CENTRES_HZ[top_hz >= 1.12 * (_BAND_CENTRES_HZ + 2 * BAND_SD_HZ)]


def band_weights(hz: Floats, centres_hz: Floats, log_ratio: float | Floats) -> Floats:
    """… × bands × frequencies: where the bands lie once CV has changed by this ratio."""
    scaled_hz = hz / np.exp(np.asarray(log_ratio))[..., None, None]
    weights = np.exp(-0.5 * np.minimum(((scaled_hz - centres_hz[:, None]) / BAND_SD_HZ) ** 2, 40))
    return weights / weights.sum(axis=-1, keepdims=True)


def band_slopes(hz: Floats, centres_hz: Floats, log_ratio: float | Floats) -> Floats:
    """The derivative of `band_weights` by the log ratio."""
    step = 1e-4
    above, below = (band_weights(hz, centres_hz, log_ratio + h) for h in (step, -step))
    return (above - below) / (2 * step)


def derivation(grid: Grid, usable: Bools) -> Floats:
    """Channels × electrodes: single differentials, or the channels of a differential recording.

    A differential bridges an electrode that cannot be used.
    """
    places = np.flatnonzero(usable)
    chosen = np.eye(usable.size, dtype=np.float32)[places]
    if grid.montage != "monopolar":
        return chosen
    return np.diff(chosen, axis=0)[np.diff(places // grid.rows) == 0]


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def _levelled(
    grid: Grid, hz: Floats, transforms: Complexes, usable: Bools, oversampling: float, span_s: float
) -> Spectra:
    values = np.ascontiguousarray(transforms, np.complex64)
    level_uv = np.linalg.norm(derivation(grid, usable) @ values, axis=(1, 2))
    values /= np.where(level_uv > 0, level_uv, 1)[:, None, None]
    return Spectra(grid, hz, values, level_uv, usable, oversampling, span_s * level_uv.any())


def _pieces(count: int, longest: int, fs_hz: float) -> tuple[np.ndarray, Floats]:
    """The starts of flat pieces that overlap in their ramps, so that all samples count alike."""
    ramp = round(min(_RAMP_S * fs_hz, _MOST_RAMP_SHARE * min(count, longest)))
    pieces = max(1, -(-(count - ramp) // (longest - ramp)))
    step = (count - ramp) // pieces
    from_edge = np.minimum(np.arange(step + ramp), np.arange(step + ramp)[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(from_edge / max(ramp, 0.5), 1))
    return step * np.arange(pieces), window.astype(np.float32)


def _without_gaps(samples_uv: Floats, fs_hz: float, grid: Grid) -> tuple[Floats, Bools, float]:
    """Electrodes × samples, which electrodes are used, and the share of the time that is kept.

    A gap in one electrode silences all, which changes no pattern. Electrodes are given up where
    that keeps more of the signal.
    """
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    values = np.asarray(samples_uv, np.float32).reshape(grid.columns * grid.rows, -1)
    known = np.isfinite(values)
    usable = np.asarray(known.any(axis=1))
    if known[usable].all():
        return np.where(known, values, 0), usable, 1.0
    soundest = np.argsort(-known.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(known[soundest])
    count = int(np.argmax(shared.sum(axis=1) * np.arange(1, len(values) + 1))) + 1
    usable = np.isin(np.arange(len(values)), soundest[:count])
    width = 2 * round(_GAP_RAMP_S * fs_hz / 2) + 1
    gate = uniform_filter1d(minimum_filter1d(shared[count - 1].astype(np.float32), width), width)
    known &= usable[:, None]
    values = np.where(known, values, 0)
    offsets = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return ((values - offsets) * gate).astype(np.float32), usable, float(np.mean(gate**2))

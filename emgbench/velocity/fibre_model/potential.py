"""A motor unit's mean potential and its noise, as spectra."""

from copy import copy
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.fibre_model.signals import (
    Channels,
    GridSignals,
    adjoint,
    energy,
    smoothed,
    spectra_at,
)

LONGEST_S = 0.064
"""Long enough for a wave at 2 m/s to cross a grid."""
FEWEST_WINDOWS = 4
"""Fewer show too little of their noise."""
# The band of surface potentials. A potential under 50 ms long is fully described at these steps.
_HZ = np.arange(25.0, 450.0, 20.0)
# The coarse search needs these. Higher ones count while they hold this share of the peak power.
_FEWEST_FREQUENCIES = 13
_FAINTEST_SHARE_OF_PEAK = 0.005
# For speed: twice a grid's channels.
_MOST_NOISE_WINDOWS = 128


class KeptPotential(NamedTuple):
    """What a finished fit keeps of a unit. Three digits describe its noise, in half the memory."""

    mean: Floats
    fs_hz: float
    hz: Floats
    firing_count: int
    scatter: Floats
    scale: float

    def scatter_for(self, count: int) -> Complexes:
        """That of the mean of so many of the unit's firings."""
        factor = self.scale * (self.firing_count / count) ** 0.5
        return (self.scatter.astype(np.float32) * factor).view(np.complex64)


class Potential:
    """`spectra` is frequencies × channels, with an energy of 1. `noises` adds an axis of windows:
    each one's deviation from the mean, scaled so that their products sum to the mean's covariance.
    `rows` is frequencies × the rows behind the channels.

    With `unit`, these are some firings of that unit. They cannot show their own noise, so they
    take its frequencies and its noise.
    """

    def __init__(
        self, signals: GridSignals, channels: Channels, unit: KeptPotential | None = None
    ) -> None:
        self.fs_hz, windows = signals.fs_hz, signals.pieces
        self.count, self.mean = len(windows), windows.mean(axis=0)
        rows = self.mean[channels.used]
        samples = _active_samples(channels.of_rows @ rows, self.fs_hz)
        taper = _taper(samples.stop - samples.start)
        self.hz: Floats = unit.hz if unit else _worth_fitting(rows[:, samples], channels, signals)
        self._rows = spectra_at(rows[:, samples], self.fs_hz, self.hz, taper)
        if unit and unit.firing_count > self.count and len(unit.scatter) == len(self._rows):
            self._scatter: Complexes = unit.scatter_for(self.count)
        else:
            some = windows[:: -(-self.count // _MOST_NOISE_WINDOWS), channels.used, samples]
            each = spectra_at(some, self.fs_hz, self.hz, taper).transpose(1, 2, 0)
            self._scatter = np.ascontiguousarray(each - each.mean(axis=2, keepdims=True))
            self._scatter *= (self.count * max(len(some) - 1, 1)) ** -0.5
        self._see(channels)

    def _see(self, channels: Channels) -> None:
        self.channels = channels
        factors = channels.factors(self.hz)
        rows = self._rows * factors
        spectra = channels.from_rows(rows).T
        scale = float(energy(spectra) or 1) ** -0.5
        self.spectra = np.ascontiguousarray(spectra * scale)
        self.rows = rows.T * scale
        self.noises = channels.from_rows(self._scatter * (factors * scale)[..., None]).swapaxes(
            0, 1
        )
        self.noise_power = energy(self.noises, (1, 2))

    def seen_by(self, channels: Channels) -> "Potential":
        """The same potential on other channels of the same rows."""
        other = copy(self)
        other._see(channels)
        return other

    def kept(self) -> KeptPotential:
        parts = self._scatter.view(np.float32)
        scale = float(np.abs(parts).max()) or 1.0
        scatter = (parts / scale).astype(np.float16)
        return KeptPotential(self.mean, self.fs_hz, self.hz, self.count, scatter, scale)

    def first_and_last_thirds(self) -> list["Potential"]:
        """The means of the early and the late firings, on the same scale."""
        count, parts = self.noises.shape[2], [copy(self), copy(self)]
        for part, noises in zip(parts, np.array_split(self.noises, 3, axis=2)[::2], strict=True):
            part.spectra = self.spectra + noises.mean(axis=2) * (self.count * (count - 1)) ** 0.5
        return parts

    @property
    def clearest(self) -> float:
        """The mean's energy over that of its noise, on the channel where this is largest."""
        return float(np.max(energy(self.spectra, 0) / (energy(self.noises, (0, 2)) + 1e-30)))

    def noise(self) -> Complexes:
        """The covariance of the mean at each frequency, shrunk towards independent electrodes."""
        covariance = self.noises @ adjoint(self.noises)
        white = self.channels.of_rows @ self.channels.of_rows.T
        sizes = np.sqrt(np.einsum("fcc->fc", covariance).real / np.diag(white))
        share = len(white) / (len(white) + self.noises.shape[2])
        return (1 - share) * covariance + share * sizes[:, :, None] * sizes[:, None] * white


def _worth_fitting(rows: Floats, channels: Channels, signals: GridSignals) -> Floats:
    """The frequencies up to the last that holds some of the potential."""
    hz = _HZ[0.45 * signals.fs_hz > _HZ]
    spectra = spectra_at(channels.of_rows @ rows, signals.fs_hz, hz, _taper(rows.shape[1]))
    power = smoothed(energy(spectra, 0))
    last = np.flatnonzero(power >= _FAINTEST_SHARE_OF_PEAK * power.max())[-1]
    return hz[: max(last + 1, _FEWEST_FREQUENCIES)]


def _active_samples(channels: Floats, fs_hz: float) -> slice:
    """The whole window, or in a long one the part round the potential."""
    total, length = channels.shape[1], round(LONGEST_S * fs_hz)
    if total <= length + 1:
        return slice(0, total)
    start = int(np.argmax(np.convolve((channels**2).sum(axis=0), np.hanning(length), "valid")))
    return slice(start, start + length)


def _taper(length: int) -> Floats:
    from_edge = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length))
    return np.sin(np.pi / 2 * np.minimum(1, from_edge / (0.08 * length))) ** 2

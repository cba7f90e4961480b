"""How alike any two channels are, at once and after a delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats, Ints
from emgbench.recording.recording import Recording

# From 2 mm at 6 m/s to 15 mm at 2.5 m/s, in steps of a fifth.
DELAYS_S = np.geomspace(0.00033, 0.006, 17)
USUAL_CV_M_S = 4.2  # the middle of what healthy muscles give
# Channels this many times further apart than most neighbours lie on different arrays. Tuned on the
# real recordings of two arrays.
LEAST_DISTANCE_RATIO_OF_ARRAYS = 2.5
# Of `Likeness.travel`. Noise reaches 0.2, and the real arrays at hand 0.7 in their right order.
LEAST_CLEAR_TRAVEL = 0.5
_TOP_HZ = 500.0  # the top of the surface EMG's band


@dataclass(frozen=True, eq=False)
class Likeness:
    """`spectra` are those of a stretch of the contraction; all 0 for an unusable channel."""

    spectra: Complexes
    hz: Floats
    is_monopolar: bool

    @classmethod
    def of(cls, recording: Recording, filtered: Floats) -> "Likeness":
        """From some filtered samples of each channel, with NaN for those that are not usable."""
        values = np.nan_to_num(filtered)
        hz = np.fft.rfftfreq(values.shape[1], 1 / recording.fs_hz)
        kept = (hz > 0) & (hz <= _TOP_HZ)
        spectra = np.fft.rfft(values, norm="ortho")[:, kept].astype(np.complex128, "C")
        return cls(spectra, hz[kept], recording.montage == "monopolar")

    @cached_property
    def is_usable(self) -> Bools:
        return np.any(self.spectra, axis=1)

    @cached_property
    def distances(self) -> Floats:
        """The RMS of each two channels' difference; NaN for a channel that is not usable.

        A last row and column of NaN stand for `NO_ELECTRODE`.
        """
        products = self.products(slice(None), 0.0)
        powers = np.where(self.is_usable, np.diag(products), np.nan)
        distances = np.sqrt((powers[:, None] + powers - 2 * products).clip(0))
        return np.pad(distances, (0, 1), constant_values=np.nan)

    def products(self, channels: Ints | slice, delay_s: float) -> Floats:
        """The covariance of each channel, delayed, with each channel as it is."""
        spectra = self.spectra[channels]
        delayed = spectra * np.exp(-2j * np.pi * self.hz * delay_s)
        return delayed.view(float) @ spectra.view(float).T

    def travel(self, lines: Ints) -> tuple[float, float]:
        """How well waves travel down the columns of a map, and their delay from row to row in s.

        The first is the mean correlation of neighbouring differentials at that delay, either way.
        It is 0 where they are more alike with no delay at all.
        """
        orders = (1, 2) if self.is_monopolar else (0, 1)
        return max(self._travel(lines, order) for order in orders)

    def _travel(self, lines: Ints, order: int) -> tuple[float, float]:
        rows = np.diff(self.spectra[lines], order, axis=0)
        is_usable = np.append(self.is_usable, False)[lines]
        for _ in range(order + 1):
            is_usable = is_usable[1:] & is_usable[:-1]
        if np.count_nonzero(is_usable) < 2:
            return 0.0, 0.0
        first, second = rows[:-1][is_usable], rows[1:][is_usable]
        sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1) + 1e-30
        both_ways = ((first * second.conj()) @ self._shifts).real / sizes[:, None]
        scores = both_ways.reshape(len(sizes), 2, -1).max(axis=1).clip(0).mean(axis=0)
        best = int(np.argmax(scores))
        return (float(scores[best]), float(DELAYS_S[best - 1])) if best else (0.0, 0.0)

    @cached_property
    def _shifts(self) -> Complexes:
        delays_s = np.append(0, DELAYS_S)
        return np.exp(-2j * np.pi * np.outer(self.hz, np.append(delays_s, -delays_s)))

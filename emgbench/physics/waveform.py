"""A unit's potential as a function of the distance that its action potential has travelled.

In that form it does not depend on velocity, so one waveform serves every firing: a slower firing
reads it more slowly, which stretches the potential and its delays alike.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints

# Half the length constant of Rosenfalck's potential.
CELL_MM = 0.5

_TABLE_STEP_MM = CELL_MM / 2
# A low-pass that leaves under 0.3% at half the sampling rate, and the room that its ringing needs.
_CUTOFF_SHARE_OF_RATE = 0.4
_FILTER_ORDER = 8
_RINGING_SAMPLES = 14
# Lengths with many factors of two transform quickly.
_FFT_MULTIPLE = 64


@dataclass(frozen=True)
class Band:
    """The anti-aliasing filter, and a period long enough for `length_mm` and its ringing.

    `sample_mm` is how far the fastest firing travels in one sample.
    """

    length_mm: float
    sample_mm: float

    @property
    def lead_mm(self) -> float:
        return _RINGING_SAMPLES * max(self.sample_mm, CELL_MM)

    @property
    def cells(self) -> int:
        needed = (self.length_mm + 2 * self.lead_mm) / CELL_MM
        return _FFT_MULTIPLE * int(np.ceil(needed / _FFT_MULTIPLE))

    @property
    def wavenumbers(self) -> Floats:
        return 2 * np.pi * np.fft.rfftfreq(self.cells, CELL_MM)

    @property
    def response(self) -> Complexes:
        """The filter, delayed by the lead so that its ringing does not wrap around."""
        cutoff = 2 * np.pi * _CUTOFF_SHARE_OF_RATE / max(self.sample_mm, CELL_MM)
        wavenumbers = self.wavenumbers
        return np.exp(-((wavenumbers / cutoff) ** _FILTER_ORDER) - 1j * wavenumbers * self.lead_mm)


@dataclass(frozen=True, eq=False)
class Spectra:
    """Filtered transforms over distance, in µV·mm, one for each point on the skin.

    The potential begins `early_mm` of travel before the moment that counts as its firing.
    """

    values: Complexes
    band: Band
    early_mm: float = 0.0

    @classmethod
    def filtered(
        cls, at_points: Complexes, source: Complexes, band: Band, early_mm: float = 0.0
    ) -> "Spectra":
        """The product of what differs between the points, what they share, and the filter."""
        shared = source * band.response
        # Single precision is slow on numbers that are nearly zero.
        shared[np.abs(shared) < 1e-9 * np.abs(shared).max()] = 0
        return cls(np.multiply(at_points, shared, dtype=np.complex64), band, early_mm)

    def waveform(self, points: Ints | slice = slice(None)) -> "Waveform":
        steps = round(self.band.cells * CELL_MM / _TABLE_STEP_MM)
        table = np.fft.irfft(self.values[points] / _TABLE_STEP_MM, steps)
        used = int((self.band.length_mm + 2 * self.band.lead_mm) / _TABLE_STEP_MM)
        table_uv = np.zeros((used + 2, len(table)), np.float32)
        table_uv[1:-1] = table[:, :used].T
        return Waveform(table_uv, -self.early_mm - self.band.lead_mm - _TABLE_STEP_MM)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Distances × electrodes, from `start_mm` on. The first and last rows are zero."""

    table_uv: Floats
    start_mm: float

    @property
    def length_mm(self) -> float:
        return (len(self.table_uv) - 1) * _TABLE_STEP_MM

    def at(self, travelled_mm: Floats) -> Floats:
        """The potentials at any array of distances, with electrodes as a new last axis."""
        last = len(self.table_uv) - 1
        place = np.clip((travelled_mm - self.start_mm) / _TABLE_STEP_MM, 0, last)
        below = np.minimum(place.astype(np.intp), last - 1)
        values, rise = self.table_uv.take(below, axis=0), self.table_uv.take(below + 1, axis=0)
        rise -= values
        rise *= (place - below).astype(np.float32)[..., None]
        values += rise
        return values

    def sampled(self, cv_m_s: float, fs_hz: float) -> Floats:
        """One whole firing, as electrodes × samples."""
        step_mm = sample_mm(cv_m_s, fs_hz)
        return self.at(self.start_mm + np.arange(0, self.length_mm + step_mm, step_mm)).T


def sample_mm(cv_m_s: float, fs_hz: float) -> float:
    """How far a potential travels in one sample."""
    return 1000 * cv_m_s / fs_hz

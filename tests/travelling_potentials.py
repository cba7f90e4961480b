"""The largest travelling potentials of a column, found without any line method.

The channels are delayed and summed at each velocity. A potential is a peak of that sum around
which the channels are alike, and more so than they are without any delay.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

SPEEDS_M_S = np.geomspace(2.5, 6.5, 15)
POTENTIAL_S = 0.01
LEAST_SEMBLANCE = 0.7
# `ipe` traces the flank beside a peak, which is a quarter of a period of 100 Hz away.
REACH_S = 0.0025
LARGEST_SLOPE_ERROR = 0.25
LEAST_SHARES = {"ridges": 0.9, "ipe": 0.75}
"""The share of the hundred largest potentials along which each method should draw a line."""


class Potentials(NamedTuple):
    """When each passes `position_mm`, and its signed velocity."""

    time_s: np.ndarray
    velocity_m_s: np.ndarray
    position_mm: float


def largest_travelling(column, fs_hz, count=100):
    """Of channels on one side of the zone; times count from their first sample."""
    values, middle_mm = np.nan_to_num(column.values), column.positions_mm.mean()
    length, width = values.shape[1], round(POTENTIAL_S * fs_hz)
    spectra, hz = np.fft.rfft(values), np.fft.rfftfreq(length, 1 / fs_hz)
    velocities = np.r_[np.inf, SPEEDS_M_S, -SPEEDS_M_S]
    sums, semblances = [], []
    for velocity in velocities:
        delays_s = (column.positions_mm - middle_mm) / 1000 / velocity
        aligned = np.fft.irfft(spectra * np.exp(2j * np.pi * np.outer(delays_s, hz)), length)
        sums.append(np.abs(aligned.mean(axis=0)))
        energy = uniform_filter1d(np.mean(aligned**2, axis=0), width)
        semblances.append(uniform_filter1d(sums[-1] ** 2, width) / (energy + 1e-12))
    best, every = np.argmax(semblances, axis=0), np.arange(length)
    size, semblance = np.array(sums)[best, every], np.array(semblances)[best, every]
    peaks = find_peaks(size, distance=width)[0]
    peaks = peaks[(best[peaks] > 0) & (semblance[peaks] > LEAST_SEMBLANCE)]
    peaks = peaks[np.argsort(-size[peaks])[:count]]
    return Potentials(peaks / fs_hz, velocities[best[peaks]], middle_mm)


def share_with_a_line(potentials, lines, start_s=0.0):
    """The share of the potentials along which an accepted line runs, at nearly their slope."""
    lines = lines.kept()
    velocity_m_s = potentials.velocity_m_s[:, None]
    travel_s = (lines.position_mm - potentials.position_mm) / 1000 / velocity_m_s
    is_near = abs(start_s + potentials.time_s[:, None] + travel_s - lines.time_s) < REACH_S
    is_parallel = abs(lines.velocity_m_s / velocity_m_s - 1) < LARGEST_SLOPE_ERROR
    return float((is_near & is_parallel).any(axis=1).mean())

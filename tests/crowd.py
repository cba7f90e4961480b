"""Grids that are crowded with units, and the peaks that a single unit makes in them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.recording.filters import filter_channel
from emgbench.simulation.presets import simulate, unit_trains

LEAST_SHARE = 0.6
LEAST_PEAK_IN_RMS = 2


class Peak(NamedTuple):
    """A peak of a single differential, and the unit that makes `LEAST_SHARE` of it or more."""

    unit: int
    time_s: float
    column: int
    row: float
    value_uv: float


@cache
def crowded_grid(seed=0, duration_s=6, units=32, columns=2):
    """A recording with all its units known, and their true trains: units × channels × samples."""
    settings = {"duration_s": duration_s, "units": units, "known_units": units, "columns": columns}
    # Units of like size, close under the grid, or three or four would make all the peaks.
    settings |= {"min_fibres": 150, "max_fibres": 200, "depth_mm": 2, "depth_spread_mm": 2}
    settings |= {"lateral_spread_mm": 6}
    return simulate("grid", seed, **settings), unit_trains("grid", seed, **settings)


def true_peaks(signals, trains_uv, column):
    """By the simulator's own trains, which the code under test never sees."""
    channels = signals.layout.channels[:, column - 1]
    own_uv = (
        np.array([filter_channel(row, signals.fs_hz, signals.preprocessing) for row in train])
        for train in trains_uv[:, channels]
    )
    return peaks_of(signals, own_uv, column)


def fitted_peaks(signals, column):
    """By the fitted trains, as a real muscle has no true ones."""
    trains = unit_potentials(signals).train
    return peaks_of(
        signals, (trains(u.number, column - 1) for u in signals.recording.units), column
    )


def peaks_of(signals, trains_uv, column):
    """`trains_uv` gives each unit's monopolar rows × samples. The peaks come in order of time."""
    values = np.nan_to_num(signals.column(column - 1, "sd").values)
    sizes = np.abs(values)
    is_peak = (sizes > np.roll(sizes, 1, 1)) & (sizes > np.roll(sizes, -1, 1))
    samples, channels = np.nonzero((is_peak & (sizes > LEAST_PEAK_IN_RMS * values.std())).T)
    peaks_uv = values[channels, samples]
    shares = np.array([np.diff(own, axis=0)[channels, samples] / peaks_uv for own in trains_uv])
    numbers = [unit.number for unit in signals.recording.units]
    return [
        Peak(numbers[own.argmax()], sample / signals.fs_hz, column, channel + 1.5, float(peak_uv))
        for own, sample, channel, peak_uv in zip(shares.T, samples, channels, peaks_uv, strict=True)
        if own.max() >= LEAST_SHARE
    ]

"""Waveforms laid out for drawing, the same in the window and in printed figures."""

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.experiments.m_waves import MWaves
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.motor_units.tracking.fingerprints import Fingerprints

_MOST_IN_WATERFALL = 60
_WAVE_HEIGHT_SHARE = 0.22
_LONGEST_LAG_S = 0.006
_CELL_WIDTH, _CELL_HEIGHT = 0.92, 1.3


def waterfall(waves: MWaves, selected: int | None = None) -> tuple[Ints, Floats, Floats, float]:
    """Which parts are shown, milliseconds, and their waves on the channel where they are largest.

    The waves are in the height between two parts, and the last figure is that height in µV.
    """
    sizes_uv = np.nan_to_num(np.ptp(waves.waves_uv, axis=-1))
    channel, count = int(sizes_uv.sum(axis=0).argmax()), len(sizes_uv)
    shown = evenly(np.arange(count), _MOST_IN_WATERFALL)
    shown = shown if selected is None else np.union1d(shown, [selected])
    step_uv = float(sizes_uv[:, channel].max() / max(_WAVE_HEIGHT_SHARE * count, 0.9)) or 1.0
    time_ms = 1000 * np.arange(waves.waves_uv.shape[-1]) / waves.fs_hz
    return shown, time_ms, waves.waves_uv[shown, channel] / step_uv, step_uv


def overlaid(members: list[tuple[Fingerprints, int]]) -> tuple[list[tuple[Floats, Floats]], float]:
    """Each unit's differentials at their places on the grid, as x and y of channels × samples.

    Columns lie at x = 1, 2 and so on, and rows at y likewise. All are on one scale, in µV for each
    row, which is also returned. Later units are moved in time to fit the first.
    """
    grids = [
        np.diff(prints.potentials_uv[prints.numbers.index(number)], prints.order, axis=1)
        for prints, number in members
    ]
    row_uv = max(float(np.nan_to_num(np.ptp(grid, axis=-1)).max()) for grid in grids) / _CELL_HEIGHT
    curves = []
    for grid, (prints, _) in zip(grids, members, strict=True):
        columns, rows, length = grid.shape
        lag = _lag(grids[0], grid, round(_LONGEST_LAG_S * prints.fs_hz))
        across = np.linspace(-_CELL_WIDTH / 2, _CELL_WIDTH / 2, length) + lag * _CELL_WIDTH / length
        across[np.abs(across) > 0.5] = np.nan
        first_row = 1 + (prints.potentials_uv.shape[2] - rows) / 2
        x = np.repeat(np.arange(1, columns + 1), rows)[:, None] + across
        y = np.tile(first_row + np.arange(rows), columns)[:, None]
        y = y - grid.reshape(-1, length) / (row_uv or 1)
        inside = np.isfinite(across)
        curves.append((x[:, inside], y[:, inside]))
    return curves, row_uv


def _lag(first: Floats, other: Floats, reach: int) -> int:
    if first.shape != other.shape:
        return 0
    lags, (first, other) = np.arange(-reach, reach + 1), np.nan_to_num([first, other])
    return int(lags[np.argmax([np.vdot(first, np.roll(other, lag, -1)) for lag in lags])])

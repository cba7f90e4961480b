"""Starts for the fit: the best ratio at each rough shift, with the grid either way up."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.change.patterns import FEWEST_CHANNELS
from emgbench.velocity.change.placement import Placement, shared_electrodes
from emgbench.velocity.change.spectra import (
    Spectra,
    adjoint,
    band_centres_hz,
    band_weights,
    derivation,
)
from emgbench.velocity.peaks import peak_indices

LOG_RATIOS = np.linspace(-0.45, 0.45, 13)
"""From a fall of 36% to a rise of 57%, in steps well inside the width of the match's peak."""

# Up to this, a quarter of a 10 mm spacing turns a wave by only a tenth of a cycle.
_HIGHEST_HZ = 160.0
# The grids must overlap in three quarters of their rows and of their columns, or nearly so.
_MOST_SHIFT_SHARE = 0.25
# Fewer channels leave too few midway ones to compare.
_FEWEST_ROWS_TO_HALVE = 6
# Smaller overlaps match better by chance, so losing a third must take a tenth off the mismatch.
_COST_OF_LOST_OVERLAP = 0.3


@dataclass(frozen=True)
class Start:
    log_ratio: float
    placement: Placement
    mismatch: float


def starts(first: Spectra, second: Spectra, same_electrodes: bool) -> list[Start]:
    """One for each turn and shift at which enough channels overlap, the best first."""
    grid, hz = first.grid, band_centres_hz(first, second)
    hz = hz[hz <= _HIGHEST_HZ][::2]
    one = _coherences(_channels(first), first.hz, hz, -0.5)
    others = {0.0: _coherences(channels := _channels(second), second.hz, hz, 0.5)}
    if channels.shape[2] >= _FEWEST_ROWS_TO_HALVE:
        others[0.5] = _coherences(_half_way(channels), second.hz, hz, 0.5)
    along, across = (int(_MOST_SHIFT_SHARE * (n + 1)) for n in (grid.rows, grid.columns))
    turns = [False] if same_electrodes else [False, True]
    columns = [0] if same_electrodes else range(-across, across + 1)
    found = []
    for is_turned, row, column in product(turns, range(-along, along + 1), columns):
        usable = (first.usable, second.usable[::-1] if is_turned else second.usable)
        shared = shared_electrodes(grid, usable, (row, column))
        if len(derivation(grid, shared)) < FEWEST_CHANNELS:
            continue
        cost = 1 + _COST_OF_LOST_OVERLAP * (1 - shared.mean())
        for part, other in others.items():
            # Midway channels begin half a row on, so their grid lies half a row back.
            if abs(row - part) <= along:
                upright = np.flip(other, (1, 2, 3, 4)) if is_turned else other
                whole = int(row - part)
                placement = Placement(is_turned, (whole, column), (row - part - whole, 0.0))
                found.append(_start(_matches(one, upright, row, column), placement, cost))
    return sorted(found, key=lambda start: start.mismatch)


def _start(matches: Floats, placement: Placement, cost: float) -> Start:
    log_ratio = np.interp(peak_indices(matches[None])[0], np.arange(matches.size), LOG_RATIOS)
    return Start(float(log_ratio), placement, float((1 - matches.max()) * cost))


def _channels(stretch: Spectra) -> Complexes:
    """Frequencies × columns × rows × pieces of differentials, with NaN where there is none."""
    grid = stretch.grid
    values = np.where(stretch.usable[:, None], stretch.values, np.nan)
    values = values[stretch.hz < 2 * _HIGHEST_HZ].reshape(
        -1, grid.columns, grid.rows, values.shape[-1]
    )
    return np.diff(values, axis=2) if grid.montage == "monopolar" else values


def _half_way(channels: Complexes) -> Complexes:
    """The channels midway between the rows, by cubics where there are four rows to draw on."""
    middles = (channels[:, :, 1:] + channels[:, :, :-1]) / 2
    outer = (channels[:, :, 3:] + channels[:, :, :-3]) / 2
    middles[:, :, 1:-1] += np.nan_to_num(middles[:, :, 1:-1] - outer) / 8
    return middles


def _coherences(channels: Complexes, hz: Floats, bands_hz: Floats, half: float) -> Floats:
    """Ratios × (columns × rows)² × the bands' real and imaginary parts; 0 where there is none."""
    weights = band_weights(hz[: len(channels)], bands_hz, half * LOG_RATIOS)
    shape = channels.shape[1:3]
    flat = np.nan_to_num(channels).reshape(len(channels), -1, channels.shape[-1])
    cross = np.tensordot(weights.astype(np.complex64), flat @ adjoint(flat), 1)
    sizes = np.sqrt(np.einsum("rkee->rke", cross).real) + 1e-15
    cross *= (1 - np.eye(flat.shape[1], dtype=np.float32)) / (
        sizes[..., None, :] * sizes[..., None]
    )
    by_ratio = cross.reshape(*cross.shape[:2], *shape, *shape)
    return np.ascontiguousarray(np.moveaxis(by_ratio, 1, -1)).view(np.float32)


def _matches(one: Floats, other: Floats, rows: int, columns: int) -> Floats:
    """The correlation at each ratio, with the other's first channel so far on from the one's."""
    parts = []
    for coherences, sign in ((one, 1), (other, -1)):
        across, along = (
            slice(max(sign * n, 0), max(sign * n, 0) + min(a - max(n, 0), b - max(-n, 0)))
            for n, a, b in zip((columns, rows), one.shape[1:3], other.shape[1:3], strict=True)
        )
        parts.append(coherences[:, across, along, across, along].reshape(len(coherences), -1))
    first, second = parts
    shared = ((first[0] != 0) & (second[0] != 0)).astype(np.float32)
    sizes = np.sqrt((first**2 @ shared) * (second**2 @ shared))
    return (first * second) @ shared / (sizes + 1e-30)

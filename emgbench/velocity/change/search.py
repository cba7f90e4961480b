"""Starts for the fit: the best ratio and shift by whole electrodes, with the grid either way up."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from emgbench.arrays import Floats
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

LOG_RATIOS = np.linspace(-0.45, 0.45, 19)
"""From a fall of 36% to a rise of 57%, in steps well inside the width of the match's peak."""

# Below this, half a spacing of 10 mm turns a wave by less than a quarter of a cycle.
_HIGHEST_HZ = 200.0
# The grids must overlap in three quarters of their rows and of their columns, or nearly so.
_MOST_SHIFT_SHARE = 0.25
# On noise, smaller overlaps match better by chance. Tuned on finite-element limbs.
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
    one, other = _coherences(first, hz, -0.5), _coherences(second, hz, 0.5)
    along, across = (int(_MOST_SHIFT_SHARE * (n + 1)) for n in (grid.rows, grid.columns))
    turns = [False] if same_electrodes else [False, True]
    columns = [0] if same_electrodes else range(-across, across + 1)
    found = []
    for is_turned, *whole in product(turns, range(-along, along + 1), columns):
        usable = (first.usable, second.usable[::-1] if is_turned else second.usable)
        placement = Placement(is_turned, (whole[0], whole[1]))
        shared = shared_electrodes(grid, usable, placement.whole)
        if len(derivation(grid, shared)) < FEWEST_CHANNELS:
            continue
        upright = np.flip(other, (1, 2, 3, 4)) if is_turned else other
        matches = _matches(_overlap(one, *whole), _overlap(upright, -whole[0], -whole[1]))
        mismatch = (1 - matches.max()) * (1 + _COST_OF_LOST_OVERLAP * (1 - shared.mean()))
        log_ratio = np.interp(peak_indices(matches[None])[0], np.arange(matches.size), LOG_RATIOS)
        found.append(Start(float(log_ratio), placement, float(mismatch)))
    return sorted(found, key=lambda start: start.mismatch)


def _coherences(stretch: Spectra, hz: Floats, half: float) -> Floats:
    """Ratios × (columns × rows)² × the bands' real and imaginary parts; 0 where there is none."""
    grid = stretch.grid
    weights = band_weights(stretch.hz, hz, half * LOG_RATIOS).reshape(-1, stretch.hz.size)
    values = stretch.values.reshape(-1, grid.columns, grid.rows, stretch.values.shape[-1])
    if grid.montage == "monopolar":
        usable = stretch.usable.reshape(grid.columns, grid.rows, 1)
        values = np.diff(values, axis=2) * (usable[:, 1:] & usable[:, :-1])
    shape, flat = values.shape[1:3], values.reshape(len(values), -1, values.shape[-1])
    cross = np.tensordot(weights.astype(np.complex64), flat @ adjoint(flat), 1)
    sizes = np.sqrt(np.einsum("kee->ke", cross).real) + 1e-15
    cross *= (1 - np.eye(cross.shape[1], dtype=np.float32)) / (sizes[:, None] * sizes[..., None])
    by_ratio = cross.reshape(LOG_RATIOS.size, hz.size, *shape, *shape)
    return np.ascontiguousarray(np.moveaxis(by_ratio, 1, -1)).view(np.float32)


def _overlap(coherences: Floats, rows: int, columns: int) -> Floats:
    """Ratios × the values that a grid so far towards higher rows and columns also covers."""
    across, along = (slice(max(n, 0), min(n, 0) or None) for n in (columns, rows))
    return coherences[:, across, along, across, along].reshape(len(coherences), -1)


def _matches(one: Floats, other: Floats) -> Floats:
    """The correlation at each ratio, over the values that both have."""
    shared = ((one[0] != 0) & (other[0] != 0)).astype(np.float32)
    return (one * other) @ shared / (np.sqrt((one**2 @ shared) * (other**2 @ shared)) + 1e-30)

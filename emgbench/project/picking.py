"""What a click or a rubber band on the signal means, and where fitted lines lie on it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.results import UnitResult
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.recording.derivations import ColumnSignals, differences_needed
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate

# A surface potential lasts 10 to 20 ms over a column, which sets these three.
_SNAP_REACH_S = 0.02
_OWN_PEAK_S = 0.01
_UNKNOWN_HALF_WIDTH_S = 0.008
_SNAP_STEPS = 30
# An outline ends where the energy falls to this share of its peak, a seventh of the amplitude.
_LEAST_OUTLINED_ENERGY_SHARE = 0.02


def nearest_firing(
    units: Sequence[MotorUnit], sample: float, reach: float
) -> tuple[int, int] | None:
    """The unit's number and the firing closest to `sample`, if one lies within `reach` samples."""
    nearest = [
        (abs(firing - sample), unit.number, firing)
        for unit in units
        if unit.firings.size
        for firing in [int(unit.firings[np.abs(unit.firings - sample).argmin()])]
    ]
    return min(nearest)[1:] if nearest and min(nearest)[0] <= reach else None


def nearest_potential(signals: Signals, column: int, sample: int) -> int:
    """The sample at the centre of the action potential that a click at `sample` means."""
    reach, derivation = round(_SNAP_REACH_S * signals.fs_hz), signals.recording.differential
    start = max(0, sample - 2 * reach)
    around = signals.column(column - 1, derivation, samples=slice(start, sample + 2 * reach)).values
    energy = np.nansum(around**2, axis=0)
    if not energy.any():
        return sample
    samples = start + np.arange(energy.size)
    # Climb to the nearest centre of energy, so that every click on one potential agrees.
    centre = float(sample)
    for _ in range(_SNAP_STEPS):
        weights = energy * np.exp(-0.5 * ((samples - centre) / (reach / 4 + 1)) ** 2)
        centre = float(np.average(samples, weights=weights + 1e-30))
    return round(centre)


def outlines(
    signals: Signals, column: int, derivation: str, unit: int | None, marks: Ints
) -> tuple[Floats, Floats]:
    """A unit's own potential at each of some marks, or with no unit, the signal round them.

    Times are firings × 1 × samples, and values firings × channels × samples. They are NaN before
    and after the potential, and where the signal is damaged.
    """
    if unit is None:
        half = round(_UNKNOWN_HALF_WIDTH_S * signals.fs_hz)
        lags = np.arange(-half, half + 1)
    else:
        potentials = unit_potentials(signals)
        lags = np.arange(potentials.length) - potentials.before
    samples = marks[:, None] + lags
    inside = samples.clip(0, signals.recording.sample_count - 1)
    # A large recording filters windows of one length, which those cut by its ends would not be.
    span = slice(int(inside.min()), int(inside.max()) + 1)
    around = signals.column(column - 1, derivation, samples=span).values
    values = np.moveaxis(around[:, inside - span.start], 0, 1)
    is_drawn = np.isfinite(values) & (samples == inside)[:, None]
    if unit is not None:
        order = differences_needed(signals.recording.montage, derivation)
        values = np.diff(potentials.train(unit, column - 1, inside), order, axis=1)
        is_drawn &= _is_active(np.sum(values**2, axis=(0, 1), where=is_drawn))
    return samples[:, None] / signals.fs_hz, np.where(is_drawn, values, np.nan)


def _is_active(energy: Floats) -> Bools:
    """From the first to the last sample that stands out from the noise of a fitted potential."""
    excess = energy - np.median(energy)
    is_loud = excess > _LEAST_OUTLINED_ENERGY_SHARE * excess.max()
    return np.maximum.accumulate(is_loud) & np.maximum.accumulate(is_loud[::-1])[::-1]


def delays_s(estimate: Estimate, positions_mm: Floats) -> Floats:
    """When the fitted wave reaches each position, counted from the middle one."""
    slowness_s_mm = (estimate.direction or 0) / (1000 * (estimate.cv_m_s or np.inf))
    return (positions_mm - positions_mm.mean()) * slowness_s_mm


def aligned_sum(column: ColumnSignals, estimate: Estimate, fs_hz: float) -> Floats:
    """The channels' sum along the fitted line, for the line through each sample."""
    samples = np.arange(column.values.shape[-1])
    shifts = delays_s(estimate, column.positions_mm) * fs_hz
    aligned = [
        np.interp(samples + shift, samples, channel, left=0, right=0)
        for shift, channel in zip(shifts, np.nan_to_num(column.values), strict=True)
    ]
    return np.sum(aligned, axis=0)


@lru_cache(maxsize=2)  # asked for on every frame
def line_offset_s(result: UnitResult, fs_hz: float) -> float:
    """From a firing's centre to the peak of its potential, through which the line is drawn."""
    if result.potentials is None or not result.potentials.positions_mm.size:
        return 0.0
    mean = ColumnSignals(finite_mean(result.potentials.values, 0), result.potentials.positions_mm)
    total = aligned_sum(mean, result.estimate, fs_hz)
    offsets_s = (np.arange(total.size) - total.size // 2) / fs_hz
    # A unit's window is centred on its potential; a larger one further out is another unit's.
    near = np.abs(offsets_s) <= (_OWN_PEAK_S if result.estimate.unit else np.inf)
    return float(offsets_s[(np.abs(total) * near).argmax()])

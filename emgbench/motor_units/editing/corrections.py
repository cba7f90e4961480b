"""Corrections to a unit's firings. Each gives a new unit, scored again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.editing.scores import scored
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.motor_units.quality import (
    DUPLICATE_SHARE,
    common_firings,
    distances_to,
    shared_fractions,
)
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

_SAME_FIRING_S = 0.005  # about a fibre's refractory period
# The rest are by choice.
_LEAST_DOUBLET_HEIGHT_SHARE = 0.15  # of the other pulse in a squared source, so 0.4 of its size
# Common firings that show the lag between two trains, as fewer coincide by chance.
_FEWEST_COMMON_FOR_LAG, _LEAST_COMMON_SHARE_FOR_LAG = 5, 0.1
_FIRINGS_FOR_SHAPE = 100  # their mean has a tenth of the noise
_SHAPE_HALF_WIDTH_S = 0.02  # holds a potential that is marked at its onset


def with_firings(unit: MotorUnit, added: Ints, fs_hz: float) -> MotorUnit:
    """A firing within 5 ms of one that the unit has is that same firing, and is not added."""
    if unit.firings.size:
        added = added[distances_to(unit.firings, added) > _SAME_FIRING_S * fs_hz]
    if not added.size:
        return unit
    return scored(replace(unit, firings=np.concatenate([unit.firings, added])))


def without_firings(unit: MotorUnit, removed: Ints) -> MotorUnit:
    kept = np.setdiff1d(unit.firings, removed)
    return unit if kept.size == unit.firings.size else scored(replace(unit, firings=kept))


def source_at(unit: MotorUnit, samples: Ints) -> Floats:
    """The source's values; 0 where it has none."""
    if unit.source is None or not unit.source.size:
        return np.zeros(samples.shape, np.float32)
    places = samples - unit.source_start
    inside = (places >= 0) & (places < unit.source.size)
    return np.where(inside, np.nan_to_num(unit.source.take(places, mode="clip")), 0)


def source_peaks(unit: MotorUnit, start: int, stop: int, fs_hz: float) -> Ints:
    """The peaks of the source between two samples that have no higher one within 5 ms.

    Both firings of a doublet are among them.
    """
    from scipy.signal import find_peaks

    apart = max(1, round(_SAME_FIRING_S * fs_hz))
    samples = np.arange(start - apart, stop + apart)
    peaks = samples[find_peaks(source_at(unit, samples), 1e-12, distance=apart)[0]]
    return peaks[(peaks >= start) & (peaks < stop)]


def firing_near(signals: Signals, unit: MotorUnit, sample: int, reach: int) -> int:
    """Where a click means a new firing: the source's top, or else the best fit of the MUAP.

    A click beside a firing that the unit has may mean the other firing of a doublet.
    """
    total = signals.recording.sample_count
    near = np.arange(max(sample - reach, 0), min(sample + reach + 1, total))
    fit = source_at(unit, near)
    if not fit.any() and unit.firings.size:
        fit = _fit_of_potential(signals, unit, near)
    if not fit.any():
        return min(max(sample, 0), total - 1)
    if unit.firings.size:
        is_new = distances_to(unit.firings, near) > _SAME_FIRING_S * signals.fs_hz
        is_peak = (np.diff(fit, prepend=np.inf) > 0) & (np.diff(fit, append=np.inf) <= 0)
        seconds = np.flatnonzero(is_new & is_peak & (fit > _LEAST_DOUBLET_HEIGHT_SHARE * fit.max()))
        if seconds.size and is_new[np.abs(near - sample).argmin()]:
            return int(near[seconds[fit[seconds].argmax()]])
    return int(near[fit.argmax()])


def _fit_of_potential(signals: Signals, unit: MotorUnit, samples: Ints) -> Floats:
    """The product of the unit's mean potential with the signal around each of these samples."""
    half, total = round(_SHAPE_HALF_WIDTH_S * signals.fs_hz), signals.recording.sample_count

    def shapes(centres: Ints) -> Floats:
        windows = np.clip(centres[:, None] + np.arange(-half, half), 0, total - 1)
        return np.nan_to_num(np.diff(signals.recording.samples_uv[:, windows], axis=-1))

    mean = shapes(evenly(unit.firings, _FIRINGS_FOR_SHAPE)).mean(axis=1)
    mean[list(signals.bad_channels)] = 0
    if len(mean) > 2:
        mean -= mean.mean(axis=0)  # what all channels share does not tell units apart
    return np.einsum("cns,cs->n", shapes(samples), mean)


def merged(signals: Signals, unit: MotorUnit, other: MotorUnit, offset_lag: int) -> MotorUnit:
    """`unit` with the other's firings, moved to its own marks.

    Their common firings give the lag between the marks. With too few, it is `offset_lag`.
    """
    common, lags = common_firings((unit.firings, other.firings), signals.fs_hz)
    shorter = min(unit.firings.size, other.firings.size)
    shows_lag = common[0, 1] >= max(_FEWEST_COMMON_FOR_LAG, _LEAST_COMMON_SHARE_FOR_LAG * shorter)
    moved = other.firings - (lags[0, 1] if shows_lag else offset_lag)
    inside = (moved >= 0) & (moved < signals.recording.sample_count)
    return with_firings(unit, moved[inside], signals.fs_hz)


def duplicates(units: Sequence[MotorUnit], fs_hz: float) -> dict[int, list[int]]:
    """For each unit's number, those with which it shares 30% or more of the shorter train."""
    if len(units) < 2:
        return {}
    shares = shared_fractions([unit.firings for unit in units], fs_hz)
    np.fill_diagonal(shares, 0)
    return {
        unit.number: [
            units[place].number for place in np.flatnonzero(row >= DUPLICATE_SHARE).tolist()
        ]
        for unit, row in zip(units, shares, strict=True)
        if (row >= DUPLICATE_SHARE).any()
    }

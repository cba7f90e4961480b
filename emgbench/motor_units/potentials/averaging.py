"""A unit's action potential (MUAP), by averaging the signal around its firings."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.signals import Signals

LARGEST_OFFSET_S = 0.02  # from a mark at a potential's onset to its centre, at the most
_OFFSET_SEARCH_S = 0.03  # that, and half a potential more
_FIRINGS_FOR_OFFSET = 100  # their mean has a tenth of the noise


def potential_windows(
    signals: Signals, firings: Ints, half_width_s: float = 0.025, offset: int = 0
) -> tuple[Ints, Bools]:
    """Sample numbers around each firing (n × length), and which firings have a whole window."""
    half = max(1, round(half_width_s * signals.fs_hz))
    centres = np.asarray(firings, dtype=np.int64) + offset
    kept = (centres >= half) & (centres + half <= signals.recording.sample_count)
    return centres[kept, None] + np.arange(-half, half), kept


def potential_offset(signals: Signals, firings: Ints) -> int:
    """Samples from the firing marks to the centre of the MUAP's energy, up to ±20 ms."""
    windows, _ = potential_windows(signals, evenly(firings, _FIRINGS_FOR_OFFSET), _OFFSET_SEARCH_S)
    # Unfiltered samples, so that the answer does not wait for every channel to be filtered.
    mean = finite_mean(np.take(signals.recording.samples_uv, windows, axis=1), axis=1)
    mean[list(signals.bad_channels)] = np.nan
    places = signals.layout.channels
    grid = np.where((places == NO_ELECTRODE)[..., None], np.nan, mean[places])
    return offset_of(grid, signals, mean.shape[-1] // 2)


def offset_of(grid: Floats, signals: Signals, mark: int) -> int:
    """The same for a potential of rows × columns × samples, whose mark is at this sample."""
    if signals.recording.montage == "monopolar":
        differential = np.diff(grid, axis=0)
        grid = differential if np.isfinite(differential).any() else grid
    energy = np.nansum((grid - grid.mean(axis=-1, keepdims=True)) ** 2, axis=(0, 1))
    weights = np.maximum(energy - np.median(energy), 0)
    if not weights.any():
        return 0
    centre = np.average(np.arange(energy.size), weights=weights) - mark
    limit = round(LARGEST_OFFSET_S * signals.fs_hz)
    return int(np.clip(round(centre), -limit, limit))


def finite_mean(values: Floats, axis: int) -> Floats:
    """The mean of the samples that are numbers; NaN, without a warning, where there are none."""
    with np.errstate(invalid="ignore"):
        sums = values.sum(axis=axis)
    if values.size and np.isfinite(sums).all():
        return sums / np.float64(values.shape[axis])
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return values.sum(axis=axis, where=known) / np.where(count > 0, count, np.nan)


def evenly(items: Ints, most: int) -> Ints:
    """At most `most` of the items, spread from the first to the last."""
    if len(items) <= most:
        return items
    return items[np.linspace(0, len(items) - 1, most).round().astype(int)]

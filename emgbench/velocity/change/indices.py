"""The changes of mean frequency and amplitude, at the places that both grids cover."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.statistics import t_factor
from emgbench.velocity.change.placement import CommonPlaces, Placement
from emgbench.velocity.change.result import Percent
from emgbench.velocity.change.spectra import Spectra
from emgbench.velocity.jackknife import with_each_group_left_out


def index_changes(
    first: Spectra, second: Spectra, places: CommonPlaces, placement: Placement
) -> tuple[Percent, Percent]:
    """Of mean frequency and RMS, with intervals by the jackknife over each stretch's time."""
    top_hz = min(first.hz[-1], second.hz[-1])
    one, other = (
        _log_indices(stretch, places.hz, channels_of(places, side, placement), top_hz)
        for side, stretch in enumerate((first, second))
    )
    margins = np.full(2, np.inf)
    if len(one) > 1 and len(other) > 1:
        variances = [(len(each) - 2) * each[1:].var(axis=0) for each in (one, other)]
        margins = t_factor(min(len(one), len(other)) - 2) * np.sqrt(sum(variances))
    frequency, amplitude = map(Percent.of, other[0] - one[0], margins)
    return frequency, amplitude


def channels_of(places: CommonPlaces, side: int, placement: Placement) -> Floats:
    """Frequencies × channels × electrodes, with each electrode's gain left as it was recorded."""
    return places.derivation @ places.interpolation(side, placement.part).astype(np.float32)


def _log_indices(stretch: Spectra, bands_hz: Floats, channels: Floats, top_hz: float) -> Floats:
    """Mean frequency and RMS: of the whole, and then without each group of pieces."""
    nearest = np.abs(stretch.hz[:, None] - bands_hz).argmin(axis=1)
    seen = channels[nearest] @ stretch.values.view(np.float32)
    squares = np.sum(seen**2, axis=1).reshape(stretch.hz.size, -1, 2).sum(axis=-1).T
    power = squares * stretch.level_uv.astype(float) ** 2 * (stretch.hz <= top_hz)
    pieces = np.column_stack([power @ stretch.hz, power.sum(axis=1), np.full(len(power), 1.0)])
    sums = with_each_group_left_out(pieces) if len(pieces) > 1 else pieces
    moment, total, count = np.maximum(sums, 1e-30).T
    return np.log(np.column_stack([moment / total, np.sqrt(total * len(pieces) / count)]))

"""The spectra of a column's single differentials, and Kaneko's model of them."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.reasons import Reason, rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.delay.fit import SILENT
from emgbench.velocity.gaps import fullest_items, usable_channels
from emgbench.velocity.jackknife import with_each_group_left_out

# The physiological range, and more at the top, as this model's velocity reads high.
VELOCITIES_M_S = np.geomspace(2.5, 8, 16)
# A segment holds a potential and its travel along an array; the shortest, about one potential.
_SEGMENT_S, _SHORTEST_S = 0.0625, 0.03
_MOST_SEGMENTS = 128  # 8 s, after which the scatter of end plates outweighs noise
_BAND_HZ = (30.0, 400.0)  # where surface EMG has its power, above movement artefacts
_FEWEST_CHANNELS = 3  # one over the zone, and one on each side

FEW_CHANNELS = rule(
    "zone-few-channels", "Locating the zone needs three good single-differential channels."
)
BRIEF_SIGNAL = rule(
    "zone-brief-signal", "Locating the zone needs 30 ms of signal that is not damaged."
)


@dataclass(frozen=True, eq=False)
class ColumnSpectra:
    """The spectra of a column's single differentials, which lie at `centres_mm`.

    `values` is frequencies × channels × items. The items of a span are its segments. Those of a
    unit are the sum of its firings, followed by that sum without each group of them.
    """

    values: Complexes
    hz: Floats
    centres_mm: Floats
    ied_mm: float
    of_unit: bool

    @property
    def whole(self) -> Complexes:
        """The items that make up the signal itself."""
        return self.values[..., :1] if self.of_unit else self.values

    def jackknifed(self, energies: Floats) -> Floats:
        """From a quadratic measure of each item: that of the whole, then without each group."""
        return energies if self.of_unit else with_each_group_left_out(energies)


def column_spectra(column: ColumnSignals, fs_hz: float) -> ColumnSpectra | Reason:
    """The spectra of a column, or the reason why it has none.

    It holds channels × samples, or firings × channels × samples. Segments and firings with NaN are
    left out, and so are channels that are largely NaN.
    """
    present = usable_channels(column.values)
    if present.sum() < _FEWEST_CHANNELS:
        return FEW_CHANNELS
    values, of_unit = column.values[..., present, :], column.values.ndim == 3
    items = fullest_items(values if of_unit else _segments(values, fs_hz))
    if not len(items):
        return BRIEF_SIGNAL
    items = with_each_group_left_out(items) if of_unit else items
    hz = np.fft.rfftfreq(items.shape[-1], 1 / fs_hz)
    band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    spectra = np.fft.rfft(items * np.hanning(items.shape[-1]))[..., band].transpose(2, 1, 0)
    if not spectra.any():
        return SILENT
    return ColumnSpectra(
        (spectra / np.abs(spectra).max()).astype(np.complex64),
        hz[band],
        column.positions_mm[present],
        float(column.positions_mm[1] - column.positions_mm[0]),
        of_unit,
    )


def _segments(values: Floats, fs_hz: float) -> Floats:
    """Segments × channels × samples, which overlap by half or are spread over a long span."""
    total = values.shape[1]
    length = max(2, round(np.clip(total, _SHORTEST_S * fs_hz, _SEGMENT_S * fs_hz)))
    count = min(max(2 * total // length - 1, 0), _MOST_SEGMENTS)
    starts = np.linspace(0, values.shape[1] - length, count).astype(int)
    return values[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)


def transfer(
    centres_mm: Floats, ied_mm: float, zone_mm: Floats | float, radians_per_mm: Floats
) -> Complexes:
    """Equation 3 of Kaneko et al. (1996), for the higher electrode minus the lower.

    The arguments broadcast.
    """
    higher, lower = (np.abs(centres_mm + side * ied_mm / 2 - zone_mm) for side in (1, -1))
    return np.exp(-1j * radians_per_mm * higher) - np.exp(-1j * radians_per_mm * lower)


def matched_filters(centres_mm: Floats, ied_mm: float, zones_mm: Floats, hz: Floats) -> Complexes:
    """hᴴ/|h| of `transfer`, as frequencies × `VELOCITIES_M_S` × zones × channels."""
    rates = 2 * np.pi * np.outer(hz, 1 / (1000 * VELOCITIES_M_S))[..., None, None]
    models = transfer(centres_mm, ied_mm, zones_mm[:, None], rates)
    models /= np.linalg.norm(models, axis=-1, keepdims=True) + 1e-9
    return models.conj().astype(np.complex64)

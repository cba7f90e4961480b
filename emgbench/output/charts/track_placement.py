"""How a later recording's grid must be turned and moved to draw its units over the first's.

A project keeps its links, and not the matching that found them, so the linked units themselves
tell. They all decide together, as a false link could be made to look right by its own placement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link

# Enough to outvote a false link or two.
_MOST_LINKS = 8
# Of a potential, whatever the rate: about 2 kHz, four times the highest frequency of surface EMG.
_COMPARED_SAMPLES = 75
# A travelling wave also resembles itself one row on, so another placement must fit clearly better.
_CONVINCING_FIT_RATIO, _LEAST_CORRELATION = 1.2, 0.5


class TrackPlacement(NamedTuple):
    """Once the grid is turned back, its electrodes go so many columns and rows further."""

    is_turned: bool = False
    columns: int = 0
    rows: int = 0

    def differentials(self, prints: Fingerprints, unit: int) -> Floats:
        """Columns × channels × samples at the first grid's places; NaN where this has none."""
        potential_uv = prints.potentials_uv[prints.numbers.index(unit)]
        if self.is_turned:  # single differentials that were recorded as such change their sign
            potential_uv = (-1 if prints.montage == "sd" else 1) * potential_uv[::-1, ::-1]
        values = np.diff(potential_uv, prints.order, axis=1)
        pads = [(max(steps, 0), max(-steps, 0)) for steps in (self.columns, self.rows, 0)]
        padded = np.pad(values, pads, constant_values=np.nan)
        return padded[pads[0][1] :, pads[1][1] :][: values.shape[0], : values.shape[1]]


def track_placements(links: Sequence[Link], prints: Sequence[Fingerprints]) -> list[TrackPlacement]:
    """One for each recording."""
    likeliest = sorted(links, key=lambda link: -(link.similarity or 0))
    placements = [TrackPlacement()]
    for place, other in enumerate(prints[1:], 1):
        ends = ((link.units[0], link.units[place]) for link in likeliest)
        pairs = [(one, later) for one, later in ends if one and later][:_MOST_LINKS]
        is_comparable = prints[0].geometry == other.geometry
        placements.append(
            _best(prints[0], other, pairs) if pairs and is_comparable else TrackPlacement()
        )
    return placements


def with_samples(potentials: Floats, count: int) -> Floats:
    """The nearest samples at another rate. Every recording's potentials span the same time."""
    return potentials[..., np.linspace(0, potentials.shape[-1] - 1, count).round().astype(int)]


def _best(first: Fingerprints, other: Fingerprints, pairs: list[tuple[int, int]]) -> TrackPlacement:
    ones = _normalised(first, [one for one, _ in pairs], TrackPlacement())
    laters = np.array(
        [_normalised(other, [n for _, n in pairs], TrackPlacement(turn)) for turn in (False, True)]
    )
    # Unturned and turned × columns × rows of shift: the mean correlation, each at its best lag.
    sizes, axes = (2 * np.array(ones.shape[1:]) - 1).tolist(), (-3, -2, -1)
    spectra = np.fft.rfftn(ones, sizes, axes) * np.fft.rfftn(np.flip(laters, axes), sizes, axes)
    fits = np.fft.irfftn(spectra, sizes, axes).max(axis=-1).mean(axis=1)
    middle = np.array(ones.shape[1:3]) - 1
    if fits.max() < max(_CONVINCING_FIT_RATIO * fits[0, *middle], _LEAST_CORRELATION):
        return TrackPlacement()
    turn, *shift = np.unravel_index(fits.argmax(), fits.shape)
    return TrackPlacement(bool(turn), *(shift - middle).tolist())


def _normalised(prints: Fingerprints, units: list[int], placement: TrackPlacement) -> Floats:
    whole = np.nan_to_num([placement.differentials(prints, unit) for unit in units])
    values = with_samples(whole, _COMPARED_SAMPLES)
    return values / (np.sqrt(np.sum(values**2, axis=(1, 2, 3), keepdims=True)) + 1e-20)

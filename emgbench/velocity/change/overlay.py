"""Two recordings' patterns as waves down one column, to be laid over one another."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.change.result import Overlay
from emgbench.velocity.change.spectra import Grid

# Bands 20 Hz apart repeat after 50 ms.
_TIME_MS = np.linspace(-20, 20, 161)


def overlay_of(hz: Floats, spectra: Sequence[Complexes], channels: Floats, grid: Grid) -> Overlay:
    """From the first's spectra and the second's before and after, as frequencies × channels.

    `channels` is their derivation from the electrodes.
    """
    first, before, after = spectra
    weights = np.abs(channels) / np.abs(channels).sum(axis=1, keepdims=True)
    columns, rows = np.divmod(np.arange(channels.shape[1]), grid.rows)
    column_of = np.round(weights @ columns).astype(int)
    column = int(np.bincount(column_of, np.sum(np.abs(first) ** 2, axis=0)).argmax())
    shown = column_of == column
    waves = np.exp(2j * np.pi * np.outer(hz, _TIME_MS / 1000))
    target = first[:, shown]
    traces = [
        (each.T @ waves).real
        for each in (target, _shaped(before[:, shown], target), _shaped(after[:, shown], target))
    ]
    largest = np.abs(traces[0]).max() + 1e-30
    positions_mm = grid.ied_mm * (weights @ rows)[shown]
    return Overlay(_TIME_MS, positions_mm, column + 1, *(each / largest for each in traces))


def _shaped(spectra: Complexes, like: Complexes) -> Complexes:
    """With the size of `like` at each frequency, and the phase that suits it best."""
    sizes = np.linalg.norm(like, axis=1) / (np.linalg.norm(spectra, axis=1) + 1e-30)
    phases = np.angle(np.sum(like * spectra.conj(), axis=1))
    return spectra * (sizes * np.exp(1j * phases))[:, None]

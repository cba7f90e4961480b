"""The column on screen, prepared on the worker so that any zoom is quick to draw."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.measure.zones import compensated_column
from emgbench.progress import Progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.signals import Signals
from emgbench.ui.core.column_damage import column_damage

COMPENSATED = "compensated"
# Samples to a block at each level of detail, so that no frame reads over 16 blocks a pixel.
_BLOCKS = (1, 16, 256)
# Enough of a channel to set its gain by.
_SCALE_SAMPLES = 40_000
# Long signals are prepared in pieces, so that the job can be cancelled between them.
_PIECE_SAMPLES = 60_000
# The scale ignores up to four of these stretches, where they dwarf the fifth largest.
# Each is long enough to hold a firing.
_SCALE_STRETCHES, _SHORTEST_STRETCH_S, _LEAST_ARTEFACT_RATIO = 24, 0.08, 30
Answer = TypeVar("Answer")


class Display:
    """One column in one derivation, with the extremes of each block of samples.

    `signals` may have units subtracted. They are drawn to the scale of the `whole` signals.
    `values` are NaN where damaged, while `drawn` keeps those samples for the user to judge,
    cut to the usual size so that they hide no sound trace.
    """

    def __init__(
        self,
        signals: Signals,
        whole: Signals,
        column: int,
        derivation: str,
        zone_mm: float | None,
        progress: Progress,
    ) -> None:
        self.signals, self.column, self.derivation = signals, column, derivation
        self.whole = whole
        self.lost: Bools | None = None
        if derivation == COMPENSATED:
            derived, self.lost = compensated_column(signals, column, zone_mm, progress)
            self.derivation = "sd"
        else:
            derived = _whole_column(signals, column, derivation, progress)
        self.values, self.positions_mm = derived.values, derived.positions_mm
        self.fs_hz = signals.fs_hz
        if signals is not whole:
            derived = _whole_column(whole, column, self.derivation, progress)
        self.scale_uv = usual_peak_uv(derived.values, self.fs_hz)
        self.damage, self.drawn = column_damage(whole, column), self.values
        if self.damage.boxes.size and signals is whole and self.lost is None:
            left_out = _whole_column(whole.unmasked(), column, derivation, progress).values
            self.drawn = left_out.clip(-self.scale_uv, self.scale_uv)
            np.copyto(self.drawn, self.values, where=~np.isnan(self.values))
        self._levels = {1: (self.drawn, self.drawn)}
        for finer, block in pairwise(_BLOCKS):
            self._levels[block] = extremes(*self._levels[finer], block // finer)
        self._last: dict[object, tuple[object, Any]] = {}

    def between(self, start_s: float, end_s: float, pixels: int) -> tuple[Floats, Floats, int]:
        """Times, channels × values, and the samples that a pair of values stands for (or 1).

        Where there are many samples to a pixel, each block gives its lowest and highest value.
        """
        return self.once(Display._between, start_s, end_s, pixels)

    def once(self, compute: Callable[..., Answer], *arguments: object) -> Answer:
        """`compute(self, *arguments)`, shared by the plots that ask the same within a frame."""
        if self._last.get(compute, (None,))[0] != arguments:
            self._last[compute] = (arguments, compute(self, *arguments))
        return self._last[compute][1]

    def _between(self, start_s: float, end_s: float, pixels: int) -> tuple[Floats, Floats, int]:
        start = max(0, int(start_s * self.fs_hz) - 1)
        stop = min(self.values.shape[1], int(end_s * self.fs_hz) + 3)
        step = -(-(stop - start) // max(pixels, 1))
        if step <= 3:
            return np.arange(start, stop) / self.fs_hz, self.drawn[:, start:stop], 1
        block = max(block for block in _BLOCKS if block <= step)
        lows, highs = self._levels[block]
        size = -(-step // block)
        step = size * block
        start -= start % step  # fixed blocks do not shimmer while panning
        span = slice(start // block, -(-stop // block))
        pairs = np.stack(extremes(lows[:, span], highs[:, span], size), axis=-1)
        count = 2 * pairs.shape[1]
        time_s = (start + (np.arange(count) + 0.5) * step / 2) / self.fs_hz
        return time_s, pairs.reshape(len(pairs), count), step


def _whole_column(
    signals: Signals, column: int, derivation: str, progress: Progress
) -> ColumnSignals:
    """Of a large recording piece by piece, which needs no memory beyond that of the answer."""
    if not signals.is_large:
        return signals.column(column - 1, derivation)
    count = signals.recording.sample_count
    positions_mm = signals.column(column - 1, derivation, samples=slice(0, 0)).positions_mm
    values = np.empty((positions_mm.size, count), np.float32)
    for start in range(0, count, _PIECE_SAMPLES):
        progress(start / count)
        piece = slice(start, min(start + _PIECE_SAMPLES, count))
        values[:, piece] = signals.column(column - 1, derivation, samples=piece).values
    return ColumnSignals(values, positions_mm)


def usual_peak_uv(values: Floats, fs_hz: float) -> float:
    """A high percentile, without the few stretches in which an artefact dwarfs all the others."""
    some = np.nan_to_num(np.abs(values[:, :: 1 + values.shape[1] // _SCALE_SAMPLES]))
    if some.size and values.shape[1] >= _SCALE_STRETCHES * max(_SHORTEST_STRETCH_S * fs_hz, 1):
        stretches = np.array_split(some, _SCALE_STRETCHES, axis=1)
        most_uv = (
            _LEAST_ARTEFACT_RATIO * sorted(stretch.max() for stretch in stretches)[-5] or np.inf
        )
        some = np.hstack([stretch for stretch in stretches if stretch.max() <= most_uv])
    some = some[some > 0]
    return float(np.percentile(some, 99.7)) if some.size else 1.0


def extremes(lows: Floats, highs: Floats, size: int) -> tuple[Floats, Floats]:
    """Strided passes, which beat `reduceat` several times over on blocks this short."""
    if len(lows) > 1 and lows.shape[1] > _PIECE_SAMPLES:  # a row at a time stays in the cache
        rows = [
            extremes(low[None], high[None], size) for low, high in zip(lows, highs, strict=True)
        ]
        return np.vstack([low for low, _ in rows]), np.vstack([high for _, high in rows])
    least, most = lows[:, ::size].copy(), highs[:, ::size].copy()
    for first in range(1, size):
        count = lows[:, first::size].shape[1]
        np.minimum(least[:, :count], lows[:, first::size], out=least[:, :count])
        np.maximum(most[:, :count], highs[:, first::size], out=most[:, :count])
    return least, most

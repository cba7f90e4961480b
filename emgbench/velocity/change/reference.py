"""The patterns that a recording's epochs share, against which each epoch's CV is read."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.progress import Progress
from emgbench.velocity.change.patterns import FEWEST_CHANNELS, Yardstick, inner, scaled
from emgbench.velocity.change.spectra import (
    Spectra,
    adjoint,
    band_centres_hz,
    band_slopes,
    band_weights,
    derivation,
)

_WHITENING_FLOOR = 0.1
_LOG_RATIOS = np.linspace(-0.36, 0.36, 73)
_MOST_PASSES, _SETTLED_RMS = 5, 0.004
_LEAST_SHARE_OF_STEEPNESS = 0.3
_LARGEST_SD = 0.1


class Reference:
    """Some epochs' cross-spectra, each brought to a common CV, and their slopes by the log ratio.

    An epoch has the reference's CV where it holds nothing of those slopes. That test is linear in
    the epoch's cross-spectra, so the noise of a short epoch does not bias it.
    """

    def __init__(self, epochs: Sequence[Spectra], log_ratios: Floats, usable: Bools) -> None:
        self._grid, self._usable, self._hz = epochs[0].grid, usable, epochs[0].hz
        self._bands_hz = band_centres_hz(epochs[0])
        self._halves = [
            _summed(epochs[n::2], log_ratios[n::2], self._bands_hz)
            for n in range(min(2, len(epochs)))
        ]
        self._weights = band_weights(self._hz, self._bands_hz, _LOG_RATIOS)
        self._tests: dict[bytes, tuple[Floats, float]] = {}

    def read(self, epoch: Spectra) -> tuple[float, float]:
        """The log of the epoch's CV over the reference's, and its SD; NaN where there is none."""
        usable = self._usable & epoch.usable
        if not epoch.duration_s or len(derivation(self._grid, usable)) < FEWEST_CHANNELS:
            return np.nan, np.nan
        if (key := usable.tobytes()) not in self._tests:
            self._tests[key] = self._test_matrices(usable)
        tests, usual_steepness = self._tests[key]
        cross = (epoch.values @ adjoint(epoch.values)).view(np.float32).reshape(self._hz.size, -1)
        table = tests @ cross.T
        scores = np.einsum("rkf,kf->r", self._weights, table)
        # The score rises through zero at the epoch's CV, where its integral is least.
        below = int(np.cumsum(scores).argmin())
        if below in (0, scores.size - 1):
            return np.nan, np.nan
        steepness = (scores[below + 1] - scores[below]) / (_LOG_RATIOS[1] - _LOG_RATIOS[0])
        if steepness <= _LEAST_SHARE_OF_STEEPNESS * usual_steepness:
            return np.nan, np.nan
        log_ratio = _LOG_RATIOS[below] - scores[below] / steepness
        pulls = np.sum(band_weights(self._hz, self._bands_hz, log_ratio) * table, axis=0)
        sd = np.sqrt(epoch.oversampling * np.sum(pulls**2)) / steepness
        return (float(log_ratio), float(sd)) if sd < _LARGEST_SD else (np.nan, np.nan)

    def _test_matrices(self, usable: Bools) -> tuple[Floats, float]:
        """The flattened slopes at the electrodes, and how steeply a usual epoch's score rises."""
        channels = derivation(self._grid, usable)
        cross = np.mean([half[0] for half in self._halves], axis=0)
        yardstick = Yardstick(channels @ cross @ channels.T, channels, self._grid, _WHITENING_FLOOR)
        mixing = yardstick.from_electrodes

        def seen(matrices: Complexes) -> Complexes:
            return yardstick.without_noise(mixing @ matrices @ adjoint(mixing))

        pattern = seen(cross)
        pattern = scaled(pattern, 1 / np.sqrt(inner(pattern, pattern) + 1e-30))
        slopes = [seen(half[1]) for half in self._halves]
        slopes = [slope - scaled(pattern, inner(slope, pattern)) for slope in slopes]
        slope, shared = (slopes[0] + slopes[-1]) / 2, np.maximum(inner(slopes[0], slopes[-1]), 0)
        # A band counts by the share of its slope that is not noise.
        weights = shared / (inner(slope, slope) + 1e-30)
        tests = adjoint(mixing) @ scaled(slope, weights) @ mixing
        return tests.view(np.float32).reshape(len(tests), -1), float(weights @ shared)


def aligned(epochs: Sequence[Spectra], usable: Bools, progress: Progress) -> list[Reference]:
    """References of one CV from the even and the odd epochs, so that none meets itself."""
    log_ratios = np.zeros(len(epochs))
    for done in range(_MOST_PASSES):
        references = [Reference(epochs[n::2], log_ratios[n::2], usable) for n in (0, 1)]
        steps = np.zeros(len(epochs))
        for n, epoch in enumerate(epochs):
            progress((done + n / len(epochs)) / _MOST_PASSES)
            steps[n] = references[1 - n % 2].read(epoch)[0] - log_ratios[n]
        for fold in (steps[0::2], steps[1::2]):
            # Each half would move the whole way to the other, and so pass it.
            known = np.isfinite(fold)
            fold[:] = np.where(known, fold - fold[known].sum() / max(2 * known.sum(), 1), 0)
        log_ratios += steps
        if np.sqrt(np.mean(steps**2)) < _SETTLED_RMS:
            break
    return [Reference(epochs[n::2], log_ratios[n::2], usable) for n in (0, 1)]


def _summed(
    epochs: Sequence[Spectra], log_ratios: Floats, bands_hz: Floats
) -> tuple[Complexes, Complexes]:
    """The mean cross-spectra in the bands, and their slopes."""
    hz, pieces = epochs[0].hz, [epoch.values.shape[-1] for epoch in epochs]
    values = np.concatenate([epoch.values for epoch in epochs], axis=-1).transpose(1, 0, 2)
    weights, slopes = (
        np.repeat(of(hz, bands_hz, log_ratios), pieces, axis=0).transpose(1, 2, 0) / len(epochs)
        for of in (band_weights, band_slopes)
    )
    cross, by_ratio = [], []
    for weight, slope in zip(weights, slopes, strict=True):
        inside = weight > 1e-3 * weight.max()
        near = values[:, inside]
        cross.append((near * weight[inside].astype(np.float32)) @ near.conj().T)
        by_ratio.append((near * slope[inside].astype(np.float32)) @ near.conj().T)
    return np.array(cross), np.array(by_ratio)

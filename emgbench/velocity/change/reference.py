"""The patterns that a recording's epochs share, against which each epoch's CV is read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.progress import Progress
from emgbench.velocity.change.patterns import (
    FEWEST_CHANNELS,
    SLIGHT_WHITENING,
    Yardstick,
    inner,
    scaled,
)
from emgbench.velocity.change.placement import CommonPlaces
from emgbench.velocity.change.spectra import (
    Spectra,
    adjoint,
    band_centres_hz,
    band_slopes,
    band_weights,
    derivation,
)

# An epoch's error is mostly which units happened to fire, and thorough whitening evens them out.
_WHITENING_FLOOR = 0.1
# Bands with this share of the loudest one's power count half: below it, edges and artefacts rule.
_QUIET_SHARE = 0.01
# As far as 30% below the recording's mean CV, and 43% above it.
_LOG_RATIOS = np.linspace(-0.36, 0.36, 73)
# A reference that is blurred by this little reads as well as a sharp one.
_MOST_PASSES, _SETTLED_RMS = 5, 0.01
# An epoch whose score rises at less than this share of the usual rate is mostly noise.
_LEAST_SHARE_OF_STEEPNESS = 0.3
# The bands in which an epoch's likeness is judged: a few of the loud ones, to keep it quick.
_JUDGED_BANDS = slice(1, 10, 2)


class Reading(NamedTuple):
    """The log of an epoch's CV over the reference's, and its SD; NaN where there is none."""

    log_ratio: float = np.nan
    sd: float = np.nan


class Reference:
    """Some epochs' cross-spectra, each brought to a common CV, and their slopes by the log ratio.

    An epoch has the reference's CV where it holds nothing of those slopes. That test is linear in
    the epoch's cross-spectra, so the noise of a short epoch does not bias it.
    """

    def __init__(self, epochs: Sequence[Spectra], log_ratios: Floats, usable: Bools) -> None:
        self._grid, self._usable, self._hz = epochs[0].grid, usable, epochs[0].hz
        self._bands_hz = band_centres_hz(epochs[0])
        parts = np.array_split(np.arange(len(epochs)), min(2, len(epochs)))
        halves = [_summed([epochs[n] for n in part], log_ratios[part]) for part in parts]
        self._cross = np.mean([cross for cross, _ in halves], axis=0)
        self._slopes = halves[0][1], halves[-1][1]
        power = np.mean([epoch.level_uv**2 for epoch in epochs], axis=0)
        power = band_weights(self._hz, self._bands_hz, 0.0) @ power
        self._loudness = power / (power + _QUIET_SHARE * power.max())
        self._weights = band_weights(self._hz, self._bands_hz, _LOG_RATIOS)
        self._tests: dict[bytes, tuple[Floats, float]] = {}
        self._judges: dict[bytes, tuple[Yardstick, Complexes]] = {}

    def read(self, epoch: Spectra) -> Reading:
        usable = self._usable & epoch.usable
        if not epoch.duration_s or len(derivation(self._grid, usable)) < FEWEST_CHANNELS:
            return Reading()
        if (key := usable.tobytes()) not in self._tests:
            self._tests[key] = self._test_matrices(usable)
        tests, usual_steepness = self._tests[key]
        table = tests @ epoch.flat_cross_spectra().T
        scores = np.einsum("rkf,kf->r", self._weights, table)
        # The score rises through zero at the epoch's CV, where its integral is least.
        below = int(np.cumsum(scores).argmin())
        if below in (0, scores.size - 1):
            return Reading()
        steepness = (scores[below + 1] - scores[below]) / (_LOG_RATIOS[1] - _LOG_RATIOS[0])
        if steepness <= _LEAST_SHARE_OF_STEEPNESS * usual_steepness:
            return Reading()
        log_ratio = _LOG_RATIOS[below] - scores[below] / steepness
        pulls = np.sum(band_weights(self._hz, self._bands_hz, log_ratio) * table, axis=0)
        sd = np.sqrt(epoch.oversampling * np.sum(pulls**2)) / steepness
        return Reading(float(log_ratio), float(sd))

    def likeness(self, epoch: Spectra, log_ratio: float) -> float:
        """The correlation of the epoch's patterns with the reference's, at the epoch's CV."""
        usable = self._usable & epoch.usable
        if (key := usable.tobytes()) not in self._judges:
            cross = self._cross[_JUDGED_BANDS]
            yardstick = self._yardstick(cross, usable, SLIGHT_WHITENING)
            self._judges[key] = yardstick, _of_norm_one(yardstick.of(cross))
        yardstick, pattern = self._judges[key]
        weights = band_weights(self._hz, self._bands_hz[_JUDGED_BANDS], log_ratio)
        own = _of_norm_one(yardstick.of(epoch.cross_spectra(weights, keeps=False)))
        return float(inner(own, pattern).mean())

    def _yardstick(self, cross: Complexes, usable: Bools, floor: float) -> Yardstick:
        channels = derivation(self._grid, usable)
        return Yardstick(channels @ cross @ channels.T, channels, self._grid, floor)

    def _test_matrices(self, usable: Bools) -> tuple[Floats, float]:
        """The flattened slopes at the electrodes, and how steeply a usual epoch's score rises."""
        yardstick = self._yardstick(self._cross, usable, _WHITENING_FLOOR)
        pattern = _of_norm_one(yardstick.of(self._cross))
        early, late, sliding = (
            seen - scaled(pattern, inner(seen, pattern))
            for seen in map(yardstick.of, (*self._slopes, self._sliding(usable)))
        )
        # A band counts by the share of its slope that the early and the late epochs agree on.
        slope, agreed = (early + late) / 2, np.maximum(inner(early, late), 0)
        weights = self._loudness * agreed / (inner(slope, slope) + 1e-30)
        # The tests must not feel a zone that slides a little.
        felt = weights @ inner(slope, sliding) / (weights @ inner(sliding, sliding) + 1e-30)
        mixing = yardstick.from_electrodes
        tests = adjoint(mixing) @ scaled(slope - float(felt) * sliding, weights) @ mixing
        steepness = weights @ (agreed - felt * inner(slope, sliding))
        return tests.view(np.float32).reshape(len(tests), -1), max(0.0, float(steepness))

    def _sliding(self, usable: Bools) -> Complexes:
        """The slope of the cross-spectra as the muscle slides along the rows."""
        places = CommonPlaces(self._grid, (usable, usable), (0, 0), self._bands_hz)
        by_shift = places.interpolation(0, (0.1, 0)) - places.interpolation(0, (-0.1, 0))
        one_sided = by_shift.astype(np.float32) @ self._cross
        return one_sided + adjoint(one_sided)


def aligned(epochs: Sequence[Spectra], usable: Bools, progress: Progress) -> list[Reference]:
    """References of one CV from the even and the odd epochs, so that none meets itself."""
    log_ratios = np.zeros(len(epochs))
    for done in range(_MOST_PASSES):
        references = [Reference(epochs[n::2], log_ratios[n::2], usable) for n in (0, 1)]
        steps = np.zeros(len(epochs))
        for n, epoch in enumerate(epochs):
            progress((done + n / len(epochs)) / _MOST_PASSES)
            steps[n] = references[1 - n % 2].read(epoch).log_ratio - log_ratios[n]
        for fold in (steps[0::2], steps[1::2]):
            # Each half would move the whole way to the other, and so pass it.
            known = np.isfinite(fold)
            fold[:] = np.where(known, fold - fold[known].sum() / max(2 * known.sum(), 1), 0)
        log_ratios += steps
        if np.sqrt(np.mean(steps**2)) < _SETTLED_RMS:
            break
    return [Reference(epochs[n::2], log_ratios[n::2], usable) for n in (0, 1)]


def _of_norm_one(matrices: Complexes) -> Complexes:
    return scaled(matrices, 1 / np.sqrt(inner(matrices, matrices) + 1e-30))


def _summed(epochs: Sequence[Spectra], log_ratios: Floats) -> tuple[Complexes, Complexes]:
    """The mean cross-spectra in the bands, and their slopes."""
    hz, bands_hz = epochs[0].hz, band_centres_hz(epochs[0])
    pieces = [epoch.values.shape[-1] for epoch in epochs]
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

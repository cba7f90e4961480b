"""The change of a motor unit's CV, from its own potential in two recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress
from emgbench.statistics import Z_95
from emgbench.velocity.change import rules
from emgbench.velocity.change.indices import channels_of
from emgbench.velocity.change.muscle import best_fit
from emgbench.velocity.change.overlay import overlay_of
from emgbench.velocity.change.patterns import FEWEST_CHANNELS, whitening
from emgbench.velocity.change.placement import CommonPlaces, Placement
from emgbench.velocity.change.result import Change, MatchCurve, Percent
from emgbench.velocity.change.spectra import (
    Grid,
    Spectra,
    adjoint,
    band_centres_hz,
    band_weights,
    pooled,
    spectra_of,
)
from emgbench.velocity.change.verdict import USELESS_MARGIN, placement_of, sd_of_other_units
from emgbench.velocity.change.wave import Wave
from emgbench.velocity.peaks import peak_indices

# The signal's own units are in its cross-spectra but not in a potential's noise, so whiten gently.
_WHITENING_FLOOR = 1.0
# No frequency may outweigh the others by matching better than this.
_LEAST_MISMATCH = 0.003
# From a fall of a third to a rise of a half, and then finely about the best.
_LOG_RATIOS, _FINE_STEPS = np.linspace(-0.4, 0.4, 21), np.linspace(-0.02, 0.02, 5)
# Tuned on finite-element limbs. Errors are twice those of independent noise, as what other units
# leave in a mean goes together from one frequency to the next.
_ERROR_PER_NOISE = 2.0
# The unlikeness that interpolating gives one and the same unit, midway between electrodes.
_MIDWAY_UNLIKENESS = 0.3
# The 95% half-width of an `ok` log ratio: half of the 7% by which a muscle's units differ.
_WIDEST_MARGIN = 0.035


@dataclass(frozen=True, eq=False)
class Potential:
    """A unit's mean potential: columns × rows × samples, with NaN for a bad electrode."""

    values_uv: Floats
    fs_hz: float


def placement_of_units(
    pairs: Sequence[tuple[Potential, Potential]],
    grid: Grid,
    same_electrodes: bool,
    progress: Progress = no_progress,
) -> Placement | None:
    """Where the second grid lies, by the muscle's fit to these units' potentials alone."""
    first, second = (
        pooled([spectra_of(each.values_uv, each.fs_hz, grid) for each in side])
        for side in zip(*pairs, strict=True)
    )
    if rules.why_not_comparable(first, second):
        return None
    with one_blas_thread():
        fit = best_fit(first, second, same_electrodes, progress)
    return placement_of(fit) if fit else None


class UnitComparison:
    """Compares units' potentials between two recordings, whose whole signals are given.

    The signals tell what noise a mean potential holds. `placement` is that of the muscle's change;
    without it the electrodes are taken to have stayed.
    """

    def __init__(self, first: Spectra, second: Spectra, placement: Placement | None = None) -> None:
        self._placement, self._grid = placement or Placement(), first.grid
        self._refusal = rules.why_not_comparable(first, second)
        if self._refusal:
            return
        stretches = (first, second.turned() if self._placement.is_turned else second)
        self._hz, usable = band_centres_hz(first, second), (first.usable, stretches[1].usable)
        with one_blas_thread():
            self._places = CommonPlaces(self._grid, usable, self._placement.whole, self._hz)
            channels = self._places.derivation
            if len(channels) < FEWEST_CHANNELS:
                self._refusal = rules.FEW_CHANNELS
                return
            self._evened = [channels @ self._places.evened(n, self._placement) for n in (0, 1)]
            self._as_recorded = [channels_of(self._places, n, self._placement) for n in (0, 1)]
            one, other = (
                to @ each.cross_spectra(band_weights(each.hz, self._hz, 0.0)) @ adjoint(to)
                for to, each in zip(self._evened, stretches, strict=True)
            )
            whiten = whitening(one + other, _WHITENING_FLOOR)
            self._mixing = [whiten @ to for to in self._evened]
            self._noise = whiten @ (one + other) @ adjoint(whiten)
        self._usable = usable

    def change(self, first: Potential, second: Potential) -> Change:
        """The ratio r at which the second's spectra at r·f are most coherent with the first's at f.

        It maximises −Σ log(1 − coherence), the likelihood where the action potential's spectrum
        and the noise's level are unknown at each frequency. See docs/reference/change.md.
        """
        if self._refusal:
            return Change.refusal(self._refusal)
        waves = self._wave(0, first), self._wave(1, second)
        if not all(wave.values.any() for wave in waves):
            return Change.refusal(rules.TOO_LITTLE_SIGNAL)
        with one_blas_thread():
            return self._compared(waves)

    def _wave(self, side: int, potential: Potential) -> Wave:
        values = potential.values_uv.reshape(-1, potential.values_uv.shape[-1])
        if side == 1 and self._placement.is_turned:
            values = values[::-1]
        values = np.where(self._usable[side][:, None], values, 0).astype(np.float32)
        if np.isnan(values).any():
            values = np.zeros_like(values)
        energy = np.sum((self._as_recorded[side][0] @ values) ** 2, axis=0)
        weights = np.maximum(energy - np.median(energy), 0) + 1e-30
        samples = np.arange(energy.size)
        return Wave(values, (samples - np.average(samples, weights=weights)) / potential.fs_hz)

    def _whitened(self, waves: tuple[Wave, Wave], log_ratios: Floats) -> list[Complexes]:
        """Frequencies × channels × ratios, each of norm 1, for both potentials."""
        both = [
            mixing @ wave.spectra(self._hz, half * log_ratios)
            for mixing, wave, half in zip(self._mixing, waves, (-0.5, 0.5), strict=True)
        ]
        return [each / (np.linalg.norm(each, axis=1, keepdims=True) + 1e-30) for each in both]

    def _compared(self, pair: tuple[Wave, Wave]) -> Change:
        coarse = _merit(*self._whitened(pair, _LOG_RATIOS))
        near = _peak(_LOG_RATIOS, coarse) + _FINE_STEPS
        log_ratio = _peak(near, fine := _merit(*self._whitened(pair, near)))
        tried, merits = np.r_[_LOG_RATIOS, near], np.r_[coarse, fine]
        order = np.argsort(tried)
        curve = MatchCurve(100 * np.expm1(tried[order]), 1 - np.exp(-merits[order]))
        match = float(1 - np.exp(-fine.max()))
        noise_sd, misfit_sd = self._noise_sd(pair, log_ratio), self._misfit_sd(pair, log_ratio)
        margin = Z_95 * float(np.linalg.norm([noise_sd, misfit_sd, self._placement.error_sd]))
        if margin > USELESS_MARGIN or coarse.argmax() in (0, coarse.size - 1):
            return Change.refusal(rules.NO_MATCH, match=match, curve=curve)
        value = Percent.of(log_ratio, margin)
        change = Change(value.percent, value.ci95_percent, "ok", match=match, curve=curve)
        if margin > _WIDEST_MARGIN:
            change = change.doubted(
                rules.OTHER_POTENTIAL if misfit_sd > noise_sd else rules.IMPRECISE
            )
        first, second = (
            to @ wave.spectra(self._hz, np.array([0, log_ratio]))
            for to, wave in zip(self._evened, pair, strict=True)
        )
        drawn = (first[..., 0], second[..., 0], second[..., 1])
        frequency, amplitude = self._index_changes(pair)
        return replace(
            change,
            shift_mm=self._placement.shift_mm(self._grid.ied_mm),
            is_turned=self._placement.is_turned,
            mean_frequency=frequency,
            amplitude=amplitude,
            overlay=overlay_of(self._hz, drawn, self._places.derivation, self._grid),
            placement=self._placement,
        )

    def _noise_sd(self, waves: tuple[Wave, Wave], log_ratio: float) -> float:
        """The log ratio's SD, if what does not match is noise like the recordings' own signal."""
        step = 0.004
        one, other = self._whitened(waves, log_ratio + np.array([-step, 0, step]))
        products = np.sum(one.conj() * other, axis=1)
        other = other * np.exp(-1j * np.angle(products))[:, None].astype(np.complex64)
        slopes = []
        for each in (one, other):
            slope, at = (each[..., 2] - each[..., 0]) / (2 * step), each[..., 1]
            slopes.append(slope - at * np.sum(at.conj() * slope, axis=1, keepdims=True))
        coherence = np.abs(products[:, 1]) ** 2
        weights, slope = 1 / (1 - coherence + _LEAST_MISMATCH), slopes[1] - slopes[0]
        crossed = np.sum(slopes[0].conj() * slopes[1], axis=1).real
        curvature = max(float(-4 * (weights * np.sqrt(coherence)) @ crossed), 1e-9)
        along = np.einsum("ke,kef,kf->k", slope.conj(), self._noise, slope).real
        along /= np.trace(self._noise, axis1=1, axis2=2).real
        variance = np.sum(weights * coherence * along) / 2
        return _ERROR_PER_NOISE * float(np.sqrt(variance) / curvature)

    def _misfit_sd(self, waves: tuple[Wave, Wave], log_ratio: float) -> float:
        """The SD that goes with a mismatch which neither noise nor interpolation explains."""
        spectra, reliable = [], np.ones(self._hz.size)
        for mixing, wave, half in zip(self._mixing, waves, (-0.5, 0.5), strict=True):
            own = (mixing @ wave.spectra(self._hz, np.array([half * log_ratio])))[..., 0]
            energy = np.sum(np.abs(own) ** 2, axis=1) + 1e-30
            noise = np.sum(np.abs(mixing @ wave.noise(self._hz)) ** 2, axis=(1, 2))
            reliable *= np.clip(1 - noise / energy, 0, 1)
            spectra.append(own / np.sqrt(energy)[:, None])
        coherence = np.abs(np.sum(spectra[0].conj() * spectra[1], axis=1)) ** 2
        unlike = 1 - reliable @ coherence / (reliable @ reliable + 1e-30)
        unlike -= _MIDWAY_UNLIKENESS * self._placement.midway.max() ** 2
        return sd_of_other_units(float(np.clip(unlike, 0, 1)), len(self._places.derivation))

    def _index_changes(self, waves: tuple[Wave, Wave]) -> tuple[Percent, Percent]:
        """Of mean frequency and RMS. One mean potential gives them no interval."""
        logs = []
        for to, wave in zip(self._as_recorded, waves, strict=True):
            power = np.sum(np.abs(to @ wave.spectra(self._hz, np.zeros(1))) ** 2, axis=(1, 2))
            logs.append(np.log([power @ self._hz / power.sum(), np.sqrt(power.sum())]))
        frequency, amplitude = (Percent.of(each, np.inf) for each in logs[1] - logs[0])
        return frequency, amplitude


def _merit(one: Complexes, other: Complexes) -> Floats:
    """For each ratio, the mean over the frequencies of −log(1 − coherence)."""
    coherence = np.abs(np.sum(one.conj() * other, axis=1)).astype(float) ** 2
    return -np.log(1 - coherence + _LEAST_MISMATCH).mean(axis=0)


def _peak(log_ratios: Floats, merits: Floats) -> float:
    """By a parabola through the mismatch, which unlike its logarithm is one near the peak."""
    index = peak_indices(-np.exp(-merits)[None])[0]
    return float(np.interp(index, np.arange(log_ratios.size), log_ratios))

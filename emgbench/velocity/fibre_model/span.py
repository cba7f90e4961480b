"""The fit to a span of interference signal.

Units fire independently, so their cross-spectra add, and are fitted as a mixture of sources.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.geometry import IZ, LATERAL, LOG_CV, Prior
from emgbench.velocity.fibre_model.interference import STEP_HZ, Interference
from emgbench.velocity.fibre_model.mixture import Mixture
from emgbench.velocity.fibre_model.outcome import Outcome, delayed_energy
from emgbench.velocity.fibre_model.response import response
from emgbench.velocity.fibre_model.signals import Channels, GridSignals, energy
from emgbench.velocity.fibre_model.solver import Solution, solve
from emgbench.velocity.fibre_model.sources import Sources
from emgbench.velocity.fibre_model.span_search import (
    continued,
    corrected,
    searched,
    share_left,
    with_slant,
)
from emgbench.velocity.fibre_model.zone_course import main_band, zone_course

# For the noise: enough to estimate a variance, and each still several segments long.
_BLOCKS = 10
# Room for each of 20 sources to fire alone.
_PREDICTED_S = 0.5

# All of these are tuned on tests/benchmarks/fibre_cases.py.
# The span is whitened down to this share of its strongest component, more where it fits worse.
_LEAST_WHITENING_FLOOR, _FLOOR_PER_CUBED_MISFIT = 0.02, 16.0
# Velocities of their own explain up to this share of the misfit even where all units have one.
_CHANCE_GAIN = 0.15
# From this share on the units surely differ, and their mean is known to a part of their SD.
_SURE_GAIN, _ERROR_OF_MEAN_PER_SPREAD = 0.25, 0.3
# The true errors of CV over those that the misfit implies, there and in the limb's presets.
_ERROR_PER_IMPLIED_ERROR = 0.8
# An SD of log CV between blocks of time that counts as a drift, in so many segments or more.
_LEAST_DRIFT_SD, _FEWEST_SEGMENTS_FOR_DRIFT = 0.03, 80
# The power over that of the fitted noise, for white noise alone; it is more in a brief signal.
_POWER_BY_CHANCE, _POWER_BY_CHANCE_OF_FEW = 1.1, 6.0


@dataclass(frozen=True, eq=False)
class SpanOutcome(Outcome):
    """`amplitudes` is frequencies × sources: the factor of each source's response.

    Epochs are fitted without whitening, which would exaggerate how they differ from their span.
    Such a fit follows the nearest units. `to_mean` is added to its log CV, to give the mean of the
    units weighted by their power.
    """

    fs_hz: float
    hz: Floats
    offsets: Floats
    amplitudes: Floats
    to_mean: float
    zone_mm: Floats

    def predicted(self) -> Floats:
        """Every source fires once, at its own time, with the spectrum that the fit gave it."""
        length = round(_PREDICTED_S * self.fs_hz)
        hz = np.fft.rfftfreq(length, 1 / self.fs_hz)
        known_hz = np.r_[0, self.hz, self.hz[-1] + STEP_HZ]
        band = slice(1, int(np.searchsorted(hz, known_hz[-1])))
        sizes = [np.interp(hz[band], known_hz, np.pad(each, 1)) for each in self.amplitudes.T]
        # The golden ratio keeps the strongest sources, which come first, far apart in time.
        ranks = np.argsort(np.argsort(np.arange(len(sizes)) * 0.618034 % 1))
        times_s = _PREDICTED_S * (0.08 + 0.8 * (ranks + 0.5) / len(sizes))
        sources = sizes * np.exp(-2j * np.pi * np.outer(times_s, hz[band]))
        shapes = response(self.values, self.channels.all_places_mm, hz[band], (), self.offsets)
        spectra = np.zeros((len(shapes), hz.size), complex)
        spectra[:, band] = np.sum(shapes[:, 0] * sources, axis=1) * np.sqrt(length)
        return self.channels.as_recorded(np.fft.irfft(spectra, length))

    def refit(self, signals: GridSignals, channels: Channels, free: list[int]) -> "SpanOutcome":
        sources = Sources(Interference(signals, channels))
        sources.offsets = self.offsets
        start = sources.with_best_velocity(self.values)
        if IZ in free:
            sources.choose(start)
        fitted = solve(sources, start, free, self.prior, sources.observations, 8, 0.005)
        return _outcome(sources, fitted, sources, fitted, self.to_mean, 0.0)


def fit_span(span: Interference, prior: Prior) -> SpanOutcome:
    """The zone is given where it crosses the prior's mean lateral place."""
    sources, fitted = searched(span, prior)
    span = sources.span
    # What the model cannot explain must not be turned up.
    floor = _LEAST_WHITENING_FLOOR + _FLOOR_PER_CUBED_MISFIT * share_left(sources, fitted) ** 3
    sources = Sources(span.whitened(span.whitening_down_to(floor)))
    sources.choose(fitted.values)
    fitted = continued(sources, fitted, 3, 0.3)
    if not span.channels.is_grid and not geo.is_staggered(fitted.values):
        sources, fitted = with_slant(sources, fitted)
    span = corrected(span, sources, fitted)
    sources = sources.of_span(span.whitened(sources.span.whitening))
    fitted = continued(sources, fitted, 3, 0.1)

    mean, spread, gain = _velocities_of_units(span, sources, fitted)
    to_mean = mean * min(max(2 * (gain - _CHANCE_GAIN), 0), 1)
    error = _ERROR_OF_MEAN_PER_SPREAD * spread * min(gain / _SURE_GAIN, 1) ** 0.5
    plain = sources.of_span(span)
    as_epoch = solve(plain, fitted.values, [LOG_CV], fitted.prior, plain.observations, 3, 0.005)
    to_mean += fitted.values[LOG_CV] - as_epoch.values[LOG_CV]
    return _outcome(sources, fitted, plain, as_epoch, to_mean, error)


def _velocities_of_units(
    span: Interference, sources: Sources, fitted: Solution[Mixture]
) -> tuple[float, float, float]:
    """`Sources.velocities`. A drift in time, as in fatigue, must not pass for a spread of units."""
    steps = _steps_of_blocks(sources, fitted)[:, 0]
    if (
        span.segments.shape[2] < _FEWEST_SEGMENTS_FOR_DRIFT
        or len(steps) * steps.std() < _LEAST_DRIFT_SD
    ):
        return sources.velocities(fitted.values)
    middle = sources.of_span(span.middle().whitened(sources.span.whitening))
    free = [LOG_CV, geo.LOG_DISPERSION]
    return middle.velocities(
        solve(middle, fitted.values, free, fitted.prior, middle.observations, 3).values
    )


def _steps_of_blocks(sources: Sources, fitted: Solution[Mixture]) -> Floats:
    """Blocks of time × parameters: how far each block moves the fit, to first order."""
    segments = sources.span.segments
    blocks = np.array_split(segments, min(_BLOCKS, segments.shape[2]), axis=2)
    pulls = np.array([sources.spectra.pull_of(fitted.state, block) for block in blocks])
    return fitted.weight * pulls @ fitted.covariance


def _zone_course(values: Floats, sources: Sources, mixture: Mixture) -> Floats:
    channels, powers = sources.channels, mixture.amounts[:, :-1].sum(axis=0) + 1e-30
    down_mm, aside_mm = np.array([geo.on_skin(values, z, x) for x, z, _ in sources.offsets.T]).T
    columns_mm = np.arange(len(channels.used)) * channels.ied_mm
    return zone_course(down_mm, aside_mm, values[geo.ANGLE], powers, columns_mm)


def _outcome(
    sources: Sources,
    fitted: Solution[Mixture],
    plain: Sources,
    plain_fit: Solution[Mixture],
    to_mean: float,
    error_of_mean: float,
) -> SpanOutcome:
    """The errors are those of `fitted`; shares and sizes are of the fit without whitening."""
    span, mixture, spectra = plain.span, plain_fit.state, plain.spectra
    gain, variances = fitted.weight * fitted.covariance, np.diag(fitted.covariance)
    steps = _steps_of_blocks(sources, fitted)
    from_noise = len(steps) * steps.var(axis=0, ddof=1) if len(steps) > 2 else variances
    between_sources = np.sum((fitted.state.pulls.T @ gain) ** 2, axis=0)
    from_misfit = np.maximum(variances, between_sources)
    from_misfit[0] *= _ERROR_PER_IMPLIED_ERROR**2
    errors = fitted.scattered(from_misfit + from_noise)
    errors[LOG_CV] = np.hypot(errors[LOG_CV], error_of_mean)

    shift_mm, width_mm = main_band(sources.offsets[1], mixture.amounts[:, :-1].sum(axis=0) + 1e-30)
    errors[IZ] = np.hypot(errors[IZ], width_mm / 2)
    values = geo.faster(plain_fit.values, to_mean)
    values[[IZ, LATERAL]] = geo.on_skin(values, shift_mm)
    values, across_mm = geo.at_lateral(values, fitted.values[LATERAL])

    noise = mixture.amounts[:, -1, None, None] * spectra.noise
    signal = float(energy(spectra.data - noise)) + 1e-30
    total, of_noise = (float(np.einsum("fcc->", each).real) for each in (spectra.data, noise))
    by_chance = (
        _POWER_BY_CHANCE
        + _POWER_BY_CHANCE_OF_FEW / len(span.channels) / span.segments.shape[2] ** 0.5
    )
    return SpanOutcome(
        channels=span.channels,
        values=values,
        prior=fitted.prior,
        errors=errors,
        noise_error=float(np.sqrt(from_noise[0])),
        # Cross-spectra are squares of the signal, so the root is comparable with a unit's share.
        explained=float(np.sqrt(max(1 - mixture.misfit / signal, 0))),
        travel=delayed_energy(spectra.data, spectra.residual(mixture)) / signal,
        above_chance=total / (of_noise + 1e-30) / by_chance,
        shares=(1.0,),
        fs_hz=span.fs_hz,
        hz=span.hz,
        offsets=sources.offsets - np.array([[across_mm], [shift_mm], [0]]),
        amplitudes=np.sqrt(plain.powers(mixture)),
        to_mean=to_mean,
        zone_mm=_zone_course(plain_fit.values, sources, mixture),
    )

"""How far each firing of a unit is stretched in time against the unit's mean potential.

A firing is modelled as a·T((t − τ)·s): the multichannel template T with an amplitude a, a timing τ
and a speed s. The three are fitted by generalised least squares, after a filter that makes the
background white in space and time. A warp is the pair (τ in seconds, ln s).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Bools, Floats
from emgbench.progress import Progress, no_progress
from emgbench.statistics import robust_sd
from emgbench.velocity.estimate import limit_95

COMPARED_RATE_HZ = 1024
"""Just over twice the band-pass's usual upper edge."""
FEWEST_FIRINGS = 10
"""Five for each half of the template."""

_STEP_S = 1 / COMPARED_RATE_HZ
_RIDGE = 1e-6  # above the rounding of single precision, so that no equations are singular
_KERNEL_REACH, _KERNEL_STEPS = 4, 256  # Lanczos interpolation, to 1/256 of a sample

# The rest are by choice. First, the effort of the search.
_FIRINGS_A_BLOCK, _MOST_BLOCKS = 24, 16  # for the slow course; a block is about 2 s of firing
_TREND_STEPS, _FINE_STEPS = 3, 3
_FIRINGS_AT_ONCE = 8  # their work stays in a core's own cache
# The starts: timings in halves of a compared sample, so up to about 3 ms, at each of these ln s.
_START_SHIFTS, _START_SPEEDS = (
    np.array([-6, -4, -2, -1, 0, 1, 2, 4, 6]),
    np.linspace(-0.15, 0.15, 7),
)
# In the search for a start, a departure of this size must gain one unit of log likelihood.
_USUAL_WARP = np.array([0.0005, 0.03])
# The SD of a, τ and ln s from firing to firing.
_USUAL_CHANGES = np.array([0.1, 0.0002, 0.02])
# Each moves a potential by about 0.1 ms, within 10 ms of its centre, and is read to first order.
_LARGEST_FIRST_ORDER_WARP = np.array([0.00012, 0.012])
_LARGEST_STEP = np.array([0.0007, 0.05])  # about the spacing of the starts

# A fit beyond these is of something else than the unit's potential.
_LARGEST_LOG_SPEED = 0.4
_LEAST_AMPLITUDE, _MOST_AMPLITUDE = 0.15, 2.5
_LEAST_SIGNAL_SHARE = 0.1  # of a template's energy, that its two halves have in common
# Compared samples: far enough from a firing to be other noise, near enough to be of its moment.
_NOISE_SHIFTS = np.array([-11, -9, -7, -5, 5, 7, 9, 11])


@dataclass(frozen=True, eq=False)
class Fits:
    """For each firing: ln s, the half-width of its 95% interval, a, and the correlation with T.

    `signal_share` is how much of the template's change with speed is not noise. Most errors are
    `usual_error_share` of the half-width, which is under the Gaussian share where overlaps with
    other units give long tails.
    """

    log_speeds: Floats
    half_widths: Floats
    amplitudes: Floats
    correlations: Floats
    signal_share: float = 1.0
    usual_error_share: float = 0.5

    @property
    def hold_potential(self) -> Bools:
        within = np.abs(self.log_speeds) < _LARGEST_LOG_SPEED
        return within & (self.amplitudes > _LEAST_AMPLITUDE) & (self.amplitudes < _MOST_AMPLITUDE)


class NoTemplateError(Exception):
    """The firings share no potential that stands out from the background."""


def compared_step(fs_hz: float) -> int:
    """The step between the samples that are compared, which is about one millisecond."""
    return max(1, round(fs_hz / COMPARED_RATE_HZ))


def fit_stretches(
    firings: Floats,
    fs_hz: float,
    whitening: Floats,
    half_width_s: float,
    filter_slope: Callable[[Floats], Floats],
    progress: Progress = no_progress,
) -> Fits:
    """Fit firings × samples × channels, which are in order of time and all numbers.

    `whitening` is a causal filter, taps × channels × channels, at the compared rate.
    `filter_slope` gives d ln H / d ln f of the band-pass at frequencies in Hz. The template is
    learnt anew after every step, so a firing's own noise in it cannot hold that firing where it
    started.
    """
    clock = _Clock(fs_hz, firings.shape[1], whitening, half_width_s, filter_slope)
    warps = _slow_course(clock, firings)
    progress(0.3)
    aligned = clock.unwarped(firings, warps)
    whitened = _whitened(whitening, aligned[:, clock.compared])
    further = _best_starts(clock, aligned, whitened)
    for step in range(_FINE_STEPS):
        progress(0.5 + step / 2 / _FINE_STEPS)
        # A small warp is read well enough to first order, without aligning that firing again.
        moved = np.flatnonzero((np.abs(further) > _LARGEST_FIRST_ORDER_WARP).any(axis=1))
        warps[moved] = _composed(warps[moved], further[moved])
        for some in (moved[batch] for batch in _in_batches(moved.size, 4 * _FIRINGS_AT_ONCE)):
            aligned[some] = anew = clock.unwarped(firings[some], warps[some])
            whitened[some] = _whitened(whitening, anew[:, clock.compared])
        template = _Template(clock, aligned)
        departures = template.departures(whitened, warps)
        readings, errors = template.read(departures)
        further = _step(readings)
    warps = _composed(warps, further)
    ratios = _errors_by_chance(template, departures)
    return Fits(
        warps[:, 1],
        limit_95(ratios) * errors / np.clip(1 + readings[:, 0], 0.5, 1),
        1 + readings[:, 0],
        _correlations_with_mean(aligned[:, clock.compared]),
        template.signal_share,
        float(robust_sd(ratios) / max(limit_95(ratios), 1e-12)),
    )


def _errors_by_chance(template: "_Template", departures: Floats) -> Floats:
    """The size of ln s that the background beside each firing gives, over its stated error."""
    shifts = np.resize(_NOISE_SHIFTS, len(departures))[:, None]
    places = (np.arange(departures.shape[1]) + shifts) % departures.shape[1]
    by_chance, errors = template.read(departures[np.arange(len(departures))[:, None], places])
    return np.abs(by_chance[:, 2]) / errors


def _correlations_with_mean(firings: Floats) -> Floats:
    shape = firings.mean(axis=0)
    lengths = np.sqrt(np.einsum("ntc,ntc->n", firings, firings)) * np.linalg.norm(shape)
    return np.einsum("ntc,tc->n", firings, shape) / np.where(lengths > 0, lengths, np.inf)


def small_changes(
    departures: Floats, potential: Floats, fs_hz: float, whitening: Floats
) -> tuple[Floats, Floats]:
    """What a, τ and s explain, to first order, of each firing's departure from its potential.

    The departures are at the compared rate. Gives firings × 3 sizes, and the 3 × samples × channels
    that they multiply. Where noise is large, the sizes shrink towards none.
    """
    length, step = len(potential), compared_step(fs_hz)
    places = np.arange(length) + np.array([[-0.25], [0.25]])
    before, after = _interpolation(places, length) @ potential
    slope, times_s = (after - before) * 2 * fs_hz, (np.arange(length) - length // 2) / fs_hz
    terms = np.array([potential, -slope, times_s[:, None] * slope]) * _USUAL_CHANGES[:, None, None]
    terms = (terms * np.minimum(4 * np.hanning(length), 1)[:, None]).astype(np.float32)
    whitened = _whitened(whitening, terms[:, ::step])
    matched = _matched(whitening, whitened).reshape(3, -1)
    products = departures.reshape(len(departures), -1) @ matched.T
    information = np.einsum("itc,jtc->ij", whitened, whitened)
    sizes = (products - products.mean(axis=0)) @ np.linalg.inv(information + np.eye(3))
    return sizes.astype(np.float32), terms


class _Clock:
    """Reads windows of samples × channels on the template's time axis.

    `times_s` is at twice the compared rate, so that the template can be read between samples.
    """

    def __init__(
        self,
        fs_hz: float,
        length: int,
        whitening: Floats,
        half_width_s: float,
        filter_slope: Callable[[Floats], Floats],
    ) -> None:
        self._fs_hz, self._length, self.whitening = fs_hz, length, whitening
        self.step_s = compared_step(fs_hz) / fs_hz / 2
        reach = max(1, round(half_width_s / self.step_s / 2))
        lead = len(whitening) // 2
        first, stop = -2 * (reach + len(whitening) - 1 - lead), 2 * (reach + lead) + 1
        self.times_s = self.step_s * np.arange(first, stop)
        self.compared = slice(None, None, 2)
        # The band-pass does not stretch with a potential, so a faster one loses more to it.
        # `filter_change` takes a template to that change, for each unit of ln s.
        size = self.times_s.size
        response = np.fft.irfft(filter_slope(np.fft.rfftfreq(8 * size, self.step_s)))
        lags = np.arange(size)[self.compared, None] - np.arange(size)
        filter_change = response[lags]
        times_s, nudge_s = self.times_s[self.compared], _STEP_S / 8
        before, after = self.read(np.eye(size), times_s + nudge_s * np.array([[-1], [1]]))
        slope = (after - before) / (2 * nudge_s)
        stretched = times_s[:, None] * slope + filter_change
        # Takes a template to itself, to its changes with timing and ln s, and to the filter's part.
        self.terms = np.array(
            [np.eye(size)[self.compared], -_STEP_S * slope, stretched, filter_change], np.float32
        )

    def unwarped(self, firings: Floats, warps: Floats) -> Floats:
        times_s = warps[:, :1] + self.times_s * np.exp(-warps[:, 1:])
        places = times_s * self._fs_hz + self._length // 2
        aligned = np.empty((*places.shape, firings.shape[2]), np.float32)
        for some in _in_batches(len(firings), 2 * _FIRINGS_AT_ONCE):
            np.matmul(_interpolation(places[some], self._length), firings[some], out=aligned[some])
        return aligned

    def read(self, template: Floats, times_s: Floats) -> Floats:
        """The template at … × times."""
        return _interpolation((times_s - self.times_s[0]) / self.step_s, len(template)) @ template


class _Template:
    """The mean of aligned firings, against which a, τ and ln s are read.

    `terms` are the whitened T and how it changes with timing (in steps) and with ln s.
    """

    def __init__(self, clock: _Clock, aligned: Floats) -> None:
        halves = np.array([aligned[first::2].mean(axis=0) for first in (0, 1)])
        terms = clock.terms @ halves[:, None]
        one, other = np.split(_whitened(clock.whitening, np.concatenate(terms)), 2)
        self._expected = ((one + other)[[0, 3]] / 2).reshape(2, -1)
        one, other = one[:3], other[:3]
        self.terms = (one + other) / 2
        # What the two halves share is the potential without the noise left in its mean.
        shared = one.swapaxes(0, 1) @ other.transpose(1, 2, 0)
        self._information = (shared + shared.transpose(0, 2, 1)) / 2
        energies = np.maximum(np.sum(self.terms**2, axis=(1, 2)), 1e-30)
        shares = np.einsum("tii->i", shared) / energies
        if np.any(shares <= _LEAST_SIGNAL_SHARE):
            raise NoTemplateError
        self.signal_share = float(shares[2])

    def departures(self, whitened: Floats, warps: Floats) -> Floats:
        """The whitened firings, less what the template predicts at their warps."""
        speeds = (warps[:, 1] - warps[:, 1].mean()).astype(np.float32)
        expected = np.column_stack([np.ones_like(speeds), speeds]) @ self._expected
        expected = expected.reshape(whitened.shape)
        return np.subtract(whitened, expected, out=expected)

    def read(self, departures: Floats) -> tuple[Floats, Floats]:
        """From whitened departures from T: n × (a − 1, aτ, a·ln s), and the last one's error."""
        weights = _weights(departures)
        by_instant = departures.swapaxes(0, 1) @ self.terms.transpose(1, 2, 0)
        products = np.einsum("nt,tni->ni", weights, by_instant)
        information = (weights @ self._information.reshape(-1, 9)).reshape(-1, 3, 3)
        inverse = np.linalg.inv(information * (1 + _RIDGE * np.eye(3)))
        readings = np.einsum("nij,nj->ni", inverse, products)
        return readings - np.median(readings, axis=0), np.sqrt(np.abs(inverse[:, 2, 2])) + 1e-12


def _slow_course(clock: _Clock, firings: Floats) -> Floats:
    """The slow course of the warp through the firings, fitted to means of neighbouring ones.

    Such means show it even where a unit is too small for its single firings to.
    """
    count = min(len(firings) // _FIRINGS_A_BLOCK, _MOST_BLOCKS)
    if count < 2:
        return np.zeros((len(firings), 2))
    blocks = np.array_split(np.arange(len(firings)), count)
    means = np.array(
        [firings[b[0] + half : b[-1] + 1 : 2].mean(axis=0) for b in blocks for half in (0, 1)]
    )
    middles, warps = np.array([block.mean() for block in blocks]), np.zeros((count, 2))
    # The mean of the whole is blurred by the very change that is sought, so begin in the middle.
    for spare in (count // 3, count // 6, 0) if count >= 6 else (0, 0):
        inner = slice(spare, count - spare)
        for _ in range(_TREND_STEPS):
            aligned = clock.unwarped(
                means[2 * spare : 2 * (count - spare)], warps[inner].repeat(2, 0)
            )
            try:
                template = _Template(clock, aligned)
            except NoTemplateError:
                break
            whole = (aligned[::2] + aligned[1::2])[:, clock.compared] / 2
            departures = template.departures(_whitened(clock.whitening, whole), warps[inner])
            further = _step(template.read(departures)[0])
            warps[inner] = _composed(warps[inner], further)
            if (np.abs(further) <= _LARGEST_FIRST_ORDER_WARP).all():
                break
        line = np.vander(middles, 2) @ np.polyfit(middles[inner], warps[inner], 1)
        line[inner] = warps[inner]
        warps = line - line.mean(axis=0)
    return np.column_stack([np.interp(np.arange(len(firings)), middles, each) for each in warps.T])


def _best_starts(clock: _Clock, aligned: Floats, whitened: Floats) -> Floats:
    """For each firing, the best of a coarse grid of further warps."""
    grid = np.reshape(np.meshgrid(_START_SHIFTS * clock.step_s, _START_SPEEDS), (2, -1)).T
    starts = np.empty((len(aligned), 2))
    weights = _weights(whitened - whitened.mean(axis=0))
    # Each half is matched to the mean of the other, which holds none of its noise.
    for half in (0, 1):
        own = whitened[half::2] * weights[half::2, :, None]
        bank = _at_starts(clock, aligned[1 - half :: 2].mean(axis=0))
        matches = own.reshape(len(own), -1) @ bank.reshape(len(bank), -1).T
        energies = weights[half::2] @ np.einsum("btc,btc->tb", bank, bank)
        likelihood = np.maximum(matches, 0) ** 2 / (2 * energies + 1e-30)
        starts[half::2] = grid[np.argmax(likelihood - np.abs(grid) @ (1 / _USUAL_WARP), 1)]
    return starts


def _at_starts(clock: _Clock, template: Floats) -> Floats:
    """The whitened template at every start. A shift by whole samples needs no whitening anew."""
    reach, count = _START_SHIFTS.max(), clock.times_s[clock.compared].size
    steps = 2 * np.arange(count + reach) + np.arange(2)[:, None] - reach
    times_s = (clock.times_s[0] + clock.step_s * steps) * np.exp(_START_SPEEDS)[:, None, None]
    whitened = _whitened(clock.whitening, np.concatenate(clock.read(template, times_s)))
    firsts, phases = np.divmod(reach - _START_SHIFTS, 2)
    samples = firsts[:, None] + np.arange(whitened.shape[1] - reach)
    by_speed = whitened.reshape(_START_SPEEDS.size, 2, *whitened.shape[1:])
    return np.concatenate(by_speed[:, phases[:, None], samples])


def _weights(departures: Floats) -> Floats:
    """Each instant of n × samples × channels counts inversely to what is unexplained there.

    The whitening is causal, so another unit's potential stays at its own instants.
    """
    power = np.einsum("ntc,ntc->nt", departures, departures) / departures.shape[-1]
    return 2 / (power + power.mean(axis=1, keepdims=True) + 1e-12)


def _whitened(whitening: Floats, values: Floats) -> Floats:
    """n × compared samples × channels, less the first samples, which fill the filter."""
    (count, length, channels), taps = values.shape, len(whitening)
    matrix = whitening[::-1].reshape(-1, channels)
    whitened = np.empty((count, length - taps + 1, channels), np.float32)
    recent = sliding_window_view(values, taps, axis=1).swapaxes(2, 3)
    for some in _in_batches(count, _FIRINGS_AT_ONCE):
        flat = np.ascontiguousarray(recent[some]).reshape(-1, len(matrix))
        np.matmul(flat, matrix, out=whitened[some].reshape(-1, channels))
    return whitened


def _in_batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _matched(whitening: Floats, whitened: Floats) -> Floats:
    """What unwhitened values are multiplied by, to give their products with these."""
    taps = len(whitening)
    count, length, channels = whitened.shape
    filters = np.zeros((count, length + taps - 1, channels), np.float32)
    flat = whitened.reshape(-1, channels)
    for tap, matrix in enumerate(whitening):
        filters[:, taps - 1 - tap : taps - 1 - tap + length] += (flat @ matrix.T).reshape(
            whitened.shape
        )
    return filters


def _step(readings: Floats) -> Floats:
    """The change of warp that readings call for. A small amplitude is not trusted to enlarge it."""
    warps = readings[:, 1:] / np.maximum(1 + readings[:, :1], 1) * [_STEP_S, 1]
    return np.clip(warps, -_LARGEST_STEP, _LARGEST_STEP)


def _composed(warps: Floats, further: Floats) -> Floats:
    """The warps, followed by further ones that were read on the template's time axis."""
    return warps + further * np.column_stack([np.exp(-warps[:, 1]), np.ones(len(warps))])


def _interpolation(places: Floats, size: int) -> Floats:
    """Lanczos weights that read `size` samples at these places, as … × places × samples."""
    whole, fraction = np.divmod(
        np.rint(places.clip(0, size - 1) * _KERNEL_STEPS).astype(int), _KERNEL_STEPS
    )
    return _lanczos_rows(size)[fraction, size - 1 - whole]


@lru_cache(maxsize=8)
def _lanczos_rows(size: int) -> Floats:
    """For each fraction of a sample, its weights at each place in a row, from the last place on."""
    taps = np.arange(1 - _KERNEL_REACH, _KERNEL_REACH + 1)
    distances = np.arange(_KERNEL_STEPS)[:, None] / _KERNEL_STEPS - taps
    weights = np.sinc(distances) * np.sinc(distances / _KERNEL_REACH)
    padded = np.pad(weights / weights.sum(axis=1, keepdims=True), [(0, 0), (size, size)])
    rows = sliding_window_view(padded.astype(np.float32), size, axis=1)
    return rows[:, _KERNEL_REACH:]

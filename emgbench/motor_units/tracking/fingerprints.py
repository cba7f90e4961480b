"""How alike the potentials of two recordings' units are, when the grid and CV may have changed.

Units of one muscle look alike, so a plain correlation of their potentials cannot tell them apart.
Here the potentials are first whitened across channels, frequency by frequency, with the pooled
cross-spectral matrix of both recordings, which tones down what all units share. They are then
correlated at the best lag, after a search for the grid's shift and for a stretch in time. The
correlation is corrected for the noise in each potential, and lowered where their sizes differ.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats, Ints
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.motor_units.tracking.grid_shift import across_matrix, shifted_along
from emgbench.parallel import in_parallel
from emgbench.progress import Progress, no_progress, standing_at
from emgbench.recording.memory import Memory
from emgbench.recording.signals import Signals
from emgbench.velocity.change.spectra import Grid, Spectra, pooled, spectra_of
from emgbench.velocity.peaks import peak_indices

# A potential lasts up to about 30 ms.
_HALF_WINDOW_S = 0.018
# The band of surface EMG, in steps that such a window just tells apart.
_HZ = np.arange(40.0, 520.0, 25.0)
# Centring by energy leaves a few milliseconds. A step is 4% of a cycle at 200 Hz.
_LAGS_S = np.arange(-0.006, 0.00601, 0.0002)
# Enough firings to size a mean's noise, and segments for a cross-spectrum of 64 channels.
_FIRINGS_FOR_NOISE, _SEGMENTS = 40, 400
# Six seconds of signal place a grid to the nearest half electrode.
_STRETCHES_OF_SIGNAL, _STRETCH_S = 20, 0.3
# Fewer rows cannot be interpolated, and fewer firings get no potential from the joint fit.
_FEWEST_ROWS_TO_SHIFT, _FEWEST_FIRINGS = 4, 5
# The correction for noise may at most double a potential's likeness to itself.
_LEAST_RELIABILITY = 0.5
# Three quarters of a spacing, beyond which other electrodes are paired, and a quarter of CV.
_SHIFTS = np.arange(-6, 7) / 8
_STRETCHES = np.geomspace(1 / 1.25, 1.25, 19)
# Tuned on simulated trials with the grid moved, and on pairs of different muscles.
_WHITENING_FLOOR = 2.0
_SIZE_PENALTY, _NOISE_PENALTY = 0.25, 0.05
_MERIT_POWER = 20
_OWN_STRETCH_STEPS, _OWN_STRETCH_PENALTY = 3, 0.012


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """What matching needs of one recording, without its samples.

    `potentials_uv` is units × columns × rows × samples, centred in time, as recorded; NaN marks a
    bad electrode. `noise_uv` is a sample of the noise in each. `segments` holds spectra of the
    whole signal, as n × columns × rows × frequency, and `spectra` its patterns.
    """

    numbers: tuple[int, ...]
    firings: tuple[Ints, ...]
    potentials_uv: Floats
    noise_uv: Floats
    segments: Complexes
    fs_hz: float
    ied_mm: float
    montage: str
    spectra: Spectra

    @property
    def order(self) -> int:
        """How often the rows are differenced to give the channels that are compared."""
        return int(self.montage == "monopolar" and self.potentials_uv.shape[2] > 1)

    @property
    def geometry(self) -> tuple[object, ...]:
        return *self.potentials_uv.shape[1:3], self.ied_mm, self.montage


@dataclass(frozen=True, eq=False)
class Likeness:
    """`scores` is first × second units, from 0 to 1. `own_stretches` suit each pair best, and
    `needs_own_stretch` says where that has raised the score.

    The second grid lies `shift_mm` from the first, towards higher (rows, columns), once it is
    turned back if it `is_turned`. Its potentials last `stretch` times as long. `merit` is high
    where many units have a close partner.
    """

    scores: Floats
    own_stretches: Floats
    needs_own_stretch: Bools
    shift_mm: tuple[float, float]
    stretch: float
    merit: float = 0.0
    is_turned: bool = False


def fingerprints(signals: Signals) -> Fingerprints:
    recording, fs_hz = signals.recording, signals.fs_hz
    half, shape = round(_HALF_WINDOW_S * fs_hz), recording.layout.channels.T.shape
    potentials_uv, noise_uv = np.zeros((2, len(recording.units), *shape, 2 * half + 1), np.float32)
    for place, unit in enumerate(recording.units):
        if unit.firings.size >= _FEWEST_FIRINGS:
            potentials_uv[place] = _centred(unit_potentials(signals).of_unit(unit.number), half)
            noise_uv[place] = _noise(signals, unit.firings, half)
    firings = tuple(unit.firings for unit in recording.units)
    # Segments where the units fire, so that rest does not dilute them.
    middles = evenly(np.sort(np.concatenate([[half], *firings])), _SEGMENTS).astype(int)
    windows = np.clip(middles[:, None] + np.arange(-half, half + 1), 0, recording.sample_count - 1)
    columns = [signals.column(c, recording.montage, samples=windows) for c in range(shape[0])]
    segments = _spectra(np.stack([column.values for column in columns], axis=1), fs_hz)
    numbers, ied_mm = tuple(unit.number for unit in recording.units), recording.layout.ied_mm
    return Fingerprints(
        numbers,
        firings,
        potentials_uv,
        noise_uv,
        segments,
        fs_hz,
        ied_mm,
        recording.montage,
        _patterns(signals, middles),
    )


def likeness(
    first: Fingerprints, second: Fingerprints, progress: Progress = no_progress
) -> Likeness:
    """The scores at the shift and stretch that suit the units best, on equal layouts."""
    if not _shared_channels(first, second).any():
        nothing = np.zeros((len(first.numbers), len(second.numbers)))
        return Likeness(nothing, nothing + 1, nothing > 0, (0.0, 0.0), 1.0)
    comparison = _Comparison(first, second)
    columns, rows = first.potentials_uv.shape[1:3]
    middle, level = len(_SHIFTS) // 2, len(_STRETCHES) // 2
    along = range(len(_SHIFTS)) if rows >= _FEWEST_ROWS_TO_SHIFT else range(middle, middle + 1)
    across = range(len(_SHIFTS)) if columns > 1 else range(middle, middle + 1)
    coarse: list[tuple[int, ...]] = [
        *product(along[::3], across[::3], range(level % 4, len(_STRETCHES), 4))
    ]
    comparison.score_all(coarse, progress)
    best, before = max(coarse, key=comparison.merit), None
    while best != before:
        before = best
        near = product(*([n - 1, n, n + 1] for n in best))
        inside = [p for p in near if p[0] in along and p[1] in across and 0 <= p[2] <= 2 * level]
        comparison.score_all(inside, standing_at(progress, 1))
        best = max([best, *inside], key=comparison.merit)
    shift_mm = first.ied_mm * _SHIFTS[list(best[:2])]
    # A unit's CV may change by a little more or less than the others'.
    steps = np.flatnonzero(np.abs(np.arange(len(_STRETCHES)) - best[2]) <= _OWN_STRETCH_STEPS)
    own = np.array([comparison.scores((*best[:2], step)) for step in steps.tolist()])
    scores = np.max(own * (1 - _OWN_STRETCH_PENALTY * np.abs(steps - best[2]))[:, None, None], 0)
    correlations = [comparison.correlations[*best[:2], step].ravel() for step in steps.tolist()]
    peaks = peak_indices(np.transpose(correlations)).reshape(scores.shape)
    own_stretches = np.interp(peaks, np.arange(steps.size), _STRETCHES[steps])
    stretch, merit = float(_STRETCHES[best[2]]), comparison.merit(best)
    is_needed = scores > comparison.scores(best)
    return Likeness(scores, own_stretches, is_needed, tuple(shift_mm.tolist()), stretch, merit)


class _Comparison:
    """Scores at a place: indices of the shift along and across the fibres, and of the stretch.

    Each recording is moved half way, so that interpolation blurs both alike.
    """

    def __init__(self, first: Fingerprints, second: Fingerprints) -> None:
        self.sides = (first, second)
        seen = [np.diff(side.segments, side.order, axis=2) for side in self.sides]
        self.shared = _shared_channels(first, second)
        self.whitening = _whitening([np.nan_to_num(each[:, self.shared]) for each in seen])
        # The real part of a product with these, taken in real numbers.
        self.lags = (
            np.exp(-2j * np.pi * np.outer(_LAGS_S, _HZ)).astype(np.complex64).view(np.float32)
        )
        self.moved = in_parallel(self._moved, (0, 1))
        self._scores: dict[tuple[int, ...], Floats] = {}
        self.correlations: dict[tuple[int, ...], Floats] = {}
        """Of the places that were scored. Corrected for noise, they may exceed 1."""
        self._mixings = Memory(2 * _SHIFTS.size)

    def score_all(self, places: Iterable[tuple[int, ...]], progress: Progress) -> None:
        """Places that differ only across the fibres share their spectra."""
        new = sorted((p for p in places if p not in self._scores), key=lambda p: p[::2])
        groups = [list(group) for _, group in groupby(new, lambda place: place[::2])]

        def score(index: int) -> None:
            progress(index / len(groups))
            spectra = [self._spectra(side, *groups[index][0][::2]) for side in (0, 1)]
            for place in groups[index]:
                both = (each @ self._mixing(side, place[1]) for side, each in enumerate(spectra))
                self.correlations[place], self._scores[place] = self._compared(*both)

        in_parallel(score, range(len(groups)))

    def merit(self, place: tuple[int, ...]) -> float:
        """High where many units have a close partner."""
        scores = self.scores(place)
        return float(sum(np.sum(scores.max(axis=axis) ** _MERIT_POWER) for axis in (0, 1)))

    def scores(self, place: tuple[int, ...]) -> Floats:
        self.score_all([place], no_progress)
        return self._scores[place]

    def _moved(self, side: int) -> tuple[Floats, float]:
        """Shifts × potential and noise × units × columns × channels × samples, and their rate."""
        prints, half = self.sides[side], 0.5 - side
        both = np.array([_filled(prints.potentials_uv), _filled(prints.noise_uv)])
        moved, fs_hz = np.broadcast_to(both, (_SHIFTS.size, *both.shape)), prints.fs_hz
        if both.shape[3] >= _FEWEST_ROWS_TO_SHIFT:
            moved, fs_hz = shifted_along(both, fs_hz, prints.ied_mm, half * prints.ied_mm * _SHIFTS)
        return np.diff(moved, prints.order, axis=-2), fs_hz

    def _spectra(self, side: int, along: int, stretch: int) -> Complexes:
        """Frequency × each unit's potential and then each one's noise × channels."""
        moved, fs_hz = self.moved[side]
        spectra = _spectra(moved[along], fs_hz * _STRETCHES[stretch] ** (side - 0.5))
        return np.moveaxis(spectra.reshape(-1, self.shared.size, _HZ.size), -1, 0).copy()

    def _mixing(self, side: int, across: int) -> Complexes:
        """Frequency × channels × whitened channels, for a shift across the fibres."""

        def mixing() -> Complexes:
            (columns, rows), ied_mm = self.shared.shape, self.sides[side].ied_mm
            shifting = across_matrix(columns, ied_mm, (0.5 - side) * ied_mm * _SHIFTS[across])
            to_shared = np.kron(shifting, np.eye(rows, dtype=np.float32))[self.shared.ravel()]
            return to_shared.T @ self.whitening

        return self._mixings.get((side, across), mixing)

    def _compared(self, *whitened: Complexes) -> tuple[Floats, Floats]:
        (first, *one), (second, *other) = map(_of_norm_one, whitened)
        cross = (first @ second.conj().swapaxes(1, 2)).reshape(_HZ.size, -1).T.copy()
        by_lag = self.lags @ cross.view(np.float32).T
        correlations = by_lag.max(axis=0).reshape(first.shape[1], -1)
        shapes = correlations.clip(0, 1)
        # All amplitudes may change together, with the gain or the skin's preparation.
        log_ratios = np.log(one[0][:, None] / other[0])
        closest = (shapes == shapes.max(axis=0)) & (shapes == shapes.max(axis=1)[:, None])
        log_ratios -= np.median(log_ratios[closest])
        doubt = _NOISE_PENALTY * np.minimum(one[1][:, None] + other[1], 2)
        return correlations, shapes * np.exp(-_SIZE_PENALTY * log_ratios**2) * (1 - doubt)


def _of_norm_one(white: Complexes) -> tuple[Complexes, Floats, Floats]:
    """Frequency × units × channels, scaled so that each unit less its noise has norm 1.

    With it come each unit's size, and the share of its energy that is noise.
    """
    parts = white.view(np.float32)
    whole, noise = np.einsum("fuc,fuc->u", parts, parts).reshape(2, -1)
    size = np.sqrt(np.maximum(whole - noise, _LEAST_RELIABILITY * whole)) + 1e-20
    return white[:, : size.size] * (1 / size[:, None]), size, noise / (whole + 1e-20)


def _shared_channels(*sides: Fingerprints) -> Bools:
    """Columns × channels that are good in both recordings."""
    seen = (np.diff(side.segments, side.order, axis=2) for side in sides)
    return np.all([np.isfinite(each).any(axis=(0, 3)) for each in seen], axis=0)


def _patterns(signals: Signals, firings: Ints) -> Spectra:
    """Of stretches about some of these firings."""
    recording, layout = signals.recording, signals.layout
    length = min(round(_STRETCH_S * signals.fs_hz), recording.sample_count)
    starts = evenly(firings, _STRETCHES_OF_SIGNAL).clip(0, recording.sample_count - length)
    windows = starts[:, None] + np.arange(length)
    columns = [signals.column(c, recording.montage, samples=windows) for c in range(layout.columns)]
    grid = Grid(layout.columns, layout.rows, layout.ied_mm, recording.montage)
    stretches = np.stack([column.values for column in columns], axis=1)
    return pooled([spectra_of(stretch, signals.fs_hz, grid) for stretch in stretches])


def _noise(signals: Signals, firings: Ints, half: int) -> Floats:
    """What the rest of the signal leaves in a mean over these firings: one with alternate signs."""
    chosen, residual = (
        evenly(firings, _FIRINGS_FOR_NOISE),
        unit_potentials(signals).without_others(None),
    )
    windows = np.clip(
        chosen[:, None] + np.arange(-half, half + 1), 0, signals.recording.sample_count - 1
    )
    signs = np.resize(np.array([1, -1], np.float32), chosen.size) / np.sqrt(
        chosen.size * firings.size
    )
    columns = [
        residual.column(c, signals.recording.montage, samples=windows).values
        for c in range(signals.layout.columns)
    ]
    return np.tensordot(signs, np.nan_to_num(columns), (0, 1))


def _centred(potential_uv: Floats, half: int) -> Floats:
    """The samples about the middle of the time in which the potential is large."""
    seen = np.diff(potential_uv, min(1, potential_uv.shape[1] - 1), axis=1)
    size = np.sqrt(np.nansum(seen**2, axis=(0, 1)))
    weights = np.clip(size / (size.max() + 1e-20), 0.3, 0.6) - 0.3 + 1e-9
    centre = round(np.average(np.arange(size.size), weights=weights))
    return np.pad(potential_uv, ((0, 0), (0, 0), (half, half)))[..., centre : centre + 2 * half + 1]


def _spectra(values: Floats, fs_hz: float) -> Complexes:
    """Tapered, at frequencies that do not depend on the sampling rate."""
    places = np.linspace(-1, 1, values.shape[-1])
    taper = np.sin(np.pi / 2 * np.minimum(1, 2 * (1 - np.abs(places)))) ** 2
    time_s = places * (places.size // 2) / fs_hz
    matrix = taper[:, None] * np.exp(-2j * np.pi * np.outer(time_s, _HZ)) * (0.45 * fs_hz > _HZ)
    flat = values.reshape(-1, places.size) @ matrix.astype(np.complex64).view(np.float32)
    return flat.view(np.complex64).reshape(*values.shape[:-1], _HZ.size)


def _whitening(segments: list[Complexes]) -> Complexes:
    """Frequency × channels × channels, from each recording's n × channels × frequency."""
    pooled = sum(
        each.transpose(2, 1, 0).conj() @ each.transpose(2, 0, 1) / (np.sum(abs(each) ** 2) + 1e-20)
        for each in segments
    )
    powers, vectors = np.linalg.eigh(pooled)
    floor = _WHITENING_FLOOR * (powers.mean(axis=1, keepdims=True) + powers.mean()) + 1e-20
    return (vectors / np.sqrt(np.maximum(powers, 0) + floor)[:, None]).astype(np.complex64)


def _filled(potentials_uv: Floats) -> Floats:
    """A bad electrode takes the mean of its neighbours, so that they can still be interpolated."""
    padded = np.pad(potentials_uv, ((0, 0), (1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    around = [padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]]
    mean = np.nansum(around, axis=0) / np.maximum(np.isfinite(around).sum(axis=0), 1)
    return np.where(np.isnan(potentials_uv), mean, potentials_uv).astype(np.float32)

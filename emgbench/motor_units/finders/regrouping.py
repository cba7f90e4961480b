"""Two units in one train, and one unit in two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.motor_units.finders.pulses import EDGE
from emgbench.motor_units.finders.rhythm import odd_intervals
from emgbench.motor_units.finders.separation import Separation
from emgbench.motor_units.finders.whitening import (
    RESPONSE_LENGTH,
    TAP_STEP,
    Whitened,
    at_taps,
    noise_floor,
)
from emgbench.motor_units.potentials.templates import TAPER, Template, stretched
from emgbench.motor_units.quality import distances_to

# These are all by choice. First, for joining two trains.
_CLOSE_SAMPLES = 40  # 20 ms, within which one unit fires twice only in a doublet
_MOST_CLOSE_SHARE = 0.1  # of a train's firings; an independent unit at 10 Hz is close to 0.4
_CHANCE_LAGS = np.array([-330, -240, -150, 150, 240, 330])  # 73 to 161 ms, round a usual interval
# Trains avoid each other if chance would bring this many firings close, and this share of them are.
_FEWEST_CLOSE_BY_CHANCE, _MOST_CLOSE_OVER_CHANCE = 8, 0.3
_LEAST_COSINE, _LEAST_COSINE_IF_AVOIDING = 0.65, 0.55  # between their whitened potentials
_SPEEDS = np.linspace(0.85, 1.15, 11)  # as far as fatigue parts a unit's early and late firings

# For parting one train.
_SORTING_TAPS = np.arange(-16, 17, TAP_STEP)  # ±8 ms, the main phases of a potential
_SORTING_DIRECTIONS, _SORTING_STEPS = 4, 10
_FEWEST_FIRINGS_IN_PART = 8  # as for any train in the search
_MOST_FIRINGS_SORTED = 1200  # 30 Hz through a whole block; every two are compared


def split_train(
    whitened: Whitened, firings: Ints, fs_hz: float, heights: Floats | None = None
) -> Bools | None:
    """Which firings of a mixed train are the larger part, by the shape of their potentials.

    Rhythm has no say in the sorting, so it is a fair test of the result: the larger part must have
    at most half as many short intervals as the whole. Otherwise there is no answer.
    """
    if firings.size > _MOST_FIRINGS_SORTED:
        return None
    sides = _sortings(_shape_cosines(whitened, firings), heights)
    parts = [side if side.mean() >= 0.5 else ~side for side in sides.T]
    parts = [part for part in parts if np.count_nonzero(~part) >= _FEWEST_FIRINGS_IN_PART]
    shorts = [odd_intervals(firings[part], fs_hz)[0] for part in parts]
    if not parts or min(shorts) > odd_intervals(firings, fs_hz)[0] / 2:
        return None
    return parts[int(np.argmin(shorts))]


def _shape_cosines(whitened: Whitened, firings: Ints) -> Floats:
    """For every two firings, how alike their departures from the mean potential are."""
    shapes = whitened.windows(firings, _SORTING_TAPS).reshape(firings.size, -1)
    shapes -= shapes.mean(axis=0)
    # An error of timing is no difference of shape.
    before, after = (whitened.means([firings + lag], _SORTING_TAPS).ravel() for lag in (-1, 1))
    slope = (after - before) / (np.linalg.norm(after - before) or 1)
    shapes -= np.outer(shapes @ slope, slope)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    cosines = shapes @ shapes.T
    np.fill_diagonal(cosines, 0)  # no potential may vote for its own class
    return cosines


def _sortings(cosines: Floats, heights: Floats | None) -> Bools:
    """Firings × several ways to sort them in two, each improved from a start of its own."""
    from scipy.linalg import eigh

    count = len(cosines)
    sides = eigh(cosines, subset_by_index=(count - _SORTING_DIRECTIONS, count - 1))[1] > 0
    if heights is not None:  # an intruder is often a smaller unit of much the same shape
        sides = np.column_stack([sides, heights[:, None] > np.percentile(heights, [15, 35])])
    for _ in range(_SORTING_STEPS):
        votes = cosines @ (sides - sides.mean(axis=0))
        means = [np.sum(votes * s, axis=0) / np.maximum(s.sum(axis=0), 1) for s in (sides, ~sides)]
        sides = votes > np.mean(means, axis=0)
    return sides


def never_together(trains: Sequence[Ints], size: int) -> list[list[int]]:
    """The places of every two trains that hardly ever fire close together, in rising order."""
    near = np.zeros((len(trains), size), bool)
    for row, train in zip(near, trains, strict=True):
        row[train[:, None] + np.arange(1 - _CLOSE_SAMPLES, _CLOSE_SAMPLES)] = True
    shares = np.array([near[:, train].mean(axis=1) for train in trains]).reshape(
        len(near), len(near)
    )
    return np.argwhere(np.triu(shares.T <= _MOST_CLOSE_SHARE, 1)).tolist()


def joined(separation: Separation, a: Template, b: Template) -> Template | None:
    """`a` with the firings of `b`, if these two that never fire together have one potential."""
    close = np.count_nonzero(distances_to(a.firings, b.firings) < _CLOSE_SAMPLES)
    shifted = distances_to(a.firings, b.firings + _CHANCE_LAGS[:, None])
    by_chance = np.count_nonzero(shifted < _CLOSE_SAMPLES) / _CHANCE_LAGS.size
    # Two units that are active together often fire together; one unit cannot.
    avoid = by_chance >= _FEWEST_CLOSE_BY_CHANCE and close <= _MOST_CLOSE_OVER_CHANCE * by_chance
    cosine, speed, lag = likeness(separation.whitened, a, b)
    if cosine < (_LEAST_COSINE_IF_AVOIDING if avoid else _LEAST_COSINE):
        return None
    b = replace(b, firings=b.firings + lag, speeds=b.speeds + speed - 1, averaged=b.firings < 0)
    inside = (b.firings >= EDGE) & (b.firings < len(separation.residual) - EDGE)
    return a.with_firings_of(
        b.part(inside & (distances_to(a.firings, b.firings) > _CLOSE_SAMPLES // 4))
    )


def likeness(whitened: Whitened, a: Template, b: Template) -> tuple[float, float, int]:
    """The cosine between two whitened potentials, at the speed and lag of `a` that fit `b` best.

    The noise that is left in the mean of a few firings does not count against it.
    """
    from scipy.fft import irfft

    potentials = [b.potential, *(stretched(a.potential, speed) for speed in _SPEEDS)]
    spectra = whitened.spectra_of(np.array(potentials))
    energies = np.sum(np.abs(spectra) ** 2, axis=(0, 2)) * 2 / RESPONSE_LENGTH
    of_b, of_a = map(noise_floor, at_taps(spectra[:, [0, 1 + _SPEEDS.size // 2]]))
    noises = np.sum(TAPER**2) * np.array([of_b] + [of_a] * _SPEEDS.size)
    lengths = np.sqrt(np.maximum(energies - noises, energies / 3) + 1e-30)
    products = np.einsum("fc,fsc->sf", spectra[:, 0], spectra[:, 1:].conj())
    cosines = irfft(products, RESPONSE_LENGTH)
    cosines /= lengths[0] * lengths[1:, None]
    speed, lag = divmod(int(cosines.argmax()), RESPONSE_LENGTH)
    half = RESPONSE_LENGTH // 2
    return float(cosines.max()), float(_SPEEDS[speed]), (lag + half) % RESPONSE_LENGTH - half

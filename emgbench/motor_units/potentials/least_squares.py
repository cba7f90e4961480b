"""The least-squares fit of all the units' potentials at once, and of their drifts.

The normal equations hold only counts of the lags between the trains, so they are the same for every
channel, and are solved by conjugate gradients.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.motor_units.potentials.trains import Firings, Overlaps, runs
from emgbench.parallel import in_parallel

# Keeps duplicate units, whose trains cannot be told apart, from cancelling each other.
_RIDGE = 0.01
# These are by choice.
_ITERATIONS = 12  # trains are nearly independent, so conjugate gradients need few
_FEWEST_FIRINGS = 5  # the mean of fewer is mostly other units, which must not be subtracted
_LEAST_DRIFT_OVER_CHANCE = 1.5  # in energy, so that noise alone seldom gives a drift
_MOST_LEVERAGE = 0.5  # so that no residual is more than doubled
# For speed.
_CHANNELS_AT_ONCE, _SAMPLES_AT_ONCE, _STEP_FOR_NOISE = 32, 512, 4


class JointFit(NamedTuple):
    """`potentials` and their `drifts` are units × lags × columns × rows.

    `residual` is columns × rows × the fitted samples, and has been divided by `shares_left`, which
    is columns × samples. `noise` is the energy that it leaves in each unit's potential, as
    units × columns.
    """

    potentials: Floats
    drifts: Floats
    residual: Floats
    shares_left: Floats
    noise: Floats


def fit_jointly(
    values: Floats, pieces: Ints, firings: Firings, inside: Bools, units: int, length: int
) -> JointFit:
    """Fit columns × rows × samples, which become the residual.

    They are the samples of `pieces` end to end, and the marks of the firings `inside` lie there.
    """
    shape = (units, length, *values.shape[:2])
    found = np.bincount(firings.owners[inside], minlength=units)
    counted = found[firings.owners] >= _FEWEST_FIRINGS
    if not counted.any():
        nothing = np.zeros(shape, np.float32)
        return JointFit(
            nothing, nothing, values, np.ones_like(values[:, 0]), np.zeros((units, len(values)))
        )
    firings, inside = firings.chosen(counted), inside[counted]
    overlaps = Overlaps.of(pieces[:, 0], pieces.shape[1], firings, length)
    counts, ones = np.maximum(found, 1).astype(np.float32), np.ones_like(firings.phases)

    by_channel = values.reshape(-1, pieces.size)
    left = np.empty(by_channel.shape[::-1], np.float32)
    _transpose(by_channel.T, left)
    gaps = np.isnan(left)
    np.copyto(left, 0, where=gaps)
    sums = overlaps.sums(left, ones, units, length)
    if (broken := gaps.any(axis=0) & ~gaps.all(axis=0)).any():
        known = overlaps.sums((~gaps[:, broken]).astype(np.float32), ones, units, length)
        sums[..., broken] *= counts[:, None, None] / np.maximum(known, 1)
    potentials = _potentials(sums, counts, firings.chosen(inside))
    overlaps.add(left, potentials, -ones)
    np.copyto(left, 0, where=gaps)

    drifts = overlaps.sums(left, firings.phases, units, length).reshape(shape)
    drifts /= counts[:, None, None, None]
    some = left[::_STEP_FOR_NOISE].reshape(-1, *shape[2:])
    noise = differential_energy(some) * length / len(some) / counts[:, None]
    energies = np.maximum([differential_energy(drift) for drift in drifts], 1e-30)
    gains = np.maximum(1 - _LEAST_DRIFT_OVER_CHANCE * noise / energies, 0).astype(np.float32)
    drifts *= gains[:, None, :, None]
    overlaps.add(left, drifts, -firings.phases * gains[firings.owners].any(axis=1))
    np.copyto(left, np.nan, where=gaps)
    _transpose(left, by_channel.T)
    # A fit takes up a share of the noise, and of each firing's own change of shape. Dividing by
    # one minus the leverage gives it back, as if each sample had been left out of the fit.
    shares = (1 + firings.phases**2 * gains[firings.owners].T) / counts[firings.owners]
    leverage = np.array([overlaps.covering(each, pieces.size) for each in shares], np.float32)
    shares_left = 1 - np.minimum(leverage, _MOST_LEVERAGE)
    values /= shares_left[:, None]
    return JointFit(potentials.reshape(shape), drifts, values, shares_left, noise)


def differential_energy(values: Floats) -> Floats:
    """For each column of samples × columns × rows, without what all its electrodes share."""
    differences = np.diff(values, min(1, values.shape[-1] - 1))
    return np.einsum("scr,scr->cr", differences, differences).sum(axis=1, dtype=float)


def _transpose(source: Floats, target: Floats) -> None:
    """Copy samples × channels to another order in memory, in blocks that fit a core's cache."""
    for first in range(0, len(source), _SAMPLES_AT_ONCE):
        target[first : first + _SAMPLES_AT_ONCE] = source[first : first + _SAMPLES_AT_ONCE]


def _potentials(sums: Floats, counts: Floats, firings: Firings) -> Floats:
    """Units × lags × channels, from the sums of the signal at each unit's `counts` firings."""
    units, length, channels = sums.shape
    mixing = _mixing(firings.starts, firings.owners, units, length)
    parts = np.array_split(sums.swapaxes(0, 1), -(-channels // _CHANNELS_AT_ONCE), axis=2)
    solved = in_parallel(lambda part: _solve(mixing, counts, part).swapaxes(0, 1), parts)
    return np.ascontiguousarray(np.concatenate(solved, axis=2)) * np.float32(1 + _RIDGE)


def _mixing(starts: Ints, owners: Ints, units: int, length: int) -> Floats:
    """The spectra of the cross-correlograms of every two trains, as real matrices.

    Each acts on the units' real parts above their imaginary parts, at one frequency.
    """
    first = np.searchsorted(starts, starts - length, "right")
    one, other = runs(first, np.searchsorted(starts, starts + length))
    later = starts[other] >= starts[one]
    one, other = one[later], other[later]
    cells = ((starts[other] - starts[one]) * units + owners[one]) * units + owners[other]
    counts = np.bincount(cells, minlength=length * units**2).reshape(length, -1).astype(np.float32)
    # The negative lags are the same pairs the other way round, and share the lag of zero.
    counts[0] /= 2
    real, imaginary = (_fourier(length)[0] @ counts).reshape(-1, 2, units, units).swapaxes(0, 1)
    real, imaginary = real + real.swapaxes(1, 2), imaginary - imaginary.swapaxes(1, 2)
    return np.block([[real, -imaginary], [imaginary, real]])


@lru_cache(maxsize=2)
def _fourier(length: int) -> tuple[Floats, Floats]:
    """The transform of `length` lags, padded to twice that, and its inverse.

    For so few lags and so many signals, these products are faster than an FFT.
    """
    phases = np.pi * np.outer(np.arange(length) + 0.5, np.arange(length)) / length
    forward = np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(2 * length, length)
    return forward.astype(np.float32), np.ascontiguousarray(forward.T / length, np.float32)


def _solve(mixing: Floats, counts: Floats, sums: Floats) -> Floats:
    """Conjugate gradients for each channel of lags × units × channels."""
    (forward, inverse), shape = _fourier(len(sums)), sums.shape
    weights = np.repeat(counts.astype(np.float32), shape[2])

    def by_channel(one: Floats, other: Floats) -> Floats:
        products = (one * other).sum(axis=0).reshape(shape[1:]).sum(axis=0)
        return np.tile(products, shape[1])

    remainder = sums.copy().reshape(len(sums), -1)
    solution, direction = np.zeros_like(remainder), remainder / weights
    norm = by_channel(remainder, direction)
    for _ in range(_ITERATIONS):
        mixed = mixing @ (forward @ direction).reshape(len(mixing), -1, shape[2])
        image = inverse @ mixed.reshape(len(forward), -1)
        image += _RIDGE * weights * direction
        step = norm / np.maximum(by_channel(direction, image), 1e-30)
        solution += step * direction
        remainder -= step * image
        scaled, before = remainder / weights, norm
        norm = by_channel(remainder, scaled)
        direction = scaled + norm / np.maximum(before, 1e-30) * direction
    return solution.reshape(shape)

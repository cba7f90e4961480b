"""Where the units' potentials fall in some stretches of time, and sums over those places.

Signals here are stretches × samples × channels, and potentials units × lags × channels, both in
single precision. A firing then covers one unbroken run of memory, so adding it is one BLAS call.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Bools, Floats, Ints

_FEWEST_FIRINGS_FOR_DRIFT = 30  # by choice


class Firings(NamedTuple):
    """The firings of several units, in order of time.

    Each has the sample at which its potential `starts`, and its unit's index. `phases` are the
    times of each unit's firings with a mean of 0 and an SD of 1; all 0 where too few show a drift.
    """

    starts: Ints
    owners: Ints
    phases: Floats

    @classmethod
    def of(cls, trains: Sequence[Ints]) -> "Firings":
        starts = np.concatenate([[], *trains]).astype(int)
        owners = np.repeat(np.arange(len(trains)), [train.size for train in trains])
        phases = np.concatenate([[], *map(_phases, trains)]).astype(np.float32)
        return cls(starts, owners, phases).chosen(np.argsort(starts, kind="stable"))

    def chosen(self, which: Bools | Ints) -> "Firings":
        return Firings(self.starts[which], self.owners[which], self.phases[which])


@dataclass(frozen=True, eq=False)
class Overlaps:
    """Every pair of a stretch and a firing whose potential reaches into it.

    For each pair: which of the `firings` it is, the number of samples that they share, and where
    these begin among the samples of all the stretches, and among the lags of all the potentials.
    """

    firings: Ints
    counts: Ints
    samples: Ints
    lags: Ints

    @classmethod
    def of(cls, firsts: Ints, size: int, firings: Firings, length: int) -> "Overlaps":
        """Stretches of `size` samples from `firsts`, and potentials of this `length`."""
        stretches, which, ahead = _reaching(firsts, size, firings.starts, length)
        sample, lag = np.maximum(ahead, 0), np.maximum(-ahead, 0)
        counts = np.minimum(size - sample, length - lag)
        return cls(which, counts, stretches * size + sample, firings.owners[which] * length + lag)

    def add(self, signals: Floats, potentials: Floats, weights: Floats) -> None:
        """Add each firing's potential to the signals in place, times that firing's weight."""
        self._accumulate(potentials, self.lags, signals, self.samples, weights)

    def sums(self, signals: Floats, weights: Floats, units: int, length: int) -> Floats:
        """For each unit, the weighted sum of the signals at its firings."""
        sums = np.zeros((units, length, signals.shape[-1]), np.float32)
        self._accumulate(signals, self.samples, sums, self.lags, weights)
        return sums

    def covering(self, weights: Floats, total: int) -> Floats:
        """For each of the `total` samples, the summed weights of the firings that cover it."""
        begun, ended = (
            np.bincount(places, weights[self.firings], total + 1)
            for places in (self.samples, self.samples + self.counts)
        )
        return np.cumsum(begun - ended)[:total]

    def _accumulate(
        self, source: Floats, read: Ints, target: Floats, written: Ints, weights: Floats
    ) -> None:
        from scipy.linalg.blas import saxpy

        assert target.dtype == np.float32 and target.flags.c_contiguous, "saxpy would fill a copy"
        channels, factors = target.shape[-1], weights[self.firings]
        source, target = np.ascontiguousarray(source, np.float32).ravel(), target.ravel()
        places = (np.array([self.counts, read, written])[:, factors != 0] * channels).tolist()
        for count, start, place, factor in zip(
            *places, factors[factors != 0].tolist(), strict=True
        ):
            saxpy(source, target, count, factor, start, 1, place, 1)


def trains_at(samples: Ints, firings: Firings, potentials: Floats, drifts: Floats) -> Floats:
    """The sum of the firings' potentials at … × n sample numbers, as … × channels × n."""
    _, length, channels = potentials.shape
    shape = (*samples.shape[:-1], channels, samples.shape[-1])
    if not (samples.size and firings.starts.size):
        return np.zeros(shape, np.float32)
    stretches, unit = samples.reshape(-1, shape[-1]), firings.owners[0]
    firsts = stretches.min(axis=1)
    size = int(np.max(stretches.max(axis=1) - firsts)) + 1
    if size <= length and are_unbroken(samples) and (firings.owners == unit).all():
        both = np.array([potentials[unit].T, drifts[unit].T])
        return _train_in_windows(firsts, size, firings, both).reshape(shape)
    values = np.zeros((firsts.size, size, channels), np.float32)
    add_trains(values, firsts, firings, potentials, drifts)
    at_samples = values[np.arange(firsts.size)[:, None], stretches - firsts[:, None]]
    return at_samples.swapaxes(1, 2).reshape(shape)


def add_trains(
    values: Floats, firsts: Ints, firings: Firings, potentials: Floats, drifts: Floats
) -> None:
    """Add the firings' potentials to stretches that begin at these sample numbers."""
    overlaps = Overlaps.of(firsts, values.shape[1], firings, potentials.shape[1])
    overlaps.add(values, potentials, np.ones_like(firings.phases))
    overlaps.add(values, drifts, firings.phases * np.asarray(drifts.any((1, 2)))[firings.owners])


def _train_in_windows(firsts: Ints, size: int, firings: Firings, both: Floats) -> Floats:
    """One unit in short windows, from its potential and its drift as 2 × channels × lags.

    Windows round a unit's own firings see it at a few lags only, so this is one small product.
    """
    windows, which, ahead = _reaching(firsts, size, firings.starts, both.shape[-1])
    aheads, places = np.unique(ahead, return_inverse=True)
    amounts = np.zeros((firsts.size, aheads.size, 2), np.float32)
    amounts[windows, places] = np.column_stack([np.ones(which.size), firings.phases[which]])
    padded = np.zeros((*both.shape[:2], both.shape[2] + 2 * size), np.float32)
    padded[..., size:-size] = both
    seen = np.moveaxis(sliding_window_view(padded, size, axis=2), 2, 0)[size - aheads]
    return amounts.reshape(firsts.size, -1) @ seen.reshape(-1, both.shape[1] * size)


def are_unbroken(samples: Ints) -> bool:
    """Whether each row of these sample numbers counts up by one."""
    return bool(samples.size and (np.diff(samples) == 1).all())


def _reaching(firsts: Ints, size: int, starts: Ints, length: int) -> tuple[Ints, Ints, Ints]:
    """Each pair's stretch and firing, and how far into the stretch the potential starts."""
    first = np.searchsorted(starts, firsts - length, "right")
    stretches, firings = runs(first, np.searchsorted(starts, firsts + size))
    return stretches, firings, starts[firings] - firsts[stretches]


def _phases(train: Ints) -> Floats:
    if train.size < _FEWEST_FIRINGS_FOR_DRIFT:
        return np.zeros(train.size)
    return (train - train.mean()) / train.std()


def runs(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The whole numbers from each first up to its stop, in one row: their run, and themselves."""
    counts = stops - firsts
    run = np.repeat(np.arange(counts.size), counts)
    return run, np.arange(run.size) + (firsts - counts.cumsum() + counts)[run]

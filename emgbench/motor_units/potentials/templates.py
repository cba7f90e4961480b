"""A unit's mean potential, and how each of its firings departs from it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from emgbench.arrays import Bools, Floats, Ints

HALF_WIDTH = 72
"""Working samples, 35 ms: a whole potential, with room to fade out at both ends."""
WINDOW = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
LARGEST_SPEED_CHANGE = 0.08
"""Up to this, the second-order expansion in `Template.weights` holds."""

_MOST_NEGLIGIBLE_MOVE_SAMPLES = 0.08  # RMS; at 200 Hz it leaves 5% of a potential
_LEVER_SAMPLES = 14  # from the centre, at which a change of speed typically acts
# Of the peak size. On three simulators this lies within about 1 ms of the excitation.
_ONSET_SHARE = 0.3
_TREND_STEP = 512  # samples, 0.25 s
_TREND_KERNEL = np.exp(-0.5 * (np.arange(-24, 25) / 6) ** 2)  # an SD of 1.5 s
_EDGES = np.minimum(1, (1 + HALF_WIDTH - np.abs(WINDOW)) / 24)
TAPER = (np.sin(np.pi / 2 * _EDGES) ** 2).astype(np.float32)[:, None]


def _fading(distances: Floats | Ints) -> Floats:
    """A window for sinc interpolation. It ends in zeros, as tiny numbers are slow to multiply."""
    return np.exp(-np.minimum((distances / 4.5) ** 2, 12)) * (np.abs(distances) < 15)


def _expansion() -> Floats:
    """The matrices that turn a potential p into p, p′, t·p′, p″, t·p″ and t²·p″."""
    lags = WINDOW[:, None] - WINDOW
    first = (-1.0) ** lags / np.where(lags, lags, np.inf) * _fading(lags)
    second, time = first @ first, WINDOW[:, None]
    terms = [np.eye(WINDOW.size), first, time * first, second, time * second, time**2 * second]
    return np.array(terms, np.float32)


_EXPANSION = _expansion()


@dataclass(frozen=True, eq=False)
class Template:
    """A `potential` (window × channels) and the working samples at which it lies in the signal.

    Firing i is `sizes[i]` times the potential, `delays[i]` of a sample late, and faster by the
    share `speeds[i]`. `averaged` marks the firings of which the potential is the mean.
    """

    potential: Floats
    firings: Ints
    sizes: Floats
    delays: Floats
    speeds: Floats
    averaged: Bools

    @classmethod
    def at(cls, potential: Floats, firings: Ints) -> "Template":
        none = np.zeros(firings.size)
        return cls(potential, firings, none + 1, none, none, none == 0)

    @cached_property
    def shapes(self) -> Floats:
        """Terms × window × channels. A firing is their sum with its `weights`."""
        return _EXPANSION @ self.potential

    @cached_property
    def weights(self) -> Floats:
        """Firings × terms: the expansion of size · p(t − delay + speed · t) to second order."""
        early, speed = -self.delays, self.speeds
        terms = [np.ones(speed.size), early, speed, early**2 / 2, early * speed, speed**2 / 2]
        return (self.sizes * terms).T.astype(np.float32)

    @property
    def times(self) -> Floats:
        return self.firings + self.delays

    def part(self, kept: Bools | Ints) -> "Template":
        return Template(self.potential, *(each[kept] for each in self._by_firing))

    def with_firings_of(self, other: "Template") -> "Template":
        both = zip(self._by_firing, other._by_firing, strict=True)
        joined = Template(self.potential, *(np.r_[own, added] for own, added in both))
        return joined.part(np.argsort(joined.firings))

    @property
    def _by_firing(self) -> tuple[Any, ...]:
        return self.firings, self.sizes, self.delays, self.speeds, self.averaged

    def is_close_to(self, old: "Template") -> bool:
        """Whether these are the old firings, changed too little to be subtracted anew."""
        if self.firings.size != old.firings.size or not old.averaged.all():
            return False
        moves = self.times - old.times, _LEVER_SAMPLES * (self.speeds - old.speeds)
        return bool(
            np.sum(np.square(moves)) <= _MOST_NEGLIGIBLE_MOVE_SAMPLES**2 * self.firings.size
        )

    def at_mean_speed(self) -> "Template":
        """The same firings, with the potential stretched so that their speeds centre on zero."""
        mean = float(self.speeds.mean()) if self.speeds.size else 0.0
        speeds = np.clip(self.speeds - mean, -LARGEST_SPEED_CHANGE, LARGEST_SPEED_CHANGE)
        return replace(self, potential=stretched(self.potential, 1 + mean), speeds=speeds)


def trend(firings: Ints, values: Floats, size: int, prior: float = 1) -> Floats:
    """The running mean of the firings' values at every sample, drawn to 0 by `prior` firings."""
    knots, count = (firings + _TREND_STEP // 2) // _TREND_STEP, size // _TREND_STEP + 2
    middle = _TREND_KERNEL.size // 2
    sums, weights = (
        np.convolve(np.bincount(knots, each, count), _TREND_KERNEL)[middle : middle + count]
        for each in (values, None)
    )
    means = (sums / (weights + prior)).astype(np.float32)
    ramp = np.arange(_TREND_STEP, dtype=np.float32) / _TREND_STEP
    return (means[:-1, None] + np.diff(means)[:, None] * ramp).ravel()[:size]


def stretched(potential: Floats, speed: float) -> Floats:
    """The potential as it is when it travels `speed` times as fast."""
    return _stretching(round(float(speed), 4)) @ potential


@lru_cache(maxsize=64)
def _stretching(speed: float) -> Floats:
    distances = (speed * WINDOW[:, None] - WINDOW).astype(np.float32)
    return np.sinc(distances) * _fading(distances)


def first_rise(energy: Floats, times: Ints) -> float:
    """The time at which a potential with this course of energy first rises from its baseline."""
    energy = np.maximum(energy, 0)
    baseline = np.percentile(energy, 15)
    threshold = np.sqrt(baseline + _ONSET_SHARE**2 * (energy.max() - baseline))
    sizes = np.sqrt(energy)
    first = int(np.argmax(sizes >= threshold))
    rise = slice(max(first - 1, 0), first + 1)
    return float(np.interp(threshold, sizes[rise], times[rise]))


def mean_potential(samples: Floats, firings: Ints) -> Floats:
    """The mean of the windows around the firings, fading to nothing at both ends."""
    total = np.zeros((WINDOW.size, samples.shape[1]), np.float32)
    for firing in firings.tolist():
        total += samples[firing - HALF_WIDTH : firing + HALF_WIDTH + 1]
    return total * TAPER / max(firings.size, 1)


def exchange(samples: Floats, gain: Floats, old: Template | None, new: Template | None) -> None:
    """Put the potentials of `old` back into the samples, and take those of `new` out."""
    signed = [(sign, each) for sign, each in ((1, old), (-1, new)) if each is not None]
    firings = np.unique(np.concatenate([each.firings for _, each in signed]))
    weights = np.zeros((firings.size, len(signed), len(_EXPANSION)), np.float32)
    for place, (sign, each) in enumerate(signed):
        weights[np.searchsorted(firings, each.firings), place] = sign * each.weights
    shapes = np.concatenate([each.shapes for _, each in signed])
    flat = shapes.reshape(len(shapes), -1)
    gains = gain[firings[:, None] + WINDOW]
    is_faded = (gains.min(axis=1, initial=1) < 0.999).tolist()
    for first in range(0, firings.size, 16):  # few enough to stay in the processor's cache
        changes = weights[first : first + 16].reshape(-1, len(shapes)) @ flat
        for place, change in enumerate(changes.reshape(-1, *shapes.shape[1:]), first):
            start = firings[place] - HALF_WIDTH
            samples[start : start + WINDOW.size] += (
                change * gains[place, :, None] if is_faded[place] else change
            )

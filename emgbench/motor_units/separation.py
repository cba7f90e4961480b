"""One block being taken apart: the trains found so far, and what is left without them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.averaging import evenly
from emgbench.motor_units.pulses import EDGE, Train
from emgbench.motor_units.whitening import (
    SMOOTHING,
    Whitened,
    extended_covariance,
    noise_loading,
    whitening_matrix,
)
from emgbench.progress import Progress

_WINDOW = np.arange(-56, 57)
_WINDOW_TAPER = np.minimum(1, (1 + _WINDOW[-1] - np.abs(_WINDOW)) / 16).astype(np.float32)
_FIRINGS_PER_TERM = 15
_PEELED_WEIGHT = 0.02
_CENTRING_SHIFTS = np.arange(-32, 33, 2)
_FIRINGS_FOR_CENTRING = 100


@dataclass(frozen=True, eq=False)
class _Peeled:
    """What was subtracted at each firing: its `weights` times the `shapes`."""

    firings: Ints
    weights: Floats
    shapes: Floats


class Separation:
    """Subtracting each found unit's potentials (Chen and Zhou 2016) uncovers the smaller units.

    It takes over `samples`, a block's working samples × channels. `tick` is called between the
    slow steps.
    """

    def __init__(self, samples: Floats, fs_hz: float, delays: Ints, tick: Progress) -> None:
        self.residual, self.fs_hz, self.delays, self._tick = samples, fs_hz, delays, tick
        self.trains: dict[int, Train] = {}
        self._peeled: dict[int, _Peeled] = {}
        self._whole = extended_covariance(samples, delays, tick)
        self._loading = noise_loading(self._whole)
        self._whiten(self._whole)

    def _whiten(self, covariance: Floats) -> None:
        self._tick(0)
        whitening = whitening_matrix(covariance, self._loading)
        self.whitened = Whitened(self.residual, self.delays, whitening, self._tick)

    def whiten_residual(self) -> None:
        """Renew the filters' view after peeling. They still shun the peeled units a little."""
        left = extended_covariance(self.residual, self.delays, self._tick)
        self._whiten((1 - _PEELED_WEIGHT) * left + _PEELED_WEIGHT * self._whole)

    def peel(self, key: int, train: Train) -> None:
        """Subtract a train's potentials, in place of any that were subtracted for this key."""
        self._tick(0)
        self.put_back(key)
        self.trains[key] = train
        weights = _variations(train)
        windows = self.residual[train.firings[:, None] + _WINDOW]
        shapes = np.tensordot(np.linalg.pinv(weights, rcond=1e-3), windows, 1)
        self._peeled[key] = _Peeled(train.firings, weights, shapes * _WINDOW_TAPER[:, None])
        _add(self.residual, self._peeled[key], -1)

    def put_back(self, key: int) -> None:
        if key in self.trains:
            del self.trains[key]
            _add(self.residual, self._peeled.pop(key), 1)

    def potential(self, key: int) -> Floats:
        """The mean potential of a peeled train, as samples × channels."""
        return self._peeled[key].shapes[0]

    def template(self, key: int, part: slice = slice(None)) -> Floats:
        """The template of a peeled train, or of some of its firings."""
        peeled = self._peeled[key]
        shapes = peeled.shapes[:, self.delays - _WINDOW[0]]
        return np.tensordot(peeled.weights[part].mean(axis=0), shapes, 1).ravel()

    def sources(self, trains: Sequence[Ints]) -> Floats:
        """For each train, the residual through the filter made from its firings."""
        self._tick(0)
        whitened = self.whitened
        sources = whitened.sources(whitened.filters(whitened.templates(trains)))
        for source, firings in zip(sources, trains, strict=True):
            whitened.discount(source, firings)
        return sources

    def refined(self, trains: Sequence[Ints]) -> list[Train]:
        """One step of the iteration: firings give a filter, and its source gives new firings."""
        return [Train.detect(source, self.fs_hz) for source in self.sources(trains)]

    def centring_shift(self, firings: Ints, share: float = 1.0) -> int:
        """The earliest shift that brings `share` of the most there is to see under the filter."""
        reach = _CENTRING_SHIFTS[-1] - self.delays[0]
        some = evenly(firings, _FIRINGS_FOR_CENTRING)
        mean = self.residual[some[:, None] + np.arange(-reach, reach + 1)].mean(axis=0)
        templates = mean[reach + _CENTRING_SHIFTS[:, None] + self.delays]
        whitened = self.whitened.whiten(templates.reshape(len(templates), -1))
        energy = np.sum(whitened**2, axis=1)
        return int(_CENTRING_SHIFTS[np.argmax(energy >= share * energy.max())])

    def shifted(self, firings: Ints, shift: int) -> Ints:
        moved = firings + shift
        return moved[(moved >= EDGE) & (moved < len(self.residual) - EDGE)]

    def redetect(self, key: int) -> Train:
        """A peeled train, found anew with all the others out of the way."""
        self._tick(0)
        peeled, whitened = self._peeled[key], self.whitened
        filters = whitened.filters(self.template(key)[None])
        source = whitened.sources(filters)[0]
        # Filtering is linear, so the unit's own potentials can be put back after it.
        reach = 1 - self.delays[0]
        padded = np.pad(peeled.shapes, ((0, 0), (2 * reach, 2 * reach), (0, 0)))
        places = reach + np.arange(_WINDOW.size + 2 * reach)[:, None] + self.delays
        responses = padded[:, places].reshape(len(padded), len(places), -1) @ filters[0]
        responses = np.array([np.convolve(each, SMOOTHING, "same") for each in responses])
        _add(source, _Peeled(peeled.firings, peeled.weights, responses), 1)
        whitened.discount(source, peeled.firings)
        return Train.detect(source, self.fs_hz)


def _variations(train: Train) -> Floats:
    """Firings × terms that explain how potentials differ: timing between samples, and drift."""
    before, at, after = train.source[train.firings + np.arange(-1, 2)[:, None]]
    curvature = np.maximum(2 * at - before - after, np.finfo(np.float32).tiny)
    fraction = np.clip(after - before, -curvature, curvature) / curvature
    time = np.linspace(-1, 1, at.size)
    terms = np.array([fraction, time, fraction**2, time**2])
    terms = terms[: at.size // _FIRINGS_PER_TERM]
    centred = terms - terms.mean(axis=1, keepdims=True)
    return np.vstack([np.ones(at.size), centred]).T.astype(np.float32)


def _add(samples: Floats, peeled: _Peeled, sign: int) -> None:
    half = peeled.shapes.shape[1] // 2
    potentials = np.tensordot(sign * peeled.weights, peeled.shapes, 1)
    for firing, potential in zip(peeled.firings.tolist(), potentials, strict=True):
        samples[firing - half : firing + half + 1] += potential

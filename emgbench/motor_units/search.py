"""The search for new trains in a block, and the tests that they must pass."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Ints
from emgbench.motor_units.assembly import UnitParameters
from emgbench.motor_units.pulses import EDGE, Train, fires_like_a_unit, highest_peaks
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.motor_units.regrouping import joined, split_train
from emgbench.motor_units.separation import Separation
from emgbench.parallel import in_parallel

CANDIDATES_PER_ROUND = 48
_GROWTH = (4, 8, 16, 32, 64)
_SLOWEST_RATE_HZ = 4
_SEED_HALF_WIDTH = 20
_REFINEMENTS = 6
_CENTRING_STEPS = (1, 3)
_SAME_CANDIDATE_SHARE = 0.6
_LEAST_CLARITY = 4.0
_VARIATION_ALLOWANCE = 1.25
_MOST_SHORT_INTERVALS = 0.12
_BEYOND_DOUBT = 18.0  # pulses over the source's median size: 12 SD of a Gaussian noise
_EARLY_SHARE = 0.9
_LEAST_EARLY_CLARITY = 7.0
_WIDENINGS = 12
_LEAST_GROWTH = 1.01
_SHORT_INTERVALS_ALLOWED = 0.04
_MOST_SPLITS = 6
_FEWEST_TO_SPLIT = 60


class Search:
    """Rounds of candidates, each grown from one instant and refined until it is a train."""

    def __init__(self, separation: Separation, parameters: UnitParameters) -> None:
        self.separation, self._parameters = separation, parameters
        self.detected: dict[int, Train] = {}
        """The peeled trains as height alone decided them, before their rhythm had a say."""

    def round(self, random: Generator) -> int:
        """Peel what a batch of candidates leads to, and say how many trains that was."""
        separation = self.separation
        trains = self._refine(self._grow(random))
        mixed = [train for train in trains if _is_mixed(train)][:_MOST_SPLITS]
        parts = [part for train in mixed for part in split_train(separation, train)]
        trains = self.widened(self._early([train for train in trains if self._is_promising(train)]))
        added = sum(
            self.admit(max(self.detected, default=-1) + 1, train) for train in trains + parts
        )
        if added:
            separation.whiten_residual()
        return added

    def widened(self, trains: Sequence[Train]) -> list[Train]:
        """Draw in lower pulses for as long as they fit the rhythm.

        A large unit's filter is so selective that it misses the unit's own firings at another CV,
        and these would then be found as a second unit.
        """
        best, growing = list(trains), dict(enumerate(trains))
        for _ in range(_WIDENINGS):
            wider = {place: train.lowered() for place, train in growing.items()}
            wider = {p: each for p, each in wider.items() if _is_growth(each, growing[p])}
            refined = self.separation.refined([train.firings for train in wider.values()])
            growing = dict(zip(wider, refined, strict=True))
            for place, train in growing.items():
                if _is_growth(train, best[place]):
                    best[place] = train
        return best

    def admit(self, key: int, train: Train) -> bool:
        """Peel a train if it is promising and new."""
        known = [other.firings for other in self.separation.trains.values()]
        if not self._is_promising(train):
            return False
        if (shared_fractions([train.firings, *known], train.fs_hz)[0, 1:] >= DUPLICATE_SHARE).any():
            return False
        self._peel(key, train)
        return True

    def polish(self) -> None:
        """Find every train anew, with the others out of the way."""
        keys = list(self.detected)
        for key, train in zip(keys, in_parallel(self.separation.redetect, keys), strict=True):
            if train.firings.size:
                self._peel(key, train)

    def join_fragments(self) -> None:
        """Make one train of any two that are parts of one unit's."""
        separation = self.separation
        for key, other in combinations(list(self.detected), 2):
            if {key, other} <= self.detected.keys() and (whole := joined(separation, key, other)):
                separation.put_back(other)
                del self.detected[other]
                self._peel(key, whole)

    def _peel(self, key: int, train: Train) -> None:
        self.detected[key] = train
        self.separation.peel(key, train.mended())

    def _is_promising(self, train: Train) -> bool:
        most_variation = _VARIATION_ALLOWANCE * self._parameters.max_variation_percent / 100
        return (
            train.firings.size >= self._parameters.min_firings
            and train.clarity >= _LEAST_CLARITY
            and train.odd_intervals()[0] <= _MOST_SHORT_INTERVALS
            and fires_like_a_unit(train.firings, train.fs_hz, most_variation)
        )

    def _grow(self, random: Generator) -> list[Ints]:
        """From busy instants, take ever more of the instants that are most like them."""
        separation = self.separation
        activity = separation.whitened.activity[EDGE:-EDGE]
        busy = EDGE + np.flatnonzero(activity >= np.median(activity[activity > 0]))
        seeds = random.choice(busy, CANDIDATES_PER_ROUND)
        trains = list(seeds[:, None])
        most = max(_GROWTH[0], int(_SLOWEST_RATE_HZ * activity.size / separation.fs_hz))
        for count in _GROWTH:
            sources = separation.sources(trains)
            if count == _GROWTH[0]:
                for source, seed in zip(sources, seeds, strict=True):
                    source[seed - _SEED_HALF_WIDTH : seed + _SEED_HALF_WIDTH] = 0
            peaks = [highest_peaks(source, separation.fs_hz) for source in sources]
            trains = [np.sort(each[: min(count, most)]) for each in peaks if each.size]
        return trains

    def _refine(self, candidates: list[Ints]) -> list[Train]:
        separation = self.separation
        trains: list[Train] = []
        for step in range(_REFINEMENTS):
            trains = self._distinct(separation.refined(candidates))
            candidates = [train.firings for train in trains]
            if step in _CENTRING_STEPS:
                candidates = self._centred(candidates, 1.0)
        return trains

    def _early(self, trains: Sequence[Train]) -> list[Train]:
        """Marks nearer the onset, which a change of CV moves less, where they cost little."""
        moved = self._centred([train.firings for train in trains], _EARLY_SHARE)
        return [
            early if _is_as_good(early, train) else train
            for train, early in zip(trains, self.separation.refined(moved), strict=True)
        ]

    def _centred(self, trains: list[Ints], share: float) -> list[Ints]:
        separation = self.separation
        return in_parallel(
            lambda firings: separation.shifted(firings, separation.centring_shift(firings, share)),
            trains,
        )

    def _distinct(self, trains: Sequence[Train]) -> list[Train]:
        """The best of each group of candidates that have met, and none that met a peeled train."""
        ranked = sorted((train for train in trains if train.firings.size), key=_merit, reverse=True)
        every = [*self.separation.trains.values(), *ranked]
        shares = shared_fractions([train.firings for train in every], self.separation.fs_hz)
        known = len(every) - len(ranked)
        kept = list(range(known))
        for place in range(known, len(every)):
            if not (shares[place, kept] > _SAME_CANDIDATE_SHARE).any():
                kept.append(place)
        return [every[place] for place in kept[known:]]


def is_reliable(train: Train, most_odd_share: float) -> bool:
    """Whether a train, not yet mended, shows few signs of false or missed firings.

    Where the pulses leave no doubt, odd intervals are the unit's own, as near its threshold.
    """
    short, long = train.odd_intervals()
    if short + long <= most_odd_share:
        return True
    return (
        short <= _MOST_SHORT_INTERVALS
        and train.height >= _BEYOND_DOUBT * np.median(np.abs(train.source))
        and train.lowered().firings.size <= (1 + most_odd_share) * train.firings.size
    )


def _is_as_good(early: Train, train: Train) -> bool:
    as_regular = sum(early.odd_intervals()) <= sum(train.odd_intervals())
    return as_regular and early.clarity >= _LEAST_EARLY_CLARITY


def _is_growth(wider: Train, train: Train) -> bool:
    """More firings, and hardly more of them out of rhythm."""
    if wider.firings.size <= _LEAST_GROWTH * train.firings.size:
        return False
    return wider.odd_intervals()[0] <= train.odd_intervals()[0] + _SHORT_INTERVALS_ALLOWED


def _is_mixed(train: Train) -> bool:
    """Two like units in one source give many short intervals."""
    enough = train.firings.size >= _FEWEST_TO_SPLIT and train.clarity >= _LEAST_CLARITY
    return enough and train.odd_intervals()[0] > _MOST_SHORT_INTERVALS


def _merit(train: Train) -> float:
    pulses = (train.source[train.firings] / train.height) ** 2
    evenness = pulses.mean() ** 2 / np.mean(pulses**2)
    return float(train.clarity * evenness * np.sqrt(pulses.size))

"""Puts the channels of a linear array in order.

Likeness alone would fold the array at the innervation zone, where electrodes on either side see
the same signal. So the order sought is the one in which each single differential is the one before
it, delayed: towards the first channel up to the zone, and away from it after.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.recording.arrangement.likeness import (
    DELAYS_S,
    LEAST_CLEAR_TRAVEL,
    LEAST_DISTANCE_RATIO_OF_ARRAYS,
    USUAL_CV_M_S,
    Likeness,
)

# Tuned on shuffled simulations and on the real linear arrays at hand.
_DISTANCE_WEIGHT = 0.25
_LEAST_SAVING = 0.3
_LEAST_GAIN_IN_TRAVEL = 0.08
_LEAST_SUMMED_GAIN_IN_TRAVEL = 0.7  # over all pairs, which is more to ask of a short array
_COST_OF_DOUBLE_CV = 0.12
_LEAST_LEAD, _LEAST_LEAD_IF_FOLDED = 0.1, 0.3
_LEAST_TRAVEL_IF_CLEAN, _SHORT_DELAY_S, _FOLDED_CV_M_S = 0.8, 0.0016, 8.0
_WORST_MISMATCH = 0.7
_BEAM = 600  # paths kept at each step; the time grows with it
_FEWEST_CHANNELS = 4  # two pairs of differentials
_MOST_CHANNELS = 32  # the tables grow with its cube, and more channels are a grid


@dataclass(frozen=True, eq=False)
class Steps:
    """The cost of going on to channel c after a and b, as a × b × c, for one delay.

    `inwards` is for waves that travel against the order, and `outwards` for those that go with it.
    `first` is the cost of starting with a and b.
    """

    inwards: Floats
    outwards: Floats
    first: Floats

    def cost(self, order: Ints) -> float:
        return float(self._costs(order[None])[0])

    def _costs(self, orders: Ints) -> Floats:
        """Of each row, with the zone where it costs least."""
        triples = (orders[:, :-2], orders[:, 1:-1], orders[:, 2:])
        outwards = self.outwards[triples]
        saving = (self.inwards[triples] - outwards).cumsum(axis=1).min(axis=1).clip(max=0)
        return outwards.sum(axis=1) + saving + self.first[orders[:, 0], orders[:, 1]]

    def improved(self, order: Ints) -> Ints:
        """By reversing a run of channels, or moving one channel, for as long as that helps."""
        changes = _small_changes(order.size)
        while best := int(np.argmin(self._costs(order[changes]).round(9))):
            order = order[changes[best]]
        return order

    def least_cost_beside(self, order: Ints) -> float:
        """Of the other orders that one such change gives, the mirror image apart."""
        changes = _small_changes(order.size)
        is_other = (np.abs(np.diff(changes)) > 1).any(axis=1)
        return float(self._costs(order[changes[is_other]]).min())

    def best_order(self) -> Ints:
        """By a beam search. Once a path has gone outwards, it is past the zone."""
        count = len(self.first)
        paths = np.argwhere(~np.eye(count, dtype=bool))
        costs, is_past = self.first[tuple(paths.T)], np.zeros(len(paths), bool)
        for _ in range(count - 2):
            last = (paths[:, -2], paths[:, -1])
            inwards = np.where(is_past[:, None], np.inf, self.inwards[last])
            totals = costs[:, None] + np.array([inwards, self.outwards[last]])
            totals[:, np.arange(len(paths))[:, None], paths] = np.inf
            kept = np.argpartition(totals, min(_BEAM, totals.size - 1), axis=None)[:_BEAM]
            kept = kept[np.isfinite(totals.flat[kept])]
            phases, parents, nexts = np.unravel_index(kept, totals.shape)
            paths, costs = np.column_stack([paths[parents], nexts]), totals.flat[kept]
            is_past = phases == 1
        return paths[np.argmin(costs)]


@cache
def _small_changes(count: int) -> Ints:
    """The places as they are, and then with any one run reversed or one channel moved."""
    places = np.arange(count)
    changes = [places]
    for first, last in combinations(range(count), 2):
        run = places[first : last + 1]
        for changed in (run[::-1], np.roll(run, 1), np.roll(run, -1)):
            changes.append(np.concatenate([places[:first], changed, places[last + 1 :]]))
    return np.array(changes)


def better_line(likeness: Likeness, present: Ints, ied_mm: float) -> Ints | None:
    """The channels along which waves travel most clearly, in order, if these are not `present`."""
    places = np.flatnonzero(likeness.is_usable[present])
    if not (likeness.is_monopolar and _FEWEST_CHANNELS <= places.size <= _MOST_CHANNELS):
        return None
    # A bad channel belongs with the usable one nearest to it.
    nearest = np.abs(np.arange(present.size)[:, None] - places).argmin(axis=1)
    labels, lines = _array_labels(likeness, present[places])[nearest], []
    for label in np.unique(labels):
        line = present[labels == label]
        before = likeness.travel(line[:, None])[0]
        lines.append((before, line))
        # The place of a bad channel in a new order could only be guessed.
        if likeness.is_usable[line].all():
            order, saving, lead = _best_order(likeness, line, ied_mm)
            travel, delay_s = likeness.travel(order[:, None])
            is_clearer = travel > before + max(
                _LEAST_GAIN_IN_TRAVEL, _LEAST_SUMMED_GAIN_IN_TRAVEL / (line.size - 2)
            )
            if (
                saving > _LEAST_SAVING
                and is_clearer
                and lead > _least_lead(travel, delay_s, ied_mm)
            ):
                lines.append((travel, order))
    travel, order = max(lines, key=lambda line: line[0])
    return None if travel < LEAST_CLEAR_TRAVEL or np.array_equal(order, present) else order


def _least_lead(travel: float, delay_s: float, ied_mm: float) -> float:
    """By how much an order must beat its nearest rival, lest it be a guess."""
    if ied_mm / 1000 > _FOLDED_CV_M_S * delay_s:
        return _LEAST_LEAD_IF_FOLDED
    # Among close electrodes with a clean wave, the best order is right even by a small lead.
    return 0.0 if travel > _LEAST_TRAVEL_IF_CLEAN and delay_s < _SHORT_DELAY_S else _LEAST_LEAD


def _array_labels(likeness: Likeness, channels: Ints) -> Ints:
    """A number for each channel, which differs between arrays on different muscles."""
    distances = likeness.distances[np.ix_(channels, channels)]
    # The longest step that the way between two channels needs, by the Floyd–Warshall algorithm.
    for via in range(len(channels)):
        distances = np.minimum(distances, np.maximum(distances[:, via, None], distances[via]))
    steps = np.unique(distances)[1:]
    if not steps.size:
        return np.zeros_like(channels)
    labels = np.argmax(
        distances <= LEAST_DISTANCE_RATIO_OF_ARRAYS * np.quantile(steps, 0.8), axis=1
    )
    return labels * (np.unique(labels, return_counts=True)[1].min() >= _FEWEST_CHANNELS)


def _best_order(likeness: Likeness, channels: Ints, ied_mm: float) -> tuple[Ints, float, float]:
    """The best order, and how much less it costs than the given one and than its nearest rival."""
    tables = [_steps(likeness, channels, delay_s, ied_mm) for delay_s in DELAYS_S]
    given = np.arange(len(channels))
    orders = [given, *(steps.best_order() for steps in tables[::2])]
    costs = [min(steps.cost(order) for steps in tables) for order in orders]
    best = orders[int(np.argmin(costs))]
    best = min(tables, key=lambda steps: steps.cost(best)).improved(best)
    # Which end is first cannot be known, so the present direction is kept.
    best = best if np.corrcoef(best, given)[0, 1] >= 0 else best[::-1]
    cost = min(steps.cost(best) for steps in tables)
    rival = min(steps.least_cost_beside(best) for steps in tables)
    return channels[best], costs[0] - cost, rival - cost


def _steps(likeness: Likeness, channels: Ints, delay_s: float, ied_mm: float) -> Steps:
    distances = likeness.distances[np.ix_(channels, channels)]
    products = likeness.products(channels, delay_s)
    # The covariance of b − a, delayed, with c − b.
    shared = products - np.diag(products)[:, None] - products[:, None] + products[:, :, None]
    correlations = shared / (distances[:, :, None] * distances + 1e-30)
    lengths = _DISTANCE_WEIGHT * distances / (np.median(distances) + 1e-30)
    # An array that is folded at the zone looks like one with half the distance and delay.
    lengths += _COST_OF_DOUBLE_CV * abs(np.log2(ied_mm / 1000 / delay_s / USUAL_CV_M_S))
    mismatch = np.minimum(1 - correlations, _WORST_MISMATCH)
    return Steps(mismatch.T + lengths, mismatch + lengths, lengths)

"""Electrodes that do not share the signal of those around them, even if some of these are bad too.

The other checks hold a channel against the one before and the one after it. There a bad channel
hides behind a bad neighbour, and of two that differ the sound one may be blamed. So wherever such
a link is weak, the channels at its ends are held against all their sound neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.detection.levels import Levels, active_blocks, quantile, running
from emgbench.recording.detection.neighbours import (
    FEWEST_CHANNELS,
    LASTING_BLOCKS,
    LEAST_CORRELATION_OF_A_LINK,
    LEAST_NEIGHBOUR_CORRELATION,
    MOST_STRANGER_CORRELATION,
    delayed_correlation,
    lasting,
    long_runs,
    middle_changes,
    step_power,
)
from emgbench.recording.detection.noise import LEAST_MAINS_SHARE
from emgbench.recording.intervals import NO_INTERVALS

# An electrode that lifts may still pick up a little. On the real forearm band one keeps a
# correlation of 0.3 to 0.55, with under a twentieth of its neighbours' power.
_MOST_POWER_SHARE_IF_LIFTED = 0.1
# Bad electrodes can resemble each other, by the noise that they pick up. At the border between two
# arrays, half of a sound electrode's neighbours are like it.
_MOST_SHARE_OF_LIKE_NEIGHBOURS = 0.4
_LEAST_LINKED_SHARE = (
    0.25  # of the links; with fewer, there is no picture to hold a channel against
)
_MOST_DISTANT_WITNESSES = 16  # all of the longest linear array
_LEAST_POWER_IN_STEPS = 25  # five of the converter's steps; below, a faint channel is mere rounding
# Along the fibres, nearly all links hold on the real grids, and under half at a simulated 8 mm.
_LEAST_LINKED_SHARE_OF_A_CLOSE_GRID = 0.75
_FEWEST_COLUMNS_TO_GO_ACROSS = 3  # so that two of a row can outvote the third
# Slow or sharp potentials make all links weaker, so the array's own sets what is asked of one.
_LEAST_SHARE_OF_USUAL_LINK = 0.7
_LINK_CORRELATIONS = (LEAST_CORRELATION_OF_A_LINK, LEAST_NEIGHBOUR_CORRELATION)
_FEWEST_WITNESSES = 2  # one alone could be the bad one


def outsiders(levels: Levels, measure: Callable[[Ints], Levels]) -> tuple[Bools, Bools]:
    """Where monopolar channels are reversed, and where they have poor contact.

    Both are channels × blocks. `measure` gives the levels with the channels in another order.
    """
    is_active = active_blocks(levels.activity())
    if len(levels.channels) < FEWEST_CHANNELS or not is_active.any():
        return np.zeros(levels.power.shape, bool), np.zeros(levels.power.shape, bool)
    rows, columns = levels.places.T
    is_close = np.mean(_links(levels)[:, is_active]) >= _LEAST_LINKED_SHARE_OF_A_CLOSE_GRID
    if is_close or np.ptp(columns) + 1 < _FEWEST_COLUMNS_TO_GO_ACROSS:
        return _outsiders(levels, np.ones(len(rows) - 1, bool))
    # A wave's delay parts distant neighbours along the fibres, but it reaches a whole row at once.
    order = np.lexsort((np.where(rows % 2, -columns, columns), rows))
    reversed_, lost = _outsiders(measure(order), np.diff(rows[order]) == 0)
    return reversed_[np.argsort(order)], lost[np.argsort(order)]


def _links(levels: Levels, least: float = LEAST_NEIGHBOUR_CORRELATION) -> Bools:
    """Where each channel is like the next. A link that mains alone makes shows nothing."""
    is_quiet = levels.mains < LEAST_MAINS_SHARE * levels.power
    return (levels.likeness() > least) & is_quiet[1:]


def _outsiders(levels: Levels, should_hold: Bools) -> tuple[Bools, Bools]:
    """`should_hold` says which links are expected to be strong."""
    likeness = levels.likeness()
    usual = quantile(likeness[should_hold][:, active_blocks(levels.activity())].ravel(), 0.6)
    least = float(np.clip(_LEAST_SHARE_OF_USUAL_LINK * usual, *_LINK_CORRELATIONS))
    is_linked, is_weak = _links(levels, least), ~(likeness > least)
    is_weak &= should_hold[:, None] & (is_linked.mean(axis=0) >= _LEAST_LINKED_SHARE)
    is_broken = lasting(is_weak) & active_blocks(levels.activity())
    is_witness, links = _at_either_end(is_linked), np.pad(is_broken, ((1, 1), (0, 0)))
    reversed_, lost = np.zeros((2, *levels.power.shape), bool)
    waiting = np.flatnonzero(_at_either_end(is_broken).sum(axis=1) >= LASTING_BLOCKS).tolist()
    judged = set(waiting)
    while waiting:
        place = waiting.pop()
        # Stretches in which other links are weak are judged apart, as the cause may differ too.
        before, after = links[place : place + 2]
        in_a_group = lost[max(place - 1, 0) : place + 2].any(axis=0) & ~before & ~after
        stretches = [before & after, before & ~after, after & ~before, in_a_group]
        if (picture := _Picture.around(levels, place, is_witness)) is None:
            continue
        reversed_[place] = picture.opposes()
        lost[place] = picture.lacks(stretches, is_witness) & ~reversed_[place]
        if lost[place].any():
            # The next along may be of the same bad group, and so have no weak link of its own.
            further = {place - 1, place + 1}.intersection(range(len(lost))) - judged
            waiting += sorted(further)
            judged |= further
    return lasting(reversed_), lost


def _at_either_end(links: Bools) -> Bools:
    padded = np.pad(links, ((1, 1), (0, 0)))
    return padded[1:] | padded[:-1]


@dataclass(frozen=True, eq=False)
class _Picture:
    """A channel among its neighbours. The arrays of two sides are neighbours × blocks.

    A neighbour `is_heard` where it is a witness in an active muscle. The channel is like one whose
    correlation exceeds `least`.
    """

    levels: Levels
    place: int
    is_heard: Bools
    correlations: Floats
    least: Floats

    @classmethod
    def around(cls, levels: Levels, place: int, is_witness: Bools) -> "_Picture | None":
        """None if there are never enough witnesses."""
        around = levels.around[place]
        is_heard = is_witness[around] & np.isfinite(levels.power[place])
        usual = quantile(np.where(is_heard, levels.power[around], np.nan).T)
        is_heard &= usual > _LEAST_POWER_IN_STEPS * step_power(levels, place)
        is_heard &= active_blocks(usual) & _is_over_the_muscle(levels, place, is_witness)
        is_heard &= is_heard.sum(axis=0) >= _FEWEST_WITNESSES
        if not is_heard.any():
            return None
        is_faint = levels.power[place] < _MOST_POWER_SHARE_IF_LIFTED * usual
        least = np.where(is_faint, LEAST_NEIGHBOUR_CORRELATION, MOST_STRANGER_CORRELATION)
        correlations = np.where(is_heard, _correlations(levels, place, around), 0)
        return cls(levels, place, is_heard, correlations, least)

    def opposes(self) -> Bools:
        """Where it is the opposite of those beside it in its row, which no delay can cause."""
        rows = self.levels.places[:, 0]
        is_beside = rows[self.levels.around[self.place]] == rows[self.place]
        is_opposed = self.correlations[is_beside] < -LEAST_NEIGHBOUR_CORRELATION
        is_alike = self.correlations[is_beside] > LEAST_NEIGHBOUR_CORRELATION
        # Of two that oppose each other, the sound one still agrees with most of the rest.
        balance = np.sum(self.correlations * np.abs(self.correlations), axis=0)
        return is_opposed.any(axis=0) & ~is_alike.any(axis=0) & (balance < 0)

    def lacks(self, stretches: list[Bools], is_witness: Bools) -> Bools:
        """The blocks of these stretches in which too few witnesses are like the channel."""
        levels, place, is_heard = self.levels, self.place, self.is_heard
        like = np.sum(self.correlations > self.least, axis=0)
        shares = running(like / is_heard.sum(axis=0), LASTING_BLOCKS // 2)
        is_apart = (shares <= _MOST_SHARE_OF_LIKE_NEIGHBOURS) & is_heard.any(axis=0)
        flags = np.zeros_like(is_apart)
        for run in (run for each in stretches for run in long_runs(is_apart & each)):
            own = slice(*run)
            heard = is_heard[:, own]
            near = levels.around[place][2 * heard.sum(axis=1) > heard.any(axis=0).sum()]
            # A few sound electrodes that a bad group cuts off are still like the rest of the array.
            every = np.setdiff1d(np.flatnonzero(is_witness[:, own].mean(axis=1) > 0.5), place)
            spread = every[:: 1 + every.size // _MOST_DISTANT_WITNESSES]
            least = float(np.median(self.least[own]))
            flags[own] |= near.size >= _FEWEST_WITNESSES and all(
                _share_alike(levels, place, witnesses, run, least) <= _MOST_SHARE_OF_LIKE_NEIGHBOURS
                for witnesses in (near, spread)
            )
        return flags


def _share_alike(levels: Levels, place: int, witnesses: Ints, run: Ints, least: float) -> float:
    """A wave reaches the further electrodes later, and is alike only after that delay."""
    changes, *others = middle_changes(levels, levels.channels[[place, *witnesses]], run)
    alike = sum(delayed_correlation(levels, changes, other) > least for other in others)
    return alike / max(len(others), 1)


def _is_over_the_muscle(levels: Levels, place: int, is_witness: Bools) -> Bools:
    """Whether witnesses lie in a channel's column, or on both sides of it.

    A column at the edge of a grid may lie beside the muscle, and be sound.
    """
    sides = np.sign(levels.places[:, 1] - levels.places[place, 1])
    left, along, right = (is_witness[sides == side].sum(axis=0) for side in (-1, 0, 1))
    return (along >= _FEWEST_WITNESSES) | (np.minimum(left, right) >= _FEWEST_WITNESSES)


def _correlations(levels: Levels, place: int, others: Ints) -> Floats:
    """Of one channel with each of some others, as others × blocks."""
    blocks = levels.blocks

    def in_blocks(row: int) -> Floats:
        changes = np.zeros((blocks.count, blocks.length), np.float32)
        flat = changes.reshape(-1)[: blocks.recording.sample_count]
        blocks.fill_changes(flat, int(levels.channels[row]), NO_INTERVALS)
        return changes

    own = in_blocks(place)
    products = [np.einsum("bt,bt->b", own, in_blocks(other)) for other in others]
    return np.array(products) / blocks.length / np.sqrt(levels.power[place] * levels.power[others])

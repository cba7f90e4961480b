"""Electrodes that do not share the signal of those around them, even if some of these are bad too.

The other checks hold a channel against the one before and the one after it. There a bad channel
hides behind a bad neighbour, and of two that differ the sound one may be blamed. So wherever such
a link is weak, the channels at its ends are held against all their sound neighbours.
"""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.detection.levels import Levels, active_blocks, quantile, running
from emgbench.recording.detection.neighbours import (
    FEWEST_CHANNELS,
    LASTING_BLOCKS,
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
_FEWEST_WITNESSES = 2  # one alone could be the bad one


def outsiders(levels: Levels) -> Bools:
    """Flags as channels × blocks, for monopolar signals."""
    flags = np.zeros(levels.power.shape, bool)
    if len(flags) < FEWEST_CHANNELS:
        return flags
    # A link that mains alone makes shows nothing of the contact.
    is_alike = levels.likeness() > LEAST_NEIGHBOUR_CORRELATION
    is_linked = is_alike & (levels.mains < LEAST_MAINS_SHARE * levels.power)[1:]
    is_broken = lasting(~is_alike & (is_linked.mean(axis=0) >= _LEAST_LINKED_SHARE))
    is_broken &= active_blocks(levels.activity())
    is_witness = _at_either_end(is_linked)
    waiting = np.flatnonzero(_at_either_end(is_broken).sum(axis=1) >= LASTING_BLOCKS).tolist()
    judged, links = set(waiting), np.pad(is_broken, ((1, 1), (0, 0)))
    while waiting:
        place = waiting.pop()
        # Stretches in which other links are weak are judged apart, as the cause may differ too.
        before, after = links[place : place + 2]
        in_a_group = flags[max(place - 1, 0) : place + 2].any(axis=0) & ~before & ~after
        stretches = [before & after, before & ~after, after & ~before, in_a_group]
        flags[place] = _is_outsider(levels, place, is_witness, stretches)
        if flags[place].any():
            # The next along may be of the same bad group, and so have no weak link of its own.
            further = {place - 1, place + 1}.intersection(range(len(flags))) - judged
            waiting += sorted(further)
            judged |= further
    return flags


def _at_either_end(links: Bools) -> Bools:
    padded = np.pad(links, ((1, 1), (0, 0)))
    return padded[1:] | padded[:-1]


def _is_outsider(levels: Levels, place: int, is_witness: Bools, stretches: list[Bools]) -> Bools:
    """The blocks of these stretches in which too few of a channel's witnesses are like it."""
    around = levels.around[place]
    is_heard = is_witness[around] & np.isfinite(levels.power[place])
    usual = quantile(np.where(is_heard, levels.power[around], np.nan).T)
    is_heard &= usual > _LEAST_POWER_IN_STEPS * step_power(levels, place)
    is_heard &= active_blocks(usual) & _is_enclosed(levels, place, is_heard)
    is_heard &= is_heard.sum(axis=0) >= _FEWEST_WITNESSES
    if not is_heard.any():
        return np.zeros(levels.blocks.count, bool)
    is_faint = levels.power[place] < _MOST_POWER_SHARE_IF_LIFTED * usual
    least = np.where(is_faint, LEAST_NEIGHBOUR_CORRELATION, MOST_STRANGER_CORRELATION)
    like = np.sum((_correlations(levels, place, around) > least) & is_heard, axis=0)
    shares = running(like / is_heard.sum(axis=0), LASTING_BLOCKS // 2)
    is_apart = (shares <= _MOST_SHARE_OF_LIKE_NEIGHBOURS) & is_heard.any(axis=0)
    flags = np.zeros_like(is_apart)
    for run in (run for each in stretches for run in long_runs(is_apart & each)):
        own = slice(*run)
        near = around[2 * is_heard[:, own].sum(axis=1) > is_heard[:, own].any(axis=0).sum()]
        # A few sound electrodes that a bad group cuts off are still like the rest of the array.
        every = np.setdiff1d(np.flatnonzero(is_witness[:, own].mean(axis=1) > 0.5), place)
        spread = every[:: 1 + every.size // _MOST_DISTANT_WITNESSES]
        flags[own] |= near.size >= _FEWEST_WITNESSES and all(
            _share_alike(levels, place, witnesses, run, float(np.median(least[own])))
            <= _MOST_SHARE_OF_LIKE_NEIGHBOURS
            for witnesses in (near, spread)
        )
    return flags


def _share_alike(levels: Levels, place: int, witnesses: Ints, run: Ints, least: float) -> float:
    """A wave reaches the further electrodes later, and is alike only after that delay."""
    changes, *others = middle_changes(levels, levels.channels[[place, *witnesses]], run)
    alike = sum(delayed_correlation(levels, changes, other) > least for other in others)
    return alike / max(len(others), 1)


def _is_enclosed(levels: Levels, place: int, is_heard: Bools) -> Bools:
    """Whether witnesses lie along the same fibres, or on both sides of them.

    A column at the edge of a grid may lie beside the muscle, and be sound.
    """
    columns = levels.places[levels.around[place], 1] - levels.places[place, 1]
    left, along, right = (is_heard[np.sign(columns) == side].any(axis=0) for side in (-1, 0, 1))
    return along | (left & right)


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

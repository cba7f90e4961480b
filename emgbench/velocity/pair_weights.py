"""How much each two channels count in a criterion. Signals are channels × items × samples."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.errors import InputError
from emgbench.parameters import Setting
from emgbench.velocity import shape
from emgbench.velocity.delay_parameters import (
    BeamformingParameters,
    DelayParameters,
    PairParameters,
)

Settings = list[dict[str, Setting]]
"""For each item, its settings with what was chosen for it."""


def drop_odd_channels(signals: Floats, chosen: Settings) -> None:
    """Channels of unusual shape become zero, like any that is left out."""
    for item, settings in zip(signals.swapaxes(0, 1), chosen, strict=True):
        if (places := np.flatnonzero(item.any(axis=1))).size > 3:
            odd = places[~shape.alike_channels(_distances(item[places]))]
            item[odd], settings["odd_channels"] = 0, ",".join(map(str, odd + 1))


def pair_weights(signals: Floats, parameters: DelayParameters, chosen: Settings) -> Floats:
    """Channels × channels × items, for the methods of one pair or one reference."""
    (channels, items), used = signals.shape[:2], np.asarray(signals.any(axis=-1))
    named = getattr(parameters, "pair", None) or getattr(parameters, "reference", None)
    if named and named > channels - isinstance(parameters, PairParameters):
        raise InputError(f"The pair or reference {named} lies beyond the {channels} channels.")
    weights = np.zeros((channels, channels, items), np.float32)
    if not isinstance(parameters, BeamformingParameters):
        firsts = np.full(items, named - 1) if named else middle_pairs(used)
        weights[firsts, firsts + 1, np.arange(items)] = 1
        for settings, first in zip(chosen, firsts.tolist(), strict=True):
            settings["pair"] = first + 1
        return weights
    for item in np.flatnonzero(used.sum(axis=0) > 1).tolist():
        places = np.flatnonzero(used[:, item])
        reference = (
            named - 1
            if named
            else int(places[shape.most_typical(_distances(signals[places, item]))])
        )
        chosen[item]["reference"] = reference + 1
        # Equation 8: pairs with the reference count for the fit, the others against it.
        others = np.arange(channels) != reference
        weights[..., item] = np.where(np.outer(others, others), -1 / (places.size - 1), 1)
    return weights


def middle_pairs(used: Bools) -> Ints:
    """For each item, the first channel of the whole pair nearest to the middle."""
    present = used[1:] & used[:-1]
    off_centre = np.abs(np.arange(len(present)) - (len(present) - 1) / 2)
    return np.where(present, off_centre[:, None], np.inf).argmin(axis=0)


def _distances(signals: Floats) -> Floats:
    return shape.distance_matrix(signals - signals.mean(axis=-1, keepdims=True, dtype=float))

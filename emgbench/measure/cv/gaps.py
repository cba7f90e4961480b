"""Measuring round damaged stretches, which reach a method as gaps in the signal."""

from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.reasons import Reason, rule
from emgbench.recording.intervals import runs_of
from emgbench.recording.signals import Signals

# By choice: beyond a quarter, what is left no longer stands for the time that was asked about.
_MOST_LOST_SHARE = 0.25
# By choice: with less of the time left, an electrode is given up, rather than the time.
_LEAST_SOUND_SHARE_OF_TIME = 0.2
# Longer than any delay between neighbours, so that the edges do not pass for a standing wave.
_TAPER_S = 0.008
# Even so, 20 gaps a second made the real recordings read 1% high, and single epochs up to 7%.
_MOST_GAPS_PER_S = 4

MANY_GAPS = rule(
    "many-gaps",
    "The signal is cut by many gaps, as by stimuli, which makes CV read high. "
    "For stimulated contractions, measure the evoked responses.",
)
MUCH_DAMAGED = rule(
    "much-damaged", "{share:.0%} of this time is damaged on these electrodes, and was left out."
)
ELECTRODE_LOST = rule(
    "electrode-lost",
    "An electrode is damaged for much of this time, so the value comes from the others alone.",
)
MOVEMENT_ARTEFACT = rule(
    "movement-artefact",
    "Movement artefact lies under this signal and does not travel, which shifts CV. A band from "
    "60 Hz leaves most of it out.",
)
ALL_DAMAGED = rule(
    "damaged", "The signal is damaged here; choose another time or other electrodes."
)


class Sound(NamedTuple):
    """Channels × samples without gaps; a channel that is left out is all NaN."""

    values: Floats
    doubt: Reason | None = None
    refusal: Reason | None = None


def good_channels(signals: Signals, at: ElectrodeChoice, count: int) -> Bools:
    """Which of the `count` differential channels on these electrodes need no bad electrode."""
    electrodes = signals.layout.channels[at.rows, at.column - 1].tolist()
    good, reach = [signals.is_usable(each) for each in electrodes], len(electrodes) - count + 1
    return np.array([all(good[first : first + reach]) for first in range(count)], bool)


def sound_part(values: Floats, usable: Bools, fs_hz: float) -> Sound:
    """The signal, faded out on all channels alike wherever one of the `usable` has a gap."""
    gaps = np.isnan(values[usable])
    if not gaps.any():
        return Sound(values)
    doubt, lost = None, np.asarray(gaps.any(axis=0))
    if lost.mean() > _MOST_LOST_SHARE:
        kept = usable.copy()
        kept[usable] = gaps.mean(axis=1) <= _MOST_LOST_SHARE
        left = np.asarray(np.isnan(values[kept]).any(axis=0))
        doubt = MUCH_DAMAGED.about(share=lost.mean())
        if 1 - lost.mean() < _LEAST_SOUND_SHARE_OF_TIME:
            if not (kept[1:] & kept[:-1]).any() or left.mean() > _MOST_LOST_SHARE:
                return Sound(values, refusal=ALL_DAMAGED)
            usable, lost, doubt = kept, left, ELECTRODE_LOST
    is_chopped = len(runs_of(lost)) > max(2, _MOST_GAPS_PER_S * lost.size / fs_hz)
    many = MANY_GAPS if is_chopped else None
    faded = np.multiply(np.nan_to_num(values), _fade(lost, max(1, round(_TAPER_S * fs_hz))))
    return Sound(np.where(usable[:, None], faded, np.float32("nan")), doubt or many)


def lost_share(kept: int, total: int) -> float:
    """The share of some pieces that damage has cost, if that is a cause for doubt; else 0."""
    share = 1 - kept / max(total, 1)
    return share if share > _MOST_LOST_SHARE else 0.0


def whole_windows(stack: Floats) -> Bools:
    """Which of n × channels × samples have no gap beyond the channels that most of them lack."""
    gaps = np.asarray(np.isnan(stack).any(axis=2))
    return np.sum(gaps[:, gaps.mean(axis=0) < 1 - _LEAST_SOUND_SHARE_OF_TIME], axis=1) == 0


def _fade(lost: Bools, length: int) -> Floats:
    """0 where samples are lost, rising to 1 over `length` samples on each side."""
    places = np.arange(lost.size)
    since = places - np.maximum.accumulate(np.where(lost, places, -length))
    until = np.minimum.accumulate(np.where(lost, places, lost.size + length)[::-1])[::-1] - places
    nearness = np.minimum(np.minimum(since, until) / length, 1).astype(np.float32)
    return np.sin(np.pi / 2 * nearness) ** 2

"""Proposes a layout that fits the signals clearly better than the present one."""

from dataclasses import dataclass

import numpy as np

from emgbench.recording.arrangement.grid import (
    Candidate,
    better_maps,
    maps_of_a_part,
    travels_across,
)
from emgbench.recording.arrangement.likeness import Likeness
from emgbench.recording.arrangement.line import better_line
from emgbench.recording.arrangement.shuffling import looks_shuffled
from emgbench.recording.detection.neighbours import FEWEST_CHANNELS
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.recording.quality import active_excerpt
from emgbench.recording.signals import Signals

_SHORTEST_S = 0.25  # a few firings of each unit


@dataclass(frozen=True)
class LayoutProposal:
    """One of three: a `grid` for the recording's channels, as `--grid` takes it; the `channels` of
    a linear array in order, as indices; or, with neither, the present map. `transpose` exchanges
    the rows and columns of that. `ied_mm` is that of a model of grid. `reason` is a sentence."""

    reason: str
    grid: str | None = None
    channels: tuple[int, ...] | None = None
    transpose: bool = False
    ied_mm: float | None = None


@dataclass(frozen=True)
class LayoutVerdict:
    """`looks_shuffled` says that neighbours are unlike, whether or not a better layout is known."""

    looks_shuffled: bool = False
    proposals: tuple[LayoutProposal, ...] = ()


def propose_layouts(signals: Signals) -> tuple[LayoutProposal, ...]:
    """The likeliest first. There are none for noise, or if nothing fits better."""
    return verdict_on_layout(signals).proposals


def verdict_on_layout(signals: Signals) -> LayoutVerdict:
    def judge() -> LayoutVerdict:
        recording = signals.recording
        if recording.duration_s < _SHORTEST_S or recording.channel_count < FEWEST_CHANNELS:
            return LayoutVerdict()
        _, filtered = active_excerpt(signals)
        filtered[list(signals.bad_channels)] = np.nan
        likeness = Likeness.of(recording, filtered)
        is_shuffled = looks_shuffled(likeness, signals.layout.channels)
        return LayoutVerdict(is_shuffled, _proposals(likeness, signals.layout))

    return signals.remembered("layout", judge)


def _proposals(likeness: Likeness, layout: ElectrodeLayout) -> tuple[LayoutProposal, ...]:
    if maps := better_maps(likeness, layout) or maps_of_a_part(likeness, layout):
        return tuple(_for_map(each, travels_across(likeness, each.channels)) for each in maps)
    if travels_across(likeness, layout.channels):
        reason = "Waves travel across the columns, so rows and columns seem to be exchanged."
        return (LayoutProposal(reason, transpose=True),)
    present = layout.channels[:, 0]
    if layout.columns > 1 or np.any(present == NO_ELECTRODE):
        return ()
    if (order := better_line(likeness, present, layout.ied_mm)) is None:
        return ()
    which = "the channels" if order.size == present.size else f"{order.size} of the channels"
    reason = f"Waves travel more clearly along {which} in this order."
    return (LayoutProposal(reason, channels=tuple(order.tolist())),)


def _for_map(candidate: Candidate, transpose: bool) -> LayoutProposal:
    rows, columns = candidate.channels.T.shape if transpose else candidate.channels.shape
    name = f"part of {candidate.model}" if candidate.model else candidate.grid
    model = f" ({name}, {candidate.ied_mm:g} mm apart)" if candidate.ied_mm else ""
    return LayoutProposal(
        f"Neighbouring electrodes are most alike in this grid of {rows} × {columns}{model}.",
        candidate.grid,
        transpose=transpose,
        ied_mm=candidate.ied_mm,
    )

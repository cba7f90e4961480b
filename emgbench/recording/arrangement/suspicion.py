"""Whether the signals contradict the order of the electrodes that a result rests on."""

from itertools import pairwise

from emgbench.reasons import Reason, rule
from emgbench.recording.arrangement.proposal import verdict_on_layout
from emgbench.recording.signals import WHOLE, Signals

SUSPECT_LAYOUT = rule(
    "layout-suspect",
    "The signals do not fit this order of the electrodes; check the channels and the grid. "
    "`emgbench info` and the layout dialog propose an order where one fits better.",
)


def layout_doubt(signals: Signals, rows: slice = WHOLE) -> Reason | None:
    """The doubt on some rows, by their indices, or else on the whole array.

    Where a linear array has a better order, electrodes that follow each other in that too are not
    in doubt, and neither are those that it leaves out.
    """
    verdict = verdict_on_layout(signals)
    if not (verdict.looks_shuffled or verdict.proposals):
        return None
    if verdict.looks_shuffled or (order := verdict.proposals[0].channels) is None:
        return SUSPECT_LAYOUT
    neighbours = set(map(frozenset, pairwise(order)))
    pairs = map(frozenset, pairwise(signals.layout.channels[rows, 0].tolist()))
    is_parted = any(pair.intersection(order) and pair not in neighbours for pair in pairs)
    return SUSPECT_LAYOUT if is_parted else None

"""The electrodes whose gain or lag the fibre model has to correct, on the map and in words."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from emgbench.measure.results import Result
from emgbench.output.charts.chart import WARNING, Dots, Mark, Texts
from emgbench.recording.layout import ElectrodeLayout

# Five times what the model finds in sound simulated electrodes.
_LEAST_SHOWN_GAIN_ERROR, _LEAST_SHOWN_LAG_MS = 0.1, 0.1
# In spacings: from an electrode to its figure, which clears the ring.
_FIGURE_OFFSET = 0.1


class PoorContact(NamedTuple):
    """Column and row count from 1. `error` is that of its gain, or else its lag."""

    column: int
    row: int
    error: str


def poor_contacts(results: Iterable[Result]) -> list[PoorContact]:
    """By column, and then by row."""
    muscles = (result.model.muscle for result in results if result.model and result.model.muscle)
    corrections = next((muscle.corrections for muscle in muscles if muscle.corrections), None)
    if corrections is None:
        return []
    gain_errors, lags_ms = corrections.gain - 1, corrections.lag_ms
    has_gain = np.abs(gain_errors) > _LEAST_SHOWN_GAIN_ERROR
    places = np.argwhere(has_gain | (np.abs(lags_ms) > _LEAST_SHOWN_LAG_MS)).tolist()
    return [
        PoorContact(
            column + 1,
            row + 1,
            f"{gain_errors[column, row]:+.0%}"
            if has_gain[column, row]
            else f"{lags_ms[column, row]:+.1f} ms",
        )
        for column, row in places
    ]


def contact_marks(contacts: Sequence[PoorContact], layout: ElectrodeLayout) -> list[Mark]:
    """A ring round each, with its error on the side that faces out of the grid."""
    places = np.reshape([contact[:2] for contact in contacts], (-1, 2)) - 1
    across_mm, down_mm = layout.ied_mm * places.T
    marks: list[Mark] = [
        Dots("contacts", across_mm, down_mm, WARNING, 14, is_hollow=True, legend="poor contact")
    ]
    is_left = places[:, 0] <= (layout.columns - 1) / 2
    for side, chosen in ((-1, is_left), (1, ~is_left)):
        errors = [contacts[place].error for place in np.flatnonzero(chosen).tolist()]
        beside_mm = across_mm[chosen] + side * _FIGURE_OFFSET * layout.ied_mm
        marks.append(Texts("errors", beside_mm, down_mm[chosen], WARNING, errors, (side, 0)))
    return marks


def describe_contacts(contacts: Sequence[PoorContact]) -> str:
    """Which they are, and how to read their figures; empty if there are none."""
    places = []
    for column, own in groupby(contacts, key=lambda contact: contact.column):
        rows = [str(contact.row) for contact in own]
        places.append(f"{'rows' if rows[1:] else 'row'} {', '.join(rows)} of column {column}")
    if not places:
        return ""
    return (
        f"Poor contact, or uneven fat, at {'; '.join(places)}. Each ring gives the error in size "
        "(%) or in time (ms), which the fibre model corrects."
    )

"""Where electrodes lie, as far as their channels' labels tell."""

import re
from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.signals.content import are_neighbours
from emgbench.formats.signals.names import family_of
from emgbench.formats.source import Array, line_of, map_of
from emgbench.reasons import Note

_ROW, _COLUMN = r"r(?:ow)?[ _]?(?P<row>\d+)", r"c(?:ol(?:umn)?)?[ _]?(?P<column>\d+)"
_PLACES = [
    re.compile(rf"(.*?)(?<![a-z]){first}[ _,-]*{second}", re.I)
    for first, second in ((_ROW, _COLUMN), (_COLUMN, _ROW))
]
_FEWEST_ELECTRODES = 4  # the fewest that give a CV from double differentials


def named_grids(labels: Sequence[str], channels: Sequence[int]) -> list[Array]:
    """The grids of channels with names such as R1C1, one for each prefix."""
    grids: dict[str, list[tuple[int, int, int]]] = {}
    for channel in channels:
        if match := next(filter(None, (each.match(labels[channel]) for each in _PLACES)), None):
            grids.setdefault(family_of(match[1]) and match[1], []).append(
                (int(match["row"]), int(match["column"]), channel)
            )
    arrays = []
    for table in map(np.array, grids.values()):
        places = table[:, :2] - np.minimum(table[:, :2].min(axis=0), 1)
        channel_map = map_of(places, table[:, 2])
        if channel_map is None or len(table) < _FEWEST_ELECTRODES:
            return []
        note = "The layout is from the channels' names; transpose it if the fibres run along R."
        notes = (Note("layout-unconfirmed", note),) if channel_map.shape[1] > 1 else ()
        arrays.append(Array(channel_map, notes=notes))
    return arrays


def numbered_line(
    labels: Sequence[str], channels: list[int], samples: Floats, fs_hz: float | None
) -> Array:
    """One column in the file's order, but for numbers that were sorted as text or left out."""
    own = [labels[channel] for channel in channels]
    figures = [re.findall(r"\d+", label) for label in own]
    if len(own) < 2 or len(set(map(family_of, own))) > 1 or not figures[0]:
        return line_of(np.array(channels))
    numbers, notes = [int(each[-1]) for each in figures], []
    is_array = len(own) >= _FEWEST_ELECTRODES
    if (
        is_array
        and own == sorted(set(own))
        and numbers != sorted(numbers)
        and len(set(numbers)) == len(own)
    ):
        channels, numbers = [channels[n] for n in np.argsort(numbers)], sorted(numbers)
        notes.append("The channels were stored in the order of text, and are laid out by number.")
    steps, places = np.diff(numbers), list(channels)
    if steps.min() < 0 < steps.max() and len(set(numbers)) == len(numbers):
        notes.append("The channels are laid out as stored, which is not by number (--channels).")
    elif steps.max() < 0:
        notes.append(
            f"The channels are laid out as stored, from {own[0]} down to {own[-1]}; "
            "--flip-rows counts them from the other end."
        )
    if is_array and steps.min() >= 1 and 4 * (steps - 1).sum() <= len(own):
        for place in np.flatnonzero(steps > 1)[::-1] + 1:
            if are_neighbours(samples, fs_hz, channels, place) is False:
                places[place:place] = [-1] * (steps[place - 1] - 1)
                notes.append(
                    f"The file lacks electrode {numbers[place - 1] + 1}, whose place is kept empty."
                )
    return line_of(np.array(places), notes=tuple(Note("channel-order", note) for note in notes))

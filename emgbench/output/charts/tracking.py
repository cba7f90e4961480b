"""Tracked units: their values from recording to recording, and their potentials overlaid."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.experiments.tracked import TRACKED, Tracks, counts
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.charts.chart import (
    FITTED,
    GREY,
    INK,
    Axis,
    Chart,
    Dots,
    Lines,
    Mark,
    limits_of,
    numbered,
    unit_colour,
)
from emgbench.output.charts.track_placement import TrackPlacement, track_placements, with_samples

# How far the marks of one unit may differ between two decompositions.
_LONGEST_LAG_S = 0.006
# How much of its cell of the grid a potential takes, across and from peak to peak.
_CELL_WIDTH, _CELL_HEIGHT = 0.92, 1.3


def paired_chart(tracks: Tracks, key: str, selected: int | None = None) -> Chart | str:
    """A line for each track from recording to recording. Grey ones do not count."""
    values, numbers = tracks.values(key), np.arange(1, len(tracks.names) + 1)
    if not np.isfinite(values).any():
        return f"{TRACKED[key][0]} is not known for any track."
    shown = np.where([[link.decision == "rejected"] for link in tracks.links], np.nan, values)
    is_counted = np.array([counts(link) for link in tracks.links])
    marks: list[Mark] = [
        Lines("doubtful", numbers, shown[~is_counted], GREY),
        Lines("counted", numbers, shown[is_counted]),
    ]
    if selected is not None:
        marks.append(Lines("selected", numbers, values[selected], FITTED, 3))
    keys = np.repeat(np.arange(len(values)), len(numbers)).tolist()
    marks.append(Dots("values", numbers, shown, INK, 5, keys=keys, opacity=0.65))
    recordings = Axis("Recording", (0.7, len(numbers) + 0.3), numbered(len(numbers)))
    return Chart(recordings, Axis(tracks.label(key), limits_of(values)), marks)


def pair_chart(
    link: Link, prints: Sequence[Fingerprints], placements: Sequence[TrackPlacement] = ()
) -> Chart:
    """A track's differentials at their places on the grid, in a colour for each recording.

    All are on one scale, and later ones are moved in time to fit the first. `placements` undo
    a grid's turn and its move by whole electrodes; without them, this link alone decides.
    """
    present = [(n, unit, prints[n]) for n, unit in enumerate(link.units) if unit is not None]
    placements = placements or track_placements([link], prints)
    grids = [placements[place].differentials(own, unit) for place, unit, own in present]
    row_uv = max(float(np.nan_to_num(np.ptp(grid, axis=-1)).max()) for grid in grids) / _CELL_HEIGHT
    marks = []
    for grid, (place, unit, own) in zip(grids, present, strict=True):
        columns, channels, length = grid.shape
        lag = _lag(grids[0], grid, round(_LONGEST_LAG_S * own.fs_hz))
        across = np.linspace(-_CELL_WIDTH / 2, _CELL_WIDTH / 2, length) + lag * _CELL_WIDTH / length
        inside = np.abs(across) <= 0.5
        x = 1 + np.arange(columns)[:, None, None] + across[inside]
        levels = 1 + own.order / 2 + np.arange(channels)[:, None]
        y = levels - grid[..., inside] / (row_uv or 1)
        legend = f"Recording {place + 1}, unit {unit}"
        if any(placement := placements[place]):
            legend += ", turned back" if placement.is_turned else ", moved back"
        marks.append(Lines(f"recording {place + 1}", x, y, unit_colour(place + 1), legend=legend))
    columns, rows = np.max([own.potentials_uv.shape[1:3] for *_, own in present], axis=0).tolist()
    return Chart(
        Axis("Column", (0.5, columns + 0.5), numbered(columns)),
        Axis(f"Electrode ({row_uv:.3g} µV a row)", (rows + 0.4, 0.6), numbered(rows)),
        marks,
    )


def _lag(first: Floats, other: Floats, reach: int) -> int:
    first = with_samples(first, other.shape[-1])
    if first.shape != other.shape:
        return 0
    lags, (first, other) = np.arange(-reach, reach + 1), np.nan_to_num([first, other])
    return int(lags[np.argmax([np.vdot(first, np.roll(other, lag, -1)) for lag in lags])])

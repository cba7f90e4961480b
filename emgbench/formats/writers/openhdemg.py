"""A recording as openhdemg's .json: gzipped JSON whose values are JSON text again."""

import gzip
import json
from collections.abc import Iterator
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.progress import Progress
from emgbench.recording.damage import name_channels
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.recording.recording import Recording

LAYOUT_KEY = "EMGBENCH_LAYOUT"
UNITS_KEY = "EMGBENCH_UNITS"
_PIECE_SAMPLES = 1024


def write_openhdemg(recording: Recording, raw: IO[bytes], progress: Progress) -> list[str]:
    """Returns sentences on what openhdemg will not find in the file."""
    units, length, layout = recording.units, recording.sample_count, recording.layout
    sources, marks = np.zeros((2, len(units), length), np.float32)
    for unit, source, mark in zip(units, sources, marks, strict=True):
        mark[unit.firings] = 1
        if unit.source is not None:
            held = unit.source[: length - unit.source_start]
            source[unit.source_start : unit.source_start + held.size] = held
    force = recording.force.at(np.arange(length) / recording.fs_hz) if recording.force else None
    channels = _table_channels(layout)
    places = np.flatnonzero(channels != NO_ELECTRODE)
    samples_uv = recording.samples_uv
    if places.size < channels.size:
        samples_uv = np.full((channels.size, length), np.nan, np.float32)
        samples_uv[places] = recording.samples_uv
    channel_map = np.where(layout.channels == NO_ELECTRODE, 0, places[layout.channels] + 1)
    unusable = {NO_ELECTRODE, *recording.rejected_channels}
    facts = {
        "SOURCE": "CUSTOMCSV",
        "FILENAME": recording.name,
        "FSAMP": recording.fs_hz,
        "IED": layout.ied_mm,
        "EMG_LENGTH": length,
        "NUMBER_OF_MUS": len(units),
        "MUPULSES": [unit.firings.tolist() for unit in units],
        # openhdemg ignores the rest.
        "GOOD_CHANNELS": {n: int(c not in unusable) for n, c in enumerate(channels.tolist())},
        LAYOUT_KEY: [channel_map.tolist(), layout.name, recording.montage],
        UNITS_KEY: [[int(unit.number), unit.name] for unit in units],
    }
    tables: dict[str, Floats] = {
        "RAW_SIGNAL": samples_uv,
        "REF_SIGNAL": np.empty((1, 0)) if force is None else force[None],
        "IPTS": sources if units else np.empty((1, 0)),
        "BINARY_MUS_FIRING": marks if units else np.empty((1, 0)),
        "ACCURACY": np.array([[unit.silhouette for unit in units]], float),
        "EXTRAS": np.empty((1, 0)),
    }
    with gzip.GzipFile("", "wb", 3, raw) as file:
        file.write(json.dumps({key: json.dumps(fact) for key, fact in facts.items()})[:-1].encode())
        for done, (key, columns) in enumerate(tables.items()):
            file.write(f', "{key}": "'.encode())
            for piece in _table_text(columns):
                progress(done / len(tables))
                file.write(piece.replace('"', '\\"').encode())
            file.write(b'"')
        file.write(b"}")
    return _notes(recording)


def _table_channels(layout: ElectrodeLayout) -> Ints:
    """The channel in each column of the table of signals.

    openhdemg sorts a grid of a known model from its wiring order. It expects any other to run
    column after column with its empty places kept, as it reads DEMUSE's files.
    """
    in_order = None if layout.name else _column_after_column(layout)
    return np.arange(layout.channels.max() + 1) if in_order is None else in_order


def _column_after_column(layout: ElectrodeLayout) -> Ints | None:
    """The map's places in the order of its channels, if these run along its lines."""
    for lines in (layout.channels.T, layout.channels):
        for places in (lines, lines[::-1], lines[:, ::-1], lines[::-1, ::-1]):
            if np.all(np.diff(places[places != NO_ELECTRODE]) > 0):
                return places.ravel()
    return None


def _notes(recording: Recording) -> list[str]:
    units, layout, notes = recording.units, recording.layout, []
    left_out = [track.name for track in recording.aux if track is not recording.force]
    if recording.events:
        left_out.append("markers and stimuli")
    if left_out:
        notes.append(f"openhdemg's file has no place for {', '.join(left_out)}.")
    if [unit.number for unit in units] != list(range(1, len(units) + 1)):
        numbers = ", ".join(str(unit.number) for unit in units)
        notes.append(f"openhdemg has no unit numbers; it counts units {numbers} from 0, in order.")
    if any(unit.name for unit in units):
        notes.append("openhdemg does not read the names of units.")
    if recording.rejected_channels:
        notes.append(
            "openhdemg does not read from this file which channels are bad "
            f"({name_channels(recording.rejected_channels)})."
        )
    if not layout.name and _column_after_column(layout) is None:
        notes.append("The channels keep their recorded order; give openhdemg a custom order.")
    return notes


def _table_text(columns: Floats) -> Iterator[str]:
    count, length = columns.shape
    yield f'{{"columns":{list(range(count))},"index":{list(range(length))},"data":['
    row_format = "[" + ",".join(["%.9g"] * count) + "]"
    for start in range(0, length, _PIECE_SAMPLES):
        rows = columns[:, start : start + _PIECE_SAMPLES].T
        rows = np.where(np.isfinite(rows), rows, np.nan).tolist()
        text = ",".join(row_format % tuple(row) for row in rows).replace("nan", "null")
        yield f",{text}" if start else text
    yield "]}"

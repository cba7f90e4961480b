"""A recording as openhdemg's .json: gzipped JSON whose values are JSON text again."""

import gzip
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.atomic import atomic_write
from emgbench.recording.recording import Recording

LAYOUT_KEY = "EMGBENCH_LAYOUT"
_PIECE_SAMPLES = 1024


def write_openhdemg(recording: Recording, path: Path) -> list[str]:
    units, length, layout = recording.units, recording.sample_count, recording.layout
    sources, marks = np.zeros((2, len(units), length), np.float32)
    for unit, source, mark in zip(units, sources, marks, strict=True):
        mark[unit.firings] = 1
        if unit.source is not None:
            held = unit.source[: length - unit.source_start]
            source[unit.source_start : unit.source_start + held.size] = held
    force = recording.force.at(np.arange(length) / recording.fs_hz) if recording.force else None
    facts = {
        "SOURCE": "CUSTOMCSV",
        "FILENAME": recording.name,
        "FSAMP": recording.fs_hz,
        "IED": layout.ied_mm,
        "EMG_LENGTH": length,
        "NUMBER_OF_MUS": len(units),
        "MUPULSES": [unit.firings.tolist() for unit in units],
        # openhdemg ignores this key.
        LAYOUT_KEY: [(layout.channels + 1).tolist(), layout.name, recording.montage],
    }
    tables: dict[str, Floats] = {
        "RAW_SIGNAL": recording.samples_uv,
        "REF_SIGNAL": np.empty((1, 0)) if force is None else force[None],
        "IPTS": sources if units else np.empty((1, 0)),
        "BINARY_MUS_FIRING": marks if units else np.empty((1, 0)),
        "ACCURACY": np.array([[unit.silhouette for unit in units]], float),
        "EXTRAS": np.empty((1, 0)),
    }
    with atomic_write(path) as raw, gzip.GzipFile("", "wb", 3, raw) as file:
        file.write(json.dumps({key: json.dumps(fact) for key, fact in facts.items()})[:-1].encode())
        for key, columns in tables.items():
            file.write(f', "{key}": "'.encode())
            for piece in _table_text(columns):
                file.write(piece.replace('"', '\\"').encode())
            file.write(b'"')
        file.write(b"}")
    left_out = [track.name for track in recording.aux if track is not recording.force]
    return [f"openhdemg's file has no place for {', '.join(left_out)}."] * bool(left_out)


def _table_text(columns: Floats) -> Iterator[str]:
    count, length = columns.shape
    yield f'{{"columns":{list(range(count))},"index":{list(range(length))},"data":['
    row_format = "[" + ",".join(["%.9g"] * count) + "]"
    for start in range(0, length, _PIECE_SAMPLES):
        rows = columns[:, start : start + _PIECE_SAMPLES].T
        rows = np.where(np.isfinite(rows), rows, np.nan).tolist()
        text = ",".join(row_format % tuple(row) for row in rows).replace("nan", "null")
        yield "," * bool(start) + text
    yield "]}"

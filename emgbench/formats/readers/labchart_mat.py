"""LabChart's .mat export: every channel of every block, end to end in one vector."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.variables import holding, numbers, texts, variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Candidate, Source, event_at
from emgbench.recording.events import Event
from emgbench.registry import READERS, Reader


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    variables = variables_of(path, file)
    # These are channels × blocks. Samples count from 1, and −1 marks a channel that was off.
    starts, ends, rates = (
        np.atleast_2d(variables[key]).astype(float)
        for key in ("datastart", "dataend", "samplerate")
    )
    lengths = np.where(starts > 0, ends - starts + 1, 0).astype(int)
    data = np.ravel(variables["data"])
    if ends.max() > data.size:
        raise InputError(f"{path.name} contradicts itself: its blocks run beyond its data.")
    candidates = [
        Candidate(f"block-{n}", extent(int(np.count_nonzero(own)), own.max(), own_rates.max()))
        for n, (own, own_rates) in enumerate(zip(lengths.T, rates.T, strict=True), 1)
    ]
    block = choose(path.name, candidates, options.variable, int(lengths.sum(axis=0).argmax()))
    titles, units = texts(variables.get("titles")), texts(variables.get("unittext"))

    def stated(key: str, channel: int, otherwise: float) -> float:
        return (
            float(np.atleast_2d(variables[key])[channel, block]) if key in variables else otherwise
        )

    tracks = []
    for channel in np.flatnonzero(lengths[:, block]).tolist():
        values = data[int(starts[channel, block]) - 1 : int(ends[channel, block])]
        if "scaleunits" in variables:  # a 16-bit export
            values = (values + stated("scaleoffset", channel, 0)) * stated("scaleunits", channel, 1)
        unit = int(stated("unittextmap", channel, 0))
        title = titles[channel] if channel < len(titles) else f"Channel {channel + 1}"
        tracks.append(
            Track(title, units[unit - 1] if unit > 0 else "", float(rates[channel, block]), values)
        )
    source = source_from(path.name, tracks, options.variable)
    events = _comments(variables, block, source.fs_hz or 0)
    return offering(replace(source, events=events), candidates, block)


def _comments(variables: Mapping[str, Any], block: int, fs_hz: float) -> tuple[Event, ...]:
    """A row of `com` holds a comment's channel, block, tick, type and row in `comtext`."""
    rows, labels = np.atleast_2d(variables.get("com", [])), texts(variables.get("comtext"))
    if rows.shape[1] < 5 or "tickrate" not in variables:
        return ()
    tick_hz = numbers(variables["tickrate"])[block]
    return tuple(
        event_at(float(row[2]) / tick_hz * fs_hz, labels[int(row[4]) - 1] if labels else "")
        for row in rows
        if row[1] == block + 1
    )


READERS.add(
    Reader(
        name="labchart-mat",
        title="a LabChart export",
        help="Channels, blocks and comments, exported for MATLAB.",
        function=read,
        extensions=(".mat",),
        recognises=holding("data", "datastart", "dataend", "samplerate"),
        rank=FORMAT_RANK,
    )
)

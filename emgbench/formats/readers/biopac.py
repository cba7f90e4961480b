"""BIOPAC's AcqKnowledge files. The journal, which may describe a person, is not used."""

import io
from dataclasses import replace
from pathlib import Path
from typing import IO

from emgbench.errors import InputError, needs_extra
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, size_of
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source, event_at, gaps_between
from emgbench.reasons import Note
from emgbench.registry import READERS, Reader

_APPEND = "apnd"
_MOST_PADDING = 100  # times the file's own samples; a header that claims more is damaged


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    import logging

    with needs_extra("biopac", "Reading BIOPAC's .acq"):
        from bioread.reader import Reader as AcqReader

    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    headers = AcqReader.read_headers(file)
    if headers.datafile is None:
        raise InputError(f"{path.name} is no AcqKnowledge file, or ends within its header.")
    held, claimed = size_of(file) - headers.data_start_offset, headers.data_length
    limits.check_length(path.name, claimed // _MOST_PADDING, held)
    file.seek(0)
    # bioread reads only whole files, so one that is cut short is padded, and then trimmed again.
    is_cut = bool(held < claimed)
    graph = AcqReader.read(
        io.BytesIO(file.read() + bytes(claimed - held)) if is_cut else file
    ).datafile
    tracks = [
        Track(c.name, c.units, float(c.samples_per_second), c.data[:kept])
        for c in graph.channels
        for kept in [max(c.data.size * held // claimed - 1, 0) if is_cut else None]
    ]
    source = source_from(path.name, tracks, options.variable, montage="sd")
    fs_hz, markers = source.fs_hz or 0, graph.event_markers or []
    events = [
        event_at(m.sample_index * fs_hz / graph.samples_per_second, m.text or "") for m in markers
    ]
    # Each appended segment begins at a marker, which in newer files has the time of day.
    starts = [
        (event.sample, marker.date_created_utc)
        for event, marker in zip(events, markers, strict=True)
        if marker.type_code == _APPEND and marker.date_created_utc
    ]
    gaps = gaps_between(starts, fs_hz)
    notes = source.notes
    if is_cut:
        notes = (limits.cut_short_note(source.samples.shape[1], fs_hz), *notes)
    if not gaps and any(e.sample and e.label.startswith("Segment") for e in events):
        notes += (
            Note(
                "segments-joined",
                "The file's segments are joined end to end, "
                "as it does not say how far apart they are.",
            ),
        )
    return replace(source, events=tuple(events), gaps=gaps, notes=notes)


READERS.add(
    Reader(
        name="biopac",
        title="an AcqKnowledge file",
        help="BIOPAC's channels and markers. Needs the extra 'biopac'.",
        function=read,
        extensions=(".acq",),
        rank=FORMAT_RANK,
    )
)

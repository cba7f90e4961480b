"""Open Ephys folders: the binary format (`structure.oebin`), and the older .continuous files."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.formats.containers.neo_files import (
    neo_reader,
    scratch_folder,
    stream_tracks,
    timed_labels,
)
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, existing
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.clock import counter_gaps
from emgbench.formats.signals.tracks import Track, beside_emg, event_at, source_from
from emgbench.formats.source import Candidate, Source
from emgbench.registry import READERS

_STRUCTURE, _CONTINUOUS = "structure.oebin", ".continuous"
_NO_SAMPLE = -32768


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    folder = path.resolve().parent
    if path.suffix == _CONTINUOUS:
        reader = neo_reader("OpenEphysRawIO", "Open Ephys")(str(folder), fill_gap_value=_NO_SAMPLE)
        return _source(folder, reader, options, _NO_SAMPLE)
    opened = neo_reader("OpenEphysBinaryRawIO", "Open Ephys")
    if re.fullmatch(r"experiment\d+/recording\d+", "/".join(folder.parts[-2:])):
        return _source(folder, opened(str(folder)), options, None)
    with scratch_folder() as scratch:  # neo needs the folders' original names
        copy = shutil.copytree(folder, scratch / "experiment1" / "recording1")
        return _source(folder, opened(str(copy)), options, None)


def _source(folder: Path, reader: Any, options: ReadOptions, no_sample: int | None) -> Source:
    names = [str(name).rpartition("#")[2] for name in reader.header["signal_streams"]["name"]]
    # neo sets a stream's analogue inputs and its sync line apart, under the stream's name.
    main = [
        n for n, name in enumerate(names) if not any(name.startswith(other) for other in names[:n])
    ]
    parts = [(segment, stream) for segment in range(reader.segment_count(0)) for stream in main]
    sizes = [
        (reader.signal_channels_count(n), reader.get_signal_size(0, segment, n))
        for segment, n in parts
    ]
    candidates = [
        Candidate(
            names[n] + f"-{segment + 1}" * (segment > 0),
            extent(*size, reader.get_signal_sampling_rate(n)),
        )
        for (segment, n), size in zip(parts, sizes, strict=True)
    ]
    place = choose(folder.name, candidates, options.variable, int(np.prod(sizes, axis=1).argmax()))
    segment, stream = parts[place]
    tracks: list[Track] = []
    for n in (
        n
        for n, name in enumerate(names)
        if n == stream or (n not in main and name.startswith(names[stream]))
    ):
        own = stream_tracks(folder.name, reader, n, range(segment, segment + 1), no_sample)
        tracks += own if n == stream else map(beside_emg, own)
    source = source_from(folder.name, tracks)
    numbers = _sample_numbers(folder, names[stream])
    timed = _with_events(source, reader, segment, stream, numbers)
    return offering(
        replace(timed, gaps=counter_gaps(numbers, "the sample numbers")), candidates, place
    )


def _sample_numbers(folder: Path, stream: str) -> np.ndarray:
    """Their jumps are gaps, which neo passes over. Older versions call them `timestamps`."""
    paths = existing(
        *(folder / "continuous" / stream / f"{n}.npy" for n in ("sample_numbers", "timestamps"))
    )
    return np.load(paths[0], mmap_mode="r", allow_pickle=False) if paths else np.empty(0)


def _with_events(
    source: Source, reader: Any, segment: int, stream: int, numbers: np.ndarray
) -> Source:
    fs_hz, start_s = source.fs_hz or 1, reader.get_signal_t_start(0, segment, stream)
    events = []
    for time_s, label in timed_labels(reader, segment):
        sample = (time_s - start_s) * fs_hz
        if numbers.size and 0 <= sample <= numbers[-1] - numbers[0]:
            sample = np.searchsorted(numbers, numbers[0] + round(sample))
        events.append(event_at(float(sample), label))
    return replace(source, events=tuple(events))


def _main_file(path: Path) -> Path | None:
    if path.name == "continuous.dat":
        path = path.resolve().parent.parent.parent
    found = existing(path / _STRUCTURE) or sorted(path.glob(f"[!.]*{_CONTINUOUS}"))
    return next(iter(found), None)


def _partners(path: Path) -> list[Path]:
    if path.name == _STRUCTURE:
        return existing(
            *sorted(p for part in ("continuous", "events") for p in (path.parent / part).rglob("*"))
        )
    ends = (_CONTINUOUS, ".events", ".spikes", ".openephys") if path.suffix == _CONTINUOUS else ()
    return [partner for end in ends for partner in sorted(path.parent.glob(f"*{end}"))]


READERS.add(
    SeveralFilesReader(
        name="open-ephys",
        title="an Open Ephys recording",
        help="The binary format and the older one, with events. Needs the extra 'neo'.",
        function=read,
        extensions=(".oebin", _CONTINUOUS),
        rank=FORMAT_RANK,
        partners=_partners,
        main_file=_main_file,
        recordings_in=lambda folder: [folder] if _main_file(folder) else None,
    )
)

"""CED Spike2's 32-bit files: waveforms, markers, and WaveMark channels as motor units."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.formats.containers.neo_files import neo_reader, stream_tracks, timed_labels
from emgbench.formats.limits import check_length
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, first_bytes, size_of
from emgbench.formats.signals.tracks import emg_tracks, event_at, source_from
from emgbench.formats.source import Gap, Source
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader

_HEADER_BYTES, _CHANNEL_HEADER_BYTES = 512, 140
_SIMULTANEOUS_S = 1e-7


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    _check_whole(path.name, file)
    reader = neo_reader("Spike2RawIO", "Spike2")(str(path), try_signal_grouping=False)
    segments = range(reader.segment_count(0))
    tracks = [
        stream_tracks(path.name, reader, n, segments)[0]
        for n in range(reader.signal_streams_count())
    ]
    streams = [tracks.index(track) for track in emg_tracks(path.name, tracks, options.variable)]
    source = source_from(path.name, tracks, options.variable)
    fs_hz, first = source.fs_hz or 1, streams[0]
    starts_s = np.array([reader.get_signal_t_start(0, n, first) for n in segments])
    lengths = np.array([reader.get_signal_size(0, n, first) for n in segments])
    firsts = np.cumsum(lengths) - lengths

    def stored(times_s: Floats) -> Ints:
        """The samples at these times, or −1 where none was recorded."""
        own = (np.searchsorted(starts_s, times_s, "right") - 1).clip(0)
        within = np.round((times_s - starts_s[own]) * fs_hz).astype(int)
        return np.where((within >= 0) & (within < lengths[own]), firsts[own] + within, -1)

    units = []
    for place, channel in enumerate(reader.header["spike_channels"]):
        stamps = np.concatenate([reader.get_spike_timestamps(0, n, place) for n in segments])
        firings = stored(reader.rescale_spike_timestamp(stamps, "float64"))
        units.append(MotorUnit(place + 1, firings[firings >= 0], str(channel["name"])))
    marks = [mark for n in segments for mark in timed_labels(reader, n)]
    places = stored(np.array([time_s for time_s, _ in marks]))
    missing = np.round(np.diff(starts_s) * fs_hz - lengths[:-1]).astype(int)
    offsets_s = np.array([reader.get_signal_t_start(0, 0, stream) for stream in streams])
    if np.ptp(offsets_s) > _SIMULTANEOUS_S:
        note = (
            f"The channels were sampled in turn, up to {1e6 * np.ptp(offsets_s):.0f} µs apart, "
            "and were shifted to the same instants."
        )
        samples = _shifted(source.samples, (offsets_s - offsets_s[0]) * fs_hz)
        source = replace(source, samples=samples, notes=(*source.notes, note))
    return replace(
        source,
        arrays=(replace(source.arrays[0], units=tuple(units)), *source.arrays[1:]),
        events=tuple(
            event_at(n, label)
            for n, (_, label) in zip(places.tolist(), marks, strict=True)
            if n >= 0
        ),
        gaps=tuple(
            Gap(int(n), int(count), "the times of its blocks")
            for n, count in zip(firsts[1:], missing, strict=True)
            if count > 0
        ),
    )


def _check_whole(name: str, file: IO[bytes]) -> None:
    """Each channel's header gives the place of its last block; version 9 counts in 512 bytes."""
    check_length(name, _HEADER_BYTES, size_of(file))
    version, count = struct.unpack_from("<h28xh", file.read(_HEADER_BYTES))
    for _ in range(count):
        place, blocks = struct.unpack_from("<10xih", file.read(_CHANNEL_HEADER_BYTES))
        check_length(name, (place * (512 if version == 9 else 1) + 1) * bool(blocks), size_of(file))


def _shifted(samples: Floats, delays: Floats) -> Floats:
    """Each channel delayed by a part of a sample. Left as it is, the stagger would bias CV."""
    from scipy.ndimage import shift

    rows = []
    for values, delay in zip(samples, delays, strict=True):
        moved = shift(np.nan_to_num(values), delay, order=5, mode="nearest") if delay else values
        rows.append(np.where(np.isnan(values), np.nan, moved))
    return np.array(rows, np.float32)


READERS.add(
    Reader(
        name="spike2",
        title="a Spike2 file",
        help="CED's 32-bit files, with markers and WaveMarks. Needs the extra 'neo'.",
        function=read,
        extensions=(".smr",),
        recognises=lambda path, file: first_bytes(file)[2:12] == b"(C) CED 87",
        rank=FORMAT_RANK,
    )
)

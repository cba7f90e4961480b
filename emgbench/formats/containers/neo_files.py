"""What the formats that are read through neo share: their channels, pauses and events."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import needs_extra
from emgbench.formats.limits import check_size
from emgbench.formats.signals.tracks import Track


def neo_reader(class_name: str, format_name: str) -> Callable[..., Any]:
    """One of neo's raw readers, which parses its header as it is made."""
    import logging

    with needs_extra("neo", f"Reading {format_name}"):
        import neo.rawio

    logging.getLogger("neo").setLevel(logging.CRITICAL)

    def opened(*arguments: Any, **keywords: Any) -> Any:
        reader = getattr(neo.rawio, class_name)(*arguments, **keywords)
        reader.parse_header()
        return reader

    return opened


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """For a copy in the form that neo expects. On Windows, neo may still hold the copy open."""
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="emgbench-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def stream_tracks(
    name: str, reader: Any, stream: int, segments: range = range(1), no_sample: int | None = None
) -> list[Track]:
    """A stream's channels, with the segments end to end. The count `no_sample` becomes NaN."""
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == reader.header["signal_streams"]["id"][stream]]
    check_size(name, (len(channels), sum(reader.get_signal_size(0, n, stream) for n in segments)))

    def values(place: int) -> Floats:
        own = {"stream_index": stream, "channel_indexes": [place]}
        counts = np.concatenate([reader.get_analogsignal_chunk(0, n, **own) for n in segments])
        scaled = reader.rescale_signal_raw_to_float(counts, "float64", **own)
        return np.where(counts == no_sample, np.nan, scaled)[:, 0] if no_sample else scaled[:, 0]

    return [
        Track(
            str(c["name"]),
            str(c["units"]).strip(),
            round(float(c["sampling_rate"]), 6),
            partial(values, n),
        )
        for n, c in enumerate(channels)
    ]


def timed_labels(reader: Any, segment: int) -> list[tuple[float, str]]:
    """Each event's time in seconds, and its channel's name with its own label."""
    found = []
    for place, channel in enumerate(reader.header["event_channels"]["name"]):
        stamps, _, labels = reader.get_event_timestamps(0, segment, place)
        times_s = reader.rescale_event_timestamp(stamps, "float64", place)
        labels = [""] * len(times_s) if labels is None else labels
        found += [
            (float(t), f"{channel} {label}") for t, label in zip(times_s, labels, strict=False)
        ]
    return found

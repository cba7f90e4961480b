"""A recording as EDF. Each channel's place goes into its free-text transducer field."""

import re
from typing import IO, Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.progress import Progress
from emgbench.recording.damage import name_channels
from emgbench.recording.events import Event
from emgbench.recording.recording import Recording

PLACE = re.compile(r"row (\d{1,4}) column (\d{1,4}), ([\d.]+) mm, (monopolar|sd|dd)(, bad)?$")
_HEADER_BYTES, _LABEL_BYTES, _TRANSDUCER_BYTES = 256, 16, 80  # by the EDF standard
# At 2 bytes a sample, one channel's record then stays under the 61,440 bytes that EDF advises.
_MOST_RECORD_SAMPLES = 20_000
# At this multiple of the 90th percentile, one step of 16 bits is 1% of it.
_WIDEST_RANGE = 300


def write_edf(recording: Recording, file: IO[bytes], progress: Progress) -> list[str]:
    """Returns sentences on what EDF could not hold."""
    import edfio

    per_record, record_s = _record(recording)
    length, notes = -(-recording.sample_count // per_record) * per_record, {}

    def signal(values: Floats, label: str, unit: str, place: str = "") -> Any:
        padded = np.zeros(length)
        padded[: values.size] = np.nan_to_num(values, posinf=0, neginf=0)
        if not np.isfinite(values).all():
            notes["gaps"] = "EDF cannot mark missing samples; they were written as 0."
        middle = np.median(padded[: values.size])
        reach = _WIDEST_RANGE * np.percentile(np.abs(padded[: values.size] - middle), 90)
        if place and 0 < reach < np.abs(padded[: values.size] - middle).max():
            padded = padded.clip(middle - reach, middle + reach)
            notes["clipped"] = "An artefact was clipped, as 16 bits cannot hold it and the EMG too."
        return edfio.EdfSignal(
            padded,
            per_record / record_s,
            label=_ascii(label, _LABEL_BYTES),
            transducer_type=place,
            physical_dimension=_ascii(unit, 8),
        )

    layout, signals = recording.layout, []
    for channel, values in enumerate(recording.samples_uv):
        progress(channel / recording.channel_count)
        row, column = layout.place_of(channel)
        place = f"row {row + 1} column {column + 1}, {layout.ied_mm:g} mm, {recording.montage}"
        if channel in recording.rejected_channels:
            place += ", bad"
        signals.append(signal(values, f"EMG {channel + 1}", "uV", place))
    time_s = np.arange(recording.sample_count) / recording.fs_hz
    for track in (track for track in recording.aux if track.values.size):
        label = "Force" if track is recording.force else f"AUX {track.name}"
        signals.append(signal(track.at(time_s), label, track.unit))
        if (
            track.fs_hz > recording.fs_hz
            or track.values.size - 1 > track.fs_hz * recording.duration_s
        ):
            notes["tracks"] = "Tracks beside the EMG were cut to its rate and duration."
        if _ascii(label, _LABEL_BYTES) != label.replace("µ", "u"):
            notes["names"] = "EDF's labels hold 16 plain letters, so tracks' names were shortened."
    events = [
        edfio.EdfAnnotation(event.sample / recording.fs_hz, None, _annotation(event))
        for event in recording.events
    ]
    edf = edfio.Edf(signals, data_record_duration=record_s, annotations=events or None)
    file.write(edf.to_bytes())
    if recording.rejected_channels:
        notes["bad"] = (
            f"EDF has no mark for bad channels ({name_channels(recording.rejected_channels)}). "
            "Their transducer field says so, which other programs will not heed."
        )
    if padding := length - recording.sample_count:
        notes["padding"] = f"{padding} zeros were added to fill EDF's last record."
    if recording.units:
        notes["units"] = "EDF holds no motor units; export their firings to a table."
    return list(notes.values())


def is_our_edf(start: bytes) -> bool:
    """Whether an EDF file that begins so gives its first channel's place as `write_edf` does."""
    transducers = _HEADER_BYTES + _LABEL_BYTES * int(start[_HEADER_BYTES - 4 : _HEADER_BYTES])
    first = start[transducers : transducers + _TRANSDUCER_BYTES]
    return bool(PLACE.match(first.decode("latin-1").strip()))


def _annotation(event: Event) -> str:
    label = re.sub(r"[\x00-\x1f]", " ", event.label)
    if event.kind == "stimulus" and not label.lower().startswith("stim"):
        return f"stimulus {label}".strip()
    return label or event.kind


def _record(recording: Recording) -> tuple[int, float]:
    """Samples and seconds of a record. The duration must fit eight characters."""
    counts = np.arange(1, _MOST_RECORD_SAMPLES)
    seconds = counts / recording.fs_hz
    written = np.where(seconds < 10, seconds.round(6), seconds.round())
    errors = np.where(written >= 0.001, np.abs(written / seconds - 1), np.inf)
    if errors.min() > 1e-6:
        raise InputError(f"EDF cannot state a sampling rate of {recording.fs_hz:g} Hz.")
    exact = np.flatnonzero(errors <= max(errors.min(), 1e-12))
    padding = -recording.sample_count % counts[exact]
    best = exact[np.lexsort((np.abs(np.log(seconds[exact])), padding))[0]]
    return int(counts[best]), float(written[best])


def _ascii(text: str, length: int) -> str:
    return re.sub(r"[^ -~]", "?", text.replace("µ", "u"))[:length]

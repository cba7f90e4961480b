"""Open Ephys's older format: a .continuous file for each channel, in records with time stamps."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.limits import check_channels, cut_short_note
from emgbench.formats.signals.alignment import joined_runs
from emgbench.formats.signals.candidates import Choice, choose, extent, offering
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Candidate, Source

CONTINUOUS = ".continuous"
_HEADER_BYTES, _RECORD_SAMPLES = 1024, 1024
_RECORD = np.dtype([("first", "<i8"), ("", "V4"), ("counts", ">i2", _RECORD_SAMPLES), ("", "V10")])
_EVENT = np.dtype(
    [
        ("sample", "<i8"),
        ("", "V2"),
        ("type", "u1"),
        ("", "V1"),
        ("is_on", "u1"),
        ("line", "u1"),
        ("", "V2"),
    ]
)
_TTL = 3
# As in 100_CH1, 100_1, 100_RhythmData-A_ADC1, and 100_CH1_2 for a second experiment.
_FILE_NAME = re.compile(r"(\d+(?:_.*?)??)_([A-Za-z]*)(\d+)(?:_(\d+))?")
# A headstage's step is 0.195 (µV), and that of any other input 0.0003 (V) or less.
_LEAST_HEADSTAGE_STEP = 0.01


@dataclass(frozen=True)
class _Channel:
    """`device` and `experiment` tell which files were recorded together."""

    path: Path
    device: str
    prefix: str
    number: int
    experiment: int

    @cached_property
    def header(self) -> dict[str, str]:
        with self.path.open("rb") as file:
            text = file.read(_HEADER_BYTES).decode("latin-1")
        header = dict(re.findall(r"header\.(\w+) *= *'?([^;']*)", text))
        if not {"sampleRate", "bitVolts"} <= header.keys():
            raise InputError(f"{self.path.name} is truncated or damaged within its header.")
        return header

    @property
    def fs_hz(self) -> float:
        return float(self.header["sampleRate"])

    @property
    def kind(self) -> str:
        """CH for a headstage's electrode. A file that is only numbered shows it by its step."""
        is_fine = float(self.header["bitVolts"]) >= _LEAST_HEADSTAGE_STEP
        return self.prefix.upper() or ("CH" if is_fine else "ADC")

    @property
    def held(self) -> tuple[int, int]:
        """Its whole records, and the bytes of a further one."""
        return divmod(max(self.path.stat().st_size - _HEADER_BYTES, 0), _RECORD.itemsize)

    def track(self) -> Track:
        records = np.fromfile(self.path, _RECORD, self.held[0], offset=_HEADER_BYTES)
        if np.any(np.diff(records["first"]) < _RECORD_SAMPLES):
            raise InputError(f"{self.path.name} is damaged: its time stamps run backwards.")
        values = records["counts"].ravel() * np.float32(self.header["bitVolts"])
        runs = joined_runs(
            records["first"] / self.fs_hz, [_RECORD_SAMPLES] * len(records), self.fs_hz
        )
        unit = "uV" if self.kind == "CH" else "V"
        return Track(f"{self.kind}{self.number}", unit, self.fs_hz, values, runs=runs)


def read_legacy(folder: Path, variable: str | None) -> Source:
    recordings = _recordings(folder, Choice.of(variable).name)
    sizes = [
        (sum(each.kind == kind for each in channels), _RECORD_SAMPLES * channels[0].held[0])
        for kind, channels in recordings.values()
    ]
    candidates = [
        Candidate(name, extent(*size, channels[0].fs_hz))
        for (name, (_, channels)), size in zip(recordings.items(), sizes, strict=True)
    ]
    place = choose(folder.name, candidates, variable, int(np.prod(sizes, axis=1).argmax()))
    kind, channels = recordings[candidates[place].name]
    check_channels(folder.name, len(channels))
    tracks = [each.track() if each.kind == kind else beside_emg(each.track()) for each in channels]
    shortest = min(each.held[0] for each in channels) * _RECORD_SAMPLES
    is_cut = any(each.held[1] for each in channels)
    notes = [cut_short_note(shortest, channels[0].fs_hz)] if is_cut else []
    source = source_from(folder.name, tracks, notes=notes)
    return offering(replace(source, marks=_marks(folder, channels[0])), candidates, place)


def _recordings(folder: Path, wanted: str | None) -> dict[str, tuple[str, list[_Channel]]]:
    """By name, the kind of channel that is the EMG, and all channels that were recorded with it.

    The other inputs are the EMG only without a headstage, or if they are asked for by name.
    """
    together = defaultdict(list)
    for path in sorted(folder.glob(f"[!.]*{CONTINUOUS}")):
        if match := _FILE_NAME.fullmatch(path.stem):
            channel = _Channel(path, match[1], match[2], int(match[3]), int(match[4] or 1))
            together[channel.experiment, channel.device].append(channel)
    if not together:
        raise InputError(f"The files in {folder.name} need their own names, such as 100_CH1.")
    recordings: dict[str, tuple[str, list[_Channel]]] = {}
    for (experiment, device), channels in sorted(together.items()):
        channels.sort(key=lambda each: (each.kind != "CH", each.kind, each.number))
        for kind in dict.fromkeys(each.kind for each in channels):
            name = f"Signals {kind}-{experiment}" if experiment > 1 else f"Signals {kind}"
            name = f"{name} of {device}" if name in recordings else name
            if kind == channels[0].kind or name == wanted:
                recordings[name] = (kind, channels)
    return recordings


def _marks(folder: Path, channel: _Channel) -> tuple[tuple[float, str], ...]:
    """The rising edges of each TTL line, and the operator's messages."""
    marks = []
    for path in sorted(folder.glob("[!.]*.events")):
        later = re.search(r"_(\d+)$", path.stem)
        if int(later[1] if later else 1) != channel.experiment:
            continue
        content = path.read_bytes()
        if path.stem.startswith("messages"):
            lines = re.findall(r"^(\d+),? ([^\0\r\n]+)", content.decode("utf-8", "replace"), re.M)
            automatic = ("Software", "Processor:", "Start Time")
            marks += [(int(n), text) for n, text in lines if not text.startswith(automatic)]
        else:
            content = content[_HEADER_BYTES:]
            events = np.frombuffer(content, _EVENT, len(content) // _EVENT.itemsize)
            rising = events[(events["type"] == _TTL) & (events["is_on"] == 1)]
            marks += [(int(each["sample"]), f"TTL {int(each['line']) + 1}") for each in rising]
    return tuple((sample / channel.fs_hz, label) for sample, label in marks)

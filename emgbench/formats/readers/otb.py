"""OTBioLab+ archives (.otb+) and bare .sig files. `patient.xml` is never opened."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError, UnknownChannelCountError
from emgbench.formats.containers.interleaved import read_interleaved
from emgbench.formats.containers.otb_archive import Archive, is_otb4, is_tar, parse_xml
from emgbench.formats.limits import cut_short_note
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, existing
from emgbench.formats.signals.candidates import choose, offering
from emgbench.formats.signals.clock import counter_gaps
from emgbench.formats.signals.tracks import Track, with_moving_force
from emgbench.formats.source import Candidate, Source, line_of, model_array
from emgbench.reasons import Note
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import AuxTrack
from emgbench.registry import READERS

# The converter's range is not in the file. Longer names come first.
_RANGES_V = {
    "QUATTROCENTO": 5,
    "SESSANTAQUATTRO": 4.8,
    "MUOVI": 4.8,
    "DUE+": 3.3,
    "QUATTRO+": 3.3,
    "QUATTRO": 5,
}
_UNSCALED = ("AdapterControl", "AdapterQuaternions")
_AUXILIARY = ("Direct connection", "AdapterLoadCell")
_FEEDBACK = ("Feedback", "Performed path", "Target path")


@dataclass(frozen=True)
class _Channel:
    column: int
    adapter: Any
    element: Any

    @property
    def kind(self) -> str:
        adapter = self.adapter.get("ID", "")
        if adapter in _UNSCALED:
            return "unscaled"
        return "aux" if adapter.startswith(_AUXILIARY) else "emg"


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    if path.suffix.lower() == ".sig":
        return _read_bare(path, file, options)
    archive = Archive(path.name, file)
    if not (signals := archive.ending(".sig")):
        raise InputError(f"{path.name} is an archive, but holds no .sig file of samples.")
    candidates = [Candidate(each, f"{archive.members[each].size:,} bytes") for each in signals]
    place = choose(path.name, candidates, options.variable, 0)
    chosen, is_cut = signals[place], signals[place] == archive.cut_member
    source = _read_samples(
        path.name, archive.xml(chosen[:-4] + ".xml"), *archive.open(chosen), is_cut
    )
    feedback = []
    for member, label in zip(archive.ending(".sip"), _FEEDBACK, strict=False):
        stream, size = archive.open(member)
        values = np.frombuffer(stream.read(size - size % 8), "<f8")
        feedback.append(AuxTrack(label, "", source.fs_hz or 0, values, label == _FEEDBACK[1]))
    source = replace(source, aux=with_moving_force([*feedback, *source.aux]))
    return offering(source, candidates, place)


def _read_bare(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    size, header = path.stat().st_size, path.with_suffix(".xml")
    if options.sig_channels is None and header.is_file():
        with header.open("rb") as xml:
            device = parse_xml(header.name, xml)
        frame_bytes = int(device.get("DeviceTotalChannels")) * (
            4 if int(device.get("ad_bits")) > 16 else 2
        )
        return _read_samples(path.name, device, file, size, bool(size % frame_bytes))
    if options.sig_channels is None:
        raise UnknownChannelCountError(
            f"{path.name} does not state its number of channels (--sig-channels), "
            f"and no {header.name} lies beside it."
        )
    samples = read_interleaved(path.name, file, size, "<i2", options.sig_channels)
    note = Note(
        "unit-assumed", "A bare .sig states no gain, so amplitudes are the converter's counts."
    )
    return Source(path.name, samples, None, None, (line_of(len(samples)),), notes=(note,))


def _read_samples(name: str, device: Any, file: IO[bytes], size: int, is_cut: bool) -> Source:
    bits, fs_hz = int(device.get("ad_bits")), float(device.get("SampleFrequency"))
    width = int(device.get("DeviceTotalChannels"))
    channels = [
        _Channel(
            int(adapter.get("ChannelStartIndex")) + int(element.get("Index")), adapter, element
        )
        for adapter in device.iter("Adapter")
        for element in adapter.iter("Channel")
    ]
    if not all(0 <= channel.column < width for channel in channels):
        raise InputError(f"{name} contradicts itself: it describes channels beyond its {width}.")
    ramps = [channel.column for channel in channels if channel.element.get("ID") == "RampChannel"]
    dtype = "<i4" if bits > 16 else "<i2"
    counts = read_interleaved(name, file, size, dtype, width, is_cut=is_cut, counters=ramps)
    gaps = counter_gaps(counts[ramps[0]]) if ramps else ()
    model, notes, aux = device.get("Name", "").split(";")[0].strip(), {}, []
    if is_cut:
        notes["cut"] = cut_short_note(counts.shape[1], fs_hz)
    for channel in channels:
        values, label = counts[channel.column], channel.element.get("Description", "")
        if channel.kind != "unscaled":
            range_v = _range_v(model, channel.adapter.get("ID", ""))
            if range_v is None and channel.kind == "emg":
                notes["range"] = Note(
                    "unit-assumed",
                    f"The range of the {model} is unconfirmed; amplitudes assume 5 V.",
                )
            values *= (range_v or 5) / 2**bits / (float(channel.adapter.get("Gain", 1)) or 1) * 1e6
        if channel.kind == "aux":
            if channel.adapter.get("ID") == _AUXILIARY[1]:
                label += " (force)"
            aux.append(Track(label, "V", fs_hz, values / 1e6).as_aux())
        elif channel.kind == "unscaled" and channel.column not in ramps and np.ptp(values):
            aux.append(AuxTrack(label, "", fs_hz, values.copy()))
    emg = sorted((c for c in channels if c.kind == "emg"), key=lambda channel: channel.column)
    if not emg:
        raise InputError(f"{name} holds no EMG channels.")
    if unused := width - len(emg) - len(aux):
        notes["skipped"] = Note("skipped", f"Skipped {unused} control channels.")
    notes["labels"] = Note(
        "layout-unconfirmed", "The layout is what the operator entered; check it in the preview."
    )
    columns = [channel.column for channel in emg]
    samples = counts[: len(emg)] if columns == list(range(len(emg))) else counts[columns]
    return Source(
        name, samples, fs_hz, "uV", _arrays(emg), tuple(aux), tuple(notes.values()), gaps=gaps
    )


def _range_v(device: str, adapter: str) -> float | None:
    """A SyncStation's probes are named by their adapters."""
    named = (adapter if "SYNC" in device.upper() else device).upper()
    return next((range_v for name, range_v in _RANGES_V.items() if name in named), None)


def _arrays(emg: list[_Channel]) -> tuple[Any, ...]:
    """One grid may arrive through several adapters, so an array ends when its model is full."""
    arrays, first = [], 0
    while first < len(emg):
        element, adapter = emg[first].element, emg[first].adapter
        model, description = element.get("ID", ""), element.get("Description", "")
        grid, stated = grid_catalogue().get(model.upper()), re.match(r"\d+", description)
        size = grid.layout.channels.max() + 1 if grid else int(stated[0]) if stated else len(emg)
        stop = first + 1
        while stop < min(first + size, len(emg)) and emg[stop].element.get("ID", "") == model:
            stop += 1
        spacing = re.search(r"(\d+(?:[.,]\d+)?) ?mm", description)
        arrays.append(
            model_array(
                model,
                np.arange(first, stop),
                float(spacing[1].replace(",", ".")) if spacing else None,
                montage="monopolar" if adapter.get("DetectionMode", "0") == "0" else None,
            )
        )
        first = stop
    return tuple(arrays)


READERS.add(
    SeveralFilesReader(
        name="otb",
        title="an OTBioLab+ file",
        help="OTBioLab+ archives, and bare .sig files of samples.",
        function=read,
        extensions=(".otb+", ".sig"),
        recognises=lambda path, file: (
            path.suffix.lower() == ".sig" or (is_tar(file) and not is_otb4(path, file))
        ),
        rank=FORMAT_RANK,
        partners=lambda path: (
            existing(path.with_suffix(".xml")) if path.suffix.lower() == ".sig" else []
        ),
    )
)

"""OTBioLab 4 archives (.otb4): tracks that share streams of interleaved samples."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.interleaved import read_interleaved
from emgbench.formats.containers.otb_archive import Archive, is_otb4
from emgbench.formats.limits import cut_short_note
from emgbench.formats.options import ReadOptions, voltage_unit
from emgbench.formats.recognition import (
    FORMAT_RANK,
)
from emgbench.formats.signals.tracks import Track, beside_emg, emg_tracks, source_from
from emgbench.formats.source import Array, Source, model_array
from emgbench.reasons import Note
from emgbench.recording.grids import grid_catalogue
from emgbench.registry import READERS, Reader

_FEWEST_ELECTRODES = 4  # the fewest that give a CV from double differentials
_COUNTER = re.compile(r"(ramp|counter)( ?channel)?$", re.I)
_NOT_EMG = re.compile(r"aux|control|quaternion|imu|ramp|buffer|load|accel", re.I)


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    archive = Archive(path.name, file)
    infos = [
        (info, member.startswith("Trapezoidal"))
        for member in archive.ending(".xml")
        if re.match(r"(Trapezoidal)?Tracks_", member)
        for info in archive.xml(member).iter("TrackInfo")
    ]
    groups: list[tuple[Any, list[Track]]] = []
    for stream in Counter(_text(info, "SignalStreamPath") for info, _ in infos):
        own = [(info, flag) for info, flag in infos if _text(info, "SignalStreamPath") == stream]
        if not (archive.cut_member and groups and _member(stream) not in archive.members):
            groups += _read_stream(
                archive, stream, [info for info, _ in own], is_feedback=own[0][1]
            )
    tracks = [track for _, group in groups for track in group]
    source = source_from(archive.name, tracks, options.variable)
    emg = emg_tracks(archive.name, tracks, options.variable)
    if archive.cut_member:
        source = replace(
            source, notes=(cut_short_note(source.samples.shape[1], source.fs_hz), *source.notes)
        )
    arrays = []
    for info, group in groups:
        if group[0] in emg:
            mode = _text(info, "StringsDescriptions/Mode").lower() or "monopolar"
            array = model_array(
                _model(info),
                emg.index(group[0]) + np.arange(len(group)),
                _number(info, "Description/IED", 0) or None,
                montage="monopolar" if "mono" in mode else None,
            )
            arrays.append(_with_stated_map(array, info))
    return replace(source, arrays=tuple(arrays))


def _with_stated_map(array: Array, info: Any) -> Array:
    """The header's own map confirms the catalogue's, or else takes its place."""
    lines = [[int(each.text) for each in line] for line in info.findall("Description/Map/*")]
    if len({len(line) for line in lines}) != 1:
        return array
    stated, channels = np.array(lines), array.channels
    if not np.array_equal(np.sort(stated[stated >= 0]), np.arange(channels.size)):
        return array
    stated = stated.T if stated.shape[1] >= len(stated) else stated
    placed = np.where(stated >= 0, channels[stated.clip(0)], -1)
    turns = (each[::a, ::b] for each in (placed, placed.T) for a in (1, -1) for b in (1, -1))
    if array.grid_name and any(np.array_equal(turn, array.channel_map) for turn in turns):
        return replace(array, notes=())
    note = Note(
        "layout-unconfirmed", "The layout is the map in the file's header; check it in the preview."
    )
    return replace(array, channel_map=placed, grid_name="", notes=(note,))


def _read_stream(
    archive: Archive, stream: str, infos: list[Any], is_feedback: bool
) -> list[tuple[Any, list[Track]]]:
    counts = [int(_number(info, "NumberOfChannels", 1)) for info in infos]
    width = int(
        _number(infos[0], "TotalChannelsInFile", 0) or _number(infos[0], "ChannelsInBlock", 0)
    ) or sum(counts)
    dtype = "<f8" if is_feedback else f"<i{_number(infos[0], 'SampleSize', 2):.0f}"
    firsts, member = _first_columns(archive.name, infos, counts, width), _member(stream)
    counters = [
        n for n, info in zip(firsts, infos, strict=True) if _is_counter(info) and not is_feedback
    ]
    samples = read_interleaved(
        archive.name,
        *archive.open(member),
        dtype,
        width,
        is_cut=member == archive.cut_member,
        counters=counters,
    )
    groups = []
    for info, first, count in zip(infos, firsts, counts, strict=True):
        values, title = samples[first : first + count], _text(info, "Title")
        if not is_feedback and first not in counters:
            values *= _number(info, "ADC_Range", 1) / 2 ** _number(info, "ADC_Nbits", 0)
            values *= _number(info, "UnitOfMeasurementFactor", 1) / _number(info, "Gain", 1)
        label, unit = f"{title} {_text(info, 'SubTitle')}".strip(), _text(info, "UnitOfMeasurement")
        is_emg = _model(info).upper() in grid_catalogue() or (
            count >= _FEWEST_ELECTRODES and bool(voltage_unit(unit)) and not _NOT_EMG.search(title)
        )
        is_emg &= not is_feedback and _text(info, "IsControl").lower() != "true"
        fs_hz = _number(info, "SamplingFrequency", 0)
        labels = [f"{label} {n + 1}" for n in range(count)] if count > 1 else [label]
        tracks = [Track(name, unit, fs_hz, row) for name, row in zip(labels, values, strict=True)]
        if is_emg or first in counters:
            tracks = [replace(track, declared="emg" if is_emg else "counter") for track in tracks]
        groups.append((info, tracks if is_emg else list(map(beside_emg, tracks))))
    return groups


def _member(stream: str) -> str:
    return re.split(r"[\\/]", stream)[-1]


def _is_counter(info: Any) -> bool:
    return _number(info, "NumberOfChannels", 1) == 1 and any(
        _COUNTER.search(_text(info, key)) for key in ("Title", "SubTitle")
    )


def _first_columns(name: str, infos: list[Any], counts: list[int], width: int) -> list[int]:
    """Programs disagree on which field says this; the first that places every track is used."""
    stated = [
        [int(_number(info, key, -1)) for info in infos]
        for key in ("ChannelOffsetInSubPacket", "AcquisitionChannel")
    ]
    candidates = [firsts for firsts in stated if min(firsts) >= 0]
    if all(len(set(firsts)) == 1 for firsts in candidates):
        candidates.append([0, *accumulate(counts[:-1])])
    for firsts in candidates:
        spans = sorted((first, first + count) for first, count in zip(firsts, counts, strict=True))
        if spans[-1][1] <= width and all(a[1] <= b[0] for a, b in pairwise(spans)):
            return firsts
    raise InputError(f"{name} contradicts itself: its tracks do not fit its {width} channels.")


def _model(info: Any) -> str:
    return _text(info, "Description/Name") or _text(info, "StringsDescriptions/OriginalSensor")


def _text(info: Any, key: str) -> str:
    return (info.findtext(key) or "").strip()


def _number(info: Any, key: str, otherwise: float) -> float:
    return float(_text(info, key).replace(",", ".") or otherwise)


READERS.add(
    Reader(
        name="otb4",
        title="an OTBioLab 4 file",
        help="OTBioLab 4 archives.",
        function=read,
        extensions=(".otb4",),
        recognises=is_otb4,
        rank=FORMAT_RANK,
    )
)

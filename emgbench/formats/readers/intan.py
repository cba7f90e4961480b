"""Intan's .rhd and .rhs, as one file or as a folder with `info.rhd`. Notes in it are not used."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError, needs_extra
from emgbench.formats.limits import check_channels, cut_short_note
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import (
    FORMAT_RANK,
    SeveralFilesReader,
    begins_with,
    existing,
    first_bytes,
    size_of,
)
from emgbench.formats.signals.clock import Timing, counter_gaps
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Source
from emgbench.reasons import Note
from emgbench.registry import READERS

_HEADERS = ("info.rhd", "info.rhs")
_RHD, _RHS = b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6"
_AMPLIFIER, _STIMULATOR = "amplifier", "stim"
# By neo's number for a kind of signal: the name of a folder's file for all channels of that kind,
# and the name of a file for one of them.
_COMMON_FILES = {0: (_AMPLIFIER, "amp-{}"), 3: ("analogin", "board-{}")}
_RHD_FILES = _COMMON_FILES | {
    1: ("auxiliary", "aux-{}"),
    2: ("supply", "vdd-{}"),
    4: ("digitalin", "board-{}"),
    5: ("digitalout", "board-{}"),
}
_RHS_FILES = _COMMON_FILES | {
    4: ("analogout", "board-{}"),
    5: ("digitalin", "board-{}"),
    6: ("digitalout", "board-{}"),
    10: ("dcamplifier", "dc-{}"),
    11: (_STIMULATOR, "stim-{}"),
}
_CURRENT_BITS, _NEGATIVE_BIT = 0xFF, 0x100

Channel = Mapping[str, Any]
"""What neo reads of a channel in the header."""


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    """neo reads the header. It takes no file that is cut short, nor a folder with stray files."""
    with needs_extra("neo", "Reading Intan"):
        from neo.rawio.intanrawio import read_rhd, read_rhs

    is_rhs, is_folder = first_bytes(file).startswith(_RHS), path.name in _HEADERS
    try:
        header = (read_rhs if is_rhs else read_rhd)(path, "header-attached")
    except IndexError:
        raise InputError(f"{path.name} is truncated or damaged within its header.") from None
    facts, channels, block, header_bytes, *_ = header
    files, fs_hz = _RHS_FILES if is_rhs else _RHD_FILES, float(facts["sampling_rate"])
    channels = [channel for channel in channels if channel["signal_type"] in files]
    if is_folder:
        return _read_folder(path.resolve().parent, channels, files, fs_hz)
    count, left = divmod(size_of(file) - header_bytes, np.dtype(block).itemsize)
    if count < 1:
        raise InputError(f"{path.name} is truncated: it holds not one whole block of samples.")
    blocks, tracks = np.memmap(file, block, "r", header_bytes, (count,)), []
    for channel in channels:
        kind, field = files[channel["signal_type"]][0], channel["native_channel_name"]
        if kind.startswith("digital"):
            field = f"USB board digital {kind.removeprefix('digital')}put channel"
        tracks.append(_track(channel, kind, blocks[field].ravel, is_packed=True))
    stamps = blocks["timestamp"].ravel()
    notes = [cut_short_note(stamps.size, fs_hz)] if left else []
    return _source(path.name, tracks, stamps, fs_hz, notes)


def _read_folder(
    folder: Path, channels: list[Channel], files: Mapping[int, tuple[str, str]], fs_hz: float
) -> Source:
    """It has a file for each kind of signal or for each channel, all at the amplifier's rate."""
    tracks, lengths, lacking = [], [], []
    for channel in channels:
        kind, one = files[channel["signal_type"]]
        name = channel["native_channel_name"].removesuffix("_DC").removesuffix("_STIM")
        # The amplifier's counts are signed here, and offset by half their range in one file.
        dtype, offset = ("<i2", 0) if kind == _AMPLIFIER else ("<u2", channel["offset"])
        if is_packed := (folder / f"{kind}.dat").is_file():
            sharing = [each for each in channels if each["signal_type"] == channel["signal_type"]]
            sharing = [channel] if kind.startswith("digital") else sharing
            counts = _table(folder / f"{kind}.dat", dtype, len(sharing))[:, sharing.index(channel)]
        else:
            counts = _table(folder / f"{one.format(name)}.dat", dtype, 1)[:, 0]
        if kind == _AMPLIFIER and not counts.size:
            lacking.append(name)  # it keeps its place among the electrodes
        elif counts.size:
            lengths.append(counts.size)
        else:
            continue
        channel = {**channel, "sampling_rate": fs_hz, "offset": offset}
        tracks.append(_track(channel, kind, counts.ravel, is_packed))
    if not lengths:
        raise InputError(f"{folder.name} is incomplete: no samples lie beside its header.")
    stamps, notes = _table(folder / "time.dat", "<i4", 1)[:, 0], []
    if min(lengths) < max(*lengths, stamps.size):
        notes.append(cut_short_note(min(lengths), fs_hz))
    if lacking:
        notes.append(
            Note("files-missing", f"The folder lacks the samples of {', '.join(lacking)}.")
        )
    tracks = [replace(t, values=partial(_padded, t, max(lengths))) for t in tracks]
    return _source(folder.name, tracks, stamps, fs_hz, notes)


def _table(path: Path, dtype: str, width: int) -> np.ndarray:
    """Whole samples × channels; there are none if the file is missing."""
    length = path.stat().st_size // (width * np.dtype(dtype).itemsize) if path.is_file() else 0
    return np.memmap(path, dtype, "r", shape=(length, width)) if length else np.empty((0, width))


def _padded(track: Track, length: int) -> Floats:
    values = track.read()
    return np.pad(values, (0, length - values.size), constant_values=np.nan)


def _track(channel: Channel, kind: str, counts: Callable[[], Any], is_packed: bool) -> Track:
    """Digital lines that are `is_packed` share one word."""

    def values() -> Floats:
        own = counts()
        if kind.startswith("digital") and is_packed:
            own = own >> channel["native_order"] & 1
        elif kind == _STIMULATOR:
            own = np.where(own & _NEGATIVE_BIT, -1, 1) * (own & _CURRENT_BITS)
        return own * float(channel["gain"]) + channel["offset"]

    fs_hz = round(float(channel["sampling_rate"]), 6)
    track = Track(channel["custom_channel_name"], channel["units"], fs_hz, values)
    return track if kind == _AMPLIFIER else beside_emg(track)


def _source(name: str, tracks: list[Track], stamps: Any, fs_hz: float, notes: list[str]) -> Source:
    check_channels(name, len(tracks))
    timing = Timing(round(fs_hz, 6), counter_gaps(stamps, "the time stamps"))
    return source_from(name, tracks, notes=notes, timing=timing)


def _header(path: Path) -> Path | None:
    folder = path.parent if path.suffix == ".dat" else path
    return next(iter(existing(*(folder / name for name in _HEADERS))), None)


READERS.add(
    SeveralFilesReader(
        name="intan",
        title="an Intan file",
        help="Amplifier channels and the other inputs. Needs the extra 'neo'.",
        function=read,
        extensions=(".rhd", ".rhs"),
        recognises=begins_with(_RHD, _RHS),
        rank=FORMAT_RANK,
        partners=lambda path: (
            sorted(path.parent.glob("[!.]*.dat")) if path.name in _HEADERS else []
        ),
        main_file=_header,
    )
)

"""Intan's .rhd and .rhs, as one file or as a folder with `info.rhd`. Notes in it are not used."""

import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.neo_files import neo_reader, scratch_folder, stream_tracks
from emgbench.formats.limits import cut_short_note
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import (
    FORMAT_RANK,
    SeveralFilesReader,
    begins_with,
    existing,
    size_of,
)
from emgbench.formats.signals.clock import Timing, counter_gaps
from emgbench.formats.signals.tracks import Track, beside_emg, emg_tracks, source_from
from emgbench.formats.source import Source
from emgbench.registry import READERS

_HEADERS = ("info.rhd", "info.rhs")


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    opened = neo_reader("IntanRawIO", "Intan")
    whole = size_of(file) if path.name in _HEADERS else _whole_bytes(path, size_of(file))
    if whole == size_of(file):
        return _source(path.name, opened(str(path), ignore_integrity_checks=True))
    with scratch_folder() as folder:  # neo reads only whole files
        shutil.copyfile(path, folder / path.name)
        os.truncate(folder / path.name, whole)
        source = _source(path.name, opened(str(folder / path.name), ignore_integrity_checks=True))
    return replace(
        source, notes=(cut_short_note(source.samples.shape[1], source.fs_hz), *source.notes)
    )


def _whole_bytes(path: Path, size: int) -> int:
    """Where the last whole block of samples ends."""
    from neo.rawio.intanrawio import read_rhd, read_rhs

    if path.suffix not in (".rhd", ".rhs"):
        raise InputError(f"{path.name} is an Intan file; end its name in .rhd or .rhs again.")
    read_header = read_rhs if path.suffix == ".rhs" else read_rhd
    try:
        _, _, block, header_bytes, *_ = read_header(path, "header-attached")
    except IndexError:
        raise InputError(f"{path.name} is truncated or damaged within its header.") from None
    if size - header_bytes < (block_bytes := np.dtype(block).itemsize):
        raise InputError(f"{path.name} is truncated: it holds not one whole block of samples.")
    return size - (size - header_bytes) % block_bytes


def _source(name: str, reader: Any) -> Source:
    tracks: list[Track] = []
    for stream, title in enumerate(reader.header["signal_streams"]["name"]):
        own = stream_tracks(name, reader, stream)
        is_emg = "amplifier" in title.lower() and not title.startswith("DC")
        tracks += own if is_emg else map(beside_emg, own)
    gaps = counter_gaps(reader.get_intan_timestamps(), "the time stamps")
    timing = Timing(emg_tracks(name, tracks)[0].fs_hz, gaps)
    return source_from(name, tracks, timing=timing)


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
        recognises=begins_with(b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6"),
        rank=FORMAT_RANK,
        partners=lambda path: sorted(path.parent.glob("*.dat")) if path.name in _HEADERS else [],
        main_file=_header,
    )
)

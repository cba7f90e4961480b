"""TMSi's Poly5: blocks of interleaved float32 samples in physical units."""

import struct
from pathlib import Path
from typing import IO

import numpy as np

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import (
    FORMAT_RANK,
    begins_with,
)
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source
from emgbench.registry import READERS, Reader

_HEADER_BYTES, _DESCRIPTOR_BYTES, _BLOCK_HEADER_BYTES = 217, 136, 86
_UNIT_OFFSET = 45


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    name, size, header = path.name, path.stat().st_size, file.read(_HEADER_BYTES)
    limits.check_length(name, _HEADER_BYTES, size)
    fs_hz, descriptors, length, per_block = (
        struct.unpack_from(kind, header, offset)[0]
        for kind, offset in (("<H", 114), ("<H", 119), ("<I", 121), ("<H", 147))
    )
    count = descriptors // 2  # a low and a high word for each channel
    limits.check_channels(name, count)
    if not per_block:
        raise InputError(f"{name} contradicts itself: its blocks hold no samples.")
    held_bytes = size - _HEADER_BYTES - descriptors * _DESCRIPTOR_BYTES
    blocks, left = divmod(held_bytes, _BLOCK_HEADER_BYTES + 4 * count * per_block)
    stored = blocks * per_block + max(left - _BLOCK_HEADER_BYTES, 0) // (4 * count)
    if stored < 1:
        raise InputError(f"{name} is truncated: it ends before its first sample.")
    # The count of samples is written last, so a recorder that crashes leaves 0.
    is_cut = not 0 < length <= stored
    length = stored if is_cut else length
    limits.check_size(name, (count, length))
    described = [file.read(_DESCRIPTOR_BYTES) for _ in range(descriptors)][::2]
    samples = np.empty((count, length), np.float32)
    for start in range(0, length, per_block):
        held = min(per_block, length - start)
        block = file.read(_BLOCK_HEADER_BYTES + 4 * count * held)[_BLOCK_HEADER_BYTES:]
        samples[:, start : start + held] = np.frombuffer(block, "<f4").reshape(held, count).T
    tracks = [
        Track(_text(each, 0).removeprefix("(Lo) "), _text(each, _UNIT_OFFSET), fs_hz, values)
        for each, values in zip(described, samples, strict=False)
    ]
    notes = [limits.cut_short_note(length, fs_hz)] if is_cut else []
    return source_from(name, tracks, notes=notes)


def _text(descriptor: bytes, offset: int) -> str:
    text = descriptor[offset + 1 : offset + 1 + descriptor[offset]]
    return text.decode("utf-8", "replace").strip("\0 ")


READERS.add(
    Reader(
        name="poly5",
        title="a TMSi Poly5 file",
        help="TMSi's recordings, with the layout that their channel names give.",
        function=read,
        extensions=(".poly5",),
        recognises=begins_with(b"POLY SAMPLE FILE"),
        rank=FORMAT_RANK,
    )
)

"""The channels of CED's 32-bit SON files (.smr), each a chain of blocks with times of their own.

They are read here and not through neo, which refuses channels that pause at different times.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.limits import check_channels, check_length
from emgbench.formats.recognition import size_of
from emgbench.formats.signals.alignment import Run, joined_runs

# The parts of CED's headers that are used; `x` passes over the rest, and so over all comments.
_FILE_HEADER = struct.Struct("<h18xhh6xh12xd460x")
_CHANNEL_HEADER = struct.Struct("<6xi4xHH2xH80xi2x10s4xBxff6sh")
_BLOCK_HEADER = struct.Struct("<4xii6xH")
_FIRST_WITH_TIME_BASE, _FIRST_COUNTING_SECTORS = 6, 9
_SECTOR_BYTES = 512
_COUNTS_PER_VOLT = 6553.6  # 16 bits over ±5 V


class Kind(IntEnum):
    """A channel's kind, by CED's numbers."""

    WAVEFORM = 1
    FALLING_EDGES = 2
    RISING_EDGES = 3
    LEVEL = 4
    MARKER = 5
    WAVE_MARK = 6
    REAL_MARK = 7
    TEXT_MARK = 8
    REAL_WAVEFORM = 9


@dataclass(frozen=True, eq=False)
class Waveform:
    title: str
    unit: str
    fs_hz: float
    values: Floats
    runs: tuple[Run, ...]


@dataclass(frozen=True, eq=False)
class Marks:
    """`codes` are each mark's first code, and `texts` those of a TextMark channel."""

    title: str
    kind: Kind
    times_s: Floats
    codes: Ints
    texts: tuple[str, ...] = ()


def read_channels(name: str, file: IO[bytes]) -> list[Waveform | Marks]:
    """The channels that hold anything, in the order of their numbers."""
    check_length(name, _FILE_HEADER.size, size_of(file))
    version, tick, ticks_per_conversion, count, base_s = _FILE_HEADER.unpack(
        file.read(_FILE_HEADER.size)
    )
    check_channels(name, count)
    tick_s = tick * (base_s if version >= _FIRST_WITH_TIME_BASE else 1e-6)
    place_bytes = _SECTOR_BYTES if version >= _FIRST_COUNTING_SECTORS else 1
    channels: list[Waveform | Marks] = []
    for header in [_CHANNEL_HEADER.unpack(file.read(_CHANNEL_HEADER.size)) for _ in range(count)]:
        first, blocks, extra, high_blocks, interval, title, kind, scale, offset, unit, divide = (
            header
        )
        if version >= _FIRST_COUNTING_SECTORS:
            blocks += high_blocks << 16
        if not (kind and blocks):
            continue
        if kind > max(Kind):
            raise InputError(f"{name} has a damaged header: a channel is of no known kind.")
        dtype = _item_type(Kind(kind), extra)
        ticks, parts = _blocks(name, file, first, blocks, place_bytes, dtype)
        items = np.concatenate(parts)
        if dtype.names:
            channels.append(_marks(_text(title), Kind(kind), items, tick_s))
        elif items.size:
            if version < _FIRST_WITH_TIME_BASE:
                interval = divide * ticks_per_conversion
            if not interval * tick_s > 0:
                raise InputError(f"{name} has a damaged header: a channel has no sampling rate.")
            fs_hz = round(1 / (interval * tick_s), 6)
            if kind == Kind.WAVEFORM:
                items = (items * (scale / _COUNTS_PER_VOLT) + offset).astype(np.float32)
            runs = joined_runs(np.array(ticks) * tick_s, map(len, parts), 1 / (interval * tick_s))
            channels.append(Waveform(_text(title), _text(unit), fs_hz, items, runs))
    return channels


def _item_type(kind: Kind, extra_bytes: int) -> np.dtype:
    if kind in (Kind.WAVEFORM, Kind.REAL_WAVEFORM):
        return np.dtype("<i2" if kind == Kind.WAVEFORM else "<f4")
    if kind < Kind.MARKER:
        return np.dtype([("tick", "<i4")])
    extra = f"S{extra_bytes if kind > Kind.MARKER else 0}"
    return np.dtype([("tick", "<i4"), ("codes", "u1", 4), ("extra", extra)])


def _blocks(
    name: str, file: IO[bytes], place: int, count: int, place_bytes: int, dtype: np.dtype
) -> tuple[list[int], list[np.ndarray]]:
    """The tick at which each of a channel's blocks begins, and its items."""
    ticks, parts, seen, size = list[int](), list[np.ndarray](), set(), size_of(file)
    while len(parts) < count:
        if place < 0 or place in seen:
            raise InputError(f"{name} is damaged: a channel's chain of blocks is broken.")
        seen.add(place)
        check_length(name, place * place_bytes + _BLOCK_HEADER.size, size)
        file.seek(place * place_bytes)
        place, tick, items = _BLOCK_HEADER.unpack(file.read(_BLOCK_HEADER.size))
        check_length(name, file.tell() + items * dtype.itemsize, size)
        ticks.append(tick)
        parts.append(np.frombuffer(file.read(items * dtype.itemsize), dtype))
    return ticks, parts


def _marks(title: str, kind: Kind, items: np.ndarray, tick_s: float) -> Marks:
    codes = items["codes"][:, 0].astype(int) if kind >= Kind.MARKER else np.zeros(items.size, int)
    texts = items["extra"].tolist() if kind == Kind.TEXT_MARK else []
    plain = tuple(text.partition(b"\0")[0].decode("cp1252", "replace") for text in texts)
    return Marks(title, kind, items["tick"] * tick_s, codes, plain)


def _text(field: bytes) -> str:
    """The first byte gives its length."""
    return field[1 : 1 + field[0]].decode("cp1252", "replace").strip("\0 ")

"""MATLAB's files of versions 5 to 7, as the plain variables of `containers`.

SciPy reads them too, but takes longer to import than a recording takes to read, and loses the
names of objects such as strings and tables.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.limits import DEEPEST_NESTING, check_length, check_size
from emgbench.formats.recognition import first_bytes, size_of

_HEADER_BYTES, _TAG_BYTES = 128, 8
_COMPRESSED, _UTF8 = 15, 16
_DTYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_DTYPES |= {9: "f8", 12: "i8", 13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_MOST_SPARSE_CELLS = 200_000_000  # a few hundred units over ten minutes, once it is made full
_PIECE_BYTES, _MOST_COMPRESSION = 1 << 17, 1100  # deflate packs by 1032 at most
Element = tuple[int, memoryview]


@dataclass(frozen=True)
class Unread:
    """Stands for a variable that is not loaded, and says what it is."""

    what: str


def load_mat5(name: str, file: IO[bytes]) -> dict[str, Any]:
    size, order = size_of(file), "<" if first_bytes(file)[126:128] == b"IM" else ">"
    check_length(name, _HEADER_BYTES, size)
    file.seek(_HEADER_BYTES)
    variables = {}
    while tag := file.read(_TAG_BYTES):
        kind, length = struct.unpack(f"{order}2I", tag)
        check_length(name, file.tell() + length, size)
        is_packed = kind == _COMPRESSED
        content = (
            _inflated(name, file, length, order) if is_packed else memoryview(file.read(length))
        )
        try:
            key, value = _Parser(name, order).matrix(content, 0)
        except InputError:
            raise
        except (KeyError, ValueError, IndexError, StopIteration):
            raise InputError(
                f"{name} is damaged: a variable's parts do not fit together."
            ) from None
        if key:  # the nameless one holds what objects keep to themselves
            variables[key] = value
    return variables


def _inflated(name: str, file: IO[bytes], packed_bytes: int, order: str) -> memoryview:
    """Piece by piece into room for what the variable's own tag claims, so it is held only once."""
    inflater, content, filled = zlib.decompressobj(), None, 0
    for left in range(packed_bytes, 0, -_PIECE_BYTES):
        piece = inflater.decompress(file.read(min(left, _PIECE_BYTES)))
        if content is None:
            length = _TAG_BYTES + struct.unpack_from(f"{order}2I", piece)[1]
            check_length(name, length // _MOST_COMPRESSION, packed_bytes)
            content = np.empty(length, np.uint8).data
        piece = piece[: len(content) - filled]
        content[filled : filled + len(piece)] = piece
        filled += len(piece)
    return memoryview(b"") if content is None else content[_TAG_BYTES:filled]


@dataclass(frozen=True)
class _Parser:
    name: str
    order: str

    def matrix(self, content: memoryview, depth: int) -> tuple[str, Any]:
        """A variable's name and value. Numbers are views of `content`."""
        if not content:
            return "", np.empty((0, 0))
        parts = self._elements(content)
        flags = int(self._numbers(next(parts))[0])
        if (kind := flags & 0xFF) == _OPAQUE:
            key, _, class_name = [_ascii(next(parts)) for _ in range(3)]
            return key, Unread(f"a MATLAB {class_name}")
        shape, key = tuple(self._numbers(next(parts)).tolist()), _ascii(next(parts))
        if kind in (_CELL, _STRUCT, _OBJECT):
            check_length(self.name, math.prod(shape), len(content))
        if kind == _FUNCTION or depth > DEEPEST_NESTING:
            return key, None
        if kind == _CELL:
            items = [self.matrix(part, depth + 1)[1] for _, part in parts]
            return key, _objects(items, shape)
        if kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                next(parts)  # its class's name
            return key, self._structs(parts, shape, depth)
        if flags & _COMPLEX_FLAG:
            return key, Unread("complex numbers")
        if kind == _SPARSE:
            return key, self._dense(parts, shape)
        if kind == _CHAR:
            return key, self._text(next(parts), shape)
        check_size(self.name, shape)
        return key, self._numbers(next(parts)).reshape(shape, order="F")

    def _elements(self, content: memoryview) -> Iterator[Element]:
        """Each is a tag of type and length, then bytes. Up to four bytes fit into the tag."""
        place = 0
        while place + _TAG_BYTES <= len(content):
            kind, length = struct.unpack_from(f"{self.order}2I", content, place)
            place += _TAG_BYTES
            if kind >> 16:
                yield kind & 0xFFFF, content[place - 4 : place - 4 + (kind >> 16)]
            else:
                yield kind, content[place : place + length]
                place += length + -length % 8

    def _numbers(self, element: Element) -> np.ndarray:
        dtype = np.dtype(self.order + _DTYPES[element[0]])
        return np.frombuffer(element[1], dtype).astype(dtype.newbyteorder("="), copy=False)

    def _structs(self, parts: Iterator[Element], shape: tuple[int, ...], depth: int) -> Any:
        width, names = max(int(self._numbers(next(parts))[0]), 1), next(parts)[1]
        keys = [_ascii((1, names[n : n + width])) for n in range(0, len(names), width)]
        structs = [
            {key: self.matrix(next(parts)[1], depth + 1)[1] for key in keys}
            for _ in range(math.prod(shape))
        ]
        return _objects(structs, shape) if len(structs) > 1 else next(iter(structs), {})

    def _text(self, element: Element, shape: tuple[int, ...]) -> Any:
        if element[0] == _UTF8:
            letters = str(element[1], "utf-8", "replace")
        else:
            letters = "".join(map(chr, self._numbers(element).tolist()))
        rows = min(shape[0], len(letters))
        lines = [letters[n::rows].rstrip("\0") for n in range(rows)]
        return _objects(lines, (rows,)) if rows > 1 else "".join(lines)

    def _dense(self, parts: Iterator[Element], shape: tuple[int, ...]) -> Any:
        if math.prod(shape) > _MOST_SPARSE_CELLS:
            return Unread("a large sparse matrix")
        rows, starts = self._numbers(next(parts)), self._numbers(next(parts))
        count, (kind, content) = int(starts[-1]), next(parts)
        # A logical matrix has a byte for each value, whatever type its tag names.
        values = self._numbers((2 if len(content) == count else kind, content))
        dense = np.zeros(shape, np.float32)
        dense[rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts))] = values[:count]
        return dense


def _ascii(element: Element) -> str:
    return str(element[1], "latin-1").partition("\0")[0]


def _objects(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape, order="F")

"""MATLAB, HDF5 and NumPy files as plain variables. Nothing in them is executed.

A struct or group becomes a dict, a cell or struct array an array of objects, and text a str. No
dimension is squeezed away, so that one unit or one grid reads like several.
"""

import math
import struct
import zlib
from pathlib import Path
from typing import IO, Any
from weakref import WeakKeyDictionary

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.mat5 import Unread, load_mat5
from emgbench.formats.limits import DEEPEST_NESTING, check_length, check_size
from emgbench.formats.recognition import Recogniser, first_bytes, size_of, zip_members

CHECKSUM = "emgbench_crc32"
"""The attribute that guards a project's arrays. HDF5's own is several times as slow."""
_MOST_NODES = 200_000  # links can form a tree that never ends
_MOST_COMPRESSION = 2000  # about twice what deflate can reach
_HARMLESS_BYTES = 100_000_000  # any computer has room for this, whatever the file claims
_PIECE_BYTES = 1 << 24  # small beside the samples, and large enough to be fast
_LOADED: WeakKeyDictionary[IO[bytes], dict[str, Any]] = WeakKeyDictionary()


def is_container(file: IO[bytes]) -> bool:
    start = first_bytes(file)
    return (
        start.startswith((b"\x93NUMPY", b"\x89HDF", b"MATLAB"))
        or start[124:128] in (b"\0\x01IM", b"\x01\0MI")
        or _is_version_4(start)
        or any(name.endswith(".npy") for name in zip_members(file))
    )


def variables_of(path: Path, file: IO[bytes]) -> dict[str, Any]:
    """An open file's variables, loaded once for all the readers that look at them."""
    if file not in _LOADED:
        _LOADED[file] = load_variables(path.name, file) if is_container(file) else {}
    return _LOADED[file]


def holding(*names: str) -> Recogniser:
    """Recognises a file that has all of these variables."""
    return lambda path, file: set(names) <= variables_of(path, file).keys()


def load_variables(name: str, file: IO[bytes]) -> dict[str, Any]:
    start, size = first_bytes(file), size_of(file)
    if start.startswith(b"\x93NUMPY"):
        return {"data": _npy(name, file, size)}
    if start.startswith(b"PK"):
        import zipfile

        with zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            check_size(name, [sum(member.file_size for member in members) // 4])
            return {m.filename[:-4]: _npy(name, archive.open(m), m.file_size) for m in members}
    if start.startswith((b"\x89HDF", b"MATLAB 7.3")) or start[124:128] == b"\0\x02IM":
        import h5py

        with h5py.File(file, "r") as hdf5:
            return _Hdf5(name, hdf5).plain(hdf5, 0)
    return _load_version_4(name, file, size) if _is_version_4(start) else load_mat5(name, file)


def checksum_of(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def cells(value: Any) -> list[Any]:
    """A cell's items in MATLAB's order; anything else as the only item."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value.ravel(order="F"))
    return [] if value is None else [value]


def numbers(value: Any) -> np.ndarray:
    """A flat array of floats, as small integer types would overflow; empty for None."""
    return np.ravel([] if value is None else value, order="F").astype(float)


def texts(value: Any) -> list[str]:
    """The lines of a text, a character matrix or a cell of texts; none for anything else."""
    is_listed = isinstance(value, np.ndarray) and value.dtype.kind in "OUS"
    items = value.ravel(order="F").tolist() if is_listed else [value]
    if not all(isinstance(item, str | bytes) for item in items):
        return []
    decoded = (t.decode("utf-8", "replace") if isinstance(t, bytes) else t for t in items)
    return [text.strip("\0 ") for text in decoded]


def _is_version_4(start: bytes) -> bool:
    """MATLAB 4 has no signature: a file begins with its first matrix's type, size and name."""
    for order in "<>" if len(start) > 20 else "":
        kind, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5i", start)
        name = start[20 : 20 + max(name_bytes, 0)]
        is_named = name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()
        if 0 <= kind <= 1052 and min(rows, columns) >= 0 and is_complex in (0, 1) and is_named:
            return True
    return False


def _load_version_4(name: str, file: IO[bytes], size: int) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    for _, shape, kind in whosmat(file):
        check_length(name, 0 if kind == "sparse" else math.prod(shape), size)
    file.seek(0)
    return {key: value for key, value in loadmat(file).items() if isinstance(value, np.ndarray)}


def _npy(name: str, file: IO[bytes], size: int) -> Any:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, is_fortran, dtype = header(file)
    if dtype.hasobject:
        return Unread("pickled objects, which are never loaded")
    check_size(name, shape)
    check_length(name, math.prod(shape) * dtype.itemsize + file.tell(), size)
    # Double precision is narrowed piece by piece, or the samples would be held three times.
    narrows = dtype.kind == "f" and math.prod(shape) * dtype.itemsize > _HARMLESS_BYTES
    values = np.empty(math.prod(shape), np.float32 if narrows else dtype)
    step = _PIECE_BYTES // max(dtype.itemsize, 1)
    for start in range(0, values.size, step):
        count = min(step, values.size - start)
        values[start : start + count] = np.frombuffer(file.read(count * dtype.itemsize), dtype)
    return _by_field(values.reshape(shape, order="F" if is_fortran else "C"))


def _by_field(values: Any) -> Any:
    return {key: values[key] for key in values.dtype.names} if values.dtype.names else values


class _Hdf5:
    """Links to other files are not followed."""

    def __init__(self, name: str, root: Any) -> None:
        self._name, self._root, self._nodes, self._values = name, root, 0, 0

    def plain(self, node: Any, depth: int) -> Any:
        import h5py

        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise InputError(f"{self._name} holds more than {_MOST_NODES:,} variables.")
        if depth > DEEPEST_NESTING:
            return None
        if isinstance(node, h5py.Dataset):
            return self._dataset(node, depth)
        if not isinstance(node, h5py.Group):
            return None
        if "MATLAB_sparse" in node.attrs:
            return Unread("a sparse matrix")
        group = _attributes(node, "")
        for key in node:
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                group[key] = self.plain(node[key], depth + 1)
                if isinstance(node[key], h5py.Dataset):
                    group |= _attributes(node[key], f"{key}.")
        return self._struct_array(node, group) if "MATLAB_class" in node.attrs else group

    def _struct_array(self, node: Any, fields: dict[str, Any]) -> Any:
        """MATLAB stores one as a struct whose every field is an array of references."""
        if not fields or any("MATLAB_class" in node[key].attrs for key in fields if key in node):
            return fields
        if not all(getattr(value, "dtype", None) == np.dtype(object) for value in fields.values()):
            return fields
        structs = np.empty(next(iter(fields.values())).shape, object)
        for place in np.ndindex(structs.shape):
            structs[place] = {key: value[place] for key, value in fields.items()}
        return structs

    def _dataset(self, node: Any, depth: int) -> Any:
        import h5py

        if node.external or node.is_virtual or node.shape is None:
            return None
        if "MATLAB_empty" in node.attrs:
            return np.empty((0, 0))
        if "MATLAB_object_decode" in node.attrs:
            return Unread(f"a MATLAB {''.join(texts(node.attrs.get('MATLAB_class')))}")
        self._values += node.size
        check_size(self._name, [self._values])
        if node.nbytes > _HARMLESS_BYTES:
            check_length(self._name, node.nbytes // _MOST_COMPRESSION, node.id.get_storage_size())
        if CHECKSUM in node.attrs:
            if checksum_of(values := np.asarray(node[()])) != node.attrs[CHECKSUM]:
                raise InputError(f"{self._name} is damaged: it fails its checksum.")
            return values
        narrows = node.dtype.kind == "f" and node.nbytes > _HARMLESS_BYTES
        values, kind = (
            np.asarray(node.astype("f4")[()] if narrows else node[()]),
            node.attrs.get("MATLAB_class"),
        )
        if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            for place, reference in np.ndenumerate(values):
                values[place] = self.plain(self._root[reference], depth + 1) if reference else None
            return values.T
        if kind is None:
            return _by_field(values)
        if kind not in (b"char", "char"):
            return values.T
        lines = ["".join(map(chr, line)) for line in np.atleast_2d(values).T]
        return lines[0] if len(lines) == 1 else np.array(lines, object)


def _attributes(node: Any, prefix: str) -> dict[str, Any]:
    """A rate, a unit or the channels' labels are often attributes of a group or of its samples."""
    plain = {key: np.asarray(node.attrs[key]) for key in node.attrs if "MATLAB" not in key}
    return {
        prefix + key: value
        for key, value in plain.items()
        if key not in ("H5PATH", CHECKSUM) and (value.dtype.kind in "fiu" or texts(value))
    }

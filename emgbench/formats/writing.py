"""Writes a recording in the format that the file's extension names."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.project import project_arrays
from emgbench.recording.recording import Recording

WRITABLE = {".emgb": "emgbench project", ".mat": "MATLAB", ".npz": "NumPy"}


def check_extension(path: Path) -> str:
    extension = path.suffix.lower()
    if extension not in WRITABLE:
        raise InputError(f"Cannot write '{path.name}'; end the name in {', '.join(WRITABLE)}.")
    return extension


def write_recording(
    recording: Recording, path: Path, state: Mapping[str, Any] | None = None
) -> None:
    extension = check_extension(path)
    arrays = project_arrays(recording, state)
    with atomic_write(path) as file:
        if extension == ".emgb":
            import h5py

            with h5py.File(file, "w") as project:
                for key, values in arrays.items():
                    project.create_dataset(key, data=values, fletcher32=values.size > 0)
        elif extension == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)
        else:
            np.savez(file, **arrays)


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            with partial.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None

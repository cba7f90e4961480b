"""Writes a recording in the format that the file's extension names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.atomic import atomic_write
from emgbench.formats.project import project_arrays
from emgbench.recording.recording import Recording

WRITABLE = {
    ".emgb": "emgbench project",
    ".mat": "MATLAB",
    ".npz": "NumPy",
    ".edf": "EDF",
    ".json": "openhdemg",
}
_MOST_MAT_BYTES = 2**31 - 2**10


def check_extension(path: Path, allowed: Mapping[str, str] = WRITABLE) -> str:
    extension = path.suffix.lower()
    if extension not in allowed:
        raise InputError(f"Cannot write '{path.name}'; end the name in {', '.join(allowed)}.")
    return extension


def write_recording(
    recording: Recording, path: Path, state: Mapping[str, Any] | None = None
) -> list[str]:
    """Returns sentences on whatever the format could not hold."""
    extension = check_extension(path)
    if extension == ".edf":
        from emgbench.formats.edf_writer import write_edf

        return write_edf(recording, path)
    if extension == ".json":
        from emgbench.formats.openhdemg_writer import write_openhdemg

        return write_openhdemg(recording, path)
    if extension == ".mat" and recording.samples_uv.nbytes > _MOST_MAT_BYTES:
        raise InputError("A .mat file holds up to 2 GB; save a project, which MATLAB reads too.")
    write_arrays(project_arrays(recording, state), path)
    return []


def write_arrays(arrays: Mapping[str, Any], path: Path) -> None:
    with atomic_write(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)
        elif path.suffix.lower() == ".npz":
            np.savez(file, **arrays)
        else:
            import h5py

            with h5py.File(file, "w") as project:
                for key, values in arrays.items():
                    project.create_dataset(key, data=values, fletcher32=values.size > 1)

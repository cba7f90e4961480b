"""Writes a recording in the format that the file's extension names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.inventory import inventory_of
from emgbench.formats.containers.project import project_arrays
from emgbench.formats.containers.variables import CHECKSUM, checksum_of
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_replaceable, check_writable
from emgbench.formats.writers.losses import Seen, Successor
from emgbench.progress import Progress, no_progress
from emgbench.recording.force.calibrated import calibrated_force, with_calibrated_force
from emgbench.recording.recording import Recording

WRITABLE = {
    ".emgb": "emgbench project",
    ".mat": "MATLAB",
    ".npz": "NumPy",
    ".edf": "EDF",
    ".json": "openhdemg",
}
PROJECT_FORMATS = (".emgb", ".mat", ".npz")
# The limit of a variable in MATLAB's version 5, less room for its tags.
_MOST_MAT_BYTES = 2**31 - 2**10


def check_extension(path: Path, allowed: Mapping[str, str] = WRITABLE) -> str:
    extension = path.suffix.lower()
    if extension not in allowed:
        raise InputError(f"Cannot write '{path.name}'; end the name in {', '.join(allowed)}.")
    return extension


def check_target(path: Path, *recordings: Recording) -> None:
    """Refuses, before any work is done, a path that the writer would refuse whatever the outcome.

    A project may replace itself.
    """
    sources = [file for recording in recordings for file in recording.source_files]
    if path.suffix.lower() == ".emgb":
        sources = [file for file in sources if file.suffix.lower() != ".emgb"]
    check_writable(path, *sources)
    check_replaceable(path, None if path.suffix.lower() not in PROJECT_FORMATS else _any_project)


def _any_project(old: object, path: Path) -> None:
    """Which projects it may replace is known only once it is complete."""


def write_recording(
    recording: Recording,
    path: Path,
    state: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> list[str]:
    """Returns sentences on whatever the format could not hold.

    If `progress` cancels, the old file stays; it is not called once the new one is in place.
    """
    extension = check_extension(path)
    check_target(path, recording)
    if extension not in PROJECT_FORMATS:
        return _export(recording, path, state or {}, progress)
    if extension == ".mat" and recording.samples_uv.nbytes > _MOST_MAT_BYTES:
        raise InputError("A .mat file holds up to 2 GB; save a project, which MATLAB reads too.")
    write_project(project_arrays(recording, state), path, recording.source_files, {}, progress)
    return []


def write_project(
    arrays: Mapping[str, Any], path: Path, sources: Sequence[Path], seen: Seen, progress: Progress
) -> None:
    """Write a project's arrays unless they would replace more, and add the file to those `seen`."""
    new = Successor(inventory_of(path.name, arrays), sources, seen)
    write_arrays(arrays, path, progress, partial(check_replaceable, judge=new.check_may_replace))
    seen[path.resolve()] = new.inventory


def _export(
    recording: Recording, path: Path, state: Mapping[str, Any], progress: Progress
) -> list[str]:
    """Into another program's format, which holds less than a project."""
    from emgbench.formats.writers.edf import write_edf
    from emgbench.formats.writers.openhdemg import write_openhdemg

    if state.get("bad_channels") is not None:
        bad = frozenset(number - 1 for number in state["bad_channels"])
        recording = replace(recording, rejected_channels=bad)
    write = write_edf if path.suffix.lower() == ".edf" else write_openhdemg
    with atomic_write(path, progress=progress) as file:
        notes = write(with_calibrated_force(recording), file, progress)
    force = calibrated_force(recording)
    held_by_projects = {
        "the marks of damaged and sound stretches": recording.damage or recording.cleared,
        "the force as it was recorded, before calibration": force and force.steps,
        "the units as they were before correction": recording.original_units,
        "the simulation's truth": recording.truth,
        "the results": state.get("measurements"),
    }
    if lost := [what for what, held in held_by_projects.items() if held]:
        notes.append(f"Only a project (.emgb) keeps {'; '.join(lost)}.")
    return notes


def write_arrays(
    arrays: Mapping[str, Any],
    path: Path,
    progress: Progress = no_progress,
    guard: Callable[[Path], None] = check_replaceable,
) -> None:
    with atomic_write(path, progress=progress, guard=guard) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)
        elif path.suffix.lower() == ".npz":
            np.savez(file, **arrays)
        else:
            _write_hdf5(arrays, file, progress)


def _write_hdf5(arrays: Mapping[str, Any], file: IO[bytes], progress: Progress) -> None:
    import h5py

    total, written = sum(values.nbytes for values in arrays.values()), 0
    quiet = _QuietFile(file)
    try:
        with h5py.File(quiet, "w") as project:
            for key, values in arrays.items():
                if quiet.failure:
                    break
                progress(written / max(total, 1))
                project.create_dataset(key, data=values).attrs[CHECKSUM] = checksum_of(values)
                written += values.nbytes
    finally:
        if quiet.failure:
            raise quiet.failure


class _QuietFile:
    """Keeps a file's first error for later: the HDF5 library crashes if a write of its fails."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._file, name)

        def quietly(*arguments: Any) -> Any:
            try:
                return 0 if self.failure else method(*arguments)
            except OSError as error:
                self.failure = error
                return 0

        return quietly

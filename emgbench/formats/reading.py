"""From a path to a recording. The reader is chosen by the file's content."""

from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.errors import InputError, MissingSettingError
from emgbench.formats import project
from emgbench.formats.matrix import read_matrix
from emgbench.formats.options import (
    MICROVOLTS_PER,
    ReadOptions,
    amplitude_unit_named,
    channel_indices,
    grid_map,
)
from emgbench.formats.otb_mat import is_otb_export, read_otb_export
from emgbench.formats.source import Source
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording

FILE_PATTERNS = ("*.emgb", "*.mat", "*.npy", "*.npz")


def read(path: Path, **options: Any) -> Recording:
    settings = ReadOptions(**options)
    return assemble(load_source(path, settings), settings)


def load_source(path: Path, options: ReadOptions) -> Source:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    with file:
        try:
            variables = _variables(file, path.name)
            if project.HEADER in variables:
                return project.read_project(path.name, variables)
            if is_otb_export(variables):
                return read_otb_export(path.name, variables)
            return read_matrix(path.name, variables, options.variable)
        except InputError:
            raise
        except MemoryError:
            raise InputError(f"{path.name} claims more samples than fit in memory.") from None
        # The libraries report a damaged file with errors of every kind.
        except Exception as error:
            raise InputError(
                f"{path.name} is truncated, damaged or holds no plain numbers."
            ) from error


def _variables(file: IO[bytes], name: str) -> dict[str, Any]:
    start = file.read(10)
    file.seek(0)
    if not start:
        raise InputError(f"{name} is empty.")
    if start.startswith(b"\x93NUMPY"):
        return {"data": np.load(file, allow_pickle=False)}
    if start.startswith(b"PK"):
        return dict(np.load(file, allow_pickle=False))
    if start.startswith((b"\x89HDF", b"MATLAB 7.3")):
        import h5py

        with h5py.File(file, "r") as hdf5:
            own = (key for key in hdf5 if isinstance(hdf5.get(key, getlink=True), h5py.HardLink))
            sets = {key: hdf5[key] for key in own if isinstance(hdf5[key], h5py.Dataset)}
            return {
                key: np.asarray(s) for key, s in sets.items() if not (s.external or s.is_virtual)
            }
    if start.startswith(b"MATLAB"):
        from scipy.io import loadmat

        return dict(loadmat(file))
    raise InputError(f"{name} is not a recording that emgbench reads ({', '.join(FILE_PATTERNS)}).")


def assemble(source: Source, options: ReadOptions) -> Recording:
    """The recording that the options make of what the file holds."""
    samples, indices = source.samples, list(range(len(source.samples)))
    channel_map, ied_mm, grid_name = source.channel_map, source.ied_mm, source.grid_name
    if options.channels is not None:
        indices = channel_indices(options.channels, len(samples))
        samples, channel_map, grid_name = samples[indices], None, ""
    if options.grid is not None:
        channel_map, grid_ied_mm, grid_name = grid_map(options.grid, len(samples))
        ied_mm = grid_ied_mm or ied_mm
    if channel_map is None:
        channel_map = np.arange(len(samples))[:, None]
    fs_hz = source.fs_hz if options.fs_hz is None else options.fs_hz
    ied_mm = ied_mm if options.ied_mm is None else options.ied_mm
    if fs_hz is None or ied_mm is None:
        needs = {"the sampling rate (--fs)": fs_hz, "the inter-electrode distance (--ied)": ied_mm}
        missing = " or ".join(what for what, value in needs.items() if value is None)
        raise MissingSettingError(f"{source.name} does not state {missing}.")
    unit, notes = options.amplitude_unit or source.amplitude_unit, source.notes
    if unit is None:
        notes += ("The file states no amplitude unit, so µV is assumed; CV does not depend on it.",)
    scale = MICROVOLTS_PER[amplitude_unit_named(unit or "uV")]
    speed = fs_hz / (source.fs_hz or fs_hz or 1)
    return Recording(
        samples if scale == 1 else samples * np.float32(scale),
        fs_hz,
        ElectrodeLayout.from_map(channel_map, ied_mm, grid_name),
        options.montage or source.montage,
        source.units,
        tuple(replace(track, fs_hz=track.fs_hz * speed) for track in source.aux),
        source.name,
        notes,
        tuple(index + 1 for index in indices),
        source.truth,
    )

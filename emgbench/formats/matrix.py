"""Plain matrices from MATLAB and NumPy, in either orientation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.source import Source

MOST_CHANNELS = 2048
_RATE_NAMES = ("fs", "fs_hz", "fsamp", "srate", "samplingfrequency", "sampling_rate")


def read_matrix(name: str, variables: Mapping[str, Any], wanted: str | None) -> Source:
    """The largest real matrix, or the one named. Its longer side is time."""
    numeric = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    }
    matrices = {
        key: np.atleast_2d(value.squeeze())
        for key, value in numeric.items()
        if value.size > 1 and value.squeeze().ndim <= 2
    }
    if not matrices:
        raise InputError(f"{name} holds no matrix of real numbers, channels × samples.")
    if wanted is not None and wanted not in matrices:
        raise InputError(f"{name} has no matrix '{wanted}'; it has {', '.join(matrices)}.")
    key = wanted or max(matrices, key=lambda key: matrices[key].size)
    samples = matrices[key] if np.argmax(matrices[key].shape) == 1 else matrices[key].T
    if len(samples) > MOST_CHANNELS:
        raise InputError(f"{name} has {len(samples)} channels; the limit is {MOST_CHANNELS}.")
    rates = [v.item() for k, v in numeric.items() if k.lower() in _RATE_NAMES and v.size == 1]
    skipped = ", ".join(other for other in matrices if other != key)
    return Source(
        name,
        np.ascontiguousarray(samples, np.float32),
        float(rates[0]) if rates else None,
        notes=(f"Read the matrix '{key}' and skipped {skipped}.",) if skipped else (),
    )

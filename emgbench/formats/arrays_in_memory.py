"""A recording from samples that are already in memory."""

from dataclasses import replace
from typing import Any

import numpy as np

from emgbench.errors import InputError, MissingSettingError
from emgbench.formats.containers.matrices import read_matrix
from emgbench.formats.layouts.presets import with_preset
from emgbench.formats.options import options_from
from emgbench.formats.reading import recording_from
from emgbench.reasons import Note
from emgbench.recording.recording import Recording


def from_array(samples: Any, *, name: str = "array", **keywords: Any) -> Recording:
    """A recording from a copy of channels × samples, with the keywords of `read`.

    The longest side is time, so samples × channels works too, as does rows × columns × samples.
    A table with `columns`, such as a DataFrame, gives its channels their names.
    """
    options = with_preset(options_from(keywords, "from_array"))
    if isinstance(samples, str | bytes) or hasattr(samples, "__fspath__"):
        raise InputError("from_array() takes samples; open a file with emgbench.read(path).")
    try:
        values: Any = np.ma.asarray(samples)
    except ValueError:
        raise InputError("The channels must all have the same length.") from None
    if values.dtype.kind not in "fiu" or not 1 <= values.ndim <= 3 or values.size < 2:
        raise InputError(
            "Pass real numbers as channels × samples, "
            f"not {type(samples).__name__} of {values.dtype} with shape {values.shape}."
        )
    values = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values.data
    variables: dict[str, Any] = {"samples": values}
    if hasattr(samples, "columns"):
        variables["labels"] = np.array([str(label) for label in samples.columns], object)
    source = read_matrix(name, variables, None)
    if values.ndim == 2 and len(values) > values.shape[1] > 1 and "labels" not in variables:
        note = Note(
            "orientation-assumed", "The array is longer than wide, so each column is a channel."
        )
        source = replace(source, notes=(note, *source.notes))
    if np.may_share_memory(source.samples, values):
        source = replace(source, samples=source.samples.copy())
    if missing := [
        f"{keyword} ({meaning})"
        for keyword, meaning, value in (
            ("fs_hz", "the sampling rate", options.fs_hz or source.fs_hz),
            ("ied_mm", "the inter-electrode distance", options.ied_mm or options.grid_ied_mm),
        )
        if value is None and getattr(options, keyword) is None
    ]:
        raise MissingSettingError(f"Pass {' and '.join(missing)} with the samples.")
    return recording_from(source, options)

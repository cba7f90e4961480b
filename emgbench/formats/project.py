"""A whole recording as named arrays: the content of a project, and of our .mat and .npz files."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.source import Source
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.truth import TrueUnit, Truth
from emgbench.recording.units import MotorUnit

FORMAT_VERSION = 1
HEADER = "emgbench_json"


def project_arrays(recording: Recording, state: Mapping[str, Any] | None) -> dict[str, Any]:
    """Arrays under names such as `unit_1_firings`, and all else as JSON bytes under `HEADER`."""
    arrays: dict[str, Any] = {"samples_uv": recording.samples_uv}

    def describe(record: Any, prefix: str) -> dict[str, Any]:
        plain = {field.name: getattr(record, field.name) for field in fields(record)}
        for key, value in plain.items():
            if isinstance(value, np.ndarray):
                arrays[f"{prefix}_{key}"] = value
                plain[key] = {"array": f"{prefix}_{key}", "shape": value.shape}
        return plain

    def describe_all(records: tuple[Any, ...], prefix: str) -> list[dict[str, Any]]:
        return [describe(record, f"{prefix}_{n}") for n, record in enumerate(records, 1)]

    truth, layout = recording.truth, recording.layout
    header = {
        "format_version": FORMAT_VERSION,
        "fs_hz": recording.fs_hz,
        "ied_mm": layout.ied_mm,
        "channel_map": (layout.channels + 1).tolist(),
        "grid": layout.name,
        "montage": recording.montage,
        "units": describe_all(recording.units, "unit"),
        "aux": describe_all(recording.aux, "aux"),
        "truth": truth
        and describe(truth, "truth")
        | {"units": describe_all(truth.units, "true_unit"), "settings": dict(truth.settings)},
        "state": state,
    }
    text = json.dumps(header, default=lambda number: number.item())
    return arrays | {HEADER: np.frombuffer(text.encode(), np.uint8)}


def read_project(name: str, arrays: Mapping[str, Any]) -> Source:
    header = json.loads(arrays[HEADER].tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(f"{name} was saved by a newer emgbench; update emgbench to open it.")

    def filled(plain: dict[str, Any]) -> dict[str, Any]:
        stored = {k: v for k, v in plain.items() if isinstance(v, dict) and "array" in v}
        return plain | {k: arrays[v["array"]].reshape(v["shape"]) for k, v in stored.items()}

    truth = None
    if plain := header["truth"]:
        units = tuple(TrueUnit(**filled(unit)) for unit in plain["units"])
        truth = Truth(
            **filled(plain) | {"units": units, "bad_channels": tuple(plain["bad_channels"])}
        )
    return Source(
        name,
        arrays["samples_uv"],
        header["fs_hz"],
        header["ied_mm"],
        "uV",
        np.array(header["channel_map"]) - 1,
        header["grid"],
        header["montage"],
        tuple(MotorUnit(**filled(unit)) for unit in header["units"]),
        tuple(AuxTrack(**filled(track)) for track in header["aux"]),
        truth=truth,
        state=header["state"],
    )

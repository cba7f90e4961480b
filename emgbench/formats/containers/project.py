"""A whole recording as named arrays: the content of a project, and of our .mat and .npz files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.source import Array, Source
from emgbench.recording.events import Event
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.stretch import Stretch
from emgbench.recording.truth import TrueUnit, Truth
from emgbench.recording.units import MotorUnit

FORMAT_VERSION = 4
HEADER = "emgbench_json"
_LACKING_IN_EARLIER_VERSIONS: dict[str, Any] = {
    "original_units": None,
    "file_channels": [],
    "rejected_channels": [],
    "name": "",
    **{key: [] for key in ("events", "damage", "cleared", "more_recordings", "links")},
}
State = Mapping[str, Any] | None
"""The user's work on a recording, as plain data."""


def project_arrays(
    recording: Recording,
    state: State,
    others: Sequence[tuple[Recording, State]] = (),
    links: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """Arrays under names such as `unit_1_firings`, and all else as JSON bytes under `HEADER`.

    The names of a project's further recordings begin with `recording_2_` and so on.
    """
    arrays: dict[str, Any] = {}
    first, *more = (
        _described(each, arrays, prefix_of(number)) | {"state": its_state}
        for number, (each, its_state) in enumerate([(recording, state), *others], 1)
    )
    header = {"format_version": FORMAT_VERSION, **first, "more_recordings": more, "links": links}
    text = json.dumps(header, default=lambda number: number.item())
    return arrays | {HEADER: np.frombuffer(text.encode(), np.uint8)}


def prefix_of(number: int) -> str:
    return f"recording_{number}_" if number > 1 else ""


def _described(recording: Recording, arrays: dict[str, Any], own: str) -> dict[str, Any]:
    """The recording as plain data. Its arrays go into `arrays`, with `own` before their names."""
    truth, layout = recording.truth, recording.layout
    arrays[f"{own}samples_uv"] = recording.samples_uv
    names: dict[object, str] = {}

    def describe(record: Any, prefix: str) -> dict[str, Any]:
        plain = {field.name: getattr(record, field.name) for field in fields(record)}
        for key, value in plain.items():
            if isinstance(value, np.ndarray):
                # A corrected unit and its original share their source, which is stored once.
                name = names.setdefault(memory_of(value), f"{own}{prefix}_{key}")
                name = name if prefix.startswith("original") else f"{own}{prefix}_{key}"
                arrays[name], plain[key] = value, {"array": name, "shape": value.shape}
        return plain

    def describe_all(records: tuple[Any, ...], prefix: str) -> list[dict[str, Any]]:
        return [describe(record, f"{prefix}_{n}") for n, record in enumerate(records, 1)]

    originals = recording.original_units
    header = {
        "name": recording.name,
        "fs_hz": recording.fs_hz,
        "ied_mm": layout.ied_mm,
        "channel_map": (layout.channels + 1).tolist(),
        "grid": layout.name,
        "montage": recording.montage,
        "file_channels": recording.file_channels,
        "rejected_channels": sorted(channel + 1 for channel in recording.rejected_channels),
        "units": describe_all(recording.units, "unit"),
        "original_units": None if originals is None else describe_all(originals, "original_unit"),
        "aux": describe_all(recording.aux, "aux"),
        "truth": truth
        and describe(truth, "truth")
        | {"units": describe_all(truth.units, "true_unit"), "settings": dict(truth.settings)},
        "events": [asdict(event) for event in recording.events],
        "damage": [_plain_stretch(stretch) for stretch in recording.damage],
        "cleared": [_plain_stretch(stretch) for stretch in recording.cleared],
    }
    # For other programs, which then need no JSON to plot the samples.
    arrays |= {own + k: np.array(header[k], float) for k in ("fs_hz", "ied_mm", "channel_map")}
    return header


def _plain_stretch(stretch: Stretch) -> dict[str, Any]:
    return asdict(stretch) | {"channels": [channel + 1 for channel in stretch.channels]}


def _stretch(plain: dict[str, Any]) -> Stretch:
    return replace(Stretch(**plain), channels=tuple(channel - 1 for channel in plain["channels"]))


def memory_of(values: np.ndarray) -> tuple[object, ...]:
    """Equal for two views of the same numbers, for as long as both are alive."""
    return values.__array_interface__["data"][0], values.shape, values.strides, values.dtype


def header_of(name: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The project's plain data, with the keys of the present version."""
    header: dict[str, Any] = _LACKING_IN_EARLIER_VERSIONS | json.loads(arrays[HEADER][()].tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved by a newer emgbench, in format version {header['format_version']}; "
            "update emgbench to open it."
        )
    return header


def read_project(name: str, arrays: Mapping[str, Any]) -> Source:
    """The project's first recording, with the others as its companions."""
    header = header_of(name, arrays)
    first, *others = (
        # Among several, a recording goes by its own name, and alone by its project's.
        _source((each["name"] if header["more_recordings"] else "") or name, each, arrays, number)
        for number, each in enumerate([header, *header["more_recordings"]], 1)
    )
    return replace(first, companions=tuple(others), links=tuple(header["links"]))


def _source(name: str, header: dict[str, Any], arrays: Mapping[str, Any], number: int) -> Source:
    def filled(plain: dict[str, Any]) -> dict[str, Any]:
        stored = {k: v for k, v in plain.items() if isinstance(v, dict) and "array" in v}
        return plain | {k: arrays[v["array"]].reshape(v["shape"]) for k, v in stored.items()}

    def units(key: str) -> tuple[MotorUnit, ...]:
        return tuple(MotorUnit(**filled(unit)) for unit in header[key])

    truth = None
    if plain := header["truth"]:
        true_units = tuple(TrueUnit(**filled(unit)) for unit in plain["units"])
        own: dict[str, Any] = {"units": true_units, "bad_channels": tuple(plain["bad_channels"])}
        truth = Truth(**filled(plain) | own)
    array = Array(
        np.array(header["channel_map"]) - 1,
        header["ied_mm"],
        header["grid"],
        header["montage"],
        units("units"),
        original_units=None if header["original_units"] is None else units("original_units"),
    )
    samples = arrays[f"{prefix_of(number)}samples_uv"]
    if samples.ndim != 2 or not np.array_equal(array.channels, np.arange(len(samples))):
        raise InputError(f"{name} contradicts itself: its channel map does not fit its samples.")
    return Source(
        name,
        np.ascontiguousarray(samples, np.float32),
        header["fs_hz"],
        "uV",
        (array,),
        tuple(AuxTrack(**filled(track)) for track in header["aux"]),
        rejected=frozenset(channel - 1 for channel in header["rejected_channels"]),
        file_channels=tuple(header["file_channels"]),
        truth=truth,
        state=header["state"],
        events=tuple(Event(**event) for event in header["events"]),
        damage=tuple(map(_stretch, header["damage"])),
        cleared=tuple(map(_stretch, header["cleared"])),
    )

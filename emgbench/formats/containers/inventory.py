"""What a project's arrays hold, in brief: enough to tell whether another project holds less."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from emgbench.formats.containers.project import header_of, prefix_of

# A channel is known by this many samples, spread over its length. They are enough to tell any two
# signals apart, and few enough to read from a file of gigabytes at once.
_SAMPLES_PER_SIGNATURE = 512
_STORED_RESULTS = ("estimate", "parts")

Member = tuple[int, int]
"""A unit in a project: the index of its recording, and its number."""


@dataclass(frozen=True)
class Row:
    """A row of results, without the estimates. `unit` is set if it is of a whole unit."""

    text: str
    unit: int | None


@dataclass(frozen=True)
class Held:
    """One recording of a project, and the work on it.

    `channels` has a signature of each channel that is not flat, and `units` one of each unit's
    firings. `corrections` has an item for each firing or unit that was added, deleted or named, and
    for each verdict of a review.
    `marks` are the items that options can set as well, by what a message calls them.
    """

    name: str
    is_simulated: bool
    channels: frozenset[bytes]
    units: Mapping[int, bytes]
    has_found_units: bool
    corrections: frozenset[tuple[object, ...]]
    rows: frozenset[Row]
    marks: Mapping[str, frozenset[str]]
    settings: str


@dataclass(frozen=True)
class Inventory:
    """`links` has each two tracked units, with the user's decision on them or ""."""

    recordings: tuple[Held, ...]
    links: frozenset[tuple[Member, Member, str]]


def inventory_of(name: str, arrays: Mapping[str, Any]) -> Inventory:
    """`arrays` may be an open HDF5 file, of which little is then read."""
    header = header_of(name, arrays)
    recordings = (
        _held(each, arrays, arrays[f"{prefix_of(number)}samples_uv"])
        for number, each in enumerate([header, *header["more_recordings"]], 1)
    )
    links = (
        (one, other, link.get("decision", ""))
        for link in header["links"]
        for one, other in combinations(enumerate(link["units"]), 2)
        if one[1] is not None and other[1] is not None
    )
    return Inventory(tuple(recordings), frozenset(links))


def channel_signatures(samples: Any) -> frozenset[bytes]:
    """One for each channel that is not flat."""
    some = np.asarray(samples[:, :: max(samples.shape[1] // _SAMPLES_PER_SIGNATURE, 1)], np.float32)
    return frozenset(_signature(each) for each in some if (each[1:] != each[:-1]).any())


def _held(plain: Mapping[str, Any], arrays: Mapping[str, Any], samples: Any) -> Held:
    state = plain["state"] or {}
    forces = [(t["name"], t.get("offset"), t.get("maximum")) for t in plain["aux"] if t["is_force"]]
    marks = {
        "bad channels": state.get("bad_channels") or (),
        "marks of damaged and sound stretches": [*plain["damage"], *plain["cleared"]],
        "markers and stimuli": plain["events"],
        "auxiliary tracks": [track["name"] for track in plain["aux"]],
        "a calibration of the force": [force for force in forces if any(force[1:])],
    }
    settings = [plain[key] for key in ("fs_hz", "ied_mm", "channel_map", "montage")]
    return Held(
        name=plain["name"],
        is_simulated=bool(plain["truth"]),
        channels=channel_signatures(samples),
        units={unit["number"]: _signature(_firings(unit, arrays)) for unit in plain["units"]},
        has_found_units=bool(plain["units"] and state.get("found_by")),
        corrections=_corrections(plain, arrays) | _verdicts(state.get("review") or {}),
        rows=frozenset(map(_row, state.get("measurements", ()))),
        marks={kind: frozenset(map(_text, items)) for kind, items in marks.items()},
        settings=_text([*settings, forces, state.get("preprocessing")]),
    )


def _corrections(
    plain: Mapping[str, Any], arrays: Mapping[str, Any]
) -> frozenset[tuple[object, ...]]:
    def items(units: list[Any]) -> set[tuple[object, ...]]:
        names = {(unit["number"], unit["name"]) for unit in units}
        return names | {(u["number"], f) for u in units for f in _firings(u, arrays).tolist()}

    if plain["original_units"] is None:
        return frozenset()
    return frozenset(items(plain["units"]) ^ items(plain["original_units"]))


def _verdicts(review: Mapping[str, Any]) -> frozenset[tuple[object, ...]]:
    marks = {(key,) for key in ("is_reviewed", "left_out") if review.get(key)}
    return frozenset({*marks, *(("verdict", *each) for each in review.get("units", ()))})


def _row(plain: Mapping[str, Any]) -> Row:
    request = plain["request"]
    asked = {key: value for key, value in plain.items() if key not in _STORED_RESULTS}
    return Row(_text(asked), None if request.get("firings") else request.get("unit"))


def _firings(unit: Mapping[str, Any], arrays: Mapping[str, Any]) -> np.ndarray:
    return np.asarray(arrays[unit["firings"]["array"]], np.int64).ravel()


def _signature(values: np.ndarray) -> bytes:
    return hashlib.sha256(values.tobytes()).digest()


def _text(plain: object) -> str:
    return json.dumps(plain, sort_keys=True)

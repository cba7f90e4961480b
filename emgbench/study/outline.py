"""What a study must know of a project's file, read in milliseconds and without its samples."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emgbench.formats.containers.inventory import channel_signatures
from emgbench.formats.containers.project import HEADER, header_of, prefix_of
from emgbench.formats.containers.variables import CHECKSUM
from emgbench.study.records import Record, joined_digest, stamp_of

# Of a digest's hexadecimal digits, as many as tell any study's recordings and units apart.
_DIGITS = 16


def outline_of(path: Path) -> Record:
    """A project's `work`, `recordings` and `decisions` on tracks, as plain data.

    `work` is a digest of all that bears on a measurement, which a review does not. Each recording
    has a digest of its `samples`, its `review`, and for each of its `units` a key. That key stays
    when the unit is corrected or its recording joins another project, and goes when the units are
    found anew. A decision names its units by these keys.
    """
    import h5py

    stamp = stamp_of(path)
    try:
        with path.open("rb") as file, h5py.File(file, "r") as arrays:
            return _outline(path.name, arrays) | {"stamp": stamp}
    except Exception:  # the library may raise anything; opening the project will name the cause
        return {"work": f"unreadable {stamp}", "recordings": [], "decisions": [], "stamp": stamp}


def _outline(name: str, arrays: Any) -> Record:
    header = header_of(name, arrays)
    described = [header, *header["more_recordings"]]
    recordings = []
    for number, plain in enumerate(described, 1):
        channels = channel_signatures(arrays[f"{prefix_of(number)}samples_uv"])
        samples = joined_digest(sorted(channel.hex() for channel in channels))[:_DIGITS]
        recordings.append(
            {
                "samples": samples,
                "review": (plain["state"] or {}).get("review"),
                "units": _unit_keys(plain, arrays, samples),
            }
        )
    decisions = [
        {"decision": link["decision"], "units": _keys_in(link, recordings)}
        for link in header["links"]
        if link.get("decision")
    ]
    checksums = [f"{key} {arrays[key].attrs.get(CHECKSUM)}" for key in arrays if key != HEADER]
    work = joined_digest([*map(_measured_part, described), *sorted(checksums)])
    return {"work": work, "recordings": recordings, "decisions": decisions}


def _unit_keys(plain: Mapping[str, Any], arrays: Any, samples: str) -> dict[str, str]:
    as_found = {unit["number"]: unit for unit in plain["original_units"] or plain["units"]}
    keys = {}
    for number in (unit["number"] for unit in plain["units"]):
        firings = arrays[as_found[number]["firings"]["array"]][()] if number in as_found else None
        origin = "by hand" if firings is None else firings.tobytes().hex()
        keys[str(number)] = joined_digest([samples, str(number), origin])[:_DIGITS]
    return keys


def _keys_in(link: Mapping[str, Any], recordings: list[Record]) -> list[str]:
    members = zip(link["units"], recordings, strict=True)
    return [own["units"][str(unit)] for unit, own in members if str(unit) in own["units"]]


def _measured_part(plain: Mapping[str, Any]) -> str:
    """A recording's description without what saving or reviewing it changes."""
    state = {k: v for k, v in (plain["state"] or {}).items() if k not in ("review", "current")}
    state["measurements"] = [row["request"] for row in state.get("measurements", ())]
    own = {k: v for k, v in plain.items() if k not in ("name", "more_recordings")}
    return json.dumps(own | {"state": state}, sort_keys=True)

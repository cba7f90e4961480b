"""A workspace as the plain data that a project file holds, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from emgbench.analysis.request import Request
from emgbench.analysis.workspace import Measurement, Workspace
from emgbench.errors import InputError
from emgbench.recording.filters import Preprocessing


def plain_state(workspace: Workspace) -> dict[str, Any]:
    """The estimates are there for other programs; emgbench computes them again on opening."""
    state = workspace.state
    return {
        "preprocessing": asdict(state.preprocessing),
        "bad_channels": sorted(channel + 1 for channel in state.bad_channels),
        "measurements": [
            asdict(row) | {"estimate": result.estimate.as_dict() if result else None}
            for row in state.measurements
            for result in [workspace.result(row)]
        ],
        "current": state.current,
    }


def restore_state(workspace: Workspace, plain: Mapping[str, Any]) -> None:
    try:
        workspace.edit(
            preprocessing=Preprocessing(**_with_tuples(plain["preprocessing"])),
            bad_channels=frozenset(channel - 1 for channel in plain["bad_channels"]),
            measurements=tuple(
                Measurement(row["id"], row["label"], Request(**_with_tuples(row["request"])))
                for row in plain["measurements"]
            ),
            current=plain["current"],
        )
    except (KeyError, TypeError) as error:
        raise InputError("The windows and settings saved in this project are damaged.") from error


def _with_tuples(plain: Any) -> Any:
    """JSON knows only lists, but requests must be hashable."""
    if isinstance(plain, dict):
        return {key: _with_tuples(value) for key, value in plain.items()}
    return tuple(map(_with_tuples, plain)) if isinstance(plain, list) else plain

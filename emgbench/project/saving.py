"""A project's work as the plain data that its file holds, and back."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.containers.project import project_arrays
from emgbench.formats.writers.writing import check_target, write_project
from emgbench.measure.choices import cv_question_from, every_choice
from emgbench.measure.questions import CvQuestion, UnitSearch, ZoneQuestion
from emgbench.motor_units.tracking.matches import Link
from emgbench.progress import Progress, no_progress
from emgbench.project.project import Project
from emgbench.project.review import Review
from emgbench.project.saved_estimate import SavedEstimate
from emgbench.project.saved_results import differing_estimates, saved_estimates
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.filters import Preprocessing


def save_project(project: Project, path: Path, progress: Progress = no_progress) -> None:
    """Every recording with its work, and the links, as .emgb, .mat or .npz."""
    recordings = [each.state.recording for each in project.workspaces]
    check_target(path, *recordings)
    sources = [file for recording in recordings for file in recording.source_files]
    write_project(project_as_arrays(project), path, sources, project.seen, progress)


def project_as_arrays(project: Project, with_estimates: bool = True) -> dict[str, Any]:
    (recording, state), *others = (
        (each.state.recording, plain_state(each, with_estimates)) for each in project.workspaces
    )
    return project_arrays(recording, state, others, [asdict(link) for link in project.links])


def plain_state(workspace: Workspace, with_estimates: bool = True) -> dict[str, Any]:
    """A workspace's settings and rows of results as plain data.

    emgbench measures each row again on opening, and compares it with the estimate stored here.
    Without today's estimates, those that the project was opened with are stored again.
    """
    state = workspace.state
    rows = [
        {"id": row.id, "label": row.label, "request": every_choice(row.question)}
        | _plain_result(workspace, row, with_estimates)
        for row in state.measurements
    ]
    return {
        "preprocessing": asdict(state.preprocessing),
        "bad_channels": sorted(channel + 1 for channel in state.bad_channels),
        "measurements": rows,
        "current": state.current,
        "found_by": state.found_by and asdict(state.found_by),
        "zones": {"method": state.zones.method, "settings": state.zones.settings},
        "review": asdict(state.review),
    }


def _plain_result(workspace: Workspace, row: Measurement, with_estimates: bool) -> dict[str, Any]:
    """A row's `estimate` and `parts`. Saved estimates that differ stay in its `earlier`."""
    result = workspace.result(row) if with_estimates else None
    saved = saved_estimates(workspace, row)
    if result and not (result.is_preliminary and saved):
        earlier = [asdict(each) for each in differing_estimates(workspace, row)]
        estimate = result.estimate.as_dict() | asdict(SavedEstimate.of(result))
        # A preliminary estimate is not the one that the window goes on to show.
        estimate |= {"earlier": earlier, "is_preliminary": result.is_preliminary}
        return {"estimate": estimate, "parts": [part.as_dict() for part in result.parts]}
    if not saved:
        return {"estimate": None, "parts": []}
    *earlier, newest = map(asdict, saved)
    return {"estimate": newest | {"earlier": earlier}, "parts": []}


def saved_filters(plain: Mapping[str, Any]) -> Preprocessing:
    with _undamaged():
        return Preprocessing(**_with_tuples(plain["preprocessing"]))


def without_electrodes(plain: Mapping[str, Any]) -> dict[str, Any]:
    """The saved work without its choices of electrodes, which another layout would make wrong."""
    automatic: dict[str, Any] = {
        "column": None,
        "electrodes": None,
        "zone_mm": None,
        "excluded_lines": [],
    }
    with _undamaged():
        rows = [
            row | {"request": row["request"] | automatic, "estimate": None}
            for row in plain["measurements"]
        ]
    return {**plain, "bad_channels": None, "measurements": rows}


def restore_state(workspace: Workspace, plain: Mapping[str, Any]) -> None:
    """Restore the saved work, except the filters, which are needed before there is a workspace."""
    recording, changes = workspace.state.recording, dict[str, Any]()
    units = {unit.number for unit in recording.units}
    with _undamaged():
        rows = [
            Measurement(row["id"], row["label"], _question(row["request"]))
            for row in plain["measurements"]
        ]
        if (bad := plain["bad_channels"]) is not None:
            changes["bad_channels"] = frozenset(
                c - 1 for c in bad if 0 < c <= recording.channel_count
            )
        if found_by := plain.get("found_by"):
            changes["found_by"] = UnitSearch(**_with_tuples(found_by))
        changes["zones"] = ZoneQuestion(**_with_tuples(plain.get("zones", {})))
        changes["review"] = Review.from_plain(plain.get("review")).of_units(units)
        kept = tuple(row for row in rows if row.unit is None or row.unit in units)
        workspace.edit(measurements=kept, current=plain["current"], **changes)
        if saved_filters(plain) == workspace.state.preprocessing:
            workspace.saved_state = workspace.state
            workspace.saved_estimates = _saved_estimates(plain, {row.id for row in kept})


def _saved_estimates(
    plain: Mapping[str, Any], ids: set[int]
) -> dict[int, tuple[SavedEstimate, ...]]:
    return {
        row["id"]: tuple(map(SavedEstimate.from_plain, [*estimate.get("earlier", ()), estimate]))
        for row in plain["measurements"]
        if row["id"] in ids
        and (estimate := row.get("estimate"))
        and not estimate.get("is_preliminary")
    }


def saved_links(plain: Sequence[Mapping[str, Any]]) -> list[Link]:
    with _undamaged():
        return [Link(**_with_tuples(link)) for link in plain]


def _question(plain: Mapping[str, Any]) -> CvQuestion:
    """Earlier releases also stored choices that had no effect, which are dropped."""
    return cv_question_from(plain)[0]


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, InputError) as error:
        raise InputError("The windows and settings saved in this project are damaged.") from error


def _with_tuples(plain: Any) -> Any:
    """JSON knows only lists, but questions must be hashable."""
    if isinstance(plain, dict):
        return {key: _with_tuples(value) for key, value in plain.items()}
    return tuple(map(_with_tuples, plain)) if isinstance(plain, list) else plain

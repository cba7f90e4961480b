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
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.filters import Preprocessing


def save_project(
    project: Project, path: Path, with_estimates: bool = True, progress: Progress = no_progress
) -> None:
    """Every recording with its work, and the links, as .emgb, .mat or .npz."""
    recordings = [each.state.recording for each in project.workspaces]
    check_target(path, *recordings)
    sources = [file for recording in recordings for file in recording.source_files]
    write_project(project_as_arrays(project, with_estimates), path, sources, project.seen, progress)


def project_as_arrays(project: Project, with_estimates: bool = True) -> dict[str, Any]:
    (recording, state), *others = (
        (each.state.recording, plain_state(each, with_estimates)) for each in project.workspaces
    )
    return project_arrays(recording, state, others, [asdict(link) for link in project.links])


def plain_state(workspace: Workspace, with_estimates: bool = True) -> dict[str, Any]:
    """A workspace's settings and rows of results as plain data.

    The estimates are included for other programs; emgbench computes them again on opening.
    """
    state, rows = workspace.state, []
    for row in state.measurements:
        result = workspace.result(row) if with_estimates else None
        parts = [part.as_dict() for part in result.parts] if result else []
        rows.append(
            {
                "id": row.id,
                "label": row.label,
                "request": every_choice(row.question),
                "estimate": result and result.estimate.as_dict(),
                "parts": parts,
            }
        )
    return {
        "preprocessing": asdict(state.preprocessing),
        "bad_channels": sorted(channel + 1 for channel in state.bad_channels),
        "measurements": rows,
        "current": state.current,
        "found_by": state.found_by and asdict(state.found_by),
        "zones": {"method": state.zones.method, "settings": state.zones.settings},
    }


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
        rows = [row | {"request": row["request"] | automatic} for row in plain["measurements"]]
    return {**plain, "bad_channels": None, "measurements": rows}


def restore_state(workspace: Workspace, plain: Mapping[str, Any]) -> None:
    """Restore the saved work, except the filters, which are needed before there is a workspace."""
    recording, changes = workspace.state.recording, dict[str, Any]()
    numbers = {None} | {unit.number for unit in recording.units}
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
        kept = tuple(row for row in rows if row.unit in numbers)
        workspace.edit(measurements=kept, current=plain["current"], **changes)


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
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError("The windows and settings saved in this project are damaged.") from error


def _with_tuples(plain: Any) -> Any:
    """JSON knows only lists, but questions must be hashable."""
    if isinstance(plain, dict):
        return {key: _with_tuples(value) for key, value in plain.items()}
    return tuple(map(_with_tuples, plain)) if isinstance(plain, list) else plain

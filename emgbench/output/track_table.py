"""The table of tracked units, which has the same columns for a project and for a study."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from emgbench.measure.experiments.tracked import TRACKED, counts
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.analysis import Analysis
from emgbench.output.columns import CHANGE_COLUMNS, UNIT_HEADERS
from emgbench.output.experiments.tables import ACTIVITY_COLUMNS
from emgbench.output.spreadsheets import Table, table_of
from emgbench.output.tables import change_cells, unit_rows, yes_or_no
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.project.links import tracks_of
from emgbench.project.project import Project
from emgbench.project.recipe import compute_awaited
from emgbench.project.rows import select_unit, unit_question

Row = dict[str, Any]

_FIRST_HEADERS = (
    *("track", "recording_number", "recording", "unit", "similarity", "match_status", "decision"),
    *("counted", "cv_m_s", "ci95_low_m_s", "ci95_high_m_s", "precision_m_s", "status"),
    *("amplitude_uv", "discharge_rate_hz", *ACTIVITY_COLUMNS, *(f"{k}_change" for k in TRACKED)),
)
TRACK_HEADERS = tuple(
    dict.fromkeys((*_FIRST_HEADERS, "match_reason", *UNIT_HEADERS, "same_place", *CHANGE_COLUMNS))
)
_CHANGE_HEADERS = ("variable", "recording", "units", "mean", "ci95_low", "ci95_high")
_ELECTRODES = ("column", "first_electrode", "last_electrode")


def track_rows(number: int, link: Link, units: Sequence[Mapping[Any, Row]]) -> list[Row]:
    """A track's row in each recording that has it; a change is from the first of them.

    `units` has each recording's rows of the table of units, by their numbers.
    """
    present = {n + 1: units[n][unit] for n, unit in enumerate(link.units) if unit in units[n]}
    shared = {
        "track": number,
        "similarity": link.similarity,
        "match_status": link.status,
        "match_reason": link.reason,
        "decision": link.decision,
        "counted": yes_or_no(counts(link)),
        "same_place": same_place(list(present.values())),
    }
    rows = [row | shared | {"recording_number": place} for place, row in present.items()]
    for row in rows[1:]:
        row |= {f"{key}_change": difference(key, rows[0], row) for key in TRACKED}
    return rows


def difference(key: str, first: Row, second: Row) -> float | None:
    """Second minus first. A CV counts only if it is `ok`, and forces only in one unit."""
    if key == "cv_m_s" and not first["status"] == second["status"] == "ok":
        return None
    if key == "recruitment_force" and first.get("force_unit") != second.get("force_unit"):
        return None
    before, after = first.get(key), second.get(key)
    return None if before is None or after is None else after - before


def same_place(rows: Sequence[Row]) -> str:
    """Whether the rows' CVs are of the same electrodes; empty with fewer than two."""
    places = [tuple(map(row.get, _ELECTRODES)) for row in rows if row.get("first_electrode")]
    return yes_or_no(len(set(places)) == 1) if len(places) > 1 else ""


def track_sheets(project: Project, progress: Progress = no_progress) -> dict[str, Table]:
    """The tracks, and the mean changes over them."""
    project, units = project.copy(), []
    for place, workspace in enumerate(project.workspaces):
        for unit in (link.units[place] for link in project.links):
            if unit is not None:
                select_unit(workspace, unit_question(workspace, unit), unit)
        count = len(project.workspaces)
        compute_awaited(workspace, progress_part(progress, place / count, (place + 1) / count))
        name = {"recording": workspace.state.recording.name or f"Recording {place + 1}"}
        units.append({row["unit"]: row | name for row in unit_rows(Analysis(workspace))})
    rows = [row for n, link in enumerate(project.links, 1) for row in track_rows(n, link, units)]
    tracks = tracks_of(project, standing_at(progress, 1))
    for row in rows:
        if change := tracks.cv_changes[row["track"] - 1][row["recording_number"] - 1]:
            row |= change_cells(change)
    changes = [
        asdict(change) | dict(zip(("ci95_low", "ci95_high"), change.ci95 or (), strict=False))
        for change in tracks.changes()
    ]
    return {"Tracks": table_of(rows, TRACK_HEADERS), "Changes": table_of(changes, _CHANGE_HEADERS)}

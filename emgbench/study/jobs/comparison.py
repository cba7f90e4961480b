"""One subject's recordings beside one another: which units are the same, and what has changed."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from emgbench.formats.options import ReadOptions
from emgbench.measure.change import LabelledChange, measure_change
from emgbench.measure.experiments.tracked import counts
from emgbench.measure.experiments.tracking import fingerprints_of, match_tracks, members_of
from emgbench.measure.questions import ChangeQuestion, TrackingQuestion, Window
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.tables import change_cells, yes_or_no
from emgbench.progress import Progress, no_progress
from emgbench.project.opening import open_file
from emgbench.project.project import Project
from emgbench.project.workspace import Workspace
from emgbench.reasons import Reason
from emgbench.study.fingerprint import software_digest
from emgbench.study.jobs.kept import Kept
from emgbench.study.records import Record, read_record, write_record
from emgbench.study.task import Outcome

# A baseline, the recording that is compared with it, and one to spare. More would only take memory.
_MOST_OPEN_PROJECTS = 3

Opener = Callable[[int], Workspace]
"""Gives a member's recording by its index."""


def compare(
    question: Record,
    record_path: str,
    force: bool,
    kept: Kept | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """Answer a `Group`'s question, unless the same software has done so already."""
    path, members = Path(record_path), question["members"]
    known = read_record(path)
    if force or known.get("software") != software_digest():
        known = {}
    if known.get("question") == question:
        return Outcome(known, known["warnings"], was_skipped=True)

    @lru_cache(_MOST_OPEN_PROJECTS)
    def project(name: str) -> Project:
        file = path.parents[1] / name
        return (kept and kept.project_in(file)) or open_file(file, ReadOptions(), {}).project

    def opened(index: int) -> Workspace:
        progress(0)
        return project(members[index]["project"]).workspaces[members[index]["place"] - 1]

    links, notes = _links(question, opened, progress)
    record = {
        "question": question,
        "software": software_digest(),
        "links": [asdict(link) for link in links],
        "changes": [
            _changes(pair, question, links, known.get("changes", []), opened, progress)
            for pair in question["pairs"]
        ],
        "warnings": notes,
    }
    write_record(path, record)
    return Outcome(record, notes)


def _changes(
    pair: list[int],
    question: Record,
    links: list[Link],
    known: list[Record],
    opened: Opener,
    progress: Progress,
) -> Record:
    """The `rows` of the muscle and the tracks of two members, unless they are among the `known`."""
    tracks = [replace(link, units=tuple(link.units[index] for index in pair)) for link in links]
    tracks = [link for link in tracks if None not in link.units and link.decision != "rejected"]
    inputs = [question["members"][index] for index in pair]
    inputs += [[*link.units, counts(link), link.reason_code] for link in tracks]
    rows = next((each["rows"] for each in known if each["inputs"] == inputs), None)
    if rows is None:
        first, later = map(opened, pair)
        units = {(link.units[0] or 0, link.units[1] or 0): link for link in tracks}
        asked = ChangeQuestion(_window_of(first), _window_of(later), tuple(units))
        result = measure_change(first.signals, later.signals, asked, progress)
        rows = [_row(each, units, first.signals.layout.ied_mm) for each in result.labelled(2)]
    return {"members": pair, "inputs": inputs, "rows": rows}


def _window_of(workspace: Workspace) -> Window:
    """The span of the first window, or without one of the first row of a unit."""
    rows = sorted(workspace.state.measurements, key=lambda row: not row.is_window)
    return Window(rows[0].question.start_s, rows[0].question.end_s) if rows else Window()


def _row(change: LabelledChange, tracks: Mapping[Any, Link], ied_mm: float) -> Record:
    """A track that is in doubt hands its doubt to its change."""
    units = {"unit": change.unit, "other_unit": change.other_unit}
    link, doubt = tracks.get((change.unit, change.other_unit)), None
    if link and link.reason_code and not counts(link):
        doubt = Reason(link.reason_code, link.reason)
    along_mm, across_mm = change.shift_mm or (None, None)
    fit: Record = {"shift_along_mm": along_mm, "shift_across_mm": across_mm, "match": change.match}
    fit["turned"] = yes_or_no(change.is_turned)
    # Beyond half a spacing, an electrode lies nearer to where its neighbour was.
    fit["has_moved"] = change.is_turned or max(map(abs, change.shift_mm or [0])) > ied_mm / 2
    return units | change_cells(change.doubted(doubt)) | fit


def _links(question: Record, opened: Opener, progress: Progress) -> tuple[list[Link], list[str]]:
    """Units are matched between the recordings that have one layout."""
    members, layouts = question["members"], defaultdict[object, dict[int, Fingerprints]](dict)
    with_units = [index for index, member in enumerate(members) if member["units"]]
    for index in with_units if len(with_units) > 1 else ():
        prints = fingerprints_of(opened(index).signals)
        layouts[prints.geometry][index] = prints
    links, notes = [], []
    for alike in layouts.values():
        if len(alike) == 1:
            name = Path(members[min(alike)]["project"]).stem
            notes.append(f"No other recording of its subject has the layout of {name}.")
            continue
        decided = (
            Link(tuple(each["units"][index] for index in alike), decision=each["decision"])
            for each in question["decisions"]
        )
        asked = TrackingQuestion(tuple(link for link in decided if len(members_of(link)) > 1))
        for link in match_tracks(list(alike.values()), asked, progress).links:
            units = dict(zip(alike, link.units, strict=True))
            links.append(replace(link, units=tuple(map(units.get, range(len(members))))))
    return links, notes

"""One subject's recordings beside one another: which of their units are the same."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path

from emgbench.formats.options import ReadOptions
from emgbench.measure.experiments.tracking import fingerprints_of, match_tracks, members_of
from emgbench.measure.questions import TrackingQuestion
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.progress import Progress, no_progress
from emgbench.project.opening import open_file
from emgbench.project.project import Project
from emgbench.project.workspace import Workspace
from emgbench.study.fingerprint import software_digest
from emgbench.study.records import Record, read_record, write_record
from emgbench.study.task import Outcome

# A baseline, the recording that is compared with it, and one to spare. More would only take memory.
_MOST_OPEN_PROJECTS = 3

Opener = Callable[[int], Workspace]
"""Gives a member's recording by its index."""


def compare(
    question: Record, record_path: str, force: bool, progress: Progress = no_progress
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
        return open_file(path.parents[1] / name, ReadOptions(), {}).project

    def opened(index: int) -> Workspace:
        progress(0)
        return project(members[index]["project"]).workspaces[members[index]["place"] - 1]

    links, notes = _links(question, opened, progress)
    record = {
        "question": question,
        "software": software_digest(),
        "links": [asdict(link) for link in links],
        "warnings": notes,
    }
    write_record(path, record)
    return Outcome(record, notes)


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

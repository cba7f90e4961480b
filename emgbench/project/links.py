"""The links between the units of a project's recordings: finding, editing and measuring them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from emgbench.errors import InputError
from emgbench.measure.experiments.tracked import Tracks
from emgbench.measure.experiments.tracking import (
    fingerprints_of,
    match_tracks,
    measure_tracks,
    members_of,
    with_decisions,
)
from emgbench.measure.questions import TrackingQuestion
from emgbench.motor_units.tracking.matches import Link, Matching
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.project.project import Project
from emgbench.project.unit_activity import known_results, recruitment_question
from emgbench.project.workspace import Workspace

Decision = Literal["", "accepted", "rejected"]


def find_links(workspaces: Sequence[Workspace], progress: Progress = no_progress) -> Matching:
    """Match the units of every two recordings. It changes nothing, so may run on any thread."""
    if len(workspaces) < 2:
        raise InputError("Matching units needs at least two recordings; add another.")
    prints = []
    for done, workspace in enumerate(workspaces):
        progress(0.3 * done / len(workspaces))
        prints.append(fingerprints_of(workspace.signals))
    if sum(bool(each.numbers) for each in prints) < 2:
        bare = next(w.state.recording for w in workspaces if not w.state.recording.units)
        raise InputError(f"{bare.name or 'A recording'} holds no motor units; find some first.")
    return match_tracks(prints, TrackingQuestion(), progress_part(progress, 0.3, 1))


def put_links(project: Project, found: Sequence[Link]) -> None:
    """Replace the project's links by those found, but keep the decisions made by now."""
    project.set_links(with_decisions(found, project.links))


def decide(project: Project, index: int, decision: Decision) -> None:
    """Accept or reject the link of this index, or with "" leave it to the matching again."""
    link = replace(_link(project, index), decision=decision)
    _put(project, index, link, is_claiming=decision != "rejected")


def relink(project: Project, index: int | None, units: Sequence[int | None]) -> None:
    """Link these units, one or None for each recording, as a new link or instead of an old one."""
    if len(units) != len(project.workspaces):
        raise InputError(
            f"Give a unit or None for each of the {len(project.workspaces)} recordings."
        )
    for workspace, number in zip(project.workspaces, units, strict=True):
        if number is not None:
            workspace.state.recording.unit(number)
    link = Link(tuple(None if n is None else int(n) for n in units), decision="accepted")
    if len(members_of(link)) < 2:
        raise InputError("A link joins units of at least two recordings; reject it to undo it.")
    if index is not None and _link(project, index).units == link.units:
        link = replace(project.links[index], decision="accepted")
    _put(project, len(project.links) if index is None else index, link, is_claiming=True)


def tracks_of(project: Project, progress: Progress = no_progress, with_cv: bool = True) -> Tracks:
    """The links, with thresholds and rates, and unless declined the CV of each linked unit."""
    asked = tuple(
        recruitment_question(workspace, {link.units[n] for link in project.links if with_cv})
        for n, workspace in enumerate(project.workspaces)
    )
    return measure_tracks(
        [workspace.signals for workspace in project.workspaces],
        TrackingQuestion(project.links, asked),
        progress,
        [known_results(workspace) for workspace in project.workspaces],
    )


def _link(project: Project, index: int) -> Link:
    if not 0 <= index < len(project.links):
        raise InputError(f"There is no track {index + 1}: the project has {len(project.links)}.")
    return project.links[index]


def _put(project: Project, index: int, link: Link, is_claiming: bool) -> None:
    """Store a link, and take its units from any other: a unit is in one link only."""
    claimed = members_of(link) if is_claiming else set()
    links = [
        other
        if other.decision == "rejected"
        else replace(
            other, units=tuple(None if m in claimed else m[1] for m in enumerate(other.units))
        )
        for other in project.links
    ]
    links[index : index + 1] = [link]
    project.set_links(links)

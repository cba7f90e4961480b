"""The links between the units of a project's recordings: finding, editing and measuring them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from emgbench.errors import InputError
from emgbench.measure.change import ChangeResult
from emgbench.measure.experiments.changes import (
    change_of_tracks,
    matched_for_change,
    with_cv_changes,
)
from emgbench.measure.experiments.tracked import Tracks
from emgbench.measure.experiments.tracking import (
    fingerprints_of,
    match_tracks,
    measure_tracks,
    members_of,
    with_decisions,
)
from emgbench.measure.questions import TrackingQuestion, Window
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
    recordings = [workspace.signals for workspace in project.workspaces]
    tracks = measure_tracks(
        recordings,
        TrackingQuestion(project.links, asked),
        progress_part(progress, 0, 0.7),
        [known_results(workspace) for workspace in project.workspaces],
    )
    if not with_cv:
        return tracks
    return with_cv_changes(tracks, recordings, progress_part(progress, 0.7, 1))


def changes_of(
    project: Project,
    baseline: int = 0,
    window: Window | None = None,
    progress: Progress = no_progress,
    others: Sequence[int] | None = None,
    matches: bool = False,
) -> dict[int, ChangeResult]:
    """The change of CV from the baseline to all `others` or every other recording, by index.

    It is of the muscle, and of each track that is not rejected. With `matches`, the units of two
    recordings that no link joins yet are matched for the purpose; the project stays as it is.
    """
    recordings = [workspace.signals for workspace in project.workspaces]
    if others is None:
        others = [place for place in range(len(recordings)) if place != baseline]
    changes = {}
    for done, other in enumerate(others):
        step = progress_part(progress, done / len(others), (done + 1) / len(others))
        links = [replace(k, units=(k.units[baseline], k.units[other])) for k in project.links]
        links = [link for link in links if None not in link.units]
        pair = recordings[baseline], recordings[other]
        if matches and not links:
            links = matched_for_change(*pair, progress_part(step, 0, 0.3))
        changes[other] = change_of_tracks(
            *pair, links, window or Window(), progress_part(step, 0.3, 1)
        )
    return changes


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

"""The change of CV from one recording to each of the others, for the muscle and its tracks."""

from collections.abc import Sequence
from dataclasses import replace

from emgbench.measure.change import ChangeResult, UnitChange, measure_change
from emgbench.measure.cv.course import grid_of
from emgbench.measure.experiments.tracked import Tracks, counts
from emgbench.measure.experiments.tracking import fingerprints_of
from emgbench.measure.questions import ChangeQuestion, Window
from emgbench.motor_units.tracking.matches import Link, match_units
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import Reason
from emgbench.recording.signals import Signals
from emgbench.velocity.change.result import Change


def change_of_tracks(
    first: Signals,
    second: Signals,
    links: Sequence[Link],
    window: Window,
    progress: Progress = no_progress,
) -> ChangeResult:
    """`links` join these two recordings. One that is in doubt hands its doubt to its change."""
    tracks = {}
    for link in links:
        one, other = link.units
        if one is not None and other is not None and link.decision != "rejected":
            tracks[one, other] = link
    question = ChangeQuestion(window, window, tuple(sorted(tracks)))
    result = measure_change(first, second, question, progress)
    units = (_doubted(each, tracks[each.unit, each.other_unit]) for each in result.units)
    return replace(result, units=tuple(units))


def matched_for_change(first: Signals, second: Signals, progress: Progress) -> list[Link]:
    """The links between two recordings; none where one has no units, or their layouts differ."""
    if not (first.recording.units and second.recording.units and _are_alike(first, second)):
        return []
    return list(match_units([fingerprints_of(first), fingerprints_of(second)], progress).links)


def with_cv_changes(tracks: Tracks, recordings: Sequence[Signals], progress: Progress) -> Tracks:
    """The tracks with the change of each one's CV from the first recording to every later one."""
    columns: list[list[Change | None]] = [[None] * len(tracks.links)]
    for later in range(1, len(recordings)):
        step = progress_part(progress, (later - 1) / len(recordings), later / len(recordings))
        links = [replace(link, units=(link.units[0], link.units[later])) for link in tracks.links]
        found: dict[tuple[int | None, ...], Change] = {}
        if any(None not in link.units for link in links):
            result = change_of_tracks(recordings[0], recordings[later], links, Window(), step)
            found = {(each.unit, each.other_unit): each.change for each in result.units}
        columns.append([found.get(link.units) for link in links])
    return replace(tracks, cv_changes=tuple(zip(*columns, strict=True)))


def _are_alike(*recordings: Signals) -> bool:
    return len({grid_of(each, range(each.layout.columns)) for each in recordings}) == 1


def _doubted(unit: UnitChange, link: Link) -> UnitChange:
    if counts(link) or link.reason_code is None:
        return unit
    return replace(unit, change=unit.change.doubted(Reason(link.reason_code, link.reason)))

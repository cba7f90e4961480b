"""Finds the same motor units in several recordings, and measures them in each."""

from collections.abc import Sequence
from dataclasses import replace

from emgbench.measure.cv.unit_signals import trains_of
from emgbench.measure.experiments.recruitment import KnownResults, measure_recruitment
from emgbench.measure.experiments.tracked import Tracks
from emgbench.measure.questions import TrackingQuestion
from emgbench.motor_units.tracking.fingerprints import Fingerprints, fingerprints
from emgbench.motor_units.tracking.matches import Link, Matching, match_units
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.recording.signals import Signals


def fingerprints_of(signals: Signals) -> Fingerprints:
    """The potentials by which a recording's units are matched, cached until a unit is edited."""
    key = ("fingerprints", trains_of(signals.recording))
    return signals.remembered(key, lambda: fingerprints(signals))


def match_tracks(
    prints: Sequence[Fingerprints], question: TrackingQuestion, progress: Progress = no_progress
) -> Matching:
    """Match the units of every two recordings, without overruling the user's decisions."""
    matching = match_units(prints, progress)
    return replace(matching, links=with_decisions(matching.links, question.links))


def measure_tracks(
    recordings: Sequence[Signals],
    question: TrackingQuestion,
    progress: Progress = no_progress,
    known: Sequence[KnownResults] = (),
) -> Tracks:
    """The question's links with what it asks of each recording, whose results may be `known`."""
    tables, count = [], len(recordings)
    for place, (signals, asked) in enumerate(zip(recordings, question.recordings, strict=True)):
        step = progress_part(progress, place / count, (place + 1) / count)
        tables.append(measure_recruitment(signals, asked, step, known[place] if known else None))
    names = (each.recording.name or f"Recording {n}" for n, each in enumerate(recordings, 1))
    return Tracks(tuple(names), question.links, tuple(tables))


def with_decisions(found: Sequence[Link], earlier: Sequence[Link]) -> tuple[Link, ...]:
    """The links that the user has accepted or rejected, and those found that agree with them."""
    decided = [link for link in earlier if link.decision]
    taken = {m for link in decided if link.decision == "accepted" for m in members_of(link)}
    rejected = [members_of(link) for link in decided if link.decision == "rejected"]
    links = list(decided)
    for link in found:
        members = members_of(link)
        twins = [n for n, old in enumerate(decided) if members_of(old) < members]
        if len(twins) == 1 and not (members - members_of(decided[twins[0]])) & taken:
            # A decided link that now reaches one more recording keeps its decision.
            links[twins[0]] = replace(link, decision=decided[twins[0]].decision)
        elif not members & taken and all(len(members & each) < 2 for each in rejected):
            links.append(link)
    return tuple(sorted(links, key=lambda link: min(members_of(link))))


def members_of(link: Link) -> set[tuple[int, int]]:
    """The link's units, each as its recording's index and its number."""
    return {(place, unit) for place, unit in enumerate(link.units) if unit is not None}

"""A study as its tables and pages see it: each recording with its labels, rows and review."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePath

from emgbench.project.review import Review
from emgbench.study.design import Design
from emgbench.study.folder import Folder, samples_in
from emgbench.study.index import Entry
from emgbench.study.labels import Labels
from emgbench.study.records import Record, read_record

Fresh = Mapping[str, Record]
"""The records that this run's workers sent, by their files' names. A shared disk may lag."""

_NOT_MEASURED = {"status": "not computed", "reason": "Its project has not been measured yet."}


@dataclass(frozen=True, eq=False)
class Member:
    """A recording of the study: the one at `place`, from 1, in its entry's project.

    `line` has its main result, warnings and settings, and `work` says of which state of the
    project they are. `unit_keys` name its units as decisions on tracks do.
    """

    entry: Entry
    place: int
    name: str
    labels: Labels
    line: Record
    tables: Mapping[str, list[Record]]
    review: Review
    unit_keys: Mapping[str, str]
    work: str

    @property
    def counts(self) -> bool:
        return not self.review.left_out

    @property
    def windows(self) -> list[Record]:
        return self.tables.get("windows", [])

    @property
    def units(self) -> list[Record]:
        return self.tables.get("units", [])

    def counts_unit(self, number: int) -> bool:
        return self.counts and self.review.decision_on(number) != "rejected"


@dataclass(frozen=True, eq=False)
class Study:
    """`failures` has each file without results, with the reason. `decisions` are on tracks."""

    path: Path
    members: list[Member]
    failures: list[tuple[Entry, str]]
    decisions: list[Record]
    design: Design

    def decisions_on(self, keys: Iterable[str]) -> list[Record]:
        """Those that name any of these units, the newest first."""
        places = {place for key in keys for place in self._decisions_by_unit.get(key, ())}
        return [self.decisions[place] for place in sorted(places)]

    @cached_property
    def _decisions_by_unit(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, decision in enumerate(self.decisions):
            for key in decision["units"]:
                places[key].append(place)
        return places

    def in_order(self) -> list[Member]:
        """By subject, and then from session to session."""
        return sorted(self.members, key=lambda member: self.design.order(member.labels))


def study_in(folder: Folder, fresh: Fresh | None = None) -> Study:
    """What the folder's records say. A recording counts for as long as its project is there."""
    members, failures, fresh = list[Member](), [], fresh or {}
    present = {entry for entry in folder.index.entries if folder.has_project(entry)}
    firsts = {samples for entry in present for samples in samples_in(folder.outline(entry))[:1]}
    for entry in folder.index.entries:
        record = fresh.get(entry.key) or read_record(folder.record_path(entry))
        if failure := record.get("failure"):
            if entry.key in fresh or entry in present or not _was_deleted(folder.source_of(entry)):
                failures.append((entry, failure))
        elif entry in present:
            members += _members_of(entry, record, folder.outline(entry), firsts)
    design = Design([each.labels for each in members], folder.index.baseline)
    return Study(folder.path, members, failures, _decisions(folder), design)


def _was_deleted(source: Path | None) -> bool:
    """Not so where the study was sent on without its recordings, whose folder is missing too."""
    return source is None or (source.parent.exists() and not source.exists())


def _members_of(entry: Entry, record: Record, outline: Record, firsts: set[str]) -> list[Member]:
    """Without the study's other recordings, which the user may have added to compare units."""
    members, own_count = [], len(record.get("as_read", ())) or 1
    held = dict(enumerate(outline.get("recordings", ()), 1))
    for place, line in enumerate(record.get("lines") or [_NOT_MEASURED], 1):
        known = held.get(place, {})
        if place > own_count and known.get("samples") in firsts:
            continue
        tables = {
            name: [row for row in rows if row["place"] == place]
            for name, rows in record.get("tables", {}).items()
        }
        review, keys = Review.from_plain(known.get("review")), known.get("units", {})
        named = (entry, place, entry.name, entry.labels)
        members.append(Member(*named, line, tables, review, keys, record.get("work", "")))
    return members if len(members) == 1 else list(map(_among_several, members))


def _among_several(member: Member) -> Member:
    """A project's recordings are one subject's: its sessions, or else the arrays of one session."""
    own, name = member.labels, member.line["recording"]
    apart = {"array": str(member.place)} if "session" in own else {"session": PurePath(name).stem}
    labels = {"subject": member.entry.name} | own | apart
    return replace(member, name=f"{member.name}: {name}", labels=labels)


def _decisions(folder: Folder) -> list[Record]:
    """Of every project in the folder. Where two contradict each other, the newer holds."""
    outlines = (
        outline
        for outline in folder.index.outlines.values()
        if outline["decisions"] and outline["stamp"]
    )
    kept, by_unit = list[Record](), defaultdict[str, list[Record]](list)
    for outline in sorted(outlines, key=lambda each: -each["stamp"][1]):
        own = [
            decision
            for decision in outline["decisions"]
            if not any(
                _clash(decision, newer) for key in decision["units"] for newer in by_unit[key]
            )
        ]
        kept += own
        for decision in own:
            for key in decision["units"]:
                by_unit[key].append(decision)
    return kept


def _clash(one: Record, other: Record) -> bool:
    shared = len(set(one["units"]) & set(other["units"]))
    return shared > 1 or (shared == 1 and one["decision"] == other["decision"] == "accepted")

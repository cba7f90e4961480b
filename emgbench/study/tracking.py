"""Which of a study's recordings have their units matched, and the table of the matches."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emgbench.study.fingerprint import joined_digest
from emgbench.study.folder import Contents
from emgbench.study.records import RECORDS, Record, read_record

MATCH_HEADERS = ("track", "similarity", "match_status", "match_reason")


@dataclass(frozen=True)
class Group:
    """The recordings with units of one subject, and of one muscle where that is a label."""

    subject: str
    members: Contents
    record_path: Path

    def arguments(self, force: bool) -> dict[str, object]:
        """Of the worker's `track`."""
        folder = self.record_path.parents[1]
        projects = {str(folder / f"{e.name}.emgb"): record["project"] for e, record in self.members}
        return {"projects": projects, "record_path": str(self.record_path), "force": force}


def groups_in(folder: Path, contents: Contents) -> list[Group]:
    members = defaultdict(list)
    for entry, record in contents:
        has_units = not record.get("failure") and record["tables"].get("units")
        # A project's own recordings are of one subject, though it has no label.
        subject = entry.labels.get("subject") or entry.name * (len(record.get("lines", ())) > 1)
        if has_units and subject:
            members[subject, entry.labels.get("muscle")].append((entry, record))
    groups = []
    for (subject, _), own in members.items():
        # Named by what went in, so that matches are never paired with other units.
        key = joined_digest(f"{entry.name} {record['project']}" for entry, record in own)
        groups.append(Group(subject, own, folder / RECORDS / f"tracks-{key[:16]}.json"))
    return [group for group in groups if _recordings_with_units(group) > 1]


def matches_in(
    groups: Sequence[Group], fresh: Mapping[Path, Record]
) -> dict[tuple[str, int, int], Record]:
    """`MATCH_HEADERS` by project, place in it and unit. Tracks count through the whole study."""
    matches, number = {}, 0
    for group in groups:
        record = fresh.get(group.record_path) or read_record(group.record_path)
        for link in record.get("links", ()):
            number += 1
            figures = (number, link["similarity"], link["status"], link["reason"])
            for name, place, unit in link["units"]:
                matches[name, place, unit] = dict(zip(MATCH_HEADERS, figures, strict=True))
    return matches


def _recordings_with_units(group: Group) -> int:
    return sum(len({row["place"] for row in r["tables"]["units"]}) for _, r in group.members)

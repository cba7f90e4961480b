"""Which of a study's recordings are compared with one another, and what came of it."""

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from emgbench.motor_units.tracking.matches import Link
from emgbench.study.members import Fresh, Member, Study
from emgbench.study.records import RECORDS, Record, joined_digest, read_record


@dataclass(frozen=True)
class Group:
    """The recordings that count of one subject, and of one muscle where that is a label."""

    study: Study
    subject: str
    muscle: str
    members: list[Member]

    @property
    def name(self) -> str:
        return f"{self.subject} {self.muscle}".strip()

    @property
    def record_path(self) -> Path:
        digest = joined_digest([self.subject, self.muscle])
        return self.study.path / RECORDS / f"subject-{digest[:16]}.json"

    @cached_property
    def question(self) -> Record:
        """All that decides how they compare, for the worker's `compare`."""
        members = [
            {"project": m.entry.project, "place": m.place, "work": m.work, "units": len(m.units)}
            for m in self.members
        ]
        pairs = [[first, later] for later, first in self.baselines.items() if first is not None]
        return {"members": members, "decisions": self._decisions(), "pairs": pairs}

    @cached_property
    def baselines(self) -> dict[int, int | None]:
        """For the index of each member after the baseline, that of its baseline, if it has one."""
        design, every = self.study.design, [member.labels for member in self.members]
        later = (index for index, labels in enumerate(every) if design.is_later(labels))
        return {index: design.baseline_for(every[index], every) for index in later}

    @property
    def has_work(self) -> bool:
        return bool(self.question["pairs"]) or sum(bool(m.units) for m in self.members) > 1

    def answer(self, fresh: Fresh) -> Record:
        """Empty unless it is to the present question, so that no match is of other units."""
        record = fresh.get(self.record_path.name) or read_record(self.record_path)
        return record if json.dumps(record.get("question")) == json.dumps(self.question) else {}

    def _decisions(self) -> list[Record]:
        """The study's decisions on these recordings, with a unit or None for each."""
        numbers = [{key: int(unit) for unit, key in m.unit_keys.items()} for m in self.members]
        decisions = []
        for each in self.study.decisions_on(key for own in numbers for key in own):
            units = [next((own[k] for k in each["units"] if k in own), None) for own in numbers]
            if len(units) - units.count(None) > 1:
                decisions.append({"decision": each["decision"], "units": units})
        return decisions


def groups_in(study: Study) -> list[Group]:
    members = defaultdict(list)
    for member in study.in_order():
        if member.counts and member.work and "subject" in member.labels:
            members[member.labels["subject"], member.labels.get("muscle", "")].append(member)
    return [Group(study, *key, own) for key, own in members.items()]


def links_in(answer: Record) -> list[Link]:
    """Each with a unit or None for every member of the group."""
    return [Link(**each | {"units": tuple(each["units"])}) for each in answer.get("links", ())]

"""The tables of a study's recordings, units and tracks, gathered from its records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from emgbench.measure.experiments.tracked import counts
from emgbench.measure.experiments.tracking import members_of
from emgbench.output import columns
from emgbench.output.spreadsheets import Table, table_of
from emgbench.output.tables import yes_or_no
from emgbench.output.track_table import TRACK_HEADERS, same_place, track_rows
from emgbench.study.index import FAILURES, RESULTS, Entry
from emgbench.study.labels import STANDARD_LABELS
from emgbench.study.members import Fresh, Member, Study
from emgbench.study.records import Record
from emgbench.study.tracking import Group, groups_in, links_in

_WITHIN_FILE = ("array", "recording")
_MATCH = ("track", "similarity", "match_status", "match_reason")
_MARKS = ("counted", "left_out", "reviewed", "other_settings")
_RESULT_HEADERS = (
    *("file", *columns.FIRST_RESULT_HEADERS[1:], "project"),
    *(*columns.LATER_RESULT_HEADERS, *_WITHIN_FILE, *_MARKS),
)

Rows = list[tuple[Entry, Record]]
"""Each row with the entry whose labels it gets."""


class Tables:
    """A study's rows, with what its projects' reviews and its subjects' comparisons add to them."""

    def __init__(self, study: Study, fresh: Fresh) -> None:
        self.study = study
        self.answers = [(group, group.answer(fresh)) for group in groups_in(study)]
        entries = (*(member.entry for member in study.members), *(e for e, _ in study.failures))
        self.labels = list(
            dict.fromkeys([*STANDARD_LABELS, *(k for e in entries for k in e.labels)])
        )

    def by_name(self) -> dict[str, Table | None]:
        """None stands for a table without rows, which is not written."""
        members, marks = self.study.members, (*_MARKS, "same_place")
        results = [
            (m.entry, self.marked(m, row)) for m in members for row in m.tables.get("results", ())
        ]
        windows = [(m.entry, row) for m in members for row in self.windows(m)]
        units = [(m.entry, row) for m in members for row in self.units(m)]
        failures = [{"file": entry.file, "reason": why} for entry, why in self.study.failures]
        return {
            RESULTS: self._labelled(results, _RESULT_HEADERS, labels_first=False),
            "windows.csv": self.tidy(windows, columns.WINDOW_HEADERS, marks),
            "units.csv": self.tidy(units, (*columns.UNIT_HEADERS, *_MATCH), _MARKS),
            "tracks.csv": self.tidy(
                [(member.entry, row) for member, row in self.tracks],
                (*_MATCH, *columns.UNIT_HEADERS),
                (*TRACK_HEADERS, *marks),
            ),
            FAILURES: table_of(failures, ("file", "reason")) if failures else None,
        }

    def marked(self, member: Member, row: Record) -> Record:
        """The row with the marks of its recording, and of its unit if it is of one."""
        marks = self._marks[member]
        if (unit := row.get("unit")) is None:
            return row | marks
        own = {"unit_decision": member.review.decision_on(unit)}
        return row | marks | own | {"counted": yes_or_no(member.counts_unit(unit))}

    def windows(self, member: Member) -> Iterator[Record]:
        for place, row in enumerate(member.windows):
            yield self.marked(member, row) | {"same_place": self.same_place(member, place)}

    def units(self, member: Member) -> Iterator[Record]:
        for row in member.units:
            track = self.tracked.get((member, row["unit"]), {})
            yield self.marked(member, row) | {key: track.get(key) for key in _MATCH}

    def same_place(self, member: Member, window: int = 0) -> str:
        """Whether this window lies on the same electrodes in all of the subject's recordings.

        It does not if the electrodes have moved, and is empty where there is no other recording.
        """
        alike = self._by_contraction.get(self.study.design.contraction_of(member.labels), [])
        if not self._moved.isdisjoint(alike):
            return "no"
        return same_place([each.windows[window] for each in alike if window < len(each.windows)])

    @cached_property
    def tracks(self) -> list[tuple[Member, Record]]:
        """A row for each tracked unit in each recording. Tracks count through the whole study."""
        rows, first_number = list[tuple[Member, Record]](), 1
        for group, answer in self.answers:
            links = [link for link in links_in(answer) if link.decision != "rejected"]
            units = [{row["unit"]: row for row in member.units} for member in group.members]
            changes = {
                (pair["members"][1], row["other_unit"]): row
                for pair in answer.get("changes", ())
                for row in pair["rows"]
            }
            for number, link in enumerate(links, first_number):
                holders = [group.members[place] for place, _ in members_of(link)]
                for row in track_rows(number, link, units):
                    member = group.members[place := row["recording_number"] - 1]
                    change = changes.get((place, row["unit"]), {})
                    row |= {key: change.get(key) for key in columns.CHANGE_COLUMNS}
                    is_counted = counts(link) and member.counts_unit(row["unit"])
                    cells = {"counted": yes_or_no(is_counted)}
                    if row["same_place"] and not self._moved.isdisjoint(holders):
                        cells["same_place"] = "no"
                    rows.append((member, self.marked(member, row) | cells))
            first_number += len(links)
        return rows

    @cached_property
    def tracked(self) -> dict[tuple[Member, int], Record]:
        """The same rows, by their recording and unit."""
        return {(member, row["unit"]): row for member, row in self.tracks}

    @cached_property
    def other_settings(self) -> dict[Member, str]:
        """For each recording, the settings in which it differs from most of the study."""
        seen = defaultdict[str, Counter[str]](Counter)
        for member in self.study.members:
            for topic, text in member.line.get("settings", {}).items():
                seen[topic][text] += 1
        usual = {topic: texts.most_common(1)[0][0] for topic, texts in seen.items()}
        return {
            member: "; ".join(
                f"{topic}: {text}"
                for topic, text in member.line.get("settings", {}).items()
                if text != usual[topic]
            )
            for member in self.study.members
        }

    def group_of(self, member: Member) -> tuple[Group, Record] | None:
        return next((each for each in self.answers if member in each[0].members), None)

    def tidy(self, rows: Rows, headers: Sequence[str], later: Sequence[str] = ()) -> Table | None:
        """The labels and the file, the `headers`, the project, and what is new of the `later`."""
        every = dict.fromkeys(("file", *_WITHIN_FILE, *headers, "project", *later))
        return self._labelled(rows, list(every), labels_first=True) if rows else None

    def _labelled(self, rows: Rows, headers: Sequence[str], labels_first: bool) -> Table:
        """A label that is named like a column of results gets `label_` before its name."""
        names = {label: f"label_{label}" if label in headers else label for label in self.labels}
        order = (*names.values(), *headers) if labels_first else (*headers, *names.values())
        cells = {
            entry: {names[label]: text for label, text in entry.labels.items()}
            | {"file": entry.file, "project": entry.project}
            for entry in {entry for entry, _ in rows}
        }
        return table_of((row | cells[entry] for entry, row in rows), order)

    @cached_property
    def _marks(self) -> dict[Member, Record]:
        return {
            member: {
                "counted": yes_or_no(member.counts),
                "left_out": member.review.left_out,
                "reviewed": yes_or_no(member.review.is_reviewed),
                "other_settings": self.other_settings[member],
            }
            for member in self.study.members
        }

    @cached_property
    def _moved(self) -> set[Member]:
        """The recordings whose electrodes lie elsewhere than in their baseline."""
        return {
            group.members[pair["members"][1]]
            for group, answer in self.answers
            for pair in answer.get("changes", ())
            if pair["rows"][0].get("has_moved")
        }

    @cached_property
    def _by_contraction(self) -> dict[tuple[str, ...], list[Member]]:
        alike = defaultdict(list)
        for group, _ in self.answers:
            for member in group.members:
                alike[self.study.design.contraction_of(member.labels)].append(member)
        return alike

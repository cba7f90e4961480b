"""Each subject's changes from the baseline: of the whole muscle, and of each tracked unit."""

from collections.abc import Iterator

from emgbench.output.columns import CHANGE_COLUMNS
from emgbench.output.spreadsheets import Table
from emgbench.output.tables import yes_or_no
from emgbench.output.track_table import difference
from emgbench.study.members import Member
from emgbench.study.records import Record
from emgbench.study.tables import Tables

CHANGES = "changes.csv"
# In this table the change's own status has the plain name.
_RENAMED = {f"cv_change_{key}": key for key in ("status", "reason", "reason_code")}
_HEADERS = (
    *("baseline", "unit", "other_unit", "track"),
    *(_RENAMED.get(header, header) for header in CHANGE_COLUMNS),
    *("discharge_rate_change_hz", "recruitment_force_change", "force_unit"),
    *("shift_along_mm", "shift_across_mm", "turned", "match", "similarity", "match_status"),
    *("edited", "counted", "other_settings", "baseline_project"),
)


def change_rows(tables: Tables) -> list[tuple[Member, Record]]:
    """Each with the later of its two recordings. `unit` is a unit's number in the baseline."""
    rows = []
    for group, answer in tables.answers:
        for pair in answer.get("changes", ()):
            first, later = (group.members[index] for index in pair["members"])
            rows += [(later, row) for row in _rows(tables, first, later, pair["rows"])]
    return rows


def changes_table(tables: Tables, rows: list[tuple[Member, Record]]) -> Table | None:
    return tables.tidy([(member.entry, row) for member, row in rows], _HEADERS)


def _rows(tables: Tables, first: Member, later: Member, found: list[Record]) -> Iterator[Record]:
    shared = {key: later.line[key] for key in ("array", "recording")} | {
        "baseline": tables.study.design.baseline,
        "baseline_project": first.entry.project,
        "other_settings": tables.other_settings[later] or tables.other_settings[first],
    }
    for cells in found:
        row: Record = shared | {_RENAMED.get(key, key): cell for key, cell in cells.items()}
        before = tables.tracked.get((first, row["unit"]))
        after = tables.tracked.get((later, row["other_unit"]))
        if row["unit"] is None:
            yield row | {"counted": "yes"}
        elif before and after:  # not so for a unit that was saved while the study was updating
            yield row | _of_track(before, after)


def _of_track(before: Record, after: Record) -> Record:
    cells = {key: after.get(key) for key in ("track", "similarity", "match_status", "force_unit")}
    return cells | {
        "discharge_rate_change_hz": difference("discharge_rate_hz", before, after),
        "recruitment_force_change": difference("recruitment_force", before, after),
        "edited": yes_or_no("yes" in (before["edited"], after["edited"])),
        "counted": yes_or_no(before["counted"] == after["counted"] == "yes"),
    }

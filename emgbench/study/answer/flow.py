"""The way of a study's recordings and units from found to used: who was left out, and why."""

from collections import defaultdict
from collections.abc import Sequence

from emgbench.output.spreadsheets import Table
from emgbench.study.members import Member, Study
from emgbench.study.tables import Rows, Tables

LEFT_OUT = "left_out.csv"
# A sentence with more names than this is no longer read; the tables have them all.
_MOST_NAMES = 6


def left_out_table(tables: Tables) -> Table | None:
    """A row for each recording and unit that does not count, and each file that failed."""
    study = tables.study
    rows: Rows = [(entry, {"what": "file", "reason": why}) for entry, why in study.failures]
    for member in study.in_order():
        place = {key: member.line.get(key) for key in ("array", "recording")}
        if why := why_unused(study, member):
            rows.append((member.entry, place | {"what": "recording", "reason": why}))
        rows += [
            (member.entry, place | {"what": "unit", "unit": unit, "reason": "Rejected in review."})
            for unit, decision in member.review.units
            if decision == "rejected"
        ]
    lacking = {"what": "change", "reason": "Its subject has no such recording at the baseline."}
    rows += [(member.entry, lacking) for member in without_baseline(tables)]
    return tables.tidy(rows, ("what", "unit", "reason"))


def without_baseline(tables: Tables) -> list[Member]:
    return [
        group.members[later]
        for group, _ in tables.answers
        for later, first in group.baselines.items()
        if first is None
    ]


def why_unused(study: Study, member: Member) -> str:
    """Why a recording is in no summary; empty if it is, or if the study has no subjects at all."""
    lacking = study.design.lacking(member.labels) if study.design.has_subjects else ""
    return member.review.left_out or (lacking and f"It has no label for its {lacking}.")


def recording_flow(study: Study) -> list[tuple[str, int]]:
    """The number of recordings at each step."""
    members = study.members
    used = [member for member in members if not why_unused(study, member)]
    return [
        ("Found", len(members) + len(study.failures)),
        ("Could not be analysed", len(study.failures)),
        ("Left out in review", sum(not member.counts for member in members)),
        ("Lacking a label", sum(member.counts for member in members) - len(used)),
        ("Used", len(used)),
        ("… reviewed", sum(member.review.is_reviewed for member in used)),
        ("… with a CV that is ok", sum(member.line["status"] == "ok" for member in used)),
    ]


def unit_flow(tables: Tables) -> list[tuple[str, int]]:
    """The number of units at each step. A unit counts once in each recording that has it."""
    study = tables.study
    found = [(member, row) for member in study.members for row in member.units]
    eligible = [(member, row) for member, row in found if not why_unused(study, member)]
    used = [row for member, row in eligible if member.counts_unit(row["unit"])]
    tracked = (row for m, row in tables.tracks if not why_unused(study, m))
    return [
        ("Found", len(found)),
        ("In recordings that are not used", len(found) - len(eligible)),
        ("Rejected in review", len(eligible) - len(used)),
        ("Used", len(used)),
        ("… corrected by hand", sum(row.get("edited") == "yes" for row in used)),
        ("… with a CV that is ok", sum(row["status"] == "ok" for row in used)),
        ("… tracked", sum(row["counted"] == "yes" for row in tracked)),
    ]


def notes_on(tables: Tables) -> list[str]:
    """Sentences on the study as a whole: missing labels, baselines and tracks, and odd settings."""
    study, notes = tables.study, []
    unlabelled = defaultdict(list)
    for member in study.members if study.design.has_subjects else ():
        if member.counts and (lacking := study.design.lacking(member.labels)):
            unlabelled[lacking].append(member.name)
    for label, names in unlabelled.items():
        notes.append(f"No {label} is known for {listed(names)}, which no summary therefore counts.")
    notes += _notes_on_baseline(tables)
    if untracked := _without_tracks(tables):
        notes.append(f"No track of a unit counts for subject {listed(untracked)}.")
    if unlike := [member.name for member, text in tables.other_settings.items() if text]:
        notes.append(
            f"The settings of {listed(unlike)} differ from the rest; the column other_settings "
            "says how."
        )
    return notes


def _without_tracks(tables: Tables) -> list[str]:
    """The subjects who have units in several recordings, of which none was followed."""
    tracked = {member for member, row in tables.tracks if row["counted"] == "yes"}
    return [
        group.name
        for group, _ in tables.answers
        if sum(bool(m.units) for m in group.members) > 1 and tracked.isdisjoint(group.members)
    ]


def _notes_on_baseline(tables: Tables) -> list[str]:
    design = tables.study.design
    if orphans := [member.name for member in without_baseline(tables)]:
        return [
            f"No change is measured for {listed(orphans)}: the subject has no such recording at "
            f"the baseline ({design.baseline})."
        ]
    if design.asked_baseline and not (design.has_subjects and design.sessions):
        return ["Changes need each file's subject and session; give --pattern or --table."]
    choices = f"--baseline takes one of {listed(design.sessions)}." if design.sessions else ""
    if design.asked_baseline and not design.baseline:
        return [f"No recording is of the baseline '{design.asked_baseline}'; {choices}"]
    if design.has_subjects and len(design.sessions) > 1 and not design.baseline:
        return [f"Changes need a baseline; {choices}"]
    return []


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

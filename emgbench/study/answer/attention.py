"""What a reviewer should look at in each of a study's recordings."""

from collections import Counter

from emgbench.output.analysis import NOT_COMPUTED
from emgbench.study.answer.flow import counted
from emgbench.study.answer.recordings import Scale
from emgbench.study.answer.results import Results
from emgbench.study.members import Member


def needing_a_look(results: Results) -> dict[Member, list[str]]:
    """A few words on each thing, the gravest first."""
    tables, scale = results.tables, Scale.of(results.tables.study)
    changes = {member: row["status"] for member, row in results.changes if row["unit"] is None}
    open_tracks = Counter(
        member
        for member, row in tables.tracks
        if row["match_status"] != "ok" and not row["decision"]
    )
    found = {}
    for member in tables.study.members:
        status, change = member.line["status"], changes.get(member, "ok")
        units = [row for row in member.units if not member.review.decision_on(row["unit"])]
        signs = {
            "not measured yet": status == NOT_COMPUTED,
            "outlier": bool(scale and scale.is_outlier(member.line.get("cv_m_s"))),
            f"CV {status}": status not in ("ok", NOT_COMPUTED),
            f"change {change}": change != "ok",
            "other settings": bool(tables.other_settings[member]),
        }
        counts = {
            "doubtful track": open_tracks[member],
            "weak firing": sum(row.get("weak_firings") or 0 for row in units),
            "unreviewed unit": 0 if member.review.is_reviewed else len(units),
        }
        found[member] = [words for words, is_so in signs.items() if is_so]
        found[member] += [counted(count, noun) for noun, count in counts.items() if count]
    return found

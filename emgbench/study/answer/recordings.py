"""The overview's list of recordings: by subject, with those first who need a look."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from emgbench.output import html
from emgbench.statistics import robust_sd
from emgbench.study.index import Entry
from emgbench.study.labels import Labels
from emgbench.study.members import Member, Study
from emgbench.study.records import Record
from emgbench.study.tables import Tables

# An outlier lies this many robust SDs from the study's median CV. A convention, not tuned.
_OUTLIER_SDS = 3.0
# A few recordings can agree by chance more closely than repeated placements of electrodes do.
_LEAST_SD_M_S = 0.15
# Of two recordings, neither is the odd one.
_FEWEST_FOR_OUTLIERS = 3
_BAR_WIDTH_PX, _BAR_MARGIN_M_S = 110, 0.1


@dataclass(frozen=True)
class Scale:
    """Where the study's CVs lie, in m/s."""

    median: float
    sd: float | None
    lowest: float
    highest: float

    @classmethod
    def of(cls, study: Study) -> "Scale | None":
        if not (measured := [m.line for m in study.members if m.line.get("cv_m_s")]):
            return None
        middle, sd = median(line["cv_m_s"] for line in measured), None
        if len(measured) >= _FEWEST_FOR_OUTLIERS:
            sd = max(
                float(robust_sd([line["cv_m_s"] - middle for line in measured])), _LEAST_SD_M_S
            )
        ends = [end for line in measured for end in line["ci95_m_s"]]
        return cls(middle, sd, min(ends) - _BAR_MARGIN_M_S, max(ends) + _BAR_MARGIN_M_S)

    def is_outlier(self, cv_m_s: float | None) -> bool:
        return bool(cv_m_s and self.sd and abs(cv_m_s - self.median) > _OUTLIER_SDS * self.sd)

    def bar(self, line: Record) -> html.Markup:
        """The CV and its interval, against a grey line at the median."""
        middle, value, low, high = (
            round(_BAR_WIDTH_PX * (cv_m_s - self.lowest) / (self.highest - self.lowest), 1)
            for cv_m_s in (self.median, line["cv_m_s"], *line["ci95_m_s"])
        )
        colour = "#d55e00" if self.is_outlier(line["cv_m_s"]) else "#0072b2"
        return html.Markup(
            f'<svg width="{_BAR_WIDTH_PX}" height="18" overflow="visible" display="block">'
            f'<path d="M{middle} -3v26" stroke="#aaa"/><g stroke="{colour}" stroke-width="1.5">'
            f'<path d="M{low} 10H{high}"/><circle cx="{value}" cy="10" r="3.5" '
            f'fill="{colour if line["status"] == "ok" else "white"}"/></g></svg>'
        )


@dataclass(frozen=True)
class _Line:
    """A recording, or without a `member` a file that failed."""

    entry: Entry
    labels: Labels
    facts: Record
    member: Member | None = None


def recordings_html(tables: Tables) -> str:
    study = tables.study
    scale, shared = Scale.of(study), _shared_warnings(study.members)
    headers = (
        *("Report", *(label.replace("_", " ").capitalize() for label in tables.labels)),
        *("CV (m/s)", "95% interval", "Against the median", "Slope (%/s)", "Units (ok)"),
        *("Status", "Review", "Warnings"),
    )
    rows = (_cells(line, tables, scale, shared) for line in _in_order(study, scale))
    said_once = [f"In every recording: {warning}" for warning in shared]
    return html.paragraphs([_legend(scale), *said_once]) + html.table(headers, rows)


def review_of(member: Member) -> str:
    if not member.counts:
        return f"left out: {member.review.left_out}"
    is_edited = any(row.get("edited") == "yes" for row in member.units)
    marks = {"reviewed": member.review.is_reviewed, "edited": is_edited}
    return ", ".join(mark for mark, is_so in marks.items() if is_so)


def _warnings(member: Member) -> list[str]:
    """Without the file's name, which would make each differ from the others."""
    name = member.line.get("recording")
    said = member.line.get("warnings", [])
    return [warning.replace(name, "the file") for warning in said] if name else said


def _shared_warnings(members: Sequence[Member]) -> list[str]:
    if len(members) < 2:
        return []
    first, *others = map(_warnings, members)
    return [warning for warning in first if all(warning in each for each in others)]


def _in_order(study: Study, scale: Scale | None) -> list[_Line]:
    lines = [_Line(m.entry, m.labels, m.line, m) for m in study.members]
    lines += [_Line(e, e.labels, {"status": "failed", "reason": why}) for e, why in study.failures]
    by_subject = defaultdict[object, list[_Line]](list)
    for line in sorted(lines, key=lambda line: study.design.order(line.labels)):
        by_subject[line.labels.get("subject", line.entry)].append(line)
    subjects = sorted(by_subject.values(), key=lambda own: min(_urgency(n, scale) for n in own))
    return [line for own in subjects for line in own]


def _urgency(line: _Line, scale: Scale | None) -> int:
    """Outliers, then failures, then recordings without a CV, then doubtful ones."""
    is_settled = line.member and (line.member.review.is_reviewed or not line.member.counts)
    cv_m_s, status = line.facts.get("cv_m_s"), line.facts["status"]
    signs = (scale and scale.is_outlier(cv_m_s), status == "failed", not cv_m_s, status != "ok")
    return next((rank for rank, is_so in enumerate(signs) if is_so and not is_settled), len(signs))


def _cells(line: _Line, tables: Tables, scale: Scale | None, shared: Sequence[str]) -> list[str]:
    facts, member, value = line.facts, line.member, ["", "", ""]
    warnings = [facts["reason"]]
    if scale and (cv_m_s := facts.get("cv_m_s")):
        value = [f"{cv_m_s:.2f}", "{:.2f}–{:.2f}".format(*facts["ci95_m_s"]), scale.bar(facts)]
        if scale.is_outlier(cv_m_s):
            warnings.insert(0, f"Outlier: {cv_m_s - scale.median:+.2f} m/s from the median.")
    if member:
        warnings += [warning for warning in _warnings(member) if warning not in shared]
        if unlike := tables.other_settings[member]:
            warnings.append(f"Other settings ({unlike}).")
    slope, units = facts.get("slope_percent_per_s"), member.units if member else []
    return [
        html.link(member.name, line.entry.report) if member else line.entry.name,
        *(line.entry.labels.get(label, "") for label in tables.labels),
        *value,
        "" if slope is None else f"{slope:+.2f}",
        f"{len(units)} ({sum(row['status'] == 'ok' for row in units)})" if units else "",
        facts["status"],
        review_of(member) if member else "",
        " ".join(filter(None, warnings)),
    ]


def _legend(scale: Scale | None) -> str:
    sentences = ["A recording's CV is that of its first window, or else of its median unit."]
    if scale:
        sentences.append(f"The median is {scale.median:.2f} m/s.")
    if scale and scale.sd:
        sentences.append(
            f"Outliers lie more than {_OUTLIER_SDS * scale.sd:.2f} m/s ({_OUTLIER_SDS:g} robust "
            "SDs) from it, and stay in the tables."
        )
    return " ".join([*sentences, "Subjects with a recording that needs a look come first."])

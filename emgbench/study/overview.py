"""A study's overview page: a line for each recording, with those that need a look first."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from emgbench.output import html
from emgbench.study.folder import Contents, Entry
from emgbench.study.records import Record

# An outlier lies this many robust SDs from the study's median CV. A convention, not tuned.
_OUTLIER_SDS = 3.0
_SD_PER_MEDIAN_DEVIATION = 1.4826  # for a normal distribution
# A few recordings can agree by chance more closely than repeated placements of electrodes do.
_LEAST_SD_M_S = 0.15
_FEWEST_FOR_OUTLIERS = 3
_BAR_WIDTH_PX = 110
_OF_OLDER_RUN = "Analysed by an older emgbench, and only in results.csv until it is run again."


@dataclass(frozen=True)
class _Scale:
    """Where the study's CVs lie, in m/s."""

    median: float
    sd: float | None
    lowest: float
    highest: float

    @classmethod
    def of(cls, lines: Sequence[Record]) -> "_Scale | None":
        if not (measured := [line for line in lines if line.get("cv_m_s")]):
            return None
        middle = median(line["cv_m_s"] for line in measured)
        sd = _SD_PER_MEDIAN_DEVIATION * median(abs(line["cv_m_s"] - middle) for line in measured)
        ends = [end for line in measured for end in line["ci95_m_s"]]
        is_enough = len(measured) >= _FEWEST_FOR_OUTLIERS
        return cls(
            middle, max(sd, _LEAST_SD_M_S) if is_enough else None, min(ends) - 0.1, max(ends) + 0.1
        )

    def is_outlier(self, cv_m_s: float) -> bool:
        return self.sd is not None and abs(cv_m_s - self.median) > _OUTLIER_SDS * self.sd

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


def overview_page(contents: Contents, labels: Sequence[str], tables: Sequence[str]) -> bytes:
    """`labels` are the study's factors, and `tables` the names of its files of results."""
    lines = [line for entry, record in contents for line in _lines(entry, record)]
    scale = _Scale.of(lines)
    lines.sort(key=lambda line: _urgency(line, scale))
    headers = (
        *("Report", *(label.replace("_", " ").capitalize() for label in labels)),
        *("CV (m/s)", "95% interval", "Against the median", "Slope (%/s)", "Units (ok)"),
        *("Status", "Warnings"),
    )
    links = ", ".join(html.link(name, name) for name in tables)
    return html.page(
        "Study overview",
        {
            "Summary": html.paragraphs(_summary(lines, scale)) + f"<p>Tables: {links}.</p>",
            "Recordings": html.table(headers, (_cells(line, labels, scale) for line in lines)),
        },
    )


def _lines(entry: Entry, record: Record) -> list[Record]:
    """One for each recording in the file."""
    if failure := record.get("failure"):
        return [{"entry": entry, "status": "failed", "warnings": [failure]}]
    lines: list[Record] = record.get("lines") or [{"status": "not listed", "reason": _OF_OLDER_RUN}]
    return [
        line | {"entry": entry, "warnings": [line["reason"], *line.get("warnings", ())]}
        for line in lines
    ]


def _urgency(line: Record, scale: _Scale | None) -> tuple[int, float]:
    """Outliers, then recordings without a CV, then doubtful ones; the farthest first in each."""
    if not (scale and line.get("cv_m_s")):
        return 1, line["status"] != "failed"
    rank = 0 if scale.is_outlier(line["cv_m_s"]) else 2 + (line["status"] == "ok")
    return rank, -abs(line["cv_m_s"] - scale.median)


def _cells(line: Record, labels: Sequence[str], scale: _Scale | None) -> list[str]:
    entry, warnings, value = line["entry"], line["warnings"], ["", "", ""]
    if scale and (cv_m_s := line.get("cv_m_s")):
        value = [f"{cv_m_s:.2f}", "{:.2f}–{:.2f}".format(*line["ci95_m_s"]), scale.bar(line)]
        if scale.is_outlier(cv_m_s):
            warnings = [f"Outlier: {cv_m_s - scale.median:+.2f} m/s from the median.", *warnings]
    slope = line.get("slope_percent_per_s")
    name = ": ".join(filter(None, [entry.name, line.get("recording")]))
    return [
        entry.name if line["status"] == "failed" else html.link(name, f"{entry.name}.html"),
        *(entry.labels.get(label, "") for label in labels),
        *value,
        "" if slope is None else f"{slope:+.2f}",
        f"{line['units']} ({line['ok_units']})" if line.get("units") else "",
        line["status"],
        " ".join(filter(None, warnings)),
    ]


def _summary(lines: Sequence[Record], scale: _Scale | None) -> list[str]:
    statuses = [line["status"] for line in lines]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses)))
    sentences = [f"Recordings: {len(lines)} ({counts})."]
    if scale:
        sentences.append(f"Their median CV is {scale.median:.2f} m/s.")
    if scale and scale.sd:
        sentences.append(
            f"Outliers lie more than {_OUTLIER_SDS * scale.sd:.2f} m/s ({_OUTLIER_SDS:g} robust "
            "SDs) from it and are listed first; they stay in the tables."
        )
    return [
        " ".join(sentences),
        "A recording's CV is that of its first window, or else of its median unit.",
    ]

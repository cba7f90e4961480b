"""A study's overview page: the figure, the means, the flow, the methods and the recordings."""

from collections.abc import Sequence
from html import escape

from emgbench.output import html
from emgbench.output.charts.printing import figure_of, in_rows
from emgbench.output.drawing import figure_bytes
from emgbench.study.answer.figure import study_charts
from emgbench.study.answer.flow import recording_flow, unit_flow
from emgbench.study.answer.methods import methods_paragraph
from emgbench.study.answer.recordings import recordings_html
from emgbench.study.answer.results import Results
from emgbench.study.answer.summary import Summary

_CHARTS_ACROSS, _CHART_HEIGHT_IN = 2, 2.3
_CAPTION = (
    "Thin lines are the subjects, and thick ones their mean, with its 95% interval. A subject's "
    "value is the mean of their recordings or units whose status is ok."
)
_ON_PLACES = (
    "In {count} recordings, CV, frequency and RMS themselves were not measured on the same "
    "electrodes as in the subject's other recordings (same_place). Compare sessions by the "
    "changes, which are measured at one place."
)
_ON_RELIABILITY = (
    "The ICC is that of one measurement, for absolute agreement. Across sessions it tells of "
    "reliability only where nothing was meant to change."
)


def overview_page(results: Results, files: Sequence[str], recipe: str | None) -> bytes:
    """`files` are the names of the study's tables, and `recipe` the last that it was given."""
    links = ", ".join(html.link(name, name) for name in files)
    last_recipe = html.folded("The last recipe", f"<pre>{escape(recipe)}</pre>" if recipe else "")
    text, references = methods_paragraph(results)
    cited = html.heading("References") + html.paragraphs(references) if references else ""
    sections = {
        "Result": _figure(results.summary)
        + html.paragraphs(results.conclusions())
        + _means(results),
        "From found to used": _flow(results) + html.paragraphs(results.notes()),
        "Methods": html.paragraphs([text]) + cited,
        "Recordings": recordings_html(results.tables),
        "Files": f"<p>Tables: {links}.</p>{last_recipe}",
    }
    return html.page("Study overview", sections)


def _figure(summary: Summary) -> str:
    if not (charts := list(study_charts(summary).values())):
        return ""
    figure = figure_of(in_rows(charts, _CHARTS_ACROSS, _CHART_HEIGHT_IN), across=_CHARTS_ACROSS)
    return html.figure("study", figure_bytes(figure, ".svg"), _CAPTION)


def _means(results: Results) -> str:
    summary, tables = results.summary, results.tables
    if not summary.means:
        return ""
    labels = [label.replace("_", " ").capitalize() for label in summary.cell_labels]
    means = (
        [
            *(variable.level.capitalize(), variable.label, *cell, str(len(mean.subjects))),
            *(_number(mean.mean), _range(mean.ci95), _number(mean.sd)),
        ]
        for (variable, cell), mean in summary.means.items()
    )
    page = html.table(("Of", "Variable", *labels, "Subjects", "Mean", "95% interval", "SD"), means)
    if count := sum(tables.same_place(m) == "no" for m in tables.study.members if m.counts):
        page += html.paragraphs([_ON_PLACES.format(count=count)])
    return html.folded("Every mean", page) + html.folded(
        "Reliability", _reliability(results, labels)
    )


def _reliability(results: Results, labels: Sequence[str]) -> str:
    rows = [
        [
            *(each.variable.level.capitalize(), each.variable.label),
            *(each.labels.get(label, "") for label in results.summary.cell_labels),
            *(f"{found.repeats} {each.across}", str(found.subjects)),
            *(f"{found.icc:.2f}", "{:.2f} to {:.2f}".format(*found.icc_ci95)),
            *(_number(found.typical_error), _range(found.typical_error_ci95)),
        ]
        for each in results.repeatabilities
        for found in [each.reliability]
    ]
    figures = ("Across", "Subjects", "ICC", "95% interval", "Typical error", "95% interval")
    page = html.table(("Of", "Variable", *labels, *figures), rows)
    return page and page + html.paragraphs([_ON_RELIABILITY])


def _flow(results: Results) -> str:
    tables = results.tables
    flows = {"Recordings": recording_flow(tables.study), "Motor units": unit_flow(tables)}
    parts = ["", ""]
    for place, (title, steps) in enumerate(flows.items()):
        if shown := [(step, str(count)) for step, count in steps if count]:
            parts[place] = html.heading(title) + html.facts(shown)
    return html.beside(*parts)


def _number(value: float | None) -> str:
    """With three figures, which no interval here outdoes."""
    if value is None:
        return ""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def _range(ends: tuple[float, float] | None) -> str:
    return " to ".join(map(_number, ends or ()))

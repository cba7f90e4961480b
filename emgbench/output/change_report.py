"""The report's sections on the change of CV: between windows, and between recordings."""

from collections.abc import Sequence
from typing import Any

from emgbench.measure.change import LabelledChange
from emgbench.measure.questions import Window
from emgbench.output import html
from emgbench.output.change_wording import CHANGE_HEADERS, METHOD, change_cells, change_remarks
from emgbench.output.charts.change import changes_chart, match_chart, overlay_chart
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.printing import Row, figure_of
from emgbench.output.drawing import figure_bytes
from emgbench.progress import Progress
from emgbench.project.changes import between_recordings
from emgbench.project.project import Project

CAPTION = (
    "The whole muscle's waves over one another, before and after the fitted change, and the match "
    "of its patterns at each change."
)


def change_figure(changes: Sequence[LabelledChange]) -> Any:
    """The first change's evidence, and with units, each one's change. None if nothing is known."""
    muscle = changes[0]
    charts = (overlay_chart(muscle, False), overlay_chart(muscle, True), match_chart(muscle))
    rows: list[Row] = []
    if evidence := [chart for chart in charts if isinstance(chart, Chart)]:
        rows.append((2.2, evidence))
    if len(changes) > 1 and isinstance(each := changes_chart(changes), Chart):
        rows.append((1.4, [each]))
    return figure_of(rows) if rows else None


def comparison_html(title: str, changes: Sequence[LabelledChange], figure: str) -> str:
    """One comparison: the muscle's change, which is the first, and then the units'."""
    table = html.table(CHANGE_HEADERS, map(change_cells, changes))
    answer = f"CV of the whole muscle: {str(changes[0]).removesuffix('.')}."
    sentences = html.paragraphs([" ".join([answer, *change_remarks(changes)])])
    each = html.folded("Each unit's change", table) if len(changes) > 1 else table
    return html.heading(title) + sentences + figure + each


def recordings_html(project: Project, progress: Progress) -> str:
    """From the first recording to each of the others; empty with only one."""
    if len(project.workspaces) < 2:
        return ""
    every, page = between_recordings(project, None, Window(), None, progress), ""
    for number in range(2, len(project.workspaces) + 1):
        changes = [change for change in every if change.recording == number]
        drawn = change_figure(changes)
        figure = (
            html.figure(f"change-to-{number}", figure_bytes(drawn, ".svg"), CAPTION)
            if drawn
            else ""
        )
        page += comparison_html(f"Recording 1 → recording {number}", changes, figure)
    return page + html.paragraphs([METHOD])

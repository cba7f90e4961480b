"""One self-contained HTML page on a recording, or a project's recordings, and the results."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import check_extension, check_target
from emgbench.measure.results import SpanResult
from emgbench.measure.unit_table import compare_units
from emgbench.output import change_report, html, wording
from emgbench.output.analysis import NOT_COMPUTED, Analysis, complete
from emgbench.output.change_wording import describe_course
from emgbench.output.drawing import figure_bytes, write_figure
from emgbench.output.experiments.report import recruitment_html, window_html
from emgbench.output.experiments.tracking import tracking_html
from emgbench.output.experiments.wording import m_wave_trend_rows
from emgbench.output.figures import pictures_of
from emgbench.output.methods_text import methods_paragraph
from emgbench.output.summary import summary_facts
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.project.project import Project
from emgbench.project.saved_results import differences
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.quality import ChannelQuality, assess_channels
from emgbench.recording.recording import Recording

REPORT_FORMATS = {".html": "Web page", ".htm": "Web page"}
_ON_SCORES = (
    "The usual thresholds (0.9 and 30 dB) apply to the conventional scores. The other two are "
    "taken after the other units are subtracted, and read higher."
)
_ON_MARKS = "A question mark follows a model CV that is doubtful."
_ON_TRENDS = (
    "These intervals cover the scatter about each line. The initial CV also has the bias of its "
    "electrodes, which the window's own interval covers."
)
Figures = defaultdict[str, str]
"""The HTML of each topic's figures."""


def write_figures(
    workspace: Workspace,
    folder: Path,
    name_for: Callable[[str], str],
    progress: Progress = no_progress,
) -> None:
    """Write each figure to a file of its own."""
    pictures = pictures_of(Analysis(workspace))
    for done, (name, picture) in enumerate(pictures.items()):
        progress(done / len(pictures))
        check_target(folder / name_for(name), workspace.state.recording)
        write_figure(picture.draw(), folder / name_for(name))


def write_report(
    work: Project | Workspace, path: Path, progress: Progress = no_progress, as_it_is: bool = False
) -> None:
    """A report on every recording of a project, and on their tracked units.

    A row of the active recording that has no result is listed as not computed; `complete` computes
    them. The other recordings are completed here, unless the project is wanted `as_it_is`.
    """
    check_extension(path, REPORT_FORMATS)
    project = work.copy() if isinstance(work, Project) else Project([work.copy()])
    check_target(path, *(each.state.recording for each in project.workspaces))
    for workspace in project.workspaces:
        if not (as_it_is or workspace is project.active):
            complete(workspace, standing_at(progress, 0))
    tracks = tracking_html(project, standing_at(progress, 0))
    changes = change_report.recordings_html(project, standing_at(progress, 0))
    analyses = map(Analysis, project.workspaces)
    page = report_page(*analyses, tracks=tracks, changes=changes, progress=progress)
    with atomic_write(path) as file:
        file.write(page)


def report_page(
    *analyses: Analysis, tracks: str = "", changes: str = "", progress: Progress = no_progress
) -> bytes:
    """The report as HTML. Several recordings get a part each, after `changes` and `tracks`."""
    count = len(analyses)
    parts = [
        _sections(analysis, progress_part(progress, place / count, (place + 1) / count))
        for place, analysis in enumerate(analyses)
    ]
    names = [_name_of(each.recording) for each in analyses]
    if count == 1:
        return html.page(names[0], parts[0])
    titles = [f"Recording {number}: {name}" for number, name in enumerate(names, 1)]
    summaries = (
        html.heading(title) + html.facts(summary_facts(analysis))
        for title, analysis in zip(titles, analyses, strict=True)
    )
    sections = {"Summary": "".join(summaries), "Change of CV": changes, "Tracked units": tracks}
    return html.page(f"{count} recordings", sections, dict(zip(titles, parts, strict=True)))


def _sections(analysis: Analysis, progress: Progress) -> dict[str, str]:
    recording, drawn = analysis.recording, {}
    with ThreadPoolExecutor(1) as meanwhile:  # these are numpy's work, and drawing is Python's
        pictures = {name: each for name, each in pictures_of(analysis).items() if each.topic}
        zones = meanwhile.submit(_zones, analysis)
        meanwhile.submit(lambda: analysis.zone_course)
        assessed = meanwhile.submit(assess_channels, recording, analysis.signals.preprocessing)
        # The first pictures show the zones, and would only wait for them.
        for done, name in enumerate(reversed(pictures)):
            progress(done / len(pictures))
            svg = figure_bytes(pictures[name].draw(), ".svg")
            drawn[name] = html.figure(name, svg, pictures[name].caption)
    figures = Figures(str)
    for topic in {picture.topic for picture in pictures.values()}:
        figures[topic] = "".join(
            drawn.pop(n) for n, each in pictures.items() if each.topic == topic
        )
    quality = assessed.result()
    text, references = methods_paragraph(analysis)
    warnings = html.paragraphs(
        (*recording.notes, *quality.warnings, *differences(analysis.workspace))
    )
    return {
        "Summary": html.beside(html.facts(summary_facts(analysis)) + warnings, figures["map"]),
        "Mean CV": _windows(analysis, figures),
        "Change of CV": _changes(analysis, figures),
        "Motor units": _units(analysis, figures),
        "Recruitment": recruitment_html(analysis.recruitment, figures["recruitment"]),
        "Picked potentials": _estimates(analysis, (r for r in analysis.rows if r.firings)),
        "Other measurements of units": _estimates(analysis, _other_unit_rows(analysis)),
        "Layout and channel quality": _quality(analysis, quality) + figures["layout"],
        "Innervation zone": zones.result(),
        "Conduction lines": figures["lines"],
        "Methods": html.paragraphs([text]) + "<h3>References</h3>" + html.paragraphs(references),
    }


def _name_of(recording: Recording) -> str:
    name = recording.name or "Recording"
    return f"{name} (simulated data)" if recording.truth else name


def _other_unit_rows(analysis: Analysis) -> Iterator[Measurement]:
    """Those over another span or by another method than the row that stands for their unit."""
    for row in analysis.rows:
        if row.unit and not row.firings and row != analysis.workspace.unit_row(row.unit):
            yield row


def _estimates(analysis: Analysis, rows: Iterable[Measurement]) -> str:
    def cells(row: Measurement) -> list[str]:
        if result := analysis.workspace.result(row):
            return wording.estimate_cells(result.estimate)[1:]
        blanks = [""] * (len(wording.ESTIMATE_HEADERS) - 4)
        return [*blanks, row.question.method, NOT_COMPUTED, analysis.why_not_computed(row)]

    table = ([analysis.workspace.label(row), *cells(row)] for row in rows)
    return html.table(("Selection", *wording.ESTIMATE_HEADERS[1:]), table)


def _windows(analysis: Analysis, figures: Figures) -> str:
    page = _estimates(analysis, (row for row in analysis.rows if row.is_window))
    for row, result in analysis.windows:
        details = _window(result, figures[f"window {row.id}"])
        if details and len(analysis.windows) > 1:
            page += html.heading(row.label)
        page += details
    return page


def _changes(analysis: Analysis, figures: Figures) -> str:
    return "".join(
        change_report.comparison_html(title, changes, figures[f"change {id}"])
        for id, (title, changes) in analysis.window_changes.items()
    )


def _window(result: SpanResult, figures: str) -> str:
    headers = wording.ESTIMATE_HEADERS[1:]
    page = html.paragraphs([*result.notes, wording.describe_model(result.estimate, result.model)])
    if result.columns:
        table = [wording.estimate_cells(each) for each in (*result.columns, result.pooled) if each]
        rows = ([cells[6] or "Pooled", *cells[2:6], *cells[7:]] for cells in table)
        page += html.table(("Column", *headers[1:5], *headers[6:]), rows)
    page += figures
    if result.fatigue:
        epochs = html.table(headers, (wording.estimate_cells(e)[1:] for e in result.parts))
        trends = wording.fatigue_rows(result.fatigue) + m_wave_trend_rows(result)
        page += html.paragraphs([describe_course(result)])
        page += html.table(wording.FATIGUE_HEADERS, trends)
        page += html.paragraphs([wording.describe_parts(result), _ON_TRENDS]) + window_html(result)
        if wording.parts_noun(result) == "epochs":
            page += html.folded("Every epoch", epochs)
    return page


def _units(analysis: Analysis, figures: Figures) -> str:
    velocities, models, fs_hz = [], [], analysis.recording.fs_hz
    for row in analysis.rows:
        if row.unit and row == analysis.workspace.unit_row(row.unit):
            name = analysis.workspace.label(row)
            summary = analysis.summaries.get(row.unit)
            cells = wording.summary_cells(summary, analysis.duplicates.get(row.unit, []))
            if summary:
                result = summary.result
                place = wording.estimate_cells(result.estimate)[6:9]
                models.append([name, *place, *wording.model_cells(result.estimate, result.model)])
            else:
                cells[-2:] = NOT_COMPUTED, cells[-1] + analysis.why_not_computed(row)
            velocities.append([name, *cells])
    firings = (wording.unit_cells(unit, fs_hz) for unit in analysis.recording.units)
    scores = html.table(wording.UNIT_HEADERS, firings)
    if any(unit.conventional_silhouette is not None for unit in analysis.recording.units):
        scores += html.paragraphs([_ON_SCORES])
    notes = [(f"Unit {n}", " ".join(r.notes)) for n, (_, r) in analysis.units.items() if r.notes]
    has_marks = any(cell.endswith("?") for row in velocities for cell in row[1:])
    tests = compare_units([result for _, result in analysis.units.values()])
    return (
        figures["velocities"]
        + html.table(("Unit", *wording.SUMMARY_HEADERS), velocities)
        + html.paragraphs([_ON_MARKS] if has_marks else [])
        + html.folded("What was left out", html.facts(notes) if notes else "")
        + html.folded("Firings and decomposition scores", scores)
        + html.folded(
            "Electrodes, errors and the fibre model's anatomy",
            html.table(("Unit", *wording.ESTIMATE_HEADERS[6:9], *wording.MODEL_HEADERS), models),
        )
        + html.folded(
            "Tests between the units, with Holm's correction",
            html.table(wording.DIFFERENCE_HEADERS, map(wording.difference_cells, tests)),
        )
        + html.folded(
            "Each unit's potentials (in colour), the fitted model (black), the measured wave "
            "(orange) and its single firings (red if weak)",
            figures["units"],
        )
    )


def _quality(analysis: Analysis, quality: ChannelQuality) -> str:
    signals = analysis.signals
    bad = {c: quality.faults.get(c, "marked as bad") for c in sorted(signals.bad_channels)}
    facts = wording.recording_facts(signals.recording, quality.rms_uv, bad)
    return html.facts([*facts, ("Filters", signals.preprocessing.describe())])


def _zones(analysis: Analysis) -> str:
    rows = (wording.zone_cells(zone)[1:] for zone in analysis.fitted_zones)
    fitted = html.table(wording.ZONE_HEADERS[1:], rows)
    if angle := analysis.fibre_angle:
        fitted += html.paragraphs([wording.describe_angle(angle)])
    if not analysis.zones_set_by_hand:
        return fitted
    by_hand = (
        f"Set by hand at {position_mm:g} mm in column {column}, for {', '.join(labels)}."
        for (column, position_mm), labels in analysis.zones_set_by_hand.items()
    )
    return html.paragraphs(by_hand) + html.folded("The fitted zones, for comparison", fitted)

"""A project's tracked units as a table, a figure or a web page."""

from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import check_extension, check_target
from emgbench.measure.experiments.tracking import fingerprints_of
from emgbench.output import html
from emgbench.output.drawing import FIGURE_FORMATS, figure_bytes, write_figure
from emgbench.output.experiments import plots, wording
from emgbench.output.spreadsheets import TABLE_FORMATS, write_tables
from emgbench.output.track_table import track_sheets
from emgbench.progress import Progress, no_progress
from emgbench.project.links import tracks_of
from emgbench.project.project import Project

TRACK_FORMATS = TABLE_FORMATS | FIGURE_FORMATS | {".html": "Web page"}
_METHOD = (
    "Units that shared 30% of their firings in simultaneous recordings were taken as one. "
    "Otherwise each unit's own action potential was whitened across channels and correlated with "
    "those of the other recording, after a search for the grid's shift and a common stretch in "
    "time. Changes are means of paired differences over the tracks that were accepted, or were "
    "ok and not rejected, with Student's 95% interval."
)


def write_tracks(project: Project, path: Path, progress: Progress = no_progress) -> None:
    """Write the tracks' table, paired plot or web page, as the extension says."""
    extension = check_extension(path, TRACK_FORMATS)
    check_target(path, *(each.state.recording for each in project.workspaces))
    if len(project.workspaces) < 2:
        raise InputError("There are no tracks: add a second recording, and match their units.")
    if extension in TABLE_FORMATS:
        write_tables(track_sheets(project, progress), path)
    elif extension in FIGURE_FORMATS:
        write_figure(plots.paired_figure(tracks_of(project, progress)), path)
    else:
        section = tracking_html(project, progress) or html.paragraphs(["No units match."])
        with atomic_write(path) as file:
            file.write(html.page("Tracked motor units", {"Tracks": section}))


def tracking_html(project: Project, progress: Progress = no_progress) -> str:
    """A report's section; empty without links."""
    if not project.links:
        return ""
    tracks = tracks_of(project, progress)
    prints = [fingerprints_of(each.signals) for each in project.workspaces]
    paired = figure_bytes(plots.paired_figure(tracks), ".svg")
    pairs = figure_bytes(plots.pairs_figure(tracks.links, prints), ".svg")
    caption = "Single differentials, blue in the first recording and orange in the second."
    return (
        html.facts((f"Recording {n}", name) for n, name in enumerate(tracks.names, 1))
        + html.paragraphs([wording.describe_links(tracks.links)])
        + html.figure("tracks", paired, "Each tracked unit; grey ones are doubtful.")
        + html.table(wording.CHANGE_HEADERS, wording.change_rows(tracks))
        + html.table(wording.track_headers(tracks), wording.track_rows(tracks))
        + html.folded("Each track's potentials", html.figure("pairs", pairs, caption))
        + html.paragraphs([_METHOD])
    )

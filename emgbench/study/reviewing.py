"""What the window needs to review a study: its results as they stand, and a subject's tracks."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source
from emgbench.output.charts.chart import Chart
from emgbench.progress import Progress, standing_at
from emgbench.project.opening import Opened, open_file
from emgbench.project.project import Project
from emgbench.study.answer.attention import needing_a_look
from emgbench.study.answer.figure import study_charts
from emgbench.study.answer.results import Results
from emgbench.study.folder import Folder
from emgbench.study.index import OVERVIEW, TRACKS, is_study
from emgbench.study.members import Member, study_in
from emgbench.study.tracking import links_in

_ON_TRACKS = (
    "Accept, reject or relink these tracks, and save. Only those decisions reach the study from "
    "here; correct firings in each recording's own project."
)


@dataclass(frozen=True, eq=False)
class Standing:
    """A study as its records have it. `members` are in order, each with what `needs_a_look`.

    It `is_outdated` if a project was saved, added or removed since its tables were written.
    """

    results: Results
    members: list[Member]
    needs_a_look: dict[Member, list[str]]
    charts: dict[tuple[tuple[str, ...], str], Chart]
    sentences: list[str]
    overview: Path
    is_outdated: bool


def read_standing(path: Path) -> Standing:
    """It opens no project and writes nothing, so it is quick, and works in a read-only folder."""
    if not is_study(path):
        raise InputError(f"{path.name} is no study. File ▸ Batch makes one of your recordings.")
    folder = Folder(path)
    results = Results(study := study_in(folder), {})
    failures = [f"{entry.name} failed: {reason}" for entry, reason in study.failures]
    return Standing(
        results,
        study.in_order(),
        needing_a_look(results),
        study_charts(results.summary),
        [*results.conclusions(), *results.notes(), *failures],
        path / folder.index.tables.get(OVERVIEW, {}).get("file", OVERVIEW),
        folder.has_changed_projects(),
    )


def open_tracks(results: Results, member: Member, progress: Progress) -> tuple[Path, Opened]:
    """A subject's recordings with the study's tracks as one project, and where it is saved."""
    group, answer = results.tables.group_of(member) or (None, {})
    places = [n for n, each in enumerate(group.members) if each.units] if group else []
    if group is None or len(places) < 2:
        raise InputError("Tracks need two recordings of this subject that count and have units.")
    folder, opened = results.tables.study.path, []
    for done, each in enumerate(group.members[n] for n in places):
        step = standing_at(progress, done / len(places))
        opened.append(
            open_file(folder / each.entry.project, ReadOptions(array=each.place), {}, step)
        )
    links = [replace(link, units=tuple(link.units[n] for n in places)) for link in links_in(answer)]
    project = Project([each.workspace for each in opened], links)
    path = folder / TRACKS / group.members[places[0]].entry.project
    # The last review's file is replaced: its decisions are among these links.
    with suppress(InputError):
        project.seen = dict(load_source(path, ReadOptions()).seen)
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
    return path, Opened(project, opened[0].quality, (_ON_TRACKS,))

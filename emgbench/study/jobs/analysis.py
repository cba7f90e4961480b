"""One file of a study: from the recording to its project, and from that to its report and rows."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import files_behind
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable
from emgbench.formats.writers.writing import write_arrays
from emgbench.output.analysis import Analysis
from emgbench.output.experiments.tracking import tracking_html
from emgbench.output.report import report_page
from emgbench.progress import Progress, no_progress
from emgbench.project.opening import open_whole
from emgbench.project.project import Project
from emgbench.project.recipe import Recipe, compute_awaited, parse_recipe
from emgbench.project.saved_results import MEASURED_ANEW
from emgbench.project.saving import project_as_arrays
from emgbench.project.setup import Setup
from emgbench.reasons import code_of
from emgbench.study.fingerprint import code_digest, software_digest
from emgbench.study.jobs.findings import findings
from emgbench.study.jobs.kept import Kept
from emgbench.study.jobs.revision import add_missing_rows, revise
from emgbench.study.outline import outline_of
from emgbench.study.records import (
    VERSION,
    Record,
    digest_of,
    has_report,
    locked,
    read_record,
    set_aside_if_changed,
    stamp_of,
    write_record,
)
from emgbench.study.task import Outcome

_HOW_TO_REPLACE = "--discard-corrections analyses the file anew."
_OTHER_SAMPLES = (
    "The file, or how it is read, has changed, but its project was corrected and stays as it is. "
    + _HOW_TO_REPLACE
)
_UNKNOWN_RECIPE = (
    "Its project may hold corrections, and is measured as it stands. " + _HOW_TO_REPLACE
)


def analyse(
    output: str,
    record_path: str,
    max_force: float | None,
    force: bool = False,
    source: str | None = None,
    content: str = "",
    recipe: str | None = None,
    usual_recipe: str = "",
    discard_corrections: bool = False,
    kept: Kept | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """Bring a file's project, report and record up to date. `output` lacks the extension.

    Without a `source`, only the project is read. Without a `recipe`, the file keeps its own; one
    that has none and must be analysed takes the `usual_recipe`. Given something to be `kept`,
    the project and the writing of its report are left there.
    """
    with locked(Path(record_path)):
        job = _Job(output, Path(record_path), max_force, progress)
        job.kept = kept
        recipe = recipe or job.record.get("recipe")
        if source and (discard_corrections or job.is_replaceable(content, recipe, force)):
            return job.analyse_file(Path(source), content, recipe or usual_recipe)
        return job.follow_project(content, recipe, force)


class _Job:
    """Its `record` says what went into the project (`made_from`), and what came out of it.

    `project` and `report` are digests of those files as the batch wrote them. `work` and
    `software` say of which state of the project, and by which code, the rows were measured.
    """

    def __init__(
        self, output: str, record_path: Path, max_force: float | None, progress: Progress
    ) -> None:
        self.project_path, self.report_path = Path(f"{output}.emgb"), Path(f"{output}.html")
        self.record_path, self.max_force, self.progress = record_path, max_force, progress
        self.record, self.notes = read_record(record_path), list[str]()
        self.kept: Kept | None = None
        self.had_failed = self.record.pop("failure", None) is not None

    def is_replaceable(self, content: str, recipe: str | None, force: bool) -> bool:
        """Whether the project is missing, or is outdated and holds nobody's work."""
        if not self.project_path.exists():
            return True
        if recipe is None:
            is_outdated = content != self.record.get("content", content)
        else:
            is_outdated = force or self.record.get("made_from") != self._inputs(content, recipe)
        return is_outdated and digest_of(self.project_path) == self.record.get("project")

    def analyse_file(self, source: Path, content: str, recipe: str) -> Outcome:
        plan = _with_max_force(parse_recipe(recipe), self.max_force)
        inputs = [*files_behind(source), *([Path(plan.read.firings)] if plan.read.firings else [])]
        for output in (self.project_path, self.report_path):
            check_writable(output, *inputs)
        with ThreadPoolExecutor(1) as meanwhile:
            # These are Python's work, and reading and searching are mostly numpy's.
            meanwhile.map(import_module, ("matplotlib.figure", "matplotlib.backends.backend_svg"))
            project, warnings = open_whole(source, plan.read, plan.filters, plan.setup)
            if plan.find_units:
                # Parts of scipy import each other in a circle, which two threads must not enter.
                import_module("scipy.optimize")
            for workspace in project.workspaces:
                plan.apply(workspace, self.progress)
        self.notes += set_aside_if_changed(self.project_path, self.record.get("project"))
        write_arrays(project_as_arrays(project), self.project_path, guard=check_writable)
        recordings = [workspace.state.recording for workspace in project.workspaces]
        self.record |= {
            "project": digest_of(self.project_path),
            "made_from": self._inputs(content, recipe),
            "content": content,
            "recipe": recipe,
            "max_force": self.max_force,
            # A project keeps neither the name of its file nor what the reader had to say.
            "as_read": [{"name": each.name, "notes": each.notes} for each in recordings],
        }
        write_record(self.record_path, self.record)
        own = [[each for each in said if code_of(each) != MEASURED_ANEW] for said in warnings]
        return self._finish(project, own, plan, outline_of(self.project_path))

    def follow_project(self, content: str, recipe: str | None, force: bool) -> Outcome:
        """Measure the project as it now is, after giving it whatever is new in the recipe."""
        record, outline = self.record, outline_of(self.project_path)
        work = outline["work"]
        old, new = self._recipes(content, recipe)
        is_current = (record.get("work"), record.get("software")) == (work, software_digest())
        if is_current and old == new and has_report(record, self.report_path) and not force:
            if self.had_failed or self.notes:
                write_record(self.record_path, record)
            return Outcome(record, record["warnings"], was_skipped=True, notes=self.notes)
        project, warnings = self._open()
        for workspace in project.workspaces:
            self.notes += revise(workspace, old, new, self.progress)
            add_missing_rows(workspace, new)
            compute_awaited(workspace, self.progress)
        if old != new:
            outline = self._rewrite(project, outline["stamp"])
        return self._finish(project, warnings, new, outline)

    def _rewrite(self, project: Project, stamp: list[int]) -> Record:
        """Save the revised project over the file that had this `stamp`, and give its outline."""
        path = self.project_path
        was_untouched = digest_of(path) == self.record.get("project")
        if stamp_of(path) != stamp:
            raise InputError(f"{path.name} was saved while it was being measured; try again.")
        write_arrays(project_as_arrays(project), path, guard=check_writable)
        if was_untouched:
            self.record["project"] = digest_of(path)
        return outline_of(path)

    def _recipes(self, content: str, recipe: str | None) -> tuple[Recipe, Recipe]:
        """The recipe that the project has had, and as much of the given one as it can take."""
        record = self.record
        if recipe and "recipe" not in record:
            self.notes.append(_UNKNOWN_RECIPE)
            record["recipe"] = recipe
        old = parse_recipe(record["recipe"]) if "recipe" in record else _recipe_behind(record)
        new = parse_recipe(recipe) if recipe else old
        if new.read != old.read or (content and content != record.get("content", content)):
            self.notes.append(_OTHER_SAMPLES)
            new = replace(new, read=old.read)
        if new != old:
            record["recipe"] = new.as_toml()
        # Earlier releases applied the label without noting it, but only to their own projects.
        old_max_force = record.get("max_force", self.max_force if "project" in record else None)
        record["max_force"] = self.max_force
        return _with_max_force(old, old_max_force), _with_max_force(new, self.max_force)

    def _open(self) -> tuple[Project, list[list[str]]]:
        project, warnings = open_whole(self.project_path, ReadOptions(), {}, Setup())
        as_read = self.record.setdefault("as_read", _names_behind(self.record))
        for workspace, known, own in zip(project.workspaces, as_read, warnings, strict=False):
            recording, notes = workspace.state.recording, tuple(known["notes"])
            workspace.edit(recording=replace(recording, name=known["name"], notes=notes))
            own[:0] = [note for note in notes if note not in own]
        return project, warnings

    def _finish(
        self, project: Project, warnings: list[list[str]], plan: Recipe, outline: Record
    ) -> Outcome:
        record, analyses = self.record, [Analysis(each) for each in project.workspaces]
        self.progress(1)
        # The records of release 0.1 lack the report's digest.
        if "report" in record or "name" not in record:
            self.notes += set_aside_if_changed(self.report_path, record.get("report"))
        if self.kept is None:
            record |= self._report(project, analyses)
        else:
            record["is_report_due"] = True
            self.kept.project, self.kept.file = project, (self.project_path, outline["stamp"])
            self.kept.write_report = lambda: self._report_later(project, analyses)
        record |= findings(analyses, warnings, plan) | {
            "version": VERSION,
            "code": code_digest(),
            "software": software_digest(),
            "work": outline["work"],
        }
        write_record(self.record_path, record)
        return Outcome(record, record["warnings"] + self.notes, notes=self.notes, outline=outline)

    def _report(self, project: Project, analyses: list[Analysis]) -> Record:
        page = report_page(*analyses, tracks=tracking_html(project))
        with atomic_write(self.report_path, guard=check_writable) as file:
            file.write(page)
        return {"report": digest_of(self.report_path), "is_report_due": False}

    def _report_later(self, project: Project, analyses: list[Analysis]) -> None:
        """Unless someone else has measured the project again meanwhile."""
        with locked(self.record_path):
            record = read_record(self.record_path)
            if record.get("work") == self.record["work"]:
                write_record(self.record_path, record | self._report(project, analyses))

    def _inputs(self, content: str, recipe: str) -> list[object]:
        firings = parse_recipe(recipe).read.firings
        others = [content, firings and digest_of(Path(firings)), software_digest()]
        return [recipe, self.max_force, *others]


def _with_max_force(recipe: Recipe, max_force: float | None) -> Recipe:
    return replace(recipe, setup=recipe.setup.under(Setup(max_force=max_force)))


def _recipe_behind(record: Record) -> Recipe:
    """As much of a recipe as the rows of a record of version 1 tell, which kept none."""
    rows = record.get("tables", {}).get("results", [])
    parts, arrays = ({row.get(key) for row in rows} for key in ("part", "array"))
    array = arrays.pop() if len(arrays) == 1 and arrays != {1} else None
    return Recipe(
        ReadOptions(array=array), list_epochs="epoch" in parts, list_firings="firing" in parts
    )


def _names_behind(record: Record) -> list[Record]:
    rows = record.get("tables", {}).get("results", [])
    names = {row["place"]: row["recording"] for row in rows}
    return [{"name": name, "notes": []} for name in names.values()]

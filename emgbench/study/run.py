"""Runs a recipe on many recordings, and brings a study's tables up to date with its projects."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from emgbench import plugins
from emgbench.errors import InputError
from emgbench.formats.writers.guard import check_writable
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.project.recipe import Recipe, parse_recipe
from emgbench.study.cluster import dask_cluster
from emgbench.study.entering import enter, identified, label, notes_on_twins, studies_around
from emgbench.study.finding import recordings_in
from emgbench.study.fingerprint import software_digest
from emgbench.study.folder import Folder, opened_folder
from emgbench.study.index import RESULTS, Entry, is_study
from emgbench.study.jobs.kept import Kept
from emgbench.study.labels import labels_of, max_force_in
from emgbench.study.members import study_in
from emgbench.study.records import Record, has_report, locked, read_record, write_record
from emgbench.study.runners import Submit, in_this_process, local_processes
from emgbench.study.task import Outcome, Task
from emgbench.study.tracking import groups_in
from emgbench.study.writing import write_study

WAIT_FOR_WORKER_S = 30.0
"""Long enough for a worker that is just starting, and short enough to tell of a wrong address."""
# Short beside the time of any task, and long enough to leave the processor idle.
_POLL_S = 0.02
# Only for the progress bar: the rest goes to comparing each subject's recordings.
_ANALYSIS_SHARE_OF_TIME = 0.85

Key = TypeVar("Key")
Finished = Callable[[Path, Outcome], None]


@dataclass(frozen=True)
class BatchSummary:
    """What a batch did with the files that it was given, or an update with a study's projects.

    `failures` gives the reason for each file that has no rows in `results`. `overview` is the
    study's page, and `notes` are sentences on the batch as a whole.
    """

    results: Path
    analysed: list[Path]
    skipped: list[Path]
    failures: dict[Path, str]
    overview: Path | None = None
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        counts = (
            f"{len(self.analysed)} analysed, {len(self.skipped)} unchanged, "
            f"{len(self.failures)} failed. The results are in {self.results}."
        )
        return "\n".join([counts, *self.notes])


def run_batch(
    paths: Iterable[Path],
    folder: Path,
    recipe: Recipe | None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    finished: Finished = lambda path, outcome: None,
    *,
    force: bool = False,
    discard_corrections: bool = False,
    pattern: str | None = None,
    table: Path | None = None,
    baseline: str | None = None,
    wait_s: float | None = WAIT_FOR_WORKER_S,
    notify: Callable[[str], None] = lambda sentence: None,
) -> BatchSummary:
    """Analyse each recording into `folder`, whose tables keep the rows of earlier batches.

    Without a `recipe`, the study's own applies. `force` analyses unchanged files too, and only
    `discard_corrections` replaces a project that was worked on. `pattern` and `table` give the
    labels, and `baseline` the session from which changes count. A cluster with no worker is
    reported to `notify`, and given up after `wait_s`.
    """
    _check_jobs(jobs)
    files = recordings_in(paths, folder, besides=table)
    text = recipe.as_toml() if recipe else None
    if text:
        parse_recipe(text)
    labels_of(files, pattern, table)  # so that a fault in them stops the batch before any work
    check_writable(folder / RESULTS, *files, table)
    run = _Run(folder, progress, force)
    with dask_cluster(scheduler, wait_s, notify) if scheduler else local_processes(jobs) as submit:
        given = identified(files, run.path, progress)
        with opened_folder(run.path) as study:
            study.check_results_are_ours()
            study.look_at_projects()
            entries = enter(study, given)
            label(study, entries, pattern, table)
            study.index.baseline = (
                baseline or study.index.baseline or _brought_baseline(files, study)
            )
            usual = _usual_recipe(study, text, list(entries.values()))
        tasks = {}
        for each in given:
            entry, how = entries[each.path], Record(recipe=text, usual_recipe=usual)
            if each.source != entry.project:
                how |= {"source": str(each.path.resolve()), "content": each.content}
                how |= {"discard_corrections": discard_corrections}
            tasks[entry] = run.analysis(study, entry, force=force, **how)
        others = [entry for entry in _outdated(study, False) if entry not in tasks]
        tasks |= {entry: run.analysis(study, entry) for entry in others}
        run.notes += study.notes + notes_on_twins(study.index.entries, set(entries.values()))
        names = {entry: path for path, entry in entries.items()}
        outcomes = run.analyse(submit, tasks, names, finished)
        run.compare(submit, lambda answer: True)
    return run.conclude({path: outcomes[entries[path]] for path in files})


def update_study(
    folder: Path,
    jobs: int = 1,
    progress: Progress = no_progress,
    finished: Finished = lambda path, outcome: None,
    *,
    force: bool = False,
    pattern: str | None = None,
    table: Path | None = None,
    baseline: str | None = None,
    follows_software: bool = True,
    tables_written: Callable[[], object] = lambda: None,
) -> BatchSummary:
    """Bring the tables and pages up to date with the projects. No recording's file is needed.

    Only what has changed is measured, unless `force` says all. Other software than last time
    counts as a change if the update `follows_software`. After a single correction the tables come
    first, and its report once `tables_written` has been called.
    """
    _check_jobs(jobs)
    if not (is_study(folder) or any(folder.glob("[!.]*.emgb"))):
        raise InputError(f"{folder} is no study; make one with emgbench batch FILES -o FOLDER.")
    run = _Run(folder, progress, force)
    with opened_folder(run.path) as study:
        study.check_results_are_ours()
        for entry in study.adopt(study.look_at_projects()):
            study.notes.append(f"{entry.project} has joined the study.")
        named = {study.source_of(e) or run.path / e.project: e for e in study.index.entries}
        label(study, named, pattern, table)
        study.index.baseline = baseline or study.index.baseline
    run.notes += study.notes
    names = {e: folder / e.project for e in study.index.entries if study.has_project(e)}
    outdated = names if force else _outdated(study, follows_software)
    # Only one report may wait, as its recording stays in memory meanwhile.
    kept = Kept() if jobs == len(outdated) == 1 else None
    tasks = {e: run.analysis(study, e, force=force, kept=kept) for e in outdated}
    software = software_digest() if follows_software else None
    with in_this_process(run.stand_still) if jobs == 1 else local_processes(jobs) as submit:
        outcomes = run.analyse(submit, tasks, names, finished)
        run.compare(
            submit, lambda known: not known or software not in (None, known["software"]), kept
        )
    unchanged = Outcome(was_skipped=True)
    summary = run.conclude({path: outcomes.get(entry, unchanged) for entry, path in names.items()})
    tables_written()
    if kept:
        kept.write_report()
    return summary


class _Run:
    """The steps that a batch and an update share. `fresh` has the records that workers sent."""

    def __init__(self, folder: Path, progress: Progress, force: bool) -> None:
        self.folder, self.path = folder, folder.resolve()
        self.force, self._progress, self._done = force, progress, 0.0
        self.fresh, self.notes = dict[str, Record](), list[str]()
        self._outlines: dict[str, Record] = {}
        self._plugin_files = list(map(str, plugins.loaded_files()))

    def progress(self, fraction: float) -> None:
        self._done = fraction
        self._progress(fraction)

    def stand_still(self, _: float) -> None:
        """Lets a task be cancelled, while the progress counts only whole tasks."""
        self._progress(self._done)

    def analysis(self, study: Folder, entry: Entry, **more: object) -> Task:
        arguments = {
            "output": str(self.path / entry.name),
            "record_path": str(study.record_path(entry)),
            "max_force": max_force_in(entry.labels),
        }
        return Task("analyse", arguments | more, self._plugin_files)

    def analyse(
        self,
        submit: Submit,
        tasks: Mapping[Entry, Task],
        names: Mapping[Entry, Path],
        finished: Finished,
    ) -> dict[Entry, Outcome]:
        """`finished` hears of the entries that have `names`; the others are only followed."""
        outcomes, step = {}, progress_part(self.progress, 0, _ANALYSIS_SHARE_OF_TIME)
        for entry, outcome in _as_finished(submit, tasks, step):
            outcomes[entry] = outcome
            self.fresh[entry.key] = _recorded(Path(tasks[entry].arguments["record_path"]), outcome)
            if outcome.outline:
                self._outlines[entry.project] = outcome.outline
            if entry in names:
                finished(names[entry], outcome)
            elif outcome.failure:
                self.notes.append(f"{entry.project} could not be measured: {outcome.failure}")
        return outcomes

    def compare(
        self, submit: Submit, is_needed: Callable[[Record], bool], kept: Kept | None = None
    ) -> None:
        """Compare each subject's recordings, if that `is_needed` by the answer that there is."""
        with opened_folder(self.path) as study:
            study.index.outlines |= self._outlines  # read again only if their stamps have changed
            study.look_at_projects()
            groups = [group for group in groups_in(study_in(study, self.fresh)) if group.has_work]
        tasks = {
            place: Task(
                "compare",
                {
                    "question": g.question,
                    "record_path": str(g.record_path),
                    "force": self.force,
                    "kept": kept,
                },
                self._plugin_files,
            )
            for place, g in enumerate(groups)
            if self.force or is_needed(g.answer(self.fresh))
        }
        step = progress_part(self.progress, _ANALYSIS_SHARE_OF_TIME, 1)
        for place, outcome in _as_finished(submit, tasks, step):
            group = groups[place]
            self.fresh[group.record_path.name] = outcome.record
            self.notes += outcome.warnings
            if outcome.failure:
                self.notes.append(
                    f"The recordings of subject {group.name} were not compared: {outcome.failure}"
                )

    def conclude(self, outcomes: Mapping[Path, Outcome]) -> BatchSummary:
        with opened_folder(self.path) as study:
            overview, problems = write_study(study, self.fresh)
        if problems:
            raise InputError(
                f"{' '.join(problems)} If it is open in Excel or another program, close it and "
                "try again; finished files are skipped."
            )
        failures = {path: each.failure for path, each in outcomes.items() if each.failure}
        skipped = [path for path, each in outcomes.items() if each.was_skipped]
        analysed = [
            path for path, each in outcomes.items() if not (each.failure or each.was_skipped)
        ]
        notes = list(dict.fromkeys(self.notes + study.notes))
        results, page = self.folder / RESULTS, self.folder / overview
        return BatchSummary(results, analysed, skipped, failures, page, notes)


def _check_jobs(jobs: int) -> None:
    if jobs < 1:
        raise InputError(f"There must be at least 1 job, not {jobs}.")


def _usual_recipe(study: Folder, given: str | None, entries: Sequence[Entry]) -> str:
    """The recipe of a file that is new to the study. One that is given is remembered."""
    automatic = Recipe().as_toml()
    usual = study.index.recipe = given or study.index.recipe or automatic
    if not given and usual != automatic and not all(map(study.has_project, entries)):
        study.notes.append("No option was given, so new files get the study's last recipe.")
    max_force = parse_recipe(usual).setup.max_force
    unscaled = [e.labels.get("subject", e.key) for e in entries if "max_force" not in e.labels]
    if max_force and len(set(unscaled)) > 1:
        study.notes.append(
            f"One maximal force, {max_force:g}, scales {len(unscaled)} files. If their subjects "
            "differ, give each its own in a column max_force (--table)."
        )
    return usual


def _brought_baseline(files: Sequence[Path], study: Folder) -> str | None:
    """That of the study whose projects were given."""
    return next((other.index.baseline for other in studies_around(files, study.path)), None)


def _outdated(study: Folder, follows_software: bool) -> list[Entry]:
    """The entries whose rows and report are not those of their project as it now is."""

    def is_outdated(entry: Entry) -> bool:
        record, max_force = read_record(study.record_path(entry)), max_force_in(entry.labels)
        is_of_project = record.get("work") == study.outline(entry).get("work")
        if not is_of_project or record.get("max_force") != max_force:
            return True
        has_all = "failure" not in record and has_report(record, study.path / entry.report)
        return follows_software and not (has_all and record.get("software") == software_digest())

    ours = (e for e in study.index.entries if study.has_project(e) and study.is_ours(e))
    return list(filter(is_outdated, ours))


def _as_finished(
    submit: Submit, tasks: Mapping[Key, Task], progress: Progress
) -> Iterator[tuple[Key, Outcome]]:
    running = {key: submit(task) for key, task in tasks.items()}
    while running:
        progress(1 - len(running) / len(tasks))
        for key, poll in list(running.items()):
            if outcome := poll():
                del running[key]
                yield key, outcome
                if running:
                    progress(1 - len(running) / len(tasks))
        if running:
            time.sleep(_POLL_S)


def _recorded(record_path: Path, outcome: Outcome) -> Record:
    """A failure is recorded here, as the worker may have died of it."""
    if not outcome.failure:
        return outcome.record
    with locked(record_path):
        record = read_record(record_path) | {"failure": outcome.failure}
        write_record(record_path, record)
    return record

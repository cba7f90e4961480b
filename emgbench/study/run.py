"""Runs a recipe on many recordings, and gathers their results into the study's tables."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from emgbench import plugins
from emgbench.errors import InputError
from emgbench.formats.writers.guard import check_writable
from emgbench.progress import Progress, no_progress, standing_at
from emgbench.project.recipe import Recipe, parse_recipe
from emgbench.study.cluster import dask_cluster
from emgbench.study.finding import recordings_in
from emgbench.study.folder import RESULTS, Entry, opened_folder
from emgbench.study.labels import labels_of, max_force_in
from emgbench.study.records import Record, locked, read_record, write_record
from emgbench.study.runners import Submit, local_processes
from emgbench.study.tables import write_study
from emgbench.study.task import Outcome, Task
from emgbench.study.tracking import groups_in

WAIT_FOR_WORKER_S = 30.0
_POLL_S = 0.02
Key = TypeVar("Key")


@dataclass(frozen=True)
class BatchSummary:
    """What a batch did with the files that it was given.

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
    recipe: Recipe,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    finished: Callable[[Path, Outcome], None] = lambda path, outcome: None,
    *,
    force: bool = False,
    pattern: str | None = None,
    table: Path | None = None,
    wait_s: float | None = WAIT_FOR_WORKER_S,
    notify: Callable[[str], None] = lambda sentence: None,
) -> BatchSummary:
    """Analyse each recording into `folder`, whose tables keep the rows of earlier batches.

    `force` analyses unchanged files too. `pattern` and `table` give subject, session and
    condition. A cluster with no worker is reported to `notify`, and given up after `wait_s`.
    """
    if jobs < 1:
        raise InputError(f"There must be at least 1 job, not {jobs}.")
    text, files = recipe.as_toml(), recordings_in(paths, folder, besides=table)
    parse_recipe(text)
    labels, notes = labels_of(files, pattern, table)
    unscaled = [own.get("subject", path) for path, own in labels.items() if "max_force" not in own]
    if recipe.setup.max_force and len(set(unscaled)) > 1:
        notes.append(
            f"One maximal force, {recipe.setup.max_force:g}, scales {len(unscaled)} files. If "
            "their subjects differ, give each its own in a column max_force (--table)."
        )
    check_writable(folder / RESULTS, *files, table)
    plugin_files, outcomes = list(map(str, plugins.loaded_files())), dict[Path, Outcome]()
    with dask_cluster(scheduler, wait_s, notify) if scheduler else local_processes(jobs) as submit:
        with opened_folder(folder.resolve()) as output:
            output.check_results_are_ours()
            entries = output.enter(labels)
        tasks = {
            path: Task("analyse", _arguments(entry, output.path, text, force), plugin_files)
            for path, entry in entries.items()
        }
        for path, outcome in _as_finished(submit, tasks, progress):
            outcomes[path] = outcome
            finished(path, outcome)
        fresh = {
            entries[path].record_path: _record(entries[path], outcomes[path]) for path in files
        }
        with opened_folder(folder.resolve()) as output:
            groups = {g.record_path: g for g in groups_in(output.path, output.contents(fresh))}
        matchings = {k: Task("track", g.arguments(force), plugin_files) for k, g in groups.items()}
        for key, outcome in _as_finished(submit, matchings, standing_at(progress, 1)):
            fresh[key], subject = outcome.record, groups[key].subject
            failure = f"The units of subject {subject} were not tracked: {outcome.failure}"
            notes += [failure] if outcome.failure else outcome.warnings
    with opened_folder(folder.resolve()) as output:
        overview = write_study(output, fresh)
    failures = {path: outcomes[path].failure for path in files if outcomes[path].failure}
    skipped = [path for path in files if outcomes[path].was_skipped]
    analysed = [path for path in files if path not in failures and not outcomes[path].was_skipped]
    return BatchSummary(
        folder / RESULTS, analysed, skipped, failures, folder / overview, notes + output.notes
    )


def _arguments(entry: Entry, folder: Path, recipe: str, force: bool) -> dict[str, object]:
    return {
        "source": entry.source,
        "output": str(folder / entry.name),
        "record_path": str(entry.record_path),
        "recipe": recipe,
        "max_force": max_force_in(entry.labels),
        "force": force,
    }


def _as_finished(
    submit: Submit, tasks: Mapping[Key, Task], progress: Progress
) -> Iterator[tuple[Key, Outcome]]:
    running = {key: submit(task) for key, task in tasks.items()}
    while running:
        progress(1 - len(running) / len(tasks))
        time.sleep(_POLL_S)
        for key, poll in list(running.items()):
            if outcome := poll():
                del running[key]
                yield key, outcome


def _record(entry: Entry, outcome: Outcome) -> Record:
    """A failure is recorded here, as the worker may have died of it."""
    if not outcome.failure:
        return outcome.record
    with locked(entry.record_path):
        record = read_record(entry.record_path) | {"failure": outcome.failure}
        write_record(entry.record_path, record)
    return record

"""A batch's worker process. It reads tasks from standard input, and answers each on one line."""

import gc
import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from emgbench import plugins
from emgbench.errors import InputError, describe_unexpected
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import files_behind
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable
from emgbench.formats.writers.writing import write_arrays
from emgbench.measure.experiments.tracking import fingerprints_of, match_tracks, members_of
from emgbench.measure.questions import TrackingQuestion
from emgbench.output import tables
from emgbench.output.analysis import Analysis
from emgbench.output.experiments.tracking import tracking_html
from emgbench.output.report import report_page
from emgbench.output.summary import study_line
from emgbench.parallel import one_blas_thread
from emgbench.project.opening import for_m_waves, open_file, open_whole
from emgbench.project.recipe import Recipe, parse_recipe
from emgbench.project.saving import project_as_arrays
from emgbench.study.fingerprint import code_digest, joined_digest, software_digest
from emgbench.study.records import (
    Record,
    digest_of,
    locked,
    read_record,
    set_aside_if_changed,
    write_record,
)
from emgbench.study.task import Outcome, Task


def analyse(
    source: str, output: str, record_path: str, recipe: str, max_force: float | None, force: bool
) -> Outcome:
    """One file to its project, report and rows. `output` lacks the extension."""
    plan, path = parse_recipe(recipe), Path(record_path)
    if max_force is not None:
        plan = replace(plan, setup=replace(plan.setup, max_force=max_force))
    project, report = Path(f"{output}.emgb"), Path(f"{output}.html")
    firings = [Path(plan.read.firings)] if plan.read.firings else []
    inputs = files_behind(Path(source)) + firings
    content = joined_digest(map(digest_of, inputs))
    analysis = joined_digest([software_digest(), recipe])
    digest = joined_digest([content, analysis, str(max_force)])
    with locked(path):
        record = read_record(path)
        had_failed = record.pop("failure", None) is not None
        is_unchanged = record.get("digest") == digest and project.exists() and report.exists()
        if is_unchanged and not (force or had_failed):
            return Outcome(record, record["warnings"], was_skipped=True)
        for output_file in (project, report):
            check_writable(output_file, *inputs)
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(import_module, "matplotlib.figure")  # while the analysis is in numpy
            work, warnings = open_whole(Path(source), plan.read, plan.filters, plan.setup)
            for workspace in work.workspaces:
                plan.apply(workspace)
        notes = set_aside_if_changed(project, record.get("project"))
        if "report" in record or "project" not in record:  # older records lack its digest
            notes += set_aside_if_changed(report, record.get("report"))
        write_arrays(project_as_arrays(work), project, guard=check_writable)
        write_record(path, record := record | {"project": digest_of(project), "digest": ""})
        analyses = [Analysis(workspace) for workspace in work.workspaces]
        page = report_page(*analyses, tracks=tracking_html(work))
        with atomic_write(report) as file:
            file.write(page)
        record |= {
            "report": digest_of(report),
            "content": content,
            "analysis": analysis,
            "code": code_digest(),
            "digest": digest,
            **_findings(analyses, warnings, plan),
        }
        # The digest comes last, so that a file is never taken for finished too soon.
        write_record(path, record)
    return Outcome(record, record["warnings"] + notes)


def _findings(analyses: list[Analysis], warnings: list[list[str]], plan: Recipe) -> Record:
    """The `warnings`, the overview's `lines` and the `tables` of each recording in a file."""
    lines, sentences, rows = [], [], defaultdict[str, list[Record]](list)
    for number, (analysis, own) in enumerate(zip(analyses, warnings, strict=True), 1):
        own = for_m_waves(own) if analysis.is_evoked else own
        own = [*own, *filter(None, [analysis.why_no_units])]
        name = analysis.recording.name * (len(analyses) > 1)
        sentences += [f"{name}: " * bool(name) + warning for warning in own]
        lines.append(study_line(analysis) | {"recording": name, "warnings": own})
        place = {"array": plan.read.array or number, "recording": analysis.recording.name}
        for key, table in (
            ("results", tables.result_rows(analysis, plan.list_epochs, plan.list_firings)),
            ("windows", tables.window_rows(analysis)),
            ("units", tables.unit_rows(analysis)),
        ):
            rows[key] += [row | place | {"place": number} for row in table]
    return {"warnings": sentences, "lines": lines, "tables": dict(rows)}


def track(projects: dict[str, str], record_path: str, force: bool) -> Outcome:
    """Match the units of those recordings that have one layout. Each project has its digest.

    A link's `units` are each the project's name, the recording's place in it, and the unit.
    """
    record = read_record(Path(record_path))
    if record.get("software") == software_digest() and not force:
        return Outcome(record, record["warnings"], was_skipped=True)
    layouts = defaultdict[object, dict[tuple[str, int], Any]](dict)
    links, notes, decided = [], [], []
    for path, digest in zip(map(Path, projects), projects.values(), strict=True):
        if not path.exists() or digest_of(path) != digest:
            notes.append(f"{path.name} is not as the batch wrote it, so its units are not tracked.")
            continue
        project = open_file(path, ReadOptions(), {}).project
        for place, workspace in enumerate(project.workspaces, 1):
            if workspace.state.recording.units:
                each = fingerprints_of(workspace.signals)
                layouts[each.geometry][path.stem, place] = each
        decided += [
            (link, {(path.stem, place): unit for place, unit in enumerate(link.units, 1)})
            for link in project.links
            if link.decision
        ]
    for prints in layouts.values():
        if len(prints) == 1:
            notes.append(f"No other recording of its subject has the layout of {min(prints)[0]}.")
            continue
        known = (replace(link, units=tuple(map(own.get, prints))) for link, own in decided)
        question = TrackingQuestion(tuple(link for link in known if len(members_of(link)) > 1))
        for link in match_tracks(list(prints.values()), question).links:
            units = [(*key, n) for key, n in zip(prints, link.units, strict=True) if n is not None]
            if link.decision != "rejected":
                links.append(asdict(link) | {"units": units})
    record = {"software": software_digest(), "links": links, "warnings": notes}
    write_record(Path(record_path), record)
    return Outcome(record, notes)


_JOBS: dict[str, Callable[..., Outcome]] = {"analyse": analyse, "track": track}


def run_task(task: Task) -> Outcome:
    try:
        plugins.import_modules(task.modules)
        plugins.load_files(task.plugins)
        with one_blas_thread():
            return _JOBS[task.job](**task.arguments)
    except InputError as error:
        return Outcome(failure=str(error))
    except OSError as error:
        return Outcome(failure=f"Cannot open {error.filename}: {error.strerror}.")
    except Exception as error:
        return Outcome(failure=describe_unexpected(error))


if __name__ == "__main__":
    # Whatever a plug-in or a library prints must stay out of the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    gc.set_threshold(50_000)  # drawing makes many small objects, and little garbage
    code_digest()  # before the files can change under the running code
    for line in sys.stdin:
        print(json.dumps(asdict(run_task(Task(**json.loads(line))))), file=answers, flush=True)

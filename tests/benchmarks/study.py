"""A simulated effect through a whole study, and the speed of one with 200 recordings.

Times are CPU times of this process, in which the batches run too. EMGBENCH_STUDIES sets how many
studies are simulated.
"""

import csv
import os
import shutil
import time
from dataclasses import replace
from unittest.mock import patch

import emgbench
from emgbench.formats.writers.writing import write_recording
from emgbench.progress import no_progress
from emgbench.recording.units import MotorUnit
from emgbench.simulation.study import StudySettings, simulate_study
from emgbench.study import run as batches
from emgbench.study.folder import Folder, opened_folder
from emgbench.study.members import study_in
from emgbench.study.records import write_record
from emgbench.study.runners import in_this_process
from emgbench.study.tracking import groups_in
from tests.benchmarks.common import VASTUS, tell

_SUBJECTS = 100


def run(folder, peer):
    for seed in range(int(os.environ.get("EMGBENCH_STUDIES", 3))):
        known_effect(folder / f"effect {seed}", seed)
    large_study(folder / "large")
    if VASTUS.exists():
        real_study(folder / "real")


def analysed(folder, recordings):
    (folder / "data").mkdir(parents=True)
    for recording in recordings:
        write_recording(recording, folder / "data" / f"{recording.name}.emgb")
    with patch.object(batches, "local_processes", lambda jobs: in_this_process(no_progress)):
        assert not emgbench.batch([folder / "data"], folder / "study").failures
    return folder / "study"


def known_effect(folder, seed):
    """Every subject changes by exactly 5%, so that the interval is of the measurement alone."""
    study = analysed(folder, simulate_study(StudySettings(change_sd_percent=0), seed))
    for row in csv.DictReader((study / "summary.csv").read_text("utf-8-sig").splitlines()):
        if row["variable"] == "cv_change_percent":
            mean, low, high = (float(row[key]) for key in ("mean", "ci95_low", "ci95_high"))
            tell(
                f"a change of 5% in {row['subjects']} subjects, seed {seed}: {row['level']}",
                f"{mean:.2f}% ({low:.2f} to {high:.2f})",
                abs(mean - 5) <= 0.5 and low <= 5 <= high,
            )


def large_study(folder):
    study = analysed(folder, simulate_study(StudySettings(subjects=1)))
    multiply(study, _SUBJECTS)
    assert not emgbench.update_study(study).analysed
    seconds = seconds_to_open(study)
    tell(f"opening {2 * _SUBJECTS} recordings in the window", f"{seconds:.2f} s", seconds <= 2)
    tables_s, all_s = seconds_after_a_correction(study)
    tell("from one correction to the tables and the overview", f"{tables_s:.2f} s", tables_s <= 5)
    tell("and to that recording's report", f"{all_s:.2f} s")


def real_study(folder):
    """Two stretches of 6 s of the real grid stand for two sessions, with all its units."""
    bench = emgbench.Workbench(VASTUS)
    whole, units = bench.recording, bench.find_units()

    def session(name, start_s):
        start, stop = (round(seconds * whole.fs_hz) for seconds in (start_s, start_s + 6))
        trains = [u.firings[(u.firings >= start) & (u.firings < stop)] - start for u in units]
        own = tuple(MotorUnit(n, t) for n, t in enumerate((t for t in trains if t.size > 4), 1))
        samples_uv = whole.samples_uv[:, start:stop]
        return replace(whole, samples_uv=samples_uv, units=own, aux=(), name=f"sub-01_ses-{name}")

    study = analysed(folder, [session("pre", 10), session("post", 18)])
    figure = "{:.1f} s; to the report {:.1f} s".format(*seconds_after_a_correction(study))
    tell("vastus in two sessions: from one correction to the tables", figure)


def seconds_after_a_correction(study):
    """Until the tables are written, and until the report is."""
    bench = emgbench.Workbench(project := study / "sub-01_ses-post.emgb")
    bench.delete_firings(1, bench.recording.unit(1).firings[:3])
    bench.save(project)
    start, written = time.process_time(), []
    summary = batches.update_study(
        study, tables_written=lambda: written.append(time.process_time())
    )
    assert summary.analysed == [project]
    return written[0] - start, time.process_time() - start


def multiply(path, subjects):
    """Copy the one subject's projects and records, as analysing them would give the same."""
    (first,) = groups_in(study_in(Folder(path)))
    answer = first.answer({})
    with opened_folder(path) as study:
        for entry in list(study.index.entries):
            for subject in range(2, subjects + 1):
                copy = study.add(entry.name.replace("01", f"{subject:02}"), entry.file)
                copy.labels = entry.labels | {"subject": f"{subject:02}"}
                shutil.copy(path / entry.project, path / copy.project)
                shutil.copy(path / entry.report, path / copy.report)
                shutil.copy(study.record_path(entry), study.record_path(copy))
        study.look_at_projects()
    for group in groups_in(study_in(Folder(path))):
        write_record(group.record_path, answer | {"question": group.question})


def seconds_to_open(study):
    """From asking for the study to its list and figure being drawn."""
    from PySide6.QtWidgets import QApplication

    from emgbench.ui.main_window import MainWindow

    application = QApplication.instance() or QApplication([])
    window = MainWindow()
    window.show()
    application.processEvents()
    start = time.process_time()
    window.study.open(study)
    while window.study.standing is None:
        time.sleep(0.005)
        application.processEvents()
    window.grab()
    seconds = time.process_time() - start
    assert window.panes.page("Study").table.rowCount() == 2 * _SUBJECTS
    while window.core.worker.jobs:
        time.sleep(0.005)
        application.processEvents()
    window.close()
    return seconds

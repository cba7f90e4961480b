"""A study keeps apart what does not belong together, and notices whatever has changed."""

import os
import sys

import numpy as np
import pytest

import emgbench
from emgbench.measure.questions import SpanQuestion, UnitSearch
from emgbench.motor_units.tracking.matches import Link
from emgbench.progress import no_progress
from emgbench.project.project import Project
from emgbench.project.recipe import Recipe, Window
from emgbench.project.review import Review
from emgbench.project.saving import save_project
from emgbench.recording.recording import AuxTrack
from emgbench.study.answer.results import Results
from emgbench.study.design import Design
from emgbench.study.entering import enter, identified
from emgbench.study.folder import Folder, opened_folder
from emgbench.study.index import Entry
from emgbench.study.jobs.revision import revise
from emgbench.study.members import Member, Study, study_in
from emgbench.study.records import set_aside_if_changed
from emgbench.study.tracking import groups_in
from tests.study.helpers import rows_in
from tests.tiny import EARLY, FS_HZ, two_units, workspace_of


def member(subject, session, windows=(), units=(), **labels):
    labels |= {"subject": subject, "session": session}
    entry = Entry("", name := "_".join(labels.values()), f"{name}.mat", labels=labels)
    tables = {"windows": list(windows), "units": list(units)}
    return Member(entry, 1, name, labels, {}, tables, Review(), {}, "measured")


def study_of(folder, *members):
    return Study(folder, list(members), [], [], Design([each.labels for each in members], None))


def means_of(key, study):
    """Each subject's mean of a variable: of the muscle, if there is one, and then of the units."""
    means = Results(study, {}).summary.means
    return [mean.subjects for (variable, _), mean in means.items() if variable.key == key]


def test_units_are_not_matched_from_one_muscle_to_another(tmp_path):
    members = (member("a", s, muscle=m) for s in ("pre", "post") for m in ("biceps", "vastus"))
    groups = groups_in(study_of(tmp_path, *members))
    muscles = [[each.labels["muscle"] for each in group.members] for group in groups]
    assert muscles == [["biceps", "biceps"], ["vastus", "vastus"]]


def test_a_subjects_mean_holds_no_doubtful_cv(tmp_path):
    statuses = ((4.0, "ok"), (4.2, "ok"), (7.0, "doubtful"))
    units = [{"unit": n, "cv_m_s": cv, "status": s} for n, (cv, s) in enumerate(statuses, 1)]
    members = member("a", "pre", units[:1], units), member("b", "pre", units[2:], units[2:])
    assert means_of("cv_m_s", study_of(tmp_path, *members)) == [{"a": 4}, {"a": pytest.approx(4.1)}]


@pytest.mark.parametrize(("force_unit", "means"), [("% MVC", [{"a": 20, "b": 90}]), ("N", [])])
def test_thresholds_in_different_units_have_no_mean(tmp_path, force_unit, means):
    members = (
        member(subject, "pre", units=[{"unit": 1, "recruitment_force": force, "force_unit": unit}])
        for subject, force, unit in (("a", 20, "% MVC"), ("b", 90, force_unit))
    )
    assert means_of("recruitment_force", study_of(tmp_path, *members)) == means


def test_a_new_recipe_keeps_reviewed_units_and_windows_that_were_set_by_hand():
    workspace = workspace_of(two_units())
    workspace.add("Window 1", SpanQuestion(start_s=0.2, end_s=0.9))
    workspace.edit(review=Review().deciding(2, "rejected"))
    before = workspace.state
    new = Recipe(find_units=UnitSearch(), windows=(Window(SpanQuestion(end_s=1.5), False),))
    notes = revise(workspace, Recipe(), new, no_progress)
    assert workspace.state == before
    assert "not searched for again" in notes[0] and "set by hand" in notes[1]


@pytest.mark.parametrize("decisions", [("accepted", "rejected"), ("rejected", "accepted")])
def test_of_two_decisions_on_one_track_the_later_holds(tmp_path, decisions):
    for day, decision in enumerate(decisions, 1):
        days = [workspace_of(two_units(seed)) for seed in (1, 2)]
        path = tmp_path / f"{decision}.emgb"
        save_project(Project(days, [Link((1, 1), decision=decision)]), path)
        os.utime(path, (1e9 + 86_400 * day,) * 2)
    (folder := Folder(tmp_path)).look_at_projects()
    assert [each["decision"] for each in study_in(folder).decisions] == [decisions[-1]]


def test_thresholds_follow_the_maximal_force_in_the_table(tmp_path, quickly):
    ramp = AuxTrack("Force", "N", 100, np.arange(200.0), is_force=True)
    (study := tmp_path / "study").mkdir()
    save_project(Project([workspace_of(two_units(aux=(ramp,)))]), study / "a.emgb")
    for max_force in (200, 400):
        (table := tmp_path / "labels.csv").write_text(f"file,max_force\na,{max_force}")
        emgbench.update_study(study, table=table)
        threshold = float(rows_in(study, "units.csv")[0]["recruitment_force"])
        assert threshold == pytest.approx(100 * (100 * EARLY[0] / FS_HZ) / max_force, rel=0.02)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not tell when a file changed")
def test_a_file_is_read_again_though_its_size_and_date_are_as_before(tmp_path):
    (path := tmp_path / "a.csv").write_text("1,2,3")
    (old,), before = identified([path], study := tmp_path / "study", no_progress), path.stat()
    with opened_folder(study) as folder:
        enter(folder, [old])
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # the disk's clock is coarse
        path.write_text("4,5,6")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert identified([path], study, no_progress)[0].content != old.content


def test_an_output_that_is_edited_twice_is_kept_twice(tmp_path):
    for notes in ("Monday's notes", "Tuesday's notes"):
        (table := tmp_path / "results.csv").write_text(notes)
        set_aside_if_changed(table, "the digest of the table as the batch wrote it")
    kept = {path.read_text("utf-8") for path in (tmp_path / "edited").iterdir()}
    assert kept == {"Monday's notes", "Tuesday's notes"}

"""A study keeps apart what does not belong together, and notices whatever has changed."""

import os
import sys

import pytest

from emgbench.motor_units.tracking.matches import Link
from emgbench.progress import no_progress
from emgbench.project.project import Project
from emgbench.project.review import Review
from emgbench.project.saving import save_project
from emgbench.study.design import Design
from emgbench.study.entering import enter, identified
from emgbench.study.folder import Folder, opened_folder
from emgbench.study.index import Entry
from emgbench.study.members import Member, Study, study_in
from emgbench.study.records import set_aside_if_changed
from emgbench.study.tracking import groups_in
from tests.tiny import two_units, workspace_of


def member(subject, session, windows=(), units=(), **labels):
    labels |= {"subject": subject, "session": session}
    entry = Entry("", name := "_".join(labels.values()), f"{name}.mat", labels=labels)
    tables = {"windows": list(windows), "units": list(units)}
    return Member(entry, 1, name, labels, {}, tables, Review(), {}, "measured")


def study_of(folder, *members):
    return Study(folder, list(members), [], [], Design([each.labels for each in members], None))


def test_units_are_not_matched_from_one_muscle_to_another(tmp_path):
    members = (member("a", s, muscle=m) for s in ("pre", "post") for m in ("biceps", "vastus"))
    groups = groups_in(study_of(tmp_path, *members))
    muscles = [[each.labels["muscle"] for each in group.members] for group in groups]
    assert muscles == [["biceps", "biceps"], ["vastus", "vastus"]]


@pytest.mark.parametrize("decisions", [("accepted", "rejected"), ("rejected", "accepted")])
def test_of_two_decisions_on_one_track_the_later_holds(tmp_path, decisions):
    for day, decision in enumerate(decisions, 1):
        days = [workspace_of(two_units(seed)) for seed in (1, 2)]
        path = tmp_path / f"{decision}.emgb"
        save_project(Project(days, [Link((1, 1), decision=decision)]), path)
        os.utime(path, (1e9 + 86_400 * day,) * 2)
    (folder := Folder(tmp_path)).look_at_projects()
    assert [each["decision"] for each in study_in(folder).decisions] == [decisions[-1]]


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
    kept = {path.read_text() for path in (tmp_path / "edited").iterdir()}
    assert kept == {"Monday's notes", "Tuesday's notes"}

"""An edit or an option of reading leaves each piece of work with what it was about."""

from dataclasses import replace

import pytest

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.writers.writing import write_recording
from emgbench.measure.questions import SpanQuestion
from emgbench.motor_units.tracking.matches import Link
from emgbench.project import unit_edits
from emgbench.project.opening import open_file, open_whole
from emgbench.project.project import Project
from emgbench.project.saving import save_project
from emgbench.project.setup import Setup
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.units import MotorUnit
from emgbench.workbench import Workbench
from tests.tiny import EARLY, IED_MM, LATE, recording_of, travelling, two_units, workspace_of


def days(count, *links):
    workspaces = [workspace_of(two_units(n, name=f"day {n}")) for n in range(1, count + 1)]
    return Project(workspaces, map(Link, links))


def linked(project):
    return [link.units for link in project.links]


def firings_in(workspace):
    return {unit.number: unit.firings.tolist() for unit in workspace.state.recording.units}


@pytest.fixture
def path(tmp_path):
    """A project of two days with a link."""
    save_project(days(2, (1, 2)), path := tmp_path / "days.emgb")
    return path


def test_redo_does_not_wipe_out_an_edit_that_was_made_after_the_undo():
    workspace = workspace_of(two_units())
    unit_edits.delete_unit(workspace, 2)
    workspace.undo()
    unit_edits.delete_firings(workspace, 1, EARLY[:1])
    workspace.redo()
    assert firings_in(workspace) == {1: EARLY[1:].tolist(), 2: LATE.tolist()}


def test_restoring_a_deleted_unit_keeps_one_that_was_added_since():
    workspace = workspace_of(two_units())
    unit_edits.delete_unit(workspace, 2)
    unit_edits.put_unit(workspace, MotorUnit(unit_edits.next_number(workspace), [50, 90]))
    unit_edits.restore_units(workspace, 2)
    assert firings_in(workspace) == {1: EARLY.tolist(), 2: LATE.tolist(), 3: [50, 90]}


def test_halves_of_a_unit_that_share_no_firing_are_merged_by_their_potentials():
    workspace = workspace_of(recording_of(travelling(EARLY, 4), EARLY[:6], EARLY[6:] - 9))
    unit_edits.merge_units(workspace, 1, 2)
    assert firings_in(workspace) == {1: pytest.approx(EARLY.tolist(), abs=1)}


@pytest.mark.parametrize(("index", "left"), [(0, [(2, 1)]), (1, [(1, 1), (2, 2)]), (2, [(1, 2)])])
def test_links_keep_their_units_when_any_recording_is_removed(index, left):
    project = days(3, (1, 2, 1), (2, None, 2))
    project.remove(index)
    assert linked(project) == left


def test_a_recording_that_is_read_anew_keeps_the_links_of_its_unchanged_units_alone():
    project = days(2, (1, 1), (2, 2))
    units = (MotorUnit(1, EARLY), MotorUnit(2, LATE + 70))
    project.put(1, workspace_of(replace(two_units(2), units=units)))
    assert linked(project) == [(1, 1)]


def test_links_do_not_pass_to_imported_units_of_the_same_numbers(path):
    (firings := path.with_name("firings.csv")).write_text("unit,sample\n1,500\n1,900\n2,700\n")
    assert linked(open_file(path, ReadOptions(), {}).project) == [(1, 2)]
    assert linked(open_file(path, ReadOptions(firings=firings), {}).project) == []


def test_places_that_were_set_by_hand_do_not_pass_to_another_layout(tmp_path):
    project = days(1)
    project.active.add("Window 1", SpanQuestion(end_s=1, electrodes=(2, 4), zone_mm=2))
    save_project(project, path := tmp_path / "day.emgb")
    for is_flipped, place in ((False, ((2, 4), 2)), (True, (None, None))):
        asked = open_file(path, ReadOptions(flip_rows=is_flipped), {}).workspace.current.question
        assert (asked.end_s, asked.electrodes, asked.zone_mm) == (1, *place)


def test_a_set_up_applies_to_every_recording_of_a_project(path):
    project, _ = open_whole(path, ReadOptions(), {}, Setup(bad_channels="3"))
    assert [workspace.state.bad_channels for workspace in project.workspaces] == [{2}, {2}]


def test_the_source_of_a_later_recording_is_not_replaced_though_emgbench_wrote_it(tmp_path):
    write_recording(two_units(2), source := tmp_path / "day 2.edf")
    bench, content = Workbench(two_units(1)), source.read_bytes()
    bench.add_recording(source, ied_mm=IED_MM)
    bench.select_recording(1)
    with pytest.raises(InputError, match="source file"):
        bench.save(source)
    assert source.read_bytes() == content


def test_a_colleagues_correction_in_a_later_recording_is_not_replaced(path):
    mine, theirs = (open_file(path, ReadOptions(), {}).project for _ in range(2))
    unit_edits.delete_firings(theirs.workspaces[1], 1, EARLY[:1])
    save_project(theirs, path)
    with pytest.raises(InputError, match=r"has changed since it was read.*corrections"):
        save_project(mine, path)


def test_some_channels_of_a_later_recording_do_not_replace_all_of_them(path):
    project = open_file(path, ReadOptions(), {}).project
    whole, layout = project.workspaces[1].state.recording, ElectrodeLayout.regular(3, 1, IED_MM)
    part = replace(whole, samples_uv=whole.samples_uv[:3], layout=layout, file_channels=())
    project.put(1, workspace_of(part))
    with pytest.raises(InputError, match="1 of 4 channels"):
        save_project(project, path)

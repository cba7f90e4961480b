"""Nothing that was worked out before an edit is given as the answer after it."""

from dataclasses import replace

import numpy as np
import pytest

from emgbench.measure.questions import SpanQuestion, UnitQuestion
from emgbench.measure.run import measure
from emgbench.project.setup import Setup
from emgbench.project.unit_activity import recruitment_of
from emgbench.project.unit_edits import delete_firings, put_unit, rename_unit
from emgbench.recording.recording import AuxTrack
from emgbench.recording.units import MotorUnit
from tests.tiny import (
    EARLY,
    LATE,
    POSITIONS_MM,
    recording_of,
    train,
    travelling,
    two_units,
    workspace_of,
)
from tests.waves import pulse

EDITS = {
    "a bad channel": (Setup(bad_channels="4").apply, {"unit", "window"}),
    "a damaged stretch": (Setup(damaged=("0.5-0.6",)).apply, {"unit", "window"}),
    "the maximal force": (Setup(max_force=200).apply, {"window"}),
    "the unit's firings": (lambda workspace: delete_firings(workspace, 1, EARLY[:1]), {"unit"}),
    # The other units are subtracted from a unit's potential.
    "another unit's firings": (lambda workspace: delete_firings(workspace, 2, LATE[:1]), {"unit"}),
    "the unit's name": (lambda workspace: rename_unit(workspace, 1, "large"), set()),
}


def cv_of_unit_1(workspace, derivation):
    question = UnitQuestion(unit=1, method="mle", electrodes=(1, 4), derivation=derivation)
    return measure(workspace.signals, question).estimate.cv_m_s


@pytest.mark.parametrize("arrives_late", [False, True])
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_drops_the_results_that_it_bears_on_and_no_others(name, arrives_late):
    edit, outdated = EDITS[name]
    force = AuxTrack("Force", "N", 10, np.arange(20.0), is_force=True)
    workspace = workspace_of(two_units(aux=(force,)))
    workspace.add("unit", UnitQuestion(unit=1))
    workspace.add("window", SpanQuestion(epoch_s=0.5))
    before, rows = workspace.signals, workspace.state.measurements
    if arrives_late:
        edit(workspace)
    for row in rows:
        workspace.store_outcome(before, row.question, "of the signals before the edit")
    if not arrives_late:
        edit(workspace)
    assert {row.label for row in rows if workspace.outcome(row) is None} == outdated


def test_marking_a_spoilt_channel_as_bad_mends_the_cv():
    samples_uv = travelling(EARLY, 4)
    samples_uv[3] = np.roll(samples_uv[3], 2)
    workspace = workspace_of(recording_of(samples_uv, EARLY))
    assert cv_of_unit_1(workspace, "sd") < 3.8
    workspace.edit(bad_channels=frozenset({3}))
    assert cv_of_unit_1(workspace, "sd") == pytest.approx(4, abs=0.02)
    workspace.undo()
    assert cv_of_unit_1(workspace, "sd") < 3.8


def test_each_derivation_is_measured_anew():
    # It grows evenly along the array, so only the double differential cancels it.
    standing_uv = np.outer(20 * POSITIONS_MM, np.gradient(pulse([0])[0]))
    workspace = workspace_of(recording_of(travelling(EARLY, 4) + train(EARLY, standing_uv), EARLY))
    assert abs(cv_of_unit_1(workspace, "sd") - 4) > 0.1
    assert cv_of_unit_1(workspace, "dd") == pytest.approx(4, abs=0.02)


def test_the_table_of_units_follows_corrected_firings():
    workspace = workspace_of(replace(two_units(), units=(MotorUnit(1, EARLY),)))
    workspace.add("Unit 1", UnitQuestion(unit=1, method="mle", electrodes=(1, 4)))
    assert recruitment_of(workspace).units[0].cv_m_s == pytest.approx(4, abs=0.02)
    put_unit(workspace, MotorUnit(1, LATE))
    assert recruitment_of(workspace).units[0].cv_m_s == pytest.approx(3, abs=0.02)

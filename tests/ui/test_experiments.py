from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

import emgbench
from tests.stimulation import protocol, stimulated
from tests.ui.user import CTRL, LEFT, cell, drawn


def test_force_is_set_up_and_the_raster_and_regressions_select_units(newcomer):
    user, ramp = newcomer, emgbench.simulate("ramp", duration_s=6, ramp_s=2.5, units=3, rows=10)
    newtons = replace(ramp.force, unit="N", values=7 + 4 * ramp.force.values, is_force=False)
    user.open(replace(ramp, aux=(newtons,)))
    page = user.page("Force")
    assert "Choose which" in page.no_force.advice and not cell(page.table, 0, "Recruited")
    user.accept(page.no_force)
    dialog = user.window.dialogs.current
    user.qtbot.keyClicks(dialog.maximum, "-")
    assert "positive" in dialog.note.text()
    user.qtbot.keyClick(dialog.maximum, Qt.Key.Key_Backspace)
    user.qtbot.keyClicks(dialog.maximum, "400")
    dialog.offset.selectAll()
    user.qtbot.keyClicks(dialog.offset, "7")
    peaks = [view.curve.y_values.max() for view in (dialog.recorded, dialog.calibrated)]
    assert peaks == pytest.approx([207, 50], abs=0.1) and not dialog.warning.text()
    user.qtbot.keyClicks(dialog.maximum, "000")
    assert "implausible" in dialog.warning.text()
    dialog.maximum.selectAll()
    user.qtbot.keyClicks(dialog.maximum, "400")
    user.press("OK")
    true = [unit.threshold_percent for unit in ramp.truth.units]
    assert [float(cell(page.table, n, "Recruited")) for n in range(3)] == pytest.approx(true, abs=3)
    user.key(Qt.Key.Key_Z, CTRL)
    assert user.selection.recording.force is None
    user.menu("Redo")
    user.click(page.raster, (0.01, 2))
    assert user.selection.unit_number == 1 + np.argmax(true)
    plot = page.on_threshold[2]
    user.click(plot, np.array(drawn(plot))[:, np.argmin(true)])
    assert user.selection.unit_number == 1 + np.argmin(true)
    user.accept(page.unmeasured)
    assert drawn(page.on_force)[0].max() == pytest.approx(50, abs=0.5)


@pytest.mark.slow
def test_tracks_are_matched_rejected_relinked_and_undone(newcomer, tmp_path):
    user = newcomer
    small = {"duration_s": 5, "ramp_s": 1, "units": 3, "columns": 1, "absent_percent": 0}
    first, second = (
        emgbench.simulate("trials", trial=n, trial_shift_across_mm=0, **small) for n in (1, 2)
    )
    emgbench.Workbench(second).save(tmp_path / "second.emgb")
    user.open(first)
    page = user.page("Tracking")
    assert "Add another recording" in page.empty.advice
    user.window.opener.add_path(tmp_path / "second.emgb")
    user.wait()
    user.accept(page.empty, 1)

    def column(header):
        return [cell(page.table, row, header) for row in range(page.table.rowCount())]

    assert column("Units") == ["1 → 1", "2 → 2", "3 → 3"] and not page.pair.advice
    assert float(cell(page.changes, 0, "Mean change")) == pytest.approx(-0.4, abs=0.06)
    user.click_row(page.table, 1)
    user.window.panes.setFocus()
    user.key(Qt.Key.Key_X)
    user.key(Qt.Key.Key_Y)
    assert column("Status") == ["ok", "rejected", "accepted"]
    assert cell(page.changes, 0, "Units") == "2"
    user.click(page.paired[0], np.array(drawn(page.paired[0]))[:, 0, 0])
    user.menu("Relink track")
    user.qtbot.keyClick(user.window.dialogs.current.boxes[1], Qt.Key.Key_End)
    user.press("OK")
    assert column("Units") == ["1 → 3", "2 → 2"]
    for _ in range(3):
        user.key(Qt.Key.Key_Z, CTRL)
    assert column("Status") == ["ok"] * 3


@pytest.mark.slow
def test_a_click_on_the_waterfall_selects_that_m_wave(newcomer):
    user, (recording, stimuli_s, cv_m_s) = newcomer, stimulated(duration_s=1)
    user.open(recording)
    page = user.page("M-waves")
    user.accept(page.empty)
    for place in (3, 11):
        user.click(page.waterfall, (40, place))
        assert user.result.estimate.start_s == pytest.approx(stimuli_s[place], abs=0.001)
        assert user.result.estimate.cv_m_s == pytest.approx(cv_m_s[place], rel=0.02)
        assert page.table.currentRow() == place and len(drawn(page.waterfall, "waves")[1]) == 16
    assert sum(row.label.startswith("M-wave at") for row in user.selection.measurements) == 1
    user.click_row(page.table, 11)
    user.qtbot.keyClick(page.table, Qt.Key.Key_Down)
    assert user.result.estimate.start_s == pytest.approx(stimuli_s[12], abs=0.001)
    user.choose(page.variable, "Latency")
    latency_ms = page.series.result.m_waves.series["latency_ms"].values
    assert np.array_equal(drawn(page.other)[1], latency_ms)
    user.qtbot.mouseClick(page.whole, LEFT)
    assert len(user.result.parts) == 16


def test_the_m_waves_window_is_dragged_typed_and_undone(newcomer):
    user = newcomer
    user.open(protocol(0.1 + 0.2 * np.arange(5), m_uv=500, reflex_uv=1000))
    page = user.page("M-waves")
    user.accept(page.empty)
    first_ms, last_ms = drawn(page.waterfall, "window")[0]
    assert first_ms == 0 and 20 < last_ms < 32 and "such as a reflex" in page.note.text()
    assert float(cell(page.table, 0, "Reflex (µV)")) == pytest.approx(1268, rel=0.03)
    user.drag(page.waterfall, (last_ms, 2), (65, 2))
    user.drag(page.waterfall, (0, 2), (27, 2))
    assert user.selection.question.m_wave_ms == pytest.approx((27, 65), abs=0.6)
    assert user.result.estimate.cv_m_s == pytest.approx(3.6, abs=0.03)
    user.step(page.first)
    assert user.selection.question.m_wave_ms == pytest.approx((26, 65), abs=0.6)
    user.menu("Undo")
    assert page.first.value() == pytest.approx(27, abs=0.6)
    user.qtbot.mouseClick(page.automatic, LEFT)
    user.wait()
    assert user.result.estimate.cv_m_s == pytest.approx(4.2, abs=0.03)


@pytest.mark.slow
def test_bursts_are_drawn_and_picked_and_their_absence_is_explained(newcomer):
    user = newcomer
    user.open(emgbench.simulate("movement", duration_s=4, units=8))
    user.menu("Measure bursts")
    page = user.page("Bursts")
    assert drawn(page.bursts, "bursts")[0][:, 0] == pytest.approx(np.arange(4) + 0.4, abs=0.04)
    user.click(page.bursts, (2.5, 50))
    assert user.result.estimate.start_s == pytest.approx(2.4, abs=0.04)
    user.step(page.track)
    assert user.selection.question.track == "Angle" and len(user.result.parts) == 4
    user.menu("Measure M-waves")
    assert "No stimuli were found" in user.page("M-waves").empty.advice

import csv
import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

import emgbench
from emgbench.formats.options import ReadOptions
from emgbench.registry import CV_METHODS
from emgbench.ui.core import lanes
from tests.real_data import real_file
from tests.ui.user import CTRL, LEFT, SHIFT

Key = Qt.Key


def firings_in_view(user, unit):
    start_s, end_s = user.view.span_s
    return [int(f) for f in unit.firings if start_s + 0.02 < f / 2048 < end_s - 0.02]


def span(user):
    return user.selection.question.start_s, user.selection.question.end_s


def test_it_opens_labelled_as_simulated_with_an_estimate(user, biceps):
    estimate = user.result.estimate
    assert estimate.cv_m_s == pytest.approx(biceps.truth.units[0].cv_m_s.mean(), rel=0.02)
    assert user.signal.result_panel.value.text() == str(estimate)
    assert "SIMULATED" in user.window.status_bar.facts.text()


def test_clicks_select_firings_and_then_the_whole_unit(user, biceps):
    first, second, *_ = firings_in_view(user, biceps.units[1])
    user.click(user.signal.marks, (first / 2048, 1))
    assert (user.selection.unit_number, user.selection.picked_firings) == (2, (first,))
    user.click(user.signal.traces, (second / 2048, 40), modifiers=CTRL)
    assert user.selection.picked_firings == (first, second) and len(user.result.parts) == 2
    assert "Whole unit" in user.signal.result_panel.details.text()
    user.key(Key.Key_U)
    assert user.result.estimate.cv_m_s == pytest.approx(biceps.truth.units[1].cv_m_s.mean(), 0.03)


def test_the_drawn_line_has_the_estimated_slope(user):
    estimate = user.result.estimate
    for plot in (user.signal.traces, user.signal.image):
        time_s, position_mm = plot.lines.x_values.ravel(), plot.lines.y_values.ravel()
        slope_m_s = (position_mm[1] - position_mm[0]) / (time_s[1] - time_s[0]) / 1000
        assert slope_m_s == pytest.approx(estimate.cv_m_s * estimate.direction)


def test_a_rubber_band_selects_firings_and_rings_their_velocities(user, biceps):
    user.look_at(1, 3)
    inside = tuple(int(f) for f in biceps.units[0].firings if 1.5 < f / 2048 < 2.5)
    ends_s = inside[0] / 2048 - 0.02, inside[-1] / 2048 + 0.02
    user.drag(user.signal.traces, (ends_s[0], 10), (ends_s[1], 50), modifiers=SHIFT)
    assert user.selection.picked_firings == inside
    assert user.signal.cv.picked.y_values.tolist() == [part.cv_m_s for part in user.result.parts]


def test_without_units_a_click_snaps_to_the_potential(newcomer, biceps):
    newcomer.open(replace(biceps, units=()))
    firing = firings_in_view(newcomer, biceps.units[0])[0]
    newcomer.click(newcomer.signal.image, (firing / 2048 - 0.004, 40))
    assert abs(newcomer.selection.picked_firings[0] - firing) < 20
    assert newcomer.result.estimate.cv_m_s == pytest.approx(
        biceps.truth.units[0].cv_m_s.mean(), 0.08
    )


def test_windows_are_drawn_moved_resized_deleted_and_undone(user, biceps):
    user.look_at(0, 6)
    plot, live, seen = user.signal.traces, [], []

    def watch():
        """The quick value comes while the button is held, and the rest once the hand rests."""
        current = user.selection.current
        user.until(lambda: user.selection.result(current) is not None)
        live.append(user.result.estimate)

    user.selection.changed.connect(
        lambda: seen.append(user.selection.shown(user.selection.current)[0])
    )
    user.drag(plot, (3, 30), (1, 30), midway=watch)
    quick = {result.estimate.start_s for result in seen if result and result.is_preliminary}
    assert quick >= {estimate.start_s for estimate in live} and live[-1].model_cv_m_s
    assert span(user) == pytest.approx((1, 3), abs=0.02)
    assert len({estimate.cv_m_s for estimate in live}) == 3
    assert live[-1].cv_m_s == pytest.approx(np.nanmean(biceps.truth.cv_m_s), rel=0.04)
    user.drag(plot, (2, 30), (3, 30))
    user.drag(user.signal.image, (4, 30), (9, 30))
    assert span(user) == pytest.approx((2, 6), abs=0.03)
    user.drag(plot, (0.5, 30), (1.5, 30))
    user.key(Key.Key_Delete)
    assert user.signal.windows_table.rowCount() == 1
    for _ in range(3):
        user.key(Key.Key_Z, CTRL)
    assert span(user) == pytest.approx((2, 4), abs=0.03)
    user.key(Key.Key_Y, CTRL)
    assert user.result.estimate.end_s == 6


def test_tracking_draws_the_regression_line_and_a_row_goes_to_it(user):
    user.look_at(1, 5)
    user.key(Key.Key_W)
    user.key(Key.Key_T)
    assert len(user.result.parts) == 8
    assert user.signal.cv.trend.y_values[0, 0] == user.result.trend.initial_m_s
    user.click_row(user.page("Results").table, 0)
    assert user.selection.unit_number == 1
    user.click_row(user.page("Results").table, 1)
    assert user.view.span_s == pytest.approx((0.4, 5.6))


def test_electrodes_dragged_across_the_zone_are_refused(user):
    grid = user.signal.electrode_map
    user.gesture(grid, grid.cell(9, 1).center(), grid.cell(15, 1).center())
    assert (user.result.estimate.electrodes, user.result.estimate.status) == ((9, 15), "ok")
    user.gesture(grid, grid.cell(11, 1).center(), grid.cell(1, 1).center())
    assert user.result.estimate.status == "refused"
    assert "innervation zone" in user.signal.result_panel.reason.text()
    user.key(Key.Key_A)
    assert user.result.estimate.status == "ok"


def test_method_settings_and_filters_recompute(user, qtbot):
    panel, before = user.signal.method_panel, user.result.estimate
    user.window.toolbar.notch.setFocus()
    qtbot.keyClick(user.window.toolbar.notch, Key.Key_Down)
    assert user.selection.result(user.selection.current) is None
    assert user.result.estimate.cv_m_s != before.cv_m_s
    user.choose(panel.method, "Beamforming")
    assert user.result.estimate.method == "beamforming"
    field = panel.form.fields["max_cv_m_s"]
    for text in ("3", "fast"):
        field.selectAll()
        qtbot.keyClicks(field, text + "\r")
    assert "edge" in user.result.estimate.reason
    assert field.text() == "3" and "number" in panel.form.problem.text()


def test_wheel_drag_and_keys_move_the_view(user):
    user.look_at(2, 3)
    user.wheel(user.signal.traces, (2, 30), 1)
    assert user.view.span_s == pytest.approx((2, 2.8), abs=0.01)
    user.drag(user.signal.image, (2.6, 30), (2.2, 30), button=Qt.MouseButton.RightButton)
    user.key(Key.Key_Right)
    assert user.view.span_s == pytest.approx((2.6, 3.4), abs=0.02)
    user.drag(user.signal.overview, (3, 0.5), (-2, 0.5))
    assert user.view.span_s == pytest.approx((0, 0.8))
    user.wheel(user.signal.image, (0.4, 30), 1, CTRL)
    user.key(Key.Key_Up)
    assert (user.view.contrast, user.view.gain) == (1.25, 1.4)


def test_a_bad_file_leaves_the_recording_open(user, tmp_path):
    (tmp_path / "cut.mat").write_bytes(b"MATLAB 5.0 MAT-file")
    user.window.opener.open_path(tmp_path / "cut.mat", ReadOptions())
    assert user.result.estimate.status == "ok"
    assert "cut.mat is truncated" in user.message


def test_the_window_asks_for_what_a_file_lacks(newcomer, qtbot, biceps, tmp_path):
    np.save(tmp_path / "bare.npy", biceps.samples_uv.T)
    newcomer.window.opener.open_path(tmp_path / "bare.npy", ReadOptions())
    newcomer.wait()
    dialog = newcomer.window.dialogs.current
    ok = dialog.buttons.button(QDialogButtonBox.StandardButton.Ok)
    assert not ok.isEnabled() and dialog.preview.curve.y_values.shape == (15, 400)
    qtbot.keyClicks(dialog.fs, "2048")
    qtbot.keyClicks(dialog.ied, "5")
    qtbot.mouseClick(ok, LEFT)
    assert newcomer.result.estimate.cv_m_s == pytest.approx(
        np.nanmean(biceps.truth.cv_m_s), rel=0.08
    )


def test_an_empty_window_offers_a_simulation_and_opens_what_was_chosen(newcomer, qtbot):
    user = newcomer
    user.accept(user.signal.empty, 1)
    dialog = user.window.dialogs.current
    qtbot.keyClicks(dialog.preset, "soares")
    qtbot.mouseClick(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok), LEFT)
    user.wait()
    assert user.selection.workspace.state.recording.truth.preset == "soares"
    assert not user.signal.empty.buttons[1].isVisible()


def test_a_long_job_holds_up_no_click_and_can_be_cancelled(user, qtbot):
    def endless(progress):
        while True:
            progress(0.5)
            time.sleep(0.005)

    user.core.worker.run(lanes.OPEN, "Opening", endless, None)
    qtbot.keyClick(user.window.centralWidget(), Key.Key_N)
    user.until(lambda: user.selection.result(user.selection.current) is not None)
    user.until(user.window.status_bar.cancel.isVisible)
    qtbot.mouseClick(user.window.status_bar.cancel, LEFT)
    assert user.result.estimate.unit == 2


def test_a_saved_project_reopens_with_the_same_numbers(user, tmp_path):
    user.look_at(1, 5)
    user.key(Key.Key_W)
    user.key(Key.Key_T)
    before = user.result.parts
    user.window.document.save_to(tmp_path / "work.emgb")
    user.wait()
    user.window.opener.open_path(tmp_path / "work.emgb", ReadOptions())
    assert user.result.parts == before and len(user.selection.measurements) == 2


def test_closing_with_unsaved_work_asks_first(user):
    user.key(Key.Key_W)
    assert not user.window.close() and user.window.dialogs.current.isVisible()


@pytest.mark.parametrize("rows", [1, 2, 6])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_degenerate_recordings_are_drawn_and_refused(newcomer, biceps, rows, value):
    layout = type(biceps.layout).regular(rows, 1, 5)
    newcomer.open(emgbench.Recording(np.full((rows, 300), value), 2048, layout))
    newcomer.click(newcomer.signal.traces, (0.07, 0))
    assert newcomer.result.estimate.status == "refused"


@pytest.mark.slow
def test_a_vastus_unit_is_measured_by_mouse(newcomer):
    newcomer.open(emgbench.read(real_file("vastus_grid.mat")))
    newcomer.click_row(newcomer.signal.units_table, 3)
    grid = newcomer.signal.electrode_map
    newcomer.gesture(grid, grid.cell(3, 3).center(), grid.cell(9, 3).center())
    assert newcomer.result.estimate.cv_m_s == pytest.approx(3.92, abs=0.05)


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=False,
    )


def test_closing_during_a_job_exits_cleanly():
    finished = run_python(
        "import emgbench; from PySide6.QtWidgets import QApplication\n"
        "from PySide6.QtCore import QTimer\n"
        "app = QApplication([]); window = emgbench.show()\n"
        "window.opener.open_simulation('grid', duration_s=200)\n"
        "QTimer.singleShot(300, window.close); app.exec()"
    )
    assert finished.returncode == 0 and "Traceback" not in finished.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_no_display_is_a_sentence():
    code = "from emgbench.cli.main import main; raise SystemExit(main([]))"
    finished = run_python(code, QT_QPA_PLATFORM="", DISPLAY="", WAYLAND_DISPLAY="")
    assert finished.returncode == 2 and "command line works" in finished.stderr


@pytest.mark.slow
def test_a_click_leaves_a_line_out_and_undo_restores_it(user, qtbot):
    user.key(Key.Key_W)
    user.selection.set_question(method="ridges")
    before = user.result
    lines = before.lines.where(before.lines.rejection == 0)
    best = lines.weight.argmax()
    user.click(user.signal.image, (lines.time_s[best], lines.position_mm[best]))
    assert (user.result.lines.rejection == 0).sum() == lines.weight.size - 1
    assert user.result.estimate.cv_m_s != before.estimate.cv_m_s
    assert "left out by you" in user.signal.image.readout(
        lines.time_s[best], lines.position_mm[best]
    )
    assert user.signal.evidence.content.histogram.opts["height"].sum() == lines.weight.size - 1
    user.key(Key.Key_Z, CTRL)
    assert user.result.estimate == before.estimate


@pytest.mark.slow
def test_the_zone_is_drawn_and_can_be_dragged(user, biceps):
    user.wait()
    zone = user.signal.traces.zone
    time_s, zone_mm = zone.x_values[50, 0], zone.y_values[50, 0]
    assert zone_mm == pytest.approx(biceps.truth.iz_mm.mean(), abs=2.5)
    user.drag(user.signal.traces, (time_s, zone_mm), (time_s, 43))
    assert user.selection.question.zone_mm == pytest.approx(43, abs=1)
    first, last = user.result.estimate.electrodes
    assert not first < 1 + 43 / 5 < last


def test_live_lines_stages_and_compensation_are_shown(user):
    user.key(Key.Key_L)
    assert {-1, 1} == set(np.sign(user.core.overlays.lines().velocity_m_s))
    user.window.menus.actions["Image: thinned"].trigger()
    user.wait()
    user.wait()
    assert set(np.unique(user.signal.image.image.image)) == {0, 255}
    user.core.shown.show_derivation("compensated")
    user.wait()
    assert np.corrcoef(user.core.shown.display.values[[2, 12]])[0, 1] > 0.7


def test_one_key_compares_all_methods(user):
    user.key(Key.Key_W)
    user.key(Key.Key_M)
    plot = user.page("Results").methods
    titles = [method.title for method in CV_METHODS.values() if "span" in method.accepts]
    assert sorted(title for title, _ in plot.shown_rows) == sorted(titles)
    assert all(3.7 < estimate.cv_m_s < 4.5 for _, estimate in plot.shown_rows[:6])


@pytest.mark.slow
def test_units_are_found_deleted_and_restored(newcomer, biceps):
    newcomer.open(replace(biceps, units=()))
    page = newcomer.page("Units")
    newcomer.accept(page.empty)
    found = newcomer.selection.units
    assert page.table.isVisible() and page.table.rowCount() == len(found)
    assert len(found) >= 3 and newcomer.result.estimate.unit == 1
    newcomer.key(Key.Key_Delete, SHIFT)
    assert newcomer.selection.units == found[1:]
    newcomer.key(Key.Key_Z, CTRL)
    assert newcomer.selection.units == found
    newcomer.key(Key.Key_Z, CTRL)
    assert newcomer.selection.units == () and not page.table.isVisible()


def test_exported_results_hold_every_firing_and_keep_a_name_as_text(newcomer, biceps, tmp_path):
    newcomer.open(replace(biceps, name="=1+1"))
    newcomer.key(Key.Key_E, CTRL)
    newcomer.name_file(tmp_path / "results.csv")
    result = newcomer.result
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["cv_m_s"]) for row in rows] == [
        e.cv_m_s for e in (result.estimate, *result.parts)
    ]
    assert rows[0]["recording"] == "'=1+1"


def test_a_flagged_electrode_is_avoided_until_the_user_overrules_it(newcomer):
    newcomer.open(emgbench.simulate(duration_s=3, noisy_channels="12"))
    first, last = newcomer.result.estimate.electrodes
    assert not first <= 12 <= last and "Channel 12" in newcomer.message
    middle = newcomer.signal.electrode_map.cell(12, 1).center()
    newcomer.gesture(
        newcomer.signal.electrode_map, middle, middle, button=Qt.MouseButton.RightButton
    )
    assert not newcomer.selection.workspace.signals.bad_channels

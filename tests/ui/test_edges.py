"""Where viewers of this kind tend to break: at the ends, with gaps, and on doing things twice."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog

import emgbench
from emgbench.formats.options import ReadOptions
from emgbench.recording.damage import mark_sound
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.ui.pages.catalogue import PAGES
from tests.ui.test_window import run_python, span
from tests.ui.user import CTRL, SHIFT

Key = Qt.Key


@pytest.mark.slow
def test_each_dialog_opened_twice_is_there_once(user):
    user.key(Key.Key_K)
    names = [name for name, action in user.window.menus.actions.items() if "…" in action.text()]
    names = [
        name for name in names if name != "Components" and user.core.actions[name].isEnabled()
    ] + ["Keys", "Methods", "About"]
    for name in names:
        for _ in range(2):
            user.window.menus.actions[name].trigger()
            user.wait()
        shown = [dialog for dialog in user.window.findChildren(QDialog) if dialog.isVisible()]
        assert len(shown) == 1, name
        shown[0].reject()


@pytest.mark.slow
def test_a_grid_with_absent_electrodes_is_drawn_in_every_view(newcomer):
    grid = emgbench.simulate("grid", duration_s=1.5, units=2, known_units=2)
    present = np.ones((13, 5), bool)
    present[0, 0] = present[9, 2] = False
    channels = np.where(present, present.cumsum().reshape(13, 5) - 1, NO_ELECTRODE)
    layout = ElectrodeLayout.from_map(channels, grid.layout.ied_mm)
    samples_uv = grid.samples_uv[grid.layout.channels[present]]
    newcomer.open(replace(grid, samples_uv=samples_uv, layout=layout, file_channels=()))
    for row, column in np.argwhere(~present).tolist():
        newcomer.selection.set_question(column=column + 1)
        for order, derivation in enumerate(("Mono", "SD", "DD")):
            newcomer.choose(newcomer.window.toolbar.derivation, derivation)
            for page in ("Grid", "Muscle", "Signal"):
                newcomer.page(page)
            gaps = np.flatnonzero(np.isnan(newcomer.core.shown.display.values[:, 0]))
            assert gaps.tolist() == list(range(max(row - order, 0), row + 1))
        first, last = newcomer.result.estimate.electrodes
        assert not first <= row + 1 <= last


def test_every_page_is_drawn_without_a_recording_and_with_a_silent_one(newcomer, caplog):
    silence = emgbench.Recording(np.zeros((4, 300)), 2048, ElectrodeLayout.regular(2, 2, 5))
    for recording in (None, silence):
        if recording:
            newcomer.open(recording)
        for page in PAGES:
            assert newcomer.page(page.title).isVisible()
            assert newcomer.window.minimumSizeHint().width() <= 1366
    assert not caplog.records


@pytest.mark.slow
def test_units_found_in_a_span_keep_their_samples_through_delete_and_save(
    newcomer, biceps, tmp_path
):
    newcomer.open(replace(biceps, units=()))
    newcomer.key(Key.Key_D, CTRL | SHIFT)
    newcomer.window.dialogs.current.start.setValue(1)
    newcomer.window.dialogs.current.end.setValue(5)
    newcomer.answer(Key.Key_Return)
    newcomer.key(Key.Key_N)
    newcomer.key(Key.Key_Delete, SHIFT)
    before = {unit.number: unit.firings.tolist() for unit in newcomer.selection.units}
    newcomer.window.document.save_to(tmp_path / "span.emgb")
    newcomer.wait()
    newcomer.window.opener.open_path(tmp_path / "span.emgb", ReadOptions())
    newcomer.wait()
    assert before and before == {u.number: u.firings.tolist() for u in newcomer.selection.units}
    for firings in map(np.array, before.values()):
        assert firings.min() >= 2048 and firings.max() <= 5 * 2048
        lags = [np.abs(firings[:, None] - unit.firings).min(axis=1) for unit in biceps.truth.units]
        assert any(np.median(lag) < 40 and np.median(abs(lag - np.median(lag))) < 2 for lag in lags)


def test_one_artefact_flattens_neither_traces_nor_image(user, biceps):
    user.look_at(1, 1.4)
    panes = user.signal
    clean = np.ptp(panes.traces.bright.y_values[0]), panes.image.image.image.std()
    samples_uv = biceps.samples_uv.copy()
    samples_uv[7, 9000:9020] = 1000 * np.abs(samples_uv).max()
    user.open(replace(biceps, samples_uv=samples_uv))
    user.look_at(1, 1.4)
    spoilt = np.ptp(panes.traces.bright.y_values[0]), panes.image.image.image.std()
    assert np.all(np.array(spoilt) > 0.5 * np.array(clean))


def test_drags_stop_at_both_ends_and_a_window_wider_than_the_view_is_drawn(user):
    user.look_at(0, 6)
    traces = user.signal.traces
    user.drag(traces, (4, 30), (9, 30))
    assert span(user)[1] == 6
    user.drag(traces, (2, 30), (-3, 30))
    assert span(user)[0] == 0
    user.drag(traces, (1, 30), (-3, 30))
    assert span(user) == pytest.approx((0, 2), abs=0.02)
    user.look_at(0.9, 1.1)
    middle = user.at(traces, 1, -2.5).toPoint()
    inside = traces.grab().toImage().pixelColor(middle)
    user.key(Key.Key_Delete)
    assert traces.grab().toImage().pixelColor(middle) != inside


def test_a_window_of_one_sample_and_a_firing_at_the_start_are_refused(user, biceps):
    user.look_at(1, 1.01)
    user.drag(user.signal.traces, (1.005, 30), (1.0056, 30))
    assert user.result.estimate.status == "refused"
    early = replace(biceps.units[0], firings=np.r_[4, biceps.units[0].firings[1:]])
    user.open(replace(biceps, units=(early,)))
    user.look_at(0, 0.1)
    user.click(user.signal.marks, (0.002, 0))
    assert user.selection.picked_firings == (4,) and user.result.estimate.status == "refused"


def test_two_windows_with_one_start_stay_apart(user):
    for end_s in (2, 3):
        user.look_at(1, end_s)
        user.key(Key.Key_W)
    user.look_at(0, 6)
    user.drag(user.signal.traces, (1.5, 30), (3.5, 30))
    user.click_row(user.signal.windows_table, 0)
    user.key(Key.Key_Delete)
    (left,) = [row.question for row in user.selection.measurements if row.is_window]
    assert (left.start_s, left.end_s) == pytest.approx((3, 5), abs=0.03)


def test_the_last_filtered_samples_are_drawn_as_they_are_measured(user):
    user.step(user.window.toolbar.notch)
    user.look_at(5.9, 99)
    user.look_at(5.9, 6)
    whole = user.selection.workspace.signals.column(0, "sd").values
    curve, first = user.signal.traces.bright, user.selection.electrodes[0] - 1
    assert curve.x_values.max() == pytest.approx(6 - 1 / 2048)
    assert np.corrcoef(curve.y_values[0, -200:], whole[first, -200:])[0, 1] < -0.9999


@pytest.mark.slow
def test_edits_reach_the_average_the_velocity_and_the_export(user, tmp_path):
    def exported():
        user.key(Key.Key_E, CTRL)
        user.name_file(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv")
        row = next(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        assert float(row["cv_m_s"]) == user.result.estimate.cv_m_s
        return float(row["cv_m_s"]), user.result.potentials.values.mean(axis=0).std()

    seen = [exported()]
    for key in (Key.Key_K, Key.Key_D, Key.Key_U):
        user.key(key)
    seen.append(exported())
    user.step(user.window.toolbar.notch)
    seen.append(exported())
    assert [len(set(values)) for values in zip(*seen, strict=True)] == [3, 3]
    user.key(Key.Key_L, CTRL)
    user.window.dialogs.current.ied.setText("6")
    user.press("OK")
    user.key(Key.Key_N)
    assert user.result.estimate.cv_m_s > 1.1 * seen[-1][0]


def test_an_empty_channel_is_mid_grey_at_any_zoom_and_size(newcomer, biceps):
    samples_uv = biceps.samples_uv.copy()
    samples_uv[11] = np.nan
    newcomer.open(replace(biceps, samples_uv=samples_uv))
    for width_s, pixels in ((0.01, 1366), (0.7, 1101), (2.3, 1500), (6, 1203)):
        newcomer.window.resize(pixels, 700)
        newcomer.look_at(0, width_s)
        image = newcomer.signal.image.image.image
        assert (image[10:12] == 128).all() and image[8].std() > 5


def test_an_impulse_is_drawn_and_read_where_it_is(newcomer):
    samples_uv = np.zeros((8, 2048))
    samples_uv[2, 100] = 1000
    recording = emgbench.Recording(samples_uv, 2048, ElectrodeLayout.regular(8, 1, 5))
    newcomer.open(mark_sound(recording, 0, 2048))
    newcomer.selection.workspace.edit(bad_channels=frozenset())
    newcomer.wait()
    newcomer.core.shown.show_derivation("monopolar")
    newcomer.view.amplify(gain=0.01, contrast=0.01)
    newcomer.look_at(80 / 2048, 120 / 2048)
    traces, image = newcomer.signal.traces, newcomer.signal.image
    (curve,) = [c for c in (traces.bright, traces.dim) if np.diff(c.y_values).any()]
    row = np.ptp(curve.y_values, axis=1).argmax()
    assert curve.y_values[row, 0] == pytest.approx(10, abs=1)
    assert curve.x_values[row, curve.y_values[row].argmin()] == 100 / 2048
    picture = image.grab().toImage().scaled(image.size())
    greys = {
        (mm, sample): picture.pixelColor(
            newcomer.at(image, sample / 2048, mm).toPoint()
        ).lightness()
        for mm in range(0, 40, 5)
        for sample in range(90, 110)
    }
    assert max(greys, key=greys.get) == (10, 100)
    for plot in (traces, image):
        assert "row 3   10 mm" in plot.readout(*plot.data_at(newcomer.at(plot, 100.4 / 2048, 10)))


def test_the_traces_are_numbered_by_electrode(user):
    (ticks,) = user.signal.traces.getPlotItem().getAxis("left")._tickLevels
    assert ticks[0] == (0, "1") and all(mm == 5 * (int(label) - 1) for mm, label in ticks)


@pytest.mark.slow
def test_at_double_scale_the_image_is_where_the_mouse_is():
    tests = f"{__file__}::test_an_impulse_is_drawn_and_read_where_it_is"
    finished = run_python(f"import pytest; exit(pytest.main([{tests!r}]))", QT_SCALE_FACTOR="2")
    assert finished.returncode == 0, finished.stdout

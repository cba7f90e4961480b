import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTableWidget

import emgbench
from emgbench.cli.main import main
from emgbench.formats.writers.writing import write_recording
from emgbench.motor_units.editing.scores import scored
from emgbench.ui.core import theme
from tests.ui.user import CTRL, SHIFT, cell, drawn

Key = Qt.Key


@pytest.fixture
def page(user):
    return user.page("Units")


def firings(user, number=1):
    return user.selection.workspace.state.recording.unit(number).firings.tolist()


def test_the_table_tells_each_units_zone_and_velocity(user, biceps):
    page = user.page("Velocities")
    for row, true in enumerate(biceps.truth.units[:3]):
        assert float(cell(page.table, row, "CV (m/s)")) == pytest.approx(true.cv_m_s.mean(), 0.03)
        assert float(cell(page.table, row, "IZ (mm)")) == pytest.approx(true.iz_mm.mean(), abs=2.5)
        assert float(cell(page.table, row, "Model CV")) == pytest.approx(true.cv_m_s.mean(), 0.02)
        assert 0 < float(cell(page.table, row, "Precision (m/s)")) < 0.1
        assert int(cell(user.signal.units_table, row, "Firings")) == true.firings.size


def test_keys_step_through_units_and_firings(user):
    user.key(Key.Key_N)
    user.key(Key.Key_K)
    first = firings(user, 2).index(user.selection.picked_firings[0])
    for key in (Key.Key_K, Key.Key_K, Key.Key_J):
        user.key(key)
    assert user.selection.picked_firings == (firings(user, 2)[first + 1],)
    assert user.result.estimate.method == "template"


def test_arrow_keys_in_the_table_select_units_and_low_scores_are_amber(newcomer, biceps):
    scores = [(0.93, 29.0), (0.85, 31.0)]
    units = tuple(
        replace(unit, conventional_silhouette=silhouette, conventional_pnr_db=pnr_db)
        for unit, (silhouette, pnr_db) in zip(biceps.units, scores, strict=False)
    )
    newcomer.open(replace(biceps, units=units))
    table = newcomer.page("Units").table
    places = [table.columns.index(f"{name} (conventional)") for name in ("Silhouette", "PNR")]
    items = [table.item(row, place) for row in range(2) for place in places]
    assert [item.text() for item in items] == ["0.93", "29.0", "0.85", "31.0"]
    amber = [item.foreground().color() == theme.status_ink("doubtful") for item in items]
    assert amber == [False, True, True, False]
    newcomer.click_row(table, 0)
    newcomer.qtbot.keyClick(table, Key.Key_Down)
    assert newcomer.result.estimate.unit == 2


@pytest.mark.slow
def test_a_click_deletes_a_firing_and_another_puts_it_back_on_its_potential(user, page):
    before, cv_m_s = firings(user), user.result.estimate.cv_m_s
    time_s = before[20] / 2048
    user.look_at(time_s - 0.3, time_s + 0.3)
    user.key(Key.Key_5)
    user.click(page.raster, (time_s, 0))
    assert firings(user) == before[:20] + before[21:]
    assert user.result.estimate.cv_m_s != cv_m_s
    user.key(Key.Key_4)
    user.click(page.raster, (time_s + 0.002, 0))
    assert abs(firings(user)[20] - before[20]) <= 1
    user.key(Key.Key_Z, CTRL)
    user.key(Key.Key_Z, CTRL)
    assert firings(user) == before and user.result.estimate.cv_m_s == cv_m_s


@pytest.mark.slow
def test_boxes_on_the_source_delete_and_add_and_the_original_can_be_restored(user, page):
    original = firings(user)
    user.key(Key.Key_F)
    refitted = firings(user)
    user.look_at(1, 4)
    user.key(Key.Key_5)
    user.drag(page.source, (2, 0.1), (3, 1.3 * page.source.box.viewRange()[1][1]))
    assert firings(user) == [firing for firing in refitted if not 4096 <= firing <= 6144]
    user.key(Key.Key_4)
    user.drag(page.source, (2, 0.3), (3, 1.3 * page.source.box.viewRange()[1][1]))
    assert firings(user) == refitted
    user.window.menus.actions["Restore original"].trigger()
    assert firings(user) == original and user.selection.unit.source is None


@pytest.mark.slow
def test_a_duplicate_is_flagged_and_merged_at_its_lag(user, page, biceps):
    whole = biceps.units[0]
    early, late = whole.firings[:40], whole.firings[20:] + 7
    units = (replace(whole, firings=early), replace(whole, number=2, firings=late))
    user.open(replace(biceps, units=units))
    assert "Duplicates: 1 and 2." in page.summary.text()
    user.key(Key.Key_M, CTRL)
    user.answer(Key.Key_Return)
    assert len(user.selection.units) == 1 and firings(user) == whole.firings.tolist()


def test_rename_delete_and_undo_act_on_the_unit_shown(user):
    user.key(Key.Key_F2)
    user.answer(Key.Key_Return, "<b>big</b>")
    assert cell(user.page("Results").table, 0, "Selection") == "Unit 1 · <b>big</b>"
    user.key(Key.Key_Delete, SHIFT)
    assert user.selection.unit.number == 2
    user.key(Key.Key_Z, CTRL)
    user.key(Key.Key_K)
    picked = user.selection.picked_firings[0]
    user.key(Key.Key_D)
    assert user.selection.unit.name == "<b>big</b>" and picked not in firings(user)


def test_find_similar_follows_its_threshold_and_is_one_undo_step(newcomer, biceps):
    newcomer.open(replace(biceps, units=()))
    time_s = biceps.truth.units[0].firings[25] / 2048 + 0.007
    newcomer.look_at(time_s - 0.2, time_s + 0.2)
    newcomer.click(newcomer.signal.traces, (time_s, 50))
    newcomer.key(Key.Key_S)
    slider, suggested = newcomer.window.dialogs.current.threshold, len(firings(newcomer))
    newcomer.qtbot.keyClick(slider, Key.Key_End)
    assert len(firings(newcomer)) > suggested > 1
    newcomer.answer(Key.Key_Escape)
    assert not newcomer.selection.units
    newcomer.key(Key.Key_S)
    newcomer.answer(Key.Key_Return)
    assert len(firings(newcomer)) == suggested and newcomer.result.estimate.cv_m_s
    newcomer.key(Key.Key_Z, CTRL)
    assert not newcomer.selection.units


def test_infomax_shows_its_components_and_their_correlations(user):
    user.key(Key.Key_D, CTRL | SHIFT)
    user.qtbot.keyClick(user.window.dialogs.current.method, Key.Key_Down)
    user.press("OK")
    table = user.window.dialogs.current.findChild(QTableWidget)
    assert (table.rowCount(), table.columnCount()) == (16, 9)


@pytest.mark.slow
def test_the_window_and_the_command_line_agree(user, biceps, tmp_path, capsys):
    path = str(tmp_path / "biceps.emgb")
    write_recording(biceps, tmp_path / "biceps.emgb")
    user.key(Key.Key_3, CTRL)
    plots = user.page("Velocities")
    main(["cv", path, "--unit", "1", "--per-firing", "--json"])
    printed = [e["cv_m_s"] for e in json.loads(capsys.readouterr().out)["estimates"]]
    assert drawn(plots.in_time)[1].tolist() == [cv for cv in printed if cv]
    assert plots.tests.rowCount() == 4 and len(drawn(plots.spread, "intervals")[0]) == 5
    difference_m_s = float(cell(plots.tests, 0, "Difference (m/s)"))
    user.click(plots.spread, (1, 4))
    assert cell(plots.tests, 0, "Units") == "2 − 1"
    assert float(cell(plots.tests, 0, "Difference (m/s)")) == -difference_m_s
    user.key(Key.Key_D, CTRL)
    main(["decompose", path, "--json"])
    found = json.loads(capsys.readouterr().out)["units"]
    assert found and [u["firings"] for u in found] == [
        u.firings.tolist() for u in user.selection.units
    ]


def test_the_truth_is_drawn_beside_the_estimates(user, biceps):
    user.key(Key.Key_G)
    assert np.array_equal(user.signal.cv.truth.y_values[0], biceps.truth.units[0].cv_m_s)
    assert set(user.signal.traces.true_zone.y_values.ravel()) == {26}


def test_one_key_steps_through_the_weak_firings_of_every_unit(newcomer, biceps):
    units, weak, random = [], [], np.random.default_rng(0)
    for unit, places in zip(biceps.units, ([5, 30], [12]), strict=False):
        source = random.normal(0, 0.05, biceps.sample_count)
        source[unit.firings] = random.uniform(0.9, 1.1, unit.firings.size)
        source[unit.firings[places]] = 0.3
        units.append(scored(replace(unit, source=source)))
        weak += [(unit.number, (int(firing),)) for firing in unit.firings[places]]
    newcomer.open(replace(biceps, units=tuple(units)))
    page, visited = newcomer.page("Units"), []
    assert (page.source.weak.x_values * 2048).tolist() == [firings[0] for _, firings in weak[:2]]
    for key in (Key.Key_Q, Key.Key_D, Key.Key_Q, Key.Key_Q):
        newcomer.key(key)
        visited += [(newcomer.selection.unit_number, newcomer.selection.picked_firings)]
    assert [visited[0], *visited[2:]] == weak
    assert newcomer.view.middle_s == pytest.approx(weak[2][1][0] / 2048, abs=1)


@pytest.mark.slow
def test_the_unit_is_shown_alone_and_over_the_traces_and_the_residual_is_small(newcomer):
    newcomer.open(emgbench.simulate(duration_s=4, units=3, known_units=3, snr_db=30))
    traces, content = newcomer.signal.traces, newcomer.window.toolbar.content
    energies = {"Signal": np.var(newcomer.core.shown.display.values)}
    for shown in ("Residual", "Unit alone"):
        newcomer.choose(content, shown)
        energies[shown] = np.var(newcomer.core.shown.display.values)
    assert 10 * energies["Residual"] < energies["Unit alone"] < 0.9 * energies["Signal"]
    newcomer.key(Key.Key_O)
    row = newcomer.selection.electrodes[0] - 1
    time_s, heights = traces.outlines.picked.x_values[row], traces.outlines.picked.y_values[row]
    under = np.interp(time_s, traces.bright.x_values[0], traces.bright.y_values[0])
    drawn = np.isfinite(heights)
    assert 0 < drawn.mean() < 0.6 and np.corrcoef(heights[drawn], under[drawn])[0, 1] > 0.95
    share = int(re.search(r"(\d+)%", newcomer.page("Units").summary.text())[1]) / 100
    assert share == pytest.approx(1 - energies["Residual"] / energies["Signal"], abs=0.02)


def test_after_an_edit_the_table_comes_at_once_and_then_settles_on_a_fresh_start(user, page):
    survey, shown = user.core.survey, []
    before = survey.summaries()[1].result.estimate
    time_s = firings(user)[20] / 2048
    user.look_at(time_s - 0.3, time_s + 0.3)
    user.key(Key.Key_5)
    user.selection.changed.connect(lambda: shown.append([s.result for s in survey.summaries()]))
    user.click(page.raster, (time_s, 0))
    first_whole = next(each for each in shown if len(each) == len(user.selection.units))
    assert all(result.is_preliminary for result in first_whole[1:])
    assert first_whole[1].estimate.cv_m_s != before.cv_m_s
    fresh = emgbench.Workbench(replace(user.selection.recording)).measure_units()
    for summary, result in zip(survey.summaries(), fresh, strict=True):
        assert (summary.result.estimate, summary.result.parts) == (result.estimate, result.parts)

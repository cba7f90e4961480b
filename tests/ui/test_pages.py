"""What each page draws, held against the simulation's truth."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from emgbench.output.charts.muscle import fibres_of, mapped_estimates
from emgbench.recording import signals
from emgbench.recording.signals import Signals
from emgbench.ui.core import display, theme
from emgbench.ui.panels.tables import RowTable
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.saving import save_plot
from tests.ui.user import CTRL, LEFT, cell, drawn

Key = Qt.Key


def test_each_page_opens_on_its_own_span_and_remembers_it(user, biceps):
    assert user.view.width_s == pytest.approx(0.4)
    user.look_at(1, 2)
    page = user.page("Units")
    assert (
        user.view.span_s == (0, 6) and page.rate.dots.x_values.size == biceps.units[0].firings.size
    )
    assert sum(table.isVisible() for table in user.window.findChildren(RowTable)) == 1
    user.look_at(3, 6)
    user.key(Key.Key_1, CTRL)
    assert user.view.span_s == (1, 2)
    user.key(Key.Key_2, CTRL)
    assert user.view.span_s == (3, 6)
    user.click(page.raster, (time_s := biceps.units[1].firings[-5] / 2048, 1))
    user.page("Signal")
    assert user.view.span_s[0] < time_s < user.view.span_s[1]


def test_close_up_each_firing_has_its_value_and_the_overview_the_whole_course(user):
    cv, parts = user.signal.cv, user.result.parts
    start_s, end_s = user.view.span_s
    in_view = [part for part in parts if start_s <= (part.start_s + part.end_s) / 2 <= end_s]
    assert cv.values.texts == [f"{part.cv_m_s:.2f}" for part in in_view] != []
    assert cv.median.x_values.min() < start_s and cv.median.x_values.max() > end_s
    heights = user.signal.overview.cv.y_values
    assert np.corrcoef(heights, [part.cv_m_s for part in parts])[0, 1] > 0.9999
    user.key(Key.Key_0)
    assert not cv.values.texts and cv.sound.x_values.size + cv.doubtful.x_values.size == len(parts)


@pytest.mark.slow
def test_the_method_panel_and_the_row_name_the_same_method(user):
    for key in (Key.Key_U, Key.Key_K, Key.Key_W):
        user.page("Signal")
        user.key(key)
        row = user.selection.measurements.index(user.selection.current)
        named = user.signal.method_panel.method.currentText()
        assert cell(user.page("Results").table, row, "Method") == named
        assert named.startswith("Template" if key == Key.Key_K else "Maximum likelihood")


@pytest.mark.slow
def test_the_muscle_map_draws_each_fibre_where_it_is_and_a_click_selects_it(newcomer, grid):
    newcomer.open(grid)
    page = newcomer.page("Muscle")
    fibres = fibres_of(mapped_estimates(page.map.results()), grid.layout)
    assert [fibre.estimate.unit for fibre in fibres] == [1, 2, 3]
    for fibre, true in zip(fibres, grid.truth.units, strict=True):
        across_mm, down_mm = np.diff(fibre.ends_mm, axis=0)[0]
        assert np.degrees(np.arctan2(across_mm, down_mm)) == pytest.approx(10, abs=3)
        assert fibre.estimate.cv_m_s == pytest.approx(true.cv_m_s.mean(), rel=0.03)
        anatomy = fibre.estimate.anatomy
        assert fibre.end_plate_mm == (anatomy.lateral_mm, anatomy.iz_mm)
    newcomer.click(page.map, fibres[1].end_plate_mm)
    assert newcomer.selection.unit.number == 2
    own, model = (drawn(page.muap, name)[1] for name in ("potential", "model"))
    own, model = (each - each.mean(axis=-1, keepdims=True) for each in (own, model))
    assert np.corrcoef(own.ravel(), model.ravel())[0, 1] > 0.9
    assert drawn(page.map, "zones")[1][:, 0] == pytest.approx(fibres[1].end_plate_mm[1], abs=6)
    assert drawn(page.map, "zones")[1].size
    lean = np.divide(*np.diff(drawn(page.map, "direction")))
    assert np.degrees(np.arctan(lean.item())) == pytest.approx(10, abs=3)


def test_a_key_draws_every_columns_zone_and_each_column_has_its_velocity(newcomer, grid):
    newcomer.open(replace(grid, units=()))
    newcomer.key(Key.Key_0)
    newcomer.key(Key.Key_W)
    newcomer.key(Key.Key_I)
    electrodes, zones = newcomer.signal.electrode_map, newcomer.core.overlays.zone_map().zones
    picture = electrodes.grab().toImage().scaled(electrodes.size())
    for zone in (sound := [zone for zone in zones if zone.status == "ok"]):
        place = electrodes.cell(1 + zone.position_mm / 8, zone.column)
        pixel = picture.pixelColor(round(place.left() + 3), int(place.center().y()))
        assert pixel.name() == theme.ZONE
    assert len(sound) > 1 and newcomer.window.dialogs.current is None
    names, estimates = zip(*newcomer.signal.columns.content.shown_rows, strict=True)
    assert estimates == (*newcomer.result.columns, newcomer.result.pooled) and names[-1] == "Pooled"
    assert "All columns" in newcomer.signal.result_panel.model.text()


def test_the_grid_shows_every_column_and_the_map_follows_the_wave(newcomer, grid):
    newcomer.open(grid)
    page = newcomer.page("Grid")
    start = round(newcomer.view.span_s[0] * 2048)
    drawn = page.traces.traces.y_values.reshape(5, 12, -1)
    for column in range(5):
        own = newcomer.selection.workspace.signals.column(column, "sd").values[7, start:]
        assert np.corrcoef(drawn[column, 7], own[: drawn.shape[-1]])[0, 1] < -0.9999
    film, slider, fronts_mm = page.player.map.film, page.player.slider, []
    end_plate_row = 1 + grid.truth.units[0].iz_mm.mean() / 8
    assert page.player.map.end_plate.y_values == pytest.approx([end_plate_row], abs=0.5)
    below = film.rows > end_plate_row + 1
    slider.setValue(int((film.values_uv[:, below][:, 0] ** 2).sum(axis=0).argmax()))
    slider.setFocus()
    for _ in range(2):
        shades = np.ptp(page.player.map.image.image[..., :3].astype(int), axis=-1).max(axis=1)
        fronts_mm.append(8 * film.rows[below][shades[below].argmax()])
        before_s = page.traces.cursor_s
        for _ in range(12):
            newcomer.qtbot.keyClick(slider, Key.Key_Right)
        newcomer.wait()
    assert page.traces.cursor_s - before_s == pytest.approx(12 / 2048)
    assert np.diff(fronts_mm) == pytest.approx(
        grid.truth.units[0].cv_m_s.mean() * 12 / 2.048, abs=8
    )
    place = slider.value()
    newcomer.qtbot.mouseClick(page.player.play, LEFT)
    newcomer.until(lambda: slider.value() != place)
    newcomer.click(page.traces, (5, 8))
    assert newcomer.result.estimate.column == 5


@pytest.mark.slow
def test_at_1366_pixels_no_table_is_cut_off_at_its_side(newcomer, grid):
    newcomer.open(grid)
    for title in ("Signal", "Units", "Velocities", "Muscle", "Force", "Results"):
        tables = [t for t in newcomer.page(title).findChildren(TextTable) if t.isVisible()]
        assert tables and not any(table.horizontalScrollBar().maximum() for table in tables), title


@pytest.mark.slow
def test_a_large_recordings_column_is_drawn_as_if_it_were_filtered_whole(
    newcomer, grid, monkeypatch
):
    whole = Signals(grid)
    monkeypatch.setattr(signals, "_LEAST_CACHE_BYTES", 0)
    monkeypatch.setattr(display, "_PIECE_SAMPLES", 1000)
    newcomer.open(grid)
    shown, column = newcomer.core.shown.display, newcomer.result.estimate.column
    assert shown.signals.is_large and shown.column == column
    assert shown.values == pytest.approx(whole.column(column - 1, "sd").values, abs=0.5)
    drawn = shown.between(0, 3, 10)[1]
    assert np.array_equal(drawn.max(axis=1), shown.values.max(axis=1))


@pytest.mark.slow
def test_exported_plots_keep_their_labels_and_draw_nothing_outside_the_axes(user, tmp_path):
    user.look_at(1, 5)
    user.key(Key.Key_W)
    user.look_at(2, 2.3)
    user.view.amplify(gain=6)
    for plot in (user.signal.traces, user.signal.cv, user.signal.overview):
        size = plot.size()
        save_plot(plot, tmp_path / "a.png")
        picture = QImage(str(tmp_path / "a.png")).convertToFormat(QImage.Format.Format_Grayscale8)
        grey = np.frombuffer(picture.constBits(), np.uint8).reshape(picture.height(), -1)
        grey = grey[:, : picture.width()]
        assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 255 and grey.min() < 100
        assert plot.size() == size
    with user.signal.traces.for_export():
        area = user.signal.traces.box.sceneBoundingRect().adjusted(-1, -1, 1, 1)
    save_plot(user.signal.traces, tmp_path / "a.svg")
    groups = ElementTree.parse(tmp_path / "a.svg").getroot().findall(".//{*}g")
    paths = [path for g in groups if g.get("stroke") != "none" for path in g.findall("{*}path")]
    points = np.array(
        re.findall(r"(-?[\d.]+),(-?[\d.]+)", " ".join(p.get("d") for p in paths)), float
    )
    assert len(points) > 1000 and all(area.contains(*point) for point in points)

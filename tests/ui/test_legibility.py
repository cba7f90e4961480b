"""What is on screen can be read, says what is true, and leaves a way on."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QApplication

from emgbench.recording.force import calibrated
from emgbench.ui.core import theme
from emgbench.ui.pages.muscle import _describe_fit
from emgbench.ui.panels.result import _why_lopsided
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.cv_course import cv_ticks
from emgbench.ui.views.plot import Canvas
from emgbench.velocity.estimate import Estimate
from tests.ui.user import NO_BUTTON

Key = Qt.Key


def contrast(*colours):
    """WCAG 2's ratio."""
    parts = np.array([colour.getRgbF()[:3] for colour in colours])
    linear = np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4)
    darker, lighter = np.sort(linear @ [0.2126, 0.7152, 0.0722]) + 0.05
    return lighter / darker


def shows_colour(widget, colour):
    picture = widget.grab().toImage()
    pixels = np.frombuffer(picture.constBits(), np.uint8).reshape(-1, 4)[:, 2::-1]
    return (np.abs(pixels - np.array(colour.getRgb()[:3])).max(axis=1) < 25).any()


@pytest.mark.parametrize("name", ["light", "dark"])
def test_a_status_can_be_read_in_either_theme_and_in_the_selected_row(qtbot, name):
    theme.apply(name)
    try:
        for status in theme.STATUS:
            for ground in (theme.paper(), QApplication.palette().window().color()):
                assert contrast(theme.status_ink(status), ground) >= 4.5
        qtbot.addWidget(table := TextTable(["Status"]))
        table.setStyleSheet("font-weight: bold")  # so that some pixels are wholly ink
        table.fill([["doubtful"]])
        table.selectRow(0)
        assert shows_colour(table.viewport(), theme.status_ink("doubtful"))
    finally:
        theme.apply("system")


def test_an_empty_table_says_what_to_do(qtbot):
    qtbot.addWidget(table := TextTable(["File"]))
    bare = table.grab().toImage()
    table.advice = "Add some."
    assert table.grab().toImage() != bare


def test_a_long_title_takes_a_second_line_within_its_plot(qtbot):
    qtbot.addWidget(plot := Canvas("x", "y"))
    plot.resize(260, 200)
    plot.show()
    plot.set_title("Unit 20: +0.0008 m/s per Hz (-0.0032 to +0.0048)")
    plot.set_label("left", "A label that takes room")
    plot.resize(250, 200)
    QApplication.processEvents()
    plot.grab()
    title = plot.getPlotItem().titleLabel.item
    assert title.document().firstBlock().layout().lineCount() == 2
    assert plot.rect().contains(title.sceneBoundingRect().toRect())
    assert plot.box.sceneBoundingRect().right() < plot.width()


@pytest.mark.parametrize("low, high", [(4.1, 4.9), (4.1, 5.0), (3.6, 4.4), (2.9, 3.3)])
def test_a_low_pane_still_has_a_scale_of_two_ticks(low, high):
    assert len(cv_ticks(low, high, 68)) >= 2


@pytest.mark.parametrize(
    "interval, bias_m_s, words",
    [((3.6, 4.05), 0.2, "5% high"), ((3.95, 4.4), -0.2, "5% low")],
)
def test_a_lopsided_interval_is_explained_by_a_bias_on_its_side(interval, bias_m_s, words):
    estimate = Estimate(4.0, interval, 1, "ok", "", "mle", expected_bias_m_s=bias_m_s)
    assert words in _why_lopsided(estimate)
    assert not _why_lopsided(estimate.changed(expected_bias_m_s=-bias_m_s))
    assert not _why_lopsided(estimate.changed(ci95_m_s=(3.8, 4.2)))


def test_the_models_refusal_is_named_as_the_models():
    own, refused = (
        Estimate(4.0, (3.8, 4.2), 1, "ok", "", "mle"),
        Estimate(None, None, None, "refused", "Why.", "fibre-model"),
    )
    text = _describe_fit(SimpleNamespace(estimate=own, model=SimpleNamespace(estimate=refused)))
    assert text.startswith("The fibre model alone") and text.endswith("Why.")


def test_the_caption_covers_no_value_and_advice_goes_with_the_next_command(user):
    cv = user.signal.cv
    cv.bring_up_to_date()
    line_pixels = cv.fontMetrics().height()
    caption_ends = user.at(cv, 0, cv.box.viewRange()[1][1]).y() + line_pixels
    assert user.at(cv, 0, cv.values.places[1].max()).y() - line_pixels / 2 >= caption_ends

    user.core.notices.message.emit("Channel 3 is left out.")
    user.key(Key.Key_D)
    assert "Click the firings" in user.message
    user.key(Key.Key_Plus)
    assert user.message == "Channel 3 is left out."
    user.menu("Dark")
    shown = user.message
    user.menu("System")
    assert shown == "Channel 3 is left out."


def test_a_chosen_column_leaves_the_rows_automatic_and_says_so(newcomer, grid):
    user, column = newcomer, newcomer.window.toolbar.column
    numbers = tuple(range(101, 166))
    samples_uv = grid.samples_uv.copy()
    samples_uv[0] = 0
    user.open(replace(grid, units=grid.units[:1], samples_uv=samples_uv, file_channels=numbers))
    assert "Channel 101" in user.message and "--" not in user.message
    electrodes = user.signal.electrode_map
    user.send(electrodes, QEvent.Type.MouseMove, electrodes.cell(1, 1).center(), button=NO_BUTTON)
    assert "channel 101, left out" in user.window.status_bar.readout.text()

    best, rows = user.result.estimate.column, user.signal.method_panel.automatic
    assert column.currentText() == f"{best} auto"
    other = 1 + best % 5
    user.choose(column, str(other))
    assert column.currentText() == str(other) and rows.isChecked()
    assert user.result.estimate.column == other and user.selection.question.electrodes is None
    user.choose(column, "auto")
    assert user.result.estimate.column == best and user.selection.question.column is None


def test_a_slow_units_missed_firing_is_seen_and_its_cv_stands_beside_it(newcomer, biceps):
    unit = biceps.units[0]
    firings = unit.firings[::4]
    assert np.diff(firings).max() > 0.25 * 2048  # which elsewhere is a pause
    newcomer.open(replace(biceps, name="a: b", units=(replace(unit, firings=firings),)))
    page = newcomer.page("Units")
    assert page.rate.dots.y_values[1:] == pytest.approx(2048 / np.diff(firings))
    assert page.answer.text().startswith(f"CV {newcomer.result.estimate.cv_m_s:.2f} m/s")

    newcomer.page("Signal")
    span_s = newcomer.view.span_s
    newcomer.page("Grid")
    start_s, end_s = newcomer.view.span_s
    assert ((firings > start_s * 2048) & (firings < end_s * 2048)).any()
    newcomer.page("Signal")
    assert newcomer.view.span_s == span_s

    newcomer.key(Key.Key_W)
    assert newcomer.selection.unit is None and newcomer.core.actions["Next weak firing"].isEnabled()
    empty = newcomer.page("Tracking").empty
    assert [each.text() for each in empty.buttons if each.isVisible()] == ["Add recording…"]
    newcomer.menu("Save")
    assert newcomer.window.dialogs.current.selectedFiles()[0].endswith("a_ b.emgb")
    newcomer.press("Cancel")


def test_the_force_is_checked_off_the_windows_thread_and_a_pan_moves_no_line(
    newcomer, biceps, monkeypatch
):
    threads, check = [], calibrated._calibrated

    def noted(*inputs):
        threads.append(threading.current_thread())
        return check(*inputs)

    monkeypatch.setattr(calibrated, "_calibrated", noted)
    newcomer.open(replace(biceps, aux=(replace(biceps.force),)))
    assert threads and threading.main_thread() not in threads

    newcomer.key(Key.Key_L)
    seen = []
    for span_s in ((1.7, 2.3), (1.85, 3.9)):
        newcomer.look_at(*span_s)
        times_s = newcomer.core.overlays.lines().time_s
        seen.append(sorted(times_s[(times_s > 1.9) & (times_s < 2.2)]))
    assert seen[0] == seen[1] and seen[0][0] < 2 < seen[0][-1]

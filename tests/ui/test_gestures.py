"""Click a potential, drag a window, check the lines: on crowded grids and on real muscle."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt

import emgbench
from emgbench.motor_units.potentials.attribution import contributions_at
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.pages.catalogue import PAGES
from tests.crowd import crowded_grid, fitted_peaks, true_peaks
from tests.real_data import real_file
from tests.ui.user import CTRL, SHIFT

Key = Qt.Key


@pytest.fixture
def crowd(newcomer, monkeypatch):
    """Someone in front of 32 units, who has chosen the second column. No page measures them all."""
    monkeypatch.setattr(newcomer.core.survey, "shown", lambda unit: (None, False))
    newcomer.open(crowded_grid()[0])
    newcomer.selection.set_question(column=2)
    newcomer.wait()
    return newcomer


@pytest.fixture(scope="module")
def peaks():
    recording, trains_uv = crowded_grid()
    return true_peaks(Signals(recording), trains_uv, column=2)


def in_view(user, peaks):
    return [
        peak for peak in peaks if abs(peak.time_s - user.view.middle_s) < 0.45 * user.view.width_s
    ]


def faint_tabs(user):
    bar = user.window.panes.tabs.tabBar()
    return [bar.tabText(n) for n in range(bar.count()) if bar.tabTextColor(n).alpha() < 255]


def picked(user):
    return user.selection.unit_number, user.selection.picked_firings


def test_clicks_on_peaks_pick_the_units_that_make_them(crowd, peaks):
    """Results are not waited for."""
    crowd.look_at(2, 2.6)
    some = in_view(crowd, peaks)
    for title, name in (("Signal", "traces"), ("Signal", "image"), ("Grid", "traces")):
        plot = getattr(crowd.page(title), name)
        crowd.look_at(2, 2.6 if title == "Signal" else 2.3)
        chosen = in_view(crowd, some)[::3]
        points = [crowd.at(plot, *crowd.peak_on(plot, peak)) for peak in chosen]
        right = 0
        for peak, point in zip(chosen, points, strict=True):
            for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
                crowd.send(plot.viewport(), kind, point)
            right += picked(crowd)[0] == peak.unit and len(picked(crowd)[1]) == 1
        assert len({peak.unit for peak in chosen}) >= 3 and right >= 0.9 * len(chosen)


def test_hovering_outlines_and_names_what_a_click_then_picks_and_outlines(crowd, peaks):
    traces = crowd.signal.traces
    peak = max((p for p in in_view(crowd, peaks) if p.unit != 1), key=lambda p: abs(p.value_uv))
    tip, row = crowd.peak_on(traces, peak), int(peak.row) - 1
    assert crowd.hover(traces, tip).startswith(f"Peak of unit {peak.unit} (")
    assert (
        traces.outlines.name.texts
        == crowd.signal.image.outlines.name.texts
        == [f"Unit {peak.unit}"]
    )
    hovered = traces.outlines.hovered.y_values
    height = np.interp(peak.time_s, traces.outlines.hovered.x_values[row], hovered[row])
    baseline = 8 * (peak.row - 1)
    assert 0.5 < (height - baseline) / (tip[1] - baseline) < 1.5
    crowd.click(traces, tip)
    assert picked(crowd)[0] == peak.unit and not traces.outlines.hovered.y_values.size
    assert np.array_equal(traces.outlines.picked.y_values, hovered, equal_nan=True)
    fence_s = crowd.signal.image.outlines.picked.x_values
    assert np.nanmin(fence_s) <= peak.time_s <= np.nanmax(fence_s) < np.nanmin(fence_s) + 0.04
    panel = crowd.signal.result_panel
    assert "r = " not in panel.status.text() + panel.details.text()


@pytest.mark.slow
def test_another_click_steps_through_the_overlapping_firings_in_whichever_column(crowd, peaks):
    signals, image = crowd.selection.workspace.signals, crowd.signal.image
    for peak in in_view(crowd, peaks):
        units = [each.unit for each in contributions_at(signals, peak.time_s, 2, peak.row)]
        if len(units) == 2 and all(units):
            break
    seen = []
    for column in (1, 1, 1):
        crowd.click(image, crowd.peak_on(image, peak))
        seen.append(picked(crowd)[0])
        assert "click again for unit" in crowd.window.status_bar.readout.text()
        crowd.selection.set_question(column=column)
    assert seen == [*units, units[0]]


def test_a_peak_of_no_known_unit_is_picked_as_a_potential(newcomer, peaks):
    recording = crowded_grid()[0]
    newcomer.open(replace(recording, units=recording.units[1:]))
    newcomer.selection.set_question(column=2)
    peak = max((peak for peak in peaks if peak.unit == 1), key=lambda peak: abs(peak.value_uv))
    newcomer.look_at(peak.time_s - 0.2, peak.time_s + 0.2)
    newcomer.click(newcomer.signal.image, newcomer.peak_on(newcomer.signal.image, peak))
    unit, (centre,) = picked(newcomer)
    assert unit is None and centre / 2048 == pytest.approx(peak.time_s, abs=0.01)
    assert np.isfinite(newcomer.signal.traces.outlines.picked.y_values).any()


def test_a_line_names_its_unit_takes_its_colour_and_picks_its_firing(crowd):
    crowd.key(Key.Key_L)
    crowd.key(Key.Key_L, SHIFT)
    lines, image = crowd.core.overlays.lines(), crowd.signal.image
    units, marks = crowd.core.pointer.firings_of(lines)
    best = np.argmax(lines.weight * (units > 1))
    middle = (lines.time_s[best], lines.position_mm[best])
    assert f"Line of unit {units[best]}:" in crowd.hover(image, middle)
    drawn_s = image.conduction_lines.curves[theme.unit_colour(units[best]).name()].x_values
    assert np.isclose(drawn_s.mean(axis=1), middle[0]).any()
    crowd.click(image, middle)
    assert picked(crowd) == (units[best], (marks[best],))
    assert abs(lines.velocity_m_s[best]) == pytest.approx(crowd.result.estimate.cv_m_s, rel=0.2)


def test_the_text_and_the_picture_name_one_zone(user):
    choice, traces = user.result.choice, user.signal.traces
    assert set(traces.zone.y_values.ravel()) == {choice.zone_mm}
    assert traces.zone_label.texts == [f"IZ of unit 1, {choice.zone_mm:.0f} mm"]


@pytest.mark.slow
def test_the_three_gestures_on_the_real_vastus(newcomer):
    user = newcomer
    whole, (start, stop) = emgbench.read(real_file("vastus_grid.mat")), (14 * 2048, 19 * 2048)
    units = [
        MotorUnit(u.number, u.firings[(u.firings >= start) & (u.firings < stop)] - start)
        for u in whole.units
    ]
    user.open(
        replace(whole, samples_uv=whole.samples_uv[:, start:stop], units=tuple(units), aux=())
    )
    user.selection.set_question(column=3)
    user.look_at(2, 2.6)
    traces, signals = user.signal.traces, user.selection.workspace.signals
    largest = {
        p.unit: p
        for p in sorted(in_view(user, fitted_peaks(signals, 3)), key=lambda p: abs(p.value_uv))
    }
    assert len(largest) >= 3
    for peak in largest.values():
        user.click(traces, user.peak_on(traces, peak))
        assert picked(user)[0] == peak.unit
    user.drag(traces, (2.1, 30), (2.5, 30))
    assert user.result.estimate.cv_m_s == pytest.approx(3.98, abs=0.3)
    user.key(Key.Key_L)
    assert np.median(user.core.overlays.lines().velocity_m_s) == pytest.approx(-4, abs=0.7)


def test_without_units_it_opens_on_the_whole_contraction_and_a_drag_makes_another(newcomer, biceps):
    samples_uv = biceps.samples_uv.copy()
    samples_uv[:, :1024] *= 0.02
    newcomer.open(replace(biceps, samples_uv=samples_uv, units=()))
    estimate = newcomer.result.estimate
    assert (estimate.start_s, estimate.end_s) == pytest.approx((0.5, 6), abs=0.3)
    newcomer.key(Key.Key_0)
    newcomer.drag(newcomer.signal.traces, (2, 30), (3, 30))
    assert len(newcomer.selection.measurements) == 2


def test_the_result_leads_with_one_velocity_and_the_rest_is_a_click_away(user):
    panel = user.signal.result_panel

    def on_screen():
        labels = (panel.value, panel.status, panel.sentence, panel.model, panel.details)
        return " ".join(label.text() for label in labels if label.isVisible())

    assert on_screen().count("m/s") == 1
    assert (
        "from electrode {} to electrode {}".format(*user.result.estimate.electrodes) in on_screen()
    )
    user.qtbot.mouseClick(panel.more, Qt.MouseButton.LeftButton)
    assert "Fibre model" in on_screen() and "channels correlate at r = " in on_screen()


def test_one_key_fills_the_page_with_the_pane_under_the_mouse(user):
    page, panes = user.signal, user.window.panes
    size, sizes = page.image.size(), panes.sizes()
    assert size.height() > user.window.height() / 4.5
    page.image.setAttribute(Qt.WidgetAttribute.WA_UnderMouse)
    user.key(Key.Key_Z)
    assert page.image.width() > 0.98 * page.width() and page.image.height() > 0.8 * page.height()
    assert page.image.shows_time() and panes.sizes() == sizes
    user.key(Key.Key_Z)
    assert page.image.size() == size and not page.image.shows_time()
    user.key(Key.Key_Z)
    user.key(Key.Key_7, CTRL)
    assert user.page("Signal").image.size() == size


def test_every_page_opens(newcomer):
    """Those that the recording cannot fill are set back. `.ci/run` runs this on the oldest Qt."""
    newcomer.open(emgbench.simulate(duration_s=2, units=2, known_units=1))
    assert faint_tabs(newcomer) == ["Tracking", "Change", "M-waves", "Bursts"]
    for entry in PAGES:
        assert newcomer.page(entry.title).isVisible()


@pytest.mark.parametrize(("preset", "title"), [("stimulation", "M-waves"), ("movement", "Bursts")])
def test_a_page_that_the_recording_can_fill_is_not_set_back(newcomer, preset, title):
    newcomer.open(emgbench.simulate(preset, duration_s=3, units=4))
    assert title not in faint_tabs(newcomer) and "Velocities" in faint_tabs(newcomer)

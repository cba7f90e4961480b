"""The charts that the window and the printed figures both draw."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from emgbench.measure.questions import SpanQuestion
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.change_wording import describe_course
from emgbench.output.charts.chart import GREY, Axis, Chart, Dots, Lines, limits_of
from emgbench.output.charts.contacts import describe_contacts, poor_contacts
from emgbench.output.charts.muscle import muscle_chart
from emgbench.output.charts.printing import figure_of
from emgbench.output.charts.track_placement import track_placements
from emgbench.output.charts.tracking import pair_chart
from emgbench.output.charts.units import firings_chart, velocities_chart
from emgbench.project.comparisons import window_pairs
from emgbench.project.rows import add_window
from emgbench.project.workspace import Workspace
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.estimate import Estimate


@pytest.fixture
def signals():
    return Signals(Recording(np.zeros((16, 10_000)), 1000.0, ElectrodeLayout.regular(8, 2, 8.0)))


def unit_result(unit, cv_m_s, status="ok"):
    blank = dict.fromkeys(Anatomy.__dataclass_fields__)
    anatomy = Anatomy(**blank | {"iz_mm": 20.0, "lateral_mm": unit, "ends_mm": (5.0, 50.0)})
    interval = (0.95 * cv_m_s, 1.05 * cv_m_s)
    estimate = Estimate(cv_m_s, interval, 1, status, "", "mle", unit, anatomy=anatomy)
    model = SimpleNamespace(estimate=estimate, muscle=None)
    return SimpleNamespace(estimate=estimate, model=model, spread=lambda: None)


def test_a_wild_doubtful_unit_stretches_neither_the_maps_colours_nor_the_axis(signals):
    results = [unit_result(1, 3.7), unit_result(2, 4.4), unit_result(3, 6.35, "doubtful")]
    muscle, velocities = muscle_chart(signals, results, []), velocities_chart(results)
    assert (muscle.scale.low, muscle.scale.high) == (3.7, 4.4)
    slow, fast, wild = (mark.colour for mark in muscle.marks if mark.name == "fibre")
    assert slow != fast and wild == GREY
    assert velocities.y.limits[1] < 5 and velocities.mark("beyond").texts == ["↑6.3?"]


def test_the_map_rings_the_electrodes_that_the_model_corrects(signals):
    result, gain, lag_ms = unit_result(1, 4.0), np.ones((2, 8)), np.zeros((2, 8))
    gain[1, 2], gain[0, 0], gain[0, 1], lag_ms[0, 5] = 0.7, 1.05, np.nan, 0.3
    result.model.muscle = SimpleNamespace(corrections=SimpleNamespace(gain=gain, lag_ms=lag_ms))
    chart = muscle_chart(signals, [result], [])
    rings, names = chart.mark("contacts"), [mark.name for mark in chart.marks]
    assert np.array(rings.places()).T.tolist() == [[0, 40], [8, 16]] and rings in chart.legend()
    errors = [(mark.texts, mark.side) for mark in chart.marks if mark.name == "errors"]
    assert errors == [(["+0.3 ms"], (-1, 0)), (["-30%"], (1, 0))]
    assert names.index("contacts") > names.index("fibre")
    assert "row 6 of column 1; row 3 of column 2." in describe_contacts(poor_contacts([result]))


def test_among_many_units_each_wild_one_has_its_arrow_and_a_near_one_its_dot():
    sound = [unit_result(n, 4.0) for n in range(1, 30)]
    doubtful = [unit_result(30 + n, cv, "doubtful") for n, cv in enumerate((4.35, 6, 7, 2))]
    chart = velocities_chart(sound + doubtful)
    assert chart.mark("beyond").texts == ["↑", "↑", "↓"] and 4.35 < chart.y.limits[1] < 5


def test_false_and_missed_firings_do_not_decide_the_slope_of_cv_on_rate(monkeypatch):
    rates_hz = np.linspace(6, 14, 200)
    cv_m_s = 3.5 + 0.04 * rates_hz + np.resize([0.01, -0.01], 200)
    rates_hz[[20, 50, 150]] = 36, 34, 6
    table = np.column_stack([np.arange(200) / 10, cv_m_s, rates_hz])
    monkeypatch.setattr("emgbench.output.charts.units.firing_table", lambda *_: table)
    chart = firings_chart(None, MotorUnit(1, 205 * np.arange(200)), 2048, against_rate=True)
    assert chart.mark("wild").x.tolist() == [36, 34, 6]
    assert np.divide(*np.diff(chart.mark("trend").places())[::-1]) == pytest.approx(0.04, abs=0.001)


@pytest.mark.parametrize("montage", ["monopolar", "sd"])
@pytest.mark.parametrize("is_turned, rows", [(False, 0), (True, 0), (False, 2), (True, -2)])
def test_a_turned_or_moved_grids_unit_is_drawn_over_the_firsts(is_turned, rows, montage):
    along, time = np.arange(17)[:, None], np.arange(75)
    waves = [np.exp(-(((time - 15 - 4 * abs(along - zone)) / 3) ** 2)) for zone in (5, 6, 7)]
    skin = np.array([np.roll([1, 0.6, 0.2], n)[:, None, None] * waves[n] for n in range(3)])
    first, second = skin[:, :, 2:15], skin[:, :, 2 + rows : 15 + rows]
    second = second[:, ::-1, ::-1] if is_turned else second
    if montage == "sd":
        first, second = np.diff(first, axis=2), np.diff(second, axis=2)
    blank = dict.fromkeys(Fingerprints.__dataclass_fields__)
    facts = blank | {"numbers": (1, 2, 3), "fs_hz": 2048, "ied_mm": 8, "montage": montage}
    prints = [Fingerprints(**facts | {"potentials_uv": each}) for each in (first, second)]
    links = [Link((n, n)) for n in (1, 2, 3)]
    one, other = pair_chart(links[1], prints, track_placements(links, prints)).marks
    shared = np.isfinite(other.y)
    assert shared.mean() == pytest.approx(1 - abs(rows) / 12)
    assert other.y[shared] == pytest.approx(one.y[shared])
    assert ("turned" in other.legend) == is_turned
    faster = replace(prints[1], potentials_uv=second.repeat(2, axis=-1), fs_hz=4096)
    assert track_placements(links, [prints[0], faster])[1] == (is_turned, 0, rows)


def test_print_draws_a_charts_own_data_scales_and_labels():
    marks = [Lines("a", [0, 1], [[1, 2], [3, 4]], legend="pair"), Dots("b", 0.5, 2.5)]
    chart = Chart(Axis("Time (s)", (0, 1)), Axis("Row", (5, 0), [(1, "one")]), marks, "Title")
    (axes,) = figure_of([(1.0, [chart])]).axes
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_xlabel()) == ((0, 1), (5, 0), "Time (s)")
    assert np.array_equal(axes.lines[0].get_ydata(), [1, 2, np.nan, 3, 4, np.nan], equal_nan=True)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["one"]
    assert [text.get_text() for text in axes.get_legend().texts] == ["pair"]


def test_limits_hold_the_values_and_never_close_up():
    assert limits_of([1, np.nan, 3]) == pytest.approx((0.9, 3.1))
    assert all(np.ptp(limits_of(values)) > 0 for values in ([], [np.nan], [0], [4, 4]))


@pytest.mark.parametrize(("leads", "leader"), [(True, "as a change"), (False, "by the delay")])
def test_the_more_precise_course_of_cv_leads_and_is_named(leads, leader):
    trend = SimpleNamespace(initial_m_s=4.0, slope_percent_per_s=-1.0, doubtful_epochs=0)
    trend.slope_ci95_m_s_per_s = (-0.048, -0.032)
    result = SimpleNamespace(trend=trend, change="-1.1% a second", leads_with_change=leads)
    first, second = describe_course(result).split("That is the more precise")
    assert leader in first and "(-1.200 to -0.800)" in (second if leads else first)
    result.trend = None
    assert describe_course(result) == "Slope of CV, measured as a change, -1.1% a second."


def test_windows_are_compared_with_the_earliest_unless_they_share_its_signal(signals):
    workspace = Workspace(signals)
    for span_s in ((0, 10), (6, 8), (1, 3), (2, 4), (3, 5)):
        add_window(workspace, SpanQuestion(), *span_s)
    titles = [pair.title for pair in window_pairs(workspace)]
    assert titles == ["Window 3 → Window 2", "Window 3 → Window 5"]

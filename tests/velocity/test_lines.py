"""Conduction lines: which ridges get one, and whose they are."""

import numpy as np
import pytest

import emgbench
from emgbench.measure.cv.line_units import accepted_lines
from emgbench.recording.derivations import differentiate
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS
from emgbench.velocity.lines.conduction_lines import CROOKED, KEPT, STRAY, mean_of_lines
from emgbench.velocity.lines.ipe import STAGES, IpeParameters, ipe_image
from tests.real_data import real_file
from tests.travelling_potentials import LEAST_SHARES, largest_travelling, share_with_a_line
from tests.waves import interference, pulse

METHODS = ["ipe", "ridges"]


def lines_of(name, values, ied_mm, **settings):
    method = CV_METHODS[name]
    return method.function(
        differentiate(values, 0, ied_mm), 2048, method.defaults.updated(settings)
    )


@pytest.mark.parametrize("name", METHODS)
def test_a_ridge_that_stops_at_the_tendon_keeps_its_straight_part(name):
    bent = pulse(np.minimum(8 * np.arange(8), 40), width_ms=2)
    lines = lines_of(name, bent, 8, max_error_mm2=0.6).kept()
    longest = lines.weight.argmax()
    assert (lines.position_mm[longest], lines.length_mm[longest]) == pytest.approx((20, 40))
    assert lines.velocity_m_s[longest] == pytest.approx(4, abs=0.1)
    whole = lines_of(name, bent, 8, paper_steps=True)
    assert set(whole.rejection[whole.length_mm > 30]) == {CROOKED}


@pytest.mark.parametrize("cv_m_s", [3, 5])
def test_a_wide_spacing_does_not_make_the_image_read_fast(cv_m_s):
    lines = lines_of("ipe", interference(8 * np.arange(5), cv_m_s), 8)
    assert mean_of_lines(lines, "ipe").cv_m_s == pytest.approx(cv_m_s, rel=0.02)


def test_nearly_standing_waves_are_left_out_even_where_they_prevail():
    values = np.hstack(
        [pulse(5 * np.arange(6), cv_m_s) for cv_m_s in (3.2, 4, 12, 4, 5, 11, 12, 11, 12)]
    )
    lines = lines_of("ridges", values, 5)
    is_fast = lines.velocity_m_s > 10
    assert (set(lines.rejection[is_fast]), set(lines.rejection[~is_fast])) == ({STRAY}, {KEPT})
    assert set(lines_of("ridges", values, 5, max_speed_ratio=4).rejection) == {KEPT}


@pytest.mark.parametrize("paper_steps", [False, True])
def test_the_thinned_image_shows_where_the_lines_are_fitted(paper_steps):
    values, parameters = pulse(5 * np.arange(6)), IpeParameters(paper_steps=paper_steps)
    image = ipe_image(differentiate(values, 0, 5), 2048, parameters, STAGES[-1])
    lines = lines_of("ipe", values, 5, paper_steps=paper_steps).kept()
    line = lines.weight.argmax()
    row, pixel = round(lines.position_mm[line] * 5), round(lines.time_s[line] * 8192)
    assert image[row, pixel - 1 : pixel + 2].any() and image.mean() < 0.05


@pytest.fixture(scope="module")
def crowded():
    return emgbench.Workbench(emgbench.simulate("biceps", duration_s=2, units=30, iz_mm=62))


def shares_with_a_line(bench, name, start_s, end_s):
    """The result with no settings, and how many of the largest potentials there have a line."""
    result = bench.measure(method=name, start_s=start_s, end_s=end_s)
    at, fs_hz = result.choice, bench.recording.fs_hz
    samples = slice(round(start_s * fs_hz), round(end_s * fs_hz))
    column = Signals(bench.recording).column(at.column - 1, "dd", at.rows, samples)
    return result, share_with_a_line(largest_travelling(column, fs_hz), result.lines, start_s)


@pytest.mark.parametrize("name", METHODS)
def test_the_largest_potentials_of_a_crowded_muscle_have_lines(crowded, name):
    result, share = shares_with_a_line(crowded, name, 0, 2)
    assert result.estimate.status == "ok" and share >= LEAST_SHARES[name]


@pytest.mark.parametrize("name", METHODS)
def test_each_line_names_the_firing_that_draws_it(name):
    recording = emgbench.simulate("biceps", duration_s=2, units=4, known_units=3, cv_sd_m_s=0.6)
    result = emgbench.Workbench(recording).measure(method=name)
    lines = accepted_lines(Signals(recording), result.lines, result.estimate)
    assert len(lines) == result.lines.kept().time_s.size
    assert [line.time_s for line in lines] == sorted(line.time_s for line in lines)
    assert {line.unit for line in lines} == {1, 2, 3, None}
    for unit in recording.units:
        own = [line for line in lines if line.unit == unit.number]
        assert all(line.firing in unit.firings for line in own)
        assert all(abs(line.time_s - line.firing / recording.fs_hz) < 0.06 for line in own)
        true_m_s = recording.truth.units[unit.number - 1].cv_m_s.mean()
        assert np.median([line.cv_m_s for line in own]) == pytest.approx(true_m_s, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(("file", "cv_m_s"), [("vastus_grid.mat", 3.98), ("biceps_4kg.mat", 4.54)])
def test_the_largest_potentials_of_real_muscles_have_lines(file, cv_m_s, name):
    biceps = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
    bench = emgbench.Workbench(real_file(file), **(biceps if "biceps" in file else {}))
    result, share = shares_with_a_line(bench, name, 10, 14)
    assert result.estimate.cv_m_s == pytest.approx(cv_m_s, abs=0.2)
    assert share >= LEAST_SHARES[name]

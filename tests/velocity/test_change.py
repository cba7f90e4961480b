from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import linregress, t

from emgbench.velocity.change.course import change_course
from emgbench.velocity.change.muscle import muscle_change
from emgbench.velocity.change.spectra import Grid, spectra_of
from emgbench.velocity.change.unit import Potential, UnitComparison
from emgbench.velocity.line import fit_line
from tests.line_sources import FS_HZ, GRID, UNITS, potentials, samples, spectra
from tests.waves import white_noise

ARRAY = Grid(1, 12, 5.0)


@pytest.fixture(scope="module")
def before():
    return spectra(0)


@pytest.fixture(scope="module")
def faster():
    return samples(1, cv_m_s=4.2, widen=1.2)


def of(values, grid=GRID):
    return spectra_of(values, FS_HZ, grid)


def assert_finds(change, percent, within=0.3):
    assert (change.status, change.percent) == ("ok", pytest.approx(percent, abs=within))
    assert change.ci95_percent[0] < percent < change.ci95_percent[1]


def test_a_rise_is_found_though_the_action_potential_lengthens(before, faster):
    change = muscle_change(before, of(faster))
    assert_finds(change, 5)
    assert change.shift_mm == pytest.approx((0, 0), abs=0.3) and not change.is_turned
    assert change.mean_frequency.ci95_percent[1] < 0
    assert change.curve.percent[change.curve.match.argmax()] == pytest.approx(change.percent)
    drawn = change.overlay
    assert np.std(drawn.after - drawn.first) < 0.5 * np.std(drawn.before - drawn.first)


def test_another_potential_filter_and_gain_are_no_change(before):
    filtered = lfilter([1, -0.9], [1, -0.6], samples(1, widen=1.3))
    assert_finds(muscle_change(before, of(3 * filtered)), 0)


def test_a_gain_changes_the_amplitude_alone(before):
    change = muscle_change(before, of(1.5 * samples(0)))
    found = (change.percent, change.mean_frequency.percent, change.amplitude.percent)
    assert found == pytest.approx((0, 0, 50), abs=0.01)


@pytest.mark.parametrize(
    ("shift_mm", "is_turned"), [((2, -3), False), ((-6, 0), False), ((8, 1), True)]
)
def test_the_grids_shift_and_turn_are_fitted(before, shift_mm, is_turned):
    moved = samples(1, cv_m_s=3.7, shift_mm=shift_mm)
    change = muscle_change(before, of(moved[::-1, ::-1] if is_turned else moved))
    assert_finds(change, -7.5, 1.2)
    assert (change.shift_mm, change.is_turned) == (pytest.approx(shift_mm, abs=0.8), is_turned)


def test_a_zone_that_moves_under_fixed_electrodes_is_followed(before):
    change = muscle_change(before, spectra(1, zone_mm=-8), same_electrodes=True)
    assert_finds(change, 0, 0.6)
    assert change.shift_mm == pytest.approx((8, 0), abs=0.5)


def test_bad_electrodes_and_gaps_are_left_out(before, faster):
    damaged = faster.copy()
    damaged[1, 4] = damaged[0, 0] = damaged[2, 7, 1000:] = damaged[..., 500:700] = np.nan
    for place in range(8):
        damaged[0, place + 1, 700 * place : 700 * place + 30] = np.nan
    assert_finds(muscle_change(before, of(damaged)), 5)


@pytest.mark.parametrize(("order", "montage"), [(0, "monopolar"), (1, "sd"), (2, "dd")])
@pytest.mark.parametrize("fs_hz", [1000.0, 5000.0])
def test_an_array_in_any_montage_and_at_another_rate(order, montage, fs_hz):
    grid = replace(ARRAY, rows=ARRAY.rows - order, montage=montage)
    first, second = (
        spectra_of(np.diff(samples(seed, grid=ARRAY, cv_m_s=cv, fs_hz=fs), order, 1), fs, grid)
        for seed, cv, fs in ((0, 4.0, FS_HZ), (1, 3.6, fs_hz))
    )
    assert_finds(muscle_change(first, second), -10, 0.4)


def test_what_cannot_be_compared_is_refused(before):
    noise, pair = white_noise((3, 11, 4000)), Grid(1, 3, 5.0)
    for first, second, code in (
        (before, spectra(0, grid=ARRAY), "change-layouts-differ"),
        (of(noise[:1, :3], pair), of(noise[1:2, :3], pair), "change-few-channels"),
        (before, of(0 * noise), "change-too-little-signal"),
        (before, of(np.nan * noise), "change-too-little-signal"),
        (before, of(noise), "change-no-match"),
        (of(white_noise(noise.shape, 1)), of(noise), "change-no-match"),
    ):
        change = muscle_change(first, second)
        assert (change.status, change.percent, change.reason_code) == ("refused", None, code)


def test_each_units_change_is_its_own(before, faster):
    comparison = UnitComparison(before, of(faster))
    for unit, cv_m_s in enumerate([3.6, 4.0, 4.2, 4.6]):
        first, second = potentials()[unit], np.roll(potentials(cv_m_s, 1.3)[unit], 7, axis=-1)
        second = 2 * second + 3 * white_noise(second.shape)
        change = comparison.change(Potential(first, FS_HZ), Potential(second, FS_HZ))
        assert_finds(change, 25 * cv_m_s - 100)


def test_a_potential_against_itself_is_no_change(before):
    potential = Potential(potentials()[0], FS_HZ)
    assert_finds(UnitComparison(before, before).change(potential, potential), 0, 0.01)


def test_the_potentials_of_two_units_are_doubted(before):
    first, second = (Potential(potentials(zone_mm=mm)[0], FS_HZ) for mm in (0, 4))
    change = UnitComparison(before, before).change(first, second)
    assert change.reason_code == "change-other-potential"


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [
        ("change-other-units", {"units": range(6)}, {"units": range(5, 12), "muscle": 0}),
        ("change-grid-elsewhere", {}, {"shift_mm": (0, 14)}),
        ("change-imprecise", {}, {"noise": 2.0, "duration_s": 0.5}),
    ],
)
def test_a_poor_match_widens_the_interval_and_names_its_cause(code, first, second):
    change = muscle_change(spectra(0, **first), spectra(1, **second))
    assert (change.status, change.reason_code) == ("doubtful", code)
    assert change.ci95_percent[0] < 0 < change.ci95_percent[1]


def course_of(epochs, grid=GRID):
    length_s = epochs[0].shape[-1] / FS_HZ
    spans_s = length_s * (np.arange(len(epochs))[:, None] + [0, 1])
    return change_course(epochs.__getitem__, spans_s, FS_HZ, grid)


def test_a_fall_through_a_recording_with_a_gap():
    percent = -4 * (0.25 + 0.5 * np.arange(10))
    epochs = [
        samples(n, 0.5, cv_m_s=4 + p / 25, widen=1 - p / 50, grid=ARRAY)
        for n, p in enumerate(percent)
    ]
    epochs[3], epochs[6][0, 2] = white_noise(epochs[3].shape), np.nan
    course, known = course_of(epochs, ARRAY), np.arange(10) != 3
    assert course.status == "ok" and course.as_dict()["percent"][3] is None
    assert course.percent[known] == pytest.approx(percent[known], abs=0.8)
    assert course.slope_percent_per_s == pytest.approx(-4, rel=0.03)
    assert course.slope_ci95_percent_per_s[0] < -4 < course.slope_ci95_percent_per_s[1]
    assert course_of(epochs[:2], ARRAY).reason_code == "change-few-epochs"


def test_a_zone_that_slides_is_no_slope():
    slowly, fast = (
        course_of([samples(n, 0.5, grid=ARRAY, zone_mm=mm * n) for n in range(9)], ARRAY)
        for mm in (0.25, 1)
    )
    assert (slowly.status, fast.reason_code) == ("ok", "change-zone-moved")
    assert all(np.prod(each.slope_ci95_percent_per_s) < 0 for each in (slowly, fast))


def test_a_rise_and_fall_has_values_but_no_sure_slope():
    cv_m_s = 4 + 0.4 * np.sin(np.pi * np.arange(9) / 8)
    course = course_of([samples(n, 0.5, grid=ARRAY, cv_m_s=v) for n, v in enumerate(cv_m_s)], ARRAY)
    assert course.reason_code == "change-no-line"
    assert np.ptp((100 + course.percent) / cv_m_s) < 0.01 * 25


@pytest.mark.parametrize("correlation", [0, 0.35, 0.6])
def test_a_slopes_interval_holds_where_neighbours_err_together(correlation):
    errors = lfilter([1], [1, -correlation], white_noise((600, 60)))[:, 20:]
    intervals = np.array([fit_line(np.arange(40.0), each).slope_ci95 for each in errors])
    assert 0.92 < np.mean(intervals.prod(axis=1) < 0) < 0.98


def test_points_in_no_order_get_students_interval():
    x, y = np.arange(UNITS) ** 2.0, np.sin(np.arange(UNITS) / 2)
    expected, line = linregress(x, y), fit_line(x, y, in_time_order=False)
    margins = t.ppf(0.975, UNITS - 2) * np.array([expected.stderr, expected.intercept_stderr])
    assert np.ptp([line.slope_ci95, line.initial_ci95], axis=1) == pytest.approx(2 * margins)

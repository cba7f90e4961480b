"""What enters a mean or a line, and what comes out, on values that can be checked by hand."""

from dataclasses import fields, replace

import numpy as np
import pytest

from emgbench.measure.change import mean_change
from emgbench.measure.cv.columns import pooled_columns
from emgbench.measure.cv.regression import regress
from emgbench.measure.cv.trend import fit_trend
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.experiments.force import against_force
from emgbench.measure.experiments.recruitment import Recruitment, UnitActivity, recruitment
from emgbench.measure.experiments.tracked import Tracks
from emgbench.measure.results import Result
from emgbench.motor_units.tracking.matches import Link
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.units import MotorUnit
from emgbench.velocity.change.result import Change
from tests.tiny import reading

# Student's factors for 95%, from a printed table.
T_OF_3_VALUES, T_OF_5_VALUES = 4.303, 2.776


def doubtful(cv_m_s, **more):
    return reading(cv_m_s, **more).doubted("The fit is poor.")


def session(*estimates, threshold=None, force_unit=None):
    """A recording's table, with a unit for each estimate."""
    blank = UnitActivity(**{field.name: None for field in fields(UnitActivity)})
    units = tuple(
        replace(blank, unit=number, estimate=estimate, recruitment_force=threshold)
        for number, estimate in enumerate(estimates, 1)
    )
    return Recruitment(units, {}, force_unit, None)


def changes_of(variable, *sessions, links=None):
    """Without `links`, units of one number are linked."""
    links = links or [Link((unit.unit,) * len(sessions)) for unit in sessions[0].units]
    tracks = Tracks(("day",) * len(sessions), tuple(links), sessions)
    return [change for change in tracks.changes() if change.variable == variable]


def ramp(*first_firings_s):
    """A force that rises by 10% MVC a second for 4 s and falls again, with units that follow it."""
    force = np.interp(np.arange(1000) / 100, [0, 1, 5, 9, 10], [0, 0, 40, 0, 0])
    units = tuple(
        MotorUnit(number, np.arange(1000 * first_s, 1000 * (10 - first_s), 100).astype(int))
        for number, first_s in enumerate(first_firings_s, 1)
    )
    track = AuxTrack("Force", "% MVC", 100, force, is_force=True)
    layout = ElectrodeLayout.regular(1, 1, 5)
    return Recording(np.zeros((1, 10_000)), 1000, layout, units=units, aux=(track,))


def test_the_change_of_tracked_units_has_students_95_percent_interval():
    before, after = session(*map(reading, (4, 5, 3))), session(*map(reading, (4.1, 5.2, 3.3)))
    (change,) = changes_of("cv_m_s", before, after)
    margin = T_OF_3_VALUES * 0.1 / 3**0.5
    assert (change.units, change.mean) == (3, pytest.approx(0.2))
    assert change.ci95 == pytest.approx((0.2 - margin, 0.2 + margin), abs=1e-4)


@pytest.mark.parametrize(
    ("status", "decision", "is_counted"),
    [
        ("ok", "", True),
        ("ok", "rejected", False),
        ("doubtful", "", False),
        ("doubtful", "accepted", True),
    ],
)
def test_a_track_counts_by_the_users_decision_or_else_by_its_status(status, decision, is_counted):
    before, after = session(reading(4), reading(4)), session(reading(4.1), reading(4.9))
    links = [Link((1, 1)), Link((2, 2), 0.5, status, decision)]
    (change,) = changes_of("cv_m_s", before, after, links=links)
    assert (change.units, change.mean) == pytest.approx((2, 0.5) if is_counted else (1, 0.1))


def test_a_cv_that_is_doubtful_on_either_day_gives_no_change():
    before = session(reading(4), doubtful(6), reading(4))
    after = session(reading(4.1), reading(4), doubtful(7))
    (change,) = changes_of("cv_m_s", before, after)
    assert (change.units, change.mean, change.ci95) == (1, pytest.approx(0.1), None)


def test_every_later_recording_is_compared_with_the_first():
    changes = changes_of("cv_m_s", *(session(reading(cv_m_s)) for cv_m_s in (4, 4.5, 4.2)))
    assert {each.recording: each.mean for each in changes} == pytest.approx({2: 0.5, 3: 0.2})


def test_thresholds_in_different_units_are_not_subtracted():
    days = ((20, "% MVC"), (110, "N"), (17, "% MVC"))
    sessions = (session(None, threshold=force, force_unit=unit) for force, unit in days)
    changes = changes_of("recruitment_force", *sessions)
    assert {each.recording: each.mean for each in changes} == {3: -3}


def test_the_units_mean_change_keeps_the_error_that_they_share_and_no_doubtful_unit():
    sound = [Change(p, (p - half, p + half), "ok") for p, half in ((4, 3), (5, 2), (6, 3))]
    mean = mean_change([*sound, Change(30, (29, 31), "doubtful")])
    margin = np.hypot(2, T_OF_3_VALUES / 3**0.5)
    assert (mean.percent, *mean.ci95_percent) == pytest.approx((5, 5 - margin, 5 + margin), 1e-3)


def test_a_doubtful_cv_stays_out_of_the_regression_on_threshold():
    estimates = (reading(3.6), reading(3.8), reading(4.0), doubtful(7))
    measured = {number: (estimate, 100.0) for number, estimate in enumerate(estimates, 1)}
    table = recruitment(ramp(2, 3, 4, 4.5), measured)
    fit = table.regressions["cv_m_s"]
    assert (fit.count, fit.line.initial, fit.line.slope) == pytest.approx((3, 3.4, 0.02), rel=0.01)
    assert table.units[3].cv_m_s == 7 and table.regressions["amplitude_uv"].count == 4


def test_a_doubtful_epoch_stays_out_of_the_regression_on_force():
    forces = (5, 15, 25, 35, 35, 25, 15, 5)
    epochs = [reading(4 + f / 100, start_s=s, end_s=s + 1) for s, f in enumerate(forces, 1)]
    epochs[3] = doubtful(7, start_s=4, end_s=5)
    fit = against_force(ramp(), epochs)
    assert (fit.count, fit.line.initial, fit.line.slope) == pytest.approx((7, 4, 0.01), rel=0.01)


def test_r_squared_is_the_share_of_the_variance_that_the_line_explains():
    x, y = np.array([1, 2, 3, 4, 5.0]), np.array([1, 3, 2, 4, np.nan])
    fit = regress(x, y, ("x", ""), ("y", ""))
    # Of a sum of squares of 5, the line y = 0.5 + 0.8 x leaves 1.8.
    assert (fit.line.initial, fit.line.slope, fit.r_squared) == pytest.approx((0.5, 0.8, 0.64))


def test_a_trend_counts_from_its_first_epochs_start_and_in_percent_of_its_value_there():
    epochs = [reading(5 - 0.1 * (s + 1), start_s=30 + s, end_s=32 + s) for s in range(0, 20, 2)]
    trend = fit_trend(epochs)
    line = (trend.start_s, trend.initial_m_s, trend.slope_m_s_per_s, trend.slope_percent_per_s)
    assert line == pytest.approx((30, 5, -0.1, -2))


def test_the_spread_of_firings_is_their_sample_standard_deviation():
    parts = (reading(3.9), reading(4.0), reading(4.1), reading(4).refusal("mle", "Too faint."))
    result = Result(reading(4), ElectrodeChoice(1, (1, 4), ""), parts)
    assert result.spread() == pytest.approx((4, 0.1, 3))


def test_pooled_columns_leave_out_a_doubtful_one_and_cover_the_scatter_of_the_others():
    columns = [*map(reading, (3.9, 3.9, 4.0, 4.1, 4.1)), doubtful(6)]
    pooled, margin = pooled_columns(columns, None), T_OF_5_VALUES * 0.1 / 5**0.5
    assert (pooled.status, pooled.cv_m_s) == ("ok", pytest.approx(4))
    assert pooled.ci95_m_s == pytest.approx((4 - margin, 4 + margin), abs=1e-4)

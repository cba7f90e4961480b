import json
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.measure.experiments.force import against_force, with_force
from emgbench.measure.experiments.recruitment import recruitment, smoothed_rate
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate
from tests.real_data import real_file

TIME_S = np.arange(1200) / 100
TRAPEZOID = np.interp(TIME_S, [0, 1, 5, 8, 11, 12], [0, 0, 40, 40, 0, 0])


def with_tracks(*tracks, units=()):
    layout = ElectrodeLayout.regular(1, 1, 5)
    return Recording(np.zeros((1, 12_000)), 1000, layout, units=units, aux=tracks)


def in_percent(force, *trains_s):
    units = (
        MotorUnit(n, np.round(1000 * np.array(s)).astype(int)) for n, s in enumerate(trains_s, 1)
    )
    return with_tracks(AuxTrack("Force", "% MVC", 100, force, is_force=True), units=tuple(units))


@pytest.mark.parametrize(("offset", "gain"), [(12, 5), (12, -5), (-300, 5), (300, -5)])
def test_force_reads_in_percent_of_the_maximum(offset, gain):
    newtons = offset + gain * TRAPEZOID + np.random.default_rng(0).normal(0, 0.2, TIME_S.size)
    other = AuxTrack("Target", "V", 100, TRAPEZOID, is_force=True)
    recording = with_tracks(other, AuxTrack("Load cell", "N", 100, newtons))
    force = calibrated_force(with_force(recording, "load", "auto", 500))
    assert (force.name, force.unit) == ("Load cell", "% MVC")
    assert force.at(TIME_S) == pytest.approx(TRAPEZOID, abs=0.2)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"maximum": 100}, "no force track; choose one of 'Held'"),
        ({"track": "Torque"}, "no single track 'Torque'"),
        ({"track": "Held", "offset": "auto"}, "shows no rest"),
        ({"track": "Held", "offset": "zero"}, "a number or auto"),
        ({"track": "Held", "maximum": -1}, "positive"),
        ({"track": "Held", "maximum": np.nan}, "positive"),
    ],
)
def test_an_impossible_set_up_names_its_cause(choices, cause):
    held = 40 + np.random.default_rng(0).normal(0, 0.5, TIME_S.size)
    with pytest.raises(InputError, match=cause):
        with_force(with_tracks(AuxTrack("Held", "N", 100, held)), **choices)


def test_thresholds_and_rates_follow_their_definitions():
    train_s = np.r_[1.5, 3, 3.2, 3.4, np.arange(3.5, 9.01, 0.1), 9.125, 9.25, 9.375]
    (unit,) = recruitment(in_percent(TRAPEZOID, train_s)).units
    forces = (unit.recruitment_force, unit.steady_recruitment_force, unit.derecruitment_force)
    assert forces == pytest.approx((5, 20, 21.667), abs=0.01)
    rates_hz = (unit.recruitment_rate_hz, unit.plateau_rate_hz, unit.derecruitment_rate_hz)
    assert rates_hz == pytest.approx(((1 / 1.5 + 5 + 5) / 3, 10, 8))
    assert unit.isi_cov_percent == pytest.approx(0, abs=1e-6)


def test_a_unit_that_fires_from_the_start_has_no_threshold():
    table = recruitment(in_percent(TRAPEZOID[::-1].clip(30), np.arange(0.05, 9, 0.1), []))
    assert [unit.recruitment_force for unit in table.units] == [None, None]
    assert table.units[0].derecruitment_force == pytest.approx(30, abs=0.1)
    assert "fire from the start" in table.notes[0]


def test_the_smoothed_rate_has_gaps_at_rest_and_no_spike_at_a_doublet():
    firings = np.sort(np.r_[np.arange(0, 3000, 100), 1510, np.arange(5000, 7000, 50)])
    time_s, rate_hz = smoothed_rate(firings, 1000)
    assert np.interp([0.2, 6], time_s, rate_hz) == pytest.approx([10, 20])
    assert np.isnan(np.interp(4, time_s, rate_hz)) and np.nanmax(rate_hz[time_s < 3]) < 12.5


@pytest.mark.parametrize(
    ("force", "fatigue_m_s_per_s", "caution"),
    [
        (np.minimum(TIME_S, 12 - TIME_S), 0, None),
        (np.minimum(TIME_S, 12 - TIME_S), -0.02, "changes by -0.02 m/s each second"),
        (TIME_S, 0, "rises with time, so fatigue would lower"),
        (12 - TIME_S, 0, "falls with time, so fatigue would raise"),
        (100 + TIME_S, 0, "hardly varies"),
    ],
)
def test_what_confounds_the_slope_on_force_is_said(force, fatigue_m_s_per_s, caution):
    middles_s = np.arange(12) + 0.5
    cv_m_s = 4 + 0.01 * np.interp(middles_s, TIME_S, force) + fatigue_m_s_per_s * middles_s
    epochs = [
        Estimate(cv + 1e-4 * (-1) ** n, (0, 9), 1, "ok", "", "mle", start_s=n, end_s=n + 1)
        for n, cv in enumerate(cv_m_s)
    ]
    fit = against_force(in_percent(force), epochs)
    assert fit.line.slope == pytest.approx(0.01, rel=0.01)
    assert [caution in each for each in fit.cautions] == [True] * bool(caution)


def test_a_single_ramp_confounds_the_regressions_on_threshold():
    trains_s = [np.arange(start_s, 11.9, 0.1 + start_s / 100) for start_s in (2, 5, 8)]
    rising = recruitment(in_percent(TIME_S, *trains_s)).regressions["discharge_rate_hz"]
    assert "fire later on average" in rising.cautions[0]
    both_ways = [np.arange(start_s, 12 - start_s, 0.1 + start_s / 100) for start_s in (2, 3, 4)]
    assert (
        not recruitment(in_percent(TRAPEZOID, *both_ways)).regressions["discharge_rate_hz"].cautions
    )


@pytest.mark.slow
def test_the_commands_find_cv_rising_with_threshold_and_with_force(tmp_path, capsys):
    recording = emgbench.simulate("ramp", duration_s=10, ramp_s=4, units=5)
    newtons = replace(recording.force, unit="N", values=7 + 4 * recording.force.values)
    emgbench.Workbench(replace(recording, aux=(newtons,))).save(path := tmp_path / "ramp.emgb")
    given = [str(path), "--force-offset", "7", "--max-force", "400", "--json"]
    assert main(["units", *given, "--method", "mle"]) == 0
    answer = json.loads(capsys.readouterr().out)
    true = np.array([(u.threshold_percent, u.cv_m_s[0]) for u in recording.truth.units])
    found = [unit["recruitment_force"] for unit in answer["units"]]
    assert found == pytest.approx(true[:, 0], abs=2)  # one interval of the ramp is 1.6%
    slope = answer["regressions"]["cv_m_s"]["slope"]
    assert slope == pytest.approx(np.polyfit(*true.T, 1)[0], rel=0.2)
    assert main(["cv", *given, "--epoch", "0.5"]) == 0
    fit = json.loads(capsys.readouterr().out)["against_force"]
    assert fit["slope_ci95_m_s_per_force"][0] > 0 and fit["force_unit"] == "% MVC"


def test_real_thresholds_equal_openhdemgs():
    units = recruitment(emgbench.read(real_file("vastus_grid.mat"))).units
    found = [unit.recruitment_force for unit in units]
    assert found == pytest.approx([7.04, 20.41, 12.49, 6.50, 6.80], abs=0.3)

"""The model of a whole muscle, on arched and pennate fibres and under poor electrodes."""

from dataclasses import replace

import numpy as np
import pytest

from emgbench import Workbench, simulate
from emgbench.measure.cv import fibres
from emgbench.measure.unit_table import compare_units
from emgbench.simulation.presets import PRESETS
from emgbench.simulation.synthesis import Simulation
from emgbench.velocity.fibre_model import geometry

STEADY = {"duration_s": 4, "fatigue_percent_per_s": 0, "units": 8, "known_units": 6}
POOR = STEADY | {"gain_sd_percent": 8, "lag_sd_ms": 0.08, "depth_mm": 7}


def holds(estimate, true_m_s):
    return estimate.ci95_m_s[0] <= true_m_s <= estimate.ci95_m_s[1]


def by_model(bench, unit):
    return bench.measure(unit=unit, method="fibre-model")


@pytest.fixture(scope="module")
def poor():
    return Workbench(simulate("biceps", **POOR))


def test_the_electrodes_errors_are_found_and_undone(poor):
    gains, lags_ms = Simulation(PRESETS["biceps"].resolve(POOR), 0).contact_errors()
    for result in (poor.measure(), by_model(poor, 1)):
        found = result.model.muscle.corrections
        # Only what reaches the double differentials can be known.
        for values, true in ((np.log(found.gain[0]), np.log(gains)), (found.lag_ms[0], lags_ms)):
            assert np.diff(values - true, 2).std() < 0.3 * np.diff(true, 2).std()
    for unit in poor.recording.truth.units[:6]:
        estimate = by_model(poor, unit.number).estimate
        assert estimate.status == "ok" and holds(estimate, unit.cv_m_s.mean())
        assert estimate.anatomy.explained > 0.97


def test_good_electrodes_are_left_alone_though_the_units_differ_in_velocity():
    short = {"semi_length_low_mm": 35, "semi_length_high_mm": 35, "cv_sd_m_s": 0.5}
    found = by_model(Workbench(simulate("biceps", **STEADY, **short)), 1).model.muscle.corrections
    assert found.gain == pytest.approx(1, abs=0.02)
    assert found.lag_ms == pytest.approx(0, abs=0.02)


def test_an_edit_refits_one_witness_and_no_result_depends_on_what_was_asked_before(
    poor, monkeypatch
):
    edited, fitted, witness = Workbench(poor.recording), [], fibres._witness
    by_model(edited, 5)
    monkeypatch.setattr(fibres, "_witness", lambda *given: fitted.append(given) or witness(*given))
    edited.delete_firings(2, edited.recording.unit(2).firings[:9])
    after_edit = by_model(edited, 1).estimate
    assert len(fitted) == 1
    assert after_edit.cv_m_s != by_model(poor, 1).estimate.cv_m_s
    assert after_edit == by_model(Workbench(replace(edited.recording)), 1).estimate


def test_a_script_may_change_the_predicted_signal_that_it_was_given(poor):
    model = by_model(poor, 1).model
    predicted_uv = model.predicted()
    predicted_uv /= 1000
    np.testing.assert_array_equal(model.predicted() / 1000, predicted_uv)


def test_a_spans_model_does_not_depend_on_its_units(poor):
    without = Workbench(replace(poor.recording, units=()))
    assert without.measure().estimate == poor.measure().estimate


def test_the_units_show_a_step_in_the_zone_that_the_largest_ones_hide():
    def side(seed, lateral_mm, iz_mm):
        few = {"duration_s": 3, "units": 3, "known_units": 3, "lateral_spread_mm": 2}
        return simulate("grid", seed=seed, **STEADY | few, lateral_mm=lateral_mm, iz_mm=iz_mm)

    large, small = side(0, -10, 64), side(1, 12, 44)
    others = tuple(replace(unit, number=unit.number + 3) for unit in small.units)
    samples_uv = large.samples_uv + 0.3 * small.samples_uv
    both = replace(large, samples_uv=samples_uv, units=large.units + others, truth=None)
    zone_mm = by_model(Workbench(both), 1).model.muscle.zone_mm
    assert zone_mm[[0, 1, 3, 4]] == pytest.approx([64, 64, 44, 44], abs=3)


def test_an_arch_is_fitted_and_does_not_bias_the_velocity():
    recording = simulate("grid", **STEADY, columns=3, iz_mm=48, fibre_arch_deg_per_cm=1.5)
    bench, errors = Workbench(recording), []
    for unit in recording.truth.units[:3]:
        result = by_model(bench, unit.number)
        assert result.estimate.status == "ok" and holds(result.estimate, unit.cv_m_s.mean())
        errors.append(result.estimate.cv_m_s / unit.cv_m_s.mean() - 1)
    assert abs(np.mean(errors)) < 0.015
    # The model's distances are √5 times the depth, in muscle five times as conductive along.
    arch_per_mm, _ = result.model.muscle.traits[geometry.ARCH]
    assert arch_per_mm / np.sqrt(5) == pytest.approx(np.radians(0.15), rel=0.4)


def test_a_pennate_muscle_is_named_and_never_ok_but_keeps_its_trend():
    short = {"semi_length_low_mm": 40, "semi_length_high_mm": 40, "iz_mm": 45, "depth_mm": 9}
    recording = simulate("biceps", **STEADY, **short, fibre_dip_deg=10, stagger_mm=30)
    bench, true_m_s = Workbench(recording), np.nanmean(recording.truth.cv_m_s)
    span = bench.measure(epoch_s=1)
    assert holds(span.estimate, true_m_s)
    for estimate in (span.estimate, span.model.estimate):
        assert estimate.reason_code == "pennate" and "emgbench change" in estimate.reason
    assert span.trend.epochs == 4
    units = [bench.measure(unit=number) for number in (1, 2)]
    assert all("ok" not in (each.estimate.status, each.model.estimate.status) for each in units)
    assert compare_units(units) == []


def test_a_dip_without_stagger_is_not_pennate():
    recording = simulate("biceps", **STEADY, fibre_dip_deg=6)
    estimate = Workbench(recording).measure(method="fibre-model").estimate
    assert estimate.status == "ok" and holds(estimate, np.nanmean(recording.truth.cv_m_s))


@pytest.mark.parametrize(("cv_sd_m_s", "least", "most"), [(0.34, 5, 6), (0, 0, 0)])
def test_units_are_compared_by_what_they_do_not_share(cv_sd_m_s, least, most):
    """Four units with an SD of 0.34 m/s lie 0.3 m/s apart."""
    bench = Workbench(simulate("biceps", **STEADY | {"units": 4}, cv_sd_m_s=cv_sd_m_s))
    for method in ("mle", "fibre-model"):
        results = [bench.measure(unit=number, method=method) for number in (1, 2, 3, 4)]
        tests = sorted(compare_units(results), key=lambda test: test.p)
        assert len(tests) == 6 and least <= sum(test.p < 0.05 for test in tests) <= most
        holm = np.maximum.accumulate([(6 - rank) * test.p for rank, test in enumerate(tests)])
        assert [test.p_corrected for test in tests] == pytest.approx(holm.clip(max=1), abs=0)

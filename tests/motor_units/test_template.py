from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.measure.questions import UnitQuestion
from emgbench.measure.run import measure
from emgbench.measure.unit_table import firing_table
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.stretch import Fits
from emgbench.velocity.delay.template import scaled_estimates, weighed
from emgbench.velocity.estimate import Estimate
from tests.benchmarks.single_firings import slopes
from tests.real_data import real_file


def by_template(signals, unit, **request):
    return measure(signals, UnitQuestion(unit=unit, method="template", **request))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"cv_jitter_percent": 4, "fatigue_percent_per_s": 0}, {"fatigue_percent_per_s": 2}]
)
def test_it_follows_a_known_change_with_slope_one(change):
    recording = emgbench.simulate("biceps", seed=3, duration_s=10, **change)
    for true in recording.truth.units[:3]:
        result = by_template(Signals(recording), true.number)
        nearest = np.abs(result.centres_s[:, None] - true.firings / 2048).argmin(axis=1)
        measured = [part.cv_m_s for part in result.parts]
        assert {part.method for part in result.parts} == {"template"}
        assert np.polyfit(true.cv_m_s[nearest], measured, 1)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_real_units_scatter_little_and_speed_up_with_their_rate():
    recording = emgbench.read(real_file("vastus_grid.mat"))
    signals = Signals(recording)
    for unit in map(recording.unit, (1, 3, 4, 5)):  # unit 2 shows no travel
        result = by_template(signals, unit.number)
        _, sd_m_s, count = result.spread()
        # A sixth of unit 1's marks in the file lie where the finder sees no such potential either.
        assert sd_m_s <= 0.1 and count >= (0.9 if unit.number == 1 else 0.95) * unit.firings.size
        if unit.number >= 3:
            table = firing_table(result, unit, 2048)
            assert np.corrcoef(table[np.isfinite(table[:, 2]), 1:].T)[0, 1] > 0.4


def test_doublets_stay_out_of_the_rates_that_cv_is_plotted_against():
    recording = emgbench.simulate("biceps", duration_s=6, doublet_percent=10)
    unit = recording.unit(1)
    assert np.diff(unit.firings).min() < 0.02 * 2048
    rates_hz = firing_table(by_template(Signals(recording), 1), unit, 2048)[:, 2]
    assert np.nanmax(rates_hz) < 50 and np.isfinite(rates_hz).mean() > 0.7


def test_picked_firings_have_the_values_that_they_have_in_their_unit():
    signals = Signals(emgbench.simulate("biceps", duration_s=6))
    whole, firings = by_template(signals, 1), signals.recording.unit(1).firings.tolist()
    one, two = (by_template(signals, 1, firings=tuple(firings[5:stop])) for stop in (6, 7))
    twin = next(part for part in whole.parts if part.start_s == one.estimate.start_s)
    assert one.estimate.cv_m_s == twin.cv_m_s
    assert one.estimate.ci95_m_s == pytest.approx(twin.ci95_m_s)
    assert two.estimate.cv_m_s == pytest.approx(np.mean([part.cv_m_s for part in two.parts]))


def test_too_few_firings_are_measured_alone_and_doubted():
    result = by_template(Signals(emgbench.simulate("biceps", duration_s=0.6)), 1)
    assert {part.method for part in result.parts} == {"mle"}
    assert "ok" not in {part.status for part in result.parts}
    assert "no-template" in {part.reason_code for part in result.parts}


def test_a_small_unit_follows_a_fall_of_a_quarter():
    recording = emgbench.simulate(
        "biceps", seed=3, duration_s=10, fatigue_percent_per_s=2.5, known_units=8
    )
    for true in recording.truth.units[3:6]:
        result = by_template(Signals(recording), true.number)
        table = firing_table(result, recording.unit(true.number), 2048)
        true_m_s = np.interp(table[:, 0], true.firings / 2048, true.cv_m_s)
        assert np.polyfit(true_m_s, table[:, 1], 1)[0] == pytest.approx(1, abs=0.1)


def test_a_false_mark_is_refused_and_a_small_potential_doubted():
    recording = emgbench.simulate("biceps", duration_s=6, known_units=1, active_units=1)
    firings, samples = recording.unit(1).firings, recording.samples_uv.copy()
    samples[:, firings[9] - 20 : firings[9] + 70] *= 0.55
    false = (firings[19] + firings[20]) // 2
    unit = replace(recording.unit(1), firings=np.r_[firings, false])
    result = by_template(Signals(replace(recording, samples_uv=samples, units=(unit,))), 1)
    codes = {
        part.reason_code: at_s for part, at_s in zip(result.parts, result.centres_s, strict=True)
    }
    assert codes.keys() == {None, "small-potential", "potential-absent"}
    assert codes["small-potential"] == pytest.approx(firings[9] / 2048, abs=0.02)
    assert codes["potential-absent"] == pytest.approx(false / 2048, abs=0.02)


def test_noisy_firings_and_a_unit_without_a_cv_are_flagged():
    unit = Estimate(4.0, (3.9, 4.1), 1, "ok", "", "mle", precision_m_s=0.1)
    fits = Fits(np.zeros(3), np.array([0.01, 0.01, 0.2]), np.ones(3), np.ones(3))
    assert [e.reason_code for e in scaled_estimates(fits, unit)] == [None, None, "uncertain-firing"]
    assert (
        scaled_estimates(replace(fits, signal_share=0.2), unit)[0].reason_code == "faint-template"
    )
    assert scaled_estimates(fits, Estimate.refusal("mle", "No."))[0].reason_code == "no-unit-cv"
    jump = Fits(0.2 * (np.arange(30) == 9), *np.full((3, 30), [[0.01], [1], [1]]))
    assert scaled_estimates(jump, unit)[9].reason_code == "outlying-firing"
    noisy = Fits(np.resize([0.03, -0.03], 30), *np.full((3, 30), [[0.06], [1], [1]]))
    assert weighed(noisy, 3.0)[1] and not weighed(noisy, None)[1]


@pytest.mark.parametrize("preset", ["biceps", "grid"])
def test_the_precision_of_single_firings_holds_their_true_changes(preset):
    recording = emgbench.simulate(preset, seed=4, duration_s=6, cv_jitter_percent=4, known_units=4)
    assert 0.85 < slopes(recording)[:, 2].mean() < 0.995


def test_a_span_has_no_template():
    with pytest.raises(emgbench.InputError, match="choose a unit"):
        emgbench.Workbench(emgbench.simulate("biceps", duration_s=1)).measure(method="template")

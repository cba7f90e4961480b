"""Each status rule of a measurement, on signals whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.measure.cv import bias
from emgbench.measure.cv.estimators import cross_checked, likelihood
from emgbench.measure.cv.mean_potential import estimate_mean
from emgbench.measure.results import DeferredUnitResult
from emgbench.motor_units.potentials import joint as potentials
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit

FS_HZ, IED_MM = 2048, 5


@pytest.fixture(scope="module")
def biceps():
    return emgbench.simulate(duration_s=5, fatigue_percent_per_s=0, known_units=12)


def code(result):
    return result.estimate.reason_code


def holds(estimate, true_m_s):
    return estimate.ci95_m_s[0] <= true_m_s <= estimate.ci95_m_s[1]


def wave(cv_m_s=4.0, channels=5, length=102, at=51):
    """A potential that travels unchanged, as channels × samples."""
    delays = (np.arange(channels) - channels // 2) * FS_HZ * IED_MM / 1000 / cv_m_s
    x = (np.arange(length) - at - delays[:, None]) / 3
    return (1 - x**2) * np.exp(-(x**2) / 2)


def mean_of(firings):
    return estimate_mean(firings, lambda s: likelihood(s, FS_HZ, IED_MM), 10.24, of_unit=True)


def background(rng, count=64):
    """In each window, another unit's potential at a random time."""
    return np.array([rng.normal() * wave(at=rng.uniform(15, 87)) for _ in range(count)])


def reading(cv_m_s, half_m_s=0.02, **more):
    interval = (cv_m_s - half_m_s, cv_m_s + half_m_s)
    return Estimate(cv_m_s, interval, 1, "ok", "", "mle", precision_m_s=half_m_s).changed(**more)


def test_the_mean_of_noisy_firings_has_an_interval_that_holds():
    rng = np.random.default_rng(0)
    held = [holds(mean_of(wave() + 0.2 * rng.normal(size=(20, 5, 102))), 4) for _ in range(200)]
    assert 0.9 <= np.mean(held) <= 0.995


@pytest.mark.parametrize("plain_average", [False, True])
def test_random_times_are_refused(biceps, plain_average):
    rng = np.random.default_rng(5)
    units = tuple(MotorUnit(n, rng.integers(99, 10000, 30 * n)) for n in range(1, 5))
    bench = emgbench.Workbench(replace(biceps, units=units))
    for unit in units:
        result = bench.measure(unit=unit.number, method="mle", plain_average=plain_average)
        assert code(result) == "no-own-potential"
        assert {part.reason_code for part in result.parts if part.cv_m_s} >= {"unit-in-doubt"}
        assert "ok" not in {part.status for part in result.parts}


def test_a_unit_whose_only_travel_is_that_of_others_is_refused():
    rng = np.random.default_rng(1)
    firings = 3 * background(rng, 4096)
    # The unit's own potential is large, and on one channel alone.
    firings[:, 0] += 0.3 * wave(at=80)[0]

    def travelling(stack):
        return [reading(4)] * len(stack)

    assert estimate_mean(firings, travelling, 10.24, True).reason_code == "no-own-travel"
    assert estimate_mean(firings + wave(), travelling, 10.24, True).status == "ok"


def test_a_unit_that_stands_in_a_corner_of_the_grid_is_told_from_random_times():
    recording = emgbench.simulate("grid", duration_s=6, known_units=4)
    random, samples_uv = np.random.default_rng(0), recording.samples_uv.copy()
    standing, chance = (np.unique(random.integers(1, 120, 90)) * 100 + lag for lag in (0, 37))
    corner = recording.layout.channels[-3:, 0]
    for firing in standing:
        samples_uv[corner, firing - 5 : firing + 6] += np.outer([300, 900, 300], np.hanning(11))
    units = (*recording.units, MotorUnit(5, standing), MotorUnit(6, chance))
    bench = emgbench.Workbench(replace(recording, samples_uv=samples_uv, units=units))
    codes = [bench.measure(unit=unit).estimate.reason_code for unit in (5, 6)]
    assert codes == ["no-own-travel", "no-own-potential"]


def test_a_faint_unit_is_doubted():
    noise = np.random.default_rng(2).normal(size=(32, 5, 102))
    # Every firing is followed by its own negative noise, so the mean is exact however faint.
    firings = np.concatenate([noise, -noise[::-1]])
    assert mean_of(1.1 * wave() + firings).reason_code == "faint-potential"
    assert mean_of(3 * wave() + firings).status == "ok"


def test_a_mean_whose_fit_rests_on_a_few_firings_is_doubted():
    def fragile(stack):
        return [reading(4)] + [reading(4), Estimate.refusal("mle", "No.")] * 8

    firings = wave() + np.random.default_rng(0).normal(size=(32, 5, 102)) / 99
    assert estimate_mean(firings, fragile, 10.24, True).reason_code == "unsteady-mean"


def test_short_fibres_are_doubted_with_the_models_value_and_the_interval_holds():
    short = {"semi_length_low_mm": 25, "semi_length_high_mm": 25, "iz_mm": 37, "cv_sd_m_s": 0}
    recording = emgbench.simulate(duration_s=4, fatigue_percent_per_s=0, **short)
    true_m_s, bench = recording.truth.units[0].cv_m_s.mean(), emgbench.Workbench(recording)
    result = bench.measure(unit=1, electrodes=(10, 14))
    estimate = result.estimate
    assert (
        estimate.reason_code == "large-bias" and f"{estimate.model_cv_m_s:.2f}" in estimate.reason
    )
    assert estimate.cv_m_s - true_m_s > 0.2 > 3 * estimate.precision_m_s and holds(
        estimate, true_m_s
    )
    assert estimate.expected_bias_m_s == pytest.approx(estimate.cv_m_s - true_m_s, rel=0.6)
    assert np.mean([holds(part, true_m_s) for part in result.parts if part.cv_m_s]) > 0.9
    assert {part.status for part in result.parts} <= {"doubtful", "refused"}
    # A doubt about the place leaves the epochs in the trend.
    tracked = bench.measure(epoch_s=0.5, electrodes=(10, 14))
    assert tracked.trend.epochs == 8 and holds(tracked.estimate, true_m_s)


def test_the_automatic_choice_takes_the_side_with_the_longer_fibres():
    anatomy = {"semi_length_low_mm": 30, "semi_length_high_mm": 90, "iz_mm": 38, "cv_sd_m_s": 0}
    recording = emgbench.simulate(duration_s=4, fatigue_percent_per_s=0, **anatomy)
    estimate = emgbench.Workbench(recording).measure(unit=1, method="mle").estimate
    assert (estimate.status, estimate.direction) == ("ok", 1)
    assert estimate.cv_m_s == pytest.approx(recording.truth.units[0].cv_m_s.mean(), rel=0.02)


def allowed(own, model, expected_bias=0.0, pairs=4):
    """The reading with its interval for the true CV, given the model's estimate."""
    fit = FibreFit(model, None, outcome="fitted")
    return bias.allowance_for(own, own, expected_bias, fit, True, pairs).applied(own, False)


def test_a_model_that_contradicts_the_reading_is_named():
    estimate = allowed(reading(4.6), reading(4.0, 0.1))
    assert estimate.reason_code == "model-disagrees" and holds(estimate, 4)
    assert allowed(reading(4.6), reading(4.5, 0.1)).status == "ok"
    assert allowed(reading(4.6), reading(4.5, 0.5)).reason_code == "bias-uncertain"


def test_the_models_doubt_is_passed_on_unless_a_long_clean_wave_vouches():
    model = reading(4.0, 0.6).doubted("Poor fit.")
    clean, blurred = (reading(4.1).changed(correlation=each) for each in (0.95, 0.7))
    for estimate in (allowed(blurred, model), allowed(clean, model, pairs=2)):
        assert estimate.reason_code == "bias-unknown" and "Poor fit." in estimate.reason
        assert holds(estimate, 3.41) and holds(estimate, 4.59)
    assert allowed(clean, model, expected_bias=0.12).status == "doubtful"
    vouched = allowed(clean, model)
    assert vouched.status == "ok" and holds(vouched, 0.91 * 4.1)
    assert allowed(clean, reading(3.2, 0.4).doubted("Poor fit.")).status == "doubtful"


def test_four_electrodes_are_ok_on_a_clean_wave_and_never_wrongly_so_near_a_tendon():
    short = {"semi_length_low_mm": 35, "semi_length_high_mm": 35, "iz_mm": 10, "cv_sd_m_s": 0}
    whole = emgbench.simulate(duration_s=3, fatigue_percent_per_s=0, known_units=0, **short)
    true_m_s, codes = np.nanmean(whole.truth.cv_m_s), set()
    for first in range(2, 11):
        four = emgbench.from_array(whole.samples_uv[first : first + 4], fs_hz=FS_HZ, ied_mm=IED_MM)
        estimate = emgbench.Workbench(four).measure().estimate
        assert estimate.status != "ok" or holds(estimate, true_m_s)
        codes.add(estimate.reason_code)
    assert {None, "bias-unchecked"} <= codes


def test_another_method_is_doubted_where_it_leaves_maximum_likelihood():
    for other in (reading(3.5), reading(4, direction=-1)):
        assert cross_checked(other, reading(4)).reason_code == "methods-disagree"
    assert cross_checked(reading(3.9), reading(4)).status == "ok"


def test_a_grid_gives_every_column_and_their_pooled_value():
    grid = emgbench.simulate("grid", duration_s=2, cv_sd_m_s=0, units=15, fatigue_percent_per_s=0)
    result, true_m_s = emgbench.Workbench(grid).measure(), np.mean(grid.truth.cv_m_s)
    values = [column.cv_m_s for column in result.columns]
    assert [column.column for column in result.columns] == [1, 2, 3, 4, 5]
    assert min(values) < result.pooled.cv_m_s < max(values) and holds(result.pooled, true_m_s)


def test_a_zone_among_the_electrodes_is_doubted(biceps):
    bench = emgbench.Workbench(biceps)
    assert code(bench.measure(electrodes=(9, 14), zone_mm=50.0)) == "zone-among-electrodes"
    assert code(bench.measure(electrodes=(9, 14))) is None


def test_an_epoch_is_doubted_where_the_whole_span_shows_two_waves(biceps):
    samples = biceps.samples_uv.copy()
    samples[:, 2048:] = np.roll(samples, 5, axis=0)[:, 2048:]  # the zone jumps into the electrodes
    result = emgbench.Workbench(replace(biceps, samples_uv=samples)).measure(
        electrodes=(8, 15), epoch_s=1
    )
    assert result.parts[0].reason_code == "span-contradicts"


def test_damage_costs_its_own_moment_and_lasting_damage_is_never_ok(biceps):
    bench, place = emgbench.Workbench(biceps), {"electrodes": (8, 15), "epoch_s": 1}
    clean = bench.measure(**place)
    bench.mark_damaged(0.5, 0.51, [11])
    brief = bench.measure(**place)
    assert brief.estimate.cv_m_s == pytest.approx(clean.estimate.cv_m_s, abs=0.01)
    assert code(brief) is None and "channel 11, 0.50–0.51 s" in brief.notes[0]
    bench.mark_damaged(1, 1.5)
    bench.mark_damaged(2, 3, [15])
    bench.mark_damaged(3, 4)
    lasting = bench.measure(**place)
    assert [part.reason_code for part in lasting.parts] == [
        *(None, "much-damaged", "electrode-lost", "damaged", None)
    ]
    assert code(lasting) == "much-damaged"
    firings = bench.measure(unit=1, method="mle", electrodes=(8, 15))
    assert {p.reason_code for p in firings.parts if 3.1 < p.start_s < 3.9} == {"damaged"}
    assert holds(firings.estimate, biceps.truth.units[0].cv_m_s.mean())


def test_a_brief_contraction_is_measured_without_the_rest_round_it(biceps):
    rest = np.random.default_rng(0).normal(size=(16, 40000)) * biceps.samples_uv.std() / 8
    samples = np.c_[rest[:, :9000], biceps.samples_uv[:, :3000], rest[:, 9000:]]
    result = emgbench.Workbench(replace(biceps, samples_uv=samples, units=())).measure()
    assert code(result) is None and holds(result.estimate, np.mean(biceps.truth.cv_m_s))
    assert "near rest" in result.notes[0]


def test_a_signal_that_is_chopped_up_is_doubted(biceps):
    samples = biceps.samples_uv.copy()
    samples[:, ::102] = np.nan
    assert code(emgbench.Workbench(replace(biceps, samples_uv=samples)).measure()) == "many-gaps"


def test_a_long_units_firings_are_measured_when_asked_for(biceps, monkeypatch):
    for name, value in (
        ("_MOST_COVERED_SAMPLES", 0),
        ("_PIECES", 3),
        ("_FEWEST_TYPICAL_WINDOWS", 15),
    ):
        monkeypatch.setattr(potentials, name, value)
    result, true = emgbench.Workbench(biceps).measure(unit=1), biceps.truth.units[0]
    assert isinstance(result, DeferredUnitResult) and holds(result.estimate, true.cv_m_s.mean())
    assert len(result.parts) == len(result.centres_s) >= true.firings.size - 2
    assert result.spread()[0] == pytest.approx(result.estimate.cv_m_s)


def test_a_unit_without_firings_in_the_span_and_a_method_that_does_not_apply(biceps):
    bench = emgbench.Workbench(biceps)
    assert code(bench.measure(unit=1, end_s=0.01)) == "no-firings"
    doubles = np.diff(biceps.samples_uv[7:, :2048], 2, axis=0)
    recorded = emgbench.from_array(doubles, fs_hz=FS_HZ, ied_mm=IED_MM, montage="dd")
    codes = {e.method: e.reason_code for e in emgbench.Workbench(recorded).compare_methods()}
    assert (codes["mle"], codes["autocorrelation"]) == (None, "method-not-applicable")


@pytest.mark.parametrize("zone_mm", [np.nan, np.inf])
def test_a_zone_that_is_no_position_is_bad_input(biceps, zone_mm):
    with pytest.raises(emgbench.InputError, match="position in mm"):
        emgbench.Workbench(biceps).measure(zone_mm=zone_mm)

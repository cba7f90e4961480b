"""The fibre model against the simulator, whose layered tissue and bundles it does not share."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from emgbench import Workbench
from emgbench.recording.signals import Signals
from emgbench.simulation.presets import preview_potential, simulate
from emgbench.validation.muscles import untidy_muscle
from emgbench.velocity.delay.mle import mle_velocities
from emgbench.velocity.fibre_model import FibreParameters, GridSignals, fit_fibres
from tests.benchmarks.fibre_cases import foreign_recording, span_signals, unit_signals
from tests.real_data import real_file
from tests.waves import interference, pulse, white_noise

GRID = {"rows": 13, "columns": 5, "ied_mm": 8, "iz_mm": 44}
SHORT = {"semi_length_low_mm": 35, "semi_length_high_mm": 35}
BESIDE = {"rows": 6, "iz_mm": -8, "semi_length_high_mm": 42, "depth_mm": 8}


@cache
def potential(**settings):
    """One unit of 4 m/s under the middle of the electrodes, as columns × rows × 128 samples."""
    one = {"units": 1, "cv_m_s": 4, "cv_sd_m_s": 0, "iz_spread_mm": 0, "depth_mm": 4}
    values, _ = preview_potential("biceps", **(one | settings))
    return np.pad(values, ((0, 0), (0, 0), (10, 128)))[..., :128]


def windows(values, ied_mm=5, noise=0.1, count=40, seed=0, **more):
    """The noise of each window is this share of the largest double differential."""
    size = noise * np.nanmax(np.abs(np.diff(values, 2, axis=1)))
    noisy = values + size * white_noise((count, *values.shape), seed)
    return GridSignals(noisy, 2048, ied_mm, is_potential=True, **more)


def holds(interval, truth):
    return interval[0] < truth < interval[1]


def assert_true(estimate, cv_m_s=4.0, within=0.08):
    assert estimate.status == "ok", estimate.reason
    assert estimate.cv_m_s == pytest.approx(cv_m_s, abs=within)
    assert holds(estimate.ci95_m_s, cv_m_s)
    assert estimate.precision_m_s <= np.ptp(estimate.ci95_m_s) / 2


def code(signals, **settings):
    return fit_fibres(signals, FibreParameters(**settings)).estimate.reason_code


def read_by_mle(column, ied_mm):
    return mle_velocities(np.diff(column, 2, axis=0)[None], 2048, ied_mm)[0]


@pytest.fixture(scope="module")
def tiring():
    """Short fibres under an array, whose CV falls from 4.2 to 3.6 m/s."""
    recording = simulate("biceps", duration_s=5, fatigue_percent_per_s=3, cv_sd_m_s=0, **SHORT)
    signals = span_signals(Signals(recording))
    return recording, signals, fit_fibres(signals)


def test_short_fibres_mislead_a_delay_method_but_not_the_model_which_predicts_the_bias():
    values = potential(**SHORT, depth_mm=7)
    fit = fit_fibres(windows(values))
    assert_true(fit.estimate)
    reading = read_by_mle(values[0, 7:14], 5)
    assert reading > 4.3
    assert read_by_mle(fit.predicted()[0, 7:14], 5) - fit.cv_m_s == pytest.approx(
        reading - 4, abs=0.1
    )
    assert np.linalg.norm(fit.predicted() - values) < 0.1 * np.linalg.norm(values)
    anatomy = fit.estimate.anatomy
    assert (anatomy.angle_deg, anatomy.lateral_mm, anatomy.ends_mm[0]) == (None, None, None)
    assert anatomy.ends_mm[1] == pytest.approx(26 + 35, abs=4)


@pytest.mark.parametrize(("angle_deg", "dip_deg"), [(18, 0), (-10, 6)])
def test_a_grid_gives_the_velocity_along_slanting_fibres_and_their_anatomy(angle_deg, dip_deg):
    slant = {"fibre_angle_deg": angle_deg, "fibre_dip_deg": dip_deg, "depth_mm": 6}
    estimate = fit_fibres(windows(potential(**GRID, **slant), 8)).estimate
    assert_true(estimate)
    anatomy, angle = estimate.anatomy, np.radians(angle_deg)
    assert holds(anatomy.angle_ci95_deg, angle_deg)
    assert holds(anatomy.iz_ci95_mm, 48 - 4 * np.cos(angle) ** 2)
    assert anatomy.second_bundle is None
    assert anatomy.explained > 0.95
    for down_mm, across_mm in anatomy.end_points_mm(0, 96):
        assert across_mm == pytest.approx(16 + (down_mm - 48) * np.tan(angle), abs=2.5)


def test_a_unit_with_two_end_plates_gets_a_second_bundle():
    first, second = ({**GRID, "iz_mm": z, "lateral_mm": x} for z, x in ((66, -5), (46, 7)))
    signals = windows(potential(**first) + 0.7 * potential(**second), 8)
    estimate = fit_fibres(signals).estimate
    assert_true(estimate)
    main, other = estimate.anatomy, estimate.anatomy.second_bundle
    assert (main.iz_mm, main.lateral_mm) == pytest.approx((66, 11), abs=1.5)
    assert (other.iz_mm, other.lateral_mm) == pytest.approx((46, 23), abs=1.5)
    alone = fit_fibres(signals, FibreParameters(second_bundle=False)).estimate.anatomy
    assert alone.second_bundle is None
    assert alone.explained < main.explained - 0.05


@pytest.mark.parametrize(("montage", "order"), [("monopolar", 0), ("sd", 1), ("dd", 2)])
def test_any_montage_is_fitted_across_a_bad_channel(montage, order):
    signals = windows(potential())
    values = np.diff(signals.values, order, axis=2)
    values[:, 0, 9] = np.nan
    values[3, 0, 2, 50] = np.nan
    fit = fit_fibres(replace(signals, values=values, montage=montage))
    assert_true(fit.estimate)
    assert holds(fit.estimate.anatomy.iz_ci95_mm, 26 - 2.5 * order)
    expected = np.diff(potential(), order, axis=1)
    assert np.linalg.norm(fit.predicted() - expected) < 0.1 * np.linalg.norm(expected)


def test_an_electrode_with_a_wrong_gain_is_discounted():
    values = potential(depth_mm=8).copy()
    values[0, 10] *= 1.4
    estimate = fit_fibres(windows(values, noise=0.02)).estimate
    assert_true(estimate)
    assert estimate.anatomy.explained > 0.95


def test_a_source_that_does_not_return_its_current_is_fitted_too():
    recording, truth = foreign_recording(0, 1, 70, 8, 10, duration_s=3)
    unit = recording.units[0]
    signals = unit_signals(Signals(recording), unit.number, unit.firings)
    assert_true(fit_fibres(signals).estimate, truth[0][0])


def test_end_plates_in_clusters_over_a_wide_zone_do_not_mislead():
    recording, truth = foreign_recording(3, 1, 150, 22, 12, duration_s=4)
    signals, errors_m_s = Signals(recording), []
    for unit, (cv_m_s, end_plate_mm, _) in zip(recording.units, truth, strict=True):
        estimate = fit_fibres(unit_signals(signals, unit.number, unit.firings)).estimate
        if estimate.status == "ok":
            assert holds(estimate.ci95_m_s, cv_m_s)
            assert estimate.anatomy.iz_mm == pytest.approx(end_plate_mm, abs=8)
            errors_m_s.append(estimate.cv_m_s - cv_m_s)
    assert len(errors_m_s) >= 8 and np.median(np.abs(errors_m_s)) < 0.03


def test_the_precision_is_the_scatter_over_repeated_noise():
    estimates = [fit_fibres(windows(potential(), noise=0.5, seed=s)).estimate for s in range(16)]
    scatter = np.std([each.cv_m_s for each in estimates], ddof=1)
    assert 0.5 < 1.96 * scatter / np.mean([each.precision_m_s for each in estimates]) < 1.6


def test_a_large_grid_is_fitted_where_the_unit_lies():
    values = potential(rows=12, columns=16, ied_mm=5, lateral_mm=25)
    estimate = fit_fibres(windows(values, count=12, noise=0.03)).estimate
    assert_true(estimate)
    assert estimate.anatomy.lateral_mm == pytest.approx(37.5 + 25, abs=1.5)


def test_a_wave_from_afar_has_a_direction_and_no_end_plate():
    for cv_m_s in (3.2, -5.0):
        estimate = fit_fibres(windows(pulse(np.arange(8) * 5, cv_m_s)[None])).estimate
        assert_true(estimate, abs(cv_m_s))
        assert (estimate.direction, estimate.anatomy.iz_mm) == (np.sign(cv_m_s), None)


def test_an_unseen_end_plate_is_a_doubt_that_the_user_or_another_fit_can_lessen():
    signals = windows(potential(**BESIDE), noise=0.8)
    alone = fit_fibres(signals).estimate
    assert alone.reason_code == "model-end-plate-unseen"
    assert holds(alone.ci95_m_s, 4)
    lender = fit_fibres(windows(potential(**BESIDE | {"depth_mm": 2}), noise=0.02))
    for fit in (fit_fibres(replace(signals, iz_mm=-8)), fit_fibres(signals, anatomy_of=lender)):
        assert fit.estimate.reason_code != alone.reason_code
        assert holds(fit.estimate.ci95_m_s, 4)
        assert np.ptp(fit.estimate.ci95_m_s) < np.ptp(alone.ci95_m_s)


def test_some_firings_are_refitted_with_the_units_anatomy():
    fit = fit_fibres(windows(potential()))
    one = fit.refit(windows(potential(cv_m_s=3.3), count=1, seed=1)).estimate
    assert_true(one, 3.3, 0.12)
    assert one.anatomy.iz_mm == pytest.approx(fit.estimate.anatomy.iz_mm)
    assert one.precision_m_s > 2 * fit.estimate.precision_m_s


def test_firings_that_slow_down_widen_the_interval_to_hold_their_mean():
    speeds = np.linspace(4.8, 3.2, 9)
    values = np.repeat([potential(cv_m_s=cv_m_s) for cv_m_s in speeds], 4, axis=0)
    estimate = fit_fibres(GridSignals(values, 2048, 5, is_potential=True)).estimate
    assert estimate.reason_code == "model-imprecise"
    assert holds(estimate.ci95_m_s, 4)


def test_a_span_and_its_epochs_follow_the_truth(tiring):
    recording, signals, fit = tiring
    truth = recording.truth
    assert_true(fit.estimate, truth.cv_m_s.mean(), 0.1)
    assert holds(fit.estimate.anatomy.iz_ci95_mm, 26)
    assert fit.estimate.anatomy.depth_mm is None
    for second in range(5):
        epoch = replace(signals, values=signals.values[..., 2048 * second : 2048 * (second + 1)])
        true_m_s = np.interp(second + 0.5, truth.time_s, truth.cv_m_s)
        assert_true(fit.refit(epoch).estimate, true_m_s, 0.1)


def test_epochs_show_fatigue_neither_more_nor_less_than_it_is():
    bench = Workbench(simulate("grid", seed=1, duration_s=8, fatigue_percent_per_s=0.8))
    result = bench.measure(epoch_s=1, method="fibre-model")
    assert result.trend.slope_percent_per_s == pytest.approx(-0.8, rel=0.1)
    mean_m_s = np.mean([part.cv_m_s for part in result.parts])
    assert mean_m_s == pytest.approx(result.estimate.cv_m_s, abs=0.02)


def test_a_spans_own_signal_has_its_size_and_misleads_a_delay_method_alike(tiring):
    _, signals, fit = tiring
    real, model = signals.values[0, 0, 7:14], fit.predicted()[0, 7:14]
    assert read_by_mle(model, 5) == pytest.approx(read_by_mle(real, 5), abs=0.1)
    assert np.diff(model, 2, axis=0).std() == pytest.approx(
        np.diff(real, 2, axis=0).std(), rel=0.15
    )


def test_an_epoch_follows_a_zone_that_has_moved(tiring):
    _, signals, fit = tiring
    moved = np.roll(signals.values[..., 4096:6144], 1, axis=2)
    moved[:, :, 0] = np.nan
    estimate = fit.refit(replace(signals, values=moved), free_end_plate=True).estimate
    assert_true(estimate, 3.885, 0.1)
    assert estimate.anatomy.iz_mm == pytest.approx(31, abs=1.5)


@pytest.mark.parametrize("muscle", [1011, 1044], ids=["slanting under an array", "one odd unit"])
def test_a_span_of_untidy_fibres_keeps_their_velocity(muscle):
    signals = untidy_muscle(muscle, cv_sd_m_s=0, duration_s=4, known_units=0)
    true_m_s = np.nanmean(signals.recording.truth.cv_m_s)
    assert_true(fit_fibres(span_signals(signals)).estimate, true_m_s, within=0.1)


def test_a_grids_span_gives_the_angle_and_the_zone_on_the_column_asked_for():
    settings = {"duration_s": 2, "units": 12, "cv_sd_m_s": 0, "iz_spread_mm": 2, "iz_mm": 44}
    signals = span_signals(Signals(simulate("grid", fibre_angle_deg=15, **settings)))
    estimate = fit_fibres(replace(signals, column=0)).estimate
    assert_true(estimate)
    assert holds(estimate.anatomy.angle_ci95_deg, 15)
    assert estimate.anatomy.iz_mm == pytest.approx(44 + 16 * np.tan(np.radians(15)), abs=1.5)


@pytest.mark.parametrize("count", [8, 80])
def test_random_times_have_no_potential(tiring, count):
    starts = np.random.default_rng(count).integers(0, 10_000, count)
    values = tiring[1].values[0][..., starts[:, None] + np.arange(102)].transpose(2, 0, 1, 3)
    assert code(GridSignals(values, 2048, 5, is_potential=True)) == "model-no-potential"


def test_what_does_not_travel_is_refused():
    wave, sizes = pulse([0])[0], np.exp(-0.5 * (np.arange(12)[:, None] - 5) ** 2 / 4)
    assert code(windows((sizes * wave)[None])) == "model-no-travel"
    assert code(GridSignals(np.tile(wave, (1, 1, 12, 1)), 2048, 5)) == "model-no-travel"
    assert code(GridSignals(white_noise((1, 1, 12, 4096)), 2048, 5)) == "model-only-noise"


@pytest.mark.parametrize(("disorder", "reason"), [(1.2, "model-poor-fit"), (1.9, "model-no-fit")])
def test_a_potential_that_the_model_explains_in_part(disorder, reason):
    values = potential(**GRID)
    scrambled = values.reshape(65, -1) - values.mean(axis=1).repeat(13, axis=0)
    random = np.random.default_rng(0)
    extra = np.array([np.roll(row, random.integers(128)) for row in random.permutation(scrambled)])
    extra = extra.reshape(values.shape)
    extra *= disorder * np.diff(values, 2, axis=1).std() / np.diff(extra, 2, axis=1).std()
    assert code(windows(values + extra, 8), second_bundle=False) == reason


def test_a_velocity_that_the_electrodes_do_not_determine_is_refused():
    values = potential(rows=5, ied_mm=2, iz_mm=-6, depth_mm=12)
    assert code(windows(values, 2, noise=0.6)) == "model-undetermined"


def test_a_velocity_beyond_the_range_is_refused_but_the_fit_remains():
    fit = fit_fibres(windows(potential()), FibreParameters(max_cv_m_s=3.8))
    assert (fit.estimate.reason_code, fit.estimate.cv_m_s) == ("out-of-range", None)
    assert fit.cv_m_s == pytest.approx(3.8)


@pytest.mark.parametrize("is_potential", [False, True])
def test_signals_that_cannot_be_fitted(is_potential):
    waves = interference(np.arange(8) * 5)[None, None]
    signals = GridSignals(waves, 2048, 5, is_potential=is_potential)
    changes = {
        "model-few-electrodes": {"values": waves[:, :, :4]},
        "model-low-rate": {"fs_hz": 200},
        "few-samples": {"values": waves[..., :10]},
        "missing-samples": {"values": waves * np.nan},
        "silent": {"values": waves * 0},
    }
    for reason, change in changes.items():
        fit = fit_fibres(replace(signals, **change))
        assert (fit.estimate.reason_code, fit.cv_m_s, fit.predicted()) == (reason, None, None)
        assert fit.refit(signals).estimate.reason_code == reason


@pytest.mark.slow
def test_the_real_grids_span_agrees_between_its_halves():
    from emgbench import read

    signals = Signals(read(real_file("vastus_grid.mat")))
    first, second = (
        fit_fibres(span_signals(signals, slice(start * 2048, (start + 8) * 2048))).estimate
        for start in (8, 16)
    )
    assert first.status == second.status == "ok"
    assert holds(first.ci95_m_s, second.cv_m_s)
    assert np.ptp(first.ci95_m_s) / 2 < 0.25
    assert 60 < first.anatomy.iz_mm < 76

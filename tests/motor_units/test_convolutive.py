from dataclasses import replace

import numpy as np
import pytest
from scipy.signal.windows import tukey

import emgbench
from emgbench.measure.decomposition import find_units
from emgbench.measure.questions import UnitSearch
from emgbench.motor_units.editing import corrections as editing
from emgbench.motor_units.editing.refit import refit_unit
from emgbench.motor_units.editing.scores import source_scores, weak_firings
from emgbench.motor_units.finders import blocks
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.motor_units.finders.rhythm import fires_like_a_unit
from emgbench.motor_units.quality import firing_rate_hz, interval_variation, rate_of_agreement
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals
from tests.motor_units.trains import agreements, best_agreement, doublets, true_train
from tests.real_data import real_file


def small_grid(**settings):
    usual = {"rows": 8, "columns": 3, "units": 8, "duration_s": 8, "known_units": 0}
    return emgbench.simulate("grid", **usual | settings)


def found_in(recording, **request):
    return find_units(Signals(recording), UnitSearch(**request))


@pytest.fixture(scope="module")
def grid():
    return small_grid(doublet_percent=5)


@pytest.fixture(scope="module")
def units(grid):
    return found_in(grid)


def test_doublets_are_kept_and_not_invented(grid, units):
    real, kept, invented = doublets(units, grid)
    assert len(units) >= 6 and agreements(units, grid).min() >= 0.9
    assert real >= 20 and kept >= 0.9 * real and invented <= 0.1 * real


def test_neither_the_seed_nor_the_last_bit_changes_the_units(grid, units):
    towards = np.random.default_rng(0).choice(np.float32([-np.inf, np.inf]), grid.samples_uv.shape)
    changed = replace(grid, samples_uv=np.nextafter(grid.samples_uv, towards))
    others = [unit.firings for unit in found_in(changed, settings=(("seed", 5),))]
    assert len(others) == len(units)
    assert min(best_agreement(unit.firings, others) for unit in units) >= 0.97


@pytest.mark.slow
@pytest.mark.parametrize("percent", [10, 30])
def test_the_largest_units_are_found_with_their_own_variation_of_intervals(percent):
    """In two recordings of three, since rounding alone can lead one search to a worse train."""
    worst, ratios = [], []
    for seed in range(3):
        recording = small_grid(interval_sd_percent=percent, seed=seed)
        units = found_in(recording)
        trains = [unit.firings for unit in units]
        largest = recording.truth.units[:4]
        worst.append(min(best_agreement(true.firings, trains) for true in largest))
        ratios.append(
            [
                interval_variation(unit.firings, 2048)
                / interval_variation(true_train(unit, recording)[0], 2048)
                for unit in units
            ]
        )
    assert np.median(worst) >= 0.95 and min(worst) >= 0.8
    assert np.median(np.concatenate(ratios)) == pytest.approx(1, abs=0.02)
    assert np.median([own[:4] for own in ratios], axis=0) == pytest.approx([1] * 4, abs=0.1)


def test_two_units_in_one_train_do_not_pass_for_doublets():
    random = np.random.default_rng(0)
    a, b = (np.cumsum(random.normal(mean, 20, 300)).astype(int) for mean in (150, 160))
    assert fires_like_a_unit(np.union1d(a, a[::10] + 25), 2048, 0.2)
    assert not fires_like_a_unit(np.union1d(a, b), 2048, 0.4)


@pytest.mark.slow
@pytest.mark.parametrize("block_s", [40, 6])
def test_marks_stay_at_the_onset_while_cv_falls_by_a_quarter(block_s, monkeypatch):
    monkeypatch.setattr(blocks, "LONGEST_BLOCK_S", block_s)
    recording = small_grid(duration_s=12, units=6, fatigue_percent_per_s=25 / 12)
    units = found_in(recording)
    assert len(units) >= 5 and agreements(units, recording).min() >= 0.9
    assert max(abs(true_train(unit, recording)[1]) for unit in units) <= 2


@pytest.mark.slow
def test_damage_costs_only_its_own_moments(grid, units):
    samples, random = grid.samples_uv.copy(), np.random.default_rng(0)
    limits, sound = samples.std(axis=1, keepdims=True), 6 * 2048
    samples[:, sound:] = samples[:, sound:].clip(-limits, limits)
    for row, start in zip(samples, random.integers(0, sound, len(samples)), strict=True):
        row[start : start + 100] = np.nan
    samples[:, 5000:5010] = np.nan
    found = found_in(replace(grid, samples_uv=samples))
    assert len(found) >= len(units) - 1 and agreements(found, grid, sound).min() >= 0.9


def test_conventional_scores_are_those_of_the_extended_and_whitened_channels(grid, units):
    signals, taps = Signals(grid), np.arange(42)
    channels = np.array([signals.channel(each) for each in range(grid.channel_count)], float)
    channels *= tukey(grid.sample_count, 0.001)  # the delays below wrap around
    extended = np.concatenate([np.roll(channels, -tap, axis=1) for tap in taps])
    covariance = extended @ extended.T / grid.sample_count
    loading = np.linalg.eigvalsh(covariance)[: len(covariance) // 2].mean()
    inverse = np.linalg.inv(covariance + loading * np.eye(len(covariance)))

    def scores(source, firings):
        near = (firings[:, None] + np.arange(-2, 3)) % source.size
        peaks = near[np.arange(firings.size), source[near].argmax(axis=1)]
        return source_scores(source * np.abs(source), peaks)

    for unit in units[:3]:
        trains = (unit.firings + np.arange(-36, 40, 2)[:, None]) % grid.sample_count
        means = np.array([extended[:, train].mean(axis=1) for train in trains])
        energies = np.sum((filters := means @ inverse) * means, axis=1)
        # Many places of the filter cover the potential equally well, and rounding picks one.
        best = energies >= 0.995 * energies.max()
        expected = np.array([*map(scores, filters[best] @ extended, trains[best])])
        own = unit.conventional_silhouette, unit.conventional_pnr_db
        assert (np.abs(expected - own) <= [0.02, 1.5]).all(axis=1).any()


def test_confidence_and_scores_follow_edits(units):
    unit = units[0]
    assert unit.confidence.shape == unit.firings.shape and np.median(unit.confidence) > 0.99
    false = (unit.firings[[10]] + unit.firings[[9]]) // 2
    edited = editing.with_firings(unit, false, 2048)
    assert np.setdiff1d(weak_firings(edited), weak_firings(unit)).tolist() == false.tolist()
    assert edited.confidence[10] < 0.01
    assert edited.conventional_silhouette < unit.conventional_silhouette
    undone = editing.without_firings(edited, false)
    assert undone.confidence.tolist() == unit.confidence.tolist()
    assert replace(unit, firings=unit.firings[1:]).confidence is None


def test_a_click_or_a_box_restores_the_second_firing_of_a_doublet(grid, units):
    unit = units[0]
    place = np.diff(unit.firings).argmin()
    first, second = unit.firings[place : place + 2].tolist()
    assert second - first < 0.015 * 2048
    for lost in (first, second):
        single = editing.without_firings(unit, np.array([lost]))
        assert editing.firing_near(Signals(grid), single, lost + 2, 30) == lost
    assert {first, second} <= set(editing.source_peaks(unit, first - 50, second + 50, 2048))


def test_an_updated_filter_keeps_doublets_and_marks(grid, units):
    unit = units[1]
    spoilt = replace(unit, firings=unit.firings[::2], source=None, conventional_source=None)
    refitted = refit_unit(Signals(grid), spoilt, others=units)
    assert rate_of_agreement(refitted.firings, unit.firings, 2048) >= 0.97
    assert true_train(refitted, grid)[1] == pytest.approx(true_train(unit, grid)[1], abs=1)
    assert refitted.conventional_pnr_db == pytest.approx(unit.conventional_pnr_db, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels"), [("biceps_2kg.mat", "14-9,16,15"), ("biceps_4kg.mat", "1-16")]
)
def test_a_real_linear_array_gives_its_largest_unit(name, channels):
    options = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": channels}
    firings = found_in(emgbench.read(real_file(name), **options))[0].firings
    assert np.ptp(firings) > 25 * 2048 and 8 < firing_rate_hz(firings, 2048) < 20
    assert interval_variation(firings, 2048) < 0.3


def test_the_reason_for_no_units_fits_the_signal(grid):
    def why(samples, stop=16_000, method=""):
        recording = emgbench.Recording(samples, 2048, ElectrodeLayout.regular(len(samples), 1, 5))
        return why_no_units(Signals(recording), 0, stop, method)

    noise = np.random.default_rng(0).standard_normal((8, 16_000))
    assert "no usable channel" in why(0 * noise)
    assert "no signal in common" in why(noise)
    assert "only 1.0 s" in why(grid.samples_uv, 2048)
    dense = why(noise.cumsum(axis=0), method="matching")
    assert "On 8 channels" in dense and "Convolutive" in dense and "need no units" in dense
    assert "Single potentials stand out" in why(noise.cumsum(axis=0) ** 3)

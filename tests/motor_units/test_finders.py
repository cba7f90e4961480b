from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.formats.writers.writing import write_recording
from emgbench.measure.decomposition import UnitSearch, components_of, find_units
from emgbench.motor_units.editing.corrections import duplicates
from emgbench.motor_units.editing.refit import refit_unit
from emgbench.motor_units.editing.similar import find_similar
from emgbench.motor_units.quality import interval_variation
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals
from emgbench.registry import UNIT_FINDERS
from tests.motor_units.trains import best_agreement, true_share
from tests.real_data import real_file


@pytest.mark.slow
def test_the_units_of_a_span_are_true_ones_and_are_saved_at_their_samples(tmp_path):
    recording = emgbench.simulate("grid", duration_s=10, units=12, known_units=0)
    raw, out = tmp_path / "raw.npz", tmp_path / "out.emgb"
    write_recording(recording, raw)
    assert main(["decompose", str(raw), "--from", "2", "-o", str(out)]) == 0
    units = emgbench.read(out).units
    trains = [true.firings[true.firings >= 4096] for true in recording.truth.units]
    assert len(units) >= 5 and min(best_agreement(unit.firings, trains) for unit in units) >= 0.9


@pytest.mark.slow
def test_the_real_grid_gives_many_distinct_units_and_the_files_own():
    recording = emgbench.read(real_file("vastus_grid.mat"))
    units = find_units(Signals(recording), UnitSearch())
    sound = [
        unit.firings
        for unit in units
        if unit.firings.size >= 50
        and interval_variation(unit.firings, 2048) <= 0.4
        and unit.silhouette >= 0.85
    ]
    agreements = sorted(best_agreement(own.firings, sound) for own in recording.units)
    assert len(sound) >= 27 and not duplicates(units, 2048)
    assert agreements[0] >= 0.75 and agreements[1] >= 0.9


@pytest.mark.parametrize("method", UNIT_FINDERS)
@pytest.mark.parametrize("gain", [1, 0])
def test_noise_and_silence_hold_no_units(method, gain):
    noise = gain * np.random.default_rng(0).standard_normal((16, 16_000))
    signals = Signals(emgbench.Recording(noise, 2048, ElectrodeLayout.regular(16, 1, 5)))
    assert find_units(signals, UnitSearch(method=method)) == ()


@pytest.mark.slow
@pytest.mark.parametrize("method", UNIT_FINDERS)
def test_a_run_repeats_its_units_and_a_bad_channel_is_skipped(method):
    recording = emgbench.simulate("biceps", duration_s=6, units=4, noisy_channels="9")
    signals = Signals(recording, bad_channels=frozenset({8}))
    first, second = (find_units(signals, UnitSearch(method=method)) for _ in range(2))
    assert [u.firings.tolist() for u in first] == [u.firings.tolist() for u in second]
    assert first and min(true_share(unit.firings, recording) for unit in first) >= 0.85


def test_infomax_unmixes_an_instantaneous_mixture():
    random = np.random.default_rng(0)
    sources = random.laplace(size=(4, 20_000)) ** 3
    recording = emgbench.Recording(
        random.normal(size=(4, 4)) @ sources.clip(-60, 60), 2048, ElectrodeLayout.regular(4, 1, 5)
    )
    unfiltered = Signals(recording, replace(Signals(recording).preprocessing, band_hz=None))
    components = components_of(unfiltered, UnitSearch(method="infomax")).values
    correlations = np.abs(np.corrcoef(components, sources.clip(-60, 60))[:4, 4:])
    assert correlations.max(axis=0).min() > 0.98


def test_infomax_gives_the_table_of_correlations_on_a_simulation(tmp_path, capsys):
    write_recording(emgbench.simulate("zhou", arrangement=3), tmp_path / "hand.emgb")
    assert main(["decompose", str(tmp_path / "hand.emgb"), "--method", "infomax"]) == 0
    table = capsys.readouterr().out.split("Component")[1].splitlines()[2:]
    correlations = np.array([line.split()[1:] for line in table], float)
    assert correlations.shape == (9, 9) and 0.5 < correlations.max() < 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "fs_hz", "duration_s"), [(8, 2048, 45), (16, 10_000, 8)])
def test_matching_classes_the_potentials_of_an_array(rows, fs_hz, duration_s):
    recording = emgbench.simulate(
        "biceps", rows=rows, fs_hz=fs_hz, duration_s=duration_s, units=4, fatigue_percent_per_s=0
    )
    units = find_units(Signals(recording), UnitSearch(method="matching"))
    trains = [true.firings for true in recording.truth.units]
    assert sum(best_agreement(unit.firings, trains, fs_hz) >= 0.8 for unit in units) >= 2
    assert min(true_share(unit.firings, recording) for unit in units) >= 0.9


def test_potentials_like_a_picked_one_are_its_units():
    recording = emgbench.simulate("biceps", duration_s=8, units=4)
    true = recording.truth.units[0].firings
    matches = find_similar(Signals(recording), 1, int(true[20]) + 14)
    found = matches.within(matches.suggested_threshold())
    assert found.size > true.size / 2 and true_share(found, recording) >= 0.95
    assert matches.within(0).tolist() == [true[20] + 14]


def test_an_updated_filter_restores_missing_firings_and_drops_false_ones():
    recording = emgbench.simulate("grid", duration_s=8, units=10)
    true = recording.units[1]
    spoilt = replace(true, firings=np.r_[true.firings[::2], 3000, 9000], name="kept")
    refitted = refit_unit(Signals(recording), spoilt, others=recording.units)
    assert np.isin(refitted.firings, true.firings[:, None] + [-1, 0, 1]).mean() > 0.98
    assert refitted.firings.size >= 0.95 * true.firings.size
    assert refitted.name == "kept" and refitted.silhouette > 0.85

import contextlib
import subprocess
import sys

import numpy as np
import pytest

from emgbench.errors import InputError
from emgbench.parameters import declarations
from emgbench.progress import Cancelled
from emgbench.simulation.presets import PRESETS, preview_potential, simulate, unit_trains
from emgbench.simulation.settings import SimulationSettings


def samples(preset="biceps", **settings):
    return simulate(preset, **({"duration_s": 3} | settings)).samples_uv.astype(float)


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_truth_repeats_the_recording(preset):
    recording = simulate(preset, seed=3, duration_s=1)
    truth = recording.truth
    again = simulate(truth.preset, truth.seed, **truth.settings)
    assert np.array_equal(recording.samples_uv, again.samples_uv)
    assert not np.array_equal(recording.samples_uv, samples(preset, seed=4, duration_s=1))
    assert 5 < recording.samples_uv.std() < 1000


def test_the_start_up_recording_needs_no_scipy():
    script = (
        "import sys; from emgbench.simulation.presets import simulate; simulate('biceps');"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(("derivation", "order"), [("monopolar", 0), ("sd", 1), ("dd", 2)])
def test_snr_is_as_set(derivation, order):
    clean = samples(columns=2, snr_db=None)
    noise = samples(columns=2, snr_db=12, snr_derivation=derivation) - clean
    powers = [np.var(np.diff(part.reshape(2, 16, -1), order, axis=1)) for part in (clean, noise)]
    assert 10 * np.log10(powers[0] / powers[1]) == pytest.approx(12, abs=0.1)
    assert np.abs(np.corrcoef(noise) - np.eye(32)).max() < 0.06


def test_mains_is_one_line_and_leaves_the_rest_alone():
    spectrum = np.abs(np.fft.rfft(samples(mains_uv=40, mains_hz=60) - samples())) / 3072
    assert spectrum[:, 180].mean() == pytest.approx(40, rel=0.15)
    assert np.delete(spectrum, 180, axis=1).max() < 1e-3


def test_faults_spoil_only_their_channels():
    recording = simulate(
        "biceps", duration_s=3, flat_channels="1, 3", noisy_channels=5, mains_channels="7",
        clipped_channels="9",
    )  # fmt: skip
    spoiled, sound = recording.samples_uv, samples()
    assert recording.truth.bad_channels == (0, 2, 4, 6, 8)
    assert np.flatnonzero((spoiled != sound).any(axis=1)).tolist() == [0, 2, 4, 6, 8]
    assert not spoiled[[0, 2]].any()
    assert spoiled[4].std() > 4 * sound[4].std()
    assert np.abs(np.fft.rfft(spoiled[6])).argmax() == 150
    assert np.mean(spoiled[8] == spoiled[8].max()) > 0.05


def test_known_units_are_the_largest_and_agree_with_the_truth():
    recording = simulate("biceps", duration_s=5)
    assert [unit.number for unit in recording.units] == [1, 2, 3, 4, 5]
    for known, true in zip(recording.units, recording.truth.units, strict=False):
        assert known.number == true.number
        assert np.array_equal(known.firings, true.firings)
    powers = np.var(np.diff(unit_trains("biceps", duration_s=5), axis=1), axis=(1, 2))
    energies = powers / [unit.firings.size for unit in recording.truth.units]
    assert np.all(energies[1:] < 1.05 * energies[:-1])
    assert simulate("biceps", duration_s=1, known_units=0).units == ()


def test_true_mean_cv_is_weighted_by_power_and_falls_as_set():
    truth = simulate("biceps", duration_s=10, fatigue_percent_per_s=2).truth
    trains = unit_trains("biceps", duration_s=10, fatigue_percent_per_s=0)
    powers = np.var(np.diff(trains, axis=1), axis=(1, 2))
    initial = [np.mean(unit.cv_m_s / (1 - 0.02 * unit.firings / 2048)) for unit in truth.units]
    assert [np.mean(initial), np.std(initial)] == pytest.approx([4.2, 0.3], abs=0.005)
    expected = np.average(initial, weights=powers) * (1 - 0.02 * truth.time_s)
    assert truth.cv_m_s == pytest.approx(expected, rel=0.002)


def test_cv_follows_the_instantaneous_rate():
    unit = simulate("farina", cv_percent_per_hz=2, fs_hz=8192).truth.units[0]
    slope = np.polyfit(8192 / np.diff(unit.firings), unit.cv_m_s[1:], 1)[0]
    assert slope == pytest.approx(0.02 * 4, rel=0.02)


def test_doublets_add_firings_8_to_18_ms_after_the_regular_ones():
    plain, doubled = (
        simulate("farina", duration_s=40, rows=3, doublet_percent=share).truth.units[0].firings
        for share in (0, 25)
    )
    added = np.flatnonzero(~np.isin(doubled, plain))
    assert np.array_equal(np.delete(doubled, added), plain)
    assert added.size / plain.size == pytest.approx(0.25, abs=0.07)
    assert np.diff(doubled)[added[added > 0] - 1] / 1.024 == pytest.approx(13, abs=6)


def test_force_recruits_units_and_raises_rates():
    pools = [simulate("soares", force_percent=force).truth.units for force in (20, 60, 100)]
    assert len(pools[0]) < len(pools[1]) < len(pools[2]) == 30
    counts = [{unit.depth_mm: unit.firings.size for unit in pool} for pool in pools]
    assert all(counts[1][unit] > count for unit, count in counts[0].items())


def test_a_ramp_recruits_small_units_first():
    recording = simulate("soares", duration_s=20, ramp_s=10, force_percent=100)
    assert recording.force.values[[0, 500, 1000]] == pytest.approx([0, 50, 100])
    units = [unit for unit in recording.truth.units if unit.firings.size]
    sizes, starts = np.array([(unit.fibres, unit.firings[0]) for unit in units]).T
    assert np.corrcoef(sizes, np.log(starts))[0, 1] > 0.9
    assert not np.isfinite(recording.truth.cv_m_s[0])


def test_a_later_trial_has_the_same_units_under_a_moved_grid():
    first, second = (
        {
            unit.rank: unit
            for unit in simulate("trials", duration_s=2, units=10, trial=n).truth.units
        }
        for n in (1, 2)
    )
    assert len(first) == len(second) == 8
    assert first.keys() != second.keys()
    for one, other in ((first[rank], second[rank]) for rank in first.keys() & second.keys()):
        assert other.cv_m_s[0] == pytest.approx(0.9 * one.cv_m_s[0])
        moved_mm = (other.iz_mm[0] - one.iz_mm[0], other.lateral_mm - one.lateral_mm)
        assert moved_mm == pytest.approx((-3, -2))
        assert not np.array_equal(one.firings, other.firings)


def test_the_artefact_has_its_size_and_begins_with_the_trigger():
    recording = simulate("stimulation", duration_s=0.5, units=3, snr_db=None)
    waves = samples("stimulation", duration_s=0.5, units=3, snr_db=None, artefact_ratio=0)
    artefact = np.abs(recording.samples_uv - waves).max(axis=0)
    assert artefact.max() == pytest.approx(5 * np.abs(waves).max(), rel=1e-3)
    rises = np.flatnonzero(np.diff(recording.aux[0].values) > 0) + 1
    assert np.array_equal(np.flatnonzero(np.diff(artefact) > 1) + 1, rises)
    assert rises / 2048 == pytest.approx(recording.truth.stimuli_s, abs=1 / 2048)


def test_units_fire_only_in_bursts_through_which_the_zone_slides():
    truth = simulate("movement", duration_s=3, units=4).truth
    assert truth.burst_starts_s == pytest.approx([0.4, 1.4, 2.4])
    assert np.concatenate([u.firings for u in truth.units]) / 2048 % 1 == pytest.approx(
        0.5, abs=0.11
    )
    assert np.interp([1.4, 1.6], truth.time_s, truth.iz_mm[0, 0]) == pytest.approx([12, 27])


def test_two_zones_share_the_units_and_cross_inclined_columns():
    truth = simulate(
        "grid", duration_s=0.5, units=10, iz_mm=20, second_iz_mm=60, fibre_angle_deg=45
    ).truth
    assert truth.iz_mm[:, :, 0] == pytest.approx(np.add.outer([20, 60], [16, 8, 0, -8, -16]))
    places_mm = sorted(unit.iz_mm[0] for unit in truth.units)
    assert places_mm == pytest.approx([20] * 5 + [60] * 5, abs=5)


@pytest.mark.parametrize("column", [0, 2])
def test_inclined_fibres_have_their_end_plate_on_the_true_zone(column):
    recording = simulate(
        "farina", duration_s=0.5, rows=21, columns=3, ied_mm=4, iz_mm=32, fibre_angle_deg=45,
        lateral_mm=8 * column / np.sqrt(2), fat_mm=0,
        depth_mm=1, snr_db=None,
    )  # fmt: skip
    row = round(recording.truth.iz_mm[0, column, 0] / 4)
    assert recording.layout.place_of(recording.samples_uv.min(axis=1).argmin()) == (row, column)


@pytest.mark.parametrize(("arrangement", "shape"), [(1, (3, 3)), (2, (3, 3)), (3, (1, 9))])
def test_zhous_trains_sum_to_his_recording(arrangement, shape):
    recording = simulate("zhou", arrangement=arrangement)
    trains = unit_trains("zhou", arrangement=arrangement)
    assert recording.layout.channels.shape == shape
    assert trains.shape == (9, 9, 10000)
    assert np.abs(trains.sum(axis=0) - recording.samples_uv).max() < 1e-3
    for unit in recording.truth.units:
        assert unit.cv_m_s[0] == pytest.approx(4 + (unit.fibres - 20) / 80, abs=0.01)
        assert 7.5 < unit.firings.size / 5 < 14.5


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    simulate("kaneko", progress=fractions.append)
    assert np.diff(fractions).min() > -1e-9
    assert fractions[-1] == 1

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        simulate("biceps", progress=cancel)


@pytest.mark.parametrize(
    ("preset", "settings", "cause"),
    [
        ("calf", {}, "no preset 'calf'"),
        ("biceps", {"speed": 4}, "no setting 'speed'"),
        ("biceps", {"seed": -1}, "seed"),
        ("grid", {"duration_s": 3600, "fs_hz": 10000}, "GB"),
        ("grid", {"rows": 32, "columns": 32, "iz_movement_mm": 60}, "too large"),
        ("biceps", {"rows": 64, "ied_mm": 50}, "longer or wider"),
        ("biceps", {"min_fibres": 600}, "must not exceed"),
        ("biceps", {"ramp_s": 11}, "do not fit"),
        ("biceps", {"electrode_mm": 6}, "overlap"),
        ("biceps", {"rows": 1}, "too few rows"),
        ("biceps", {"cv_m_s": 2, "cv_sd_m_s": 2}, "slowest unit"),
        ("biceps", {"semi_length_low_mm": 6}, "beyond the fibres"),
        ("biceps", {"flat_channels": "17"}, "from 1 to 16"),
        ("biceps", {"flat_channels": "2", "noisy_channels": "2"}, "one fault"),
        ("biceps", {"conductor": "needle"}, "one pair"),
        ("farina", {"iz_movement_mm": 5}, "needs iz_mm"),
        ("farina", {"depth_mm": 0.2, "fat_mm": 0, "skin_mm": 0}, "from the skin"),
        ("soares", {"force_percent": 1}, "No unit fires"),
        ("movement", {"burst_s": 1}, "shorter than its cycle"),
        ("movement", {"stimulation_hz": 20}, "either stimulated or moved"),
        ("zhou", {"rows": 5}, "arrangement to custom"),
    ],
)
def test_impossible_requests_name_their_cause(preset, settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(preset, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("declared", declarations(SimulationSettings), ids=lambda item: item.key)
def test_every_setting_works_at_its_limits_unless_they_contradict_another(declared):
    values = declared.choices or (("1",) if declared.kind is str else (declared.low, declared.high))
    worked = []
    for value in (*values, *[None] * declared.optional):
        settings = {"duration_s": 0.5, "units": 2, "rows": 4, declared.key: value}
        with contextlib.suppress(InputError):
            worked.append(simulate("biceps", **settings).samples_uv)
            worked.append(preview_potential("biceps", **settings)[0])
    assert worked
    assert all(np.isfinite(values_uv).all() for values_uv in worked)

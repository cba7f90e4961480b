import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.formats.writers.writing import write_recording
from emgbench.recording.filters import Preprocessing
from emgbench.recording.quality import assess_channels
from tests.real_data import real_file

BICEPS = "--fs 2048 --ied 5 --amplitude-unit mV --channels 14-9,16,15"
SPAN_METHODS = ["ipe", "ridges", "autocorrelation", "spectral-dip"]


@pytest.fixture
def simulated(tmp_path):
    def make(preset, **settings):
        recording = emgbench.simulate(preset, **settings)
        write_recording(recording, tmp_path / "simulated.npz")
        return tmp_path / "simulated.npz", recording.truth

    return make


@pytest.mark.parametrize(("method", "error_m_s"), [("ipe", 0.1), ("ridges", 0.05)])
@pytest.mark.parametrize("cv_m_s", [3, 5])
def test_line_methods_on_the_papers_set_up(answer, simulated, method, error_m_s, cv_m_s):
    path, _ = simulated("soares", cv_m_s=cv_m_s, snr_db=20)
    (estimate,) = answer("cv", path, f"--method {method}")["estimates"]
    assert (estimate["status"], estimate["cv_m_s"]) == ("ok", pytest.approx(cv_m_s, abs=error_m_s))


@pytest.mark.parametrize("method", ["ipe", "ridges"])
def test_line_methods_measure_both_sides_of_a_zone(answer, simulated, method):
    path, truth = simulated("biceps", duration_s=2, iz_mm=37)
    (estimate,) = answer("cv", path, f"--method {method} --electrodes 1-16")["estimates"]
    assert estimate["direction"] == 0
    assert estimate["cv_m_s"] == pytest.approx(truth.cv_m_s.mean(), rel=0.06)


@pytest.mark.parametrize("method", SPAN_METHODS)
@pytest.mark.parametrize("channels", [1, 6])
def test_no_wave_is_never_ok(method, channels):
    noise = np.random.default_rng(0).standard_normal((channels + 2, 2048))
    mains = np.sin(2 * np.pi * 50 * np.arange(2048) / 2048) + 0.1 * noise[2:]
    standing = np.tile(noise[0], (channels, 1))
    for signals in (
        noise[2:],
        np.diff(noise, 2, axis=0),
        mains,
        standing,
        0 * mains,
        np.nan * mains,
        mains[:, :5],
    ):
        assert (
            emgbench.estimate_cv(signals, 2048, 25 if channels == 1 else 8, method=method).status
            != "ok"
        )


@pytest.mark.parametrize("method", ["autocorrelation", "spectral-dip"])
def test_one_channel_methods(answer, simulated, method):
    path, truth = simulated("spinelli", duration_s=1)
    (estimate,) = answer("cv", path, f"--method {method}")["estimates"]
    assert estimate["cv_m_s"] == pytest.approx(truth.cv_m_s.mean(), rel=0.03)
    assert "too close" in answer("cv", path, f"--method {method} --ied 8")["estimates"][0]["reason"]


@pytest.mark.parametrize("method", ["model", "nom"])
def test_a_moving_zone_is_tracked(answer, simulated, method):
    path, truth = simulated("kaneko")
    zones = answer("iz", path, f"--method {method} --epoch 0.25")["zones"]
    true_mm = np.interp(
        [zone["start_s"] + 0.125 for zone in zones], truth.time_s, truth.iz_mm[0, 0]
    )
    assert [zone["position_mm"] for zone in zones] == pytest.approx(true_mm, abs=2)


@pytest.mark.parametrize(("iz_mm", "side"), [(-15, -1), (50, 1)])
def test_a_zone_beyond_the_array_is_named_with_its_side(answer, simulated, iz_mm, side):
    (zone,) = answer("iz", simulated("biceps", duration_s=2, rows=8, iz_mm=iz_mm)[0])["zones"]
    assert (zone["status"], zone["position_mm"], zone["side"]) == ("refused", None, side)


@pytest.mark.parametrize("method", ["model", "nom"])
def test_noise_has_no_zone(answer, tmp_path, method):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).standard_normal((8, 8192)))
    zones = answer(
        "iz", tmp_path / "noise.npy", f"--fs 2048 --ied 5 --epoch 0.25 --method {method}"
    )["zones"]
    assert {zone["status"] for zone in zones} == {"refused"}


def test_a_second_zone_is_reported_and_each_unit_has_its_own(answer, simulated):
    path, truth = simulated("biceps", duration_s=6, iz_mm=20, second_iz_mm=52)
    (zone,) = answer("iz", path)["zones"]
    assert sorted((zone["position_mm"], zone["second_position_mm"])) == pytest.approx(
        [20, 52], abs=2.5
    )
    for zone, unit in zip(answer("iz", path, "--unit all")["zones"][:3], truth.units, strict=False):
        assert zone["position_mm"] == pytest.approx(unit.iz_mm.mean(), abs=1.5)
    assert (
        answer("iz", simulated("biceps", duration_s=6)[0])["zones"][0]["second_position_mm"] is None
    )


@pytest.mark.parametrize("angle_deg", [0, 12, 25])
def test_fibre_angle(answer, simulated, angle_deg):
    path, truth = simulated("grid", duration_s=2, fibre_angle_deg=angle_deg, seed=5)
    angle = answer("iz", path)["fibre_angle"]
    assert angle["angle_deg"] == pytest.approx(angle_deg, abs=2)
    assert angle["corrected_cv_m_s"] == pytest.approx(truth.cv_m_s.mean(), rel=0.04)


def test_compensated_channels_are_alike_and_do_not_overshoot(simulated, tmp_path):
    path, _ = simulated("kaneko")
    assert main(["compensate", str(path), "-o", str(tmp_path / "out.emgb")]) == 0
    raw, out = np.diff(emgbench.read(path).samples_uv, axis=0), emgbench.read(tmp_path / "out.emgb")
    assert np.corrcoef(raw)[0, 1:].max() < 0.3 and np.corrcoef(out.samples_uv)[0, 1:].min() > 0.7
    peaks = np.abs(out.samples_uv).max(axis=1)
    assert peaks[2:4].max() < 1.2 * peaks[[0, -1]].max()
    assert [t.name for t in out.aux if "unrec" in t.name] == [
        f"Channel {n} unrecoverable" for n in (3, 4)
    ]


def test_epochs_keep_clear_of_a_drifting_zone(answer, simulated):
    path, truth = simulated("biceps", duration_s=10, iz_movement_mm=15)
    for estimate in answer("cv", path, "--epoch 1")["estimates"]:
        zone_row = 1 + np.interp(estimate["start_s"] + 0.5, truth.time_s, truth.iz_mm[0, 0]) / 5
        assert (
            estimate["status"] == "ok"
            and not estimate["electrodes"][0] + 0.5 < zone_row < estimate["electrodes"][1] - 0.5
        )


def test_faults_are_flagged_and_a_shuffled_array_is_noticed(tmp_path):
    faults = {
        "flat_channels": "2",
        "noisy_channels": "5",
        "mains_channels": "9",
        "clipped_channels": "12",
    }
    quality = assess_channels(emgbench.simulate(duration_s=3, **faults), Preprocessing())
    assert (quality.faults, quality.warnings) == (
        {1: "flat", 4: "noisy", 8: "mains", 11: "clipped"},
        (),
    )
    write_recording(emgbench.simulate(duration_s=3), tmp_path / "a.npz")
    shuffled = emgbench.read(
        tmp_path / "a.npz", channels=np.random.default_rng(0).permutation(16) + 1
    )
    assert "channel order" in assess_channels(shuffled, Preprocessing()).warnings[0]


@pytest.mark.slow
def test_real_recordings_need_no_set_up(answer):
    vastus = real_file("vastus_grid.mat")
    assert [z["position_mm"] for z in answer("iz", vastus)["zones"][1:]] == pytest.approx(
        [72, 74, 68, 60], abs=4
    )
    units = answer("cv", vastus, "--unit all")["estimates"]
    assert units.pop(1)["status"] != "ok"  # without the other units, it shows no travel
    assert all(3.5 < unit["cv_m_s"] < 4.6 for unit in units)
    for name in ("biceps_2kg.mat", "biceps_4kg.mat"):
        assert 4.2 < answer("cv", real_file(name), BICEPS)["estimates"][0]["cv_m_s"] < 4.9
        assert 5.5 < answer("iz", real_file(name), BICEPS)["zones"][0]["position_mm"] < 14.5
    assert answer("info", real_file("triceps_mains.mat"), "--fs 2048 --ied 5 --channels 1-8")[
        "bad_channels"
    ] == [5]


def test_scripts_locate_and_compensate_the_zone():
    recording = emgbench.simulate("kaneko", iz_movement_mm=0, iz_mm=21)
    assert emgbench.locate_iz(recording)[0].position_mm == pytest.approx(21, abs=1.5)
    assert np.corrcoef(emgbench.compensate(recording).samples_uv).min() > 0.7


def test_the_accepted_lines_are_listed_with_their_units(answer, simulated):
    path, _ = simulated("biceps", duration_s=1, units=3, known_units=3, iz_mm=62)
    lines = answer("cv", path, "--method ridges")["lines"]
    assert set(lines[0]) == {"time_s", "position_mm", "length_mm", "cv_m_s", "unit", "firing"}
    assert {line["unit"] for line in lines} >= {1, 2}
    assert all(-7 < line["cv_m_s"] < -2 and line["position_mm"] < 62 for line in lines)

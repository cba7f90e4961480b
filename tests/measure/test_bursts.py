import json
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.measure.preparation import prepare
from emgbench.measure.questions import BurstsQuestion, SpanQuestion
from emgbench.measure.run import measure
from emgbench.recording.bursts import find_bursts
from emgbench.recording.filters import Preprocessing
from emgbench.recording.movement import find_movement
from emgbench.recording.recording import AuxTrack
from emgbench.recording.signals import Signals
from tests.movement import knocked, swaying, with_cable_noise

CYCLES_S = 0.8 * np.arange(5)


@pytest.fixture(scope="module")
def steady():
    return emgbench.simulate("biceps", duration_s=4, units=20, force_percent=50, snr_db=None)


@pytest.fixture(scope="module")
def cycling(steady):
    return gated(steady, lambda time_s: abs(time_s % 0.8 - 0.4) < 0.15)


def moving(**settings):
    return emgbench.simulate("movement", duration_s=10, cycle_s=0.5, units=12, **settings)


def bursts(recording, **choices):
    return measure(Signals(recording), BurstsQuestion(**choices), quick=True)


def gated(recording, gain):
    noise_uv = np.random.default_rng(0).normal(0, 3, recording.samples_uv.shape)
    time_s = np.arange(recording.sample_count) / recording.fs_hz
    return replace(recording, samples_uv=recording.samples_uv * gain(time_s) + noise_uv)


@pytest.mark.parametrize("track", [None, "Angle"])
def test_the_slope_is_found_on_electrodes_clear_of_a_sliding_zone(track):
    recording = moving(fatigue_percent_per_s=1.5)
    result, truth = bursts(recording, track=track), recording.truth
    assert [part.start_s for part in result.parts] == pytest.approx(truth.burst_starts_s, abs=0.04)
    assert result.trend.slope_percent_per_s == pytest.approx(-1.5, rel=0.15)
    ((first, _),) = {part.electrodes for part in result.parts}
    assert 5 * (first - 1) > truth.iz_mm.max()
    assert all(11 < zone.position_mm < 28 for zone in result.zones)


def test_a_zone_that_drifts_towards_the_electrodes_fakes_no_trend():
    result = bursts(moving(fatigue_percent_per_s=0, iz_movement_mm=12))
    assert abs(10 * result.trend.slope_percent_per_s) < 1.5


def test_a_burst_is_judged_by_its_own_zone():
    result = bursts(moving(iz_mm=2, iz_movement_mm=18), electrodes=(6, 16))
    assert result.parts[0].status == "ok"
    # The zone passes the first electrode, at 25 mm, only at the end of the last bursts.
    late = [
        (p.reason_code, z.position_mm < 27.5)
        for p, z in zip(result.parts, result.zones, strict=True)
    ]
    assert ("zone-among-electrodes", True) in late[-6:]


@pytest.mark.parametrize(
    ("gain", "middles_s"),
    [
        (lambda s: np.sin(np.pi * np.clip((s % 1 - 0.4) / 0.2, 0, 1)) ** 2, np.arange(4) + 0.5),
        (lambda s: 0.3 + 0.7 * (abs(s % 1 - 0.5) < 0.1), np.arange(4) + 0.5),
        (lambda s: np.sin(np.pi * s) ** 2, np.arange(4) + 0.5),
        (lambda s: (abs(s % 1 - 0.5) < 0.1) * (0.2 + s / 3), np.arange(4) + 0.5),
        (lambda s: (abs(s % 0.3 - 0.15) < 0.1) * (s < 3.9), 0.3 * np.arange(13) + 0.15),
        (lambda s: abs(s - 1) < 0.15, [1]),
    ],
    ids=["bell", "over tonic activity", "no rest", "growing", "brief rests", "single"],
)
def test_bursts_of_many_forms_are_found(steady, gain, middles_s):
    found = find_bursts(Signals(gated(steady, gain)), 0, steady.sample_count)
    assert found.mean(axis=1) / 2048 == pytest.approx(middles_s, abs=0.06)


@pytest.mark.parametrize(
    "moved",
    [
        lambda sound: knocked(sound, CYCLES_S + 0.62),
        lambda sound: knocked(sound, CYCLES_S + 0.62, 3000, hz=12),
        lambda sound: knocked(sound, CYCLES_S + 0.1, gains=np.arange(sound.channel_count)),
        lambda sound: with_cable_noise(sound, 300),
    ],
    ids=["knocks", "heavy knocks", "knocks on all alike", "cable noise"],
)
def test_movement_artefact_makes_and_hides_no_burst(cycling, moved):
    found = find_bursts(Signals(moved(cycling)), 0, cycling.sample_count) / 2048
    assert found == pytest.approx(CYCLES_S[:, None] + [0.25, 0.55], abs=0.03)


def frequencies_hz(result):
    return result.fatigue.series["mnf_hz"].values


def test_knocks_between_bursts_are_named_and_spoil_nothing(cycling):
    sound, result = bursts(cycling), bursts(knocked(cycling, CYCLES_S + 0.62))
    assert [note.code for note in result.notes] == ["movement-artefact"] and not sound.notes
    assert {each.status for each in (result.estimate, *result.parts)} == {"ok"}
    assert frequencies_hz(result) == pytest.approx(frequencies_hz(sound), rel=0.03)


def test_knocks_within_bursts_are_doubted_and_kept_out_of_the_spectra(cycling):
    moved = knocked(cycling, CYCLES_S[1:] + 0.3, 170)
    sound, result = (bursts(each, electrodes=(8, 15)) for each in (cycling, moved))
    assert ["Movement artefact" in part.reason for part in result.parts] == [False] + 4 * [True]
    assert frequencies_hz(result) == pytest.approx(frequencies_hz(sound), rel=0.05)


def test_a_knock_that_leaves_cv_measurable_still_makes_it_doubtful(cycling):
    moved = knocked(cycling, [2.7], 200, gains=np.arange(cycling.channel_count) * 2)
    codes = [part.reason_code for part in bursts(moved, electrodes=(8, 15)).parts]
    assert codes == [None, None, None, "movement-artefact", None]


def test_cable_noise_leaves_no_spectrum_and_a_higher_band_leaves_it_out(steady):
    noisy, question = with_cable_noise(steady, 60), SpanQuestion(epoch_s=1, electrodes=(8, 15))
    result = measure(Signals(noisy), question, quick=True)
    assert all("Movement artefact" in part.reason for part in result.parts)
    assert np.isnan(frequencies_hz(result)).all()
    assert not measure(Signals(noisy, Preprocessing((60, 500))), question, quick=True).notes


def test_a_deep_slow_unit_is_no_movement():
    deep = {"units": 1, "depth_mm": 18, "cv_m_s": 2.6, "rows": 4, "ied_mm": 10, "snr_db": 40}
    assert not find_movement(Signals(emgbench.simulate(duration_s=3, **deep)), 0).intervals.size


def test_slow_movement_is_no_fault_of_an_electrode(cycling):
    gains = np.where(np.arange(cycling.channel_count) == 15, -1, 1)
    signals, quality = prepare(swaying(cycling, gains), Preprocessing())
    assert not quality.faults and not signals.damage_in()


@pytest.mark.parametrize(
    "settings", [{}, {"units": 1}, {"units": 2, "snr_db": 40, "min_rate_hz": 5}, {"ramp_s": 2}]
)
def test_a_steady_contraction_is_refused(settings):
    result = bursts(emgbench.simulate("biceps", duration_s=5, **settings))
    assert result.estimate.reason_code == "no-bursts" and not result.parts


def test_a_track_gives_whole_cycles_where_the_activity_is_steady(steady):
    time_s = np.arange(400) / 100
    tracks = (
        AuxTrack("Crank", "°", 100, (time_s + 0.3) % 1),
        AuxTrack("Noise", "", 100, np.random.default_rng(0).normal(size=400)),
    )
    recording = replace(steady, aux=tracks)
    spans_s = [(part.start_s, part.end_s) for part in bursts(recording, track="Crank").parts]
    assert np.ravel(spans_s) == pytest.approx([0.2, 1.2, 1.2, 2.2, 2.2, 3.2], abs=0.03)
    assert bursts(recording, track="Noise").estimate.reason_code == "no-cycles"


def test_the_command_and_the_table_have_the_bursts(tmp_path, capsys):
    recording = emgbench.simulate("movement", duration_s=4, units=12)
    bench = emgbench.Workbench(recording)
    bench.save(path := tmp_path / "moving.emgb")
    assert main(["cv", str(path), "--bursts", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert len(answer["estimates"]) == len(answer["zones"]) == answer["trend"]["epochs"] == 4
    true_m_s = np.nanmean(recording.truth.cv_m_s)
    assert all(e["ci95_m_s"][0] < true_m_s < e["ci95_m_s"][1] for e in answer["estimates"])
    bench.measure(bursts=True)
    assert bench.to_dataframe().burst_iz_mm.between(11, 28).sum() == 4

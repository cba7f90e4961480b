import json
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.measure.experiments.m_waves import wave_indices
from emgbench.measure.questions import EvokedQuestion
from emgbench.measure.run import measure
from emgbench.recording.events import Event
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.signals import Signals
from emgbench.recording.stimulation.marks import stimuli_from_artefact
from emgbench.recording.stretch import Stretch
from tests.real_data import FOLDER
from tests.stimulation import ARTEFACTS, stimulated


def evoked(recording, **choices):
    return measure(Signals(recording), EvokedQuestion(**choices), quick=True)


def velocities(result):
    return np.array([part.cv_m_s for part in result.parts], float)


@pytest.mark.parametrize(
    ("artefact", "changes"),
    [
        *((name, {}) for name in ARTEFACTS if name != "none"),
        ("biphasic", {"fs_hz": 10000.0}),
        ("decay", {"rate_hz": 40.0, "ratio": 30.0}),
        ("slow decay", {"rate_hz": 4.0, "jitter_s": 0.05}),
    ],
)
def test_stimuli_cv_and_its_slope_are_found_behind_any_artefact(artefact, changes):
    recording, stimuli_s, cv_m_s = stimulated(artefact, duration_s=1.5, **changes)
    result = evoked(recording)
    assert result.m_waves.stimuli / recording.fs_hz == pytest.approx(stimuli_s, abs=0.001)
    assert velocities(result) == pytest.approx(cv_m_s, rel=0.03)
    assert result.trend.slope_m_s_per_s == pytest.approx(-0.7 / 1.5, rel=0.1)
    assert {part.status for part in result.parts} == {"ok"}


def test_the_wave_under_the_artefact_keeps_its_size():
    recording, stimuli_s, _ = stimulated("slow decay", duration_s=1)
    events = tuple(Event(int(np.ceil(s * 2048)), "stimulus") for s in stimuli_s)
    alone = replace(stimulated("none", duration_s=1)[0], events=events)
    found, true = (evoked(each, electrodes=(1, 8)).m_waves for each in (recording, alone))
    assert (found.source, true.source) == ("artefact", "events")
    for key in ("amplitude_uv", "area_uv_ms"):
        assert found.series[key].values == pytest.approx(true.series[key].values, rel=0.06)
    late_ms = found.series["latency_ms"].values - true.series["latency_ms"].values
    assert np.abs(late_ms).max() < 1000 / 2048  # a stimulus is timed to one sample


def test_the_indices_of_one_cycle_of_a_sine():
    time_s = np.arange(500) / 10_000 - 0.01
    wave_uv = 100 * np.sin(2 * np.pi * 100 * time_s) * ((time_s >= 0) & (time_s < 0.01))
    found = wave_indices(np.array([wave_uv, np.roll(wave_uv, 20), np.nan * wave_uv]), 10_000)
    assert found["amplitude_uv"] == pytest.approx(200)
    assert found["area_uv_ms"] == pytest.approx(2000 / np.pi, rel=0.01)
    assert found["rms_uv"] == pytest.approx(100 / np.sqrt(10), rel=0.01)
    assert found["latency_ms"] == pytest.approx(11.3, abs=0.1)  # x − sin x = 0.2π at x = 1.63
    assert 80 < found["mdf_hz"] < found["mnf_hz"] < 100


def test_an_epoch_averages_its_m_waves_and_an_empty_one_is_refused():
    recording, _stimuli_s, cv_m_s = stimulated(duration_s=1.2, rate_hz=10.0)
    samples_uv = np.pad(recording.samples_uv, ((0, 0), (0, 1100)), mode="edge")
    result = evoked(replace(recording, samples_uv=samples_uv), epoch_s=0.55)
    assert result.m_waves.counts.tolist() == [5, 5, 0]
    assert velocities(result)[:2] == pytest.approx(cv_m_s.reshape(2, 5).mean(axis=1), rel=0.01)
    assert result.parts[2].reason_code == "no-stimulus-in-epoch"


def test_a_trigger_marks_stimuli_that_left_no_artefact():
    recording, stimuli_s, cv_m_s = stimulated("none", duration_s=1)
    volts = np.random.default_rng(0).normal(5, 0.05, 4000)
    volts[np.ceil(4000 * stimuli_s).astype(int)[:, None] + np.arange(4)] = 0
    tracks = (AuxTrack("TTL", "V", 4000, volts), AuxTrack("Noise", "V", 4000, volts[:390]))
    recording = replace(recording, aux=tracks)
    assert velocities(evoked(recording, track="ttl")) == pytest.approx(cv_m_s, rel=0.02)
    assert evoked(recording).m_waves.source == "trigger"
    assert evoked(recording, track="Noise").estimate.reason_code == "no-stimuli"
    with pytest.raises(InputError, match="choose from 'TTL', 'Noise'"):
        evoked(recording, track="Stim")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"units": 1, "snr_db": None},
        {"units": 1, "depth_mm": 15, "semi_length_high_mm": 30},
        {"units": 1, "depth_mm": 18, "fat_mm": 1, "snr_db": 40},
    ],
)
def test_a_voluntary_contraction_has_no_stimuli(settings):
    assert not stimuli_from_artefact(emgbench.simulate("biceps", duration_s=2, **settings)).size


def test_voluntary_activity_between_artefacts_is_no_m_wave():
    artefacts_uv = stimulated(duration_s=1, wave_uv=0)[0].samples_uv
    voluntary = emgbench.simulate("biceps", duration_s=1, rows=8, iz_mm=-20, units=20)
    recording = replace(voluntary, samples_uv=artefacts_uv + 3 * voluntary.samples_uv)
    assert evoked(recording).estimate.reason_code == "no-m-wave"


def test_what_spoils_an_m_wave_is_named():
    recording = stimulated(duration_s=1)[0]
    cut = evoked(replace(recording, samples_uv=recording.samples_uv[:, :1680]))
    assert [part.reason_code for part in cut.parts[-2:]] == [None, "m-wave-cut-short"]
    assert evoked(stimulated(duration_s=1, rows=4)[0]).estimate.reason_code == "artefact-unsure"
    clipped_uv = stimulated(duration_s=1, ratio=20)[0].samples_uv.clip(-2500, 2500)
    saturated = evoked(replace(recording, samples_uv=clipped_uv), electrodes=(1, 8))
    assert saturated.estimate.reason_code == "artefact-saturates"
    damaged = evoked(replace(recording, damage=(Stretch(620, 680),)))
    assert np.flatnonzero(np.isnan(velocities(damaged))).tolist() == [4]


def test_the_command_and_the_report_have_the_m_waves(tmp_path, capsys):
    recording = emgbench.simulate("stimulation", duration_s=1.5, units=4, fatigue_percent_per_s=8)
    bench, truth = emgbench.Workbench(recording), recording.truth
    bench.save(path := tmp_path / "stimulated.emgb")
    assert main(["cv", str(path), "--evoked", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert np.divide(answer["stimuli"], 2048) == pytest.approx(truth.stimuli_s, abs=0.001)
    true_m_s = np.interp(truth.stimuli_s, truth.time_s, truth.cv_m_s)
    for estimate, true in zip(answer["estimates"], true_m_s, strict=True):
        assert estimate["ci95_m_s"][0] < true < estimate["ci95_m_s"][1]
    for key, percent in (("cv_m_s", -8), ("mnf_hz", -8), ("area_uv_ms", 9)):
        assert answer["fatigue"][key]["slope_percent_per_s"] == pytest.approx(percent, abs=2.5)
    bench.measure(evoked=True, epoch_s=0.5)
    bench.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "28 stimuli, from their artefacts, at 20 Hz" in page and 'alt="m-waves"' in page


def test_a_sample_from_another_simulator():
    if not (path := FOLDER.parent / "cases" / "mwave_artefact.npz").exists():
        pytest.skip("mwave_artefact.npz is absent")
    result = evoked(Recording(np.load(path)["emg"], 2048, ElectrodeLayout.regular(8, 1, 5)))
    assert result.m_waves.stimuli / 2048 == pytest.approx(0.05 * np.arange(1, 39), abs=0.001)
    assert velocities(result) == pytest.approx(4, rel=0.01)

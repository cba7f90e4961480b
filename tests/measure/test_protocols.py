"""Stimulation as laboratories do it: reflexes, pairs, blanking, saturation, sources at odds."""

import json
from functools import cache

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.measure.preparation import prepare
from emgbench.measure.questions import EvokedQuestion
from emgbench.measure.run import measure
from emgbench.recording.filters import Preprocessing
from tests.stimulation import blanked, clipped, protocol, with_events, with_trigger

SLOW_S, FAST_S = 0.1 + 0.15 * np.arange(7), 0.1 + 0.05 * np.arange(12)
UNEVEN_S = SLOW_S + np.random.default_rng(0).uniform(0, 0.05, SLOW_S.size)
BLOCKS_S = [0.02, 1.09]


def evoked(recording, **choices):
    return measure(prepare(recording, Preprocessing())[0], EvokedQuestion(**choices), quick=True)


def bare(times_s=SLOW_S, **changes):
    return protocol(times_s, artefact_uv=0, **changes)


def doubled(ms):
    return np.sort(np.r_[SLOW_S, SLOW_S + ms / 1000])


def middle(waves, key):
    return np.median(waves.series[key].values)


@cache
def true(key):
    """Of the wave alone, at stimuli that are known."""
    return middle(evoked(with_events(bare(), SLOW_S), electrodes=(1, 8)).m_waves, key)


@pytest.mark.parametrize(
    ("recording", "reflex_ms"),
    [
        (lambda **waves: protocol(SLOW_S, **waves), 30),
        (lambda **waves: protocol(UNEVEN_S, fs_hz=10000.0, **waves), 45),
        (lambda **waves: protocol(FAST_S, **waves), 24),
        (lambda **waves: with_trigger(bare(**waves), SLOW_S), 20),
    ],
)
def test_a_larger_reflex_is_measured_apart(recording, reflex_ms):
    result = evoked(recording(m_uv=500, reflex_uv=1000, reflex_ms=reflex_ms), electrodes=(1, 8))
    waves, reflex = result.m_waves, result.m_waves.reflex
    assert (result.estimate.cv_m_s, reflex.estimate.cv_m_s) == pytest.approx((4.2, 3.6), abs=0.07)
    assert middle(waves, "amplitude_uv") == pytest.approx(true("amplitude_uv") / 2, rel=0.04)
    assert middle(waves, "latency_ms") == pytest.approx(true("latency_ms"), abs=1)
    assert middle(reflex, "latency_ms") == pytest.approx(true("latency_ms") + reflex_ms, abs=1)


def test_a_small_m_wave_keeps_its_size_behind_a_large_artefact():
    waves = evoked(protocol(SLOW_S, m_uv=150), electrodes=(1, 8)).m_waves
    assert middle(waves, "amplitude_uv") == pytest.approx(0.15 * true("amplitude_uv"), rel=0.1)


def test_a_reflex_alone_is_doubted_until_its_window_is_set():
    recording = protocol(SLOW_S, m_uv=0, reflex_uv=1000)
    assert evoked(recording).estimate.reason_code == "late-response"
    chosen = evoked(recording, m_wave_ms=(25, 65))
    assert (chosen.estimate.status, chosen.m_waves.reflex) == ("ok", None)
    assert chosen.estimate.cv_m_s == pytest.approx(3.6, abs=0.02)
    assert middle(chosen.m_waves, "latency_ms") == pytest.approx(true("latency_ms") + 30, abs=1)


@pytest.mark.parametrize(
    ("recording", "source", "said"),
    [
        (lambda: with_events(protocol(SLOW_S), doubled(10)), "events", "7 of 14 match none"),
        (lambda: with_events(bare(), doubled(10)), "events", "7 of 14 match none"),
        (lambda: with_events(protocol(SLOW_S), BLOCKS_S), "artefact", "they miss 7"),
        (lambda: with_events(with_trigger(bare(), SLOW_S), BLOCKS_S), "trigger", "they miss 7"),
        (
            lambda: with_events(with_events(bare(), SLOW_S, label="S1"), BLOCKS_S, label="S10"),
            "events",
            "2 of 9 match none",
        ),
        (lambda: with_trigger(protocol(SLOW_S), SLOW_S - 0.03), "artefact", "ms before them"),
        (lambda: with_events(protocol(SLOW_S), SLOW_S[:4]), "artefact", "they miss 3"),
        (lambda: with_trigger(bare(tendon_uv=800), SLOW_S), "trigger", ""),
        (lambda: with_events(bare(), SLOW_S, "marker"), "events", ""),
        (lambda: with_trigger(blanked(bare(), SLOW_S, 1.5, False), SLOW_S), "artefact", ""),
        (lambda: blanked(protocol(SLOW_S), SLOW_S, 1.5), "artefact", ""),
        (lambda: clipped(protocol(SLOW_S, 20000, decay_ms=1), 4000), "artefact", ""),
    ],
)
def test_the_sources_of_stimuli_are_weighed(recording, source, said):
    result = evoked(recording(), electrodes=(1, 8))
    waves, notes = result.m_waves, " ".join(result.notes)
    assert waves.source == source and said in notes and bool(notes) == bool(said)
    assert waves.stimuli / 2048 == pytest.approx(SLOW_S, abs=0.001)
    assert [part.cv_m_s for part in result.parts] == pytest.approx([4.2] * 7, abs=0.05)
    assert middle(waves, "latency_ms") == pytest.approx(true("latency_ms"), abs=0.6)


def test_stimuli_too_weak_to_be_found_are_borne_out_by_the_trigger():
    rising = protocol(UNEVEN_S, np.geomspace(200, 9000, 7), np.linspace(-500, 1500, 7).clip(0))
    waves = evoked(with_trigger(rising, UNEVEN_S)).m_waves
    assert waves.stimuli / 2048 == pytest.approx(UNEVEN_S, abs=0.001)
    assert np.isnan(waves.series["latency_ms"].values).tolist() == [True] * 2 + [False] * 5


@pytest.mark.parametrize(
    "recording",
    [
        lambda: bare(FAST_S, tendon_uv=800),
        lambda: bare(tendon_uv=800),
        lambda: with_events(bare(), BLOCKS_S),
        lambda: with_events(with_trigger(bare(), SLOW_S), SLOW_S - 0.008),
    ],
    ids=[
        "the wave's end is no artefact",
        "nor at a low rate",
        "block markers",
        "two sources at odds",
    ],
)
def test_a_latency_that_cannot_be_known_is_null(recording):
    result = evoked(recording())
    assert result.estimate.cv_m_s == pytest.approx(4.2, abs=0.02)
    assert set(result.m_waves.series["latency_ms"].as_dict()["values"]) == {None}
    assert "no-latency" in [note.code for note in result.notes]


@pytest.mark.parametrize(
    ("recording", "choices", "code"),
    [
        (lambda: protocol(doubled(5)), {}, "paired-pulses"),
        (lambda: protocol(doubled(10)), {}, "paired-pulses"),
        (lambda: with_trigger(bare(doubled(10)), doubled(10)), {}, "paired-pulses"),
        (lambda: clipped(protocol(SLOW_S, 1e5, decay_ms=1), 4000), {}, "artefact-saturates"),
        (lambda: clipped(protocol(SLOW_S, 1e6, decay_ms=5), 4000), {}, "artefact-saturates"),
        (lambda: clipped(protocol(SLOW_S, 3000, m_uv=5000), 4000), {}, "m-wave-clipped"),
        (lambda: with_trigger(blanked(bare(), SLOW_S, 7), SLOW_S), {}, "m-wave-blanked"),
        (lambda: blanked(bare(), SLOW_S, 7), {}, "m-wave-blanked"),
        (lambda: protocol(SLOW_S, 16000, 80), {"electrodes": (1, 8)}, "artefact-remains"),
        (lambda: protocol(SLOW_S), {"m_wave_ms": (8, 40)}, "m-wave-beyond-window"),
        (lambda: protocol(FAST_S), {"m_wave_ms": (60, 90)}, "m-wave-window-too-short"),
    ],
)
def test_what_hides_the_m_wave_is_named(recording, choices, code):
    result = evoked(recording(), **choices)
    assert result.estimate.reason_code == code and "ok" not in [p.status for p in result.parts]
    if result.parts and code != "m-wave-clipped":
        assert np.isnan(result.m_waves.series["latency_ms"].values).all()


def test_pulses_far_enough_apart_each_have_their_m_wave():
    result = evoked(protocol(doubled(30)))
    assert [part.cv_m_s for part in result.parts] == pytest.approx([4.2] * 14, abs=0.06)
    assert result.m_waves.reflex is None


def test_the_command_gives_the_source_the_window_and_the_reflex(tmp_path, capsys):
    emgbench.Workbench(protocol(SLOW_S, reflex_uv=500)).save(path := tmp_path / "reflex.emgb")
    assert main(["cv", str(path), "--evoked", "--m-wave", "1-26", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["stimulus_source"] == "artefact"
    assert answer["m_wave_ms"] == pytest.approx([1, 26], abs=0.3)
    assert answer["reflex"]["estimate"]["cv_m_s"] == pytest.approx(3.6, abs=0.03)

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.errors import InputError
from emgbench.measure.preparation import prepare, warnings_about
from emgbench.recording.damage import describe_damage, mark_damaged, mark_sound
from emgbench.recording.filters import Preprocessing
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.stretch import Stretch
from tests.real_data import real_file
from tests.stimulation import ARTEFACTS, stimulated

FS, CV_M_S, TOTAL, AT = 2048, 4.0, 6 * 2048, 5000
LINE = ElectrodeLayout.regular(8, 1, 5)
GAINS = np.array([1.2, 0.6, 1.4, 0.9, 0.5, 1.3, 0.8, 1.1])[:, None]
ALL = slice(None)


def noise(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape)


def travelling_noise():
    """100 µV RMS at 4 m/s, over 2 µV of noise."""
    hz = np.fft.rfftfreq(TOTAL, 1 / FS)
    spectrum = np.fft.rfft(noise(TOTAL)) * hz * np.exp(-((hz / 110) ** 2))
    waves = np.fft.irfft(
        spectrum * np.exp(-2j * np.pi * hz * np.arange(8)[:, None] * 0.005 / CV_M_S)
    )
    return 100 * waves / waves.std() + 2 * noise(8, TOTAL)


SOUND = travelling_noise()


def recorded(samples, **more):
    return Recording(samples, FS, LINE, **more)


def put(channels, values, onto=SOUND):
    samples = onto.copy()
    samples[channels, AT : AT + np.shape(values)[-1]] = values
    return samples


def add(channels, values):
    return SOUND + put(channels, values, 0 * SOUND)


def half_sine(length):
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def mains(length):
    return np.sin(2 * np.pi * 50 * np.arange(length) / FS)


PART, REST = SOUND[:, AT : AT + 2500], TOTAL - AT
FAULTS = {
    # The samples, the cause, the channels, and for how many samples.
    "one NaN": (put(4, [np.nan]), "no samples", [4], 1),
    "infinity": (put(4, [np.inf] * 3), "no samples", [4], 3),
    "zeros": (put(4, np.zeros(400)), "dropout", [4], 400),
    "held value": (put(ALL, PART[:, :1].repeat(30, axis=1)), "dropout", range(8), 30),
    "stuck at 5 mV": (put(4, np.full(20, 5000)), "spike", [4], 20),
    "5 mV more": (add(4, np.full(20, 5000)), "spike", [4], 20),
    "smooth, at the end": (add(0, 3000 * half_sine(20)), "spike", [0], 20),
    "three neighbours": (add(slice(3, 6), np.full(20, 3000)), "spike", [3, 4, 5], 20),
    "lasting offset": (add(4, np.full(REST, 3000)), "spike", [4], 1),
    "absurd value": (put(4, [1e30]), "spike", [4], 1),
    "knock": (add(ALL, 1500 * GAINS), "spike", range(8), 1),
    "square knock": (add(ALL, 3000 * GAINS * np.ones(20)), "spike", range(8), 20),
    "movement": (add(ALL, 2000 * GAINS * half_sine(60)), "spike", range(8), 60),
    "clipped": (put(ALL, PART.clip(-100, 100)), "clipping", range(8), 2500),
    "clipped on one side": (put(4, PART[4].clip(max=120)), "clipping", [4], 2500),
    "soft limit": (put(ALL, 80 * np.tanh(PART / 50)), "clipping", range(8), 2500),
    "noise instead": (put(4, 100 * noise(REST)), "poor contact", [4], REST),
    "noise on top": (add(4, 400 * noise(REST)), "poor contact", [4], REST),
    "fades": (put(4, 3 * noise(REST)), "poor contact", [4], REST),
    "half comes off": (put(slice(4, 8), 300 * noise(4, REST)), "poor contact", range(4, 8), REST),
    "interpolated": (put(ALL, np.linspace(*PART.T[[0, 199]], 200).T), "dropout", range(8), 200),
    "one limit, then noise": (
        put(ALL, PART.clip(max=50) + noise(8, 2500)),
        "clipping",
        range(8),
        2500,
    ),
    "bridged": (put(slice(3, 5), SOUND[3, AT:] + noise(2, REST)), "bridged", [3, 4], REST),
    "reversed": (put(4, -SOUND[4, AT:]), "reversed polarity", [4], REST),
    "hiss": (add(ALL, 40 * noise(8, REST)), "noise", range(8), REST),
    "hum between neighbours": (add(4, 80 * mains(REST)), "mains", [4], REST),
    "reference comes off": (add(ALL, 900 * GAINS * mains(2500)), "mains", range(8), 2500),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_only_its_own_channels_and_time(fault):
    samples, cause, channels, length = FAULTS[fault]
    signals, quality = prepare(recorded(samples), Preprocessing())
    assert (quality.faults, quality.warnings) == ({}, ())
    stretches, slack = signals.damage_in(), 12 if length < 1000 else 800
    assert {stretch.cause for stretch in stretches} == {cause}
    assert {c for stretch in stretches for c in stretch.channels or range(8)} == set(channels)
    assert stretches[0].start == pytest.approx(AT, abs=slack)
    assert max(stretch.stop for stretch in stretches) == pytest.approx(AT + length, abs=slack)
    # Nothing of the fault rings into the samples that are kept.
    error = (
        signals.column(0, "monopolar").values
        - Signals(recorded(SOUND)).column(0, "monopolar").values
    )
    assert np.nanmax(np.abs(error)) < 150


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["one NaN", "zeros", "5 mV more", "square knock", "clipped"])
def test_the_velocity_of_the_sound_part_is_given_with_a_note(fault):
    result = emgbench.Workbench(recorded(FAULTS[fault][0])).measure(electrodes=(1, 8))
    assert result.estimate.cv_m_s == pytest.approx(CV_M_S, abs=0.02)
    assert FAULTS[fault][1] in " ".join(result.notes)


@pytest.mark.parametrize(
    ("shape", "jitter"),
    [([1], 0), ([1, 1, -1, -1], 0), (0.7 ** np.arange(15), 0), (half_sine(8), 0), ([1, -1], 40)],
)
def test_stimulus_artefacts_on_a_contraction_are_cut_out(shape, jitter):
    starts = (np.arange(100, TOTAL - 200, 102.4) + jitter * np.abs(noise(118)).clip(0, 1)).astype(
        int
    )
    train = np.convolve(np.isin(np.arange(TOTAL), starts), shape)[:TOTAL]
    signals = Signals(recorded(SOUND + 1000 * GAINS * train))
    is_left_out = np.isnan(signals.channel(0))
    assert {stretch.cause for stretch in signals.damage_in()} == {"stimulus artefact"}
    assert is_left_out[np.abs(train) > 0.2].all() and is_left_out.mean() < 0.25


@pytest.mark.parametrize("rate_hz", [1, 25])
@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_m_waves_are_signal(artefact, rate_hz):
    recording, stimuli_s, cv_m_s = stimulated(artefact, rate_hz=rate_hz, duration_s=5, peak_ms=14)
    signals, quality = prepare(recording, Preprocessing())
    assert quality.faults == {}
    assert {stretch.cause for stretch in signals.damage_in()} <= {"stimulus artefact"}
    peaks = ((stimuli_s + 0.014 + 0.035 / cv_m_s) * FS).astype(int)
    assert np.isfinite(signals.channel(7)[peaks]).all()


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("biceps", {}),
        ("biceps", {"units": 1, "snr_db": None}),
        ("biceps", {"units": 2, "snr_db": 40, "fs_hz": 1000, "depth_mm": 10}),
        *((preset, {}) for preset in ("farina", "zhou", "kaneko", "spinelli", "movement")),
    ],
)
def test_sound_simulations_raise_no_alarm(preset, settings):
    recording = emgbench.simulate(preset, duration_s=2, **settings)
    step = recording.samples_uv.std() / 5
    for samples in (recording.samples_uv, np.round(recording.samples_uv / step) * step):
        assert Signals(replace(recording, samples_uv=samples)).damage_in() == ()


def test_muscles_that_take_turns_raise_no_alarm():
    bursts = 5 * noise(8, TOTAL)
    for channel in range(8):
        bursts[channel, 1400 * channel :][:1400] *= 60
    assert Signals(recorded(bursts + 20 * mains(TOTAL))).damage_in() == ()


def test_channels_are_judged_where_the_muscle_is_active():
    samples = 3 * noise(8, TOTAL) + 12 * (GAINS > 1.25) * mains(TOTAL)
    samples[:, :2500] += SOUND[:, :2500]
    signals, quality = prepare(recorded(samples), Preprocessing())
    assert (quality.faults, quality.warnings, signals.damage_in()) == ({}, (), ())


def test_alike_columns_are_no_sign_of_a_wrong_map():
    samples = np.tile(SOUND[:, :4096], (5, 1)) + noise(40, 4096)
    right = Recording(samples, FS, ElectrodeLayout.regular(8, 5, 5))
    assert prepare(right, Preprocessing())[1].warnings == ()
    wrong = replace(right, layout=ElectrodeLayout.regular(5, 8, 5))
    assert "channel order" in prepare(wrong, Preprocessing())[1].warnings[0]


def test_a_fault_that_lasts_throughout_is_a_bad_channel_which_the_user_can_overrule():
    samples = SOUND.copy()
    samples[2], samples[5] = samples[2].clip(-70, 70), 3 * noise(1, TOTAL)
    signals, quality = prepare(recorded(samples), Preprocessing())
    assert quality.faults == {2: "clipped", 5: "poor contact"}
    assert np.isfinite(signals.revised(signals.recording, frozenset()).column(0, "sd").values).all()


def test_bridged_and_reversed_electrodes_are_bad_channels_but_those_around_a_zone_are_not():
    def faults(samples):
        return prepare(recorded(samples + noise(8, TOTAL)), Preprocessing())[1].faults

    assert faults(SOUND[[0, 1, 2, 3, 3, 5, 6, 7]]) == {3: "bridged", 4: "bridged"}
    assert faults(SOUND * np.where(np.arange(8) == 5, -1, 1)[:, None]) == {5: "reversed polarity"}
    assert faults(SOUND[[3, 2, 1, 0, 0, 1, 2, 3]]) == {}


@pytest.mark.parametrize("gain", [0.8, 1.25])
def test_a_channel_whose_gain_changes_makes_no_trend(gain):
    samples = SOUND + 2 * SOUND[0, ::-1]  # a distant muscle, which the differences should cancel
    samples[4, 4 * FS :] *= gain
    (stretch,) = Signals(recorded(samples)).damage_in()
    assert (stretch.channels, stretch.start) == ((4,), pytest.approx(4 * FS, abs=600))
    result = emgbench.Workbench(recorded(samples)).measure(electrodes=(1, 8), epoch_s=0.5)
    assert result.trend.slope_m_s_per_s == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("step", [1, 2])
def test_a_contraction_that_rises_out_of_hum_is_no_fault(step):
    strength = np.where(np.arange(TOTAL) < AT, 0.02, 1)
    samples = SOUND * strength + 60 * GAINS * mains(TOTAL) + noise(8, TOTAL)
    assert Signals(Recording(samples[:, ::step], FS / step, LINE)).damage_in() == ()


def test_a_notch_makes_mains_harmless():
    recording = recorded(add(4, 900 * mains(REST)))
    assert Signals(recording).damage_in()[0].cause == "mains"
    assert Signals(recording, Preprocessing(notch_hz=50)).damage_in() == ()


def test_the_user_overrules_the_map_except_where_samples_are_missing():
    samples = FAULTS["zeros"][0].copy()
    samples[4, AT + 500] = np.nan
    found = Signals(recorded(samples))
    edited = mark_sound(mark_damaged(found.recording, 10, 100), 50, TOTAL, [4])
    revised = found.revised(edited, frozenset())
    assert revised.damage_in([4]) == (
        Stretch(10, 50, "marked as damaged", (4,)),
        Stretch(AT + 500, AT + 501, "no samples", (4,)),
    )
    assert np.flatnonzero(np.isnan(revised.channel(3))).tolist() == list(range(10, 100))
    assert np.isfinite(revised.unmasked().channel(3)).all()
    assert not revised.has_samples_of(found)
    assert revised.revised(replace(edited, name="other"), frozenset()).has_samples_of(revised)
    assert np.isnan(Signals(mark_damaged(edited, 60, 70, [4])).channel(4)[60:70]).all()
    assert np.isnan(Signals(found.recording, find_damage=False).channel(4)).sum() == 1


@pytest.mark.parametrize(
    ("span", "channels", "cause"), [((TOTAL, TOTAL + 9), [], "outside"), ((0, 9), [8], "channel 9")]
)
def test_a_mark_must_lie_in_the_recording(span, channels, cause):
    with pytest.raises(InputError, match=cause):
        mark_damaged(recorded(SOUND), *span, channels)


def test_damage_is_worded_by_channel_time_and_cause():
    recording = recorded(FAULTS["5 mV more"][0])
    assert warnings_about(recording, prepare(recording, Preprocessing())[1]) == [
        "Damaged samples are left out: channel 5, 2.44–2.45 s, spike."
    ]
    many = [Stretch(100 * n, 100 * n + 5, "dropout", (n % 3, 6)) for n in range(300)]
    assert describe_damage(many, 1000) == (
        "channels 1–3 and 7, 300 stretches within 0.00–29.91 s, dropout"
    )


@pytest.mark.parametrize("length", [1, 2, 9, 40, 257, 700])
@pytest.mark.parametrize("fs_hz", [50, 2048, 20_000])
def test_the_shortest_recordings_are_scanned(length, fs_hz):
    samples = SOUND[:, :length].round()
    samples[3, length // 2] = np.nan
    signals, _ = prepare(Recording(samples, fs_hz, LINE), Preprocessing(band_hz=(5, 500)))
    assert np.isnan(signals.channel(3)[length // 2])


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("vastus_grid.mat", None, set()),
        ("biceps_4kg.mat", {}, set()),
        ("biceps_2kg.mat", {}, {"mains", "clipping"}),
        ("known_truth/mech_spread.npy", {}, set()),
    ],
)
def test_real_recordings_show_only_their_real_faults(name, options, expected):
    options = {} if options is None else {"fs_hz": 2048, "ied_mm": 5}
    signals = Signals(emgbench.read(real_file(name), band="off", **options))
    assert {stretch.cause for stretch in signals.damage_in()} == expected
    assert {stretch.channels for stretch in signals.damage_in()} <= {(4,)}


@pytest.mark.slow
def test_the_biceps_keeps_its_velocity_and_its_trend_through_damage():
    options = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
    recording = emgbench.read(real_file("biceps_4kg.mat"), **options)
    brief, clipped = recording.samples_uv.copy(), recording.samples_uv.copy()
    brief[3, 9000], brief[4, 25_190:25_210], brief[5, 40_000:40_410] = np.nan, 5000, 0
    limit = np.percentile(np.abs(clipped[:, -10 * FS :]), 70)
    clipped[:, -10 * FS :] = clipped[:, -10 * FS :].clip(-limit, limit)
    first, second = (
        emgbench.Workbench(replace(recording, samples_uv=samples)).measure(epoch_s=0.5)
        for samples in (brief, clipped)
    )
    assert (first.estimate.status, first.estimate.cv_m_s) == ("ok", pytest.approx(4.54, abs=0.02))
    assert "channel 10, 12.30–12.31 s, spike" in " ".join(first.notes)
    assert "ok" not in {part.status for part in second.parts[-20:]}
    assert second.trend.slope_m_s_per_s == pytest.approx(-0.013, abs=0.003)

"""Signals that each have their own start and pauses: Spike2, Open Ephys, tables and matrices."""

import json
import struct

import numpy as np
import pytest
from scipy.io import savemat

import emgbench
from emgbench.formats.signals import gaps
from emgbench.measure.experiments.force import track_named
from tests.formats import lab_samples
from tests.formats.lab_samples import COUNTS, son, son_emg, son_marks, son_waveform
from tests.formats.waves import EMG, FS_HZ, LENGTH, TIME_S, holds, marks, read, said, with_gap

STEP_UV = 0.1
RAMP = np.arange(200.0)  # a force at 200 Hz that counts its own samples
PAUSED = [(0, slice(600)), (50 * 1000, slice(1000, None))]
HZ = np.fft.rfftfreq(LENGTH, 1 / FS_HZ)
STAGGER_S = np.arange(8) * 6e-5
STAGGERED = np.fft.irfft(np.fft.rfft(EMG) * np.exp(2j * np.pi * HZ * STAGGER_S[:, None]))


def force(runs):
    return son_waveform("Force", "N", RAMP, runs, ticks=500, step=1)


def cv_m_s(recording):
    return emgbench.estimate_cv(recording.samples_uv[:, 20:-20], FS_HZ, 5).cv_m_s


@pytest.mark.parametrize(
    ("runs", "missing"),
    [
        ([(500 * 40, slice(40, None))], (0, 40)),
        ([(0, slice(50)), (500 * 80, slice(80, None))], (50, 80)),
        ([(0, slice(120))], (120, 200)),
    ],
)
def test_a_force_that_starts_late_pauses_or_ends_early(tmp_path, runs, missing):
    recording = read(son(tmp_path / "a.smr", [*son_emg(), force(runs)]))
    np.testing.assert_allclose(recording.force.values, with_gap(RAMP, *missing), 1e-6)
    assert [note.code for note in recording.notes] == ["track-incomplete"]


def test_only_the_emg_starts_late_and_pauses(tmp_path):
    runs = [(50 * 200, slice(200, 600)), PAUSED[1]]
    ticks = 50 * np.array([100, 300, 800, 1500])
    channels = [force([(0, slice(None))]), son_marks("Key", 3, ticks), son_marks("MU", 6, ticks, 1)]
    recording = read(son(tmp_path / "a.smr", [*son_emg(runs=runs), *channels]))
    assert holds(recording, with_gap(EMG, 600, 1000)[:, 200:], STEP_UV)
    assert recording.force.values == pytest.approx(RAMP[20:])
    assert marks(recording) == [(100, "Key"), (600, "Key"), (1300, "Key")]
    assert recording.units[0].firings.tolist() == [100, 1300] and "left out: 1" in said(recording)


def test_one_electrode_that_starts_late_and_pauses_keeps_its_time(tmp_path):
    channels, expected = son_emg(), EMG.copy()
    channels[0] = son_waveform("EMG0", "uV", EMG[0], [(5000, slice(100, 600)), PAUSED[1]])
    expected[0, :100] = expected[0, 600:1000] = np.nan
    assert holds(read(son(tmp_path / "a.smr", channels)), expected, STEP_UV)


def test_a_stretch_after_a_long_pause_has_its_own_force(tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "MOST_FILLED_VALUES", 100)
    emg = son_emg(runs=[(0, slice(600)), (1_000_000, slice(1000, None))])
    path = son(tmp_path / "a.smr", [*emg, force([(0, slice(60)), (1_000_000, slice(100, None))])])
    assert read(path).force.values == pytest.approx(RAMP[100:])
    assert read(path, variable="stretch-1").force.values == pytest.approx(RAMP[:60])


@pytest.mark.parametrize(
    ("edges", "stimuli"),
    [
        ([300, 320, 700, 720, 1100, 1120], [300, 700, 1100]),
        ([10, 300, 320, 700, 720, 1100], [300, 700, 1100]),  # it begins within a pulse
        ([300, 900, 1000, 1600], [300, 1000]),  # a gate that is open for longer than it is shut
    ],
)
def test_a_level_channel_gives_the_beginning_of_each_pulse(tmp_path, edges, stimuli):
    recording = read(
        son(tmp_path / "a.smr", [*son_emg(), son_marks("Stim", 4, 50 * np.array(edges))])
    )
    assert [(e.sample, e.kind) for e in recording.events] == [(n, "stimulus") for n in stimuli]


def test_only_sorted_wavemarks_are_units(tmp_path):
    ticks = 5000 * np.arange(1, 7)
    channels = [
        son_marks("MU", 6, ticks, [0, 1, 2, 0, 1, 2 + 256]),
        son_marks("Peak", 7, ticks[:1], 1),
        son_marks("Memo", 8, ticks[1:2], 0, b"go\0junk"),
    ]
    recording = read(son(tmp_path / "a.smr", [*son_emg(), *channels]))
    assert [unit.firings.tolist() for unit in recording.units] == [[200, 500], [300, 600]]
    assert marks(recording) == [(100, "Peak"), (200, "Memo go")] and "2 unsorted" in said(recording)


def exported(title, values, start, interval=1 / FS_HZ, units="uV"):
    return {"title": title, "interval": interval, "units": units, "start": start, "values": values}


def test_spike2s_export_with_a_stagger_a_late_force_stimuli_and_units(tmp_path):
    channels = {
        f"V1_Ch{n + 5}": exported(f"EMG{n}", STAGGERED[n], 3 + STAGGER_S[n]) for n in range(8)
    }
    times = 3 + np.array([0.1, 0.11, 0.3, 0.31])
    codes = np.pad([[1], [0], [1], [2]], ((0, 0), (0, 3)))
    others = {
        "V1_Ch1": exported("Force", RAMP[40:], 3.2, 1 / 200, "N"),
        "V1_Ch2": {"title": "Stim", "times": times, "level": [1, 0, 1, 0]},
        "V1_Ch3": exported("MU", np.ones((4, 60)), 0) | {"times": times, "codes": codes},
    }
    savemat(path := tmp_path / "a.mat", dict(sorted((channels | others).items())))
    recording = read(path)
    assert cv_m_s(recording) == pytest.approx(4, abs=0.01)
    np.testing.assert_array_equal(recording.force.values, with_gap(RAMP, 0, 40))
    assert marks(recording) == [(200, "Stim"), (600, "Stim")]
    assert [unit.firings.tolist() for unit in recording.units] == [[200, 600], [620]]
    assert track_named(recording, "V1_Ch1.values") is recording.force
    named = read(path, variable=",".join(channels))
    assert cv_m_s(named) == pytest.approx(4, abs=0.01)


def test_spike2s_export_shows_a_pause_by_its_times(tmp_path):
    kept = np.r_[0:600, 1000:LENGTH]
    channels = {f"Ch{n}": exported(f"EMG{n}", EMG[n, kept], 0) for n in range(8)}
    savemat(tmp_path / "a.mat", {k: v | {"times": TIME_S[kept]} for k, v in channels.items()})
    assert holds(read(tmp_path / "a.mat"), with_gap(EMG, 600, 1000))


def test_a_table_with_a_time_column_for_each_signal(tmp_path):
    pairs = [(TIME_S + late_s, row) for late_s, row in zip(STAGGER_S, STAGGERED, strict=True)]
    pairs.append((0.2 + TIME_S, TIME_S + 0.2))
    titles = [f"Time (s),{name}" for name in (*(f"EMG{n} (uV)" for n in range(8)), "Force (N)")]
    np.savetxt(
        tmp_path / "a.csv", np.vstack(pairs).T, "%.5f", ",", header=",".join(titles), comments=""
    )
    recording = read(tmp_path / "a.csv")
    assert cv_m_s(recording) == pytest.approx(4, abs=0.01)
    np.testing.assert_allclose(recording.force.values, with_gap(TIME_S, 0, 400), atol=1e-5)


@pytest.mark.parametrize("stamps_s", [[3.4, 3.405], [-1.0, -1.0]])
def test_open_ephys_places_events_by_their_sample_numbers(tmp_path, stamps_s):
    folder = lab_samples.open_ephys(tmp_path)
    np.save(folder / "events/Board-100.Data/TTL/timestamps.npy", stamps_s)
    assert marks(read(folder)) == [(1000, "TTL 1")]


def test_open_ephys_places_another_devices_events_by_the_shared_clock(tmp_path):
    folder = lab_samples.open_ephys(tmp_path)
    np.save(folder / "continuous/Board-100.Data/timestamps.npy", 2.9 + TIME_S)
    (folder / "events/Board-100.Data").rename(folder / "events/DAQ-101.Lines")
    structure = json.loads((folder / "structure.oebin").read_text("utf-8"))
    structure["events"][0]["folder_name"] = "DAQ-101.Lines/TTL/"
    (folder / "structure.oebin").write_text(json.dumps(structure))
    assert marks(read(folder)) == [(200, "TTL 1")]


def test_open_ephys_after_a_crash(tmp_path):
    folder = lab_samples.open_ephys(tmp_path, np.r_[0:600, 660:LENGTH])
    numbers, data = (next(folder.glob(f"continuous/*/*.{end}")) for end in ("npy", "dat"))
    numbers.write_bytes(numbers.read_bytes().replace(b"(1940,)", b"(0,)   "))
    data.write_bytes(data.read_bytes()[: 18 * 1000 + 5])
    recording = read(folder)
    assert holds(recording, with_gap(EMG, 600, 660)[:, :1060], STEP_UV)
    assert "cut short" in said(recording)


@pytest.mark.parametrize(
    ("emg", "adc"),
    [
        ("100_CH{}", "100_ADC{}"),
        ("100_{}", "100_1{}"),
        ("124_Rhythm_A_CH{}_2", "124_Rhythm_A_ADC{}_2"),
    ],
)
def test_open_ephys_older_files_by_any_of_their_names(tmp_path, emg, adc):
    lab_samples.open_ephys_continuous(tmp_path, emg, firsts=(5000, 6124))
    lab_samples.open_ephys_continuous(tmp_path, adc, COUNTS[:1], 0.00015, firsts=(6124,))
    edges = [struct.pack("<qh4BH", 5100 + 9 * n, 0, 3, 100, 1 - n, 2, 0) for n in (0, 1)]
    events = "all_channels_2.events" if emg.endswith("_2") else "all_channels.events"
    (tmp_path / events).write_bytes(bytes(1024) + b"".join(edges))
    recording, record = read(tmp_path), EMG[:, :1024]
    assert holds(recording, np.hstack([record, np.full((8, 100), np.nan), record]), STEP_UV)
    assert recording.aux[0].values[1124:] == pytest.approx(0.00015 * COUNTS[0, :1024])
    assert marks(recording) == [(100, "TTL 3")]


def test_a_pause_in_an_xdf_stream_beside_the_emg_is_not_bridged():
    from emgbench.formats.readers.xdf import _in_pauses

    stream = {"time_stamps": np.r_[0:100, 200:300] / 100}
    assert _in_pauses(stream, np.array([0.505, 1.5, 2.505])).tolist() == [False, True, False]

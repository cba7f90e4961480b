"""Pauses and lost samples keep their time, and a file that is cut short gives what it holds."""

import edfio
import numpy as np
import pytest

import emgbench
from emgbench.formats.signals.clock import clock_of, counter_gaps
from emgbench.recording.stretch import Stretch
from tests.formats import samples
from tests.formats.waves import (
    EMG,
    FORCE,
    FS_HZ,
    LENGTH,
    TIME_S,
    holds,
    marks,
    read,
    said,
    with_gap,
)

KEPT = np.r_[0:700, 725:LENGTH]
RANDOM = np.random.default_rng(0)
N = np.arange(6000)
CLOCKS = {
    "exact": (N / 2048, 2048),
    "rounded": ((N / 2048).round(3), 2048),
    "rounded near the step": ((N / 950).round(3), 950),
    "rounded to the step": ((N / 1000).round(3), 1000),
    "Unix": ((1.7e9 + N / 2048).round(6), 2048),
    "single precision": ((200 + N / 2048).astype(np.float32), 2048),
    "jitter": (N / 2000 + RANDOM.normal(0, 3e-4, N.size), 2000),
    "late packets": (N / 2000 + np.repeat(RANDOM.exponential(2e-3, 150), 40), 2000),
    "one stamp for a packet": (N // 20 * 20 / 2000, 2000),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_gives_its_rate_and_only_its_true_gap(name):
    stamps, fs_hz = CLOCKS[name]
    whole, cut = (clock_of(each, str) for each in (stamps, np.delete(stamps, range(2000, 2400))))
    assert whole.is_even and not whole.gaps and 1 / whole.step == pytest.approx(fs_hz, rel=2e-3)
    assert cut.is_even and 1 / cut.step == pytest.approx(fs_hz, rel=2e-3)
    slack = 20 if "packet" in name else 2
    assert [(gap.sample, gap.count) for gap in cut.gaps] == [(2000, pytest.approx(400, abs=slack))]


def test_heavy_loss_is_not_taken_for_a_lower_rate():
    kept = np.flatnonzero(np.random.default_rng(1).random(6000) > 0.1)
    clock = clock_of((kept / 2000).round(6), str)
    assert 1 / clock.step == pytest.approx(2000)
    assert sum(gap.count for gap in clock.gaps) == kept[-1] - kept[0] + 1 - kept.size


@pytest.mark.parametrize(
    ("counts", "gaps"),
    [
        (N, []),
        (N % 20, []),
        ((N + 30_000).astype(np.int16), []),
        (np.r_[0:900, 0:1300, 0:700], []),
        (np.r_[0:900, 0:1300], []),
        (np.delete(N, range(50, 57)), [(50, 7)]),
        (np.delete(N % 256, range(250, 260)), [(250, 10)]),
        (np.delete((N + 30_000).astype(np.int16), range(2760, 2780)), [(2760, 20)]),
        (np.delete(4 * N, range(50, 57)), [(50, 7)]),
        (N // 20, []),
    ],
)
def test_a_counter_shows_what_was_lost(counts, gaps):
    assert [(gap.sample, gap.count) for gap in counter_gaps(counts)] == gaps


@pytest.mark.parametrize(
    ("heading", "clock"),
    [
        ("time", TIME_S + 1.7e9),
        ("timestamp (ms)", 1000 * TIME_S + 1.7e12),
        ("Sample", np.arange(LENGTH)),
    ],
)
def test_a_gap_in_a_table_is_kept_and_given_in_ms(tmp_path, heading, clock):
    rows = np.array([clock, *EMG[:3], FORCE]).T[KEPT]
    header = f"{heading},a,b,c,force" if "time" in heading else f"fs = 2000\n{heading},a,b,c,force"
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header=header, comments="")
    recording = read(tmp_path / "a.csv")
    assert recording.fs_hz == FS_HZ and holds(recording, with_gap(EMG[:3], 700, 725))
    assert recording.damage == (Stretch(700, 725, "samples lost"),) and "12.5 ms" in said(recording)
    assert recording.force.values[725:] == pytest.approx(FORCE[725:])


@pytest.mark.parametrize("jump_s", [1e9, -0.35])
def test_a_clock_that_leaps_or_starts_afresh_divides_the_recording(tmp_path, jump_s):
    np.save(tmp_path / "a.npy", [TIME_S + jump_s * (TIME_S >= 0.35), *EMG])
    assert holds(read(tmp_path / "a.npy"), EMG[:, 700:])
    assert "'stretch-1'" in said(read(tmp_path / "a.npy"))
    assert holds(read(tmp_path / "a.npy", variable="stretch-1"), EMG[:, :700])


def test_firings_that_count_with_or_without_the_gap_both_meet_their_potentials(tmp_path):
    firings, values = np.array([100, 400, 900, 1300, 1700]), EMG.copy()
    values[:, firings] += 3000
    np.save(tmp_path / "a.npy", np.array([TIME_S, *values])[:, KEPT])
    for counted in (firings, np.searchsorted(KEPT, firings)):
        (tmp_path / "f.csv").write_text("unit,sample\n" + "".join(f"1,{n}\n" for n in counted))
        recording = read(tmp_path / "a.npy", firings=tmp_path / "f.csv")
        assert recording.units[0].firings.tolist() == firings.tolist()


@pytest.mark.parametrize(
    ("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_an_edf_with_a_pause_and_then_cut_short(tmp_path, file, signal):
    signals = [signal(row, FS_HZ, physical_dimension="uV") for row in EMG]
    notes = [edfio.EdfAnnotation(0.3, None, "stim"), edfio.EdfAnnotation(0.8, None, "relax")]
    content = file(signals, data_record_duration=0.25, annotations=notes).to_bytes()
    for old in (b"+0.75\x14", b"+0.8\x14"):
        content = content.replace(old, old.replace(b"+0", b"+2"))
    (path := tmp_path / "a.edf").write_bytes(content.replace(b"DF+C", b"DF+D"))
    recording = read(path)
    assert holds(recording, np.insert(EMG, [1500] * 4000, np.nan, axis=1))
    assert recording.damage == (Stretch(1500, 5500, "pause"),)
    assert marks(recording) == [(600, "stim"), (5600, "relax")]
    assert [event.kind for event in recording.events] == ["stimulus", "marker"]
    path.write_bytes(content[:-100])
    assert holds(read(path), EMG[:, :1500]) and "cut short" in said(read(path))


def test_xdf_with_a_pause_markers_no_rate_and_a_twin(tmp_path):
    stamps = TIME_S + 3 * (TIME_S >= 0.5)
    streams = [
        ("amp", "EMG", 0, stamps, EMG),
        ("amp", "EMG", FS_HZ, TIME_S, -EMG[:4]),
        ("cues", "Markers", 0, [0.25, 3.75], [["go", "stop"]]),
    ]
    path = samples.xdf(tmp_path / "a.xdf", streams)
    recording = read(path)
    assert holds(recording, np.insert(EMG, [1000] * 6000, np.nan, axis=1))
    assert recording.fs_hz == FS_HZ and marks(recording) == [(500, "go"), (7500, "stop")]
    assert holds(read(path, variable="amp-2"), -EMG[:4])


@pytest.mark.parametrize("write", [samples.poly5, samples.xdf, samples.otb4])
def test_a_makers_file_cut_short_gives_its_beginning(tmp_path, write):
    whole = read(path := write(tmp_path / "a"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 + 1])
    part = read(path)
    assert 100 < part.sample_count < whole.sample_count and "cut short" in said(part)
    assert np.array_equal(part.samples_uv, whole.samples_uv[:, : part.sample_count])


def test_otb4_with_lost_samples_a_flat_path_and_its_own_map(tmp_path):
    counts = samples.COUNTS[:66].copy()
    counts[65] = 2**30 + np.r_[0:100, 140:340]
    lines = np.insert(np.arange(64), 30, -1).reshape(5, 13)
    path = samples.otb4(tmp_path / "a.otb4", counts, paths=([0, 0], [5, 30]), lines=lines)
    recording = emgbench.read(path)
    assert recording.damage == (Stretch(100, 140, "samples lost"),)
    assert [t.is_force for t in recording.aux if "Path" in t.name] == [False, True]
    assert np.array_equal(recording.layout.channels, lines.T)


def test_a_table_cut_within_its_last_line(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", EMG.T, "%g", ",")
    path.write_bytes(path.read_bytes()[:-25])
    recording = read(path, fs_hz=FS_HZ)
    assert holds(recording, EMG[:, :-1]) and "cut short" in said(recording)


def test_stamps_in_whole_seconds_give_no_rate(tmp_path):
    np.savetxt(
        tmp_path / "a.csv", np.array([TIME_S * 2.6 // 1, *EMG]).T, header="time 1 2 3 4 5 6 7 8"
    )
    with pytest.raises(emgbench.InputError, match="too coarse"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "stamp",
    [
        lambda s: f"2024-03-01 10:00:{s:07.4f}",
        lambda s: f"01.03.2024 10:00:{s:07.4f}",
        lambda s: f"00:{s:07.4f}",
        lambda s: f"{1.7e15 + 1e6 * s:.0f}",
    ],
)
def test_clock_times_and_unix_microseconds_give_the_rate_and_keep_a_pause(tmp_path, stamp):
    times_s = TIME_S + 2 * (TIME_S >= 0.5)
    rows = (",".join([stamp(s), *map(str, row)]) for s, row in zip(times_s, EMG.T, strict=True))
    (tmp_path / "a.csv").write_text("\n".join(["time,1,2,3,4,5,6,7,8", *rows]))
    recording = read(tmp_path / "a.csv")
    assert (recording.fs_hz, recording.damage) == (FS_HZ, (Stretch(1000, 5000, "pause"),))
    assert recording.samples_uv[:, 5000:] == pytest.approx(EMG[:, 1000:], abs=0.01)


def test_a_row_of_totals_below_clock_times_is_no_sample(tmp_path):
    rows = [f"00:{s:07.4f},{a},{b}" for s, a, b in zip(TIME_S, *EMG[:2], strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["time,ch1,ch2", *rows, "Total,5000,6000"]))
    assert holds(recording := read(tmp_path / "a.csv"), EMG[:2]) and "no time" in said(recording)

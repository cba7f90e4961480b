"""Files as laboratories have them: copied from a Mac, renamed, cut short, or with idle inputs."""

import numpy as np
import pytest
from scipy.io import savemat

import emgbench
from emgbench import InputError
from emgbench.formats import reading
from emgbench.formats.options import ReadOptions
from tests.formats import lab_samples
from tests.formats.lab_samples import COUNTS, c3d_by_hand
from tests.formats.waves import EMG, FORCE, FS_HZ, LENGTH, TRIGGER, holds, marks, read, said

STEP_UV = 0.1
LABELS = [f"EMG {n}" for n in range(1, 9)]
RANDOM = np.random.default_rng(0)


def codes(recording):
    return [note.code for note in recording.notes]


@pytest.mark.parametrize("processor", [84, 85, 86])
def test_c3d_of_each_processor_late_in_a_session_and_at_ntscs_rate(tmp_path, processor):
    time_s = 70_050 / 59.94
    event = {"EVENT:USED": [1], "EVENT:TIMES": [19.0, time_s - 19 * 60], "EVENT:LABELS": ["Go"]}
    recording = read(
        c3d_by_hand(tmp_path / "a.c3d", COUNTS, LABELS, processor, 70_001, 59.94, event)
    )
    assert holds(recording, EMG, STEP_UV) and not recording.notes
    assert (recording.fs_hz, marks(recording)) == (1198.8, [(1000, "Go")])


def test_c3d_with_over_255_channels_reads_as_in_ezc3d(tmp_path):
    import ezc3d

    counts, labels = RANDOM.integers(-999, 999, (260, 40)), [f"EMG{n}" for n in range(260)]
    scales = {"ANALOG:SCALE": RANDOM.uniform(0.1, 1, 260).tolist(), "POINT:LABELS": ["A"]}
    path = c3d_by_hand(tmp_path / "a.c3d", counts, labels, more=scales)
    assert holds(read(path), 1e6 * ezc3d.c3d(str(path))["data"]["analogs"][0])


def test_c3d_unsigned_or_longer_than_it_says(tmp_path):
    unsigned = {"ANALOG:FORMAT": ["UNSIGNED"], "ANALOG:OFFSET": [32768 + 7] * 8}
    path = c3d_by_hand(tmp_path / "a.c3d", COUNTS.astype(int) + 32768, LABELS, more=unsigned)
    assert holds(read(path), EMG, STEP_UV)
    path.write_bytes(path.read_bytes()[:8] + b"\x32\0" + path.read_bytes()[10:])
    assert holds(read(path), EMG, STEP_UV) and codes(read(path)) == ["longer-than-stated"]


@pytest.mark.parametrize(
    ("labels", "emg"),
    [
        (LABELS, EMG),
        ([f"Voltage.{n}" for n in range(8)], EMG),
        (LABELS[:3], RANDOM.normal(0, 100, (3, LENGTH)).round(1)),  # on separate muscles
    ],
)
def test_idle_inputs_do_not_join_the_array(tmp_path, labels, emg):
    counts = np.vstack([RANDOM.normal(0, 3000, (12, LENGTH)), 10 * emg]).round()
    idle = [f"Channel_{n:02}" for n in range(12)]
    assert holds(read(c3d_by_hand(tmp_path / "a.c3d", counts, idle + labels)), emg, STEP_UV)


@pytest.mark.parametrize("per_channel", [False, True])
def test_an_intan_folder_reads_like_its_single_file_and_says_if_it_is_cut(tmp_path, per_channel):
    single = read(lab_samples.intan(tmp_path / "a.rhd", np.arange(1980), inputs=True))
    (folder := tmp_path / "folder").mkdir()
    recording = read(lab_samples.intan_folder(folder, per_channel))
    assert holds(recording, EMG, 0.1) and not recording.notes
    for own, other in zip(recording.aux, single.aux, strict=True):
        assert (own.name, own.values[:1980].tolist()) == (other.name, other.values.tolist())
    assert recording.aux[1].values.tolist() == (TRIGGER / 5).tolist()
    data = folder / ("amp-A-003.dat" if per_channel else "amplifier.dat")
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2 + 1])
    expected = EMG.copy()
    expected[3 if per_channel else slice(None), 1000:] = np.nan
    assert holds(read(folder), expected, 0.1) and codes(read(folder)) == ["cut-short"]


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: lab_samples.intan_folder(folder, per_channel=True),
        lab_samples.open_ephys,
        lab_samples.open_ephys_continuous,
        lambda folder: lab_samples.brainvision(folder / "a.vhdr"),
    ],
)
def test_a_folder_that_was_copied_from_a_mac(tmp_path, write):
    write(tmp_path)
    clean, files = read(tmp_path), reading.files_behind(tmp_path)
    for path in list(tmp_path.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\x05\x16\x07".ljust(4096, b"\0"))
    assert holds(read(tmp_path), clean.samples_uv) and reading.files_behind(tmp_path) == files


def vectorized(path, stated):
    lab_samples.brainvision(path, orientation="VECTORIZED")
    path.write_bytes(path.read_bytes().replace(b"[Binary", b"DataPoints=%d\n[Binary" % stated))
    return path.with_suffix(".eeg")


@pytest.mark.parametrize("more_bytes", [-16, -4100, 16, 5])
def test_brainvision_vectorized_goes_by_its_stated_length(tmp_path, more_bytes):
    data = vectorized(path := tmp_path / "a.vhdr", LENGTH)
    data.write_bytes((data.read_bytes() + bytes(99))[: COUNTS.nbytes + more_bytes])
    expected = EMG.copy()
    expected.ravel()[EMG.size + more_bytes // 2 :] = np.nan
    assert holds(read(path), expected, STEP_UV)
    assert codes(read(path))[0] == ("cut-short" if more_bytes < 0 else "longer-than-stated")


def test_brainvision_vectorized_with_a_stale_length(tmp_path):
    vectorized(path := tmp_path / "a.vhdr", 2500)
    assert holds(read(path), EMG, STEP_UV) and codes(read(path)) == ["length-by-signals"]


def test_brainvision_renamed_beside_its_original_and_without_its_markers(tmp_path):
    lab_samples.brainvision(tmp_path / "renamed.vhdr")
    lab_samples.brainvision(path := tmp_path / "copy.vhdr")
    for end in (".eeg", ".vmrk"):
        path.with_suffix(end).unlink()
    path.with_suffix(".dat").write_bytes((-COUNTS).tobytes("F"))
    assert holds(read(path), -EMG, STEP_UV) and codes(read(path)) == ["files-missing"]


def test_muedits_force_may_be_as_large_as_the_emgs_amplitude(tmp_path):
    emg = EMG * FORCE / 20
    force = FORCE.clip(0) * np.abs(emg).mean() / FORCE.mean()
    signal = {"data": emg, "fsamp": FS_HZ, "path": force, "target": force, "auxiliary": [TRIGGER]}
    savemat(tmp_path / "a.mat", {"signal": signal})
    assert read(tmp_path / "a.mat").force.values == pytest.approx(force)


def test_channels_stored_from_the_last_to_the_first_get_a_note(tmp_path):
    np.savetxt(tmp_path / "a.csv", EMG.T, delimiter=",", header=",".join(LABELS[::-1]), comments="")
    assert "from EMG 8 down to EMG 1" in said(read(tmp_path / "a.csv", fs_hz=FS_HZ))


@pytest.mark.parametrize(
    ("scale", "stated", "proposed"),
    [(1e-3, None, "mV"), (1e-6, None, "V"), (1e-3, "uV", "mV"), (1, "mV", "uV"), (1e-3, "V", "mV")],
)
def test_an_implausible_amplitude_gets_the_unit_that_fits(scale, stated, proposed):
    def notes(unit):
        return emgbench.from_array(
            scale * (EMG + 9e3), fs_hz=FS_HZ, ied_mm=5, amplitude_unit=unit
        ).notes

    assert f"(--amplitude-unit {proposed})" in notes(stated)[0] and not notes(proposed)


def test_a_damaged_project_is_called_damaged(tmp_path):
    emgbench.Workbench(emgbench.from_array(EMG, fs_hz=FS_HZ, ied_mm=5)).save(tmp_path / "a.emgb")
    whole, refused = (tmp_path / "a.emgb").read_bytes(), 0
    for place in (*range(0, 2400, 50), *range(2400, len(whole), 4000)):
        (tmp_path / "b.emgb").write_bytes(whole[:place] + b"\xa5" * 24 + whole[place + 24 :])
        try:
            assert np.allclose(reading.load_source(tmp_path / "b.emgb", ReadOptions()).samples, EMG)
        except InputError as error:
            refused += 1
            assert "damaged" in str(error) and "h5py" not in str(error)
    assert refused > 20


FIRINGS = [[100, 300, 520], [150, 410]]
MARKED = [np.isin(np.arange(LENGTH), own).astype(int) for own in FIRINGS]


def rows(heading, row):
    return [heading, *(row(unit, n) for unit, own in enumerate(FIRINGS) for n in own)]


def openhdemg_table(name, trains):
    cells = [[*map(str, own), *[""] * LENGTH] for own in trains]
    heading = f"REF_SIGNAL,RAW_SIGNAL (1),IPTS (1),{name} (1),{name} (2)"
    return [
        heading,
        *(f"{FORCE[n]},{EMG[0, n]},0.1,{cells[0][n]},{cells[1][n]}" for n in range(LENGTH)),
    ]


@pytest.mark.parametrize(
    "lines",
    [
        rows("source_id\tspike_time", lambda unit, n: f"{unit}\t{n}"),
        rows("spike_time,cluster_id", lambda unit, n: f"{n / FS_HZ},{unit}"),
        rows("unit,time", lambda unit, n: f"{unit},{n // 2} ms"),
        rows("MU index;Time (ms)", lambda unit, n: f"{unit};{n // 2}"),
        [*rows("unit,spike_sample", lambda unit, n: f"MU_0{unit + 1},{n}"), ",900"],
        openhdemg_table("MUPULSES", FIRINGS),
        openhdemg_table("BINARY_MUS_FIRING", MARKED),
    ],
)
def test_firings_as_other_programs_list_them(tmp_path, lines):
    np.save(tmp_path / "a.npy", EMG)
    (tmp_path / "firings.csv").write_text("\n".join(lines))
    recording = read(tmp_path / "a.npy", fs_hz=FS_HZ, firings=tmp_path / "firings.csv")
    assert [unit.firings.tolist() for unit in recording.units] == FIRINGS

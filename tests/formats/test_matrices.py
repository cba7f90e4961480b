"""MATLAB, HDF5 and NumPy files that no one program's layout describes, and arrays in memory."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import savemat
from scipy.sparse import csc_matrix

import emgbench
from emgbench import InputError
from emgbench.formats.containers.variables import cells, load_variables
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source
from tests.formats.samples import cell, mat_7_3
from tests.formats.waves import (
    EMG,
    FORCE,
    FS_HZ,
    LENGTH,
    TIME_S,
    TRIGGER,
    holds,
    marks,
    read,
    said,
    waves,
)

ACC = np.tile(FORCE[:1500], (3, 1))
SECOND = waves(cv_m_s=5, seed=2)
NAMES = [f"EMG {n}" for n in range(8)]


def saved(folder, variables, save=savemat):
    save(folder / "a.mat", variables)
    return folder / "a.mat"


@pytest.mark.parametrize("save", [savemat, mat_7_3])
@pytest.mark.parametrize(
    "variables",
    [
        {"acc": {"data": ACC, "fs": 1500}, "emg": {"data": EMG, "fs": 2000}},
        {"fs": 1500, "acc": ACC, "rec": {"data": EMG, "SamplingRate": 2000}},
        {"emg": EMG, "force": FORCE[::20], "fs_force": 100, "fs_emg": 2000},
        {"emg": EMG, "kinematics": ACC, "fs": 1500, "fsEMG": 2000},
        {"data": EMG, "Fs": 2000, "force_fs": 100, "stim_freq": 20, "firing_rate": 12},
        {"data": EMG, "info": {"acc": {"fs": 150}, "emg": {"fs": 2000}}},
        {"rec": {"signal": EMG}, "header": {"srate": "2000 Hz"}},
        {"data": EMG.T, "time": TIME_S},
        {"data": EMG, "dt": 0.0005, "force": FORCE, "unit": "N"},
        {"Time": np.tile(TIME_S, (9, 1)), "Values": EMG},
        {"emg": EMG, "eeg": waves(16, seed=3), "fs_khz": 2},
    ],
)
def test_the_rate_is_that_of_the_emg(tmp_path, save, variables):
    recording = read(saved(tmp_path, variables, save))
    assert recording.fs_hz == FS_HZ and holds(recording, EMG)


@pytest.mark.parametrize(
    ("variables", "question"),
    [
        ({"emg": EMG, "acc": {"data": ACC, "fs": 1500}}, "does not state the sampling rate"),
        ({"emg": EMG, "force": FORCE[::20], "fs_force": 100}, "does not state the sampling rate"),
        ({"emg": EMG, "fs": 2000, "srate": 1000}, "fs = 2000 Hz or srate = 1000 Hz"),
        ({"emg": EMG, "fs": 2000, "fs_new": 1000}, "fs = 2000 Hz or fs_new = 1000 Hz"),
        ({"emg": EMG, "fs": [2000, 100]}, "100 and 2000 Hz could be meant"),
        ({"emg": {"data": EMG}, "acc": ACC, "fs": 1500}, "fs = 1500 Hz could be meant"),
        ({"data": [TIME_S, *EMG], "fs": 1000}, "1000 Hz, but its time column gives 2000"),
    ],
)
def test_a_rate_that_may_be_anothers_is_asked_for(tmp_path, variables, question):
    path = saved(tmp_path, variables)
    with pytest.raises(InputError, match=question):
        read(path)
    assert holds(read(path, fs_hz=FS_HZ), EMG)


def test_an_hdf5_dataset_has_its_own_attributes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["signals"], file["torque"] = EMG / 1000, FORCE[::20]
        file["signals"].attrs.update(fs=2000, unit="mV", ied_cm=0.8)
        file["torque"].attrs.update(fs=100, unit="Nm")
    recording = emgbench.read(tmp_path / "a.h5")
    assert holds(recording, EMG) and (recording.fs_hz, recording.layout.ied_mm) == (2000, 8)
    assert (recording.force.fs_hz, recording.force.unit) == (100, "Nm")


def trials(**fields):
    return np.array([list(zip(*fields.values(), strict=True))], [(name, object) for name in fields])


@pytest.mark.parametrize(
    ("variables", "second"),
    [
        (
            {"trial": trials(emg=[EMG, SECOND], fs=[2000, 1000], force=[FORCE, -FORCE])},
            "trial(2).emg",
        ),
        (
            {"emg": cell([EMG, SECOND]), "fs": cell([2000, 1000]), "force": cell([FORCE, -FORCE])},
            "emg(2)",
        ),
        (
            {
                "emg1": EMG,
                "emg2": SECOND,
                "fs1": 2000,
                "fs2": 1000,
                "force1": FORCE,
                "force2": -FORCE,
            },
            "emg2",
        ),
        (
            {
                "pre": {"x": EMG, "fs": 2000, "force": FORCE},
                "post": {"x": SECOND, "fs": 1000, "force": -FORCE},
            },
            "post.x",
        ),
    ],
)
def test_each_trial_is_named_and_comes_with_its_own_rate_and_force(tmp_path, variables, second):
    path = saved(tmp_path, variables)
    first = read(path)
    assert holds(first, EMG) and first.fs_hz == 2000 and f"'{second}'" in said(first)
    assert [each.name for each in load_source(path, ReadOptions()).candidates][1:] == [second]
    for spelling in (second, second.replace("(", ".").replace(")", ""), 2):
        other = read(path, variable=spelling)
        assert holds(other, SECOND) and other.fs_hz == 1000
        assert [track.values[1000] for track in other.aux] == [np.float32(-FORCE[1000])]
    with pytest.raises(InputError, match="holds no 'third'; it holds '"):
        read(path, variable="third")


@pytest.mark.parametrize(
    "variables",
    [
        {f"channel{n + 7}": EMG[n] for n in (3, 0, 7, 1, 2, 6, 5, 4)} | {"fs": 2000},
        {"emg": cell(list(EMG)), "t": TIME_S},
        {
            f"trial1_Ch{n}": {"values": row / 1000, "interval": 5e-4, "units": "mV"}
            for n, row in enumerate(EMG)
        },
        {"data": EMG.T / 1000, "isi": 0.5, "isi_units": "ms", "labels": NAMES, "units": ["mV"] * 8},
        {"datablock1": {"data": EMG.T}, "sampfreq": 2000, "sources": NAMES, "units": ["uV"] * 8},
        {"Channels": NAMES, "Fs": [2000] * 8, "Time": [TIME_S] * 8, "Data": EMG / 1e6},
    ],
)
def test_channels_as_programs_export_them(tmp_path, variables):
    recording = read(saved(tmp_path, variables))
    assert recording.fs_hz == FS_HZ and holds(recording, EMG)


def test_delsys_rows_at_several_rates_are_each_offered(tmp_path):
    data = np.zeros((5, LENGTH))
    data[0], data[1:4, :1000], data[4, :100] = EMG[0] / 1e6, EMG[1:4, :1000] / 1e6, 1
    names = [*NAMES[:4], "Sensor: ACC.X"]
    path = saved(tmp_path, {"Channels": names, "Fs": [2000, 1000, 1000, 1000, 100], "Data": data})
    assert holds(read(path), EMG[1:4, :1000]) and "'2000Hz' (EMG 0)" in said(read(path))
    assert holds(read(path, variable="2000Hz"), EMG[:1]) and holds(read(path, variable=2), EMG[:1])


def test_labchart_blocks_with_their_units_and_comments(tmp_path):
    pieces = [*EMG[:2] / 1e6, FORCE[::10], *SECOND[:2, :500] / 1e3]
    ends = np.cumsum([piece.size for piece in pieces])
    variables = {
        "data": np.concatenate(pieces),
        "datastart": np.reshape([1, *ends[:-1] + 1, -1], (2, 3)).T,
        "dataend": np.reshape([*ends, -1], (2, 3)).T,
        "samplerate": [[2000, 1000], [2000, 1000], [200, 0]],
        "tickrate": [2000, 4000],
        "titles": ["Channel 1", "Channel 2", "Channel 3"],
        "unittext": ["V", "N", "mV"],
        "unittextmap": [[1, 3], [1, 3], [2, -1]],
        "com": [[-1, 2, 400, 1, 1]],
        "comtext": ["push"],
    }
    first, second = (read(saved(tmp_path, variables), variable=v) for v in (None, "block-2"))
    assert holds(first, EMG[:2]) and first.force.fs_hz == 200 and not first.events
    assert holds(second, SECOND[:2, :500]) and marks(second) == [(100, "push")]


def test_electrodes_that_all_drift_are_still_the_emg(tmp_path):
    drifting = EMG + 3000 * FORCE
    assert holds(read(saved(tmp_path, {"x1": EMG[:2, :200], "x2": drifting, "fs": 2000})), drifting)


def test_vectors_beside_a_matrix_are_tracks(tmp_path):
    recording = read(saved(tmp_path, {"data": EMG, "fs": 2000, "y": FORCE, "z": TRIGGER}))
    assert [(t.name, t.is_force) for t in recording.aux] == [("y", True), ("z", False)]


def test_version_4_and_a_string_object(tmp_path):
    savemat(tmp_path / "old.mat", {"emg": EMG, "fs": 2000.0}, format="4")
    assert holds(read(tmp_path / "old.mat"), EMG)

    def element(kind, content):
        return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)

    path = saved(tmp_path, {"emg": EMG, "fs": 2000})
    for name in (b"muscle", b"side"):
        held = element(6, struct.pack("<2I", 17, 0))
        held += b"".join(element(1, text) for text in (name, b"MCOS", b"string")) + element(14, b"")
        path.write_bytes(path.read_bytes() + element(14, held))
    assert "skipped muscle (a MATLAB string), side (a MATLAB string)" in said(read(path))


@pytest.mark.parametrize("form", [np.array, np.transpose, csc_matrix, lambda m: m.astype(bool)])
def test_firings_as_a_matrix_of_marks(tmp_path, form):
    marked = np.zeros((2, LENGTH))
    marked[0, [10, 200]] = marked[1, 30] = 1
    np.save(tmp_path / "emg.npy", EMG)
    path = saved(tmp_path, {"m": form(marked)})
    with pytest.raises(InputError, match="only firings"):
        read(path, fs_hz=FS_HZ)
    apart = read(tmp_path / "emg.npy", fs_hz=FS_HZ, firings=path)
    beside = read(saved(tmp_path, {"emg": EMG, "fs": 2000, "spikes": form(marked)}))
    for recording in (apart, beside):
        assert [unit.firings.tolist() for unit in recording.units] == [[10, 200], [30]]


def test_muedit2_in_both_forms_without_unpickling(tmp_path):
    class Tripwire:
        def __reduce__(self):
            return pytest.fail, ("unpickled",)

    path, plain = tmp_path / "a.npz", {"fsamp": 2000, "pulse_trains": np.abs(EMG[:2])}
    second = {"spike_times": [5, 9, 2], "spike_offsets": [0, 2, 3], "grid_names": '["SA8_10"]'}
    np.savez(path, **plain, **second, emg_data=EMG)
    assert [u.firings.tolist() for u in emgbench.read(path).units] == [[5, 9], [2]]
    np.savez(path, **plain, **second)
    with pytest.raises(InputError, match="only firings"):
        read(path)
    np.savez(path, **plain, discharge_times=np.array([Tripwire()]), emg_data=EMG)
    assert holds(read(path), EMG) and "save it again" in said(read(path))


@pytest.mark.parametrize("name", ["Force", "AUX 1"])
@pytest.mark.parametrize("target", ["same", "other"])
def test_muedit_with_the_emgs_amplitude_as_its_reference(tmp_path, name, target):
    envelope = np.convolve(np.abs(EMG).mean(axis=0), np.ones(200) / 200, "same")
    signal = {"data": EMG, "fsamp": 2000, "path": envelope, "auxiliary": [TRIGGER, FORCE]}
    signal |= {
        "target": envelope if target == "same" else FORCE,
        "auxiliaryname": cell(["B", name]),
    }
    assert read(saved(tmp_path, {"signal": signal})).force.name == name
    signal |= {"path": 0.9 * FORCE + 1, "target": FORCE}
    assert read(saved(tmp_path, {"signal": signal})).force.values[0] == np.float32(
        0.9 * FORCE[0] + 1
    )


def test_an_array_in_memory_in_the_forms_of_python():
    import pandas

    given = {"fs_hz": np.array([[2000]]), "ied_mm": np.float32(5)}
    own = EMG.astype(np.float32)
    for samples in (own, EMG.T, EMG.tolist(), pandas.DataFrame(EMG.T).assign(Torque=FORCE)):
        recording = emgbench.from_array(samples, grid=(4, 2), **given)
        assert recording.layout.channels.shape == (4, 2) and holds(recording, EMG)
        assert not np.shares_memory(recording.samples_uv, own)
    assert recording.force.name == "Torque"
    for options in ({"channels": range(3, 0, -1)}, {"grid": np.array([[3], [2], [1]])}):
        assert holds(emgbench.from_array(EMG, **given, **options), EMG[2::-1])
    assert emgbench.from_array(EMG, fs_hz=2000, grid="SA8_10").layout.ied_mm == 10


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (EMG, {"fs_hz": None}, "Pass fs_hz"),
        (EMG, {"fs_hz": "fast"}, "fs_hz must be a number, not 'fast'"),
        (EMG, {"grid": 8}, r"grid must be .*\(rows, columns\)"),
        (EMG, {"grid": (3, 2)}, "6 electrodes, but 8 channels"),
        (EMG, {"channels": [0, 1]}, "channels 1 to 8"),
        (EMG, {"channels": 3.5}, "channels must be"),
        (EMG, {"transpose": "no"}, "True or False"),
        ("a.mat", {}, "emgbench.read"),
        ([[1, 2], [3]], {}, "same length"),
        (EMG * 1j, {}, "real numbers"),
    ],
)
def test_a_wrong_argument_says_what_to_pass(samples, options, cause):
    with pytest.raises(InputError, match=cause):
        emgbench.from_array(samples, **{"fs_hz": 2000, "ied_mm": 5} | options)


def same(ours, theirs):
    if theirs.dtype.names:
        pairs = zip(cells(ours), theirs.ravel("F"), strict=True)
        return all(same(own[key], other[key]) for own, other in pairs for key in own)
    if theirs.dtype == object:
        return all(map(same, cells(ours), theirs.ravel("F"))) and ours.shape == theirs.shape
    if theirs.dtype.kind == "U":
        return "".join(cells(ours)) == "".join(theirs)
    return np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    "kind",
    [
        "3dmatrix",
        "cellnest",
        "emptycell",
        "matrix",
        "multi",
        "stringarray",
        "structarr",
        "structnest",
        "unicode",
    ],
)
def test_files_written_by_matlab_read_as_in_scipy(kind):
    paths = sorted(Path(scipy.io.matlab.__file__).parent.glob(f"tests/data/test{kind}_[67]*.mat"))
    if not paths:
        pytest.skip("SciPy was installed without its test data")
    for path in paths:
        with path.open("rb") as file:
            ours, theirs = load_variables(path.name, file), scipy.io.loadmat(path)
        assert ours.keys() == {key for key in theirs if key[0] != "_"}
        assert all(same(ours[key], theirs[key]) for key in ours)


@pytest.mark.parametrize("side", [0, 2])
def test_trials_along_a_third_side_are_no_grid(tmp_path, side):
    path = saved(tmp_path, {"emg": np.stack([EMG, SECOND], side), "fs": FS_HZ})
    assert holds(read(path), EMG) and "emg(2)" in said(read(path))
    assert holds(read(path, variable="emg(2)"), SECOND)
    grid = read(saved(tmp_path, {"emg": np.stack([EMG, 0.9 * EMG], side), "fs": FS_HZ}))
    assert sorted(grid.layout.channels.shape) == [2, 8]


@pytest.mark.parametrize(
    "facts",
    [
        {"fs": 2.0, "fs_unit": "kHz", "ied": 0.5, "ied_units": "cm"},
        {"fs": {"force": 100, "emg": 2000}, "ied": 5},
    ],
)
def test_a_rate_or_distance_with_its_unit_beside_it_or_in_a_struct(tmp_path, facts):
    recording = emgbench.read(saved(tmp_path, {"emg": EMG, "force": FORCE[::20]} | facts))
    assert (recording.fs_hz, recording.layout.ied_mm) == (FS_HZ, 5)

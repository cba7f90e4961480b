import re

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import emgbench
from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import WRITABLE, write_recording
from tests.real_data import real_file

SAMPLES = np.random.default_rng(0).standard_normal((6, 500)).astype(np.float32)


@pytest.mark.parametrize("matrix", [SAMPLES, SAMPLES.T])
def test_matrices_read_in_either_orientation(tmp_path, matrix):
    np.save(tmp_path / "a.npy", matrix)
    savemat(tmp_path / "a.mat", {"time": np.arange(500), "emg": matrix})
    for name in ("a.npy", "a.mat"):
        options = {"amplitude_unit": "mV", "channels": "4-2,6", "grid": "2x2"}
        recording = emgbench.read(tmp_path / name, fs_hz=1000, ied_mm=5, **options)
        assert recording.samples_uv == pytest.approx(1000 * SAMPLES[[3, 2, 1, 5]])
        assert recording.layout.channel_map == ((0, 2), (1, 3))
        with pytest.raises(InputError, match=r"--fs.*--ied"):
            emgbench.read(tmp_path / name)


@pytest.mark.parametrize("extension", [".emgb", ".mat", ".npz"])
def test_a_simulation_reads_back_whole(tmp_path, extension):
    before = emgbench.simulate("grid", duration_s=0.5, units=6)
    write_recording(before, tmp_path / f"a{extension}")
    after = emgbench.read(tmp_path / f"a{extension}")
    assert np.array_equal(after.samples_uv, before.samples_uv) and after.layout == before.layout
    assert [u.firings.tolist() for u in after.units] == [u.firings.tolist() for u in before.units]
    assert np.array_equal(after.force.values, before.force.values)
    assert np.array_equal(after.truth.iz_mm, before.truth.iz_mm)
    assert after.truth.settings == before.truth.settings


@pytest.mark.parametrize("extension", WRITABLE)
def test_a_truncated_file_is_named_or_salvaged(tmp_path, extension):
    path = tmp_path / f"cut{extension}"
    write_recording(emgbench.from_array(np.tile(SAMPLES, 8), fs_hz=1000, ied_mm=5), path)
    whole = path.read_bytes()
    for size in (0, 3, 130, *range(600, len(whole) - 50, len(whole) // 12)):
        path.write_bytes(whole[:size])
        try:
            notes = emgbench.read(path).notes
        except InputError as error:
            assert re.match(r"cut\.\w+ is (truncated|empty|not a rec|not whole)", str(error))
        else:
            assert extension == ".edf" and "cut short" in notes[0]


def test_missing_foreign_and_pickled_files(tmp_path):
    (tmp_path / "letter.mat").write_text("Dear colleague")
    np.save(tmp_path / "pickled.npy", np.array([{}], dtype=object))
    for name, cause in (
        ("no.mat", "Cannot open"),
        ("letter.mat", "not a rec"),
        ("pickled.npy", "plain"),
    ):
        with pytest.raises(InputError, match=cause):
            emgbench.read(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.emgb"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="No space"), atomic_write(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [item.read_bytes() for item in tmp_path.iterdir()] == [b"old"]


def test_otb_exports():
    recording = emgbench.read(real_file("vastus_grid.mat"))
    assert (recording.layout.rows, recording.layout.columns, recording.layout.ied_mm) == (13, 5, 8)
    assert [unit.firings.size for unit in recording.units] == [137, 154, 197, 293, 292]
    assert recording.units[0].firings[0] == 4990
    assert recording.force.values.max() == pytest.approx(26, abs=2)
    with pytest.raises(InputError, match="no EMG"):
        emgbench.read(real_file("formats/otb_force_only.mat"))


def test_a_version_7_3_matrix_with_its_rate(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["emg"], file["fs"] = SAMPLES.T, [[1000.0]]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = emgbench.read(tmp_path / "a.mat", ied_mm=5)
    assert recording.fs_hz == 1000 and np.array_equal(recording.samples_uv, SAMPLES)

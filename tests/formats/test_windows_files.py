"""What Windows does otherwise with files. Its behaviour is imitated, so these run everywhere."""

import errno
import os
import sys
import time
from pathlib import Path, PurePosixPath

import numpy as np
import pytest

import emgbench
from emgbench.errors import InputError
from emgbench.formats import windows_files
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source, recording_from
from emgbench.formats.writers import atomic, partial_files
from emgbench.formats.writers.atomic import atomic_write
from tests.formats import lab_samples
from tests.formats.waves import EMG, FS_HZ


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(windows_files, "IS_WINDOWS", True)


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"old")
    return path


def write(path):
    with atomic_write(path) as file:
        file.write(b"new")


def fail(monkeypatch, method, number, times=100, meanwhile=lambda: None):
    """Makes a method of Path fail with this error number, so many times."""
    real, left = getattr(Path, method), iter(range(times))

    def failing(path, *arguments, **keywords):
        if next(left, None) is None:
            return real(path, *arguments, **keywords)
        raise OSError(number, os.strerror(number), str(path))

    monkeypatch.setattr(Path, method, failing)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: meanwhile())


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("trial 10:30.csv", "no ':'"),
        ("why?.csv", r"no '\?'"),
        ("con.csv", "name con for a device"),
        ("AUX .tar.csv", "name AUX for a device"),
        ("com1.csv", "name com1 for a device"),
    ],
)
def test_a_name_that_windows_would_misread_is_refused(on_windows, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / name)
    assert not list(tmp_path.iterdir())
    write(tmp_path / f"{windows_files.portable_stem(name.removesuffix('.csv'))}.csv")


def test_other_names_are_taken(on_windows, monkeypatch):
    for name in ("control.csv", "aux_1.csv", "com10.csv", "pre con.csv", "Łęcka (2) 50%.csv"):
        assert not windows_files.objection_to(PurePosixPath(name))
        assert windows_files.portable_stem(name) == name
    assert "dot or space" in windows_files.objection_to(PurePosixPath("a.csv."))
    monkeypatch.setattr(windows_files, "IS_WINDOWS", False)
    assert not windows_files.objection_to(PurePosixPath("con:.csv"))


def test_a_file_that_is_open_for_a_moment_is_replaced(on_windows, monkeypatch, old):
    fail(monkeypatch, "replace", errno.EACCES, times=3)
    write(old)
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"new"]


@pytest.mark.parametrize("method", ["replace", "open"])
def test_a_file_that_stays_open_stays_as_it_is(on_windows, monkeypatch, old, method):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="close it there"):
        fail(patch, method, errno.EACCES)
        write(old)
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


def test_a_recording_that_the_other_program_saved_meanwhile_stays(on_windows, monkeypatch, old):
    fail(monkeypatch, "replace", errno.EACCES, times=1, meanwhile=lambda: np.savetxt(old, EMG))
    with pytest.raises(InputError, match="did not write"):
        write(old)
    assert np.loadtxt(old).shape == EMG.shape


def test_a_path_that_cannot_be_resolved_gets_one_sentence(monkeypatch, old):
    def realpath(path, **keywords):
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Cannot write"):
        patch.setattr(os.path, "realpath", realpath)
        write(old.with_name("b.csv"))


def test_a_path_that_is_too_long_is_called_so(on_windows, monkeypatch, tmp_path):
    deep = tmp_path / ("a" * 130) / ("b" * 130) / "a.csv"
    with pytest.raises(InputError, match="too long for Windows"):
        write(deep)
    with pytest.raises(InputError, match="too long for Windows"):
        emgbench.read(deep)
    with pytest.raises(InputError, match="No such file"):
        write(tmp_path / "missing" / "a.csv")


def test_partial_files_go_by_their_age(on_windows, tmp_path):
    here, elsewhere = partial_files._THIS_COMPUTER, "00000000"
    cases = {(here, 5): True, (here, 600): False, (elsewhere, 600): True, (elsewhere, 7200): False}
    paths = [tmp_path / f".{age_s}.{computer}-0123abcd.partial" for computer, age_s in cases]
    for path, (_, age_s) in zip(paths, cases, strict=True):
        path.touch()
        os.utime(path, (time.time() - age_s,) * 2)
    write(tmp_path / "a.csv")
    assert [path.exists() for path in paths] == list(cases.values())


def saved(path):
    emgbench.Workbench(emgbench.from_array(EMG, fs_hz=FS_HZ, ied_mm=5)).save(path)
    return path


@pytest.mark.parametrize(
    "make",
    [
        *(lambda at, end=end: saved(at / f"a.{end}") for end in ("edf", "emgb", "mat", "npz")),
        lambda at: lab_samples.intan(at / "a.rhd", np.arange(600), inputs=True),
        lambda at: lab_samples.intan_folder(at, per_channel=False),
        lambda at: lab_samples.brainvision(at / "a.vhdr"),
    ],
)
def test_an_opened_recording_holds_no_file(tmp_path, make):
    """Windows could neither replace, move nor delete one that is open or mapped into memory."""
    options = ReadOptions(ied_mm=5)
    recording = recording_from(source := load_source(make(tmp_path), options), options)
    if sys.platform == "linux":
        process = Path("/proc/self")
        held = [os.path.realpath(each) for each in (process / "fd").iterdir()]
        assert str(tmp_path) not in (process / "maps").read_text("utf-8") + " ".join(held)
    for path in tmp_path.iterdir():
        path.unlink()
    assert len(source.samples) >= recording.channel_count > 0

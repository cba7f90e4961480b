import gzip
import json
import os
import stat
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.errors import InputError
from emgbench.formats.writers.writing import WRITABLE, write_recording
from emgbench.progress import Cancelled
from emgbench.recording.damage import mark_damaged
from emgbench.recording.events import Event
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

SAMPLES = np.random.default_rng(0).normal(0, 100, (5, 4096))
RECORDING = Recording(SAMPLES, 2048, ElectrodeLayout.regular(5, 1, 5))
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and limits")


@pytest.fixture(params=WRITABLE)
def old(request, tmp_path):
    path = tmp_path / f"old{request.param}"
    path.write_bytes(b"old")
    return path


def is_untouched(path):
    return [item.read_bytes() for item in path.parent.iterdir()] == [b"old"]


def test_only_a_project_may_replace_its_source(old):
    recording = replace(RECORDING, source_files=(old,))
    if old.suffix == ".emgb":
        write_recording(recording, old)
        assert emgbench.read(old).channel_count == 5
    else:
        with pytest.raises(InputError, match="source file"):
            write_recording(recording, old.parent / ".." / old.parent.name / old.name)
        assert is_untouched(old)


def test_a_project_does_not_replace_the_recording_it_was_made_from(tmp_path):
    original, project = tmp_path / "trial.edf", tmp_path / "work.emgb"
    write_recording(RECORDING, original)
    emgbench.Workbench(original, ied_mm=5).save(project)
    bench = emgbench.Workbench(project)
    with pytest.raises(InputError, match="source file"):
        bench.save(original)
    bench.save(project)


@on_posix
def test_a_source_is_known_through_a_link(tmp_path):
    source, link = tmp_path / "source.mat", tmp_path / "link.emgb"
    source.write_bytes(b"old")
    link.symlink_to(source)
    with pytest.raises(InputError, match="source file"):
        write_recording(replace(RECORDING, source_files=(source,)), link)


def test_a_write_protected_file_stays(old):
    old.chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        write_recording(RECORDING, old)
    assert is_untouched(old)


def test_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "work.emgb").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        write_recording(RECORDING, tmp_path / "work.emgb")


@on_posix
def test_permissions_and_links_outlast_a_save(old):
    old.chmod(0o600)
    link = old.with_stem("link")
    link.symlink_to(old)
    write_recording(RECORDING, link)
    assert link.is_symlink() and old.stat().st_size > 1000
    assert stat.S_IMODE(old.stat().st_mode) == 0o600


def test_a_save_cancelled_at_the_last_moment_leaves_the_old_file(old):
    def progress(fraction):
        if fraction == 1:
            raise Cancelled

    with pytest.raises(Cancelled):
        write_recording(RECORDING, old, progress=progress)
    assert is_untouched(old)


FULL_DISK = """
import resource, sys
from pathlib import Path
from emgbench.errors import InputError
from tests.formats.test_writing import RECORDING, WRITABLE, write_recording

sys.dont_write_bytecode = True
for limit in (100, 3000, 30_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, 30_000))
    for extension in WRITABLE:
        try:
            write_recording(RECORDING, Path(sys.argv[1], "new" + extension))
        except InputError as error:
            print(error)
"""


@on_posix
def test_a_full_disk_gets_one_sentence_and_leaves_nothing(tmp_path, request):
    command = [sys.executable, "-c", FULL_DISK, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=request.config.rootpath)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("larger than the disk") == 3 * len(WRITABLE)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("x.json", ["units 2, 7", "names of units", "channel 3", "markers", "marks of damaged"]),
        ("x.edf", ["no motor units", "channel 3", "marks of damaged"]),
    ],
)
def test_an_export_says_what_it_drops(tmp_path, name, said):
    assert write_recording(RECORDING, tmp_path / name) == []
    units = (MotorUnit(2, [10, 400], "deep"), MotorUnit(7, [50]))
    rich = mark_damaged(replace(RECORDING, units=units, events=(Event(9),)), 5, 50)
    notes = " ".join(write_recording(rich, tmp_path / name, {"bad_channels": [3]}))
    assert [words for words in said if words not in notes] == []


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)])
def test_openhdemg_gets_the_empty_place_of_a_grid_without_a_model(tmp_path, rows):
    layout = ElectrodeLayout.from_map(np.array([[-1, 2], [0, 3], [1, 4]])[rows], 8)
    write_recording(replace(RECORDING, layout=layout), tmp_path / "x.json")
    top = json.loads(gzip.decompress((tmp_path / "x.json").read_bytes()))
    table = np.array(json.loads(top["RAW_SIGNAL"])["data"], float).T
    assert np.isnan(table[0]).all() and np.allclose(table[1:], SAMPLES)
    again = emgbench.read(tmp_path / "x.json")
    assert again.layout == layout and np.allclose(again.samples_uv, SAMPLES)


def test_a_recording_that_was_read_protects_its_file(tmp_path):
    source = tmp_path / "y.mat"
    write_recording(RECORDING, source)
    before = source.read_bytes()
    with pytest.raises(InputError, match="source file"):
        emgbench.Workbench(emgbench.read(source)).save(source)
    assert source.read_bytes() == before


def test_bad_channels_and_units_come_back_from_an_export(tmp_path):
    recording = replace(
        RECORDING, units=(MotorUnit(7, [50], "deep"),), events=(Event(9, "stimulus"),)
    )
    for name in ("x.edf", "x.json"):
        write_recording(recording, tmp_path / name, {"bad_channels": [3]})
        assert emgbench.read(tmp_path / name).rejected_channels == {2}
    assert emgbench.read(tmp_path / "x.json").units[0].label == "Unit 7 · deep"
    assert [(e.sample, e.kind) for e in emgbench.read(tmp_path / "x.edf").events] == [
        (9, "stimulus")
    ]

"""No writer loses work, whatever lies at its target, and our own outputs can be written again."""

import copy
import gzip
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import edfio
import h5py
import numpy as np
import pytest
import xlsxwriter
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.io import savemat

import emgbench
from emgbench import InputError, Workbench
from emgbench.cli.main import main
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import PROJECT_FORMATS, WRITABLE, write_recording
from emgbench.output.drawing import FIGURE_FORMATS, write_figure
from emgbench.output.spreadsheets import TABLE_FORMATS
from emgbench.output.tables import TABLES
from emgbench.recording.units import MotorUnit

SAMPLES = np.random.default_rng(0).normal(0, 100, (6, 2048))
UNITS = tuple(MotorUnit(n, np.arange(100 + 30 * n, 1900, 200)) for n in (1, 2, 3))
EARLIER_PROJECTS = sorted(Path(__file__).parents[1].glob("project/version_*.emgb"))


def day(seed, name="array"):
    samples = np.random.default_rng(seed).normal(0, 100, SAMPLES.shape)
    return replace(emgbench.from_array(samples, fs_hz=2048, ied_mm=5, name=name), units=UNITS)


def study():
    """Two days, a correction and a rejected track."""
    bench = Workbench(day(1, "day 1"))
    bench.add_recording(day(2, "day 2"))
    bench.delete_firings(1, [130])
    bench.link_units(2, 2)
    bench.decide_track(1, False)
    return bench


def command(*words):
    if main([str(word) for word in words]):
        raise InputError("The command refused.")


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file["emg"] = SAMPLES


def _workbook(path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write_column(0, 0, ["EMG 1", *SAMPLES[0, :200]])


def _npz(path):
    with path.open("wb") as file:
        np.savez(file, emg=SAMPLES)


def _cut_short(path):
    study().save(whole := path.with_suffix(".emgb"))
    path.write_bytes(whole.read_bytes()[:5000])


def _study_as(extension):
    def make(path):
        study().save(path.with_suffix(extension))
        path.with_suffix(extension).rename(path)

    return make


_OPENHDEMG = json.dumps({"FSAMP": "2048", "RAW_SIGNAL": json.dumps(SAMPLES.tolist())}).encode()
PRECIOUS = {
    "MATLAB": lambda path: savemat(path, {"emg": SAMPLES}, appendmat=False),
    "packed MATLAB": lambda p: savemat(p, {"emg": SAMPLES}, appendmat=False, do_compression=True),
    "HDF5": _hdf5,
    "NumPy": _npz,
    "EDF": lambda path: edfio.Edf([edfio.EdfSignal(row, 2048) for row in SAMPLES]).write(path),
    "openhdemg": lambda path: path.write_bytes(gzip.compress(_OPENHDEMG)),
    "any JSON": lambda path: path.write_text(json.dumps({"emg": SAMPLES.tolist()})),
    "a sidecar": lambda path: path.write_text('{"SamplingFrequency": 2048}'),
    "a table": lambda path: np.savetxt(path, SAMPLES.T, delimiter=",", header="a,b,c,d,e,f"),
    "a wide table": lambda path: np.savetxt(path, SAMPLES, "%d", delimiter=";"),
    "UTF-16": lambda path: np.savetxt(path, SAMPLES.T, encoding="utf-16"),
    "a workbook": _workbook,
    "bare samples": lambda path: SAMPLES.astype("<i2").tofile(path),
    "a damaged project": _cut_short,
    **{f"a study as {end}": _study_as(end) for end in PROJECT_FORMATS},
    **{each.stem: lambda path, each=each: shutil.copyfile(each, path) for each in EARLIER_PROJECTS},
}


@pytest.fixture(scope="module")
def writers(tmp_path_factory):
    """Each way to a file, with each extension that it takes."""
    bench = Workbench(day(3))
    bench.save(source := tmp_path_factory.mktemp("source") / "source.emgb")
    ways = [
        (lambda path: write_recording(bench.recording, path), WRITABLE),
        (bench.save, [*WRITABLE, ".toml", ".html", *FIGURE_FORMATS]),
        (lambda path: bench.save(path, "firings"), TABLE_FORMATS),
        (lambda path: write_figure(Figure((1, 1)), path), [".svg"]),
        (lambda path: command("convert", source, "-o", path), [".emgb", ".csv"]),
    ]
    return [(write, extension) for write, extensions in ways for extension in extensions]


@pytest.mark.parametrize("kind", PRECIOUS)
def test_no_writer_replaces_what_cannot_be_made_again(writers, tmp_path, kind):
    PRECIOUS[kind](original := tmp_path / "original.bin")
    content = original.read_bytes()
    for write, extension in writers:
        (path := tmp_path / f"target{extension}").write_bytes(content)
        # The first version does not tell corrections apart, so as an export it is only a recording.
        if not (kind == "version_1" and extension in (".mat", ".npz")):
            with pytest.raises(InputError):
                write(path)
            assert path.read_bytes() == content, extension
    assert not list(tmp_path.glob(".*"))


def test_a_short_sidecar_stays(tmp_path):
    (path := tmp_path / "sub-01_channels.tsv").write_text("name\ttype\nEMG1\tEMG\n")
    with pytest.raises(InputError, match="did not write"):
        Workbench(day(1)).save(path, "firings")


@pytest.mark.parametrize("what", TABLES)
def test_every_table_can_be_written_again(tmp_path, what, biceps):
    for extension in TABLE_FORMATS:
        for _ in range(2):
            biceps.save(tmp_path / f"table{extension}", what)


@pytest.fixture(scope="module")
def biceps():
    bench = Workbench(emgbench.simulate(duration_s=1, rows=6, units=1, known_units=1))
    bench.measure(start_s=0.3, end_s=0.4)
    return bench


def test_every_other_output_replaces_its_own_kind_and_a_placeholder(tmp_path):
    channel_map = "; ".join(" ".join(map(str, row)) for row in np.arange(1, 129).reshape(16, 8))
    wide = tmp_path / "wide.npy"
    np.save(wide, np.random.default_rng(0).normal(0, 50, (128, 600)))
    benches = {".toml": Workbench(wide, fs_hz=2048, ied_mm=4, grid=channel_map)}
    for extension in (*WRITABLE, ".toml"):
        (path := tmp_path / f"output{extension}").write_text("to be replaced")
        for bench in (Workbench(day(1)), *[benches.get(extension, Workbench(day(2)))] * 2):
            before = path.stat().st_ino
            bench.save(path)
            assert path.stat().st_ino != before
    for extension in FIGURE_FORMATS:
        for size in (1, 2):
            write_figure(Figure((size, 1)), tmp_path / f"figure{extension}")


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    savemat(path := tmp_path / "raw" / "r.mat", {"emg": SAMPLES.T, "fs": 2048, "ied": 5})
    return path


def test_a_command_may_be_run_again_with_other_options(raw, tmp_path):
    project = tmp_path / "p.emgb"
    for options in ([], ["--channels", "1-4"], ["--amplitude-unit", "mV"], ["--band", "10-400"]):
        command("convert", raw, "--ied", 5, *options, "-o", project)
    assert emgbench.read(project).channel_count == 6
    for seed in (1, 2):
        options = ("--set", "duration_s=0.5", "--set", "units=1", "--seed", seed)
        command("simulate", "biceps", *options, "-o", tmp_path / "simulated.emgb")


def test_the_only_copy_of_a_recording_stays(raw, tmp_path):
    command("convert", raw, "--ied", 5, "-o", project := tmp_path / "p.emgb")
    other = raw.rename(raw.with_name("other.mat"))
    with pytest.raises(InputError, match="2 of 6 channels"):
        Workbench(other, ied_mm=5, channels="1-4").save(project)
    with pytest.raises(InputError, match=r"the samples of r\.mat"):
        Workbench(day(1)).save(project)


def test_a_raw_recording_stays_when_its_project_has_forgotten_it(raw):
    Workbench(raw, ied_mm=5).save(project := raw.with_suffix(".emgb"))
    Workbench(project).save(project)
    with pytest.raises(InputError, match="did not write"):
        Workbench(project).save(raw)


def test_some_channels_do_not_replace_their_project(raw):
    Workbench(raw, ied_mm=5).save(project := raw.with_suffix(".emgb"))
    with pytest.raises(InputError, match="2 of 6 channels"):
        Workbench(project, channels="1-4").save(project)
    Workbench(project, channels="6-1").save(project)


def test_a_recording_may_be_removed_on_purpose_but_not_its_channels(tmp_path):
    study().save(path := tmp_path / "study.emgb")
    bench = Workbench(path)
    bench._project.remove(1)
    bench.save(path)
    fewer = emgbench.from_array(bench.recording.samples_uv[:4], fs_hz=2048, ied_mm=5)
    bench._project.put(0, Workbench(fewer)._workspace)  # as the window's layout dialog does
    with pytest.raises(InputError, match="2 of 6 channels"):
        bench.save(path)


def test_track_adds_a_day_to_its_study_once(tmp_path, capsys):
    study().save(path := tmp_path / "study.emgb")
    Workbench(day(3)).save(third := tmp_path / "day3.emgb")
    assert main(["track", str(third), str(path), "-o", str(path)]) == 2
    assert "the samples of day 2, corrections of units, decisions" in capsys.readouterr().err
    for _ in range(2):
        command("track", path, third, "-o", path)
    bench = Workbench(path)
    assert [each.name for each in bench.recordings] == ["day 1", "day 2", "day3.emgb"]
    assert 130 not in bench.recordings[1].unit(1).firings
    assert [link.units[:2] for link in bench._project.links if link.decision] == [(2, 2)]


def test_an_export_follows_its_project_but_keeps_corrections_from_a_raw_file(tmp_path):
    for firing in (130, 330):
        bench = Workbench(day(1))
        bench.delete_firings(1, [firing])
        bench.save(path := tmp_path / "export.mat")
    with pytest.raises(InputError, match="corrections"):
        Workbench(day(1)).save(path)


EDITS = {
    "delete a firing": lambda bench: bench.delete_firings(1, [330]),
    "add a firing": lambda bench: bench.add_firings(2, [20]),
    "name a unit": lambda bench: bench.rename_unit(1, "deep"),
    "delete a unit": lambda bench: bench.delete_unit(3),
    "mark a channel": lambda bench: setattr(bench, "bad_channels", [2]),
    "mark a stretch": lambda bench: bench.mark_damaged(0.1, 0.2),
    "add a window": lambda bench: bench.measure(start_s=0.3, end_s=0.35, method="spectral-dip"),
    "accept a track": lambda bench: bench.link_units(1, 1),
}
some_edits = st.sets(st.sampled_from(list(EDITS)), max_size=3)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """A project of two days without any work, its file, and that file's content."""
    start = Workbench(day(1, "day 1"))
    start.add_recording(day(2, "day 2"))
    start.save(path := tmp_path_factory.mktemp("shared") / "p.emgb")
    return Workbench(path), path, path.read_bytes()


def again(bench):
    """As if its file were opened once more, which would take far longer."""
    other = copy.copy(bench)
    other._project = bench._project.copy()
    other._project.seen = dict(bench._project.seen)
    return other


@settings(max_examples=15, phases=[Phase.generate])
@given(some_edits, some_edits)
def test_of_two_people_with_one_project_neither_loses_an_edit(opened, first, second):
    start, path, content = opened
    path.write_bytes(content)
    one, other = again(start), again(start)
    for bench, edits in ((one, first), (other, second)):
        for name in sorted(edits):
            EDITS[name](bench)
    one.save(path)
    if first <= second:
        other.save(path)
    else:
        saved = path.read_bytes()
        with pytest.raises(InputError, match="has changed since it was read"):
            other.save(path)
        assert path.read_bytes() == saved


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_taken_back_only_by_whoever_opened_the_project(opened, tmp_path, edit):
    def fresh():
        return again(opened[0])

    for _ in range(2):  # a script that is run again
        EDITS[edit](bench := fresh())
        bench.save(path := tmp_path / "p.emgb")
    with pytest.raises(InputError, match="never changed for less"):
        fresh().save(path)
    bench.undo()
    bench.save(path)
    fresh().save(path)


def test_a_recording_that_appears_during_the_writing_stays(tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(InputError, match="did not write"), atomic_write(path):
        np.savetxt(path, SAMPLES)
    assert np.loadtxt(path).shape == SAMPLES.shape


WRITE_AND_WAIT = """
import sys
from pathlib import Path
from emgbench.formats.writers.atomic import atomic_write
with atomic_write(Path(sys.argv[1])) as file:
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.skipif(os.name != "posix", reason="Windows goes by the file's age")
def test_a_partial_file_goes_once_its_run_is_killed(tmp_path):
    def left_after_a_write():
        with atomic_write(tmp_path / "other.csv"):
            pass
        return len(list(tmp_path.glob(".*.partial")))

    run = [sys.executable, "-c", WRITE_AND_WAIT, tmp_path / "a.csv"]
    with subprocess.Popen(run, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        (partial,) = tmp_path.iterdir()
        os.utime(partial, (0, 0))
        assert left_after_a_write() == 1
        os.utime(partial)
        writer.kill()
    assert left_after_a_write() == 0


def test_a_partial_file_from_elsewhere_goes_once_it_is_old(tmp_path):
    old = [".a.emgb.0123abcd.partial", ".a.emgb.00000000-0123abcd.partial", ".download.partial"]
    fresh = [".b.emgb.0123abcd.partial", ".b.emgb.00000000-0123abcd.partial"]
    for name in old + fresh:
        (tmp_path / name).touch()
    for name in old:
        os.utime(tmp_path / name, (time.time() - 7200,) * 2)
    with atomic_write(tmp_path / "a.csv"):
        pass
    assert {path.name for path in tmp_path.glob(".*")} == {*fresh, ".download.partial"}

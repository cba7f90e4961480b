from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.project.project import Link
from emgbench.recording.events import Event
from emgbench.recording.recording import AuxTrack


@pytest.fixture(scope="module")
def trials():
    force = AuxTrack("Load", "N", 10.0, np.r_[np.full(5, 2.0), np.full(15, 52.0)])
    return [
        replace(
            emgbench.simulate(duration_s=2, known_units=3, seed=n), name=f"trial {n}", aux=(force,)
        )
        for n in (1, 2)
    ]


@pytest.fixture
def bench(trials):
    """Two recordings, of which units 1 and 2 are linked crosswise; the second is selected."""
    bench = emgbench.Workbench(replace(trials[0], events=(Event(7, "stimulus", "=first"),)))
    bench.measure(unit=1)
    assert bench.add_recording(trials[1], band=(30, 400)) == 2
    bench._project.set_links([Link((1, 2), 0.7), Link((2, 1), 0.5, "doubtful", "accepted")])
    return bench


def test_one_history_serves_every_recording(bench):
    bench.bad_channels = [3]
    bench.select_recording(1)
    bench.rename_unit(1, "large")
    assert list(bench.results) == ["Unit 1 · large"] and bench.bad_channels == []
    bench.undo()
    bench.undo()
    assert bench.recording.name == "trial 2" and bench.bad_channels == []
    bench.undo()
    bench.undo()
    assert len(bench.recordings) == 1 and list(bench.results) == ["Unit 1"]
    for _ in range(4):
        bench.redo()
    assert bench.recordings[0].unit(1).name == "large" and len(bench._project.links) == 2


def test_links_go_with_their_units_and_come_back_with_them(bench):
    project = bench._project
    bench.delete_firings(2, bench.recording.unit(2).firings[:2])
    assert len(project.links) == 2
    bench.delete_unit(2)
    assert [link.units for link in project.links] == [(2, 1)]
    bench.undo()
    project.remove(0)
    assert project.links == () and bench.recording.name == "trial 2"
    with pytest.raises(emgbench.InputError, match="at least one"):
        project.remove(0)
    bench.undo()
    project.active.set_units(project.workspaces[0].state.recording.units, is_new=True)
    assert project.links == ()


@pytest.mark.parametrize("extension", [".emgb", ".mat", ".npz"])
def test_everything_comes_back_from_the_file(bench, tmp_path, extension):
    bench.mark_damaged(0.5, 0.75, [9])
    bench.mark_sound(1, 1.5)
    bench.set_force("load", "auto", 200)
    window = bench.measure(epoch_s=0.5)
    bench.save(path := tmp_path / f"study{extension}")
    again = emgbench.Workbench(path)
    assert again._project.links == bench._project.links and "2 recordings" in again.warnings[-1]
    assert list(again.results) == ["Unit 1"]
    for read, saved in zip(again.recordings, bench.recordings, strict=True):
        assert np.array_equal(read.samples_uv, saved.samples_uv)
        for key in ("name", "events", "damage", "cleared"):
            assert getattr(read, key) == getattr(saved, key)
    again.select_recording(2)
    assert (again.recording.force.offset, again.recording.force.maximum) == (2, 200)
    assert again.results["Window 1"].parts == window.parts
    assert emgbench.read(path, array=2).name == "trial 2"


def test_a_command_on_one_recording_keeps_the_others(bench, tmp_path):
    bench.save(path := tmp_path / "study.emgb")
    options = ["--array", "2", "--bad-channels", "4-5", "-o", str(tmp_path / "copy.emgb")]
    assert main(["convert", str(path), *options]) == 0
    again = emgbench.Workbench(tmp_path / "copy.emgb", array=2)
    assert (len(again.recordings), len(again._project.links), again.bad_channels) == (2, 2, [4, 5])


def test_the_command_line_overrules_bad_channels_and_marks_damage(trials, tmp_path, answer, capsys):
    samples = trials[0].samples_uv.copy()
    samples[1] = 0
    emgbench.Workbench(replace(trials[0], samples_uv=samples)).save(path := tmp_path / "a.emgb")
    for options, bad in (("", [2]), ("--bad-channels 5,7", [2, 5, 7]), ("--good-channels 2", [])):
        assert answer("info", path, options)["bad_channels"] == bad
    tracked = answer("cv", path, "--epoch 0.5 --damaged 0.5-1")
    assert [e["reason_code"] for e in tracked["estimates"]] == [None, "damaged", None, None]
    assert "0.50–1.00 s" in tracked["notes"][0]
    for options, cause in (("--damaged 5-6", "holds none"), ("--sound soon", "FROM-TO")):
        assert main(["cv", str(path), *options.split()]) == 2 and cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_report_covers_every_recording_unless_one_is_chosen(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("emgbench.output.report.pictures_of", lambda analysis: {})
    bench.save(path := tmp_path / "study.emgb")
    command = ["report", str(path), "-o", str(report := tmp_path / "a.html"), "--unit", "1"]
    assert main([*command, "--method", "mle", "--band", "25-450"]) == 0
    page = report.read_text("utf-8")
    assert "<h1>Recording 2: trial 2" in page and "<h2>Tracked units" in page
    assert page.count("<h2>Methods") == page.count("filtered (25–450 Hz") == 2
    assert main([*command, "--method", "mle", "--array", "2"]) == 0
    assert "trial 1" not in (page := report.read_text("utf-8")) and "30–400 Hz" in page


def test_what_was_made_of_part_of_a_project_does_not_replace_it(bench, trials, tmp_path):
    bench.save(several := tmp_path / "several.emgb")
    emgbench.Workbench(trials[0]).save(plain := tmp_path / "plain.emgb")
    for path, part in (
        (several, emgbench.read(several)),
        (several, emgbench.read(several, array=2)),
        (plain, emgbench.read(plain, band=(20, 400))),
        (plain, emgbench.compensate(plain)),
    ):
        with pytest.raises(emgbench.InputError, match="never changed"):
            emgbench.Workbench(part).save(path)
    assert emgbench.Workbench(emgbench.read(plain)).save(plain) == []
    assert emgbench.Workbench(several).save(several) == []


def test_python_takes_natural_forms_and_says_what_else_to_pass(bench):
    for channels, bad in ((3, [3]), ("2-3", [2, 3]), (np.array([5]), [5]), ([], [])):
        bench.bad_channels = channels
        assert bench.bad_channels == bad
    assert bench.to_dataframe("tracks")["track"].tolist() == [1, 1, 2, 2]
    samples = bench.recording.samples_uv
    for call, advice in (
        (lambda: bench.set_filters(band=20), "low, high"),
        (lambda: bench.set_filters(notch_hz="50"), "a number"),
        (lambda: bench.add_firings(1, None), "sample numbers"),
        (lambda: bench.to_dataframe("everything"), "choose from"),
        (lambda: emgbench.read(bench.recording), "path"),
        (lambda: emgbench.estimate_cv(samples.T, 2048, 5), "transposed"),
        (lambda: emgbench.estimate_cv(samples, "2048", 5), "fs_hz"),
    ):
        with pytest.raises(emgbench.InputError, match=advice):
            call()


def test_stimuli_are_not_called_damage_where_their_m_waves_are_measured(tmp_path, capsys):
    recording = emgbench.simulate("stimulation", duration_s=1)
    emgbench.Workbench(recording).save(path := tmp_path / "a.emgb")
    for options, is_called in ((["--evoked"], False), ([], True)):
        assert main(["cv", str(path), *options]) == 0
        assert ("stimulus artefact" in capsys.readouterr().err) == is_called

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.measure.questions import BurstsQuestion, EvokedQuestion, SpanQuestion
from emgbench.project.recipe import Recipe, load_recipe, parse_recipe
from emgbench.project.setup import Setup
from emgbench.recording.recording import AuxTrack
from emgbench.study import fingerprint
from emgbench.study.finding import recordings_in
from emgbench.study.jobs import analysis
from emgbench.study.run import run_batch
from tests.study.helpers import rows_in, simulate

VERSION_1 = Path(__file__).with_name("recipe_version_1.toml")


@pytest.mark.slow
def test_namesakes_a_bad_file_and_a_rerun(tmp_path, capsys, quickly):
    data, out = tmp_path / "data", tmp_path / "data" / "out"
    simulate(data / "a" / "trial.npz", 3.5)
    second = simulate(data / "b" / "trial.npz", 4.5)
    (data / "broken.mat").write_bytes(b"MATLAB 5.0")
    command = ["batch", str(data), "-o", str(out), "--jobs", "2"]
    assert main(command) == 1
    assert "broken.mat is truncated" in capsys.readouterr().err
    assert "truncated" in rows_in(out, "failures.csv")[0]["reason"]
    rows = rows_in(out)
    assert [float(row["cv_m_s"]) for row in rows] == pytest.approx([3.5, 4.5], rel=0.04)
    for row in rows:
        opened = emgbench.Workbench(out / row["project"]).results[row["selection"]]
        assert opened.estimate.cv_m_s == pytest.approx(float(row["cv_m_s"]), rel=1e-6)
        assert (out / row["project"]).with_suffix(".html").exists()
    (data / "broken.mat").unlink()
    simulate(second, 5.0)
    assert main(command) == 0 and "1 analysed, 1 unchanged, 0 failed" in capsys.readouterr().out
    again = rows_in(out)
    assert again[0] == rows[0] and float(again[1]["cv_m_s"]) == pytest.approx(5, rel=0.04)
    assert not (out / "failures.csv").exists()


def test_a_project_in_the_output_folder_is_never_overwritten(tmp_path, quickly):
    source = simulate(tmp_path / "trial.emgb", 4)
    before = source.read_bytes()
    assert main(["batch", str(source), "-o", str(tmp_path), "--epoch", "0.5", "--to", "1"]) == 0
    assert source.read_bytes() == before
    assert [row["part"] for row in rows_in(tmp_path)] == ["whole", "epoch", "epoch"]


def test_a_corrected_project_outlasts_a_change_of_its_file(tmp_path, capsys, quickly):
    simulate(tmp_path / "trial.npz", 4)
    command = ["batch", str(tmp_path), "-o", str(tmp_path), "--epoch"]
    assert main([*command, "1"]) == main([*command, "0.5"]) == 0
    assert not (tmp_path / "edited").exists()
    bench = emgbench.Workbench(tmp_path / "trial.emgb")
    bench.bad_channels = [2]
    bench.save(tmp_path / "trial.emgb")
    simulate(tmp_path / "trial.npz", 4.5)
    assert main([*command, "1"]) == 0 and "stays as it is" in capsys.readouterr().err
    whole, *_ = rows_in(tmp_path)
    assert (whole["bad_channels"], whole["epoch_s"]) == ("2", "1.0")
    assert float(whole["cv_m_s"]) == pytest.approx(4, rel=0.04)
    assert main([*command, "1"]) == 0 and "0 analysed, 1 unchanged" in capsys.readouterr().out


def test_a_recipe_repeats_the_workbenchs_numbers(tmp_path, quickly):
    source = simulate(tmp_path / "a.npz", 4, known_units=1, duration_s=4, ramp_s=1)
    bench = emgbench.Workbench(source, flip_rows=True, band=(25.5, 450), notch_hz=None)
    start_s, end_s = bench.plateau()
    window = bench.measure(
        start_s=start_s, end_s=end_s, epoch_s=0.7, method="beamforming", reference=1
    )
    unit = bench.measure(unit=1, electrodes=(2, 8), usual_change_percent=None)
    bench.save(tmp_path / "r.toml")
    assert "plateau = true" in (tmp_path / "r.toml").read_text("utf-8")
    assert not emgbench.batch([source], tmp_path / "out", recipe=tmp_path / "r.toml").failures
    expected = [e.cv_m_s for e in (window.estimate, *window.parts, unit.estimate)]
    assert [float(row["cv_m_s"]) for row in rows_in(tmp_path / "out")] == pytest.approx(
        expected, rel=1e-6
    )


def test_a_version_1_recipe_opens_whole(tmp_path):
    recipe = load_recipe(VERSION_1)
    assert (recipe.read.channels, recipe.filters) == (
        "14-9,16,15",
        {"band_hz": (10, 450), "notch_hz": None},
    )
    assert recipe.find_units.parameters().max_error == 0.3 and recipe.units.method == "template"
    assert [(w.plateau, w.question.electrodes) for w in recipe.windows] == [
        (True, None),
        (False, (3, 8)),
    ]
    assert dict(recipe.windows[1].question.settings) == {"reference": 2}
    assert parse_recipe(recipe.as_toml()) == recipe
    (tmp_path / "notepad.toml").write_bytes(
        VERSION_1.read_text("utf-8").replace("\n", "\r\n").encode("utf-16")
    )
    assert load_recipe(tmp_path / "notepad.toml") == recipe


def test_a_version_2_recipe_opens_whole():
    recipe = load_recipe(VERSION_1.with_name("recipe_version_2.toml"))
    assert (recipe.read.grid, recipe.read.variable, recipe.read.array) == ("13x5", "trial(2)", 1)
    assert recipe.filters == {"band_hz": (20, 450), "notch_hz": 50}
    assert recipe.setup == Setup("3,7-9", "12", ("1-1.5:4",), ("6-7",), "Load", "auto", 350)
    assert (recipe.find_units.method, recipe.find_units.end_s) == ("convolutive", 20)
    units = recipe.units
    assert (units.method, units.plateau, units.plain_average) == ("fibre-model", True, True)
    assert [(w.plateau, type(w.question)) for w in recipe.windows] == [
        (True, SpanQuestion),
        (False, EvokedQuestion),
        (False, BurstsQuestion),
    ]
    span, evoked, bursts = (window.question for window in recipe.windows)
    assert (span.epoch_s, evoked.epoch_s) == (0.5, 1)
    assert (evoked.track, bursts.track) == ("Trigger", "Angle")
    assert recipe.list_firings and parse_recipe(recipe.as_toml()) == recipe


def test_a_version_3_recipe_opens_whole():
    recipe = load_recipe(Path(__file__).with_name("recipe_version_3.toml"))
    assert (recipe.zones.method, dict(recipe.zones.settings)) == ("nom", {"stages": 2})
    assert dict(recipe.read.reader_settings) == {"gain": 2.5}
    first, second, evoked = (window.question for window in recipe.windows)
    assert (first.end_s, second.start_s, evoked.m_wave_ms) == (4, 6, (3, 25))
    assert parse_recipe(recipe.as_toml()) == recipe


def test_a_recipe_keeps_the_choice_of_force_and_reads_each_files_own_rest(tmp_path):
    ramp = np.r_[np.zeros(10), np.full(20, 50.0)]
    aux = (AuxTrack("Force", "N", 20, ramp, True), AuxTrack("Grip", "N", 20, ramp + 2))
    bench = emgbench.Workbench(replace(emgbench.simulate(duration_s=1.5), aux=aux))
    for offset, maximum, setup in (
        (None, None, Setup(force_track="Grip")),
        ("auto", 200, Setup(force_track="Grip", force_offset="auto", max_force=200)),
        (1.5, 200, Setup(force_track="Grip", force_offset=1.5, max_force=200)),
    ):
        bench.set_force("Grip", offset, maximum)
        bench.save(tmp_path / "r.toml")
        assert load_recipe(tmp_path / "r.toml").setup == setup


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version = 99\nnew = 1", "newer"),
        ("[[windows]]\nepoch = 1", "no entry 'epoch'"),
        ('[[windows]]\nepoch_s = "long"', "epoch_s cannot be"),
        ('[units]\nmethod = "guess"', "no method 'guess'"),
        ("[read", "not TOML"),
    ],
)
def test_a_faulty_recipe_is_named_before_any_work(tmp_path, capsys, text, cause):
    (tmp_path / "r.toml").write_text(text)
    assert (
        main(["batch", "a.mat", "-o", str(tmp_path / "out"), "--recipe", str(tmp_path / "r.toml")])
        == 2
    )
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_workers_load_plug_ins_and_notice_when_one_changes(tmp_path):
    source, plugin = simulate(tmp_path / "a.npz", 4), tmp_path / "mine.py"
    command = [sys.executable, "-m", "emgbench", "batch", str(source), "-o", str(tmp_path / "out")]
    command += ["--plugin", str(plugin), "--method", "mine"]
    for value in (3.95, 4.05):
        plugin.write_text(
            "import emgbench\nprint('loaded')\n"
            "@emgbench.cv_method('mine', title='My own', citation='Own A. A method. 2020.')\n"
            f"def mine(signals, fs_hz, ied_mm):\n    return {value}\n"
        )
        assert "1 analysed" in subprocess.run(command, capture_output=True, text=True).stdout
        assert float(rows_in(tmp_path / "out")[0]["cv_m_s"]) == pytest.approx(value)
    report = (tmp_path / "out" / "a.html").read_text("utf-8")
    assert "(a plug-in)" in report and "<p>Own A. A method. 2020.</p>" in report


@pytest.mark.slow
def test_changed_code_data_or_libraries_and_force_analyse_again(tmp_path, monkeypatch, quickly):
    package, versions = tmp_path / "package", {"numpy": "2.0"}
    package.mkdir()
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    monkeypatch.setattr(fingerprint, "code_digest", fingerprint.code_digest.__wrapped__)
    monkeypatch.setattr(analysis, "software_digest", fingerprint.software_digest.__wrapped__)
    monkeypatch.setattr(fingerprint.metadata, "version", lambda name: versions.get(name, "1"))
    source = simulate(tmp_path / "a.npz", 4)

    def is_analysed(**more):
        return bool(run_batch([source], tmp_path / "out", Recipe(), **more).analysed)

    assert [is_analysed(), is_analysed(), is_analysed(force=True)] == [True, False, True]
    (package / "__pycache__").mkdir()
    (package / "__pycache__" / "a.pyc").write_text("1")
    assert not is_analysed()
    for name in ("mle.py", "grids.json"):
        (package / name).write_text("1")
        assert is_analysed()
    versions["numpy"] = "2.1"
    assert [is_analysed(), is_analysed()] == [True, False]


def test_wildcards_are_expanded_and_macos_companions_ignored(tmp_path):
    folder = tmp_path / "[2024]"
    folder.mkdir()
    for name in ("a.otb+", "b.otb+", "._a.otb+", "c.mat"):
        (folder / name).touch()
    wanted, out = [folder / "a.otb+", folder / "b.otb+"], tmp_path / "out"
    assert recordings_in([folder / "*.otb+"], out) == wanted
    assert recordings_in(sorted(folder.glob("*.otb+")), out) == wanted
    assert recordings_in([folder], out) == [*wanted, folder / "c.mat"]
    with pytest.raises(emgbench.InputError, match="No file matches"):
        recordings_in([folder / "*.edf"], out)

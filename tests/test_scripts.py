import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.project.recipe import parse_recipe

ROOT = Path(__file__).parents[1]
WITHOUT_QT = "import runpy, sys; sys.modules['PySide6'] = None; runpy.run_path(sys.argv.pop())"


def example(name, folder):
    command = [sys.executable, "-c", WITHOUT_QT, str(ROOT / "resources" / name)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode(errors="replace")


@pytest.mark.slow
def test_the_example_of_single_units(tmp_path):
    values = [
        float(cv) for cv in re.findall(r": ([\d.]+) m/s", example("single_unit_cv.py", tmp_path))
    ]
    assert len(values) >= 4 and np.median(values) == pytest.approx(4.1, abs=0.3)
    assert (tmp_path / "units.xlsx").exists()


@pytest.mark.slow
def test_the_example_of_fatigue(tmp_path):
    slope = re.search(r"cv_m_s: .* ([-+.\d]+)%", example("fatigue.py", tmp_path))[1]
    assert float(slope) == pytest.approx(-0.4, abs=0.15)
    assert (tmp_path / "fatigue.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_example_of_a_cohort(tmp_path):
    values = [float(line.split()[-2]) for line in example("cohort.py", tmp_path).splitlines()]
    assert values == pytest.approx([3.6, 4.2, 4.8], rel=0.1)


def test_a_scripts_edits_and_results_come_back_from_its_project(tmp_path, capsys):
    bench = emgbench.Workbench(emgbench.simulate(duration_s=4), band=(30, 400))
    first = bench.recording.unit(1).firings
    bench.bad_channels = [16]
    bench.delete_firings(1, first[:3])
    bench.add_firings(1, first[:1])
    bench.rename_unit(1, "large")
    bench.merge_units(4, 5)
    bench.undo()
    bench.delete_unit(2)
    unit, window = bench.measure(unit=1), bench.measure(start_s=1, epoch_s=1, method="ridges")
    bench.save(tmp_path / "work.emgb")
    again = emgbench.Workbench(tmp_path / "work.emgb")
    assert again.bad_channels == [16] and [u.number for u in again.recording.units] == [1, 3, 4, 5]
    assert again.results["Unit 1 · large"].parts == unit.parts
    assert again.results["Window 1"].parts == window.parts
    again.restore_units()
    assert (
        np.array_equal(again.recording.unit(1).firings, first) and len(again.recording.units) == 5
    )


def test_a_script_asks_what_the_window_can():
    recording = emgbench.simulate(duration_s=4, known_units=2)
    bench = emgbench.Workbench(recording)
    similar = bench.find_similar(int(recording.units[0].firings[9]) + 14)
    bench.update_filter(similar.number)
    first, _, found = bench.unit_table()
    assert found.result.estimate.cv_m_s == pytest.approx(first.result.estimate.cv_m_s, rel=0.02)
    assert len(bench.compare_units()) == 3 and bench.components(components=4).shape == (4, 8192)
    assert bench.zones()[0].position_mm == pytest.approx(26, abs=2)
    assert bench.fibre_angle().status == "refused" and len(bench.compare_methods(unit=1)) == 5
    bench.set_filters(band=None, notch_hz=50)
    assert bench.measure(unit=1).estimate.cv_m_s != first.result.estimate.cv_m_s
    for wrong in (
        lambda: bench.add_firings(1, [10**6]),
        lambda: bench.merge_units(1, 1),
        lambda: bench.find_similar(5, 2),
    ):
        with pytest.raises(emgbench.InputError):
            wrong()


@pytest.mark.slow
def test_the_commands_and_the_recipe_in_the_manual_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(
        r"^\.venv/bin/emgbench (.+)", (ROOT / "README.md").read_text("utf-8"), re.M
    )
    assert len(commands) >= 3 and not any(main(command.split()) for command in commands)
    printed = re.search(r"^1 +\S+ +([\d.]+) .* ok", capsys.readouterr().out, re.M)[1]
    true_m_s = emgbench.read("biceps.emgb").truth.units[0].cv_m_s.mean()
    assert float(printed) == pytest.approx(true_m_s, rel=0.02)
    studies = (ROOT / "docs" / "reference" / "studies.md").read_text("utf-8")
    recipe = parse_recipe(re.search(r"```toml(.*?)```", studies, re.S)[1])
    assert recipe.windows[0].plateau and recipe.filters["band_hz"] == (20, 450)

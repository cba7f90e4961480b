"""A plug-in's reader: its keywords in every front end, and its way into a batch's workers."""

import csv
import sys

import pytest

import emgbench
from emgbench import InputError, plugins
from emgbench.formats.options import ReadOptions
from emgbench.project.recipe import Recipe, parse_recipe
from tests.formats.waves import EMG, holds, said
from tests.front_ends import command
from tests.test_registry import registries  # noqa: F401

READER = """
import numpy as np
import emgbench

@emgbench.reader("rig", extensions=".rig")
def rig(path, *, gain: float = 1.0, fs_hz: float = 2000):
    return emgbench.from_array(np.fromfile(path).reshape(8, -1) / gain, fs_hz=fs_hz, ied_mm=5)
"""


@pytest.fixture
def trial(tmp_path):
    EMG.tofile(tmp_path / "a.rig")
    return tmp_path / "a.rig"


def test_a_readers_keywords_are_set_in_python_and_on_the_command_line(trial, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(READER)
    plugins.load_files([plugin])
    assert holds(emgbench.read(trial, gain=4), EMG / 4)
    assert emgbench.read(trial, reader_settings={"fs_hz": 1000}).fs_hz == 1000
    assert command("info", trial, "--set", "gain=10")["rms_uv"][0] == pytest.approx(10, abs=0.1)
    for setting in ("fs-hz=1500", "reader.fs_hz=1500"):
        (estimate,) = command("cv", trial, "--set", setting)["estimates"]
        assert estimate["cv_m_s"] == pytest.approx(3, abs=0.02)
    with pytest.raises(InputError, match="gain must be a number"):
        emgbench.read(trial, gain="high")
    with pytest.raises(InputError, match="No installed reader has a setting 'gian'"):
        emgbench.read(trial, reader_settings={"gian": 2})
    emgbench.Workbench(trial).save(tmp_path / "a.emgb")
    assert "no setting 'gain'" in said(emgbench.read(tmp_path / "a.emgb", gain=4))


def test_a_recipe_keeps_a_readers_settings():
    read = ReadOptions(reader_settings={"gain": 2.5, "side": None})
    assert parse_recipe(Recipe(read).as_toml()).read == read


@pytest.mark.slow
def test_a_reader_from_a_package_reaches_the_workers(trial, tmp_path, monkeypatch):
    (package := tmp_path / "code" / "our_lab").mkdir(parents=True)
    (package / "__init__.py").write_text("")
    (package / "facts.py").write_text("")
    (package / "readers.py").write_text(f"from . import facts\n{READER}")
    monkeypatch.syspath_prepend(package.parent)
    __import__("our_lab.readers")
    for name in ("our_lab", "our_lab.facts", "our_lab.readers"):
        del sys.modules[name]
    assert package / "facts.py" in plugins.source_files()
    summary = emgbench.batch(trial, tmp_path / "out", reader_settings={"fs_hz": 1500})
    with summary.results.open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["cv_m_s"]) == pytest.approx(3, abs=0.02)

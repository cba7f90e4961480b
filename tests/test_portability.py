"""What the Windows zip needs of the source, and those of its parts that run on any system."""

import ast
import math
import sys
from pathlib import Path

import numpy as np
import pytest

from resources.windows import manual, start
from resources.windows.check import Failed, compared_units, differences

ROOT = Path(__file__).parents[1]


def takes_the_systems_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg for keyword in call.keywords}
    modes = [each.value for each in call.args if isinstance(each, ast.Constant)]
    if "encoding" in keywords or "utf-8" in modes:
        return False
    if name in ("open", "fdopen"):
        # Other things than files are opened too, but never without an argument or with a mode.
        is_bare = not call.args or (isinstance(call.func, ast.Name) and len(call.args) == 1)
        return (is_bare and "dialog" not in ast.unparse(call)) or bool({*"rwax"} & {*modes})
    least_arguments = {"read_text": 1, "write_text": 2, "TextIOWrapper": 2}
    return len(call.args) < least_arguments.get(name, 0)


def test_all_text_is_read_and_written_in_a_named_encoding():
    """Windows would take its own code page, which lacks − and differs between countries."""
    for code in ("p.read_text()", "p.write_text(t)", "open(p)", "p.open('w')", "p.open()"):
        assert takes_the_systems_encoding(ast.parse(code).body[0].value)
    assert [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "emgbench").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and takes_the_systems_encoding(node)
    ] == []


@pytest.fixture
def double_click(monkeypatch):
    """Starts the window's program, and gives its status and what its message boxes said."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(start, "show", (shown := []).append)
            patch.setattr(start.faulthandler, "enable", lambda log: None)
            for name, value in {"argv": ["a", *arguments], "stdout": None, "stderr": None}.items():
                patch.setattr(sys, name, value)
            status = start.start()
            sys.stderr.close()
        return status, "".join(shown)

    return run


def test_a_start_that_fails_is_shown_and_logged(double_click, monkeypatch, home):
    status, shown = double_click("Łęcka.edf")
    assert status == 2 and "no file or command named 'Łęcka.edf'" in shown
    assert "Command prompt" in double_click("cv", "a.edf")[1]
    monkeypatch.setitem(sys.modules, "emgbench.cli.main", None)
    status, shown = double_click()
    assert status == 1 and "ModuleNotFoundError" in shown and "Łęcka" not in shown
    assert str(home / "start.log") in shown
    assert "Traceback" in (home / "start.log").read_text("utf-8")


def test_a_start_is_logged_elsewhere_if_the_settings_cannot_be_written(
    double_click, monkeypatch, tmp_path
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EMGBENCH_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(start.tempfile, "tempdir", str(tmp_path))
    assert "a.edf" in double_click("a.edf")[1] and list(tmp_path.glob("*/start.log"))


def test_the_zips_manual_keeps_its_links(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text("[CV](docs/a.md#the-cv) ![](b.png)", "utf-8")
    (tmp_path / "docs" / "a.md").write_text("## The CV?\n[µV](../README.md)", "utf-8")
    (tmp_path / "b.png").write_bytes(b"picture")
    manual.write(tmp_path, out := tmp_path / "manual")
    assert 'href="docs/a.html#the-cv"' in (out / "index.html").read_text("utf-8")
    page = (out / "docs" / "a.html").read_text("utf-8")
    assert 'id="the-cv"' in page and 'href="../index.html">µV' in page
    assert (out / "b.png").read_bytes() == b"picture"


def test_the_zips_check_notices_any_difference():
    def largest(there):
        return max(differences({"cv": [4.0, "ok", 7]}, there, ""), default=(0,))[0]

    assert largest({"cv": [4.0, "ok", 7]}) == 0
    assert largest({"cv": [4.4, "ok", 7]}) == pytest.approx(0.1)
    for cv in ([4.0, "doubtful", 7], [None, "ok", 7], [4.0, "ok", 8], [4.0, "ok"]):
        assert largest({"cv": cv}) == math.inf


def test_the_zips_check_notices_other_units():
    trains = np.cumsum(np.random.default_rng(0).integers(150, 300, (4, 100)), axis=1)
    here, there = ({"units": [{"firings": each} for each in trains[n : n + 3]]} for n in (0, 1))
    assert "3 are the same" in compared_units(here, here, 2048)
    with pytest.raises(Failed, match="2 are the same"):
        compared_units(here, there, 2048)

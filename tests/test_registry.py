"""Built-in and outside methods arrive by one route, and every front end calls their function."""

import csv
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench import plugins
from emgbench.cli.main import main
from emgbench.parameters import declarations
from emgbench.project.recipe import parse_recipe
from emgbench.registry import CV_METHODS, IZ_METHODS, READERS, UNIT_FINDERS
from tests.front_ends import FRONT_ENDS, command

EXAMPLE = Path(__file__).parents[1] / "resources" / "peak_lag_plugin.py"
PLUGIN = '''
from typing import Literal
import numpy as np
import emgbench

@emgbench.cv_method("constant", title="Always the same", citation="Nobody, Nowhere 2000")
def constant(signals, fs_hz, ied_mm, *, value_m_s: float = 3.33, mood: Literal["a", "b"] = "a"):
    """Ignores the signal."""
    return value_m_s

@emgbench.iz_method("fixed")
def fixed(signals, fs_hz, ied_mm):
    return 31.0

@emgbench.unit_finder("clock")
def clock(signals, fs_hz, ied_mm, every=200):
    return [np.arange(100, signals.shape[1] - 100, every)]

@emgbench.reader("raw", extensions=[".raw16"])
def raw(path):
    return emgbench.from_array(np.fromfile(path, "f4").reshape(16, -1), fs_hz=2048, ied_mm=5)
'''


class Called(BaseException):
    """Passes every handler on the way out."""


@pytest.fixture(autouse=True)
def registries(remembered_fits, monkeypatch):
    """Whatever a test registers is gone after it."""
    for registry in (CV_METHODS, IZ_METHODS, UNIT_FINDERS, READERS):
        monkeypatch.setattr(registry, "_methods", dict(registry))
    monkeypatch.setattr(plugins, "_files", {})
    monkeypatch.setattr(plugins, "_imported", {})
    monkeypatch.setattr(plugins, "_problems", [])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    path = tmp_path_factory.mktemp("project") / "work.emgb"
    emgbench.Workbench(emgbench.simulate(duration_s=2, known_units=2)).save(path)
    return path


@pytest.fixture
def plugin(tmp_path):
    (path := tmp_path / "mine.py").write_text(PLUGIN)
    return path


def apply_recipe(path, text):
    parse_recipe(text).apply(emgbench.Workbench(path)._workspace)


def questions(project):
    """For every method, each way in which it can be asked for."""
    bench = emgbench.Workbench
    for name, method in CV_METHODS.items():
        for target in {"span", "unit"} & set(method.accepts):
            question = {"method": name} | ({"unit": 1} if target == "unit" else {})
            yield CV_METHODS, name, [lambda a=a, q=question: a(project, q) for a in FRONT_ENDS]
    for name in IZ_METHODS:
        yield (
            IZ_METHODS,
            name,
            [
                lambda n=name: command("iz", project, "--method", n),
                lambda n=name: bench(project).zones(method=n),
                lambda n=name: emgbench.locate_iz(project, method=n),
            ],
        )
    for name in UNIT_FINDERS:
        yield (
            UNIT_FINDERS,
            name,
            [
                lambda n=name: command("decompose", project, "--method", n),
                lambda n=name: bench(project).find_units(n),
                lambda n=name: apply_recipe(project, f"[find_units]\nmethod = '{n}'"),
            ],
        )


@pytest.mark.slow
def test_every_front_end_calls_each_methods_own_function(project, plugin):
    def called(*arguments, **keywords):
        raise Called

    plugins.load_files([plugin, EXAMPLE])
    asked = set()
    for registry, name, ways in questions(project):
        own = registry[name]
        registry.add(replace(own, function=called))
        for ask in ways:
            with pytest.raises(Called):
                ask()
        asked.add(registry.add(own).name)
    assert asked == {*CV_METHODS, *IZ_METHODS, *UNIT_FINDERS} >= {"constant", "fixed", "clock"}


def test_a_plugins_own_value_is_reported_and_checked(project, plugin):
    plugins.load_files([plugin])
    for question in ({}, {"epoch_s": 0.5}, {"unit": 1}):
        for ask in FRONT_ENDS:
            valued = [e for e in ask(project, question | {"method": "constant"}) if e["cv_m_s"]]
            assert {(e["method"], e["cv_m_s"], e["status"]) for e in valued} == {
                ("constant", 3.33, "doubtful")
            }
    whole = emgbench.Workbench(project).measure(method="constant", value_m_s=3).estimate
    true_m_s = np.mean(emgbench.read(project).truth.cv_m_s)
    assert whole.ci95_m_s[0] <= whole.cv_m_s == 3 < true_m_s < whole.ci95_m_s[1]
    assert (whole.reason_code, whole.settings) == (
        "methods-disagree",
        {"value_m_s": 3, "mood": "a"},
    )
    value, mood = declarations(type(CV_METHODS["constant"].defaults))
    assert (value.label, value.unit, mood.choices) == ("Value", "m/s", ("a", "b"))
    noise = np.random.default_rng(0).normal(size=(6, 2048))
    assert emgbench.estimate_cv(noise, 2048, 5, method="constant").status == "refused"
    alone = emgbench.estimate_cv(noise[:1], 2048, 5, method="constant")
    assert alone.reason_code == "nothing-to-check-by"


def test_the_example_finds_the_true_velocity(project):
    (estimate,) = command("cv", project, "--plugin", EXAMPLE, "--method", "peak-lag")["estimates"]
    true_m_s = np.mean(emgbench.read(project).truth.cv_m_s)
    assert (estimate["status"], estimate["cv_m_s"]) == ("ok", pytest.approx(true_m_s, rel=0.04))
    flat = emgbench.estimate_cv(np.ones((4, 500)), 2048, 5, method="peak-lag")
    assert flat.reason_code == "method-gave-no-value"


def test_outside_zones_units_and_readers(project, plugin, tmp_path):
    (zone,) = command("--plugin", plugin, "iz", project, "--method", "fixed")["zones"]
    assert (zone["position_mm"], zone["reason_code"]) == (31, "zone-unconfirmed")
    (unit,) = emgbench.Workbench(project).find_units("clock", start_s=1, every=500)
    assert unit.firings.tolist() == [2148, 2648, 3148, 3648]
    samples = emgbench.read(project).samples_uv
    samples.tofile(tmp_path / "trial.raw16")
    assert "raw" in READERS
    assert np.array_equal(emgbench.read(tmp_path / "trial.raw16").samples_uv, samples)


@pytest.mark.slow
def test_a_batchs_worker_runs_a_plugin_and_its_report_cites_it(project, plugin, tmp_path):
    options = ["--plugin", str(plugin), "--method", "constant", "-o", str(tmp_path / "out")]
    assert main(["batch", str(project), *options]) == 0
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8-sig") as file:
        assert {row["cv_m_s"] for row in csv.DictReader(file)} == {"3.33"}
    page = (tmp_path / "out" / "work.html").read_text("utf-8")
    assert "Always the same" in page and "Nobody, Nowhere 2000" in page


def test_the_folder_and_entry_points_load_and_a_broken_one_stops_no_other(
    project, home, tmp_path, monkeypatch, capsys
):
    (home / "plugins").mkdir()
    (home / "plugins" / "broken.py").write_text("x = 1\n1 / 0")
    (home / "plugins" / "example.py").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "installed_methods.py").write_text(PLUGIN)
    (metadata := tmp_path / "installed-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: installed\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[emgbench.methods]\nmine = installed_methods\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plugins, "_has_loaded_installed", False)
    assert main(["cv", str(project), "--method", "peak-lag", "--electrodes", "8-14"]) == 0
    del sys.modules["installed_methods"]
    assert "constant" in CV_METHODS and capsys.readouterr().err == (
        "The plug-in broken.py was not loaded: ZeroDivisionError: division by zero (line 2).\n"
    )


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def (", "SyntaxError"),
        ("import nowhere", "No module named 'nowhere'"),
        ("raise SystemExit(3)", "SystemExit"),
        ("emgbench.cv_method('mle')(lambda s, f, i: 4)", "exists already"),
        ("emgbench.cv_method('bad')(lambda s, f, i, width: 4)", "needs a default"),
        ("emgbench.cv_method('bad')(lambda s, f, i, unit=1: 4)", "rename it"),
        ("emgbench.cv_method('bad')(lambda s, f, i: [][0])", "failed: IndexError"),
        ("emgbench.cv_method('bad')(lambda s, f, i: 'fast')", "must return a number"),
    ],
)
def test_a_broken_plugin_gets_one_sentence(project, tmp_path, capsys, code, cause):
    (path := tmp_path / "bad.py").write_text(f"import emgbench\n{code}")
    assert main(["cv", str(project), "--plugin", str(path), "--method", "bad"]) == 2
    message = capsys.readouterr().err
    assert cause in message and message.count("\n") == 1


def test_a_project_whose_method_is_missing_opens_whole_and_says_so(project, plugin, tmp_path):
    plugins.load_files([plugin])
    bench = emgbench.Workbench(project)
    bench.find_units("clock")
    bench.measure(method="constant", value_m_s=3.0)
    bench.measure(start_s=1)
    bench.save(saved := tmp_path / "saved.emgb")
    del CV_METHODS._methods["constant"], UNIT_FINDERS._methods["clock"]
    again = emgbench.Workbench(saved)
    with pytest.warns(UserWarning, match="Window 1: There is no method 'constant' installed"):
        assert list(again.results) == ["Window 2"]
    again.save(saved)
    again.save(tmp_path / "report.html")
    assert "no method &#x27;constant&#x27; installed" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    plugins._files.clear()
    plugins.load_files([plugin])
    assert emgbench.Workbench(saved).results["Window 1"].estimate.cv_m_s == 3

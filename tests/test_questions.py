"""The questions beyond a span and a unit get equal answers from every front end too."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import emgbench
from emgbench.cli.main import main
from emgbench.formats.options import ReadOptions
from emgbench.innervation.zone import Zone
from emgbench.measure.questions import ZoneQuestion
from emgbench.measure.zones import locate_zones
from emgbench.output.analysis import Analysis
from emgbench.output.methods_text import methods_paragraph
from emgbench.project import links
from emgbench.project.opening import open_file
from emgbench.project.project import Project
from emgbench.project.recipe import parse_recipe
from emgbench.project.unit_activity import recruitment_of
from emgbench.registry import IZ_METHODS, IzMethod
from tests.front_ends import FRONT_ENDS, command, flags_of
from tests.stimulation import stimulated
from tests.study.conftest import quickly  # noqa: F401
from tests.study.helpers import rows_in

pytestmark = pytest.mark.usefixtures("remembered_fits")

SPANS = {"start_s": st.just(0.25), "end_s": st.just(1.75)}
PLACES = {"derivation": st.just("sd"), "method": st.sampled_from(["mle", "beamforming"])}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")

    def save(name, recording):
        emgbench.Workbench(recording).save(path := folder / f"{name}.emgb")
        return path

    return save


@pytest.fixture(scope="module")
def series(saved):
    steady = emgbench.simulate(duration_s=2.4, known_units=0, rows=10, iz_mm=5, snr_db=None)
    is_active = abs(np.arange(steady.sample_count) / steady.fs_hz % 0.8 - 0.4) < 0.15
    noise_uv = np.random.default_rng(0).normal(0, 2, steady.samples_uv.shape)
    cycling = replace(steady, samples_uv=steady.samples_uv * is_active + noise_uv)
    evoked = stimulated(duration_s=2, rate_hz=5)[0]
    return {"evoked": saved("evoked", evoked), "bursts": saved("bursts", cycling)}


@pytest.fixture(scope="module")
def trials(saved):
    small = {"duration_s": 4, "ramp_s": 1, "units": 3, "columns": 1, "absent_percent": 0}
    return [
        saved(
            f"sub-a_ses-{n}", emgbench.simulate("trials", trial=n, trial_shift_across_mm=0, **small)
        )
        for n in (1, 2)
    ]


def workspace_of(path):
    return open_file(path, ReadOptions(), {}).workspace


def plain(records):
    return json.loads(json.dumps([asdict(each) for each in records]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("evoked", {"epoch_s": st.just(0.5), "m_wave_ms": st.just((2.0, 30.0))}),
        ("bursts", {"electrodes": st.just((4, 9))}),
    ],
)
@settings(max_examples=2)
@given(data=st.data())
def test_random_series_get_equal_numbers(series, kind, own, data):
    question = data.draw(
        st.fixed_dictionaries({kind: st.just(True)}, optional=SPANS | PLACES | own)
    )
    first, *others = (ask(series[kind], question) for ask in FRONT_ENDS)
    assert len(first) > 1 and all(other == first for other in others)


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.fixed_dictionaries({}, optional=SPANS | {"epoch_s": st.just(0.5), "method": st.just("nom")})
    | st.fixed_dictionaries({"unit": st.just(1)}, optional=SPANS | {"plain_average": st.just(True)})
)
def test_random_zones_get_equal_numbers(trials, question):
    of_script = plain(emgbench.Workbench(trials[0]).zones(**question))
    of_window = locate_zones(workspace_of(trials[0]).signals, ZoneQuestion(**question)).zones
    assert of_script == command("iz", trials[0], *flags_of(question))["zones"] == plain(of_window)


def test_a_plug_ins_zones_reach_projects_recipes_batches_and_reports(trials, tmp_path, monkeypatch):
    def fixed(column, fs_hz, parameters, progress):
        return Zone(31.0, (30.0, 32.0), "ok", "", "fixed")

    assert "fixed" not in IZ_METHODS
    method = IzMethod(name="fixed", title="Fixed", help="", function=fixed, origin="plugin.py")
    monkeypatch.setitem(IZ_METHODS._methods, "fixed", method)
    monkeypatch.setattr("emgbench.output.report.pictures_of", lambda analysis: {})
    bench = emgbench.Workbench(trials[0])
    bench.set_zone_method("fixed")
    bench.save(tmp_path / "kept.emgb")
    bench.save(tmp_path / "recipe.toml")
    assert emgbench.Workbench(tmp_path / "kept.emgb").zones()[0].position_mm == 31
    recipe, workspace = (
        parse_recipe((tmp_path / "recipe.toml").read_text("utf-8")),
        workspace_of(trials[0]),
    )
    replace(recipe, units=None).apply(workspace)
    assert Analysis(workspace).fitted_zones[0].position_mm == 31
    assert "“Fixed” (a plug-in)" in methods_paragraph(Analysis(workspace))[0]
    report = ["report", str(trials[0]), "-o", str(tmp_path / "r.html"), "--unit", "1"]
    assert main([*report, "--zone-method", "fixed"]) == 0
    assert "31.0" in (tmp_path / "r.html").read_text("utf-8")
    monkeypatch.undo()
    assert Analysis(workspace).fitted_zones[0].method == "model"


@pytest.mark.slow
@pytest.mark.usefixtures("quickly")
def test_recruitment_and_tracking_get_equal_numbers(trials, tmp_path):
    (recipe := tmp_path / "recipe.toml").write_text(
        tomli_w.dumps({"units": {"method": "template"}})
    )
    emgbench.batch(trials, tmp_path / "study", recipe=recipe)
    bench = emgbench.Workbench(trials[0])
    table = json.loads(json.dumps(bench.recruitment().as_dict()))
    window = Project([workspace_of(path) for path in trials])
    assert table == command("units", trials[0])
    assert table == json.loads(json.dumps(recruitment_of(window.active).as_dict()))
    in_batch = [row for row in rows_in(tmp_path / "study", "units.csv") if row["session"] == "1"]
    for key in ("cv_m_s", "recruitment_force", "amplitude_uv"):
        expected = [unit[key] for unit in table["units"]]
        assert [float(row[key]) for row in in_batch] == pytest.approx(expected, rel=1e-5)

    bench.add_recording(trials[1])
    tracks = plain(bench.match_units())
    assert len(tracks) == 3 and tracks == plain(links.find_links(window.workspaces).links)
    printed = command("track", *trials, "--cv")
    assert tracks == [{key: each[key] for key in tracks[0]} for each in printed["tracks"]]
    assert plain(bench.tracks().changes()) == printed["changes"]
    in_batch = rows_in(tmp_path / "study", "tracks.csv")
    assert [int(row["unit"]) for row in in_batch] == [n for each in tracks for n in each["units"]]
    similarities = [float(row["similarity"]) for row in in_batch[::2]]
    assert similarities == pytest.approx([each["similarity"] for each in tracks], rel=1e-5)


def test_no_row_of_results_gives_way_to_another(trials):
    bench = emgbench.Workbench(trials[0])
    firings = bench.recording.unit(1).firings
    first, last = (bench.measure(unit=1, firings=some) for some in (firings[:9], firings[-9:]))
    earlier, whole = bench.measure(unit=1, method="mle"), bench.measure(unit=1)
    part = bench.measure(unit=1, end_s=2)
    rows = bench.results
    assert [each.estimate for each in rows.values()] == [
        each.estimate for each in (first, last, earlier, whole, part)
    ]
    assert rows["Unit 1"].estimate == whole.estimate == bench.recruitment().units[0].estimate
    bench.measure(unit=1, method="mle")
    assert len(bench.results) == 5 and bench.results["Unit 1"].estimate == earlier.estimate


def test_one_span_stands_for_its_unit_but_none_of_several_does(trials):
    bench = emgbench.Workbench(trials[0])
    half = bench.measure(unit=1, end_s=2).estimate
    assert bench.recruitment().units[0].estimate == half
    bench.measure(unit=1, start_s=2)
    whole = emgbench.Workbench(trials[0]).measure(unit=1).estimate
    assert bench.recruitment().units[0].estimate == whole != half

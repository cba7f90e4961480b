"""The window's model, the commands, `Workbench` and a recipe answer a question alike."""

import csv
import warnings
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emgbench
from emgbench.cli.main import main
from emgbench.measure.questions import SpanQuestion, UnitQuestion
from emgbench.measure.resolve import with_defaults
from emgbench.project.recipe import Recipe, Window
from emgbench.recording.recording import AuxTrack
from tests.front_ends import FRONT_ENDS, as_recipe, command, flags_of

pytestmark = pytest.mark.usefixtures("remembered_fits")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """With filters and a bad channel of its own, and a force that is held from 0.5 to 2.5 s."""
    recording = emgbench.simulate(duration_s=3, known_units=2, rows=10, columns=2, iz_mm=10)
    force = AuxTrack("Force", "N", 2.0, [0, 9, 9, 9, 9, 9, 0], is_force=True)
    bench = emgbench.Workbench(replace(recording, aux=(force,)), band=(30, 400))
    bench.bad_channels = [10]
    bench.save(path := tmp_path_factory.mktemp("project") / "work.emgb")
    return path


PLACES = {
    "column": st.sampled_from([1, 2]),
    "electrodes": st.sampled_from([(4, 9), (5, 10), (1, 6)]),
    "derivation": st.sampled_from(["sd", "dd"]),
    "zone_mm": st.just(14.0),
    "start_s": st.sampled_from([0.25, 1.0]),
    "end_s": st.sampled_from([2.0, 2.75]),
}
OF_SPANS = {
    "epoch_s": st.just(0.5),
    "method": st.sampled_from(["mle", "beamforming", "ridges", "autocorrelation", "fibre-model"]),
}
OF_UNITS = {
    "plain_average": st.just(True),
    "method": st.sampled_from(["mle", "template", "spectral-matching", "fibre-model"]),
}


@settings(max_examples=10)
@given(
    st.fixed_dictionaries({}, optional=PLACES | OF_SPANS)
    | st.fixed_dictionaries({"unit": st.sampled_from([1, 2])}, optional=PLACES | OF_UNITS)
)
def test_random_questions_get_equal_numbers(project, question):
    first, *others = (ask(project, question) for ask in FRONT_ENDS)
    assert first and all(other == first for other in others)


@pytest.mark.parametrize("question", [{"unit": 1}, {"unit": 2, "plateau": True}])
def test_defaults_and_the_plateau_are_the_same_everywhere(project, question):
    first, *others = (ask(project, question) for ask in FRONT_ENDS)
    assert {each["method"] for each in first} == {"template"}
    assert all(other == first for other in others)


def test_the_default_command_reports_the_same_spread_as_a_script(project, answer):
    (spread,) = answer("cv", project, "--unit 1")["single_firings"]
    assert spread["sd_m_s"] == emgbench.Workbench(project).measure(unit=1).spread()[1]


@pytest.mark.parametrize("count", [5, 23])
@pytest.mark.parametrize("method", ["template", "mle", "fibre-model"])
def test_firings_read_the_same_picked_as_in_a_span(project, count, method):
    bench = emgbench.Workbench(project)
    firings = bench.recording.unit(1).firings[2 : 2 + count]
    picked = bench.measure(unit=1, firings=firings, method=method)
    span = {"start_s": (firings[0] - 1) / 2048, "end_s": (firings[-1] + 1) / 2048}
    spanned = bench.measure(unit=1, method=method, **span)
    assert picked.estimate.cv_m_s and (picked.estimate, picked.parts) == (
        spanned.estimate,
        spanned.parts,
    )


@pytest.mark.slow
def test_a_batch_on_the_plateau_keeps_its_fatigue_slope(project, tmp_path):
    asked = Recipe().overridden({"plateau": True})
    assert asked.windows == (Window(SpanQuestion(epoch_s=0.5), True),)
    assert main(["batch", str(project), "-o", str(tmp_path), "--plateau"]) == 0
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        slope = float(next(csv.DictReader(file))["cv_m_s_slope_per_s"])
    tracked = emgbench.Workbench(project).measure(plateau=True, epoch_s=0.5)
    assert slope == pytest.approx(tracked.trend.slope_m_s_per_s)


def test_locate_iz_uses_a_projects_filters_and_bad_channels(project, answer):
    expected = [zone["position_mm"] for zone in answer("iz", project)["zones"]]
    for subject in (project, emgbench.read(project), emgbench.Workbench(project)):
        assert [zone.position_mm for zone in emgbench.locate_iz(subject)] == expected
    bare = replace(emgbench.read(project), saved_preparation=None)
    assert [zone.position_mm for zone in emgbench.locate_iz(bare)] != expected


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"unit": 1, "method": "ridges"}, "does not measure a unit"),
        ({"method": "template"}, "choose a unit"),
        ({"method": "guess"}, "no method 'guess'"),
        ({"plateau": True, "start_s": 1.0}, "not both"),
        ({"electrodes": (4, 40)}, "within 1-10"),
        ({"unit": 9}, "no unit 9"),
    ],
)
def test_what_cannot_be_done_is_refused_everywhere(project, question, cause):
    for ask in FRONT_ENDS:
        if not (ask is as_recipe and "not both" in cause):
            with pytest.raises(emgbench.InputError, match=cause):
                ask(project, question)


@pytest.mark.parametrize(
    ("question", "idle"),
    [
        ({"unit": 1, "epoch_s": 0.5}, "epoch_s"),
        ({"method": "fibre-model", "end_s": 1, "electrodes": (4, 9)}, "electrodes"),
        ({"method": "fibre-model", "end_s": 1, "derivation": "sd"}, "derivation"),
    ],
)
def test_a_script_and_a_command_give_one_coded_warning_for_an_idle_choice(project, question, idle):
    with pytest.warns(UserWarning, match=f"{idle} has no effect") as caught:
        emgbench.Workbench(project).measure(**question)
    assert [(each.message.args[0].code, each.filename) for each in caught] == [
        ("no-effect", __file__)
    ]
    printed = command("cv", project, *flags_of(question))
    assert (printed["notes"], printed["note_codes"]) == ([str(caught[0].message)], ["no-effect"])


def test_a_result_has_only_its_own_fields_and_released_programs_may_read_the_others(project):
    bench = emgbench.Workbench(project)
    span, unit = bench.measure(end_s=1), bench.measure(unit=1)
    assert "trend" not in vars(unit) and "potentials" not in vars(span)
    assert (unit.trend, unit.fatigue, unit.pooled, unit.columns) == (None, None, None, ())
    assert (span.potentials, span.centres_s, span.m_waves, span.zones) == (None, None, None, ())
    assert not hasattr(span, "guess")


def test_a_choice_without_effect_is_named(project):
    bench = emgbench.Workbench(project)
    for ask, choice in (
        (bench.zones, {"electrodes": "3-8"}),
        (bench.fibre_angle, {"unit": 1}),
        (bench.measure, {"excluded_lines": [(1.0, 20.0)]}),
        (bench.measure, {"plain_average": True}),
    ):
        with pytest.warns(UserWarning, match=f"{min(choice)} has no effect"):
            ask(**choice)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert bench.measure(electrodes="4-9", column=1).estimate.electrodes == (4, 9)
    assert with_defaults(UnitQuestion(unit=1)) == UnitQuestion(
        unit=1, method="template", derivation="dd"
    )


def test_what_scripts_get_wrong_is_told_what_to_pass(project):
    with pytest.raises(emgbench.InputError, match="from_array"):
        emgbench.Workbench(emgbench.read(project).samples_uv)
    for wrong in ({"electrodes": "x"}, {"unit": "all"}, {"start_s": "1"}, {"firings": 5}):
        with pytest.raises(emgbench.InputError, match=min(wrong)):
            emgbench.Workbench(project).measure(**wrong)

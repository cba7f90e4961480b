"""What the first release promised to programs. Names may be added, but none may go or move."""

import inspect
import re

import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.project.recipe import parse_recipe
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS
from tests.study.conftest import quickly  # noqa: F401
from tests.study.helpers import rows_in

FUNCTIONS = {
    "read": "path band notch_hz",
    "simulate": "preset seed",
    "estimate_cv": "signals fs_hz ied_mm method",
    "estimate_cvs": "stack fs_hz ied_mm method",
    "locate_iz": "recording method column unit start_s end_s epoch_s",
    "compensate": "recording column",
    "batch": "files folder recipe jobs scheduler",
    "show": "recording",
    "Workbench": "source",
    "Recording": "samples_uv fs_hz layout montage units aux name notes file_channels truth",
}
METHODS = {
    **dict.fromkeys(("measure", "compare_methods", "zones", "fibre_angle", "components"), ""),
    **dict.fromkeys(("set_filters", "plateau", "unit_table", "compare_units", "undo", "redo"), ""),
    **dict.fromkeys(("update_filter", "delete_unit", "restore_units"), "unit"),
    **dict.fromkeys(("add_firings", "delete_firings"), "unit samples"),
    "find_units": "method start_s end_s",
    "find_similar": "sample column max_error",
    "merge_units": "unit other",
    "rename_unit": "unit name",
    "save": "path what",
}
READING = (
    "fs ied grid channels array transpose flip-rows flip-columns montage amplitude-unit preset "
    "firings variable sig-channels decimal band notch"
)
SELECTING = f"{READING} from to plateau column epoch unit method set"
MEASURING = f"{SELECTING} electrodes derivation per-firing"
FLAGS = {
    "info": f"{READING} json",
    "cv": f"{MEASURING} json",
    "iz": f"{SELECTING} json",
    "decompose": f"{READING} from to method set json output",
    "compensate": f"{READING} column output",
    "convert": f"{READING} what output",
    "report": f"{MEASURING} recipe decompose figures figure-format output",
    "batch": f"{MEASURING} recipe decompose jobs scheduler output",
    "simulate": "seed set output",
    "validate": "full json output",
}
RANGE, START = "min_cv_m_s max_cv_m_s", "start start_cv_m_s"
SETTINGS = {
    "mle": f"{RANGE} {START} reject_odd weighs_frequencies",
    "beamforming": f"{RANGE} {START} reject_odd reference",
    "cross-correlation": f"{RANGE} pair",
    "spectral-matching": f"{RANGE} {START} pair",
    "ridges": f"{RANGE} max_error_mm2 min_length smoothing_ms min_height",
    "ipe": f"{RANGE} max_error_mm2 min_length sigma_ms sigma_mm time_factor space_factor "
    "threshold_percent opening_pixels crop",
    "template": f"{RANGE} half_width_ms usual_change_percent side_columns",
    "autocorrelation": f"{RANGE} distance_mm",
    "spectral-dip": f"{RANGE} distance_mm",
    "nom": "cv_m_s cv_range_m_s min_correlation stages tau_ms",
    "convolutive": "candidates max_odd_percent max_variation_percent min_firings min_silhouette "
    "seed",
    "infomax": "components iterations max_variation_percent min_firings min_silhouette seed",
    "matching": "max_error max_variation_percent min_firings seed",
}
ESTIMATE = (
    "cv_m_s ci95_m_s direction status reason method unit start_s end_s column electrodes "
    "derivation correlation settings"
)
JSON_FIELDS = {
    "info": {
        "": "fs_hz samples rows columns ied_mm montage rms_uv bad_channels aux warnings",
        "units": "unit firings silhouette pnr_db",
    },
    "cv --epoch 0.5": {
        "estimates": ESTIMATE,
        "trend": "initial_m_s start_s end_s slope_m_s_per_s slope_ci95_m_s_per_s "
        "slope_percent_per_s epochs doubtful_epochs",
        "fatigue": "time_s cv_m_s mnf_hz mdf_hz rms_uv arv_uv",
    },
    "cv --unit all --per-firing": {
        "estimates": ESTIMATE,
        "single_firings": "unit mean_m_s sd_m_s count",
        "differences": "unit other_unit difference_m_s t p p_corrected",
    },
    "iz": {
        "zones": "position_mm ci95_mm second_position_mm side status reason method unit column "
        "start_s end_s",
        "fibre_angle": "angle_deg ci95_deg corrected_ci95_m_s corrected_cv_m_s reason status",
    },
}
FATIGUE = ("cv_m_s", "mnf_hz", "mdf_hz", "rms_uv", "arv_uv")
TREND = "initial slope_per_s slope_percent_per_s slope_ci95_low_per_s slope_ci95_high_per_s"
RESULT_COLUMNS = " ".join(
    [
        "selection part cv_m_s ci95_low_m_s ci95_high_m_s direction status reason method unit",
        "start_s end_s column first_electrode last_electrode derivation correlation settings fs_hz",
        "ied_mm filters bad_channels emgbench montage channel_map epoch_s iz_mm iz_set_by_hand",
        "picked_firings excluded_lines parts_measured parts_mean_m_s parts_sd_m_s",
        *FATIGUE[1:],
        *(f"{variable}_{figure}" for variable in FATIGUE for figure in TREND.split()),
    ]
)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "a.emgb"
    emgbench.Workbench(emgbench.simulate(duration_s=2, known_units=2)).save(path)
    return path


def begins_with(names, released):
    return list(names)[: len(released.split())] == released.split()


def test_functions_and_methods_keep_their_parameters():
    assert {*FUNCTIONS, "Estimate", "InputError", "__version__"} <= set(emgbench.__all__)
    for name, released in FUNCTIONS.items():
        assert begins_with(inspect.signature(getattr(emgbench, name)).parameters, released), name
    for name, released in METHODS.items():
        parameters = inspect.signature(getattr(emgbench.Workbench, name)).parameters
        assert begins_with(parameters, f"self {released}"), name


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))


def test_methods_keep_their_settings():
    methods = {**CV_METHODS, **IZ_METHODS, **UNIT_FINDERS}
    for name, released in SETTINGS.items():
        assert set(released.split()) <= methods[name].defaults.settings().keys(), name


@pytest.mark.parametrize("line", JSON_FIELDS)
def test_a_command_keeps_its_json_fields(project, answer, line):
    command, _, options = line.partition(" ")
    whole = answer(command, project, options)
    for key, released in JSON_FIELDS[line].items():
        part = whole[key] if key else whole
        assert set(released.split()) <= (part[0] if isinstance(part, list) else part).keys()


@pytest.mark.usefixtures("quickly")
def test_columns_keep_their_places(project, tmp_path):
    bench = emgbench.Workbench(project)
    bench.measure(end_s=1)
    for what, released in (
        ("results", f"recording {RESULT_COLUMNS}"),
        ("firings", "unit sample time_s"),
    ):
        bench.save(tmp_path / f"{what}.csv", what)
        assert begins_with(rows_in(tmp_path, f"{what}.csv")[0], released)
    summary = emgbench.batch([project], tmp_path / "out")
    assert (summary.analysed, summary.skipped, summary.failures) == ([project], [], {})
    assert begins_with(rows_in(summary.results.parent)[0], f"file {RESULT_COLUMNS} project")


def test_choices_that_had_no_effect_still_do_no_harm(project):
    bench = emgbench.Workbench(project)
    with pytest.warns(UserWarning, match="epoch_s has no effect"):
        assert bench.measure(unit=1, epoch_s=0.5).estimate == bench.measure(unit=1).estimate
    (window,) = parse_recipe('[[windows]]\nmethod = "template"').windows
    assert not window.question.method

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from tests.real_data import real_file

ARRAY = "--fs 2048 --ied 5 --amplitude-unit mV --channels"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "biceps.emgb"
    assert (
        main(["simulate", "biceps", "--seed", "3", "--set", "duration_s=10", "-o", str(path)]) == 0
    )
    return path


def test_info(answer, simulated):
    info = answer("info", simulated)
    assert [info[key] for key in ("fs_hz", "samples", "rows", "columns")] == [2048, 20480, 16, 1]
    assert info["rms_uv"] == pytest.approx(emgbench.read(simulated).samples_uv.std(axis=1), 1e-4)
    assert (len(info["units"]), info["bad_channels"]) == (5, [])


def test_units_and_trend_match_the_truth_with_no_selection(answer, simulated):
    truth = emgbench.read(simulated).truth
    for estimate, unit in zip(
        answer("cv", simulated, "--unit all")["estimates"], truth.units, strict=False
    ):
        assert estimate["cv_m_s"] == pytest.approx(unit.cv_m_s.mean(), rel=0.04)
    each = answer("cv", simulated, "--unit 1 --per-firing")
    values = [estimate["cv_m_s"] for estimate in each["estimates"]]
    assert len(values) > 50 and each["single_firings"][0]["sd_m_s"] == pytest.approx(
        np.std(values, ddof=1)
    )
    tracked = answer("cv", simulated, "--epoch 0.5")
    assert len(tracked["estimates"]) == 20
    slope = np.polyfit(truth.time_s, truth.cv_m_s, 1)[0]
    low, high = tracked["trend"]["slope_ci95_m_s_per_s"]
    assert low < slope < high < 0


def test_the_table_is_readable(capsys, simulated):
    assert main(["cv", str(simulated), "--unit", "1"]) == 0
    printed = capsys.readouterr()
    assert "95% interval" in printed.out and "single firings" in printed.out
    assert "Rows" in printed.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--unit 9", "no unit 9"),
        ("--column 2", "no column 2"),
        ("--electrodes 3-40", "1-16"),
        ("--electrodes x", "FIRST-LAST"),
        ("--from 50", "span"),
        ("--epoch 60", "longer"),
        ("--set speed=1", "no setting"),
        ("--band 500-20", "low to high"),
        ("--ied 0", "distance"),
        ("--grid 3x3", "9 electrodes"),
        ("--channels 1-17", "1 to 16"),
        ("--per-firing", "--unit"),
        ("--fs 0", "sampling rate"),
        ("--unit 1 --bursts", "Choose one of"),
    ],
)
def test_bad_options_get_one_sentence(capsys, simulated, options, cause):
    assert main(["cv", str(simulated), *options.split()]) == 2
    message = capsys.readouterr().err
    assert cause in message and message.count("\n") == 1


def test_the_source_file_is_never_overwritten(capsys, simulated):
    assert main(["convert", str(simulated), "-o", str(simulated)]) == 2
    assert "never changed" in capsys.readouterr().err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_the_output_gets_one_sentence():
    command = [sys.executable, "-m", "emgbench", "validate", "farina-length"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "disk is full" in done.stderr


def test_the_library_and_command_line_load_no_qt():
    code = "import sys, emgbench.cli.main; sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "column", "rows", "cv_m_s"),
    [
        (1, 2, "3-9", 4.08),
        (3, 3, "3-9", 3.82),
        (4, 3, "3-9", 3.92),
        (5, 4, "2-7", 3.96),
    ],
)
def test_vastus_units(answer, unit, column, rows, cv_m_s):
    options = f"--unit {unit} --column {column} --electrodes {rows}"
    (estimate,) = answer("cv", real_file("vastus_grid.mat"), options)["estimates"]
    assert (estimate["cv_m_s"], estimate["direction"]) == (pytest.approx(cv_m_s, abs=0.05), -1)


@pytest.mark.slow
def test_a_vastus_unit_that_only_seems_to_travel_is_refused(answer):
    options = "--unit 2 --column 3 --electrodes 4-9"
    (estimate,) = answer("cv", real_file("vastus_grid.mat"), options)["estimates"]
    assert estimate["reason_code"] in ("no-own-potential", "no-own-travel")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "cv_m_s"),
    [
        ("vastus_grid.mat", "--column 3 --electrodes 3-9 --from 8 --to 24 --epoch 0.25", 3.98),
        ("biceps_4kg.mat", f"{ARRAY} 14-9,16,15 --electrodes 3-8 --epoch 0.5", 4.54),
        ("biceps_2kg.mat", f"{ARRAY} 14-9,16,15 --electrodes 3-8 --epoch 0.5", 4.31),
    ],
)
def test_real_mean_cv(answer, name, options, cv_m_s):
    estimates = answer("cv", real_file(name), options)["estimates"]
    # On the grid, the fibre model expects these electrodes to read high; the fit itself is sound.
    allowed = (None, "large-bias") if name.startswith("vastus") else (None,)
    sound = [e["cv_m_s"] for e in estimates if e["reason_code"] in allowed]
    assert len(sound) > 0.8 * len(estimates)
    assert np.median(sound) == pytest.approx(cv_m_s, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels", "rows"),
    [
        (name, "1-8", rows)
        for name in ("triceps_4kg", "triceps_mains")
        for rows in ("1-8", "3-8", "4-8")
    ]
    + [(name, "14-9,16,15", "1-8") for name in ("biceps_2kg", "biceps_4kg")],
)
def test_real_selections_without_a_cv_are_never_ok(answer, name, channels, rows):
    for epochs in ("", "--epoch 0.5", "--epoch 0.25"):
        options = f"{ARRAY} {channels} --electrodes {rows} {epochs}"
        estimates = answer("cv", real_file(f"{name}.mat"), options)["estimates"]
        assert "ok" not in {estimate["status"] for estimate in estimates}

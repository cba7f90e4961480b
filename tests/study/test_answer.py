"""From a folder of recordings to the change, its interval and the figure."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.output.charts.printing import figure_of
from emgbench.study.answer.figure import study_charts
from emgbench.study.answer.results import Results
from emgbench.study.folder import Folder
from emgbench.study.members import study_in
from tests.study.helpers import editing, rows_in


@pytest.mark.slow
def test_the_muscle_and_each_tracked_unit_have_their_change(pilot):
    muscle, *units = rows = rows_in(pilot, "changes.csv")
    assert (muscle["unit"], muscle["session"], muscle["baseline"]) == ("", "post", "pre")
    assert len(units) > 1 and {row["status"] for row in rows} == {"ok"}
    assert [float(row["cv_change_percent"]) for row in rows] == pytest.approx(
        [5] * len(rows), abs=1.5
    )
    later = [row for row in rows_in(pilot, "tracks.csv") if row["session"] == "post"]
    keys = ("track", "cv_change_percent", "cv_change_ci95_low_percent")
    assert [[r[k] for k in keys] for r in later] == [[r[k] for k in keys] for r in units]
    with editing(pilot / "a_pre.emgb") as bench:
        bench.decide_unit(int(units[0]["unit"]), False)
    emgbench.update_study(pilot)
    (subject,) = (row for row in rows_in(pilot, "subjects.csv") if row["session"] == "post")
    others = np.mean([float(row["cv_change_percent"]) for row in units[1:]])
    assert float(subject["units_cv_change_percent"]) == pytest.approx(others)


def test_the_baseline_is_remembered_and_a_missing_one_gets_a_sentence(pilot):
    assert "baseline 'day0'; --baseline takes one of pre and post" in str(
        emgbench.update_study(pilot, baseline="day0")
    )
    assert not (pilot / "changes.csv").exists()
    assert not emgbench.update_study(pilot, baseline="post").analysed
    shutil.copy("data/a_pre.npz", "data/b_pre.npz")
    summary = emgbench.batch(["data"], pilot)
    assert "No change is measured for b_pre" in str(summary)
    muscle = rows_in(pilot, "changes.csv")[0]
    assert muscle["session"] == "pre" and float(muscle["cv_change_percent"]) < -3.5
    assert [row["what"] for row in rows_in(pilot, "left_out.csv")] == ["change"]


@pytest.mark.slow
def test_a_simulated_effect_is_reported_drawn_and_described(tmp_path, monkeypatch, capsys, quickly):
    monkeypatch.chdir(tmp_path)
    small = ["subjects=3", "duration_s=2", "known_units=0"]
    assert main(["simulate", "study", "-o", "data", *(f"--set={each}" for each in small)]) == 0
    Path("r.toml").write_text('[[windows]]\nplateau = false\nmethod = "cross-correlation"')
    assert main(["batch", "data", "-o", "study", "--baseline", "pre", "--recipe", "r.toml"]) == 0
    first = rows_in(Path("study"), "summary.csv")[0]
    assert (first["variable"], first["session"], first["subjects"]) == (
        "cv_change_percent",
        "post",
        "3",
    )
    low, mean, high = (float(first[key]) for key in ("ci95_low", "mean", "ci95_high"))
    assert low < 5 < high and mean == pytest.approx(5, abs=1)
    assert f"CV changed by {mean:+.1f}% from pre to post" in capsys.readouterr().out
    (chart,) = study_charts(Results(study_in(Folder(tmp_path / "study")), {}).summary).values()
    changes = [float(row["cv_change_percent"]) for row in rows_in(Path("study"), "changes.csv")]
    assert chart.mark("subjects").y == pytest.approx(np.c_[np.zeros(3), changes])
    assert chart.mark("interval").y[1] == pytest.approx([low, high])
    (axes,) = figure_of([(2, [chart])]).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["pre", "post"]
    page = Path("study/overview.html").read_text("utf-8")
    assert page.count("6 recordings of 3 subjects") == page.count("unit of analysis") == 1


def test_the_tables_have_the_change_through_a_window_and_from_one_to_the_next(tmp_path):
    muscle = {"rows": 8, "iz_mm": -15, "known_units": 0, "fatigue_percent_per_s": 3}
    bench = emgbench.Workbench(emgbench.simulate(duration_s=4, **muscle))
    bench.measure(end_s=2, epoch_s=0.5)
    bench.measure(start_s=2)
    bench.save(tmp_path / "results.csv")
    first, *epochs, second = rows_in(tmp_path)
    low, high = (float(first[f"change_slope_ci95_{end}_percent_per_s"]) for end in ("low", "high"))
    assert low < -3 < high and not first["cv_change_percent"]
    percents = [float(row["change_percent"]) for row in epochs]
    assert percents == pytest.approx([-0.75, -2.25, -3.75, -5.25], abs=1.5)
    assert float(second["cv_change_percent"]) == pytest.approx(100 * (91 / 97 - 1), abs=1)


def test_electrodes_that_were_turned_are_not_at_the_same_place(pilot):
    assert {row["same_place"] for row in rows_in(pilot, "windows.csv")} == {"yes"}
    (pilot / "a_post.emgb").unlink()
    emgbench.batch(["data/a_post.npz"], pilot, recipe="r.toml", flip_rows=True)
    muscle = rows_in(pilot, "changes.csv")[0]
    assert muscle["turned"] == "yes" and float(muscle["cv_change_percent"]) > 4
    assert {row["same_place"] for row in rows_in(pilot, "windows.csv")} == {"no"}

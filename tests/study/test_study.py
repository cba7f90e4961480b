import re
from dataclasses import replace
from pathlib import Path

import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.writers.writing import write_recording
from emgbench.measure.questions import UnitQuestion
from emgbench.output.spreadsheets import write_tables
from emgbench.project.recipe import Recipe
from emgbench.project.setup import Setup
from emgbench.study.labels import labels_of
from emgbench.study.run import run_batch
from tests.study.helpers import rows_in, simulate

FILES = [Path("data/S01/Zoë_pre_20.otb+"), Path("data/S02/Zoë_pre_20.otb+")]
TABLE = "file,subject,condition\nS01/Zoë_pre_20,01,légère\nS02\\zoë_pre_20.otb+,02,\n"
LABELS = [{"subject": "01", "condition": "légère"}, {"subject": "02"}]


def test_bids_names_label_themselves():
    path = Path("sub-07/ses-b/emg/sub-07_ses-b_task-ramp_run-2_emg.edf")
    labels, notes = labels_of([path, *FILES])
    assert labels[path] == {"subject": "07", "session": "b", "condition": "ramp", "run": "2"}
    assert labels[FILES[0]] == {} and not notes


def test_a_pattern_reads_folders_and_names_and_says_what_it_missed():
    labels, notes = labels_of([*FILES, Path("x.mat")], r"{subject}\*_{session}_{level}")
    assert labels[FILES[1]] == {"subject": "S02", "session": "pre", "level": "20"}
    assert "x.mat" in notes[0]


@pytest.mark.parametrize(
    ("pattern", "cause"), [("{a", "write each"), ("a*", "no label"), ("x{a}", "None of the files")]
)
def test_a_faulty_pattern_is_named(pattern, cause):
    with pytest.raises(InputError, match=cause):
        labels_of(FILES, pattern)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("My study\n\n" + TABLE.replace(",", " ; ").replace("file", "File name") + ";;\n").encode(
            "cp1252"
        ),
        None,
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    path = tmp_path / ("study.csv" if content else "study.xlsx")
    if content:
        path.write_bytes(content)
    else:
        write_tables({"Study": [line.split(",") for line in TABLE.splitlines()]}, path)
    labels, notes = labels_of(FILES, table=path)
    assert list(labels.values()) == LABELS
    assert ["not UTF-8" in note for note in notes] == [True] * (b"My study" in path.read_bytes())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,subject\na,1", "headers with 'file'"),
        ("file,subject\nZoë_pre_20,1", "could be"),
        ("file,subject\na,1\nA,2", "Row 3 .* a second time"),
        ("file,subject\na,1,5", "Row 2 .* more cells"),
        ("file;max_force\nS01/Zoë_pre_20;1,200", "plain number"),
        ('file,subject\na,"1\nb,2', "quotation mark"),
    ],
)
def test_a_table_that_leaves_doubt_is_refused(tmp_path, text, cause):
    (tmp_path / "study.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cause):
        labels_of(FILES, table=tmp_path / "study.csv")


def test_a_study_has_tidy_tables_and_its_outlier_first(tmp_path, quickly):
    data, out = tmp_path / "data", tmp_path / "out"
    for name, cv_m_s in (("a_pre", 4), ("b_pre", 4), ("c#1_pre", 5)):
        simulate(data / f"{name}.npz", cv_m_s)
    simulate(data / "d_post.npz", 4, known_units=1, duration_s=4, ramp_s=1)
    (data / "bad_pre.mat").write_text("nothing")
    (data / "study.csv").write_text("file,condition,status\na_pre,=1+1<b>,patient\n")
    labelling = ["--pattern", "{subject}_{session}", "--table", str(data / "study.csv")]
    assert main(["batch", str(data), "-o", str(out), *labelling]) == 1
    windows, (unit,) = rows_in(out, "windows.csv"), rows_in(out, "units.csv")
    assert [row["subject"] for row in windows] == ["a", "b", "c#1", "d"]
    assert [float(row["cv_m_s"]) for row in windows] == pytest.approx([4, 4, 5, 4], rel=0.04)
    assert [windows[0][key] for key in ("condition", "label_status")] == ["'=1+1<b>", "patient"]
    assert (unit["subject"], unit["session"], unit["unit"]) == ("d", "post", "1")
    assert float(unit["cv_m_s"]) == pytest.approx(4, rel=0.05) and float(unit["rate_hz"]) > 5
    page = (out / "overview.html").read_text("utf-8")
    outlier, failed, *others = re.findall("<tr><td>.*", page.partition("<h2>Recordings")[2])
    assert 'href="c%231_pre.html"' in outlier and "Outlier" in outlier and "failed" in failed
    assert len(others) == 3 and "Outlier" not in "".join(others) and "<b>" not in page


@pytest.mark.slow
def test_units_are_tracked_within_a_subject_and_force_is_scaled_per_file(tmp_path, quickly):
    data, out, truths = tmp_path / "data", tmp_path / "out", []
    data.mkdir()
    for trial in (1, 2):
        recording = emgbench.simulate("trials", trial=trial, duration_s=4, known_units=8)
        write_recording(recording, data / f"sub-a_ses-{trial}.npz")
        truths.append(recording)
    (data / "sub-b_ses-1.npz").write_bytes((data / "sub-a_ses-1.npz").read_bytes())
    (table := tmp_path / "study.csv").write_text(
        "file;max_force\nsub-a_ses-1;50\nsub-b_ses-1;100\n"
    )
    recipe = Recipe(windows=(), units=UnitQuestion(unit=1, method="mle"))
    run_batch([data], out, recipe, table=table)
    tracks = rows_in(out, "tracks.csv")
    ranks = {str(n): {u.number: u.rank for u in r.truth.units} for n, r in enumerate(truths, 1)}
    pairs = [
        [ranks[row["session"]][int(row["unit"])] for row in pair]
        for pair in zip(tracks[::2], tracks[1::2], strict=True)
    ]
    assert len(pairs) >= 5 and all(first == second for first, second in pairs)
    assert {row["subject"] for row in tracks} == {"a"}
    units = [
        row for row in rows_in(out, "units.csv") if (row["session"], row["unit"]) == ("1", "8")
    ]
    a, b = (float(row["recruitment_force"]) for row in units)
    assert a == pytest.approx(2 * b) and b > 0


@pytest.mark.slow
def test_every_recording_of_a_project_is_analysed_and_a_rejected_link_stays_out(tmp_path, quickly):
    first, second = (
        emgbench.simulate("trials", trial=trial, duration_s=3, known_units=4) for trial in (1, 2)
    )
    bench = emgbench.Workbench(replace(first, name="pre"))
    bench.add_recording(replace(second, name="post"))
    rejected, *others = (link.units for link in bench.match_units())
    bench.decide_track(1, False)
    bench.save(source := tmp_path / "both.emgb")
    recipe = Recipe(windows=(), units=UnitQuestion(unit=1, method="mle"))
    run_batch([source], out := tmp_path / "out", recipe)
    places = [(row["array"], row["recording"]) for row in rows_in(out)]
    assert places == [("1", "pre"), ("2", "post")]
    units = [int(row["unit"]) for row in rows_in(out, "tracks.csv")]
    assert others and list(zip(units[::2], units[1::2], strict=True)) == others != [rejected]
    assert len(emgbench.Workbench(out / "both.emgb").recordings) == 2
    assert {"both: pre", "both: post"} == set(
        re.findall(r"both: \w+", (out / "overview.html").read_text("utf-8"))
    )
    run_batch([source], out, replace(recipe, read=ReadOptions(array=2)))
    assert [(row["array"], row["recording"]) for row in rows_in(out)] == [("2", "post")]


def test_one_maximal_force_for_several_subjects_is_pointed_out(tmp_path, quickly):
    files = [simulate(tmp_path / f"sub-{name}.npz", 4, duration_s=4, ramp_s=1) for name in "ab"]
    recipe = Recipe(windows=(), setup=Setup(max_force=80))
    assert "max_force" in run_batch(files, tmp_path / "out", recipe).notes[0]

"""A study's projects are the truth, wherever its folder lies, and its tables follow them."""

import shutil
import zipfile
from pathlib import Path

import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.study.reviewing import read_standing
from emgbench.study.run import update_study
from tests.study.helpers import editing, rows_in


def tables_of(study):
    return {path.name: path.read_bytes() for path in study.glob("*.csv")}


def unit(study, session, number=1):
    rows = rows_in(study, "units.csv")
    (row,) = (r for r in rows if (r["session"], r["unit"]) == (session, str(number)))
    return row


def drop_two_firings(project):
    with editing(project) as bench:
        bench.delete_firings(1, bench.recording.unit(1).firings[:2])
    return bench.recording.unit(1).firings.size


def test_a_copy_and_a_moved_folder_are_unchanged(pilot, first_pilot, monkeypatch):
    before = tables_of(first_pilot / "study")
    assert len(emgbench.batch(["data"], "study").skipped) == 2 and tables_of(pilot) == before
    monkeypatch.chdir(pilot.parents[1])  # Windows renames no working folder
    monkeypatch.chdir(moved := pilot.parent.rename(pilot.parents[1] / "moved"))
    assert len(emgbench.batch(["data"], "study").skipped) == 2
    assert tables_of(moved / "study") == before and "tracks.csv" in before
    alone = (moved / "study").rename(moved.parent / "alone")
    assert len(emgbench.update_study(alone).skipped) == 2 and tables_of(alone) == before
    assert len(emgbench.batch([first_pilot / "data"], alone).skipped) == 2
    assert sorted(path.name for path in alone.glob("*.emgb")) == ["a_post.emgb", "a_pre.emgb"]


def test_corrections_reach_the_tables_and_survive_a_forced_run_and_a_new_recipe(pilot, capsys):
    firings, pre = drop_two_firings(pilot / "a_post.emgb"), unit(pilot, "pre")
    assert main(["study", "study"]) == 0 and "1 analysed, 1 unchanged" in capsys.readouterr().out
    post = unit(pilot, "post")
    assert (int(post["firings"]), post["edited"], pre["edited"]) == (firings, "yes", "no")
    assert post["track"] == pre["track"] != "" and post["recording"] == "a_post.npz"
    options = ["--band", "25-450", "--epoch", "1", "--method", "mle", "--force"]
    assert main(["batch", "data/a_post.npz", "-o", "study", *options, "--decompose"]) == 0
    said = capsys.readouterr()
    assert "not searched for again" in said.err and "differ from the rest" in said.out
    assert int(unit(pilot, "post")["firings"]) == firings
    rows = [row for row in rows_in(pilot) if row["session"] == "post"]
    assert [row["filters"] for row in rows if row["part"] == "epoch"] == ["25–450 Hz"] * 2
    assert not (pilot / "edited").exists()
    emgbench.batch(["data/a_post.npz"], "study", recipe="r.toml", discard_corrections=True)
    assert int(unit(pilot, "post")["firings"]) == firings + 2
    assert emgbench.read(pilot / "edited" / "a_post.emgb").unit(1).firings.size == firings


def test_a_report_that_was_cut_off_after_the_tables_is_made_up_for(pilot):
    def interrupt():
        raise KeyboardInterrupt

    firings = drop_two_firings(pilot / "a_post.emgb")
    with pytest.raises(KeyboardInterrupt):
        update_study(pilot, tables_written=interrupt)
    assert int(unit(pilot, "post")["firings"]) == firings
    assert [len(update_study(pilot).analysed) for _ in range(2)] == [1, 0]


def test_a_rerun_takes_bad_channels_and_windows_from_the_project(pilot):
    with editing(pilot / "a_pre.emgb") as bench:
        bench.bad_channels = [8]
        by_hand = bench.measure(start_s=0.5, end_s=1).estimate.cv_m_s
    assert emgbench.batch(["data"], "study").analysed == [Path("data/a_pre.npz")]
    (row,) = (row for row in rows_in(pilot) if row["selection"] == "Window 2")
    assert (row["bad_channels"], float(row["cv_m_s"])) == ("8", pytest.approx(by_hand))


def test_a_review_needs_no_measuring_and_says_who_was_left_out(pilot):
    tracked = int(rows_in(pilot, "tracks.csv")[0]["unit"])
    with editing(pilot / "a_pre.emgb") as bench:
        bench.decide_unit(tracked, False)
        bench.review()
    assert not emgbench.update_study(pilot).analysed
    marks = [unit(pilot, "pre", tracked)[key] for key in ("unit_decision", "counted", "reviewed")]
    assert marks == ["rejected", "no", "yes"] and rows_in(pilot, "tracks.csv")[0]["counted"] == "no"
    with editing(pilot / "a_post.emgb") as bench:
        bench.review(left_out="=cramp")
    assert not emgbench.update_study(pilot).analysed and not (pilot / "tracks.csv").exists()
    assert [(r["session"], r["what"], r["reason"]) for r in rows_in(pilot, "left_out.csv")] == [
        ("pre", "unit", "Rejected in review."),
        ("post", "recording", "'=cramp"),
    ]


def test_a_track_that_is_rejected_in_a_project_leaves_the_tables(pilot):
    before = rows_in(pilot, "tracks.csv")
    bench = emgbench.Workbench(pilot / "a_pre.emgb")
    bench.add_recording(pilot / "a_post.emgb")
    rejected = bench.match_units()[0].units
    bench.decide_track(1, False)
    bench.save(pilot / "both.emgb")
    bench.save("own.csv", "tracks")
    assert not emgbench.update_study(pilot).analysed
    units = [int(row["unit"]) for row in rows_in(pilot, "tracks.csv")]
    assert len(units) == len(before) - 2 and rejected not in zip(
        units[::2], units[1::2], strict=True
    )
    assert len(rows_in(pilot, "windows.csv")) == 2
    own = rows_in(Path(), "own.csv")[3]
    del own["recording"]
    assert own.items() <= before[3].items() and own["cv_change_percent"]


def test_projects_may_be_renamed_copied_and_deleted(pilot):
    (pilot / "a_pre.emgb").rename(pilot / "first.emgb")
    shutil.copy(pilot / "a_post.emgb", pilot / "a_post copy.emgb")
    summary = emgbench.update_study(pilot)
    assert not summary.analysed and "a_post copy.emgb holds the same recording" in str(summary)
    windows = rows_in(pilot, "windows.csv")
    assert {r["session"]: r["project"] for r in windows} == {
        "pre": "first.emgb",
        "post": "a_post.emgb",
    }
    (pilot / "first.emgb").unlink()
    (pilot / "a_post.emgb").write_bytes(b"cut short")
    (pilot / "a_post copy.emgb").unlink()
    assert list(emgbench.update_study(pilot).failures) == [pilot / "a_post.emgb"]
    assert rows_in(pilot) == [] and (pilot / "a_post.emgb").read_bytes() == b"cut short"


def test_labels_go_with_the_projects_into_another_study_and_can_be_added_to(pilot):
    assert main(["batch", "study/*.emgb", "-o", "corrected", "--recipe", "r.toml"]) == 0
    Path("groups.csv").write_text("file,group\na_pre,trained\na_post,trained")
    assert not emgbench.update_study("corrected", table="groups.csv").analysed
    labels = {
        (r["subject"], r["session"], r["group"]) for r in rows_in(Path("corrected"), "tracks.csv")
    }
    assert labels == {("a", "pre", "trained"), ("a", "post", "trained")}


def test_a_copy_without_the_hidden_folder_keeps_its_labels(pilot):
    before = rows_in(pilot, "units.csv")
    shutil.rmtree(pilot / ".emgbench")
    emgbench.update_study(pilot)
    keys = ("subject", "session", "file", "unit", "track", "cv_m_s")
    after = rows_in(pilot, "units.csv")
    assert [[r[k] for k in keys] for r in after] == [[r[k] for k in keys] for r in before]


def test_a_folder_of_release_0_2_carries_on(tmp_path, monkeypatch, quickly):
    """Its a_post.emgb was corrected after the batch, and that recording is not beside it."""
    with zipfile.ZipFile(Path(__file__).with_name("folder_version_1.zip")) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    study, published = tmp_path / "study", (tmp_path / "study" / "units.csv").read_bytes()
    firings, standing = int(unit(study, "post")["firings"]), read_standing(study)
    assert standing.is_outdated and [each.name for each in standing.members] == ["a_pre", "a_post"]
    summary = emgbench.batch(["data"], "study")
    assert list(summary.failures) == [Path("data/b_pre.mat")] and "tables anew" in str(summary)
    assert [row["project"] for row in rows_in(study, "windows.csv")] == [
        "a_post.emgb",
        "a_pre.emgb",
    ]
    post = unit(study, "post")
    assert (int(post["firings"]), post["edited"], post["subject"]) == (firings - 2, "yes", "a")
    assert post["track"] and len(rows_in(study, "failures.csv")) == 1
    assert (study / "earlier" / "0_2" / "units.csv").read_bytes() == published
    assert not (study / "edited").exists()


def test_a_folder_of_release_0_3_carries_on(tmp_path, quickly):
    """It was sent without its recordings and reports. Two firings of a_post.emgb were deleted."""
    with zipfile.ZipFile(Path(__file__).with_name("folder_version_2.zip")) as archive:
        archive.extractall(tmp_path)
    study = tmp_path / "study"
    firings = int(unit(study, "post")["firings"])
    assert [each.name for each in read_standing(study).members] == ["a_pre", "a_post"]
    drop_two_firings(study / "a_post.emgb")
    assert not update_study(study).failures
    pre, post = unit(study, "pre"), unit(study, "post")
    assert (int(post["firings"]), post["edited"], post["subject"]) == (firings - 2, "yes", "a")
    assert post["track"] == pre["track"] != "" and pre["edited"] == "no"


def test_a_folder_named_like_the_command_opens_in_the_window(pilot, monkeypatch):
    opened = []
    monkeypatch.setattr("emgbench.ui.launch.launch", lambda path, *options: opened.append(path))
    assert main(["study"]) == 0 and opened == [Path("study")]


def test_a_folder_that_is_no_study_or_a_newer_one_gets_a_sentence(tmp_path, capsys):
    assert main(["study", str(tmp_path)]) == 2 and "is no study" in capsys.readouterr().err
    (tmp_path / ".emgbench").mkdir()
    (tmp_path / ".emgbench" / "index.json").write_text('{"version": 99}')
    assert main(["study", str(tmp_path)]) == 2 and "newer emgbench" in capsys.readouterr().err

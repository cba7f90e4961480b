import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from emgbench.errors import InputError
from emgbench.measure.questions import SpanQuestion
from emgbench.project.recipe import Recipe, Window
from emgbench.study.run import run_batch
from tests.study.helpers import rows_in, simulate

pytestmark = pytest.mark.usefixtures("quickly")
BRIEF = Recipe(windows=(Window(SpanQuestion(end_s=0.5), False),))


def batch(out, *files, recipe=BRIEF, **more):
    return run_batch(files, out, recipe, **more)


def names_in(out, table="results.csv"):
    return sorted(Path(row["file"]).name for row in rows_in(out, table))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "bad.mat").write_text("nothing")
    return tmp_path / "out", *(simulate(tmp_path / "in" / f"{n}.npz", 4) for n in "ab")


def test_other_peoples_files_stay(files):
    out, a, _ = files
    theirs = ("results.csv", "failures.csv", "windows.csv", "overview.html", "a.html")
    for name in theirs:
        (out / name).write_text("mine")
    with pytest.raises(InputError, match="not written by a batch"):
        batch(out, a)
    assert (out / theirs[0]).read_text("utf-8") == "mine"
    (out / theirs[0]).unlink()
    batch(out, a)
    summary = batch(out, a, out.parent / "bad.mat")
    assert all((out / name).read_text("utf-8") == "mine" for name in theirs[1:])
    assert names_in(out, "failures-2.csv") == ["bad.mat"] and "failures-2.csv" in str(summary)
    assert summary.overview.name == "overview-2.html" and rows_in(out)[0]["project"] == "a-2.emgb"


def test_a_table_or_report_that_was_edited_is_set_aside(files):
    out, a, _ = files
    batch(out, a)
    for name in ("results.csv", "a.html"):
        (out / name).write_text("my notes")
    assert "was moved to" in str(batch(out, a, force=True)) and names_in(out) == ["a.npz"]
    assert [path.read_text("utf-8") for path in (out / "edited").iterdir()] == ["my notes"] * 2


def test_a_later_batch_keeps_the_rows_and_failures_of_the_first(files):
    out, a, b = files
    batch(out, a, out.parent / "bad.mat")
    summary = batch(out, b, recipe=replace(BRIEF, filters={"band_hz": (30, 400)}))
    assert names_in(out) == names_in(out, "windows.csv") == ["a.npz", "b.npz"]
    assert names_in(out, "failures.csv") == ["bad.mat"] and not summary.failures
    assert "filters: 30–400 Hz" in rows_in(out)[1]["other_settings"]
    (out / "a.emgb").unlink()
    batch(out, b)
    assert names_in(out) == ["b.npz"]


def test_two_batches_at_once_keep_each_others_rows(files):
    out, *sources = files
    sources[1] = simulate(out.parent / "other" / "a.npz", 4.5)
    with ThreadPoolExecutor(2) as pool:
        assert not any(s.failures for s in pool.map(lambda path: batch(out, path), sources))
    assert sorted(row["project"] for row in rows_in(out)) == ["a-2.emgb", "a.emgb"]


def test_a_recording_that_has_moved_counts_once(files):
    out, a, _ = files
    batch(out, a)
    batch(out, Path(shutil.move(a, out.parent / "moved.npz")))
    assert names_in(out) == ["moved.npz"]


def test_a_table_that_is_open_in_excel_gets_a_sentence(files, monkeypatch):
    out, a, _ = files
    batch(out, bad := out.parent / "bad.mat")
    bad.unlink()
    unlink = Path.unlink

    def held_open(path, missing_ok=False):
        if path.name == "failures.csv":
            raise PermissionError(13, "The file is in use by another process")
        unlink(path, missing_ok)

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"failures.csv.*Excel"):
        patch.setattr(Path, "unlink", held_open)
        batch(out, a)
    assert names_in(out) == ["a.npz"]
    assert batch(out, a).skipped == [a] and not (out / "failures.csv").exists()


def test_a_folder_from_before_the_index_keeps_its_rows(files):
    out, a, b = files
    batch(out, a)
    (out / ".emgbench" / "index.json").unlink()
    for name in ("windows.csv", "overview.html"):
        (out / name).unlink()
    (record,) = (out / ".emgbench").glob("*.json")
    project = json.loads(record.read_text("utf-8"))["project"]
    record.write_text(json.dumps({"name": "a", "project": project, "digest": "0", "rows": []}))
    before = rows_in(out)[0]["cv_m_s"]
    batch(out, b)
    assert rows_in(out)[0]["cv_m_s"] == before and names_in(out) == ["a.npz", "b.npz"]
    assert batch(out, a).analysed == [a] and names_in(out) == ["a.npz", "b.npz"]
    assert not (out / "edited" / "a.html").exists()

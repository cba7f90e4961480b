"""Reviewing a study in the window."""

import threading
from pathlib import Path

import pytest
from PySide6.QtCore import Qt

from emgbench.ui.core import lanes
from tests.project.test_saved_results import published  # noqa: F401
from tests.study.conftest import first_pilot, pilot, quickly  # noqa: F401
from tests.study.helpers import rows_in
from tests.ui.user import CTRL, SHIFT, cell

Key = Qt.Key


@pytest.fixture
def reviewer(newcomer, pilot):  # noqa: F811
    newcomer.window.opener.open_as_before(pilot)
    newcomer.wait()
    return newcomer


def test_a_study_is_reviewed_from_recording_to_recording(reviewer, monkeypatch):
    page, document = reviewer.page("Study"), reviewer.window.document
    assert [cell(page.table, row, "Session") for row in (0, 1)] == ["pre", "post"]
    assert float(cell(page.table, 1, "Change (%)")) == pytest.approx(5, abs=1)
    assert "3 unreviewed units" in cell(page.table, 0, "Needs a look")
    assert document.path.name == "a_pre.emgb" and page.charts[0].chart.mark("subjects").y[0, 1] > 4
    reviewer.selection.select_unit(2)
    reviewer.key(Key.Key_X, SHIFT)
    assert cell(reviewer.page("Units").table, 1, "Review") == "rejected"
    reviewer.key(Key.Key_S, SHIFT)
    reviewer.key(Key.Key_R, SHIFT)
    assert (cell(page.table, 0, "Review"), cell(page.table, 0, "Needs a look")) == ("reviewed", "")
    assert [row["unit"] for row in rows_in(Path("study"), "left_out.csv")] == ["2"]
    reviewer.qtbot.keyClick(reviewer.window.centralWidget(), Key.Key_BracketRight)
    assert document.path.name == "a_post.emgb" and page.table.currentRow() == 1  # with no waiting
    reviewer.menu("Leave out")
    reviewer.answer(Key.Key_Return, "cramp")
    assert cell(page.table, 1, "Review") == "left out: cramp"
    assert not Path("study/changes.csv").exists()
    reviewer.click_row(page.table, 0)
    assert reviewer.selection.workspace.state.review.is_reviewed


@pytest.mark.slow
def test_a_track_that_is_rejected_in_the_window_leaves_the_study(reviewer):
    before = len(rows_in(Path("study"), "tracks.csv"))
    reviewer.menu("Review tracks")
    assert reviewer.view.page == "Tracking" and 2 * len(reviewer.selection.project.links) == before
    reviewer.key(Key.Key_X)
    reviewer.key(Key.Key_S, CTRL)
    assert len(rows_in(Path("study"), "tracks.csv")) == before - 2
    assert len(reviewer.window.study.members) == 2


def test_the_window_shows_a_saved_number_and_goes_back_to_its_electrodes(newcomer, published):  # noqa: F811
    path, then = published
    newcomer.window.opener.open_as_before(path)
    newcomer.wait()
    assert f"as {then.cv_m_s:.2f} m/s" in newcomer.message and "it is now" in newcomer.message
    newcomer.menu("Use saved electrodes")
    assert newcomer.result.estimate.cv_m_s == pytest.approx(then.cv_m_s)


def test_a_running_batch_is_not_dropped_unasked(newcomer):
    newcomer.menu("Batch")
    dialog, worker, release = (
        newcomer.window.dialogs.current,
        newcomer.core.worker,
        threading.Event(),
    )
    worker.run(lanes.BATCH, "", lambda progress: release.wait(60), lambda _: None)
    try:
        for answer, goes_on in (("Keep running", True), ("Stop", False)):
            assert not newcomer.window.close()
            (button,) = (b for b in dialog.dialogs.current.buttons() if b.text() == answer)
            newcomer.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
            assert worker.is_busy(lanes.BATCH) == dialog.isVisible() == goes_on
    finally:
        release.set()

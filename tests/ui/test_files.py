import csv
import errno
import os
import subprocess
import sys
import threading
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QDragEnterEvent, QDropEvent, QImage
from PySide6.QtWidgets import QApplication, QLineEdit, QMenu

import emgbench
from emgbench.formats.writers.writing import write_recording
from emgbench.ui.core import faults, preferences, theme
from emgbench.ui.document.recovery import Copy
from emgbench.ui.main_window import MainWindow
from tests.formats import samples
from tests.ui.user import CTRL, LEFT, PLAIN, SHIFT, drawn

Key = Qt.Key
EDIT_AND_HANG = """
import sys, time, emgbench
from emgbench.ui.core.lanes import RECOVERY
from PySide6.QtWidgets import QApplication
from emgbench.project import unit_edits
from emgbench.ui.main_window import MainWindow
application, window = QApplication([]), MainWindow()
selection, jobs = window.core.selection, window.core.worker.jobs
window.opener.open_recording(lambda _: emgbench.simulate(duration_s=2))
def wait(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)
wait(lambda: selection.workspace)
for edit, *how in ((unit_edits.delete_unit, 2), (unit_edits.rename_unit, 1, "kept")):
    edit(selection.workspace, *how)
    window.document.recovery.update()
    wait(lambda: RECOVERY not in jobs)
print("edited", flush=True)
sys.stdin.read()
"""


def recording_of(user):
    return user.selection.workspace.state.recording


def drop(user, path):
    mime, at, copy = QMimeData(), QPointF(50, 50), Qt.DropAction.CopyAction
    mime.setUrls([QUrl.fromLocalFile(str(path))])
    QApplication.sendEvent(user.window, QDragEnterEvent(at, copy, mime, LEFT, PLAIN))
    QApplication.sendEvent(user.window, QDropEvent(at, copy, mime, LEFT, PLAIN))
    user.wait()


@pytest.mark.slow
def test_a_long_a_short_a_broken_and_the_first_file_again(user, biceps, tmp_path):
    short = emgbench.simulate("grid", duration_s=0.5, units=3)
    force = replace(short.force, values=short.force.values[:-10])
    write_recording(biceps, tmp_path / "long.mat")
    write_recording(replace(short, aux=(force,)), tmp_path / "short.mat")
    (tmp_path / "broken.xyz").write_bytes(bytes(range(256)))
    results = []
    for name in ("long.mat", "short.mat", "broken.xyz", "long.mat"):
        drop(user, tmp_path / name)
        results.append((user.result.estimate, user.message))
    assert results[0] == results[3] and results[1][0] == results[2][0]
    assert "broken.xyz is not a recording" in results[2][1]


@pytest.mark.slow
def test_a_layout_is_previewed_kept_as_a_preset_and_remembered_with_its_file(
    newcomer, biceps, tmp_path, qtbot
):
    np.save(tmp_path / "a.npy", biceps.samples_uv[[*range(8), 13, 12, 11, 10, 9, 8, 15, 14]])
    drop(newcomer, tmp_path / "a.npy")
    dialog = newcomer.window.dialogs.current
    for field, text in (
        (dialog.fs, "2048"),
        (dialog.ied, "5"),
        (dialog.channels, "1-8/14-9,16,15"),
    ):
        qtbot.keyClicks(field, text)
    qtbot.keyClick(dialog.array, Key.Key_Up)
    assert "m/s" in dialog.preview.verdict.text()
    qtbot.keyClicks(dialog.preset, "lab")
    newcomer.press("Save")
    newcomer.press("OK")
    assert np.array_equal(recording_of(newcomer).samples_uv, biceps.samples_uv[8:])
    assert np.array_equal(
        emgbench.read(tmp_path / "a.npy", preset="lab").samples_uv, biceps.samples_uv[8:]
    )
    newcomer.key(Key.Key_L, CTRL)
    newcomer.press("rows")
    newcomer.press("OK")
    assert newcomer.result.estimate.direction == -1
    newcomer.open(biceps)
    recent = next(menu for menu in newcomer.window.findChildren(QMenu) if "recen" in menu.title())
    recent.aboutToShow.emit()
    recent.actions()[0].trigger()
    assert newcomer.result.estimate.direction == -1 and recording_of(newcomer).channel_count == 8
    newcomer.key(Key.Key_W)
    newcomer.step(newcomer.window.switcher)
    newcomer.wait()
    assert recording_of(newcomer).file_channels == tuple(range(1, 9))
    assert (
        recording_of(newcomer).name == "a.npy (array 1)"
        and len(newcomer.selection.measurements) == 1
    )
    newcomer.step(newcomer.window.switcher, Key.Key_Up)
    assert newcomer.result.estimate.direction == -1 and len(newcomer.selection.measurements) == 2


def test_a_bare_sig_asks_for_its_channels(newcomer, tmp_path):
    (tmp_path / "a.sig").write_bytes(samples.COUNTS[:8].T.astype("<i2").tobytes())
    drop(newcomer, tmp_path / "a.sig")
    newcomer.window.dialogs.current.setIntValue(8)
    newcomer.press("OK")
    assert "sampling rate" in newcomer.window.dialogs.current.problem.text()


def test_imported_firings_are_one_undo_step(user, biceps, tmp_path):
    (tmp_path / "f.csv").write_text(
        "unit;sample\n" + "".join(f"7;{f}\n" for f in biceps.units[1].firings)
    )
    user.key(Key.Key_I, CTRL)
    user.name_file(tmp_path / "f.csv", "Open")
    assert user.result.estimate.unit == 7 and user.result.estimate.status == "ok"
    user.key(Key.Key_Z, CTRL)
    assert len(user.selection.units) == 5


def test_a_full_disk_keeps_the_old_project_and_the_work(user, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    user.key(Key.Key_S, CTRL)
    user.name_file(tmp_path / "work")
    before = (tmp_path / "work.emgb").read_bytes()
    user.key(Key.Key_W)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        user.key(Key.Key_S, CTRL)
    assert "space" in user.message and user.window.isWindowModified()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    user.key(Key.Key_S, CTRL)
    assert "Window 1" in emgbench.Workbench(tmp_path / "work.emgb").results
    assert not user.window.isWindowModified()


def test_a_kill_in_mid_save_leaves_the_old_project(tmp_path):
    write_recording(emgbench.simulate(duration_s=1), tmp_path / "a.emgb")
    before = (tmp_path / "a.emgb").read_bytes()
    script = "import os, sys, emgbench; os.fsync = lambda _: os._exit(9)\n"
    script += "emgbench.Workbench(emgbench.simulate(duration_s=2)).save(sys.argv[1])"
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.emgb"]).returncode == 9
    assert (tmp_path / "a.emgb").read_bytes() == before


def test_edits_survive_a_kill_and_are_offered_once_their_window_is_gone(user, home):
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", EDIT_AND_HANG], stdin=pipe, stdout=pipe) as other:
        assert other.stdout.readline().strip() == b"edited" and Copy.abandoned() is None
        other.kill()
    user.window.opener.offer_recovery(pytest.fail)
    user.press("Restore")
    assert [unit.label for unit in user.selection.units[:2]] == ["Unit 1 · kept", "Unit 3"]
    assert len(recording_of(user).original_units) == 5 and not user.window.close()
    user.press("Don't save")
    assert not user.window.isVisible() and not list((home / "unsaved").iterdir())


@pytest.mark.slow
def test_plots_the_clipboard_and_a_report(user, tmp_path, monkeypatch):
    for name in ("a.png", "a.svg"):
        user.key(Key.Key_P, CTRL)
        user.window.dialogs.current.setTextValue("Traces")
        user.press("OK")
        user.name_file(tmp_path / name)
    assert QImage(str(tmp_path / "a.png")).width() == 3 * user.signal.traces.width()
    text = "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "Electrode" in text and "Time" in text and "3.00 s" in text
    user.key(Key.Key_C, CTRL | SHIFT)
    whole = next(csv.DictReader(QApplication.clipboard().text().splitlines(), delimiter="\t"))
    assert float(whole["cv_m_s"]) == user.result.estimate.cv_m_s
    shown = []
    monkeypatch.setattr(QDesktopServices, "openUrl", shown.append)
    user.key(Key.Key_R, CTRL)
    user.name_file(tmp_path / "report.html")
    assert "Unit 5" in (tmp_path / "report.html").read_text("utf-8") and len(shown) == 1
    assert len(user.selection.measurements) == 1


def test_fatigue_is_one_key_away_and_makes_no_second_window_on_the_plateau(user):
    user.key(Key.Key_P, SHIFT)
    user.key(Key.Key_F, SHIFT)
    assert [row.label for row in user.selection.measurements] == ["Unit 1", "Window 1"]
    page, fatigue = user.page("Fatigue"), user.result.fatigue
    assert page.isVisible() and page.table.rowCount() == 5 and page.force.isVisible()
    expected = 100 * fatigue.series["cv_m_s"].values / fatigue.series["cv_m_s"].line.initial
    if user.result.leads_with_change:
        expected = 100 + user.result.change.percent
    assert drawn(page.plot)[1] == pytest.approx(expected) and "more precise" in page.slope.text()
    user.click_row(page.table, 1)
    assert np.array_equal(drawn(page.plot)[1], fatigue.series["mnf_hz"].values)
    assert page.plot.getPlotItem().getAxis("left").labelText == "Hz"
    assert page.plot.chart.title.startswith("Mean frequency")


@pytest.mark.slow
def test_a_batch_of_three_files_and_a_second_as_the_first_ends(user, tmp_path, qtbot):
    for number in range(2):
        write_recording(
            emgbench.simulate(seed=number, duration_s=1, known_units=0), tmp_path / f"{number}.npz"
        )
    (tmp_path / "2.npz").write_bytes(b"")
    user.key(Key.Key_W)
    user.selection.set_question(start_s=0.25, end_s=0.75)
    user.key(Key.Key_B, CTRL)
    dialog = user.window.dialogs.current
    dialog.add(tmp_path)
    qtbot.keyClicks(dialog.folder, str(tmp_path / "out"))
    for summary in ("2 analysed, 0 unchanged, 1 failed", "0 analysed, 2 unchanged, 1 failed"):
        user.press("Run")
        assert summary in dialog.summary.text() and "empty" in dialog.table.item(2, 1).text()
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text("utf-8-sig").splitlines())
    assert [row["start_s"] for row in rows] == ["0.25", "0.25"]
    user.press("Close")


def test_theme_panes_and_folder_are_remembered_until_reset(user, tmp_path):
    light, window = theme.paper(), user.window
    window.menus.actions["Dark"].trigger()
    user.until(window.panes.isVisible)
    splitter = user.signal.electrode_map.parent()
    splitter.setSizes([250, 400])
    preferences.remember(folder=str(tmp_path))
    user.wait()
    sizes = splitter.sizes()
    assert user.signal.traces.backgroundBrush().color().lightness() < 60 and user.result
    window.close()
    theme.apply("system")
    other = MainWindow()
    other.resize(window.size())
    other.show()
    assert theme.paper().lightness() < 60 and other.panes.sizes()["Signal"][0] == pytest.approx(
        sizes, abs=3
    )
    other.menus.actions["Reset window"].trigger()
    assert theme.paper() == light and not preferences.recall("folder", "")
    other.close()


def test_an_unexpected_error_is_shown_and_logged_and_the_work_stays(user, monkeypatch):
    user.key(Key.Key_W)
    state = user.selection.workspace.state
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    faults.watch(user.core.notices.message.emit)
    monkeypatch.setattr(user.view, "show", lambda *_: 1 / 0)
    user.key(Key.Key_Plus)
    assert "ZeroDivisionError" in user.message
    assert (
        "Traceback" in faults.log_path().read_text("utf-8")
        and user.selection.workspace.state is state
    )


@pytest.fixture
def slow_disk(monkeypatch):
    """No file is finished until this is set."""
    is_free, fsync = threading.Event(), os.fsync

    def wait(descriptor):
        if threading.current_thread() is not threading.main_thread():
            is_free.wait(60)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", wait)
    yield is_free
    is_free.set()


def start_export(user, path):
    user.core.actions["Export firings"].trigger()
    dialog = user.window.dialogs.current
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    user.qtbot.keyClick(dialog, Key.Key_Return)


def test_every_export_is_written_before_the_window_closes(user, tmp_path, slow_disk):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    for path in paths:
        start_export(user, path)
    user.window.document.mark_saved()
    user.window.close()
    assert user.window.isVisible() and "as soon as its files are written" in user.message
    slow_disk.set()
    user.until(lambda: not user.window.isVisible())
    assert not user.message
    assert [path.read_text("utf-8-sig")[:11] for path in paths] == ["unit,sample"] * 3


def test_the_window_stays_to_say_that_its_last_export_failed(user, tmp_path, slow_disk):
    start_export(user, tmp_path / "a.csv")
    start_export(user, raw := tmp_path / "raw.csv")
    np.savetxt(raw, np.ones((100, 4)))
    user.window.document.mark_saved()
    user.window.close()
    slow_disk.set()
    user.wait()
    assert user.window.isVisible() and "raw.csv holds data" in user.message


def test_cancel_stops_the_exports_that_wait_too(user, tmp_path, slow_disk):
    for name in "ab":
        start_export(user, tmp_path / f"{name}.csv")
    user.core.worker.cancel()
    slow_disk.set()
    user.wait()
    assert not (tmp_path / "b.csv").exists()


def test_work_done_while_a_file_loads_is_not_dropped_unasked(user, biceps):
    loaded = threading.Event()
    user.window.opener.open_recording(lambda _: loaded.wait(20) and replace(biceps, name="next"))
    user.qtbot.keyClick(user.window.panes, Key.Key_W)
    loaded.set()
    user.wait()
    assert recording_of(user).name != "next" and len(user.selection.measurements) == 2
    user.press("Don't save")
    assert recording_of(user).name == "next"

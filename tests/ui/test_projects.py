"""Several recordings in one window, and jobs that are cancelled."""

import csv
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from scipy.io import savemat

from emgbench.formats.options import ReadOptions
from emgbench.formats.writers.writing import write_recording
from emgbench.recording.damage import mark_damaged
from emgbench.ui.core import keys, scheduler
from emgbench.ui.document.recovery import Copy
from tests.ui.user import CTRL, SHIFT

Key = Qt.Key
IDLE_WINDOW = """
from PySide6.QtCore import QTimer
from emgbench.cli.main import main
from emgbench.ui.document.opening import Opener
Opener.open_simulation = lambda _: QTimer.singleShot(200, lambda: print("idle", flush=True))
raise SystemExit(main([]))
"""


@pytest.mark.slow
def test_a_second_recording_shares_the_undo_history_the_crash_copy_and_the_file(
    user, biceps, tmp_path, home
):
    second = replace(biceps, samples_uv=biceps.samples_uv[:, :2048], units=(), truth=None)
    write_recording(second, tmp_path / "second.npz")
    user.key(Key.Key_W)
    user.key(Key.Key_O, CTRL | SHIFT)
    user.name_file(tmp_path / "second.npz", "Open")
    assert user.view.duration_s == 1 and user.window.switcher.currentText() == "2  second.npz"
    user.key(Key.Key_W)
    user.choose(user.window.switcher, "1  ")
    assert user.view.duration_s == 6 and len(user.selection.measurements) == 2
    user.key(Key.Key_Z, CTRL)
    assert user.view.duration_s == 1 and len(user.selection.measurements) == 1
    (timer := user.window.document.recovery._timer).setInterval(0)  # which an edit has started
    user.until(lambda: user.window.document.recovery.copies != [])
    timer.setInterval(3_600_000)
    user.wait()
    (folder,) = [path for path in (home / "unsaved").iterdir() if path.is_dir()]
    assert [each.name for each in Copy(folder).read().companions] == ["second.npz"]
    user.key(Key.Key_S, CTRL)
    user.name_file(tmp_path / "both.emgb")
    user.menu("Remove recording")
    assert len(user.selection.project.workspaces) == 1 and user.window.isWindowModified()
    user.key(Key.Key_Z, CTRL)
    assert not user.window.isWindowModified()
    user.window.opener.open_path(tmp_path / "both.emgb", ReadOptions())
    user.wait()
    assert [len(each.state.measurements) for each in user.selection.project.workspaces] == [2, 1]


@pytest.mark.slow
def test_a_new_layout_keeps_marked_damage_on_its_channel_and_can_be_undone(newcomer, biceps):
    newcomer.open(mark_damaged(replace(biceps, units=()), 100, 900, [11]))
    newcomer.key(Key.Key_L, CTRL)
    newcomer.qtbot.keyClicks(newcomer.window.dialogs.current.channels, "16-7")
    newcomer.press("OK")
    assert [stretch.channels for stretch in newcomer.selection.recording.damage] == [(4,)]
    newcomer.key(Key.Key_Z, CTRL)
    assert newcomer.selection.recording.channel_count == 16


def test_the_layout_dialog_offers_the_files_other_trial(newcomer, biceps, tmp_path):
    trials = {"first": biceps.samples_uv[:, :3000].T, "second": biceps.samples_uv[8:, :2048].T}
    savemat(tmp_path / "a.mat", trials | {"fs": 2048.0})
    newcomer.window.opener.open_path(tmp_path / "a.mat", ReadOptions())
    newcomer.wait()
    dialog = newcomer.window.dialogs.current
    newcomer.qtbot.keyClicks(dialog.ied, "5")
    newcomer.choose(dialog.candidate, "second")
    newcomer.press("OK")
    assert np.array_equal(newcomer.selection.recording.samples_uv, trials["second"].T)


def test_no_export_replaces_a_source(newcomer, biceps, tmp_path):
    np.savetxt(source := tmp_path / "a.csv", biceps.samples_uv[:, :2048].T, delimiter=",")
    before = source.read_bytes()
    newcomer.window.opener.open_path(source, ReadOptions(fs_hz=2048, ied_mm=5))
    newcomer.wait()
    newcomer.key(Key.Key_E, CTRL)
    dialog = newcomer.window.dialogs.current
    dialog.setOption(dialog.Option.DontConfirmOverwrite)
    newcomer.name_file(source)
    assert source.read_bytes() == before and "a.csv" in newcomer.message


def test_a_cancelled_estimate_leaves_no_result_and_an_export_computes_it(
    user, tmp_path, monkeypatch
):
    def endless(signals, request, progress, quick):
        while not threading.Event().wait(0.002):
            progress(0.5)

    with monkeypatch.context() as patch:
        patch.setattr(scheduler, "measure", endless)
        user.qtbot.keyClick(user.window.panes, Key.Key_W)
        user.key(Key.Key_Escape)
    assert user.selection.workspace.outcome(user.selection.current) is None
    assert "Cancelled" in user.signal.result_panel.reason.text()
    user.key(Key.Key_E, CTRL)
    user.name_file(tmp_path / "a.csv")
    *_, row = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    user.key(Key.Key_F5)
    assert float(row["cv_m_s"]) == user.result.estimate.cv_m_s


@pytest.mark.parametrize(("held", "is_saved"), [("fsync", False), ("replace", True)])
def test_cancel_during_save_tells_what_really_happened(user, tmp_path, monkeypatch, held, is_saved):
    reached, go_on, real = threading.Event(), threading.Event(), getattr(os, held)

    def hold(*arguments):
        reached.set()
        go_on.wait(20)
        return real(*arguments)

    user.key(Key.Key_W)
    monkeypatch.setattr(os, held, hold)
    user.window.document.save_to(tmp_path / "a.emgb")
    assert reached.wait(20)
    user.qtbot.keyClick(user.window.panes, Key.Key_Escape)
    go_on.set()
    user.wait()
    assert [path.name for path in tmp_path.iterdir()] == ["a.emgb"] * is_saved
    assert user.window.isWindowModified() != is_saved
    assert ("Saved" if is_saved else "cancelled") in user.window.status_bar.readout.text()


def test_keys_are_unique_and_on_a_mac_they_exist_and_are_free(newcomer, monkeypatch):
    bound = [
        [key.toString() for key in action.shortcuts()] for action in newcomer.core.actions.values()
    ]
    every = [key for own in bound for key in own]
    assert len(set(every)) == len(every)
    monkeypatch.setattr(keys.sys, "platform", "darwin")
    for own in filter(None, bound):
        on_mac = [key.toString() for key in keys.shortcuts(" ".join(own))]
        assert on_mac and "Del" not in on_mac[0]
        assert not {"Ins", "Ctrl+M", "Ctrl+H", "Ctrl+W", "Ctrl+,"} & set(on_mac)
    assert keys.with_native_names("Ctrl-drag") == "⌘-drag"


@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to one process")
def test_ctrl_c_in_the_terminal_closes_an_idle_window():
    with subprocess.Popen([sys.executable, "-c", IDLE_WINDOW], stdout=subprocess.PIPE) as window:
        try:
            assert window.stdout.readline().strip() == b"idle"
            window.send_signal(signal.SIGINT)
            assert window.wait(30) == 0
        finally:
            window.kill()


@pytest.mark.slow
def test_the_layout_dialog_proposes_the_order_of_a_shuffled_array(newcomer, biceps, tmp_path):
    shuffled = np.random.default_rng(0).permutation(16)
    np.save(tmp_path / "a.npy", biceps.samples_uv[shuffled])
    newcomer.window.opener.open_path(tmp_path / "a.npy", ReadOptions(fs_hz=2048, ied_mm=5))
    newcomer.wait()
    assert "suggest another layout" in newcomer.message
    newcomer.key(Key.Key_L, CTRL)
    dialog = newcomer.window.dialogs.current
    newcomer.until(lambda: not dialog.proposals.pause.isActive())
    newcomer.wait()
    newcomer.press("Use")
    newcomer.press("OK")
    order = shuffled[np.array(newcomer.selection.recording.file_channels) - 1].tolist()
    assert order in (list(range(16)), list(range(15, -1, -1)))


@pytest.mark.slow
def test_it_opens_on_the_contraction_and_says_why_noise_has_no_units(newcomer, biceps):
    noise_uv = np.random.default_rng(0).normal(0, 2, (16, 6 * 2048))
    brief_uv = noise_uv + biceps.samples_uv * (np.arange(6 * 2048) > 4.5 * 2048)
    newcomer.open(replace(biceps, samples_uv=brief_uv, units=()))
    assert newcomer.view.middle_s > 4.7 and newcomer.result.estimate.cv_m_s
    newcomer.open(replace(biceps, samples_uv=noise_uv, units=()))
    newcomer.key(Key.Key_D, CTRL)
    assert newcomer.message.startswith("No motor units were found") and "noise" in newcomer.message
    assert "--" not in newcomer.message


def test_each_preliminary_result_is_asked_for_once_and_then_completed(user, monkeypatch):
    asked, may_finish, real = [], threading.Event(), scheduler.measure

    def in_two_steps(signals, request, progress, quick):
        asked.append((request.unit, quick))
        while not (quick or may_finish.wait(0.002)):
            progress(0)
        return replace(real(signals, request, progress), is_preliminary=quick)

    monkeypatch.setattr(scheduler, "measure", in_two_steps)
    for number in (2, 3):
        user.qtbot.keyClick(user.window.panes, Key.Key_N)
        user.until(lambda number=number: (number, False) in asked)
    assert "m/s (" in user.signal.result_panel.value.text()
    may_finish.set()
    user.wait()
    assert asked == [(2, True), (2, False), (3, True), (3, False), (2, False)]
    assert not any(user.selection.result(row).is_preliminary for row in user.selection.measurements)

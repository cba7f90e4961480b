import os

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication, QFileDialog

import emgbench
from emgbench.measure.run import measure
from emgbench.recording.signals import Signals
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.plot import Plot
from emgbench.ui.views.time_plot import TimePlot
from tests.ui.user import CTRL, LEFT, PLAIN, SHIFT

Key, RIGHT = Qt.Key, Qt.MouseButton.RightButton
ROUNDS = int(os.environ.get("EMGBENCH_RANDOM_ROUNDS", 3))
LEAVING = {"Quit", "Batch"}
SLOW = {"Find units", "Find units with", "Simulate", "Layout", "Compare methods", "Update filter"}
SLOW |= {"Innervation zones", "Reset window", "Light", "Dark", "System"}


class RandomUser:
    """Rarely waits for the window, so that actions meet jobs that are still running."""

    def __init__(self, user, seed):
        self.user, self.window, self.random = user, user.window, np.random.default_rng(seed)
        self.wait = user.wait
        user.wait = QApplication.processEvents

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def act(self):
        kinds = (self.use_menu, self.use_mouse, self.turn_wheel, self.choose, self.click_row)
        kinds[self.random.choice(len(kinds), p=(0.5, 0.3, 0.06, 0.07, 0.07))]()
        self.user.wait()
        self.answer()

    def use_menu(self):
        name, action = self.pick(list(self.window.menus.actions.items()))
        if name in LEAVING or (name in SLOW and self.random.random() < 0.8):
            self.use_menu()
        elif action.shortcuts():
            keys = action.shortcut()[0]
            self.user.qtbot.keyClick(self.window.panes, keys.key(), keys.keyboardModifiers())
        else:
            action.trigger()

    def visible(self, *kinds):
        return [w for kind in kinds for w in self.window.panes.findChildren(kind) if w.isVisible()]

    def use_mouse(self):
        if not (plots := self.visible(Plot, ElectrodeMap)):
            return
        target = plot.viewport() if isinstance(plot := self.pick(plots), Plot) else plot
        start, end = (
            QPointF(*(self.random.uniform(-0.05, 1.05, 2) * target.size().toTuple()))
            for _ in range(2)
        )
        modifiers, button = self.pick([PLAIN, PLAIN, CTRL, SHIFT]), self.pick([LEFT] * 4 + [RIGHT])
        self.user.gesture(target, start, self.pick([start, end]), modifiers, button)

    def turn_wheel(self):
        notches, modifiers = int(self.random.integers(-6, 7)), self.pick([PLAIN, CTRL, SHIFT])
        if plots := self.visible(TimePlot):
            self.user.wheel(self.pick(plots), (self.random.uniform(0, 2), 1), notches, modifiers)

    def choose(self):
        toolbar = self.window.toolbar
        boxes = [toolbar.notch, toolbar.derivation, toolbar.content]
        boxes += [panel.method for panel in self.visible(MethodPanel)]
        self.user.step(self.pick(boxes), self.pick([Key.Key_Up, Key.Key_Down]))

    def click_row(self):
        if tables := [table for table in self.visible(TextTable) if table.rowCount()]:
            table = self.pick(tables)
            self.user.click_row(table, self.pick(range(table.rowCount())))

    def answer(self):
        self.user.until(self.is_back_in_window)

    def is_back_in_window(self):
        dialog = self.window.dialogs.current
        if not (dialog and dialog.isVisible()):
            if self.window.isActiveWindow():
                return True
            self.window.activateWindow()
        elif isinstance(dialog, QFileDialog) or self.random.random() < 0.4:
            dialog.reject()
        else:
            self.user.qtbot.keyClick(dialog, Key.Key_Return)
        return False

    def results_checked(self):
        """Each result in the window must equal one computed afresh, without any cache."""
        self.wait()
        self.answer()
        self.wait()
        workspace = self.user.selection.workspace
        state, count = workspace.state, 0
        afresh = Signals(state.recording, state.preprocessing, state.bad_channels)
        for row in state.measurements:
            assert (
                workspace.outcome(row) is not None or row.question in self.user.selection.cancelled
            )
            if result := workspace.result(row):
                assert result.estimate == measure(afresh, row.question).estimate
                count += 1
        return count


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    ("seed", "preset"), [pytest.param(0, "biceps", marks=pytest.mark.slow), (1, "grid")]
)
def test_random_actions_raise_nothing_and_leave_no_stale_result(newcomer, caplog, seed, preset):
    newcomer.open(emgbench.simulate(preset, seed=seed, duration_s=2, units=4))
    stranger, checked = RandomUser(newcomer, seed), 0
    for _ in range(ROUNDS):
        for _ in range(50):
            stranger.act()
        checked += stranger.results_checked()
    assert checked >= ROUNDS and not caplog.records

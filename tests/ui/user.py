"""Drives the window with real mouse and key events, placed in data coordinates."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QLineEdit

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN, CTRL = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier
SHIFT = Qt.KeyboardModifier.ShiftModifier


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.core = qtbot, window, window.core
        self.selection, self.view = window.core.selection, window.core.viewport
        self.core.worker.activity.connect(lambda: setattr(self, "_has_worked", True))

    def page(self, title):
        """Turn to a page by a click on its tab."""
        if self.view.page != title:
            bar = self.window.panes.tabs.tabBar()
            place = [bar.tabText(n) for n in range(bar.count())].index(title)
            middle = QPointF(bar.tabRect(place).center())
            self.gesture(bar, middle, middle)
        return self.window.panes.page(title)

    @property
    def signal(self):
        return self.window.panes.page("Signal")

    @property
    def message(self):
        return self.window.panes.banner.message

    def menu(self, name):
        self.core.actions[name].trigger()
        self.wait()

    def open(self, recording):
        self.window.opener.open_recording(lambda _: recording)
        self.wait()

    def until(self, condition):
        """With more patience than the busiest machine needs."""
        self.qtbot.waitUntil(condition, timeout=60_000)

    def wait(self):
        """Until all is computed and drawn. Drawing can ask for more."""
        self._has_worked = True
        while self._has_worked:
            self.until(lambda: not self.core.worker.jobs)
            self._has_worked = False
            for _ in range(2):
                QApplication.processEvents()

    @property
    def result(self):
        self.wait()
        return self.selection.result(self.selection.current)

    def at(self, plot, x, y):
        return QPointF(plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y))))

    def peak_on(self, plot, peak):
        """Where a peak of `tests.crowd` is drawn: its tip on traces, and its place in the image."""
        x, name = peak.time_s, plot.accessibleName()
        if name == "Grid traces":
            x = peak.column + 0.92 * (peak.time_s - self.view.middle_s) / self.view.width_s
            row = (peak.column - 1) * (self.selection.recording.layout.rows - 1) + int(peak.row) - 1
            return x, np.interp(x, plot.traces.x_values[row], plot.traces.y_values[row])
        y = (peak.row - 1) * self.selection.recording.layout.ied_mm
        return x, y - peak.value_uv * plot.mm_per_uv if name == "Traces" else y

    def send(self, widget, kind, point, modifiers=PLAIN, button=LEFT):
        changed = NO_BUTTON if kind == QEvent.Type.MouseMove else button
        held = NO_BUTTON if kind == QEvent.Type.MouseButtonRelease else button
        event = QMouseEvent(kind, point, widget.mapToGlobal(point), changed, held, modifiers)
        QApplication.sendEvent(widget, event)

    def gesture(self, widget, start, end, modifiers=PLAIN, button=LEFT, midway=None):
        self.send(widget, QEvent.Type.MouseButtonPress, start, modifiers, button)
        for share in (0.3, 0.6, 1.0) if start != end else ():
            self.send(
                widget, QEvent.Type.MouseMove, start + (end - start) * share, modifiers, button
            )
            if midway:
                midway()
        self.send(widget, QEvent.Type.MouseButtonRelease, end, modifiers, button)
        self.wait()

    def drag(self, plot, start, end, **how):
        self.gesture(plot.viewport(), self.at(plot, *start), self.at(plot, *end), **how)

    def click(self, plot, point, **how):
        self.drag(plot, point, point, **how)

    def hover(self, plot, point):
        """Returns what the status bar then says."""
        self.send(plot.viewport(), QEvent.Type.MouseMove, self.at(plot, *point), button=NO_BUTTON)
        self.wait()
        return self.window.status_bar.readout.text()

    def click_row(self, table, row):
        middle = table.visualItemRect(table.item(row, 0)).center()
        self.qtbot.mouseClick(table.viewport(), LEFT, pos=middle)
        self.wait()

    def accept(self, invitation, place=0):
        """Click a button of an empty page or pane."""
        assert invitation.buttons[place].isVisible()
        self.qtbot.mouseClick(invitation.buttons[place], LEFT)
        self.wait()

    def wheel(self, plot, point, notches, modifiers=PLAIN):
        at, turn, phase = (
            self.at(plot, *point),
            QPoint(0, 120 * notches),
            Qt.ScrollPhase.NoScrollPhase,
        )
        event = QWheelEvent(at, at, QPoint(), turn, NO_BUTTON, modifiers, phase, False)
        QApplication.sendEvent(plot.viewport(), event)

    def key(self, key, modifiers=PLAIN):
        self.qtbot.keyClick(self.window.centralWidget(), key, modifiers)
        self.wait()
        if (dialog := self.window.dialogs.current) and dialog.isVisible():
            dialog.activateWindow()
            self.until(dialog.isActiveWindow)

    def step(self, box, key=Qt.Key.Key_Down):
        """Choose the next entry of a combo box, and give the keys back to the plots."""
        box.setFocus()
        self.qtbot.keyClick(box, key)
        self.window.panes.setFocus()

    def choose(self, box, text):
        """Open a combo box and take one of its entries."""
        self.qtbot.mouseClick(box, LEFT)
        view = box.view()
        index = view.model().index(
            next(n for n in range(box.count()) if text in box.itemText(n)), 0
        )
        view.scrollTo(index)
        view.setCurrentIndex(index)
        self.qtbot.keyClick(view, Qt.Key.Key_Return)
        box.window().activateWindow()
        self.until(box.window().isActiveWindow)
        self.wait()

    def look_at(self, start_s, end_s):
        self.view.show(start_s, end_s)
        self.wait()

    def answer(self, key, text=""):
        """Type into the open dialog and press a key."""
        dialog = self.window.dialogs.current
        self.qtbot.keyClicks(dialog.focusWidget() or dialog, text)
        self.qtbot.keyClick(dialog, key)
        self.come_back()

    def come_back(self):
        """Without a window manager, nothing else gives the window its focus back."""
        self.wait()
        if self.window.isVisible() and not self.window.dialogs.current.isVisible():
            self.window.activateWindow()
            self.until(self.window.isActiveWindow)

    def name_file(self, path, button="Save"):
        field = self.window.dialogs.current.findChild(QLineEdit, "fileNameEdit")
        field.setText(str(path))
        self.press(button)

    def press(self, label):
        """Click a button of the open dialog."""
        buttons = self.window.dialogs.current.findChildren(QAbstractButton)
        self.qtbot.mouseClick(next(b for b in buttons if b.text().replace("&", "") == label), LEFT)
        self.come_back()


def cell(table, row, header):
    """A table's text, under the header as `output.wording` names it."""
    shown = [table.horizontalHeaderItem(n).text() for n in range(table.columnCount())]
    return table.item(row, getattr(table, "columns", shown).index(header)).text()


def drawn(plot, name="values"):
    """The x and y of a mark of the chart on screen."""
    plot.bring_up_to_date()
    return plot.chart.mark(name).places()

"""The banner for errors and warnings, and the status bar with progress."""

import re
from textwrap import shorten

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QStatusBar,
    QToolButton,
)

from emgbench.ui.core.notices import Notices
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.worker import Worker
from emgbench.ui.widgets import configured, plain_label

# Often enough to look alive, without taking time from the job.
_PROGRESS_INTERVAL_MS = 150
# About two lines of the banner.
_MOST_FOLDED_CHARACTERS = 400
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)(?![\w.-]*\.\w)")
# Where the window has what a sentence calls by its flag on the command line.
_PLACES = {
    **dict.fromkeys(
        ("fs", "ied", "grid", "channels", "montage", "variable", "amplitude-unit", "transpose"),
        "File ▸ Layout",
    ),
    **dict.fromkeys(("force-track", "force-offset", "max-force"), "Experiments ▸ Force set-up"),
    "array": "the box at the top right",
    "firings": "File ▸ Import firings",
    "evoked": "the M-waves page",
    "bursts": "the Bursts page",
    "notch": "Notch on the toolbar",
    "band": "Band on the toolbar",
    "good-channels": "Analyse ▸ Bad channels",
    "sound": "the Damage tool",
}


class Banner(QFrame):
    """A long message is folded, so that it leaves the plots their room."""

    def __init__(self, notices: Notices) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setStyleSheet("#banner { background: rgba(230, 159, 0, 60) }")
        self.message, self.text = "", plain_label()
        self.more = configured(QToolButton(autoRaise=True), text="More", checkable=True)
        self.more.toggled.connect(self._show)
        dismiss = configured(QToolButton(autoRaise=True), text="✕", toolTip="Dismiss")
        dismiss.clicked.connect(lambda: self._keep(""))
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 2, 2, 2)
        row.addWidget(self.text, 1)
        for each in (self.more, dismiss):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(each, alignment=Qt.AlignmentFlag.AlignTop)
        self.lasting, self._is_advising = "", False
        notices.message.connect(self._keep)
        notices.advice.connect(self._advise)
        self.hide()

    def _keep(self, sentences: str) -> None:
        self.lasting, self._is_advising = sentences, False
        self._say(sentences)

    def _advise(self, sentences: str) -> None:
        if sentences or self._is_advising:
            self._is_advising = bool(sentences)
            self._say(sentences or self.lasting)

    def _say(self, sentences: str) -> None:
        self.message = _FLAG.sub(lambda flag: _PLACES.get(flag[1], flag[0]), sentences)
        self.more.setChecked(False)
        self.more.setVisible(len(self.message) > _MOST_FOLDED_CHARACTERS)
        self._show()
        self.setVisible(bool(sentences))

    def _show(self) -> None:
        folded = shorten(self.message, _MOST_FOLDED_CHARACTERS, placeholder=" …")
        self.text.setText(self.message if self.more.isChecked() else folded)


class _Eliding(QLabel):
    """Plain text that is cut short instead of widening the window."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class StatusBar(QStatusBar):
    """Progress appears only for a job that lasts, so that a drag does not make it flicker."""

    def __init__(self, worker: Worker, notices: Notices, selection: Selection) -> None:
        super().__init__()
        self.worker, self._selection = worker, selection
        self.facts = configured(plain_label(), wordWrap=False, indent=12)
        selection.opened.connect(self._describe)
        self.hint, self.readout = _Eliding(), _Eliding()
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.progress = configured(
            QProgressBar(), minimumWidth=190, maximumWidth=190, maximumHeight=18, visible=False
        )
        self.cancel = configured(
            QPushButton("Cancel"), toolTip="Stop (Esc)", maximumHeight=18, visible=False
        )
        self.hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.addWidget(self.hint, 1)
        self.addWidget(self.readout)
        for widget in (self.progress, self.cancel, self.facts):
            self.addPermanentWidget(widget)
        self.setMinimumHeight(24)
        self._timer = QTimer(self, interval=_PROGRESS_INTERVAL_MS)
        self._timer.timeout.connect(self._show_progress)
        self.worker.activity.connect(self._watch)
        self.cancel.clicked.connect(self.worker.cancel)
        notices.readout.connect(self.readout.setText)
        selection.opened.connect(self.readout.clear)

    def _describe(self) -> None:
        if recording := self._selection.recording:
            layout = recording.layout
            facts = (
                f"{layout.rows} × {layout.columns} at {layout.ied_mm:g} mm · "
                f"{recording.fs_hz:g} Hz · {recording.montage} · {recording.duration_s:.1f} s"
            )
            self.facts.setText(f"SIMULATED · {facts}" if recording.truth else facts)

    def _watch(self) -> None:
        if not any(job.title for job in self.worker.jobs.values()):
            self._show_progress()
        elif not self._timer.isActive():
            self._timer.start()

    def _show_progress(self) -> None:
        job = next((job for job in self.worker.jobs.values() if job.title), None)
        self.progress.setVisible(job is not None)
        self.cancel.setVisible(job is not None)
        if job:
            self.progress.setFormat(f"{job.title} %p%")
            self.progress.setValue(round(100 * job.fraction))
        else:
            self._timer.stop()

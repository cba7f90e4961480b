"""The layouts that fit a file's signals better than the one in the layout dialog."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from emgbench.errors import MissingSettingError
from emgbench.formats.assembly import assemble
from emgbench.formats.layouts.proposed_options import proposed_changes
from emgbench.formats.options import ReadOptions
from emgbench.formats.source import Source
from emgbench.measure.preparation import prepare
from emgbench.recording.arrangement.proposal import propose_layouts
from emgbench.recording.filters import Preprocessing
from emgbench.ui.core.lanes import PROPOSAL
from emgbench.ui.core.worker import Worker
from emgbench.ui.widgets import button, heading, in_a_row, plain_label

_TYPING_PAUSE_MS = 250  # longer than the gap between two keys
_MOST_PROPOSALS = 3  # as many as fit in the dialog
_MOST_VALUES = 20_000_000  # keeps the search to about a second
# A grid's map does not depend on the spacing, and its model may be what supplies it.
_STAND_IN_IED_MM = 8.0

Proposal = tuple[str, dict[str, Any]]
"""The reason, and the fields of `ReadOptions` to change."""


class LayoutProposals(QWidget):
    """`chosen` gives the changes of the proposal that the user takes."""

    chosen = Signal(dict)

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker
        self._asked: tuple[Source, ReadOptions] | None = None
        self._rows: list[QWidget] = []
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 8, 0, 0)
        self.pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self.pause.timeout.connect(self._search)

    def ask(self, source: Source, options: ReadOptions) -> None:
        self.stop()
        self._asked = (source, options)
        self.pause.start()

    def stop(self) -> None:
        self.pause.stop()
        self._worker.drop(PROPOSAL)
        self._show([])

    def _search(self) -> None:
        if asked := self._asked:
            # What is wrong with the options is the dialog's to say.
            self._worker.run(PROPOSAL, "", lambda _: _proposals(*asked), self._show, lambda _: None)

    def _show(self, proposals: list[Proposal]) -> None:
        for row in self._rows:
            row.hide()
            row.deleteLater()
        self._rows = [heading("The signals suggest another layout")] if proposals else []
        for reason, changes in proposals:
            order = f" Channels {changes['channels']}." if changes.get("channels") else ""
            use = button("Use", "Fill this layout in", partial(self.chosen.emit, changes))
            self._rows.append(in_a_row(plain_label(reason + order), use))
        for row in self._rows:
            self._column.addWidget(row)


def _proposals(source: Source, options: ReadOptions) -> list[Proposal]:
    channels, count = source.samples.shape
    length = _MOST_VALUES // channels
    part = source if count <= length else source.excerpt((count - length) // 2, length)
    try:
        recording = assemble(part, options)
    except MissingSettingError:
        recording = assemble(part, replace(options, ied_mm=_STAND_IN_IED_MM))
    found = propose_layouts(prepare(replace(recording, units=()), Preprocessing())[0])
    return [
        (proposal.reason, proposed_changes(proposal, recording, options, lambda: source))
        for proposal in found[:_MOST_PROPOSALS]
    ]

"""The page on which the same units in several recordings are reviewed and compared."""

import numpy as np

from emgbench.measure.experiments.tracked import TRACKED
from emgbench.measure.experiments.tracking import Tracks
from emgbench.output.experiments import wording
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.tracking import Tracking
from emgbench.ui.pages.page import Page
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.tracking import PairedView, PairView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    action_buttons,
    configured,
    fill_with,
    plain_label,
    split,
    stack,
    tooltip,
)

_FIRST_ACTIONS = ("Add recording", "Match units", "New track")
_ACTIONS = ("Accept track", "Reject track", "Relink track", *_FIRST_ACTIONS[::-1])
_ALONE = "Add another recording of the same muscle, to follow its units from one to the next."
_UNMATCHED = "Match the recordings' units by their potentials. Each recording needs motor units."
_ON_BLANKS = "A unit's CV is left blank where it is not ok. Its change is measured all the same."
_MOST_CHANGES_IN_SIGHT = 6


class TrackingPage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.tracking = tracking = Tracking.of(core)
        self.table = TextTable(wording.track_headers(), hides_blank=True)
        self.changes = TextTable(wording.CHANGE_HEADERS)
        self.table.setToolTip(tooltip(["Click a track to see its potentials.", _ON_BLANKS]))
        self.table.chosen.connect(tracking.select)
        self.pair = PairView(tracking, core.lookup("track placements"))
        self.note, self.reason = (configured(plain_label(), margin=3) for _ in range(2))
        self.paired = [PairedView(tracking, key) for key in TRACKED]
        buttons = action_buttons(*(core.actions[name] for name in _ACTIONS))
        plots = split(ACROSS, *((plot, 270) for plot in self.paired))
        right = split(
            DOWN,
            (stack(self.table, fixed=(self.note, buttons)), 310),
            (stack(plots, fixed=(self.changes,)), 310),
        )
        content = split(ACROSS, (stack(self.pair, fixed=(self.reason,)), 540), (right, 826))
        self.empty = self.invitation(content, "No units are tracked yet", *_FIRST_ACTIONS)
        fill_with(self, self.empty)

    def refresh(self) -> None:
        tracks, links, project = self.tracking.tracks(), self.tracking.links, self.selection.project
        rows = [
            [*wording.link_cells(number, link), *[""] * (1 + len(TRACKED)), link.reason]
            for number, link in enumerate(links, 1)
        ]
        self.table.setHorizontalHeaderLabels(list(wording.track_headers(tracks)))
        self.table.fill(wording.track_rows(tracks) if tracks else rows)
        self.table.selectRow(self.tracking.index)
        for plot, is_known in zip(self.paired, _known(tracks), strict=True):
            plot.setVisible(is_known)
        self.changes.fill(wording.change_rows(tracks) if tracks else [])
        self.changes.fit_height(min(self.changes.rowCount(), _MOST_CHANGES_IN_SIGHT))
        workspaces = enumerate(project.workspaces if project else (), 1)
        names = [f"{number}: {each.state.recording.name}." for number, each in workspaces]
        self.note.setText(" ".join([*names, *self.tracking.outcome()]))
        self.reason.setText(link.reason if (link := self.tracking.link) else "")
        self.reason.setVisible(bool(self.reason.text()))
        advice = " ".join(self.tracking.outcome()) or (_UNMATCHED if len(names) > 1 else _ALONE)
        self.empty.advise("" if links else advice)


def _known(tracks: Tracks | None) -> list[bool]:
    """Which of the variables have a plot. CV always has, as it says when it has no value."""
    return [
        key == "cv_m_s" or bool(tracks and np.isfinite(tracks.values(key)).any()) for key in TRACKED
    ]

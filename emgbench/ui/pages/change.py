"""The page on which CV is compared between recordings, or between windows of one."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QComboBox, QSizePolicy

from emgbench.output.change_wording import CHANGE_HEADERS, change_cells, change_remarks
from emgbench.output.charts.change import match_chart, overlay_chart
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.changes import Changes, marked_change
from emgbench.ui.pages.page import Page
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.change import EvidenceOfChange, UnitChangesView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    configured,
    fill_with,
    in_a_row,
    plain_label,
    split,
    stack,
)

_ADVICE = (
    "Drag two windows on the Signal page, or add another recording of the same muscle. The change "
    "of CV needs no model, so it can be measured where CV itself cannot."
)
_TWO_LINES = {"Mean frequency (%)": "Mean\nfrequency (%)", "Amplitude (%)": "Amplitude\n(%)"}
_ON_OVERLAY = (
    "The second recording's waves over the first's, given the first's shape and place so that "
    "only their travel differs. For the muscle, each is a channel's correlation with one other."
)


class ChangePage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.changes = changes = Changes.of(core)
        self.chooser = configured(QComboBox(), toolTip="What to compare")
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.chooser.textActivated.connect(changes.choose)
        self.plateau = configured(
            QCheckBox("On the force plateaus"), toolTip="Compare only where the force is held"
        )
        self.plateau.clicked.connect(changes.take_plateau)
        self.answer, self.remarks, self.reason = (
            configured(plain_label(), margin=4) for _ in range(3)
        )
        font = self.answer.font()
        font.setPointSizeF(1.4 * font.pointSizeF())
        self.answer.setFont(font)
        self.table = TextTable([_TWO_LINES.get(name, name) for name in CHANGE_HEADERS], True)
        self.table.setToolTip("Click a row to see its waves and its match")
        self.table.chosen.connect(changes.select)
        self.before, self.after = (
            EvidenceOfChange(changes, name, partial(overlay_chart, is_undone=is_undone))
            for name, is_undone in (("Before the fit", False), ("With the change undone", True))
        )
        for plot in (self.before, self.after):
            plot.setToolTip(_ON_OVERLAY)
        self.match = EvidenceOfChange(changes, "Match", match_chart)
        self.units = UnitChangesView(changes)
        head = in_a_row(self.chooser, self.plateau)
        head.setContentsMargins(4, 4, 4, 0)
        head.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        left = stack(head, self.answer, self.remarks, self.table, fixed=(self.reason,))
        evidence = split(ACROSS, (self.before, 270), (self.after, 270), (self.match, 260))
        plots = split(DOWN, (evidence, 400), (self.units, 240))
        content = split(ACROSS, (left, 560), (plots, 806), fixed=[0])
        self.empty = self.invitation(content, "Nothing to compare yet", "Add recording")
        fill_with(self, self.empty)

    def refresh(self) -> None:
        titles = [each.title for each in self.changes.comparisons()]
        self.empty.advise("" if titles else _ADVICE)
        if (comparison := self.changes.comparison) is None:
            return
        if titles != [self.chooser.itemText(n) for n in range(self.chooser.count())]:
            self.chooser.clear()
            self.chooser.addItems(titles)
        self.chooser.setCurrentText(comparison.title)
        workspaces = self.selection.project.workspaces if self.selection.project else ()
        has_forces = all(each.state.recording.force for each in workspaces)
        is_of_recordings = titles.index(comparison.title) < len(workspaces) - 1
        self.plateau.setVisible(is_of_recordings and (has_forces or self.changes.on_plateau))
        self.plateau.setChecked(self.changes.on_plateau)
        changes = self.changes.shown()
        if isinstance(changes, str):
            self.answer.setText("")
            self.remarks.setText(changes)
            self.reason.hide()
            self.table.fill([])
            return
        muscle, row = changes[0], min(self.changes.row, len(changes) - 1)
        self.answer.setText(f"Whole muscle: {marked_change(muscle)}")
        remarks = (comparison.sources, muscle.reason, *change_remarks(changes))
        self.remarks.setText(" ".join(filter(None, remarks)))
        self.table.fill([change_cells(change) for change in changes])
        self.table.selectRow(row)
        self.reason.setText(f"Unit {changes[row].unit}: {changes[row].reason}")
        self.reason.setVisible(bool(row and changes[row].reason))

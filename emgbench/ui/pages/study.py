"""The page that lists a study's recordings, with what needs a look, beside the study's figure."""

from typing import Any

from PySide6.QtCore import Qt

from emgbench.output.charts.chart import Chart
from emgbench.study.answer.recordings import review_of
from emgbench.study.members import Member
from emgbench.study.records import Record
from emgbench.study.reviewing import Standing
from emgbench.ui.core.assembly import Core
from emgbench.ui.document.study import OpenStudy
from emgbench.ui.pages.page import Page
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.chart_view import ChartView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    action_buttons,
    configured,
    fill_with,
    plain_label,
    scrolling,
    split,
    stack,
)

_HEADERS = (
    "Subject",
    "Session",
    "Other labels",
    "Recording",
    "CV (m/s)",
    "Change (%)",
    "Its 95% interval",
    "Units",
    "Review",
    "Needs a look",
)
_BUTTONS = (
    "Next recording",
    "Reviewed",
    "Leave out",
    "Review tracks",
    "Baseline",
    "Update study",
    "Show overview",
)
_NO_STUDY = "Open the folder that a batch has written, to review its recordings one after another."
_NO_CHART = "The figure needs a subject for each recording, and results that are ok."


class StudyPage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.study = OpenStudy.of(core)
        self._shown: Standing | None = None
        self.table = TextTable(_HEADERS, hides_blank=True)
        self.table.setToolTip("Click a recording to open it")
        self.table.chosen.connect(lambda row: self.study.go_to(self.study.members[row]))
        self.charts = [StudyChart(core, level) for level in ("muscle", "units")]
        self.sentences = configured(plain_label(), margin=4, alignment=Qt.AlignmentFlag.AlignTop)
        buttons = action_buttons(*(core.actions[name] for name in _BUTTONS))
        right = split(
            DOWN, *((chart, 250) for chart in self.charts), (scrolling(self.sentences), 130)
        )
        content = split(ACROSS, (stack(self.table, fixed=(buttons,)), 860), (right, 506))
        self.empty = self.invitation(content, "No study is open", "Open study", "Batch")
        fill_with(self, self.empty)

    def refresh(self) -> None:
        standing, current = self.study.standing, self.study.current
        self.empty.advise("" if standing else _NO_STUDY)
        if standing and standing is not self._shown:
            self._shown = standing
            changes = {m: row for m, row in standing.results.changes if row["unit"] is None}
            self.table.fill([_cells(standing, m, changes.get(m, {})) for m in standing.members])
            self.sentences.setText("\n".join(standing.sentences))
        if current:
            self.table.selectRow(self.study.members.index(current))
        else:
            self.table.clearSelection()


class StudyChart(ChartView):
    """The study's figure for the muscle or its units, in the task of the recording on screen."""

    def __init__(self, core: Core, level: str) -> None:
        self._study, self._level = OpenStudy.of(core), level
        super().__init__(core.selection, f"Study: {level}")

    def inputs(self) -> object:
        return self._study.standing, self._task()

    def described(self) -> Chart | str:
        charts = self._study.standing.charts if self._study.standing else {}
        own = {task: chart for (task, level), chart in charts.items() if level == self._level}
        return own.get(self._task()) or next(iter(own.values()), _NO_CHART)

    def chosen(self, key: Any) -> None:
        """A click on a subject's dot opens their recording of that session."""
        if (standing := self._study.standing) is None:
            return
        design = standing.results.tables.study.design
        own = [
            m
            for m in standing.members
            if (m.labels.get("subject"), design.session_of(m.labels)) == key
        ]
        if own:
            self._study.go_to(min(own, key=lambda m: design.task_of(m.labels) != self._task()))

    def _task(self) -> tuple[str, ...]:
        standing, current = self._study.standing, self._study.current
        return (
            standing.results.tables.study.design.task_of(current.labels)
            if standing and current
            else ()
        )


def _cells(standing: Standing, member: Member, change: Record) -> list[str]:
    design, labels = standing.results.tables.study.design, member.labels
    others = (text for label, text in labels.items() if label not in ("subject", design.axis))
    low, high = (change.get(f"cv_change_ci95_{end}_percent") for end in ("low", "high"))
    return [
        labels.get("subject", ""),
        labels.get(design.axis, ""),
        ", ".join(others),
        member.name,
        _value(member.line.get("cv_m_s"), ".2f", member.line["status"]),
        _value(change.get("cv_change_percent"), "+.1f", change.get("status", "")),
        "" if low is None or high is None else f"{low:+.1f} to {high:+.1f}",
        str(len(member.units) or ""),
        review_of(member),
        ", ".join(standing.needs_a_look[member]) if member.counts else "",
    ]


def _value(number: float | None, style: str, status: str) -> str:
    """A question mark follows a doubtful one."""
    if number is None:
        return status
    return format(number, style) if status == "ok" else f"{number:{style}}?"

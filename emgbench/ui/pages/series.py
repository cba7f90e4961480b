"""The pages of a stimulated contraction's M-waves and of a movement's bursts."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QWidget

from emgbench.measure.choices import choices_of
from emgbench.measure.cv.fatigue import VARIABLES
from emgbench.measure.experiments.m_waves import SHORTEST_WINDOW_MS
from emgbench.measure.questions import BurstsQuestion, EvokedQuestion, WindowQuestion
from emgbench.measure.results import SpanResult
from emgbench.output.charts.fatigue import CHANGE, CV, LABELS, REFLEX_LABELS
from emgbench.output.experiments import wording
from emgbench.output.wording import describe_parts
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.method import MethodPanel
from emgbench.ui.panels.result import ResultPanel
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.series import (
    BurstsView,
    CourseView,
    PartSeries,
    WaterfallView,
)
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    button,
    configured,
    fill_with,
    heading,
    in_a_row,
    plain_label,
    scrolling,
    split,
    stack,
)

# Later than any reflex.
_LATEST_WINDOW_END_MS = 200.0


class _SeriesPage(Page):
    """A table of the parts, the course of CV and of one more variable, and the row's settings.

    `action` names the menu entry that measures the series, and `source` what a track may give.
    """

    action: str
    source: str
    title: str
    advice: str

    def __init__(
        self,
        core: Core,
        kind: type[WindowQuestion],
        headers: Sequence[str],
        rows_of: Callable[[SpanResult], list[list[str]]],
        variables: Sequence[str],
    ) -> None:
        super().__init__(core)
        self.series = PartSeries(core.selection, kind)
        self._rows_of, self._listed = rows_of, object()
        self.cv, self.other = (CourseView(self.series, key) for key in (None, variables[0]))
        self.table, self.note = TextTable(headers, True), configured(plain_label(), margin=3)
        self.table.setToolTip("Click a row to select it")
        self.table.chosen.connect(self.series.pick)
        self.variable = configured(QComboBox(), toolTip="The variable of the plot below")
        for key in variables:
            self.variable.addItem(LABELS[key][0], key)
        self.variable.activated.connect(self._show_variable)
        self.track = configured(QComboBox(), toolTip="Find them in the EMG, or from a track")
        self.track.activated.connect(self._take_track)
        self.whole = button("Whole series", "Select the whole series again", self._select_whole)

    def second_plot(self) -> QWidget:
        chooser = in_a_row(QWidget(), self.variable)
        chooser.setAutoFillBackground(True)
        chooser.setBackgroundRole(QPalette.ColorRole.Base)
        chooser.setFixedHeight(self.variable.sizeHint().height())
        return stack(chooser, self.other)

    def lay_out(self, plots: QWidget, *more_choices: QWidget) -> None:
        choices = in_a_row(self.track, self.whole)
        choices.setContentsMargins(4, 0, 4, 4)
        panels = (scrolling(ResultPanel(self.selection)), scrolling(MethodPanel(self.selection)))
        panes = split(DOWN, (panels[0], 330), (panels[1], 220), fixed=[1])
        self._side = stack(panes, fixed=(heading(self.source), choices, *more_choices))
        self.empty = self.invitation(plots, self.title, self.action)
        fill_with(self, split(ACROSS, (self.empty, 1066), (self._side, 300), fixed=[1]))

    def refresh(self) -> None:
        result, row, recording = self.series.result, self.series.row, self.selection.recording
        if result is not self._listed:
            self._listed = result
            self.table.fill(self._rows_of(result) if result else [])
        self.table.clearSelection()
        if (picked := self.series.picked) is not None:
            self.table.selectRow(picked)
        sentences = (wording.describe_stimuli(result), describe_parts(result)) if result else ()
        self.note.setText(" ".join(sentences).strip())
        names = [None, *(track.name for track in (recording.aux if recording else ()))]
        if names != [self.track.itemData(n) for n in range(self.track.count())]:
            self.track.clear()
            for name in names:
                self.track.addItem("Found automatically" if name is None else f"From {name}", name)
        named = choices_of(row.question).get("track") if row else None
        self.track.setCurrentIndex(max(self.track.findData(named), 0))
        self.whole.setEnabled(row != self.selection.current)
        self._side.setVisible(row is not None)
        self.empty.advise("" if result else self.series.why_none or self.advice)

    def _show_variable(self) -> None:
        self.other.show_variable(self.variable.currentData())

    def _take_track(self) -> None:
        if self.selection.workspace and (row := self.series.row):
            self.selection.workspace.change(row.id, track=self.track.currentData())

    def _select_whole(self) -> None:
        if self.selection.workspace and (row := self.series.row):
            self.selection.workspace.select(row.id)


class MWavesPage(_SeriesPage):
    action, source, title = "Measure M-waves", "Stimuli", "M-waves"
    advice = "Find the stimuli, remove their artefact, and follow the response to each."

    def __init__(self, core: Core) -> None:
        variables = [
            "amplitude_uv",
            "area_uv_ms",
            "latency_ms",
            *list(VARIABLES)[1:],
            *REFLEX_LABELS,
            CV,
            CHANGE,
        ]
        super().__init__(
            core, EvokedQuestion, wording.M_WAVE_HEADERS, wording.m_wave_rows, variables
        )
        self.waterfall = WaterfallView(self.series)
        table = stack(self.table, fixed=(self.note,))
        middle = split(DOWN, (self.cv, 200), (self.second_plot(), 220), (table, 200))
        self.first, self.last = (
            configured(
                QDoubleSpinBox(decimals=1, maximum=_LATEST_WINDOW_END_MS),
                keyboardTracking=False,
                suffix=" ms",
                toolTip=f"When the M-wave's window {does}, after the stimulus",
            )
            for does in ("begins", "ends")
        )
        for box in (self.first, self.last):
            box.valueChanged.connect(self._take_window)
        self.automatic = button(
            "Automatic", "End the window before any reflex", lambda: self.series.set_window(None)
        )
        window = in_a_row(self.first, QLabel("to"), self.last, self.automatic)
        window.setContentsMargins(4, 0, 4, 4)
        plots = split(ACROSS, (self.waterfall, 380), (middle, 686))
        self.lay_out(plots, heading("M-wave's window"), window)

    def refresh(self) -> None:
        super().refresh()
        row, waves = self.series.row, self.series.m_waves
        chosen_ms = choices_of(row.question).get("m_wave_ms") if row else None
        shown_ms = chosen_ms or (waves.window_ms if waves else None)
        for box, ms in zip((self.first, self.last), shown_ms or (), strict=False):
            with QSignalBlocker(box):
                box.setValue(ms)
        self.automatic.setEnabled(chosen_ms is not None)

    def _take_window(self) -> None:
        first_ms = self.first.value()
        self.series.set_window((first_ms, max(self.last.value(), first_ms + SHORTEST_WINDOW_MS)))


class BurstsPage(_SeriesPage):
    action, source, title = "Measure bursts", "Bursts", "Bursts of a movement"
    advice = "Find each burst of activity, locate its innervation zone, and measure its CV."

    def __init__(self, core: Core) -> None:
        variables = [*list(VARIABLES)[1:], CV, CHANGE]
        super().__init__(core, BurstsQuestion, wording.BURST_HEADERS, wording.burst_rows, variables)
        self.bursts = BurstsView(self.series)
        table = stack(self.table, fixed=(self.note,))
        plots = ((self.bursts, 150), (self.cv, 170), (self.second_plot(), 170))
        self.lay_out(split(DOWN, *plots, (table, 140)))

"""The page on force: recruitment, discharge rates, and what depends on force or threshold."""

from functools import partial

from PySide6.QtWidgets import QWidget

from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.force import STEADY_FORCE
from emgbench.measure.experiments.recruitment import REGRESSED, Recruitment, recruitment
from emgbench.measure.results import SpanResult
from emgbench.output.experiments import wording
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.recruitment import RasterView, RatesView, RegressionView
from emgbench.ui.widgets import (
    ACROSS,
    DOWN,
    action_buttons,
    configured,
    fill_with,
    plain_label,
    split,
    stack,
)

_TWO_LINES = {
    "Steady from": "Steady\nfrom",
    "Rate at recruitment": "Rate at\nrecruitment",
    "On the plateau": "Rate on\nplateau",
    "At derecruitment": "Rate at\nderecruitment",
    "CoV of ISI": "CoV\nof ISI",
    "Amplitude (µV)": "MUAP\n(µV)",
    "CV (m/s)": "CV\n(m/s)",
    "95% interval": "95%\ninterval",
}
_NO_TRACK = "This recording has no force track, so its units have no thresholds."
_UNCHOSEN = "Choose which of the recording's tracks is the force, and give the maximal force."
_UNMEASURED = (
    "Not measured yet. This measures the recording in epochs, and sets their CV against force."
)
_STEADY = "The force hardly varies in the measured epochs, so CV cannot be set against it."


class ForcePage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        selection = core.selection
        self._table: Recruitment | None = None
        self._numbers: object = None
        self.raster, self.rates = RasterView(core.tools), RatesView(core.tools)
        self.on_force = RegressionView(selection, "CV against force", self._on_force, False)
        self.on_threshold = [
            RegressionView(
                selection, f"{name} against threshold", partial(self._on_threshold, key), True
            )
            for key, (name, _) in REGRESSED.items()
        ]
        headers = [_TWO_LINES.get(name, name) for name in wording.ACTIVITY_HEADERS]
        self.table = TextTable(headers, hides_blank=True)
        self.fits = TextTable(wording.REGRESSION_HEADERS)
        self.table.setToolTip("Click a unit to select it")
        self.table.chosen.connect(self._choose)
        self.notes = configured(plain_label(), margin=3)
        buttons = action_buttons(core.actions["Force set-up"])
        left = split(
            DOWN, (self.raster, 270), (self.rates, 160), (stack(self.table, fixed=(buttons,)), 190)
        )
        self.unmeasured = self.invitation(self.on_force, "Mean CV and force", "CV against force")
        panes: list[QWidget] = [self.unmeasured, *self.on_threshold]
        plots = [(pane, 250) for pane in panes]
        grid = split(DOWN, (split(ACROSS, *plots[:2]), 220), (split(ACROSS, *plots[2:]), 220))
        right = stack(grid, fixed=(self.fits, self.notes))
        self.no_force = self.invitation(right, "No force", "Force set-up")
        fill_with(self, split(ACROSS, (left, 770), (self.no_force, 596)))

    def refresh(self) -> None:
        table, on_force = self._recruitment(), self._on_force()
        self.table.fill([wording.activity_cells(unit) for unit in table.units] if table else [])
        self.table.clearSelection()
        for row, unit in enumerate(table.units if table else ()):
            if unit.unit == self.selection.unit_number:
                self.table.selectRow(row)
        fits = [] if isinstance(on_force, str) else [on_force]
        notes = wording.cautions_of(fits) + (wording.describe_recruitment(table) if table else [])
        fits += table.regressions.values() if table else ()
        self.fits.fill([wording.regression_cells(fit) for fit in fits])
        self.fits.fit_height(len(fits))
        self.fits.setVisible(bool(fits))
        recording = self.selection.recording
        advice = _UNCHOSEN if recording and recording.aux else _NO_TRACK
        self.no_force.advise("" if recording and recording.force else advice)
        self.unmeasured.advise(str(on_force) if on_force in (_UNMEASURED, _STEADY) else "")
        self.notes.setText(" ".join(notes))

    def _choose(self, row: int) -> None:
        if row < len(self.selection.units):
            self.selection.select_unit(self.selection.units[row].number)

    def _recruitment(self) -> Recruitment | None:
        """The last table of these units stays while the next is computed."""
        recording, summaries = self.selection.recording, self.core.survey.summaries()
        if not (recording and recording.units):
            return None
        measured = {s.unit.number: (s.result.estimate, s.amplitude_uv) for s in summaries}
        table = self.core.lookup("recruitment").get(
            (recording, summaries), lambda _: recruitment(recording, measured)
        )
        numbers = (self.selection.workspace, [unit.number for unit in recording.units])
        if table or numbers != self._numbers:
            self._table, self._numbers = table, numbers
        return self._table

    def _on_threshold(self, key: str) -> Regression | str:
        table = self._recruitment()
        missing = f"{REGRESSED[key][0]} against threshold needs three units, recruited in a ramp."
        return table.regressions.get(key, missing) if table else missing

    def _on_force(self) -> Regression | str:
        selection = self.selection
        _, is_awaited = selection.shown(selection.current)
        results = map(selection.result, (selection.current, *selection.measurements[::-1]))
        fits = [
            result.leading_against_force for result in results if isinstance(result, SpanResult)
        ]
        for fit in filter(None, fits):
            if STEADY_FORCE not in fit.cautions:
                return fit
        if selection.epoch_s and is_awaited:
            return MEASURING
        return _STEADY if any(fits) or selection.epoch_s else _UNMEASURED

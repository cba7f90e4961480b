"""The page with the whole grid's traces, and the potential as a map that plays."""

from collections.abc import Callable
from weakref import ref

import numpy as np

from emgbench.measure.unit_table import UnitSummary
from emgbench.output.charts.units import active_part, derived
from emgbench.project.workspace import Workspace
from emgbench.recording.recording import Recording
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.player import Player
from emgbench.ui.views.grid_traces import GridSignals, GridTracesView
from emgbench.ui.views.overview import OverviewView
from emgbench.ui.views.potential_map import Film
from emgbench.ui.widgets import ACROSS, action_buttons, fill_with, split, stack

_BUTTONS = ("Previous unit", "Next unit", "Previous firing", "Next firing")


class GridPage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.traces = GridTracesView(core.tools, core.shown, core.lookup("grid traces"))
        self.player = Player(core.selection)
        buttons = action_buttons(*(core.actions[name] for name in _BUTTONS))
        traces = stack(self.traces, fixed=(OverviewView(core.tools, core.shown),))
        fill_with(self, split(ACROSS, (traces, 960), (stack(self.player, fixed=(buttons,)), 406)))
        self._workspace: Callable[[], Workspace | None] = lambda: None
        self.player.moved.connect(self._move_cursor)
        self.player.of_unit.toggled.connect(self.refresh)

    def refresh(self) -> None:
        if self.core.viewport.page != "Grid":
            return  # a click on the tab shows the page before the view has turned to its span
        if self._workspace() is not self.selection.workspace and self.selection.workspace:
            self._workspace = ref(self.selection.workspace)
            if self.selection.unit:
                self.core.tools.reveal()  # so short a span might hold none of its firings
        recording, grid = self.selection.recording, self.traces.current_grid()
        summary = self.core.survey.summary(self.selection.unit)
        self.player.of_unit.setEnabled(self.selection.unit is not None)
        if recording and summary and self.player.of_unit.isChecked():
            self.player.load(self._unit_film(summary, recording))
        else:
            self.player.load(_signal_film(grid) if grid else None)

    def _unit_film(self, summary: UnitSummary, recording: Recording) -> Film:
        """It is tied to the unit's firing that is nearest to the middle of the view."""
        derivation, centres_s = self.core.shown.plain_derivation, summary.result.centres_s
        values, rows = derived(summary.muap_uv, recording.montage, derivation)
        time_ms = 1000 * (np.arange(values.shape[-1]) - values.shape[-1] // 2) / recording.fs_hz
        part, anchor_s = active_part(values), np.nan
        if centres_s is not None:
            anchor_s = centres_s[np.abs(centres_s - self.core.viewport.middle_s).argmin()]
        title, fit = f"Unit {summary.unit.number}", summary.result.model
        anatomy = fit.estimate.anatomy if fit and fit.estimate.cv_m_s else None
        end_plate_mm = None
        if anatomy and anatomy.iz_mm is not None:
            end_plate_mm = (anatomy.lateral_mm or 0.0, anatomy.iz_mm)
        return Film(values[..., part], rows, time_ms[part], anchor_s, title, end_plate_mm)

    def _move_cursor(self, time_s: float) -> None:
        self.traces.cursor_s = time_s
        self.traces.outdate()


def _signal_film(grid: GridSignals) -> Film:
    length, fs_hz = grid.values_uv.shape[-1], grid.signals.fs_hz
    time_ms = 1000 * (np.arange(length) - length // 2) / fs_hz
    return Film(grid.values_uv, grid.rows, time_ms, (grid.start + length // 2) / fs_hz, "Signal")

"""A workspace's results, sorted for tables, figures and the report, which share the work."""

from functools import cached_property

from emgbench.innervation.zone import Zone
from emgbench.measure.experiments.recruitment import Recruitment, recruitment
from emgbench.measure.request import Request, ZoneRequest
from emgbench.measure.resolve import checked_span
from emgbench.measure.result import Result
from emgbench.measure.run import measure
from emgbench.measure.units import UnitSummary, summarise_unit
from emgbench.measure.zones import locate_zones
from emgbench.motor_units.editing.corrections import duplicates
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.parallel import in_parallel
from emgbench.progress import Progress, no_progress
from emgbench.project import picking
from emgbench.project.recipe import Window, add_fatigue_window, compute_awaited
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.damage import STIMULUS
from emgbench.recording.stretch import Stretch

NOT_COMPUTED = "not computed"
"""The status of a row without a result: it was cancelled, or could not be asked."""


def compute_all(workspace: Workspace, progress: Progress = no_progress) -> None:
    """Compute every row that lacks its result, including those that were cancelled."""
    workspace.retry_failed()
    compute_awaited(workspace, progress)


def complete(workspace: Workspace, progress: Progress = no_progress) -> None:
    """Add what a report shows and the workspace lacks: a window in epochs, and every unit."""
    requests = (row.request for row in workspace.state.measurements)
    if not any(request.epoch_s or request.evoked or request.bursts for request in requests):
        add_fatigue_window(workspace, Window())
    picking.add_all_units(workspace)
    compute_all(workspace, progress)


class Analysis:
    """A workspace's results: all in `results`, spans in `windows`, whole units in `units`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.signals = workspace, workspace.signals
        self.recording, self.rows = workspace.state.recording, workspace.state.measurements
        self.results = [(row, result) for row in self.rows if (result := workspace.result(row))]
        self.windows = [pair for pair in self.results if pair[0].request.is_span]
        self.units = {
            row.request.unit: (row, result)
            for row, result in self.results
            if row.request.unit and not row.request.firings
        }

    @property
    def is_evoked(self) -> bool:
        return bool(self.results) and all(row.request.evoked for row, _ in self.results)

    def why_not_computed(self, row: Measurement) -> str:
        return str(self.workspace.outcome(row) or "It had not been computed yet.")

    @cached_property
    def main(self) -> Result:
        """The first window's result, or else the first of any kind."""
        known = self.windows or self.results
        return known[0][1] if known else measure(self.signals, Request())

    @cached_property
    def fitted_zones(self) -> list[Zone]:
        """Each column's innervation zone over the whole recording."""
        return locate_zones(self.signals, ZoneRequest())

    @cached_property
    def zones_set_by_hand(self) -> dict[tuple[int, float], list[str]]:
        """The labels of the rows that use each, by its column and position in millimetres."""
        places: dict[tuple[int, float], list[str]] = {}
        for row, result in self.results:
            if row.request.zone_mm is not None:
                place = (result.choice.column, row.request.zone_mm)
                places.setdefault(place, []).append(self.workspace.label(row))
        return places

    @cached_property
    def zone_marks(self) -> list[tuple[int, float]]:
        """Columns and positions to draw. A zone set by hand takes the fitted one's place."""
        by_hand = {column for column, _ in self.zones_set_by_hand}
        fitted = [
            (column, zone.position_mm)
            for column, zone in enumerate(self.fitted_zones, 1)
            if zone.position_mm is not None and column not in by_hand
        ]
        return [*self.zones_set_by_hand, *fitted]

    @cached_property
    def damage(self) -> tuple[Stretch, ...]:
        """What was left out. A measurement of M-waves removes the stimulus artefacts instead."""
        every = self.signals.damage_in()
        return tuple(s for s in every if not (self.is_evoked and s.cause == STIMULUS))

    @cached_property
    def why_no_units(self) -> str:
        """Why a search found no motor units; empty if it found some, or there was none."""
        found_by = self.workspace.state.found_by
        if self.recording.units or self.recording.original_units or not found_by:
            return ""
        return why_no_units(self.signals, *checked_span(self.signals, found_by), found_by.method)

    @cached_property
    def summaries(self) -> dict[int, UnitSummary]:
        summaries = in_parallel(
            lambda pair: summarise_unit(self.signals, pair[0].request, known=pair[1]),
            list(self.units.values()),
        )
        return dict(zip(self.units, summaries, strict=True))

    @cached_property
    def recruitment(self) -> Recruitment:
        measured = {n: (s.result.estimate, s.amplitude_uv) for n, s in self.summaries.items()}
        return recruitment(self.recording, measured)

    @cached_property
    def duplicates(self) -> dict[int, list[int]]:
        return duplicates(self.recording.units, self.recording.fs_hz)

"""A workspace's results, sorted for tables, figures and the report, which share the work."""

from dataclasses import replace
from functools import cached_property

from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure.change import LabelledChange, measure_change
from emgbench.measure.experiments.recruitment import Recruitment
from emgbench.measure.questions import SpanQuestion, ZoneQuestion, is_series
from emgbench.measure.resolve import checked_span, with_defaults
from emgbench.measure.results import EvokedResult, Result, SpanResult, UnitResult
from emgbench.measure.run import measure
from emgbench.measure.unit_table import UnitSummary, summarise_unit
from emgbench.measure.zones import locate_zones, measure_angle
from emgbench.motor_units.editing.corrections import duplicates
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.parallel import in_parallel
from emgbench.progress import Progress, no_progress
from emgbench.project.comparisons import window_pairs
from emgbench.project.recipe import Window, add_fatigue_window, compute_awaited
from emgbench.project.rows import add_all_units, unit_question
from emgbench.project.unit_activity import recruitment_of
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.damage import STIMULUS
from emgbench.recording.stretch import Stretch
from emgbench.registry import IZ_METHODS

NOT_COMPUTED = "not computed"
"""The status of a row without a result: it was cancelled, or could not be asked."""
# The epochs of the window's own zone track, and no more dots than a plot has room for.
_SHORTEST_ZONE_EPOCH_S, _MOST_ZONE_EPOCHS = 0.25, 32


def compute_all(workspace: Workspace, progress: Progress = no_progress) -> None:
    """Compute every row that lacks its result, including those that were cancelled."""
    workspace.retry_failed()
    compute_awaited(workspace, progress)


def complete(workspace: Workspace, progress: Progress = no_progress) -> None:
    """Add what a report shows and the workspace lacks: a window in epochs, and every unit."""
    if not any(is_series(row.question) for row in workspace.state.measurements):
        add_fatigue_window(workspace, Window())
    add_all_units(workspace)
    compute_all(workspace, progress)


class Analysis:
    """A workspace's results: all in `results`, spans in `windows`, whole units in `units`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.signals = workspace, workspace.signals
        self.recording, self.rows = workspace.state.recording, workspace.state.measurements
        self.results = [(row, result) for row in self.rows if (result := workspace.result(row))]
        self.windows = [(row, r) for row, r in self.results if isinstance(r, SpanResult)]
        self.units = {
            row.unit: (row, result)
            for row, result in self.results
            if row.unit and isinstance(result, UnitResult) and row == workspace.unit_row(row.unit)
        }

    @property
    def is_evoked(self) -> bool:
        return bool(self.results) and all(isinstance(r, EvokedResult) for _, r in self.results)

    def why_not_computed(self, row: Measurement) -> str:
        return str(self.workspace.outcome(row) or "It had not been computed yet.")

    @cached_property
    def main(self) -> Result:
        """The first window's result, or else the first of any kind."""
        known = self.windows or self.results
        return known[0][1] if known else measure(self.signals, SpanQuestion())

    @cached_property
    def zone_question(self) -> ZoneQuestion:
        """How the zone is located: as the user chose, unless that plug-in is not installed."""
        chosen = with_defaults(self.workspace.state.zones)
        return chosen if chosen.method in IZ_METHODS else with_defaults(ZoneQuestion())

    @cached_property
    def fitted_zones(self) -> list[Zone]:
        """Each column's innervation zone over the whole recording."""
        return locate_zones(self.signals, self.zone_question).zones

    @cached_property
    def zone_course(self) -> list[Zone]:
        """The zone of the main result's column in each epoch that shows one."""
        duration_s = self.recording.duration_s
        epoch_s = max(_SHORTEST_ZONE_EPOCH_S, duration_s / _MOST_ZONE_EPOCHS)
        question = replace(
            self.zone_question,
            epoch_s=epoch_s if epoch_s < duration_s else None,
            column=self.main.choice.column,
        )
        return [z for z in locate_zones(self.signals, question).zones if z.position_mm is not None]

    @cached_property
    def zones_set_by_hand(self) -> dict[tuple[int, float], list[str]]:
        """The labels of the rows that use each, by its column and position in millimetres."""
        places: dict[tuple[int, float], list[str]] = {}
        for row, result in self.results:
            if row.question.zone_mm is not None:
                place = (result.choice.column, row.question.zone_mm)
                places.setdefault(place, []).append(self.workspace.label(row))
        return places

    @cached_property
    def mapped_zones(self) -> list[Zone]:
        """Those that a map shows: in each column the ones set by hand, or else the fitted one."""
        by_hand = [Zone(mm, None, "ok", "", "", column=n) for n, mm in self.zones_set_by_hand]
        taken = {zone.column for zone in by_hand}
        return by_hand + [zone for zone in self.fitted_zones if zone.column not in taken]

    @cached_property
    def fibre_angle(self) -> FibreAngle | None:
        """Of a grid."""
        is_grid = self.signals.layout.columns > 1
        return measure_angle(self.signals, ZoneQuestion()) if is_grid else None

    @cached_property
    def window_changes(self) -> dict[int, tuple[str, list[LabelledChange]]]:
        """By each later window's id, a title and its changes: the muscle's, then the units'."""
        signals, units = self.signals, tuple(self.units)
        return {
            pair.later.id: (
                pair.title,
                measure_change(signals, signals, pair.question(units)).labelled(1),
            )
            for pair in window_pairs(self.workspace)
        }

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
            lambda n: summarise_unit(
                self.signals, unit_question(self.workspace, n), known=self.units[n][1]
            ),
            list(self.units),
        )
        return dict(zip(self.units, summaries, strict=True))

    @cached_property
    def recruitment(self) -> Recruitment:
        return recruitment_of(self.workspace, only=self.units)

    @cached_property
    def duplicates(self) -> dict[int, list[int]]:
        return duplicates(self.recording.units, self.recording.fs_hz)

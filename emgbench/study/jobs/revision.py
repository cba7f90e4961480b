"""Gives a corrected project what is new in a recipe, and keeps all that was done by hand."""

from contextlib import suppress
from dataclasses import replace

from emgbench.errors import InputError
from emgbench.measure.decomposition import find_units
from emgbench.measure.questions import CvQuestion, UnitQuestion, ZoneQuestion
from emgbench.measure.resolve import with_defaults, with_span
from emgbench.progress import Progress
from emgbench.project.recipe import Recipe, add_fatigue_window
from emgbench.project.setup import Setup
from emgbench.project.workspace import Workspace
from emgbench.recording.filters import Preprocessing

_UNITS_STAY = (
    "Its units were corrected or reviewed, so they were not searched for again. "
    "--discard-corrections does that."
)
_WINDOWS_STAY = "Its windows were set by hand, and stay instead of the recipe's."


def revise(workspace: Workspace, old: Recipe, new: Recipe, progress: Progress) -> list[str]:
    """Apply each part in which the recipes differ, and say which had to be left.

    A row of results that is still as the old recipe made it gives way to the new recipe's.
    """
    if old == new:
        return []
    notes, windows = [], [row for row in workspace.state.measurements if row.is_window]
    has_recipes_windows = [row.question for row in windows] == _windows_of(workspace, old)
    if old.units != new.units:
        for row in workspace.state.measurements:
            if row.unit and row.question == _unit_question(workspace, old, row.unit):
                workspace.remove(row.id)
    _prepare(workspace, old, new)
    if new.find_units and new.find_units != old.find_units:
        state = workspace.state
        if state.recording.original_units is not None or state.review.units:
            notes.append(_UNITS_STAY)
        else:
            found = find_units(workspace.signals, new.find_units, progress)
            workspace.set_units(found, new.find_units)
    if has_recipes_windows:
        for row in windows:
            workspace.remove(row.id)
        for window in new.windows:
            add_fatigue_window(workspace, window)
    elif old.windows != new.windows:
        notes.append(_WINDOWS_STAY)
    return notes


def add_missing_rows(workspace: Workspace, recipe: Recipe) -> None:
    """The recipe's row for each unit that has none, as when it was added by hand.

    A project that has no rows at all gets the recipe's windows too.
    """
    for window in () if workspace.state.measurements else recipe.windows:
        add_fatigue_window(workspace, window)
    for unit in workspace.state.recording.units:
        question = _unit_question(workspace, recipe, unit.number)
        if question and not workspace.unit_row(unit.number):
            workspace.add(unit.label, question)


def _prepare(workspace: Workspace, old: Recipe, new: Recipe) -> None:
    before, after = (vars(Preprocessing(**each.filters)) for each in (old, new))
    filters = {key: value for key, value in after.items() if value != before[key]}
    workspace.edit(preprocessing=replace(workspace.state.preprocessing, **filters))
    setup = {k: v for k, v in vars(new.setup).items() if v != getattr(old.setup, k)}
    Setup(**setup).apply(workspace)
    if old.zones != new.zones:
        workspace.edit(zones=new.zones or ZoneQuestion())


def _windows_of(workspace: Workspace, recipe: Recipe) -> list[CvQuestion]:
    blank = Workspace(workspace.signals)
    with suppress(InputError):
        for window in recipe.windows:
            add_fatigue_window(blank, window)
    return [row.question for row in blank.state.measurements]


def _unit_question(workspace: Workspace, recipe: Recipe, unit: int) -> UnitQuestion | None:
    if not recipe.units or recipe.units.unit not in (None, unit):
        return None
    return with_defaults(with_span(workspace.signals, replace(recipe.units, unit=unit)))

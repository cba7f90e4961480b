"""A user's corrections to the units of a workspace. Each is one undo step."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.motor_units.editing import corrections as editing
from emgbench.motor_units.potentials.averaging import potential_offset
from emgbench.project.workspace import Workspace
from emgbench.recording.units import MotorUnit

# By choice: of a unit's usual pulse, the height that a peak needs to be added as a firing.
_LEAST_SHARE_OF_USUAL_PULSE = 0.4

Heights = tuple[float, float] | None
"""The range of the source that a box covers; None where the box was not drawn on the source."""


def put_unit(workspace: Workspace, unit: MotorUnit) -> None:
    """Replace the unit that has this one's number, or add it after the others."""
    units = {other.number: other for other in workspace.state.recording.units}
    if units.get(unit.number) is not unit:
        workspace.set_units(tuple((units | {unit.number: unit}).values()))


def next_number(workspace: Workspace) -> int:
    recording = workspace.state.recording
    every = (*recording.units, *(recording.original_units or ()))
    return 1 + max((unit.number for unit in every), default=0)


def add_firing(workspace: Workspace, number: int, sample: int, reach: int) -> None:
    signals, unit = workspace.signals, workspace.state.recording.unit(number)
    firing = editing.firing_near(signals, unit, sample, reach)
    put_unit(workspace, editing.with_firings(unit, np.array([firing]), signals.fs_hz))


def add_peaks(workspace: Workspace, number: int, start: int, stop: int, heights: Heights) -> None:
    """Add the source's peaks in a box as firings.

    Without `heights`, those are taken that are not far below the unit's usual peak.
    """
    fs_hz, unit = workspace.signals.fs_hz, workspace.state.recording.unit(number)
    if unit.source is None:
        raise InputError(f"{unit.label} has no source yet; Units ▸ Update filter makes one.")
    usual = float(np.median(editing.source_at(unit, unit.firings))) if unit.firings.size else 1.0
    peaks = editing.source_peaks(unit, start, stop, fs_hz)
    peaks = _within(unit, peaks, heights or (_LEAST_SHARE_OF_USUAL_PULSE * usual, np.inf))
    put_unit(workspace, editing.with_firings(unit, peaks, fs_hz))


def delete_firings(workspace: Workspace, number: int, firings: Iterable[int]) -> None:
    unit = workspace.state.recording.unit(number)
    put_unit(workspace, editing.without_firings(unit, np.array(list(firings), np.int64)))


def delete_between(
    workspace: Workspace, number: int, start: int, stop: int, heights: Heights
) -> None:
    unit = workspace.state.recording.unit(number)
    inside = unit.firings[(unit.firings >= start) & (unit.firings < stop)]
    delete_firings(workspace, number, _within(unit, inside, heights or (-np.inf, np.inf)).tolist())


def merge_units(workspace: Workspace, number: int, other_number: int) -> None:
    """Give the first unit the other's firings, and remove the other."""
    signals, recording = workspace.signals, workspace.state.recording
    unit, other = recording.unit(number), recording.unit(other_number)
    if unit is other:
        raise InputError("A unit cannot be merged with itself.")
    lag = potential_offset(signals, unit.firings) - potential_offset(signals, other.firings)
    whole = editing.merged(signals, unit, other, lag)
    workspace.set_units(tuple(whole if u is unit else u for u in recording.units if u is not other))


def rename_unit(workspace: Workspace, number: int, name: str) -> None:
    unit = workspace.state.recording.unit(number)
    if name.strip() != unit.name:
        put_unit(workspace, replace(unit, name=name.strip()))


def delete_unit(workspace: Workspace, number: int) -> None:
    workspace.set_units(tuple(u for u in workspace.state.recording.units if u.number != number))


def restore_units(workspace: Workspace, number: int | None = None) -> None:
    """Put one unit, or all, back as they were read or found."""
    originals = workspace.state.recording.original_units
    if originals is not None and number is None:
        workspace.set_units(originals)
    for unit in originals or ():
        if unit.number == number:
            put_unit(workspace, unit)


def _within(unit: MotorUnit, samples: Ints, heights: tuple[float, float]) -> Ints:
    values = editing.source_at(unit, samples)
    return samples[(values >= heights[0]) & (values <= heights[1])]

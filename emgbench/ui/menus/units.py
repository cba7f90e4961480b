"""The Units menu: finding, reviewing and correcting motor units."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtWidgets import QInputDialog

from emgbench.errors import InputError
from emgbench.motor_units.editing.corrections import duplicates
from emgbench.motor_units.editing.refit import refit_unit
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.motor_units.finders.shapes import APART_S
from emgbench.project import unit_edits
from emgbench.project.rows import add_all_units, select_firings
from emgbench.project.workspace import Workspace
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import lanes
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.menus.actions import Menus
from emgbench.ui.menus.unit_search import UnitFinding
from emgbench.ui.widgets import configured

# Enough firings round a weak one to judge it by their rhythm.
_AROUND_WEAK_FIRING_S = 2.0


def fill(menus: Menus, core: Core) -> None:
    selection, dialogs, search = core.selection, menus.dialogs, UnitFinding(core, menus.dialogs)
    menu, add = menus.begin("&Units"), menus.on_workspace
    add("&Find units", "Ctrl+D", "Find units; they replace those shown", search.start)
    add("Find units &with…", "Ctrl+Shift+D", "Choose the method, settings and span", search.ask)
    add(
        "Find &similar…", "S", "Make a unit of potentials like the clicked one", search.find_similar
    )
    add("&Components…", "", "Show the signals that the finder separates", search.show_components)
    menu.addSeparator()
    for text, keys, help, act in (
        ("&Next unit", "N PgDown", "Go to the next unit", partial(_step_unit, core, 1)),
        ("&Previous unit", "P PgUp", "Go to the unit before", partial(_step_unit, core, -1)),
        ("Measure &all units", "Shift+U", "Put every unit into the results", add_all_units),
        (
            "Next weak firing",
            "Q",
            "Go to the next firing that the finder is unsure of",
            partial(_step_weak, core),
        ),
    ):
        add(text, keys, help, act, lambda: selection.units)
    for entry in (
        ("Next firing", ". K", "Measure the unit's next firing", partial(_step_firing, 1)),
        ("Previous firing", ", J", "Measure the firing before", partial(_step_firing, -1)),
        ("Whole unit", "Ctrl+A U", "Select all of the unit's firings", _select_whole),
        None,
        ("Add firin&g", "Ins Shift+A", "Add a firing in the middle of the view", _add_at_centre),
        ("Delete f&irings", "D", "Take the selected firings out of the unit", _delete_picked),
        ("&Update filter", "F", "Learn the unit from its firings, and detect them anew", _refit),
        (
            "&Merge…",
            "Ctrl+M Shift+M",
            "Join another unit's firings to this one",
            partial(_merge, dialogs),
        ),
        ("&Rename…", "F2", "Give the unit a name", partial(_rename, dialogs)),
        ("&Delete unit", "Shift+Del Shift+Backspace", "Delete the selected unit", _delete),
        ("Restore uni&t", "", "Go back to the unit as it was read or found", _restore),
    ):
        if entry is None:
            menu.addSeparator()
        else:
            add(*entry[:3], partial(_on_unit, core, entry[3]), lambda: selection.unit)
    add(
        "Restore &original",
        "",
        "Go back to all the units as they were read or found",
        unit_edits.restore_units,
        lambda: (
            selection.workspace and selection.workspace.state.recording.original_units is not None
        ),
    )


def _on_unit(core: Core, act: Callable[..., None], workspace: Workspace) -> None:
    if unit := core.selection.unit:
        act(core, workspace, unit)


def _step_unit(core: Core, step: int, workspace: Workspace) -> None:
    units, unit = core.selection.units, core.selection.unit
    core.tools.go_to_unit(units[(units.index(unit) + step) % len(units) if unit else 0].number)


def _step_firing(step: int, core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    """From the picked firing, or else from the middle of the view."""
    selection, fs_hz = core.selection, workspace.signals.fs_hz
    picked, (start_s, end_s) = selection.picked_firings, core.viewport.span_s
    if not unit.firings.size:
        return
    if picked:
        place = np.searchsorted(unit.firings, picked[0]) + step
    else:
        place = np.searchsorted(unit.firings, (start_s + end_s) / 2 * fs_hz)
    firing = int(unit.firings[np.clip(place, 0, unit.firings.size - 1)])
    select_firings(workspace, selection.question, unit.number, {firing})
    if abs(firing / fs_hz - (start_s + end_s) / 2) > 0.4 * (end_s - start_s):
        core.viewport.centre_on(firing / fs_hz)


def _step_weak(core: Core, workspace: Workspace) -> None:
    """Through this unit's weak firings, and then on through those of the units after it."""
    units, fs_hz, view = core.selection.units, workspace.signals.fs_hz, core.viewport
    weak = [(row, f) for row, each in enumerate(units) for f in weak_firings(each).tolist()]
    if not weak:
        is_known = any(each.confidence is not None for each in units)
        raise InputError(
            "No firing is weak."
            if is_known
            else "These units carry no confidence. Units ▸ Update filter gives a unit its own."
        )
    unit = core.selection.unit or units[0]
    here = (units.index(unit), core.selection.last_picked.get(unit.number, -1))
    place = bisect_right(weak, here) % len(weak)
    row, firing = weak[place]
    select_firings(workspace, core.selection.question, units[row].number, {firing})
    view.centre_on(firing / fs_hz, min(view.width_s, _AROUND_WEAK_FIRING_S))
    core.notices.readout.emit(f"Weak firing {place + 1} of {len(weak)}: D deletes it, Q goes on")


def _select_whole(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    core.selection.select_unit(unit.number)


def _add_at_centre(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    middle, fs_hz = core.viewport.middle_s, workspace.signals.fs_hz
    unit_edits.add_firing(workspace, unit.number, round(middle * fs_hz), round(APART_S * fs_hz))


def _delete_picked(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    if not (picked := core.selection.picked_firings):
        raise InputError("Click the firings to delete first.")
    unit_edits.delete_firings(workspace, unit.number, picked)


def _refit(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    selection, signals = core.selection, workspace.signals

    def done(refitted: MotorUnit) -> None:
        if unit not in selection.units:
            core.notices.message.emit(
                f"{unit.label} was changed meanwhile; update its filter again."
            )
            return
        unit_edits.put_unit(workspace, refitted)
        core.notices.readout.emit(f"{unit.firings.size} firings became {refitted.firings.size}")

    others = signals.recording.units
    core.worker.run(lanes.REFIT, "Updating", lambda p: refit_unit(signals, unit, p, others), done)


def _merge(dialogs: Dialogs, core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    units = core.selection.units
    twins = duplicates(units, workspace.signals.fs_hz).get(unit.number, [])
    others = {
        f"{other.label} (duplicate)" if other.number in twins else other.label: other.number
        for other in sorted(units, key=lambda other: other.number not in twins)
        if other is not unit
    }
    if not others:
        raise InputError("There is no other unit to merge with.")
    dialog = configured(QInputDialog(dialogs.window), windowTitle="Merge units")
    dialog.setLabelText(f"Unit {unit.number} takes the firings of:")
    dialog.setComboBoxItems(list(others))
    dialogs.ask(
        dialog, lambda: unit_edits.merge_units(workspace, unit.number, others[dialog.textValue()])
    )


def _rename(dialogs: Dialogs, core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    dialog = configured(QInputDialog(dialogs.window), windowTitle="Rename unit")
    dialog.setLabelText(f"Name of unit {unit.number}:")
    dialog.setTextValue(unit.name)
    dialogs.ask(dialog, lambda: unit_edits.rename_unit(workspace, unit.number, dialog.textValue()))


def _delete(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    """The next unit is selected, so that a review can go on."""
    units = core.selection.units
    with workspace.as_one_step():
        unit_edits.delete_unit(workspace, unit.number)
        if left := core.selection.units:
            core.selection.select_unit(left[min(units.index(unit), len(left) - 1)].number)


def _restore(core: Core, workspace: Workspace, unit: MotorUnit) -> None:
    unit_edits.restore_units(workspace, unit.number)

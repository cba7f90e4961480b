"""What a click or a rubber band on the signal means, and where fitted lines lie on it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.request import Request
from emgbench.measure.resolve import retargeted, with_defaults
from emgbench.measure.result import Result
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.project.workspace import Workspace
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate

_SNAP_REACH_S = 0.02
_SNAP_STEPS = 30
_OWN_PEAK_S = 0.01


def nearest_firing(
    units: Sequence[MotorUnit], sample: float, reach: float
) -> tuple[int, int] | None:
    """The unit's number and the firing closest to `sample`, if one lies within `reach` samples."""
    nearest = [
        (abs(firing - sample), unit.number, firing)
        for unit in units
        if unit.firings.size
        for firing in [int(unit.firings[np.abs(unit.firings - sample).argmin()])]
    ]
    return min(nearest)[1:] if nearest and min(nearest)[0] <= reach else None


def nearest_potential(signals: Signals, column: int, sample: int) -> int:
    """The sample at the centre of the action potential that a click at `sample` means."""
    reach, derivation = round(_SNAP_REACH_S * signals.fs_hz), signals.recording.differential
    start = max(0, sample - 2 * reach)
    around = signals.column(column - 1, derivation, samples=slice(start, sample + 2 * reach)).values
    energy = np.nansum(around**2, axis=0)
    if not energy.any():
        return sample
    samples = start + np.arange(energy.size)
    # Climb to the nearest centre of energy, so that every click on one potential agrees.
    centre = float(sample)
    for _ in range(_SNAP_STEPS):
        weights = energy * np.exp(-0.5 * ((samples - centre) / (reach / 4 + 1)) ** 2)
        centre = float(np.average(samples, weights=weights + 1e-30))
    return round(centre)


def select_unit(workspace: Workspace, like: Request, unit: int) -> None:
    """Select the unit's row of results, adding it with the settings of `like` if it is new."""
    for row in workspace.state.measurements:
        if row.request.unit == unit and row.request.firings is None:
            workspace.select(row.id)
            return
    put_row(workspace, retargeted(like, unit=unit))


def unit_request(workspace: Workspace, unit: int) -> Request:
    """The request of the unit's row of results, or else the automatic one."""
    rows = (row.request for row in workspace.state.measurements)
    own = (request for request in rows if request.unit == unit and request.firings is None)
    return next(own, with_defaults(Request(unit=unit)))


def add_all_units(workspace: Workspace) -> None:
    current = workspace.current
    with workspace.as_one_step():
        for unit in workspace.state.recording.units:
            select_unit(workspace, unit_request(workspace, unit.number), unit.number)
        if current:
            workspace.select(current.id)


def select_firings(
    workspace: Workspace, like: Request, unit: int | None, firings: set[int]
) -> None:
    """Make `firings` the picked ones. Their whole unit is measured beside them."""
    with workspace.as_one_step():
        if unit is not None:
            select_unit(workspace, like, unit)
            like = like if like.unit == unit else unit_request(workspace, unit)
        for row in workspace.state.measurements:
            if row.request.firings is not None:
                workspace.remove(row.id)
        if firings:
            put_row(workspace, retargeted(like, unit=unit, firings=tuple(sorted(firings))))


def add_window(
    workspace: Workspace, like: Request, start_s: float, end_s: float, epoch_s: float | None = None
) -> None:
    put_row(workspace, retargeted(like, start_s=start_s, end_s=end_s, epoch_s=epoch_s))


def put_row(workspace: Workspace, request: Request) -> None:
    """Add a row of results with a fitting label. A whole unit has only one."""
    rows, unit, firings = workspace.state.measurements, request.unit, request.firings
    if request.is_span:
        noun = "M-waves" if request.evoked else "Bursts" if request.bursts else "Window"
        numbers = [int(row.label.split()[-1]) for row in rows if row.label.startswith(f"{noun} ")]
        workspace.add(f"{noun} {max(numbers, default=0) + 1}", request)
    elif firings is not None:
        noun = ("firing" if unit else "potential") + "s" * (len(firings) != 1)
        workspace.add(f"{len(firings)} {noun}" + f" of unit {unit}" * bool(unit), request)
    elif own := [row for row in rows if (row.request.unit, row.request.firings) == (unit, None)]:
        workspace.change(own[0].id, **vars(request))
    else:
        workspace.add(f"Unit {unit}", request)


def delays_s(estimate: Estimate, positions_mm: Floats) -> Floats:
    """When the fitted wave reaches each position, counted from the middle one."""
    slowness_s_mm = (estimate.direction or 0) / (1000 * (estimate.cv_m_s or np.inf))
    return (positions_mm - positions_mm.mean()) * slowness_s_mm


def aligned_sum(column: ColumnSignals, estimate: Estimate, fs_hz: float) -> Floats:
    """The channels' sum along the fitted line, for the line through each sample."""
    samples = np.arange(column.values.shape[-1])
    shifts = delays_s(estimate, column.positions_mm) * fs_hz
    aligned = [
        np.interp(samples + shift, samples, channel, left=0, right=0)
        for shift, channel in zip(shifts, np.nan_to_num(column.values), strict=True)
    ]
    return np.sum(aligned, axis=0)


@lru_cache(maxsize=2)  # asked for on every frame
def line_offset_s(result: Result, fs_hz: float) -> float:
    """From a firing's centre to the peak of its potential, through which the line is drawn."""
    if result.potentials is None or not result.potentials.positions_mm.size:
        return 0.0
    mean = ColumnSignals(finite_mean(result.potentials.values, 0), result.potentials.positions_mm)
    total = aligned_sum(mean, result.estimate, fs_hz)
    offsets_s = (np.arange(total.size) - total.size // 2) / fs_hz
    # A unit's window is centred on its potential; a larger one further out is another unit's.
    near = np.abs(offsets_s) <= (_OWN_PEAK_S if result.estimate.unit else np.inf)
    return float(offsets_s[(np.abs(total) * near).argmax()])

"""The choice of the force track and its scale, and mean CV against force."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.measure.cv.regression import FOLLOWS_TIME, Regression, correlation, regress
from emgbench.measure.cv.trend import fit_line, fitted_epochs
from emgbench.recording.force.calibrated import calibrated_force, resting_level
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.estimate import Estimate

STEADY_FORCE = "The force hardly varies, so this slope says little about force."

# Enough for the mean of a force, which changes slowly.
_POINTS_PER_EPOCH = 32
# A held force wanders by less than this share of its peak.
_LEAST_RANGE_SHARE = 0.2


def track_named(recording: Recording, name: str | int) -> AuxTrack:
    """The auxiliary track with this name, part of a name, or number (from 1)."""
    tracks, wanted = recording.aux, str(name).strip().casefold()
    found = [track for track in tracks if track.name.strip().casefold() == wanted][:1]
    found = [] if isinstance(name, int) else found
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(tracks):
        found = [tracks[int(wanted) - 1]]
    found = found or [track for track in tracks if wanted and wanted in track.name.casefold()]
    found = found or [track for track in tracks if wanted and wanted in track.variable.casefold()]
    if len(found) != 1:
        names = ", ".join(f"'{track.name}'" for track in found or tracks)
        choice = f"choose from {names}" if names else "the recording has none beside the EMG"
        raise InputError(f"There is no single track '{name}'; {choice}.")
    return found[0]


def with_force(
    recording: Recording,
    track: str | int | None = None,
    offset: float | str | None = None,
    maximum: float | str | None = None,
) -> Recording:
    """The recording with its force track chosen and calibrated. What is None stays as it is.

    `offset` is the track's value at rest, or "auto" to read it at the start or end. `maximum` is
    the maximal voluntary force above the offset, or "off". Both are in the track's own unit.
    """
    if (track, offset, maximum) == (None, None, None):
        return recording
    old = recording.force if track is None else track_named(recording, track)
    if old is None:
        names = ", ".join(f"'{each.name}'" for each in recording.aux)
        choice = f"choose one of {names}" if names else "it has no track beside the EMG"
        raise InputError(f"{recording.name or 'The recording'} has no force track; {choice}.")
    new = replace(old, is_force=True)
    if offset is not None:
        level = resting_level(recording, old) if offset == "auto" else _number(offset)
        new = replace(new, offset=level)
        if math.isnan(new.offset):
            raise InputError(f"The force's offset must be a number or auto, not {offset!r}.")
    if maximum is not None:
        if maximum != "off" and not _number(maximum) > 0:
            raise InputError(f"The maximal force must be a positive number, not {maximum!r}.")
        new = replace(new, maximum=None if maximum == "off" else _number(maximum))
    if old.is_force and (new.offset, new.maximum) == (old.offset, old.maximum):
        return recording
    tracks = (new if each is old else replace(each, is_force=False) for each in recording.aux)
    return replace(recording, aux=tuple(tracks))


def against_force(recording: Recording, epochs: Sequence[Estimate]) -> Regression | None:
    """Each epoch's CV against its mean force; None without a force that varies."""
    cv_m_s = np.array([epoch.cv_m_s for epoch in epochs], float)
    return _on_force(
        recording, epochs, np.where(fitted_epochs(epochs), cv_m_s, np.nan), ("CV", "m/s")
    )


def change_against_force(
    recording: Recording, epochs: Sequence[Estimate], change: ChangeCourse | None
) -> Regression | None:
    """Each epoch's change of CV against its mean force, which needs no absolute CV."""
    if change is None:
        return None
    return _on_force(recording, epochs, change.percent, ("Change of CV", "%"))


def _on_force(
    recording: Recording, epochs: Sequence[Estimate], values: Floats, label: tuple[str, str]
) -> Regression | None:
    if (track := calibrated_force(recording)) is None or len(epochs) < 3:
        return None
    spans_s = np.array([(epoch.start_s, epoch.end_s) for epoch in epochs], float)
    courses = track.at(np.linspace(spans_s[:, 0], spans_s[:, 1], _POINTS_PER_EPOCH, axis=1))
    force = courses.mean(axis=1)
    regression = regress(force.round(9), values, ("Force", track.unit), label, in_time_order=True)
    if regression is None:
        return None
    used = np.isfinite(force + values)
    cautions = _cautions(force[used], values[used], spans_s.mean(axis=1)[used], label[1])
    return replace(regression, cautions=(*cautions, *track.warnings))


def against_force_as_dict(regression: Regression, unit: str = "m_s") -> dict[str, Any]:
    """`unit` is that of the CV, or of its change, as the fields' names spell it."""
    line = regression.line
    return {
        f"slope_{unit}_per_force": line.slope,
        f"slope_ci95_{unit}_per_force": list(line.slope_ci95),
        f"intercept_{unit}": line.initial,
        "r_squared": regression.r_squared,
        "epochs": regression.count,
        "force": [None if math.isnan(value) else value for value in regression.x.tolist()],
        "force_unit": regression.x_unit,
        "cautions": list(regression.cautions),
    }


def _number(value: float | str) -> float:
    """The value as a float; NaN if it is not a finite number."""
    try:
        return number if math.isfinite(number := float(value)) else math.nan
    except (TypeError, ValueError):
        return math.nan


def _cautions(force: Floats, cv: Floats, time_s: Floats, unit: str) -> tuple[str, ...]:
    if np.ptp(force) < _LEAST_RANGE_SHARE * np.abs(force).max():
        return (STEADY_FORCE,)
    with_time = correlation(force, time_s)
    if abs(with_time) > FOLLOWS_TIME:
        way, effect = ("rises", "lower") if with_time > 0 else ("falls", "raise")
        return (f"The force {way} with time, so fatigue would {effect} this slope.",)
    # The partial regression of CV on time, with force held equal.
    time_left, cv_left = (y - np.polyval(np.polyfit(force, y, 1), force) for y in (time_s, cv))
    drift = fit_line(time_left, cv_left)
    if drift is None or drift.slope_ci95[0] <= 0 <= drift.slope_ci95[1]:
        return ()
    adjusted = np.polyfit(force, cv - drift.slope * time_s, 1)[0]
    return (
        f"At equal force CV changes by {drift.slope:+.2g} {unit} each second, so fatigue or the "
        f"direction of the ramp confounds this slope. Allowing for time, it is {adjusted:+.2g}.",
    )

"""Runs a method that finds motor units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.measure.questions import UnitSearch
from emgbench.measure.resolve import resolve
from emgbench.motor_units.finders.assembly import Found
from emgbench.motor_units.finders.infomax import (
    train_correlations,
)
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress
from emgbench.recording.filters import filter_channel
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

# For memory: components are only looked at, and this is longer than most contractions.
_LONGEST_COMPONENTS_S = 40.0
# For memory: every true unit's signal on every channel, which is 600 MB at this size.
_MOST_TRAIN_VALUES = 150_000_000


@dataclass(frozen=True, eq=False)
class Components:
    """Separated signals, as components × samples from `start_s` on.

    For a simulation, `correlations` compares them with the true units' trains of potentials.
    """

    values: Floats
    start_s: float
    fs_hz: float
    correlations: Floats | None


def find_units(
    signals: Signals,
    question: UnitSearch,
    progress: Progress = no_progress,
    found: Found | None = None,
) -> tuple[MotorUnit, ...]:
    """Decompose the signals into motor units. `found` is called as they appear."""
    resolved = resolve(signals, question)
    with one_blas_thread():
        return resolved.method.function(
            signals, *resolved.span, resolved.parameters, progress, found
        )


def components_of(
    signals: Signals, question: UnitSearch, progress: Progress = no_progress
) -> Components:
    """The separated signals of the span's first 40 s.

    For a simulation they come with the correlations of Table 1 in Zhou et al. (2006).
    """
    resolved = resolve(signals, question)
    if resolved.method.components is None:
        raise InputError(f"The method {resolved.method.name} has no components to show.")
    (start, stop), parameters = resolved.span, resolved.parameters
    shown = slice(start, min(stop, start + round(_LONGEST_COMPONENTS_S * signals.fs_hz)))
    values = resolved.method.components(signals, start, stop, shown, parameters, progress)
    truth, correlations = signals.recording.truth, None
    if truth and len(truth.units) * signals.recording.samples_uv.size <= _MOST_TRAIN_VALUES:
        from emgbench.simulation.presets import unit_trains

        settings: Mapping[str, object] = truth.settings
        trains = unit_trains(truth.preset, truth.seed, no_progress, **settings)
        largest = trains[np.arange(len(trains)), trains.var(axis=-1).argmax(axis=-1)]
        filtered = [filter_channel(row, signals.fs_hz, signals.preprocessing) for row in largest]
        correlations = train_correlations(values, np.array(filtered)[:, shown], signals.fs_hz)
    return Components(values, start / signals.fs_hz, signals.fs_hz, correlations)

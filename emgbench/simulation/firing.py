"""When a unit fires, how fast each firing travels, and where the muscle then lies."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Floats, Ints
from emgbench.simulation.pool import Unit
from emgbench.simulation.protocols import burst_gate, shortening, stimulus_times_s
from emgbench.simulation.settings import SimulationSettings

# Far less than any spacing, and no more places than a simulation can afford.
SLIDE_STEP_MM = 0.5

# Several intervals, so that the trains are out of step at the start.
_RUN_IN_S = 0.5
_RATE_STEP_S = 0.01
# Random changes are cut off, so that no interval or velocity comes near zero.
_LARGEST_INTERVAL_CHANGE = 0.7
_LARGEST_CV_CHANGE = 0.5
# A doublet is by convention a second firing within 20 ms.
_DOUBLET_INTERVALS_S = (0.008, 0.018)


@dataclass(frozen=True, eq=False)
class Firings:
    """One unit's firings, from before the recording to after it, which avoids edge effects."""

    time_s: Floats
    cv_m_s: Floats
    slide_mm: Floats


def force_percent(settings: SimulationSettings, time_s: Floats) -> Floats:
    """The force that the muscle is asked for: a plateau between two ramps, or bursts."""
    level = settings.force_percent * burst_gate(settings, time_s)
    if not settings.ramp_s:
        return level
    from_edge_s = np.minimum(time_s, settings.duration_s - time_s)
    return level * np.clip(from_edge_s / settings.ramp_s, 0, 1)


def rate_hz(settings: SimulationSettings, unit: Unit, time_s: Floats) -> Floats:
    """The mean firing rate: zero up to the unit's threshold, then linear in force."""
    if settings.stimulation_hz is not None:
        return np.full(time_s.shape, settings.stimulation_hz)
    excess = (force_percent(settings, time_s) - unit.threshold_percent) / 100
    rise_hz = (settings.max_rate_hz - settings.min_rate_hz) * excess
    return np.where(excess > 0, settings.min_rate_hz + rise_hz, 0)


def fatigue_factor(settings: SimulationSettings, time_s: Floats) -> Floats:
    """CV as a share of its initial value."""
    return 1 - np.clip(settings.fatigue_percent_per_s / 100 * time_s, 0, _LARGEST_CV_CHANGE)


def slide_mm(settings: SimulationSettings, time_s: Floats) -> Floats:
    """How far the muscle has slid towards higher rows."""
    drift_mm = settings.iz_movement_mm * np.clip(time_s / settings.duration_s, 0, 1)
    return drift_mm + settings.cycle_slide_mm * shortening(settings, time_s)


def draw_firings(settings: SimulationSettings, unit: Unit, rng: Generator) -> Firings:
    """A unit's firings, each with its own CV."""
    if settings.stimulation_hz is None:
        time_s, excess_hz = _voluntary_firings(settings, unit, rng)
    else:
        time_s = stimulus_times_s(settings) + settings.latency_ms / 1000
        excess_hz = np.zeros(time_s.size)
    change_percent = settings.cv_percent_per_hz * excess_hz
    change_percent += settings.cv_jitter_percent * rng.standard_normal(time_s.size)
    change = np.clip(change_percent / 100, -_LARGEST_CV_CHANGE, _LARGEST_CV_CHANGE)
    time_s, leaders = _with_doublets(settings, time_s, rng)
    return Firings(
        time_s,
        unit.cv_m_s * fatigue_factor(settings, time_s) * (1 + change[leaders]),
        SLIDE_STEP_MM * np.round(slide_mm(settings, time_s) / SLIDE_STEP_MM),
    )


def _voluntary_firings(
    settings: SimulationSettings, unit: Unit, rng: Generator
) -> tuple[Floats, Floats]:
    """Times at Gaussian intervals, and each instantaneous rate less the unit's highest mean."""
    grid_s = np.arange(-_RUN_IN_S, settings.duration_s + _RUN_IN_S, _RATE_STEP_S)
    rates_hz = rate_hz(settings, unit, grid_s)
    cycles = np.cumsum(rates_hz) * _RATE_STEP_S
    enough = int(cycles[-1] / (1 - _LARGEST_INTERVAL_CHANGE)) + 1
    changes = settings.interval_sd_percent / 100 * rng.standard_normal(enough)
    intervals = 1 + np.clip(changes, -_LARGEST_INTERVAL_CHANGE, _LARGEST_INTERVAL_CHANGE)
    due = np.cumsum(intervals) - rng.random() * intervals[0]
    due = due[due < cycles[-1]]
    time_s = np.interp(due, cycles, grid_s)
    instant_hz = np.interp(time_s, grid_s, rates_hz) / intervals[: due.size]
    return time_s, instant_hz - rates_hz.max()


def _with_doublets(
    settings: SimulationSettings, time_s: Floats, rng: Generator
) -> tuple[Floats, Ints]:
    """The times with doublets added, and for each the index of its regular firing."""
    second_s = time_s + rng.uniform(*_DOUBLET_INTERVALS_S, time_s.size)
    has_room = second_s + _DOUBLET_INTERVALS_S[0] < np.append(time_s[1:], np.inf)
    doubled = has_room & (rng.random(time_s.size) < settings.doublet_percent / 100)
    leaders = np.repeat(np.arange(time_s.size), 1 + doubled)
    return np.sort(np.append(time_s, second_s[doubled])), leaders

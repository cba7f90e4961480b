"""What an experiment does to the muscle: another trial, stimuli, or cycles of movement."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Floats
from emgbench.recording.recording import AuxTrack
from emgbench.simulation.pool import Unit
from emgbench.simulation.settings import SimulationSettings

TRACK_FS_HZ = 100.0

# Room for a baseline before the first M-wave, and for the whole of the last.
_FIRST_STIMULUS_S = 0.05
_LAST_RESPONSE_S = 0.05
# Design choices: a trigger of several samples, bursts with soft edges, and an elbow's range.
_TRIGGER_S = 0.002
_BURST_EDGE_SHARE = 0.1
_JOINT_RANGE_DEG = 90.0
# The artefact is a brief pulse and a tail. It halves along the array, and each electrode's own
# impedance changes its size and its time constant.
_PULSE_S = 0.0005
_TAIL_SHARE = 0.6
_TAIL_TIME_CONSTANTS = 10
_GAIN_SPREAD, _DECAY_SPREAD = 0.2, 0.1


def in_trial(settings: SimulationSettings) -> SimulationSettings:
    """The muscle as the electrodes of this trial see it."""
    if settings.trial == 1:
        return settings
    along_mm, factor = settings.trial_shift_along_mm, 1 + settings.trial_cv_percent / 100
    first_mm, second_mm = (
        None if zone_mm is None else zone_mm - along_mm
        for zone_mm in (settings.iz_mm, settings.second_iz_mm)
    )
    return replace(
        settings,
        iz_mm=first_mm,
        second_iz_mm=second_mm,
        lateral_mm=settings.lateral_mm - settings.trial_shift_across_mm,
        cv_m_s=settings.cv_m_s * factor,
        cv_sd_m_s=settings.cv_sd_m_s * factor,
    )


def present_units(settings: SimulationSettings, units: list[Unit], rng: Generator) -> list[Unit]:
    absent = rng.permutation(len(units))[: int(len(units) * settings.absent_percent / 100)]
    return [unit for place, unit in enumerate(units) if place not in absent]


def stimulus_times_s(settings: SimulationSettings) -> Floats:
    if settings.stimulation_hz is None:
        return np.empty(0)
    last_s = settings.duration_s - _LAST_RESPONSE_S
    return np.arange(_FIRST_STIMULUS_S, last_s, 1 / settings.stimulation_hz)


def add_artefacts(
    samples_uv: Floats, wave_uv: float, settings: SimulationSettings, rng: Generator
) -> None:
    """Add each stimulus's artefact, which reaches all electrodes at the same instant."""
    times_s, count = stimulus_times_s(settings), len(samples_uv)
    if not times_s.size:
        return
    gains = np.tile(np.geomspace(1, 0.5, settings.rows), settings.columns)
    gains *= 1 + rng.uniform(-_GAIN_SPREAD, _GAIN_SPREAD, count)
    gains *= settings.artefact_ratio * wave_uv / gains.max()
    gains[samples_uv.min(axis=1) == samples_uv.max(axis=1)] = 0  # a flat channel stays flat
    decays_s = settings.artefact_decay_ms / 1000 * (1 + _DECAY_SPREAD * rng.uniform(-1, 1, count))
    length = int((_PULSE_S + _TAIL_TIME_CONSTANTS * decays_s.max()) * settings.fs_hz) + 2
    for time_s in times_s.tolist():
        first = int(np.ceil(time_s * settings.fs_hz))
        since_s = np.arange(first, min(first + length, samples_uv.shape[1])) / settings.fs_hz
        since_s -= time_s
        tails = _TAIL_SHARE * np.exp(-np.maximum(since_s - _PULSE_S, 0) / decays_s[:, None])
        shapes = np.where(since_s < _PULSE_S, 1, tails)
        samples_uv[:, first : first + since_s.size] += gains[:, None] * shapes


def bursts_s(settings: SimulationSettings) -> Floats:
    """The start and end of each whole burst, which lies in the middle of its cycle."""
    if settings.cycle_s is None:
        return np.empty((0, 2))
    middles_s = np.arange(0.5, settings.duration_s / settings.cycle_s) * settings.cycle_s
    spans_s = middles_s[:, None] + np.array([-0.5, 0.5]) * settings.burst_s
    return spans_s[spans_s[:, 1] <= settings.duration_s]


def burst_gate(settings: SimulationSettings, time_s: Floats) -> Floats:
    """The share of the force that is asked for: 1 in a burst, 0 at rest."""
    if settings.cycle_s is None:
        return np.ones(time_s.shape)
    inside_s = settings.burst_s / 2 - np.abs(time_s % settings.cycle_s - settings.cycle_s / 2)
    return np.clip(inside_s / (_BURST_EDGE_SHARE * settings.burst_s), 0, 1)


def shortening(settings: SimulationSettings, time_s: Floats) -> Floats:
    """From 0 to 1 through each burst, and back through the rest that follows."""
    if settings.cycle_s is None:
        return np.zeros(time_s.shape)
    ends_s = (settings.cycle_s + np.array([-1, 1]) * settings.burst_s) / 2
    return np.interp(time_s, ends_s, [0.0, 1.0], period=settings.cycle_s)


def protocol_tracks(settings: SimulationSettings) -> list[AuxTrack]:
    """The stimulator's trigger and the joint's angle, where the protocol has them."""
    tracks = []
    if settings.stimulation_hz is not None:
        firsts = np.ceil(stimulus_times_s(settings) * settings.fs_hz).astype(int)
        volts = np.zeros(settings.sample_count)
        volts[firsts[:, None] + np.arange(max(1, round(_TRIGGER_S * settings.fs_hz)))] = 5.0
        tracks.append(AuxTrack("Trigger", "V", settings.fs_hz, volts))
    if settings.cycle_s is not None:
        share = shortening(settings, np.arange(0, settings.duration_s, 1 / TRACK_FS_HZ))
        tracks.append(AuxTrack("Angle", "°", TRACK_FS_HZ, _JOINT_RANGE_DEG * share))
    return tracks

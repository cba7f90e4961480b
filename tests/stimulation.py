"""M-waves of a known CV behind artefacts of several shapes, made without the simulator."""

from dataclasses import replace

import numpy as np

from emgbench.recording.events import Event
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording

# Each takes the milliseconds since the stimulus, and an electrode's own time scale.
ARTEFACTS = {
    "decay": lambda ms, own: np.exp(-ms / 2),
    "slow decay": lambda ms, own: np.exp(-ms / 8),
    "unequal decays": lambda ms, own: np.exp(-ms / (3 * own)),
    "biphasic": lambda ms, own: np.where(ms < 0.5, 1, np.where(ms < 1, -1, -0.3 * np.exp(-ms / 4))),
    "ringing": lambda ms, own: np.exp(-ms / 1.5) * np.cos(2 * np.pi * ms / 3),
    "overshoot": lambda ms, own: 1.3 * np.exp(-ms / 0.7) - 0.3 * np.exp(-ms / 6),
    "saturated": lambda ms, own: np.minimum(3 * own * np.exp(-ms / 1.5), 1),
    "none": lambda ms, own: 0 * ms,
}


def stimulated(
    artefact="decay", seed=0, fs_hz=2048.0, rate_hz=20.0, duration_s=3.0, rows=8, ratio=5.0,
    peak_ms=7.0, wave_uv=1000.0, jitter_s=0.0,
):  # fmt: skip
    """The recording, the stimuli in seconds, and each one's CV, which falls from 4.5 to 3.8 m/s."""
    rng = np.random.default_rng(seed)
    stimuli_s = np.arange(0.1, duration_s - 0.1, 1 / rate_hz)
    stimuli_s += rng.uniform(0, 0.001) + rng.uniform(-jitter_s, jitter_s, stimuli_s.size)
    cv_m_s = 4.5 - 0.7 * stimuli_s / duration_s
    gains = np.geomspace(1, 0.3, rows) * rng.uniform(0.7, 1.3, rows)
    gains, own = gains[:, None] / gains.max(), rng.uniform(0.75, 1.25, (rows, 1))
    samples = rng.normal(0, 5, (rows, round(duration_s * fs_hz))) + rng.normal(0, 200, (rows, 1))
    for time_s, cv in zip(stimuli_s, cv_m_s, strict=True):
        near = np.arange(int(time_s * fs_hz), min(int((time_s + 0.1) * fs_hz), samples.shape[1]))
        ms = 1000 * (near / fs_hz - time_s)
        phase = ((ms - peak_ms) * cv - 5 * np.arange(rows)[:, None]) / 9
        samples[:, near] -= wave_uv * phase * np.exp((1 - phase**2) / 2)
        samples[:, near] += 1000 * ratio * gains * (ms >= 0) * ARTEFACTS[artefact](abs(ms), own)
    return Recording(samples, fs_hz, ElectrodeLayout.regular(rows, 1, 5.0)), stimuli_s, cv_m_s


def protocol(
    times_s, artefact_uv=8000.0, m_uv=1000.0, reflex_uv=0.0, reflex_ms=30.0, peak_ms=8.0,
    decay_ms=1.5, tendon_uv=0.0, fs_hz=2048.0, rows=8, noise_uv=5.0, seed=0,
):  # fmt: skip
    """M-waves at 4.2 m/s and reflexes at 3.6 after these stimuli. Sizes may be one for each.

    `tendon_uv` is the sharp end of each wave, which all electrodes see at once.
    """
    rng, sizes_uv = np.random.default_rng(seed), (artefact_uv, m_uv, reflex_uv)
    gains = np.geomspace(1, 0.3, rows)[:, None] * rng.uniform(0.8, 1.2, (rows, 1))
    decays_ms, place_mm = decay_ms * rng.uniform(0.9, 1.1, (rows, 1)), 5 * np.arange(rows)[:, None]
    samples = rng.normal(0, noise_uv, (rows, round((max(times_s) + 0.2) * fs_hz)))
    for time_s, artefact, *waves in zip(*np.broadcast_arrays(times_s, *sizes_uv), strict=True):
        near = int(np.ceil(time_s * fs_hz)) + np.arange(int(0.15 * fs_hz))
        ms = 1000 * (near / fs_hz - time_s)
        samples[:, near] += artefact * gains * np.exp(-ms / decays_ms)
        samples[:, near] += tendon_uv * np.exp(-(((ms - peak_ms - 20) / 0.5) ** 2))
        for size, late_ms, cv in zip(waves, (0, reflex_ms), (4.2, 3.6), strict=True):
            phase = ((ms - peak_ms - late_ms) * cv - place_mm) / 9
            samples[:, near] -= size * phase * np.exp((1 - phase**2) / 2)
    return Recording(samples, fs_hz, ElectrodeLayout.regular(rows, 1, 5.0))


def with_events(recording, times_s, kind="stimulus", label=""):
    new = (Event(int(np.ceil(s * recording.fs_hz)), kind, label) for s in times_s)
    return replace(recording, events=(*recording.events, *new))


def with_trigger(recording, times_s, name="Trigger"):
    volts = np.zeros(recording.sample_count)
    volts[np.ceil(recording.fs_hz * np.array(times_s)).astype(int)[:, None] + np.arange(3)] = 5
    return replace(recording, aux=(*recording.aux, AuxTrack(name, "V", recording.fs_hz, volts)))


def clipped(recording, limit_uv):
    return replace(recording, samples_uv=recording.samples_uv.clip(-limit_uv, limit_uv))


def blanked(recording, times_s, ms, holds=True):
    """The amplifier holds its last value after each stimulus, or else gives zero."""
    samples = recording.samples_uv + np.linspace(-300, 400, recording.channel_count)[:, None]
    for first in np.ceil(recording.fs_hz * np.array(times_s)).astype(int):
        stop = first + round(ms * recording.fs_hz / 1000)
        samples[:, first:stop] = samples[:, first - 1, None] if holds else 0
    return replace(recording, samples_uv=samples)

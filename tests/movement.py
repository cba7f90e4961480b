"""Movement artefacts of several kinds, to add to a recording."""

from dataclasses import replace

import numpy as np


def knocked(recording, times_s, size_uv=400.0, hz=25.0, decay_s=0.04, gains=None, seed=0):
    """Each knock rings on all electrodes at once, each with its own gain."""
    since_s = np.arange(recording.sample_count) / recording.fs_hz - np.array(times_s)[:, None]
    course = np.sin(2 * np.pi * hz * since_s) * np.exp(-np.abs(since_s) / decay_s) * (since_s > 0)
    if gains is None:
        gains = np.random.default_rng(seed).uniform(-1, 1, recording.channel_count)
    return _with(recording, size_uv * np.outer(gains, course.sum(axis=0)))


def with_cable_noise(recording, rms_uv=100.0, highest_hz=30.0, seed=0):
    """Each electrode has a slow noise of its own throughout."""
    spectra = np.fft.rfft(np.random.default_rng(seed).normal(size=recording.samples_uv.shape))
    spectra[:, np.fft.rfftfreq(recording.sample_count, 1 / recording.fs_hz) > highest_hz] = 0
    noise = np.fft.irfft(spectra, recording.sample_count)
    return _with(recording, rms_uv * noise / noise.std())


def swaying(recording, gains, size_uv=2000.0, hz=2.5):
    time_s = np.arange(recording.sample_count) / recording.fs_hz
    return _with(recording, size_uv * np.outer(gains, np.sin(2 * np.pi * hz * time_s)))


def _with(recording, artefact_uv):
    return replace(recording, samples_uv=recording.samples_uv + artefact_uv)

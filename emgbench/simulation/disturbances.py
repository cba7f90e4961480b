"""Uneven contact, noise, mains and faulty channels, added in place and a channel at a time."""

import math

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.progress import Progress, progress_part
from emgbench.recording.recording import MONTAGES
from emgbench.simulation.settings import SimulationSettings

# Electrodes pick up the mains unequally, so some of it outlives a differential.
_MAINS_GAIN_SPREAD = 0.3
_MAINS_PHASE_SD_RAD = 0.1
# A fault's size, in units of the channel's own RMS.
_NOISY_RMS = 5.0
_MAINS_AMPLITUDE = 15.0
_CLIPPING_LEVEL = 0.7
# Far longer than any lag, so that a channel's end does not wrap round to its start.
_PADDING_S = 0.05


def faulty_channels(settings: SimulationSettings) -> dict[int, str]:
    """Each faulty channel's index, and its fault."""
    faults: dict[int, str] = {}
    for fault in ("flat", "noisy", "mains", "clipped"):
        for word in getattr(settings, f"{fault}_channels").replace(",", " ").split():
            if not (word.isdecimal() and 1 <= int(word) <= settings.channel_count):
                raise InputError(
                    f"{fault}_channels must list channels from 1 to {settings.channel_count}, "
                    f"such as 1,2, not '{word}'."
                )
            if faults.setdefault(int(word) - 1, fault) != fault:
                raise InputError(f"Channel {word} can have only one fault.")
    return faults


def add_contact_errors(samples_uv: Floats, gains: Floats, lags_ms: Floats, fs_hz: float) -> None:
    """Scale and delay each channel."""
    samples_uv *= gains[:, None].astype(samples_uv.dtype)
    if not lags_ms.any():
        return
    from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

    count = samples_uv.shape[1]
    padded = next_fast_len(count + round(_PADDING_S * fs_hz), real=True)
    radians_per_ms = 2 * np.pi * rfftfreq(padded, 1000 / fs_hz)
    for values, lag_ms in zip(samples_uv, lags_ms, strict=True):
        spectrum = rfft(values, padded) * np.exp(-1j * radians_per_ms * lag_ms)
        values[:] = irfft(spectrum, padded)[:count]


def disturb(
    samples_uv: Floats, settings: SimulationSettings, rng: Generator, progress: Progress
) -> None:
    """Add noise, mains and faults.

    Each has its own random stream, so that setting one leaves the others as they were.
    """
    noise_rng, mains_rng, fault_rng = rng.spawn(3)
    noise_uv = _noise_rms_uv(samples_uv, settings, progress_part(progress, 0, 0.2))
    faults = faulty_channels(settings)
    for channel, values in enumerate(samples_uv):
        progress(0.2 + 0.8 * channel / len(samples_uv))
        if noise_uv:
            values += noise_uv * noise_rng.standard_normal(values.size, np.float32)
        if settings.mains_uv:
            gain = 1 + mains_rng.uniform(-_MAINS_GAIN_SPREAD, _MAINS_GAIN_SPREAD)
            phase = mains_rng.normal(0, _MAINS_PHASE_SD_RAD)
            values += gain * settings.mains_uv * _mains(settings, phase)
        if channel in faults:
            values[:] = _spoiled(values, faults[channel], settings, fault_rng)


def _noise_rms_uv(samples_uv: Floats, settings: SimulationSettings, progress: Progress) -> float:
    """The noise at an electrode that gives the set ratio, over all channels of the derivation."""
    if settings.snr_db is None:
        return 0.0
    order = MONTAGES.index(settings.snr_derivation)
    powers = []
    for done, column in enumerate(samples_uv.reshape(settings.columns, settings.rows, -1)):
        for row in range(settings.rows - order):
            progress((done + row / settings.rows) / settings.columns)
            powers.append(np.var(np.diff(column[row : row + order + 1], order, axis=0)))
    # Differencing once doubles the power of independent noise; twice multiplies it by six.
    return math.sqrt(np.mean(powers) / math.comb(2 * order, order) / 10 ** (settings.snr_db / 10))


def _mains(settings: SimulationSettings, phase: float) -> Floats:
    time_s = np.arange(settings.sample_count) / settings.fs_hz
    return np.sin(2 * np.pi * settings.mains_hz * time_s + phase)


def _spoiled(values: Floats, fault: str, settings: SimulationSettings, rng: Generator) -> Floats:
    rms_uv = float(values.std())
    if fault == "noisy":
        return values + _NOISY_RMS * rms_uv * rng.standard_normal(values.size)
    if fault == "mains":
        return values + _MAINS_AMPLITUDE * rms_uv * _mains(settings, rng.uniform(0, 2 * np.pi))
    if fault == "clipped":
        return np.clip(values, -_CLIPPING_LEVEL * rms_uv, _CLIPPING_LEVEL * rms_uv)
    return np.zeros_like(values)

"""The M-waves of a stimulated contraction, and the size, latency and spectrum of each."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.cv.fatigue import Series
from emgbench.velocity.estimate import Estimate

M_WAVE_VARIABLES = {
    "amplitude_uv": ("Peak-to-peak amplitude", "µV"),
    "area_uv_ms": ("Area", "µV·ms"),
    "latency_ms": ("Latency", "ms"),
}
SHORTEST_WINDOW_MS = 3.0
"""Less than one phase of a wave."""

# A share of energy, as a threshold on amplitude jumps between the wave's phases.
_ONSET_SHARE = 0.05
# That of an epoch of half a second, so that the two kinds of spectrum compare.
_SPECTRUM_STEP_HZ = 2.0


@dataclass(frozen=True, eq=False)
class Reflex:
    """A later response than the M-wave, such as an H-reflex or an F-wave, on the same electrodes.

    `window_ms` is its first and last time after the stimulus, and `estimate` its CV over the whole
    series. `series` has the keys of `M_WAVE_VARIABLES`, with a value for each part.
    """

    window_ms: tuple[float, float]
    estimate: Estimate
    series: dict[str, Series]

    def as_dict(self) -> dict[str, Any]:
        plain = {"window_ms": list(self.window_ms), "estimate": self.estimate.as_dict()}
        return plain | {key: series.as_dict() for key, series in self.series.items()}


@dataclass(frozen=True, eq=False)
class MWaves:
    """The M-waves of a stimulated contraction.

    `stimuli` are sample numbers, found from the "artefact", a "trigger" track or "events",
    or else placed just before the "responses".
    `waves_uv` has the single differentials of the chosen electrodes for each of the result's parts,
    as parts × channels × samples from the stimulus on: one M-wave, or an epoch's average of as many
    as `counts` says. `series` has the keys of `M_WAVE_VARIABLES`; a latency that cannot be
    known is NaN. All are measured in `window_ms` after the stimulus, and any `reflex` apart.
    """

    stimuli: Ints
    source: str
    waves_uv: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    counts: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    fs_hz: float = 1.0
    series: dict[str, Series] = field(default_factory=dict)
    window_ms: tuple[float, float] | None = None
    reflex: Reflex | None = None

    def as_dict(self) -> dict[str, Any]:
        """All but the waves and their series."""
        return {
            "stimuli": self.stimuli.tolist(),
            "stimulus_source": self.source,
            "m_wave_ms": self.window_ms and list(self.window_ms),
            "reflex": self.reflex and self.reflex.as_dict(),
        }


def wave_indices(wave_uv: Floats, fs_hz: float) -> dict[str, float]:
    """The amplitudes, area, frequencies and latency of one M-wave, from channels × samples.

    Each is a mean over the good channels, but the latency is the earliest onset. The spectrum is
    taken without a window, as the wave lies whole in its sweep.
    """
    good = np.flatnonzero(np.isfinite(wave_uv).all(axis=1) & (np.ptp(wave_uv, axis=1) > 0))
    wave_uv = wave_uv[good]
    if not wave_uv.size:
        return {}
    wave_uv = wave_uv - wave_uv.mean(axis=1, keepdims=True, dtype=float)
    length = max(wave_uv.shape[1], round(fs_hz / _SPECTRUM_STEP_HZ))
    power, hz = np.abs(np.fft.rfft(wave_uv, length)) ** 2, np.fft.rfftfreq(length, 1 / fs_hz)
    power /= power.sum(axis=1, keepdims=True)
    sizes_uv = np.abs(wave_uv)
    arrived, samples = np.cumsum(wave_uv**2, axis=1), np.arange(wave_uv.shape[1]) + 0.5
    onsets = np.array([np.interp(_ONSET_SHARE * each[-1], each, samples) for each in arrived])
    return {
        "mnf_hz": float(np.mean(power @ hz)),
        "mdf_hz": float(np.mean([np.interp(0.5, row.cumsum() - row / 2, hz) for row in power])),
        "rms_uv": float(wave_uv.std(axis=1).mean()),
        "arv_uv": float(sizes_uv.mean()),
        "amplitude_uv": float(np.ptp(wave_uv, axis=1).mean()),
        "area_uv_ms": float(1000 * sizes_uv.sum(axis=1).mean() / fs_hz),
        "latency_ms": float(1000 * _earliest(good, onsets) / fs_hz),
    }


def _earliest(channels: Ints, onsets: Floats) -> float:
    """The earliest onset, read from a Theil–Sen line through the onsets of all channels.

    The earliest channel's own onset is not used, as what is left of an artefact spoils it.
    """
    one, other = np.triu_indices(channels.size, 1)
    slopes = (onsets[other] - onsets[one]) / (channels[other] - channels[one])
    slope = np.median(slopes) if slopes.size else 0.0
    return max(float(np.median(onsets - slope * channels) + (slope * channels).min()), 0.0)

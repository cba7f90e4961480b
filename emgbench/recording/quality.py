"""Finds the channels that would spoil an estimate."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.recording.filters import Preprocessing, filter_channel
from emgbench.recording.recording import Recording

_EXCERPT_S = 4.0
_NOISY_FACTOR = 8.0


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """`rms_uv` is unfiltered with the mean removed; `faults` names what is wrong, by index."""

    rms_uv: Floats
    faults: dict[int, str]


def assess_channels(recording: Recording, preprocessing: Preprocessing) -> ChannelQuality:
    rms_uv = np.array([_rms(samples) for samples in recording.samples_uv])
    start = max(0, int((recording.duration_s - _EXCERPT_S) / 2 * recording.fs_hz))
    excerpt = recording.samples_uv[:, start : start + int(_EXCERPT_S * recording.fs_hz)]
    filtered = [np.abs(filter_channel(row, recording.fs_hz, preprocessing)) for row in excerpt]
    # Medians, so that one brief artefact condemns no channel.
    levels = np.median(np.nan_to_num(filtered), axis=1)
    typical = np.median(levels[levels > 0]) if levels.any() else np.inf
    faults = dict.fromkeys(np.flatnonzero(levels > _NOISY_FACTOR * typical).tolist(), "noisy")
    faults |= dict.fromkeys(np.flatnonzero(rms_uv == 0).tolist(), "flat")
    faults |= dict.fromkeys(np.flatnonzero(np.isnan(rms_uv)).tolist(), "no samples")
    return ChannelQuality(rms_uv, faults)


def _rms(samples: Floats) -> float:
    known = samples[np.isfinite(samples)]
    return float(known.std(dtype=np.float64)) if known.size else np.nan

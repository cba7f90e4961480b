"""Finds the channels that would spoil an estimate."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.filters import Preprocessing, filter_channel
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.recording import Recording
from emgbench.recording.signals import WHOLE, Signals

_EXCERPT_S = 4.0
_NOISY_FACTOR = 5.0
_MAINS_HZ = (50, 60)
_MAINS_SHARE = 0.5
_CLIPPED_SHARE = 0.01
_LEAST_NEIGHBOUR_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """`rms_uv` is unfiltered with the mean removed; `faults` names what is wrong, by index."""

    rms_uv: Floats
    faults: dict[int, str]
    warnings: tuple[str, ...]


def assess_channels(recording: Recording, preprocessing: Preprocessing) -> ChannelQuality:
    rms_uv = np.array([_rms(samples) for samples in recording.samples_uv])
    start = max(0, int((recording.duration_s - _EXCERPT_S) / 2 * recording.fs_hz))
    excerpt = recording.samples_uv[:, start : start + int(_EXCERPT_S * recording.fs_hz)]
    filtered = np.nan_to_num(
        [filter_channel(row, recording.fs_hz, preprocessing) for row in excerpt]
    )
    # Steps between samples show noise best. Medians, so that a brief artefact condemns no channel.
    levels = np.median(np.abs(np.diff(filtered, prepend=0)), axis=1)
    typical = np.median(levels[levels > 0]) if levels.any() else np.inf
    faults = dict.fromkeys(np.flatnonzero(levels > _NOISY_FACTOR * typical).tolist(), "noisy")
    humming, warnings = _mains_shares(filtered, recording.fs_hz) > _MAINS_SHARE, []
    if humming.mean() > 0.5:
        warnings.append("Mains is strong on most channels; try a notch filter.")
    else:
        faults |= dict.fromkeys(np.flatnonzero(humming).tolist(), "mains")
    faults |= {
        i: "clipped" for i, row in enumerate(excerpt) if i not in faults and _is_clipped(row)
    }
    faults |= dict.fromkeys(np.flatnonzero(rms_uv == 0).tolist(), "flat")
    faults |= dict.fromkeys(np.flatnonzero(np.isnan(rms_uv)).tolist(), "no samples")
    faults |= dict.fromkeys(recording.rejected_channels, "marked as bad in the file")
    if _looks_shuffled(recording, filtered, faults):
        warnings.append(
            "Neighbouring electrodes do not resemble each other; check the channel order and grid."
        )
    return ChannelQuality(rms_uv, faults, tuple(warnings))


def electrode_rms_uv(signals: Signals) -> Floats:
    """Filtered RMS as rows × columns; NaN for no electrode. A large recording is sampled."""
    total = signals.recording.sample_count
    samples: slice | Ints = WHOLE
    if signals.is_large:
        length = min(total, round(_EXCERPT_S * signals.fs_hz / 8))
        samples = np.linspace(0, total - length, 24).astype(int)[:, None] + np.arange(length)
    rms_uv = np.full(signals.layout.channels.shape, np.nan)
    for place, channel in np.ndenumerate(signals.layout.channels):
        if channel != NO_ELECTRODE:
            rms_uv[place] = np.sqrt(
                np.mean(np.nan_to_num(signals.part(int(channel), samples)) ** 2)
            )
    return rms_uv


def _mains_shares(filtered: Floats, fs_hz: float) -> Floats:
    """The share of each channel's power within 1 Hz of mains; zero on under a second."""
    if filtered.shape[1] < fs_hz:
        return np.zeros(len(filtered))
    power, hz = np.abs(np.fft.rfft(filtered)) ** 2, np.fft.rfftfreq(filtered.shape[1], 1 / fs_hz)
    lines = [power[:, np.abs(hz - mains_hz) <= 1].sum(axis=1) for mains_hz in _MAINS_HZ]
    return np.max(lines, axis=0) / np.maximum(power.sum(axis=1), 1e-30)


def _is_clipped(samples: Floats) -> bool:
    at_limits = np.count_nonzero((samples == samples.max()) | (samples == samples.min()))
    return bool(
        samples.max() > samples.min() and at_limits > max(_CLIPPED_SHARE * samples.size, 20)
    )


def _looks_shuffled(recording: Recording, filtered: Floats, faults: dict[int, str]) -> bool:
    """In a right map, an electrode differs less from the next than from those three places on."""
    if recording.montage != "monopolar":
        return False
    places = recording.layout.channels
    good = (places >= 0) & ~np.isin(places, list(faults))

    def differences(lines: Ints, usable: Bools, step: int) -> Floats:
        gaps = np.std(filtered[lines[step:]] - filtered[lines[:-step]], axis=-1)
        return np.where(usable[step:] & usable[:-step], gaps, np.nan)

    for lines, usable in ((places, good), (places.T, good.T)):
        if len(lines) > 3:
            near, far = differences(lines, usable, 1)[:-2], differences(lines, usable, 3)
            known = np.isfinite(near + far) & (near + far > 0)
            if known.sum() >= 4 and np.mean(near[known] < far[known]) < _LEAST_NEIGHBOUR_SHARE:
                return True
    return False


def _rms(samples: Floats) -> float:
    known = samples[np.isfinite(samples)]
    return float(known.std(dtype=np.float64)) if known.size else np.nan

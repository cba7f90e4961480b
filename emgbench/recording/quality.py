"""Finds the channels that would spoil an estimate throughout, judged where the muscle is active."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.reasons import Note
from emgbench.recording.arrangement.likeness import Likeness
from emgbench.recording.arrangement.shuffling import looks_shuffled
from emgbench.recording.damage import CLIPPING, MAINS
from emgbench.recording.detection.levels import MAINS_HZ, active_blocks, quantile
from emgbench.recording.detection.plateaus import quantum_of
from emgbench.recording.detection.scan import found_in
from emgbench.recording.filters import Preprocessing, filter_channel
from emgbench.recording.intervals import merged, runs_of
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.recording.recording import Recording
from emgbench.recording.signals import WHOLE, Signals

_LONGEST_EXCERPT_S = 4.0  # some forty firings of each unit; more costs time and tells no more
_SHORTEST_EXCERPT_S = 1.0  # resolves mains to 1 Hz
# Of bad channels. Tuned on the real recordings at hand, with their known faults.
_MOST_STEP_OVER_TYPICAL = 5.0
_MOST_MAINS_SHARE = 0.5
_MOST_CLIPPED_SHARE = 0.01
# A smooth peak lingers at its top for at most 2.4 times as long as at the next level down.
_LEAST_PILE_UP_AT_A_LIMIT = 3.0
_FEWEST_LEVELS = 16  # among fewer, every peak ends on the same one
_FEWEST_CLIPPED_SAMPLES = 20  # fewer may share an extreme by chance


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """`faults` names what is wrong with each bad channel, by its index."""

    recording: Recording
    preprocessing: Preprocessing
    faults: dict[int, str]
    warnings: tuple[str, ...]

    @cached_property
    def rms_uv(self) -> Floats:
        """Of each channel as recorded, with its mean removed."""
        return np.array([_rms(samples) for samples in self.recording.samples_uv])


def assess_channels(recording: Recording, preprocessing: Preprocessing) -> ChannelQuality:
    raw, filtered = active_excerpt(Signals(recording, preprocessing))
    faults = {c: "clipped" for c, values in enumerate(raw) if _is_clipped(values)}
    whole = found_in(recording).faults
    faults |= {c: why for c, why in whole.items() if why != MAINS or not preprocessing.notch_hz}
    faults |= {c: "clipped" for c, why in whole.items() if why == CLIPPING}
    # Steps between samples show noise best. Medians, so that a brief artefact condemns no channel.
    levels = np.nan_to_num(quantile(np.abs(np.diff(filtered))))
    typical = np.median(levels[levels > 0]) if levels.any() else np.inf
    # Where most channels seldom leave one level of the converter, one that does is not noisy.
    typical = max(typical, quantum_of(raw[np.argmax(levels)]) / 4)
    faults |= dict.fromkeys(
        np.flatnonzero(levels > _MOST_STEP_OVER_TYPICAL * typical).tolist(), "noisy"
    )
    humming, warnings = _mains_shares(filtered, recording.fs_hz) > _MOST_MAINS_SHARE, []
    if humming.mean() > 0.5:
        warnings.append(Note("mains", "Mains is strong on most channels; try a notch filter."))
    else:
        faults |= dict.fromkeys(np.flatnonzero(humming).tolist(), MAINS)
    faults |= dict.fromkeys(recording.rejected_channels, "marked as bad in the file")
    filtered[list(faults)] = np.nan
    if looks_shuffled(Likeness.of(recording, filtered), recording.layout.channels):
        unlike = "Neighbouring electrodes do not resemble each other"
        warnings.append(Note("layout-suspect", f"{unlike}; check the channel order and grid."))
    return ChannelQuality(recording, preprocessing, dict(sorted(faults.items())), tuple(warnings))


def contractions(recording: Recording) -> Ints:
    """The runs of sound activity, as n × 2 starts and stops."""
    findings = found_in(recording)
    runs = merged(runs_of(active_blocks(findings.activity)), gap=2) * findings.block_length
    return np.minimum(runs, recording.sample_count)


def longest_contraction(recording: Recording) -> tuple[int, int]:
    """The start and stop of the longest run of sound activity; the whole, if there is none."""
    runs = contractions(recording)
    start, stop = runs[np.argmax(np.diff(runs))] if len(runs) else (0, recording.sample_count)
    return int(start), int(stop)


def active_excerpt(signals: Signals) -> tuple[Floats, Floats]:
    """Up to 4 s from the middle of the longest sound contraction, as recorded and filtered.

    Both are channels × samples with NaN for damage. A channel that is mostly damaged is all NaN.
    """
    recording, fs_hz = signals.recording, signals.fs_hz
    (first, last), total = longest_contraction(recording), recording.sample_count
    length = int(np.clip(last - first, _SHORTEST_EXCERPT_S * fs_hz, _LONGEST_EXCERPT_S * fs_hz))
    start = max(0, min((first + last - length) // 2, total - length))
    raw = np.array(
        [signals.unfiltered(c, start, start + length) for c in range(len(recording.samples_uv))]
    )
    is_known = np.isfinite(raw)
    raw[~is_known | (is_known.mean(axis=1, keepdims=True) < 0.25)] = np.nan
    return raw, np.array([filter_channel(row, fs_hz, signals.preprocessing) for row in raw])


def electrode_rms_uv(signals: Signals) -> Floats:
    """Filtered RMS of the sound samples, as rows × columns; NaN for no electrode.

    A large recording is sampled.
    """
    total = signals.recording.sample_count
    samples: slice | Ints = WHOLE
    if signals.is_large:
        length = min(total, round(_LONGEST_EXCERPT_S * signals.fs_hz / 8))
        samples = np.linspace(0, total - length, 24).astype(int)[:, None] + np.arange(length)
    rms_uv = np.full(signals.layout.channels.shape, np.nan)
    for place, channel in np.ndenumerate(signals.layout.channels):
        if channel != NO_ELECTRODE:
            values = signals.part(int(channel), samples)
            sound = values[np.isfinite(values)]
            rms_uv[place] = np.sqrt(np.mean(sound**2)) if sound.size else 0.0
    return rms_uv


def _mains_shares(filtered: Floats, fs_hz: float) -> Floats:
    """The share of each channel's power within 1 Hz of mains; zero on under a second."""
    if filtered.shape[1] < int(fs_hz):
        return np.zeros(len(filtered))
    power = np.abs(np.fft.rfft(np.nan_to_num(filtered), norm="ortho")).astype(float) ** 2
    hz = np.fft.rfftfreq(filtered.shape[1], 1 / fs_hz)
    lines = [power[:, np.abs(hz - mains_hz) <= 1].sum(axis=1) for mains_hz in MAINS_HZ]
    return np.max(lines, axis=0) / np.maximum(power.sum(axis=1), 1e-30)


def _is_clipped(samples: Floats) -> bool:
    """Whether many samples pile up at the extremes, and not just for want of finer steps.

    The zeros of a silent baseline do not count.
    """
    if _FEWEST_LEVELS * quantum_of(samples) > np.fmax.reduce(samples) - np.fmin.reduce(samples):
        return False
    at_limits = 0
    for values in (samples, -samples):
        is_top = values == (top := np.fmax.reduce(values))
        if top and (count := np.count_nonzero(is_top)) > 1 and not is_top.all():
            beside = np.count_nonzero(values == np.fmax.reduce(values[~is_top]))
            at_limits += int(count) if count > _LEAST_PILE_UP_AT_A_LIMIT * beside > 0 else 0
    return at_limits > max(_MOST_CLIPPED_SHARE * samples.size, _FEWEST_CLIPPED_SAMPLES)


def _rms(samples: Floats) -> float:
    known = samples[np.isfinite(samples)]
    return float(known.std(dtype=np.float64)) if known.size else np.nan

"""What may mark the stimuli: their artefacts, a trigger track or the file's events.

An artefact differs from EMG in three ways. It is sharper than anything near it, it reaches all
electrodes at the same instant, and it has the same pattern over the electrodes every time.
"""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import covers, merged
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.stimulation.blind import blanking_before, blindness_after
from emgbench.recording.stimulation.responses import Responses

PAIRED_WITHIN_S = 0.018
"""An M-wave takes about this long to pass an array, so those of closer pulses overlap."""

# A nerve is refractory for about this long, so pulses that lie closer are one stimulus.
_SHORTEST_INTERVAL_S = 0.003
# Sharpness is the second difference over this step, so that it does not depend on the rate.
_SHARPNESS_STEP_S = 0.0005
_MOST_CHANNELS, _MOST_PEAKS = 16, 200
# Stimulators' pulses last up to 1 ms in each of two phases, and an M-wave up to 35 ms.
_LONGEST_PULSE_S, _RESPONSE_S = 0.002, 0.035
# The rest are tuned on simulated voluntary and stimulated contractions, at 1 to 10 kHz.
_QUIET_S = 0.012
_LEAST_SHARPNESS_OVER_MEDIAN = 8.0
_LEAST_SHARE_OF_TYPICAL_SIZE = 0.1
_LEAST_SHARE_OF_SHARPEST_NEARBY = 0.3
_LEAST_PATTERN_COSINE = 0.9
_LEAST_SHARPNESS_OVER_EMG = 1.5
_MOST_SHARPNESS_SHARE_BEFORE = 0.1
# A motor unit fires faster than 3 Hz, at intervals that vary by over 5%.
_LONGEST_FIRING_INTERVAL_S, _LEAST_FIRING_COV, _FEWEST_FIRINGS = 0.3, 0.05, 5
_REGULAR_WITHIN_S, _LEAST_REGULAR_SHARE, _FEWEST_REGULAR_INTERVALS = 0.0011, 0.6, 8
_ONSET_SHARE_OF_JUMP = 0.25
# The jump in half a millisecond over the wave's size. A potential's start stays below the first,
# and its end, which follows a wave, below the second.
_LEAST_JUMP_OVER_RESPONSE, _SURE_JUMP_OVER_RESPONSE = 1.3, 2.5
# A smaller pulse must come out of quiet, in power of the differentials, and be on its way back.
_MOST_POWER_SHARE_BEFORE, _MOST_HEIGHT_SHARE_AFTER = 0.1, 0.8
# A trigger rests or is at its level. Noise, or a slow signal, is often between them.
_MOST_SHARE_BETWEEN_LEVELS = 0.05


def stimuli_from_artefact(recording: Recording, bad_channels: frozenset[int] = frozenset()) -> Ints:
    """The first sample of each stimulus artefact; none in a voluntary contraction."""
    fs_hz, none = recording.fs_hz, np.empty(0, np.int64)
    good = [c for c in range(recording.channel_count) if c not in bad_channels]
    step, pulse = (max(1, round(s * fs_hz)) for s in (_SHARPNESS_STEP_S, _LONGEST_PULSE_S))
    if not good or recording.sample_count < _RESPONSE_S * fs_hz + 2 * pulse:
        return none
    raw = recording.samples_uv[good[:: -(-len(good) // _MOST_CHANNELS)]]
    curvature = np.pad(_curvature(raw, step), ((0, 0), (step, step)))
    if not (peaks := _sharp_peaks(curvature, fs_hz)).size:
        return none
    onsets = _onsets(raw, peaks, pulse + step)
    # Where an amplifier comes back from its limit or from blanking, there is a second edge.
    firsts = onsets[np.diff(onsets, prepend=-np.inf) > _RESPONSE_S * fs_hz]
    blind = int(blindness_after(raw, firsts, fs_hz).samples.max())
    is_own = np.diff(onsets, prepend=-np.inf) > (blind + pulse if blind else 0)
    peaks, onsets = peaks[is_own], onsets[is_own]
    alike = _of_one_pattern(curvature[:, peaks])
    peaks, onsets = peaks[alike], onsets[alike]
    if not peaks.size or not _are_sharpest(curvature, peaks, pulse, blind, fs_hz):
        return none
    is_potential = _belong_to_a_potential(Responses(recording, bad_channels), raw, onsets, blind)
    return none if is_potential else onsets - blanking_before(raw, onsets, fs_hz)


def have_artefacts(recording: Recording, marks: Ints, artefacts: Ints) -> Bools:
    """Which marks have an artefact like the others, however faint, that stands out of the noise."""
    step = max(1, round(_SHARPNESS_STEP_S * recording.fs_hz))

    def around(samples: Ints, first: int, last: int) -> Floats:
        windows = samples[:, None] + np.arange(first * step, last * step + 1)
        return _curvature(recording.samples_uv.take(windows, axis=1, mode="clip"), step)

    patterns = around(artefacts[:: 1 + artefacts.size // _MOST_PEAKS], -3, 3)
    patterns = patterns.reshape(len(patterns), -1)
    typical = np.linalg.eigh(patterns @ patterns.T)[1][:, -1]
    near, before = around(marks, -3, 3), around(marks, -14, -3)
    heights = np.abs(np.tensordot(typical, near, 1)).max(axis=-1)
    is_alike = heights > _LEAST_PATTERN_COSINE * np.linalg.norm(near, axis=0).max(axis=-1)
    noise = np.median(np.abs(np.tensordot(typical, before, 1)), axis=-1)
    return is_alike & (heights > _LEAST_SHARPNESS_OVER_MEDIAN * noise)


def stimuli_from_trigger(track: AuxTrack, recording: Recording) -> Ints:
    """The EMG's sample at which each pulse of a track leaves its resting level."""
    known = track.values[np.isfinite(track.values)]
    if known.size < 2:
        return np.empty(0, np.int64)
    away = np.abs(np.nan_to_num(track.values - np.median(known)))
    level = np.percentile(away[away >= away.max() / 2], 50)
    edges = np.flatnonzero(np.diff((away > level / 2).astype(np.int8)) > 0) + 1
    between = np.mean((away > level / 4) & (away < level / 2))
    on_edges = np.mean(away > level / 2) / 2 + edges.size / away.size
    if between > min(on_edges, _MOST_SHARE_BETWEEN_LEVELS):
        return np.empty(0, np.int64)
    samples = np.round(edges / track.fs_hz * recording.fs_hz).astype(np.int64)
    apart = np.diff(samples, prepend=-np.inf) >= _SHORTEST_INTERVAL_S * recording.fs_hz
    return samples[apart & (samples < recording.sample_count)]


def marked_samples(recording: Recording, kind: str) -> Ints:
    """Those of the file's events of one kind, "stimulus" or "marker"."""
    samples = [event.sample for event in recording.events if event.kind == kind]
    return np.unique([s for s in samples if 0 <= s < recording.sample_count]).astype(np.int64)


def usual_room(room: Ints) -> int:
    """The samples from one stimulus to the next that three in four have, or each of a pair.

    The last has the rest of the recording, which says nothing.
    """
    return int(np.percentile(room[:-1] if room.size > 1 else room, 25, method="higher"))


def _curvature(values: Floats, step: int) -> Floats:
    with np.errstate(invalid="ignore"):
        curvature = values[..., 2 * step :] - 2 * values[..., step:-step] + values[..., : -2 * step]
    return np.nan_to_num(curvature, copy=False, posinf=0, neginf=0)


def _sharp_peaks(curvature: Floats, fs_hz: float) -> Ints:
    """Where most channels are far sharper than usual, and nothing near is much sharper."""
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import find_peaks

    sharpness = np.median(np.abs(curvature), axis=0)
    least = max(_LEAST_SHARPNESS_OVER_MEDIAN * float(np.median(sharpness)), 1e-6)
    peaks = find_peaks(sharpness, least, distance=max(1, _SHORTEST_INTERVAL_S * fs_hz))[0]
    nearby = maximum_filter1d(sharpness, 2 * round(_RESPONSE_S * fs_hz) + 1)[peaks]
    return peaks[sharpness[peaks] >= _LEAST_SHARE_OF_SHARPEST_NEARBY * nearby]


def _of_one_pattern(patterns: Floats) -> Bools:
    """Which of channels × peaks are large, and lie over the electrodes as the typical one does."""
    sizes = np.linalg.norm(patterns, axis=0)
    directions = patterns / sizes
    # Weighted by size, so that neither many small peaks nor one huge knock sets the pattern.
    weights = np.minimum(sizes, np.sort(sizes)[-min(3, sizes.size)])
    typical = np.linalg.eigh((directions * weights) @ (directions * weights).T)[1][:, -1]
    alike = np.abs(typical @ directions) > _LEAST_PATTERN_COSINE
    return alike & (sizes > _LEAST_SHARE_OF_TYPICAL_SIZE * weights[alike].max(initial=0))


def _are_sharpest(curvature: Floats, peaks: Ints, pulse: int, blind: int, fs_hz: float) -> bool:
    """Whether the peaks are sharper than the EMG around them, and regular or after a quiet."""
    lags = np.arange(-round(_QUIET_S * fs_hz), round(_RESPONSE_S * fs_hz))
    windows = peaks[:: 1 + peaks.size // _MOST_PEAKS, None] + lags
    around = np.abs(curvature.take(windows, 1, mode="clip"))
    own = around[..., np.abs(lags) <= pulse].max(axis=-1) + 1e-9
    pulses = merged(peaks[:, None] + np.array([-pulse, 2 * pulse + blind]))
    around *= ~covers(pulses, windows)
    if np.median(around.max(axis=-1) / own) * _LEAST_SHARPNESS_OVER_EMG > 1:
        return False
    if _are_regular(peaks, fs_hz):
        return True
    earlier = around[..., lags < 0].max(axis=(0, 2), initial=0)
    return bool(np.median(earlier / own.max(axis=0)) < _MOST_SHARPNESS_SHARE_BEFORE)


def _are_regular(pulses: Ints, fs_hz: float) -> bool:
    intervals, within = np.diff(pulses), max(1, _REGULAR_WITHIN_S * fs_hz)
    if intervals.size < _FEWEST_REGULAR_INTERVALS:
        return False
    # In a train of pairs, it is two intervals together that stay the same.
    changes = (np.diff(intervals), np.diff(pulses[::2], 2))
    return bool(max(np.mean(np.abs(each) <= within) for each in changes) > _LEAST_REGULAR_SHARE)


def _could_be_firings(pulses: Ints, fs_hz: float) -> bool:
    intervals = np.diff(pulses)
    if pulses.size < _FEWEST_FIRINGS or _are_regular(pulses, fs_hz):
        return False
    usual = np.median(intervals)
    is_uneven = np.abs(intervals - usual).mean() > _LEAST_FIRING_COV * usual
    return bool(is_uneven and usual < _LONGEST_FIRING_INTERVAL_S * fs_hz)


def _belong_to_a_potential(responses: Responses, raw: Floats, onsets: Ints, blind: int) -> bool:
    """Whether the pulses are a potential's start or end, which are sharp and simultaneous too."""
    fs_hz = responses.recording.fs_hz
    firsts = onsets[np.diff(onsets, prepend=-np.inf) > PAIRED_WITHIN_S * fs_hz]
    reach_s = _RESPONSE_S
    if firsts.size > 1:
        reach_s = min(reach_s, np.median(np.diff(firsts)) / fs_hz / 2)
    before, after = (
        np.mean(responses.mean(firsts if firsts.size > 1 else onsets, *times_s) ** 2)
        for times_s in ((-reach_s, -2 * _LONGEST_PULSE_S), (0, reach_s))
    )
    is_after_quiet = before <= _MOST_POWER_SHARE_BEFORE * after
    jump, height_left = _shape_of_pulses(raw, onsets, fs_hz)
    if blind or (is_after_quiet and jump > _LEAST_JUMP_OVER_RESPONSE):
        return False
    if _could_be_firings(firsts, fs_hz):
        return True
    if before < after and jump > _LEAST_JUMP_OVER_RESPONSE:
        return False
    # In a fast train, the response to the last stimulus may be under way.
    if jump > _SURE_JUMP_OVER_RESPONSE and responses.travels_after(firsts):
        return False
    return not (is_after_quiet and height_left < _MOST_HEIGHT_SHARE_AFTER)


def _shape_of_pulses(raw: Floats, onsets: Ints, fs_hz: float) -> tuple[float, float]:
    """A pulse's jump over the changes that follow it, and the share of its height 4 ms later."""
    step, pulse = (max(1, round(s * fs_hz)) for s in (_SHARPNESS_STEP_S, _LONGEST_PULSE_S))
    room = usual_room(np.diff(onsets, append=raw.shape[1])) - step
    lags = np.arange(-2 * step, max(min(round(_RESPONSE_S * fs_hz), room), 3 * pulse + 1))
    windows = onsets[:: 1 + onsets.size // _MOST_PEAKS, None] + lags
    sweeps = np.nan_to_num(raw.take(windows, axis=1, mode="clip"), posinf=0, neginf=0)
    sweeps = sweeps - sweeps[..., :1]
    early, late = sweeps[..., lags < pulse], sweeps[..., lags >= 2 * pulse]
    jumps = np.abs(early[..., step:] - early[..., :-step]).max(axis=(0, 2))
    # Changes over 2 ms keep a wave, and little of a slow tail.
    changes = np.ptp(late[..., pulse:] - late[..., :-pulse], axis=-1).max(axis=0)
    left = np.abs(late[..., 0]) / (np.abs(early).max(axis=-1) + 1e-9)
    return float(np.median(jumps / (changes + 1e-9))), float(np.median(left))


def _onsets(raw: Floats, peaks: Ints, reach: int) -> Ints:
    """The first sample near each peak that most channels jump to."""
    lags = np.arange(-reach, reach // 2 + 1)
    around = np.nan_to_num(raw.take(peaks[:, None] + lags, axis=1, mode="clip"))
    jumps = np.median(np.abs(np.diff(around)), axis=0)
    first = np.argmax(jumps >= _ONSET_SHARE_OF_JUMP * jumps.max(axis=1, keepdims=True), axis=1)
    return np.maximum(peaks + lags[1:][first], 0)

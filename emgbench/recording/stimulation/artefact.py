"""Removes the stimulus artefact from unfiltered samples, and leaves the M-wave under its tail.

The pulse itself is bridged by a straight line. The tail is modelled as one time course, which each
electrode sees with its own gain and a slightly different decay. It is fitted to the differentials
by weighted least squares. An M-wave travels, so at any instant it is absent from some channels;
each sample is weighted by the inverse of the power left there, which finds those channels.
"""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.recording import MONTAGES, Recording
from emgbench.recording.stimulation.blind import blindness_after
from emgbench.recording.stimulation.marks import PAIRED_WITHIN_S, usual_room

# The slowest tail of the prior has decayed by then.
_LONGEST_SWEEP_S = 0.1
# The baseline is read just before the pulse, less the lead of an anti-aliasing filter's ringing.
_BASELINE_S, _LEAD_S = 0.0015, 0.0004
# Two phases of 1 ms, and their ringing. An M-wave may begin soon after.
_LONGEST_PULSE_S = 0.003
_MOST_SWEEPS_TO_LEARN = 60
_ITERATIONS = 8
# The rest are tuned on the shapes of artefact in tests/stimulation.py.
_PULSE_ENDS_AT_SHARPNESS_SHARE = 0.15
# The tail's prior: a sum of these decays, and anything else (ringing) that dies away quickly.
_DECAYS_S = 0.0005 * 2.0 ** np.arange(7)
_FREE_SHARE, _FREE_DECAY_S = 0.3, 0.002
_GAIN_SD = 0.7
# No channel fits the model better than to this share of the tail. Without that, one that hardly
# sees the tail would get all the weight.
_MISFIT_SHARE = 0.1
# An M-wave's samples are not independent over about this long.
_WAVE_MEMORY_S = 0.004


def without_artefacts(
    recording: Recording, stimuli: Ints, bad_channels: frozenset[int] = frozenset()
) -> Recording:
    """The recording with the artefact that begins at each of `stimuli` removed."""
    fs_hz, samples_uv = recording.fs_hz, recording.samples_uv.copy()
    room = np.diff(stimuli, append=recording.sample_count)
    lead, rest = max(1, round(_LEAD_S * fs_hz)), max(1, round(_BASELINE_S * fs_hz))
    is_clear = _clearest(stimuli, room, fs_hz)
    length = int(min(usual_room(room[is_clear]) - lead, _LONGEST_SWEEP_S * fs_hz))
    usable = np.array([c not in bad_channels for c in range(recording.channel_count)])
    sweeps = samples_uv.take(stimuli[:, None] + np.arange(-lead - rest, length), 1, mode="clip")
    sweeps = sweeps.swapaxes(0, 1)
    sweeps = sweeps[..., lead + rest :] - sweeps[..., :rest].mean(axis=-1, keepdims=True)
    sweeps[:, ~usable] = 0
    whole = is_clear & (room >= length) & np.isfinite(sweeps).all(axis=(1, 2))
    blind = _blind_length(blindness_after(samples_uv, stimuli, fs_hz).samples[usable], fs_hz)
    pulse = max(blind, 1)
    if whole.any() and usable.any() and length > 2 * _LONGEST_PULSE_S * fs_hz + 2 + blind:
        pulse = max(blind, _pulse_length(sweeps[whole][:, usable].mean(axis=0), fs_hz))
        # Before any wave has arrived, the pulse shows each electrode's gain, unless it is cut off.
        telling = slice(pulse, pulse + lead) if blind else slice(pulse)
        tails = _Tails(sweeps[whole], pulse, telling, _differences(recording, usable), fs_hz)
        courses = np.tile(tails.course, (len(stimuli), 1))
        courses[whole] = tails.courses(sweeps[whole])
        for start, course in zip(stimuli.tolist(), courses, strict=True):
            after = samples_uv[:, start + pulse : start + pulse + course.size]
            after -= tails.on_electrodes(course)[:, : after.shape[1]]
    for start in stimuli.tolist():
        first, last = max(start - lead - 1, 0), min(start + pulse, recording.sample_count - 1)
        bridge = np.linspace(samples_uv[:, first], samples_uv[:, last], last + 1 - first, axis=1)
        samples_uv[:, first : last + 1] = bridge
    return replace(recording, samples_uv=samples_uv)


def _clearest(stimuli: Ints, room: Ints, fs_hz: float) -> Bools:
    """The pulses to learn the tail from: lone ones, or else the first of each pair, or else all."""
    is_first = np.diff(stimuli, prepend=-np.inf) > PAIRED_WITHIN_S * fs_hz
    is_lone = is_first & (room > PAIRED_WITHIN_S * fs_hz)
    if is_lone.sum() > 1:
        return is_lone
    return is_first if is_first.sum() > 1 else np.ones(stimuli.size, bool)


def _blind_length(lost: Ints, fs_hz: float) -> int:
    """The samples to bridge on all channels. A few that stay blind for long cost the rest none."""
    most = max(float(np.median(lost)), _LONGEST_PULSE_S * fs_hz + 1) if lost.size else 0
    return int(lost[lost <= most].max(initial=0))


def _pulse_length(mean: Floats, fs_hz: float) -> int:
    """The samples up to the last that departs abruptly from the course of those after it."""
    step, longest = max(1, round(fs_hz / 2000)), max(1, round(_LONGEST_PULSE_S * fs_hz))
    early = np.pad(mean[:, : longest + 2 * step], ((0, 0), (2 * step, 0)))
    curvature = early[:, 2 * step :] - 2 * early[:, step:-step] + early[:, : -2 * step]
    sharpness = np.median(np.abs(curvature), axis=0)
    last = np.flatnonzero(sharpness >= _PULSE_ENDS_AT_SHARPNESS_SHARE * sharpness.max())[-1]
    return int(np.clip(last - 2 * step + 1, step, longest))


def _differences(recording: Recording, usable: Bools) -> Floats:
    """The matrix that gives every single and double differential of the good electrodes."""
    places, count = recording.layout.channels, recording.channel_count
    picks = np.where(((places >= 0) & usable[places])[..., None], np.eye(count)[places], np.nan)
    recorded = MONTAGES.index(recording.montage)
    rows = np.concatenate(
        [np.diff(picks, order - recorded, axis=0) for order in range(max(recorded, 1), 3)]
    ).reshape(-1, count)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return (rows if len(rows) else np.eye(count)[usable]).astype(np.float32)


class _Tails:
    """The tail on electrode k is (gain_k + drift_k · t) · course(t), with t in its own duration."""

    def __init__(
        self, sweeps: Floats, pulse: int, telling: slice, differences: Floats, fs_hz: float
    ) -> None:
        from scipy.ndimage import uniform_filter1d

        self.pulse, self.differences = pulse, differences
        sweeps = sweeps[:: 1 + len(sweeps) // _MOST_SWEEPS_TO_LEARN].astype(float)
        early = sweeps[..., telling].swapaxes(0, 1).reshape(sweeps.shape[1], -1)
        gains = np.linalg.eigh(early @ early.T)[1][:, -1]
        size = float(np.abs(gains @ early).max())
        self.time_s = np.arange(sweeps.shape[-1] - pulse) / fs_hz
        self.basis = size * self._basis(fs_hz)
        self.gains = np.outer(gains, np.ones(self.time_s.size))
        seen, memory = differences @ sweeps[..., pulse:], max(1, round(_WAVE_MEMORY_S * fs_hz))
        left, tail, mean = seen, seen, seen.mean(axis=0)
        for done in range(_ITERATIONS):
            power = uniform_filter1d(np.mean(left**2, axis=0), 2 * memory + 1, mode="nearest")
            power += _MISFIT_SHARE**2 * np.mean(tail**2, axis=(0, 1))
            self.weights = 1 / (memory * (power + 1e-4 * np.mean(left**2) + 1e-12))
            courses = self._fitted(seen)
            self.course = courses.mean(axis=0)
            if done >= _ITERATIONS // 3:
                self._fit_gains(mean, gains)
            tail = (differences @ self.gains) * courses[:, None]
            left = seen - tail

    def courses(self, sweeps: Floats) -> Floats:
        return self._fitted(self.differences @ sweeps[..., self.pulse :])

    def on_electrodes(self, course: Floats) -> Floats:
        return self.gains * course

    def _basis(self, fs_hz: float) -> Floats:
        """Samples × terms. The decays end at zero, where the next sweep takes its baseline."""
        decays = np.exp(-self.time_s[:, None] / _DECAYS_S)
        free = np.diag(_FREE_SHARE * np.exp(-self.time_s / _FREE_DECAY_S))
        return np.hstack([decays - decays[-1], free[:, : round(6 * _FREE_DECAY_S * fs_hz)]])

    def _fitted(self, seen: Floats) -> Floats:
        gains = self.differences @ self.gains
        precision = np.sum(self.weights * gains**2, axis=0)
        normal = self.basis.T @ (precision[:, None] * self.basis) + np.eye(self.basis.shape[1])
        sums = np.einsum("nkt,kt->nt", seen, self.weights * gains) @ self.basis
        return np.linalg.solve(normal, sums.T).T @ self.basis.T

    def _fit_gains(self, mean: Floats, of_pulse: Floats) -> None:
        """Each electrode's departure from the pulse's gain, as where an amplifier saturated."""
        sizes = np.abs(self.course) + 1e-12
        duration_s = max(np.average(self.time_s, weights=sizes), self.time_s[1])
        terms = np.array([np.ones(sizes.size), np.minimum(self.time_s / duration_s, 4)])
        shapes, rows = terms * self.course, self.differences
        left = mean - np.outer(rows @ of_pulse, self.course)
        products = np.einsum("kt,at,bt->abk", self.weights, shapes, shapes)
        normal = np.block([[rows.T @ (p[:, None] * rows) for p in line] for line in products])
        normal += np.eye(len(normal)) / (_GAIN_SD**2 * np.mean(of_pulse**2))
        changes = np.linalg.solve(normal, (shapes @ (self.weights * left).T @ rows).ravel())
        self.gains = of_pulse[:, None] + changes.reshape(2, -1).T @ terms

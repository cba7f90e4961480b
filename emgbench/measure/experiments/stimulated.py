"""A stimulated recording made ready to measure: its stimuli, and its signal without artefacts."""

from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.experiments.force import track_named
from emgbench.measure.resolve import Span
from emgbench.motor_units.potentials.averaging import evenly, finite_mean
from emgbench.recording.damage import SPIKE, STIMULUS
from emgbench.recording.signals import Signals
from emgbench.recording.stimulation.artefact import without_artefacts
from emgbench.recording.stimulation.blind import Blindness, blindness_after
from emgbench.recording.stimulation.marks import PAIRED_WITHIN_S, usual_room
from emgbench.recording.stimulation.responses import later_wave_start
from emgbench.recording.stimulation.weighing import Stimuli, find_stimuli, offsets_from
from emgbench.recording.stretch import Stretch

# An M-wave has left even a long array by then. An F-wave of the foot comes after 50 to 60 ms.
_LONGEST_M_WAVE_S, _LATEST_REFLEX_S = 0.05, 0.1
# Doublets, triplets and the like are one stimulus. A longer group is a train.
_MOST_PULSES_IN_A_STIMULUS = 5
_MOST_SWEEPS_IN_MEAN = 200
# Damage that begins this near a stimulus is its artefact, with the scan's margins.
_DAMAGE_TO_STIMULUS_S = 0.005
# A spike after this share of the stimuli is their response.
_LEAST_RECURRING_SHARE = 0.3


class Stimulated:
    """A sweep begins at each of `starts`: a stimulus, or the first pulse of a close group.

    `room` has the samples from each to the next, and `gaps` the fewest between one of its pulses
    and any other.
    """

    def __init__(self, signals: Signals, stimuli: Stimuli) -> None:
        self.signals, self.stimuli = signals, stimuli
        pulses, fs_hz = stimuli.samples, signals.fs_hz
        before = np.diff(pulses, prepend=-np.inf)
        is_first = before > PAIRED_WITHIN_S * fs_hz
        groups = is_first.cumsum()
        is_first |= np.bincount(groups)[groups] > _MOST_PULSES_IN_A_STIMULUS
        self.starts = pulses[is_first]
        self.room = np.diff(self.starts, append=signals.recording.sample_count)
        self.gaps = np.minimum(before, np.diff(pulses, append=np.inf))[is_first]

    @classmethod
    def of(cls, signals: Signals, track_name: str | None) -> "Stimulated":
        def found() -> Stimulated:
            recording = signals.recording
            track = None if track_name is None else track_named(recording, track_name)
            return cls(signals, find_stimuli(recording, signals.bad_channels, track))

        return signals.remembered(("stimulated", track_name), found)

    @cached_property
    def clean(self) -> Signals:
        """The filtered signals without the artefacts, and still without any other damage."""
        signals, recording = self.signals, self.signals.recording
        artefacts, marks = self.stimuli.artefacts, self.stimuli.samples
        is_bare = np.abs(offsets_from(artefacts, marks)) > _DAMAGE_TO_STIMULUS_S * signals.fs_hz
        onsets = np.union1d(artefacts, marks[is_bare])
        others = _other_damage(signals, onsets)
        if self.stimuli.are_timed:
            recording = without_artefacts(recording, onsets, signals.bad_channels)
        recording = replace(recording, damage=(*recording.damage, *others))
        return Signals(recording, signals.preprocessing, signals.bad_channels, find_damage=False)

    @cached_property
    def blindness(self) -> Blindness:
        samples_uv, fs_hz = self.signals.recording.samples_uv, self.signals.fs_hz
        return blindness_after(samples_uv, self.starts, fs_hz, self.stimuli.are_timed)

    @cached_property
    def usual_room(self) -> int:
        return usual_room(self.room)

    @cached_property
    def mean_uv(self) -> Floats:
        """The mean response, as channels × samples; NaN for a bad channel."""
        length = min(self.usual_room, round(_LATEST_REFLEX_S * self.signals.fs_hz))
        starts = evenly(self.starts[self.room >= length - 1], _MOST_SWEEPS_IN_MEAN)
        mean_uv = finite_mean(self.sweeps(starts, (0, length)), 0)
        mean_uv[list(self.signals.bad_channels)] = np.nan
        return mean_uv

    def windows(self, m_wave_ms: tuple[float, float] | None) -> tuple[Span, Span | None]:
        """The samples after a stimulus that hold the M-wave, and those of a later wave, if any."""
        fs_hz, end = self.signals.fs_hz, self.mean_uv.shape[1]
        later = self._later_wave_start
        if m_wave_ms is None:
            usual = min(self.usual_room, int(_LONGEST_M_WAVE_S * fs_hz))
            return (0, min(later or usual, usual)), (later, end) if later else None
        first, stop = (min(round(ms * fs_hz / 1000), self.usual_room) for ms in m_wave_ms)
        # A window that takes in most of the later wave is meant to measure it.
        if later is None or stop > self._peak_after(later):
            return (first, stop), None
        return (first, stop), (max(later, stop), end)

    def sweeps(self, starts: Ints, window: Span) -> Floats:
        """The signal in this window after each start, as starts × channels × samples."""
        recording = self.clean.recording
        samples = np.minimum(starts[:, None] + np.arange(*window), recording.sample_count - 1)
        return np.stack([self.clean.channel(c)[samples] for c in range(recording.channel_count)], 1)

    def is_crowded(self, places: Ints) -> Bools:
        """Whether these sweeps hold the responses to more than one pulse."""
        return self.gaps[places] <= PAIRED_WITHIN_S * self.signals.fs_hz

    @cached_property
    def _later_wave_start(self) -> int | None:
        # The second wave after a pair of pulses is no reflex.
        if self.is_crowded(np.arange(self.starts.size)).mean() > 0.25:
            return None
        return later_wave_start(self.mean_uv, self.signals.recording)

    def _peak_after(self, first: int) -> int:
        return first + int(np.nansum(self.mean_uv[:, first:] ** 2, axis=0).argmax())


def _other_damage(signals: Signals, onsets: Ints) -> list[Stretch]:
    """The damaged stretches, less those that are really stimulus artefacts or M-waves.

    An M-wave that follows silence can be mistaken for a spike.
    """
    found, fs_hz = signals.damage_in(), signals.fs_hz
    sweep, near = _LONGEST_M_WAVE_S * fs_hz, _DAMAGE_TO_STIMULUS_S * fs_hz
    firsts = np.array([stretch.start for stretch in found], np.int64)
    is_brief = np.array([stretch.stop - stretch.start <= sweep for stretch in found], bool)
    is_own = is_brief & (np.abs(offsets_from(onsets, firsts)) <= near)
    is_wave = is_brief & np.array([stretch.cause in (SPIKE, STIMULUS) for stretch in found], bool)
    half = int(_LATEST_REFLEX_S * fs_hz / 2)
    is_wave &= ~is_own & (np.abs(offsets_from(onsets + half, firsts)) <= half)
    if is_wave.sum() >= _LEAST_RECURRING_SHARE * onsets.size:
        is_own |= is_wave
    return list(compress(found, ~is_own))

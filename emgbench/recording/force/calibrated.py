"""The calibrated force: positive in a contraction, without offset, drift, glitches and noise."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.reasons import Note
from emgbench.recording.force import faults
from emgbench.recording.force.rest import Rest, emg_activity, find_rest
from emgbench.recording.intervals import NO_INTERVALS, merged, runs_of
from emgbench.recording.recording import AuxTrack, Recording

PERCENT_MVC = "% MVC"

# A trial may beat the maximum by a few per cent, and protocols go down to 2.5% of it.
_PLAUSIBLE_PEAK_PERCENT = (1.0, 130.0)
# Shares of the contraction's size. Less drift moves no threshold by 1% of the maximum.
_LEAST_DRIFT_SHARE = 0.01
# The real vastus recording rests at 7% of its contraction and drifts by 1%, and is analysed so.
_LEAST_NOTED_OFFSET_SHARE, _LEAST_NOTED_DRIFT_SHARE = 0.15, 0.03
_LEAST_DRIFT_ERRORS = 4.0
_MOST_LISTED = 3


@dataclass(frozen=True, eq=False)
class Force(AuxTrack):
    """A force track after calibration, with NaN where it is missing.

    `rest` is what it reads at rest, if it shows any. `damage_s` has the start and end of each
    glitch and gap. `steps` say what was done to the recorded track, `notes` what a reader of its
    results should know, and `warnings` why its scale looks wrong.
    """

    rest: float | None = None
    damage_s: tuple[tuple[float, float], ...] = ()
    steps: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()

    def at(self, time_s: Floats) -> Floats:
        """The force at these times; NaN beyond the track's end."""
        return np.where(time_s <= (self.values.size + 1) / self.fs_hz, super().at(time_s), np.nan)


_of_recordings: WeakKeyDictionary[Recording, Force] = WeakKeyDictionary()
# An edit of the units makes a new recording, whose force is still the same.
_of_tracks: WeakKeyDictionary[AuxTrack, tuple[bytes, Force]] = WeakKeyDictionary()


def calibrated_force(recording: Recording) -> Force | None:
    """The recording's force as every result, plot and export has it; None without a force track."""
    track = recording.force
    if track is None or isinstance(track, Force):
        return track
    if recording not in _of_recordings:
        activity = emg_activity(recording)
        key, force = _of_tracks.get(track, (b"", None))
        if force is None or key != activity.tobytes():
            force = _calibrated(track, activity)
            _of_tracks[track] = activity.tobytes(), force
        _of_recordings[recording] = force
    return _of_recordings[recording]


def with_calibrated_force(recording: Recording) -> Recording:
    """The recording with the calibrated force in place of its track, for other programs."""
    if (force := calibrated_force(recording)) is None:
        return recording
    tracks = (force if track is recording.force else track for track in recording.aux)
    return replace(recording, aux=tuple(tracks))


def resting_level(recording: Recording, track: AuxTrack) -> float:
    """The track's value in its first rest."""
    values, _ = _sound_values(track)
    if np.isfinite(values).any():
        level = find_rest(values, track.fs_hz, emg_activity(recording), None).level
        if level is not None:
            return level
    raise InputError(f"'{track.name}' shows no rest at its start or end; give its offset.")


def _calibrated(track: AuxTrack, activity: Floats) -> Force:
    is_in_percent = "%" in track.unit and "mvc" in track.unit.casefold()
    unit = PERCENT_MVC if track.maximum or is_in_percent else track.unit
    sound, glitches = _sound_values(track)
    if not np.isfinite(sound).any():
        notes = (Note("force-missing", "The force track holds no values."),)
        return Force(track.name, unit, track.fs_hz, sound, True, notes=notes)
    rest = find_rest(sound, track.fs_hz, activity, track.offset)
    calibration = _Calibration(track, unit, rest)
    values = calibration.scaled(faults.bridged(sound))
    gaps = runs_of(np.isnan(sound))
    is_long = np.diff(gaps)[:, 0] > max(faults.LONGEST_GLITCH_S * track.fs_hz, 1)
    calibration.note_damage(glitches, gaps[is_long], rest.sign * sound)
    values = faults.without(calibration.smoothed(values), gaps[is_long])
    calibration.check_scale(values)
    return Force(
        track.name,
        unit,
        track.fs_hz,
        values,
        True,
        rest=calibration.reading(rest.level) if rest.is_sure and rest.level is not None else None,
        damage_s=tuple(map(tuple, (gaps / track.fs_hz).tolist())),
        steps=tuple(calibration.steps),
        notes=tuple(calibration.notes),
        warnings=tuple(calibration.warnings),
    )


def _sound_values(track: AuxTrack) -> tuple[Floats, Ints]:
    """The track with NaN for its gaps, dropouts and glitches, and where the glitches are."""
    values = np.where(np.isfinite(track.values), track.values, np.nan).astype(float)
    if np.count_nonzero(np.isfinite(values)) < 3:
        return values, NO_INTERVALS
    known = np.flatnonzero(np.isfinite(values))
    past_end = np.array([0, 1])
    dropouts = faults.find_dropouts(values[known], track.fs_hz)
    if np.diff(dropouts).sum() < known.size / 2:
        values = faults.without(values, known[dropouts - past_end] + past_end)
    glitches = faults.find_glitches(faults.bridged(values), track.fs_hz)
    return faults.without(values, glitches), glitches


class _Calibration:
    """Takes a track through the steps, and keeps a phrase on each."""

    def __init__(self, track: AuxTrack, unit: str, rest: Rest) -> None:
        self.track, self.unit, self.rest = track, unit, rest
        self.steps: list[str] = []
        self.notes: list[Note] = []
        self.warnings: list[Note] = []
        self.offset, level = track.offset, rest.level if rest.is_sure else None
        # No contraction takes the force towards zero, so such a track has an offset.
        if level is not None and not track.offset and abs(rest.peak) < abs(level):
            self.offset = level
            self._note(
                "force-offset",
                f"The force track nears zero in the contraction, so its value at rest, "
                f"{_amount(level, track.unit)}, is taken as its offset.",
            )
        self.gain = rest.sign * (100 / track.maximum if track.maximum else 1)
        self.size = abs(self.gain * (rest.peak - (self.offset if level is None else level)))

    def _note(self, code: str, sentence: str) -> None:
        self.notes.append(Note(code, sentence))

    def reading(self, recorded: float) -> float:
        return self.gain * (recorded - self.offset)

    def scaled(self, values: Floats) -> Floats:
        if self.offset:
            self.steps.append(f"taken less an offset of {_amount(self.offset, self.track.unit)}")
        if self.rest.sign < 0:
            self.steps.append("turned over")
        values = self.gain * (values - self.offset - self._drift(values.size))
        if self.track.maximum:
            maximum = _amount(self.track.maximum, self.track.unit, "g")
            self.steps.append(f"expressed as a percentage of {maximum}")
        return values

    def _drift(self, count: int) -> Floats | float:
        """Straight from rest to rest. A track that nobody calibrated keeps its drift."""
        rest, is_set_up = self.rest, bool(self.offset or self.track.maximum)
        levels = rest.levels if rest.levels.size > 1 else rest.ends
        drift = abs(self.gain) * float(np.ptp(levels))
        least = max(
            _LEAST_DRIFT_SHARE * self.size, _LEAST_DRIFT_ERRORS * abs(self.gain) * rest.error
        )
        if not (rest.is_sure and drift > least):
            return 0.0
        amount = _amount(drift, self.unit, ".2g" if drift < 10 else ".0f")
        if is_set_up and rest.levels.size > 1:
            self.steps.append("freed of its drift from rest to rest")
            self._note(
                "force-drift",
                f"The force at rest drifts by {amount}, which was removed as a straight line.",
            )
            nearest = levels[np.abs(levels - self.offset).argmin()]
            return np.interp(np.arange(count) / self.track.fs_hz, rest.times_s, levels - nearest)
        if drift > _LEAST_NOTED_DRIFT_SHARE * self.size:
            self._note(
                "force-drift",
                f"The force ends {amount} from where it began. If that is drift, its values are "
                "off by up to as much.",
            )
        return 0.0

    def smoothed(self, values: Floats) -> Floats:
        length = faults.smoothing_length(values, self.track.fs_hz, self.size)
        if length > 1:
            how = f"smoothed by three moving averages of {1000 * length / self.track.fs_hz:.0f} ms"
            self.steps.append(how)
            self._note("force-noise", f"The force is noisy, and was {how}.")
        return faults.smoothed(values, length)

    def note_damage(self, glitches: Ints, gaps: Ints, upright: Floats) -> None:
        fs_hz = self.track.fs_hz
        if len(glitches):
            self.steps.append("bridged across its glitches")
            self._note(
                "force-glitch", f"Glitches of the force were bridged: {_times(glitches, fs_hz)}."
            )
        if len(gaps):
            self._note("force-missing", f"The force is missing: {_times(gaps, fs_hz)}.")
        if len(clipped := faults.find_clipping(faults.bridged(upright), fs_hz)):
            when = _times(merged(clipped, round(fs_hz)), fs_hz)
            self._note(
                "force-clipped",
                f"The force is at its amplifier's limit, and reads too low: {when}.",
            )

    def check_scale(self, values: Floats) -> None:
        peak = float(np.nanmax(values))
        low, high = _PLAUSIBLE_PEAK_PERCENT
        if self.track.maximum and not low <= peak <= high:
            unit = f" ({self.track.unit})" if self.track.unit else ""
            sentence = (
                f"The force peaks at {peak:{',.0f' if peak > high else '.2g'}}% of the maximum, "
                f"which is implausible. Give the maximum in the track's own unit{unit}, above its "
                "offset (--max-force)."
            )
            self.warnings.append(Note("force-implausible", sentence))
        if self.rest.is_sure and self.rest.level is not None:
            levels = np.append(self.rest.levels, self.rest.level)
            nearest = min(map(self.reading, levels.tolist()), key=abs)
            if abs(nearest) > _LEAST_NOTED_OFFSET_SHARE * self.size:
                sentence = (
                    f"The force reads {_amount(nearest, self.unit)} where it is least. If the "
                    "muscle rests there, remove that offset (--force-offset auto)."
                )
                is_set_up = self.track.offset or self.track.maximum
                (self.warnings if is_set_up else self.notes).append(Note("force-offset", sentence))


def _amount(value: float, unit: str, style: str = ".4g") -> str:
    return f"{value:{style}}{'' if unit.startswith('%') else ' '}{unit}".rstrip()


def _times(intervals: Ints, fs_hz: float) -> str:
    spans = [dict.fromkeys(f"{end / fs_hz:.2f}" for end in span) for span in intervals.tolist()]
    if len(spans) > _MOST_LISTED:
        first_s, last_s = intervals.min() / fs_hz, intervals.max() / fs_hz
        return f"{len(spans)} times from {first_s:.2f} to {last_s:.2f} s"
    return ", ".join("–".join(span) for span in spans) + " s"

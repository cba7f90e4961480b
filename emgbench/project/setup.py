"""What a user says of a recording before it is measured: bad channels, damage and force."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from emgbench.errors import InputError
from emgbench.formats.options import channels_named
from emgbench.formats.signals.names import kind_named
from emgbench.measure.experiments.force import with_force
from emgbench.project.workspace import Workspace
from emgbench.recording.damage import mark_damaged, mark_sound
from emgbench.recording.force.calibrated import resting_level
from emgbench.recording.recording import Recording

_STRETCH = re.compile(r"\s*(\d*\.?\d+)\s*[-–]\s*(\d*\.?\d+)\s*(?::(.+))?")


@dataclass(frozen=True)
class Setup:
    """The bad channels, damage and force, as typed on the command line or in a recipe.

    None changes nothing. Channels are lists such as "3,7-9". A stretch is "FROM-TO" in seconds, or
    "FROM-TO:CHANNELS". `good_channels` overrules whatever was found wrong with them, and may be
    "all".
    """

    bad_channels: str | None = None
    good_channels: str | None = None
    damaged: tuple[str, ...] | None = None
    sound: tuple[str, ...] | None = None
    force_track: str | None = None
    force_offset: float | str | None = None
    max_force: float | None = None

    @classmethod
    def of(cls, recording: Recording) -> "Setup":
        """What may hold for other recordings too: the choice of force and its calibration.

        An offset that is the track's level at rest is read anew in each recording.
        """
        force = recording.force
        if force is None:
            return cls()
        if not (force.offset or force.maximum):
            named = (t for t in recording.aux if kind_named(t.name, t.unit) == "force")
            is_obvious = len(recording.aux) == 1 or next(named, None) is force
            return cls() if is_obvious else cls(force_track=force.name)
        offset: float | str = force.offset
        with suppress(InputError):
            if force.offset and force.offset == resting_level(recording, force):
                offset = "auto"
        return cls(force_track=force.name, force_offset=offset, max_force=force.maximum)

    def under(self, other: "Setup") -> "Setup":
        """This set-up, overridden by whatever the other sets."""
        return replace(self, **{k: v for k, v in vars(other).items() if v is not None})

    def apply(self, workspace: Workspace) -> None:
        """Apply the set-up as one undo step. Applying it again changes nothing."""
        recording, bad = workspace.state.recording, set(workspace.state.bad_channels)
        good, named = (_channels(t, recording) for t in (self.good_channels, self.bad_channels))
        bad = set() if self.bad_channels == "none" else (bad - set(good)) | set(named)
        marked = mark_sound(recording, 0, recording.sample_count, good) if good else recording
        for mark, texts in ((mark_sound, self.sound), (mark_damaged, self.damaged)):
            for text in texts or ():
                marked = mark(marked, *_stretch(text, recording))
        if {*marked.damage, *marked.cleared} != {*recording.damage, *recording.cleared}:
            recording = marked
        recording = with_force(recording, self.force_track, self.force_offset, self.max_force)
        workspace.edit(recording=recording, bad_channels=frozenset(bad))


def samples_of(recording: Recording, start_s: float, end_s: float) -> tuple[int, int]:
    """A stretch's first sample and the one past its last."""
    if not 0 <= start_s < min(end_s, recording.duration_s):
        raise InputError(
            f"The stretch {start_s:g} to {end_s:g} s holds none of the recording's "
            f"{recording.duration_s:g} s."
        )
    first, stop = (round(min(s, recording.duration_s) * recording.fs_hz) for s in (start_s, end_s))
    return first, max(stop, first + 1)


def _channels(text: str | None, recording: Recording) -> list[int]:
    if text in (None, "none", "all"):
        return list(range(recording.channel_count)) if text == "all" else []
    return channels_named(str(text), recording)


def _stretch(text: str, recording: Recording) -> tuple[int, int, list[int]]:
    if not (match := _STRETCH.fullmatch(str(text))):
        raise InputError(
            f"Write a stretch as FROM-TO in seconds, or FROM-TO:CHANNELS, not '{text}'."
        )
    return *samples_of(recording, float(match[1]), float(match[2])), _channels(match[3], recording)

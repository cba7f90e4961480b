"""What happens to every recording before it is analysed."""

from dataclasses import replace
from typing import Any

from emgbench.formats.options import BY_FILE
from emgbench.motor_units.editing.scores import scored
from emgbench.reasons import Note
from emgbench.recording.damage import STIMULUS, describe_damage
from emgbench.recording.filters import Preprocessing
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.quality import ChannelQuality, assess_channels
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

ONLY_STIMULUS_ARTEFACTS, STIMULATED = "stimulus-artefacts", "stimulated"


def prepare(recording: Recording, preprocessing: Preprocessing) -> tuple[Signals, ChannelQuality]:
    """The filtered signals without their faulty channels, and what was found wrong."""
    preprocessing.check(recording.fs_hz)
    if any(map(_lacks_scores, recording.units)):
        units = tuple(_with_scores(u) if _lacks_scores(u) else u for u in recording.units)
        recording = replace(recording, units=units)
    quality = assess_channels(recording, preprocessing)
    return Signals(recording, preprocessing, frozenset(quality.faults)), quality


def _lacks_scores(unit: MotorUnit) -> bool:
    return unit.source is not None and (unit.silhouette is None or unit.confidence is None)


def _with_scores(unit: MotorUnit) -> MotorUnit:
    """The unit with its missing quality scores computed. Those that it came with are kept."""
    stated: dict[str, Any] = {"silhouette": unit.silhouette, "pnr_db": unit.pnr_db}
    return replace(scored(unit), **{key: v for key, v in stated.items() if v is not None})


def warnings_about(recording: Recording, quality: ChannelQuality) -> list[str]:
    """Each has a code. Channels go by their numbers in the file."""
    numbers = recording.file_channels
    warnings = [
        Note("bad-channel", f"Channel {number} is left out: {why}.")
        for number, why in sorted((numbers[c], why) for c, why in quality.faults.items())
    ]
    damage = Signals(recording, quality.preprocessing, frozenset(quality.faults)).damage_in()
    if causes := {stretch.cause for stretch in damage}:
        described = describe_damage(damage, recording.fs_hz, numbers)
        code = ONLY_STIMULUS_ARTEFACTS if causes == {STIMULUS} else "damage"
        warnings.append(Note(code, f"Damaged samples are left out: {described}."))
    named = [*quality.faults, *(channel for stretch in damage for channel in stretch.channels)]
    if renumbered := [channel for channel in named if numbers[channel] != channel + 1]:
        number, place = numbers[renumbered[0]], renumbered[0] + 1
        sentence = (
            f"These are the file's numbers: in --bad-channels and the like, channel {number} is "
            f"{BY_FILE}{number}, or {place} by its place among the channels in use."
        )
        warnings.append(Note("file-numbers", sentence))
    if STIMULUS in causes:
        advice = "The muscle seems to be stimulated; --evoked measures its M-waves."
        warnings.append(Note(STIMULATED, advice))
    force = calibrated_force(recording)
    return [*recording.notes, *warnings, *quality.warnings, *(force.warnings if force else ())]

"""What happens to every recording before it is analysed."""

from dataclasses import replace
from typing import Any

from emgbench.motor_units.editing.scores import scored
from emgbench.recording.damage import STIMULUS, describe_damage
from emgbench.recording.filters import Preprocessing
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.quality import ChannelQuality, assess_channels
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit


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
    faults = [f"Channel {i + 1} is left out: {why}." for i, why in sorted(quality.faults.items())]
    damage = Signals(recording, quality.preprocessing, frozenset(quality.faults)).damage_in()
    if damage:
        faults.append(f"Damaged samples are left out: {describe_damage(damage, recording.fs_hz)}.")
    if any(stretch.cause == STIMULUS for stretch in damage):
        faults.append("The muscle seems to be stimulated; --evoked measures its M-waves.")
    force = calibrated_force(recording)
    return [*recording.notes, *faults, *quality.warnings, *(force.warnings if force else ())]

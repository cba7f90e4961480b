"""Warnings on what a measurement of CV left out."""

from collections.abc import Sequence

from emgbench.measure.choices import Notes
from emgbench.measure.cv.spans import active_parts
from emgbench.measure.plan import Plan
from emgbench.measure.results import Result
from emgbench.reasons import Note
from emgbench.recording.damage import describe_damage
from emgbench.recording.recording import Recording
from emgbench.recording.stretch import Stretch


def rest_notes(plan: Plan) -> Notes:
    parts = active_parts(plan, plan.span)
    if parts == (plan.span,) or plan.has_pauses:
        return ()
    active_s = sum(stop - start for start, stop in parts) / plan.signals.fs_hz
    sentence = (
        "For most of this span the muscle is at or near rest, so its CV is that of the "
        f"{active_s:.1f} s of strong activity."
    )
    return (Note("rest-left-out", sentence),)


def damage_notes(plan: Plan, result: Result) -> Notes:
    """On the damage at the result's own electrodes and times."""
    signals, at, estimate = plan.signals, result.choice, result.estimate
    channels = signals.layout.channels[at.rows, at.column - 1]
    first, stop = (round((s or 0) * signals.fs_hz) for s in (estimate.start_s, estimate.end_s))
    stretches = signals.damage_in(None if plan.method.fits_whole_grid else channels, first, stop)
    return left_out_as_damaged(stretches, signals.recording)


def left_out_as_damaged(stretches: Sequence[Stretch], recording: Recording) -> Notes:
    if not stretches:
        return ()
    damage = describe_damage(stretches, recording.fs_hz, recording.file_channels)
    return (Note("damage-left-out", f"Left out as damaged: {damage}."),)

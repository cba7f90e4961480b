"""What movement artefact does to a result: it is named, and what it spoils is doubtful."""

from dataclasses import replace

import numpy as np

from emgbench.measure.cv.gaps import MOVEMENT_ARTEFACT
from emgbench.measure.cv.spans import active_parts
from emgbench.measure.plan import Plan
from emgbench.measure.results import SpanResult
from emgbench.reasons import Note
from emgbench.recording.movement import find_movement
from emgbench.velocity.estimate import Estimate


def minding_movement(plan: Plan, result: SpanResult) -> tuple[SpanResult, list[bool]]:
    """The result with the movement on its electrodes allowed for, and which parts that spoils."""
    signals, at = plan.signals, result.choice
    movement = find_movement(signals, at.column - 1, at.rows, slice(*plan.span))

    is_spoilt = [movement.spoils(segment) for segment in plan.segments]
    spoils_whole = movement.spoils(*active_parts(plan, plan.span))
    # Between bursts it does no harm, but is named, as it was kept out of their search.
    if not (any(is_spoilt) or spoils_whole or movement.spoils(plan.span)):
        return result, is_spoilt
    first_s, last_s = movement.intervals.ravel()[[0, -1]] / signals.fs_hz
    sentence = (
        f"There is movement artefact for {np.diff(movement.intervals).sum() / signals.fs_hz:.1f} s "
        f"between {first_s:.2f} and {last_s:.2f} s."
    )
    result = replace(
        result,
        estimate=_judged(result.estimate, spoils_whole),
        parts=tuple(map(_judged, result.parts, is_spoilt)),
        columns=tuple(_judged(column, spoils_whole) for column in result.columns),
        pooled=result.pooled and _judged(result.pooled, spoils_whole),
        notes=(*result.notes, Note("movement-artefact", sentence)),
    )
    return result, is_spoilt


def _judged(estimate: Estimate, is_spoilt: bool) -> Estimate:
    """Doubted for the movement. An earlier doubt or refusal may come of it, and names it too."""
    if not is_spoilt:
        return estimate
    if estimate.status == "ok":
        return estimate.doubted(MOVEMENT_ARTEFACT)
    return estimate.changed(reason=f"{estimate.reason} {MOVEMENT_ARTEFACT.sentence}")

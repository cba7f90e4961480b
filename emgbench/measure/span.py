"""The mean CV of a voluntary contraction, and its course through the epochs."""

from dataclasses import replace

from emgbench.measure.cv.answer import estimate_span
from emgbench.measure.cv.course import course_of_segments
from emgbench.measure.cv.fatigue import measure_fatigue
from emgbench.measure.cv.movement import minding_movement
from emgbench.measure.cv.notes import damage_notes, rest_notes
from emgbench.measure.cv.trend import fit_trend
from emgbench.measure.experiments.force import against_force, change_against_force
from emgbench.measure.plan import Plan
from emgbench.measure.questions import SpanQuestion
from emgbench.measure.resolve import Resolved
from emgbench.measure.results import SpanResult
from emgbench.progress import Progress, progress_part


def measure_contraction(
    resolved: Resolved[SpanQuestion], progress: Progress, quick: bool
) -> SpanResult:
    excluded_lines = resolved.question.excluded_lines
    plan = Plan.of(resolved, segments=resolved.epochs, excluded_lines=excluded_lines)
    result = follow_in_time(plan, progress, quick)
    return replace(result, notes=resolved.notes + result.notes)


def follow_in_time(plan: Plan, progress: Progress, quick: bool) -> SpanResult:
    """The CV of a plan's span and segments, with the signs of fatigue through the segments."""
    result = estimate_span(plan, progress_part(progress, 0, 0.5), quick)
    result = replace(result, notes=rest_notes(plan) + damage_notes(plan, result))
    result, is_moving = minding_movement(plan, result)
    if not (parts := result.parts):
        return result
    if not quick:
        step = progress_part(progress, 0.5, 0.95)
        course = course_of_segments(plan.signals, parts, result.choice.column, step)
        result = replace(result, change=course)
    return replace(
        result,
        trend=fit_trend(parts),
        fatigue=measure_fatigue(
            plan.signals, result.choice, parts, progress_part(progress, 0.95, 1), is_moving
        ),
        against_force=against_force(plan.signals.recording, parts),
        change_against_force=change_against_force(plan.signals.recording, parts, result.change),
    )

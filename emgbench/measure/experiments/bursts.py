"""The CV of each burst of activity in a movement, on electrodes clear of the sliding zone.

Each set of electrodes has its own bias, so a change of electrodes would fake a change of CV. One
set that the zone never reaches therefore serves all bursts, wherever the array has room for one.
"""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.zone import Zone
from emgbench.measure.column_zone import column_zone
from emgbench.measure.electrodes.choice import choose_clear_of_moving_zone, choose_for_spans
from emgbench.measure.electrodes.placement import placed
from emgbench.measure.experiments.force import track_named
from emgbench.measure.plan import Plan, constraints_of
from emgbench.measure.questions import BurstsQuestion
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.results import BurstsResult
from emgbench.measure.span import follow_in_time
from emgbench.progress import Progress, progress_part
from emgbench.reasons import Reason, rule
from emgbench.recording.bursts import bursts_in_cycles, find_bursts
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate

NO_BURSTS = rule(
    "no-bursts",
    "No bursts of activity stand out from rest. Name a track that marks the cycles, or measure a "
    "steady contraction in epochs.",
)
NO_CYCLES = rule("no-cycles", "The track '{track}' shows no cycles in this span.")

# The shortest start or end of a burst that holds enough potentials to show a zone.
_EDGE_S = 0.07


def measure_bursts(
    resolved: Resolved[BurstsQuestion], progress: Progress, quick: bool
) -> BurstsResult:
    """The CV and the innervation zone of each burst, with their trend."""
    signals, question, constraints = resolved.signals, resolved.question, constraints_of(resolved)
    bursts, why_none = _bursts_of(resolved)
    choice = choose_for_spans(signals, bursts or [resolved.span], constraints)
    if not bursts:
        refusal = Estimate.refusal(resolved.method.name, why_none)
        refusal = placed(Plan.of(resolved), refusal, choice, resolved.span)
        return BurstsResult(refusal, choice, notes=resolved.notes)
    zones = []
    for done, burst in enumerate(bursts):
        progress(0.3 * done / len(bursts))
        zones.append(_zones(signals, choice.column, burst))
    clear = None
    if question.electrodes is None and question.zone_mm is None:
        clear = choose_clear_of_moving_zone(
            signals, bursts, constraints, choice.column, _reached_mm(zones)
        )
    electrodes = clear.electrodes if clear else question.electrodes
    plan = Plan.of(
        resolved,
        segments=bursts,
        constraints=replace(constraints, column=choice.column, electrodes=electrodes),
        why_these_electrodes=clear.reason if clear else "",
        zones_mm=tuple(map(_positions_mm, zones)) if question.zone_mm is None else (),
        excluded_lines=question.excluded_lines,
    )
    result = follow_in_time(plan, progress_part(progress, 0.4, 1), quick)
    result = replace(result, notes=resolved.notes + result.notes)
    return BurstsResult(**vars(result), zones=tuple(whole for whole, *_ in zones))


def _bursts_of(resolved: Resolved[BurstsQuestion]) -> tuple[tuple[Span, ...], Reason]:
    """The bursts, and what to say if there are none."""
    signals, name = resolved.signals, resolved.question.track
    if name is None:
        found, why_none = find_bursts(signals, *resolved.span), NO_BURSTS
    else:
        track = track_named(signals.recording, name)
        found = bursts_in_cycles(signals, track, *resolved.span)
        why_none = NO_CYCLES.about(track=track.name)
    return tuple(map(tuple, found.tolist())), why_none


def _positions_mm(zones: list[Zone]) -> tuple[float, ...]:
    found = (zone.position_mm for zone in zones if zone.status != "refused")
    return tuple(position_mm for position_mm in found if position_mm is not None)


def _zones(signals: Signals, column: int, burst: Span) -> list[Zone]:
    """The zone of a whole burst, of its start and of its end, as it may slide within the burst."""
    (start, stop), fs_hz = burst, signals.fs_hz
    edge = min(max(round(_EDGE_S * fs_hz), (stop - start) // 4), stop - start)
    return [
        replace(
            column_zone(signals, column, slice(first, last)),
            column=column,
            start_s=first / fs_hz,
            end_s=last / fs_hz,
        )
        for first, last in (burst, (start, start + edge), (stop - edge, stop))
    ]


def _reached_mm(zones: list[list[Zone]]) -> Floats:
    """The positions that the zone reaches in the bursts, without stray values."""
    from scipy.ndimage import median_filter

    reached = []
    for of_phase in zip(*zones, strict=True):
        found_mm = [zone.position_mm for zone in of_phase if zone.position_mm is not None]
        if 4 * len(found_mm) >= len(zones):
            reached += median_filter(found_mm, 5, mode="mirror").tolist()
    return np.array(reached)

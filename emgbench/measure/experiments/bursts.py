"""The CV of each burst of activity in a movement, on electrodes clear of the sliding zone.

Each set of electrodes has its own bias, so a change of electrodes would fake a change of CV. One
set that the zone never reaches therefore serves all bursts, wherever the array has room for one.
"""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.zone import Zone
from emgbench.measure.cv.answer import answer
from emgbench.measure.cv.fatigue import measure_fatigue
from emgbench.measure.cv.trend import fit_trend
from emgbench.measure.electrodes.placement import ZONE_AMONG_ELECTRODES, constraints_of, placed
from emgbench.measure.electrodes.runs import ElectrodeChoice, Runs, span_windows, straddles
from emgbench.measure.experiments.force import track_named
from emgbench.measure.request import Request
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.result import Result
from emgbench.measure.zones import column_zone
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import rule
from emgbench.recording.bursts import bursts_in_cycles, find_bursts
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate

NO_BURSTS = rule(
    "no-bursts",
    "No bursts of activity stand out from rest. Name a track that marks the cycles, or measure a "
    "steady contraction in epochs.",
)
NO_CYCLES = rule("no-cycles", "The track '{track}' shows no cycles in this span.")

_EDGE_S = 0.07
# Nearer than this to an end plate a delay reads fast. The first margin that leaves a run counts.
_MARGINS_MM = (10.0, 5.0, 0.0)
_FEWEST_ELECTRODES = (6, 5, 4)


def measure_bursts(
    resolved: Resolved[Request], progress: Progress = no_progress, quick: bool = False
) -> Result:
    """The CV and the innervation zone of each burst, with their trend."""
    signals, request = resolved.signals, resolved.request
    if request.track is None:
        found, reason = find_bursts(signals, *resolved.span), NO_BURSTS
    else:
        track = track_named(signals.recording, request.track)
        found = bursts_in_cycles(signals, track, *resolved.span)
        reason = NO_CYCLES.about(track=track.name)
    bursts: tuple[Span, ...] = tuple(map(tuple, found.tolist()))
    constraints = constraints_of(resolved)
    runs = Runs(signals, span_windows(signals, bursts or [resolved.span]), constraints, False)
    choice = runs.steadiest(constraints)
    if not bursts:
        refusal = Estimate.refusal(resolved.method.name, reason)
        return Result(
            placed(resolved, refusal, choice, resolved.span), choice, notes=resolved.notes
        )
    zones = []
    for done, burst in enumerate(bursts):
        progress(0.3 * done / len(bursts))
        zones.append(_zones(resolved, choice.column, burst))
    clear = None
    if request.electrodes is None and request.zone_mm is None:
        clear = _clear_choice(runs, choice.column, _reached_mm(zones))
    request = replace(request, column=choice.column, electrodes=(clear or request).electrodes)
    rest = progress_part(progress, 0.4, 1)
    result = answer(replace(resolved, request=request, epochs=bursts), rest, quick)
    if clear:
        result = replace(result, choice=replace(result.choice, reason=clear.reason))
    if resolved.method.takes != "grid" and request.zone_mm is None:
        result = _doubting_zones(result, zones, signals)
    return replace(result, zones=tuple(whole for whole, *_ in zones))


def _zones(resolved: Resolved[Request], column: int, burst: Span) -> list[Zone]:
    """The zone of a whole burst, of its start and of its end, as it may slide within the burst."""
    (start, stop), fs_hz = burst, resolved.signals.fs_hz
    edge = min(max(round(_EDGE_S * fs_hz), (stop - start) // 4), stop - start)
    return [
        replace(
            column_zone(resolved.signals, column, slice(first, last)),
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


def _clear_choice(runs: Runs, column: int, reached_mm: Floats) -> ElectrodeChoice | None:
    """The steadiest run of electrodes that the moving zone never reaches; None if there is none."""
    if not reached_mm.size:
        return None
    low_mm, high_mm, ied_mm = reached_mm.min(), reached_mm.max(), runs.signals.layout.ied_mm
    for fewest in _FEWEST_ELECTRODES:
        for margin_mm in _MARGINS_MM:
            for run in runs.of_column(column)[1]:
                first_mm, last_mm = ((row - 1) * ied_mm for row in run.electrodes)
                is_clear = first_mm >= high_mm + margin_mm or last_mm <= low_mm - margin_mm
                if is_clear and run.electrodes[1] - run.electrodes[0] + 1 >= fewest:
                    merit = (
                        f"stay clear of the zone, which moves from {low_mm:.0f} to {high_mm:.0f} mm"
                    )
                    return runs.choice(run, merit, None)
    return None


def _doubting_zones(result: Result, zones: list[list[Zone]], signals: Signals) -> Result:
    """The result with each burst doubted whose own zone lies among its electrodes."""

    def judged(part: Estimate, own: list[Zone]) -> Estimate:
        for zone_mm in (zone.position_mm for zone in own if zone.status != "refused"):
            if part.electrodes and straddles(part.electrodes, zone_mm, signals.layout.ied_mm):
                return part.doubted(ZONE_AMONG_ELECTRODES.about(zone_mm=zone_mm))
        return part

    parts = tuple(map(judged, result.parts, zones))
    if parts == result.parts:
        return result
    fatigue = measure_fatigue(signals, result.choice, parts, no_progress)
    return replace(result, parts=parts, trend=fit_trend(parts), fatigue=fatigue)

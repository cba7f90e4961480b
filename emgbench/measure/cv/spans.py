"""The mean CV of a span of time, and of each of its epochs, on chosen electrodes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emgbench.measure.cv.estimators import (
    cross_checked,
    find_lines,
    likelihood,
    pairs_in_wide_pair,
    sides_of,
)
from emgbench.measure.cv.gaps import Sound, good_channels, sound_part
from emgbench.measure.electrodes.choice import choose_for_spans
from emgbench.measure.electrodes.placement import (
    cut,
    doubting_zone,
    placed,
    zone_of,
)
from emgbench.measure.electrodes.runs import ElectrodeChoice, straddles
from emgbench.measure.plan import Plan
from emgbench.measure.resolve import Span
from emgbench.measure.results import SpanResult
from emgbench.progress import Progress
from emgbench.reasons import rule
from emgbench.recording.intervals import merged
from emgbench.recording.quality import contractions
from emgbench.velocity.delay.evidence import BOTH_WAYS, PAIRS_DISAGREE
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.lines.conduction_lines import EXCLUDED, mean_of_lines

# A shorter span is taken as the user drew it, rest and all.
_SHORTEST_WITH_REST_S = 2.0
# Briefer activity is a twitch or a knock, and too little signal for a mean CV.
_SHORTEST_CONTRACTION_S = 0.25

SPAN_CONTRADICTS = rule("span-contradicts", "Over the whole span: {reason}")


def measure_span(plan: Plan, choice: ElectrodeChoice, progress: Progress) -> SpanResult:
    """The method's own readings, whose intervals hold noise alone."""
    return _BY_INPUT[plan.method.takes](plan, choice, progress)


def span_estimate(plan: Plan, at: ElectrodeChoice, span: Span) -> Estimate:
    """The reading of a method that takes channels; of any other, maximum likelihood's."""
    signals, method = plan.signals, plan.method
    sound, grid = _sound(plan, at, span), (signals.fs_hz, signals.layout.ied_mm)
    if sound.refusal:
        estimate = Estimate.refusal(method.name, sound.refusal)
    elif method.reads_delay:
        (estimate,) = method.function(sound.values[None], *grid, plan.parameters, True)
    else:
        (estimate,) = likelihood(sound.values[None], *grid)
    return placed(plan, estimate.doubted(sound.doubt), at, span)


def active_parts(plan: Plan, span: Span) -> tuple[Span, ...]:
    """The span; or its contractions, where rest takes most of it and its noise would prevail."""
    signals = plan.signals
    if span == plan.span and plan.has_pauses:
        return plan.segments
    if not plan.skips_rest or span[1] - span[0] < _SHORTEST_WITH_REST_S * signals.fs_hz:
        return (span,)
    runs = signals.remembered("contractions", lambda: contractions(signals.recording)).clip(*span)
    runs = runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_CONTRACTION_S * signals.fs_hz]
    lengths = runs[:, 1] - runs[:, 0]
    # Damage hides activity, and must not pass for rest.
    stretches = [(each.start, each.stop) for each in signals.damage_in(None, *span)]
    damaged = np.diff(merged(np.array(stretches, int).reshape(-1, 2))).sum()
    has_much_rest = 0 < 2 * lengths.sum() < span[1] - span[0] - damaged
    return tuple(map(tuple, runs.tolist())) if has_much_rest else (span,)


def _sound(plan: Plan, at: ElectrodeChoice, span: Span) -> Sound:
    signals = plan.signals
    parts = [cut(plan, at, slice(*part)).values for part in active_parts(plan, span)]
    values = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
    return sound_part(values, good_channels(signals, at, len(values)), signals.fs_hz)


def _by_channels(plan: Plan, choice: ElectrodeChoice, progress: Progress) -> SpanResult:
    whole, parts = span_estimate(plan, choice, plan.span), []
    current, follows = choice, plan.constraints.electrodes is None
    for index, epoch in enumerate(plan.segments):
        progress(index / len(plan.segments))
        estimate = span_estimate(plan, current, epoch)
        if follows and (other := _clear_of_zone(plan, current, epoch, estimate)):
            if (retried := span_estimate(plan, other, epoch)).status == "ok":
                current, estimate = other, retried
        elif not follows and whole.reason_code in (BOTH_WAYS.code, PAIRS_DISAGREE.code):
            # A short epoch can hide what the whole span shows.
            estimate = estimate.doubted(SPAN_CONTRADICTS.about(reason=whole.reason))
        parts.append(estimate)
    return doubting_zone(SpanResult(whole, choice, tuple(parts)), plan.signals.layout.ied_mm)


def _clear_of_zone(
    plan: Plan, current: ElectrodeChoice, epoch: Span, estimate: Estimate
) -> ElectrodeChoice | None:
    """Other electrodes, only where the zone has moved in: hopping would fake a trend."""
    zone_mm = zone_of(plan, current.column, slice(*epoch))
    inside = straddles(current.electrodes, zone_mm, plan.signals.layout.ied_mm)
    if not inside and estimate.reason_code != BOTH_WAYS.code:
        return None
    constraints = replace(plan.constraints, column=current.column, zone_mm=zone_mm)
    return choose_for_spans(plan.signals, [epoch], constraints)


def _by_lines(plan: Plan, choice: ElectrodeChoice, progress: Progress) -> SpanResult:
    signals, method, parameters = plan.signals, plan.method, plan.parameters
    fs_hz, start, ied_mm = signals.fs_hz, plan.span[0], signals.layout.ied_mm
    column = cut(plan, choice, slice(*plan.span))
    sides = sides_of(column, choice.zone_mm)
    # Remembered, so that leaving one line out does not search the image again.
    lines = signals.remembered(
        ("lines", method.name, parameters, choice, plan.span, plan.constraints.derivation),
        lambda: find_lines(method, sides, fs_hz, parameters, progress),
    )
    lines = replace(lines, time_s=lines.time_s + start / fs_hz, rejection=lines.rejection.copy())
    for time_s, position_mm in plan.excluded_lines:
        at_time = abs(lines.time_s - time_s) < 1 / fs_hz
        lines.rejection[at_time & (abs(lines.position_mm - position_mm) < 0.5)] = EXCLUDED
    longest = choice
    if sides:
        ends_mm = sides[0].positions_mm[[0, -1]] - column.positions_mm[[0, -1]]
        first, last = (choice.electrodes + ends_mm / ied_mm).round().astype(int).tolist()
        longest = replace(choice, electrodes=(first, last))
    estimates = []
    for first, stop in (plan.span, *plan.segments):
        inside = (lines.time_s >= first / fs_hz) & (lines.time_s < stop / fs_hz)
        estimate = mean_of_lines(lines.where(inside), method.name)
        estimate = cross_checked(estimate, span_estimate(plan, longest, (first, stop)))
        estimates.append(placed(plan, estimate, choice, (first, stop)))
    return SpanResult(estimates[0], choice, tuple(estimates[1:]), lines=lines)


def _by_pair(plan: Plan, choice: ElectrodeChoice, progress: Progress) -> SpanResult:
    signals, parameters = plan.signals, plan.parameters
    singles, ied_mm = (
        signals.column(choice.column - 1, "sd", choice.rows).values,
        signals.layout.ied_mm,
    )
    count = pairs_in_wide_pair(len(singles), ied_mm, parameters)
    skip = (len(singles) - count) // 2
    first = choice.electrodes[0] + skip
    pair = replace(choice, electrodes=(first, first + count - (signals.recording.montage == "sd")))
    bipolar, estimates, curves = singles[skip : skip + count].sum(axis=0), [], []
    for index, span in enumerate((plan.span, *plan.segments)):
        progress(index / (1 + len(plan.segments)))
        estimate, curve = plan.method.function(
            bipolar[slice(*span)], signals.fs_hz, count * ied_mm, parameters
        )
        if len(singles) > 2:
            estimate = cross_checked(estimate, span_estimate(plan, choice, span))
        estimates.append(placed(plan, estimate, pair, span).changed(derivation="sd"))
        curves.append(curve)
    result = SpanResult(estimates[0], choice, tuple(estimates[1:]), curve=curves[0])
    return doubting_zone(result, ied_mm)


_BY_INPUT: dict[str, Callable[[Plan, ElectrodeChoice, Progress], SpanResult]] = {
    "channels": _by_channels,
    "image": _by_lines,
    "pair": _by_pair,
}

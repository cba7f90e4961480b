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
from emgbench.measure.electrodes.placement import (
    constraints_of,
    cut,
    doubting_zone,
    placed,
    zone_of,
)
from emgbench.measure.electrodes.runs import ElectrodeChoice, choose_for_span, straddles
from emgbench.measure.request import Request
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.result import Result
from emgbench.progress import Progress
from emgbench.reasons import rule
from emgbench.recording.intervals import merged
from emgbench.recording.quality import contractions
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.evidence import BOTH_WAYS, PAIRS_DISAGREE
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.lines.conduction_lines import EXCLUDED, mean_of_lines

_SHORTEST_WITH_REST_S, _SHORTEST_CONTRACTION_S = 2.0, 0.25

SPAN_CONTRADICTS = rule("span-contradicts", "Over the whole span: {reason}")


def measure_span(
    resolved: Resolved[Request], choice: ElectrodeChoice, progress: Progress
) -> Result:
    """The method's own readings, whose intervals hold noise alone."""
    return _BY_INPUT[resolved.method.takes](resolved, choice, progress)


def span_estimate(resolved: Resolved[Request], at: ElectrodeChoice, span: Span) -> Estimate:
    """The reading of a method that takes channels; of any other, maximum likelihood's."""
    signals, method = resolved.signals, resolved.method
    sound, grid = _sound(resolved, at, span), (signals.fs_hz, signals.layout.ied_mm)
    if sound.refusal:
        estimate = Estimate.refusal(method.name, sound.refusal)
    elif method.takes == "channels":
        (estimate,) = method.function(sound.values[None], *grid, resolved.parameters, True)
    else:
        (estimate,) = likelihood(sound.values[None], *grid)
    return placed(resolved, estimate.doubted(sound.doubt), at, span)


def active_parts(signals: Signals, span: Span) -> tuple[Span, ...]:
    """The span; or its contractions, where rest takes most of it and its noise would prevail."""
    if span[1] - span[0] < _SHORTEST_WITH_REST_S * signals.fs_hz:
        return (span,)
    runs = signals.remembered("contractions", lambda: contractions(signals.recording)).clip(*span)
    runs = runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_CONTRACTION_S * signals.fs_hz]
    lengths = runs[:, 1] - runs[:, 0]
    # Damage hides activity, and must not pass for rest.
    stretches = [(each.start, each.stop) for each in signals.damage_in(None, *span)]
    damaged = np.diff(merged(np.array(stretches, int).reshape(-1, 2))).sum()
    has_much_rest = 0 < 2 * lengths.sum() < span[1] - span[0] - damaged
    return tuple(map(tuple, runs.tolist())) if has_much_rest else (span,)


def _sound(resolved: Resolved[Request], at: ElectrodeChoice, span: Span) -> Sound:
    signals = resolved.signals
    parts = [cut(resolved, at, slice(*part)).values for part in active_parts(signals, span)]
    values = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
    return sound_part(values, good_channels(signals, at, len(values)), signals.fs_hz)


def _by_channels(
    resolved: Resolved[Request], choice: ElectrodeChoice, progress: Progress
) -> Result:
    whole, parts = span_estimate(resolved, choice, resolved.span), []
    current, follows = choice, resolved.request.electrodes is None
    for index, epoch in enumerate(resolved.epochs):
        progress(index / len(resolved.epochs))
        estimate = span_estimate(resolved, current, epoch)
        if follows and (other := _clear_of_zone(resolved, current, epoch, estimate)):
            if (retried := span_estimate(resolved, other, epoch)).status == "ok":
                current, estimate = other, retried
        elif not follows and whole.reason_code in (BOTH_WAYS.code, PAIRS_DISAGREE.code):
            # A short epoch can hide what the whole span shows.
            estimate = estimate.doubted(SPAN_CONTRADICTS.about(reason=whole.reason))
        parts.append(estimate)
    return doubting_zone(Result(whole, choice, tuple(parts)), resolved.signals.layout.ied_mm)


def _clear_of_zone(
    resolved: Resolved[Request], current: ElectrodeChoice, epoch: Span, estimate: Estimate
) -> ElectrodeChoice | None:
    """Other electrodes, only where the zone has moved in: hopping would fake a trend."""
    zone_mm = zone_of(resolved, current.column, slice(*epoch))
    inside = straddles(current.electrodes, zone_mm, resolved.signals.layout.ied_mm)
    if not inside and estimate.reason_code != BOTH_WAYS.code:
        return None
    constraints = replace(constraints_of(resolved), column=current.column, zone_mm=zone_mm)
    return choose_for_span(resolved.signals, *epoch, constraints)


def _by_lines(resolved: Resolved[Request], choice: ElectrodeChoice, progress: Progress) -> Result:
    signals, method, parameters = resolved.signals, resolved.method, resolved.parameters
    fs_hz, start, ied_mm = signals.fs_hz, resolved.span[0], signals.layout.ied_mm
    column = cut(resolved, choice, slice(*resolved.span))
    sides = sides_of(column, choice.zone_mm)
    # Remembered, so that leaving one line out does not search the image again.
    lines = signals.remembered(
        ("lines", method.name, parameters, choice, resolved.span, resolved.request.derivation),
        lambda: find_lines(method, sides, fs_hz, parameters, progress),
    )
    lines = replace(lines, time_s=lines.time_s + start / fs_hz, rejection=lines.rejection.copy())
    for time_s, position_mm in resolved.request.excluded_lines:
        at_time = abs(lines.time_s - time_s) < 1 / fs_hz
        lines.rejection[at_time & (abs(lines.position_mm - position_mm) < 0.5)] = EXCLUDED
    longest = choice
    if sides:
        ends_mm = sides[0].positions_mm[[0, -1]] - column.positions_mm[[0, -1]]
        first, last = (choice.electrodes + ends_mm / ied_mm).round().astype(int).tolist()
        longest = replace(choice, electrodes=(first, last))
    estimates = []
    for first, stop in (resolved.span, *resolved.epochs):
        inside = (lines.time_s >= first / fs_hz) & (lines.time_s < stop / fs_hz)
        estimate = mean_of_lines(lines.where(inside), method.name)
        estimate = cross_checked(estimate, span_estimate(resolved, longest, (first, stop)))
        estimates.append(placed(resolved, estimate, choice, (first, stop)))
    return Result(estimates[0], choice, tuple(estimates[1:]), lines=lines)


def _by_pair(resolved: Resolved[Request], choice: ElectrodeChoice, progress: Progress) -> Result:
    signals, parameters = resolved.signals, resolved.parameters
    singles, ied_mm = (
        signals.column(choice.column - 1, "sd", choice.rows).values,
        signals.layout.ied_mm,
    )
    count = pairs_in_wide_pair(len(singles), ied_mm, parameters)
    skip = (len(singles) - count) // 2
    first = choice.electrodes[0] + skip
    pair = replace(choice, electrodes=(first, first + count - (signals.recording.montage == "sd")))
    bipolar, estimates, curves = singles[skip : skip + count].sum(axis=0), [], []
    for index, span in enumerate((resolved.span, *resolved.epochs)):
        progress(index / (1 + len(resolved.epochs)))
        estimate, curve = resolved.method.function(
            bipolar[slice(*span)], signals.fs_hz, count * ied_mm, parameters
        )
        if len(singles) > 2:
            estimate = cross_checked(estimate, span_estimate(resolved, choice, span))
        estimates.append(placed(resolved, estimate, pair, span).changed(derivation="sd"))
        curves.append(curve)
    result = Result(estimates[0], choice, tuple(estimates[1:]), curve=curves[0])
    return doubting_zone(result, ied_mm)


_BY_INPUT: dict[str, Callable[[Resolved[Request], ElectrodeChoice, Progress], Result]] = {
    "channels": _by_channels,
    "image": _by_lines,
    "pair": _by_pair,
}

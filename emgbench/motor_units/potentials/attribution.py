"""Which firing makes the signal at a place: under the mouse, or along a conduction line.

Marks lie at the potentials' onsets, and in a real muscle there is one every few milliseconds, so
the nearest mark says little. Instead each firing's own potential, from the joint fit, is projected
on the signal. The residual competes like a firing, and wins where the signal belongs to no known
unit.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.recording.derivations import differences_needed
from emgbench.recording.signals import Signals

NO_UNIT = 0
# Two pixels at the window's first zoom, and well under the time between a potential's peaks.
AIM_S = 0.001
# At this distance a peak would have to be a hundred times larger than the one aimed at.
_FARTHEST_PEAK_IN_AIMS = 10
# A firing with less hardly changes the peak's look, and would only lengthen the stepping.
_LEAST_LISTED_SHARE = 0.15
# Keeps the pairs of points and firings to some tens of megabytes.
_LINES_AT_ONCE = 500
# A line may follow a potential's flank, where the signal is nil. Its peaks lie this near.
_BESIDE_LINE_S = (-0.002, -0.001, 0.0, 0.001, 0.002)


class Contribution(NamedTuple):
    """A firing's `share` of the signal at a place. `sample` is its mark.

    With no `unit`, it is the share that no known unit explains, and `sample` is the peak's.
    """

    unit: int | None
    sample: int
    share: float


def firing_at(
    signals: Signals, time_s: float, column: int, row: float, derivation: str | None = None
) -> tuple[int, int] | None:
    """The unit and the mark of the firing that makes most of the peak at a place, if any does."""
    found = contributions_at(signals, time_s, column, row, derivation)
    return (found[0].unit, found[0].sample) if found and found[0].unit else None


def contributions_at(
    signals: Signals,
    time_s: float,
    column: int,
    row: float | None,
    derivation: str | None = None,
    aim_s: float = AIM_S,
    among: Collection[int] | None = None,
) -> list[Contribution]:
    """What makes the peak at a place, the largest share first. Empty where there is no signal.

    Columns and rows count from 1, and row 4.5 is the single differential of electrodes 4 and 5.
    No row means any. `aim_s` is how far the time may be off. Where units have been subtracted from
    `signals`, `among` names those that are left.
    """
    _check_place(signals, time_s, column, row)
    derivation = derivation or signals.recording.differential
    peak = _peak_near(signals, time_s, column, row, derivation, aim_s)
    if peak is None:
        return []
    channel, sample, value_uv = peak
    point = (np.array([channel]), np.array([sample]))
    _, units, marks, own_uv = _potentials_at(signals, column, derivation, *point, among)
    residual_uv = _values_at(_residual(signals), column, derivation, *point).item()
    found = [
        Contribution(unit, mark, own / value_uv)
        for unit, mark, own in zip(units.tolist(), marks.tolist(), own_uv.tolist(), strict=True)
    ]
    found.append(Contribution(None, sample, residual_uv / value_uv))
    first, *others = sorted(found, key=lambda each: -each.share)
    return [first, *(each for each in others if each.share >= _LEAST_LISTED_SHARE)]


def firings_along(
    signals: Signals,
    column: int,
    derivation: str,
    ends_s: Floats,
    ends_mm: Floats,
    among: Collection[int] | None = None,
) -> tuple[Ints, Ints]:
    """The unit and the mark of the firing that makes most of the signal along each straight line.

    `ends_s` and `ends_mm` are lines × 2, and `column` counts from 1. Where the residual makes more
    than any firing, the unit is `NO_UNIT`.
    """
    units, marks = np.full((2, len(ends_s)), NO_UNIT)
    if signals.recording.units:
        in_order = np.argsort(ends_s[:, 0])
        for first in range(0, in_order.size, _LINES_AT_ONCE):
            some = in_order[first : first + _LINES_AT_ONCE]
            units[some], marks[some] = _firings_along(
                signals, column, derivation, ends_s[some], ends_mm[some], among
            )
    return units, marks


def _check_place(signals: Signals, time_s: float, column: int, row: float | None) -> None:
    layout, duration_s = signals.layout, signals.recording.duration_s
    if not 0 <= time_s <= duration_s:
        raise InputError(f"The time must lie between 0 and {duration_s:g} s, not at {time_s:g}.")
    if column not in range(1, layout.columns + 1):
        raise InputError(f"There is no column {column}: the layout has {layout.columns}.")
    if row is not None and not 1 <= row <= layout.rows:
        raise InputError(f"The row must lie between 1 and {layout.rows}, not at {row:g}.")


def _peak_near(
    signals: Signals, time_s: float, column: int, row: float | None, derivation: str, aim_s: float
) -> tuple[int, int, float] | None:
    """The channel, sample and value of the peak that is meant: near, and large among the near."""
    aimed, aim = time_s * signals.fs_hz, max(aim_s * signals.fs_hz, 1)
    start = max(0, int(aimed - _FARTHEST_PEAK_IN_AIMS * aim))
    stop = int(aimed + _FARTHEST_PEAK_IN_AIMS * aim) + 1
    around = signals.column(column - 1, derivation, samples=slice(start, stop))
    sizes = np.nan_to_num(np.abs(around.values))
    if not sizes.any():
        return None
    if row is not None:
        # The nearest channel that has a signal, or both of two that are equally near.
        gaps = np.abs(1 + around.positions_mm / signals.layout.ied_mm - row)
        gaps[~sizes.any(axis=1)] = np.inf
        sizes[~np.isclose(gaps, gaps.min())] = 0
    beside = np.pad(sizes, ((0, 0), (1, 1)))
    is_peak = (sizes >= beside[:, :-2]) & (sizes >= beside[:, 2:])
    nearness = 1 / (1 + ((start + np.arange(sizes.shape[1]) - aimed) / aim) ** 2)
    channel, place = np.unravel_index(np.argmax(sizes * is_peak * nearness), sizes.shape)
    return int(channel), start + int(place), float(around.values[channel, place])


def _residual(signals: Signals) -> Signals:
    """Not the signal less the shares, which would leave out what the fit took up by chance."""
    return unit_potentials(signals).without_others(None) if signals.recording.units else signals


def _values_at(
    signals: Signals, column: int, derivation: str, channels: Ints, samples: Ints
) -> Floats:
    span = slice(int(samples.min()), int(samples.max()) + 1)
    values = signals.column(column - 1, derivation, samples=span).values
    return np.nan_to_num(values[channels, samples - span.start].astype(float))


def _potentials_at(
    signals: Signals,
    column: int,
    derivation: str,
    channels: Ints,
    samples: Ints,
    among: Collection[int] | None,
) -> tuple[Ints, Ints, Ints, Floats]:
    """For each pair of a point and a firing that reaches it: the point, unit, mark and value."""
    if not signals.recording.units:
        none = np.empty(0, int)
        return none, none, none, np.empty(0)
    points, units, marks, rows_uv = unit_potentials(signals).overlapping(column - 1, samples)
    order = differences_needed(signals.recording.montage, derivation)
    rows = channels[points, None] + np.arange(order + 1)
    own_uv = np.diff(np.take_along_axis(rows_uv, rows, 1), order)[:, 0]
    left = slice(None) if among is None else np.isin(units, list(among))
    return points[left], units[left], marks[left], own_uv[left]


def _firings_along(
    signals: Signals,
    column: int,
    derivation: str,
    ends_s: Floats,
    ends_mm: Floats,
    among: Collection[int] | None,
) -> tuple[Ints, Ints]:
    count, total = len(ends_s), signals.recording.sample_count
    lines, channels, samples = _crossings(signals, column, derivation, ends_s, ends_mm)
    best_units, best_marks = np.full((2, count), NO_UNIT)
    if not lines.size:
        return best_units, best_marks
    signal_uv, residual_uv = (
        _values_at(each, column, derivation, channels, samples)
        for each in (signals, _residual(signals))
    )
    points, units, marks, own_uv = _potentials_at(
        signals, column, derivation, channels, samples, among
    )
    # One number for each line and firing, by which that firing's products are summed.
    shape = (count, units.max(initial=0) + 1, total)
    keys, pairs = np.unique(
        np.ravel_multi_index((lines[points], units, marks), shape), return_inverse=True
    )
    explained = np.bincount(pairs, own_uv * signal_uv[points])
    owners, units, marks = np.unravel_index(keys, shape)
    largest = np.bincount(lines, residual_uv * signal_uv, count)
    np.maximum.at(largest, owners, explained)
    wins = (explained == largest[owners]) & (explained > 0)
    best_units[owners[wins]], best_marks[owners[wins]] = units[wins], marks[wins]
    return best_units, best_marks


def _crossings(
    signals: Signals, column: int, derivation: str, ends_s: Floats, ends_mm: Floats
) -> tuple[Ints, Ints, Ints]:
    """Points round where the lines cross the channels: each one's line, channel and sample."""
    positions_mm = signals.column(column - 1, derivation, samples=slice(0, 1)).positions_mm
    lengths_mm = np.diff(ends_mm)
    along = (positions_mm - ends_mm[:, :1]) / np.where(lengths_mm == 0, np.nan, lengths_mm)
    lines, channels = np.nonzero(np.abs(along - 0.5) <= 0.5 + 1e-6)
    crossing_s = ends_s[lines, 0] + along[lines, channels] * np.diff(ends_s)[lines, 0]
    samples = np.rint(np.add.outer(crossing_s, _BESIDE_LINE_S).ravel() * signals.fs_hz).astype(int)
    lines, channels = np.repeat([lines, channels], len(_BESIDE_LINE_S), axis=1)
    return lines, channels, samples.clip(0, signals.recording.sample_count - 1)

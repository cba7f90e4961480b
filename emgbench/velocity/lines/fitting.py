"""From the points of ridges to conduction lines: steps (j) to (m) of Soares et al. (2015)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats, Ints
from emgbench.progress import Progress, progress_part
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.gaps import unbroken_stretches
from emgbench.velocity.lines.conduction_lines import (
    CROOKED,
    KEPT,
    SHORT,
    SLOW,
    STEEP,
    STRAY,
    ConductionLines,
    LineParameters,
)

FEWEST_CHANNELS = 3
"""Two points always lie on a line, so a third must show that a ridge is straight."""
FEWEST_SAMPLES = 16
"""About one potential at 2048 Hz."""

# Floors on a line's error, or one that is straight by luck would outweigh all the others. All were
# tuned on simulations; (0.1 ms)² is about the error of a large potential's times on the channels.
_LEAST_ERROR_MS2 = 0.01
_PAPER_LEAST_ERROR_MS2, _PAPER_LEAST_ERROR_MM2 = 0.002, 0.02
_FASTEST_MEDIAN_M_S = 7.0  # the top of the physiological range, as for the delay methods


def in_unbroken_stretches(
    find: Callable[[ColumnSignals, Progress], ConductionLines],
    column: ColumnSignals,
    fs_hz: float,
    parameters: LineParameters,
    progress: Progress,
) -> ConductionLines:
    """The lines that `find` gives in each stretch without NaN, timed from the column's start."""
    parts, length = [], column.values.shape[1]
    for run in unbroken_stretches(column.values, FEWEST_SAMPLES):
        part = progress_part(progress, run.start / length, run.stop / length)
        lines = find(replace(column, values=column.values[:, run]), part)
        parts.append(replace(lines, time_s=lines.time_s + run.start / fs_hz))
    lines = ConductionLines.joined(parts)
    return lines if parameters.paper_steps else _rejecting_strays(lines, parameters)


def link_rows(rows_s: Sequence[Floats], reach_s: float) -> list[Ints]:
    """The number of the ridge on which each point lies, for rows of times in rising order.

    Points of neighbouring rows share a ridge where each is the other's nearest, within reach.
    """
    ridges: list[Ints] = []
    before_s: Floats = np.empty(0)
    count = 0
    for times_s in rows_s:
        own = count + np.arange(times_s.size)
        count += times_s.size
        if times_s.size and before_s.size:
            back, forth = _nearest(before_s, times_s), _nearest(times_s, before_s)
            is_mutual = forth[back] == np.arange(times_s.size)
            linked = is_mutual & (abs(before_s[back] - times_s) < reach_s)
            own[linked] = ridges[-1][back[linked]]
        ridges.append(own)
        before_s = times_s
    return ridges


def lines_along(
    ridges: Sequence[Ints],
    channels_s: Sequence[Floats],
    positions_mm: Floats,
    parameters: LineParameters,
) -> ConductionLines:
    """A line along each ridge, from the times at which ridges cross each channel."""
    numbers, ridge = np.unique(np.concatenate(ridges), return_inverse=True)
    channel = np.repeat(np.arange(len(ridges)), [each.size for each in ridges])
    times_s = np.full((numbers.size, len(ridges)), np.nan)
    times_s[ridge, channel] = np.concatenate(channels_s)
    times_s = times_s[np.isfinite(times_s).sum(axis=1) >= FEWEST_CHANNELS]
    ied_mm = float(positions_mm[1] - positions_mm[0])
    if not parameters.paper_steps:
        times_s = _straight_parts(times_s, ied_mm, parameters)
    ridge, channel = np.nonzero(np.isfinite(times_s))
    return fit_lines(ridge, times_s[ridge, channel], positions_mm[channel], ied_mm, parameters)


def fit_lines(
    labels: Ints, time_s: Floats, position_mm: Floats, ied_mm: float, parameters: LineParameters
) -> ConductionLines:
    """Fit a line to the points of each label, and keep or reject it.

    Time is regressed on position, because the positions have no error.
    """
    if not labels.size:
        return ConductionLines.joined([])
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(labels, values) / counts

    middle_s, middle_mm = mean(time_s), mean(position_mm)
    time_ms, offset_mm = 1000 * (time_s - middle_s[labels]), position_mm - middle_mm[labels]
    slowness = mean(time_ms * offset_mm) / np.maximum(mean(offset_mm**2), 1e-12)
    velocity_m_s = _velocity_m_s(slowness)
    error_ms2 = mean((time_ms - slowness[labels] * offset_mm) ** 2)
    error_mm2 = error_ms2 * velocity_m_s**2
    reach_mm = np.zeros(counts.size)
    np.maximum.at(reach_mm, labels, np.abs(offset_mm))
    length_mm = 2 * reach_mm
    if parameters.paper_steps:
        errors = error_ms2 + _PAPER_LEAST_ERROR_MS2 + error_mm2 + _PAPER_LEAST_ERROR_MM2
        weight = length_mm**2 / errors
    else:
        # The inverse of the slope's variance. The error in millimetres would favour slow lines.
        weight = length_mm**3 / ied_mm / (error_ms2 + _LEAST_ERROR_MS2)
    rejection = _rejections(velocity_m_s, length_mm / ied_mm, error_mm2, parameters)
    return ConductionLines(
        middle_s, middle_mm, length_mm, velocity_m_s, error_mm2, weight, rejection
    ).where(length_mm > 0)


def _straight_parts(times_s: Floats, ied_mm: float, parameters: LineParameters) -> Floats:
    """Ridges × channels, each cut to its longest part that makes a line; NaN marks the rest.

    Of equally long parts the straightest is kept. A ridge that has none stays whole.
    """
    times_s, pending = times_s.copy(), np.ones(len(times_s), bool)
    counts, channels = np.isfinite(times_s).sum(axis=1), np.arange(times_s.shape[1])
    for count in range(counts.max(initial=0), FEWEST_CHANNELS - 1, -1):
        ridges = np.flatnonzero(pending & (counts >= count))
        parts_ms = 1000 * sliding_window_view(times_s[ridges], count, axis=1)
        parts_ms -= parts_ms.mean(axis=-1, keepdims=True)
        offsets_mm = ied_mm * (np.arange(count) - (count - 1) / 2)
        slowness = parts_ms @ offsets_mm / (offsets_mm @ offsets_mm)
        error_ms2 = np.mean((parts_ms - slowness[..., None] * offsets_mm) ** 2, axis=-1)
        velocity_m_s = _velocity_m_s(slowness)
        rejection = _rejections(velocity_m_s, count - 1, error_ms2 * velocity_m_s**2, parameters)
        is_line = np.isfinite(error_ms2) & (rejection == KEPT)
        has_line = is_line.any(axis=1)
        first = np.where(is_line, error_ms2, np.inf)[has_line].argmin(axis=1)[:, None]
        ridges, inside = ridges[has_line], (channels >= first) & (channels < first + count)
        times_s[ridges] = np.where(inside, times_s[ridges], np.nan)
        pending[ridges] = False
    return times_s


def _rejections(
    velocity_m_s: Floats, spacings: Floats | int, error_mm2: Floats, parameters: LineParameters
) -> Ints:
    """Steps (k) to (m), for lines that are so many spacings long."""
    faults = {
        STEEP: abs(velocity_m_s) > parameters.max_cv_m_s,
        SHORT: np.round(spacings, 3) < parameters.min_length,
        CROOKED: error_mm2 > parameters.error_limit_mm2,
        SLOW: abs(velocity_m_s) < parameters.min_cv_m_s,
    }
    return np.select(list(faults.values()), list(faults), KEPT)


def _rejecting_strays(lines: ConductionLines, parameters: LineParameters) -> ConductionLines:
    """Drops lines far from the weighted median, as where a wave dies out or two cross."""
    is_kept, speeds = lines.rejection == KEPT, np.abs(lines.velocity_m_s)
    if not is_kept.any():
        return lines
    # Where standing waves prevail, they must not set the median.
    is_plausible = is_kept & (speeds <= _FASTEST_MEDIAN_M_S)
    some = is_plausible if is_plausible.any() else is_kept
    median = np.quantile(speeds[some], 0.5, weights=lines.weight[some], method="inverted_cdf")
    is_stray = np.maximum(speeds / median, median / speeds) > parameters.max_speed_ratio
    return replace(lines, rejection=np.where(is_kept & is_stray, STRAY, lines.rejection))


def _velocity_m_s(slowness_ms_per_mm: Floats) -> Floats:
    """The inverse of a slope, kept finite for a vertical line."""
    return 1 / np.where(np.abs(slowness_ms_per_mm) < 1e-4, 1e-4, slowness_ms_per_mm)


def _nearest(ordered: Floats, values: Floats) -> Ints:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)

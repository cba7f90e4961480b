"""Runs of equal samples on one channel: dropouts and clipping.

Sound signals have such runs too, where they are coarsely digitised or free of noise. But they
glide into them, while a damaged signal is cut off in mid-course.
"""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.damage import CLIPPING, DROPOUT, SPIKE
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, runs_of, without

# Tuned so that no sound recording at hand, real or simulated, raises an alarm.
_CONTEXT_S = 0.06
_LEAST_LIVELY_STEP_IN_QUANTA = 2.5
_LEAST_STEEP_STEP_IN_QUANTA = 6
_LEAST_CLIPPED_STEEPNESS_IN_QUANTA = 40  # a smooth peak without noise reaches 16
_STEEP_SHARE_OF_RANGE = 0.05
_FEWEST_CLIPPED = 8
_RECURS_WITHIN_S = 1.0
_CLIPPING_GAP_S = 0.25
_LEAST_CLIPPED_SHARE_OF_A_STRETCH = 0.015
_RIM_SHARE_OF_RANGE = 0.07
_LEAST_SHARE_IN_EACH_RIM = 0.08  # in each rim; Gaussian noise has about 0.01
_LEAST_SHARE_IN_ONE_RIM = 0.15
_SHORTEST_DROPOUT = 6
_SHORTEST_DROPOUT_S = 0.003
_SHORTEST_RAMP = 16
_SHORTEST_RAMP_S = 0.008
_RELATIVE_ROUNDING_ERROR = 1e-6
_LEAST_SHARE_OF_RANGE = 0.001
_CHANCE_OF_A_RUN = 1e-12
_NEAREST_STEPS = 8
_LEAST_STEP_SHARE_OF_LARGEST = 0.04
_LEAST_STEP_SHARE_IF_ISOLATED = 0.01
_LEAST_JUMP_SHARE_OF_LARGEST = 0.4
_ISOLATED_S = 0.15
_SPIKE_OVER_RANGE = 2.0
_RUNS_AT_ONCE = 4096


def find_plateaus(values: Floats, fs_hz: float, known: Ints) -> dict[str, Ints]:
    """Intervals by cause. Runs that begin in the `known` damage are part of that."""
    equal = values[1:] == values[:-1]
    triple = equal[1:] & equal[:-1]
    if not triple.any() or triple.all():
        return {}
    starts = np.flatnonzero(triple)
    runs = merged(np.column_stack([starts, starts + 3]), gap=-1)
    runs = runs[np.isfinite(values[runs[:, 0]]) & ~covers(known, runs[:, 0])]
    quantum = quantum_of(values)
    clipped = _clipped(values, runs, fs_hz, quantum)
    is_long = np.diff(runs)[:, 0] >= max(_SHORTEST_DROPOUT, _SHORTEST_DROPOUT_S * fs_hz)
    stuck, is_spike = _stuck(values, runs[is_long], fs_hz, quantum)
    clipped = without(clipped, stuck[is_spike])
    return {
        CLIPPING: clipped,
        SPIKE: stuck[is_spike],
        DROPOUT: without(stuck[~is_spike], clipped),
    }


def find_saturation(values: Floats, fs_hz: float) -> Ints:
    """Where samples crowd at the ends of their range, unlike elsewhere in the recording.

    That is what an amplifier's soft limit leaves, or clipping that was filtered afterwards.
    """
    length = max(128, round(_CLIPPING_GAP_S * fs_hz))
    if values.size < length:
        return NO_INTERVALS
    blocks = values[: values.size // length * length].reshape(-1, length)
    lowest, highest = blocks.min(axis=1, keepdims=True), blocks.max(axis=1, keepdims=True)
    rim = _RIM_SHARE_OF_RANGE * (highest - lowest)
    low, high = (
        np.count_nonzero(f, axis=1) for f in (blocks < lowest + rim, blocks > highest - rim)
    )
    crowding = np.minimum(low, high) / length
    is_crowded = (crowding > _LEAST_SHARE_IN_EACH_RIM) & (
        np.mean(crowding < _LEAST_SHARE_IN_EACH_RIM / 3) >= 0.1
    )
    for ends, counts in ((lowest, low), (highest, high)):
        is_crowded |= _at_one_limit(blocks, ends[:, 0], rim[:, 0], counts / length)
    if not is_crowded.any():
        return NO_INTERVALS
    # A sine wave and a signal of a few levels crowd too; clipped EMG has many rhythms and levels.
    power = np.abs(np.fft.rfft(blocks[is_crowded] - blocks[is_crowded, :1])[:, 1:]) ** 2
    is_broad = np.sort(power)[:, -4:].sum(axis=1) < 0.6 * power.sum(axis=1)
    is_crowded[is_crowded] = is_broad & (rim[is_crowded, 0] > 3 * quantum_of(values))
    runs = merged(runs_of(is_crowded), gap=3)
    runs = runs[np.diff(runs)[:, 0] > 1]
    return ((runs + np.array([-1, 1])) * length).clip(0, values.size)


def find_ramps(values: Floats, fs_hz: float) -> Ints:
    """Straight lines that cut into a lively signal: gaps that a recorder has interpolated."""
    shortest = max(_SHORTEST_RAMP, round(_SHORTEST_RAMP_S * fs_hz))
    if values.size < 4 * shortest:
        return NO_INTERVALS
    bends, step = np.abs(np.diff(values, 2)), 1 + values.size // 1024
    some = np.nan_to_num(values[::step], posinf=0, neginf=0)
    tolerance = max(2.1 * quantum_of(values), _RELATIVE_ROUNDING_ERROR * np.abs(some).max())
    least = _LEAST_SHARE_OF_RANGE * np.ptp(some)
    usual = np.median(np.nan_to_num(bends[::step]))
    # A smooth or coarsely digitised signal is often straight by itself.
    if usual < 4 * tolerance:
        return NO_INTERVALS
    runs = runs_of(bends <= tolerance)
    runs = runs[np.diff(runs)[:, 0] >= shortest]
    first, last = (runs + np.array([1, 0])).T
    middle, rise = (first + last) // 2, values[last] - values[first]
    sag = values[middle] - values[first] - rise * (middle - first) / (last - first)
    runs = runs[(np.abs(rise) > max(least, 8 * tolerance)) & (np.abs(sag) <= 2 * tolerance)]
    outwards = np.arange(_NEAREST_STEPS)
    sides = bends.take([runs[:, :1] - 1 - outwards, runs[:, 1:] + outwards], mode="clip")
    is_lively = np.median(sides, axis=-1) > max(2 * tolerance, usual / 8, least)
    return runs[is_lively.all(axis=0)] + np.array([0, 2])


def _at_one_limit(blocks: Floats, ends: Floats, rim: Floats, crowding: Floats) -> Bools:
    """The blocks that crowd at one end, which keeps its level and is not the baseline."""
    is_crowded = crowding > _LEAST_SHARE_IN_ONE_RIM
    if not is_crowded.any() or np.mean(crowding < _LEAST_SHARE_IN_EACH_RIM / 2) < 0.1:
        return np.zeros(len(blocks), bool)
    is_crowded &= np.abs(ends - np.median(ends[is_crowded])) < rim / 2
    # Sparse potentials of one sign leave many samples at the end where they start.
    is_crowded &= np.abs(ends - np.median(np.nan_to_num(blocks[:, ::16]))) > rim
    rims = np.abs(blocks[is_crowded] - ends[is_crowded, None]) // rim[is_crowded, None]
    outer, *inner = (np.mean(rims == n, axis=1) for n in range(round(1 / _RIM_SHARE_OF_RANGE)))
    is_crowded[is_crowded] = (outer < 0.5) & (outer > 2 * inner[0]) & (outer > np.max(inner, 0))
    return is_crowded


def quantum_of(values: Floats) -> float:
    """The converter's step: the least difference between two values."""
    levels = np.unique(values[:: 1 + values.size // 8192])
    levels = levels[np.isfinite(levels)]
    return float(np.diff(levels).min()) if levels.size > 1 else 0.0


def _clipped(values: Floats, runs: Ints, fs_hz: float, quantum: float) -> Ints:
    """The samples at a level that the signal runs into and never passes."""
    levels = values[runs[:, 0]]
    flanks = np.abs(values.take(runs - np.array([1, 0]), mode="clip") - levels[:, None])
    # The flanks of a smooth peak are the flatter, the longer its top is.
    steepness = flanks.sum(axis=1) * np.diff(runs)[:, 0].clip(max=6)
    is_steep = (steepness > _LEAST_CLIPPED_STEEPNESS_IN_QUANTA * quantum) & (
        flanks.min(axis=1) > 1.5 * quantum
    )
    is_steep[is_steep] = _recur(runs[is_steep], levels[is_steep], fs_hz)
    if not is_steep.any():
        return NO_INTERVALS
    baseline = np.median(np.nan_to_num(values[:: 1 + values.size // 1024]))
    is_steep &= np.abs(levels - baseline) > _LEAST_CLIPPED_STEEPNESS_IN_QUANTA / 2 * quantum
    runs, levels, steepness = runs[is_steep], levels[is_steep], steepness[is_steep]
    lowest, highest = _range_around(values, runs, fs_hz)
    is_limit = (levels == lowest) | (levels == highest)
    is_limit &= steepness > _STEEP_SHARE_OF_RANGE * (highest - lowest)
    is_limit[is_limit] = _recur(runs[is_limit], levels[is_limit], fs_hz)
    runs, levels = runs[is_limit], levels[is_limit]
    limits, counts = np.unique(levels, return_counts=True)
    if np.any(counts == 1):
        # A single run is a dropout, unless it lies at the channel's extreme.
        limits = limits[(counts > 1) | np.isin(limits, (np.nanmin(values), np.nanmax(values)))]
    gap = round(_CLIPPING_GAP_S * fs_hz)
    spans = []
    for start, stop in merged(runs[np.isin(levels, limits)], 2 * gap).tolist():
        first = max(start - gap, 0)
        spans.append(first + runs_of(np.isin(values[first : stop + gap], limits)))
    peaks = merged(np.concatenate([NO_INTERVALS, *spans]))
    # Where many peaks are cut off, what lies between them is no fair sample of the signal.
    joined = merged(peaks, gap)
    held = np.append(0, np.diff(peaks).cumsum())[np.searchsorted(peaks[:, 0], joined)]
    is_dense = np.diff(held)[:, 0] >= _LEAST_CLIPPED_SHARE_OF_A_STRETCH * np.diff(joined)[:, 0]
    return merged(np.concatenate([peaks, joined[is_dense]]))


def _recur(runs: Ints, levels: Floats, fs_hz: float) -> Bools:
    """Which runs are long, or have others at their level near them. The rest is chance."""
    order = np.lexsort((runs[:, 0], levels))
    is_new = np.diff(levels[order], prepend=np.nan) != 0
    is_new |= np.diff(runs[order, 0], prepend=0) > _RECURS_WITHIN_S * fs_hz
    series = np.empty(len(runs), int)
    series[order] = is_new.cumsum()
    return np.bincount(series, np.diff(runs)[:, 0])[series] >= _FEWEST_CLIPPED


def _range_around(values: Floats, runs: Ints, fs_hz: float) -> Floats:
    """The least and the greatest value in and beside each run."""
    reach = round(_CONTEXT_S * fs_hz)
    edges = (runs + np.array([-reach, reach])).clip(0, values.size - 1).ravel()
    # Every other segment is the one between two runs.
    return np.array([extreme.reduceat(values, edges)[::2] for extreme in (np.fmin, np.fmax)])


def _stuck(values: Floats, runs: Ints, fs_hz: float, quantum: float) -> tuple[Ints, Bools]:
    """The runs that interrupt a lively signal, and which of them lie far outside its range."""
    if not len(runs):
        return runs, np.zeros(0, bool)
    apart = np.diff(runs.ravel(), prepend=-np.inf, append=np.inf)[::2] > _ISOLATED_S * fs_hz
    is_isolated = apart[:-1] & apart[1:]
    judged = [
        _judged(values, runs[some], is_isolated[some], fs_hz, quantum)
        for first in range(0, len(runs), _RUNS_AT_ONCE)
        for some in [slice(first, first + _RUNS_AT_ONCE)]
    ]
    is_stuck, is_certain, is_spike = np.concatenate(judged, axis=1)
    # A channel that often falls silent by itself needs more proof.
    if np.count_nonzero(~is_stuck) > max(1, np.count_nonzero(is_stuck) / 2):
        is_stuck &= is_certain
    return runs[is_stuck], is_spike[is_stuck]


def _judged(values: Floats, runs: Ints, is_isolated: Bools, fs_hz: float, quantum: float) -> Bools:
    """Which runs are probably stuck, which certainly, and which are spikes.

    The arrays here are 2 × runs, for the signal before a run and after it.
    """
    starts, stops = runs.T
    outwards = np.arange(max(2 * _NEAREST_STEPS, round(_CONTEXT_S * fs_hz)))
    sides = values.take([starts[:, None] - outwards, stops[:, None] - 1 + outwards], mode="clip")
    has_side = np.isfinite(sides[..., 1]) & [starts > 0, stops < values.size]
    steps = np.nan_to_num(np.diff(sides), posinf=0, neginf=0)
    near = steps[..., 1 : 1 + _NEAREST_STEPS]
    jump, largest = np.abs(steps[..., 0]), np.abs(steps[..., 1:]).max(axis=-1)
    usual = np.median(np.abs(near), axis=-1)
    is_noisy = np.count_nonzero(near[..., 1:] * near[..., :-1] < 0, axis=-1) >= 3
    chance_of_equal = quantum / np.maximum(2 * usual, max(quantum, 1e-30))
    is_lively = chance_of_equal ** (stops - starts - 1) < _CHANCE_OF_A_RUN
    is_lively &= is_noisy | (usual > _LEAST_LIVELY_STEP_IN_QUANTA * quantum)
    is_lively &= (
        usual
        > np.where(is_isolated, _LEAST_STEP_SHARE_IF_ISOLATED, _LEAST_STEP_SHARE_OF_LARGEST)
        * largest
    )
    is_abrupt = jump > np.maximum(
        _LEAST_JUMP_SHARE_OF_LARGEST * largest, _LEAST_STEEP_STEP_IN_QUANTA * quantum
    )
    # A signal that glides into a run does so with its smallest step.
    is_cut = (jump > np.maximum(usual / 2, _LEAST_LIVELY_STEP_IN_QUANTA * quantum)) & is_isolated
    is_stuck = (is_lively | ~has_side).all(axis=0) & (is_abrupt | is_cut).any(axis=0)
    is_certain = (
        (usual > _LEAST_STEEP_STEP_IN_QUANTA * quantum).all(axis=0)
        & has_side.all(axis=0)
        & is_isolated
    )
    is_far = (jump > _SPIKE_OVER_RANGE * np.ptp(sides[..., 1:], axis=-1)).all(axis=0)
    is_spike = is_far & (sides[0, :, 0] != 0) & (stops - starts < outwards.size)
    return np.array([is_stuck, is_certain, is_spike])

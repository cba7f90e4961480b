"""What a signal's values say that it is: a clock, a trigger, a slow signal such as force, or EMG.

An electrode that drifts, saturates or pops can look like any of these. It still shares its fast
part with its neighbours, or at least their size, and so keeps its place.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from emgbench.arrays import Floats

Content = Literal["time", "counter", "trigger", "slow"]

# Means over 30 ms keep what lies below about 15 Hz: nearly all of force, and little of EMG.
_BLOCK_S, _BLOCK_WITHOUT_RATE = 0.03, 64
_LEAST_SLOW_SHARE_OF_VARIANCE = 0.8
# The fewest that give a variance, and the most that are needed.
_FEWEST_BLOCKS, _MOST_BLOCKS = 12, 256
# Chosen by judgement. Neighbours in an array agree far better, unrelated signals hardly.
_LEAST_AGREEMENT_IF_RELATED, _MOST_AGREEMENT_IF_UNRELATED = 0.25, 0.1
_MOST_SIZE_RATIO_OF_ELECTRODES = 3.0
_FEWEST_SAMPLES = 20  # fewer may rise evenly by chance
# 4 s in all at 2 kHz, and delays of up to 6 ms.
_PIECE_SAMPLES, _MOST_PIECES, _LONGEST_LAG = 256, 32, 12
_MOST_CODES = 16  # four digital lines


def clock_in(values: Floats) -> Content | None:
    """Whether the values rise evenly, apart from rounding, jumps and wrapping round."""
    start = np.diff(np.asarray(values[:200], float))
    if len(values) < _FEWEST_SAMPLES or np.mean(start < 0) > 0.3:
        return None
    values = np.asarray(values[np.isfinite(values)], float)
    if values.size < _FEWEST_SAMPLES:
        return None
    steps, is_whole = np.diff(values), not (values % 1).any()
    if is_whole and np.mean(steps == 1) >= 0.75:
        return "counter"
    rises = np.diff(values[np.linspace(0, values.size - 1, 11).astype(int)])
    usual = np.median(rises)
    is_even = usual > 0 and np.mean(np.abs(rises / usual - 1) < 0.05 + 10 / values.size) >= 0.7
    if not is_even or np.mean(steps < 0) > 0.01 or np.count_nonzero(steps) < 10:
        return None
    return "time"


def may_count(values: Floats) -> bool:
    """For a signal with a counter's name, which "Index" is too: whether it steps like one."""
    steps = np.diff(np.asarray(values[:1000], float))
    return not steps.size or bool(np.mean(steps < 0) < 0.3 or np.abs(steps).max() == 1)


def look_of(values: Floats, fs_hz: float | None) -> Content | None:
    """What one signal looks like by itself; None for EMG, and for a dead electrode."""
    return clock_in(values) or _unlike_emg(values, fs_hz)


def strangers_in(samples: Floats, fs_hz: float | None, line: Sequence[int]) -> dict[int, Content]:
    """The triggers and slow signals among these rows, which are given in their order."""
    looks = {row: look for row in line if (look := _unlike_emg(samples[row], fs_hz))}
    if not looks:
        return {}
    fast = {row: _fast_part(samples[row], fs_hz) for row in line}
    sound = [row for row in line if row not in looks and fast[row].any()]
    if not sound:
        return {}
    usual_size = np.median([np.median(np.abs(fast[row])) for row in sound]) or np.inf
    pairs = {(a, b): _agreement(fast[a], fast[b]).max() for a, b in pairwise(line)}
    usual = [value for (a, b), value in pairs.items() if a in sound and b in sound]
    are_related = bool(usual) and np.median(usual) > _LEAST_AGREEMENT_IF_RELATED

    def is_electrode(row: int) -> bool:
        related = [
            pair
            for pair, value in pairs.items()
            if row in pair and value > _LEAST_AGREEMENT_IF_RELATED
        ]
        size = np.median(np.abs(fast[row])) / usual_size
        return any(each in sound for pair in related for each in pair) or (
            1 / _MOST_SIZE_RATIO_OF_ELECTRODES < size < _MOST_SIZE_RATIO_OF_ELECTRODES
            and bool(related or not are_related)
        )

    strangers = {row: look for row, look in looks.items() if not is_electrode(row)}
    kept = [row for row in line if row not in strangers]

    def leaves_no_hole(row: int) -> bool:
        before = sum(line.index(each) < line.index(row) for each in kept)
        return before in (0, len(kept)) or are_neighbours(samples, fs_hz, kept, before) is not False

    return {row: look for row, look in strangers.items() if leaves_no_hole(row)}


def are_neighbours(
    samples: Floats, fs_hz: float | None, line: Sequence[int], place: int
) -> bool | None:
    """Whether `line[place]` is as like the row before it as neighbours are, or an electrode lies
    between them. None where the signals are unrelated, and so form no array."""
    fast = [_fast_part(samples[row], fs_hz) for row in line]
    near, far = (
        [_agreement(a, b) for a, b in zip(fast, fast[step:], strict=False)] for step in (1, 2)
    )
    # Waves travel both ways from an innervation zone, so the sign of a lag is left out.
    across = near.pop(place - 1)
    if len(near) < 2 or np.median(np.max(near, axis=1)) < _LEAST_AGREEMENT_IF_RELATED:
        return None
    as_near, as_far = (
        np.linalg.norm(across + across[::-1] - np.median(each + np.fliplr(each), axis=0))
        for each in (np.array(near), np.array(far))
    )
    return bool(as_near < as_far)


def is_array(samples: Floats, fs_hz: float | None, line: Sequence[int]) -> bool:
    """Whether most of these rows are as like the next as neighbouring electrodes are."""
    fast = (_fast_part(samples[row], fs_hz) for row in line)
    related = [_agreement(a, b).max() > _LEAST_AGREEMENT_IF_RELATED for a, b in pairwise(fast)]
    return 2 * sum(related) > len(related)


def unrelated_to(
    samples: Floats, fs_hz: float | None, array: Sequence[int], groups: Sequence[list[int]]
) -> list[list[int]]:
    """Those groups of rows that share nothing with the array, or with a group that does."""
    rows = [*array, *(row for group in groups for row in group)]
    signs = np.sign([_fast_part(samples[row], fs_hz) for row in rows], dtype=np.float32)
    signs = signs.reshape(len(rows), -1)
    lags = range(-_LONGEST_LAG, _LONGEST_LAG + 1)
    agreement = np.max([signs @ np.roll(signs, lag, axis=1).T for lag in lags], axis=0)
    is_related = agreement > _LEAST_AGREEMENT_IF_RELATED * signs.shape[1]
    joined, left = list(range(len(array))), [[rows.index(row) for row in g] for g in groups]
    while near := [group for group in left if is_related[np.ix_(group, joined)].any()]:
        joined += [place for group in near for place in group]
        left = [group for group in left if group not in near]
    return [[rows[place] for place in group] for group in left]


def side_of_trials(values: object) -> int | None:
    """Of a matrix of three dimensions, the side along which trials lie, and not electrodes.

    Along it the signals are unrelated, whereas along the other short side neighbours agree.
    """
    if not (isinstance(values, np.ndarray) and values.ndim == 3 and values.dtype.kind in "fiu"):
        return None
    time = int(np.argmax(values.shape))
    if min(values.shape) < 2 or values.shape[time] < 2 * _PIECE_SAMPLES:
        return None
    grid = np.moveaxis(values, time, -1)

    def agreement(lines: Floats) -> float:
        places = np.unique(np.linspace(0, len(lines) - 2, 5).astype(int))
        pairs = (lines[n : n + 2, lines.shape[1] // 2].astype(float) for n in places)
        return float(
            np.median([_agreement(*(_fast_part(v, None) for v in p)).max() for p in pairs])
        )

    first, second = agreement(grid), agreement(grid.swapaxes(0, 1))
    if (
        min(first, second) > _MOST_AGREEMENT_IF_UNRELATED
        or max(first, second) < _LEAST_AGREEMENT_IF_RELATED
    ):
        return None
    return [side for side in range(3) if side != time][second < first]


def _unlike_emg(values: Floats, fs_hz: float | None) -> Content | None:
    blocks = _blocks(values, fs_hz)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    if _is_trigger(values, blocks):
        return "trigger"
    return (
        "slow"
        if blocks.mean(axis=1).var() > _LEAST_SLOW_SHARE_OF_VARIANCE * blocks.var() > 0
        else None
    )


def _is_trigger(values: Floats, blocks: Floats) -> bool:
    """It rests at one end of its range and jumps to the other, or it steps among a few codes."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not 0 < high - low < np.inf:
        return False
    margin = (high - low) / 10
    if np.mean(np.diff(blocks) == 0) > 0.9:
        steps = np.abs(np.diff(np.asarray(values, float)))
        levels = np.unique(values[1:][steps > 0])
        # A force in coarse steps creeps, and an electrode that is silent for long has many levels.
        jumps = levels.size > 0 and np.median(steps[steps > 0]) > margin / 2
        return bool(jumps and levels.size <= _MOST_CODES)
    if np.mean((blocks < low + margin) | (blocks > high - margin)) < 0.95:
        return False
    is_high = values > (low + high) / 2
    return bool(1 < np.count_nonzero(np.diff(is_high)) < len(values) / 10)


def _blocks(values: Floats, fs_hz: float | None) -> Floats:
    """Short blocks without NaN, from all along the signal."""
    size = max(4, round(fs_hz * _BLOCK_S)) if fs_hz and fs_hz < 1e6 else _BLOCK_WITHOUT_RATE
    count = len(values) // size
    starts = np.linspace(0, count - 1, min(count, _MOST_BLOCKS)).astype(int) * size
    blocks = np.asarray(values[starts[:, None] + np.arange(size)], float)
    return np.where(np.isfinite(blocks), blocks, np.nan)[np.isfinite(blocks).all(axis=1)]


def _fast_part(values: Floats, fs_hz: float | None) -> Floats:
    """Second differences over 2 ms, which pass EMG and no drift: pieces × samples at 2 kHz."""
    stride = max(1, round((fs_hz or 2000) / 2000))
    size = min(_PIECE_SAMPLES, len(values) // stride)
    count = min(_MOST_PIECES, len(values) // stride // max(size, 1))
    starts = np.linspace(0, len(values) - size * stride, count).astype(int)
    pieces = np.nan_to_num(values[starts[:, None] + stride * np.arange(size)], posinf=0, neginf=0)
    return pieces[:, 8:] - 2 * pieces[:, 4:-4] + pieces[:, :-8]


def _agreement(a: Floats, b: Floats) -> Floats:
    """The correlation of signs, which no artefact can dominate, at lags of up to 6 ms."""
    first, second = np.sign(a).ravel(), np.sign(b).ravel()
    lags = range(-_LONGEST_LAG, _LONGEST_LAG + 1)
    return np.array([first @ np.roll(second, lag) for lag in lags]) / max(first.size, 1)

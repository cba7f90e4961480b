"""Sharp pulses that reach all electrodes at once: stimulus artefacts and electrical knocks.

The end of a motor unit's potential is sharp and simultaneous too. But a travelling wave comes just
before it, and it does not repeat with a stimulator's precision.
"""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.damage import SPIKE, STIMULUS
from emgbench.recording.intervals import merged

# Tuned so that no sound recording at hand, real or simulated, raises an alarm.
_STEP_S = 0.0005
_PULSE_S = 0.0025
_CONTEXT_S = 0.012
_BACKGROUND_S = 0.125
_RISE_OVER_BACKGROUND = 5.0
_LEAST_CHANNEL_CORRELATION = 0.9  # the correlation between channels
_LEAST_CHANNEL_CORRELATION_IF_BROAD = 0.98
# Second difference over height: 2 for an impulse, 1 for a step, under 0.5 for a wave.
_LEAST_SHARPNESS = 0.8
_MOST_SHARE_BEFORE = 0.5
_MOST_SHARE_BEFORE_IF_ABRUPT = 0.12
_MOST_SHARE_AFTER_IF_BARE = 0.06
_LEAST_SHARPNESS_IF_BARE = 0.95
# Heights of a pulse outside a train, over the range that the signal reaches in its louder blocks.
_LEAST_HEIGHT = 1.5
_LEAST_HEIGHT_IF_BARE = 0.5
_LEAST_HEIGHT_AMONG_SHARP_POTENTIALS = 3.0
_JITTER_S = 0.0006
_LONGEST_INTERVAL_S = 2.5
_FEWEST_IN_A_TRAIN = 5
_FEWEST_CHANNELS_WITHOUT_A_TRAIN = 4
_DECAYED_SHARE = 0.02
_LONGEST_TAIL_S = 0.02
_PEAKS_AT_ONCE = 2048
# From 1.5 to 5 ms after its onset, a knock of up to 35 Hz grows by more than this. A pulse decays.
_SWELL_TIMES_S, _LEAST_SWELLING = (-0.003, 0.0015, 0.005), 1.3

Rows = Sequence[Floats]


def find_pulses(rows: Rows, fs_hz: float, shows_travel: bool) -> dict[str, Ints]:
    """Intervals by cause, from a few channels that are spread over the array.

    A broad pulse is told from an M-wave only on an array that `shows_travel` along the fibres.
    """
    step, reach = max(1, round(_STEP_S * fs_hz)), max(2, round(_PULSE_S * fs_hz))
    peaks, (is_possible, is_abrupt, is_bare) = _candidates(
        rows, fs_hz, step, reach, _LEAST_CHANNEL_CORRELATION
    )
    if (stimuli := _train(rows, peaks, is_possible, fs_hz, step)).size:
        return {STIMULUS: merged(stimuli[:, None] + _extent(rows, stimuli, fs_hz, reach))}
    if shows_travel:
        broad, judged = _candidates(
            rows, fs_hz, 4 * step, 2 * reach, _LEAST_CHANNEL_CORRELATION_IF_BROAD
        )
        if (stimuli := _train(rows, broad, judged[0], fs_hz, 4 * step)).size:
            return {STIMULUS: merged(stimuli[:, None] + _extent(rows, stimuli, fs_hz, 2 * reach))}
    if len(rows) < _FEWEST_CHANNELS_WITHOUT_A_TRAIN or not is_abrupt.any():
        return {}
    least = np.where(is_bare, _LEAST_HEIGHT_IF_BARE, _LEAST_HEIGHT)[is_abrupt]
    if np.sum(is_possible & ~is_bare) > max(float(is_bare.sum()), rows[0].size / fs_hz):
        least[:] = _LEAST_HEIGHT_AMONG_SHARP_POTENTIALS
    is_abrupt[is_abrupt] = _relative_heights(rows, peaks[is_abrupt], fs_hz, reach) > least
    if np.count_nonzero(is_abrupt) >= 2 * _FEWEST_IN_A_TRAIN:
        # Stimuli at uneven intervals.
        alike = _like_the_train(rows, peaks, is_abrupt, step)
        if alike[is_abrupt].mean() > 0.8:
            stimuli = peaks[alike | is_abrupt]
            return {STIMULUS: merged(stimuli[:, None] + _extent(rows, stimuli, fs_hz, reach))}
    spans = [peak + _extent(rows, peak[None], fs_hz, reach) for peak in peaks[is_abrupt]]
    # The two edges of a square pulse are one artefact.
    return {SPIKE: merged(np.array(spans), round(_LONGEST_TAIL_S * fs_hz))} if spans else {}


def _candidates(
    rows: Rows, fs_hz: float, step: int, reach: int, simultaneous: float
) -> tuple[Ints, Bools]:
    peaks = _peaks(rows, fs_hz, step, reach)
    judged = [
        _judged(rows, peaks[first : first + _PEAKS_AT_ONCE], fs_hz, step, reach, simultaneous)
        for first in range(0, peaks.size, _PEAKS_AT_ONCE)
    ]
    return peaks, np.concatenate([np.empty((3, 0), bool), *judged], axis=1)


def _train(rows: Rows, peaks: Ints, is_possible: Bools, fs_hz: float, step: int) -> Ints:
    in_train = np.zeros(peaks.size, bool)
    in_train[is_possible] = _in_train(peaks[is_possible], fs_hz)
    if in_train.any():
        in_train |= _like_the_train(rows, peaks, in_train, step)
    return peaks[in_train]


def _curvature(windows: Floats, step: int) -> Floats:
    return windows[..., 2 * step :] - 2 * windows[..., step:-step] + windows[..., : -2 * step]


def _around(rows: Rows, peaks: Ints, first: int, last: int) -> Floats:
    """Peaks × channels × samples, from `first` to `last` after each peak."""
    places = peaks[:, None] + np.arange(first, last + 1)
    return np.stack([values.take(places, mode="clip") for values in rows], axis=1)


def _peaks(rows: Rows, fs_hz: float, step: int, reach: int) -> Ints:
    """Where the channels' summed second difference is highest, and far above its background."""
    block = max(16, round(_BACKGROUND_S * fs_hz))
    if rows[0].size < block + 2 * step:
        return np.empty(0, np.int64)
    total = np.zeros(-(-rows[0].size // block) * block, np.float32)
    for values in rows:
        curvature = np.abs(_curvature(values, step))
        curvature[~np.isfinite(curvature)] = 0
        total[step : values.size - step] += curvature
    blocks = total.reshape(-1, block)
    background = np.sort(blocks[:, :: 1 + block // 64])
    background = background[:, background.shape[1] // 2]
    background[-1] = background[-2:].max()
    peaks = np.flatnonzero(blocks > _RISE_OVER_BACKGROUND * background[:, None])
    for lag in range(1, 2 * reach + 1):
        earlier, later = (total.take(peaks + way, mode="clip") for way in (-lag, lag))
        peaks = peaks[(total[peaks] > earlier) & (total[peaks] >= later)]
    return peaks[peaks > reach + step]


def _judged(
    rows: Rows, peaks: Ints, fs_hz: float, step: int, reach: int, simultaneous: float
) -> Bools:
    """Which peaks are artefacts if they repeat regularly; which come out of the blue; and which
    have no wave after them either."""
    context = max(round(_CONTEXT_S * fs_hz), 3 * reach, reach + 4 * step)
    pulse = _around(rows, peaks, -reach - step, reach + step)
    before = _around(rows, peaks, -context, -reach - step)
    after = _around(rows, peaks, reach + step, context)
    pulse, before, after = (_from_first(windows) for windows in (pulse, before, after))
    curvature = _curvature(pulse, step)
    sharpest, height = np.abs(curvature).max(axis=-1) + 1e-20, np.ptp(pulse, axis=-1) + 1e-20
    is_sharp = np.median(sharpest / height, axis=1) > _LEAST_SHARPNESS
    earlier = np.median(np.abs(_curvature(before, step)).max(axis=-1) / sharpest, axis=1)
    is_higher = np.median(np.ptp(before, axis=-1) / height, axis=1) < _MOST_SHARE_BEFORE
    # Each channel counts alike, so that a spike on one of them does not pass for all.
    shapes = curvature / sharpest[..., None]
    shapes /= np.linalg.norm(shapes, axis=-1, keepdims=True) + 1e-20
    likeness = np.abs(shapes @ shapes.swapaxes(1, 2))
    is_shared = np.median(likeness, axis=-1).max(axis=-1) > simultaneous
    if len(rows) < _FEWEST_CHANNELS_WITHOUT_A_TRAIN:
        is_shared &= is_sharp
    is_shared &= ~_swells(rows, peaks, fs_hz)
    is_possible = is_shared & (earlier < _MOST_SHARE_BEFORE) & (is_sharp | is_higher)
    is_abrupt = is_shared & is_sharp & is_higher & (earlier < _MOST_SHARE_BEFORE_IF_ABRUPT)
    later = np.median(np.abs(_curvature(after, step)).max(axis=-1) / sharpest, axis=1)
    is_bare = (later < _MOST_SHARE_AFTER_IF_BARE) & (
        np.median(sharpest / height, axis=1) > _LEAST_SHARPNESS_IF_BARE
    )
    return np.array([is_possible, is_abrupt, is_bare])


def _swells(rows: Rows, peaks: Ints, fs_hz: float) -> Bools:
    """Which peaks are the onset of a knock: it goes on growing on all channels alike."""
    before, early, late = (round(s * fs_hz) for s in _SWELL_TIMES_S)
    windows = _from_first(_around(rows, peaks, before, late))
    soon, then = windows[..., early - before], windows[..., -1]
    sizes = np.linalg.norm(windows[..., : early - before + 1], axis=1).max(axis=-1)
    lengths = np.linalg.norm(soon, axis=1), np.linalg.norm(then, axis=1)
    is_alike = (
        np.sum(soon * then, axis=1) > _LEAST_CHANNEL_CORRELATION_IF_BROAD * lengths[0] * lengths[1]
    )
    return is_alike & (lengths[1] > _LEAST_SWELLING * sizes)


def _from_first(windows: Floats) -> Floats:
    return np.nan_to_num(windows - windows[..., :1], posinf=0, neginf=0)


def _relative_heights(rows: Rows, peaks: Ints, fs_hz: float, reach: int) -> Floats:
    block = max(16, round(_BACKGROUND_S * fs_hz))
    starts = np.unique(np.linspace(0, rows[0].size - block, 200).astype(int))
    ranges = np.ptp(_from_first(_around(rows, starts, 0, block - 1)), axis=-1)
    usual = np.quantile(np.median(ranges, axis=1), 0.85)
    heights = np.median(np.ptp(_from_first(_around(rows, peaks, -reach, reach)), axis=-1), axis=1)
    return heights / usual


def _in_train(peaks: Ints, fs_hz: float) -> Bools:
    """The peaks that stand in a row of equal intervals."""
    is_steady = np.abs(np.diff(peaks, 2)) <= np.ceil(_JITTER_S * fs_hz)
    is_steady &= np.diff(peaks)[1:] <= _LONGEST_INTERVAL_S * fs_hz
    needed = _FEWEST_IN_A_TRAIN - 2
    if is_steady.size < needed:
        return np.zeros(peaks.size, bool)
    begins = np.convolve(is_steady, np.ones(needed), "valid") == needed
    in_train = np.convolve(begins, np.ones(_FEWEST_IN_A_TRAIN)) > 0
    # A motor unit fires so evenly now and then by chance.
    return in_train & (in_train.mean() > 0.4)


def _like_the_train(rows: Rows, peaks: Ints, in_train: Bools, step: int) -> Bools:
    """The peaks that lie over the electrodes as the train's do, and are about as large."""
    patterns = np.nan_to_num(_curvature(_around(rows, peaks, -step, step), step)[..., 0])
    patterns = np.abs(patterns)
    typical = np.median(patterns[in_train], axis=0)
    sizes, size = np.linalg.norm(patterns, axis=1), np.linalg.norm(typical)
    return (patterns @ typical > 0.97 * sizes * size) & (sizes > size / 2)


def _extent(rows: Rows, peaks: Ints, fs_hz: float, reach: int) -> Ints:
    """The start and stop of the mean pulse, counted from its peak. Its tail ends where it has
    decayed, or where something else, such as an M-wave, begins to grow."""
    longest = round(_LONGEST_TAIL_S * fs_hz)
    if peaks.size > 1:
        longest = min(longest, int(np.median(np.diff(peaks))) // 2)
    windows = _around(rows, peaks[:: 1 + peaks.size // 200], -reach - 1, max(longest, reach + 1))
    windows = _from_first(windows)
    signs = np.sign(np.einsum("pct,ct->p", windows, windows[len(windows) // 2]))
    height = np.linalg.norm(np.einsum("pct,p->ct", windows, signs), axis=0)
    changes = np.abs(np.diff(height[: 2 * reach + 2]))
    steep = np.flatnonzero(changes >= 0.15 * changes.max())
    tail = height[steep[-1] + 1 :]
    is_rising = (np.diff(tail, append=np.inf) > 0) & (tail < height[: 2 * reach + 2].max() / 2)
    has_ended = (tail <= _DECAYED_SHARE * height.max()) | is_rising
    return np.array([steep[0] - 1, steep[-1] + 2 + np.argmax(has_ended)]) - reach

"""Bursts of activity in a dynamic contraction, from the EMG's envelope or from a track's cycles."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import covers, merged, runs_of
from emgbench.recording.movement import find_movement
from emgbench.recording.recording import AuxTrack
from emgbench.recording.signals import Signals
from emgbench.recording.slow_signals import faster_than

# The envelope is smoothed over 35 ms, which is longer than a potential and shorter than a burst.
_STEP_S, _SMOOTHING_STEPS = 0.005, 7
_MOST_COLUMNS = 3
# Where there is movement, the envelope is of what lies above this: a knock's onset reaches 60 Hz.
_LOWEST_BESIDE_MOVEMENT_HZ = 80.0
# A step, the most sudden knock, has a fifth of its filtered power there.
_MOST_FAST_SHARE_OF_KNOCK = 0.25
# Tuned on simulated bursts, and on steady contractions of few units, whose gaps must not count.
_REST_PERCENTILE = 10
_LEAST_BURST_OVER_REST = 2.0
_LEAST_THRESHOLD_OVER_REST = 1.4
_THRESHOLD_SHARES_OF_RISE = (0.08, 0.3)
_LONGEST_GAP_S = 0.07
_SHORTEST_BURST_S = 0.06
_SHORTEST_REST_S = 0.14
_MOST_PERIOD_COV = 0.15
_FEWEST_REGULAR_BURSTS = 5
_LEAST_SHARE_OF_TYPICAL_BURST = 0.1
# A cycle is read in per cent, as in gait analysis.
_PHASES = 100
# No limb cycles faster; the track is smoothed over a fifth of that.
_SHORTEST_CYCLE_S, _TRACK_SMOOTHING_S = 0.15, 0.03
# White noise steps by 1.4 times its SD from sample to sample, and a movement by far less.
_MOST_STEP_OVER_SD = 0.8


def find_bursts(signals: Signals, start: int, stop: int) -> Ints:
    """The first and past-the-last sample of each burst, as n × 2; none in a steady contraction."""
    level_uv, step = _envelope_uv(signals, start, stop)
    steps_per_s, none = signals.fs_hz / step, np.empty((0, 2), np.int64)
    if level_uv.size < _SHORTEST_BURST_S * steps_per_s:
        return none
    rest_uv = float(np.percentile(level_uv, _REST_PERCENTILE))
    active = level_uv > _LEAST_BURST_OVER_REST * rest_uv
    for _ in range(3):
        if not active.any():
            return none
        burst_uv = float(np.median(level_uv[active]))
        low, high = rest_uv + np.array(_THRESHOLD_SHARES_OF_RISE) * (burst_uv - rest_uv)
        between_uv = np.clip(np.sqrt(rest_uv * burst_uv), low, high)
        active = level_uv > max(between_uv, _LEAST_THRESHOLD_OVER_REST * rest_uv)
    runs = _joined(active, level_uv - rest_uv, _LONGEST_GAP_S, steps_per_s)
    rests_s = (runs[1:, 0] - runs[:-1, 1]) / steps_per_s
    has_rests = not rests_s.size or np.percentile(rests_s, 25) >= _SHORTEST_REST_S
    if not (_stand_out(runs, level_uv) and (has_rests or _are_regular(runs))):
        # Brief rests may be the gaps between a few units' firings, unless they come regularly.
        runs = _joined(active, level_uv - rest_uv, _LONGEST_GAP_S / 3, steps_per_s)
        if not (_stand_out(runs, level_uv) and _are_regular(runs)):
            return none
    return np.minimum(start + step * runs, stop)


def bursts_in_cycles(signals: Signals, track: AuxTrack, start: int, stop: int) -> Ints:
    """In each cycle of the track, the same phase: that in which the muscle is active."""
    marks = _cycle_starts_s(track) * signals.fs_hz
    if marks.size < 2:
        return np.empty((0, 2), np.int64)
    # One more cycle at each end, which may hold a whole burst.
    marks = np.r_[2 * marks[0] - marks[1], marks, 2 * marks[-1] - marks[-2]]
    level_uv, step = _envelope_uv(signals, start, stop)
    if not level_uv.size:
        return np.empty((0, 2), np.int64)
    cycles = np.arange(marks.size)
    places = np.interp(cycles[:-1, None] + np.arange(_PHASES) / _PHASES, cycles, marks)
    by_phase = np.interp(
        (places - start) / step, np.arange(level_uv.size), level_uv, np.nan, np.nan
    )
    by_phase = np.nansum(by_phase, axis=0) / np.maximum(np.isfinite(by_phase).sum(axis=0), 1)
    phases = np.array([0, _PHASES])
    if by_phase.max() > _LEAST_BURST_OVER_REST * np.percentile(by_phase, _REST_PERCENTILE):
        quiet = int(by_phase.argmin())
        least_uv = by_phase.min() + _THRESHOLD_SHARES_OF_RISE[1] * np.ptp(by_phase)
        runs = runs_of(np.roll(by_phase, -quiet) > least_uv)
        phases = quiet + runs[np.diff(runs)[:, 0].argmax()]
    wanted = np.arange(-1, marks.size)[:, None] + phases / _PHASES
    spans = np.interp(wanted, cycles, marks, np.nan, np.nan)
    return spans[(spans[:, 0] >= start) & (spans[:, 1] <= stop)].round().astype(np.int64)


def _envelope_uv(signals: Signals, start: int, stop: int) -> tuple[Floats, int]:
    """The smoothed RMS of the differentials without movement, and the samples in each step."""
    step, columns = max(1, round(_STEP_S * signals.fs_hz)), signals.layout.columns
    samples = slice(start, stop - (stop - start) % step)
    if samples.stop <= start:
        return np.empty(0), step
    some = range(0, columns, -(-columns // _MOST_COLUMNS))
    powers = np.concatenate([_smoothed_powers(signals, column, samples, step) for column in some])
    # The median over channels, so that one electrode's movement makes no burst.
    return np.sqrt(np.maximum(np.median(powers, axis=0), 0)) if len(powers) else np.empty(0), step


def _smoothed_powers(signals: Signals, column: int, samples: slice, step: int) -> Floats:
    """Each known channel's power in each step; where there is movement, that of its fast part."""
    from scipy.ndimage import median_filter, uniform_filter1d

    def in_steps(values: Floats) -> Floats:
        return np.mean(values.reshape(-1, values.shape[1] // step, step) ** 2, -1, dtype=float)

    values = signals.column(column, signals.recording.differential, samples=samples).values
    values = np.nan_to_num(values[np.isfinite(values).any(axis=1)])
    whole = uniform_filter1d(in_steps(values), _SMOOTHING_STEPS, mode="nearest")
    if not len(find_movement(signals, column, samples=samples).intervals):
        return whole
    steps = in_steps(faster_than(values, signals.fs_hz, _LOWEST_BESIDE_MOVEMENT_HZ))
    fast = uniform_filter1d(steps, _SMOOTHING_STEPS, mode="nearest")
    # A knock's sudden onset is fast too, but so brief that a median passes over it.
    lasting = median_filter(steps, (1, 3 * _SMOOTHING_STEPS), mode="nearest")
    return np.where(fast < _MOST_FAST_SHARE_OF_KNOCK * whole, np.minimum(fast, lasting), fast)


def _joined(active: Bools, excess_uv: Floats, gap_s: float, steps_per_s: float) -> Ints:
    """The active runs, joined over gaps, without those that are brief or faint."""
    runs = merged(runs_of(active), round(gap_s * steps_per_s))
    # Smoothing has widened each run.
    runs = runs[np.diff(runs)[:, 0] >= _SHORTEST_BURST_S * steps_per_s + _SMOOTHING_STEPS / 2]
    if not len(runs):
        return runs
    sizes = np.array([np.abs(excess_uv[first:stop]).sum() for first, stop in runs.tolist()])
    # The typical burst holds the middle of all the activity, so that twitches do not set it.
    rising = np.sort(sizes)
    typical = rising[np.searchsorted(rising.cumsum(), rising.sum() / 2)]
    return runs[sizes >= _LEAST_SHARE_OF_TYPICAL_BURST * typical]


def _stand_out(runs: Ints, level_uv: Floats) -> bool:
    """Whether the runs are well above the rest, and none is a long contraction."""
    inside = covers(runs, np.arange(level_uv.size))
    if not len(runs) or inside.all() or 2 * np.diff(runs).max() > level_uv.size:
        return False
    powers = [np.mean(level_uv[chosen] ** 2) for chosen in (inside, ~inside)]
    return bool(powers[0] >= _LEAST_BURST_OVER_REST**2 * powers[1])


def _are_regular(runs: Ints) -> bool:
    periods = np.diff(runs.mean(axis=1))
    return len(runs) >= _FEWEST_REGULAR_BURSTS and periods.std() < _MOST_PERIOD_COV * periods.mean()


def _cycle_starts_s(track: AuxTrack) -> Floats:
    """Where the track rises through its middle, having been low; a trigger's pulses count too."""
    from scipy.ndimage import median_filter

    known = np.flatnonzero(np.isfinite(track.values))
    if known.size < 3:
        return np.empty(0)
    values = np.interp(np.arange(track.values.size), known, track.values[known])
    low, high = np.percentile(values, [5, 95])
    if values.max() - values.min() > 4 * (high - low):
        low, high = values.min(), values.max()
    elif np.diff(values).std() > _MOST_STEP_OVER_SD * values.std():
        return np.empty(0)
    else:
        values = median_filter(values, 1 + 2 * int(_TRACK_SMOOTHING_S * track.fs_hz / 2))
    sides = np.sign(values - (low + high) / 2) * (
        np.abs(values - (low + high) / 2) > (high - low) / 6
    )
    clear = np.flatnonzero(sides)
    rises = np.flatnonzero(np.diff(sides[clear]) > 0)
    starts_s = (clear[rises] + clear[rises + 1]) / 2 / track.fs_hz
    is_noise = starts_s.size > 1 and np.median(np.diff(starts_s)) < _SHORTEST_CYCLE_S
    return np.empty(0) if is_noise else starts_s

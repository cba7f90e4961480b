"""Gaps, glitches and noise in a force track."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import NO_INTERVALS, merged, runs_of, samples_in
from emgbench.statistics import robust_sd

LONGEST_GLITCH_S = 0.05
"""A twitch lasts longer, so no muscle takes the force away and back within this time."""

# Shares of the force's range. Tremor departs by a few per cent, and so little noise moves no
# threshold by 1%.
_LEAST_GLITCH_SHARE = 0.03
_HARMLESS_NOISE_SHARE = 0.003
# The steepest ramp in use takes a second, and so steps by 1% in a track of 100 Hz.
_LEAST_JUMP_SHARE = 0.05
# Normal noise goes this far once in 500 million samples.
_LEAST_GLITCH_SDS = 6.0
# Noise turns at two samples of three, and a clean course only at its peaks.
_LEAST_TURNING_SHARE = 0.2
# One cycle of mains at 50 Hz. Three such averages leave 0.4% of mains at 60 Hz.
_SHORTEST_AVERAGE_S = 0.02
# A longer one rounds the foot of a ramp of 10% a second by over 0.5%.
_LONGEST_AVERAGE_S = 0.3
_BLOCK_S = 0.01
# For speed: this many samples give the noise to within 1%.
_ENOUGH_SAMPLES = 100_000


def bridged(values: Floats) -> Floats:
    """With a straight line across each gap. At least one value must be known."""
    known = np.isfinite(values)
    if known.all():
        return values
    return np.interp(np.arange(values.size), np.flatnonzero(known), values[known])


def find_dropouts(values: Floats, fs_hz: float) -> Ints:
    """Where the track jumps to one value and stays there, or freezes and then jumps.

    Recorders fill lost samples so, mostly with zeros. A noise-free square wave has no dropouts.
    """
    steps = np.diff(values)
    is_jump = np.abs(steps) > max(
        _LEAST_JUMP_SHARE * np.ptp(np.percentile(_some(values), [1, 99])),
        _LEAST_GLITCH_SDS * robust_sd(_some(steps)),
    )
    frozen = _frozen(values, fs_hz)
    if not len(frozen) or not steps[~is_jump].any():
        return NO_INTERVALS
    jumps_in, jumps_out = np.pad(is_jump, 1)[frozen].T
    if _is_noisy(steps):
        return frozen[jumps_in | jumps_out]
    at_start, at_end = frozen[:, 0] == 0, frozen[:, 1] == values.size
    is_padding = (values[frozen[:, 0]] == 0) & ((at_start & jumps_out) | (at_end & jumps_in))
    return frozen[(jumps_in & jumps_out) | is_padding]


def find_glitches(values: Floats, fs_hz: float) -> Ints:
    """Where the track briefly leaves its running median by twice what that median moves nearby."""
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    length = max(1, round(_BLOCK_S * fs_hz))
    count, width = values.size // length, 2 * max(1, round(LONGEST_GLITCH_S * fs_hz / length)) + 1
    if count < 2 * width:
        return NO_INTERVALS
    blocks = values[: count * length].reshape(count, length).mean(axis=1)
    course = median_filter(blocks, width, mode="mirror")
    movement = maximum_filter1d(course, 2 * width) - minimum_filter1d(course, 2 * width)
    samples, middles = np.arange(values.size), (np.arange(count) + 0.5) * length - 0.5
    departures = np.abs(values - np.interp(samples, middles, course))
    # A median follows a ramp sample for sample, so its departures understate the noise there.
    noise = max(robust_sd(_some(departures)), robust_sd(_some(np.diff(values, 2))) / np.sqrt(6))
    least = max(_LEAST_GLITCH_SDS * noise, _LEAST_GLITCH_SHARE * np.ptp(course))
    is_glitch = departures > least + 2 * np.interp(samples, middles, movement)
    return merged(runs_of(is_glitch), length)


def find_clipping(force: Floats, fs_hz: float) -> Ints:
    """Where a noisy track lies still at its highest value, as at an amplifier's limit."""
    frozen = _frozen(force, fs_hz)
    if not len(frozen) or not _is_noisy(np.diff(force)):
        return NO_INTERVALS
    return frozen[force[frozen[:, 0]] == force.max()]


def smoothing_length(values: Floats, fs_hz: float, size: float) -> int:
    """The samples to average so that the noise is harmless to a force of this size; 1 if it is.

    Only what lies above the force's own fluctuations counts as noise. It is taken to be as dense
    among them as just above them.
    """
    shortest, harmless = _odd(_SHORTEST_AVERAGE_S * fs_hz), _HARMLESS_NOISE_SHARE * size
    if values.size < 10 * shortest:
        return 1
    first = max(values.size - _ENOUGH_SAMPLES, 0) // 2
    values = values[first : first + _ENOUGH_SAMPLES]
    if not harmless < robust_sd(_faster_than(values, shortest)) < size / 2:
        return 1

    def just_above(signal: Floats) -> Floats:
        return _faster_than(smoothed(signal, shortest), 2 * shortest + 1)

    impulse = np.zeros(20 * shortest + 1)
    impulse[impulse.size // 2] = 1
    gain = np.linalg.norm(smoothed(impulse, shortest)) / np.linalg.norm(just_above(impulse))
    left = gain * robust_sd(just_above(values))
    wanted = min(shortest * (left / harmless) ** 2, _LONGEST_AVERAGE_S * fs_hz)
    return max(shortest, _odd(wanted))


def smoothed(values: Floats, length: int) -> Floats:
    """After three moving averages of an odd length, which delay nothing."""
    from scipy.ndimage import uniform_filter1d

    for _ in range(3 if length > 1 else 0):
        values = uniform_filter1d(values, length, mode="reflect")
    return values


def without(values: Floats, intervals: Ints) -> Floats:
    """A copy with NaN in these intervals."""
    values = values.copy()
    values[samples_in(intervals)] = np.nan
    return values


def _faster_than(values: Floats, length: int) -> Floats:
    """What smoothing removes. It is taken twice, so that nothing of a quick contraction stays."""
    for _ in range(2):
        values = values - smoothed(values, length)
    return values


def _some(values: Floats) -> Floats:
    return values[:: 1 + values.size // _ENOUGH_SAMPLES]


def _frozen(values: Floats, fs_hz: float) -> Ints:
    """The runs of one value that are too long for a glitch."""
    runs = runs_of(np.diff(values) == 0) + np.array([0, 1])
    return runs[np.diff(runs)[:, 0] > max(LONGEST_GLITCH_S * fs_hz, 3)]


def _is_noisy(steps: Floats) -> bool:
    moves: Bools = steps != 0
    turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
    return bool(turns > _LEAST_TURNING_SHARE * max(moves.sum(), steps.size / 4))


def _odd(samples: float) -> int:
    return max(3, 2 * int(samples / 2) + 1)

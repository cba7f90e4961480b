"""The muscle's responses to stimuli: whether there are any, and when each wave comes.

A response travels along the fibres. An artefact does not, nor does the end of a potential at the
tendon, though either may be larger.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.recording.intervals import runs_of
from emgbench.recording.recording import Recording

# Faster sampling shows no more of an M-wave, and three columns are enough to find it.
_RATE_HZ, _MOST_COLUMNS, _MOST_SWEEPS = 2000.0, 3, 200
# The change over this time keeps an M-wave, and little of an offset, a slow tail or mains.
_CHANGE_LAG_S = 0.002
# Beyond the artefact's pulse, and as far as an M-wave's main phases reach.
_RESPONSE_S = (0.003, 0.035)
# Longer than the dip between a wave's phases, and shorter than that between two waves.
_ENVELOPE_S = 0.006
# The earliest H-reflex, in the forearm, comes about 12 ms after its M-wave.
_LEAST_WAVE_SEPARATION_S = 0.012
# Of power. A wave counts from a twentieth of the largest's amplitude, and 3 times the noise.
_LEAST_WAVE_SHARE, _LEAST_WAVE_OVER_FLOOR = 0.0025, 10.0
# The power between two waves falls below this share of the smaller.
_MOST_VALLEY_SHARE = 0.25
# A wave's change in time follows its neighbours' difference with a correlation near 1.
_LEAST_TRAVEL_CORRELATION = 0.3
# A stimulator keeps its intervals to a sample or two. A motor unit's vary by 10 ms or so.
_REGULAR_WITHIN_S, _LEAST_REGULAR_SHARE, _FEWEST_REGULAR = 0.0015, 0.7, 6
# Apart by this much at the least: for rates of up to 60 Hz, and for an M-wave with its reflex.
_RESPONSE_DISTANCES_S = (0.015, 0.045)
_LONGEST_RESPONSE_S, _QUIET_SHARE = 0.06, 0.01


@dataclass(frozen=True, eq=False)
class Responses:
    """A recording's unfiltered differentials around any samples that may be stimuli."""

    recording: Recording
    bad_channels: frozenset[int]

    @property
    def step(self) -> int:
        return max(1, round(self.recording.fs_hz / _RATE_HZ))

    def around(self, marks: Ints, first_s: float, last_s: float) -> Floats:
        """Marks × columns × rows × every `step`-th sample; zero for what is not known."""
        fs_hz, samples_uv = self.recording.fs_hz, self.recording.samples_uv
        lags = np.arange(round(first_s * fs_hz), round(last_s * fs_hz), self.step)
        windows = (marks[:, None] + lags).clip(0, self.recording.sample_count - 1)
        lag = max(1, round(_CHANGE_LAG_S * fs_hz))
        later = np.minimum(windows + lag, self.recording.sample_count - 1)
        places = self.recording.layout.channels.T
        places = places[:: -(-len(places) // _MOST_COLUMNS)]
        values = np.full((len(marks), *places.shape, lags.size), np.nan, np.float32)
        with np.errstate(invalid="ignore"):
            for (column, row), channel in np.ndenumerate(places):
                if channel >= 0 and channel not in self.bad_channels:
                    values[:, column, row] = (
                        samples_uv[channel, later] - samples_uv[channel, windows]
                    )
            return _differentials(values, self.recording)

    def resemblance(self, marks: Ints, to: Ints) -> Floats:
        """The correlation of what follows each mark with what follows the others of `to`."""
        own = self.around(marks, *_RESPONSE_S).reshape(len(marks), -1)
        others = to[:: 1 + to.size // _MOST_SWEEPS]
        total = self.around(others, *_RESPONSE_S).reshape(len(others), -1).sum(axis=0)
        typical = total - own * np.isin(marks, others)[:, None]
        sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(typical, axis=1)
        return np.einsum("nt,nt->n", own, typical) / (sizes + 1e-12)

    def mean(self, marks: Ints, first_s: float, last_s: float) -> Floats:
        return self.around(marks[:: 1 + marks.size // _MOST_SWEEPS], first_s, last_s).mean(axis=0)

    def travels_after(self, marks: Ints) -> bool:
        mean = self.mean(marks, *_RESPONSE_S)
        changes = np.linalg.norm(np.diff(mean, axis=1)) * np.linalg.norm(np.diff(mean, axis=2))
        return bool(_travel(mean).sum() > _LEAST_TRAVEL_CORRELATION * 2 * changes)

    def repetition(self, marks: Ints, lag: int) -> float:
        """How much of the response comes again `lag` samples later: 0.5 if all of it does."""
        lag_s = lag / self.recording.fs_hz
        mean = self.mean(marks, _RESPONSE_S[0], _RESPONSE_S[1] + lag_s)
        steps = max(1, round(lag / self.step))
        return float(np.vdot(mean[..., steps:], mean[..., :-steps]) / (np.vdot(mean, mean) + 1e-12))

    def regular(self) -> Ints:
        """A sample shortly before each of a train of responses that come like clockwork."""
        from scipy.ndimage import gaussian_filter1d
        from scipy.signal import find_peaks

        rate_hz = self.recording.fs_hz / self.step
        whole = self.around(np.zeros(1, np.int64), 0, self.recording.duration_s)[0]
        power = gaussian_filter1d(np.mean(whole**2, axis=(0, 1)), _ENVELOPE_S * rate_hz / 2)
        for distance_s in _RESPONSE_DISTANCES_S:
            peaks = find_peaks(power, distance=max(1, distance_s * rate_hz))[0]
            if peaks.size < _FEWEST_REGULAR:
                break
            # A fifth of the power of the typical large one, which no single knock sets.
            peaks = peaks[power[peaks] > np.sort(power[peaks])[-_FEWEST_REGULAR // 2] / 5]
            is_even = np.abs(np.diff(peaks, 2)) <= max(1, _REGULAR_WITHIN_S * rate_hz)
            if peaks.size >= _FEWEST_REGULAR and is_even.mean() > _LEAST_REGULAR_SHARE:
                onsets = peaks - _time_since_quiet(power, peaks, rate_hz)
                return self.step * onsets[onsets >= 0]
        return np.empty(0, np.int64)


def later_wave_start(mean_uv: Floats, recording: Recording) -> int | None:
    """The quietest sample between the first wave and a later one; None if there is only one.

    `mean_uv` is the mean response without its artefact, as channels × samples.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    fs_hz, places = recording.fs_hz, recording.layout.channels.T
    grid = np.where((places >= 0)[..., None], mean_uv[places], np.nan)
    grid = _differentials(grid[None], recording)[0]
    powers = _travel(grid)
    powers = (powers if powers.any() else grid**2).reshape(-1, grid.shape[-1])
    powers = gaussian_filter1d(powers, _ENVELOPE_S * fs_hz / 3)
    # Each place is judged by itself, as a slow M-wave may reach the far end as the reflex begins.
    powers = powers[powers.max(axis=1) > _MOST_VALLEY_SHARE * powers.max()]
    pairs = []
    for power in powers:
        floor = np.percentile(np.abs(power), 20)
        least = max(_LEAST_WAVE_SHARE * power.max(), _LEAST_WAVE_OVER_FLOOR * floor)
        distance = max(1, _LEAST_WAVE_SEPARATION_S * fs_hz)
        peaks, found = find_peaks(np.append(power, 0), least, distance=distance, prominence=0)
        peaks = peaks[found["prominences"] > (1 - _MOST_VALLEY_SHARE) * power[peaks]]
        if peaks.size > 1:
            pairs.append(peaks[:2])
    if 2 * len(pairs) <= len(powers):
        return None
    first, second = np.median(pairs, axis=0).astype(int).tolist()
    return first + int(np.abs(powers[:, first:second]).sum(axis=0).argmin())


def _differentials(grid: Floats, recording: Recording) -> Floats:
    """From sweeps × columns × rows × samples as recorded; zero for what is not known."""
    order = int(recording.differential != recording.montage)
    return np.nan_to_num(np.diff(grid, order, axis=2), posinf=0, neginf=0)


def _travel(grid: Floats) -> Floats:
    """For each pair of neighbours: the power of what passes from one to the other, in any way.

    It is zero for a signal that both see at the same instant, however unequally.
    """
    if grid.shape[-1] < 2:
        return np.zeros_like(grid[:, 1:])
    changes = np.gradient(grid, axis=-1)
    passing = grid[:, 1:] * changes[:, :-1] - grid[:, :-1] * changes[:, 1:]
    return passing * np.sign(passing.sum(axis=-1, keepdims=True))


def _time_since_quiet(power: Floats, peaks: Ints, rate_hz: float) -> int:
    """The samples from the end of the longest quiet before the responses to their peak."""
    reach = int(min(np.median(np.diff(peaks)), 2 * _LONGEST_RESPONSE_S * rate_hz))
    before = np.median(power.take(peaks[:, None] - np.arange(reach), mode="clip"), axis=0)
    quiet = runs_of(before <= before.min() + _QUIET_SHARE * np.ptp(before))
    start, stop = quiet[np.diff(quiet)[:, 0].argmax()].tolist()
    return min(start + round(_CHANGE_LAG_S * rate_hz), (start + stop) // 2)

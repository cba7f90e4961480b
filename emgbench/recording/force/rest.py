"""Which way a force track goes in a contraction, and where it is at rest.

The track alone cannot always tell: one that falls from 500 to 380 and returns might be a pause
in a contraction. The EMG can, as it is quiet at rest.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.recording.intervals import runs_of
from emgbench.recording.recording import Recording
from emgbench.statistics import robust_sd

_BLOCK_S = 0.25
_LONGEST_REST_BLOCKS = 4
_MOST_CHANNELS = 5
# The change over this time keeps the EMG, and hardly any movement artefact.
_EMG_LAG_S = 0.001
# Fatigue may double the EMG at one force, so only a greater contrast shows rest.
_LEAST_EMG_CONTRAST = 3.0
# Noise varies by a tenth from block to block; one firing unit adds more than this.
_MOST_EMG_OVER_QUIETEST = 1.5
# The rest are shares of the force's range. The extremes are its outer tenths.
_EXTREME_SHARE = 0.1
# Ramps of up to 12 s are steeper, and drift is far slower.
_MOST_REST_SLOPE_SHARE_PER_S = 0.08
# How far rest may have drifted: where the EMG confirms it, and where it does not.
_MOST_DRIFT_SHARE, _MOST_UNCONFIRMED_DRIFT_SHARE = 0.6, 0.25
# Noise alone spans about 6 SDs, and a held force wanders by 2% of itself.
_LEAST_RANGE_OVER_NOISE, _LEAST_RANGE_SHARE_OF_LEVEL = 6.0, 0.02


@dataclass(frozen=True, eq=False)
class Rest:
    """What a track shows of rest, in its own unit.

    `sign` is that of a contraction, and `peak` the track's value at its height. `levels` are the
    track's values in its rests, at `times_s`, with the standard error `error`. `ends` are its
    values where it begins and ends, or NaN where that is far from rest. Unless `is_sure`, it may
    be a steady contraction that wanders.
    """

    sign: int
    peak: float
    times_s: Floats
    levels: Floats
    error: float
    ends: Floats
    is_sure: bool

    @property
    def level(self) -> float | None:
        """That of the first rest, or else of an end at which a ramp sets out from rest."""
        found = np.r_[self.levels, self.ends[np.isfinite(self.ends)]]
        return float(found[0]) if found.size else None


def emg_activity(recording: Recording) -> Floats:
    """The EMG's size in each quarter second, as the median of a few channels."""
    length = round(_BLOCK_S * recording.fs_hz)
    count, lag = recording.sample_count // length, max(1, round(_EMG_LAG_S * recording.fs_hz))
    sizes = []
    for values in recording.samples_uv[:: -(-recording.channel_count // _MOST_CHANNELS)]:
        blocks = values[: count * length].reshape(count, length)
        with np.errstate(invalid="ignore", over="ignore"):
            sizes.append((blocks[:, lag:] - blocks[:, :-lag]).std(axis=1))
    activity = np.median(np.nan_to_num(sizes, posinf=0), axis=0)
    return np.where(activity > 0, activity, np.nan)


def find_rest(values: Floats, fs_hz: float, activity: Floats, offset: float) -> Rest:
    """From a track with NaN for its gaps, the `emg_activity`, and any offset that was given."""
    known = np.flatnonzero(np.isfinite(values))
    length = max(2, round(_BLOCK_S * fs_hz))
    if known.size < 3 * length:
        level = float(np.median(values[known]))
        sign = -1 if level < offset else 1
        return Rest(sign, level, np.empty(0), np.empty(0), 0.0, np.full(2, np.nan), False)
    starts = np.linspace(0, known.size - length, known.size // length).round().astype(int)
    samples = known[starts[:, None] + np.arange(length)]
    times_s, blocks = samples.mean(axis=1) / fs_hz, values[samples]
    levels, lags_s = blocks.mean(axis=1), (np.arange(length) - (length - 1) / 2) / fs_hz
    slopes = blocks @ lags_s / (lags_s @ lags_s)
    noise = float(robust_sd(blocks - levels[:, None] - slopes[:, None] * lags_s))
    span = float(np.ptp(levels))
    slope_error = noise / np.sqrt(lags_s @ lags_s)
    is_flat = np.abs(slopes) <= _MOST_REST_SLOPE_SHARE_PER_S * span + 2 * slope_error
    emg = np.append(activity, np.nan)[np.minimum(times_s // _BLOCK_S, activity.size).astype(int)]

    by_emg, by_shape = _sign_by_emg(levels, emg), _sign_by_shape(levels, is_flat)
    least_span = max(
        _LEAST_RANGE_OVER_NOISE * noise, _LEAST_RANGE_SHARE_OF_LEVEL * np.abs(levels).min()
    )
    varies = bool(by_emg) or span > least_span
    if not varies:
        sign = -1 if np.median(levels) < offset else 1
        peak = float(np.median(levels))
        return Rest(sign, peak, np.empty(0), np.empty(0), 0.0, np.full(2, np.nan), False)
    by_offset = _sign_away_from(offset, levels) if offset else 0
    sign = by_offset or by_emg or by_shape or (-1 if levels.mean() < offset else 1)

    heights = sign * levels - (sign * levels).min()
    if by_emg == sign:
        is_low = heights < _MOST_DRIFT_SHARE * span
        is_low &= ~(emg > _MOST_EMG_OVER_QUIETEST * np.nanmin(emg[is_low], initial=np.inf))
    else:
        is_low = heights < _MOST_UNCONFIRMED_DRIFT_SHARE * span
    rests = _rests(is_low & is_flat, has_middle=by_emg == sign)
    edges = levels[[0, -1]] + slopes[[0, -1]] * lags_s[[0, -1]]
    is_near = is_low[[0, -1]] | (heights[[0, -1]] < _EXTREME_SHARE * span)
    return Rest(
        sign,
        float(levels[heights.argmax()]),
        np.array([times_s[rest].mean() for rest in rests]),
        np.array([levels[rest].mean() for rest in rests]),
        noise / np.sqrt(length),
        np.where(is_near, edges, np.nan),
        sign in (by_offset, by_emg, by_shape),
    )


def _sign_by_emg(levels: Floats, emg: Floats) -> int:
    """Towards the extreme at which the EMG is far larger; 0 if there is none."""
    reach, is_known = _EXTREME_SHARE * np.ptp(levels), np.isfinite(emg)
    at_low = emg[is_known & (levels <= levels.min() + reach)]
    at_high = emg[is_known & (levels >= levels.max() - reach)]
    if not (at_low.size and at_high.size):
        return 0
    contrast = np.log(np.median(at_high) / np.median(at_low))
    return int(np.sign(contrast)) if abs(contrast) > np.log(_LEAST_EMG_CONTRAST) else 0


def _sign_by_shape(levels: Floats, is_flat: Bools) -> int:
    """Away from the extreme at which the track lies still at both ends; 0 if it does not."""
    if not is_flat[[0, -1]].all():
        return 0
    reach, ends = _MOST_UNCONFIRMED_DRIFT_SHARE * np.ptp(levels), levels[[0, -1]]
    return int(ends.max() < levels.min() + reach) - int(ends.min() > levels.max() - reach)


def _sign_away_from(offset: float, levels: Floats) -> int:
    """Away from an offset that lies at one extreme; 0 if it lies at neither."""
    reach = _MOST_UNCONFIRMED_DRIFT_SHARE * np.ptp(levels)
    return int(abs(offset - levels.min()) < reach) - int(abs(offset - levels.max()) < reach)


def _rests(is_resting: Bools, has_middle: bool) -> list[slice]:
    """Up to a second of each rest, as far as can be from the contractions around it."""
    rests = []
    for start, stop in runs_of(is_resting).tolist():
        # The block next to a contraction may hold its foot.
        count = int(np.clip(stop - start - 1, 1, _LONGEST_REST_BLOCKS))
        if start == 0:
            rests.append(slice(0, count))
        elif stop == is_resting.size:
            rests.append(slice(stop - count, stop))
        elif has_middle and stop - start > _LONGEST_REST_BLOCKS:
            first = (start + stop - count + 1) // 2
            rests.append(slice(first, first + count))
    return rests

"""Which way a force track goes in a contraction, and where it is at rest.

The track alone cannot always tell: one that falls from 500 to 380 and returns might be a pause
in a contraction. The EMG can, as it is quiet at rest.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import runs_of
from emgbench.recording.recording import Recording
from emgbench.statistics import robust_sd

_BLOCK_S = 0.25
_LONGEST_REST_BLOCKS = 4
_MOST_CHANNELS = 5
# The change over this time keeps the EMG, and hardly any movement artefact.
_EMG_LAG_S = 0.001
# Fatigue may double the EMG at one force, so only a greater contrast shows rest.
_SURE_EMG_CONTRAST = 3.0
# Noise varies by a tenth from block to block; one firing unit adds more than this.
_TELLING_EMG_CONTRAST = _MOST_EMG_OVER_QUIETEST = 1.5
# The rest are shares of the force's range. The extremes are its outer tenths.
_EXTREME_SHARE = 0.1
# Ramps of up to 12 s are steeper, and drift is far slower.
_MOST_REST_SLOPE_SHARE_PER_S = 0.08
# How far rest may have drifted: where the EMG confirms it, and where it does not.
_MOST_DRIFT_SHARE, _MOST_UNCONFIRMED_DRIFT_SHARE = 0.6, 0.25
# One contraction goes up and down once, 2 ranges. A held force that wanders goes much further.
_MOST_WAY_OVER_RANGE = 3.0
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


def find_rest(values: Floats, fs_hz: float, activity: Floats, offset: float | None) -> Rest:
    """From a track with NaN for its gaps, and the `emg_activity`.

    `offset` is the track's. None says that the user expects a rest, and asks for its level.
    """
    known = np.flatnonzero(np.isfinite(values))
    length = max(2, round(_BLOCK_S * fs_hz))
    if known.size < 3 * length:
        return _without_rest(values[known], offset)
    blocks = _Blocks(values, known, length, fs_hz, activity)
    contrast = _emg_contrast(blocks)
    by_emg = _sign_beyond(contrast, _SURE_EMG_CONTRAST)
    least_span = max(
        _LEAST_RANGE_OVER_NOISE * blocks.noise,
        _LEAST_RANGE_SHARE_OF_LEVEL * np.abs(blocks.levels).min(),
    )
    if not by_emg and blocks.span <= least_span:
        return _without_rest(blocks.levels, offset)
    hint, by_shape = _sign_beyond(contrast, _TELLING_EMG_CONTRAST), _sign_by_shape(blocks)
    by_offset = _sign_away_from(offset, blocks.levels) if offset else 0
    sure = by_offset or by_emg or (0 if hint == -by_shape else by_shape)
    guess = (hint or _sign_from_start(blocks)) if offset is None else 0
    sign = sure or guess or _sign_beside(blocks.levels, offset)
    return _rest_of(blocks, sign, is_confirmed=by_emg == sign, is_sure=bool(sure))


class _Blocks:
    """The track's level and slope in each quarter second that is known, with the EMG's size."""

    def __init__(
        self, values: Floats, known: Ints, length: int, fs_hz: float, activity: Floats
    ) -> None:
        starts = np.linspace(0, known.size - length, known.size // length).round().astype(int)
        samples = known[starts[:, None] + np.arange(length)]
        blocks, lags_s = values[samples], (np.arange(length) - (length - 1) / 2) / fs_hz
        self.times_s, self.levels = samples.mean(axis=1) / fs_hz, blocks.mean(axis=1)
        slopes = blocks @ lags_s / (lags_s @ lags_s)
        self.noise = float(robust_sd(blocks - self.levels[:, None] - slopes[:, None] * lags_s))
        self.span, self.error = float(np.ptp(self.levels)), self.noise / np.sqrt(length)
        slope_error = self.noise / np.sqrt(lags_s @ lags_s)
        steepest = _MOST_REST_SLOPE_SHARE_PER_S * self.span
        self.is_flat = np.abs(slopes) <= steepest + 2 * slope_error
        if 2 * slope_error > steepest:
            # Noise hides a ramp within a block, but not from one block to the next.
            steps = np.pad(np.abs(np.diff(self.levels)), 1, constant_values=np.inf)
            most = max(steepest * _BLOCK_S, 2 * np.sqrt(2) * self.error)
            self.is_flat &= np.minimum(steps[1:], steps[:-1]) <= most
        self.ends = self.levels[[0, -1]] + slopes[[0, -1]] * lags_s[[0, -1]]
        places = np.minimum(self.times_s // _BLOCK_S, activity.size).astype(int)
        self.emg = np.append(activity, np.nan)[places]


def _without_rest(levels: Floats, offset: float | None) -> Rest:
    none, sign = np.empty(0), _sign_beside(levels, offset)
    return Rest(sign, float(np.median(levels)), none, none, 0.0, np.full(2, np.nan), False)


def _rest_of(blocks: _Blocks, sign: int, is_confirmed: bool, is_sure: bool) -> Rest:
    """The rests of a track of this sign. Where the EMG has confirmed that, it shows them too."""
    heights = sign * blocks.levels - (sign * blocks.levels).min()
    if is_confirmed:
        is_low = heights < _MOST_DRIFT_SHARE * blocks.span
        quietest = np.nanmin(blocks.emg[is_low], initial=np.inf)
        is_low &= ~(blocks.emg > _MOST_EMG_OVER_QUIETEST * quietest)
    else:
        is_low = heights < _MOST_UNCONFIRMED_DRIFT_SHARE * blocks.span
    rests = [_level_part(blocks, rest) for rest in _rests(is_low & blocks.is_flat, is_confirmed)]
    is_near = is_low[[0, -1]] | (heights[[0, -1]] < _EXTREME_SHARE * blocks.span)
    return Rest(
        sign,
        float(blocks.levels[heights.argmax()]),
        np.array([blocks.times_s[rest].mean() for rest in rests]),
        np.array([blocks.levels[rest].mean() for rest in rests]),
        blocks.error,
        np.where(is_near, blocks.ends, np.nan),
        is_sure,
    )


def _level_part(blocks: _Blocks, rest: slice) -> slice:
    """A rest at an end of the track, as far inwards as it stays at that end's level."""
    levels, most = blocks.levels[rest], 2 * np.sqrt(2) * blocks.error
    if rest.start == 0:
        return slice(0, np.append(np.abs(levels - levels[0]) > most, True).argmax())
    if rest.stop == blocks.levels.size:
        count = np.append(np.abs(levels - levels[-1])[::-1] > most, True).argmax()
        return slice(rest.stop - count, rest.stop)
    return rest


def _emg_contrast(blocks: _Blocks) -> float:
    """The EMG's size where the track is highest, over that where it is lowest."""
    levels, reach, is_known = blocks.levels, _EXTREME_SHARE * blocks.span, np.isfinite(blocks.emg)
    at_low = blocks.emg[is_known & (levels <= levels.min() + reach)]
    at_high = blocks.emg[is_known & (levels >= levels.max() - reach)]
    return float(np.median(at_high) / np.median(at_low)) if at_low.size and at_high.size else 1.0


def _sign_beyond(contrast: float, least: float) -> int:
    return int(contrast > least) - int(contrast < 1 / least)


def _sign_by_shape(blocks: _Blocks) -> int:
    """Away from the extreme at both ends, if the track lies still there or is a single hill."""
    levels, ends = blocks.levels, blocks.levels[[0, -1]]
    is_hill = np.abs(np.diff(levels)).sum() < _MOST_WAY_OVER_RANGE * blocks.span
    if not (is_hill or blocks.is_flat[[0, -1]].all()):
        return 0
    reach = _MOST_UNCONFIRMED_DRIFT_SHARE * blocks.span
    return int(ends.max() < levels.min() + reach) - int(ends.min() > levels.max() - reach)


def _sign_from_start(blocks: _Blocks) -> int:
    """Away from the start, as trials begin at rest; 0 if an extreme is near zero."""
    is_far = np.abs(blocks.levels).min() > _MOST_UNCONFIRMED_DRIFT_SHARE * blocks.span
    return _sign_away_from(blocks.levels[0], blocks.levels) if is_far else 0


def _sign_beside(levels: Floats, offset: float | None) -> int:
    return -1 if levels.mean() < (offset or 0) else 1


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

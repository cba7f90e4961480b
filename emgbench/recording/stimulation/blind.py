"""Where an amplifier shows nothing after a stimulus: it is at its limit, or it is blanked."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats, Ints

# A wave's peak stays within this share of the range from the extreme for under half a millisecond.
_LIMIT_WITHIN_SHARE = 0.003
_SHORTEST_STUCK_S = 0.001
# An amplifier reaches its limit, or is switched off, within this time of the stimulus.
_LATEST_START_S = 0.002
# Blanking must end before the M-wave does, whereas saturation lasts as long as it likes.
_LONGEST_BLANKING_S, _LONGEST_BLIND_S = 0.012, 0.05
# In a series of rising intensity only the strong stimuli saturate.
_BLIND_QUANTILE = 0.7
_MOST_SWEEPS = 100


@dataclass(frozen=True, eq=False)
class Blindness:
    """For each channel: how many `samples` after a stimulus are lost, and whether to saturation."""

    samples: Ints
    is_saturated: Bools


def blindness_after(
    samples_uv: Floats, stimuli: Ints, fs_hz: float, are_timed: bool = True
) -> Blindness:
    """From unfiltered channels × samples, and one or more stimuli or samples before them."""
    stimuli = stimuli[:: 1 + stimuli.size // _MOST_SWEEPS]
    latest = round((_LATEST_START_S if are_timed else _LONGEST_BLANKING_S) * fs_hz)
    windows = stimuli[:, None] + np.arange(round(_LONGEST_BLIND_S * fs_hz) + latest + 2)
    at_limit, is_frozen = stuck_in(samples_uv, windows, fs_hz)
    lost = []
    for is_stuck in (at_limit, at_limit | is_frozen):
        begun = np.logical_or.accumulate(is_stuck, axis=-1)
        has_ended = begun & ~is_stuck & (np.arange(windows.shape[1]) > latest)
        has_ended[..., -1] = True
        before_end = is_stuck & ~np.logical_or.accumulate(has_ended, axis=-1)
        ends = windows.shape[1] - before_end[..., ::-1].argmax(axis=-1)
        ends = np.where(begun[..., latest], ends, 0)
        lost.append(np.quantile(ends, _BLIND_QUANTILE, axis=1, method="higher"))
    return Blindness(lost[1], (lost[0] > 0) & (2 * lost[0] > lost[1]))


def blanking_before(samples_uv: Floats, onsets: Ints, fs_hz: float) -> int:
    """For how many samples the amplifier was blanked before these artefacts could show."""
    longest = round(_LONGEST_BLANKING_S * fs_hz)
    windows = onsets[:: 1 + onsets.size // _MOST_SWEEPS, None] - 1 - np.arange(longest)
    values = samples_uv.take(windows, axis=1, mode="clip")
    # The first of equal values is the last that was recorded. Endless silence gives none.
    held = int(np.median((values != values[..., :1]).argmax(axis=-1))) - 1
    return held if held >= max(2, round(_SHORTEST_STUCK_S * fs_hz)) else 0


def stuck_in(samples_uv: Floats, windows: Ints, fs_hz: float) -> tuple[Bools, Bools]:
    """Channels × windows × samples: where a channel stays at its limit, and where at any value."""
    high, low = (each.reduce(samples_uv, axis=1)[:, None, None] for each in (np.fmax, np.fmin))
    values, count = samples_uv.take(windows, axis=1, mode="clip"), round(_SHORTEST_STUCK_S * fs_hz)
    with np.errstate(invalid="ignore"):
        at_limit = np.minimum(high - values, values - low) < _LIMIT_WITHIN_SHARE * (high - low)
    # A signal that is silent between waves of one sign rests at an extreme too.
    at_limit &= values != 0
    is_same = np.zeros_like(at_limit)
    is_same[..., 1:] = values[..., 1:] == values[..., :-1]
    is_frozen = _lasting(is_same, max(count, 2))
    is_frozen[..., :-1] |= is_frozen[..., 1:]
    return _lasting(at_limit, max(count, 2) + 1), is_frozen


def _lasting(flags: Bools, count: int) -> Bools:
    """The flags that stand in a row of at least `count`, along the last axis."""
    from scipy.ndimage import binary_opening

    return binary_opening(flags, np.ones((1, 1, count), bool))

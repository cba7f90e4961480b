"""Brief artefacts, narrowed down from the blocks that they stand out in to their own samples."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.detection.levels import Blocks, Levels, quantile, running
from emgbench.recording.detection.neighbours import LASTING_BLOCKS
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, runs_of

# Tuned so that no sound recording at hand, real or simulated, raises an alarm.
_USUAL_POWER_QUANTILE = 0.9
_LEAST_RISE_ON_ALL = 3.0
_LEAST_RISE_ON_ONE = 10.0
_PEAK_OVER_MEDIAN = 7.0
_EDGE_OVER_MEDIAN = 5.0
_EDGE_SHARE_OF_PEAK = 0.02
_LEAST_SHARE_OF_PEAK = 0.25
_JOINED_WITHIN_S = 0.015
_RESPONSE_S = 0.04
_MARGIN_S = 0.001
_MARGIN_SHARE = 0.15
_LEAST_STEP_SHARE_OF_RANGE = 0.7
_MOST_RESIDUAL_RISE = 3.0
_NEGLIGIBLE_RESIDUAL_SHARE = 0.002


def spikes_beside_neighbours(
    levels: Levels, flags: Bools, known: dict[int, Ints]
) -> dict[int, Ints]:
    """By channel, the samples in which it departs from its nearest sound neighbours."""
    blocks, found = levels.blocks, {}
    for place in np.flatnonzero(flags.any(axis=1)):
        channel, spans = int(levels.channels[place]), []
        for run in runs_of(flags[place]):
            start, stop = _with_context(blocks, run)
            is_unfit = flags[:, slice(*run)] | np.isnan(levels.power[:, slice(*run)])
            sound = np.flatnonzero(~is_unfit.any(axis=1))
            nearest = levels.channels[sound[np.argsort(np.abs(sound - place))[:2]]].tolist()
            damage = np.concatenate([known[c] for c in (channel, *nearest)])
            own, *others = (blocks.changes(c, damage, start, stop) for c in (channel, *nearest))
            departure = np.abs(own - np.mean(others, axis=0) if others else own)
            own_spans = _extents(blocks, departure, start, run)
            spans.append(own_spans if len(own_spans) else blocks.samples(run[None]))
        found[channel] = np.concatenate(spans)
    return found


def spikes_on_all(levels: Levels, places: Ints, known: dict[int, Ints]) -> Ints:
    """Rare events on most channels that do not travel, unlike a twitch or an M-wave.

    `places` are a few rows of the levels, spread over the array. An artefact that reaches the
    electrodes unequally stands out most in their differences, so these are searched too.
    """
    blocks, channels, found = levels.blocks, levels.channels[places], [NO_INTERVALS]
    neighbours = levels.channels[np.abs(places - 1)]
    for is_differential in (False, True):
        power = levels.differences() if is_differential else levels.power
        for run in _rare(quantile(power.T), _LEAST_RISE_ON_ALL):
            start, stop = _with_context(blocks, run)
            damage = merged(np.concatenate([known[c] for c in (*channels, *neighbours)]))
            rows = np.array([blocks.changes(c, damage, start, stop) for c in channels], float)
            if is_differential:
                rows -= [blocks.changes(c, damage, start, stop) for c in neighbours]
            spans = _extents(blocks, np.median(np.abs(rows), axis=0), start, run)
            inside = covers(merged(spans + np.array([0, blocks.lag])), np.arange(start, stop))
            if inside.any() and _stands_still(rows, inside):
                found.append(spans)
            elif not is_differential:
                abrupt = [[_is_abrupt(blocks, c, span, damage) for c in channels] for span in spans]
                found += [
                    span[None]
                    for span, own in zip(spans, abrupt, strict=True)
                    if np.mean(own) > 0.5
                ]
    return merged(np.concatenate(found))


def spikes_alone(levels: Levels, known: dict[int, Ints]) -> dict[int, Ints]:
    """By channel, rare events that are steeper than any potential. It needs no neighbours."""
    blocks = levels.blocks
    found: dict[int, Ints] = {}
    for channel, power in zip(levels.channels.tolist(), levels.power, strict=True):
        for run in _rare(power, _LEAST_RISE_ON_ONE):
            start, stop = _with_context(blocks, run)
            size = np.abs(blocks.changes(channel, known[channel], start, stop))
            for span in _extents(blocks, size, start, run):
                if _is_abrupt(blocks, channel, span, known[channel]):
                    found[channel] = np.vstack([found.get(channel, NO_INTERVALS), span])
    return found


def without_responses(spikes: Ints, stimuli: Ints, fs_hz: float) -> Ints:
    """What follows most stimuli is the muscle's response, however it stands out."""
    responses = merged(stimuli + np.array([0, round(_RESPONSE_S * fs_hz)]))
    follows = covers(responses, spikes[:, 0])
    return spikes[~follows] if np.count_nonzero(follows) > len(stimuli) / 3 else spikes


def _rare(power: Floats, rise: float) -> Ints:
    """Short runs of blocks that stand far above most of the recording and above those near them."""
    is_high = power > rise * quantile(power, _USUAL_POWER_QUANTILE)
    if not is_high.any():
        return NO_INTERVALS
    return runs_of(is_high & (power > rise * running(power, 2 * LASTING_BLOCKS, 0.6)))


def _with_context(blocks: Blocks, run: Ints) -> Ints:
    return blocks.samples((run + (run[1] - run[0] + 1) * np.array([-1, 1])).clip(0))


def _extents(blocks: Blocks, size: Floats, start: int, run: Ints) -> Ints:
    """Where the size of the changes, given from `start` on, stands out in a run of blocks."""
    fs_hz, (first, last) = blocks.recording.fs_hz, blocks.samples(run) - start
    peak = size[first:last].max()
    edge = max(_EDGE_OVER_MEDIAN * np.median(size), _EDGE_SHARE_OF_PEAK * peak)
    spans = merged(runs_of(size > edge), round(_JOINED_WITHIN_S * fs_hz))
    least = max(_LEAST_SHARE_OF_PEAK * peak, _PEAK_OVER_MEDIAN * np.median(size))
    spans = spans[[size[a:b].max() >= least and a < last and b > first for a, b in spans]]
    # A change outlasts the sample that caused it by the lag.
    spans[:, 1] = np.maximum(spans[:, 1] - blocks.lag, spans[:, 0] + 1)
    # A long artefact begins and ends gently, and below the threshold.
    margins = np.maximum(_MARGIN_SHARE * np.diff(spans), max(1, _MARGIN_S * fs_hz)).round()
    spans += start + margins.astype(int) * np.array([-1, 1])
    return spans.clip(0, blocks.recording.sample_count)


def _is_abrupt(blocks: Blocks, channel: int, span: Ints, known: Ints) -> bool:
    """Whether the signal covers most of its range within one sample."""
    values = blocks.recording.samples_uv[channel, slice(*span)]
    is_sound = ~covers(known, np.arange(*span))
    steps = np.abs(np.diff(values))[is_sound[1:] & is_sound[:-1]]
    return steps.size > 0 and bool(
        steps.max() > _LEAST_STEP_SHARE_OF_RANGE * np.ptp(values[is_sound])
    )


def _stands_still(rows: Floats, inside: Bools) -> bool:
    """Whether one waveform, scaled for each channel, leaves no more than there is around it."""
    event = rows[:, inside]
    if inside.all() or not np.isfinite(rows).all():
        return False
    pattern = np.linalg.eigh(event @ event.T)[1][:, -1]
    left = ((rows - np.outer(pattern, pattern @ rows)) ** 2).sum(axis=0)
    allowed = _MOST_RESIDUAL_RISE * left[~inside].mean()
    return bool(
        left[inside].mean() < max(allowed, _NEGLIGIBLE_RESIDUAL_SHARE * (event**2).sum(0).mean())
    )

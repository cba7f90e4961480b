"""Keeps time where a recording pauses or loses samples, by filling the gaps with NaN."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.signals.alignment import TimedTrack, with_all_placed
from emgbench.formats.signals.candidates import Choice, extent, offering
from emgbench.formats.source import Candidate, Gap, Source
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack
from emgbench.recording.stretch import Stretch
from emgbench.recording.units import MotorUnit

PAUSE, LOST = "pause", "samples lost"
MOST_FILLED_VALUES = 100_000_000
"""400 MB of NaN, or as much as the samples take. Longer pauses divide a recording instead."""
_SHORTEST_PAUSE_S = 1.0  # only words a gap: an operator needs about this long to stop and start


def with_time_kept(source: Source, variable: str | None) -> Source:
    """The source with all its signals on one even clock, and NaN and `damage` for its `gaps`."""
    return with_all_placed(_with_gaps_filled(source, variable))


def _with_gaps_filled(source: Source, variable: str | None) -> Source:
    """Of several stretches, one is chosen."""
    length = source.samples.shape[1]
    gaps = sorted(
        (gap for gap in source.gaps if 0 < gap.sample < length and gap.count != 0),
        key=lambda gap: gap.sample,
    )
    if not gaps:
        return source
    signals = len(source.samples) + len(source.aux)
    breaks = _breaks(gaps, max(MOST_FILLED_VALUES // signals, length))
    edges = [0, *sorted({gap.sample for gap in breaks}), length]
    lengths = np.diff(edges).tolist()
    wanted = Choice.of(variable).stretch
    place = lengths.index(max(lengths)) if wanted is None else wanted - 1
    if not 0 <= place < len(lengths):
        raise InputError(f"{source.name} has {len(lengths)} stretches, so no stretch-{wanted}.")
    start, stop = edges[place : place + 2]
    own = [replace(gap, sample=gap.sample - start) for gap in gaps if start < gap.sample < stop]
    kept = _filled(source, start, stop, own)
    if source.fs_hz:
        passed = int(moved(np.array(start), gaps))
        kept = replace(kept, start_s=source.start_s + passed / source.fs_hz)
    if not breaks:
        return kept
    prefix = f"{source.chosen}/" if source.chosen else ""
    stretches = [
        Candidate(f"{prefix}stretch-{n}", extent(len(source.samples), count, source.fs_hz))
        for n, count in enumerate(lengths, 1)
    ]
    others = [each for each in source.candidates if each.name != source.chosen]
    why = "starts afresh" if breaks[0].count is None else "pauses too long to keep the gap"
    note = f"By {breaks[0].evidence}, the recording {why}, so its stretches are read one by one."
    kept = replace(kept, candidates=(), notes=(*kept.notes, Note("separate-stretches", note)))
    return offering(kept, [*stretches, *others], place)


def moved(samples: Ints, gaps: Sequence[Gap]) -> Ints:
    """Where stored samples stand once the gaps are filled."""
    shifts = np.cumsum([0, *(gap.count or 0 for gap in gaps)])
    return samples + shifts[np.searchsorted([gap.sample for gap in gaps], samples, "right")]


def moved_unit(unit: MotorUnit, gaps: Sequence[Gap], start: int, stop: int) -> MotorUnit:
    """A unit's part between two stored samples, counted from the first and with the gaps filled."""
    firings = moved(unit.firings[(unit.firings >= start) & (unit.firings < stop)] - start, gaps)
    if unit.source is None:
        return replace(unit, firings=firings)
    train = np.concatenate([np.zeros(unit.source_start, np.float32), unit.source])[start:stop]
    return replace(unit, firings=firings, source=_spread(train, gaps, 1, 0), source_start=0)


def _breaks(gaps: list[Gap], most_samples: int) -> list[Gap]:
    """The restarts, and as many of the longest gaps as it takes for the rest to fit."""
    breaks, total = [gap for gap in gaps if gap.count is None], 0
    for gap in sorted(gaps, key=lambda gap: gap.count or 0):
        total += gap.count or 0
        if total > most_samples:
            breaks.append(gap)
    return breaks


def _filled(source: Source, start: int, stop: int, gaps: list[Gap]) -> Source:
    fs_hz, counts = source.fs_hz, [gap.count or 0 for gap in gaps]

    def track(aux: AuxTrack) -> AuxTrack:
        if isinstance(aux, TimedTrack):
            return aux
        ratio = aux.fs_hz / fs_hz if fs_hz and aux.fs_hz else 1
        values = aux.values[round(start * ratio) : round(stop * ratio)]
        return replace(aux, values=_spread(values, gaps, ratio, np.nan))

    events = [event for event in source.events if start <= event.sample < stop]
    places = moved(np.array([event.sample - start for event in events], int), gaps).tolist()
    ends = (np.cumsum(counts, dtype=int) + [gap.sample for gap in gaps]).tolist()
    damage = [
        Stretch(end - count, end, PAUSE if fs_hz and count >= _SHORTEST_PAUSE_S * fs_hz else LOST)
        for end, count in zip(ends, counts, strict=True)
    ]
    return replace(
        source,
        samples=_spread(source.samples[:, start:stop], gaps, 1, np.nan),
        aux=tuple(map(track, source.aux)),
        arrays=tuple(
            replace(array, units=tuple(moved_unit(unit, gaps, start, stop) for unit in array.units))
            for array in source.arrays
        ),
        events=tuple(replace(e, sample=n) for e, n in zip(events, places, strict=True)),
        damage=(*source.damage, *damage),
        notes=(*source.notes, *([_note(gaps, fs_hz)] if gaps else [])),
        gaps=(),
    )


def _spread(values: Floats, gaps: Sequence[Gap], ratio: float, filling: float) -> Floats:
    """Along the last axis, for a signal at `ratio` times the rate at which the gaps count."""
    held = values.shape[-1]
    starts = [0, *(min(round(gap.sample * ratio), held) for gap in gaps)]
    shifts = np.round(np.cumsum([0, *(gap.count or 0 for gap in gaps)]) * ratio).astype(int)
    spread = np.full((*values.shape[:-1], held + shifts[-1]), filling, np.float32)
    for start, stop, shift in zip(starts, [*starts[1:], held], shifts, strict=True):
        spread[..., start + shift : stop + shift] = values[..., start:stop]
    return spread


def _note(gaps: list[Gap], fs_hz: float | None) -> str:
    def amount(count: int) -> str:
        samples = "1 sample" if count == 1 else f"{count} samples"
        if not fs_hz:
            return samples
        seconds = count / fs_hz
        return f"{1000 * seconds:.4g} ms ({samples})" if seconds < 10 else f"{seconds:.6g} s"

    first = gaps[0]
    where = f"{first.sample / fs_hz:.3f} s" if fs_hz else f"sample {first.sample}"
    note = f"By {first.evidence}, {amount(first.count or 0)} were lost or paused at {where}"
    if len(gaps) > 1:
        note += f", and {amount(sum(gap.count or 0 for gap in gaps))} in all {len(gaps)} gaps"
    return Note("gaps", f"{note}; time keeps the gap.")

"""Brings signals that each have their own start and pauses onto the EMG's clock.

A reader states when each run of a signal's samples began, and the times of its markers. The EMG's
channels are aligned first. All else is placed once loading has given the EMG its gaps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.formats.source import Gap, Source, event_at
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack

Run = tuple[float, int]
"""Evenly sampled values: the time of the first in seconds on the file's clock, and their count."""

# In samples. A thousandth of one moves the CV of 4 m/s over 5 mm at 2 kHz by 0.04%.
_NEGLIGIBLE_SHIFT = 1e-3
_SPLINE_ORDER = 5  # the highest that SciPy has, which is the truest near the Nyquist frequency


@dataclass(frozen=True, eq=False)
class TimedTrack(AuxTrack):
    """A track whose `values` still lie end to end, as its `runs` count them."""

    runs: tuple[Run, ...] = field(kw_only=True)


def joined_runs(starts_s: Iterable[float], counts: Iterable[int], fs_hz: float) -> tuple[Run, ...]:
    """A signal's runs from its blocks. One that follows on within half a sample joins the last."""
    runs: list[Run] = []
    for start_s, count in zip(starts_s, counts, strict=True):
        if runs and abs((start_s - runs[-1][0]) * fs_hz - runs[-1][1]) < 0.5:
            runs[-1] = (runs[-1][0], runs[-1][1] + int(count))
        elif count:
            runs.append((float(start_s), int(count)))
    return tuple(runs)


def runs_between(start_s: float, gaps: Sequence[Gap], count: int, fs_hz: float) -> tuple[Run, ...]:
    """The runs of `count` stored samples with these gaps among them."""
    firsts = np.array([0, *(gap.sample for gap in gaps)]).clip(0, count)
    missed = np.cumsum([0, *(gap.count or 0 for gap in gaps)])
    return joined_runs(start_s + (firsts + missed) / fs_hz, np.diff([*firsts, count]), fs_hz)


class Timeline:
    """The runs in which any channel of the EMG was sampled. They are stored end to end."""

    def __init__(self, channels: Sequence[Sequence[Run]], fs_hz: float) -> None:
        self.fs_hz, self._channels = fs_hz, channels
        runs: list[Run] = []
        for start_s, count in sorted(run for own in channels for run in own):
            if runs and (first := self._whole(start_s - runs[-1][0])) <= runs[-1][1]:
                runs[-1] = (runs[-1][0], max(runs[-1][1], first + count))
            else:
                runs.append((start_s, count))
        self._starts_s, self._counts = map(np.array, zip(*runs, strict=True))
        self._firsts = np.cumsum(self._counts) - self._counts

    @property
    def start_s(self) -> float:
        return float(self._starts_s[0])

    @property
    def gaps(self) -> tuple[Gap, ...]:
        # Each run is rounded against the first, so that the errors of many pauses do not add up.
        places = np.round((self._starts_s - self.start_s) * self.fs_hz).astype(int)
        missing = np.diff(places - self._firsts).tolist()
        return tuple(
            Gap(first, count, "the times of its blocks")
            for first, count in zip(self._firsts[1:].tolist(), missing, strict=True)
            if count > 0
        )

    def aligned(self, values: Floats, runs: Sequence[Run]) -> Floats:
        """One channel at the common instants, with NaN where it alone was not sampled."""
        aligned = np.full(self._counts.sum(), np.nan, np.float32)
        for run, own in zip(runs, _split(values, runs), strict=True):
            first, delay = self._place(run)
            aligned[first : first + own.size] = _delayed(own, delay)
        return aligned

    def notes(self) -> list[Note]:
        delay = max(self._place(run)[1] for own in self._channels for run in own)
        if delay <= _NEGLIGIBLE_SHIFT:
            return []
        sentence = (
            f"The channels were sampled in turn, up to {1e6 * delay / self.fs_hz:.0f} µs apart, "
            "and were shifted to the same instants."
        )
        return [Note("stagger-removed", sentence)]

    def _place(self, run: Run) -> tuple[int, float]:
        """The stored sample at which a run begins, and by what part of a sample it is later."""
        within = int(np.searchsorted(self._starts_s, run[0], "right")) - 1
        late_s = run[0] - self._starts_s[within]
        first = self._whole(late_s)
        return int(self._firsts[within]) + first, late_s * self.fs_hz - first

    def _whole(self, duration_s: float) -> int:
        return int(duration_s * self.fs_hz + _NEGLIGIBLE_SHIFT)


def stored_samples(source: Source, times_s: Floats) -> Ints:
    """The stored samples at these times on the file's clock, but for those that were not kept."""
    samples = np.round((times_s - source.start_s) * (source.fs_hz or 0)).astype(np.int64)
    firsts = np.array([0, *(gap.sample for gap in source.gaps)])
    missed = np.cumsum([0, *(gap.count or 0 for gap in source.gaps)])
    run = (np.searchsorted(firsts + missed, samples, "right") - 1).clip(0)
    stored = samples - missed[run]
    return stored[(stored >= 0) & (stored < np.append(firsts[1:], source.samples.shape[1])[run])]


def with_all_placed(source: Source) -> Source:
    """The source with its timed tracks and its marks on the clock of its EMG, which has no gaps."""
    if not source.fs_hz:
        return source
    length, notes = source.samples.shape[1], list(source.notes)
    aux = list(source.aux)
    for place, track in enumerate(aux):
        if isinstance(track, TimedTrack):
            aux[place] = _placed(track, source.start_s, length / source.fs_hz)
            notes += _notes_on_missing(aux[place])
    marks = (((t - source.start_s) * source.fs_hz, label) for t, label in source.marks)
    events = [*source.events, *sorted((event_at(*mark) for mark in marks), key=lambda e: e.sample)]
    inside = tuple(event for event in events if 0 <= event.sample < length)
    if outside := len(events) - len(inside):
        sentence = f"Markers before the EMG begins or after it ends are left out: {outside}."
        notes.append(Note("markers-outside", sentence))
    return replace(source, aux=tuple(aux), events=inside, marks=(), notes=tuple(notes))


def _placed(track: TimedTrack, start_s: float, duration_s: float) -> AuxTrack:
    """To the nearest of its samples, so that its values stay as they were recorded."""
    values = np.full(max(round(duration_s * track.fs_hz), 1), np.nan, np.float32)
    for (run_s, _), own in zip(track.runs, _split(track.values, track.runs), strict=True):
        first = round((run_s - start_s) * track.fs_hz)
        kept = own[max(-first, 0) : max(values.size - first, 0)]
        values[max(first, 0) :][: kept.size] = kept
    # A slower signal's turn may come just after the EMG's first sample, or before its last.
    for end, inner in ((0, 1), (-1, -2)):
        if values.size > 1 and np.isnan(values[end]):
            values[end] = values[inner]
    plain = AuxTrack(**{each.name: getattr(track, each.name) for each in fields(AuxTrack)})
    return replace(plain, values=values)


def _notes_on_missing(track: AuxTrack) -> list[Note]:
    missing = np.flatnonzero(np.isnan(track.values))
    if not missing.size:
        return []
    first_s, last_s = missing[0] / track.fs_hz, (missing[-1] + 1) / track.fs_hz
    sentence = (
        f"The track '{track.name}' was not recorded for {missing.size / track.fs_hz:.3g} s "
        f"between {first_s:.2f} and {last_s:.2f} s."
    )
    return [Note("track-incomplete", sentence)]


def _split(values: Floats, runs: Sequence[Run]) -> list[Floats]:
    return np.split(values, np.cumsum([count for _, count in runs]))[:-1]


def _delayed(values: Floats, delay: float) -> Floats:
    """By a part of a sample. Left as it is, the stagger between channels would bias CV."""
    if delay <= _NEGLIGIBLE_SHIFT:
        return values
    from scipy.ndimage import shift

    moved = shift(np.nan_to_num(values), delay, order=_SPLINE_ORDER, mode="nearest")
    return np.where(np.isnan(values), np.nan, moved)

"""From a file's labelled signals to a source: which are EMG, and which lie beside it.

Every format with labelled or anonymous signals comes through here. Names decide first. Among the
voltages that remain, the values decide; one that is then set aside keeps its channel number, so
that the user can overrule the judgement.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.layouts.label_layout import named_grids, numbered_line
from emgbench.formats.limits import check_channels, check_size
from emgbench.formats.options import MICROVOLTS_PER, voltage_unit
from emgbench.formats.signals.alignment import Run, TimedTrack, Timeline
from emgbench.formats.signals.candidates import Choice, offering, some_of
from emgbench.formats.signals.clock import RATE_TOLERANCE, Timing, counter_gaps, timing_of
from emgbench.formats.signals.content import (
    Content,
    clock_in,
    is_array,
    may_count,
    strangers_in,
    unrelated_to,
)
from emgbench.formats.signals.names import (
    Kind,
    family_of,
    kind_named,
    may_be_voltage,
    scalp_sites,
    strangers_among,
)
from emgbench.formats.source import Array, Candidate, Source, line_of
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack

_SEEMS = {
    "time": "time, by its values",
    "counter": "a counter, by its values",
    "trigger": "a trigger, by its values",
    "slow": "force or another slow signal, by its values",
}
_MOST_NAMED = 6  # keeps a note to a line or two
_SHORTEST_SERIES = 4  # the fewest electrodes that give a CV from double differentials
_IDLE_SHARE_OF_RANGE = 1 / 20  # of the force in use; an input that is not holds only noise


@dataclass(frozen=True, eq=False)
class Track:
    """`values` may be a function, so that one channel at a time is converted.

    `declared` is what the format itself says that the signal is, which settles the matter.
    `runs` are given, for all tracks, where each signal has its own start and pauses.
    """

    label: str
    unit: str
    fs_hz: float | None
    values: Floats | Callable[[], Floats]
    declared: Kind | None = None
    runs: tuple[Run, ...] | None = None

    def read(self) -> Floats:
        return self.values() if callable(self.values) else self.values

    @cached_property
    def kind(self) -> Kind:
        if self.declared:
            return self.declared
        named = kind_named(self.label, self.unit)
        return "unnamed" if named == "counter" and not may_count(self.read()) else named

    @property
    def may_be_emg(self) -> bool:
        if self.declared:
            return self.declared == "emg"
        return self.kind in ("emg", "unnamed", "electrode") and may_be_voltage(self.unit)

    def as_aux(self) -> AuxTrack:
        """A rate of 0 stands for that of the EMG, where the file states none."""
        values = np.array(self.read(), np.float32)
        facts = (self.label, self.unit, self.fs_hz or 0.0, values, self.kind == "force")
        return AuxTrack(*facts) if self.runs is None else TimedTrack(*facts, runs=self.runs)


def beside_emg(track: Track) -> Track:
    """A track that the format sets apart from the EMG. Its name may still tell what it is."""
    return replace(track, declared="other") if track.may_be_emg or track.kind == "input" else track


def emg_tracks(name: str, tracks: Sequence[Track], variable: str | None = None) -> list[Track]:
    """The tracks that become the source's channels: at the rate that is asked for, or the usual."""
    groups, wanted_hz = _by_rate(name, tracks), Choice.of(variable).fs_hz
    if wanted_hz is None or list(groups) == [None]:
        return next(iter(groups.values()))
    nearest = min(groups, key=lambda rate: abs((rate or 0) - wanted_hz))
    if abs((nearest or 0) - wanted_hz) > 1:
        rates = ", ".join(f"{rate:g}" for rate in groups if rate)
        raise InputError(f"{name} has no EMG at {wanted_hz:g} Hz, only at {rates} Hz.")
    return groups[nearest]


def source_from(
    name: str,
    tracks: Sequence[Track],
    variable: str | None = None,
    *,
    notes: Sequence[str] = (),
    montage: str = "monopolar",
    timing: Timing | None = None,
    matrix: Floats | None = None,
) -> Source:
    """The EMG as arrays, and everything else as auxiliary tracks.

    `timing` is given by a reader that has read the clock itself. `matrix` holds the first tracks
    as its rows, and saves a copy.
    """
    emg = emg_tracks(name, tracks, variable)
    others, start_s = [track for track in tracks if track not in emg], 0.0
    if any(track.runs for track in emg):
        timeline = Timeline([track.runs or () for track in emg], emg[0].fs_hz or 1.0)
        emg = [replace(t, values=partial(_aligned, t, timeline), runs=None) for t in emg]
        timing, start_s = Timing(timeline.fs_hz, timeline.gaps), timeline.start_s
        notes, matrix = [*notes, *timeline.notes()], None
    samples, unit, looks = _stacked(name, emg, tracks, matrix)
    timing, looks = _timed(emg, others, looks, samples.shape[1], timing)
    fs_hz = timing.fs_hz
    arrays, aside, looks = _electrodes(name, emg, samples, fs_hz, looks)
    aux = [track.as_aux() for track in others if track.kind != "time"]
    slow = [n for n, look in looks.items() if look == "slow"]
    is_force = len(slow) == 1 and not any(track.is_force for track in aux)
    aux += [
        replace(emg[n].as_aux(), is_force=is_force and n in slow)
        for n in sorted(aside)
        if looks.get(n) != "time"
    ]
    source = Source(
        name,
        samples,
        fs_hz,
        unit,
        tuple(replace(array, montage=montage) for array in arrays),
        with_moving_force(
            [replace(t, fs_hz=fs_hz or 0.0) if t.fs_hz in (0, emg[0].fs_hz) else t for t in aux]
        ),
        (*notes, *filter(None, [timing.note, _doubt(emg)]), *_notes(emg, aside)),
        questions=tuple(filter(None, [timing.question, _doubt(emg)])),
        set_aside=aside,
        gaps=timing.gaps,
        start_s=start_s,
    )
    groups = _by_rate(name, tracks)
    rates = [
        Candidate(f"{rate or 0:g}Hz", _some([track.label for track in group]))
        for rate, group in groups.items()
    ]
    return offering(source, rates, list(groups).index(emg[0].fs_hz))


def _aligned(track: Track, timeline: Timeline) -> Floats:
    return timeline.aligned(track.read(), track.runs or ())


def with_moving_force(aux: Sequence[AuxTrack]) -> tuple[AuxTrack, ...]:
    """Of several forces, one that stays flat was not in use, and is not the recording's force."""

    def moves(track: AuxTrack) -> bool:
        values = track.values[np.isfinite(track.values)]
        return values.size > 0 and bool(np.ptp(values) > 0)

    spans = {
        track: float(np.ptp(np.nanpercentile(track.values, [1, 99]))) if moves(track) else 0.0
        for track in aux
        if track.is_force and sum(each.is_force for each in aux) > 1
    }

    def is_idle(track: AuxTrack) -> bool:
        peers = [span for other, span in spans.items() if other.unit == track.unit]
        return any(spans.values()) and spans[track] <= _IDLE_SHARE_OF_RANGE * max(peers)

    return tuple(replace(t, is_force=False) if t in spans and is_idle(t) else t for t in aux)


def _by_rate(name: str, tracks: Sequence[Track]) -> dict[float | None, list[Track]]:
    """The tracks that may be EMG at each rate, the likeliest rate first."""
    candidates = (
        [track for track in tracks if track.may_be_emg]
        # Some amplifiers name their unit in ways of their own, such as "counts", or all inputs AUX.
        or [t for t in tracks if not t.declared and t.kind in ("emg", "unnamed", "input")]
    )
    if not candidates:
        only = f", only {_some([track.label for track in tracks])}" if tracks else ""
        raise InputError(f"{name} holds no EMG channels{only}.")
    groups: dict[float | None, list[Track]] = {}
    for track in candidates:
        groups.setdefault(track.fs_hz, []).append(track)

    def likelihood(rate: float | None) -> tuple[int, int, float]:
        scalp = scalp_sites([track.label for track in groups[rate]])
        kinds = Counter(track.kind for n, track in enumerate(groups[rate]) if n not in scalp)
        return kinds["emg"], kinds["unnamed"], rate or 0

    return {rate: groups[rate] for rate in sorted(groups, key=likelihood, reverse=True)}


def _stacked(
    name: str, emg: list[Track], tracks: Sequence[Track], matrix: Floats | None
) -> tuple[Floats, str | None, dict[int, Content]]:
    """The samples in µV, their usual unit in the file, and the clocks among them.

    Clocks are looked for here, as single precision would blur them.
    """
    check_channels(name, len(emg))
    length = max((len(t.values) for t in emg if not callable(t.values)), default=0)
    if not (length := length or len(emg[0].read())):
        raise InputError(f"{name} holds no samples.")
    check_size(name, (len(emg), length))
    units = [voltage_unit(track.unit) for track in emg]
    usual = Counter(filter(None, units)).most_common(1)[0][0] if any(units) else None
    scales = [MICROVOLTS_PER[unit or usual or "uV"] for unit in units]
    is_ready = False
    if matrix is not None and set(scales) == {1} and emg == [*tracks[: len(matrix)]][: len(emg)]:
        samples, is_ready = np.ascontiguousarray(matrix[: len(emg)], np.float32), True
    else:
        samples = np.empty((len(emg), length), np.float32)
    clocks: dict[int, Content] = {}
    for place, (track, scale) in enumerate(zip(emg, scales, strict=True)):
        values = track.read()[:length]
        if not is_ready:
            samples[place, : len(values)], samples[place, len(values) :] = values * scale, np.nan
        if not track.declared and track.may_be_emg and (clock := clock_in(values)):
            clocks[place] = clock
    return samples, usual, clocks


def _electrodes(
    name: str, emg: list[Track], samples: Floats, fs_hz: float | None, clocks: dict[int, Content]
) -> tuple[list[Array], dict[int, str], dict[int, Content]]:
    """The arrays; what the channels in none seem to be; and which are known by their values."""
    labels, looks = [track.label for track in emg], dict(clocks)
    is_declared = any(track.declared for track in emg)
    aside = {} if is_declared else strangers_among(labels, [track.unit for track in emg])
    line = [n for n in range(len(emg)) if n not in aside and n not in looks]
    if not line:
        raise InputError(f"{name} holds no EMG channels, only time or counters.")
    if arrays := named_grids(labels, line):
        placed = np.concatenate([array.channels for array in arrays])
        aside |= {n: "in no grid, by its name" for n in line if n not in placed}
    elif is_declared or not emg[0].may_be_emg:
        arrays = [line_of(np.array(line))]
    else:
        # Channels that are named as EMG and drift, or idle together, are bad electrodes.
        strangers = strangers_in(samples, fs_hz, line)
        is_lone_trigger = list(strangers.values()) == ["trigger"]
        looks |= {n: x for n, x in strangers.items() if is_lone_trigger or emg[n].kind != "emg"}
        line = [n for n in line if n not in looks]
        lines, apart = _series_in(emg, line, samples, fs_hz)
        aside |= dict.fromkeys(apart, "another signal, by its name and values")
        arrays = [numbered_line(labels, each, samples, fs_hz) for each in lines]
    return arrays, aside | {n: _SEEMS[look] for n, look in looks.items()}, looks


def _series_in(
    emg: list[Track], line: list[int], samples: Floats, fs_hz: float | None
) -> tuple[list[list[int]], list[int]]:
    """The arrays among these channels, and the channels that belong to none.

    What is named unlike the main numbered series, and shares no signal with it, is not its own.
    """
    by_family: dict[str, list[int]] = {}
    for channel in line:
        by_family.setdefault(family_of(emg[channel].label), []).append(channel)
    if len(by_family) < 2:
        return [line], []
    families = list(by_family.values())
    arrays = [f for f in families if len(f) >= _SHORTEST_SERIES and is_array(samples, fs_hz, f)]
    named = [family for family in families if emg[family[0]].kind == "emg"]
    if not arrays:
        # Beside single electrodes that are named as EMG, other inputs are not in use.
        idle = [c for family in families if named and family not in named for c in family]
        return [[channel for channel in line if channel not in idle]], idle
    series = max(arrays, key=lambda family: (family in named, len(family)))
    unrelated = unrelated_to(samples, fs_hz, series, [f for f in families if f is not series])
    further = [own for own in unrelated if len(own) >= _SHORTEST_SERIES]
    # One that lies within the series may be a bad electrode.
    apart = [
        c for own in unrelated if own not in further for c in own if not series[0] < c < series[-1]
    ]
    taken = {*apart, *(channel for own in further for channel in own)}
    main = [channel for channel in line if channel not in taken]

    def rank(channels: list[int]) -> tuple[bool, bool, int]:
        family = series if channels is main else channels
        is_named_array = family in named and len(family) >= _SHORTEST_SERIES
        return not is_named_array, family not in arrays, channels[0]

    return sorted([main, *further], key=rank), apart


def _timed(
    emg: list[Track],
    others: list[Track],
    clocks: dict[int, Content],
    length: int,
    given: Timing | None,
) -> tuple[Timing, dict[int, Content]]:
    """The rate and the gaps. A ramp that is not the recording's time is a slow signal."""
    stated_hz, timing, clocks = emg[0].fs_hz, given, dict(clocks)

    def alongside(kind: Kind) -> list[Floats]:
        own = (track.read() for track in others if track.kind == kind)
        return [values for values in own if len(values) == length]

    def read(times: Floats, unit: str) -> Timing:
        return timing_of(times, unit, stated_hz, lambda _: "the time stamps")

    if timing is None:
        named = (t for t in others if t.kind == "time" and len(t.read()) == length)
        timing = next((read(t.read(), t.unit) for t in named if clock_in(t.read())), None)
    for place in [n for n, clock in clocks.items() if clock == "time"]:
        own = read(emg[place].read(), "")
        known_hz = timing.fs_hz if timing else None
        if timing is None and (place == 0 or (stated_hz and not own.question)):
            timing = own
        elif own.question or (known_hz and abs((own.fs_hz or 0) / known_hz - 1) > RATE_TOLERANCE):
            clocks[place] = "slow"
    timing = timing or Timing(stated_hz)
    counters = [*alongside("counter"), *(emg[n].read() for n in clocks if clocks[n] == "counter")]
    gaps = timing.gaps or next(filter(None, map(counter_gaps, counters)), ())
    return replace(timing, gaps=gaps), clocks


def _notes(emg: list[Track], aside: dict[int, str]) -> list[Note]:
    notes = []
    for seems in dict.fromkeys(aside.values()):
        named = [
            f"{n + 1} ({emg[n].label})" if emg[n].label != f"Channel {n + 1}" else str(n + 1)
            for n in sorted(aside)
            if aside[n] == seems
        ]
        sentence = f"Left out of the array, as {seems}: channel {_some(named)} (--channels)."
        notes.append(Note("channels-set-aside", sentence))
    return notes


def _doubt(emg: list[Track]) -> str:
    if emg[0].may_be_emg:
        return ""
    signals = _some([f"{track.label} ({track.unit})".removesuffix(" ()") for track in emg])
    return Note("no-emg-by-name", f"By their names and units its signals are no EMG: {signals}.")


def _some(labels: Sequence[str]) -> str:
    return some_of(labels, _MOST_NAMED)

"""Plain matrices and vectors from MATLAB, HDF5 and NumPy, in either orientation."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.containers.variable_tree import Variable, VariableTree
from emgbench.formats.containers.variables import Unread
from emgbench.formats.firings import marked_units
from emgbench.formats.limits import MOST_CHANNELS, check_channels
from emgbench.formats.signals.candidates import (
    Choice,
    choose,
    extent,
    name_parts,
    offering,
    some_of,
)
from emgbench.formats.signals.content import look_of
from emgbench.formats.signals.names import Kind, family_of, kind_named, label_and_unit, words_of
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Array, Candidate, Source, firings_alone
from emgbench.reasons import Note
from emgbench.recording.units import MotorUnit

_TRIAL = re.compile(
    r"\b(trials?|reps?|runs?|\w*blocks?|sessions?|subjects?|segments?|epochs?|sweeps?|takes?"
    r"|tests?|contractions?|conditions?|recordings?)\b"
)
_FIRINGS = re.compile(r"firing|spike|discharge|pulse|\bmus?\b|train")
_KIND_BY_LOOK: dict[str, Kind] = {"time": "time", "counter": "counter", "trigger": "trigger"}
_MOST_TRACKS_OF_A_VARIABLE = 32  # more rows are pulse trains or features, not inputs
_MOST_SLOW_TRACKS = 6  # a force plate's three forces and three moments
_MOST_DESCRIBED = 50  # the search for each one's rate grows with the count of variables
_MOST_NAMED = 12  # keeps a note to a few lines


@dataclass(frozen=True, eq=False)
class _Signal:
    """A variable as channels × samples. Its longest side is time."""

    variable: Variable

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of the electrodes: one number, or rows and columns."""
        return self._time_last.shape[:-1]

    @cached_property
    def rows(self) -> Floats:
        values = self._time_last
        return values.swapaxes(0, 1).reshape(-1, values.shape[-1]) if values.ndim == 3 else values

    @cached_property
    def _time_last(self) -> Floats:
        values = np.atleast_2d(self.variable.value.squeeze())
        values = values.view(np.uint8) if values.dtype == bool else values
        return np.moveaxis(values, values.ndim - 1 - int(np.argmax(values.shape[::-1])), -1)

    @cached_property
    def look(self) -> str | None:
        """What nearly all of its rows look like, if that is not EMG."""
        places = np.unique(np.linspace(0, len(self.rows) - 1, 5).astype(int))
        looks = [look_of(self.rows[place], None) for place in places]
        return looks[0] if all(looks) else None

    @cached_property
    def kind(self) -> Kind:
        """The innermost telling name decides. The values may overrule it: `mvc1` can be EMG."""
        kinds = (kind_named(re.sub(r"\(\d+\)", "", part)) for part in self.variable.path[::-1])
        named: Kind = next((kind for kind in kinds if kind != "unnamed"), kind_named(""))
        if named in ("time", "counter") and self.look not in ("time", "counter"):
            return "unnamed"
        if named in ("force", "trigger", "input") and len(self.rows) > 3 and not self.look:
            return "unnamed"
        if named == "unnamed" and self.look == "slow" and len(self.rows) > _MOST_SLOW_TRACKS:
            return named  # an amplifier without a high-pass lets every electrode drift
        if named == "unnamed" and self.look:
            return _KIND_BY_LOOK.get(self.look, "other")
        return named

    @property
    def parent(self) -> tuple[str, ...]:
        return self.variable.path[:-1]

    @property
    def may_be_emg(self) -> bool:
        return self.kind in ("emg", "unnamed")


def read_matrix(name: str, variables: Mapping[str, Any], variable: str | None) -> Source:
    """The likeliest EMG, or the one named, with the other signals that belong to it.

    Vectors of one length are the channels of one recording. A matrix of three dimensions is the
    rows and columns of a grid.
    """
    tree = VariableTree(variables)
    signals = [
        _Signal(each)
        for each in tree.variables
        if each.is_numeric and each.value.size > 1 and each.value.squeeze().ndim <= 3
    ]
    unread = [f"{v.name} ({v.value.what})" for v in tree.variables if isinstance(v.value, Unread)]
    if not signals:
        advice = f"; save {some_of(unread, _MOST_NAMED)} as plain numbers" if unread else ""
        raise InputError(f"{name} holds no matrix of real numbers, channels × samples{advice}.")
    largest = max(signals, key=lambda signal: signal.variable.value.size)
    groups = _recordings(signals)
    if not groups and variable is None and (units := marked_units(largest.rows)):
        return firings_alone(
            name, next(iter(tree.rate_hz(largest.variable, 1).values), None), units
        )
    groups = groups or [[largest]]
    candidates = [_candidate(tree, group, len(groups) <= _MOST_DESCRIBED) for group in groups]
    chosen = _named(signals, variable)
    if chosen and chosen not in groups:
        groups, candidates = [*groups, chosen], [*candidates, _candidate(tree, chosen, True)]
    best = max(range(len(groups)), key=lambda place: _likelihood(groups[place]))
    place = groups.index(chosen) if chosen else choose(name, candidates, variable, best)
    offered = {signal for group in groups for signal in group}
    # What shares a struct with another recording belongs to that one.
    elsewhere = {signal.parent for signal in offered} - {(), *(s.parent for s in groups[place])}
    others = [s for s in signals if s not in offered and s.parent not in elsewhere]
    source, used = _source(name, tree, groups[place], others, variable)
    left = [s.variable for s in others if s not in used]
    if skipped := [each.name for each in left if each not in tree.used] + unread:
        note = f"Read '{candidates[place].name}' and skipped {some_of(skipped, _MOST_NAMED)}."
        source = replace(source, notes=(Note("skipped", note), *source.notes))
    if len({family_of(signal.variable.name) for signal in groups[place]}) > 1 and not chosen:
        names = some_of([signal.variable.name for signal in groups[place]], _MOST_NAMED)
        note = f"The vectors {names} are read as the channels, in that order (--variable)."
        source = replace(source, notes=(Note("channel-order", note), *source.notes))
    return offering(source, candidates, place)


def _recordings(signals: list[_Signal]) -> list[list[_Signal]]:
    """Each matrix that may be EMG, and each set of vectors that were recorded together."""
    longest = max(signal.variable.length for signal in signals)
    groups: dict[object, list[_Signal]] = {}
    for signal in signals:
        path, length = signal.variable.path, signal.variable.length
        is_short = length < min(longest, 100) or signal.rows.shape[0] > MOST_CHANNELS
        if is_short or not signal.may_be_emg:
            continue
        if len(signal.rows) > 1:
            groups[signal] = [signal]
            continue
        trials = tuple(part for part in path if _TRIAL.search(words_of(part)))
        trials = tuple(re.sub(r"(?i)ch\w*?\d+|emg_?\d+", "", part) for part in trials)
        folder = (tuple(map(family_of, path[:-1])), trials)
        # Programs that start their channels in turn give some of them one sample more.
        keys = ((folder, length + more) for more in (0, -1, 1))
        key = next((each for each in keys if each in groups), (folder, length))
        groups.setdefault(key, []).append(signal)
    return [_in_order(group) for group in groups.values()]


def _in_order(group: list[_Signal]) -> list[_Signal]:
    """A numbered series by its numbers, whatever order the file gives."""
    if len({family_of(signal.variable.name) for signal in group}) > 1:
        return group
    return sorted(group, key=lambda s: [int(w) for w in s.variable.words if w.isdecimal()])


def _named(signals: list[_Signal], variable: str | None) -> list[_Signal]:
    """The variables that are named, with commas between them; `trial.emg` is the first trial's."""
    found = []
    for wanted in (Choice.of(variable).name or "").split(","):
        forms: tuple[Callable[[str], object], ...] = (
            str,
            name_parts,
            lambda name: name.replace("(1)", ""),
        )
        same = (s for form in forms for s in signals if form(s.variable.name) == form(wanted))
        within = [s for s in signals if name_parts(s.variable.path[0]) == name_parts(wanted)]
        within = [signal for signal in within if signal.may_be_emg]
        if not (signal := next(same, within[0] if len(within) == 1 else None)):
            return []
        found.append(signal)
    return found


def _candidate(tree: VariableTree, group: list[_Signal], with_rate: bool) -> Candidate:
    names, count = [each.variable.name for each in group], sum(len(each.rows) for each in group)
    rates = tree.rate_hz(group[0].variable, len(group[0].rows)).values if with_rate else ()
    name = ",".join(names) if len(names) < 3 else f"{names[0]}..{names[-1]}"
    return Candidate(name, extent(count, group[0].variable.length, next(iter(rates), None)))


def _likelihood(group: list[_Signal]) -> float:
    """The count of samples, which a name or the values can outweigh tenfold."""
    return sum(s.rows.size * (10 if s.kind == "emg" else 0.1 if s.look else 1) for s in group)


def _source(
    name: str, tree: VariableTree, emg: list[_Signal], others: list[_Signal], variable: str | None
) -> tuple[Source, list[_Signal]]:
    first = emg[0]
    tracks, question = _emg_tracks(name, tree, emg)
    used, units = list[_Signal](), tuple[MotorUnit, ...]()
    origins = [signal for signal in emg for _ in signal.rows]
    for other in (each for each in others if _is_of_trial(each.variable, emg)):
        is_as_long = other.variable.length == first.variable.length
        may_be_firings = is_as_long and _FIRINGS.search(" ".join(other.variable.words))
        if may_be_firings and not units and (units := marked_units(other.rows)):
            used.append(other)
        elif beside := _tracks_beside(tree, other, first, tracks[0].fs_hz):
            used, tracks = [*used, other], [*tracks, *beside]
            origins += [other] * len(beside)
    source = source_from(name, _started(tree, tracks, origins), variable, matrix=first.rows)
    if not any(track.is_force for track in source.aux):
        source = _with_unnamed_force(source, used)
    arrays, spacing = source.arrays, tree.spacing_mm(first.variable)
    if len(first.shape) == 2:
        sides = f"The first two sides of '{first.variable.name}' are taken as rows and columns."
        note = Note("layout-unconfirmed", sides)
        arrays = (Array(np.arange(len(first.rows)).reshape(first.shape[::-1]).T, notes=(note,)),)
    arrays = tuple(replace(array, ied_mm=next(iter(spacing.values), None)) for array in arrays)
    questions = [question, spacing.question, *source.questions]
    return replace(
        source,
        arrays=(replace(arrays[0], units=units), *arrays[1:]),
        questions=tuple(filter(None, questions)),
    ), used


def _started(tree: VariableTree, tracks: list[Track], origins: list[_Signal]) -> list[Track]:
    """The tracks with their own starts, if their variables state different ones."""
    starts_s = {signal: tree.start_s(signal.variable) for signal in set(origins)}
    first_s = starts_s[origins[0]]
    is_rated = all(track.fs_hz for track in tracks)
    if first_s is None or set(starts_s.values()) <= {first_s, None} or not is_rated:
        return tracks
    return [
        replace(track, runs=((first_s if own_s is None else own_s, origin.variable.length),))
        for track, origin in zip(tracks, origins, strict=True)
        for own_s in [starts_s[origin]]
    ]


def _emg_tracks(name: str, tree: VariableTree, emg: list[_Signal]) -> tuple[list[Track], str]:
    """A track for each row, and the question on their rate if the file leaves one."""
    check_channels(name, sum(len(signal.rows) for signal in emg))
    tracks, question = list[Track](), ""
    for signal in emg:
        count, own = len(signal.rows), signal.variable
        rates, units = tree.rate_hz(own, count), tree.units(own, count)
        question = question or rates.question
        # Only among several vectors does a variable's name serve as a channel's label.
        labels = tree.labels(own, count) or ([own.name] if count == 1 < len(emg) else [])
        declared: Kind | None = "emg" if len(signal.shape) == 2 else None
        for n, row in enumerate(signal.rows):
            label, unit = label_and_unit(labels[n] if labels else f"Channel {len(tracks) + 1}")
            fs_hz = rates.values[n] if rates.values else None
            tracks.append(Track(label, units[n] or unit, fs_hz, row, declared))
    return tracks, question


def _is_of_trial(other: Variable, emg: list[_Signal]) -> bool:
    """`force2` and `trial(2).force` do not go with `emg1` or `trial(1).emg`."""
    shared = set.intersection(*({w for w in s.variable.words if w.isdecimal()} for s in emg))
    numbers = [word for word in other.words if word.isdecimal()]
    parent, own_parent = other.path[:-1], emg[0].variable.path[:-1]
    if parent and parent == own_parent and not re.search(r"\d", emg[0].variable.path[-1]):
        return True
    is_other_trial = parent != own_parent[: len(parent)] and _TRIAL.search(
        words_of(" ".join(parent))
    )
    return not is_other_trial and (not shared or not numbers or numbers[0] in shared)


def _tracks_beside(
    tree: VariableTree, other: _Signal, emg: _Signal, emg_hz: float | None
) -> list[Track]:
    """Another signal as tracks, if it has a rate of its own or is as long as the EMG."""
    own, count = other.variable, len(other.rows)
    is_as_long = abs(own.length / emg.variable.length - 1) < 0.01
    if other.kind in ("time", "counter"):
        is_near = own.path[:-1] == emg.variable.path[: len(own.path) - 1]
        unit = label_and_unit(own.path[-1])[1]
        clock = Track(own.name, unit, emg_hz, other.rows[0], other.kind)
        return [clock] if is_as_long and is_near else []
    rates = tree.rate_hz(own, count, is_emg=False)
    is_rated = bool(rates.values) and rates.is_own and (is_as_long or rates.values[0] != emg_hz)
    if other.may_be_emg or count > _MOST_TRACKS_OF_A_VARIABLE or not (is_rated or is_as_long):
        return []
    return [
        Track(
            f"{own.name} {n + 1}" if count > 1 else own.name,
            unit,
            rates.values[n] if is_rated else emg_hz,
            row,
            other.kind,
        )
        for n, (row, unit) in enumerate(zip(other.rows, tree.units(own, count, False), strict=True))
    ]


def _with_unnamed_force(source: Source, beside: list[_Signal]) -> Source:
    """One slow vector beside the EMG, with a name that says nothing, is taken as the force."""
    slow = [
        signal.variable.name
        for signal in beside
        if signal.look == "slow"
        and len(signal.rows) == 1
        and kind_named(signal.variable.name) in ("unnamed", "electrode", "input")
    ]
    if len(slow) != 1:
        return source
    aux = tuple(replace(track, is_force=track.name == slow[0]) for track in source.aux)
    note = Note("force-assumed", f"'{slow[0]}' is taken as the force.")
    return replace(source, aux=aux, notes=(*source.notes, note))

"""Choosing among the recordings that one file holds: trials, streams, sheets, blocks or rates.

The option `variable` names the choice. It has up to three parts, joined by slashes: what the file
calls the recording, a sampling rate, and a stretch between long pauses, as in `amp/stretch-2`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from emgbench.errors import InputError
from emgbench.formats.source import Candidate, Source
from emgbench.reasons import Note

_PARTS = re.compile(
    r"(.*?)(?:(?:^|/)(\d+(?:\.\d+)?) ?Hz)?(?:(?:^|/)stretch-(\d{1,9}))?", re.I | re.S
)
_MOST_LISTED = 8  # keeps a message to a few lines


@dataclass(frozen=True)
class Choice:
    """The parts of the option `variable`; None where it leaves the matter open."""

    name: str | None
    fs_hz: float | None
    stretch: int | None

    @classmethod
    def of(cls, variable: str | None) -> "Choice":
        match = _PARTS.fullmatch(variable or "")
        assert match
        name, rate, stretch = match.groups()
        return cls(name or None, float(rate) if rate else None, int(stretch) if stretch else None)


def extent(channels: int, samples: int, fs_hz: float | None) -> str:
    """A candidate's description."""
    length = f"{samples / fs_hz:.4g} s at {fs_hz:g} Hz" if fs_hz else f"{samples:,} samples"
    return f"{channels} channel{'' if channels == 1 else 's'}, {length}"


def choose(file_name: str, candidates: Sequence[Candidate], variable: str | None, best: int) -> int:
    """The place of the candidate that is named, or given by its number from 1; else `best`."""
    names, wanted = [each.name for each in candidates], Choice.of(variable).name
    if variable in names:
        return names.index(variable)
    if wanted is None:
        return best
    for spelled in (str, name_parts):
        if spelled(wanted) in (spellings := [spelled(name) for name in names]):
            return spellings.index(spelled(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{file_name} holds no '{wanted}'; it holds {listed(candidates)}.")


def numbered_otherwise(source: Source, variable: str | None) -> str | None:
    """The candidate that a number means, if it is not the one in hand.

    A reader counts what the file names, but the whole list also holds rates and stretches.
    """
    names = [each.name for each in source.candidates]
    if not (variable and variable.isdecimal() and names) or variable == source.chosen.split("/")[0]:
        return None
    if not 1 <= int(variable) <= len(names):
        raise InputError(
            f"{source.name} holds no '{variable}'; it holds {listed(source.candidates)}."
        )
    name = names[int(variable) - 1]
    return None if name == source.chosen or name.isdecimal() else name


def name_parts(name: str) -> list[str]:
    """Equal for `trial(2).emg`, `trial.2.emg` and `Trial/2/EMG`, so that no shell needs quotes."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def offering(source: Source, candidates: Sequence[Candidate], chosen: int) -> Source:
    """The source, with the candidates that it was chosen from above any of its own."""
    if len(candidates) < 2:
        return source
    own, name = source.candidates, candidates[chosen].name
    within = [replace(each, name=f"{name}/{each.name}") for each in own] or [candidates[chosen]]
    return replace(
        source,
        candidates=(*candidates[:chosen], *within, *candidates[chosen + 1 :]),
        chosen=f"{name}/{source.chosen}" if own else name,
    )


def listed(candidates: Sequence[Candidate]) -> str:
    return some_of([f"'{each.name}' ({each.description})" for each in candidates], _MOST_LISTED)


def some_of(names: Sequence[str], most: int) -> str:
    """Such as "a, b and 3 more"."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def choice_note(source: Source) -> str:
    others = [each for each in source.candidates if each.name != source.chosen]
    sentence = f"Read '{source.chosen}'; the file also holds {listed(others)} (--variable)."
    return Note("other-recordings", sentence)

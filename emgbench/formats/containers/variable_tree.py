"""A file's variables by their full names, and which of them describe which signal.

A rate, unit or distance counts for a signal if it stands beside it or further out, and neither
its name nor its struct ties it to another signal.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from operator import eq
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.containers.variables import cells, texts
from emgbench.formats.options import voltage_unit
from emgbench.formats.signals.clock import LIKELY_RATES_HZ
from emgbench.formats.signals.content import side_of_trials
from emgbench.formats.signals.names import SECONDS_PER, kind_named, words_of

_RATE = r"fs|f ?samp\w*|s ?rate|s ?freq|sr|samp\w* ?(?:rate|freq\w*)|samples per second"
_LOOSE_RATE = r"rate|freq|frequency|hz"
_INTERVAL = r"isi|dt|(?:sampl\w* ?)?interval|sampl\w* ?period"
_SPACING = r"ied|(?:inter ?)?electrode ?(?:distance|spacing)"
_START = r"(?:t|time )? ?start(?: time)?(?: s)?|t 0|first time"
_UNITS = r"units?"
_LABELS = r"labels?|titles?|sources|channels|(?:ch|chan|channel|column|col) ?(?:names|labels)"
_NEUTRAL = {"hz", "khz", "mm", "cm", "m", "s", "ms", "in", "nominal", "amplitude", "physical"}
_MM_PER = {"cm": 10.0, "m": 1000.0}
_SHORTEST_SIGNAL = 50  # a shorter vector more likely holds a fact for each channel
# Below this, a bare "rate" or "frequency" is more likely that of stimuli, firings or the mains.
_LOWEST_LOOSE_RATE_HZ = 400


@dataclass(frozen=True, eq=False)
class Variable:
    path: tuple[str, ...]
    value: Any

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.name).split()

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.value.dtype.kind in "fiub"

    @property
    def length(self) -> int:
        return max(self.value.shape, default=1) if self.is_numeric else 0


@dataclass(frozen=True)
class Stated:
    """One value, or one for each channel; none if there is a `question` or the file is silent."""

    values: tuple[float, ...] = ()
    question: str = ""
    is_own: bool = False


class VariableTree:
    """Structs, groups and cells are opened, giving names such as `trial(2).emg`."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.variables = list(_within(variables, ()))
        self.used: set[Variable] = set()
        facts = re.compile(rf"\b({_RATE})\b")
        self._signals = [
            each
            for each in self.variables
            if each.length >= _SHORTEST_SIGNAL and not facts.search(words_of(each.path[-1]))
        ]
        self._holders = {s.path[:n] for s in self._signals for n in range(1, len(s.path) + 1)}
        self._signal_words = {word for signal in self._signals for word in signal.words}
        self._matches: dict[str, list[tuple[Variable, set[str]]]] = {}

    def rate_hz(self, signal: Variable, count: int, is_emg: bool = True) -> Stated:
        def in_hz(fact: Variable, values: Floats) -> Floats:
            said = f"{fact.words}{texts(fact.value)}{self._unit_of(fact)}".lower()
            return values * (1000 if "khz" in said else 1)

        def from_interval(fact: Variable, values: Floats) -> Floats:
            unit = self._unit_of(fact) or ("ms" if "ms" in fact.words else "")
            rates = 1 / (values * SECONDS_PER.get(unit.lower(), 1))
            is_likely = (rates >= LIKELY_RATES_HZ[0]) & (rates < LIKELY_RATES_HZ[1])
            return rates[is_likely] if unit or "isi" not in fact.words else rates[:0]

        def if_likely(fact: Variable, values: Floats) -> Floats:
            return values[(values >= _LOWEST_LOOSE_RATE_HZ) | (not is_emg)][: count + 1]

        for pattern, convert in (
            (_RATE, in_hz),
            (_INTERVAL, from_interval),
            (_LOOSE_RATE, if_likely),
        ):
            stated = self._number(signal, count, pattern, convert, is_emg, "Hz")
            if stated.values or stated.question:
                return stated
        return Stated()

    def spacing_mm(self, signal: Variable) -> Stated:
        def in_mm(fact: Variable, values: Floats) -> Floats:
            return values * _MM_PER.get(self._unit_of(fact).lower() or fact.words[-1], 1)

        return self._number(signal, 1, _SPACING, in_mm, True, "mm")

    def start_s(self, signal: Variable) -> float | None:
        """When a signal began, if its own struct says so."""
        for fact in self.variables:
            is_beside = len(signal.path) > 1 and fact.path[:-1] == signal.path[:-1]
            if is_beside and fact.length == 1 and re.fullmatch(_START, words_of(fact.path[-1])):
                self.used.add(fact)
                return float(fact.value.item())
        return None

    def units(self, signal: Variable, count: int, is_emg: bool = True) -> list[str]:
        listed = self._texts(signal, _UNITS, {1, count}, is_emg) or [""]
        if is_emg and len(listed) == 1 < count and not voltage_unit(listed[0]):
            return [""] * count  # it is another signal's
        return listed * (count // len(listed))

    def labels(self, signal: Variable, count: int, is_emg: bool = True) -> list[str]:
        return self._texts(signal, _LABELS, {count}, is_emg)

    def _unit_of(self, fact: Variable) -> str:
        """As `ied_unit` or `isi_units` states it."""
        names = ([*fact.words, word] for word in ("unit", "units"))
        own = (v for name in names for v in self.variables if v.words == name)
        return next((text for variable in own for text in texts(variable.value)), "")

    def _texts(self, signal: Variable, pattern: str, sizes: set[int], is_emg: bool) -> list[str]:
        for (depth, is_named), fact, is_doubtful in self._describing(signal, pattern, is_emg):
            # A bare "unit" beside several signals is the EMG's.
            is_for_it = is_emg or is_named or depth > 0
            if is_for_it and not is_doubtful and len(listed := texts(fact.value)) in sizes:
                return listed
        return []

    def _number(
        self, signal: Variable, count: int, pattern: str, convert: Any, is_emg: bool, unit: str
    ) -> Stated:
        found = [
            (nearness, fact, is_doubtful, values)
            for nearness, fact, is_doubtful in self._describing(signal, pattern, is_emg)
            if (values := convert(fact, _positive_numbers(fact.value))).size
            and (pattern in (_RATE, _SPACING) or not is_doubtful)
        ]
        nearest = [each for each in found if each[0] == found[0][0]]
        if not nearest:
            return Stated()
        self.used.update(fact for _, fact, _, _ in nearest)
        (depth, is_named), _, _, values = nearest[0]
        every = np.concatenate([each[3] for each in nearest])
        is_sure = not all(is_doubtful for _, _, is_doubtful, _ in nearest)
        is_own = is_named or depth >= max(len(signal.path) - 1, 1)
        if is_sure and np.ptp(every) <= 1e-6 * every[0]:
            return Stated((float(every[0]),) * count, is_own=is_own)
        if is_sure and len(nearest) == 1 and values.size == count:
            return Stated(tuple(values.tolist()), is_own=is_own)
        options = [
            f"{fact.name} = {' and '.join(f'{v:g}' for v in np.unique(values)[:4])} {unit}"
            for _, fact, _, values in nearest[:6]
        ]
        return Stated(question=f"For '{signal.name}', {' or '.join(options)} could be meant.")

    def _describing(
        self, signal: Variable, pattern: str, is_emg: bool
    ) -> list[tuple[tuple[int, bool], Variable, bool]]:
        """The variables of such a name that may describe the signal, the nearest first.

        Each comes with its nearness (shared depth, and whether it names the signal), and with
        whether it could as well describe something else.
        """
        own_words, found = {*signal.words, "emg"} if is_emg else set(signal.words), []
        for fact, qualifiers in self._named(pattern):
            depth = len(list(takewhile(bool, map(eq, fact.path[:-1], signal.path))))
            if fact is signal or fact.path[: depth + 1] in self._holders - {fact.path}:
                continue
            # Of a struct's name, only a word that names a signal matters: `info.acc.fs`.
            around = words_of(" ".join(fact.path[depth:-1])).split()
            words = qualifiers | {w for w in around if w in own_words or self._names_signal(w)}
            if any(map(self._names_signal, words - own_words)):
                continue
            is_named = bool(words) and words <= own_words
            is_beside_another = (
                not is_named
                and depth < len(signal.path) - 1
                and any(
                    other.path[:-1] == fact.path[:-1] and other.length != signal.length
                    for other in self._signals
                )
            )
            found.append(((depth, is_named), fact, bool(words - own_words) or is_beside_another))
        return sorted(found, key=lambda each: each[0], reverse=True)

    def _named(self, pattern: str) -> list[tuple[Variable, set[str]]]:
        """The variables whose name holds the pattern, each with the other words of that name."""
        if pattern not in self._matches:
            split = (
                (each, re.subn(rf"\b(?:{pattern})\b", " ", self._own_words(each)))
                for each in self.variables
            )
            self._matches[pattern] = [
                (each, set(rest.split()) - _NEUTRAL) for each, (rest, count) in split if count
            ]
        return self._matches[pattern]

    def _own_words(self, fact: Variable) -> str:
        """Those of its last name; in a struct of rates such as `fs.emg`, with the struct's."""
        last = words_of(fact.path[-1])
        is_listed = fact.length <= 1 and last.isalpha() and kind_named(last) in ("emg", "force")
        return words_of(" ".join(fact.path[-2:])) if is_listed else last

    def _names_signal(self, word: str) -> bool:
        is_generic = word in ("data", "signal", "values")
        return not is_generic and (word in self._signal_words or kind_named(word) != "unnamed")


def _within(value: Any, path: tuple[str, ...]) -> Iterator[Variable]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _within(item, (*path, *key.split(".")))
    elif isinstance(value, np.ndarray) and value.dtype == object and not texts(value):
        items = cells(value)
        for number, item in enumerate(items, 1):
            own = f"{path[-1]}({number})" if len(items) > 1 else path[-1]
            yield from _within(item, (*path[:-1], own))
    elif (side := side_of_trials(value)) is not None:
        for number, trial in enumerate(np.moveaxis(value, side, 0), 1):
            yield Variable((*path[:-1], f"{path[-1]}({number})"), trial)
    elif value is not None:
        yield Variable(path, value)


def _positive_numbers(value: Any) -> Floats:
    """Also from text such as '2048 Hz'."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        values = value.ravel().astype(float)
    else:
        figures = (re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:k?hz|mm)?", t, re.I) for t in texts(value))
        values = np.array([float(match[1]) for match in figures if match])
    return values[(values > 0) & np.isfinite(values)]

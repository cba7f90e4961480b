"""A question from choices as people write them, and back: as keywords, flags or a file's entries.

The choices decide which question it is. One that this question has no use for gives a warning.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any, TypeVar

from emgbench.errors import InputError
from emgbench.measure.questions import (
    BurstsQuestion,
    CvQuestion,
    EvokedQuestion,
    Question,
    SpanQuestion,
    UnitQuestion,
)
from emgbench.reasons import Note

Choices = Mapping[str, Any]
"""Choices by their keywords. A method's own are pairs under "settings", or keywords themselves."""

Asked = TypeVar("Asked", bound=Question)
Notes = tuple[Note, ...]

NO_EFFECT = "no-effect"
_BLANKS: dict[str, Any] = {
    **vars(SpanQuestion()),
    **vars(UnitQuestion()),
    **vars(EvokedQuestion()),
    "evoked": False,
    "bursts": False,
}
KEYWORDS = frozenset(_BLANKS)
"""Those that have a meaning in some question, and so cannot be a method's setting."""


def cv_question_from(choices: Choices) -> tuple[CvQuestion, Notes]:
    """The question about CV that the choices make, and a warning for each that it cannot use."""
    given = checked_choices(choices)
    asks = {
        UnitQuestion: "unit" in given or "firings" in given,
        EvokedQuestion: given.pop("evoked", False),
        BurstsQuestion: given.pop("bursts", False),
    }
    kinds: list[type[CvQuestion]] = [kind for kind, is_asked in asks.items() if is_asked]
    if len(kinds) > 1:
        raise InputError("Choose one of a unit, evoked responses and bursts.")
    return question_from(kinds[0] if kinds else SpanQuestion, given)


def question_from(kind: type[Asked], choices: Choices) -> tuple[Asked, Notes]:
    """A question of this kind, and a warning for each choice that belongs to another kind."""
    given, own = checked_choices(choices), keywords_of(kind)
    question = kind(**{key: value for key, value in given.items() if key in own})
    return question, no_effect(key for key in given if key not in own)


def keywords_of(kind: type[Question]) -> set[str]:
    return {field.name for field in fields(kind)}


def checked_choices(choices: Choices) -> dict[str, Any]:
    """The choices that say something, each in its proper type, with the settings gathered."""
    given = {
        key: _CONVERSIONS[key](key, value)
        for key, value in choices.items()
        if key in _CONVERSIONS and value is not None
    }
    given["settings"] = (
        *dict(choices.get("settings", ())).items(),
        *((key, value) for key, value in choices.items() if key not in KEYWORDS),
    )
    return {key: value for key, value in given.items() if value != _BLANKS[key]}


def choices_of(question: Question) -> dict[str, Any]:
    """The choices that make this question again, without those left blank."""
    kind = {
        "evoked": isinstance(question, EvokedQuestion),
        "bursts": isinstance(question, BurstsQuestion),
    }
    return {key: value for key, value in (vars(question) | kind).items() if value != _BLANKS[key]}


def every_choice(question: CvQuestion) -> dict[str, Any]:
    """The choices of this question, and a blank for each choice of the other questions."""
    return _BLANKS | choices_of(question)


def no_effect(keys: Iterable[str]) -> Notes:
    return tuple(Note(NO_EFFECT, f"The choice of {key} has no effect here.") for key in keys)


def without_effect(question: Question, keys: Iterable[str]) -> Notes:
    """A warning for each of these choices that the user made, though it has no effect."""
    made = choices_of(question)
    return no_effect(key for key in keys if key in made)


def _of_kind(kind: type, plain: type, wanted: str) -> Callable[[str, Any], Any]:
    def convert(key: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"{key} must be {wanted}, not {value!r}.")
        return plain(value)

    return convert


def _whole_number(key: str, value: Any) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if not is_whole:
        raise InputError(f"{key} must be a whole number, not {value!r}.")
    return int(value)


def _rows(key: str, value: Any) -> tuple[int, int]:
    try:
        parts = value.replace("–", "-").split("-") if isinstance(value, str) else value
        first, last = map(int, parts)
    except (TypeError, ValueError):
        raise InputError(
            f"Write the {key} as FIRST-LAST, such as 3-9 or (3, 9), not {value!r}."
        ) from None
    return first, last


def _times(key: str, value: Any) -> tuple[float, float]:
    try:
        parts = value.replace("–", "-").split("-") if isinstance(value, str) else value
        first, last = map(float, parts)
    except (TypeError, ValueError):
        raise InputError(
            f"Write {key} as FIRST-LAST, such as 3-25 or (3, 25), not {value!r}."
        ) from None
    if not 0 <= first < last < math.inf:
        raise InputError(f"{key} must run upwards from 0 or later, not {first:g}-{last:g}.")
    return first, last


def _samples(key: str, value: Any) -> tuple[int, ...]:
    try:
        return tuple(sorted({int(sample) for sample in value}))
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a list of sample numbers, not {value!r}.") from None


def _places(key: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        return tuple((float(time_s), float(mm)) for time_s, mm in value)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a list of (seconds, millimetres).") from None


_CONVERSIONS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("start_s", "end_s", "epoch_s", "zone_mm"), _of_kind(Real, float, "a number")),
    **dict.fromkeys(("unit", "column"), _whole_number),
    **dict.fromkeys(("method", "derivation", "track"), _of_kind(str, str, "a name")),
    **dict.fromkeys(
        ("plateau", "plain_average", "evoked", "bursts"), _of_kind(int, bool, "true or false")
    ),
    "electrodes": _rows,
    "firings": _samples,
    "m_wave_ms": _times,
    "excluded_lines": _places,
}

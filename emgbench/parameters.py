"""Parameters declared once, as dataclass fields.

Forms in the window, `--set KEY=VALUE`, recipes and a result's provenance are all derived from
these declarations.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, get_args, get_type_hints

from emgbench.errors import InputError

Setting = bool | int | float | str | None

_WORDS_FOR_NONE = ("auto", "none", "off", "")
_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True}
_BOOLEANS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Declaration:
    """What is known of one parameter."""

    key: str
    kind: type
    optional: bool
    default: Setting
    label: str
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    advanced: bool = False
    none_label: str = "auto"

    def parse(self, value: object) -> Setting:
        """The value as this parameter's type; text is read as a person would type it."""
        text = str(value).strip()
        if self.optional and (value is None or text.lower() in (*_WORDS_FOR_NONE, self.none_label)):
            return None
        if self.kind is bool:
            if text.lower() not in _BOOLEANS:
                raise InputError(f"{self.key} must be true or false, not '{text}'.")
            return _BOOLEANS[text.lower()]
        if self.kind is not str:
            return self._parse_number(text)
        if self.choices and text not in self.choices:
            raise InputError(f"{self.key} must be one of {', '.join(self.choices)}, not '{text}'.")
        return text

    def _parse_number(self, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (self.kind is int and not number.is_integer()):
            wanted = "a whole number" if self.kind is int else "a number"
            raise InputError(f"{self.key} must be {wanted}, not '{text}'.")
        if not self.low <= number <= self.high:
            limits = f"{self.low:g} and {self.high:g} {self.unit}".rstrip()
            raise InputError(f"{self.key} must lie between {limits}, not {text}.")
        return int(number) if self.kind is int else number


def parameter(default: Setting, label: str, help: str, **details: Any) -> Any:
    """A field of a `Parameters` dataclass; `details` are the optional fields of `Declaration`."""
    return dataclasses.field(default=default, metadata={"label": label, "help": help, **details})


@dataclass(frozen=True)
class Parameters:
    """Base of every set of parameters. Values are converted and checked on construction."""

    def __post_init__(self) -> None:
        for declared in declarations(type(self)):
            object.__setattr__(self, declared.key, declared.parse(getattr(self, declared.key)))

    def updated(self, settings: Mapping[str, object]) -> Self:
        """A copy with some values changed."""
        if not settings:
            return self
        known = [declared.key for declared in declarations(type(self))]
        changes: dict[str, Any] = {key.replace("-", "_"): value for key, value in settings.items()}
        for key in changes:
            if key not in known:
                choice = f"choose from {', '.join(known)}" if known else "this method has none"
                raise InputError(f"There is no setting '{key}'; {choice}.")
        return dataclasses.replace(self, **changes)

    def settings(self) -> dict[str, Setting]:
        """Every value by its key."""
        return vars(self).copy()


_declared: dict[type, tuple[Declaration, ...]] = {}


def declarations(parameters: type[Parameters]) -> tuple[Declaration, ...]:
    """The declarations of a `Parameters` class, in the order of its fields."""
    if parameters in _declared:
        return _declared[parameters]
    hints = get_type_hints(parameters)
    found = []
    for field in dataclasses.fields(parameters):
        kinds = get_args(hints[field.name]) or (hints[field.name],)
        default: Any = field.default
        found.append(
            Declaration(field.name, kinds[0], type(None) in kinds, default, **field.metadata)
        )
    return _declared.setdefault(parameters, tuple(found))

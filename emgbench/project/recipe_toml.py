"""A recipe's file: its parts as TOML, and back with every entry checked."""

import tomllib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.layouts.presets import stated
from emgbench.formats.options import ReadOptions
from emgbench.measure.choices import Asked, choices_of, cv_question_from, question_from
from emgbench.measure.questions import Question, UnitQuestion, UnitSearch, ZoneQuestion
from emgbench.measure.resolve import check
from emgbench.project.setup import Setup
from emgbench.recording.filters import Preprocessing, parse_band

RECIPE_VERSION = 3
_OF_WINDOWS_ONLY = ("epoch_s", "evoked", "bursts", "track", "m_wave_ms")
_OF_UNITS_ONLY = ("unit", "plain_average")
_FLAGS = ("list_epochs", "list_firings")
_TOP = (
    "format_version",
    "read",
    "filters",
    "find_units",
    "windows",
    "units",
    *_FLAGS,
    "setup",
    "zones",
)
_INTRODUCTION = (
    "# An emgbench recipe. What is left out is chosen automatically for each file.\n"
    "# Run it with: emgbench batch FILE... -o FOLDER --recipe THIS_FILE\n\n"
)
# Over ten times a full recipe, and still quick to parse whatever it holds.
_MOST_CHARACTERS = 30_000
_TOO_DEEP = "Its tables or lists are nested far more deeply than any recipe's."
_NUMBER = (int, float)
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("start_s", "end_s", "epoch_s", "zone_mm", "fs_hz", "ied_mm"), _NUMBER),
    **dict.fromkeys(("column", "unit", "array", "sig_channels", "format_version"), int),
    **dict.fromkeys(("transpose", "flip_rows", "flip_columns", "plateau"), bool),
    **dict.fromkeys(("list_epochs", "list_firings", "evoked", "bursts", "plain_average"), bool),
    **dict.fromkeys(("settings", "read", "filters", "find_units", "units", "setup", "zones"), dict),
    **dict.fromkeys(("electrodes", "windows", "damaged", "sound", "m_wave_ms"), list),
    "reader_settings": dict,
    "max_force": _NUMBER,
    "force_offset": (*_NUMBER, str),
    "channels": (str, list),
    "notch_hz": (*_NUMBER, str),
}
_HOW = ("start_s", "end_s", "column", "electrodes", "derivation", "method", "settings", "zone_mm")


def toml_of(parts: Mapping[str, Any]) -> str:
    """A recipe as TOML, from its fields, with each window as its question and `plateau`."""
    import tomli_w

    filters = {key: "off" if value is None else value for key, value in parts["filters"].items()}
    if isinstance(band := filters.get("band_hz"), tuple):
        filters["band_hz"] = "-".join(repr(float(hz)).removesuffix(".0") for hz in band)
    read = parts["read"]
    plain = {
        "format_version": RECIPE_VERSION,
        **{key: parts[key] for key in _FLAGS},
        "read": stated(read) | ({"firings": str(read.firings)} if read.firings else {}),
        "filters": filters,
        "setup": _set(vars(parts["setup"])) or None,
        **{key: parts[key] and _plain(parts[key]) for key in ("find_units", "units", "zones")},
    }
    windows = (
        tomli_w.dumps(_plain(question) | _set({"plateau": plateau}))
        for question, plateau in parts["windows"]
    )
    tables = (f"\n[[windows]]\n{w}".replace("[settings]", "[windows.settings]") for w in windows)
    return _INTRODUCTION + tomli_w.dumps(_set(plain)) + "".join(tables)


def parts_in(text: str) -> dict[str, Any]:
    """The reverse of `toml_of`. A faulty entry raises an `InputError` that names it."""
    top = _checked(_loaded(text), _TOP)
    read = _checked(top.get("read", {}), tuple(each.name for each in fields(ReadOptions)))
    setup = _checked(top.get("setup", {}), tuple(each.name for each in fields(Setup)))
    setup |= {key: tuple(value) for key, value in setup.items() if isinstance(value, list)}
    parts: dict[str, Any] = {
        "read": ReadOptions(**read),
        "filters": _filters(top.get("filters", {})),
        "setup": Setup(**setup),
        "windows": [],
        "units": None,
        **{key: top.get(key, False) for key in _FLAGS},
    }
    if "find_units" in top:
        asked = _checked(top["find_units"], ("method", "settings", "start_s", "end_s"))
        parts["find_units"] = _question(UnitSearch, asked)
    if "zones" in top:
        parts["zones"] = _question(ZoneQuestion, _checked(top["zones"], ("method", "settings")))
    for each in top.get("windows", []):
        asked = _checked(each, (*_HOW, *_OF_WINDOWS_ONLY, "plateau"))
        plateau = asked.pop("plateau", None)
        if asked.get("method") == "template" and top.get("format_version", 1) == 1:
            asked |= {"method": "", "settings": {}}  # version 1 measured such a window by default
        parts["windows"].append((_question(None, asked), plateau))
    if "units" in top:
        asked = _checked(top["units"], (*_HOW, *_OF_UNITS_ONLY, "plateau"))
        parts["units"] = _question(UnitQuestion, asked)
    return parts


def _loaded(text: str) -> dict[str, Any]:
    # The parser takes minutes over a key of thousands of parts.
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"It has over {_MOST_CHARACTERS:,} characters, which no recipe needs.")
    if any(line.partition("=")[0].partition("#")[0].count(".") > 50 for line in text.splitlines()):
        raise InputError(_TOO_DEEP)
    try:
        plain = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"This is not TOML: {error}.") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    if not plain:
        raise InputError("It is empty.")
    if isinstance(version := plain.get("format_version"), int) and version > RECIPE_VERSION:
        raise InputError("It was saved by a newer emgbench; update emgbench to use it.")
    return plain


def _filters(table: object) -> dict[str, Any]:
    filters = _checked(table, ("band_hz", "notch_hz"))
    if "band_hz" in filters:
        filters["band_hz"] = parse_band(filters["band_hz"])
    if isinstance(filters.get("notch_hz"), str):
        if filters["notch_hz"].lower() != "off":
            raise InputError('notch_hz must be a number or "off".')
        filters["notch_hz"] = None
    Preprocessing(**filters)
    return filters


def _question(kind: type[Asked] | None, asked: dict[str, Any]) -> Any:
    """The checked question of this kind; with None, the kind of window that the entries name."""
    question, _ = question_from(kind, asked) if kind else cv_question_from(asked)
    check(question)
    return question


def _checked(table: object, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"Expected a table of {', '.join(keys)}.")
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"There is no entry '{key}'; choose from {', '.join(keys)}.")
        if not isinstance(value, _KINDS.get(key, str)):
            raise InputError(f"{key} cannot be {value!r}.")
    return dict(table)


def _plain(question: Question) -> dict[str, Any]:
    settings = {key: "none" if value is None else value for key, value in question.settings}
    # Picked lines and firings belong to one recording.
    left_out = {"excluded_lines": None, "firings": None}
    return _set(choices_of(question) | {"settings": settings or None} | left_out)


def _set(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that are not None, which TOML cannot write."""
    return {key: value for key, value in entries.items() if value is not None}

"""How a table separates its cells and writes its numbers."""

import math
import re
from collections.abc import Iterable
from datetime import date

from emgbench.errors import InputError
from emgbench.formats.signals.names import SECONDS_PER

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", ".", "?"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
_UNSIGNED = r"(\d+([.,'’\u00a0\u202f]\d+| \d{3}(?!\d))*[.,]?|[.,]\d+)([eE][-+−]?\d+)?"
# Spreadsheets can show a negative number in brackets, or with its sign behind it.
_NUMBER = re.compile(rf"[-+−–]?{_UNSIGNED}|\({_UNSIGNED}\)|{_UNSIGNED}-|[-+]?inf", re.I)
_CLOCK_TIME = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ]|[\d./]{8,10} )?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
    r"(?:Z|[-+]\d\d:?\d\d)?"
)
_TIME_WITH_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?(s|sec|ms)")
_FIRST_DAY = date(2000, 1, 1).toordinal()  # near enough to keep microseconds in a float
_GROUPING = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("'’ \u00a0\u202f", ""))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in _MISSING]


def number_in(cell: str, decimal: str) -> float | None:
    """NaN for an empty cell, and None for text."""
    other = "." if decimal == "," else ","
    if cell and other not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.lower() in _MISSING:
        return math.nan
    if not is_number(cell):
        return None
    plain = cell.translate(_GROUPING)
    if plain.endswith((")", "-")):
        plain = "-" + plain.strip("()-")
    whole, mark, fraction = plain.partition(decimal)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+", whole):
        whole = whole.replace(other, "")
    try:
        return float((whole + mark + fraction).replace(",", "."))
    except ValueError:
        return None


def seconds_in(cell: str) -> float | None:
    """Of a time such as 7.25 s, or 10:00:07.25 perhaps after an ISO date; None for other text."""
    if match := _TIME_WITH_UNIT.fullmatch(cell):
        return float(match[1].replace(",", ".")) * SECONDS_PER[match[2]]
    if not (match := _CLOCK_TIME.fullmatch(cell)):
        return None
    day, hours, minutes, seconds = match.groups()
    try:
        days = date.fromisoformat(day).toordinal() - _FIRST_DAY if day else 0
    except ValueError:
        return None
    minute = (days * 24 + int(hours or 0)) * 60 + int(minutes)
    return 60 * minute + float(seconds.replace(",", "."))


def separator_of(name: str, sample: list[str], texts: list[str], decimal: str | None) -> str:
    for separator in "\t;|":
        if 2 * sum(separator in line for line in sample) > len(sample):
            return separator
    with_commas = [line.strip() for line in sample if "," in line]
    if 2 * len(with_commas) <= len(sample) or decimal == ",":
        return "," if with_commas and '"' in with_commas[0] else " "
    if all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", line) for line in with_commas):
        # One column with decimal commas, or two of whole numbers? Only a heading can tell.
        titles = [line for line in texts if re.search(r"[A-Za-z]{2}|^[A-Za-z]", line)]
        if not titles and decimal is None:
            raise InputError(
                f"In {name}, '{with_commas[0]}' may be one number or two; "
                "state the decimal mark (--decimal)."
            )
        return "," if decimal or "," in titles[-1] else " "
    spaced = sum(bool(re.search(r"\d +[-+]?\d", line)) for line in with_commas)
    has_decimal_commas = '"' not in with_commas[0] and not any("." in line for line in with_commas)
    return " " if 2 * spaced > len(with_commas) and has_decimal_commas else ","


def decimal_mark(name: str, cells: set[str], separator: str) -> str:
    """A mark is decimal if some cell could not be using it to group thousands."""
    cells = {cell.strip("()-−–") for cell in cells}
    marked = {mark: [c for c in cells if re.search(rf"\{mark}[^.,]*$", c)] for mark in ".,"}
    for mark, own in sorted(marked.items(), key=lambda item: -len(item[1])):
        if any(not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", cell) for cell in own):
            return mark
    may_group = separator != "," and len(marked["."]) < len(cells)
    if doubtful := marked[","] or (marked["."] if may_group else []):
        raise InputError(
            f"In {name}, the mark in '{min(doubtful)}' may set off decimals or thousands; "
            "state the decimal mark (--decimal)."
        )
    return "."

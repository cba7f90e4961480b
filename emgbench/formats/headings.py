"""What the rows above a table's numbers say of its columns: label, unit and rate."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import pairwise

from emgbench.formats.options import voltage_unit

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_FIGURE = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(rf"{_FIGURE} ?(k?)hz", re.I)
_STATED_RATE = re.compile(
    rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs(?:amp)?|^\W*frequency|^\W*rate)"
    rf"(?:\W*hz)?\W*{_FIGURE} ?(khz)?",
    re.I,
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\W*")
_SUFFIXED = re.compile(r"(.*?)(?:[_,/ ]+| in )([^_,/ ]+)")
_OTHER_UNITS = {"n", "nm", "%", "g", "deg", "a.u.", "%mvc", "% mvc", "kg", "-"}
_TIME = re.compile(r"(.*\b)?(time|timestamp|zeit|temps|tempo|tiempo|tijd)(\b.*)?|t|x", re.I)
_COUNTER = re.compile(
    r"|#|n|no\.?|samples?|index|(sub ?)?frame|sample[ _]?(no\.?|number|index)|unnamed: 0", re.I
)


@dataclass(frozen=True)
class Heading:
    label: str = ""
    unit: str = ""
    fs_hz: float | None = None

    @property
    def is_time(self) -> bool:
        return self.unit.lower() in SECONDS_PER or (
            bool(_TIME.fullmatch(self.label)) and not voltage_unit(self.unit)
        )

    @property
    def may_count(self) -> bool:
        return bool(_COUNTER.fullmatch(self.label))


@dataclass(frozen=True)
class Headings:
    """`maker` is set where the export is a known one; all of those hold bipolar sensors."""

    columns: list[Heading]
    fs_hz: float | None = None
    maker: str = ""


def read_headings(above: list[list[str]], columns: list[int]) -> Headings:
    above = [[unicodedata.normalize("NFKC", cell) for cell in cells] for cells in above]
    lines = [" ".join(filter(None, cells)) for cells in above]
    headings, fs_hz = [Heading() for _ in columns], _stated_rate_hz(above, lines)
    for cells in reversed(above):
        own = [cells[column].lstrip("# ") if column < len(cells) else "" for column in columns]
        filled = list(filter(None, own))
        if 2 * len(filled) < len(own) or (
            len(filled) < len(own) and _STATED_RATE.search(" ".join(own))
        ):
            continue
        if all(_RATE.fullmatch(cell) for cell in filled):
            headings = [replace(h, fs_hz=_rate_hz(c)) for h, c in zip(headings, own, strict=True)]
        elif len(own) > 1 and all(map(_is_unit, filled)):
            headings = [
                replace(h, unit=c.strip("()[] ")) for h, c in zip(headings, own, strict=True)
            ]
        elif not all(re.fullmatch(rf"{_FIGURE} ?s", cell, re.I) for cell in filled):
            headings = [_labelled(h, cell) for h, cell in zip(headings, own, strict=True)]
            break
    text = "\n".join(lines)
    if match := re.search(rf"^{_FIGURE} (\w+)/sample\n(\d+) channels?\n", text, re.M | re.I):
        # BIOPAC names each channel and its unit on lines of their own.
        named = text[match.end() :].split("\n")[: 2 * int(match[3])]
        channels = [Heading(*pair) for pair in zip(named[::2], named[1::2], strict=True)]
        headings[: len(channels) + 1] = [*headings[: int(headings[0].is_time)], *channels]
        period_s = _figure(match[1]) * SECONDS_PER.get(match[2].lower(), 1e-3)
        return Headings(headings[: len(columns)], 1 / period_s, "BIOPAC")
    if described := re.findall(
        rf"^Label: (.*?) Sampling frequency: {_FIGURE} .*? Unit: (\S*)", text, re.M | re.I
    ):
        known = {label.lower(): Heading(label, unit, _figure(hz)) for label, hz, unit in described}
        return Headings([known.get(h.label.lower(), h) for h in headings], None, "Delsys")
    if unit := _keyed(above).get("units"):
        headings = [h if h.unit or h.is_time else replace(h, unit=unit) for h in headings]
    if unit := _keyed(above).get("time_units"):
        headings = [replace(h, unit=unit) if h.is_time else h for h in headings]
    makers = {"trigno": "Delsys", ".c3d": "Cometa", "begin_time": "Noraxon"}
    return Headings(
        headings, fs_hz, next((m for sign, m in makers.items() if sign in text.lower()), "")
    )


def _labelled(heading: Heading, cell: str) -> Heading:
    label, unit = cell.rstrip(": "), ""
    if match := _BRACKETED.fullmatch(label):
        if _RATE.fullmatch(match[2]):
            return replace(heading, label=match[1], fs_hz=_rate_hz(match[2]))
        # A bracket may also hold a side or a number.
        if _is_unit(match[2]) or "/" in match[2]:
            label, unit = match.groups()
    elif (match := _SUFFIXED.fullmatch(label)) and (
        voltage_unit(match[2]) or (_TIME.fullmatch(match[1]) and _is_unit(match[2]))
    ):
        label, unit = match.groups()
    elif label.lower() in SECONDS_PER:
        unit = label
    return replace(heading, label=label, unit=unit.strip() or heading.unit)


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ")
    return bool(voltage_unit(bare)) or bare.lower() in SECONDS_PER.keys() | _OTHER_UNITS


def _keyed(above: list[list[str]]) -> dict[str, str]:
    """Noraxon's row of keys over a row of values."""
    for keys, values in pairwise(above):
        if "frequency" in (lowered := [key.lower() for key in keys]) and "count" in lowered:
            return dict(zip(lowered, values, strict=False))
    return {}


def _stated_rate_hz(above: list[list[str]], lines: list[str]) -> float | None:
    if stated := _keyed(above).get("frequency"):
        return _figure(stated)
    match = next(filter(None, map(_STATED_RATE.search, lines)), None)
    return _figure(match[1]) * (1000 if match[2] else 1) if match else None


def _rate_hz(cell: str) -> float | None:
    match = _RATE.fullmatch(cell)
    return _figure(match[1]) * (1000 if match[2] else 1) if match else None


def _figure(text: str) -> float:
    return float(text.replace(",", "."))

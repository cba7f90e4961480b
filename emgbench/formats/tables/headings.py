"""What the rows above a table's numbers say of its columns: label, unit and rate."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from emgbench.formats.options import voltage_unit
from emgbench.formats.signals.names import SECONDS_PER, Kind, is_unit, kind_named, label_and_unit

_FIGURE = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(rf"{_FIGURE} ?(k?)hz", re.I)
_RATED_LABEL = re.compile(rf"(.*?)\s*[(\[]({_FIGURE} ?k?hz)[)\]]\W*", re.I)
_STATED_RATE = re.compile(
    r"([a-z_]*)[ _]?(?:sampl\w*[ _]?(?:rate|freq\w*)"
    r"|(?<![a-z])fs(?:amp|(?=emg)|(?![a-z]))|^\W*frequency|^\W*rate)"
    rf"(?:\W*(k?)hz)?[\W_]*?([a-z]*)(?:\W*hz)?\W*{_FIGURE} ?(khz)?",
    re.I,
)
_STATED_UNIT = re.compile(r"\W*(?:(?:emg|amplitude|signal|data)[ _]?)?units?\W+(\S+)", re.I)
_VICON_SECTIONS = ("devices", "trajectories", "model outputs", "joints", "segments")


@dataclass(frozen=True)
class Heading:
    label: str = ""
    unit: str = ""
    fs_hz: float | None = None

    @property
    def kind(self) -> Kind:
        return kind_named(self.label, self.unit)


@dataclass(frozen=True)
class Headings:
    """`maker` is set where the export is a known one, and `title` names a section.

    `question` says that the titles state several rates.
    """

    columns: list[Heading]
    fs_hz: float | None = None
    maker: str = ""
    title: str = ""
    question: str = ""


def read_headings(above: list[list[str]], width: int, text_columns: set[int]) -> Headings:
    if known := _labchart(above) or _vicon(above, width):
        return known
    lines = [" ".join(filter(None, cells)) for cells in above]
    headings, text = _column_headings(above, width, text_columns), "\n".join(lines)
    if known := _biopac(text, headings) or _emgworks(text, headings):
        return known
    keyed = _keyed(above)
    titled = (match[1] for line in lines if (match := _STATED_UNIT.fullmatch(line)))
    if unit := keyed.get("units") or next(filter(voltage_unit, titled), None):
        headings = [h if h.unit or h.kind == "time" else replace(h, unit=unit) for h in headings]
    if unit := keyed.get("time_units"):
        headings = [replace(h, unit=unit) if h.kind == "time" else h for h in headings]
    makers = {"trigno": "Delsys", ".c3d": "Cometa", "begin_time": "Noraxon"}
    maker = next((name for sign, name in makers.items() if sign in text.lower()), "")
    rates = [_figure(keyed["frequency"])] if keyed.get("frequency") else _stated_rates_hz(lines)
    if len(rates) > 1:
        question = f"Its titles state {' and '.join(f'{rate:g}' for rate in rates)} Hz."
        return Headings(headings, None, maker, question=question)
    return Headings(headings, next(iter(rates), None), maker)


def _padded(cells: list[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]


def _column_headings(above: list[list[str]], width: int, text_columns: set[int]) -> list[Heading]:
    """From the bottom up: rows of periods, rates and units, and then the labels."""
    headings = [Heading()] * width
    for cells in reversed(above):
        own = [cell.lstrip("# ") for cell in _padded(cells, width)]
        counted = [cell for n, cell in enumerate(own) if n not in text_columns]
        held = list(filter(None, counted))
        is_fact = len(held) < len(counted) and _STATED_RATE.search(" ".join(own))
        if 2 * len(held) < len(counted) - 1 or not held or is_fact:
            continue
        if all(_RATE.fullmatch(cell) for cell in held):
            headings = [replace(h, fs_hz=_rate_hz(c)) for h, c in zip(headings, own, strict=True)]
        elif width > 1 and _are_units(held):
            headings = [
                replace(h, unit=c.strip("()[] ")) for h, c in zip(headings, own, strict=True)
            ]
        elif not all(re.fullmatch(rf"{_FIGURE} ?(s|samples)", cell, re.I) for cell in held):
            return [_labelled(h, cell) for h, cell in zip(headings, own, strict=True)]
    return headings


def _are_units(cells: list[str]) -> bool:
    """Most are known units, and the rest are short enough to be."""
    return 2 * sum(map(is_unit, cells)) > len(cells) and all(
        is_unit(cell) or (len(cell) <= 8 and not re.search(r"\d$", cell)) for cell in cells
    )


def _labelled(heading: Heading, cell: str) -> Heading:
    if match := _RATED_LABEL.fullmatch(cell.rstrip(": ")):
        return replace(heading, label=match[1], fs_hz=_rate_hz(match[2]))
    label, unit = label_and_unit(cell)
    return replace(heading, label=label, unit=unit or heading.unit)


def _labchart(above: list[list[str]]) -> Headings | None:
    """Rows such as `ChannelTitle=`, with a cell for each channel but none for date and time."""
    keyed = {cells[0].lower().rstrip("= "): cells[1:] for cells in above if cells[0].endswith("=")}
    if "channeltitle" not in keyed or "interval" not in keyed:
        return None
    titles = list(filter(None, keyed["channeltitle"]))
    ranges = [cell.partition(" ")[2] for cell in _padded(keyed.get("range", []), len(titles))]
    named = [cell.strip("*") for cell in _padded(keyed.get("unitname", []), len(titles))]
    channels = [
        Heading(t, unit or other) for t, unit, other in zip(titles, named, ranges, strict=True)
    ]
    period = re.match(rf"{_FIGURE} ?(\w*)", " ".join(keyed["interval"]), re.I)
    period_s = _figure(period[1]) * SECONDS_PER.get(period[2].lower(), 1) if period else 0
    return Headings(channels, 1 / period_s if period_s else None, "LabChart")


def _vicon(above: list[list[str]], width: int) -> Headings | None:
    """A section's name, its rate, and then rows of devices, of components and of units."""
    starts = [n for n, cells in enumerate(above) if cells[0].lower() in _VICON_SECTIONS]
    if not starts or len(rows := above[starts[-1] :]) < 4 or not re.fullmatch(_FIGURE, rows[1][0]):
        return None
    place = next((n for n, cells in enumerate(rows) if cells[0].lower() == "frame"), 0)
    if place < 2:
        return None
    devices, labels = (_padded(rows[n], width) for n in (place - 1, place))
    units = _padded(rows[-1] if place < len(rows) - 1 else [], width)
    devices = devices if place > 2 else [""] * width
    for n in range(1, width):
        devices[n] = devices[n] or devices[n - 1]
    columns = [
        Heading(
            label
            if not label or kind_named(label) not in ("unnamed", "input")
            else f"{device} {label}".strip(),
            unit,
        )
        for device, label, unit in zip(devices, labels, units, strict=True)
    ]
    return Headings(columns, _figure(rows[1][0]), "Vicon", rows[0][0])


def _biopac(text: str, headings: list[Heading]) -> Headings | None:
    """Each channel's name and its unit stand on lines of their own."""
    match = re.search(rf"^{_FIGURE} (\w+)/sample\n(\d+) channels?\n", text, re.M | re.I)
    if not match:
        return None
    named = text[match.end() :].split("\n")[: 2 * int(match[3])]
    channels = [Heading(*pair) for pair in zip(named[::2], named[1::2], strict=False)]
    first = headings[: int(headings[0].kind == "time")]
    period_s = _figure(match[1]) * SECONDS_PER.get(match[2].lower(), 1e-3)
    return Headings(
        [*first, *channels, *[Heading()] * len(headings)][: len(headings)], 1 / period_s, "BIOPAC"
    )


def _emgworks(text: str, headings: list[Heading]) -> Headings | None:
    pattern = rf"^Label: (.*?) Sampling frequency: {_FIGURE} .*? Unit: (\S*)"
    known = {
        label.lower(): Heading(label, unit, _figure(hz))
        for label, hz, unit in re.findall(pattern, text, re.M | re.I)
    }
    return (
        Headings([known.get(h.label.lower(), h) for h in headings], None, "Delsys")
        if known
        else None
    )


def _keyed(above: list[list[str]]) -> dict[str, str]:
    """Noraxon's row of keys over a row of values."""
    for keys, values in pairwise(above):
        if "frequency" in (lowered := [key.lower() for key in keys]) and "count" in lowered:
            return dict(zip(lowered, values, strict=False))
    return {}


def _stated_rates_hz(lines: list[str]) -> list[float]:
    """The rates that the titles give for the EMG, or else for no signal in particular."""
    rates: dict[Kind, list[float]] = {}
    for match in (match for line in lines for match in _STATED_RATE.finditer(line)):
        before, kilo, after, figure, khz = match.groups()
        rate_hz = _figure(figure) * (1000 if kilo or khz else 1)
        rates.setdefault(kind_named(f"{before} {after}"), []).append(rate_hz)
    return sorted(set(rates.get("emg") or rates.get("unnamed", [])))


def _rate_hz(cell: str) -> float | None:
    match = _RATE.fullmatch(cell)
    return _figure(match[1]) * (1000 if match[2] else 1) if match else None


def _figure(text: str) -> float:
    return float(text.replace(",", "."))

"""A chart as plain data: marks between two axes. It knows nothing of who draws it.

Widths and sizes are in pixels of a screen; print scales them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgbench.arrays import Floats

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#8a6fd1", "#7f7f7f")
"""Safe for colour-blind eyes (after Okabe and Ito), on white and on black."""
DATA, WARNING = COLOURS[:2]
FITTED, ZONE, GREY = "#e69f00", "#c0569a", "#9a9a9a"
INK = "ink"
"""The colour of text, which follows the window's theme."""

# Viridis without its ends, which would vanish on dark or on white.
_SCALE_STOPS = np.array(
    [(72, 36, 117), (56, 87, 140), (37, 131, 142), (38, 173, 129), (108, 205, 90), (202, 225, 31)]
)
# Room round the data, as a share of their range.
_PADDING = 0.05
# Fewer units than this do not spread over the whole width.
_FEWEST_PLACES = 8


@dataclass(frozen=True, eq=False)
class Mark:
    """What every mark has. `name` says what it shows, and a `legend` lists it in the chart's key.

    A click on one of its dots or lines selects the matching one of `keys`.
    """

    name: str
    x: Any
    y: Any
    colour: str = DATA
    opacity: float = field(default=1.0, kw_only=True)
    legend: str = field(default="", kw_only=True)
    keys: Sequence[Hashable] = field(default=(), kw_only=True)

    def places(self) -> tuple[Floats, Floats]:
        x, y = np.broadcast_arrays(np.asarray(self.x, float), np.asarray(self.y, float))
        return x, y


@dataclass(frozen=True, eq=False)
class Lines(Mark):
    """A line along the last axis of `x` and `y`, for each row. NaN leaves a gap."""

    width: float = 1.0
    is_dashed: bool = False


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    size: float = 6.0
    is_hollow: bool = False


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    """Rectangles, with each one's two edges along the last axis of `x` and of `y`."""

    is_outlined: bool = False


@dataclass(frozen=True, eq=False)
class Texts(Mark):
    """`side` is where a text lies from its place: (0, -1) above it, and (1, 0) to its right.

    One that would cover an earlier one is left out.
    """

    texts: Sequence[str] = ()
    side: tuple[int, int] = (0, -1)


@dataclass(frozen=True)
class Axis:
    """`limits` are at the left or bottom, and at the other end. `ticks` are round by default."""

    label: str
    limits: tuple[float, float]
    ticks: Sequence[tuple[float, str]] | None = None


@dataclass(frozen=True)
class ColourScale:
    label: str
    unit: str
    low: float
    high: float

    def colour(self, value: float) -> str:
        stops = np.linspace(self.low, self.high, len(_SCALE_STOPS))
        red, green, blue = (round(np.interp(value, stops, part)) for part in _SCALE_STOPS.T)
        return f"#{red:02x}{green:02x}{blue:02x}"

    def colours(self, count: int) -> list[str]:
        return [self.colour(value) for value in np.linspace(self.low, self.high, count)]


LINE_SPEEDS = ColourScale("CV", "m/s", 2.0, 6.0)
"""For conduction lines, whose speeds span the physiological range."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Later marks lie over earlier ones. A chart that `is_to_scale` has one scale on both axes."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    scale: ColourScale | None = None
    is_to_scale: bool = False

    def mark(self, name: str) -> Mark:
        return next(mark for mark in self.marks if mark.name == name)

    def legend(self) -> list[Mark]:
        """The marks that have a legend and show something, one for each legend."""
        shown = (m for m in self.marks if m.legend and np.isfinite(np.add(*m.places())).any())
        return list({mark.legend: mark for mark in shown}.values())


def limits_of(*values: Any, least_range: float = 0.0) -> tuple[float, float]:
    """Limits that hold all the values, with some room. NaN is ignored."""
    every = np.concatenate([np.empty(0), *(np.ravel(each) for each in values)]).astype(float)
    known = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
    middle = float(known.min() + known.max()) / 2
    half = (0.5 + _PADDING) * (max(float(np.ptp(known)), least_range) or abs(middle) or 1.0)
    return middle - half, middle + half


def limits_of_sound(sound: Any, others: Floats, least_range: float) -> tuple[float, float]:
    """Limits that hold the `sound` values, and those `others` that lie within half their range.

    One wild doubtful value must not squeeze the sound ones.
    """
    low, high = limits_of(*sound, least_range=least_range)
    near = others[np.abs(others - (low + high) / 2) <= high - low]
    return limits_of(*sound, near, least_range=least_range)


def marks_beyond(values: Floats, limits: tuple[float, float], style: str) -> Texts:
    """An arrow for each of the values at 0, 1 and so on that the limits do not hold.

    Among many, their figures would cover one another, and some would be left out.
    """
    places = np.flatnonzero((values < limits[0]) | (values > limits[1]))
    texts = [
        ("↑" if value > limits[1] else "↓")
        + (f"{value:{style}}?" if values.size <= _FEWEST_PLACES else "")
        for value in values[places]
    ]
    return Texts("beyond", places, values[places].clip(*limits), WARNING, texts, (0, 0))


def sides_for(count: int) -> tuple[float, float]:
    """The limits of an axis with so many places, at 0, 1 and so on."""
    margin = 0.5 + max(_FEWEST_PLACES - count, 0) / 2
    return -margin, count - 1 + margin


def numbered(count: int) -> list[tuple[float, str]]:
    """Ticks at 1, 2 and so on."""
    return [(number, str(number)) for number in range(1, count + 1)]


def unit_colour(number: int | None) -> str:
    return COLOURS[(number - 1) % len(COLOURS)] if number else DATA


def round_number_below(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten, for scale bars and ticks."""
    decade = 10 ** np.floor(np.log10(most))
    return float(max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= most))

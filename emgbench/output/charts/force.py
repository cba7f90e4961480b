"""Force and the motor units: the raster, discharge rates, and regressions."""

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.recruitment import in_recruitment_order, smoothed_rate
from emgbench.output.charts.chart import (
    COLOURS,
    FITTED,
    INK,
    WARNING,
    Axis,
    Boxes,
    Chart,
    Dots,
    Lines,
    Mark,
    Texts,
    limits_of,
    unit_colour,
)
from emgbench.output.experiments.wording import regression_title, with_unit
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

Course = tuple[Floats, Floats]
# About one for each pixel across a plot.
_POINTS = 700


def raster_chart(
    recording: Recording,
    span_s: tuple[float, float],
    step_s: float,
    selected: int | None = None,
    half_height: float = 0.35,
) -> Chart:
    """Firings with the force over them. The first unit to be recruited is at the bottom.

    Firings nearer than `step_s` are drawn as one.
    """
    units, (start_s, end_s), courses = in_recruitment_order(recording), span_s, {}
    for row, unit in enumerate(units):
        time_s = unit.firings / recording.fs_hz
        steps = np.unique(time_s[(time_s >= start_s) & (time_s <= end_s)] // step_s)
        heights = np.tile([row - half_height, row + half_height, np.nan], steps.size)
        courses[unit.number] = (np.repeat((steps + 0.5) * step_s, 3), heights)
    marks, top = _by_colour(courses, selected), len(units) - 0.5
    if force := calibrated_force(recording):
        whole = np.nan_to_num(force.at(np.linspace(0, recording.duration_s, _POINTS)))
        low, high = min(whole.min(), 0), max(whole.max(), 0)
        time_s, scale = np.linspace(start_s, end_s, _POINTS), len(units) / (high - low or 1)
        damage_s, text = (
            np.reshape(force.damage_s, (-1, 2)),
            f"Force, up to {high:.3g} {force.unit}",
        )
        marks += [
            Boxes("damage", damage_s, [-0.5, top], WARNING, opacity=0.25),
            Lines("force", time_s, (force.at(time_s) - low) * scale - 0.5, INK, 2),
            Texts("scale", start_s, 1.05 * top, INK, [text], (1, 0)),
        ]
    ticks = [(row, str(unit.number)) for row, unit in enumerate(units)]
    return Chart(
        Axis("", span_s), Axis("Unit", (-0.8 - 0.01 * top, 1.05 * top + 0.3), ticks), marks
    )


def rates_chart(
    recording: Recording, span_s: tuple[float, float], selected: int | None = None
) -> Chart:
    """Each unit's discharge rate, smoothed over 1 s."""
    courses = {unit.number: _rate(unit, recording.fs_hz) for unit in recording.units}
    rates_hz = _joined(list(courses.values()))[1]
    highest_hz = float(np.percentile(np.append(rates_hz[np.isfinite(rates_hz)], 10), 99))
    rates = Axis("Discharge rate (Hz)", (0, 1.15 * highest_hz))
    return Chart(Axis("Time (s)", span_s), rates, _by_colour(courses, selected))


def regression_chart(
    fit: Regression, keys: Sequence[Hashable] = (), selected: Hashable | None = None
) -> Chart:
    """The points with their line. A ring marks the one whose key is `selected`."""
    used = np.isfinite(fit.x + fit.y)
    ends = np.array([fit.x[used].min(), fit.x[used].max()])
    line = fit.line.initial + fit.line.slope * ends
    own = [place for place, key in enumerate(keys) if key == selected]
    return Chart(
        Axis(with_unit(fit.x_name, fit.x_unit), limits_of(ends)),
        Axis(with_unit(fit.y_name, fit.y_unit), limits_of(fit.y[used], line)),
        [
            Lines("trend", ends, line, FITTED, 2),
            Dots("values", fit.x, fit.y, size=7, keys=keys),
            Dots("selected", fit.x[own], fit.y[own], INK, 14, is_hollow=True),
        ],
        regression_title(fit),
    )


@lru_cache(maxsize=128)  # asked for on every frame
def _rate(unit: MotorUnit, fs_hz: float) -> Course:
    return smoothed_rate(unit.firings, fs_hz)


def _joined(courses: list[Course]) -> Course:
    """Several curves as one, with gaps between them."""
    x = np.concatenate([[], *(np.append(x, 0) for x, _ in courses)])
    return x, np.concatenate([[], *(np.append(y, np.nan) for _, y in courses)])


def _by_colour(courses: Mapping[int, Course], selected: int | None) -> list[Mark]:
    """One mark for each of the units' colours, which is quicker to draw than one for each unit."""
    marks: list[Mark] = []
    for colour in COLOURS:
        x, y = _joined([course for n, course in courses.items() if unit_colour(n) == colour])
        marks.append(Lines("units", x, y, colour, opacity=0.6 if selected else 1))
    if selected is not None and selected in courses:
        x, y = courses[selected]
        marks.append(Lines("selected", x, y, unit_colour(selected), 2))
    return marks

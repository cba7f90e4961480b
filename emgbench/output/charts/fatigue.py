"""The course of CV, frequency and amplitude through epochs, M-waves or bursts."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.fatigue import VARIABLES, Fatigue, Series
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES
from emgbench.measure.results import EvokedResult, SpanResult
from emgbench.output.charts.chart import (
    COLOURS,
    DATA,
    FITTED,
    INK,
    WARNING,
    Axis,
    Chart,
    Dots,
    Lines,
    Mark,
    limits_of,
    limits_of_sound,
)
from emgbench.recording.force.calibrated import Force
from emgbench.velocity.change.result import ChangeCourse

CV, CHANGE = "cv_m_s", "change"
REFLEX_LABELS = {
    f"reflex_{key}": (f"Reflex: {name.lower()}", unit)
    for key, (name, unit) in M_WAVE_VARIABLES.items()
}
LABELS = VARIABLES | M_WAVE_VARIABLES | REFLEX_LABELS | {CHANGE: ("Change of CV", "%")}
_POINTS = 800
# Of the variables beside CV, as the burst at a contraction's start would flatten every line.
_USUAL_PERCENTILES = (5, 95)


def series_of(result: SpanResult) -> dict[str, Series]:
    """Every variable that was followed through the result's parts."""
    every = dict(result.fatigue.series) if result.fatigue else {}
    if isinstance(result, EvokedResult):
        every |= result.m_waves.series
        if reflex := result.m_waves.reflex:
            every |= {f"reflex_{key}": series for key, series in reflex.series.items()}
    return every


def leading_key(result: SpanResult) -> str:
    """The more precise of the two courses of CV."""
    return CHANGE if result.leads_with_change else CV


def course_chart(result: SpanResult, key: str, picked: int | None = None) -> Chart | str:
    """One variable with its regression line, or the sentence on why there is none.

    Doubtful CVs are hollow, and their bars are the precision. A ring marks the `picked` part.
    """
    if key == CHANGE:
        return _change_chart(result.change, picked)
    fatigue, series, (name, unit) = result.fatigue, series_of(result).get(key), LABELS[key]
    if not (fatigue and series and np.isfinite(series.values).any()):
        return f"{name} is not known for any of them."
    time_s, values, marks = fatigue.time_s, series.values, list[Mark]()
    is_ok = np.array([part.status == "ok" or key != CV for part in result.parts])
    if key == CV:
        reach = np.array([part.precision_m_s for part in result.parts], float)
        bars = values[:, None] + reach[:, None] * [-1, 1]
        marks.append(Lines("precision", time_s[:, None], bars, opacity=0.4))
    marks += [
        Dots("values", time_s[is_ok], values[is_ok]),
        Dots("doubtful", time_s[~is_ok], values[~is_ok], is_hollow=True),
        *_ring(time_s, values, picked),
    ]
    if series.line:
        marks.append(Lines("trend", *_trend_ends(fatigue, series), FITTED, 2))
    if series.line and series.percent:
        figures = (series.percent * each for each in (series.line.slope, *series.line.slope_ci95))
        name += ": {:+.2f}% per s ({:+.2f} to {:+.2f})".format(*figures)
    return Chart(_time_axis(fatigue), Axis(unit, limits_of(values)), marks, name)


def normalised_chart(result: SpanResult, title: str = "") -> Chart:
    """Every variable as a percentage of its initial value (Farina et al. 2001, Fig. 13).

    CV stands out, by whichever of its two courses is the more precise.
    """
    fatigue, marks, heights = result.fatigue, list[Mark](), [np.array([95.0, 105.0])]
    assert fatigue is not None
    courses: list[Floats] = [np.empty(0)]
    for colour, (key, series) in zip(COLOURS, fatigue.series.items(), strict=False):
        if key != CV and series.line and series.percent:
            ends_s, line = _trend_ends(fatigue, series)
            legend = f"{LABELS[key][0]} {series.percent * series.line.slope:+.2f}%/s"
            courses.append(course := series.percent * series.values)
            heights += [np.nanpercentile(course, _USUAL_PERCENTILES), series.percent * line]
            marks += [
                Lines(key, fatigue.time_s, course, colour, opacity=0.45),
                Lines(f"{key} trend", ends_s, series.percent * line, colour, legend=legend),
            ]
    if leading := _leading_course(result, fatigue):
        legend, values, slope = leading
        ends_s = np.array([fatigue.start_s, fatigue.end_s])
        line = 100 + slope * (ends_s - ends_s[0])
        heights.append(values)
        marks += [
            Lines("trend", ends_s, line, width=3),
            Dots("values", fatigue.time_s, values, size=7, legend=f"{legend} {slope:+.2f}%/s"),
        ]
    percent = Axis("% of the initial value", limits_of_sound(heights, np.concatenate(courses), 0))
    return Chart(_time_axis(fatigue), percent, marks, title)


def force_chart(force: Force, fatigue: Fatigue) -> Chart:
    """The force during the epochs."""
    time_s = np.linspace(fatigue.start_s, fatigue.end_s, _POINTS)
    values = force.at(time_s)
    peak = max(np.nan_to_num(values).tolist(), key=abs)
    ticks = [(level, f"{level:.3g}") for level in sorted({0, peak})]
    return Chart(
        Axis("", _time_axis(fatigue).limits),
        Axis(force.unit or "Force", limits_of(1.15 * values, 0), ticks),
        [Lines("force", time_s, values, WARNING, 1.5)],
    )


def _change_chart(change: ChangeCourse | None, picked: int | None) -> Chart | str:
    if change is None or not np.isfinite(change.percent).any():
        return change.reason if change else "The change of CV was not measured."
    time_s, ends_s = change.time_s, np.array([change.start_s, change.end_s])
    marks: list[Mark] = [
        Lines("precision", time_s[:, None], change.ci95_percent, opacity=0.4),
        Dots("values", time_s, change.percent, DATA, is_hollow=change.status != "ok"),
        *_ring(time_s, change.percent, picked),
    ]
    title = LABELS[CHANGE][0]
    if change.slope_percent_per_s is not None and change.slope_ci95_percent_per_s:
        slope = change.slope_percent_per_s
        marks.append(Lines("trend", ends_s, slope * (ends_s - ends_s[0]), FITTED, 2))
        title += ": {:+.2f}% per s ({:+.2f} to {:+.2f})".format(
            slope, *change.slope_ci95_percent_per_s
        )
    if change.status != "ok":
        title += f", {change.status}"
    percent = Axis("%", limits_of(change.percent, 0, least_range=1))
    return Chart(Axis("Time (s)", limits_of(ends_s)), percent, marks, title)


def _leading_course(result: SpanResult, fatigue: Fatigue) -> tuple[str, Floats, float] | None:
    """The name, the values in % of the initial one, and the slope in % per s."""
    change, series = result.change, fatigue.series[CV]
    if change and change.slope_percent_per_s is not None and result.leads_with_change:
        return "CV, as a change,", 100 + change.percent, change.slope_percent_per_s
    if series.line and series.percent:
        return "CV, by delay,", series.percent * series.values, series.percent * series.line.slope
    return None


def _ring(time_s: Floats, values: Floats, picked: int | None) -> list[Mark]:
    if picked is None:
        return []
    return [Dots("picked", time_s[picked], values[picked], INK, 14, is_hollow=True)]


def _time_axis(fatigue: Fatigue) -> Axis:
    return Axis("Time (s)", limits_of(fatigue.start_s, fatigue.end_s))


def _trend_ends(fatigue: Fatigue, series: Series) -> tuple[Floats, Floats]:
    assert series.line is not None
    time_s = np.array([fatigue.start_s, fatigue.end_s])
    return time_s, series.line.initial + series.line.slope * (time_s - fatigue.start_s)

"""The course of CV, frequency and amplitude through a contraction."""

from typing import Any

import numpy as np

from emgbench.measure.cv.fatigue import VARIABLES, Fatigue, Series
from emgbench.measure.results import SpanResult
from emgbench.output.drawing import COLOURS, MARGINS_IN, new_figure
from emgbench.recording.recording import AuxTrack

_GAP_IN = 0.5
_MARKERS = "os^vDP*X"


def fatigue_figure(result: SpanResult, force: AuxTrack | None) -> Any:
    """CV across the top, and below it each other series alone, in its own units."""
    from matplotlib.ticker import MaxNLocator

    fatigue = result.fatigue
    assert fatigue is not None
    others = [k for k, s in fatigue.series.items() if k != "cv_m_s" and np.isfinite(s.values).any()]
    across = 2 if len(others) <= 4 else 3
    heights_in = [1.6, *[0.4] * bool(force), *[0.7] * -(-len(others) // across)]
    gaps = {"hspace": _GAP_IN / np.mean(heights_in), "wspace": 0.13 * across}
    with new_figure(
        sum(heights_in) + _GAP_IN * len(heights_in) + 0.2, margins_in=MARGINS_IN
    ) as figure:
        places = figure.add_gridspec(len(heights_in), across, height_ratios=heights_in, **gaps)
        top = figure.add_subplot(places[0, :])
        _draw_velocity(top, result, fatigue)
        if force:
            time_s = np.linspace(fatigue.start_s, fatigue.end_s, 600)
            axes = figure.add_subplot(places[1, :], sharex=top, ylabel=force.unit)
            axes.plot(time_s, force.at(time_s), color="#333333", linewidth=0.8)
            axes.set_title("Force", loc="left")
        for place, key in enumerate(others, across * (1 + bool(force))):
            axes = figure.add_subplot(places[place], sharex=top)
            axes.plot(fatigue.time_s, fatigue.series[key].values, ".", color="#777777")
            _draw_trend(axes, fatigue, key, "#333333")
        for axes in figure.axes[1:]:
            axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        for axes in figure.axes[-across if others else -1 :]:
            axes.set_xlabel("Time (s)")
        top.set_xlim(fatigue.start_s, fatigue.end_s)
        top.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return figure


def normalised_figure(fatigue: Fatigue) -> Any:
    """Every series as a percentage of its initial value (Farina et al. 2001, Fig. 13)."""
    with new_figure(3.1) as figure:
        axes = figure.subplots()
        styles = zip(fatigue.series.items(), COLOURS, _MARKERS, strict=False)
        for (key, series), colour, marker in styles:
            if series.line and series.percent:
                is_cv = key == "cv_m_s"
                style = {"color": colour, "alpha": 1 if is_cv else 0.45, "zorder": 2 + is_cv}
                values, label = series.percent * series.values, _title(key, series)
                axes.plot(fatigue.time_s, values, marker, markeredgewidth=0, label=label, **style)
                time_s, line = _trend_ends(fatigue, series)
                axes.plot(time_s, series.percent * line, linewidth=1 + is_cv, **style)
        axes.set(xlabel="Time (s)", ylabel="% of the initial value")
        if axes.lines:
            figure.legend(loc="outside upper center", ncols=3)
        return figure


def _draw_velocity(axes: Any, result: SpanResult, fatigue: Fatigue) -> None:
    values = fatigue.series["cv_m_s"].values
    is_ok = np.array([part.status == "ok" for part in result.parts])
    reach = np.array([part.precision_m_s for part in result.parts], float)
    if not np.isfinite(values).any():
        axes.text(0.5, 0.5, "No epoch has a CV", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    axes.vlines(fatigue.time_s, values - reach, values + reach, COLOURS[0], lw=0.6, alpha=0.5)
    for chosen, face in ((is_ok, COLOURS[0]), (~is_ok, "white")):
        axes.plot(fatigue.time_s[chosen], values[chosen], "o", color=COLOURS[0], mfc=face, ms=4)
    _draw_trend(axes, fatigue, "cv_m_s", COLOURS[0])


def _draw_trend(axes: Any, fatigue: Fatigue, key: str, colour: str) -> None:
    series, is_cv = fatigue.series[key], key == "cv_m_s"
    if series.line:
        axes.plot(*_trend_ends(fatigue, series), color=colour, linewidth=1 + is_cv)
    axes.set_title(_title(key, series), loc="left", weight="bold" if is_cv else "normal")
    axes.set_ylabel(VARIABLES[key][1])


def _trend_ends(fatigue: Fatigue, series: Series) -> tuple[Any, Any]:
    assert series.line is not None
    time_s = np.array([fatigue.start_s, fatigue.end_s])
    return time_s, series.line.initial + series.line.slope * (time_s - fatigue.start_s)


def _title(key: str, series: Series) -> str:
    slope = series.line and series.percent and f", {series.percent * series.line.slope:+.2f}%/s"
    return VARIABLES[key][0] + (slope or "")

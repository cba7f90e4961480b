"""The pages on force and recruitment, tracked units, M-waves and bursts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES
from emgbench.measure.experiments.tracked import TRACKED, Tracks
from emgbench.measure.results import BurstsResult, EvokedResult
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.fatigue import course_chart
from emgbench.output.charts.force import raster_chart, rates_chart, regression_chart
from emgbench.output.charts.printing import figure_of, in_rows
from emgbench.output.charts.series import bursts_chart, waterfall_chart
from emgbench.output.charts.tracking import pair_chart, paired_chart
from emgbench.output.drawing import PAGE_WIDTH_IN
from emgbench.output.experiments.wording import link_cells
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording

_PAIRS_ACROSS = 4
# The dots that a printer sets across the page.
_STEPS_ACROSS = 2000


def raster_figure(recording: Recording) -> Any:
    """Firings in the order of recruitment with force over them, and smoothed discharge rates."""
    span_s = (0.0, recording.duration_s)
    raster = raster_chart(recording, span_s, recording.duration_s / _STEPS_ACROSS)
    height_in = 1.5 + 0.07 * len(recording.units)
    return figure_of([(height_in, [raster]), (1.3, [rates_chart(recording, span_s)])])


def regressions_figure(regressions: Sequence[Regression]) -> Any:
    charts = [regression_chart(fit) for fit in regressions]
    return figure_of([(1.7, charts)], min(PAGE_WIDTH_IN, 3.4 * len(charts)))


def m_waves_figure(result: EvokedResult) -> Any:
    """The waterfall, and under it the course of amplitude, area and latency."""
    courses = _drawable(course_chart(result, key) for key in M_WAVE_VARIABLES)
    waterfall = in_rows(_drawable([waterfall_chart(result)]), 1, 2.8)
    return figure_of(waterfall + in_rows(courses, 2, 0.7))


def bursts_figure(result: BurstsResult, layout: ElectrodeLayout) -> Any:
    return figure_of([(1.3, [bursts_chart(result, layout)])])


def paired_figure(tracks: Tracks) -> Any:
    return figure_of(in_rows(_drawable(paired_chart(tracks, key) for key in TRACKED), 3, 2.0))


def pairs_figure(links: Sequence[Link], prints: Sequence[Fingerprints]) -> Any:
    """Each track's potentials over one another, without axes."""
    charts = []
    for number, link in enumerate(links, 1):
        chart, title = pair_chart(link, prints), "{}: {}, {}, {}".format(*link_cells(number, link))
        x, y = (replace(axis, label="") for axis in (chart.x, chart.y))
        charts.append(replace(chart, x=x, y=y, title=title))
    return figure_of(in_rows(charts, _PAIRS_ACROSS, 1.6), across=_PAIRS_ACROSS)


def _drawable(charts: Iterable[Chart | str]) -> list[Chart]:
    return [chart for chart in charts if isinstance(chart, Chart)]

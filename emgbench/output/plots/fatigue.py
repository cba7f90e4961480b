"""The pages on the course of CV, frequency and amplitude through a contraction."""

from typing import Any

from emgbench.measure.cv.fatigue import VARIABLES
from emgbench.measure.results import SpanResult
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.fatigue import (
    CHANGE,
    CV,
    course_chart,
    force_chart,
    leading_key,
    normalised_chart,
)
from emgbench.output.charts.printing import Row, figure_of, in_rows
from emgbench.recording.force.calibrated import Force


def fatigue_figure(result: SpanResult, force: Force | None) -> Any:
    """The more precise course of CV across the top, and below it each other series alone."""
    assert result.fatigue is not None
    leading = leading_key(result)
    keys = [leading, *(key for key in (CV, CHANGE, *list(VARIABLES)[1:]) if key != leading)]
    charts = [chart for key in keys if isinstance(chart := course_chart(result, key), Chart)]
    rows: list[Row] = [(1.6, charts[:1] or [normalised_chart(result, "No epoch has a value")])]
    if force:
        rows.append((0.4, [force_chart(force, result.fatigue)]))
    return figure_of(rows + in_rows(charts[1:], 2, 0.7))


def normalised_figure(result: SpanResult) -> Any:
    return figure_of([(2.4, [normalised_chart(result)])])

"""The pages on the motor units: their velocities together, their fibres, and each one alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgbench.measure.results import Result
from emgbench.measure.unit_table import UnitSummary
from emgbench.output.analysis import Analysis
from emgbench.output.charts.muscle import mapped_estimates, muscle_chart
from emgbench.output.charts.printing import figure_of, sketch_chart
from emgbench.output.charts.units import (
    distribution_chart,
    firings_chart,
    potentials_chart,
    velocities_chart,
)
from emgbench.output.drawing import PAGE_WIDTH_IN
from emgbench.output.sketch import Sketch
from emgbench.recording.derivations import DERIVATION_NAMES
from emgbench.recording.recording import Recording

# The measured column and its neighbours; more would be too small to read.
_SHOWN_COLUMNS = 3


def velocities_figure(results: Sequence[Result]) -> Any:
    return figure_of([(1.9, [velocities_chart(results)]), (0.8, [distribution_chart(results)])])


def mapped_results(analysis: Analysis) -> list[Result]:
    """Those of the units, or if the model places none of them, that of the first window."""
    of_units: list[Result] = [result for _, result in analysis.units.values()]
    return of_units if mapped_estimates(of_units) else [r for _, r in analysis.windows[:1]]


def muscle_figure(analysis: Analysis) -> Any:
    results, zones = mapped_results(analysis), analysis.mapped_zones
    chart = muscle_chart(analysis.signals, results, zones, analysis.fibre_angle)
    return figure_of([(3.3, [chart])], width_in=3.9)


def unit_figure(summary: UnitSummary, recording: Recording) -> Sketch:
    """The unit's potentials under the fitted model, and its firings' CV by time and by rate."""
    sketch, result, count = (
        Sketch(72 * PAGE_WIDTH_IN, 172),
        summary.result,
        recording.layout.columns,
    )
    derivation = result.estimate.derivation or recording.differential
    first = int(np.clip(result.choice.column - 2, 0, max(count - _SHOWN_COLUMNS, 0)))
    columns = range(first, min(first + _SHOWN_COLUMNS, count))
    sketch_chart(
        sketch, (38, 17, 204, 143), potentials_chart(summary, recording, derivation, columns)
    )
    sketch.text(38, 12, f"Unit {summary.unit.number}, {DERIVATION_NAMES[derivation]}", "left")
    sketch.text(250, 12, "Single firings", "left")
    for box, against_rate in (((250, 17, 400, 143), False), ((414, 17, 494, 143), True)):
        chart = firings_chart(result, summary.unit, recording.fs_hz, against_rate)
        if isinstance(chart, str):
            if not against_rate:
                sketch.text(375, 80, chart)
        else:
            sketch_chart(sketch, box, chart, has_y_axis=not against_rate)
    return sketch

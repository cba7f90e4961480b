"""A moment of one column as an image, with its conduction lines."""

from typing import Any

import numpy as np

from emgbench.measure.questions import SpanQuestion
from emgbench.measure.results import Result
from emgbench.measure.run import measure
from emgbench.output.charts.chart import LINE_SPEEDS, ZONE
from emgbench.output.charts.printing import add_colour_scale
from emgbench.output.drawing import new_figure
from emgbench.recording.signals import Signals

# As the Signal page opens, in which single potentials and their slopes can be seen.
IMAGE_S = 0.4


def lines_figure(signals: Signals, main: Result) -> Any:
    from matplotlib.collections import LineCollection

    middle_s, duration_s = (
        ((main.estimate.start_s or 0) + (main.estimate.end_s or 0)) / 2,
        signals.recording.duration_s,
    )
    span_s = max(middle_s - IMAGE_S / 2, 0), min(middle_s + IMAGE_S / 2, duration_s)
    question = SpanQuestion(
        start_s=span_s[0],
        end_s=span_s[1],
        column=main.choice.column,
        electrodes=main.choice.electrodes,
        method="ridges",
        zone_mm=main.choice.zone_mm,
    )
    lines = measure(signals, question, quick=True).lines
    samples = slice(*(round(time_s * signals.fs_hz) for time_s in span_s))
    column = signals.column(main.choice.column - 1, signals.recording.differential, samples=samples)
    values, half_mm = np.nan_to_num(column.values), signals.layout.ied_mm / 2
    peak_uv = float(np.percentile(np.abs(values), 99.5)) or 1.0
    extent = (*span_s, column.positions_mm[-1] + half_mm, column.positions_mm[0] - half_mm)
    with new_figure(2.2, margins_in=(0.7, 0.45, 0.7, 0.1)) as figure:
        axes = figure.subplots()
        axes.imshow(
            values,
            "gray",
            vmin=-peak_uv,
            vmax=peak_uv,
            extent=extent,
            aspect="auto",
            interpolation="bicubic",
            interpolation_stage="data",
        )
        if lines is not None:
            kept = lines.where(lines.rejection == 0)
            colours = add_colour_scale(axes, LINE_SPEEDS).to_rgba(np.abs(kept.velocity_m_s))
            ends = list(np.stack(kept.ends(), axis=-1))
            axes.add_collection(LineCollection(ends, colors=colours, linewidth=1.6))
        if main.choice.zone_mm is not None:
            axes.axhline(main.choice.zone_mm, color=ZONE, linestyle="--")
        axes.set(xlabel="Time (s)", ylabel="Position (mm)", xlim=extent[:2], ylim=extent[2:])
        return figure

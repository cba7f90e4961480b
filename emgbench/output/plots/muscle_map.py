"""The fibres that the model places under the electrodes, coloured by their CV."""

from dataclasses import replace
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.output.analysis import Analysis
from emgbench.output.drawing import COLOURS, ZONE, new_figure
from emgbench.recording.layout import ElectrodeLayout
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.estimate import Estimate

_SIZE_IN, _MARGINS_IN = 3.9, (0.6, 0.45, 0.85, 0.5)
_LEAST_CV_RANGE_M_S = 0.5
# How far the map reaches past the outer electrodes, in spacings.
_MARGIN, _FARTHEST = 0.75, 3.0
_LABEL_ROWS = 3
_DOUBTFUL = "#9a9a9a"


def mapped_estimates(analysis: Analysis) -> list[Estimate]:
    """The model's own estimates of the units, or without any, of the first window."""
    for results in (analysis.units.values(), analysis.windows[:1]):
        fits = (replace(r.model.estimate, unit=row.unit) for row, r in results if r.model)
        if fitted := [each for each in fits if each.anatomy and each.cv_m_s]:
            return fitted
    return []


def muscle_figure(analysis: Analysis) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    layout, estimates = analysis.signals.layout, mapped_estimates(analysis)
    with new_figure(_SIZE_IN, _SIZE_IN, _MARGINS_IN) as figure:
        axes = figure.subplots()
        _draw_electrodes(axes, analysis)
        edges_mm = (-_MARGIN * layout.ied_mm, (layout.rows - 1 + _MARGIN) * layout.ied_mm)
        across_mm = [0.0, (layout.columns - 1) * layout.ied_mm]
        labels: list[tuple[float, float, int]] = []
        if values := [each.cv_m_s or 0 for each in estimates if each.status == "ok"]:
            spare = max(0, _LEAST_CV_RANGE_M_S - np.ptp(values)) / 2
            colours: Any = ScalarMappable(
                Normalize(min(values) - spare, max(values) + spare), "viridis"
            )
            figure.colorbar(
                colours, axes.inset_axes((1.05, 0.15, 0.05, 0.7)), label="Model CV (m/s)"
            )
        for lane, estimate in enumerate(estimates):
            assert estimate.anatomy is not None
            # A linear array cannot place fibres sideways, so they are drawn side by side.
            shift_mm = (lane + 1) * layout.ied_mm * (layout.columns == 1)
            colour = colours.to_rgba(estimate.cv_m_s) if estimate.status == "ok" else _DOUBTFUL
            for anatomy, width in ((estimate.anatomy, 1.4), (estimate.anatomy.second_bundle, 0.5)):
                if anatomy:
                    ends = _draw_bundle(axes, anatomy, edges_mm, shift_mm, colour, width)
                    across_mm += ends[:, 0].tolist()
                    if estimate.unit and anatomy is estimate.anatomy:
                        labels.append((ends[0, 0], ends[0, 1], estimate.unit))
        _frame(axes, layout, across_mm, edges_mm)
        _number_units(axes, sorted(labels))
        return figure


def _draw_electrodes(axes: Any, analysis: Analysis) -> None:
    layout = analysis.signals.layout
    bad = np.isin(layout.channels, list(analysis.signals.bad_channels))
    for chosen, marker, colour in ((~bad, "o", "#c8c8c8"), (bad, "x", COLOURS[1])):
        down_mm, across_mm = np.argwhere(chosen & (layout.channels >= 0)).T * layout.ied_mm
        axes.plot(across_mm, down_mm, marker, color=colour, markersize=5, zorder=1)
    for column, position_mm in analysis.zone_marks:
        ends_mm = (column - 1 + np.array([-0.4, 0.4])) * layout.ied_mm
        axes.plot(ends_mm, [position_mm] * 2, color=ZONE, linewidth=4, alpha=0.5, zorder=1)


def _draw_bundle(
    axes: Any,
    anatomy: Anatomy,
    edges_mm: tuple[float, float],
    shift_mm: float,
    colour: Any,
    width: float,
) -> Floats:
    """Draw a bundle of fibres, and return its two ends as (across, down)."""
    down_mm, across_mm = np.transpose(anatomy.end_points_mm(*edges_mm))
    across_mm += shift_mm
    known = [place for place, end in enumerate(anatomy.ends_mm) if end is not None]
    style = {"color": colour, "linewidth": width, "solid_capstyle": "butt"}
    axes.plot(across_mm, down_mm, marker="_", markevery=known, markersize=3 * width, **style)
    if anatomy.iz_mm is not None:
        place = ((anatomy.lateral_mm or 0) + shift_mm, anatomy.iz_mm)
        axes.plot(*place, "o", mfc=colour, mec="black", mew=0.5, ms=2 + 2 * width, zorder=3)
    return np.column_stack([across_mm, down_mm])


def _frame(
    axes: Any, layout: ElectrodeLayout, across_mm: list[float], edges_mm: tuple[float, float]
) -> None:
    margin_mm, is_grid = _MARGIN * layout.ied_mm, layout.columns > 1
    left_mm, right_mm = min(across_mm) - margin_mm, max(across_mm) + margin_mm
    if is_grid:
        left_mm = max(left_mm, -_FARTHEST * layout.ied_mm)
        right_mm = min(right_mm, (layout.columns - 1 + _FARTHEST) * layout.ied_mm)
        axes.set(xlabel="Across the columns (mm)", aspect="equal")
    else:
        axes.set(xticks=[], box_aspect=max(1.3, 8 * layout.ied_mm / (right_mm - left_mm)))
        axes.spines["bottom"].set_visible(False)
    axes.set(xlim=(left_mm, right_mm), ylim=edges_mm[::-1], ylabel="From row 1 (mm)")


def _number_units(axes: Any, labels: list[tuple[float, float, int]]) -> None:
    """Number the fibres above the map, with leader lines, evenly spread if they would collide."""
    (left_mm, right_mm), (bottom_mm, top_mm) = axes.get_xlim(), axes.get_ylim()
    rows, step_mm = min(1 + len(labels) // 12, _LABEL_ROWS), 0.035 * (bottom_mm - top_mm)
    is_crowded = (np.diff([label[0] for label in labels]) < 0.06 * (right_mm - left_mm)).any()
    for place, (across_mm, down_mm, unit) in enumerate(labels):
        spread_mm = left_mm + (right_mm - left_mm) * (place + 0.5) / len(labels)
        spread_mm = spread_mm if is_crowded else float(np.clip(across_mm, left_mm, right_mm))
        leader = (
            [spread_mm, np.clip(across_mm, left_mm, right_mm)],
            [top_mm - step_mm, max(down_mm, top_mm)],
        )
        axes.plot(*leader, color="#b0b0b0", linewidth=0.3, clip_on=False, zorder=0.5)
        height_mm = top_mm - step_mm * (1.15 + place % rows)
        axes.text(spread_mm, height_mm, unit, ha="center", fontsize=6)

"""The electrodes' amplitudes, and the innervation zone's place and course."""

from typing import Any

import numpy as np

from emgbench.output.analysis import Analysis
from emgbench.output.charts.chart import COLOURS, FITTED, ZONE
from emgbench.output.drawing import MARGINS_IN, new_figure
from emgbench.recording.quality import electrode_rms_uv


def layout_figure(analysis: Analysis) -> Any:
    with new_figure(2.9, margins_in=MARGINS_IN) as figure:
        grid, course = figure.subplots(1, 2, width_ratios=(1, 1.7), gridspec_kw={"wspace": 0.42})
        figure.colorbar(_draw_grid(grid, analysis), label="RMS (µV)")
        _draw_course(course, analysis)
        return figure


def _draw_grid(axes: Any, analysis: Analysis) -> Any:
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import MaxNLocator

    signals, layout, choice = analysis.signals, analysis.signals.layout, analysis.main.choice
    bad = np.isin(layout.channels, list(signals.bad_channels))
    extent = (0.5, layout.columns + 0.5, layout.rows + 0.5, 0.5)
    rms_uv = np.where(bad, np.nan, electrode_rms_uv(signals))
    image = axes.imshow(rms_uv, extent=extent, aspect="auto", interpolation="none")
    axes.plot(*(np.argwhere(bad) + 1).T[::-1], "x", color=COLOURS[1], markersize=6)
    corner = (choice.column - 0.5, choice.electrodes[0] - 0.5)
    height = np.ptp(choice.electrodes) + 1
    axes.add_patch(
        Rectangle(corner, 1, height, fill=False, color=FITTED, linewidth=2, clip_on=False, zorder=3)
    )
    for zone in analysis.mapped_zones:
        if zone.column and zone.position_mm is not None:
            row = 1 + zone.position_mm / layout.ied_mm
            axes.hlines(row, zone.column - 0.4, zone.column + 0.4, ZONE, linewidth=2.5)
    axes.set(xlabel="Column", ylabel="Electrode", xlim=extent[:2], ylim=extent[2:])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return image


def _draw_course(axes: Any, analysis: Analysis) -> None:
    layout, column = analysis.signals.layout, analysis.main.choice.column
    duration_s, zones = analysis.recording.duration_s, analysis.zone_course
    by_hand = [mm for own_column, mm in analysis.zones_set_by_hand if own_column == column]
    colour, label = ("#999999", "Fitted, not used") if by_hand else (ZONE, None)
    for status, face in (("doubtful", "white"), ("ok", colour)):
        if own := [(z.start_s, z.end_s, z.position_mm) for z in zones if z.status == status]:
            start_s, end_s, position_mm = np.array(own, float).T
            axes.plot((start_s + end_s) / 2, position_mm, "o", color=colour, mfc=face, label=label)
            label = None
    for mm in by_hand:
        axes.axhline(mm, color=ZONE, linestyle="--", label=f"Set by hand at {mm:g} mm")
    if by_hand:
        axes.legend()
    title = f"Innervation zone in column {column}"
    ends_mm = [-0.5 * layout.ied_mm, (layout.rows - 0.5) * layout.ied_mm, *by_hand]
    axes.set(
        xlabel="Time (s)",
        ylabel="Position (mm)",
        xlim=(0, duration_s),
        ylim=(max(ends_mm), min(ends_mm)),
        title=title if zones or by_hand else f"{title}: none found",
    )

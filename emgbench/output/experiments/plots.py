"""Printed figures of force and recruitment, tracked units, M-waves and bursts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES
from emgbench.measure.experiments.recruitment import in_recruitment_order, smoothed_rate
from emgbench.measure.experiments.tracked import TRACKED, Tracks, counts
from emgbench.measure.results import BurstsResult, EvokedResult
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link
from emgbench.output.drawing import COLOURS, MARGINS_IN, ZONE, new_figure
from emgbench.output.experiments.traces import overlaid, waterfall
from emgbench.output.experiments.wording import link_cells, regression_title, with_unit
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.recording import Recording

_INK, _FAINT = "#333333", "#b0b0b0"
_PAIRS_ACROSS = 4


def raster_figure(recording: Recording) -> Any:
    """Firings in the order of recruitment with force over them, and smoothed discharge rates."""
    units, fs_hz = in_recruitment_order(recording), recording.fs_hz
    with new_figure(3.4 + 0.07 * len(units), margins_in=(0.7, 0.45, 0.7, 0.1)) as figure:
        raster, rates = figure.subplots(
            2, sharex=True, height_ratios=(3, 2), gridspec_kw={"hspace": 0.08}
        )
        for place, unit in enumerate(units):
            colour = COLOURS[(unit.number - 1) % len(COLOURS)]
            # One broken line, as thousands of separate ones would swell the file.
            heights = np.tile([place - 0.4, place + 0.4, np.nan], unit.firings.size)
            raster.plot(np.repeat(unit.firings / fs_hz, 3), heights, color=colour, linewidth=0.4)
            rates.plot(*smoothed_rate(unit.firings, fs_hz), color=colour, linewidth=0.8)
        raster.set_yticks(range(len(units)), [str(unit.number) for unit in units], fontsize=6)
        raster.set(ylabel="Unit", xlim=(0, recording.duration_s))
        rates.set(xlabel="Time (s)", ylabel="Discharge rate (Hz)")
        if track := calibrated_force(recording):
            time_s, force = np.linspace(0, recording.duration_s, 800), raster.twinx()
            force.plot(time_s, track.at(time_s), color=_INK, linewidth=1.3)
            force.set_ylabel(with_unit("Force", track.unit))
            force.spines["right"].set_visible(True)
        return figure


def regressions_figure(regressions: Sequence[Regression]) -> Any:
    with new_figure(2.4, min(7.0, 3.4 * len(regressions)), MARGINS_IN) as figure:
        figure.subplots_adjust(wspace=0.42)
        for axes, fit in zip(
            figure.subplots(1, len(regressions), squeeze=False)[0], regressions, strict=True
        ):
            used = fit.x[np.isfinite(fit.x + fit.y)]
            ends = np.array([used.min(), used.max()])
            axes.plot(fit.x, fit.y, "o", color=COLOURS[0], markersize=3.5)
            axes.plot(ends, fit.line.initial + fit.line.slope * ends, color=_INK)
            axes.set_xlabel(with_unit(fit.x_name, fit.x_unit))
            axes.set_ylabel(with_unit(fit.y_name, fit.y_unit))
            axes.set_title(regression_title(fit), loc="left")
        return figure


def m_waves_figure(result: EvokedResult) -> Any:
    """The waterfall, and beside it the course of amplitude, area and latency."""
    waves, fatigue = result.m_waves, result.fatigue
    assert waves is not None and fatigue is not None
    shown, time_ms, heights, step_uv = waterfall(waves)
    with new_figure(4.2) as figure:
        places = figure.add_gridspec(len(waves.series), 2)
        axes = figure.add_subplot(places[:, 0], xlabel="Time from the stimulus (ms)")
        axes.plot(time_ms, (shown[:, None] - heights).T, color=COLOURS[0], linewidth=0.6)
        if waves.window_ms:
            axes.axvspan(*waves.window_ms, color=COLOURS[0], alpha=0.08, linewidth=0)
        if waves.reflex:
            axes.axvspan(*waves.reflex.window_ms, color=_FAINT, alpha=0.2, linewidth=0)
        ticks = shown[:: 1 + len(shown) // 8]
        axes.set_yticks(ticks, [f"{result.parts[n].start_s:.2f}" for n in ticks])
        axes.set_ylabel("Time (s)")
        axes.invert_yaxis()
        largest_uv = np.nanmax(np.ptp(heights, axis=1)) * step_uv
        axes.set_title(f"Largest wave: {largest_uv:.0f} µV peak to peak", loc="left")
        ends_s = np.array([fatigue.start_s, fatigue.end_s])
        for place, (key, series) in enumerate(waves.series.items()):
            axes = figure.add_subplot(places[place, 1], ylabel=M_WAVE_VARIABLES[key][1])
            axes.plot(fatigue.time_s, series.values, ".", color="#777777")
            if line := series.line:
                axes.plot(ends_s, line.initial + line.slope * (ends_s - ends_s[0]), color=_INK)
            axes.set_title(M_WAVE_VARIABLES[key][0], loc="left")
        axes.set_xlabel("Time (s)")
        return figure


def bursts_figure(result: BurstsResult, ied_mm: float) -> Any:
    """For each burst, the electrodes that were measured and the innervation zone."""
    time_s = np.array([(part.start_s, part.end_s) for part in result.parts]).mean(axis=1)
    ends_mm = ied_mm * (np.array([part.electrodes for part in result.parts], float) - 1)
    with new_figure(2.0) as figure:
        axes = figure.subplots()
        axes.vlines(time_s, *ends_mm.T, color=COLOURS[0], linewidth=1.5, label="Electrodes")
        zones_mm = np.array([zone.position_mm for zone in result.zones], float)
        axes.plot(time_s, zones_mm, "o", color=ZONE, label="Innervation zone")
        axes.set(xlabel="Time (s)", ylabel="From row 1 (mm)")
        axes.invert_yaxis()
        figure.legend(loc="outside upper center", ncols=2)
        return figure


def paired_figure(tracks: Tracks) -> Any:
    """A line for each tracked unit from recording to recording; grey ones do not count."""
    with new_figure(2.6) as figure:
        numbers = np.arange(1, len(tracks.names) + 1)
        for axes, key in zip(figure.subplots(1, len(TRACKED)), TRACKED, strict=True):
            for link, values in zip(tracks.links, tracks.values(key), strict=True):
                if link.decision != "rejected":
                    known, colour = np.isfinite(values), COLOURS[0] if counts(link) else _FAINT
                    axes.plot(numbers[known], values[known], "o-", color=colour, linewidth=0.7)
            axes.set(xticks=numbers, xlim=(0.6, numbers[-1] + 0.4), xlabel="Recording")
            axes.set_ylabel(tracks.label(key))
        return figure


def pairs_figure(links: Sequence[Link], prints: Sequence[Fingerprints]) -> Any:
    """Each track's potentials over one another, in a colour for each recording."""
    down = -(-len(links) // _PAIRS_ACROSS)
    with new_figure(1.9 * down, margins_in=(0.07, 0.05, 0.07, 0.23)) as figure:
        figure.subplots_adjust(wspace=0.08, hspace=0.18)
        for number, link in enumerate(links, 1):
            axes = figure.add_subplot(down, _PAIRS_ACROSS, number)
            axes.invert_yaxis()
            present = [(n, unit) for n, unit in enumerate(link.units) if unit is not None]
            curves, _ = overlaid([(prints[n], unit) for n, unit in present])
            for (place, _), curve in zip(present, curves, strict=True):
                x, y = (np.pad(v, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for v in curve)
                axes.plot(x, y, color=COLOURS[place % len(COLOURS)], linewidth=0.45)
            axes.set_title("{}: {}, {}, {}".format(*link_cells(number, link)), fontsize=7)
            axes.set_axis_off()
        return figure

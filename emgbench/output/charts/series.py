"""A series of M-waves as a waterfall, and where each burst of a movement was measured."""

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.experiments.m_waves import MWaves
from emgbench.measure.results import BurstsResult, EvokedResult
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.output.charts.chart import (
    DATA,
    FITTED,
    INK,
    ZONE,
    Axis,
    Boxes,
    Chart,
    Dots,
    Lines,
    Mark,
    Texts,
    limits_of,
    round_number_below,
)
from emgbench.recording.layout import ElectrodeLayout

# More waves would run together.
_MOST_IN_WATERFALL = 60
# The largest wave takes this share of the waterfall's height.
_WAVE_HEIGHT_SHARE = 0.22
_TICKS = 8


def waterfall_chart(
    result: EvokedResult, picked: int | None = None, window_ms: tuple[float, ...] | None = None
) -> Chart | str:
    """The M-waves on the channel where they are largest, one under another, with their windows.

    `window_ms` takes the place of the one that was measured, as while it is dragged.
    """
    waves = result.m_waves
    if not waves.waves_uv.size:
        return "The recording has no differential to show."
    shown, heights, step_uv = _waterfall(waves, picked)
    time_ms = 1000 * np.arange(heights.shape[-1]) / waves.fs_hz
    top, bottom = limits_of(heights)
    top -= 0.02 * (bottom - top)  # for the windows' names
    own_ms = window_ms or waves.window_ms or (0, 0)
    windows = {"M-wave, {:.0f}–{:.0f} ms".format(*own_ms): own_ms}
    marks: list[Mark] = [Boxes("window", own_ms, [top, bottom], DATA, True, opacity=0.1)]
    if waves.reflex:
        windows["Reflex"] = waves.reflex.window_ms
        marks.append(Boxes("reflex", waves.reflex.window_ms, [top, bottom], INK, opacity=0.07))
    bar_uv = round_number_below(step_uv * max(len(result.parts) / 8, 0.5))
    bar_ms, middles_ms = 1.02 * time_ms[-1], [np.mean(each) for each in windows.values()]
    marks += [
        Lines("waves", time_ms, heights, keys=shown.tolist()),
        Lines("picked", time_ms, heights[shown == picked], FITTED, 3),
        Lines("bar", bar_ms, [0, bar_uv / step_uv], INK, 2),
        Texts("scale", bar_ms, bar_uv / step_uv / 2, INK, [f"{bar_uv:g} µV"], (-1, 0)),
        Texts("names", middles_ms, top, INK, list(windows), (0, 1)),
    ]
    ticks = _time_ticks(np.array([part.start_s for part in result.parts]))
    after = Axis("Time from the stimulus (ms)", limits_of(time_ms))
    return Chart(after, Axis("Time (s)", (bottom, top), ticks), marks)


def bursts_chart(result: BurstsResult, layout: ElectrodeLayout, picked: int | None = None) -> Chart:
    """Each burst as a box over its time and its electrodes, with its innervation zone."""
    spans_s = np.array([(part.start_s, part.end_s) for part in result.parts], float)
    ends_mm = layout.ied_mm * (np.array([p.electrodes or (1, 1) for p in result.parts]) - 1)
    zones_mm = np.array([zone.position_mm for zone in result.zones], float)
    own = [] if picked is None else [picked]
    top_mm, bottom_mm = limits_of(0, (layout.rows - 1) * layout.ied_mm)
    return Chart(
        Axis("Time (s)", limits_of(spans_s)),
        Axis("From row 1 (mm)", (bottom_mm, top_mm)),
        [
            Boxes("bursts", spans_s, ends_mm, opacity=0.5, legend="Electrodes of each burst"),
            Boxes("picked", spans_s[own], ends_mm[own], INK, True, opacity=0.35),
            Dots("zones", spans_s.mean(axis=1), zones_mm, ZONE, legend="Innervation zone"),
        ],
    )


def _waterfall(waves: MWaves, picked: int | None) -> tuple[Ints, Floats, float]:
    """Which parts are shown, each one's wave round its own place, and the µV between two places."""
    sizes_uv = np.nan_to_num(np.ptp(waves.waves_uv, axis=-1))
    channel, count = int(sizes_uv.sum(axis=0).argmax()), len(sizes_uv)
    shown = evenly(np.arange(count), _MOST_IN_WATERFALL)
    shown = shown if picked is None else np.union1d(shown, [picked])
    step_uv = float(sizes_uv[:, channel].max() / max(_WAVE_HEIGHT_SHARE * count, 0.9)) or 1.0
    return shown, shown[:, None] - waves.waves_uv[shown, channel] / step_uv, step_uv


def _time_ticks(starts_s: Floats) -> list[tuple[float, str]]:
    """Round times, each at its place among the M-waves."""
    if starts_s.size < _TICKS:
        return [(place, f"{start_s:.2f}") for place, start_s in enumerate(starts_s.tolist())]
    step_s = round_number_below(2 * float(np.ptp(starts_s)) / _TICKS)
    times_s = step_s * np.arange(np.ceil(starts_s[0] / step_s), starts_s[-1] / step_s)
    places = np.interp(times_s, starts_s, np.arange(starts_s.size))
    return [(place, f"{time_s:g}") for place, time_s in zip(places.tolist(), times_s, strict=True)]

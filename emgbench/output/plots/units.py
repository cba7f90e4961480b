"""The motor units' velocities together, and each unit's potentials and firings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.results import Result
from emgbench.measure.unit_table import UnitSummary, firing_table
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.output.drawing import COLOURS, FITTED, MARGINS_IN, PAGE_WIDTH_IN, new_figure
from emgbench.output.sketch import Pane, Sketch
from emgbench.project.picking import delays_s, line_offset_s
from emgbench.recording.derivations import DERIVATION_NAMES, differences_needed
from emgbench.recording.recording import Recording

_SHOWN_COLUMNS = 3
_HALF_WIDTH_MS, _COLUMN_PITCH_MS = 14, 32
_LEAST_CV_RANGE_M_S = 0.3


def velocities_figure(results: Sequence[Result]) -> Any:
    """Each unit's CV with its interval and the model's value, and their distribution."""
    from matplotlib.ticker import MaxNLocator

    estimates = [result.estimate for result in results]
    values = np.array([each.cv_m_s for each in estimates], float)
    is_ok, places = np.array([e.status == "ok" for e in estimates]), np.arange(len(estimates))
    with new_figure(2.5, margins_in=MARGINS_IN) as figure:
        each, together = figure.subplots(
            1, 2, width_ratios=(4, 1), sharey=True, gridspec_kw={"wspace": 0.05}
        )
        mean, sd, _ = np.array([result.spread() or [np.nan] * 3 for result in results]).T
        if np.isfinite(sd).any():
            each.vlines(places, mean - sd, mean + sd, "#d0d0d0", lw=7, label="SD of firings")
        ends = np.array([estimate.ci95_m_s for estimate in estimates], float)
        each.vlines(places, *ends.T, COLOURS[0], linewidth=0.9)
        for chosen, face, label in ((is_ok, COLOURS[0], "ok"), (~is_ok, "white", "doubtful")):
            if chosen.any():
                style = {"color": COLOURS[0], "mfc": face, "ms": 5, "label": label}
                each.plot(places[chosen], values[chosen], "o", **style)
        modelled = np.array([estimate.model_cv_m_s for estimate in estimates], float)
        if np.isfinite(modelled).any():
            each.plot(
                places + min(0.3, 0.02 * len(places)),
                modelled,
                "D",
                color=FITTED,
                label="fibre model",
            )
        each.set_xticks(
            places, [str(e.unit) for e in estimates], fontsize=8 - 2 * (len(places) > 25)
        )
        # A doubtful unit's interval may run off the plot, which would otherwise show little else.
        limits = _limits(np.r_[values, modelled, ends[is_ok].ravel()], _LEAST_CV_RANGE_M_S)
        each.set(xlabel="Unit", ylabel="CV (m/s)", ylim=limits, xlim=(-0.7, len(places) - 0.3))
        figure.legend(loc="upper center", ncols=4)
        edges = np.arange(values.min() // 0.1, values.max() // 0.1 + 2) / 10
        groups, colours = [values[is_ok], values[~is_ok]], [COLOURS[0], "#b9d8ea"]
        together.hist(groups, edges, orientation="horizontal", stacked=True, color=colours)
        together.set_xlabel("Units")
        together.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        return figure


def unit_figure(summary: UnitSummary, recording: Recording) -> Sketch:
    """The unit's potentials under the fitted model, and its firings' CV by time and by rate."""
    sketch, unit, fs_hz = Sketch(72 * PAGE_WIDTH_IN, 172), summary.unit, recording.fs_hz
    _draw_potentials(sketch, summary, recording)
    time_s, cv_m_s, rate_hz = firing_table(summary.result, unit, fs_hz).T
    between_s = (unit.firings[1:] + unit.firings[:-1]) / 2 / fs_hz
    is_weak = np.isin(unit.firings[np.searchsorted(between_s, time_s)], weak_firings(unit))
    if not time_s.size:
        sketch.text(375, 80, "No single firing has a CV")
        return sketch
    cv_limits = _limits(cv_m_s, _LEAST_CV_RANGE_M_S)
    in_time = Pane(sketch, (250, 17, 400, 143), (0, recording.duration_s), cv_limits)
    by_rate = Pane(sketch, (414, 17, 494, 143), _limits(rate_hz, 2), cv_limits)
    for pane, x, label in (
        (in_time, time_s, "Time (s)"),
        (by_rate, rate_hz, "Discharge rate (Hz)"),
    ):
        pane.x_axis(label)
        pane.dots(x[~is_weak], cv_m_s[~is_weak], COLOURS[0])
        pane.dots(x[is_weak], cv_m_s[is_weak], COLOURS[1])
    in_time.y_axis("CV (m/s)")
    in_time.title("Single firings")
    return sketch


def _draw_potentials(sketch: Sketch, summary: UnitSummary, recording: Recording) -> None:
    """The measured column and its neighbours, side by side."""
    result, layout, fs_hz = summary.result, recording.layout, recording.fs_hz
    estimate, measured = result.estimate, result.choice.column - 1
    derivation = estimate.derivation or recording.differential
    order = differences_needed(recording.montage, derivation)
    first = int(np.clip(measured - 1, 0, max(layout.columns - _SHOWN_COLUMNS, 0)))
    columns = np.arange(first, min(first + _SHOWN_COLUMNS, layout.columns))
    samples = summary.muap_uv.shape[-1]
    time_ms = 1000 * (np.arange(samples) - samples // 2) / fs_hz
    shown = np.abs(time_ms) <= _HALF_WIDTH_MS
    known = [each for each in (summary.muap_uv, summary.model_uv) if each is not None]
    traces = [np.diff(each[columns][..., shown], order, axis=1) for each in known]
    traces = [each + 0 * traces[0] for each in traces]  # no model where nothing was recorded
    peak_uv = float(np.abs(np.nan_to_num(traces[0])).max(initial=0)) or 1.0
    positions_mm = (np.arange(traces[0].shape[1]) + order / 2) * layout.ied_mm
    pane = Pane(
        sketch,
        (38, 17, 204, 143),
        _COLUMN_PITCH_MS * (columns[[0, -1]] + np.array([-0.5, 0.5])),
        ((layout.rows - order / 2) * layout.ied_mm, (order / 2 - 1) * layout.ied_mm),
    )
    x = time_ms[shown] + _COLUMN_PITCH_MS * columns[:, None, None]
    for values, style in zip(traces, (("black", 0.9), (FITTED, 0.6)), strict=False):
        pane.lines(x, positions_mm[:, None] - values * layout.ied_mm / peak_uv, *style)
    if estimate.cv_m_s and estimate.direction and result.potentials is not None:
        ends_mm = result.potentials.positions_mm[[0, -1]]
        arrival_ms = 1000 * (line_offset_s(result, fs_hz) + delays_s(estimate, ends_mm))
        pane.lines(arrival_ms + _COLUMN_PITCH_MS * measured, ends_mm, COLOURS[0], 0.8)
    names = {float(_COLUMN_PITCH_MS * column): f"Column {column + 1}" for column in columns}
    pane.x_axis(f"{2 * _HALF_WIDTH_MS} ms" + " each" * (columns.size > 1), names)
    pane.y_axis("Position (mm)")
    pane.title(f"Unit {summary.unit.number}, {DERIVATION_NAMES[derivation]}, peak {peak_uv:.0f} µV")


def _limits(values: Floats, least_range: float) -> tuple[float, float]:
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    middle, half = (values.min() + values.max()) / 2, 0.55 * max(float(np.ptp(values)), least_range)
    return middle - half, middle + half

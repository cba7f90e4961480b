"""The motor units' velocities together, and one unit's potentials and single firings."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.measure.cv.trend import fit_line
from emgbench.measure.results import Result, UnitResult
from emgbench.measure.unit_table import UnitSummary, firing_table
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.output.charts.chart import (
    DATA,
    FITTED,
    GREY,
    INK,
    WARNING,
    Axis,
    Boxes,
    Chart,
    Dots,
    Lines,
    Mark,
    limits_of,
    limits_of_sound,
    marks_beyond,
    numbered,
    sides_for,
    unit_colour,
)
from emgbench.project.picking import delays_s, line_offset_s
from emgbench.recording.derivations import differences_needed
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

# About the half-width of a unit's interval; a narrower scale would make noise look large.
_LEAST_CV_RANGE_M_S = 0.3
_BIN_M_S = 0.1
# A missed firing halves a rate, and a false one at least doubles one. This is about half way.
_MOST_RATE_RATIO = 1.5
# About a second of them, over which even a ramp changes the rate little.
_NEIGHBOURING_FIRINGS = 9
# Below this share of its peak energy, a potential is flat to the eye.
_QUIET_SHARE = 0.05
# How much of its cell of the grid a potential takes, across and in height.
_CELL_WIDTH, _CELL_HEIGHT = 0.92, 0.9


def velocities_chart(results: Sequence[Result], selected: int | None = None) -> Chart:
    """Each unit's CV with its interval, its firings' SD (Farina et al. 2001, Fig. 12) and the
    fibre model's value. The results must have a CV."""
    estimates, places = [result.estimate for result in results], np.arange(len(results))
    numbers = np.array([estimate.unit or 0 for estimate in estimates])
    values = np.array([estimate.cv_m_s for estimate in estimates], float)
    ends = np.array([estimate.ci95_m_s for estimate in estimates], float)
    modelled = np.array([estimate.model_cv_m_s for estimate in estimates], float)
    is_ok = np.array([estimate.status == "ok" for estimate in estimates])
    mean, sd, _ = np.array([result.spread() or [np.nan] * 3 for result in results]).T
    spread, sides = mean[:, None] + sd[:, None] * [-1, 1], places[:, None] + [-0.3, 0.3]
    counted = is_ok if is_ok.any() else ~is_ok
    low, high = limits_of_sound((ends[counted], spread[counted]), values, _LEAST_CV_RANGE_M_S)
    is_fitted = np.array([not r.model or r.model.estimate.status == "ok" for r in results])
    chosen = places[numbers == selected][:, None] + [-0.5, 0.5]
    marks = [
        Boxes("selected", chosen, [low, high], INK, opacity=0.08),
        Boxes("intervals", sides, ends, opacity=0.22, legend="95% interval"),
        Lines("spread", places[:, None], spread, INK, legend="SD of firings"),
        Lines(
            "model", sides[is_fitted], modelled[is_fitted, None], FITTED, 2, legend="fibre model"
        ),
        Lines("doubtful model", sides[~is_fitted], modelled[~is_fitted, None], FITTED, opacity=0.6),
        Dots("values", places[is_ok], values[is_ok], size=9, legend="ok"),
        Dots("doubtful", places[~is_ok], values[~is_ok], size=9, is_hollow=True, legend="doubtful"),
        marks_beyond(values, (low, high), ".1f"),
    ]
    ticks = list(zip(places.tolist(), map(str, numbers), strict=True))
    units = Axis("Unit", sides_for(len(results)), ticks)
    return Chart(units, Axis("CV (m/s)", (low, high)), marks)


def distribution_chart(results: Sequence[Result]) -> Chart:
    """How many units have each CV. The results must have one."""
    values = np.array([result.estimate.cv_m_s for result in results], float)
    sound = values[[result.estimate.status == "ok" for result in results]]
    edges = _BIN_M_S * np.arange(values.min() // _BIN_M_S - 3, values.max() // _BIN_M_S + 5)
    sides = np.column_stack([edges[:-1], edges[1:]])

    def bars(name: str, own: Floats, opacity: float) -> Boxes:
        counts = np.histogram(own, edges)[0]
        heights = counts[counts > 0, None] * [0, 1]
        return Boxes(name, sides[counts > 0], heights, DATA, True, opacity=opacity)

    most = int(np.histogram(values, edges)[0].max())
    spread = f": mean {sound.mean():.2f}, SD {sound.std(ddof=1):.2f}" if sound.size > 1 else ""
    ticks = [(count, str(count)) for count in range(0, most + 1, 1 + most // 6)]
    return Chart(
        Axis("CV (m/s)", limits_of(edges)),
        Axis("Units", (0, 1.05 * most), ticks),
        [bars("every", values, 0), bars("ok", sound, 0.65)],
        f"{sound.size} ok{spread}; doubtful are hollow",
    )


def firings_chart(
    result: UnitResult, unit: MotorUnit, fs_hz: float, against_rate: bool
) -> Chart | str:
    """Each firing's CV against time or discharge rate, with the regression line. Weak are red.

    A false or missed firing gives a wild rate, which would decide the slope on rate by itself, so
    such rates are hollow and stay out of that line.
    """
    time_s, cv_m_s, rate_hz = firing_table(result, unit, fs_hz).T
    x = rate_hz if against_rate else time_s
    if not (known := np.isfinite(x)).any():
        return "No single firing has a CV."
    between_s = (unit.firings[1:] + unit.firings[:-1]) / 2 / fs_hz
    is_weak = np.isin(unit.firings[np.searchsorted(between_s, time_s)], weak_firings(unit))
    is_wild = _is_wild(rate_hz) if against_rate else np.zeros_like(known)
    used = known & ~is_wild
    marks: list[Mark] = [
        Dots("values", x[used], cv_m_s[used], DATA, 5, opacity=0.7),
        Dots("wild", x[is_wild], cv_m_s[is_wild], DATA, 5, True, legend="not in the line"),
        Dots("weak", x[known & is_weak], cv_m_s[known & is_weak], WARNING, 5, legend="weak"),
    ]
    label, per = ("Discharge rate (Hz)", "Hz") if against_rate else ("Time (s)", "s")
    title, limits = f"Unit {unit.number}", limits_of(cv_m_s, least_range=_LEAST_CV_RANGE_M_S)
    if line := fit_line(x[used], cv_m_s[used]):
        ends = np.array([x[used].min(), x[used].max()])
        if line.slope:  # cut to the axes, which a report's sketch does not do
            ends = ends.clip(*sorted((np.array(limits) - line.initial) / line.slope))
        marks.append(Lines("trend", ends, line.initial + line.slope * ends, INK, 1.5))
        title += ": {:+.4f} m/s per {} ({:+.4f} to {:+.4f})".format(
            line.slope, per, *line.slope_ci95
        )
    velocity = Axis("CV (m/s)", limits)
    return Chart(Axis(label, limits_of(x, least_range=2)), velocity, marks, title)


def _is_wild(rates_hz: Floats) -> Bools:
    """Far from the median of the neighbouring firings' rates."""
    known, is_wild = np.isfinite(rates_hz), np.zeros(rates_hz.size, bool)
    padded = np.pad(rates_hz[known], _NEIGHBOURING_FIRINGS // 2, mode="reflect")
    usual_hz = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURING_FIRINGS), 1)
    is_wild[known] = np.abs(np.log(rates_hz[known] / usual_hz)) > np.log(_MOST_RATE_RATIO)
    return is_wild


def potentials_chart(
    summary: UnitSummary,
    recording: Recording,
    derivation: str,
    columns: range | None = None,
    shows_model: bool = True,
    is_stale: bool = False,
) -> Chart:
    """A unit's potential at each electrode of some columns (from 0), under the fibre model's.

    A line follows the measured wave, and a dash stands for a channel that is bad or missing.
    """
    columns, rows = columns or range(recording.layout.columns), recording.layout.rows
    every, levels = derived(summary.muap_uv, recording.montage, derivation)
    part = active_part(every)
    values = every[columns][..., part]
    peak_uv = float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
    across = np.linspace(-_CELL_WIDTH / 2, _CELL_WIDTH / 2, values.shape[-1])
    x = 1 + np.array(columns)[:, None, None] + across

    def heights(values_uv: Floats) -> Floats:
        return levels[:, None] - _CELL_HEIGHT * values_uv / peak_uv

    colour = GREY if is_stale else unit_colour(summary.unit.number)
    absent = np.where(np.isnan(values[..., [0, -1]]), levels[:, None], np.nan)
    marks: list[Mark] = [
        Lines("potential", x, heights(values), colour, 2, legend=f"Unit {summary.unit.number}"),
        Lines("absent", x[..., [0, -1]], absent, GREY, 2, opacity=0.5),
    ]
    if shows_model and (model_uv := summary.model_uv) is not None:
        fitted = derived(model_uv, recording.montage, derivation)[0][columns][..., part]
        fitted = np.where(np.isnan(values), np.nan, fitted)
        marks.append(Lines("model", x, heights(fitted), INK, legend="fibre model"))
    if wave := _measured_wave(summary, recording):
        samples, wave_rows = wave
        along = np.interp(samples, np.arange(every.shape[-1])[part], across)
        along += summary.result.choice.column
        # Some units are as orange as a fitted line, so it is in ink unless the model is.
        ink = FITTED if shows_model else INK
        marks.append(Lines("wave", along, wave_rows, ink, 2, legend="measured CV"))
    length_ms = 1000 * values.shape[-1] / recording.fs_hz
    label = f"Column ({length_ms:.0f} ms each, peak {peak_uv:.3g} µV)"
    ticks = numbered(recording.layout.columns)[columns.start : columns.stop]
    return Chart(
        Axis(label, (columns.start + 0.5, columns.stop + 0.5), ticks),
        Axis("Electrode", (rows + 0.6, 0.3), numbered(rows)),
        marks,
    )


def derived(muap_uv: Floats, montage: str, derivation: str) -> tuple[Floats, Floats]:
    """Columns × rows × samples in a derivation, and its channels' places among the rows."""
    order = differences_needed(montage, derivation)
    values = np.diff(muap_uv, order, axis=1)
    return values, 1 + order / 2 + np.arange(values.shape[1])


def active_part(potential: Floats) -> slice:
    """The samples of … × samples that hold the potential, with a margin of quiet on each side."""
    length = potential.shape[-1]
    energy = np.nansum(np.square(potential).reshape(-1, length), axis=0)
    if not energy.any():
        return slice(0, length)
    first, last = np.flatnonzero(energy >= _QUIET_SHARE * energy.max())[[0, -1]].tolist()
    margin = max(length // 10, (length // 2 - (last - first)) // 2, 1)
    return slice(max(first - margin, 0), min(last + margin + 1, length))


def _measured_wave(summary: UnitSummary, recording: Recording) -> tuple[Floats, Floats] | None:
    """The samples of the potential at which the fitted wave passes its two ends, and their rows."""
    result, fs_hz = summary.result, recording.fs_hz
    if not (result.estimate.cv_m_s and result.estimate.direction and result.potentials is not None):
        return None
    ends_mm = result.potentials.positions_mm[[0, -1]]
    arrival_s = line_offset_s(result, fs_hz) + delays_s(result.estimate, ends_mm)
    return summary.muap_uv.shape[-1] // 2 + fs_hz * arrival_s, 1 + ends_mm / recording.layout.ied_mm

"""The motor units' velocities together, and one unit's potentials and single firings."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Floats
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
    Texts,
    limits_of,
    numbered,
    unit_colour,
)
from emgbench.project.picking import delays_s, line_offset_s
from emgbench.recording.derivations import differences_needed
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

# About the half-width of a unit's interval; a narrower scale would make noise look large.
_LEAST_CV_RANGE_M_S = 0.3
_BIN_M_S = 0.1
# Fewer units than this do not spread over the whole width.
_FEWEST_PLACES = 8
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
    # One wild doubtful unit must not squeeze the sound ones.
    counted = is_ok if is_ok.any() else ~is_ok
    low, high = limits_of(ends[counted], spread[counted], least_range=_LEAST_CV_RANGE_M_S)
    beyond = (values < low) | (values > high)
    arrows = [f"{'↑' if cv > high else '↓'}{cv:.1f}?" for cv in values[beyond]]
    chosen = places[numbers == selected][:, None] + [-0.5, 0.5]
    marks = [
        Boxes("selected", chosen, [low, high], INK, opacity=0.08),
        Boxes("intervals", sides, ends, opacity=0.22, legend="95% interval"),
        Lines("spread", places[:, None], spread, INK, legend="SD of firings"),
        Lines("model", sides, modelled[:, None], FITTED, 2, legend="fibre model"),
        Dots("values", places[is_ok], values[is_ok], size=9, legend="ok"),
        Dots("doubtful", places[~is_ok], values[~is_ok], size=9, is_hollow=True, legend="doubtful"),
        Texts("beyond", places[beyond], values[beyond].clip(low, high), WARNING, arrows, (0, 0)),
    ]
    margin = 0.5 + max(_FEWEST_PLACES - len(results), 0) / 2
    ticks = list(zip(places.tolist(), map(str, numbers), strict=True))
    units = Axis("Unit", (-margin, len(results) - 1 + margin), ticks)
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
    """Each firing's CV against time or discharge rate, with the regression line. Weak are red."""
    time_s, cv_m_s, rate_hz = firing_table(result, unit, fs_hz).T
    x = rate_hz if against_rate else time_s
    if not (known := np.isfinite(x)).any():
        return "No single firing has a CV."
    between_s = (unit.firings[1:] + unit.firings[:-1]) / 2 / fs_hz
    is_weak = np.isin(unit.firings[np.searchsorted(between_s, time_s)], weak_firings(unit))
    marks: list[Mark] = [
        Dots("values", x[known], cv_m_s[known], DATA, 5, opacity=0.7),
        Dots("weak", x[known & is_weak], cv_m_s[known & is_weak], WARNING, 5),
    ]
    label, per = ("Discharge rate (Hz)", "Hz") if against_rate else ("Time (s)", "s")
    title = f"Unit {unit.number}"
    if line := fit_line(x[known], cv_m_s[known]):
        ends = np.array([x[known].min(), x[known].max()])
        marks.append(Lines("trend", ends, line.initial + line.slope * ends, INK, 1.5))
        title += ": {:+.4f} m/s per {} ({:+.4f} to {:+.4f})".format(
            line.slope, per, *line.slope_ci95
        )
    velocity = Axis("CV (m/s)", limits_of(cv_m_s, least_range=_LEAST_CV_RANGE_M_S))
    return Chart(Axis(label, limits_of(x, least_range=2)), velocity, marks, title)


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
        marks.append(Lines("wave", summary.result.choice.column + along, wave_rows, FITTED, 2))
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

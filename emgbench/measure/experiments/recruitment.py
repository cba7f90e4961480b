"""Each motor unit's recruitment threshold and discharge rates, and regressions on the threshold.

Thresholds and the rates at recruitment and derecruitment are defined as in openhdemg.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.measure.cv.regression import FOLLOWS_TIME, Regression, correlation, regress
from emgbench.measure.cv.unit_signals import trains_of
from emgbench.measure.questions import RecruitmentQuestion, UnitQuestion
from emgbench.measure.results import UnitResult
from emgbench.measure.run import for_each
from emgbench.measure.unit_table import summarise_unit
from emgbench.motor_units.quality import PAUSE_S, instantaneous_rates_hz, interval_variation
from emgbench.progress import Progress, no_progress
from emgbench.reasons import Note
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.force.plateau import force_plateau
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate

KnownResults = Mapping[UnitQuestion, UnitResult]

REGRESSED = {
    "cv_m_s": ("CV", "m/s"),
    "amplitude_uv": ("Amplitude", "µV"),
    "discharge_rate_hz": ("Discharge rate", "Hz"),
}

# As in openhdemg.
_FIRINGS_AT_EDGE = 4
# Intervals vary by 10 to 30% in steady firing, and by far more around a stray firing.
_STEADY_S, _STEADY_COV = 0.5, 0.5
# Less of the recording between the units' mean times leaves fatigue no room.
_LEAST_TIME_SPREAD_SHARE = 0.1
# A force above this share of its peak has recruited units already.
_RESTING_SHARE = 0.1
# Several intervals of even the slowest unit, which fires at 5 Hz.
_SMOOTHING_S, _SMOOTHING_STEP_S = 1.0, 0.05


@dataclass(frozen=True)
class UnitActivity:
    """One motor unit's thresholds and discharge rates. What the recording does not show is None.

    Forces are in the `force_unit` of its `Recruitment`.
    `recruitment_force` is the force at the first firing, and `steady_recruitment_force` at the
    first that begins half a second of regular firing. Rates are means of instantaneous rates.
    `discharge_rate_hz` and `isi_cov_percent` are the plateau's, or without one the whole train's.
    """

    unit: int
    firings: int
    recruitment_force: float | None
    derecruitment_force: float | None
    steady_recruitment_force: float | None
    recruitment_rate_hz: float | None
    plateau_rate_hz: float | None
    derecruitment_rate_hz: float | None
    discharge_rate_hz: float | None
    isi_cov_percent: float | None
    amplitude_uv: float | None = None
    estimate: Estimate | None = None

    @property
    def cv_m_s(self) -> float | None:
        return self.estimate.cv_m_s if self.estimate else None

    def as_dict(self) -> dict[str, Any]:
        estimate = self.estimate and self.estimate.as_dict()
        return vars(self) | {"cv_m_s": self.cv_m_s, "estimate": estimate}


@dataclass(frozen=True, eq=False)
class Recruitment:
    """Every unit's activity, and the regressions on recruitment threshold.

    `regressions` has those keys of `REGRESSED` for which at least three units have values.
    """

    units: tuple[UnitActivity, ...]
    regressions: dict[str, Regression]
    force_unit: str | None
    plateau_s: tuple[float, float] | None
    notes: tuple[Note, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        regressions = {
            key: {
                "against": "recruitment_force",
                "slope": fit.line.slope,
                "slope_ci95": list(fit.line.slope_ci95),
                "intercept": fit.line.initial,
                "r_squared": fit.r_squared,
                "units": fit.count,
                "cautions": list(fit.cautions),
            }
            for key, fit in self.regressions.items()
        }
        units = [unit.as_dict() for unit in self.units]
        return vars(self) | {"units": units, "regressions": regressions}


def measure_recruitment(
    signals: Signals,
    question: RecruitmentQuestion,
    progress: Progress = no_progress,
    known: KnownResults | None = None,
) -> Recruitment:
    """The table of all units. Those among the `known` results are not measured again."""
    trains = trains_of(signals.recording)

    def of_unit(asked: UnitQuestion, step: Progress) -> tuple[Estimate, float | None]:
        def measured() -> tuple[Estimate, float | None]:
            summary = summarise_unit(signals, asked, step, (known or {}).get(asked))
            return summary.result.estimate, summary.amplitude_uv

        return signals.remembered(("unit's CV and amplitude", asked, trains), measured)

    numbers = [signals.recording.unit(asked.unit).number for asked in question.units]
    values = for_each(of_unit, question.units, progress)
    return recruitment(signals.recording, dict(zip(numbers, values, strict=True)))


def recruitment(
    recording: Recording, measured: Mapping[int, tuple[Estimate, float | None]] | None = None
) -> Recruitment:
    """The thresholds and discharge rates of all units, with their regressions.

    `measured` gives each unit's CV estimate and amplitude by its number, where they are known.
    """
    plateau_s, track, notes = None, calibrated_force(recording), []
    with contextlib.suppress(InputError):
        plateau_s = force_plateau(recording)
    units = []
    for unit in recording.units:
        estimate, amplitude_uv = (measured or {}).get(unit.number, (None, None))
        activity = _activity(recording, unit, plateau_s)
        units.append(replace(activity, amplitude_uv=amplitude_uv, estimate=estimate))
    if track is None:
        notes.append(Note("no-force", "There is no force track, so the units have no thresholds."))
        return Recruitment(tuple(units), {}, None, None, tuple(notes))
    notes += track.warnings
    if "%" not in track.unit:
        notes.append(
            Note("no-maximal-force", "Give the maximal force to read thresholds in % of it.")
        )
    notes += [*_on_unknown_thresholds(recording, units), *track.notes]
    regressions = _regressions(recording, units, track.unit)
    return Recruitment(tuple(units), regressions, track.unit, plateau_s, tuple(notes))


def in_recruitment_order(recording: Recording) -> list[MotorUnit]:
    """The units that fire, by their first firing."""
    return sorted((u for u in recording.units if u.firings.size), key=lambda u: u.firings[0])


def smoothed_rate(firings: Ints, fs_hz: float) -> tuple[Floats, Floats]:
    """Times, and the discharge rate smoothed by a Hann window of 1 s; NaN at rest.

    The rate is one over the weighted mean interval.
    """
    time_s, rates_hz = firings / fs_hz, instantaneous_rates_hz(firings, fs_hz)
    known = np.flatnonzero(np.isfinite(rates_hz))
    if not known.size:
        return np.empty(0), np.empty(0)
    grid_s = np.arange(time_s[0], time_s[-1] + _SMOOTHING_STEP_S, _SMOOTHING_STEP_S)
    steps = np.round((time_s[known] - 0.5 / rates_hz[known] - time_s[0]) / _SMOOTHING_STEP_S)
    half = round(_SMOOTHING_S / _SMOOTHING_STEP_S / 2)
    sums_s, counts = (
        np.convolve(np.bincount(steps.astype(int), w, grid_s.size), np.hanning(2 * half + 1))
        for w in (1 / rates_hz[known], None)
    )
    following = np.minimum(np.searchsorted(time_s, grid_s, "right"), time_s.size - 1)
    smooth_hz = (counts / np.maximum(sums_s, 1e-12))[half:-half]
    return grid_s, np.where(np.isfinite(rates_hz[following]), smooth_hz, np.nan)


def _activity(
    recording: Recording, unit: MotorUnit, plateau_s: tuple[float, float] | None
) -> UnitActivity:
    fs_hz, firings = recording.fs_hz, unit.firings
    time_s, held = firings / fs_hz, firings
    if plateau_s:
        held = firings[(time_s >= plateau_s[0]) & (time_s < plateau_s[1])]
    rates_hz, variation = instantaneous_rates_hz(held, fs_hz), interval_variation(held, fs_hz)
    rate_hz = float(np.nanmean(rates_hz)) if np.isfinite(rates_hz).any() else None
    shows_start, shows_end = _shows_edges(recording, unit)

    def force(at_s: float | None, is_shown: bool) -> float | None:
        if (track := calibrated_force(recording)) is None or at_s is None or not is_shown:
            return None
        value = float(track.at(np.array([at_s]))[0])
        return value if np.isfinite(value) else None

    def edge_rate_hz(edge_s: Floats, is_shown: bool) -> float | None:
        is_known = is_shown and edge_s.size == _FIRINGS_AT_EDGE
        return float(np.mean(1 / np.diff(edge_s))) if is_known else None

    first_s, last_s = time_s[[0, -1]].tolist() if firings.size else (None, None)
    return UnitActivity(
        unit.number,
        firings.size,
        force(first_s, shows_start),
        force(last_s, shows_end),
        force(_steady_start_s(time_s), shows_start),
        edge_rate_hz(time_s[:_FIRINGS_AT_EDGE], shows_start),
        rate_hz if plateau_s else None,
        edge_rate_hz(time_s[-_FIRINGS_AT_EDGE:], shows_end),
        rate_hz,
        variation and 100 * variation,
    )


def _shows_edges(recording: Recording, unit: MotorUnit) -> tuple[bool, bool]:
    """Whether the first firing is a true recruitment, and the last a true derecruitment.

    They are not where the recording or its decomposition begins or ends during activity.
    """
    if not unit.firings.size:
        return False, False
    searched = np.array([0, recording.sample_count - 1])
    if unit.source is not None:
        searched = unit.source_start + np.array([0, unit.source.size - 1])
    is_clear = np.abs(unit.firings[[0, -1]] - searched) > PAUSE_S * recording.fs_hz
    if (track := calibrated_force(recording)) is not None:
        peak = np.fmax.reduce(track.values, initial=0)
        is_clear |= np.abs(track.at(searched / recording.fs_hz)) < _RESTING_SHARE * peak
    return bool(is_clear[0]), bool(is_clear[1])


def _on_unknown_thresholds(recording: Recording, units: list[UnitActivity]) -> list[Note]:
    """Why units have no threshold: they fire from the start, or the force is missing."""
    early, unrecorded = 0, []
    for unit, activity in zip(recording.units, units, strict=True):
        if not unit.firings.size:
            continue
        shows_start, shows_end = _shows_edges(recording, unit)
        if not shows_start:
            early += 1
        if (shows_start and activity.recruitment_force is None) or (
            shows_end and activity.derecruitment_force is None
        ):
            unrecorded.append(str(unit.number))
    notes = []
    if early:
        sentence = f"{early} of the units fire from the start, so their thresholds are unknown."
        notes.append(Note("thresholds-unknown", sentence))
    if unrecorded:
        which = (
            f"unit {unrecorded[0]}" if len(unrecorded) == 1 else f"units {', '.join(unrecorded)}"
        )
        sentence = f"The force is missing at the recruitment or derecruitment of {which}."
        notes.append(Note("force-missing", sentence))
    return notes


def _steady_start_s(time_s: Floats) -> float | None:
    stops = np.searchsorted(time_s, time_s + _STEADY_S, "right")
    for first, stop in enumerate(stops.tolist()):
        intervals_s = np.diff(time_s[first:stop])
        if intervals_s.size > 1 and intervals_s.std(ddof=1) < _STEADY_COV * intervals_s.mean():
            return float(time_s[first])
    return None


def _regressions(
    recording: Recording, units: list[UnitActivity], unit_of_force: str
) -> dict[str, Regression]:
    thresholds = np.array([unit.recruitment_force for unit in units], float)
    middles = np.array([u.firings.mean() if u.firings.size else np.nan for u in recording.units])
    cautions: tuple[str, ...] = ()
    with_time = correlation(thresholds, middles)
    spread = np.ptp(middles[np.isfinite(middles)]) if np.isfinite(middles).any() else 0
    if abs(with_time) > FOLLOWS_TIME and spread > _LEAST_TIME_SPREAD_SHARE * recording.sample_count:
        when = "later" if with_time > 0 else "earlier"
        cautions = (
            f"Units of higher threshold fire {when} on average, so fatigue and the level of force "
            "confound this slope.",
        )
    regressions = {}
    for key, label in REGRESSED.items():
        values = np.array([getattr(unit, key) for unit in units], float)
        if key == "cv_m_s":
            values[[not unit.estimate or unit.estimate.status != "ok" for unit in units]] = np.nan
        if fit := regress(thresholds, values, ("Threshold", unit_of_force), label):
            regressions[key] = replace(fit, cautions=cautions)
    return regressions

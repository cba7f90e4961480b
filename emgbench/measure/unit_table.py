"""What the unit table says of each unit, and whether the units' velocities differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.questions import UnitQuestion
from emgbench.measure.results import Result, UnitResult
from emgbench.measure.run import measure
from emgbench.motor_units.finders.rhythm import DOUBLET_S
from emgbench.motor_units.potentials.averaging import evenly, finite_mean
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.motor_units.quality import instantaneous_rates_hz
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import differences_needed
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.statistics import Z_95

# For speed: more firings hardly change a mean that is only drawn, and measured peak to peak.
_FIRINGS_FOR_MUAP = 300
# Two opposite departures then come to 1.96 standard errors of their difference, and no more.
_SDS_PER_DEPARTURE = Z_95 / math.sqrt(2)


@dataclass(frozen=True, eq=False)
class UnitSummary:
    """A motor unit with its CV and its action potential.

    `muap_uv` is its own potential as recorded: columns × rows × samples, NaN for no signal.
    `amplitude_uv` is the largest peak-to-peak value of its differentials. `model_uv` is the fibre
    model's potential on the same electrodes and samples, where it was fitted.
    """

    unit: MotorUnit
    result: UnitResult
    muap_uv: Floats
    amplitude_uv: float | None

    @property
    def model_uv(self) -> Floats | None:
        fit = self.result.model
        return fit.predicted() if fit and fit.estimate.status != "refused" else None


@dataclass(frozen=True)
class Difference:
    """A test between two units.

    `t` is the difference over its standard error, and `p` is from the normal distribution.
    `p_corrected` is Holm's, over all the pairs tested.
    """

    unit: int
    other_unit: int
    difference_m_s: float
    t: float
    p: float
    p_corrected: float


def summarise_unit(
    signals: Signals,
    question: UnitQuestion,
    progress: Progress = no_progress,
    known: UnitResult | None = None,
) -> UnitSummary:
    recording, result = signals.recording, known or measure(signals, question, progress)
    own, windows = signals_for(signals, question), unit_windows(signals, question)[0]
    windows = evenly(unit_potentials(signals).typical(windows), _FIRINGS_FOR_MUAP)
    key = ("muap", windows[:, 0].tobytes())
    muap_uv = own.remembered(key, lambda: _mean_potential(own, windows, progress))
    order = differences_needed(recording.montage, recording.differential)
    spans_uv = np.ptp(np.diff(muap_uv, order, axis=1), axis=-1)
    amplitude_uv = float(np.nanmax(spans_uv)) if np.isfinite(spans_uv).any() else None
    return UnitSummary(recording.unit(question.unit), result, muap_uv, amplitude_uv)


def _mean_potential(signals: Signals, windows: Ints, progress: Progress) -> Floats:
    columns = []
    for column in range(signals.layout.columns):
        progress(1)
        stack = signals.column(column, signals.recording.montage, samples=windows).values
        columns.append(finite_mean(stack, 0))
    return np.array(columns)


def firing_table(result: UnitResult, unit: MotorUnit, fs_hz: float) -> Floats:
    """Time (s), CV and instantaneous rate (Hz) of each measured firing, as columns.

    The second firing of a doublet has no rate here, as a few would decide any regression.
    """
    if result.centres_s is None or unit.firings.size < 2:
        return np.empty((0, 3))
    times_s, rates_hz = unit.firings / fs_hz, instantaneous_rates_hz(unit.firings, fs_hz)
    rates_hz[rates_hz >= 1 / DOUBLET_S] = np.nan
    nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, result.centres_s)
    cv_m_s = np.array([part.cv_m_s for part in result.parts], dtype=float)
    return np.column_stack([result.centres_s, cv_m_s, rates_hz[nearest]])[np.isfinite(cv_m_s)]


def compare_units(results: Sequence[Result]) -> list[Difference]:
    """Test every two `ok` units for a difference in CV, as in Fig. 12 of Farina et al. (2001).

    Tissue and electrodes bias all of a muscle's units alike, and that drops out of a difference.
    So a unit's standard error holds only its noise and the bias that is its own.
    """
    sound = [r for r in results if r.estimate.unit and r.estimate.status == "ok"]
    departures = [_departure_from_model(result) for result in sound]
    usual = float(np.median([each for each in departures if each is not None] or [0]))
    errors_m_s = [
        _own_error_m_s(result, None if departure is None else departure - usual)
        for result, departure in zip(sound, departures, strict=True)
    ]
    tests = []
    for first, second in combinations(range(len(sound)), 2):
        one, other = sound[first].estimate, sound[second].estimate
        assert one.unit and other.unit and one.cv_m_s and other.cv_m_s
        difference_m_s = one.cv_m_s - other.cv_m_s
        t = difference_m_s / math.hypot(errors_m_s[first], errors_m_s[second])
        p = math.erfc(abs(t) / math.sqrt(2))
        tests.append(Difference(one.unit, other.unit, difference_m_s, t, p, p))
    return _corrected_by_holm(tests)


def _departure_from_model(result: Result) -> float | None:
    """The fraction by which a unit reads above its fibre model; None unless that is `ok`."""
    cv_m_s, model = result.estimate.cv_m_s, result.model and result.model.estimate
    if not (cv_m_s and model and model.cv_m_s and model.status == "ok"):
        return None
    return cv_m_s / model.cv_m_s - 1


def _own_error_m_s(result: Result, own_bias: float | None) -> float:
    """With no model to say what is shared, the whole interval counts."""
    estimate, own_error = result.estimate, result.model.own_error if result.model else None
    assert estimate.cv_m_s and estimate.ci95_m_s
    if own_bias is None or own_error is None:
        return max(abs(end_m_s - estimate.cv_m_s) for end_m_s in estimate.ci95_m_s) / Z_95
    # The reading's noise is part of its departure from the model.
    return estimate.cv_m_s * math.hypot(own_error, own_bias / _SDS_PER_DEPARTURE)


def _corrected_by_holm(tests: list[Difference]) -> list[Difference]:
    tests, corrected = list(tests), 0.0
    for rank, place in enumerate(np.argsort([test.p for test in tests]).tolist()):
        corrected = min(1.0, max(corrected, (len(tests) - rank) * tests[place].p))
        tests[place] = replace(tests[place], p_corrected=corrected)
    return tests

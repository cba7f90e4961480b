"""What the unit table says of each unit, and whether the units' velocities differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.unit_signals import signals_for, trains_of, unit_windows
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

# For speed: more firings hardly change a mean that is only drawn, and measured peak to peak.
_FIRINGS_FOR_MUAP = 300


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
    """Welch's t-test between two units. `p_corrected` is Holm's, over all the pairs tested."""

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
    key = ("muap", question, trains_of(recording))
    muap_uv = signals.remembered(key, lambda: _own_potential(signals, question, progress))
    order = differences_needed(recording.montage, recording.differential)
    spans_uv = np.ptp(np.diff(muap_uv, order, axis=1), axis=-1)
    amplitude_uv = float(np.nanmax(spans_uv)) if np.isfinite(spans_uv).any() else None
    return UnitSummary(recording.unit(question.unit), result, muap_uv, amplitude_uv)


def _own_potential(signals: Signals, question: UnitQuestion, progress: Progress) -> Floats:
    windows = unit_potentials(signals).typical(unit_windows(signals, question)[0])
    own, windows, columns = signals_for(signals, question), evenly(windows, _FIRINGS_FOR_MUAP), []
    for column in range(signals.layout.columns):
        progress(1)
        stack = own.column(column, signals.recording.montage, samples=windows).values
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
    """Test every two units for a difference in CV, as in Fig. 12 of Farina et al. (2001).

    A unit's firings share the bias of the electrodes on which it is measured, which more firings
    do not average away. So a unit's standard error is no less than its interval for the true CV
    implies. Otherwise a difference between electrodes would pass for one between units.
    """
    from scipy.special import stdtr

    groups = {}
    for result in results:
        if (spread := result.spread()) and result.estimate.unit and result.estimate.ci95_m_s:
            mean_m_s, sd_m_s, count = spread
            ends_m_s = np.array(result.estimate.ci95_m_s)
            error_m_s = max(sd_m_s / np.sqrt(count), np.abs(ends_m_s - mean_m_s).max() / 1.96)
            groups[result.estimate.unit] = (mean_m_s, max(error_m_s**2, 1e-30), count)
    tests = []
    for (unit, a), (other, b) in combinations(groups.items(), 2):
        t = (a[0] - b[0]) / float(np.sqrt(a[1] + b[1]))
        freedom = (a[1] + b[1]) ** 2 / (a[1] ** 2 / (a[2] - 1) + b[1] ** 2 / (b[2] - 1))
        p = float(2 * stdtr(freedom, -abs(t)))
        tests.append(Difference(unit, other, a[0] - b[0], t, p, p))
    corrected = 0.0
    for rank, place in enumerate(np.argsort([test.p for test in tests]).tolist()):
        corrected = min(1.0, max(corrected, (len(tests) - rank) * tests[place].p))
        tests[place] = replace(tests[place], p_corrected=corrected)
    return tests

"""The regression line through a series of epochs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.measure.cv.bias import SHARED_DOUBTS
from emgbench.measure.cv.gaps import ELECTRODE_LOST, MANY_GAPS, MOVEMENT_ARTEFACT, MUCH_DAMAGED
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.line import Line as Line
from emgbench.velocity.line import fit_line as fit_line

_DOUBTS_OF_DAMAGE = (ELECTRODE_LOST.code, MANY_GAPS.code, MOVEMENT_ARTEFACT.code, MUCH_DAMAGED.code)


@dataclass(frozen=True)
class Trend:
    """`initial_m_s` is the line's value at `start_s`, where the first epoch begins."""

    initial_m_s: float
    slope_m_s_per_s: float
    slope_percent_per_s: float
    slope_ci95_m_s_per_s: tuple[float, float]
    start_s: float
    end_s: float
    epochs: int
    doubtful_epochs: int


def fitted_epochs(epochs: Sequence[Estimate]) -> Bools:
    """Refused epochs stay out. So do doubtful ones, where most epochs with a value are `ok`.

    Damaged epochs stay out however many they are, if three others are left: the step from sound
    to damaged would pass for a slope.
    """
    valued = np.array([epoch.cv_m_s is not None for epoch in epochs], bool)
    whole = valued & np.array([e.reason_code not in _DOUBTS_OF_DAMAGE for e in epochs], bool)
    valued = whole if whole.sum() >= 3 else valued
    sound = np.array(
        [epoch.status == "ok" or epoch.reason_code in SHARED_DOUBTS for epoch in epochs], bool
    )
    return sound if 2 * sound.sum() > valued.sum() else valued


def scatter_percent(epochs: Sequence[Estimate], trend: Trend) -> float:
    """The SD of the epochs about their line, in per cent of its initial value."""
    time_s, cv_m_s = _points(list(compress(epochs, fitted_epochs(epochs))))
    return float(
        100 * np.std(cv_m_s - trend.slope_m_s_per_s * time_s, ddof=2) / abs(trend.initial_m_s)
    )


def _points(epochs: Sequence[Estimate]) -> tuple[Floats, Floats]:
    """The epochs' middles in seconds, and their CVs."""
    spans_s = np.array([(epoch.start_s, epoch.end_s) for epoch in epochs], float)
    return spans_s.mean(axis=1), np.array([epoch.cv_m_s for epoch in epochs], float)


def fit_trend(epochs: Sequence[Estimate]) -> Trend | None:
    """Least squares through the epochs' centres; None with fewer than three values."""
    used = list(compress(epochs, fitted_epochs(epochs)))
    if len(used) < 3:
        return None
    start_s, end_s = epochs[0].start_s or 0.0, epochs[-1].end_s or 0.0
    time_s, cv_m_s = _points(used)
    if (line := fit_line(time_s - start_s, cv_m_s)) is None:
        return None
    return Trend(
        line.initial,
        line.slope,
        100 * line.slope / line.initial,
        line.slope_ci95,
        start_s,
        end_s,
        len(used),
        sum(epoch.status != "ok" for epoch in used),
    )

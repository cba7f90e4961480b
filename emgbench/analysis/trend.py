"""The regression line through a series of epochs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.velocity.estimate import Estimate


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


def fit_trend(epochs: Sequence[Estimate]) -> Trend | None:
    """Least squares through the epochs' centres; None with fewer than three values.

    Refused epochs stay out. So do doubtful ones, where most epochs with a value are `ok`.
    """
    from scipy.special import stdtrit

    valued = [epoch for epoch in epochs if epoch.cv_m_s is not None]
    sound = [epoch for epoch in valued if epoch.status == "ok"]
    used = sound if 2 * len(sound) > len(valued) else valued
    if len(used) < 3:
        return None
    start_s, end_s = epochs[0].start_s or 0.0, epochs[-1].end_s or 0.0
    time_s = np.mean(np.array([(epoch.start_s, epoch.end_s) for epoch in used]), axis=1) - start_s
    cv_m_s = np.array([epoch.cv_m_s for epoch in used], dtype=float)
    slope, initial = np.polyfit(time_s, cv_m_s, 1).tolist()
    variance = np.sum((cv_m_s - initial - slope * time_s) ** 2) / (len(used) - 2)
    margin = float(stdtrit(len(used) - 2, 0.975) * np.sqrt(variance / (len(used) * time_s.var())))
    return Trend(
        initial,
        slope,
        100 * slope / initial,
        (slope - margin, slope + margin),
        start_s,
        end_s,
        len(used),
        sum(epoch.status != "ok" for epoch in used),
    )

"""The myoelectric signs of fatigue, epoch by epoch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.gaps import good_channels
from emgbench.measure.cv.trend import Line, fit_line, fitted_epochs
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.progress import Progress
from emgbench.recording.movement import without_movement
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import unbroken_stretches

VARIABLES = {
    "cv_m_s": ("CV", "m/s"),
    "mnf_hz": ("Mean frequency", "Hz"),
    "mdf_hz": ("Median frequency", "Hz"),
    "rms_uv": ("RMS", "µV"),
    "arv_uv": ("Average rectified value", "µV"),
}


@dataclass(frozen=True, eq=False)
class Series:
    """A value for each epoch, NaN for a gap. The line's time runs from the first epoch's start."""

    values: Floats
    line: Line | None

    @property
    def percent(self) -> float | None:
        """What a value is multiplied by to give a percentage of the line's initial value."""
        return 100 / self.line.initial if self.line and self.line.initial > 0 else None

    def as_dict(self) -> dict[str, Any]:
        line, percent = self.line, self.percent
        plain = {"values": [None if np.isnan(value) else value for value in self.values.tolist()]}
        if line is None:
            return plain
        return plain | {
            "initial": line.initial,
            "initial_ci95": list(line.initial_ci95),
            "slope_per_s": line.slope,
            "slope_ci95_per_s": list(line.slope_ci95),
            "slope_percent_per_s": percent and percent * line.slope,
            "slope_ci95_percent_per_s": percent and [percent * end for end in line.slope_ci95],
        }


@dataclass(frozen=True, eq=False)
class Fatigue:
    """`series` has the keys of `VARIABLES`; `time_s` are the epochs' centres."""

    start_s: float
    end_s: float
    time_s: Floats
    series: dict[str, Series]

    def as_dict(self) -> dict[str, Any]:
        return {"time_s": self.time_s.tolist()} | {k: s.as_dict() for k, s in self.series.items()}


def measure_fatigue(
    signals: Signals,
    choice: ElectrodeChoice,
    epochs: Sequence[Estimate],
    progress: Progress,
    is_moving: Sequence[bool] = (),
) -> Fatigue:
    """Amplitude and frequency are means over the single differentials of the chosen electrodes.

    An epoch whose CV was refused is a gap in every series. Only where there is no course of CV at
    all, as with one bipolar channel, are the others measured regardless. Movement artefact is
    taken out of the epochs that `is_moving` marks; where it cannot be, they are gaps.
    """
    spans_s = np.array([(epoch.start_s, epoch.end_s) for epoch in epochs], float)
    cv_m_s = np.array([epoch.cv_m_s for epoch in epochs], float)
    has_course = np.isfinite(cv_m_s).sum() >= 3
    measured = np.isfinite(cv_m_s) | (not has_course)
    table = np.full((len(epochs), len(VARIABLES)), np.nan)
    table[:, 0] = cv_m_s
    for place in np.flatnonzero(measured).tolist():
        progress(place / len(epochs))
        samples = slice(*(spans_s[place] * signals.fs_hz).round().astype(int))
        column = signals.column(
            choice.column - 1, signals.recording.differential, choice.rows, samples
        )
        values = column.values[good_channels(signals, choice, len(column.values))]
        if is_moving and is_moving[place]:
            values = without_movement(values, signals.fs_hz)
        table[place, 1:] = _indices(values, signals.fs_hz)
    time_s, series = spans_s.mean(axis=1), {}
    # What casts doubt on an epoch's CV, such as noise, shifts its frequency and amplitude too.
    fitted = fitted_epochs(epochs) if has_course else measured
    for key, values in zip(VARIABLES, table.T, strict=True):
        used = fitted & np.isfinite(values)
        series[key] = Series(values, fit_line(time_s[used] - spans_s[0, 0], values[used]))
    return Fatigue(float(spans_s[0, 0]), float(spans_s[-1, 1]), time_s, series)


def _indices(values: Floats, fs_hz: float) -> Floats:
    """Mean and median frequency of the periodogram, RMS and average rectified value."""
    # The same channels in every epoch, or losing one would pass for a change of amplitude.
    stretches = unbroken_stretches(values, max(1, values.shape[1] // 2)) if values.size else []
    if not stretches:
        return np.full(4, np.nan)
    values = values[:, stretches[0]].astype(float)
    values = values[np.ptp(values, axis=1) > 0]
    if not values.size:
        return np.full(4, np.nan)
    values -= values.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(values * np.hamming(values.shape[1]))) ** 2
    hz = np.fft.rfftfreq(values.shape[1], 1 / fs_hz)
    power /= power.sum(axis=1, keepdims=True)
    medians_hz = [np.interp(0.5, row.cumsum() - row / 2, hz) for row in power]
    return np.mean(
        [power @ hz, medians_hz, values.std(axis=1), np.abs(values).mean(axis=1)], axis=1
    )

"""Conduction lines and their mean: steps (j) to (n) of Soares et al. (2015)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.parameters import Parameters, parameter
from emgbench.progress import Progress, progress_part
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import unbroken_stretches

REJECTIONS = (
    "",
    "too crooked",
    "too short",
    "too steep to be a travelling wave",
    "too slow",
    "left out by you",
)
EXCLUDED = len(REJECTIONS) - 1
_FEWEST_LINES = 3
_FEWEST_SAMPLES = 16
# Without a floor, one line that is straight by luck would outweigh all the others.
_LEAST_ERROR_MS2, _LEAST_ERROR_MM2 = 0.002, 0.02

FEW_LINES = rule(
    "few-lines", "Too few conduction lines were found; use a longer window or more electrodes."
)


@dataclass(frozen=True)
class LineParameters(Parameters):
    method: ClassVar[str]
    weighs_both_errors: ClassVar[bool] = True
    max_error_mm2: float = parameter(
        0.6,
        "Most error",
        "Step (k): a line with a larger mean square error is dropped.",
        unit="mm²",
        low=0.001,
        high=1000,
        advanced=True,
    )
    min_length: float = parameter(
        1.0,
        "Least length",
        "Step (l): a shorter line is dropped.",
        unit="spacings",
        low=0,
        high=50,
        advanced=True,
    )
    min_cv_m_s: float = parameter(
        1.5, "Slowest", "A slower line is dropped.", unit="m/s", low=0.1, high=10, advanced=True
    )
    max_cv_m_s: float = parameter(
        20.0,
        "Fastest",
        "Step (m): a faster line is dropped.",
        unit="m/s",
        low=1,
        high=1000,
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class ConductionLines:
    """The lines that travelling potentials draw in the image of position against time.

    Each array has one entry for each line. `velocity_m_s` is signed. `rejection` indexes
    `REJECTIONS`, and is 0 for a line that is kept.
    """

    time_s: Floats
    position_mm: Floats
    length_mm: Floats
    velocity_m_s: Floats
    error_mm2: Floats
    weight: Floats
    rejection: Ints

    def where(self, chosen: Bools) -> "ConductionLines":
        return ConductionLines(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["ConductionLines"]) -> "ConductionLines":
        columns = [[getattr(part, field.name) for part in parts] for field in fields(cls)]
        return cls(*(np.concatenate([np.empty(0, int), *column]) for column in columns))

    def ends(self) -> tuple[Floats, Floats]:
        """Times and positions, each lines × 2."""
        half_mm = np.outer(self.length_mm, [-0.5, 0.5])
        return self.time_s[:, None] + half_mm / (
            1000 * self.velocity_m_s[:, None]
        ), self.position_mm[:, None] + half_mm


def in_unbroken_stretches(
    find: Callable[[ColumnSignals, Progress], ConductionLines],
    column: ColumnSignals,
    fs_hz: float,
    progress: Progress,
) -> ConductionLines:
    """The lines that `find` gives in each stretch without NaN, timed from the column's start."""
    parts, length = [], column.values.shape[1]
    for run in unbroken_stretches(column.values, _FEWEST_SAMPLES):
        part = progress_part(progress, run.start / length, run.stop / length)
        lines = find(replace(column, values=column.values[:, run]), part)
        parts.append(replace(lines, time_s=lines.time_s + run.start / fs_hz))
    return ConductionLines.joined(parts)


def fit_lines(
    labels: Ints, time_s: Floats, position_mm: Floats, ied_mm: float, parameters: LineParameters
) -> ConductionLines:
    """Fit a line to the points of each label, and keep or reject it.

    Time is regressed on position, because the positions have no error.
    """
    if not labels.size:
        return ConductionLines.joined([])
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(labels, values) / counts

    middle_s, middle_mm = mean(time_s), mean(position_mm)
    time_ms, offset_mm = 1000 * (time_s - middle_s[labels]), position_mm - middle_mm[labels]
    slowness = mean(time_ms * offset_mm) / np.maximum(mean(offset_mm**2), 1e-12)
    velocity_m_s = 1 / np.where(np.abs(slowness) < 1e-4, 1e-4, slowness)
    error_ms2 = mean((time_ms - slowness[labels] * offset_mm) ** 2)
    error_mm2 = error_ms2 * velocity_m_s**2
    reach_mm = np.zeros(counts.size)
    np.maximum.at(reach_mm, labels, np.abs(offset_mm))
    length_mm, speed = 2 * reach_mm, np.abs(velocity_m_s)
    faults = [
        speed > parameters.max_cv_m_s,
        length_mm < parameters.min_length * ied_mm * 0.999,
        error_mm2 > parameters.max_error_mm2,
        speed < parameters.min_cv_m_s,
    ]
    # The paper adds both errors. That in millimetres grows with velocity and favours slow lines.
    error = error_ms2 + _LEAST_ERROR_MS2
    if parameters.weighs_both_errors:
        error += error_mm2 + _LEAST_ERROR_MM2
    weight = length_mm**2 / error
    rejection = np.select(faults, [3, 2, 1, 4], 0)
    return ConductionLines(
        middle_s, middle_mm, length_mm, velocity_m_s, error_mm2, weight, rejection
    ).where(length_mm > 0)


def mean_of_lines(lines: ConductionLines, method: str) -> Estimate:
    """Step (n): the weighted mean of the kept lines, with the interval of a weighted mean."""
    from scipy.special import stdtrit

    kept = lines.where(lines.rejection == 0)
    if kept.weight.size < _FEWEST_LINES:
        return Estimate.refusal(method, FEW_LINES)
    shares, speeds = kept.weight / kept.weight.sum(), np.abs(kept.velocity_m_s)
    cv_m_s, count = float(shares @ speeds), max(1 / float(shares @ shares), 2.0)
    error = np.sqrt(np.sum((shares * (speeds - cv_m_s)) ** 2) * count / (count - 1))
    margin = float(stdtrit(count - 1, 0.975) * error)
    lean = float(shares @ np.sign(kept.velocity_m_s))
    return Estimate(
        cv_m_s,
        (cv_m_s - margin, cv_m_s + margin),
        int(np.sign(lean)) * (abs(lean) > 0.8),
        "ok",
        "",
        method,
        precision_m_s=margin,
    )

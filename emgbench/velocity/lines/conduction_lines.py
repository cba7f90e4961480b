"""Conduction lines, their settings and their mean (Soares et al. 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.parameters import Parameters, parameter
from emgbench.reasons import rule
from emgbench.statistics import t_factor
from emgbench.velocity.estimate import Estimate

REJECTIONS = (
    "",
    "too crooked",
    "too short",
    "too steep to be a travelling wave",
    "too slow",
    "left out by you",
    "far faster or slower than the other lines",
)
KEPT, CROOKED, SHORT, STEEP, SLOW, EXCLUDED, STRAY = range(len(REJECTIONS))

_FEWEST_LINES = 3  # the fewest whose scatter says anything
# The lines have one direction if nine tenths of their weight runs that way.
_LEAST_NET_SHARE_OF_DIRECTION = 0.8
# The paper's limit is for a curve that is smoothed along the array. The other was tuned on
# simulations, for times that are taken on the channels themselves.
_PAPER_MAX_ERROR_MM2, _MAX_ERROR_MM2 = 0.6, 2.0

FEW_LINES = rule(
    "few-lines", "Too few conduction lines were found; use a longer window or more electrodes."
)


@dataclass(frozen=True)
class LineParameters(Parameters):
    method: ClassVar[str]
    paper_steps: bool = parameter(
        False,
        "The paper's steps",
        "Trace, select and weigh lines as Soares et al. do, who drop a bent ridge whole.",
    )
    max_error_mm2: float | None = parameter(
        None,
        "Most error",
        "Step (k): the largest mean square error of a line. By default "
        f"{_MAX_ERROR_MM2:g} mm², or {_PAPER_MAX_ERROR_MM2:g} with the paper's steps.",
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
    # The default spans 2.7 to 6 m/s around 4, which is more than the units of one muscle do.
    max_speed_ratio: float = parameter(
        1.5,
        "Most deviation",
        "A line this many times faster or slower than the median line is dropped, unless with the "
        "paper's steps.",
        unit="×",
        low=1.05,
        high=100,
        advanced=True,
    )

    @property
    def error_limit_mm2(self) -> float:
        usual_mm2 = _PAPER_MAX_ERROR_MM2 if self.paper_steps else _MAX_ERROR_MM2
        return self.max_error_mm2 or usual_mm2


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

    def kept(self) -> "ConductionLines":
        return self.where(self.rejection == KEPT)

    @classmethod
    def joined(cls, parts: Sequence["ConductionLines"]) -> "ConductionLines":
        columns = [[getattr(part, field.name) for part in parts] for field in fields(cls)]
        return cls(*(np.concatenate([np.empty(0, int), *column]) for column in columns))

    def ends(self) -> tuple[Floats, Floats]:
        """Times and positions, each lines × 2."""
        half_mm = np.outer(self.length_mm, [-0.5, 0.5])
        half_s = half_mm / (1000 * self.velocity_m_s[:, None])
        return self.time_s[:, None] + half_s, self.position_mm[:, None] + half_mm


def mean_of_lines(lines: ConductionLines, method: str) -> Estimate:
    """Step (n): the weighted mean of the kept lines, with the interval of a weighted mean."""
    kept = lines.kept()
    if kept.weight.size < _FEWEST_LINES:
        return Estimate.refusal(method, FEW_LINES)
    shares, speeds = kept.weight / kept.weight.sum(), np.abs(kept.velocity_m_s)
    cv_m_s, count = float(shares @ speeds), max(1 / float(shares @ shares), 2.0)
    error = np.sqrt(np.sum((shares * (speeds - cv_m_s)) ** 2) * count / (count - 1))
    margin = float(t_factor(count - 1) * error)
    lean = float(shares @ np.sign(kept.velocity_m_s))
    return Estimate(
        cv_m_s,
        (cv_m_s - margin, cv_m_s + margin),
        int(np.sign(lean)) if abs(lean) > _LEAST_NET_SHARE_OF_DIRECTION else 0,
        "ok",
        "",
        method,
        precision_m_s=margin,
    )

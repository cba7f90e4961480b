"""The records of a change of CV."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from emgbench.arrays import Floats
from emgbench.reasons import Reason
from emgbench.velocity.change.placement import Placement
from emgbench.velocity.estimate import Status


@dataclass(frozen=True)
class Percent:
    """By how much the second value exceeds the first, with its 95% interval where there is one."""

    percent: float
    ci95_percent: tuple[float, float] | None

    @classmethod
    def of(cls, log_ratio: float, margin: float) -> "Percent":
        """From the logarithm of second over first, and its 95% half-width."""
        if not np.isfinite(margin):
            return cls(float(100 * np.expm1(log_ratio)), None)
        value, low, high = (100 * np.expm1(log_ratio + margin * np.array([0, -1, 1]))).tolist()
        return cls(value, (low, high))


@dataclass(frozen=True, eq=False)
class MatchCurve:
    """How well the patterns match, up to 1, at each change of CV that was tried."""

    percent: Floats
    match: Floats


@dataclass(frozen=True, eq=False)
class Overlay:
    """Both recordings' waves down one column, as channels × samples with a largest value near 1.

    For a unit they are its potentials; for a muscle, each channel's correlation with one of them.
    `before` and `after` are the second recording's, without and with the change of CV undone. Both
    are given the first's action potential and place, so that they differ from it only in travel.
    `column` counts from 1, and `positions_mm` from row 1, in the first recording.
    """

    time_ms: Floats
    positions_mm: Floats
    column: int
    first: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True, eq=False)
class Change:
    """By how many per cent CV is higher in the second recording than in the first.

    A `refused` change has no value. The second grid lies `shift_mm` from the first, towards higher
    (rows, columns), once it is turned back if it `is_turned`. `match` is the height of the `curve`
    at the change. `mean_frequency` and `amplitude` (RMS) change as given at the same places.
    """

    percent: float | None
    ci95_percent: tuple[float, float] | None
    status: Status
    reason: str = ""
    reason_code: str | None = None
    shift_mm: tuple[float, float] | None = None
    is_turned: bool = False
    match: float | None = None
    mean_frequency: Percent | None = None
    amplitude: Percent | None = None
    curve: MatchCurve | None = field(default=None, repr=False)
    overlay: Overlay | None = field(default=None, repr=False)
    placement: Placement | None = field(default=None, repr=False)

    @classmethod
    def refusal(cls, reason: Reason, **known: Any) -> "Change":
        return cls(None, None, "refused", reason.sentence, reason.code, **known)

    def doubted(self, reason: Reason | None) -> "Change":
        return _doubted(self, reason)

    def as_dict(self) -> dict[str, Any]:
        """The numbers as plain data, ready for JSON."""
        plain: dict[str, Any] = {
            "percent": self.percent,
            "ci95_percent": _listed(self.ci95_percent),
            "status": self.status,
            "reason": self.reason,
            "reason_code": self.reason_code,
            "shift_mm": _listed(self.shift_mm),
            "is_turned": self.is_turned,
            "match": self.match,
        }
        for name, other in (("mean_frequency", self.mean_frequency), ("amplitude", self.amplitude)):
            plain[f"{name}_percent"] = other and other.percent
            plain[f"{name}_ci95_percent"] = other and _listed(other.ci95_percent)
        return plain

    def __str__(self) -> str:
        if self.percent is None or self.ci95_percent is None:
            return f"refused: {self.reason}"
        value = "{:+.1f}% ({:+.1f} to {:+.1f})".format(self.percent, *self.ci95_percent)
        return value if self.status == "ok" else f"{value}, doubtful: {self.reason}"


@dataclass(frozen=True, eq=False)
class ChangeCourse:
    """The change of CV through a recording, at the middles `time_s` of its epochs.

    `percent` counts from the fitted line's value at `start_s`, so the line is the slope times the
    time since then. It is NaN for an epoch without a value. `ci95_percent`, epochs × 2, is each
    epoch's interval against the others; the slope's also allows for a muscle that has changed.
    `scatter_percent` is the epochs' SD about the line. `status` is that of the slope.
    """

    start_s: float
    end_s: float
    time_s: Floats
    percent: Floats
    ci95_percent: Floats
    slope_percent_per_s: float | None
    slope_ci95_percent_per_s: tuple[float, float] | None
    status: Status
    reason: str = ""
    reason_code: str | None = None
    scatter_percent: float | None = None

    def doubted(self, reason: Reason | None) -> "ChangeCourse":
        return _doubted(self, reason)

    def as_dict(self) -> dict[str, Any]:
        """The fields as plain data, ready for JSON."""
        known = np.isfinite(self.percent).tolist()

        def with_gaps(values: Floats) -> list[Any]:
            return [v if has else None for v, has in zip(values.tolist(), known, strict=True)]

        return {
            "time_s": self.time_s.tolist(),
            "percent": with_gaps(self.percent),
            "ci95_percent": with_gaps(self.ci95_percent),
            "slope_percent_per_s": self.slope_percent_per_s,
            "slope_ci95_percent_per_s": _listed(self.slope_ci95_percent_per_s),
            "scatter_percent": self.scatter_percent,
            "status": self.status,
            "reason": self.reason,
            "reason_code": self.reason_code,
        }

    def __str__(self) -> str:
        slope, interval = self.slope_percent_per_s, self.slope_ci95_percent_per_s
        if slope is None or interval is None:
            return f"refused: {self.reason}"
        value = "{:+.3f}% a second ({:+.3f} to {:+.3f})".format(slope, *interval)
        return value if self.status == "ok" else f"{value}, doubtful: {self.reason}"


Judged = TypeVar("Judged", Change, ChangeCourse)


def _doubted(result: Judged, reason: Reason | None) -> Judged:
    """The result as doubtful, if there is a reason. An earlier doubt or refusal stays."""
    if reason is None or result.status != "ok":
        return result
    return replace(result, status="doubtful", reason=reason.sentence, reason_code=reason.code)


def _listed(pair: tuple[float, float] | None) -> list[float] | None:
    return None if pair is None else list(pair)

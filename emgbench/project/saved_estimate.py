"""An estimate as a project's file holds it, with the version that gave it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emgbench.measure.results import Result, SpanResult
from emgbench.version import __version__

# Half of the last digit that is shown, of velocities in m/s and of slopes in % per second.
_LEAST_VISIBLE_DIFFERENCE = 0.005


@dataclass(frozen=True)
class SavedEstimate:
    """The numbers that were shown for a row of results when its project was saved.

    `emgbench` is the version that gave them, which is empty for 0.2 and earlier. `column` and
    `electrodes` (first and last row) count from 1.
    """

    emgbench: str
    cv_m_s: float | None
    ci95_m_s: tuple[float, float] | None
    status: str
    column: int | None = None
    electrodes: tuple[int, int] | None = None
    slope_percent_per_s: float | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "SavedEstimate":
        interval, rows = plain["ci95_m_s"], plain.get("electrodes")
        return cls(
            plain.get("emgbench", ""),
            plain["cv_m_s"],
            (interval[0], interval[1]) if interval else None,
            plain["status"],
            plain.get("column"),
            (rows[0], rows[1]) if rows else None,
            plain.get("slope_percent_per_s"),
        )

    @classmethod
    def of(cls, result: Result) -> "SavedEstimate":
        trend = result.trend if isinstance(result, SpanResult) else None
        slope = trend.slope_percent_per_s if trend else None
        own = {"emgbench": __version__, "slope_percent_per_s": slope}
        return cls.from_plain(result.estimate.as_dict() | own)

    @property
    def version_name(self) -> str:
        return f"emgbench {self.emgbench}" if self.emgbench else "an earlier emgbench"

    @property
    def place(self) -> tuple[int | None, tuple[int, int] | None]:
        return self.column, self.electrodes

    def differs_from(self, other: "SavedEstimate") -> bool:
        """Whether a reader would see it: in the value, interval, slope, status or electrodes."""
        pairs = [
            (self.cv_m_s, other.cv_m_s),
            *zip(self.ci95_m_s or (), other.ci95_m_s or (), strict=False),
            (self.slope_percent_per_s, other.slope_percent_per_s),
        ]
        gaps = (abs(a - b) for a, b in pairs if a is not None and b is not None)
        is_apart = max(gaps, default=0) >= _LEAST_VISIBLE_DIFFERENCE
        has_moved = self.cv_m_s is not None and self.place != other.place
        return is_apart or has_moved or self.status != other.status

    def __str__(self) -> str:
        if self.cv_m_s is None or self.ci95_m_s is None:
            return self.status
        low, high = self.ci95_m_s
        text = f"{self.cv_m_s:.2f} m/s ({low:.2f}–{high:.2f}), {self.status}"
        if self.slope_percent_per_s is not None:
            text += f", {self.slope_percent_per_s:+.2f}% per s"
        if self.electrodes:
            text += ", on electrodes {}–{} of column {}".format(*self.electrodes, self.column or 1)
        return text

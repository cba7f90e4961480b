"""The record that every innervation-zone method returns."""

from dataclasses import dataclass

from emgbench.velocity.estimate import Status


@dataclass(frozen=True)
class Zone:
    """Positions are millimetres from row 1; `column` and `unit` count from 1.

    Where the zone lies beyond the array it is `refused`, and `side` is −1 before row 1 or +1 after
    the last row. `second_position_mm` is set where units are innervated at two places.
    """

    position_mm: float | None
    ci95_mm: tuple[float, float] | None
    status: Status
    reason: str
    method: str
    side: int | None = None
    second_position_mm: float | None = None
    column: int | None = None
    unit: int | None = None
    start_s: float | None = None
    end_s: float | None = None

    @classmethod
    def refusal(cls, method: str, reason: str, side: int | None = None) -> "Zone":
        return cls(None, None, "refused", reason, method, side)

"""The parameters that several delay estimators share."""

from dataclasses import dataclass
from typing import ClassVar

from emgbench.errors import InputError
from emgbench.parameters import Parameters, parameter

_SPEED = {"unit": "m/s", "low": 0.1, "high": 100.0, "advanced": True}


@dataclass(frozen=True)
class DelayParameters(Parameters):
    """The settings of every delay estimator. `method` is the name that its estimates carry."""

    method: ClassVar[str]
    min_cv_m_s: float = parameter(2.0, "Slowest", "A slower fit is refused.", **_SPEED)
    max_cv_m_s: float = parameter(7.0, "Fastest", "A faster fit is refused.", **_SPEED)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_cv_m_s >= self.max_cv_m_s:
            raise InputError("min_cv_m_s must be below max_cv_m_s.")


@dataclass(frozen=True)
class NewtonParameters(DelayParameters):
    start: str = parameter(
        "scan",
        "Start",
        "Where Newton's iteration starts. A scan of both directions has no false minima; the "
        "others are the paper's.",
        choices=("scan", "fixed", "cross-correlation", "exhaustive"),
        advanced=True,
    )
    start_cv_m_s: float = parameter(4.0, "Fixed start", "The velocity of a fixed start.", **_SPEED)


@dataclass(frozen=True)
class MultichannelParameters(NewtonParameters):
    reject_odd: bool = parameter(
        False, "Drop odd channels", "Leave out channels whose shape is unlike the others'."
    )


@dataclass(frozen=True)
class PairParameters(DelayParameters):
    pair: int | None = parameter(
        None, "Pair", "The first of the two channels; auto takes the middle pair.", low=1, high=512
    )

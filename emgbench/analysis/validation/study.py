"""What a validation study returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emgbench.progress import Progress


@dataclass(frozen=True)
class Finding:
    """A paper's finding or our own target, what we measured, and whether the first holds."""

    claim: str
    ours: str
    holds: bool


@dataclass(frozen=True)
class Chart:
    """Named curves, each its x and y values."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    log_y: bool = False


@dataclass(frozen=True)
class Outcome:
    """`figures` holds the measured numbers as plain data, with units in the keys."""

    findings: tuple[Finding, ...]
    figures: Mapping[str, Any]
    charts: tuple[Chart, ...] = ()

    @property
    def passed(self) -> bool:
        return all(finding.holds for finding in self.findings)


@dataclass(frozen=True)
class Study:
    """`run(full, progress)` uses the paper's trial counts when `full` is true."""

    name: str
    title: str
    run: Callable[[bool, Progress], Outcome]

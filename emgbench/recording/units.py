"""A motor unit: its firings and what is known of their quality."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints, read_only


@dataclass(frozen=True, eq=False)
class MotorUnit:
    """`number` counts from 1 and stays when other units are deleted; `firings` are sample numbers.

    `source` is the pulse train in which the firings were found, if known. It begins at sample
    `source_start` and peaks at the firings.
    """

    number: int
    firings: Ints
    name: str = ""
    silhouette: float | None = None
    pnr_db: float | None = None
    source: Floats | None = None
    source_start: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "firings", read_only(np.unique(self.firings), np.int64))
        if self.source is not None:
            object.__setattr__(self, "source", read_only(self.source, np.float32))

    @property
    def label(self) -> str:
        return f"Unit {self.number} · {self.name}" if self.name else f"Unit {self.number}"

"""Units put together from what was found in neighbouring blocks, and what counts as a unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.editing.scores import scored
from emgbench.motor_units.finders.blocks import Block
from emgbench.motor_units.finders.pulses import Train
from emgbench.motor_units.finders.rhythm import fires_like_a_unit
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.parameters import Parameters, parameter
from emgbench.progress import Progress, no_progress
from emgbench.recording.units import MotorUnit

Found = Callable[[tuple[MotorUnit, ...]], None]
"""Hears the whole list of units whenever it changes."""


@dataclass(frozen=True)
class UnitParameters(Parameters):
    """What every method of finding units asks of them."""

    max_variation_percent: float = parameter(
        40.0,
        "Max. CoV of ISI",
        "Largest SD of a unit's intervals, as a share of their mean. Pauses and doublets are "
        "left out.",
        unit="%",
        low=5,
        high=100,
    )
    min_firings: int = parameter(
        15, "Fewest firings", "A shorter train is no unit.", low=8, high=10000, advanced=True
    )
    seed: int = parameter(
        0,
        "Seed",
        "For methods that draw random numbers, as infomax does. The same seed gives the same "
        "units.",
        low=0,
        high=2**31 - 1,
        advanced=True,
    )

    def accepts(self, unit: MotorUnit, fs_hz: float) -> bool:
        return unit.firings.size >= self.min_firings and fires_like_a_unit(
            unit.firings, fs_hz, self.max_variation_percent / 100
        )


@dataclass(frozen=True)
class SourceParameters(UnitParameters):
    """What is asked of units that come with a source."""

    min_silhouette: float = parameter(
        0.85,
        "Min. silhouette",
        "How clearly a unit's pulses must stand out in the source in which they were found; 1 is "
        "perfect.",
        low=0,
        high=1,
    )

    def accepts(self, unit: MotorUnit, fs_hz: float) -> bool:
        return (unit.silhouette or 0) >= self.min_silhouette and super().accepts(unit, fs_hz)


class Assembly:
    """Each key's source and firings over a span. Every block must adjoin those added before."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._start, self._stop = blocks[0].start, blocks[-1].stop
        self._covered = (self._stop, self._start)
        self._sources: dict[int, Floats] = {}
        self._conventional: dict[int, Floats] = {}
        self._firings: dict[int, list[Ints]] = {}

    def add(
        self,
        block: Block,
        key: int,
        train: Train,
        height: float,
        conventional: Floats | None = None,
    ) -> None:
        """`conventional` is the unit's source with nothing subtracted, with pulses about 1 high."""
        source, firings = block.restore(train.source / np.float32(height or 1), train.firings)
        self._store(self._sources, block, key, source)
        if conventional is not None:
            source = block.restore(conventional, train.firings)[0]
            self._store(self._conventional, block, key, source)
        self._firings.setdefault(key, []).append(firings)
        self._covered = (min(self._covered[0], block.start), max(self._covered[1], block.stop))

    def _store(self, sources: dict[int, Floats], block: Block, key: int, source: Floats) -> None:
        """Sources are kept as is usual: squared, with their sign."""
        if key not in sources:
            sources[key] = np.zeros(self._stop - self._start, np.float32)
        sources[key][block.start - self._start : block.stop - self._start] = source * np.abs(source)

    def unit(self, key: int, number: int) -> MotorUnit:
        first, last = self._covered
        covered, conventional = slice(first - self._start, last - self._start), self._conventional
        unit = MotorUnit(
            number,
            np.concatenate(self._firings[key]),
            source=self._sources[key][covered],
            source_start=first,
            conventional_source=conventional[key][covered] if key in conventional else None,
        )
        return scored(unit)

    def units(
        self, parameters: UnitParameters, fs_hz: float, tick: Progress = no_progress
    ) -> tuple[MotorUnit, ...]:
        """Those that pass and repeat no earlier one, numbered from 1."""
        keys = list(self._sources)
        shares = shared_fractions([np.concatenate(self._firings[key]) for key in keys], fs_hz)
        units: dict[int, MotorUnit] = {}
        for place, key in enumerate(keys):
            tick(0)
            unit = self.unit(key, len(units) + 1)
            repeats = (shares[place, list(units)] >= DUPLICATE_SHARE).any()
            if not repeats and parameters.accepts(unit, fs_hz):
                units[place] = unit
        return tuple(units.values())

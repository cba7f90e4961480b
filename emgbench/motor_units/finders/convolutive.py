"""Motor units by convolutive blind source separation.

The signal is whitened in space and time (Negro et al. 2016). A unit's filter is the mean of the
whitened signal at its firings, and firings and filter are improved in turn (Holobar and Zazula
2007). Each unit found is subtracted before more are sought.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from emgbench.citations import HOLOBAR_ZAZULA_2007, NEGRO_2016
from emgbench.motor_units.finders.assembly import Assembly, Found, SourceParameters
from emgbench.motor_units.finders.blocks import Block, loudest, outwards, split_span
from emgbench.motor_units.finders.following import KnownUnit, follow, known_at_end
from emgbench.motor_units.finders.marks import collect, marked, onset_of
from emgbench.motor_units.finders.search import CANDIDATES_PER_ROUND, Search, is_reliable
from emgbench.motor_units.finders.separation import Channels, Separation
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import UNIT_FINDERS, UnitFinder

_MOST_BARREN_ROUNDS = 2  # by choice: one round may miss a unit through where its starts fell
_BLOCKS_PER_SEARCH = 3
"""For the progress bar: following units through so many blocks takes as long as finding them."""


@dataclass(frozen=True)
class ConvolutiveParameters(SourceParameters):
    candidates: int = parameter(
        720,
        "Candidates",
        "How many starting points to try at most. More take longer and may find small units.",
        low=48,
        high=4800,
    )
    max_odd_percent: float = parameter(
        4.0,
        "Odd intervals",
        "Largest share of intervals so short that they point to a false firing, or so long that "
        "they point to a missed one. It does not apply where the pulses leave no doubt. "
        "Raise it to see more doubtful units, and check them by eye.",
        unit="%",
        low=0,
        high=100,
        advanced=True,
    )


def find_convolutive(
    signals: Signals,
    start: int,
    stop: int,
    parameters: ConvolutiveParameters,
    progress: Progress = no_progress,
    found: Found | None = None,
) -> tuple[MotorUnit, ...]:
    """The units between two samples: sought in the loudest block, followed through the rest."""
    job = _Decomposition(split_span(signals, start, stop), parameters, progress)
    units: tuple[MotorUnit, ...] = ()
    for assembly in job.stages(is_watched=found is not None):
        earlier, units = units, assembly.units(parameters, signals.fs_hz, job.tick)
        if found and (units or earlier):
            found(units)
    progress(1.0)
    return units


class _Decomposition:
    def __init__(
        self, blocks: list[Block], parameters: ConvolutiveParameters, progress: Progress
    ) -> None:
        self._blocks, self._parameters, self._progress = blocks, parameters, progress
        self._work_done = 0.0

    def tick(self, _: float) -> None:
        self._progress(self._work_done / (_BLOCKS_PER_SEARCH + len(self._blocks) - 1))

    def stages(self, is_watched: bool) -> Iterator[Assembly]:
        """What is known at the end and, if `is_watched`, after each step that is worth showing."""
        first = loudest(self._blocks, self.tick)
        separation = Separation.of(first, self.tick)
        if not separation.residual.any():
            return
        for _ in self._rounds(Search(separation)):
            if is_watched:
                yield self._preview(first, separation)
        assembly, keys = Assembly(self._blocks), self._reliable(separation)
        offsets = {key: onset_of(each) for key, each in separation.detections.items()}
        collect(assembly, first, separation, {key: offsets[key] for key in keys})
        # Unreliable trains are followed too, as subtracting them clears the view of the others.
        at_end = known_at_end(separation, offsets, forwards=True)
        at_start = known_at_end(separation, offsets, forwards=False)
        channels = separation.channels
        del separation  # one block at a time is in memory
        later, earlier = outwards(self._blocks, first)
        if is_watched or not (later or earlier):
            yield assembly
        if not keys:
            return
        followed = chain(
            self._follow(later, at_end, channels, assembly, keys, forwards=True),
            self._follow(earlier, at_start, channels, assembly, keys, forwards=False),
        )
        self._work_done = _BLOCKS_PER_SEARCH
        for done, _ in enumerate(followed, 1):
            # Scoring goes through all that is done, so it is repeated ever more rarely.
            if done == len(later) + len(earlier) or (is_watched and done.bit_count() == 1):
                yield assembly
            self._work_done = _BLOCKS_PER_SEARCH + done

    def _preview(self, block: Block, separation: Separation) -> Assembly:
        """The units so far, without their conventional sources, which are slow to make."""
        assembly = Assembly(self._blocks)
        for key in self._reliable(separation):
            train = marked(separation, key, onset_of(separation.detections[key]))
            assembly.add(block, key, train, 1)
        return assembly

    def _follow(
        self,
        blocks: list[Block],
        known: dict[int, KnownUnit],
        channels: Channels,
        assembly: Assembly,
        keys: list[int],
        forwards: bool,
    ) -> Iterator[None]:
        """Adds the units of `keys` in these blocks to the assembly, pausing after each block."""
        for block in blocks:
            separation = Separation.of(block, self.tick, channels)
            offsets = follow(separation, known)
            collect(assembly, block, separation, {key: offsets[key] for key in keys})
            # Each block hands its potentials to the next, so that they keep up with fatigue.
            known, channels = known_at_end(separation, offsets, forwards), separation.channels
            del separation
            yield

    def _rounds(self, search: Search) -> Iterator[None]:
        """Searches until two rounds in a row bring nothing new, pausing after each that did."""
        rounds, barren = math.ceil(self._parameters.candidates / CANDIDATES_PER_ROUND), 0
        for done in range(1, rounds + 1):
            barren = 0 if search.round(done) else barren + 1
            self._work_done = _BLOCKS_PER_SEARCH * done / (rounds + 1)
            if barren == _MOST_BARREN_ROUNDS:
                break
            if not barren:
                yield
        search.finish()

    def _reliable(self, separation: Separation) -> list[int]:
        """The keys of the trains that are worth reporting, the clearest first."""
        detections, most_odd = separation.detections, self._parameters.max_odd_percent / 100
        keys = [
            k for k, each in detections.items() if is_reliable(each, separation.fs_hz, most_odd)
        ]
        return sorted(keys, key=lambda key: -detections[key].contrast)


UNIT_FINDERS.add(
    UnitFinder(
        name="convolutive",
        title="Convolutive separation",
        help="Finds the most units. Best on grids; on a linear array, the largest.",
        function=find_convolutive,
        defaults=ConvolutiveParameters(),
        phrase="convolutive blind source separation",
        citations=(HOLOBAR_ZAZULA_2007, NEGRO_2016),
        is_slow=True,
        rank=10,
    )
)

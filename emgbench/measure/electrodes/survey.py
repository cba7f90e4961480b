"""The candidate runs of electrodes in a span or a mean potential, and the best of them.

A span's runs follow from its own delays. A unit's follow from what varies least with its firings:
the column where it is largest, its own zone there, and the delays of the whole muscle.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.innervation.model import zone_position_mm
from emgbench.measure.column_zone import shares_a_potential
from emgbench.measure.electrodes.pairs import Pairs, Run
from emgbench.measure.electrodes.runs import (
    Constraints,
    ElectrodeChoice,
    Spans,
    pieces_of,
    straddles,
)
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.memory import Answer
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.mle import MleParameters, maximum_likelihood
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import usable_channels

# For speed, a span's choice rests on at most 8 s of signal.
_PIECE_S, _MOST_PIECES = 0.125, 64
_FEWEST_SAMPLES = 4  # for a spectrum from which a delay can be fitted
# The columns over a uniform muscle differ only by noise, so each step from the middle costs this
# factor. It and the next were tuned with the thresholds of `pairs`.
_STEADINESS_KEPT_PER_COLUMN = 0.7
# A unit's size varies less with its firings than its steadiness does, so it counts for more.
_POWER_OF_ENERGY = 1.5
# The column over a unit, and the two beside it.
_NEAREST_COLUMNS = 3
_MOST_PAIRS_OF_STUB = 2  # too few to vouch for a value where the fibre model cannot


class Place(NamedTuple):
    column: int
    run: Run

    @property
    def at(self) -> ElectrodeChoice:
        return ElectrodeChoice(self.column, self.run.electrodes, "")


class _Channels(NamedTuple):
    """Pieces × channels × samples, and each channel's share of undamaged time; 0 if of no use."""

    stack: ColumnSignals
    soundness: Floats


@dataclass(frozen=True, eq=False)
class Survey(ABC):
    """The runs of every column in some `windows`, which are n × length sample numbers.

    A column is examined only when it is asked about.
    """

    signals: Signals
    windows: Ints
    constraints: Constraints

    @abstractmethod
    def estimate(self, at: ElectrodeChoice) -> Estimate: ...

    @abstractmethod
    def _merit(self, place: Place) -> float: ...

    @abstractmethod
    def _channels(self, column: int, derivation: str) -> _Channels: ...

    @abstractmethod
    def _singles(self, column: int) -> ColumnSignals:
        """The single differentials, in the shape that locating the zone takes."""

    @abstractmethod
    def _once(self, key: Hashable, compute: Callable[[], Answer]) -> Answer: ...

    @property
    def columns(self) -> Sequence[int]:
        column = self.constraints.column
        return [column] if column else range(1, self.signals.layout.columns + 1)

    @property
    def is_fixed(self) -> bool:
        return self.constraints.electrodes is not None and len(self.columns) == 1

    def best(self) -> Place | None:
        """The first candidate that is `ok`, or else that gives a value at all."""
        if self.is_fixed:
            return None
        tried = []
        for place in self._candidates():
            # One pair has nothing to check it, so it never displaces a longer run.
            if place.run.pairs > 1 and self.estimate(place.at).status == "ok":
                return place
            tried.append(place)
        valued = (place for place in tried if self.estimate(place.at).status != "refused")
        return next(valued, tried[0] if tried else None)

    def zone_mm(self, column: int) -> float | None:
        """The zone that the user has set, or else the column's, if it shows one."""
        if self.constraints.zone_mm is not None or self.signals.recording.montage == "dd":
            return self.constraints.zone_mm
        return self._once(
            ("zone", column), lambda: zone_position_mm(self._singles(column), self.signals.fs_hz)
        )

    def pairs(self, column: int) -> Pairs | None:
        """None with too few channels or samples."""

        def fitted() -> Pairs | None:
            signals, constraints = self.signals, self.constraints
            stack, soundness = self._channels(column, constraints.derivation)
            if soundness.size < 2 or stack.values.shape[-1] < _FEWEST_SAMPLES:
                return None
            order = differences_needed(signals.recording.montage, constraints.derivation)
            pieces, grid = np.nan_to_num(stack.values), (signals.fs_hz, signals.layout.ied_mm)
            return Pairs.of(pieces, soundness, *grid, order, constraints.cv_range_m_s)

        return self._once(("pairs", column), fitted)

    def runs(self, column: int) -> list[Run]:
        """The column's runs between zone and tendon, or the one on the user's rows."""
        if (pairs := self.pairs(column)) is None:
            return []
        if self.constraints.electrodes:
            run = pairs.run_on(self.constraints.electrodes)
            return [run] if run else []
        zone_mm = self.zone_mm(column)
        extent_mm = None if zone_mm is None else (zone_mm, zone_mm)
        return self._once(("runs", column), lambda: pairs.runs(extent_mm))

    def steadiest(self, column: int) -> Run | None:
        """Of the column's runs whose pairs can check each other."""
        longer = (run for run in self.runs(column) if run.pairs > 1)
        return max(longer, key=lambda run: run.steadiness, default=None)

    def _candidates(self) -> Iterator[Place]:
        places = [Place(column, run) for column in self.columns for run in self.runs(column)]
        places.sort(key=lambda place: (place.run.pairs > 1, self._merit(place)), reverse=True)
        return iter(places)

    def _recorded(self, column: int) -> Floats:
        """Windows × rows × samples."""
        montage = self.signals.recording.montage
        return self.signals.column(column - 1, montage, samples=self.windows).values

    def _differenced(self, recorded: Floats, derivation: str) -> _Channels:
        order = differences_needed(self.signals.recording.montage, derivation)
        stack = differentiate(recorded, order, self.signals.layout.ied_mm)
        # Damage that all channels share is no reason to prefer some of them.
        known = np.isfinite(stack.values).sum(axis=(0, 2))
        return _Channels(stack, usable_channels(stack.values) * known / known.max(initial=1))


class SpanSurvey(Survey):
    """Of pieces of the interference signal. A run counts for more near the middle of a grid."""

    @classmethod
    def of(cls, signals: Signals, spans: Spans, constraints: Constraints) -> "SpanSurvey":
        pieces = pieces_of(spans, round(_PIECE_S * signals.fs_hz), _MOST_PIECES)
        return cls(signals, pieces, constraints)

    def estimate(self, at: ElectrodeChoice) -> Estimate:
        def measured() -> Estimate:
            channels, (slowest_m_s, fastest_m_s) = self._cut(at), self.constraints.cv_range_m_s
            channels = np.where(np.isfinite(channels).all(axis=0), channels, 0)
            parameters = MleParameters(min_cv_m_s=slowest_m_s, max_cv_m_s=fastest_m_s)
            fs_hz, ied_mm = self.signals.fs_hz, self.signals.layout.ied_mm
            return maximum_likelihood(channels[None], fs_hz, ied_mm, parameters)[0]

        return self._once((at.column, at.electrodes), measured)

    def can_use(self, place: Place) -> bool:
        """Whether electrodes that were chosen at other times serve in these pieces."""
        at, is_free = place.at, self.constraints.electrodes is None
        ied_mm = self.signals.layout.ied_mm
        if is_free and straddles(at.electrodes, self.zone_mm(at.column), ied_mm):
            return False
        return bool(usable_channels(self._cut(at)).all()) and self.estimate(at).status != "refused"

    def is_stub(self, run: Run) -> bool:
        """Whether the run is very short where others are not, as beside lost electrodes."""
        others = (other for column in self.columns for other in self.runs(column))
        return run.pairs <= _MOST_PAIRS_OF_STUB and any(o.pairs >= 2 * run.pairs for o in others)

    def _merit(self, place: Place) -> float:
        # Counted from just beside the middle column, so that no two are equally near.
        steps = abs(place.column - (self.signals.layout.columns + 1) // 2 - 0.1)
        return float(place.run.steadiness * _STEADINESS_KEPT_PER_COLUMN**steps)

    def _channels(self, column: int, derivation: str) -> _Channels:
        return self._differenced(self._recorded(column), derivation)

    def _singles(self, column: int) -> ColumnSignals:
        stack = self.signals.column(column - 1, "sd", samples=self.windows)
        return replace(stack, values=np.concatenate(stack.values, axis=-1))

    def _cut(self, at: ElectrodeChoice) -> Floats:
        """The channels of some electrodes, with the pieces end to end."""
        cut = self.signals.column(at.column - 1, self.constraints.derivation, at.rows, self.windows)
        return np.concatenate(cut.values, axis=-1)

    def _once(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        pieces = (self.windows[:, 0].tobytes(), self.windows.shape)
        constraints = replace(self.constraints, column=None, electrodes=None)
        return self.signals.remembered(("survey", key, pieces, constraints), compute)


@dataclass(frozen=True, eq=False)
class PotentialSurvey(Survey):
    """Of the mean potential in the windows, which lie in the interference signal of a `muscle`."""

    muscle: SpanSurvey
    estimate_at: Callable[[ElectrodeChoice], Estimate]
    _answers: dict[Hashable, Any] = field(default_factory=dict)

    def estimate(self, at: ElectrodeChoice) -> Estimate:
        return self.estimate_at(at)

    def sound_zone_mm(self, column: int) -> float | None:
        """`zone_mm`, unless random times would give as large a mean."""
        zone_mm = self.zone_mm(column)
        if zone_mm is None or self.constraints.zone_mm is not None:
            return zone_mm
        order = differences_needed(self.signals.recording.montage, "sd")
        singles = np.diff(self._recorded(column), order, axis=-2)
        return zone_mm if shares_a_potential(singles) else None

    def _candidates(self) -> Iterator[Place]:
        """A run in each of the nearest columns, then all that the potential's own delays give."""
        if self.constraints.electrodes is None:
            for column in sorted(self.columns, key=self._size, reverse=True)[:_NEAREST_COLUMNS]:
                if run := self._usual_run(column):
                    yield Place(column, run)
        yield from super()._candidates()

    def _usual_run(self, column: int) -> Run | None:
        """By the muscle's delays, on the muscle's side of the potential's own zone."""
        usual, pairs = self.muscle.steadiest(column), self.muscle.pairs(column)
        if usual is None or pairs is None or self.muscle.is_stub(usual):
            return None
        if (zone_mm := self.zone_mm(column)) is None:
            return usual
        return max(
            (run for run in pairs.runs((zone_mm, zone_mm)) if run.pairs > 1),
            key=lambda run: (run.direction == usual.direction, run.steadiness),
            default=None,
        )

    def _size(self, column: int) -> float:
        """The mean power of the column's good channels."""
        stack, soundness = self._channels(column, self.constraints.derivation)
        powers = np.nan_to_num(stack.values[0, soundness > 0]).var(axis=-1)
        return float(powers.mean()) if powers.size else 0.0

    def _merit(self, place: Place) -> float:
        return float(place.run.steadiness * place.run.energy**_POWER_OF_ENERGY)

    def _recorded(self, column: int) -> Floats:
        return self._once(("recorded", column), lambda: Survey._recorded(self, column))

    def _channels(self, column: int, derivation: str) -> _Channels:
        def averaged() -> _Channels:
            recorded = self._recorded(column)
            mean = self._once(("mean", column), lambda: recorded.mean(axis=0, keepdims=True))
            if np.isnan(recorded[:, np.isnan(mean).any(axis=(0, 2))]).all():
                return self._differenced(mean, derivation)
            # Rows with gaps at different firings would keep what they share, if averaged first.
            stack, soundness = self._differenced(recorded, derivation)
            return _Channels(replace(stack, values=finite_mean(stack.values, 0)[None]), soundness)

        return self._once((derivation, column), averaged)

    def _singles(self, column: int) -> ColumnSignals:
        return self._channels(column, "sd").stack

    def _once(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        if key not in self._answers:
            self._answers[key] = compute()
        return self._answers[key]

"""Chooses the electrodes: the steadiest run between the innervation zone and a tendon.

The choice rests on the signal alone. The fibre model has no say, so it can check the result.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.innervation.model import locate_zone
from emgbench.measure.column_zone import column_zone
from emgbench.measure.electrodes.pairs import Pairs, Run
from emgbench.measure.electrodes.runs import (
    Constraints,
    ElectrodeChoice,
    Rows,
    clearance_mm,
    pieces_of,
    straddles,
)
from emgbench.motor_units.potentials.averaging import evenly, finite_mean
from emgbench.recording.derivations import ColumnSignals, differences_needed, differentiate
from emgbench.recording.memory import Answer
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.mle import MleParameters, maximum_likelihood
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import usable_channels

Spans = Sequence[tuple[int, int]]

# For speed, the choice rests on at most 8 s of signal, or on so many firings.
_PIECE_S, _MOST_PIECES = 0.125, 64
_MOST_FIRINGS, _MOST_FIRINGS_IF_LARGE = 300, 100
_FEWEST_SAMPLES = 4  # for a spectrum from which a delay can be fitted
# The columns over a uniform muscle differ only by noise, so each step from the middle costs this
# factor. It and the next were tuned with the thresholds of `pairs`.
_STEADINESS_KEPT_PER_COLUMN = 0.7
# A unit's size varies less with its firings than its steadiness does, so it counts for more.
_POWER_OF_ENERGY = 1.5


class _Column(NamedTuple):
    """What a column shows. It has no `pairs` with too few channels or samples."""

    pairs: Pairs | None
    zone_mm: float | None


class _Place(NamedTuple):
    column: int
    run: Run

    @property
    def at(self) -> ElectrodeChoice:
        return ElectrodeChoice(self.column, self.run.electrodes, "")


def choose_for_spans(
    signals: Signals, spans: Spans, constraints: Constraints, contraction: Spans = ()
) -> ElectrodeChoice:
    """The electrodes for the interference signal in some spans of sample numbers.

    They are those of the whole `contraction`, so that all its windows can be compared. A window has
    its own only where the zone has moved into them, one is lost, or they show no wave.
    """
    own = _SpanSurvey.of(signals, spans, constraints)
    usual = _SpanSurvey.of(signals, contraction, constraints).best() if contraction else None
    place = usual if usual and own.can_use(usual) else own.best() or usual
    return own.choice(place, own.zone_mm, "the zone")


def choose_for_potentials(
    signals: Signals,
    windows: Ints,
    constraints: Constraints,
    of_unit: bool,
    estimate_at: Callable[[ElectrodeChoice], Estimate],
) -> ElectrodeChoice:
    """The electrodes for the mean potential in `windows`, which are n × length sample numbers.

    `estimate_at` measures a candidate, so that one that fails gives way to the next.
    """

    def checked_zone_mm(column: int) -> float | None:
        if constraints.zone_mm is not None:
            return constraints.zone_mm
        return column_zone(signals, column, windows).position_mm

    some = evenly(windows, _MOST_FIRINGS_IF_LARGE if signals.is_large else _MOST_FIRINGS)
    survey = _PotentialSurvey(signals, some, constraints, estimate_at)
    own = "this unit's own zone" if of_unit else "these potentials' own zone"
    zone_name = own if constraints.zone_mm is None else "the zone"
    return survey.choice(survey.best(), checked_zone_mm, zone_name)


def choose_clear_of_moving_zone(
    signals: Signals, spans: Spans, constraints: Constraints, column: int, reached_mm: Floats
) -> ElectrodeChoice | None:
    """The electrodes of a column that the zone never reaches; None if it has no such run."""
    pairs = _SpanSurvey.of(signals, spans, constraints).column(column).pairs
    if not (pairs and reached_mm.size):
        return None
    # A run may reach half a spacing past a zone at rest, but not past one that moves.
    low_mm, high_mm, half_mm = reached_mm.min(), reached_mm.max(), signals.layout.ied_mm / 2
    if not (runs := pairs.runs((low_mm - half_mm, high_mm + half_mm))):
        return None
    rows = max(runs, key=lambda run: run.steadiness).electrodes
    merit = f"stay clear of the zone, which moves from {low_mm:.0f} to {high_mm:.0f} mm"
    return ElectrodeChoice(column, rows, f"{_named(signals, column, rows)} {merit}.")


def likelihood_on_pieces(
    signals: Signals, spans: Spans, constraints: Constraints, at: ElectrodeChoice
) -> Estimate:
    """Maximum likelihood on some seconds spread over the spans, however long those are."""
    return _SpanSurvey.of(signals, spans, constraints).estimate(at)


@dataclass(frozen=True, eq=False)
class _Survey(ABC):
    """The runs of every column in some `windows`, which are n × length sample numbers."""

    signals: Signals
    windows: Ints
    constraints: Constraints

    @abstractmethod
    def column(self, column: int) -> _Column: ...

    @abstractmethod
    def merit(self, place: _Place) -> float: ...

    @abstractmethod
    def estimate(self, at: ElectrodeChoice) -> Estimate: ...

    def best(self) -> _Place | None:
        """The run of most merit that is `ok`, or else that gives a value at all."""
        if self._is_fixed:
            return None
        places = [_Place(column, run) for column in self._columns for run in self._runs(column)]
        if len(places) < 2:
            return places[0] if places else None
        # One pair has nothing to check it, so it comes after all longer runs.
        places.sort(key=lambda place: (place.run.pairs > 1, self.merit(place)), reverse=True)
        longer = (place for place in places if place.run.pairs > 1)
        sound = (place for place in longer if self.estimate(place.at).status == "ok")
        valued = (place for place in places if self.estimate(place.at).status != "refused")
        return next(chain(sound, valued), places[0])

    def choice(
        self, place: _Place | None, zone_of: Callable[[int], float | None], zone_name: str
    ) -> ElectrodeChoice:
        """The choice with its reason; without a place, the user's rows or else all of them."""
        layout = self.signals.layout
        column = place.column if place else self._columns[len(self._columns) // 2]
        rows = place.run.electrodes if place else self.constraints.electrodes or (1, layout.rows)
        zone_mm = zone_of(column)
        if self._is_fixed:
            reason = "Chosen by you."
        elif place is None:
            reason = "No run of electrodes carries one steady wave."
        else:
            reason = f"{_named(self.signals, column, rows)} carry the steadiest one-way wave"
            if zone_mm is not None:
                relation = _relation(clearance_mm(rows, (zone_mm, zone_mm), layout.ied_mm))
                reason += f", and {relation} {zone_name} at {zone_mm:.0f} mm"
            reason += "."
        return ElectrodeChoice(column, rows, reason, zone_mm)

    def _examine(self, column: int, of_mean: bool) -> _Column:
        signals, montage = self.signals, self.signals.recording.montage
        fs_hz, ied_mm = signals.fs_hz, signals.layout.ied_mm
        recorded = signals.column(column - 1, montage, samples=self.windows).values

        def differences(order: int) -> tuple[ColumnSignals, Floats]:
            """The channels, and each one's share of undamaged time; 0 if it is of no use."""
            channels = differentiate(recorded, order, ied_mm)
            # Damage that all channels share is no reason to prefer some of them.
            known = np.isfinite(channels.values).sum(axis=(0, 2))
            soundness = usable_channels(channels.values) * known / known.max(initial=1)
            if of_mean:
                channels = replace(channels, values=finite_mean(channels.values, 0)[None])
            return channels, soundness

        pairs, zone_mm = None, self.constraints.zone_mm
        order = differences_needed(montage, self.constraints.derivation)
        channels, soundness = differences(order)
        if soundness.size > 1 and recorded.shape[-1] >= _FEWEST_SAMPLES:
            pieces, cv_range_m_s = np.nan_to_num(channels.values), self.constraints.cv_range_m_s
            pairs = Pairs.of(pieces, soundness, fs_hz, ied_mm, order, cv_range_m_s)
        if zone_mm is None and montage != "dd":
            singles, _ = differences(differences_needed(montage, "sd"))
            values = singles.values if of_mean else np.concatenate(singles.values, axis=-1)
            zone_mm = locate_zone(replace(singles, values=values), fs_hz).position_mm
        return _Column(pairs, zone_mm)

    def _runs(self, column: int) -> list[Run]:
        pairs, zone_mm = self.column(column)
        if pairs is None:
            return []
        if self.constraints.electrodes:
            run = pairs.run_on(self.constraints.electrodes)
            return [run] if run else []
        return pairs.runs(None if zone_mm is None else (zone_mm, zone_mm))

    @property
    def _columns(self) -> Sequence[int]:
        column = self.constraints.column
        return [column] if column else range(1, self.signals.layout.columns + 1)

    @property
    def _is_fixed(self) -> bool:
        return self.constraints.electrodes is not None and len(self._columns) == 1


@dataclass(frozen=True, eq=False)
class _PotentialSurvey(_Survey):
    """Of the mean potential in the windows. A run counts for more where that is large."""

    estimate_at: Callable[[ElectrodeChoice], Estimate]

    def column(self, column: int) -> _Column:
        return self._examine(column, of_mean=True)

    def merit(self, place: _Place) -> float:
        return float(place.run.steadiness * place.run.energy**_POWER_OF_ENERGY)

    def estimate(self, at: ElectrodeChoice) -> Estimate:
        return self.estimate_at(at)


class _SpanSurvey(_Survey):
    """Of pieces of the interference signal. A run counts for more near the middle of a grid."""

    @classmethod
    def of(cls, signals: Signals, spans: Spans, constraints: Constraints) -> "_SpanSurvey":
        pieces = pieces_of(spans, round(_PIECE_S * signals.fs_hz), _MOST_PIECES)
        return cls(signals, pieces, constraints)

    def column(self, column: int) -> _Column:
        return self._remembered(column, lambda: self._examine(column, of_mean=False))

    def zone_mm(self, column: int) -> float | None:
        return self.column(column).zone_mm

    def merit(self, place: _Place) -> float:
        # Counted from just beside the middle column, so that no two are equally near.
        steps = abs(place.column - (self.signals.layout.columns + 1) // 2 - 0.1)
        return float(place.run.steadiness * _STEADINESS_KEPT_PER_COLUMN**steps)

    def estimate(self, at: ElectrodeChoice) -> Estimate:
        def measured() -> Estimate:
            channels, (slowest_m_s, fastest_m_s) = self._cut(at), self.constraints.cv_range_m_s
            channels = np.where(np.isfinite(channels).all(axis=0), channels, 0)
            parameters = MleParameters(min_cv_m_s=slowest_m_s, max_cv_m_s=fastest_m_s)
            fs_hz, ied_mm = self.signals.fs_hz, self.signals.layout.ied_mm
            return maximum_likelihood(channels[None], fs_hz, ied_mm, parameters)[0]

        return self._remembered((at.column, at.electrodes), measured)

    def can_use(self, place: _Place) -> bool:
        """Whether electrodes that were chosen at other times serve in these pieces."""
        at, is_free = place.at, self.constraints.electrodes is None
        ied_mm = self.signals.layout.ied_mm
        if is_free and straddles(at.electrodes, self.zone_mm(at.column), ied_mm):
            return False
        return bool(usable_channels(self._cut(at)).all()) and self.estimate(at).status != "refused"

    def _cut(self, at: ElectrodeChoice) -> Floats:
        """The channels of some electrodes, with the pieces end to end."""
        cut = self.signals.column(at.column - 1, self.constraints.derivation, at.rows, self.windows)
        return np.concatenate(cut.values, axis=-1)

    def _remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        pieces = (self.windows[:, 0].tobytes(), self.windows.shape)
        constraints = replace(self.constraints, column=None, electrodes=None)
        return self.signals.remembered(("survey", key, pieces, constraints), compute)


def _named(signals: Signals, column: int, rows: Rows) -> str:
    where = f" of column {column}" if signals.layout.columns > 1 else ""
    return f"Rows {rows[0]}–{rows[1]}{where}"


def _relation(clearance_mm: float) -> str:
    """How electrodes lie to a zone, as words that go before its name."""
    whole_mm = round(clearance_mm)
    if whole_mm == 0:
        return "end on"
    return f"lie {whole_mm} mm clear of" if whole_mm > 0 else f"reach {-whole_mm} mm across"

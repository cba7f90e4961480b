"""Chooses the electrodes: the steadiest run between the innervation zone and a tendon.

The choice rests on the signal alone. The fibre model has no say, so it can check the result.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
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
from emgbench.recording.derivations import differences_needed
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
# factor. Tuned with the thresholds of `runs`.
_STEADINESS_KEPT_PER_COLUMN = 0.7


class _Place(NamedTuple):
    column: int
    run: Run


def choose_for_spans(
    signals: Signals, spans: Spans, constraints: Constraints, contraction: Spans = ()
) -> ElectrodeChoice:
    """The electrodes for the interference signal in some spans of sample numbers.

    They are those of the whole `contraction`, so that all its windows can be compared. A window has
    its own only where the zone has moved into them, one is lost, or they show no wave.
    """
    own = _Survey.of_spans(signals, spans, constraints)
    usual = _Survey.of_spans(signals, contraction, constraints).best() if contraction else None
    place = usual if usual and own.serves(usual) else own.best() or usual
    return own.choice(place, "the zone")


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
    zone_of = cache(lambda column: column_zone(signals, column, windows).position_mm)
    some = evenly(windows, _MOST_FIRINGS_IF_LARGE if signals.is_large else _MOST_FIRINGS)
    survey = _Survey(signals, some, constraints, zone_of, estimate_at)
    whose = "this unit's own zone" if of_unit else "these potentials' own zone"
    return survey.choice(survey.best(), whose)


def choose_clear_of_moving_zone(
    signals: Signals, spans: Spans, constraints: Constraints, column: int, reached_mm: Floats
) -> ElectrodeChoice | None:
    """The electrodes of a column that the zone never reaches; None if it has no such run."""
    pairs = _Survey.of_spans(signals, spans, constraints).pairs(column)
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
    return _likelihood(signals, _span_pieces(signals, spans), constraints, at)


@dataclass(frozen=True, eq=False)
class _Survey:
    """The runs of every column in some `windows`: pieces of a span, or a unit's firings.

    `zone_of` gives a column's innervation zone. A unit has `estimate_mean_at`, and its runs are
    found on the mean of its windows.
    """

    signals: Signals
    windows: Ints
    constraints: Constraints
    zone_of: Callable[[int], float | None]
    estimate_mean_at: Callable[[ElectrodeChoice], Estimate] | None = None

    @classmethod
    def of_spans(cls, signals: Signals, spans: Spans, constraints: Constraints) -> "_Survey":
        pieces = _span_pieces(signals, spans)
        return cls(signals, pieces, constraints, partial(_zone_on_pieces_mm, signals, pieces))

    def best(self) -> _Place | None:
        """The run of most merit that is `ok`, or else that gives a value at all."""
        if self.constraints.electrodes and len(self._columns) == 1:
            return None
        places = [_Place(column, run) for column in self._columns for run in self._runs(column)]
        # One pair has nothing to check it, so it comes after all longer runs.
        places.sort(key=lambda place: (place.run.pairs > 1, self._merit(place)), reverse=True)
        sound = (each for each in places if each.run.pairs > 1 and self._status(each) == "ok")
        valued = (each for each in places if self._status(each) != "refused")
        return next(chain(sound, valued, places) if len(places) > 1 else iter(places), None)

    def serves(self, place: _Place) -> bool:
        """Whether electrodes that were chosen at other times can be used in these windows."""
        at = ElectrodeChoice(place.column, place.run.electrodes, "")
        is_free = self.constraints.electrodes is None
        if is_free and straddles(
            at.electrodes, self._zone_mm(at.column), self.signals.layout.ied_mm
        ):
            return False
        channels = _cut(self.signals, self.windows, self.constraints, at)
        return bool(usable_channels(channels).all()) and self._status(place) != "refused"

    def choice(self, place: _Place | None, whose: str) -> ElectrodeChoice:
        """The choice with its reason. `whose` names the zone in it."""
        layout, fixed = self.signals.layout, self.constraints.electrodes
        column = place.column if place else self._columns[len(self._columns) // 2]
        rows = place.run.electrodes if place else fixed or (1, layout.rows)
        zone_mm = self._zone_mm(column)
        if fixed and len(self._columns) == 1:
            reason = "Chosen by you."
        elif place is None:
            reason = "No run of electrodes carries one steady wave."
        else:
            reason = f"{_named(self.signals, column, rows)} carry the steadiest one-way wave"
            if zone_mm is not None:
                side = _relation(clearance_mm(rows, (zone_mm, zone_mm), layout.ied_mm))
                reason += f", and {side} {whose} at {zone_mm:.0f} mm"
            reason += "."
        return ElectrodeChoice(column, rows, reason, zone_mm)

    def pairs(self, column: int) -> Pairs | None:
        """The column's pairs of channels; None if it has too few channels or samples."""
        key = (column, self.constraints.derivation, self.constraints.cv_range_m_s)
        if self.estimate_mean_at:
            return self._fit_pairs(column)
        return self._remembered(("pairs", *key), lambda: self._fit_pairs(column))

    @property
    def _columns(self) -> Sequence[int]:
        column = self.constraints.column
        return [column] if column else range(1, self.signals.layout.columns + 1)

    def _fit_pairs(self, column: int) -> Pairs | None:
        signals, derivation = self.signals, self.constraints.derivation
        pieces = signals.column(column - 1, derivation, samples=self.windows).values
        if pieces.shape[1] < 2 or pieces.shape[2] < _FEWEST_SAMPLES:
            return None
        # Damage that all channels share is no reason to prefer some of them.
        known = np.isfinite(pieces).sum(axis=(0, 2))
        soundness = np.where(usable_channels(pieces), known / max(known.max(), 1), 0)
        pieces = np.nan_to_num(finite_mean(pieces, 0)[None] if self.estimate_mean_at else pieces)
        order = differences_needed(signals.recording.montage, derivation)
        grid = (signals.fs_hz, signals.layout.ied_mm)
        return Pairs.of(pieces, soundness, *grid, order, self.constraints.cv_range_m_s)

    def _runs(self, column: int) -> list[Run]:
        if not (pairs := self.pairs(column)):
            return []
        if self.constraints.electrodes:
            run = pairs.run_on(self.constraints.electrodes)
            return [run] if run else []
        zone_mm = self._zone_mm(column)
        return pairs.runs(None if zone_mm is None else (zone_mm, zone_mm))

    def _zone_mm(self, column: int) -> float | None:
        """The zone that the user has set, or else the column's, if it shows one."""
        zone_mm = self.constraints.zone_mm
        return self.zone_of(column) if zone_mm is None else zone_mm

    def _merit(self, place: _Place) -> float:
        """A run's steadiness, which counts for more over a unit, or near the middle of a grid."""
        if self.estimate_mean_at:
            return place.run.steadiness * place.run.energy
        # A quarter off the middle, so that no two columns are equally near to it.
        middle = (self.signals.layout.columns + 1) / 2 - 0.25
        return float(
            place.run.steadiness * _STEADINESS_KEPT_PER_COLUMN ** abs(place.column - middle)
        )

    def _status(self, place: _Place) -> str:
        at = ElectrodeChoice(place.column, place.run.electrodes, "")
        if self.estimate_mean_at:
            return self.estimate_mean_at(at).status
        measure = partial(_likelihood, self.signals, self.windows, self.constraints, at)
        key = ("reading", at, self.constraints.derivation, self.constraints.cv_range_m_s)
        return self._remembered(key, measure).status

    def _remembered(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        return self.signals.remembered((key, _key_of(self.windows)), compute)


def _key_of(windows: Ints) -> Hashable:
    return windows[:, 0].tobytes(), windows.shape


def _span_pieces(signals: Signals, spans: Spans) -> Ints:
    return pieces_of(spans, round(_PIECE_S * signals.fs_hz), _MOST_PIECES)


def _cut(signals: Signals, pieces: Ints, constraints: Constraints, at: ElectrodeChoice) -> Floats:
    """The channels of some electrodes, with the pieces end to end."""
    stack = signals.column(at.column - 1, constraints.derivation, at.rows, pieces).values
    return np.concatenate(stack, axis=-1)


def _likelihood(
    signals: Signals, pieces: Ints, constraints: Constraints, at: ElectrodeChoice
) -> Estimate:
    channels = _cut(signals, pieces, constraints, at)
    channels = np.where(np.isfinite(channels).all(axis=0), channels, 0)
    slowest_m_s, fastest_m_s = constraints.cv_range_m_s
    parameters = MleParameters(min_cv_m_s=slowest_m_s, max_cv_m_s=fastest_m_s)
    return maximum_likelihood(channels[None], signals.fs_hz, signals.layout.ied_mm, parameters)[0]


def _zone_on_pieces_mm(signals: Signals, pieces: Ints, column: int) -> float | None:
    """A column's zone from pieces alone, which spares filtering all of a long recording."""

    def located() -> float | None:
        singles = signals.column(column - 1, "sd", samples=pieces)
        joined = replace(singles, values=np.concatenate(singles.values, axis=-1))
        return locate_zone(joined, signals.fs_hz).position_mm

    if signals.recording.montage == "dd":
        return None
    return signals.remembered(("zone on pieces", column, _key_of(pieces)), located)


def _named(signals: Signals, column: int, rows: Rows) -> str:
    where = f" of column {column}" if signals.layout.columns > 1 else ""
    return f"Rows {rows[0]}–{rows[1]}{where}"


def _relation(clearance_mm: float) -> str:
    """How electrodes lie to a zone, as words that go before its name."""
    whole_mm = round(clearance_mm)
    if whole_mm == 0:
        return "end on"
    return f"lie {whole_mm} mm clear of" if whole_mm > 0 else f"reach {-whole_mm} mm across"

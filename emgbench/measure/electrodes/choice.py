"""Chooses the electrodes: the steadiest run between the innervation zone and a tendon.

The choice rests on the signal alone. The fibre model has no say, so it can check the result.
"""

from collections.abc import Callable

from emgbench.arrays import Floats, Ints
from emgbench.measure.electrodes.runs import Constraints, ElectrodeChoice, Rows, Spans, clearance_mm
from emgbench.measure.electrodes.survey import Place, PotentialSurvey, SpanSurvey, Survey
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate

# For speed, a unit's choice rests on at most so many firings.
_MOST_FIRINGS, _MOST_FIRINGS_IF_LARGE = 300, 100


def choose_for_spans(
    signals: Signals, spans: Spans, constraints: Constraints, contraction: Spans = ()
) -> ElectrodeChoice:
    """The electrodes for the interference signal in some spans of sample numbers.

    They are those of the whole `contraction`, so that all its windows can be compared. A window has
    its own only where the zone has moved into them, one is lost, or they show no wave.
    """
    own = SpanSurvey.of(signals, spans, constraints)
    usual = SpanSurvey.of(signals, contraction, constraints).best() if contraction else None
    place = usual if usual and own.can_use(usual) else own.best() or usual
    return _choice(own, place, own.zone_mm, "the zone")


def choose_for_potentials(
    signals: Signals,
    windows: Ints,
    muscle: SpanSurvey,
    of_unit: bool,
    estimate_at: Callable[[ElectrodeChoice], Estimate],
) -> ElectrodeChoice:
    """The electrodes for the mean potential in `windows`, which are n × length sample numbers.

    `muscle` is of the whole contraction, and has the user's constraints. `estimate_at` measures a
    candidate, so that one that fails gives way to the next.
    """
    some = evenly(windows, _MOST_FIRINGS_IF_LARGE if signals.is_large else _MOST_FIRINGS)
    survey = PotentialSurvey(signals, some, muscle.constraints, muscle, estimate_at)
    own = "this unit's own zone" if of_unit else "these potentials' own zone"
    zone_name = own if muscle.constraints.zone_mm is None else "the zone"
    return _choice(survey, survey.best(), survey.sound_zone_mm, zone_name)


def choose_clear_of_moving_zone(
    signals: Signals, spans: Spans, constraints: Constraints, column: int, reached_mm: Floats
) -> ElectrodeChoice | None:
    """The electrodes of a column that the zone never reaches; None if it has no such run."""
    pairs = SpanSurvey.of(signals, spans, constraints).pairs(column)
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
    return SpanSurvey.of(signals, spans, constraints).estimate(at)


def _choice(
    survey: Survey, place: Place | None, zone_of: Callable[[int], float | None], zone_name: str
) -> ElectrodeChoice:
    """The choice with its reason; without a place, the user's rows or else all of them."""
    layout = survey.signals.layout
    column = place.column if place else survey.columns[len(survey.columns) // 2]
    rows = place.run.electrodes if place else survey.constraints.electrodes or (1, layout.rows)
    zone_mm = zone_of(column)
    if survey.is_fixed:
        reason = "Chosen by you."
    elif place is None:
        reason = "No run of electrodes carries one steady wave."
    else:
        reason = f"{_named(survey.signals, column, rows)} carry the steadiest one-way wave"
        if zone_mm is not None:
            relation = _relation(clearance_mm(rows, (zone_mm, zone_mm), layout.ied_mm))
            reason += f", and {relation} {zone_name} at {zone_mm:.0f} mm"
        reason += "."
    return ElectrodeChoice(column, rows, reason, zone_mm)


def _named(signals: Signals, column: int, rows: Rows) -> str:
    where = f" of column {column}" if signals.layout.columns > 1 else ""
    return f"Rows {rows[0]}–{rows[1]}{where}"


def _relation(clearance_mm: float) -> str:
    """How electrodes lie to a zone, as words that go before its name."""
    whole_mm = round(clearance_mm)
    if whole_mm == 0:
        return "end on"
    return f"lie {whole_mm} mm clear of" if whole_mm > 0 else f"reach {-whole_mm} mm across"

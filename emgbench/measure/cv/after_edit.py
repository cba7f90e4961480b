"""What a quick result may keep from before a small edit of the firings.

An edit changes every unit's potential a little. A quick result still chooses its electrodes and
measures its delay anew, but keeps the slow fits where they cannot have moved. It is preliminary:
whatever is saved or exported is measured in full, and so does not depend on the order of edits.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.fibres import zone_as_set
from emgbench.measure.cv.unit_signals import signals_for
from emgbench.measure.plan import Plan
from emgbench.measure.questions import UnitQuestion
from emgbench.motor_units.potentials.joint import last_fitted, unit_potentials
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.fibre_model import FibreFit

Units = tuple[MotorUnit, ...]

# A fit is kept while its potential has moved by less than this share of its noise. Its CV has then
# moved by about an eighth of its precision, which is two standard errors.
_MOST_MOVED_OVER_NOISE = 0.25
# Changing a share p of a unit's firings moves their mean by √p of its noise.
_MOST_CHANGED_SHARE = _MOST_MOVED_OVER_NOISE**2


class _Model(NamedTuple):
    """A unit's fibre model, with its potential and all the units as they were then."""

    fit: FibreFit
    potential_uv: Floats
    units: Units


@dataclass
class _Kept:
    models: dict[Hashable, _Model] = field(default_factory=dict)
    first_units: Units | None = None
    is_edited: bool = False


def follows_edit(muscle: Signals) -> bool:
    """Whether firings have been edited since a unit of these samples was first measured."""
    kept, units = _kept(muscle), muscle.recording.units
    if kept.first_units is not None and _changed_shares(kept.first_units, units) != {}:
        kept.is_edited = True
    return kept.is_edited


def quick_signals(muscle: Signals, question: UnitQuestion) -> Signals:
    """`signals_for` a question, without a new joint fit if only its own unit was edited.

    They are the signals less the other units, whose potentials such an edit hardly touches.
    """
    units, earlier = muscle.recording.units, last_fitted(muscle)
    if earlier and len(units) > 1 and not question.plain_average:
        shares = _changed_shares(earlier.signals.recording.units, units)
        if shares and shares.keys() == {question.unit} and _are_small(shares):
            return earlier.without_others(question.unit)
    return signals_for(muscle, question)


def keep_model(plan: Plan, muscle: Signals, fit: FibreFit) -> None:
    """Keep the fit of the plan's unit, for the edits to come."""
    kept, units = _kept(muscle), muscle.recording.units
    if plan.unit is not None:
        potential_uv = unit_potentials(plan.signals).of_unit(plan.unit)
        kept.models[_key(plan, muscle)] = _Model(fit, potential_uv, units)
        kept.first_units = kept.first_units or units


def kept_model(plan: Plan, muscle: Signals) -> FibreFit | None:
    """The last fit of the plan's unit, unless the edits since then may have moved it."""
    model = _kept(muscle).models.get(_key(plan, muscle))
    if model is None or plan.unit is None:
        return None
    # The muscle's shared part rests on all the units, so none may have changed much.
    if not _are_small(_changed_shares(model.units, muscle.recording.units)):
        return None
    moved = unit_potentials(plan.signals).moved_from(model.potential_uv, plan.unit)
    return model.fit if moved < _MOST_MOVED_OVER_NOISE else None


def _kept(muscle: Signals) -> _Kept:
    return muscle.remembered("kept for edits", _Kept)


def _key(plan: Plan, muscle: Signals) -> Hashable:
    """All that a fit depends on besides the firings, where the model is not the method."""
    return plan.unit, plan.signals is muscle, zone_as_set(plan)


def _changed_shares(before: Units, after: Units) -> dict[int, float] | None:
    """For each unit that was edited, the share of its firings. None if units came or went."""
    trains = {unit.number: unit.firings for unit in before}
    if trains.keys() != {unit.number for unit in after}:
        return None
    return {
        unit.number: np.setxor1d(unit.firings, train, assume_unique=True).size / max(train.size, 1)
        for unit in after
        if (train := trains[unit.number]) is not unit.firings
        and not np.array_equal(unit.firings, train)
    }


def _are_small(shares: dict[int, float] | None) -> bool:
    return shares is not None and max(shares.values(), default=0) <= _MOST_CHANGED_SHARE

"""A unit's filter, learnt again from its firings as they now stand."""

import dataclasses
from collections.abc import Sequence

from emgbench.errors import InputError
from emgbench.motor_units.finders.assembly import Assembly
from emgbench.motor_units.finders.blocks import outwards, split_span
from emgbench.motor_units.finders.following import KnownUnit, known_at_end
from emgbench.motor_units.finders.marks import collect
from emgbench.motor_units.finders.separation import Separation
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.progress import Progress, no_progress, standing_at
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

_FEWEST_FIRINGS = 5  # the fewest that the detection averages into a potential
_MOST_WARPS = 3  # by choice, as the user waits
_OWN = 0  # the key of the unit that is refitted; the others count on from it


def refit_unit(
    signals: Signals,
    unit: MotorUnit,
    progress: Progress = no_progress,
    others: Sequence[MotorUnit] = (),
) -> MotorUnit:
    """The unit with new sources, the firings detected in them, and their scores.

    The potentials of `others` are subtracted first. Pass the rest of the decomposition: a small
    unit shows clearly only without the large ones. The unit itself may be among them. Its marks
    stay at the point of the potential at which they are.
    """
    blocks = split_span(signals, *_span(signals, unit))
    first = max(blocks, key=lambda block: block.working_samples(unit.firings).size)
    if first.working_samples(unit.firings).size < _FEWEST_FIRINGS:
        raise InputError(
            f"{unit.label} needs at least {_FEWEST_FIRINGS} firings close together before its "
            "filter can be updated."
        )
    shares = shared_fractions([unit.firings, *(other.firings for other in others)], signals.fs_hz)
    others = [o for o, share in zip(others, shares[0, 1:], strict=True) if share < DUPLICATE_SHARE]
    later, earlier = outwards(blocks, first)
    assembly, channels = Assembly(blocks), None
    known: KnownUnit | None = None
    for done, block in enumerate([first, *later, *earlier]):
        tick = standing_at(progress, done / len(blocks))
        separation = Separation.of(block, tick, channels)
        firings = block.working_samples(unit.firings)
        if not known and not separation.residual[firings].any():
            raise InputError(f"No usable channel holds a signal where {unit.label} fires.")
        for key, other in enumerate(others, _OWN + 1):
            if (train := block.working_samples(other.firings)).size >= _FEWEST_FIRINGS:
                separation.add(key, train)
        if known and firings.size < _FEWEST_FIRINGS:
            separation.seek(_OWN, known.potential)
            offset = known.offset
        else:
            offset = -separation.add(_OWN, firings)
        _detect_again(separation)
        if not known:
            known = known_at_end(separation, {_OWN: offset}, forwards=True)[_OWN]
            channels = separation.channels
        collect(assembly, block, separation, {_OWN: offset})
    progress(1.0)
    return dataclasses.replace(assembly.unit(_OWN, unit.number), name=unit.name)


def _detect_again(separation: Separation) -> None:
    """The other units' firings stay as they are."""
    fixed = separation.templates.keys() - {_OWN}
    for _ in range(_MOST_WARPS):
        separation.redetect(fixed)
        if not separation.follow_speed():
            break
    separation.detect(fixed)


def _span(signals: Signals, unit: MotorUnit) -> tuple[int, int]:
    """The span of the unit's source and firings, or the whole recording if it has no source."""
    total = signals.recording.sample_count
    if unit.source is None:
        return 0, total
    start = unit.firings.min(initial=unit.source_start)
    last = unit.firings.max(initial=unit.source_start + unit.source.size - 1)
    return max(int(start), 0), min(int(last) + 1, total)

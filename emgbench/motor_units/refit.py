"""A unit's filter, learnt again from its firings as they now stand."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from emgbench.errors import InputError
from emgbench.motor_units.assembly import Assembly
from emgbench.motor_units.blocks import Block, outwards, split_span
from emgbench.motor_units.following import sparse_train
from emgbench.motor_units.pulses import Train
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.motor_units.separation import Separation
from emgbench.motor_units.whitening import Extension
from emgbench.progress import Progress, no_progress, standing_at
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

_FEWEST_FIRINGS = 5


def refit_unit(
    signals: Signals,
    unit: MotorUnit,
    progress: Progress = no_progress,
    others: Sequence[MotorUnit] = (),
) -> MotorUnit:
    """The unit with a new source, the firings detected in it, and their scores.

    The potentials of `others` are subtracted first. Pass the rest of the decomposition: a small
    unit shows clearly only without the large ones. The unit itself may be among them.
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
    assembly = Assembly(blocks)
    for done, block in enumerate([first, *later, *earlier]):
        tick = standing_at(progress, done / len(blocks))
        samples, firings = block.read(tick), block.working_samples(unit.firings)
        if block is first:
            if not samples.any():
                raise InputError(f"No usable channel holds a signal where {unit.label} fires.")
            extension = Extension.of(samples)
        separation = Separation(extension.reduce(samples), block.fs_hz, extension.delays, tick)
        _peel_units(separation, block, others)
        if block is first:
            shift = separation.centring_shift(firings)
            template = separation.whitened.templates([firings + shift])[0]
        if firings.size >= _FEWEST_FIRINGS:
            train = separation.refined([firings + shift])[0].mended()
            height = train.height
        else:
            train, height = sparse_train(separation, template)
        # Back to the user's marks, which need not lie at the centre of the potential.
        marked = Train(train.firings - shift, np.roll(train.source, -shift), train.fs_hz)
        assembly.add(block, 0, marked, height)
    progress(1.0)
    return dataclasses.replace(assembly.unit(0, unit.number), name=unit.name)


def _span(signals: Signals, unit: MotorUnit) -> tuple[int, int]:
    """The span of the unit's source and firings, or the whole recording if it has no source."""
    total = signals.recording.sample_count
    if unit.source is None:
        return 0, total
    start = unit.firings.min(initial=unit.source_start)
    last = unit.firings.max(initial=unit.source_start + unit.source.size - 1)
    return max(int(start), 0), min(int(last) + 1, total)


def _peel_units(separation: Separation, block: Block, units: Sequence[MotorUnit]) -> None:
    for key, unit in enumerate(units):
        firings = block.working_samples(unit.firings)
        if firings.size >= _FEWEST_FIRINGS:
            firings = firings + separation.centring_shift(firings)
            source = separation.sources([firings])[0]
            separation.peel(key, Train(firings, source, block.fs_hz))
    if separation.trains:
        separation.whiten_residual()

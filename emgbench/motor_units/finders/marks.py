"""A separated unit on the recording's own time axis, marked at the onset of its potential.

The onset is the one point of a potential that a change of conduction velocity does not move.
"""

from collections.abc import Mapping

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.editing.conventional import conventional_sources
from emgbench.motor_units.finders.assembly import Assembly
from emgbench.motor_units.finders.blocks import Block
from emgbench.motor_units.finders.detection import Detection
from emgbench.motor_units.finders.pulses import Train
from emgbench.motor_units.finders.separation import Separation
from emgbench.motor_units.finders.whitening import TAPS
from emgbench.motor_units.potentials.templates import first_rise


def onset_of(detection: Detection) -> float:
    """Where the whitened potential first rises, in samples from the template's centre."""
    return first_rise(detection.energy, TAPS)


def marked(separation: Separation, key: int, offset: float) -> Train:
    """The unit's train in working samples, marked `offset` samples after the template's centre."""
    detection, warp = separation.detections[key], separation.warp
    template = detection.template
    times = warp.unwarped(template.times + offset / (1 + template.speeds))
    marks = np.round(times).astype(np.int64)
    lags = template.firings - warp.times[marks] if marks.size else np.array([-offset])
    return Train(marks, _moved(detection.source, warp.times, marks, lags), separation.fs_hz)


def collect(
    assembly: Assembly, block: Block, separation: Separation, offsets: Mapping[int, float]
) -> None:
    """Add the units that `offsets` names to the assembly, each with both of its sources."""
    if not offsets:
        return
    times = (separation.warp.unwarped(separation.detections[key].template.times) for key in offsets)
    centres = [np.round(each).astype(np.int64) for each in times]
    conventional = conventional_sources(separation.samples, centres, separation.tick)
    every = np.arange(len(separation.samples))
    for (key, offset), (source, peaks) in zip(offsets.items(), conventional, strict=True):
        train = marked(separation, key, offset)
        lags = peaks - train.firings if peaks.size else np.zeros(1)
        assembly.add(block, key, train, 1, _moved(source, every, train.firings, lags))


def _moved(source: Floats, times: Floats | Ints, marks: Ints, lags: Floats | Ints) -> Floats:
    """The source at `times` plus a lag that is known at each mark, without smoothing it."""
    between = np.interp(np.arange(source.size), marks, lags) if marks.size else lags
    return source.take(np.rint(times + between).astype(np.int64), mode="clip")

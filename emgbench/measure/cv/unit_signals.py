"""The signals and the time windows in which a unit's action potentials are measured."""

import numpy as np

from emgbench.arrays import Ints
from emgbench.measure.questions import UnitQuestion, ZoneQuestion
from emgbench.measure.resolve import checked_span
from emgbench.motor_units.potentials.averaging import potential_windows
from emgbench.motor_units.potentials.joint import own_signals, unit_potentials
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals

# A potential this near its mark lies whole in the window, which then stays on the mark.
_HARMLESS_OFFSET_S = 0.005


def trains_of(recording: Recording) -> tuple[tuple[int, bytes], ...]:
    """Every unit's firings as a key, since each unit's potential depends on all of them."""
    return tuple((unit.number, unit.firings.tobytes()) for unit in recording.units)


def signals_for(signals: Signals, question: UnitQuestion | ZoneQuestion) -> Signals:
    """What a question is measured on: for a unit, the signals without the other known units."""
    if question.unit is None or question.plain_average:
        return signals
    return own_signals(signals, question.unit)


def unit_windows(
    signals: Signals, question: UnitQuestion | ZoneQuestion, own: Signals | None = None
) -> tuple[Ints, Ints]:
    """Sample numbers around the firings asked for, and around all the firings of their unit.

    They are centred on the unit's potential, as it is in its `own` signals if these are given.
    """
    start, stop = checked_span(signals, question)
    firings: Ints = np.array(question.firings or (), dtype=np.int64)
    whole, offset = firings, 0
    if question.unit is not None:
        whole = signals.recording.unit(question.unit).firings
        firings = whole if question.firings is None else firings
        offset = unit_potentials(own or signals).offset(question.unit)
        offset = offset if abs(offset) > _HARMLESS_OFFSET_S * signals.fs_hz else 0
    firings = firings[(firings >= start) & (firings < stop)]
    asked = potential_windows(signals, firings, offset=offset)[0]
    return asked, potential_windows(signals, whole, offset=offset)[0]

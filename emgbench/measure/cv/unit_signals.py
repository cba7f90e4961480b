"""The signals and the time windows in which a unit's action potentials are measured."""

import numpy as np

from emgbench.arrays import Ints
from emgbench.measure.request import Selection
from emgbench.measure.resolve import checked_span
from emgbench.motor_units.potentials.averaging import potential_windows
from emgbench.motor_units.potentials.joint import own_signals, unit_potentials
from emgbench.recording.signals import Signals

# A potential this near its mark lies whole in the window, which then stays on the mark.
_HARMLESS_OFFSET_S = 0.005


def signals_for(signals: Signals, request: Selection) -> Signals:
    """What a request is measured on: for a unit, the signals without the other known units."""
    if request.unit is None or request.plain_average:
        return signals
    return own_signals(signals, request.unit)


def unit_windows(signals: Signals, request: Selection) -> tuple[Ints, Ints]:
    """Sample numbers around the firings asked for, and around all the firings of their unit."""
    start, stop = checked_span(signals, request)
    firings: Ints = np.array(request.firings or (), dtype=np.int64)
    whole, offset = firings, 0
    if request.unit is not None:
        whole = signals.recording.unit(request.unit).firings
        firings = whole if request.firings is None else firings
        offset = unit_potentials(signals).offset(request.unit)
        offset = offset if abs(offset) > _HARMLESS_OFFSET_S * signals.fs_hz else 0
    firings = firings[(firings >= start) & (firings < stop)]
    asked = potential_windows(signals, firings, offset=offset)[0]
    return asked, potential_windows(signals, whole, offset=offset)[0]

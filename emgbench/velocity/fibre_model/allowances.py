"""The errors of a fitted CV that its misfit does not show, because the fit absorbs them.

All are standard errors, as shares of CV. Some differ from unit to unit. The others are alike for
all the units of a muscle, and so drop out when these are compared.
"""

import math

import numpy as np

from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.outcome import Outcome

# Tuned on seeds 0 and 1 of tests/benchmarks/fibre_cases.py, whose fibres are straight.
_LEAST_OWN = 0.005
_PER_MM_OF_SPREAD = 0.0018
_PER_SQUARED_DIP = 0.15
# An array sees an angle only in how the amplitude rises and falls along it.
_PER_SQUARED_ANGLE = 0.25
_OF_SHORT_FIBRES, _SHORT_MM = 0.014, 25.0
# Where clusters of end plates show, a few near fibres prevail, whose CV is not quite the unit's.
_OF_FEW_FIBRES = 0.012

# Tuned on the limb's presets (tests/benchmarks/anatomy.py), under a grid and under an array.
# Uneven fat or a gentle arch can move every CV by this much and leave no trace. An array cannot
# see its fibres bend aside either.
_LEAST_SHARED_UNDER_GRID, _LEAST_SHARED_UNDER_ARRAY = 0.01, 0.015
# An electrode sees an arch at the scale 1 + arch × distance, and the distance is known roughly.
_PER_ARCH_AND_DISTANCE = 0.25
# Uneven tissue leaves a misfit, and moves a unit's CV in proportion to its amplitude.
_PER_ROOT_OF_MISFIT = 0.11
# The smooth part of the electrodes' lags is not corrected, and is about as large as the rest.
_PER_SD_OF_PHASES = 0.1
# The CV of staggered fibres hangs on where their ends are put, and that is often wrong.
_PER_DIP_IF_PENNATE = 0.25


def own_error(outcome: Outcome, is_potential: bool) -> float:
    """The error that this unit or span does not share with others under the same electrodes."""
    values = outcome.values
    length_mm = np.exp(values[[geo.LOG_LOW, geo.LOG_HIGH]]).mean()
    errors = [
        outcome.errors[geo.LOG_CV],
        _LEAST_OWN,
        _PER_MM_OF_SPREAD * geo.spread_mm(values),
        _PER_SQUARED_DIP * values[geo.DIP] ** 2,
        _OF_SHORT_FIBRES * (_SHORT_MM / length_mm) ** 2,
    ]
    if values[geo.SCATTERED]:
        errors.append(_OF_FEW_FIBRES)
    if not outcome.channels.is_grid:
        errors.append(_PER_SQUARED_ANGLE * values[geo.ANGLE] ** 2)
    if is_potential:
        # A span's units lie all over, so these average out in it.
        errors.append(_PER_ARCH_AND_DISTANCE * values[geo.ARCH] * math.exp(values[geo.LOG_DEPTH]))
        errors.append(_PER_ROOT_OF_MISFIT * math.sqrt(1 - outcome.explained))
    return math.hypot(*errors)


def shared_error(outcome: Outcome) -> float:
    """The error that the tissue and the electrodes give to every CV measured there."""
    channels = outcome.channels
    errors = [
        _LEAST_SHARED_UNDER_GRID if channels.is_grid else _LEAST_SHARED_UNDER_ARRAY,
        _PER_SD_OF_PHASES * channels.errors[1].std(),
    ]
    if outcome.is_pennate:
        errors.append(_PER_DIP_IF_PENNATE * outcome.values[geo.DIP])
    return math.hypot(*errors)

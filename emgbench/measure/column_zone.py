"""The innervation zone of one column, after the checks that all its methods share."""

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.innervation.zone import Zone
from emgbench.measure.questions import DEFAULT_IZ_METHOD
from emgbench.parameters import Parameters
from emgbench.progress import Progress, no_progress
from emgbench.reasons import rule
from emgbench.recording.signals import Signals
from emgbench.registry import IZ_METHODS, IzMethod
from emgbench.velocity.gaps import fullest_items, usable_channels

# An average's energy over chance. Random times give about 1; of 40 on a real grid, none gave 3.
_LEAST_OVER_CHANCE, _SOUND_OVER_CHANCE = 3.0, 8.0

DOUBLE_DIFFERENTIALS = rule(
    "zone-double-differentials", "The zone cannot be located on double differentials."
)
NO_FIRINGS = rule("zone-no-firings", "There are no firings here to locate the zone with.")
NO_POTENTIAL = rule(
    "zone-no-potential",
    "In this column the firings share no potential: random times would give as large a mean.",
)
FAINT_POTENTIAL = rule(
    "zone-faint-potential", "In this column the potential barely stands out from other activity."
)


def column_zone(signals: Signals, column: int, samples: slice | Ints) -> Zone:
    """The zone of a span, or of windows around firings, by the default method."""
    method = IZ_METHODS[DEFAULT_IZ_METHOD]
    return zone_by_method(signals, column, samples, method, method.defaults, no_progress)


def zone_by_method(
    signals: Signals,
    column: int,
    samples: slice | Ints,
    method: IzMethod,
    parameters: Parameters,
    progress: Progress,
) -> Zone:
    """The zone of a span, or of windows around firings, by any method."""
    if signals.recording.montage == "dd":
        return Zone.refusal(method.name, DOUBLE_DIFFERENTIALS)
    singles = signals.column(column - 1, "sd", samples=samples)
    if not len(singles.values) and not isinstance(samples, slice):
        return Zone.refusal(method.name, NO_FIRINGS)
    over_chance = np.inf if isinstance(samples, slice) else _energy_over_chance(singles.values)
    if over_chance < _LEAST_OVER_CHANCE:
        return Zone.refusal(method.name, NO_POTENTIAL)
    zone = method.function(singles, signals.fs_hz, parameters, progress)
    return zone.doubted(FAINT_POTENTIAL) if over_chance < _SOUND_OVER_CHANCE else zone


def shares_a_potential(firings: Floats) -> bool:
    """Whether the mean of firings × channels × samples is large enough to locate a zone with."""
    return _energy_over_chance(firings) >= _LEAST_OVER_CHANCE


def _energy_over_chance(firings: Floats) -> float:
    """The energy of the firings' mean over what random times would give; infinite if unknown."""
    if not np.isfinite(firings).all():
        firings = fullest_items(firings[:, usable_channels(firings)])
    if len(firings) < 2:
        return np.inf
    mean = firings.mean(axis=0)
    rest = firings - mean
    about_own_means = np.vecdot(rest, rest) - rest.sum(axis=-1) ** 2 / rest.shape[-1]
    scatter = float(about_own_means.sum()) / (len(firings) - 1)
    energy = float(mean.var(axis=-1).sum()) * mean.shape[-1]
    return len(firings) * energy / scatter if scatter > 0 else np.inf

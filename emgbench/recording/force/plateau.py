"""The force plateau: the longest time in which the force is held."""

import numpy as np

from emgbench.errors import InputError
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.force.faults import bridged
from emgbench.recording.intervals import runs_of
from emgbench.recording.recording import Recording

# A median over half a second passes the corners of a trapezoid, and no twitch or tremor.
_STEP_S, _MEDIAN_STEPS = 0.05, 11
# Subjects hold a target to within a few per cent; this leaves room for their corrections.
_TOLERANCE_SHARE = 0.1
# The held level is near the top, but a brief overshoot must not set it.
_HELD_PERCENTILE = 90
# A held force wanders by less than this share of itself.
_LEAST_RISE_SHARE = 0.25
_SHORTEST_PLATEAU_S = 1.0


def force_plateau(recording: Recording) -> tuple[float, float]:
    """The longest time, in seconds, in which the force stays within 10% of its held level."""
    from scipy.ndimage import median_filter

    force = calibrated_force(recording)
    values = force.at(np.arange(0, recording.duration_s, _STEP_S)) if force else np.empty(0)
    known = np.flatnonzero(np.isfinite(values))
    if force is None or not known.size:
        raise InputError(f"{recording.name or 'The recording'} has no force track.")
    values = median_filter(bridged(values), _MEDIAN_STEPS, mode="nearest")
    level, lowest = float(np.percentile(values, _HELD_PERCENTILE)), values.min()
    if force.rest is not None:
        is_active = values > force.rest + _LEAST_RISE_SHARE * (values.max() - force.rest)
        # In a recording that is nearly all rest, that percentile is rest too.
        if is_active.any() and level < values[is_active].min():
            level = float(np.percentile(values[is_active], _HELD_PERCENTILE))
    # A track that shows rest has its own zero; one that is steady throughout does not.
    has_zero = force.rest is not None or level - lowest > _LEAST_RISE_SHARE * level
    reach = _TOLERANCE_SHARE * (level - lowest if has_zero else level)
    near = values[np.abs(values - level) < reach]
    is_held = np.abs(values - (np.median(near) if near.size else level)) < reach
    # A gap counts only where the force is held on both sides of it.
    runs = [(known[a], known[b - 1] + 1) for a, b in runs_of(is_held[known]).tolist()]
    first, stop = map(int, max(runs, key=lambda run: run[1] - run[0], default=(0, 0)))
    if (stop - first) * _STEP_S < _SHORTEST_PLATEAU_S:
        raise InputError("The force is never held for a second, so there is no plateau.")
    return round(first * _STEP_S, 2), min(round(stop * _STEP_S, 2), recording.duration_s)

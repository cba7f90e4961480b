"""Known units, followed into another block of a long recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.finders.pulses import highest_peaks
from emgbench.motor_units.finders.regrouping import likeness
from emgbench.motor_units.finders.separation import Separation
from emgbench.motor_units.finders.whitening import at_taps, noise_floor, tap_weights
from emgbench.motor_units.potentials.templates import Template, stretched, trend

# These are all by choice. A potential from another block needs a few passes to become this one's.
_FEWEST_PASSES, _MOST_PASSES = 4, 8
_MOST_SETTLED_CHANGE_SHARE = 0.03  # of the firings, that come or go in a pass
# A unit that has not caught on by this pass is started from as many pulses as renew its potential,
# if the lowest is this share of a whole pulse and this many SDs of the source.
_PASS_TO_PROMPT, _PROMPTS = 2, 20
_LEAST_PROMPT_HEIGHT, _LEAST_PROMPT_CONTRAST = 0.4, 5.0
_LEAST_COSINE_WITH_KNOWN = 0.75  # stricter than for joining two trains within a block
_SPEEDS = 1.02 ** np.arange(-16, 17)  # 0.73 to 1.37, more than fatigue does in one block
_UNITS_FOR_SPEED = 8  # the clearest, for speed
_CELL = 1024  # working samples, in which a unit that is active fires a few times
_STEP_COST = 0.1  # of one unit's perfect fit, for a change of 2% from one cell to the next


@dataclass(frozen=True, eq=False)
class KnownUnit:
    """A unit's potential, whose marks lie `offset` samples after its centre."""

    potential: Floats
    offset: float

    def at_speed(self, speed: float) -> "KnownUnit":
        return KnownUnit(stretched(self.potential, speed), self.offset / speed)


def known_at_end(
    separation: Separation, offsets: Mapping[int, float], forwards: bool
) -> dict[int, KnownUnit]:
    """The separated units as they are where the next block begins."""
    end, known = -1 if forwards else 0, {}
    for key, offset in offsets.items():
        template = separation.templates[key]
        own = trend(template.firings, template.speeds, len(separation.residual))[end]
        speed = float((1 + own) * separation.warp.speeds[end])
        known[key] = KnownUnit(template.potential, offset).at_speed(speed)
    return known


def follow(separation: Separation, known: Mapping[int, KnownUnit]) -> dict[int, float]:
    """Find the known units' firings in a block. Gives the offsets of their marks there."""
    speeds = _course_of_speed(separation, [unit.potential for unit in known.values()])
    if np.ptp(speeds):
        separation.warp_by(speeds)
    mean = float(speeds.mean())
    known = {key: unit.at_speed(mean) for key, unit in known.items()}
    sought = {key: separation.seek(key, unit.potential) for key, unit in known.items()}
    _settle(separation)
    offsets, strayed = {}, False
    for key, original in sought.items():
        template = separation.templates[key]
        cosine, speed, lag = likeness(separation.whitened, original, template)
        offsets[key] = known[key].offset / speed + lag
        if cosine < _LEAST_COSINE_WITH_KNOWN:
            # A silent unit's filter has taken to another unit, which stays subtracted without it.
            separation.put(key, None)
            separation.put(-1 - key, template)
            separation.put(key, original)
            offsets[key], strayed = known[key].offset, True
    if strayed:
        separation.detect()
    return offsets


def _settle(separation: Separation) -> None:
    """Decide the firings again until they, and the warp of time, hardly change."""
    for done in range(1, _MOST_PASSES + 1):
        changes = sum(separation.redetect().values())
        if done == _PASS_TO_PROMPT:
            changes += _prompt_missing(separation)
        is_warped = done < _MOST_PASSES and separation.follow_speed()
        total = sum(template.firings.size for template in separation.templates.values())
        is_settled = not is_warped and changes <= _MOST_SETTLED_CHANGE_SHARE * total
        if is_settled and done >= _FEWEST_PASSES:
            break


def _prompt_missing(separation: Separation) -> int:
    """Start each unit that has not caught on from its highest pulses, if they stand clear.

    A large unit's filter is so selective that a slight change of shape halves its pulses.
    """
    added = 0
    for key, detection in separation.detections.items():
        if detection.template.firings.size >= _PROMPTS:
            continue
        peaks = highest_peaks(detection.source, separation.fs_hz)[:_PROMPTS]
        lowest = max(_LEAST_PROMPT_HEIGHT, _LEAST_PROMPT_CONTRAST / detection.contrast)
        if peaks.size == _PROMPTS and detection.source[peaks[-1]] >= lowest:
            separation.put(key, Template.at(detection.template.potential, np.sort(peaks)))
            added += _PROMPTS
    return added


def _course_of_speed(separation: Separation, potentials: Sequence[Floats]) -> Floats:
    """At each sample, the relative speed at which the clearest potentials fit the signal best."""
    whitened, size = separation.whitened, len(separation.residual)
    seen = np.array([separation.without_lost_channels(each) for each in potentials])
    energies = np.sum(np.abs(whitened.spectra_of(seen)) ** 2, axis=(0, 2))
    edges = np.arange(0, size, _CELL)
    fits = np.zeros((edges.size, _SPEEDS.size))
    for potential in seen[np.argsort(-energies)[:_UNITS_FOR_SPEED]]:
        separation.tick(0)
        bank = at_taps(whitened.spectra_of(np.array([stretched(potential, s) for s in _SPEEDS])))
        weights, energy = np.stack([tap_weights(each, noise_floor(each)) for each in bank], axis=1)
        heights = np.maximum(np.sum(weights * energy, axis=1), 1e-9)
        sources = whitened.sources(bank * weights[..., None])
        tops = np.maximum.reduceat(sources, edges, axis=1).T
        fits += np.clip(tops / np.sqrt(heights * np.median(heights)), 0, 1.2) ** 4
    smooth = np.convolve(np.pad(_best_path(fits), 3, "edge"), np.ones(7) / 7, "valid")
    return np.interp(np.arange(size), edges + _CELL / 2, smooth)


def _best_path(fits: Floats) -> Floats:
    """From cells × `_SPEEDS`, the speeds that fit well and change little (Viterbi)."""
    steps = np.arange(_SPEEDS.size)
    costs = _STEP_COST * (steps[:, None] - steps) ** 2
    totals, origins = -_STEP_COST * np.abs(steps - steps.size // 2), []
    for fit in fits:
        origins.append(np.argmax(totals - costs, axis=1))
        totals = fit + np.max(totals - costs, axis=1)
    path = [int(totals.argmax())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return _SPEEDS[path[::-1]]

"""The interval of a muscle's change, and the likely cause where it is wide."""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.reasons import Reason
from emgbench.statistics import Z_95
from emgbench.velocity.change import rules
from emgbench.velocity.change.fit import Fit
from emgbench.velocity.change.patterns import SLIGHT_WHITENING, Yardstick, inner, scaled
from emgbench.velocity.change.placement import Placement
from emgbench.velocity.change.spectra import adjoint

WIDEST_MARGIN = 0.025
"""The 95% half-width of an `ok` log ratio: half of the 5% changes that studies report."""

USELESS_MARGIN = 0.25
"""A half-width that takes in every change that a muscle can show."""

# The rest were tuned on finite-element limbs: in place, moved, and with other units.
# The error is this share of what it would be if the whole misfit looked like a change of CV.
_SHARE_OF_WORST_ERROR = 1 / 24
# The SD that interpolating adds, where a grid lies midway between the other's electrodes.
_MIDWAY_SD = 0.0035
# Other units have other CVs. The SD that they cause, per unlikeness, times the channels: fewer
# channels tell fewer units apart, so that the same unlikeness means more.
_MIX_SD_TIMES_CHANNELS = 2.6
# The unlikeness that unequal contacts leave behind, per mean square of those that were mended.
_UNLIKENESS_PER_CONTACT = 4.0
# In the bands where EMG is loudest, noise matches by less than this.
_LEAST_MATCH, _LOUD_BELOW_HZ = 0.1, 200.0
# The same units stay under the first; strangers mostly lie over the second.
_MOST_UNLIKENESS_OF_SAME_UNITS, _LEAST_UNLIKENESS_OF_STRANGERS = 0.05, 0.35
# Shifts beyond what a careful hand leaves, and a change of amplitude beyond a new skin contact.
_LEAST_ZONE_SHIFT_MM, _LEAST_ACROSS_MM = 4.0, 6.0
_LEAST_LOG_AMPLITUDE_OF_FORCE = 0.25


@dataclass(frozen=True)
class Verdict:
    """SDs of the log ratio, from the finite lengths and from all that did not stay the same."""

    noise_sd: float
    misfit_sd: float
    reason: Reason | None

    @property
    def margin(self) -> float:
        return Z_95 * float(np.hypot(self.noise_sd, self.misfit_sd))


def judge(fit: Fit) -> Verdict:
    unlike = max(0.0, unlikeness(fit) - _UNLIKENESS_PER_CONTACT * np.mean(fit.contact_sizes**2))
    mix_sd = sd_of_other_units(unlike, len(fit.places.derivation))
    sds = [_SHARE_OF_WORST_ERROR * fit.worst_error(), placement_of(fit).error_sd, mix_sd]
    verdict = Verdict(fit.noise_sd(), float(np.linalg.norm(sds)), None)
    if (
        verdict.margin > USELESS_MARGIN
        or fit.matches[fit.hz < _LOUD_BELOW_HZ].mean() < _LEAST_MATCH
    ):
        return Verdict(verdict.noise_sd, verdict.misfit_sd, rules.NO_MATCH)
    if verdict.margin <= WIDEST_MARGIN:
        return verdict
    is_noise = unlike < _MOST_UNLIKENESS_OF_SAME_UNITS or verdict.noise_sd > mix_sd / 2
    reason = rules.IMPRECISE if is_noise else _likely_cause(fit, unlike)
    return Verdict(verdict.noise_sd, verdict.misfit_sd, reason)


def placement_of(fit: Fit) -> Placement:
    """The fit's placement, with the error that it leaves."""
    sds = [fit.contact_sd(), *(_MIDWAY_SD * fit.placement.midway)]
    return replace(fit.placement, error_sd=float(np.linalg.norm(sds)))


def sd_of_other_units(unlike: float, channels: int) -> float:
    """The log ratio's SD where patterns on so many channels are so unlike."""
    return _MIX_SD_TIMES_CHANNELS * unlike / channels


def unlikeness(fit: Fit) -> float:
    """One less the correlation of the hardly whitened patterns, had both stretches been endless."""
    channels = fit.places.derivation
    evened = [fit.places.evened(side, fit.placement) for side in (0, 1)]
    to_channels = [channels @ each for each in evened]
    crosses = [
        to @ fit.cross_spectra(side, fit.log_ratio) @ adjoint(to)
        for side, to in enumerate(to_channels)
    ]
    yardstick = Yardstick(crosses[0] + crosses[1], channels, fit.grid, SLIGHT_WHITENING, evened)
    patterns, reliable = [], np.ones(fit.hz.size)
    for stretch, side, cross in zip(fit.stretches, fit.sides, crosses, strict=True):
        whitened = yardstick.whitening @ cross @ adjoint(yardstick.whitening)
        pattern = yardstick.without_noise(whitened)
        energy = inner(pattern, pattern) + 1e-30
        # A mean of n outer products scatters about its own mean with this energy, over n.
        scatter = np.trace(whitened, axis1=1, axis2=2).real ** 2 - inner(whitened, whitened)
        reliable *= np.clip(1 - scatter / stretch.independent_values(side.weights) / energy, 0, 1)
        patterns.append(scaled(pattern, energy**-0.5))
    expected = fit.weights @ np.sqrt(reliable) + 1e-30
    return float(np.clip(1 - fit.weights @ inner(*patterns) / expected, 0, 1))


def zone_moved(fit: Fit) -> Reason | None:
    """A reason, if the muscle lies well along the rows from where it did."""
    along_mm, across_mm = np.abs(fit.placement.shift_mm(fit.grid.ied_mm)).tolist()
    has_moved = along_mm > max(_LEAST_ZONE_SHIFT_MM, 2 * across_mm)
    return rules.ZONE_MOVED.about(mm=along_mm) if has_moved else None


def _likely_cause(fit: Fit, unlike: float) -> Reason:
    across_mm = abs(fit.placement.shift_mm(fit.grid.ied_mm)[1])
    first, second = (np.linalg.norm(stretch.level_uv) for stretch in fit.stretches)
    if abs(np.log(second / first)) > _LEAST_LOG_AMPLITUDE_OF_FORCE:
        return rules.OTHER_UNITS
    if moved := zone_moved(fit):
        return moved
    is_strange = across_mm > _LEAST_ACROSS_MM or unlike > _LEAST_UNLIKENESS_OF_STRANGERS
    return rules.GRID_ELSEWHERE if is_strange and not fit.same_electrodes else rules.OTHER_UNITS

"""The interval of a muscle's change, and the likely cause where it is wide."""

from dataclasses import dataclass

import numpy as np

from emgbench.reasons import Reason
from emgbench.statistics import Z_95
from emgbench.velocity.change import rules
from emgbench.velocity.change.fit import Fit
from emgbench.velocity.change.patterns import Yardstick, inner
from emgbench.velocity.change.spectra import adjoint

WIDEST_MARGIN = 0.025
_USELESS_MARGIN = 0.25
_UNWHITENED_FLOOR = 30.0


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
    unlike = unlikeness(fit)
    mix_sd = 0.15 * unlike
    misfit_sd = float(np.linalg.norm([fit.worst_error() / 20, fit.contact_sd(), mix_sd]))
    verdict = Verdict(fit.noise_sd(), misfit_sd, None)
    if verdict.margin <= WIDEST_MARGIN:
        return verdict
    along, across = np.abs(fit.placement.shift_mm(1.0))
    if verdict.margin > _USELESS_MARGIN or fit.match < 0.1:
        reason = rules.NO_MATCH
    elif verdict.noise_sd > 0.25 * verdict.margin / Z_95:
        reason = rules.IMPRECISE
    elif across > 0.75 or fit.match < 0.35:
        reason = rules.GRID_ELSEWHERE
    elif along * fit.grid.ied_mm > 3:
        reason = rules.ZONE_MOVED.about(mm=along * fit.grid.ied_mm)
    else:
        reason = rules.OTHER_UNITS
    return Verdict(verdict.noise_sd, misfit_sd, reason)


def unlikeness(fit: Fit, floor: float = _UNWHITENED_FLOOR) -> float:
    """One less the correlation of the unwhitened patterns, had both stretches been endless."""
    channels = fit.places.derivation
    to_channels = [channels @ fit.places.evened(side, fit.placement) for side in (0, 1)]
    crosses = [
        to @ fit.cross_spectra(side, fit.log_ratio) @ adjoint(to)
        for side, to in enumerate(to_channels)
    ]
    yardstick = Yardstick(crosses[0] + crosses[1], channels, fit.grid, floor)
    patterns, reliable = [], np.ones(fit.hz.size)
    for stretch, side, cross in zip(fit.stretches, fit.sides, crosses, strict=True):
        whitened = yardstick.whitening @ cross @ adjoint(yardstick.whitening)
        pattern = yardstick.without_noise(whitened)
        size = inner(pattern, pattern) + 1e-30
        scatter = np.trace(whitened, axis1=1, axis2=2).real ** 2 - inner(whitened, whitened)
        reliable *= np.clip(1 - scatter / stretch.independent_values(side.weights) / size, 0.05, 1)
        patterns.append(pattern / np.sqrt(size)[:, None, None].astype(np.float32))
    return max(0.0, 1 - float(fit.weights @ inner(*patterns) / (fit.weights @ np.sqrt(reliable))))

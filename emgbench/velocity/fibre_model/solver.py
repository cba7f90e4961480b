"""Bounded least squares with a prior and an unknown noise level (Levenberg–Marquardt).

SciPy's solvers want the whole Jacobian, which for a span's cross-spectra costs ten times as much
as the normal equations, and their overhead alone would exceed a unit's fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.fibre_model.geometry import Prior

# Nearly a Gauss–Newton step, as the searches start close; but none far beyond the prior.
_FIRST_DAMPING = 3e-3
_LONGEST_STEP_SDS = 1.5


class Linearised(Protocol):
    """A sum of squares, Jᵀr and JᵀJ, where J is the model's derivative by the free parameters."""

    @property
    def misfit(self) -> float: ...

    @property
    def pull(self) -> Floats: ...

    @property
    def curvature(self) -> Floats: ...


State = TypeVar("State", bound=Linearised)


@dataclass(frozen=True, eq=False)
class Solution(Generic[State]):
    """`cost` is −2 log of the posterior, and `weight` the inverse of the residual variance."""

    values: Floats
    free: list[int]
    prior: Prior
    state: State
    cost: float
    weight: float

    @property
    def information(self) -> Floats:
        return self.weight * self.state.curvature + np.diag(self.prior.sd[self.free] ** -2)

    @property
    def pull(self) -> Floats:
        """Minus half the slope of the cost."""
        free, prior = self.free, self.prior
        return (
            self.weight * self.state.pull - (self.values - prior.mean)[free] / prior.sd[free] ** 2
        )

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.inv(self.information)

    def scattered(self, variances: Floats) -> Floats:
        """An SD for every parameter from the free ones' variances; it is 0 for the fixed."""
        sds = np.zeros(self.values.size)
        sds[self.free] = np.sqrt(np.maximum(variances, 0))
        return sds


def better(one: Solution[State], other: Solution[State]) -> Solution[State]:
    return other if other.cost < one.cost else one


def solve(
    linearise: Callable[[Floats, list[int]], State],
    start: Floats,
    free: Sequence[int],
    prior: Prior,
    observations: float,
    steps: int,
    tolerance: float = 0.3,
) -> Solution[State]:
    """Minimise observations · log(misfit) + the prior's cost, until a step gains `tolerance`."""
    chosen = list(free)
    low, high, sd = (each[chosen] for each in (prior.low, prior.high, prior.sd))

    def at(values: Floats) -> Solution[State]:
        state = linearise(values, chosen)
        cost = observations * np.log(state.misfit) + prior.cost(values)
        return Solution(values, chosen, prior, state, float(cost), observations / state.misfit)

    best, damping = at(np.clip(start, prior.low, prior.high)), _FIRST_DAMPING
    for _ in range(steps):
        now, pull = best.values[chosen], best.pull
        moves = ~(((now <= low) & (pull < 0)) | ((now >= high) & (pull > 0)))
        information = best.information[moves][:, moves]
        step = np.zeros(now.size)
        step[moves] = np.linalg.solve(
            information + damping * np.diag(np.diag(information)), pull[moves]
        )
        if not step @ pull > tolerance:
            break
        step /= max(1, np.abs(step / sd).max() / _LONGEST_STEP_SDS)
        values = best.values.copy()
        values[chosen] = np.clip(now + step, low, high)
        trial = at(values)
        if trial.cost < best.cost:
            best, damping = trial, damping / 5
        else:
            damping = max(8 * damping, _FIRST_DAMPING)
    return best

"""Chooses the electrodes with the least total error: noise, and the bias that the model expects."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.electrodes.runs import Constraints, ElectrodeChoice, Run, Runs, straddles
from emgbench.velocity.delay.mle import maximum_likelihood, mle_velocities
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit

_RUNS_A_COLUMN = 12
# A span's electrodes also serve its epochs, so their noise is reckoned for this long.
_USUAL_EPOCH_S = 1.0
# Errors that no choice removes, as a share of CV.
_FLOOR = 0.01
# The steadiest run gives way only to one with less than this share of its error.
_CLEARLY_BETTER = 0.8


@dataclass(frozen=True)
class Candidate:
    """A run of electrodes with its `mle` estimate. `bias` and `error` are fractions of CV."""

    run: Run
    estimate: Estimate
    bias: float
    error: float


class Survey:
    """The best runs of each column, each with its noise and its expected bias."""

    def __init__(
        self, runs: Runs, fit: FibreFit | None, zone_of: Callable[[int], float | None]
    ) -> None:
        """`zone_of` gives a column's innervation zone, and is asked only where that matters."""
        self.runs, self._fit, self._zone_of = runs, fit, cache(zone_of)
        predicted = fit.predicted() if fit else None
        self._predicted = None if predicted is None else np.diff(predicted, runs.order, axis=1)
        self.columns = _fitted_columns(fit if runs.of_unit else None, runs.signals.layout.columns)
        self._candidates: dict[int, list[Candidate]] = {}

    def bias(self, at: ElectrodeChoice) -> float | None:
        """The fraction by which `mle` reads too high here, on the fibre model's own signal."""
        biases = self._biases(at.column, [at.electrodes])
        return None if biases is None else float(biases[0])

    def choose(self, constraints: Constraints) -> ElectrodeChoice:
        """The electrodes with the least error.

        Without a fibre model, or where the user has fixed the rows, the steadiest run is taken.
        """
        columns = [constraints.column] if constraints.column else self.columns
        is_free = self._predicted is not None and constraints.electrodes is None
        if is_free and (best := self.best(columns)):
            return self.choice_of(best)
        choice = self.runs.steadiest(constraints)
        zone_mm = self._zone_of(choice.column)
        if constraints.electrodes is None and zone_mm is not None:
            choice = self.runs.steadiest(
                replace(constraints, column=choice.column, zone_mm=zone_mm)
            )
        return replace(choice, zone_mm=zone_mm)

    def choice_of(self, candidate: Candidate) -> ElectrodeChoice:
        run = candidate.run
        return self.runs.choice(run, "give the least error", self._zone_of(run.column))

    def best(self, columns: Sequence[int], keeps_clear: bool = True) -> Candidate | None:
        """The candidate with the least error in these columns, clear of its column's zone."""
        zones_mm: dict[int, float | None] = {}
        while (best := self._best(columns, zones_mm)) and best.run.column not in zones_mm:
            zones_mm[best.run.column] = self._zone_of(best.run.column) if keeps_clear else None
        return best

    def _best(
        self, columns: Sequence[int], zones_mm: Mapping[int, float | None]
    ) -> Candidate | None:
        """The steadiest candidate, unless another has clearly less error. `ok` ones come first."""
        ied_mm = self.runs.signals.layout.ied_mm
        clear = [
            candidate
            for column in columns
            for candidate in self._of_column(column)
            if not straddles(candidate.run.electrodes, zones_mm.get(column), ied_mm)
        ]
        sound = [candidate for candidate in clear if candidate.estimate.status == "ok"] or clear
        if not sound:
            return None
        steadiest = max(sound, key=lambda candidate: candidate.run.score)
        least = min(sound, key=lambda candidate: candidate.error)
        return least if least.error < _CLEARLY_BETTER * steadiest.error else steadiest

    def _of_column(self, column: int) -> list[Candidate]:
        if column not in self._candidates:
            self._candidates[column] = self._assess(column)
        return self._candidates[column]

    def _assess(self, column: int) -> list[Candidate]:
        signals, (stack, runs) = self.runs.signals, self.runs.of_column(column)
        if not runs:
            return []
        runs = _shortlist(runs)
        electrodes = [run.electrodes for run in runs]
        joined = stack.swapaxes(0, 1).reshape(stack.shape[1], -1)
        estimates = maximum_likelihood(
            self._masked_copies(joined, electrodes), signals.fs_hz, signals.layout.ied_mm
        )
        biases = self._biases(column, electrodes)
        scale = np.sqrt(max(1, joined.shape[1] / signals.fs_hz / _USUAL_EPOCH_S))
        candidates = []
        for place, (run, each) in enumerate(zip(runs, estimates, strict=True)):
            if each.cv_m_s and each.precision_m_s:
                bias = 0.0 if biases is None else float(biases[place])
                noise = each.precision_m_s / each.cv_m_s / 2
                misfit = max(self._beyond_model(each.cv_m_s / (1 + bias)) - 2 * noise, 0)
                error = math.hypot(bias, scale * noise, misfit, _FLOOR)
                candidates.append(Candidate(run, each, bias, error))
        return candidates

    def _beyond_model(self, cv_m_s: float) -> float:
        """A CV's distance from the model's, less the model's standard error, as a fraction."""
        model = self._fit and self._fit.estimate
        if not (model and model.cv_m_s and model.ci95_m_s):
            return 0.0
        return (abs(cv_m_s - model.cv_m_s) - float(np.ptp(model.ci95_m_s)) / 4) / model.cv_m_s

    def _biases(self, column: int, electrodes: list[tuple[int, int]]) -> Floats | None:
        signals, fit = self.runs.signals, self._fit
        if self._predicted is None or fit is None or fit.cv_m_s is None:
            return None
        stack = self._masked_copies(self._predicted[column - 1], electrodes)
        if np.count_nonzero(stack.any(axis=2), axis=1).min() < 2:
            return None
        readings = np.abs(mle_velocities(stack, signals.fs_hz, signals.layout.ied_mm))
        return np.minimum(readings / fit.cv_m_s - 1, 1)

    def _masked_copies(self, channels: Floats, electrodes: list[tuple[int, int]]) -> Floats:
        """A copy of channels × samples for each run, with the channels outside it as zero."""
        firsts, lasts = np.array(electrodes).T[..., None]
        places = np.arange(len(channels))
        inside = (places >= firsts - 1) & (places < lasts - self.runs.order)
        return channels * inside[..., None]


def _fitted_columns(fit: FibreFit | None, count: int) -> list[int]:
    """The columns, counted from 1, to which the model was fitted; all of them without a fit."""
    if fit is None or fit.outcome is None:
        return list(range(1, count + 1))
    return (np.flatnonzero(fit.outcome.channels.used.any(axis=1)) + 1).tolist()


def _shortlist(runs: list[Run]) -> list[Run]:
    """The best run from each first and to each last electrode, which keeps the list varied."""
    firsts = {run.electrodes[0]: run for run in reversed(runs)}
    lasts = {run.electrodes[1]: run for run in reversed(runs)}
    varied = sorted({*firsts.values(), *lasts.values()}, key=lambda run: -run.score)
    return varied[:_RUNS_A_COLUMN]

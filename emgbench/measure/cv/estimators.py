"""Runs any CV method on plain arrays, and checks its value against maximum likelihood.

A line finder finds lines in noise too, and every autocorrelation has a minimum. So wherever there
are several channels, maximum likelihood on the same channels decides whether there is a wave.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.innervation.model import locate_zone
from emgbench.progress import Progress, no_progress
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals, differentiate
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.mle import maximum_likelihood
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.gaps import usable_channels
from emgbench.velocity.lines.conduction_lines import ConductionLines, mean_of_lines
from emgbench.velocity.lines.fitting import FEWEST_CHANNELS, FEWEST_SAMPLES

# By choice: twice the largest difference between the methods on sound simulations.
_LARGEST_DISAGREEMENT = 0.1
# Conduction lines bend within about one spacing of a zone (Soares et al. 2015).
_CLEAR_OF_ZONE_SPACINGS = 1.5

METHODS_DISAGREE = rule(
    "methods-disagree", "Maximum likelihood gives {cv_m_s:.2f} m/s{way} on the same channels."
)


def estimate_stack(
    stack: Floats, fs_hz: float, ied_mm: float, name: str, settings: Mapping[str, Any] | None = None
) -> Sequence[Estimate]:
    """A method on n × channels × samples; the one-channel methods take single differentials."""
    method = CV_METHODS.named(name)
    parameters = method.defaults.updated(settings or {})
    if method.reads_delay:
        return method.function(stack, fs_hz, ied_mm, parameters)
    if method.takes not in _ON_ONE_ITEM:
        raise InputError(
            f"The method {name} needs a recording with its layout and units; use Workbench.measure."
        )
    estimates = []
    for values in stack.astype(float):
        estimate, used = _ON_ONE_ITEM[method.takes](method, values, fs_hz, ied_mm, parameters)
        if len(used) > 1:
            estimate = cross_checked(estimate, likelihood(used[None], fs_hz, ied_mm)[0])
        estimates.append(replace(estimate, settings=parameters.settings()))
    return estimates


def likelihood(stack: Floats, fs_hz: float, ied_mm: float) -> Sequence[Estimate]:
    """Maximum likelihood at its defaults: the reference for checking other methods."""
    return maximum_likelihood(stack, fs_hz, ied_mm, skip_blank=True)


def cross_checked(estimate: Estimate, reference: Estimate) -> Estimate:
    """The estimate, checked against maximum likelihood's `reference` on the same channels.

    It takes over the reference's refusal or doubt, and is doubtful if the two disagree. If it has
    no interval, it gets one that holds both its own value and the reference's interval.
    """
    if (cv_m_s := estimate.cv_m_s) is None:
        return estimate
    if reference.cv_m_s is None or reference.ci95_m_s is None:
        return Estimate.refusal(estimate.method, reference.why or "", settings=estimate.settings)
    if estimate.ci95_m_s is None:
        ends = (*reference.ci95_m_s, cv_m_s)
        estimate = replace(estimate, ci95_m_s=(min(ends), max(ends)))
    estimate = estimate.doubted(reference.why)
    is_opposed = (estimate.direction or 0) * (reference.direction or 0) < 0
    if is_opposed or abs(cv_m_s / reference.cv_m_s - 1) > _LARGEST_DISAGREEMENT:
        way = " in the other direction" if is_opposed else ""
        estimate = estimate.doubted(METHODS_DISAGREE.about(cv_m_s=reference.cv_m_s, way=way))
    precision_m_s = estimate.precision_m_s or reference.precision_m_s
    return replace(estimate, correlation=reference.correlation, precision_m_s=precision_m_s)


def sides_of(column: ColumnSignals, zone_mm: float | None) -> list[ColumnSignals]:
    """The runs of good channels that are clear of the innervation zone, the longest first."""
    if len(column.values) < FEWEST_CHANNELS or column.values.shape[1] < FEWEST_SAMPLES:
        return []
    good = usable_channels(column.values)
    if zone_mm is not None and column.positions_mm[0] < zone_mm < column.positions_mm[-1]:
        ied_mm = column.positions_mm[1] - column.positions_mm[0]
        good &= np.abs(column.positions_mm - zone_mm) >= _CLEAR_OF_ZONE_SPACINGS * ied_mm
    edges = np.flatnonzero(np.diff(np.r_[False, good, False])).reshape(-1, 2)
    runs = [
        slice(a, b)
        for a, b in sorted(edges.tolist(), key=lambda edge: edge[0] - edge[1])
        if b - a >= FEWEST_CHANNELS
    ]
    return [ColumnSignals(column.values[run], column.positions_mm[run]) for run in runs]


def find_lines(
    method: CvMethod,
    sides: list[ColumnSignals],
    fs_hz: float,
    parameters: Any,
    progress: Progress = no_progress,
) -> ConductionLines:
    return ConductionLines.joined(
        [method.function(side, fs_hz, parameters, progress) for side in sides]
    )


def pairs_in_wide_pair(available: int, ied_mm: float, parameters: Any) -> int:
    """How many neighbouring single differentials add up to the wide pair around them."""
    return min(available, int(np.ceil(parameters.distance_mm / ied_mm)))


def _by_lines(
    method: CvMethod, values: Floats, fs_hz: float, ied_mm: float, parameters: Any
) -> tuple[Estimate, Floats]:
    column = differentiate(values, 0, ied_mm)
    sides = sides_of(column, locate_zone(column, fs_hz).position_mm)
    lines = find_lines(method, sides, fs_hz, parameters)
    return mean_of_lines(lines, method.name), sides[0].values if sides else values


def _by_pair(
    method: CvMethod, values: Floats, fs_hz: float, ied_mm: float, parameters: Any
) -> tuple[Estimate, Floats]:
    count = pairs_in_wide_pair(len(values), ied_mm, parameters)
    estimate, _ = method.function(values[:count].sum(axis=0), fs_hz, count * ied_mm, parameters)
    return estimate, values


_ON_ONE_ITEM: dict[str, Callable[..., tuple[Estimate, Floats]]] = {
    "image": _by_lines,
    "pair": _by_pair,
}

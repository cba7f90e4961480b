"""Conduction lines from the channels' own extrema, with no enlarged image."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.citations import SOARES_2015
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.lines.conduction_lines import (
    ConductionLines,
    LineParameters,
    fit_lines,
    in_unbroken_stretches,
)

_FEWEST_POINTS = 3


@dataclass(frozen=True)
class RidgeParameters(LineParameters):
    method = "ridges"
    weighs_both_errors = False
    max_error_mm2: float = parameter(
        2.0,
        "Most error",
        "A line with a larger mean square error is dropped.",
        unit="mm²",
        low=0.001,
        high=1000,
        advanced=True,
    )
    smoothing_ms: float = parameter(
        0.8, "Smoothing", "Width (σ) of the Gaussian filter.", unit="ms", low=0.1, high=10
    )
    min_height: float = parameter(
        0.7, "Least height", "Smaller extrema are ignored.", unit="× RMS", low=0, high=10
    )


def ridge_lines(
    column: ColumnSignals,
    fs_hz: float,
    parameters: RidgeParameters,
    progress: Progress = no_progress,
) -> ConductionLines:
    """The conduction lines of channels on one side of an innervation zone."""
    return in_unbroken_stretches(partial(_lines, fs_hz, parameters), column, fs_hz, progress)


def _lines(
    fs_hz: float, parameters: RidgeParameters, column: ColumnSignals, progress: Progress
) -> ConductionLines:
    """Link peaks, and troughs, of neighbouring channels where each is the other's nearest."""
    from scipy.ndimage import gaussian_filter1d

    ied_mm = float(column.positions_mm[1] - column.positions_mm[0])
    smooth = gaussian_filter1d(column.values.astype(float), parameters.smoothing_ms * fs_hz / 1000)
    reach = fs_hz * ied_mm / 1000 / parameters.min_cv_m_s
    labels: list[Ints] = []
    times: list[Floats] = []
    positions, count = [], 0
    for sign in (1, -1):
        before: Floats = np.empty(0)
        before_labels = np.empty(0, int)
        for channel, position_mm in zip(sign * smooth, column.positions_mm, strict=True):
            peaks = _peaks(channel, parameters.min_height)
            own = count + np.arange(peaks.size)
            count += peaks.size
            if peaks.size and before.size:
                back, forth = _nearest(before, peaks), _nearest(peaks, before)
                linked = (forth[back] == np.arange(peaks.size)) & (
                    abs(before[back] - peaks) < reach
                )
                own[linked] = before_labels[back[linked]]
            before, before_labels = peaks, own
            labels.append(own)
            times.append(peaks / fs_hz)
            positions.append(np.full(peaks.size, position_mm))
    label, time_s, at_mm = np.concatenate(labels), np.concatenate(times), np.concatenate(positions)
    long = np.bincount(label)[label] >= _FEWEST_POINTS
    return fit_lines(label[long], time_s[long], at_mm[long], ied_mm, parameters)


def _peaks(channel: Floats, least_height: float) -> Floats:
    before, peak, after = channel[:-2], channel[1:-1], channel[2:]
    least = least_height * np.sqrt(np.mean(channel**2))
    at = np.flatnonzero((peak > before) & (peak >= after) & (peak > least))
    return 1 + at + (after[at] - before[at]) / (2 * (2 * peak[at] - before[at] - after[at]))


def _nearest(ordered: Floats, values: Floats) -> Ints:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)


CV_METHODS.add(
    CvMethod(
        name="ridges",
        title="Ridges",
        help="Conduction lines from the channels' peaks. Much faster than image processing.",
        function=ridge_lines,
        defaults=RidgeParameters(),
        phrase="the slopes of conduction lines through the channels' extrema",
        citations=(SOARES_2015,),
        takes="image",
        accepts=("span",),
        rank=70,
    )
)

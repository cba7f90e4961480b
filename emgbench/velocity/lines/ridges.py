"""Conduction lines from the channels' own extrema, with no enlarged image."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from emgbench.arrays import Floats
from emgbench.citations import SOARES_2015
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.lines.conduction_lines import ConductionLines, LineParameters
from emgbench.velocity.lines.fitting import in_unbroken_stretches, lines_along, link_rows


@dataclass(frozen=True)
class RidgeParameters(LineParameters):
    method = "ridges"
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
    find = partial(_lines, fs_hz, parameters)
    return in_unbroken_stretches(find, column, fs_hz, parameters, progress)


def _lines(
    fs_hz: float, parameters: RidgeParameters, column: ColumnSignals, progress: Progress
) -> ConductionLines:
    """The lines through the smoothed channels' peaks, and those through their troughs."""
    from scipy.ndimage import gaussian_filter1d

    ied_mm = float(column.positions_mm[1] - column.positions_mm[0])
    smooth = gaussian_filter1d(column.values.astype(float), parameters.smoothing_ms * fs_hz / 1000)
    reach_s, parts = ied_mm / 1000 / parameters.min_cv_m_s, []
    for sign in (1, -1):
        peaks_s = [_peaks(channel, parameters.min_height) / fs_hz for channel in sign * smooth]
        ridges = link_rows(peaks_s, reach_s)
        parts.append(lines_along(ridges, peaks_s, column.positions_mm, parameters))
    return ConductionLines.joined(parts)


def _peaks(channel: Floats, least_height: float) -> Floats:
    """The places of the peaks above a share of the RMS, in samples, each refined by a parabola."""
    before, peak, after = channel[:-2], channel[1:-1], channel[2:]
    least = least_height * np.sqrt(np.mean(channel**2))
    at = np.flatnonzero((peak > before) & (peak >= after) & (peak > least))
    return 1 + at + (after[at] - before[at]) / (2 * (2 * peak[at] - before[at] - after[at]))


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

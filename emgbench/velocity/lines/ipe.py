"""The image processing estimator of Soares et al. (2015), steps (a) to (i)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emgbench.arrays import Floats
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

STAGES = ("interpolated", "Hermite-filtered", "binary", "thinned")
_BLOCK_S = 1.0
_OVERLAP_S = 0.04
_PAPER_RATE_HZ = 2048


@dataclass(frozen=True)
class IpeParameters(LineParameters):
    method = "ipe"
    sigma_ms: float = parameter(
        1.0,
        "Filter width",
        "Step (b): σ of the Hermite filter in time.",
        unit="ms",
        low=0.1,
        high=10,
    )
    sigma_mm: float = parameter(
        2.5, "Filter height", "Step (b): σ along the array.", unit="mm", low=0.05, high=20
    )
    time_factor: int = parameter(
        4,
        "Time factor",
        "Step (a): pixels to a sample at 2048 Hz; other rates get the same pixel size.",
        low=1,
        high=8,
        advanced=True,
    )
    space_factor: int = parameter(
        25, "Space factor", "Step (a): pixels to a spacing.", low=4, high=100, advanced=True
    )
    threshold_percent: float = parameter(
        60.0,
        "Threshold",
        "Step (c): the percentile above which a pixel is set.",
        unit="%",
        low=1,
        high=99,
        advanced=True,
    )
    opening_pixels: int = parameter(
        3,
        "Opening",
        "Step (d): side of the square that erases grain.",
        low=1,
        high=15,
        advanced=True,
    )
    crop: float = parameter(
        0.5,
        "Crop",
        "Step (h): cut from the top and from the bottom.",
        unit="spacings",
        low=0,
        high=3,
        advanced=True,
    )


def ipe_lines(
    column: ColumnSignals, fs_hz: float, parameters: IpeParameters, progress: Progress = no_progress
) -> ConductionLines:
    """Conduction lines by image processing (Soares et al. 2015), on one side of the zone."""
    return in_unbroken_stretches(partial(_lines, fs_hz, parameters), column, fs_hz, progress)


def _lines(
    fs_hz: float, parameters: IpeParameters, column: ColumnSignals, progress: Progress
) -> ConductionLines:
    """The lines of an unbroken signal, found a second at a time to keep the image small."""
    from scipy.ndimage import label

    ied_mm, length = float(column.positions_mm[1] - column.positions_mm[0]), column.values.shape[1]
    block, overlap, parts = round(_BLOCK_S * fs_hz), round(_OVERLAP_S * fs_hz), []
    for start in range(0, length, block):
        progress(start / length)
        first = max(start - overlap, 0)
        piece = replace(column, values=column.values[:, first : start + block + overlap])
        image = ipe_image(piece, fs_hz, parameters, "thinned")
        labels, _ = label(image, np.ones((3, 3)))
        rows, pixels = np.nonzero(labels)
        time_s = first / fs_hz + pixels / (_PAPER_RATE_HZ * parameters.time_factor)
        position_mm = column.positions_mm[0] + rows * ied_mm / parameters.space_factor
        lines = fit_lines(labels[rows, pixels], time_s, position_mm, ied_mm, parameters)
        parts.append(
            lines.where((lines.time_s >= start / fs_hz) & (lines.time_s < (start + block) / fs_hz))
        )
    return ConductionLines.joined(parts)


def ipe_image(column: ColumnSignals, fs_hz: float, parameters: IpeParameters, stage: str) -> Floats:
    """The image after one of `STAGES`, from the first channel to the last.

    Interpolation and the Hermite filter are separable, so each runs along one axis by itself.
    """
    from scipy import ndimage
    from scipy.interpolate import CubicSpline
    from skimage.morphology import skeletonize

    channels, length = column.values.shape
    pixel_rate_hz, factor = _PAPER_RATE_HZ * parameters.time_factor, parameters.space_factor
    pixels = np.arange(0, length - 1, fs_hz / pixel_rate_hz)
    rows = CubicSpline(np.arange(length), np.nan_to_num(column.values), axis=1)(pixels)
    spread = CubicSpline(np.arange(channels), np.eye(channels))(
        np.arange((channels - 1) * factor + 1) / factor
    )
    if stage != "interpolated":
        pixel_mm = (column.positions_mm[1] - column.positions_mm[0]) / factor
        rows = ndimage.gaussian_filter1d(rows, parameters.sigma_ms * pixel_rate_hz / 1000, order=1)
        # Continued in a straight line past the ends; held flat, lines would steepen there.
        edge = len(spread) - 1
        spread = np.pad(spread, ((edge, edge), (0, 0)), "reflect", reflect_type="odd")
        spread = ndimage.gaussian_filter1d(spread, parameters.sigma_mm / pixel_mm, axis=0)[
            edge:-edge
        ]
    image = spread.astype(np.float32) @ rows.astype(np.float32)
    if stage in STAGES[:2]:
        return image
    binary = image > np.percentile(image[::4, ::4], parameters.threshold_percent)
    size = parameters.opening_pixels
    binary = ndimage.maximum_filter(ndimage.minimum_filter(binary, size), size)
    if stage == "binary":
        return binary.astype(np.float32)
    thin = skeletonize(binary)
    neighbours = (
        ndimage.convolve(thin.astype(np.uint8), np.ones((3, 3), np.uint8), mode="constant") - 1
    )
    # Steps (f) and (g): cutting every junction breaks the H shapes; lone pixels go with them.
    thin &= (neighbours == 1) | (neighbours == 2)
    crop = round(parameters.crop * factor)
    thin[:crop] = thin[len(thin) - crop :] = False
    return thin.astype(np.float32)


CV_METHODS.add(
    CvMethod(
        name="ipe",
        title="Image processing",
        help="The mean slope of the conduction lines in the grey image.",
        function=ipe_lines,
        defaults=IpeParameters(),
        phrase="the slopes of conduction lines found by image processing",
        citations=(SOARES_2015,),
        takes="image",
        accepts=("span",),
        is_slow=True,
        rank=60,
    )
)

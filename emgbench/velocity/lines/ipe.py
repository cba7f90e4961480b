"""The image processing estimator of Soares et al. (2015), steps (a) to (i)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.citations import SOARES_2015
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.lines.conduction_lines import ConductionLines, LineParameters
from emgbench.velocity.lines.fitting import (
    fit_lines,
    in_unbroken_stretches,
    lines_along,
    link_rows,
)

STAGES = ("interpolated", "Hermite-filtered", "binary", "thinned")
# The image is made in blocks to keep it small. They overlap by the time that a wave of 3 m/s takes
# for 120 mm, so that no line is cut.
_BLOCK_S, _OVERLAP_S = 1.0, 0.04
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
        "Step (h): cut from the top and from the bottom, with the paper's steps.",
        unit="spacings",
        low=0,
        high=3,
        advanced=True,
    )

    @property
    def pixel_rate_hz(self) -> int:
        return _PAPER_RATE_HZ * self.time_factor


def ipe_lines(
    column: ColumnSignals, fs_hz: float, parameters: IpeParameters, progress: Progress = no_progress
) -> ConductionLines:
    """Conduction lines by image processing (Soares et al. 2015), on one side of the zone."""
    find = partial(_lines, fs_hz, parameters)
    return in_unbroken_stretches(find, column, fs_hz, parameters, progress)


def ipe_image(column: ColumnSignals, fs_hz: float, parameters: IpeParameters, stage: str) -> Floats:
    """The image after one of `STAGES`, from the first channel to the last."""
    image = _grey_image(column, fs_hz, parameters, is_filtered=stage != "interpolated")
    if stage in STAGES[:2]:
        return image
    if stage == "binary":
        return (_above_threshold(image, parameters) > 0).astype(np.float32)
    if parameters.paper_steps:
        return _skeleton(image, parameters).astype(np.float32)
    thin = np.zeros_like(image)
    for row, pixels in zip(thin, _middles(image, parameters), strict=True):
        row[pixels.round().astype(int)] = 1
    return thin


def _lines(
    fs_hz: float, parameters: IpeParameters, column: ColumnSignals, progress: Progress
) -> ConductionLines:
    """The lines of an unbroken signal, found block by block."""
    trace = _lines_of_skeleton if parameters.paper_steps else _lines_of_middles
    block, overlap, parts = round(_BLOCK_S * fs_hz), round(_OVERLAP_S * fs_hz), []
    for start in range(0, column.values.shape[1], block):
        progress(start / column.values.shape[1])
        first = max(start - overlap, 0)
        piece = replace(column, values=column.values[:, first : start + block + overlap])
        image = _grey_image(piece, fs_hz, parameters, is_filtered=True)
        lines = trace(image, column.positions_mm, parameters)
        lines = replace(lines, time_s=lines.time_s + first / fs_hz)
        samples = lines.time_s * fs_hz
        parts.append(lines.where((samples >= start) & (samples < start + block)))
    return ConductionLines.joined(parts)


def _lines_of_middles(
    image: Floats, positions_mm: Floats, parameters: IpeParameters
) -> ConductionLines:
    """Follows each band from row to row, and fits a line where it crosses the channels.

    Between the channels, interpolation turns a line into a staircase, which would read too fast.
    """
    rows_s = [pixels / parameters.pixel_rate_hz for pixels in _middles(image, parameters)]
    ridges = link_rows(rows_s, (positions_mm[1] - positions_mm[0]) / 1000 / parameters.min_cv_m_s)
    channels = slice(None, None, parameters.space_factor)
    return lines_along(ridges[channels], rows_s[channels], positions_mm, parameters)


def _lines_of_skeleton(
    image: Floats, positions_mm: Floats, parameters: IpeParameters
) -> ConductionLines:
    """Step (i): a line through each connected part of the skeleton."""
    from scipy.ndimage import label

    labels, _ = label(_skeleton(image, parameters), np.ones((3, 3)))
    (rows, pixels), ied_mm = np.nonzero(labels), float(positions_mm[1] - positions_mm[0])
    time_s = pixels / parameters.pixel_rate_hz
    position_mm = positions_mm[0] + rows * ied_mm / parameters.space_factor
    return fit_lines(labels[rows, pixels], time_s, position_mm, ied_mm, parameters)


def _grey_image(
    column: ColumnSignals, fs_hz: float, parameters: IpeParameters, is_filtered: bool
) -> Floats:
    """Steps (a) and (b). Both are separable, so each runs along one axis by itself."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d

    (channels, length), factor = column.values.shape, parameters.space_factor
    pixels = np.arange(0, length - 1, fs_hz / parameters.pixel_rate_hz)
    rows = CubicSpline(np.arange(length), np.nan_to_num(column.values), axis=1)(pixels)
    places = np.arange((channels - 1) * factor + 1) / factor
    spread = CubicSpline(np.arange(channels), np.eye(channels))(places)
    if is_filtered:
        pixel_mm = (column.positions_mm[1] - column.positions_mm[0]) / factor
        sigma_pixels = parameters.sigma_ms * parameters.pixel_rate_hz / 1000
        rows = gaussian_filter1d(rows, sigma_pixels, order=1)
        # Continued in a straight line past the ends; held flat, lines would steepen there.
        edge = len(spread) - 1
        spread = np.pad(spread, ((edge, edge), (0, 0)), "reflect", reflect_type="odd")
        spread = gaussian_filter1d(spread, parameters.sigma_mm / pixel_mm, axis=0)[edge:-edge]
    return spread.astype(np.float32) @ rows.astype(np.float32)


def _above_threshold(image: Floats, parameters: IpeParameters) -> Floats:
    """Steps (c) and (d): each pixel's height above the threshold, and zero outside the bands."""
    from scipy.ndimage import maximum_filter, minimum_filter

    height = image - np.percentile(image[::4, ::4], parameters.threshold_percent)
    size = parameters.opening_pixels
    return height * maximum_filter(minimum_filter(height > 0, size), size)


def _middles(image: Floats, parameters: IpeParameters) -> list[Floats]:
    """For each row, where it crosses the bands: their centres of energy, in pixels."""
    middles: list[Floats] = []
    for height in _above_threshold(image, parameters):
        pixels = np.flatnonzero(height > 0)
        band = np.cumsum(np.diff(pixels, prepend=pixels[:1]) > 1)
        energy = height[pixels].astype(float) ** 2
        middles.append(np.bincount(band, energy * pixels) / np.bincount(band, energy))
    return middles


def _skeleton(image: Floats, parameters: IpeParameters) -> Bools:
    """Steps (e) to (h)."""
    from scipy.ndimage import convolve
    from skimage.morphology import skeletonize

    thin: Bools = skeletonize(_above_threshold(image, parameters) > 0)
    neighbours = convolve(thin.astype(np.uint8), np.ones((3, 3), np.uint8), mode="constant") - 1
    # Cutting every junction breaks the H shapes; lone pixels go with them.
    thin &= (neighbours == 1) | (neighbours == 2)
    crop = round(parameters.crop * parameters.space_factor)
    thin[:crop] = thin[len(thin) - crop :] = False
    return thin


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

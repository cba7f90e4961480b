"""The potential of muscle fibres at the skin.

A fibre gives −∫ ∂V/∂z · ∂h/∂z dz, for Rosenfalck's intracellular potential V and the conductor's
response h. Taken over the finite fibre, this holds the end-plate and end-of-fibre components.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats, Ints
from emgbench.physics.conductor import FIELD_STEP_MM, Conductor, Field
from emgbench.physics.waveform import CELL_MM, Band, Spectra
from emgbench.progress import Progress, no_progress

# Rosenfalck's 96 s³ exp(−s) mV, which is over within 22 mm, in a fibre 50 µm thick.
_ROSENFALCK_UV = 96_000.0
_ROSENFALCK_LENGTH_MM = 22.0
_INTRACELLULAR_S_M = 1.01
_FIBRE_AREA_MM2 = np.pi * 0.025**2
# An endless fibre runs this far past the electrodes, and fades out over the last part.
_ENDLESS_MARGIN_MM = 130.0
_FADE_MM = 70.0
_STEPS_PER_CELL = round(CELL_MM / FIELD_STEP_MM)


@dataclass(frozen=True)
class Fibre:
    """`count` fibres in one place. Positions along the fibres are from the array's centre.

    An end that is None lies infinitely far away. With no end plate there are no ends either: one
    wave passes towards higher rows. The fibre turns by `angle_deg` and dips by `dip_deg` about its
    end plate, and conducts at `relative_cv` times its unit's velocity. From there it arches: its
    dip rises by `arch_deg_per_cm` along it.
    """

    depth_mm: float
    lateral_mm: float
    end_plate_mm: float | None = None
    low_end_mm: float | None = None
    high_end_mm: float | None = None
    count: float = 1.0
    angle_deg: float = 0.0
    dip_deg: float = 0.0
    relative_cv: float = 1.0
    arch_deg_per_cm: float = 0.0


@dataclass(frozen=True, eq=False)
class _View:
    """The points in one fibre's own frame. Points on a line parallel to it share their field."""

    along_mm: Floats
    line_of_point: Ints
    across_mm: Floats
    depth_mm: float | Floats


@dataclass(frozen=True, eq=False)
class _Half:
    """The path of one wave; `presence` is the share of each cell that the fibre fills."""

    start_mm: float
    direction: int
    presence: Floats


def fibre_spectra(
    fibres: Sequence[Fibre],
    points_mm: Floats,
    conductor: Conductor,
    sample_mm: float,
    progress: Progress = no_progress,
) -> Spectra:
    """The summed potential of fibres that fire together, at points given as (across, along)."""
    views = [_view(fibre, points_mm, conductor) for fibre in fibres]
    along_mm = np.concatenate([view.along_mm for view in views])
    paths = [_halves(fibre, along_mm.min(), along_mm.max()) for fibre in fibres]
    halves = [half for path in paths for half in path]
    field = Field(
        conductor,
        min(float(np.min(view.depth_mm)) for view in views),
        max(np.abs(view.across_mm).max() for view in views)
        + max(abs(fibre.lateral_mm) for fibre in fibres),
        _reach_mm(halves, along_mm),
    )
    cells = max(half.presence.size for half in halves) / min(f.relative_cv for f in fibres)
    weights = np.zeros((len(points_mm), int(np.ceil(cells))), np.float32)
    for done, (fibre, view, path) in enumerate(zip(fibres, views, paths, strict=True)):
        progress(done / len(fibres))
        slopes = fibre.count * field.slopes(view.depth_mm, view.across_mm - fibre.lateral_mm)
        for half in path:
            # The slope is odd in z, so the wave towards lower rows reads it the same way round.
            first_mm = half.direction * (half.start_mm - view.along_mm) + CELL_MM / 2
            first = field.centre + first_mm / FIELD_STEP_MM
            read = _at_speed(
                _read_lines(slopes, view.line_of_point, first, half), fibre.relative_cv
            )
            weights[:, : read.shape[1]] += read
    band = Band(weights.shape[1] * CELL_MM + _ROSENFALCK_LENGTH_MM, sample_mm)
    early_mm = _ENDLESS_MARGIN_MM if fibres[0].end_plate_mm is None else 0.0
    wavenumbers = band.wavenumbers
    # The transform of dV/ds for V = 96 s³ exp(−s), moved to the middle of a cell.
    source = _ROSENFALCK_UV * 6j * wavenumbers / (1 + 1j * wavenumbers) ** 4
    source *= _INTRACELLULAR_S_M * _FIBRE_AREA_MM2 * CELL_MM * np.exp(-0.5j * wavenumbers * CELL_MM)
    return Spectra.filtered(np.fft.rfft(weights, band.cells), source, band, early_mm)


def _view(fibre: Fibre, points_mm: Floats, conductor: Conductor) -> _View:
    """The muscle's anisotropy turns and dips with its fibres.

    So each point sees a level fibre at the nearest distance. That is exact for a straight fibre in
    infinite muscle, and neglects the slant of the layers. A rising fibre stays under the fat.
    """
    if not (fibre.angle_deg or fibre.dip_deg or fibre.arch_deg_per_cm):
        across_mm, line_of_point = np.unique(points_mm[:, 0], return_inverse=True)
        return _View(points_mm[:, 1], line_of_point, across_mm, fibre.depth_mm)
    pivot_mm, dip = fibre.end_plate_mm or 0.0, np.radians(fibre.dip_deg)
    flat = points_mm[:, 1] - pivot_mm + 1j * (points_mm[:, 0] - fibre.lateral_mm)
    flat *= np.exp(-1j * np.radians(fibre.angle_deg))
    upright = (flat.real + 1j * (fibre.depth_mm + conductor.cover_mm)) * np.exp(1j * dip)
    if fibre.arch_deg_per_cm:
        # Polar coordinates about the centre of the arc straighten it.
        radius_mm = 10 / np.radians(fibre.arch_deg_per_cm)
        about_centre = 1 + (upright.imag + 1j * upright.real) / radius_mm
        upright = radius_mm * (np.angle(about_centre) + 1j * (np.abs(about_centre) - 1))
    return _View(
        pivot_mm + upright.real,
        np.arange(len(points_mm)),
        fibre.lateral_mm + flat.imag,
        np.maximum(upright.imag - conductor.cover_mm, conductor.shallowest_mm),
    )


def _at_speed(weights: Floats, relative_cv: float) -> Floats:
    """Points × cells of a fibre, gathered into the cells that its unit passes in the same time."""
    if relative_cv == 1:
        return weights
    count = weights.shape[1]
    edges = np.minimum(np.arange(np.ceil(count / relative_cv) + 1) * relative_cv, count)
    below = np.minimum(edges.astype(np.intp), count - 1)
    passed = np.cumsum(weights, axis=1, dtype=float)[:, below]
    return np.diff(passed - (below + 1 - edges) * weights[:, below], axis=1)


def _halves(fibre: Fibre, first_mm: float, last_mm: float) -> list[_Half]:
    """The waves of a fibre under electrodes that span `first_mm` to `last_mm`."""
    if fibre.end_plate_mm is None:
        fading = _fading(last_mm - first_mm + 2 * _ENDLESS_MARGIN_MM)
        return [_Half(first_mm - _ENDLESS_MARGIN_MM, 1, fading * fading[::-1])]
    halves = []
    for direction, end_mm, edge_mm in (
        (1, fibre.high_end_mm, last_mm),
        (-1, fibre.low_end_mm, first_mm),
    ):
        if end_mm is None:
            to_edge_mm = max(0.0, direction * (edge_mm - fibre.end_plate_mm))
            presence = _fading(to_edge_mm + _ENDLESS_MARGIN_MM)
        else:
            cells = max(1.0, direction * (end_mm - fibre.end_plate_mm) / CELL_MM)
            presence = np.minimum(1, cells - np.arange(np.ceil(cells)))
        halves.append(_Half(fibre.end_plate_mm, direction, presence))
    return halves


def _fading(length_mm: float) -> Floats:
    left_mm = length_mm - np.arange(0, length_mm, CELL_MM)
    return np.sin(np.pi / 2 * np.minimum(1, left_mm / _FADE_MM)) ** 2


def _reach_mm(halves: Sequence[_Half], along_mm: Floats) -> float:
    """The greatest distance along the fibres between a cell and an electrode."""
    starts_mm = [half.start_mm for half in halves]
    ends_mm = [half.start_mm + half.direction * half.presence.size * CELL_MM for half in halves]
    tips_mm = starts_mm + ends_mm
    return max(max(tips_mm) - along_mm.min(), along_mm.max() - min(tips_mm)) + 2 * CELL_MM


def _read_lines(slopes: Floats, lines: Ints, first: Floats, half: _Half) -> Floats:
    """Points × cells: each point's line of `slopes`, read from the fractional index `first`."""
    windows = sliding_window_view(slopes, _STEPS_PER_CELL * half.presence.size, axis=1)
    below = first.astype(np.intp)
    read = windows[lines, below]
    share = (first - below).astype(np.float32)[:, None]
    values = read[:, ::_STEPS_PER_CELL] * (1 - share)
    values += read[:, 1::_STEPS_PER_CELL] * share
    values *= half.presence.astype(np.float32)
    return values

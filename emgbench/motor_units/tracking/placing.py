"""Compares two recordings' units where the second grid is turned, or moved by whole electrodes.

The muscle's own patterns say where to look, so that does not depend on which units are known.
"""

from dataclasses import replace

import numpy as np

from emgbench.motor_units.tracking.fingerprints import Fingerprints, Likeness, likeness
from emgbench.progress import Progress, progress_part
from emgbench.velocity.change.placement import Placement
from emgbench.velocity.change.rules import why_not_comparable
from emgbench.velocity.change.search import starts

# A part of a grid tells units apart less well, so it must suit them clearly better than the whole.
_CONVINCING_MERIT_RATIO = 1.2


def likeness_wherever_placed(
    first: Fingerprints, second: Fingerprints, progress: Progress
) -> Likeness:
    """As the grids lie, or as the muscle's patterns suggest if that suits the units better."""
    placements = _suggested(first, second)
    shares = np.linspace(0, 1, len(placements) + 2).tolist()
    best = as_they_lie = likeness(first, second, progress_part(progress, 0, shares[1]))
    for placement, start, end in zip(placements, shares[1:-1], shares[2:], strict=True):
        rows, columns = placement.whole
        upright = _turned(second) if placement.is_turned else second
        overlaps = _overlap(first, rows, columns), _overlap(upright, -rows, -columns)
        found = likeness(*overlaps, progress_part(progress, start, end))
        spacings = np.add(placement.whole, np.divide(found.shift_mm, first.ied_mm))
        # Where the search takes the shift back, leaving electrodes out has only made it freer.
        is_needed = np.all(np.abs(spacings) >= np.abs(placement.whole) - 0.5)
        if is_needed and found.merit > max(best.merit, _CONVINCING_MERIT_RATIO * as_they_lie.merit):
            along, across = (first.ied_mm * spacings).tolist()
            best = replace(found, shift_mm=(along, across), is_turned=placement.is_turned)
    return best


def _suggested(first: Fingerprints, second: Fingerprints) -> list[Placement]:
    """The best placement by whole electrodes, and if that is turned, the best that is not."""
    if why_not_comparable(first.spectra, second.spectra):
        return []
    found = [start.placement for start in starts(first.spectra, second.spectra, False)]
    upright = [placement for placement in found if not placement.is_turned]
    best = found[:1] + upright[:1] if found and found[0].is_turned else found[:1]
    return [placement for placement in best if placement.is_turned or any(placement.whole)]


def _turned(prints: Fingerprints) -> Fingerprints:
    """Single differentials that were recorded as such change their sign too."""
    sign = -1 if prints.montage == "sd" else 1
    return replace(
        prints,
        potentials_uv=sign * prints.potentials_uv[:, ::-1, ::-1],
        noise_uv=prints.noise_uv[:, ::-1, ::-1],
        segments=prints.segments[:, ::-1, ::-1],
    )


def _overlap(prints: Fingerprints, rows: int, columns: int) -> Fingerprints:
    """The electrodes that a grid so far towards higher rows and columns also covers."""
    across, along = (slice(max(n, 0), min(n, 0) or None) for n in (columns, rows))
    return replace(
        prints,
        potentials_uv=prints.potentials_uv[:, across, along],
        noise_uv=prints.noise_uv[:, across, along],
        segments=prints.segments[:, across, along],
    )

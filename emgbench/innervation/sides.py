"""Whether a fitted zone has a wave leaving it on both sides.

In an outermost gap, a zone only changes the size and timing of one channel. That improves the fit
to any wave that fades or speeds up towards the array's end, so it is no evidence of a zone.
"""

import numpy as np

from emgbench.arrays import Bools
from emgbench.innervation.spectra import ColumnSpectra, matched_filters
from emgbench.innervation.zone import Zone
from emgbench.reasons import rule

# Real and simulated zones gave 0.48 to 0.94, and a forearm without travel 0.21.
_LEAST_CORRELATION_OF_SIDES = 0.35

BEYOND_ARRAY = rule(
    "zone-beyond-array",
    "No wave leaves towards the {end} row, so the zone lies within a spacing of it, or beyond.",
)
SIDES_DIFFER = rule(
    "zone-sides-differ",
    "The waves on the two sides are unlike, so they may not come from one zone.",
)


def beyond_array(method: str, side: int) -> Zone:
    """The refusal of a zone near or beyond row 1 (`side` −1) or the last row (+1)."""
    return Zone.refusal(method, BEYOND_ARRAY.about(end="first" if side < 0 else "last"), side)


def judged_by_sides(zone: Zone, spectra: ColumnSpectra, fitted_mm: float) -> Zone:
    """The zone, refused without a whole channel on each side, and doubted if the sides differ."""
    below, above = channels_beside(spectra, fitted_mm)
    if not (below.any() and above.any()):
        return beyond_array(zone.method, 1 if below.any() else -1)
    filters = matched_filters(spectra.centres_mm, spectra.ied_mm, np.array([fitted_mm]), spectra.hz)
    # Each side's estimate of the wave at the zone, as frequencies × velocities × items.
    low, high = (filters[:, :, 0, side] @ spectra.whole[:, side] for side in (below, above))
    velocity = np.sum(np.abs(low + high) ** 2, axis=(0, 2)).argmax()
    low, high = low[:, velocity], high[:, velocity]
    least = _LEAST_CORRELATION_OF_SIDES * np.linalg.norm(low) * np.linalg.norm(high)
    return zone if np.vdot(low, high).real > least else zone.doubted(SIDES_DIFFER)


def channels_beside(spectra: ColumnSpectra, position_mm: float) -> tuple[Bools, Bools]:
    """The channels that lie wholly below a position, and those wholly above it."""
    offsets_mm = spectra.centres_mm - position_mm
    return offsets_mm < -spectra.ied_mm / 2, offsets_mm > spectra.ied_mm / 2

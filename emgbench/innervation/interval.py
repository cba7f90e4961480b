"""From a fitted position to a zone whose interval holds the true one.

Noise is the least of the errors. End plates scatter, and the nearest fibres count for most; the
wider they scatter, the worse one source explains the channels around the zone. Fibres at an angle
to the column move the apparent zone towards the side on which they are nearer to it.
"""

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.sides import channels_beside
from emgbench.innervation.spectra import ColumnSpectra, matched_filters
from emgbench.innervation.zone import Zone
from emgbench.reasons import rule

# Tuned on 90 simulated arrays and grids: fibres of 50 to 200 mm at up to 20°, under 1 to 8 mm of
# fat, with end plates scattered over 3 to 20 mm in a unit and over 2 to 15 mm between units.
_LEAST_MARGIN_OF_UNIT_MM, _LEAST_MARGIN_OF_SPAN_MM = 0.8, 1.4
_MARGIN_PER_MISFIT_MM = 20.0
_NEAR_MM, _NEAR_SPACINGS = 15.0, 2.5
_FARTHEST_MIRRORED_MM = 25.0
_WIDTH_AT_ONE_RADIAN_PER_MS_MM = 5.4
_LARGEST_CORRECTION_MM = 5.0
# By choice: this, or a wider spacing, leaves it open which electrodes are clear of the zone.
_WIDEST_SOUND_MARGIN_MM = 8.0

UNCERTAIN = rule(
    "zone-uncertain",
    "The position is uncertain by more than {limit_mm:g} mm; the zone may be wide, double or "
    "moving, or the signal too brief.",
)


def oblique_shifts_mm(spectra: ColumnSpectra, position_mm: float) -> Floats:
    """How far oblique fibres have moved the apparent zone: of the whole, then without each group.

    A potential of width w whose size grows by the share g per millimetre is shifted by about g·w².
    The width goes with the inverse of the mean frequency.
    """
    power = spectra.jackknifed(np.abs(spectra.values.T) ** 2) + 1e-20
    offsets_mm = spectra.centres_mm - position_mm
    below, above = channels_beside(spectra, position_mm)
    if not (below.any() and above.any()):
        return np.zeros(len(power))
    nearest_mm = max(-offsets_mm[below][-1], offsets_mm[above][0])
    farthest_mm = min(-offsets_mm[0], offsets_mm[-1], _FARTHEST_MIRRORED_MM)
    mirrored_mm = np.linspace(nearest_mm, farthest_mm, 5)
    rises = [
        np.interp(mirrored_mm, offsets_mm[above], level[above])
        - np.interp(-mirrored_mm, offsets_mm[below], level[below])
        for level in np.log(power.sum(axis=2)) / 2
    ]
    growth_per_mm = np.mean(rises / (2 * mirrored_mm), axis=1)
    radians_per_ms = 2 * np.pi * (power.sum(axis=1) @ spectra.hz) / power.sum(axis=(1, 2)) / 1000
    shifts_mm = growth_per_mm * (_WIDTH_AT_ONE_RADIAN_PER_MS_MM / radians_per_ms) ** 2
    return np.clip(shifts_mm, -_LARGEST_CORRECTION_MM, _LARGEST_CORRECTION_MM)


def misfit_near(spectra: ColumnSpectra, position_mm: float) -> float:
    """The share of the nearby channels' energy that one source at this place leaves unexplained."""
    distances_mm = np.abs(spectra.centres_mm - position_mm)
    reach_mm = max(_NEAR_MM, _NEAR_SPACINGS * spectra.ied_mm, np.sort(distances_mm)[2])
    near = distances_mm <= reach_mm
    filters = matched_filters(
        spectra.centres_mm[near], spectra.ied_mm, np.array([position_mm]), spectra.hz
    )
    values = spectra.whole[:, near]
    explained = np.sum(np.abs(filters[:, :, 0] @ values) ** 2, axis=(0, 2)).max()
    return float(1 - explained / (np.sum(np.abs(values) ** 2) + 1e-20))


def zone_at(
    spectra: ColumnSpectra, position_mm: float, noise_mm: float, misfit: float, method: str
) -> Zone:
    """The zone with its interval and status. `noise_mm` is the 95% half-width from noise alone."""
    least_mm = _LEAST_MARGIN_OF_UNIT_MM if spectra.of_unit else _LEAST_MARGIN_OF_SPAN_MM
    limit_mm = max(spectra.ied_mm, _WIDEST_SOUND_MARGIN_MM)
    # One segment or firing has no scatter to measure.
    noise_mm = noise_mm if np.isfinite(noise_mm) else limit_mm
    margin_mm = float(np.linalg.norm([noise_mm, least_mm, _MARGIN_PER_MISFIT_MM * misfit]))
    zone = Zone(position_mm, (position_mm - margin_mm, position_mm + margin_mm), "ok", "", method)
    return zone.doubted(UNCERTAIN.about(limit_mm=limit_mm)) if margin_mm > limit_mm else zone

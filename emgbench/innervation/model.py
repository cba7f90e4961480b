"""The maximum-likelihood position of the innervation zone.

Single differentials are one unknown wave filtered by h(x, v), equation 3 of Kaneko et al. (1996).
The position x and velocity v maximise Σ_ω |hᴴs|² / |h|². The velocity reads high and is not given.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.citations import KANEKO_1996
from emgbench.innervation.interval import misfit_near, oblique_shifts_mm, zone_at
from emgbench.innervation.sides import beyond_array, channels_beside, judged_by_sides
from emgbench.innervation.spectra import ColumnSpectra, column_spectra, matched_filters
from emgbench.innervation.zone import Zone
from emgbench.parameters import Parameters
from emgbench.progress import Progress, no_progress
from emgbench.reasons import Reason, rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import IZ_METHODS, IzMethod
from emgbench.velocity.jackknife import jackknife_margin
from emgbench.velocity.peaks import peak_indices

_NAME = "model"
_STEPS_PER_SPACING = 6  # close enough for a parabola to place the peak between them
# Tuned on simulated noise, on zones beyond the array, and on double and moving zones.
_LEAST_OUTWARD_SHARE = 0.15
_CHANCE_STANDARD_ERRORS = 4.0
_LEAST_GAIN_OVER_ONE_WAY = 1.03
_LEAST_SHARE_OF_SECOND_ZONE = 0.2
_FEWEST_SEGMENTS_FOR_SECOND_ZONE = 16
# Segments vote for all places within half a spacing, so this leaves a gap between two zones.
_LEAST_SPACINGS_BETWEEN_ZONES = 1.5

NO_OUTWARD_WAVE = rule("zone-no-outward-wave", "No wave travels outwards along this column.")


def locate_zone(
    column: ColumnSignals,
    fs_hz: float,
    parameters: Parameters | None = None,
    progress: Progress = no_progress,
) -> Zone:
    """Locate the innervation zone by fitting equation 3 of Kaneko et al. (1996).

    The column holds single differentials: channels × samples of a span, or firings × channels ×
    samples of a unit.
    """
    spectra = column_spectra(column, fs_hz)
    if isinstance(spectra, Reason):
        return Zone.refusal(_NAME, spectra)
    scan = _scanned(spectra)
    return scan if isinstance(scan, Zone) else _zone_at_peak(spectra, *scan)


def zone_position_mm(column: ColumnSignals, fs_hz: float) -> float | None:
    """The position that `locate_zone` gives, without the cost of its interval and doubts."""
    spectra = column_spectra(column, fs_hz)
    if isinstance(spectra, Reason) or isinstance(scan := _scanned(spectra), Zone):
        return None
    fitted_mm, corrected_mm = _positions_mm(spectra, *scan)
    has_both_sides = all(side.any() for side in channels_beside(spectra, fitted_mm))
    return float(corrected_mm[0]) if has_both_sides else None


def _scanned(spectra: ColumnSpectra) -> tuple[Floats, Floats] | Zone:
    """The fit at the best velocity as items × positions, and the positions; or else a refusal."""
    positions_mm, filters = _filters(tuple(spectra.centres_mm), spectra.ied_mm, tuple(spectra.hz))
    whole, flat = spectra.whole, filters.reshape(len(filters), -1, filters.shape[-1])
    if spectra.of_unit:
        fits = np.square(np.abs(flat @ whole))
    else:
        fits = np.vecdot(flat, flat @ (whole @ whole.conj().transpose(0, 2, 1))).real
    scores = fits.sum(axis=0).reshape(filters.shape[1:3])
    speed, place = np.unravel_index(scores.argmax(), scores.shape)
    if not _travels_outwards(spectra, filters[:, speed, place], float(scores.max())):
        return Zone.refusal(_NAME, NO_OUTWARD_WAVE)
    if scores.max() < _LEAST_GAIN_OVER_ONE_WAY * scores[:, [0, -1]].max():
        return beyond_array(_NAME, -1 if scores[:, 0].max() > scores[:, -1].max() else 1)
    profiles = np.sum(np.abs(filters[:, speed] @ spectra.values) ** 2, axis=0).T
    return profiles, positions_mm


def _positions_mm(
    spectra: ColumnSpectra, profiles: Floats, positions_mm: Floats
) -> tuple[float, Floats]:
    """Where the fit is best; and that less the fibres' slant, whole and without each group."""
    peaks = peak_indices(spectra.jackknifed(profiles))
    fitted_mm = np.interp(peaks, np.arange(positions_mm.size), positions_mm)
    best_mm = float(fitted_mm[0])
    return best_mm, fitted_mm - oblique_shifts_mm(spectra, best_mm)


def _zone_at_peak(spectra: ColumnSpectra, profiles: Floats, positions_mm: Floats) -> Zone:
    """The zone where the fit is best. `profiles` holds the fit as items × positions."""
    best_mm, corrected_mm = _positions_mm(spectra, profiles, positions_mm)
    noise_mm, misfit = float(jackknife_margin(corrected_mm[1:])), misfit_near(spectra, best_mm)
    zone = zone_at(spectra, float(corrected_mm[0]), noise_mm, misfit, _NAME)
    zone = judged_by_sides(zone, spectra, best_mm)
    if spectra.of_unit or zone.status == "refused":
        return zone
    second_mm = _second_mm(profiles, positions_mm, best_mm, spectra.ied_mm)
    return replace(zone, second_position_mm=second_mm)


@lru_cache(maxsize=16)
def _filters(
    centres_mm: tuple[float, ...], ied_mm: float, hz: tuple[float, ...]
) -> tuple[Floats, Complexes]:
    """Positions from the first electrode to the last, and their matched filters."""
    steps = round((centres_mm[-1] - centres_mm[0]) / ied_mm + 1) * _STEPS_PER_SPACING
    positions_mm = np.linspace(centres_mm[0] - ied_mm / 2, centres_mm[-1] + ied_mm / 2, steps + 1)
    return positions_mm, matched_filters(np.array(centres_mm), ied_mm, positions_mm, np.array(hz))


def _travels_outwards(spectra: ColumnSpectra, best_filter: Complexes, score: float) -> bool:
    """Whether a wave that leaves the zone fits clearly better than one that runs towards it.

    Noise, and whatever does not travel, fits both equally well.
    """
    _, channels, items = spectra.whole.shape
    inward = np.sum(np.abs(best_filter[:, None].conj() @ spectra.whole) ** 2)
    power = np.sum(np.abs(spectra.whole) ** 2, axis=(1, 2))
    chance = np.sqrt(2 * np.sum(power**2) / items) / channels
    least = max(_LEAST_OUTWARD_SHARE * power.sum(), _CHANCE_STANDARD_ERRORS * chance)
    return bool(score - inward >= least)


def _second_mm(
    profiles: Floats, positions_mm: Floats, first_mm: float, ied_mm: float
) -> float | None:
    """The position of a second zone, if many segments agree on one.

    Few segments may lie between the two, or it is one zone that moves.
    """
    votes_mm = positions_mm[profiles.argmax(axis=1)]
    support = np.mean(np.abs(votes_mm - positions_mm[:, None]) <= ied_mm / 2, axis=1)
    inner = (positions_mm > positions_mm[0] + ied_mm) & (positions_mm < positions_mm[-1] - ied_mm)
    is_apart = np.abs(positions_mm - first_mm) > _LEAST_SPACINGS_BETWEEN_ZONES * ied_mm
    apart = support * (inner & is_apart)
    is_brief = len(votes_mm) < _FEWEST_SEGMENTS_FOR_SECOND_ZONE
    if is_brief or apart.max() < _LEAST_SHARE_OF_SECOND_ZONE:
        return None
    second_mm = float(
        np.median(votes_mm[np.abs(votes_mm - positions_mm[apart.argmax()]) <= ied_mm / 2])
    )
    between = np.interp((first_mm + second_mm) / 2, positions_mm, support)
    return second_mm if between < apart.max() / 2 else None


IZ_METHODS.add(
    IzMethod(
        name=_NAME,
        title="Propagation model",
        help="Fits a wave that leaves one place in both directions.",
        function=locate_zone,
        defaults=Parameters(),
        phrase="fitting a propagation model to the single differentials",
        citations=(KANEKO_1996,),
        rank=10,
    )
)

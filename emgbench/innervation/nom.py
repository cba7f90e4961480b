"""Tracks the innervation zone by the natural observation method (Kaneko et al. 1996, 2.2)."""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.citations import KANEKO_1996
from emgbench.innervation.interval import misfit_near, oblique_shifts_mm, zone_at
from emgbench.innervation.model import locate_zone
from emgbench.innervation.sides import judged_by_sides
from emgbench.innervation.spectra import column_spectra
from emgbench.innervation.zone import Zone
from emgbench.parameters import Parameters, parameter
from emgbench.progress import Progress, no_progress
from emgbench.reasons import Reason, rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.registry import IZ_METHODS, IzMethod
from emgbench.velocity.gaps import unbroken_stretches, usable_channels
from emgbench.velocity.peaks import peak_indices

_NAME = "nom"
_INSTANT_S = 0.002  # several to a potential
_INSTANTS_PER_BLOCK = 500  # one second at a time, which bounds the memory
_FARTHEST_PAIR = 4  # in channels; further apart, a potential has changed its shape
_FEWEST_CHANNELS = 4  # besides the one over the zone, three give more equations than unknowns
_INDEPENDENT_S = 0.02  # about the length of one potential
# Tuned on simulated noise, and on still, moving and double zones.
_FEWEST_INSTANTS = 5
_LEAST_SOUND_SHARE_NEAR_MEDIAN = 0.6
_RESIDUAL_SCALE_SPACINGS = 0.15
# At three times that scale an equation has a tenth of its weight, and no longer counts as agreeing.
_LARGEST_RESIDUAL_SCALES = 3
_FARTHEST_FROM_CHANNEL_SPACINGS = 0.75  # the channel's own half spacing, and a margin for noise
_REWEIGHTINGS = 3  # few, for speed

FEW_INSTANTS = rule(
    "zone-few-instants", "Too few instants show a zone under the array; try a longer epoch."
)
INSTANTS_DISAGREE = rule(
    "zone-instants-disagree", "The instants disagree; the zone may be moving or double."
)


@dataclass(frozen=True)
class NomParameters(Parameters):
    stages: int = parameter(9, "Stages", "M, the number of high-pass filters.", low=2, high=30)
    tau_ms: float = parameter(
        4.0, "Time constant", "τ of every filter.", unit="ms", low=0.5, high=50
    )
    cv_m_s: float = parameter(
        4.5, "Expected CV", "The middle of the plausible velocities.", unit="m/s", low=1, high=10
    )
    cv_range_m_s: float = parameter(
        3.0, "CV range", "γ, the width of that range.", unit="m/s", low=0.1, high=10
    )
    min_correlation: float = parameter(
        0.7, "Least correlation", "An instant with less is dropped.", low=0, high=1
    )


def track_zone(
    column: ColumnSignals, fs_hz: float, parameters: NomParameters, progress: Progress = no_progress
) -> tuple[Floats, Floats]:
    """The times and positions of the instants that pass the plausibility tests."""
    present = usable_channels(column.values)
    values, centres_mm = column.values[present], column.positions_mm[present]
    if len(values) < _FEWEST_CHANNELS:
        return np.empty(0), np.empty(0)
    ied_mm, step = float(np.diff(centres_mm).min()), max(1, round(_INSTANT_S * fs_hz))
    slowest_m_s = max(parameters.cv_m_s - parameters.cv_range_m_s / 2, 1.0)
    reach = int(_FARTHEST_PAIR * ied_mm * fs_hz / 1000 / slowest_m_s) + 2
    lead = reach + int(parameters.stages * parameters.tau_ms * fs_hz / 1000)
    found = [np.empty((2, 0))]
    for run in unbroken_stretches(values, 2 * reach + 1):
        for start in range(run.start, run.stop, step * _INSTANTS_PER_BLOCK):
            progress(start / values.shape[1])
            first = max(start - lead, run.start)
            block = values[:, first : min(start + step * _INSTANTS_PER_BLOCK + reach, run.stop)]
            instants = np.arange(start, min(start + step * _INSTANTS_PER_BLOCK, run.stop), step)
            # Padded, so that a brief epoch does not lose the instants near its ends.
            origin, block = first - reach, np.pad(block, ((0, 0), (reach, reach)))
            vectors, active = _observe(block, fs_hz, parameters, instants - origin)
            pairs = _pair_delays(vectors, active, reach)
            positions_mm = _solve(pairs, centres_mm, ied_mm, fs_hz, parameters)
            found.append(np.array([(origin + active) / fs_hz, positions_mm]))
    time_s, position_mm = np.concatenate(found, axis=1)
    return time_s[np.isfinite(position_mm)], position_mm[np.isfinite(position_mm)]


def _observe(
    values: Floats, fs_hz: float, parameters: NomParameters, instants: Ints
) -> tuple[Floats, Ints]:
    """The unit vectors of equation 6 (channel × time × stage), and the more active instants."""
    from scipy.signal import bilinear, lfilter

    tau_s = parameters.tau_ms / 1000
    high_pass = bilinear([tau_s, 0], [tau_s, 1], fs_hz)
    stages = [lfilter(*bilinear([1], [tau_s, 1], fs_hz), values)]
    for _ in range(parameters.stages):
        stages.append(lfilter(*high_pass, stages[-1]))
    vectors = np.stack(stages, axis=-1).astype(np.float32)
    size = np.linalg.norm(vectors, axis=-1)
    activity = np.median(size[:, instants], axis=0)
    return vectors / (size[..., None] + 1e-20), instants[activity >= np.median(activity)]


def _pair_delays(vectors: Floats, instants: Ints, reach: int) -> list[tuple[int, int, Floats]]:
    """For channels i < j, the delay of i and the size of equation 7 at its maximum and minimum."""
    pairs = []
    for i in range(len(vectors) - 1):
        around = vectors[i, instants[:, None] + np.arange(-reach, reach + 1)]
        for j in range(i + 1, min(i + _FARTHEST_PAIR + 1, len(vectors))):
            correlation = (around @ vectors[j, instants, :, None])[..., 0]
            extremes = [
                (peak_indices(signed) - reach, np.maximum(signed[:, 1:-1].max(axis=1), 0))
                for signed in (correlation, -correlation)
            ]
            pairs.append((i, j, np.array(extremes)))
    return pairs


def _solve(
    pairs: list[tuple[int, int, Floats]],
    centres_mm: Floats,
    ied_mm: float,
    fs_hz: float,
    parameters: NomParameters,
) -> Floats:
    """Equations 9a to 9c with the zone under each inner channel in turn; NaN where none holds.

    That channel's own wave is distorted, so it is left out. Across the zone, polarity is reversed.
    """
    count = pairs[0][2].shape[-1]
    best_mm, best_fit = np.full(count, np.nan), np.full(count, parameters.min_correlation)
    for under in range(1, centres_mm.size - 1):
        used = [(i, j, found[int(i < under < j)]) for i, j, found in pairs if under not in (i, j)]
        low, high = (np.array([pair[side] for pair in used]) for side in (0, 1))
        delay_ms, correlations = np.array([pair[2] for pair in used]).transpose(1, 2, 0)
        delay_ms = delay_ms * 1000 / fs_hz
        # T·v = |d_i − x| − |d_j − x|, which is linear in x and v once the sides are known.
        low_side, high_side = np.sign(low - under), np.sign(high - under)
        known_mm = low_side * centres_mm[low] - high_side * centres_mm[high]
        design = np.stack(np.broadcast_arrays(low_side - high_side, delay_ms), axis=-1)
        solution, residuals = _robust_solution(design, known_mm, correlations**2, ied_mm)
        position_mm, cv_m_s = solution.T
        across = low_side != high_side
        agreement = correlations * (np.abs(residuals) < _LARGEST_RESIDUAL_SCALES)
        fit = np.minimum(agreement.mean(axis=1), agreement[:, across].mean(axis=1))
        offset_mm = np.abs(position_mm - centres_mm[under])
        plausible = offset_mm <= _FARTHEST_FROM_CHANNEL_SPACINGS * ied_mm
        plausible &= np.abs(cv_m_s - parameters.cv_m_s) <= parameters.cv_range_m_s / 2
        better = plausible & (fit > best_fit)
        best_mm[better], best_fit[better] = position_mm[better], fit[better]
    return best_mm


def _robust_solution(
    design: Floats, known_mm: Floats, weights: Floats, ied_mm: float
) -> tuple[Floats, Floats]:
    """Each instant's position and velocity by least squares, and its equations' scaled residuals.

    Equations that fit badly lose weight from one round to the next.
    """
    residuals = np.zeros_like(weights)
    for _ in range(_REWEIGHTINGS):
        weighted = design.transpose(0, 2, 1) * (weights / (1 + residuals**2))[:, None]
        normal = weighted @ design + 1e-9 * np.eye(2)
        solution = np.linalg.solve(normal, weighted @ known_mm[:, None])
        residuals = ((design @ solution)[..., 0] - known_mm) / (_RESIDUAL_SCALE_SPACINGS * ied_mm)
    return solution[..., 0], residuals


def locate_by_nom(
    column: ColumnSignals, fs_hz: float, parameters: NomParameters, progress: Progress = no_progress
) -> Zone:
    """Locate the innervation zone by natural observation (Kaneko et al. 1996, section 2.2).

    It is the mean over the span's instants, without those over half a spacing from their median.
    """
    spectra = column_spectra(column, fs_hz)
    if isinstance(spectra, Reason):
        return Zone.refusal(_NAME, spectra)
    # By chance, some instants of a wave that runs one way pass for a zone near the array's end.
    if (fitted := locate_zone(column, fs_hz)).side:
        return replace(fitted, method=_NAME)
    time_s, position_mm = track_zone(column, fs_hz, parameters, progress)
    near = np.abs(position_mm - np.median(position_mm if time_s.size else 0)) <= spectra.ied_mm / 2
    if near.sum() < _FEWEST_INSTANTS:
        return Zone.refusal(_NAME, FEW_INSTANTS)
    mean_mm = float(position_mm[near].mean())
    # Instants of one potential repeat each other.
    independent = np.unique(time_s[near] // _INDEPENDENT_S).size
    noise_mm = float(2 * position_mm.std() / np.sqrt(independent))
    corrected_mm = mean_mm - float(oblique_shifts_mm(spectra, mean_mm)[0])
    zone = zone_at(spectra, corrected_mm, noise_mm, misfit_near(spectra, mean_mm), _NAME)
    if near.mean() < _LEAST_SOUND_SHARE_NEAR_MEDIAN:
        zone = replace(zone, status="ok").doubted(INSTANTS_DISAGREE)
    return judged_by_sides(zone, spectra, mean_mm)


IZ_METHODS.add(
    IzMethod(
        name=_NAME,
        title="Natural observation",
        help="Follows the zone from instant to instant, as in Kaneko 1996.",
        function=locate_by_nom,
        defaults=NomParameters(),
        phrase="the natural observation method",
        citations=(KANEKO_1996,),
        accepts=("span",),
        is_slow=True,
        rank=20,
    )
)

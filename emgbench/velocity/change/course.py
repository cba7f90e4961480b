"""The change of CV through one recording: of epochs, M-waves or bursts, with its slope."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.reasons import Reason
from emgbench.statistics import Z_95, robust_sd
from emgbench.velocity.change import rules
from emgbench.velocity.change.muscle import best_fit
from emgbench.velocity.change.reference import aligned
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.change.spectra import Grid, Spectra, derivation, pooled, spectra_of
from emgbench.velocity.change.verdict import WIDEST_MARGIN, judge, sd_of_other_units, zone_moved
from emgbench.velocity.line import fit_line

# Enough that the reference's noise is small beside one epoch's.
_MOST_REFERENCE_EPOCHS = 60
# A line with an interval needs three.
_FEWEST_EPOCHS = 3
# Short epochs are padded to this, so that each band holds several frequencies.
_SHORTEST_PIECE_S = 0.12
# An epoch less like the others than chance explains, by so many SDs, is so for a cause.
_CHANCE_SDS = 2.0
# An epoch is left out if that cause alone makes it this uncertain, or noise five times so.
_LARGEST_MISFIT_SD, _LARGEST_SD = 0.02, 0.1
# A slope is of use if its interval spans no more than this either way over the whole course, or
# than this share of itself.
_WIDEST_TOTAL_MARGIN, _WIDEST_SHARE_OF_SLOPE = 2 * WIDEST_MARGIN, 0.3


class _Ends(NamedTuple):
    """What comparing the first and last thirds adds to the slope's interval, and its doubts."""

    margin_per_s: float
    doubt: Reason | None
    moved: Reason | None


def change_course(
    samples_of: Callable[[int], Floats],
    spans_s: Floats,
    fs_hz: float,
    grid: Grid,
    progress: Progress = no_progress,
) -> ChangeCourse:
    """Each epoch's CV against that of the others, and the line through them.

    `spans_s` is epochs × (start, end). `samples_of` gives an epoch's columns × rows × samples by
    its index, with NaN for bad electrodes and damage. See docs/reference/change.md.
    """
    spans_s = np.asarray(spans_s, float).reshape(-1, 2)
    if len(spans_s) < _FEWEST_EPOCHS:
        return _refusal(spans_s, rules.FEW_EPOCHS)
    longest_s = max(_SHORTEST_PIECE_S, float(np.ptp(spans_s, axis=1).max()))

    def epoch(index: int) -> Spectra:
        return spectra_of(samples_of(index), fs_hz, grid, longest_s)

    with one_blas_thread():
        chosen = {}
        for n in np.unique(np.linspace(0, len(spans_s) - 1, _MOST_REFERENCE_EPOCHS).round()):
            progress(0)
            chosen[int(n)] = epoch(int(n))
        sound = _on_usual_electrodes(chosen)
        if len(sound) < _FEWEST_EPOCHS:
            reasons = [rules.why_unusable(each) for each in chosen.values()]
            return _refusal(spans_s, (reasons[0] if all(reasons) else None) or rules.FEW_EPOCHS)
        log_ratios, sds = _read(
            lambda n: chosen.get(n) or epoch(n),
            len(spans_s),
            sound,
            progress_part(progress, 0, 0.9),
        )
        kept = [n for n in sound if np.isfinite(log_ratios[n])]
        if len(kept) < _FEWEST_EPOCHS:
            return _refusal(spans_s, rules.FEW_EPOCHS)
        early, late = kept[: len(kept) // 3], kept[-(len(kept) // 3) :]
        thirds = [{n: sound[n] for n in part} for part in (early, late)]
        ends = _compare_ends(thirds, log_ratios, spans_s.mean(axis=1), standing_at(progress, 0.9))
    return _course(spans_s, log_ratios, sds, ends)


def _on_usual_electrodes(epochs: dict[int, Spectra]) -> dict[int, Spectra]:
    """Those that can be compared, and that have every electrode which most of them have."""
    epochs = {n: each for n, each in epochs.items() if not rules.why_unusable(each)}
    if not epochs:
        return {}
    usual = np.mean([each.usable for each in epochs.values()], axis=0) > 0.5
    return {n: each for n, each in epochs.items() if each.usable[usual].all()}


def _read(
    epoch: Callable[[int], Spectra], count: int, sound: dict[int, Spectra], progress: Progress
) -> tuple[Floats, Floats]:
    """Every epoch's log ratio and its SD, against references made of the `sound` epochs."""
    usable = np.all([each.usable for each in sound.values()], axis=0)
    references = aligned(list(sound.values()), usable, progress_part(progress, 0, 0.6))
    folds = {n: place % 2 for place, n in enumerate(sound)}
    log_ratios, sds, likeness = np.full((3, count), np.nan)
    for n in range(count):
        progress(0.6 + 0.4 * n / count)
        reference, spectra = references[1 - folds.get(n, n % 2)], epoch(n)
        log_ratios[n], sds[n] = reference.read(spectra)
        if np.isfinite(log_ratios[n]):
            likeness[n] = reference.likeness(spectra, log_ratios[n])
    if np.isnan(likeness).all():
        return log_ratios, sds
    usual = np.nanmedian(likeness)
    chance = _CHANCE_SDS * robust_sd(likeness[np.isfinite(likeness)] - usual)
    unlike = np.maximum(usual - chance - likeness, 0) / max(usual, 1e-9)
    channels = len(derivation(next(iter(sound.values())).grid, usable))
    misfit_sds = unlike * sd_of_other_units(1.0, channels)
    has_value = (misfit_sds < _LARGEST_MISFIT_SD) & (sds < _LARGEST_SD)
    return np.where(has_value, log_ratios, np.nan), np.hypot(sds, misfit_sds)


def _compare_ends(
    thirds: list[dict[int, Spectra]], log_ratios: Floats, time_s: Floats, progress: Progress
) -> _Ends:
    """That fit follows a zone however far it slides, so where the epochs disagree, they err."""
    first, last = (pooled(list(third.values())) for third in thirds)
    fit = best_fit(first, last, True, progress)
    assert fit is not None  # both have the usual electrodes
    means = []
    for third in thirds:
        energies = [each.duration_s * np.sum(each.level_uv**2) for each in third.values()]
        means.append(np.average([(log_ratios[n], time_s[n]) for n in third], 0, energies))
    log_ratio, between_s = means[1] - means[0]
    verdict, moved = judge(fit), zone_moved(fit)
    misfit_sd = float(np.hypot(verdict.misfit_sd, fit.log_ratio - log_ratio))
    doubt = rules.IMPRECISE if verdict.reason is rules.NO_MATCH else verdict.reason
    if Z_95 * misfit_sd > WIDEST_MARGIN:
        doubt = doubt or moved or rules.OTHER_UNITS
    return _Ends(Z_95 * misfit_sd / between_s, doubt, moved)


def _course(spans_s: Floats, log_ratios: Floats, sds: Floats, ends: _Ends) -> ChangeCourse:
    time_s, known = spans_s.mean(axis=1), np.isfinite(log_ratios)
    start_s, end_s = float(spans_s[0, 0]), float(spans_s[-1, 1])
    line = fit_line(time_s[known] - start_s, np.exp(log_ratios[known]))
    if line is None or line.initial <= 0:
        return _refusal(spans_s, rules.FEW_EPOCHS)
    ratios, slope = np.exp(log_ratios) / line.initial, line.slope / line.initial
    margin = float(np.hypot(line.slope_ci95[1] / line.initial - slope, ends.margin_per_s))
    scatter = float(np.nanstd(ratios - slope * time_s, ddof=2))
    course = ChangeCourse(
        start_s,
        end_s,
        time_s,
        100 * (ratios - 1),
        100 * (ratios[:, None] * np.exp(Z_95 * np.outer(sds, [-1, 1])) - 1),
        100 * slope,
        (100 * (slope - margin), 100 * (slope + margin)),
        "ok",
        scatter_percent=100 * scatter,
    ).doubted(ends.doubt)
    if margin > max(_WIDEST_TOTAL_MARGIN / (end_s - start_s), _WIDEST_SHARE_OF_SLOPE * abs(slope)):
        is_noise = scatter < _CHANCE_SDS * np.median(sds[known])
        return course.doubted(ends.moved or (rules.IMPRECISE if is_noise else rules.NO_LINE))
    return course


def _refusal(spans_s: Floats, reason: Reason) -> ChangeCourse:
    start_s, end_s = (spans_s[0, 0], spans_s[-1, 1]) if spans_s.size else (0, 0)
    nothing = np.full((len(spans_s), 2), np.nan)
    return ChangeCourse(
        float(start_s),
        float(end_s),
        spans_s.mean(axis=1),
        nothing[:, 0],
        nothing,
        None,
        None,
        "refused",
        reason.sentence,
        reason.code,
    )

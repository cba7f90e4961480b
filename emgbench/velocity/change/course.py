"""The change of CV through one recording: of epochs, M-waves or bursts, with its slope."""

from collections.abc import Callable

import numpy as np

from emgbench.arrays import Floats
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import Reason
from emgbench.statistics import Z_95
from emgbench.velocity.change import rules
from emgbench.velocity.change.fit import Fit
from emgbench.velocity.change.placement import Placement
from emgbench.velocity.change.reference import aligned
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.change.spectra import Grid, Spectra, pooled, spectra_of
from emgbench.velocity.change.verdict import Verdict, judge
from emgbench.velocity.line import fit_line

_MOST_REFERENCE_EPOCHS = 60
_FEWEST_EPOCHS = 3


def change_course(
    samples_of: Callable[[int], Floats],
    spans_s: Floats,
    fs_hz: float,
    grid: Grid,
    progress: Progress = no_progress,
) -> ChangeCourse:
    """Each epoch's CV against that of the others, and the line through them.

    `spans_s` is epochs × (start, end). `samples_of` gives an epoch's columns × rows × samples by
    its index, with NaN for bad electrodes and damage. See docs/change.md.
    """
    spans_s = np.asarray(spans_s, float).reshape(-1, 2)
    if len(spans_s) < _FEWEST_EPOCHS:
        return _refusal(spans_s, rules.FEW_EPOCHS)
    longest_s = 1.3 * float(np.ptp(spans_s, axis=1).max())

    def epoch(index: int) -> Spectra:
        return spectra_of(samples_of(index), fs_hz, grid, max(longest_s, 0.12))

    with one_blas_thread():
        count = min(len(spans_s), _MOST_REFERENCE_EPOCHS)
        chosen = {n: epoch(n) for n in np.linspace(0, len(spans_s) - 1, count).round().astype(int)}
        usual = np.mean([each.usable for each in chosen.values()], axis=0) > 0.5
        sound = {
            n: each for n, each in chosen.items() if each.duration_s and each.usable[usual].all()
        }
        if len(sound) < _FEWEST_EPOCHS or rules.why_unusable(next(iter(sound.values()))):
            reasons = filter(None, map(rules.why_unusable, chosen.values()))
            return _refusal(spans_s, next(reasons, rules.FEW_EPOCHS))
        references = aligned(list(sound.values()), usual, progress_part(progress, 0, 0.6))
        folds = {n: place % 2 for place, n in enumerate(sound)}
        readings = []
        for n in range(len(spans_s)):
            progress(0.6 + 0.3 * n / len(spans_s))
            readings.append(references[1 - folds.get(n, n % 2)].read(chosen.get(n) or epoch(n)))
        log_ratios, sds = np.transpose(readings)
        known = np.isfinite(log_ratios)
        kept = {n: each for n, each in sound.items() if known[n]}
        if len(kept) < _FEWEST_EPOCHS:
            return _refusal(spans_s, rules.FEW_EPOCHS)
        third = max(1, len(kept) // 3)
        early, late = list(kept)[:third], list(kept)[-third:]
        start = float(log_ratios[late].mean() - log_ratios[early].mean())
        ends = [pooled([kept[n] for n in part]) for part in (early, late)]
        verdict = judge(Fit(ends[0], ends[1], start, Placement(), True).settle(no_progress))
    time_s = spans_s.mean(axis=1)
    return _course(spans_s, log_ratios, sds, verdict, time_s[late].mean() - time_s[early].mean())


def _course(
    spans_s: Floats, log_ratios: Floats, sds: Floats, ends: Verdict, between_ends_s: float
) -> ChangeCourse:
    time_s, known = spans_s.mean(axis=1), np.isfinite(log_ratios)
    start_s, end_s = float(spans_s[0, 0]), float(spans_s[-1, 1])
    line = fit_line(time_s[known] - start_s, np.exp(log_ratios[known]))
    if line is None or line.initial <= 0:
        return _refusal(spans_s, rules.FEW_EPOCHS)
    ratios = np.exp(log_ratios) / line.initial
    intervals = 100 * (ratios[:, None] * np.exp(Z_95 * np.outer(sds, [-1, 1])) - 1)
    slope = 100 * line.slope / line.initial
    scatter = 100 * (line.slope_ci95[1] - line.slope) / line.initial
    margin = float(np.hypot(scatter, 100 * Z_95 * ends.misfit_sd / between_ends_s))
    why = ends.reason and (rules.IMPRECISE if ends.reason is rules.NO_MATCH else ends.reason)
    return ChangeCourse(
        *(start_s, end_s, time_s, 100 * (ratios - 1), intervals),
        *(slope, (slope - margin, slope + margin)),
        *(("doubtful", why.sentence, why.code) if why else ("ok", "", None)),
    )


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

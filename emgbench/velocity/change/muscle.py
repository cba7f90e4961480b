"""The change of a whole muscle's CV between two stretches of signal, with no decomposition."""

from dataclasses import replace

import numpy as np

from emgbench.parallel import in_parallel, one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.velocity.change import rules
from emgbench.velocity.change.fit import MOST_PART, Fit
from emgbench.velocity.change.indices import index_changes
from emgbench.velocity.change.overlay import overlay_of
from emgbench.velocity.change.patterns import FEWEST_CHANNELS
from emgbench.velocity.change.placement import Placement, shared_electrodes
from emgbench.velocity.change.result import Change, MatchCurve, Overlay, Percent
from emgbench.velocity.change.search import Start, starts
from emgbench.velocity.change.spectra import Spectra, band_weights, derivation
from emgbench.velocity.change.verdict import judge, placement_of

# The curve is dense about its peak. These are distances from it, as log ratios.
_CURVE_STEPS = np.array([0.015, 0.035, 0.06, 0.1, 0.15, 0.22, 0.3])
# A turn or a shift by whole electrodes is fitted beside the plainer placement, unless that
# mismatches twice as much from the start. It is believed if it takes a tenth off the mismatch.
_HOPELESS_MISMATCH_RATIO, _CONVINCING_MISMATCH_RATIO = 2.0, 0.9
# A little past midway, so that a grid which lies just there is not fitted twice.
_PART_NEARER_THE_NEXT = 0.6
# The waves that are drawn have the spectrum of a usual potential, which peaks here.
_DRAWN_PEAK_HZ = 130.0


def muscle_change(
    first: Spectra, second: Spectra, same_electrodes: bool = False, progress: Progress = no_progress
) -> Change:
    """The ratio r at which the second's cross-spectra at r·f best match the first's at f.

    The grid's shift and turn and the electrodes' contact are fitted with it, unless both
    stretches come from the `same_electrodes` of one recording. See docs/reference/change.md.
    """
    if reason := rules.why_not_comparable(first, second):
        return Change.refusal(reason)
    with one_blas_thread():
        fit = best_fit(first, second, same_electrodes, progress_part(progress, 0, 0.9))
        return _described(fit) if fit else Change.refusal(rules.FEW_CHANNELS)


def best_fit(
    first: Spectra, second: Spectra, same_electrodes: bool, progress: Progress
) -> Fit | None:
    """None where too few sound channels overlap."""
    candidates = _worth_fitting(starts(first, second, same_electrodes))
    if not candidates:
        return None

    def fitted(start: Start, step: Progress) -> Fit:
        upright = second.turned() if start.placement.is_turned else second
        fit = Fit(first, upright, start.log_ratio, start.placement, same_electrodes)
        return _followed(fit.settle(step), standing_at(step, 1))

    plain = fitted(candidates[-1], progress_part(progress, 0, 0.6))
    if len(candidates) == 1 or _is_within_reach(candidates[0].placement, plain.placement):
        return plain
    bold = fitted(candidates[0], progress_part(progress, 0.6, 1))
    return bold if 1 - bold.match < _CONVINCING_MISMATCH_RATIO * (1 - plain.match) else plain


def _is_within_reach(start: Placement, found: Placement) -> bool:
    """Whether a fit from this start would only find the same place again."""
    apart = np.abs(np.subtract(start.shift_mm(1), found.shift_mm(1))).max()
    return start.is_turned == found.is_turned and bool(apart < MOST_PART)


def _followed(fit: Fit, progress: Progress) -> Fit:
    """The fit taken further from the next electrode, if its shift has come nearer to that."""
    placement, usable = fit.placement, (fit.stretches[0].usable, fit.stretches[1].usable)
    steps = np.trunc(np.divide(placement.part, _PART_NEARER_THE_NEXT)).astype(int)
    along, across = np.add(placement.whole, steps).tolist()
    shared = shared_electrodes(fit.grid, usable, (along, across))
    if not steps.any() or len(derivation(fit.grid, shared)) < FEWEST_CHANNELS:
        return fit
    part_along, part_across = np.subtract(placement.part, steps).tolist()
    further = Placement(placement.is_turned, (along, across), (part_along, part_across))
    return Fit(*fit.stretches, fit.log_ratio, further, fit.same_electrodes).settle(progress)


def _worth_fitting(found: list[Start]) -> list[Start]:
    """The best start, and a plainer one if that may yet prove as good."""
    if not found:
        return []
    best = found[0]
    plainer = [
        start
        for start in found[1:]
        if not start.placement.is_turned
        and (best.placement.is_turned or start.placement.whole == (0, 0) != best.placement.whole)
        and start.mismatch < _HOPELESS_MISMATCH_RATIO * best.mismatch
    ]
    return [best, *plainer[:1]]


def _described(fit: Fit) -> Change:
    log_ratios = fit.log_ratio + np.r_[-_CURVE_STEPS[::-1], 0, _CURVE_STEPS]
    matches = in_parallel(fit.match_at, log_ratios.tolist())
    curve = MatchCurve(100 * np.expm1(log_ratios), np.array(matches))
    verdict, match = judge(fit), float(curve.match[_CURVE_STEPS.size])
    if verdict.reason is rules.NO_MATCH:
        return Change.refusal(rules.NO_MATCH, match=match, curve=curve)
    value, placement = Percent.of(fit.log_ratio, verdict.margin), placement_of(fit)
    frequency, amplitude = index_changes(*fit.stretches, fit.places, placement)
    change = Change(value.percent, value.ci95_percent, "ok", match=match, curve=curve)
    return replace(
        change.doubted(verdict.reason),
        shift_mm=placement.shift_mm(fit.grid.ied_mm),
        is_turned=placement.is_turned,
        mean_frequency=frequency,
        amplitude=amplitude,
        overlay=_overlay(fit),
        placement=placement,
    )


def _overlay(fit: Fit) -> Overlay:
    """Every channel's cross-spectrum with the channel that has most in common with the others."""
    (first, second), channels = fit.stretches, fit.places.derivation
    to_channels = [channels @ fit.places.evened(side, fit.placement) for side in (0, 1)]
    first_cross, before, after = (
        to @ stretch.cross_spectra(band_weights(stretch.hz, fit.hz, at)) @ to.conj().swapaxes(1, 2)
        for stretch, to, at in (
            (first, to_channels[0], 0.0),
            (second, to_channels[1], 0.0),
            (second, to_channels[1], fit.log_ratio),
        )
    )
    reference = np.sum(np.abs(first_cross) ** 2, axis=(0, 1)).argmax()
    shape = (fit.hz / _DRAWN_PEAK_HZ * np.exp(-fit.hz / _DRAWN_PEAK_HZ))[:, None] ** 2
    spectra = [shape * cross[..., reference] for cross in (first_cross, before, after)]
    return overlay_of(fit.hz, spectra, channels, fit.grid)

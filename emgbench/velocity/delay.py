"""Conduction velocity from the delay between channels (Farina et al. 2001).

Maximum likelihood is equation 4, modified beamforming equation 6, and spectral matching its case
of two channels. Cross-correlation refines its peak with a parabola (end of section 2.2).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.errors import InputError
from emgbench.parameters import Setting
from emgbench.velocity import checks, shape
from emgbench.velocity.criterion import Criterion, spectra_of
from emgbench.velocity.delay_parameters import (
    BeamformingParameters,
    DelayParameters,
    MleParameters,
    NewtonParameters,
    PairParameters,
)
from emgbench.velocity.estimate import Estimate

_FEWEST_SAMPLES = 16
_VALUES_PER_BATCH = 200_000
_EXHAUSTIVE_STEP = 0.0025  # the paper's 0.01 m/s at 4 m/s
_RESAMPLES = 200
_FEWEST_TO_RESAMPLE = 5
_LEAST_LOCKED_ENERGY = 2.0
_LEAST_MARGIN = 1e-4
_CHOOSE_OTHERS = "Choose electrodes on one side of the innervation zone, clear of the tendon."
BOTH_WAYS = f"The wave runs both ways on these electrodes. {_CHOOSE_OTHERS}"
PAIRS_DISAGREE = (
    "Neighbouring pairs disagree on the delay; "
    "an innervation zone, a tendon or another unit may be in the way."
)


def estimate_delays(
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: DelayParameters,
    skip_blank: bool = False,
) -> Sequence[Estimate]:
    """One estimate for each item of n × channels × samples.

    With `skip_blank`, channels that are all NaN are left out and the rest keep their positions.
    """
    count, channels, length = stack.shape
    if problem := _too_small(channels, length, fs_hz * ied_mm / 1000 / parameters.max_cv_m_s):
        return [
            Estimate.refusal(parameters.method, problem, settings=parameters.settings())
        ] * count
    size = max(1, _VALUES_PER_BATCH // (channels * length))
    batches = (stack[start : start + size] for start in range(0, count, size))
    fits = (_Fit(batch, fs_hz, ied_mm, parameters, skip_blank) for batch in batches)
    return [estimate for fit in fits for estimate in fit.estimates()]


def estimate_mean_delay(
    firings: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: DelayParameters,
    skip_blank: bool = False,
) -> Estimate:
    """The estimate of the firings' mean, with an interval from resampling the firings."""
    # A firing with a gap would spoil the mean of all.
    gaps = np.isnan(firings).sum(axis=(1, 2))
    firings = firings[gaps == gaps.min()] if len(firings) else firings
    if not len(firings):
        return Estimate.refusal(parameters.method, "The unit has no firings here.")
    count, mean = len(firings), firings.mean(axis=0, dtype=np.float64)[None]
    alone = estimate_delays(mean, fs_hz, ied_mm, parameters, skip_blank)[0]
    if count < _FEWEST_TO_RESAMPLE or alone.cv_m_s is None:
        return alone
    fit = _Fit(mean, fs_hz, ied_mm, parameters, skip_blank)
    each = spectra_of(np.nan_to_num(firings / fit.scale))
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    means = (draws / count @ each.reshape(count, -1)).reshape(-1, *each.shape[1:])
    resampled = Criterion.of(means, fit.weights, fit.length).refine(fit.delay.repeat(_RESAMPLES), 2)
    fit.error = np.array([resampled.std() * np.sqrt(count / (count - 1))])
    fit.freedom = np.array([count - 1.0])
    estimate = fit.estimates()[0]
    by_chance = np.sum(np.abs(each) ** 2) / count**2
    if (
        estimate.status == "ok"
        and np.sum(np.abs(fit.spectra) ** 2) < _LEAST_LOCKED_ENERGY * by_chance
    ):
        reason = "The mean potential barely stands out from the other activity on these electrodes."
        return replace(estimate, status="doubtful", reason=reason)
    return estimate


def _too_small(channels: int, length: int, shortest_delay: float) -> str:
    if channels < 2:
        return "A delay needs at least two channels; choose more electrodes."
    if length < max(_FEWEST_SAMPLES, 2 * shortest_delay):
        return f"{length} samples are too few to show a delay; choose a longer window."
    return ""


class _Fit:
    """The delays of one batch. Arrays have one entry for each item."""

    def __init__(
        self,
        stack: Floats,
        fs_hz: float,
        ied_mm: float,
        parameters: DelayParameters,
        skip_blank: bool,
    ) -> None:
        self.parameters, self.length = parameters, stack.shape[-1]
        self.m_s_at_one_sample = fs_hz * ied_mm / 1000
        self.longest_delay = self.m_s_at_one_sample / parameters.min_cv_m_s
        known = np.isfinite(stack)
        self.used: Bools = np.asarray(known.any(axis=-1) | (not skip_blank))
        self.has_gaps = (self.used & ~known.all(axis=-1)).any(axis=1)
        signals = np.where(known, stack, 0).astype(np.float64)
        self.is_silent = ~np.ptp(signals, axis=-1).any(axis=-1)
        signals -= signals.mean(axis=-1, keepdims=True)
        self.scale = np.maximum(np.abs(signals).max(axis=(1, 2), keepdims=True), 1e-300)
        signals /= self.scale
        self.chosen: list[dict[str, Setting]] = [parameters.settings() for _ in signals]
        self.weights = self._pair_weights(signals)
        self.spectra = spectra_of(signals)
        criterion = Criterion.of(self.spectra, self.weights, self.length)
        self.delay = self._search(criterion)
        self.error, self.freedom = criterion.standard_error(self.delay)

    def _pair_weights(self, signals: Floats) -> Floats:
        """How much each two channels count in the method's criterion."""
        parameters, channels = self.parameters, signals.shape[1]
        named = getattr(parameters, "pair", None) or getattr(parameters, "reference", None)
        if named and named > channels - isinstance(parameters, PairParameters):
            raise InputError(f"The pair or reference {named} lies beyond the {channels} channels.")
        if isinstance(parameters, PairParameters):
            weights: Floats = np.zeros((len(signals), channels, channels))
            firsts = np.full(len(signals), named - 1) if named else self._middle_pairs()
            weights[np.arange(len(signals)), firsts, firsts + 1] = 1
            for chosen, first in zip(self.chosen, firsts.tolist(), strict=True):
                chosen["pair"] = first + 1
            return weights
        if isinstance(parameters, MleParameters) and parameters.reject_odd:
            for item, used, chosen in zip(signals, self.used, self.chosen, strict=True):
                if (places := np.flatnonzero(used)).size > 3:
                    odd = places[~shape.alike_channels(shape.distance_matrix(item[places]))]
                    used[odd], chosen["odd_channels"] = False, ",".join(map(str, odd + 1))
        weights = 1.0 * (self.used[:, :, None] & self.used[:, None, :])
        if isinstance(parameters, BeamformingParameters):
            for index in np.flatnonzero(self.used.sum(axis=1) > 1):
                places = np.flatnonzero(self.used[index])
                typical = shape.most_typical(shape.distance_matrix(signals[index, places]))
                reference = (named or int(places[typical]) + 1) - 1
                self.chosen[index]["reference"] = reference + 1
                # Equation 8: pairs with the reference count for the fit, the others against it.
                others = np.arange(channels) != reference
                weights[index] *= np.where(np.outer(others, others), -1 / (places.size - 1), 1)
        return weights

    def _middle_pairs(self) -> np.ndarray:
        present = self.used[:, 1:] & self.used[:, :-1]
        off_centre = np.abs(np.arange(present.shape[1]) - (present.shape[1] - 1) / 2)
        return np.where(present, off_centre, np.inf).argmin(axis=1)

    def _search(self, criterion: Criterion) -> Floats:
        parameters = self.parameters
        if not isinstance(parameters, NewtonParameters):
            return self._correlation_peak(criterion.cross[:, 0])
        if parameters.start == "scan":
            return criterion.refine(criterion.scan(self.longest_delay))
        # The paper takes the direction as known; here the scan tells it.
        direction = np.where(criterion.scan(self.longest_delay) < 0, -1.0, 1.0)
        if parameters.start == "exhaustive":
            steps = np.arange(
                0, np.log(parameters.max_cv_m_s / parameters.min_cv_m_s), _EXHAUSTIVE_STEP
            )
            # One step beyond each end, so that a fit on the edge is seen to be outside.
            steps = np.r_[-_EXHAUSTIVE_STEP, steps, steps[-1] + 2 * _EXHAUSTIVE_STEP]
            delays = self.longest_delay * np.exp(-steps)
            fits = [criterion.aligned(direction * delay).real.sum(axis=(1, 2)) for delay in delays]
            return direction * delays[np.argmax(fits, axis=0)]
        start: Floats = direction * self.m_s_at_one_sample / parameters.start_cv_m_s
        if parameters.start == "cross-correlation":
            items, firsts = np.arange(len(direction)), self._middle_pairs()
            start = self._correlation_peak(
                self.spectra[items, firsts + 1] * self.spectra[items, firsts].conj()
            )
        return criterion.refine(start, steps=10, longest_step=self.longest_delay / 8)

    def _correlation_peak(self, cross: np.ndarray) -> Floats:
        reach = int(min(1.5 * self.longest_delay + 2, self.length / 2))
        lags = np.arange(-reach, reach + 1)
        correlation = np.fft.irfft(np.pad(cross, ((0, 0), (1, 0))), self.length)[:, lags]
        best = 1 + correlation[:, 1:-1].argmax(axis=1)
        before, peak, after = (
            correlation[np.arange(len(best)), best + step] for step in (-1, 0, 1)
        )
        bend = np.maximum(2 * peak - before - after, 1e-30)
        return lags[best] + np.clip((after - before) / (2 * bend), -1, 1)

    def estimates(self) -> list[Estimate]:
        from scipy.special import stdtrit

        evidence = checks.weigh_evidence(
            self.spectra, self.used, self.delay, self.longest_delay, self.length
        )
        delay = np.maximum(np.abs(self.delay), 1e-9)
        margin = np.clip(stdtrit(self.freedom, 0.975) * self.error / delay, _LEAST_MARGIN, 0.9)
        cv_m_s = self.m_s_at_one_sample / delay
        interval = np.stack([cv_m_s / (1 + margin), cv_m_s / (1 - margin)], axis=1)
        refusals, doubts = self._objections(evidence, cv_m_s, np.ptp(interval, axis=1) / cv_m_s)
        fails = np.array([failed for failed, _ in refusals + doubts] + [np.ones(len(delay), bool)])
        reasons = [reason for _, reason in refusals + doubts] + [""]
        method, estimates = self.parameters.method, []
        for first, cv, (low, high), sign, correlation, settings in zip(
            fails.argmax(axis=0).tolist(),
            cv_m_s.tolist(),
            interval.tolist(),
            np.sign(self.delay).tolist(),
            evidence.correlation.tolist(),
            self.chosen,
            strict=True,
        ):
            reason = reasons[first]
            estimates.append(
                Estimate.refusal(method, reason, settings=settings)
                if first < len(refusals)
                else Estimate(
                    cv,
                    (low, high),
                    int(sign),
                    "doubtful" if reason else "ok",
                    reason,
                    method,
                    correlation=correlation,
                    settings=settings,
                )
            )
        return estimates

    def _objections(
        self, evidence: checks.Evidence, cv_m_s: Floats, relative_width: Floats
    ) -> tuple[list[tuple[Bools, str]], list[tuple[Bools, str]]]:
        """Grounds for refusal and for doubt, each in the order in which they are reported."""
        slowest, fastest = self.parameters.min_cv_m_s, self.parameters.max_cv_m_s
        unlike = evidence.correlation < checks.LEAST_CORRELATION
        refusals = [
            (
                self.has_gaps,
                "Some samples are not numbers (NaN); choose another time or electrodes.",
            ),
            (
                ~(self.used[:, 1:] & self.used[:, :-1]).any(axis=1),
                "No two neighbouring channels are free of bad or missing electrodes; try others.",
            ),
            (self.is_silent, "The signal is silent; choose a time when the muscle is active."),
            (
                evidence.reverses & ~unlike,
                BOTH_WAYS,
            ),
            (
                unlike,
                "The channels share no wave: this may be noise, or a wrong channel order. "
                + _CHOOSE_OTHERS,
            ),
            (
                cv_m_s >= 3 * fastest,
                f"The wave does not travel along these electrodes. {_CHOOSE_OTHERS}",
            ),
            (
                (cv_m_s <= slowest) | (cv_m_s >= fastest),
                f"The best fit lies at or beyond the edge of {slowest:g}–{fastest:g} m/s. "
                "Check the electrodes, their spacing and the sampling rate.",
            ),
            (
                evidence.travel_score < checks.LEAST_TRAVEL_SCORE,
                "Noise could give as good a fit; use a longer window or more electrodes.",
            ),
        ]
        doubts = [
            (
                evidence.disagrees,
                PAIRS_DISAGREE,
            ),
            (
                evidence.is_weak,
                "The channels resemble each other only weakly.",
            ),
            (
                evidence.travel_score < checks.SOUND_TRAVEL_SCORE,
                "The fit is little better than noise could give.",
            ),
            (
                relative_width > checks.WIDEST_SOUND_INTERVAL,
                "The interval is too wide to be of use.",
            ),
        ]
        return refusals, doubts

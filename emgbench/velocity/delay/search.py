"""Ways to find the maximum of a delay criterion (Farina et al. 2001, section 2.2)."""

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats, Ints
from emgbench.errors import InputError
from emgbench.velocity.delay.criterion import SCAN_BEYOND_RANGE, Criterion, frequency_weights, total
from emgbench.velocity.delay.fit import Batch, Fit
from emgbench.velocity.delay.parameters import NewtonParameters
from emgbench.velocity.peaks import peak_indices

_EXHAUSTIVE_STEP = 0.0025  # the paper's 0.01 m/s at 4 m/s


def newton_fit(
    batch: Batch,
    parameters: NewtonParameters,
    pair_weights: Floats | None = None,
    weighs_frequencies: bool = False,
) -> Fit:
    """Newton's iteration (equation 11) from the chosen start.

    `pair_weights` is channels × channels × items; without it all pairs count alike.
    """
    criterion, weights = batch.criterion, None
    if pair_weights is not None:
        criterion = Criterion.of(batch.spectra, batch.length, pair_weights)
    delay = criterion.scan(batch.longest_delay)
    if parameters.start != "scan":
        # The paper takes the direction as known; here the scan tells it.
        delay = _as_in_paper(batch, criterion, parameters, np.where(delay < 0, -1.0, 1.0))
        return Fit(delay, criterion.terms(delay))
    terms = criterion.terms(delay)
    if weighs_frequencies:
        channels = np.add.reduce(total(batch.power) > 0, dtype=np.float32)[:, None]
        weights = frequency_weights(np.add.reduce(batch.power), terms.value, channels)
    longest = max(0.5, batch.longest_delay / 100)  # no less than the scan's own step
    delay = delay + terms.weighed(weights).step(longest)
    terms = criterion.terms(delay).weighed(weights)
    return Fit(delay + terms.step(longest), terms)


def correlation_peak(batch: Batch, cross: Complexes) -> Floats:
    """The lag of each cross-spectrum's highest correlation, refined by a parabola."""
    reach = int(min(SCAN_BEYOND_RANGE * batch.longest_delay + 2, batch.length / 2))
    lags = np.arange(-reach, reach + 1)
    correlation = np.fft.irfft(np.pad(cross, ((0, 0), (1, 0))), batch.length)[:, lags]
    return peak_indices(correlation) - reach


def one_pair(batch: Batch, first_channel: int | None) -> Floats:
    """Pair weights that keep two neighbouring channels: those named, or the middle ones."""
    channels, items = batch.signals.shape[:2]
    if first_channel and first_channel >= channels:
        raise InputError(f"The pair {first_channel} lies beyond the {channels} channels.")
    used = np.asarray(batch.signals.any(axis=-1))
    firsts = np.full(items, first_channel - 1) if first_channel else _middle_pairs(used)
    weights = np.zeros((channels, channels, items), np.float32)
    weights[firsts, firsts + 1, np.arange(items)] = 1
    for settings, first in zip(batch.settings, firsts.tolist(), strict=True):
        settings["pair"] = first + 1
    return weights


def _as_in_paper(
    batch: Batch, criterion: Criterion, parameters: NewtonParameters, direction: Floats
) -> Floats:
    if parameters.start == "exhaustive":
        span = np.log(parameters.max_cv_m_s / parameters.min_cv_m_s)
        steps = np.arange(0, span, _EXHAUSTIVE_STEP)
        # One step beyond each end, so that a fit on the edge is seen to be outside.
        steps = np.r_[-_EXHAUSTIVE_STEP, steps, steps[-1] + 2 * _EXHAUSTIVE_STEP]
        delays = batch.longest_delay * np.exp(-steps)
        fits = [total(criterion.terms(direction * delay).value) for delay in delays]
        return direction * delays[np.argmax(fits, axis=0)]
    start: Floats = direction * batch.m_s_at_one_sample / parameters.start_cv_m_s
    if parameters.start == "cross-correlation":
        items, firsts = np.arange(len(direction)), _middle_pairs(total(batch.power) > 0)
        cross = batch.spectra[firsts + 1, items] * batch.spectra[firsts, items].conj()
        start = correlation_peak(batch, cross)
    return criterion.refine(start, steps=10, longest_step=batch.longest_delay / 8)


def _middle_pairs(used: Bools) -> Ints:
    """For each item, the first channel of the whole pair nearest to the middle."""
    present = used[1:] & used[:-1]
    off_centre = np.abs(np.arange(len(present)) - (len(present) - 1) / 2)
    return np.where(present, off_centre[:, None], np.inf).argmin(axis=0)

"""What the delay estimators share: preparing the signals, and judging a fitted delay.

A method supplies its search, which takes a `Batch` and gives a `Fit`. Delays are in samples per
channel.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from emgbench.arrays import Floats
from emgbench.reasons import Reason, rule
from emgbench.statistics import t_factor
from emgbench.velocity.delay import evidence, shape
from emgbench.velocity.delay.criterion import Criterion, Terms, spectra_of
from emgbench.velocity.delay.parameters import DelayParameters
from emgbench.velocity.estimate import Estimate, quick_estimate

_FEWEST_SAMPLES = 16  # they give 7 frequencies, from whose scatter the error is taken
_FEWEST_TO_COMPARE_SHAPES = 4  # channels, so that three are left
_VALUES_PER_BATCH = 80_000  # 320 kB, which stay in the processor's cache
_SAFE_ENERGIES = (1e-6, 1e12)  # whose squares single precision still holds
# As shares of the delay: the rounding of single precision, and what keeps the upper CV finite.
_LEAST_MARGIN, _MOST_MARGIN = 1e-4, 0.9

ONE_CHANNEL = rule("one-channel", "A delay needs at least two channels; choose more electrodes.")
FEW_SAMPLES = rule(
    "few-samples", "{count} samples are too few to show a delay; choose a longer window."
)
MISSING_SAMPLES = rule(
    "missing-samples", "Some samples are not numbers (NaN); choose another time or electrodes."
)
SILENT = rule("silent", "The signal is silent; choose a time when the muscle is active.")


class Fit(NamedTuple):
    """Each item's delay, and the terms of the method's criterion there."""

    delay: Floats
    terms: Terms


class Batch:
    """Items that are fitted together. Signals and spectra are channels × items × the rest.

    A channel that is left out is zero. `settings` holds a copy for each item, to which a search
    adds what it chose. `criterion` weighs all pairs of channels alike.
    """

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
        self.signals, self.faults = _prepared(stack, skip_blank)
        settings = parameters.settings()
        self.settings = [settings.copy() for _ in self.faults]
        self._transform()

    def _transform(self) -> None:
        self.spectra = spectra_of(self.signals)
        self.power = np.square(np.abs(self.spectra))
        self.criterion = Criterion.of(self.spectra, self.length)

    def drop_odd_channels(self) -> None:
        """Leave out the channels whose shape is unlike the others'."""
        for item, settings in zip(self.signals.swapaxes(0, 1), self.settings, strict=True):
            if (places := np.flatnonzero(item.any(axis=1))).size >= _FEWEST_TO_COMPARE_SHAPES:
                odd = places[~shape.alike_channels(shape.distance_matrix(item[places]))]
                item[odd], settings["odd_channels"] = 0, ",".join(map(str, odd + 1))
        self._transform()

    def estimates(self, fit: Fit) -> list[Estimate]:
        """Each item's CV with its interval and status."""
        parameters, method, estimates = self.parameters, self.parameters.method, []
        slowest, fastest = parameters.min_cv_m_s, parameters.max_cv_m_s
        evidences = evidence.weigh_evidence(
            self.spectra,
            self.power,
            self.criterion,
            fit.delay,
            fit.terms.phasors,
            self.longest_delay,
        )
        standard_error, freedom = fit.terms.standard_error()
        margins = np.interp(freedom, *_t_table()) * standard_error
        rows = zip(
            fit.delay.tolist(), margins.tolist(), evidences, self.faults, self.settings, strict=True
        )
        for delay, margin, found, fault, settings in rows:
            size = abs(delay) or 1e-9
            cv_m_s, share = self.m_s_at_one_sample / size, margin / size
            if reason := fault or evidence.refusal(found, cv_m_s, slowest, fastest):
                estimates.append(Estimate.refusal(method, reason, settings=settings))
                continue
            share = max(share, _LEAST_MARGIN) if share < _MOST_MARGIN else _MOST_MARGIN
            low, high = cv_m_s / (1 + share), cv_m_s / (1 - share)
            reason = evidence.doubt(found, (high - low) / cv_m_s)
            estimates.append(
                quick_estimate(
                    {
                        "cv_m_s": cv_m_s,
                        "ci95_m_s": (low, high),
                        "direction": 1 if delay > 0 else -1,
                        "status": "doubtful" if reason else "ok",
                        "reason": reason.sentence if reason else "",
                        "method": method,
                        "correlation": found.correlation,
                        "settings": settings,
                        "reason_code": reason.code if reason else None,
                        "precision_m_s": (high - low) / 2,
                    }
                )
            )
        return estimates


Own = TypeVar("Own", bound=DelayParameters)


def judged_estimates(
    search: Callable[[Batch, Own], Fit],
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: Own,
    skip_blank: bool = False,
) -> list[Estimate]:
    """One estimate for each item of n × channels × samples, by a method's search.

    With `skip_blank`, channels that are all NaN are left out and the rest keep their positions.
    """
    count, channels, length = stack.shape
    if reason := _too_small(channels, length, fs_hz * ied_mm / 1000 / parameters.max_cv_m_s):
        return [Estimate.refusal(parameters.method, reason, settings=parameters.settings())] * count
    return [
        estimate
        for batch in _batches(stack, fs_hz, ied_mm, parameters, skip_blank)
        for estimate in batch.estimates(search(batch, parameters))
    ]


def fitted_velocities(
    search: Callable[[Batch, Own], Fit],
    stack: Floats,
    fs_hz: float,
    ied_mm: float,
    parameters: Own,
) -> Floats:
    """The signed CV at which each search ends, with no interval and no status rule applied.

    Channels that are all NaN are left out.
    """
    batches = _batches(stack, fs_hz, ied_mm, parameters, skip_blank=True)
    delays = np.concatenate([np.empty(0), *(search(batch, parameters).delay for batch in batches)])
    return fs_hz * ied_mm / 1000 / np.where(delays == 0, 1e-9, delays)


def _too_small(channels: int, length: int, shortest_delay: float) -> Reason | None:
    if channels < 2:
        return ONE_CHANNEL
    if length < max(_FEWEST_SAMPLES, 2 * shortest_delay):
        return FEW_SAMPLES.about(count=length)
    return None


def _batches(
    stack: Floats, fs_hz: float, ied_mm: float, parameters: DelayParameters, skip_blank: bool
) -> Iterator[Batch]:
    """The stack in batches that are small enough to stay in the processor's cache."""
    size = max(1, _VALUES_PER_BATCH // (stack.shape[1] * stack.shape[2]))
    for start in range(0, len(stack), size):
        yield Batch(stack[start : start + size], fs_hz, ied_mm, parameters, skip_blank)


def _prepared(stack: Floats, skip_blank: bool) -> tuple[Floats, list[Reason | None]]:
    """Channels × items × samples without their offsets, and what makes an item unusable."""
    values = stack.swapaxes(0, 1) if stack.dtype.kind == "f" else stack.swapaxes(0, 1).astype(float)
    signals = np.empty(values.shape, np.float32)
    with np.errstate(all="ignore"):
        np.subtract(values, values[..., :1], out=signals, casting="unsafe")
        energies = np.add.reduce(np.vecdot(signals, signals)).tolist()
    faults: list[Reason | None] = [None] * len(stack)
    for item, energy in enumerate(energies):
        if not _SAFE_ENERGIES[0] < energy < _SAFE_ENERGIES[1]:
            known = np.isfinite(stack[item])
            own = np.where(known, stack[item], 0).astype(np.float64) / 2
            own -= own[:, :1].copy()
            signals[:, item] = own / (np.abs(own).max() or 1)
            has_gap = ~known.all(axis=1)
            if skip_blank:
                has_gap &= known.any(axis=1)
            if has_gap.any():
                faults[item] = MISSING_SAMPLES
            elif known.any() and not own.any():
                faults[item] = SILENT
    return signals, faults


@cache
def _t_table() -> tuple[Floats, Floats]:
    """Student's 97.5% point against degrees of freedom."""
    freedom = np.geomspace(1, 1e4, 400)
    return freedom, t_factor(freedom)

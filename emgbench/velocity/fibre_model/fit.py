"""The fibre model's entry point, and the fit that it returns."""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.parameters import parameter
from emgbench.reasons import Reason, rule
from emgbench.velocity.delay.fit import FEW_SAMPLES, MISSING_SAMPLES, SILENT
from emgbench.velocity.delay.parameters import DelayParameters
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.geometry import IZ, LOG_CV, Prior
from emgbench.velocity.fibre_model.interference import Interference
from emgbench.velocity.fibre_model.outcome import Outcome
from emgbench.velocity.fibre_model.potential import Potential
from emgbench.velocity.fibre_model.signals import Channels, GridSignals
from emgbench.velocity.fibre_model.span import fit_span
from emgbench.velocity.fibre_model.unit import UnitOutcome, fit_unit
from emgbench.velocity.fibre_model.verdict import (
    METHOD,
    NO_POTENTIAL,
    NO_TRAVEL,
    judge,
    sees_end_plate,
)

LOW_RATE = rule("model-low-rate", "The fibre model needs a sampling rate of {least:g} Hz or more.")
FEW_ELECTRODES = rule(
    "model-few-electrodes",
    "The fibre model needs three double differentials in a column, so five good electrodes.",
)

# One channel more than a free spectrum and a delay take up.
_FEWEST_CHANNELS = 3
# A lower rate leaves too few frequencies, and a shorter window no room for a wave to pass.
_LOWEST_RATE_HZ = 500.0
_SHORTEST_S = 0.012
# By choice: the SD of units' end plates about their zone, and of a zone about where it was set.
_UNIT_ABOUT_ZONE_MM = 3.0
_SET_ZONE_MM = 1.5


@dataclass(frozen=True)
class FibreParameters(DelayParameters):
    method = METHOD
    second_bundle: bool = parameter(
        True,
        "Second bundle",
        "On a grid, give a unit a second bundle of fibres where one explains it poorly.",
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class FibreFit:
    """The model as fitted to a unit or a span. `outcome` is None where nothing could be fitted."""

    estimate: Estimate
    parameters: FibreParameters
    outcome: Outcome | None = None
    is_end_plate_given: bool = False

    @property
    def cv_m_s(self) -> float | None:
        """The fitted velocity, whatever the estimate's status."""
        return None if self.outcome is None else float(np.exp(self.outcome.values[LOG_CV]))

    @property
    def lacks_end_plate(self) -> bool:
        """Whether a travelling wave is not `ok` and shows no end plate, which another may lend."""
        if self.outcome is None or self.is_end_plate_given or self.estimate.status == "ok":
            return False
        travels = self.estimate.reason_code not in (NO_POTENTIAL.code, NO_TRAVEL.code)
        return travels and not sees_end_plate(self.outcome)

    def predicted(self) -> Floats | None:
        """The model's own signal, as columns × rows × samples in the recording's montage.

        For a unit it is the fitted potential, aligned with the mean. For a span it is half a
        second in which each fitted source fires once, without the noise.
        """
        return None if self.outcome is None else self.outcome.predicted()

    def refit(self, signals: GridSignals, free_end_plate: bool = False) -> "FibreFit":
        """The velocity of an epoch of this span, or of some firings of this unit.

        The anatomy is kept, so its uncertainty stays in the interval but not in the precision.
        """
        known = self.outcome
        if known is None or self.estimate.status == "refused":
            return FibreFit(self.estimate, self.parameters)
        if signals.is_potential != isinstance(known, UnitOutcome):
            return fit_fibres(signals, self.parameters, self)
        channels = known.channels
        if not signals.is_good[channels.used].all():
            channels = Channels(channels.used & signals.is_good, signals.ied_mm, signals.montage)
        if unfit := _unfit(signals, channels):
            return _refused(unfit, self.parameters)
        outcome = known.refit(signals, channels, [LOG_CV, IZ] if free_end_plate else [LOG_CV])
        outcome = replace(outcome, errors=np.hypot(outcome.errors, known.errors))
        return _judged(outcome, signals, self.parameters, self.is_end_plate_given)


def fit_fibres(
    signals: GridSignals,
    parameters: FibreParameters = FibreParameters(),
    anatomy_of: FibreFit | None = None,
) -> FibreFit:
    """Fit the fibres of a unit or a span to every good electrode.

    `anatomy_of` is another fit on the same electrodes, such as the span's for a unit. It places
    the end plate and the ends, if these signals show no end plate and are not `ok` without it.
    """
    channels = Channels(signals.electrodes_to_fit(), signals.ied_mm, signals.montage)
    if unfit := _unfit(signals, channels):
        return _refused(unfit, parameters)
    prior = geo.weak_prior(channels.places_mm, parameters.min_cv_m_s, parameters.max_cv_m_s)
    if signals.column is not None and not signals.is_potential:
        prior = prior.knowing({geo.LATERAL: (signals.column * signals.ied_mm, 1)})
    is_given = signals.iz_mm is not None
    if signals.iz_mm is not None:
        scatter_mm = _UNIT_ABOUT_ZONE_MM if signals.is_potential else _SET_ZONE_MM
        prior = prior.knowing({IZ: (signals.iz_mm, scatter_mm)})
    source = (
        Potential(signals, channels) if signals.is_potential else Interference(signals, channels)
    )

    def fitted(prior: Prior) -> Outcome:
        if isinstance(source, Potential):
            return fit_unit(source, prior, parameters.second_bundle)
        return fit_span(source, prior)

    fit = _judged(fitted(prior), signals, parameters, is_given)
    lender = anatomy_of.outcome if anatomy_of and anatomy_of.estimate.status == "ok" else None
    if lender is None or not fit.lacks_end_plate:
        return fit
    return _judged(fitted(_borrowed(prior, lender)), signals, parameters, True)


def _borrowed(prior: Prior, lender: Outcome) -> Prior:
    """The prior with what one muscle's units share, each widened by how far they differ."""
    between_units = {IZ: _UNIT_ABOUT_ZONE_MM, geo.ANGLE: 0.05, geo.LOG_LOW: 0.1, geo.LOG_HIGH: 0.1}
    return prior.knowing(
        {
            index: (lender.values[index], float(np.hypot(lender.errors[index], scatter)))
            for index, scatter in between_units.items()
            if lender.errors[index]
        }
    )


def _unfit(signals: GridSignals, channels: Channels) -> Reason | None:
    """Why nothing can be fitted, if so."""
    length = signals.values.shape[-1]
    if signals.fs_hz < _LOWEST_RATE_HZ:
        return LOW_RATE.about(least=_LOWEST_RATE_HZ)
    if length < _SHORTEST_S * signals.fs_hz:
        return FEW_SAMPLES.about(count=length)
    if not len(signals.pieces) or not signals.is_good.any():
        return MISSING_SAMPLES
    if np.bincount(channels.column, minlength=1).max() < _FEWEST_CHANNELS:
        return FEW_ELECTRODES
    some = signals.pieces[:: -(-len(signals.pieces) // 8), channels.used, :: -(-length // 2048)]
    if not np.ptp(some, axis=-1).any():
        return SILENT
    # What single precision leaves of a signal that all electrodes share is no signal.
    differentials = np.ptp(channels.of_rows @ some, axis=-1)
    return None if differentials.max() > 1e-5 * np.abs(some).max() else NO_TRAVEL


def _refused(reason: Reason, parameters: FibreParameters) -> FibreFit:
    return FibreFit(Estimate.refusal(METHOD, reason, settings=parameters.settings()), parameters)


def _judged(
    outcome: Outcome, signals: GridSignals, parameters: FibreParameters, is_end_plate_given: bool
) -> FibreFit:
    estimate = judge(outcome, signals.is_potential, is_end_plate_given)
    estimate = replace(estimate, settings=parameters.settings())
    return FibreFit(estimate, parameters, outcome, is_end_plate_given)

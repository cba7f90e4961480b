"""The fibre model's entry point, and the fit that it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emgbench.arrays import Floats
from emgbench.parameters import parameter
from emgbench.reasons import Reason, rule
from emgbench.velocity.delay.fit import FEW_SAMPLES, MISSING_SAMPLES, SILENT
from emgbench.velocity.delay.parameters import DelayParameters
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.allowances import own_error
from emgbench.velocity.fibre_model.geometry import IZ, LOG_CV, Prior
from emgbench.velocity.fibre_model.interference import Interference
from emgbench.velocity.fibre_model.muscle import Muscle, Witness
from emgbench.velocity.fibre_model.outcome import Outcome
from emgbench.velocity.fibre_model.potential import Potential
from emgbench.velocity.fibre_model.signals import Channels, GridSignals
from emgbench.velocity.fibre_model.span import fit_span
from emgbench.velocity.fibre_model.unit import UnitOutcome, fit_unit
from emgbench.velocity.fibre_model.unit_search import Remedies, witness_of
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
# The SD of units' end plates about a zone 10 mm wide, and of a zone about where a click set it.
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
    """The model as fitted to a unit or a span. `outcome` is None where nothing could be fitted.

    `muscle` is what a span shows of the whole muscle, or what a unit took from it.
    """

    estimate: Estimate
    parameters: FibreParameters
    outcome: Outcome | None = None
    is_end_plate_given: bool = False
    muscle: Muscle | None = None

    @property
    def cv_m_s(self) -> float | None:
        """The fitted velocity, whatever the estimate's status."""
        return None if self.outcome is None else float(np.exp(self.outcome.values[LOG_CV]))

    @property
    def is_pennate(self) -> bool:
        return self.muscle is not None and self.muscle.is_pennate

    @property
    def own_error(self) -> float | None:
        """The standard error, as a share of CV, less what all the units of the muscle share."""
        if self.outcome is None:
            return None
        return own_error(self.outcome, isinstance(self.outcome, UnitOutcome))

    @property
    def lacks_end_plate(self) -> bool:
        """Whether a travelling wave is not `ok` and shows no end plate, which another may lend."""
        if self.outcome is None or self.is_end_plate_given or self.estimate.status == "ok":
            return False
        travels = self.estimate.reason_code not in (NO_POTENTIAL.code, NO_TRAVEL.code)
        return travels and not self.is_pennate and not sees_end_plate(self.outcome)

    def predicted(self) -> Floats | None:
        """The model's own signal, as columns × rows × samples in the recording's montage.

        For a unit it is the fitted potential, aligned with the mean. For a span it is half a
        second in which each fitted source fires once, without the noise.
        """
        return None if self._predicted is None else self._predicted.copy()

    @cached_property
    def _predicted(self) -> Floats | None:
        return None if self.outcome is None else self.outcome.predicted()

    def witness(self, signals: GridSignals) -> Witness | None:
        """What a unit's windows add to this span's model of the muscle; None if nothing."""
        channels = _channels(signals, self.muscle)
        if self.muscle is None or _unfit(signals, channels):
            return None
        prior = _prior(signals, channels, self.parameters)
        prior = self.muscle.informing(prior)
        # On a grid, a wide zone's four spectra took up the electrodes' errors that are sought here.
        remedies = Remedies(True, not channels.is_grid, self.parameters.second_bundle)
        return witness_of(Potential(signals, channels), prior, remedies)

    def with_witnesses(self, witnesses: Sequence[Witness]) -> "FibreFit":
        """The same span, with the muscle as its units show it too."""
        if self.muscle is None or not witnesses:
            return self
        return replace(self, muscle=self.muscle.with_witnesses(witnesses))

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
            channels = Channels(
                channels.used & signals.is_good,
                signals.ied_mm,
                signals.montage,
                channels.corrections,
            )
        if unfit := _unfit(signals, channels):
            return _refused(unfit, self.parameters)
        outcome = known.refit(signals, channels, [LOG_CV, IZ] if free_end_plate else [LOG_CV])
        outcome = replace(outcome, errors=np.hypot(outcome.errors, known.errors))
        return _judged(outcome, signals, self.parameters, self.is_end_plate_given, self.muscle)


def fit_fibres(
    signals: GridSignals,
    parameters: FibreParameters = FibreParameters(),
    anatomy_of: FibreFit | None = None,
    witness: Witness | None = None,
) -> FibreFit:
    """Fit the fibres of a unit or a span to every good electrode.

    `anatomy_of` is another fit on the same electrodes, such as the span's for a unit. A unit takes
    from it what a muscle's units share. It also places the end plate and the ends, if these signals
    show no end plate and are not `ok` without it. `witness` is this unit's own, if it has one.
    """
    muscle = anatomy_of.muscle if anatomy_of and signals.is_potential else None
    channels = _channels(signals, muscle)
    if unfit := _unfit(signals, channels):
        return _refused(unfit, parameters)
    prior = _prior(signals, channels, parameters)
    prior = muscle.informing(prior) if muscle else prior
    source = (
        Potential(signals, channels) if signals.is_potential else Interference(signals, channels)
    )

    def fitted(prior: Prior, is_given: bool, witness: Witness | None = None) -> FibreFit:
        if isinstance(source, Potential):
            # A witness has tried a slant already.
            remedies = Remedies(slant=witness is None, second_bundle=parameters.second_bundle)
            unit = fit_unit(source, prior, remedies, witness)
            return _judged(unit, signals, parameters, is_given, muscle)
        span = fit_span(source, prior)
        fit = _judged(span, signals, parameters, is_given, None)
        # A span that the model does not describe would only mislead its units.
        is_described = fit.estimate.status != "refused" or span.is_pennate
        return replace(fit, muscle=Muscle.of_span(span)) if is_described else fit

    fit = fitted(prior, signals.iz_mm is not None, witness)
    if not (
        fit.lacks_end_plate and fit.outcome and anatomy_of and anatomy_of.estimate.status == "ok"
    ):
        return fit
    return fitted(_borrowed(prior, anatomy_of, fit.outcome.values[geo.LATERAL]), True)


def _channels(signals: GridSignals, muscle: Muscle | None) -> Channels:
    corrections = muscle.corrections if muscle else None
    return Channels(signals.electrodes_to_fit(), signals.ied_mm, signals.montage, corrections)


def _prior(signals: GridSignals, channels: Channels, parameters: FibreParameters) -> Prior:
    """What holds for any muscle, and what the user has set."""
    prior = geo.weak_prior(channels.places_mm, parameters.min_cv_m_s, parameters.max_cv_m_s)
    if signals.column is not None and not signals.is_potential:
        prior = prior.knowing({geo.LATERAL: (signals.column * signals.ied_mm, 1)})
    if signals.iz_mm is not None:
        scatter_mm = _UNIT_ABOUT_ZONE_MM if signals.is_potential else _SET_ZONE_MM
        prior = prior.knowing({IZ: (signals.iz_mm, scatter_mm)})
    return prior


def _borrowed(prior: Prior, lender: FibreFit, lateral_mm: float) -> Prior:
    """The prior with the lender's ends, and its zone where that passes `lateral_mm`."""
    assert lender.outcome
    values, errors = lender.outcome.values.copy(), lender.outcome.errors
    if lender.muscle:
        columns_mm = np.arange(lender.muscle.zone_mm.size) * lender.outcome.channels.ied_mm
        values[IZ] = np.interp(lateral_mm, columns_mm, lender.muscle.zone_mm)
    between_units = {IZ: _UNIT_ABOUT_ZONE_MM, geo.ANGLE: 0.05, geo.LOG_LOW: 0.1, geo.LOG_HIGH: 0.1}
    return prior.knowing(
        {
            index: (values[index], float(np.hypot(errors[index], scatter)))
            for index, scatter in between_units.items()
            if errors[index]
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
    outcome: Outcome,
    signals: GridSignals,
    parameters: FibreParameters,
    is_end_plate_given: bool,
    muscle: Muscle | None,
) -> FibreFit:
    estimate = judge(outcome, signals.is_potential, is_end_plate_given)
    estimate = replace(estimate, settings=parameters.settings())
    return FibreFit(estimate, parameters, outcome, is_end_plate_given, muscle)

"""What the units of one muscle share: the electrodes, the tissue and the lie of the fibres.

It is fitted to the interference signal first. Each known unit is then fitted once against that,
as a witness, and their evidence is pooled. A witness rests on its own firings alone, so an edit of
one unit leaves the span's fit and every other witness as they are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.corrections import Corrections, Evidence, corrections_from
from emgbench.velocity.fibre_model.geometry import Prior
from emgbench.velocity.fibre_model.span import SpanOutcome
from emgbench.velocity.fibre_model.zone_course import zone_course

# What a muscle's units share, each with the least SD by which they still differ. These are about
# the scatter of the fits to the units of one simulated muscle.
_SHARED = {
    geo.DIP: 0.03,
    geo.ARCH: 0.0007,
    geo.BEND: 0.0007,
    geo.ANGLE: 0.05,
    geo.LOG_ANISOTROPY: 0.2,
    geo.EXPONENT: 0.12,
    geo.LOG_DISPERSION: 0.5,
    geo.LOG_STAGGER: 0.3,
}
# Little travels in a pennate unit, and alone it is easily taken for a faster one with other ends.
_SHARED_IF_PENNATE = {geo.LOG_CV: 0.1, geo.LOG_LOW: 0.12, geo.LOG_HIGH: 0.12}
# A span's fit is a blend of its units, and places them less well than their own fits do.
_SPAN_SCATTER = 2.0
# Fewer have no meaningful scatter.
_FEWEST_WITNESSES = 4
# The 10th and 90th percentiles of a normal distribution lie this many SDs apart.
_SDS_BETWEEN_DECILES = 2.56


@dataclass(frozen=True, eq=False)
class Witness:
    """A first fit to one unit's plain average, and what it says of the electrodes.

    `iz_mm` is where one end plate fitted best, which is the middle of a wide zone.
    """

    values: Floats
    evidence: Evidence
    iz_mm: float
    ied_mm: float


@dataclass(frozen=True, eq=False)
class Muscle:
    """The part of the fibre model that a muscle's units share.

    `corrections` are the electrodes' gains and lags; None if a span alone shows none. `zone_mm` is
    where the end plates cross each column, from row 1.
    `traits` has the mean and SD over the units of each shared parameter.
    """

    corrections: Corrections | None
    zone_mm: Floats
    is_pennate: bool
    traits: dict[int, tuple[float, float]]

    @classmethod
    def of_span(cls, span: SpanOutcome) -> "Muscle":
        traits = {
            index: (float(span.values[index]), math.hypot(span.errors[index], _SPAN_SCATTER * sd))
            for index, sd in _SHARED.items()
            if span.errors[index] and index not in (geo.ANGLE, geo.BEND)
        }
        traits[geo.UNBALANCED] = (float(span.values[geo.UNBALANCED]), span.prior.sd[geo.UNBALANCED])
        if span.is_pennate:
            traits |= {
                index: (float(span.values[index]), sd) for index, sd in _SHARED_IF_PENNATE.items()
            }
        return cls(span.channels.corrections, span.zone_mm, span.is_pennate, traits)

    def with_witnesses(self, witnesses: Sequence[Witness]) -> "Muscle":
        """The muscle as these units show it, whose fits started from this one."""
        if len(witnesses) < _FEWEST_WITNESSES:
            return self
        values = np.array([each.values[: geo.COUNT] for each in witnesses])
        low, middle, high = np.percentile(values, [10, 50, 90], axis=0)
        scatter = (high - low) / _SDS_BETWEEN_DECILES
        traits = {
            index: (float(middle[index]), math.hypot(scatter[index], sd))
            for index, sd in _SHARED.items()
            if scatter[index]
        }
        corrections = corrections_from([each.evidence for each in witnesses])
        return replace(
            self,
            corrections=corrections,
            zone_mm=self._zone_with(witnesses),
            traits=self.traits | traits,
        )

    def _zone_with(self, witnesses: Sequence[Witness]) -> Floats:
        """A span's largest units decide its zone, and blur a step. Here each bundle has one vote.

        So has the span in each column, where no unit may lie. Pennate units start anywhere.
        """
        if self.is_pennate:
            return self.zone_mm
        columns_mm = np.arange(self.zone_mm.size) * witnesses[0].ied_mm
        plates = [(down, aside, 0.0) for down, aside in zip(self.zone_mm, columns_mm, strict=True)]
        for witness in witnesses:
            first, *second = (witness.values[each] for each in geo.bundles_of(witness.values))
            first[geo.IZ] = witness.iz_mm
            plates += [tuple(each[[geo.IZ, geo.LATERAL, geo.ANGLE]]) for each in (first, *second)]
        down_mm, aside_mm, angles = np.array(plates).T
        return zone_course(down_mm, aside_mm, angles, np.ones(len(plates)), columns_mm)

    def informing(self, prior: Prior) -> Prior:
        """A unit's prior, with what it shares with the others."""
        return (geo.staggered(prior) if self.is_pennate else prior).knowing(self.traits)

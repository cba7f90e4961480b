"""From the delays along one column to its runs between the innervation zone and a tendon.

Their ends follow from the anatomy, and not from a contest of scores, which noise would decide.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.electrodes.runs import Extent, Rows, clearance_mm
from emgbench.velocity.delay.criterion import TINY, spectra_of
from emgbench.velocity.delay.evidence import LEAST_CORRELATION, fit_pairs

# These were tuned on 61 simulated muscles and the real recordings, for the least error of `mle`
# and for the same electrodes from other firings.
_LEAST_CLEARANCE_MM = 4.0
_LONGEST_RUN_MM, _MOST_PAIRS = 50.0, 7
# Pairs that a run keeps even beside the zone, and even beside the tendon. Two pairs can check each
# other, and give the three channels that a conduction line needs.
_FEWEST_PAIRS_AT_ZONE, _FEWEST_PAIRS_AT_TENDON = 3, 2
# Towards a tendon, and within a wide zone, the wave seems to speed up: its delay falls below this
# share of the run's median. With 0.85, other firings changed the run more often.
_LEAST_DELAY_SHARE_AT_ENDS = 0.8
# Beside a narrow zone the delay is too long instead, by a share at which `mle` doubts too.
_LARGEST_DELAY_SHARE_AT_ZONE = 1.3
# A pair whose delay is this many times too long or too short parts a run, as at a poor electrode.
_LARGEST_DELAY_RATIO = 2.5
# The scatter of the delays, as a share of their mean, that halves a run's steadiness.
_DELAY_SCATTER = 0.2


class Run(NamedTuple):
    """Neighbouring electrodes along which one wave travels; `pairs` counts their delays."""

    electrodes: Rows
    pairs: int
    direction: int
    steadiness: float
    energy: float


@dataclass(frozen=True, eq=False)
class Pairs:
    """What each pair of neighbouring channels of a column shows of a travelling wave.

    `slowness` is the pair's delay in ms per mm, negative towards lower rows. `soundness` is its
    share of undamaged time. A channel is a difference of the given `order`.
    """

    slowness: Floats
    correlation: Floats
    energy: Floats
    soundness: Floats
    ied_mm: float
    order: int
    cv_range_m_s: tuple[float, float]

    @classmethod
    def of(
        cls,
        pieces: Floats,
        soundness: Floats,
        fs_hz: float,
        ied_mm: float,
        order: int,
        cv_range_m_s: tuple[float, float],
    ) -> "Pairs":
        """From pieces × channels × samples without gaps, and each channel's soundness."""
        samples_at_1_m_s, peak = fs_hz * ied_mm / 1000, float(np.abs(pieces).max()) or 1.0
        spectra = spectra_of(pieces.swapaxes(0, 1) / peak)
        norms = np.linalg.norm(spectra, axis=-1)
        energy = np.sum(norms[1:] * norms[:-1], axis=1) + TINY
        cross = np.sum(spectra[1:] * spectra[:-1].conj(), axis=1)
        fits = fit_pairs(cross, energy, pieces.shape[-1], samples_at_1_m_s / cv_range_m_s[0])
        return cls(
            fits.delay / samples_at_1_m_s,
            fits.correlation,
            peak**2 * energy.astype(float),
            np.minimum(soundness[1:], soundness[:-1]),
            ied_mm,
            order,
            cv_range_m_s,
        )

    def runs(self, zone_mm: Extent | None) -> list[Run]:
        """A run on each stretch of one-way travel."""
        trimmed = (
            self._short_of_tendon(self._clear_of_zone(stretch, zone_mm))
            for stretch in self._stretches(zone_mm)
        )
        fastest_m_s = self.cv_range_m_s[1]
        return [
            self._run(pairs)
            for pairs in trimmed
            if abs(self.slowness[pairs].mean()) > 1 / fastest_m_s
        ]

    def run_on(self, electrodes: Rows) -> Run | None:
        """The run of exactly these electrodes; None unless one wave travels along them."""
        pairs = np.arange(electrodes[0] - 1, electrodes[1] - 1 - self.order)
        directions = set(self._directions()[pairs].tolist())
        return self._run(pairs) if directions in ({1}, {-1}) else None

    def _directions(self) -> Ints:
        """Each pair's direction of travel, or 0. One pair is noisy, so its limits are lax."""
        slowest_m_s, fastest_m_s = self.cv_range_m_s
        size = np.abs(self.slowness)
        travels = (size > 1 / (2 * fastest_m_s)) & (size < 1 / slowest_m_s)
        travels &= (self.correlation > LEAST_CORRELATION / 2) & (self.soundness > 0)
        return np.where(travels, np.sign(self.slowness), 0).astype(int)

    def _stretches(self, zone_mm: Extent | None) -> Iterator[Ints]:
        """Neighbouring pairs on one side of the zone with like delays, in the wave's order."""
        directions = self._directions()
        for pair in np.flatnonzero(directions).tolist():
            if zone_mm and self._clearance_mm(pair, zone_mm) < -self.ied_mm / 2:
                directions[pair] = 0
        for one_way in _groups(directions):
            ratios = self.slowness[one_way] / _median(self.slowness[one_way])
            for alike in _groups(np.maximum(ratios, 1 / ratios) < _LARGEST_DELAY_RATIO):
                yield one_way[alike][:: directions[one_way[0]]]

    def _clear_of_zone(self, pairs: Ints, zone_mm: Extent | None) -> Ints:
        """Without the first pairs, while they lie beside the zone and the rest suffice."""
        while len(pairs) > _FEWEST_PAIRS_AT_ZONE and self._starts_at_zone(pairs, zone_mm):
            pairs = pairs[1:]
        return pairs

    def _starts_at_zone(self, pairs: Ints, zone_mm: Extent | None) -> bool:
        if self._is_hasty(pairs[0], self._usual_delay(pairs)):
            return True
        if zone_mm:
            return self._clearance_mm(pairs[0], zone_mm) < _LEAST_CLEARANCE_MM
        # A zone at the array's end is not located, but shows in the first pair's delay.
        share = self.slowness[pairs[0]] / _median(self.slowness[pairs[1:]])
        return bool(share > _LARGEST_DELAY_SHARE_AT_ZONE)

    def _short_of_tendon(self, pairs: Ints) -> Ints:
        """Cut to the longest run, and without the last pairs while the wave speeds up in them."""
        pairs, usual = pairs[: self._most_pairs], self._usual_delay(pairs)
        while len(pairs) > _FEWEST_PAIRS_AT_TENDON and self._is_hasty(pairs[-1], usual):
            pairs = pairs[:-1]
        return pairs

    @property
    def _most_pairs(self) -> int:
        most = int(_LONGEST_RUN_MM / self.ied_mm) - self.order
        return min(max(most, _FEWEST_PAIRS_AT_ZONE), _MOST_PAIRS)

    def _usual_delay(self, pairs: Ints) -> float:
        return _median(self.slowness[pairs[: self._most_pairs]])

    def _is_hasty(self, pair: int, usual: float) -> bool:
        return bool(self.slowness[pair] / usual < _LEAST_DELAY_SHARE_AT_ENDS)

    def _clearance_mm(self, pair: int, zone_mm: Extent) -> float:
        return clearance_mm((pair + 1, pair + 2 + self.order), zone_mm, self.ied_mm)

    def _electrodes(self, pairs: Ints) -> Rows:
        return int(pairs.min()) + 1, int(pairs.max()) + 2 + self.order

    def _run(self, pairs: Ints) -> Run:
        # The error of a delay falls with about the power 1.5 of the number of channels.
        scatter = self.slowness[pairs].std() / self.slowness[pairs].mean()
        steadiness = len(pairs) ** 1.5 * self.correlation[pairs].mean() ** 2
        steadiness *= self.soundness[pairs].min() ** 4 / (1 + (scatter / _DELAY_SCATTER) ** 2)
        energy = float(self.energy[pairs].mean())
        direction = 1 if self.slowness[pairs[0]] > 0 else -1
        return Run(self._electrodes(pairs), len(pairs), direction, float(steadiness), energy)


def _median(values: Floats) -> float:
    """Of so few values, this is twenty times as fast as numpy's."""
    return float(median(values.tolist()))


def _groups(kinds: Ints | Bools) -> Iterator[Ints]:
    """The places of each group of equal neighbours that are not zero."""
    for kind, places in groupby(range(len(kinds)), key=kinds.__getitem__):
        if kind:
            yield np.array(list(places))

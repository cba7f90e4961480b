"""Each firing is decided by whether the unit's potential is in the residual.

A unit's source is the product of its whitened potential with the whitened residual, in which its
own potentials are put back. It is scaled so that a whole potential gives 1. The time since the
last firing plays no part.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats, Ints
from emgbench.motor_units.editing.scores import local_sd
from emgbench.motor_units.finders.pulses import EDGE, decide_pulses, peak_tops
from emgbench.motor_units.finders.whitening import (
    TAPS,
    Whitened,
    at_taps,
    noise_floor,
    responses,
    tap_weights,
)
from emgbench.motor_units.potentials.templates import LARGEST_SPEED_CHANGE, TAPER, Template, trend
from emgbench.parallel import even_parts, in_parallel
from emgbench.progress import Progress
from emgbench.statistics import robust_sd

_REACH = 64  # working samples, over which one firing shows in a source
_LAGS = np.arange(-_REACH, _REACH + 1)
_BETWEEN_PULSES = np.r_[-120:-23:8, 24:121:8]  # 12 to 60 ms away: past one pulse, short of the next
_MOST_MOVE_SAMPLES = 2  # a firing that moves by up to 1 ms from one pass to the next is the same
_UNITS_AT_ONCE = 8  # in one thread's task; they share one reading of the whitening filter

# The rest are by choice.
# Firings that make a mean potential, and that replace one brought from another block.
_FEWEST_TO_AVERAGE, _FEWEST_TO_REPLACE = 5, 20
_SPEED_SD = 0.025  # of a unit's conduction velocity from firing to firing
_SIZE_PRIOR_FIRINGS = 15  # it takes so many to move a unit's expected size halfway
_LEAST_SIZE, _MOST_SIZE = 0.7, 1.3  # of the usual pulse; a higher one is two potentials at once
_LEAST_RIVAL_COSINE = 0.35  # below it, one unit's potential cannot pass for another's
_LEAST_RIVAL_HEIGHT = 0.75  # the highest threshold for a firing, which a rival must pass too
_LEAST_SHARE_LEFT = 0.6  # bounds the correction for what other means absorb, in a short block


@dataclass(frozen=True, eq=False)
class Detection:
    """A unit's firings, with the source in which they were found."""

    template: Template
    source: Floats
    contrast: float
    """The pulses' height in SDs of the source between them."""
    doubtful_peaks: int
    """How many peaks lie close to the threshold, on either side."""
    likeness: float
    """The largest cosine between the whitened potential and another unit's."""
    energy: Floats
    """The whitened potential's energy at each of `TAPS`."""
    speeds: Floats
    """Each firing's speed as measured on it alone, with the variance `speed_variance`."""
    speed_variance: float


@dataclass(frozen=True, eq=False)
class _Filters:
    """A unit's two filters: one matches its whitened potential, the other a change of its speed."""

    pair: Floats
    tap_weights: Floats
    energy: Floats
    spectrum: Complexes
    own: Floats
    """Terms of the template × the two filters × lags: the outputs around a lone firing."""

    @classmethod
    def of(cls, whitened: Whitened, templates: Sequence[Template]) -> list["_Filters"]:
        spectra = whitened.spectra_of(np.concatenate([each.shapes for each in templates]))
        parts = np.split(spectra, len(templates), axis=1)
        return [cls._of_one(whitened, *each) for each in zip(templates, parts, strict=True)]

    @classmethod
    def _of_one(cls, whitened: Whitened, template: Template, spectra: Complexes) -> "_Filters":
        potential, stretch = at_taps(spectra[:, [0, 2]])
        averaged = template.firings[template.averaged]
        noise = whitened.noise_in_mean(averaged) if averaged.size else noise_floor(potential)
        weights, energy = tap_weights(potential, noise)
        matched = weights[:, None] * potential
        along = np.vdot(matched, stretch) / max(np.vdot(matched, potential), 1e-30)
        pair = np.array([matched, weights[:, None] * stretch - along * matched])
        return cls(pair, weights, energy, spectra[:, 0].copy(), responses(spectra, pair, _LAGS))


class Detector:
    """One pass over the units, the largest first. Each sees what those before it changed."""

    def __init__(self, whitened: Whitened, templates: Mapping[int, Template], tick: Progress):
        self._whitened, self._tick = whitened, tick
        self._keys, self._templates = list(templates), list(templates.values())
        groups = [self._templates[part] for part in even_parts(len(templates), _UNITS_AT_ONCE)]
        self._filters = list(chain(*in_parallel(lambda own: _Filters.of(whitened, own), groups)))
        matched, stretch = np.stack([each.pair for each in self._filters], axis=1)
        tick(0)
        self._residual, self._stretch = whitened.sources(matched), whitened.sources(stretch)
        spectra = np.stack([each.spectrum for each in self._filters], axis=1)
        self._cross = responses(spectra, matched, _LAGS)
        self._energies = np.maximum(
            [each.tap_weights @ each.energy for each in self._filters], 1e-9
        )
        self._likeness = self._cross.max(axis=-1) / np.sqrt(np.outer(*[self._energies] * 2))
        np.fill_diagonal(self._likeness, 0)
        # The other units' means have taken up a share of whatever else lies in their windows.
        taken = (len(templates) - 1) * np.sum(TAPER**2) / max(whitened.sound_samples, 1)
        self._share_left = np.float32(max(1 - taken, _LEAST_SHARE_LEFT))

    def detect(self, fixed: Collection[int] = ()) -> Iterator[tuple[int, Detection]]:
        """The firings of the units in `fixed` are measured, but neither added nor dropped."""
        for place in np.argsort(-self._energies).tolist():
            self._tick(0)
            yield self._keys[place], self._detect(place, self._keys[place] in fixed)

    def _detect(self, place: int, is_fixed: bool) -> Detection:
        old, own, size = self._templates[place], self._filters[place].own, self._residual.shape[1]
        usual_speed = trend(old.firings, old.speeds, size)
        usual_size = 1 + trend(old.firings, old.sizes - 1, size)
        source, height = self._source(place, usual_speed), self._energies[place]
        if old.averaged.any():
            height = np.median(peak_tops(source, old.firings[old.averaged])[1]).clip(1e-9)
        scale = np.float32(height) * usual_size
        source /= scale
        noise = _noise(source, old.firings)
        energy, stretch_energy = np.maximum(own[[0, 2], [0, 1], _REACH], 1e-9)
        # A burst of activity or an artefact raises the background for a moment.
        nearby = np.maximum(local_sd(self._residual[place] / (scale * self._share_left)), noise)
        firings, doubtful_peaks = decide_pulses(
            source, own[0, 0] / energy, nearby, old.firings.size
        )
        if is_fixed:
            firings = _nearest_tops(source, old.firings)
        else:
            firings = self._contested(place, firings, source)
        speeds, is_known = self._speeds(place, firings, usual_speed, stretch_energy)
        variance = float((noise * height) ** 2 / energy / stretch_energy)
        # A firing's speed is drawn towards the trend, the further the noisier it is.
        usual = usual_speed[firings].astype(np.float64)
        likely_speeds = usual + (speeds - usual) * _SPEED_SD**2 / (_SPEED_SD**2 + variance)
        # Size only drifts: a firing with a size of its own would swallow a like unit's potential.
        delays, heights = peak_tops(source, firings)
        sizes = usual_size[firings] * heights.clip(_LEAST_SIZE, _MOST_SIZE)
        fewest = _FEWEST_TO_AVERAGE if old.averaged.any() else _FEWEST_TO_REPLACE
        template = Template(
            old.potential,
            firings,
            1 + trend(firings, sizes - 1, size, _SIZE_PRIOR_FIRINGS)[firings].clip(-0.5, 0.5),
            delays,
            likely_speeds.clip(-LARGEST_SPEED_CHANGE, LARGEST_SPEED_CHANGE),
            is_known & (np.count_nonzero(is_known) >= fewest),
        )
        likeness, profile = float(self._likeness[place].max()), self._filters[place].energy
        return Detection(
            template, source, 1 / noise, doubtful_peaks, likeness, profile, speeds, variance
        )

    def _contested(self, place: int, firings: Ints, source: Floats) -> Ints:
        """The firings that no other unit explains better. The other units' sources follow."""
        self._tell_others(place, self._templates[place].firings, firings)
        lost = self._lost_to_rivals(place, firings, source[firings])
        self._tell_others(place, firings[lost], firings[:0])
        return firings[~lost]

    def _speeds(
        self, place: int, firings: Ints, usual_speed: Floats, stretch_energy: float
    ) -> tuple[Floats, Bools]:
        """Each firing's speed, and whether the firing was known before.

        A known one takes one Gauss-Newton step, and a new one starts from the trend.
        """
        old = self._templates[place]
        before, is_known = _matches(old.firings, firings)
        speeds = usual_speed[firings].astype(np.float64)
        steps = self._stretch[place, firings[is_known]] / stretch_energy
        speeds[is_known] = old.speeds[before[is_known]] + steps
        return speeds, is_known

    def _source(self, place: int, usual_speed: Floats) -> Floats:
        """The residual with the unit's own potentials, through a filter that follows its speed."""
        old, filters = self._templates[place], self._filters[place]
        source = usual_speed * self._stretch[place]
        source += self._residual[place]
        source /= self._share_left
        pulses = old.weights @ filters.own[:, 0]
        pulses += usual_speed[old.firings, None] * (old.weights @ filters.own[:, 1])
        # With thousands of weights, a filter would find whatever firings it was made from. So
        # each pulse loses what it owes to its own noise in the mean.
        if (count := np.count_nonzero(old.averaged)) > 1:
            powers = self._whitened.power[old.firings[old.averaged, None] + TAPS]
            owed = powers @ filters.tap_weights / (count - 1)
            pulses[old.averaged] -= np.outer(owed, self._whitened.echo(_LAGS))
        np.add.at(source, (old.firings[:, None] + _LAGS).ravel(), pulses.ravel())
        return source

    def _tell_others(self, place: int, old: Ints, new: Ints) -> None:
        """Show the other units' sources which firings came and went."""
        for sign, these, those in ((1, old, new), (-1, new, old)):
            change = sign * self._cross[place]
            for firing in these[~_matches(those, these)[1]].tolist():
                self._residual[:, firing - _REACH : firing + _REACH + 1] += change

    def _lost_to_rivals(self, place: int, firings: Ints, heights: Floats) -> Bools:
        """The firings at which another unit's potential would remove more of the residual."""
        gains = self._energies[place] * (2 * heights - 1)
        lost = np.zeros(firings.size, bool)
        for rival in np.flatnonzero(self._likeness[place] > _LEAST_RIVAL_COSINE):
            cross, energy = self._cross[place, rival], self._energies[rival]
            near = np.clip(cross.argmax() + np.arange(-2, 3), 0, 2 * _REACH)
            products = self._residual[rival, firings[:, None] + _LAGS[near]] + cross[near]
            best = products.max(axis=1)
            lost |= (2 * best - energy > gains) & (best > _LEAST_RIVAL_HEIGHT * energy)
        return lost & (heights < _MOST_SIZE)


def _nearest_tops(source: Floats, firings: Ints) -> Ints:
    """The firings, each moved by up to a sample to where the source is highest."""
    near = firings[:, None] + np.arange(-1, 2)
    tops = near[np.arange(len(near)), source[near].argmax(axis=1)]
    return np.unique(tops.clip(EDGE, source.size - EDGE - 1))


def _noise(source: Floats, firings: Ints) -> float:
    """The source's SD where the unit is active, by the median."""
    near = firings[:, None] + _BETWEEN_PULSES
    values = source.take(near, mode="clip") if firings.size else source[::8]
    values = values[np.abs(values) > 1e-5]  # damaged stretches are silent
    return float(robust_sd(values)) if values.size else 1.0


def _matches(known: Ints, firings: Ints) -> tuple[Ints, Bools]:
    """For each firing, the place of the same one among `known`, and whether there is one."""
    if not known.size:
        return np.zeros(firings.size, np.int64), np.zeros(firings.size, bool)
    places = np.minimum(np.searchsorted(known, firings - _MOST_MOVE_SAMPLES), known.size - 1)
    return places, np.abs(known[places] - firings) <= _MOST_MOVE_SAMPLES

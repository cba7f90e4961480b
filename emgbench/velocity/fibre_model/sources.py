"""The few sources that stand for a span's units, chosen from a lattice of places and end plates.

The sources share a velocity, an angle and the lengths of their fibres.
"""

from itertools import product

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.velocity.fibre_model import geometry as geo
from emgbench.velocity.fibre_model.interference import Interference
from emgbench.velocity.fibre_model.mixture import CrossSpectra, Mixture
from emgbench.velocity.fibre_model.response import at_velocities, halves, other_end_plates, response
from emgbench.velocity.fibre_model.search import LENGTHS_MM, VELOCITY_STEPS
from emgbench.velocity.fibre_model.signals import adjoint, energy
from emgbench.velocity.fibre_model.solver import Solution
from emgbench.velocity.fibre_model.zone_course import ZONE_MM, mean_and_sd

# The lattice: end plates about the zone, less likely far from it; under a grid, log depths
# with their steps across the fibres; and the same for fibres that slant under an array.
_SHIFTS_MM = [0, -2, 2, -4, 4, -8, 8, -12, 12, -16, 16, -21, 21]
_ODDS_BEYOND_ZONE = 0.3
_DEPTHS_AND_STEPS_MM = ((-0.5, 3.5), (0.0, 4.5), (0.55, 8.0))
_ACROSS_ARRAY_MM, _DEPTHS_UNDER_ARRAY = np.arange(-9.0, 10, 3), np.arange(-0.8, 1, 0.4)
# For speed.
_MOST_ACROSS = 18
_MOST_SOURCES = 20
_MOST_SEARCHED = 6
# Log CV about the mean: a muscle's units differ by up to a fifth.
_UNITS_VELOCITIES = np.linspace(-0.18, 0.18, 7)


class Sources:
    """Fits a `band` of a span with the sources at `offsets`; see `response`.

    `observations` is how many independent values the cross-spectra are worth against the prior.
    It is tuned on tests/benchmarks/fibre_cases.py.
    """

    def __init__(self, span: Interference, band: slice = slice(None)) -> None:
        self.span, self.hz, self.channels = span, span.hz[band], span.channels
        self.places_mm, of_rows = span.channels.places_mm, span.channels.of_rows
        self._whitening = None if span.whitening is None else span.whitening[band]
        noise: Complexes = (of_rows @ of_rows.T).astype(np.complex64)[None]
        if self._whitening is not None:
            noise = self._whitening @ noise @ adjoint(self._whitening)
        self.spectra = CrossSpectra(span.cross[band], noise)
        self.band = band
        self.offsets: Floats = np.zeros((3, 1))
        self.observations = 60.0 + 3 * len(self.channels)

    def __call__(self, values: Floats, free: list[int]) -> Mixture:
        stack = response(values, self.places_mm, self.hz, free, self.offsets)
        return self.spectra.fit(self._of_channels(stack))

    def of_span(self, span: Interference, band: slice = slice(None)) -> "Sources":
        """The same sources, for other signals."""
        other = Sources(span, band)
        other.offsets = self.offsets
        return other

    def electrodes(self) -> tuple[Complexes, Complexes]:
        """Each row's pattern over the channels, and its cross-spectra with them."""
        patterns: Complexes = self.channels.of_rows.astype(np.complex64)[None]
        if self._whitening is not None:
            patterns = self._whitening @ patterns
        return patterns, self.span.with_rows(self.band)

    def lattice(self, values: Floats, is_rough: bool) -> Floats:
        """Where sources may lie, finer near the skin. A rough lattice has them all in the zone."""
        shifts_mm = [0] if is_rough else _SHIFTS_MM
        if not self.channels.is_grid and values[geo.ANGLE]:
            # Slanting fibres each cross under the array at a place of their own.
            return np.array(list(product(_ACROSS_ARRAY_MM, shifts_mm[:7], _DEPTHS_UNDER_ARRAY))).T
        if not self.channels.is_grid:
            shifts_mm = [*shifts_mm, -1, 1, -3, 3]
            return np.array([(0, z, y) for y in np.arange(-1, 1.2, 0.25) for z in shifts_mm]).T
        _, across_mm = geo.fibre_frame(values, self.places_mm)
        places = []
        for depth, step_mm in _DEPTHS_AND_STEPS_MM:
            count = min(int(np.ptp(across_mm) / step_mm) + 3, _MOST_ACROSS)
            first_mm, last_mm = across_mm.min() - step_mm / 2, across_mm.max() + step_mm / 2
            places += [
                (x, z, depth) for x in np.linspace(first_mm, last_mm, count) for z in shifts_mm
            ]
        return np.array(places).T

    def choose(self, values: Floats, is_rough: bool = False) -> None:
        lattice = self.lattice(values, is_rough)
        shapes = self._of_channels(response(values, self.places_mm, self.hz, (), lattice)[:, 0])
        odds = np.where(np.abs(lattice[1]) <= ZONE_MM, 1, _ODDS_BEYOND_ZONE)
        most = min(_MOST_SOURCES, len(self.channels))
        self.offsets = lattice[:, self.spectra.select(shapes, odds, most)]

    def best_shift_mm(self, fitted: Solution[Mixture]) -> float:
        """How far along the fibres the zone fits best. A column alone may have misplaced it."""
        values, ends = fitted.values.copy(), [geo.LOG_LOW, geo.LOG_HIGH]
        main, amounts = _main_sources(fitted.state)
        along_mm, _ = geo.fibre_frame(values, self.places_mm)
        to_edges_mm = np.maximum([-along_mm.min(), along_mm.max()], 1)
        values[ends] = np.maximum(values[ends], np.log(to_edges_mm))
        shifts_mm, options = other_end_plates(
            values, self.places_mm, self.hz, self.offsets[:, main]
        )
        misfits = self.spectra.rough_misfits(self._of_channels(options).swapaxes(2, 3), amounts)
        unlikely = fitted.prior.costs(geo.IZ, values[geo.IZ] + shifts_mm)
        return float(shifts_mm[np.argmin(self.observations * np.log(misfits) + unlikely)])

    def with_best_ends(self, fitted: Solution[Mixture]) -> Floats:
        """The ends' standing waves turn in phase with the length, so the fit has many minima."""
        values, ends, logs = fitted.values.copy(), [geo.LOG_LOW, geo.LOG_HIGH], np.log(LENGTHS_MM)
        main, amounts = _main_sources(fitted.state)
        both = [
            self._of_channels(half).swapaxes(2, 3)
            for half in halves(values, self.places_mm, self.hz, LENGTHS_MM, self.offsets[:, main])
        ]
        best = [int(np.argmin(np.abs(logs - values[end]))) for end in ends]
        for side in (1, 0, 1):
            options = both[side] + both[1 - side][:, :, best[1 - side], None]
            costs = 2 * self.observations * np.log(self.spectra.rough_misfits(options, amounts))
            best[side] = int(np.argmin(costs + fitted.prior.costs(ends[side], logs)))
        values[ends] = logs[best]
        return values

    def with_best_velocity(self, values: Floats) -> Floats:
        main, amounts = _main_sources(self(values, []))
        options = at_velocities(
            values, self.places_mm, self.hz, VELOCITY_STEPS, self.offsets[:, main]
        )
        misfits = self.spectra.rough_misfits(self._of_channels(options).swapaxes(2, 3), amounts)
        return geo.faster(values, VELOCITY_STEPS[np.argmin(misfits)])

    def velocities(self, values: Floats) -> tuple[float, float, float]:
        """The mean and SD of the units' log CV about the fitted one, and the misfit so explained.

        The sources are chosen once more, each from several velocities, and weighed by their power
        in the single differentials.
        """
        offsets = np.c_[self.offsets, self.lattice(values, True)[:, ::2]]
        stack = at_velocities(values, self.places_mm, self.hz, _UNITS_VELOCITIES, offsets)
        stack = stack.reshape(len(stack), -1, self.hz.size)
        shapes = self._of_channels(stack)
        chosen = self.spectra.select(shapes, np.ones(stack.shape[1]), _MOST_SOURCES + 8)
        mixture = self.spectra.fit(shapes[:, :, None, chosen])
        single = np.diff(stack[:, chosen], axis=0)[np.diff(self.places_mm[1]) == 0]
        shares = np.sum(self.powers(mixture) * energy(single, 0).T, axis=0) + 1e-30
        mean, spread = mean_and_sd(_UNITS_VELOCITIES[chosen % _UNITS_VELOCITIES.size], shares)
        return mean, spread, max(0.0, 1 - mixture.misfit / self(values, []).misfit)

    def powers(self, mixture: Mixture) -> Floats:
        """Frequencies × sources: the square of the factor of each source's response."""
        return mixture.amounts[:, :-1] / (mixture.sizes * self.span.weights[:, None]) ** 2

    def _of_channels(self, stack: Complexes) -> Complexes:
        """From electrodes × … × frequencies to frequencies × channels × …."""
        shapes = np.moveaxis(self.channels.from_electrodes(stack), -1, 0)
        if self._whitening is None:
            return shapes
        return (self._whitening @ shapes.reshape(*shapes.shape[:2], -1)).reshape(shapes.shape)


def _main_sources(mixture: Mixture) -> tuple[Ints, Floats]:
    """The strongest few, and their amounts with the noise's."""
    main = np.argsort(-mixture.amounts[:, :-1].sum(axis=0))[:_MOST_SEARCHED]
    return main, mixture.amounts[:, [*main, -1]]

"""The ratio of CV, the grid's shift and the electrodes' contact at which two stretches match."""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.progress import Progress
from emgbench.velocity.change.patterns import Yardstick, inner, scaled
from emgbench.velocity.change.placement import LAG_UNIT_HZ, CommonPlaces, Placement
from emgbench.velocity.change.spectra import (
    Spectra,
    adjoint,
    band_centres_hz,
    band_slopes,
    band_weights,
)

# Tuned on finite-element limbs, in place and moved: errors are flat from 0.1 to 1.
_WHITENING_FLOOR = 0.3
# No band may outweigh the others by matching better than this.
_LEAST_MISMATCH = 0.01
# The priors' SDs: half a spacing, and the gains and lags of poor electrodes.
_SHIFT_SD, _CONTACT_SD = 0.5, 0.1
# The independent errors in a misfit, for each channel, as finite-element limbs showed them. It
# weighs the priors against the data.
_ERRORS_PER_CHANNEL = 5.0
# The largest steps over which the patterns are nearly linear, and those that no longer matter.
_LARGEST_STEP, _LARGEST_SHIFT_STEP = 0.04, 0.3
_SETTLED_STEP, _SETTLED_SHIFT_STEP = 5e-4, 0.03
# Most fits settle in three to six steps.
_MOST_STEPS = 8

MOST_PART = 0.75
"""The spacings that a fit may shift by before it must pair other electrodes."""


@dataclass(frozen=True, eq=False)
class _Side:
    """One stretch at the common places. `pattern` has norm 1 in each band.

    `slopes` are its derivatives as the log ratio and the parts of the shift grow.
    """

    weights: Floats
    mixing: Complexes
    size: Floats
    pattern: Complexes
    slopes: list[Complexes]
    with_places: Complexes


class Fit:
    """Gauss-Newton steps from a start. `second` is already turned back, if it was turned.

    With `same_electrodes`, nothing can differ but CV and the muscle's place along the rows.
    """

    def __init__(
        self,
        first: Spectra,
        second: Spectra,
        log_ratio: float,
        placement: Placement,
        same_electrodes: bool,
    ) -> None:
        self.stretches, self.log_ratio, self.placement = (first, second), log_ratio, placement
        self.grid, self.hz = first.grid, band_centres_hz(first, second)
        usable = (first.usable, second.usable)
        self.places = CommonPlaces(self.grid, usable, placement.whole, self.hz)
        self.same_electrodes = same_electrodes
        self._shifts = 1 if same_electrodes or self.grid.columns == 1 else 2
        # A stretch's own noise biases the slope of its pattern, in inverse proportion to its
        # length. Weighed by their lengths, the two biases cancel.
        self._shares = np.array([first.duration_s, second.duration_s])
        self._shares /= self._shares.sum()

    def settle(self, progress: Progress) -> "Fit":
        for done in range(_MOST_STEPS):
            progress(done / _MOST_STEPS)
            self._linearise()
            if self._step():
                break
        return self

    def cross_spectra(self, side: int, log_ratio: float) -> Complexes:
        """One stretch's bands at its own electrodes, moved half way to the other's."""
        stretch = self.stretches[side]
        return stretch.cross_spectra(band_weights(stretch.hz, self.hz, (side - 0.5) * log_ratio))

    def match_at(self, log_ratio: float) -> float:
        """The weighted mean over the bands of the patterns' correlation."""
        one, other = (
            self.yardstick.without_noise(
                side.mixing @ self.cross_spectra(n, log_ratio) @ adjoint(side.mixing)
            )
            for n, side in enumerate(self.sides)
        )
        sizes = np.sqrt(inner(one, one) * inner(other, other)) + 1e-30
        return float(np.average(inner(one, other) / sizes, weights=self.weights))

    @property
    def match(self) -> float:
        return float(np.average(self.matches, weights=self.weights))

    def noise_sd(self) -> float:
        """The log ratio's SD from the finite lengths, by each piece's pull at each frequency."""
        variance, sensitivity = 0.0, self._sensitivity()
        for stretch, side in zip(self.stretches, self.sides, strict=True):
            tests = adjoint(side.mixing) @ scaled(sensitivity, 1 / side.size) @ side.mixing
            flat = side.weights.T.astype(np.float32) @ tests.view(np.float32).reshape(
                len(tests), -1
            )
            by_frequency = flat.view(np.complex64).reshape(-1, *tests.shape[1:])
            pulls = np.sum(stretch.values.conj() * (by_frequency @ stretch.values), axis=1).real
            variance += stretch.oversampling * float(np.sum(pulls.astype(float) ** 2))
        return float(np.sqrt(variance))

    @property
    def contact_sizes(self) -> Floats:
        """The RMS of the gains, and of the lags, that were evened out."""
        if self.placement.contacts is None:
            return np.zeros(2)
        return np.sqrt(np.mean(self.placement.contacts[:, self.places.shared] ** 2, axis=1))

    def contact_sd(self) -> float:
        """The log ratio's SD from gains and lags of the sizes found, as they can mimic CV."""
        if self.same_electrodes:
            return 0.0
        (pulls,) = self._contact_equations(scaled(self._sensitivity(), 1 / self.weights))[1]
        return float(np.linalg.norm(pulls.reshape(2, -1) * self.contact_sizes[:, None]))

    def worst_error(self) -> float:
        """The log ratio's error if the whole misfit looked like a change of CV."""
        return float(np.sqrt(self._misfit * np.linalg.inv(self._curvature)[0, 0]))

    def _sensitivity(self) -> Complexes:
        """The matrices whose inner product with a disturbance is the error that it causes."""
        row = np.linalg.inv(self._curvature)[0].astype(np.float32)
        return scaled(np.tensordot(row, self._slopes, 1), self.weights)

    def _linearise(self) -> None:
        evened = [self.places.evened(side, self.placement) for side in (0, 1)]
        crosses = [self.cross_spectra(side, self.log_ratio) for side in (0, 1)]
        with_places = [cross @ adjoint(to) for cross, to in zip(crosses, evened, strict=True)]
        derivation = self.places.derivation
        both = evened[0] @ with_places[0] + evened[1] @ with_places[1]
        self.yardstick = Yardstick(
            derivation @ both @ derivation.T, derivation, self.grid, _WHITENING_FLOOR, evened
        )
        self.sides = [self._side(n, evened[n], with_places[n]) for n in (0, 1)]
        first, second = self.sides
        self.matches = inner(first.pattern, second.pattern)
        alike = np.maximum(self.matches, 1e-3) ** 2
        self.weights = alike / (1 - alike + _LEAST_MISMATCH)

    def _side(self, side: int, evened: Complexes, with_places: Complexes) -> _Side:
        stretch, half, yardstick = self.stretches[side], side - 0.5, self.yardstick
        mixing = yardstick.from_electrodes @ evened
        with_channels = with_places @ adjoint(yardstick.from_electrodes)
        pattern = yardstick.without_noise(mixing @ with_channels)
        size = np.sqrt(inner(pattern, pattern)) + 1e-30
        pattern = scaled(pattern, 1 / size)
        by_ratio = stretch.cross_spectra(
            half * band_slopes(stretch.hz, self.hz, half * self.log_ratio)
        )
        slopes: list[Complexes] = [mixing @ by_ratio @ adjoint(mixing)]
        for step in 0.01 * np.eye(2)[: self._shifts]:
            moved = replace(self.placement, part=tuple(self.placement.part + step))
            by_shift = 100 * (self.places.evened(side, moved) - evened)
            one_sided = yardstick.from_electrodes @ (by_shift @ with_channels)
            slopes.append(one_sided + adjoint(one_sided))
        slopes = [scaled(yardstick.without_noise(slope), 1 / size) for slope in slopes]
        slopes = [slope - scaled(pattern, inner(slope, pattern)) for slope in slopes]
        weights = band_weights(stretch.hz, self.hz, half * self.log_ratio)
        with_places = scaled(mixing @ with_places, 1 / size)
        return _Side(weights, mixing, size, pattern, slopes, with_places)

    def _step(self) -> bool:
        """Move towards the best match, and say whether that was all but reached."""
        (first, second), weights = self.sides, self.weights
        residual = second.pattern - first.pattern
        self._misfit = float(weights @ (inner(residual, residual) + _LEAST_MISMATCH))
        self._slopes = [
            float(2 * self._shares[1]) * b - float(2 * self._shares[0]) * a
            for a, b in zip(first.slopes, second.slopes, strict=True)
        ]
        gradient = np.array([weights @ inner(slope, residual) for slope in self._slopes])
        # Products of the two stretches' slopes hold no square of either one's noise.
        crossed = np.array([[-weights @ inner(a, b) for a in first.slopes] for b in second.slopes])
        squared = np.array([[weights @ inner(a, b) for a in self._slopes] for b in self._slopes])
        curvature = _at_least(2 * (crossed + crossed.T), 0.1 * squared)
        error = self._misfit / (_ERRORS_PER_CHANNEL * len(self.places.derivation))
        prior = np.r_[1e-9, np.full(self._shifts, error / _SHIFT_SD**2)]
        self._curvature = curvature = curvature + np.diag(prior)
        gradient += prior * np.r_[0, self.placement.part[: self._shifts]]
        step = self._limited(-np.linalg.solve(curvature, gradient))
        contacts = None if self.same_electrodes else self._better_contacts(residual, error)
        part = np.add(self.placement.part, np.r_[step[1:], 0][:2]).clip(-MOST_PART, MOST_PART)
        moved = np.abs(part - self.placement.part).max()
        is_stopped = np.abs(part).max() == MOST_PART
        is_first = contacts is not None and self.placement.contacts is None
        self.placement = replace(self.placement, part=tuple(part.tolist()), contacts=contacts)
        self.log_ratio += float(step[0])
        is_settled = abs(step[0]) < _SETTLED_STEP and moved < _SETTLED_SHIFT_STEP
        return bool(is_stopped or (is_settled and not is_first))

    @staticmethod
    def _limited(step: Floats) -> Floats:
        largest = np.r_[_LARGEST_STEP, np.full(step.size - 1, _LARGEST_SHIFT_STEP)]
        return step.clip(-largest, largest)

    def _better_contacts(self, residual: Complexes, error: float) -> Floats:
        """The gains and lags that mend most of the residual, of those that pull on nothing else.

        Lags that grow evenly along the rows would otherwise stand in for a change of CV.
        """
        among, (gradient, *pulls) = self._contact_equations(residual, *self._slopes)
        if self.placement.contacts is not None:
            gradient = gradient - among @ self.placement.contacts.ravel()
        among += error / _CONTACT_SD**2 * np.eye(len(among))
        free, *by_pull = np.linalg.solve(among, np.transpose([-gradient, *pulls])).T
        undoing = np.linalg.lstsq(np.inner(pulls, by_pull), np.inner(pulls, free), rcond=None)[0]
        return (free - undoing @ by_pull).reshape(2, -1)

    def _contact_equations(self, *matrices: Complexes) -> tuple[Floats, list[Floats]]:
        """The inner products of the slopes by every gain and lag: among them, and with `matrices`.

        The slope by one gain is l uᴴ + u lᴴ, and by one lag i(l uᴴ − u lᴴ) times the frequency,
        where l is the place's whitened pattern and u its cross-spectrum with the channels.
        """
        own, (first, second) = self.yardstick.from_electrodes, self.sides
        cross = (first.with_places + second.with_places) / 2
        turn, weights = (self.hz / LAG_UNIT_HZ)[:, None], self.weights

        def by_band(matrix: Complexes) -> Floats:
            products = 2 * np.sum(own.conj() * (matrix @ cross), axis=1)
            return np.hstack([products.real, turn * products.imag])

        def summed(power: int, values: Floats) -> Floats:
            return np.tensordot(2 * weights * turn[:, 0] ** power, values, 1)

        mixed = adjoint(own) @ cross
        alike = (adjoint(own) @ own) * (adjoint(cross) @ cross).conj()
        swapped = mixed * mixed.swapaxes(1, 2)
        between = summed(1, (swapped - alike).imag)
        among = np.block(
            [
                [summed(0, (alike + swapped).real), between],
                [between.T, summed(2, (alike - swapped).real)],
            ]
        )
        # A change of a band's size is no misfit.
        sizes = by_band((first.pattern + second.pattern) / 2)
        among -= sizes.T @ (weights[:, None] * sizes)
        return among, [weights @ by_band(matrix) for matrix in matrices]


def _at_least(curvature: Floats, least: Floats) -> Floats:
    """The symmetric matrix, raised in the directions in which it is less than `least`."""
    root = np.linalg.cholesky(least + 1e-12 * (1 + np.trace(least)) * np.eye(len(least)))
    relative = np.linalg.solve(root, np.linalg.solve(root, curvature).T)
    values, vectors = np.linalg.eigh(relative)
    return root @ (vectors * np.maximum(values, 1)) @ vectors.T @ root.T

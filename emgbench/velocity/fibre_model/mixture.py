"""Cross-spectra as a mixture of sources that fire independently.

At each frequency the matrix of the channels is Σ p·g·gᴴ plus white noise, with powers p ≥ 0 from
non-negative least squares. Everything is worked from products of the shapes g, as the model's
matrices themselves would be ten times the work.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats, Ints
from emgbench.velocity.fibre_model.signals import adjoint, energy, squared

# Above single precision, so that alike sources do not make the equations singular.
_RIDGE = 1e-5
# A further source must explain this share of the misfit.
_LEAST_GAIN = 0.01
# Multiplicative updates: enough to rank options, not to converge.
_QUICK_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mixture:
    """The best mixture of some shapes, with frequencies first. The last amount is the noise's.

    `shapes` have unit length, which was `sizes`. `changes` is frequencies × parameters × sources ×
    channels: each shape's derivative times its power. `absorbed` is how the amounts follow each
    parameter, and `pulls` is `pull` by parameter and source. `gram` has the products of the
    matrices whose amounts are in use.
    """

    misfit: float
    pull: Floats
    curvature: Floats
    shapes: Complexes
    sizes: Floats
    amounts: Floats
    changes: Complexes
    absorbed: Floats
    pulls: Floats
    gram: Floats


class CrossSpectra:
    """`data` and `noise`, the matrix of white noise, are frequencies × channels × channels."""

    def __init__(self, data: Complexes, noise: Complexes) -> None:
        self.data = data
        self.noise = noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)
        self.total = float(energy(data))
        self._data_as_noise = np.sum(data * self.noise.conj(), axis=(1, 2)).real

    def fit(self, stack: Complexes) -> Mixture:
        """`stack` is frequencies × channels × (shapes, then their derivatives) × sources."""
        shapes, sizes = _normalised(stack[:, :, 0])
        overlap = adjoint(shapes) @ shapes
        of_data, of_noise = self.data @ shapes, self.noise @ shapes
        gram = _gram(overlap, _along(shapes, of_noise))
        matched = np.c_[_along(shapes, of_data), self._data_as_noise]
        amounts = _non_negative(gram, matched)
        powers, noise = amounts[:, :-1].astype(np.float32), amounts[:, -1].astype(np.float32)
        left = of_data - of_noise * noise[:, None, None] - shapes @ (powers[..., None] * overlap)

        # With D the changes and G the shapes, a parameter changes the matrix by D·Gᴴ + G·Dᴴ.
        changes = stack[:, :, 1:].transpose(0, 2, 3, 1) * (powers / sizes)[:, None, :, None]
        changes = np.ascontiguousarray(changes)
        seen = changes @ shapes.conj()[:, None]
        curvature = _flat(changes).conj() @ _flat(overlap.conj()[:, None] @ changes).swapaxes(1, 2)
        curvature += _flat(seen) @ _flat(seen.swapaxes(2, 3)).swapaxes(1, 2)
        pulls = 2 * np.einsum("fpsc,fcs->ps", changes, left.conj()).real.astype(float)

        # The amounts are fitted too, and those in use take up part of each change.
        as_sources = np.sum(seen * overlap[:, None], axis=2)
        as_noise = _flat(changes) @ _flat(adjoint(of_noise)[:, None]).swapaxes(1, 2)
        in_use = amounts > 0
        alike = 2 * np.concatenate([as_sources, as_noise], axis=2).real * in_use[:, None]
        among = np.where(in_use[..., None] & in_use[:, None], gram, np.eye(gram.shape[1]))
        absorbed = np.linalg.solve(among, alike.swapaxes(1, 2))
        return Mixture(
            self.total * (1 + _RIDGE) - float(np.sum(amounts * matched)),
            pulls.sum(axis=1),
            (2 * curvature.real - alike @ absorbed).sum(axis=0),
            shapes,
            sizes,
            amounts,
            changes,
            absorbed,
            pulls,
            among,
        )

    def residual(self, mixture: Mixture) -> Complexes:
        amounts = mixture.amounts.astype(np.float32)[:, None]
        sources = (mixture.shapes * amounts[..., :-1]) @ adjoint(mixture.shapes)
        return self.data - sources - amounts[..., -1:] * self.noise

    def unexplained(self, mixture: Mixture, spectra: Complexes) -> Complexes:
        """What is left of frequencies × channels × segments when the sources are taken out."""
        shapes, powers = mixture.shapes, mixture.amounts[:, :-1] + 1e-9
        ridge = 0.02 * powers.sum(axis=1, keepdims=True) / powers
        gram = adjoint(shapes) @ shapes + ridge[..., None] * np.eye(ridge.shape[1])
        return spectra - shapes @ (
            np.linalg.inv(gram).astype(np.complex64) @ (adjoint(shapes) @ spectra)
        )

    def pull_of(self, mixture: Mixture, spectra: Complexes) -> Floats:
        """How the matrix of some segments (frequencies × channels × segments) pulls on the fit."""
        seen = adjoint(mixture.shapes) @ spectra
        as_noise = _along(spectra, self.noise @ spectra).sum(axis=1)
        matched = np.c_[energy(seen, 2), as_noise]
        direct = _flat(mixture.changes) @ _flat((seen @ adjoint(spectra))[:, None]).swapaxes(1, 2)
        return 2 * direct.real.sum(axis=(0, 2)) - np.einsum("fs,fsp->p", matched, mixture.absorbed)

    def select(self, candidates: Complexes, odds: Floats, most: int) -> Ints:
        """The few of frequencies × channels × candidates that explain most, chosen one by one.

        A candidate's gain counts for its `odds`.
        """
        shapes, _ = _normalised(candidates)
        matched = _along(shapes, self.data @ shapes).astype(float)
        as_noise = _along(shapes, self.noise @ shapes).astype(float)
        # How alike each candidate is to the noise and to each chosen one, and orthogonalised.
        alike, basis = as_noise[:, None], as_noise[:, None]
        amounts, chosen = self._data_as_noise[:, None], list[int]()
        misfit = self.total - np.sum(amounts**2)
        while len(chosen) < most:
            left = np.maximum(matched - (amounts[:, None] @ alike)[:, 0], 0)
            novelty = 1 + 1e-3 - np.sum(basis**2, axis=1)
            gains = odds * np.sum(left**2 / (novelty + 0.02), axis=0)
            best = int(np.argmax(gains))
            if chosen and (
                gains[best] < _LEAST_GAIN * min(misfit, 0.1 * self.total) or best in chosen
            ):
                break
            chosen.append(best)
            row = squared(adjoint(shapes[..., best, None]) @ shapes)
            new = row - basis[:, None, :, best] @ basis
            basis = np.concatenate([basis, new / np.sqrt(novelty[:, best, None, None])], axis=1)
            alike = np.concatenate([alike, row], axis=1)
            with_noise = np.c_[np.ones(len(shapes)), as_noise[:, chosen]]
            gram = np.concatenate([with_noise[..., None], alike[..., chosen]], axis=2)
            targets = np.c_[self._data_as_noise, matched[:, chosen]]
            amounts = _non_negative(gram + _RIDGE * np.eye(len(chosen) + 1), targets)
            misfit = self.total - np.sum(amounts * targets)
        return np.array(chosen)

    def rough_misfits(self, options: Complexes, amounts: Floats) -> Floats:
        """The misfit of each of frequencies × channels × options × sources, from these amounts."""
        frequencies, channels = options.shape[:2]
        shapes, _ = _normalised(options.reshape(frequencies, channels, -1))
        matched, as_noise = (
            _along(shapes, matrix @ shapes).reshape(frequencies, *options.shape[2:])
            for matrix in (self.data, self.noise)
        )
        shapes = shapes.reshape(options.shape).swapaxes(1, 2)
        gram = _gram(adjoint(shapes) @ shapes, as_noise)
        of_noise = np.broadcast_to(self._data_as_noise[:, None, None], (*matched.shape[:2], 1))
        targets = np.concatenate([matched, of_noise], axis=2)[..., None]
        now = (amounts + 0.05 * amounts.max(axis=1, keepdims=True) + 1e-12)[:, None, :, None]
        for _ in range(_QUICK_ROUNDS):
            now = now * np.maximum(targets, 1e-12) / (gram @ now)
        return self.total * (1 + _RIDGE) - np.sum(now * (2 * targets - gram @ now), axis=(0, 2, 3))


def _normalised(shapes: Complexes) -> tuple[Complexes, Floats]:
    sizes = np.sqrt(squared(shapes).sum(axis=1) + 1e-30)
    return np.ascontiguousarray(shapes * (1 / sizes)[:, None]), sizes


def _along(shapes: Complexes, others: Complexes) -> Floats:
    """Re gᴴ·x for each column of two frequencies × channels × columns."""
    return (shapes.real * others.real + shapes.imag * others.imag).sum(axis=1)


def _flat(values: Complexes) -> Complexes:
    return values.reshape(*values.shape[:2], values.shape[2] * values.shape[3])


def _gram(overlap: Complexes, as_noise: Floats) -> Floats:
    """The products of the sources' matrices and, last, the noise's."""
    size = overlap.shape[-1] + 1
    gram = np.ones((*overlap.shape[:-2], size, size))
    gram[..., :-1, :-1] = squared(overlap)
    gram[..., -1, :-1] = gram[..., :-1, -1] = as_noise
    return gram + _RIDGE * np.eye(size)


def _non_negative(gram: Floats, matched: Floats) -> Floats:
    """For each frequency, the amounts ≥ 0 that best solve the normal equations."""
    from scipy.optimize import nnls

    factors = np.linalg.cholesky(gram)
    targets = np.linalg.solve(factors, matched[..., None])[..., 0]
    steps = 30 * gram.shape[1]
    pairs = zip(factors, targets, strict=True)
    return np.array([nnls(factor.T, target, maxiter=steps)[0] for factor, target in pairs])

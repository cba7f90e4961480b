"""What the fit to a unit or to a span says of the electrodes' gains and lags.

The regressors are the electrodes' own signals less the residual. With the residual left in, the
regression would turn down whatever the model cannot explain.
"""

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.velocity.fibre_model.corrections import Evidence, effects
from emgbench.velocity.fibre_model.mixture import Mixture
from emgbench.velocity.fibre_model.projection import Projection, Projector
from emgbench.velocity.fibre_model.signals import adjoint
from emgbench.velocity.fibre_model.solver import Solution
from emgbench.velocity.fibre_model.sources import Sources

# A span's `observations` are set for its anatomy, which every source informs alike. An electrode's
# error is informed by each pair of channels; tuned on simulated errors of 8%.
_CHANNELS_PER_OBSERVATION = 6.0
_RIDGE = 1e-3


def of_unit(problem: Projector, fitted: Solution[Projection]) -> Evidence:
    state, channels = fitted.state, problem.channels
    signals = problem.rows - state.residual[..., 0] @ np.linalg.pinv(channels.of_rows).T
    changes = effects(problem.hz)[:, None, :, None] * signals[:, None, None]
    jacobian = (channels.of_rows[:, None] * changes).reshape(*state.basis.shape[:2], -1)
    jacobian -= state.basis @ (adjoint(state.basis) @ jacobian)
    stacked = np.concatenate([jacobian, state.jacobian, state.residual], axis=2)
    flat = np.concatenate([stacked.real, stacked.imag]).reshape(-1, stacked.shape[2])
    products = fitted.weight * (flat.T @ flat).astype(float)
    count = jacobian.shape[2]
    products[count:-1, count:-1] = fitted.information
    products[count:-1, -1] = fitted.pull
    return Evidence.of_fit(channels.used, channels.errors, products[:-1, :-1], products[:-1, -1])


def of_span(sources: Sources, fitted: Solution[Mixture]) -> Evidence:
    """An electrode's error changes the cross-spectra by d·rᴴ + r·dᴴ.

    d is the electrode's pattern over the channels, and r its cross-spectrum with them.
    """
    mixture, spectra, channels = fitted.state, sources.spectra, sources.channels
    patterns, cross = sources.electrodes()
    residual, effect = spectra.residual(mixture), effects(sources.hz).conj()
    size = np.einsum("fcc->f", spectra.data).real[:, None, None] / len(channels)
    padded = spectra.data + _RIDGE * size * np.eye(len(channels), dtype=np.float32)
    cross = cross - residual @ np.linalg.solve(padded, cross)

    def along(matrices: Complexes) -> Complexes:
        return np.sum(patterns.conj() * (matrices @ cross), axis=1)

    def for_both(products: Complexes) -> Floats:
        """From frequencies × electrodes × n, to frequencies × (gains, then phases) × n."""
        both = 2 * (effect[..., None, None] * products[:, None]).real
        return both.reshape(len(both), -1, both.shape[-1])

    of_shapes, with_shapes = adjoint(patterns) @ mixture.shapes, adjoint(mixture.shapes) @ cross
    as_amounts = for_both(np.dstack([of_shapes * with_shapes.swapaxes(1, 2), along(spectra.noise)]))
    as_amounts *= (mixture.amounts > 0)[:, None]
    among = _among_electrodes(patterns, cross, effect)
    among -= np.sum(as_amounts @ np.linalg.solve(mixture.gram, as_amounts.swapaxes(1, 2)), axis=0)
    changes = mixture.changes
    as_changes = np.sum((changes @ patterns.conj()[:, None]) * with_shapes[:, None], axis=2)
    as_changes += np.sum((changes.conj() @ cross[:, None]) * of_shapes.swapaxes(1, 2)[:, None], 2)
    shared = np.sum(for_both(as_changes.swapaxes(1, 2)) - as_amounts @ mixture.absorbed, axis=0)
    pull = for_both(along(residual)[..., None]).sum(axis=(0, 2))

    weight = fitted.weight * len(channels) / _CHANNELS_PER_OBSERVATION
    information = np.block(
        [[weight * among, weight * shared], [weight * shared.T, np.zeros_like(mixture.curvature)]]
    )
    more = weight - fitted.weight
    information[pull.size :, pull.size :] = fitted.information + more * mixture.curvature
    pulls = np.r_[weight * pull, fitted.pull + more * mixture.pull]
    return Evidence.of_fit(channels.used, channels.errors, information, pulls)


def _among_electrodes(patterns: Complexes, cross: Complexes, effect: Complexes) -> Floats:
    """The products of the changes that the gains and the phases make to the cross-spectra."""
    mixed = adjoint(patterns) @ cross
    direct = (adjoint(patterns) @ patterns) * (adjoint(cross) @ cross).swapaxes(1, 2)
    products = np.tensordot(effect[:, :, None] * effect.conj()[:, None], direct, (0, 0))
    products += np.tensordot(
        effect[:, :, None] * effect[:, None], mixed * mixed.swapaxes(1, 2), (0, 0)
    )
    return 2 * products.real.swapaxes(1, 2).reshape(2 * cross.shape[2], -1).astype(float)

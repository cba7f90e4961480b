"""Electrodes that disagree with their neighbours in a way that no gain or lag corrects.

Such an electrode passes the checks of signal quality, but it stands out in the model's residual,
with the pattern (1, −2, 1).
"""

import numpy as np

from emgbench.arrays import Complexes
from emgbench.velocity.fibre_model.signals import Channels

# On fewer channels, one electrode's pattern covers over half of them.
_FEWEST_CHANNELS = 6
_ROUNDS = 8
# A fit bends towards a faulty electrode and so hides part of its error. Chosen on simulated errors
# of gain and on a real grid; three times more or less changes little.
_ERROR_PER_VISIBLE_ERROR = 6.0
# The error common to all electrodes is held to that of the model, as more would lean the fit on
# the broadest patterns, where the tissue is least like the model's.
_LARGEST_COMMON_ERROR = 1.0


def without_faults(channels: Channels, residual: Complexes) -> Channels:
    """The channels, with each electrode discounted by its error in the `residual`.

    That is frequencies × channels × anything. The errors are its maximum-likelihood variance
    components, by multiplicative updates.
    """
    if len(channels) < _FEWEST_CHANNELS:
        return channels
    patterns = channels.of_rows.astype(float)
    flat = np.ascontiguousarray(residual.swapaxes(0, 1)).reshape(len(channels), -1).view(np.float32)
    scatter = (flat @ flat.T).astype(float)
    scatter = scatter * len(channels) / (np.trace(scatter) + 1e-30) + 1e-6 * np.eye(len(channels))
    shared, own = 0.5, np.full(patterns.shape[1], 0.1)
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(shared * np.eye(len(channels)) + (patterns * own) @ patterns.T)
        weighted = inverse @ patterns
        own *= np.sum(weighted * (scatter @ weighted), axis=0) / np.sum(weighted * patterns, axis=0)
        shared = max(shared * np.sum(inverse * (scatter @ inverse)) / np.trace(inverse), 1e-3)
    sizes = np.sum(patterns**2, axis=0)
    typical = shared + np.median(own * sizes)
    excess = _ERROR_PER_VISIBLE_ERROR * np.maximum(own / typical - 1, 0)
    return channels.discounting(excess + min(np.median(own) / shared, _LARGEST_COMMON_ERROR))

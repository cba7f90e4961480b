"""Similarity of shape by the distribution function method (Farina et al. 2001, section 2.3)."""

import numpy as np

from emgbench.arrays import Bools, Floats

# These are all by choice.
_LEVELS = np.linspace(0.05, 0.95, 37)  # of the energy; the ends are mostly noise
# A channel is odd if it lies this many times the median distance from its nearest, and far enough
# that rounding to whole samples cannot be the cause.
_LEAST_ODD_DISTANCE_RATIO, _LEAST_ODD_DISTANCE_SAMPLES = 3.0, 0.5
_FEWEST_KEPT_CHANNELS = 3  # two pairs, which can check each other


def distance_matrix(signals: Floats) -> Floats:
    """For each two channels, the RMS distance in samples of φ(t) from a pure delay t + θ.

    φ pairs the times at which the channels' distribution functions are equal (equation 12). The
    method needs a positive signal, and takes the square of the signal less its mean.
    """
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=float)
    energy = np.cumsum(centred**2, axis=-1)
    samples = np.arange(signals.shape[-1])
    times = np.array([np.interp(_LEVELS * row[-1], row, samples) for row in energy])
    return np.std(times[:, None] - times[None], axis=-1)


def most_typical(distances: Floats) -> int:
    """The channel whose shape is nearest, on average, to the others'."""
    return int(distances.sum(axis=1).argmin())


def alike_channels(distances: Floats) -> Bools:
    """The largest group left when the minimum spanning tree's unusually long edges are cut."""
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    # The offset keeps identical channels joined, as zero means "no edge".
    tree = minimum_spanning_tree(np.triu(distances + 1e-6, 1))
    longest = max(
        _LEAST_ODD_DISTANCE_RATIO * float(np.median(tree.data)), _LEAST_ODD_DISTANCE_SAMPLES
    )
    tree.data[tree.data > longest] = 0
    tree.eliminate_zeros()
    _, groups = connected_components(tree, directed=False)
    kept = groups == np.bincount(groups).argmax()
    return kept if kept.sum() >= _FEWEST_KEPT_CHANNELS else np.ones_like(kept)

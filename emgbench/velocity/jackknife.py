"""The jackknife over consecutive groups of segments or firings."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.statistics import t_factor

_GROUPS = 8  # by choice: Student's t is then 2.4, and each group costs one more fit


def with_each_group_left_out(items: np.ndarray) -> np.ndarray:
    """The sum of all the items, followed by the sum without each of up to eight groups of them."""
    count = min(len(items), _GROUPS)
    sums = np.add.reduceat(items, np.arange(count) * len(items) // count)
    whole = sums.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - sums])


def jackknife_margin(estimates: Floats) -> Floats:
    """The 95% half-width, from the estimates without each group; infinite with only one group."""
    freedom = len(estimates) - 1
    if not freedom:
        return np.full(estimates.shape[1:], np.inf)
    return t_factor(freedom) * np.sqrt(freedom * estimates.var(axis=0))

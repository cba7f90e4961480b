"""The 95% interval of Student's t and the robust standard deviation, for every estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Z_95 = 1.959964
"""Standard errors from the middle of a normal 95% interval to its end."""

SD_PER_MEDIAN_DEVIATION = 1.4826
"""Half of a normal distribution lies within 1 / 1.4826 SD of its middle."""


def t_factor(freedom: ArrayLike) -> Any:
    """Standard errors from the middle of a 95% interval to its end, by the degrees of freedom."""
    from scipy.special import stdtrit

    return stdtrit(freedom, 0.975)


def t_margin(values: ArrayLike) -> float:
    """The half-width of the 95% interval of the mean of two or more independent values."""
    count = np.size(values)
    return float(t_factor(count - 1) * np.std(np.asarray(values), ddof=1) / np.sqrt(count))


def robust_sd(deviations: ArrayLike) -> Any:
    """The SD that the median size of deviations from a centre implies. Outliers hardly move it."""
    return SD_PER_MEDIAN_DEVIATION * np.median(np.abs(deviations))

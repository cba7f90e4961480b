"""A straight line through one quantity against another, with what may confound it."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.line import Line, fit_line

FOLLOWS_TIME = 0.7
"""A predictor that correlates with time above this shares half of its variance with fatigue."""


@dataclass(frozen=True, eq=False)
class Regression:
    """`x` and `y` hold every point, with NaN for those left out of the line."""

    x: Floats
    y: Floats
    line: Line
    r_squared: float
    x_name: str
    x_unit: str
    y_name: str
    y_unit: str
    cautions: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return int(np.isfinite(self.x + self.y).sum())


def regress(
    x: Floats,
    y: Floats,
    x_label: tuple[str, str],
    y_label: tuple[str, str],
    in_time_order: bool = False,
) -> Regression | None:
    """Least squares; None with fewer than three points. A label is a name and a unit.

    Points `in_time_order` get intervals that allow for the correlation of neighbours.
    """
    known = np.isfinite(x + y)
    if (line := fit_line(x[known], y[known], in_time_order)) is None:
        return None
    return Regression(x, y, line, correlation(x, y) ** 2, *x_label, *y_label)


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's, over the pairs of numbers; 0 where either does not vary."""
    known = np.isfinite(x + y)
    if known.sum() < 2 or not (np.ptp(x[known]) and np.ptp(y[known])):
        return 0.0
    return float(np.corrcoef(x[known], y[known])[0, 1])

"""A grid's mean CV, pooled over its columns."""

from collections.abc import Sequence

import numpy as np

from emgbench.statistics import t_margin
from emgbench.velocity.estimate import Estimate


def pooled_columns(columns: Sequence[Estimate], model: Estimate | None) -> Estimate | None:
    """The mean of the `ok` columns, or of all that have a value where fewer than two are `ok`.

    Each is weighted inversely to its noise variance plus the variance between columns, so that
    one column with a large signal cannot decide alone. The interval covers the columns' scatter
    and their mean bias.
    """
    valued = [column for column in columns if column.cv_m_s is not None]
    sound = [column for column in valued if column.status == "ok"]
    used = sound if len(sound) > 1 else valued
    if len(used) < 2:
        return None
    cv_m_s, noise_m_s = np.array([(each.cv_m_s, each.precision_m_s or 0) for each in used]).T
    weights = 1 / (cv_m_s.var(ddof=1) + (noise_m_s / 2) ** 2 + 1e-12)
    weights /= weights.sum()
    mean_m_s = float(weights @ cv_m_s)
    scatter_m_s = t_margin(cv_m_s)
    # The columns share their bias and their units, so neither averages away.
    low_m_s, high_m_s = (weights @ np.array([each.ci95_m_s for each in used], float)).tolist()
    scatter_m_s = min(scatter_m_s, float(np.ptp(cv_m_s)))
    ends_m_s = [low_m_s, high_m_s, mean_m_s - scatter_m_s, mean_m_s + scatter_m_s]
    biases_m_s = np.array([each.expected_bias_m_s for each in used], float)
    typical = min(used, key=lambda each: each.status)
    return typical.changed(
        cv_m_s=mean_m_s,
        ci95_m_s=(min(ends_m_s), max(ends_m_s)),
        direction=typical.direction if len({each.direction for each in used}) == 1 else 0,
        column=None,
        electrodes=None,
        correlation=None,
        precision_m_s=float(weights @ noise_m_s),
        expected_bias_m_s=float(weights @ biases_m_s) if np.isfinite(biases_m_s).all() else None,
        model_cv_m_s=model and model.cv_m_s,
    )

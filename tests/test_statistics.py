import numpy as np
import pytest
from scipy import stats

from emgbench.statistics import Z_95, robust_sd, t_factor, t_margin


def test_the_t_factor_is_that_of_the_printed_tables():
    assert t_factor([1, 5, 30, 1e9]) == pytest.approx([12.706, 2.571, 2.042, Z_95], abs=1e-3)


def test_the_margin_of_a_mean_is_half_of_its_95_percent_interval():
    values = np.random.default_rng(0).normal(4, 0.3, 7)
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert t_margin(values) == pytest.approx((high - low) / 2)


def test_the_robust_sd_is_that_of_normal_values_despite_outliers():
    values = np.random.default_rng(0).normal(0, 2, 20_000)
    values[::200] = 1e6
    assert robust_sd(values) == pytest.approx(2, rel=0.03)

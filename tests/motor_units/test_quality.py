import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgbench.motor_units.editing.scores import scored
from emgbench.motor_units.quality import (
    firing_rate_hz,
    interval_variation,
    rate_of_agreement,
)
from emgbench.recording.units import MotorUnit

FS_HZ = 2000.0
NONE = np.empty(0, int)


def train(seed, count=200):
    return 500 + np.cumsum(np.random.default_rng(seed).normal(200, 25, count)).astype(int)


def test_pauses_count_towards_neither_rate_nor_variation():
    firings = np.cumsum([0, 180, 220, 5000, 200])
    assert firing_rate_hz(firings, FS_HZ) == pytest.approx(10)
    assert interval_variation(firings, FS_HZ) == pytest.approx(0.1)


@pytest.mark.parametrize("firings", [NONE, np.array([5]), np.array([5, 9000])])
def test_rate_and_variation_need_intervals(firings):
    assert firing_rate_hz(firings, FS_HZ) is None
    assert interval_variation(firings, FS_HZ) is None


@given(st.integers(-80, 80))
def test_agreement_ignores_a_constant_lag_and_half_a_millisecond_of_jitter(lag):
    a = train(0)
    jitter = np.random.default_rng(1).integers(-1, 2, a.size)
    assert rate_of_agreement(a[:150], (a + lag + jitter)[50:], FS_HZ) == 100 / 200


def test_independent_and_empty_trains_do_not_agree():
    assert rate_of_agreement(train(0), train(1), FS_HZ) < 0.05
    assert rate_of_agreement(train(0), NONE, FS_HZ) == rate_of_agreement(NONE, NONE, FS_HZ) == 0


def test_scores_follow_their_definitions_and_the_current_firings():
    source = np.tile([0.01, -0.01], 500)
    source[[100, 300, 500, 700]] = [0.9, 1.1, 0.9, 1.1]
    firings = np.array([100, 300, 500, 700]) + 40
    unit = scored(MotorUnit(1, firings, source=source, source_start=40))
    assert unit.silhouette == pytest.approx(1 - 0.01 / 1.01, abs=1e-4)
    assert unit.pnr_db == pytest.approx(10 * np.log10(1.01 / 1e-4), abs=1e-3)
    wrong = scored(MotorUnit(1, [*firings, 900], source=source, source_start=40))
    assert wrong.silhouette < 0.85
    assert scored(MotorUnit(1, firings[:1], source=source, source_start=40)).silhouette is None
    imported = MotorUnit(1, firings, silhouette=0.9)
    assert scored(imported) is imported

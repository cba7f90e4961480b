"""The methods that work on a whole span: conduction lines, and one wide pair."""

import numpy as np
import pytest

import emgbench
from emgbench.recording.derivations import differentiate
from emgbench.registry import CV_METHODS
from emgbench.velocity.lines.conduction_lines import mean_of_lines
from tests.waves import interference, white_noise

PAIR_METHODS = ["autocorrelation", "spectral-dip"]


def by_pair(name, bipolar, fs_hz=2048, distance_mm=25):
    return CV_METHODS[name].function(bipolar, fs_hz, distance_mm, CV_METHODS[name].defaults)[0]


def surface_pair(seed, **settings):
    one_cv = {"cv_m_s": 3.6, "cv_sd_m_s": 0, "fatigue_percent_per_s": 0}
    pair = {"rows": 2, "ied_mm": 25, "iz_mm": -15, "duration_s": 3}
    recording = emgbench.simulate("biceps", seed=seed, **one_cv | pair | settings)
    return np.diff(recording.samples_uv, axis=0)[0]


@pytest.mark.parametrize("name", PAIR_METHODS)
def test_the_shape_of_a_surface_potential_does_not_bias_a_pair(name):
    found = [by_pair(name, surface_pair(s, fat_mm=1, fs_hz=5000), 5000) for s in range(4)]
    assert {estimate.status for estimate in found} == {"ok"}
    assert np.mean([estimate.cv_m_s for estimate in found]) == pytest.approx(3.6, abs=0.05)


def test_a_pair_holds_the_truth_by_itself_on_short_deep_and_oblique_fibres():
    muscles = ({"semi_length_high_mm": 45}, {"fat_mm": 7}, {"fibre_angle_deg": 15})
    pairs = [surface_pair(seed, **muscle) for muscle in muscles for seed in range(4)]
    found = [by_pair(name, pair) for name in PAIR_METHODS for pair in pairs]
    held = [e.ci95_m_s[0] < 3.6 < e.ci95_m_s[1] for e in found if e.status == "ok"]
    assert len(held) >= 8 and np.mean(held) >= 0.9


@pytest.mark.parametrize("name", PAIR_METHODS)
def test_the_precision_of_a_pair_is_its_scatter(name):
    pairs = (np.diff(interference([0, 25], seed=s), axis=0)[0] for s in range(60))
    found = [by_pair(name, pair + 0.2 * white_noise(2048, 99 + n)) for n, pair in enumerate(pairs)]
    values, precisions = np.array([(e.cv_m_s, e.precision_m_s) for e in found]).T
    assert 1.3 < np.median(precisions) / values.std() < 3.2


@pytest.mark.parametrize("name", PAIR_METHODS)
def test_a_pair_skips_missing_samples(name):
    pair = np.diff(interference([0, 25], duration_s=2), axis=0)[0]
    pair[1000:1020] = pair[3000] = np.nan
    estimate = by_pair(name, pair)
    assert (estimate.status, estimate.cv_m_s) == ("ok", pytest.approx(4, abs=0.05))


@pytest.mark.parametrize("name", ["ipe", "ridges"])
def test_lines_are_found_on_both_sides_of_a_gap_and_not_in_it(name):
    values, method = interference(5 * np.arange(6)), CV_METHODS[name]
    values[2, 900:1100] = np.nan
    lines = method.function(differentiate(values, 0, 5), 2048, method.defaults)
    samples = lines.time_s * 2048
    assert samples.min() < 200 and samples.max() > 1800
    assert not ((samples > 900) & (samples < 1100)).any()
    assert mean_of_lines(lines, name).cv_m_s == pytest.approx(4, abs=0.1)

"""Each status rule of the estimators, on a signal that breaks it and no earlier rule."""

import numpy as np
import pytest

from emgbench.reasons import Reason
from emgbench.recording.derivations import differentiate
from emgbench.registry import CV_METHODS
from emgbench.velocity.delay import evidence
from emgbench.velocity.delay import fit as delay_fit
from emgbench.velocity.delay.mle import maximum_likelihood
from emgbench.velocity.lines import conduction_lines as lines
from emgbench.velocity.one_channel import bipolar as single_channel
from tests.waves import interference, pulse, white_noise

POSITIONS_MM = 8.0 * np.arange(5)
WAVE = pulse(POSITIONS_MM)


def by_delay(signals):
    return maximum_likelihood(np.asarray(signals)[None], 2048, 8, skip_blank=True)[0]


def by_lines(signals):
    method = CV_METHODS["ridges"]
    found = method.function(differentiate(signals, 0, 8), 2048, method.defaults)
    return lines.mean_of_lines(found, method.name)


def by_pair(bipolar, distance_mm=30, fs_hz=2048, name="autocorrelation", **settings):
    method = CV_METHODS[name]
    return method.function(bipolar, fs_hz, distance_mm, method.defaults.updated(settings))[0]


def bipolar(distance_mm=30, cv_m_s=4.0, duration_s=2.0, standing=0.0, seed=0):
    """A wave minus its delayed copy, with a share of activity that does not travel."""
    near, far = interference([0, distance_mm], cv_m_s, duration_s, seed)
    return far - near + standing * interference([0], duration_s=duration_s, seed=seed + 99)[0]


def buried(channels, noise):
    waves = interference(8 * np.arange(channels), duration_s=4)
    return waves + noise * white_noise(waves.shape, seed=1)


def with_gap(signals, samples):
    signals = signals.copy()
    signals[..., samples] = np.nan
    return signals


def slow_wave(seed, noise):
    """So smooth that the channels are alike at any delay."""
    waves = pulse(POSITIONS_MM[:2], width_ms=8)
    return waves + noise * white_noise(waves.shape, seed)


REFUSALS = {
    "one-channel": lambda: by_delay(WAVE[:1]),
    "few-samples": lambda: by_delay(WAVE[:, 45:57]),
    "missing-samples": lambda: by_delay(with_gap(WAVE, 7)),
    "silent": lambda: by_delay(0 * WAVE + 3),
    "no-good-pair": lambda: by_delay(WAVE * np.array([[1, np.nan, 1, np.nan, 1]]).T),
    "no-common-wave": lambda: by_delay(buried(5, noise=2.2)),
    "both-ways": lambda: by_delay(pulse(np.abs(8 * np.arange(7) - 8))),
    "not-travelling": lambda: by_delay(WAVE[[0, 0, 0]]),
    "out-of-range": lambda: by_delay(pulse(POSITIONS_MM, 7.6)),
    "few-lines": lambda: by_lines(np.maximum(WAVE, 0)),
    "close-pair": lambda: by_pair(bipolar(16, 3), 16),
    "brief-signal": lambda: by_pair(bipolar(duration_s=0.2)),
    "low-rate": lambda: by_pair(bipolar()[::16], fs_hz=128),
    "no-delayed-copy": lambda: by_pair(interference([0], duration_s=2)[0]),
}
DOUBTS = {
    "pairs-disagree": lambda: by_delay(pulse([0, 8, 16, 24, 27])),
    "weak-correlation": lambda: by_delay(buried(2, noise=1)),
    "short-delay": lambda: by_pair(bipolar(20, 5), 20),
    "shallow-dip": lambda: by_pair(bipolar(duration_s=10, standing=1.5)),
}
# These rules are about chance, so only some draws of the noise break them.
BY_CHANCE = {
    "fit-by-chance": ("refused", lambda seed: by_delay(slow_wave(seed, 0.15))),
    "fit-near-chance": ("doubtful", lambda seed: by_delay(slow_wave(seed, 0.07))),
    "wide-interval": ("doubtful", lambda seed: by_delay(slow_wave(seed, 0.04))),
    "dips-near-chance": (
        "doubtful",
        lambda seed: by_pair(bipolar(duration_s=0.3, standing=1.2, seed=seed)),
    ),
}


@pytest.mark.parametrize("code", REFUSALS)
def test_a_refusal_has_its_code_and_no_value(code):
    estimate = REFUSALS[code]()
    assert (estimate.status, estimate.reason_code, estimate.cv_m_s) == ("refused", code, None)


@pytest.mark.parametrize("code", DOUBTS)
def test_a_doubt_has_its_code_and_a_value(code):
    estimate = DOUBTS[code]()
    assert (estimate.status, estimate.reason_code) == ("doubtful", code)
    assert estimate.ci95_m_s[0] < estimate.cv_m_s < estimate.ci95_m_s[1]


@pytest.mark.parametrize("code", BY_CHANCE)
def test_noise_that_could_explain_a_fit_is_named(code):
    status, estimate_of = BY_CHANCE[code]
    assert (status, code) in {(e.status, e.reason_code) for e in map(estimate_of, range(60))}


def test_every_rule_has_its_case():
    modules = (delay_fit, evidence, lines, single_channel)
    codes = {v.code for module in modules for v in vars(module).values() if isinstance(v, Reason)}
    assert codes == {*REFUSALS, *DOUBTS, *BY_CHANCE}


@pytest.mark.parametrize("name", ["autocorrelation", "spectral-dip"])
def test_a_pair_shares_the_rules_of_the_delay_methods(name):
    assert by_pair(np.ones(2048), name=name).reason_code == "silent"
    broken = with_gap(bipolar(), slice(None, None, 300))
    assert by_pair(broken, name=name).reason_code == "missing-samples"
    assert by_pair(bipolar(), name=name, max_cv_m_s=3.9).reason_code == "out-of-range"


@pytest.mark.parametrize(
    "estimate_of",
    [
        lambda: by_delay(buried(5, noise=0.3)),
        lambda: by_lines(buried(5, noise=0.1)),
        lambda: by_pair(bipolar()),
    ],
)
def test_a_sound_signal_breaks_no_rule_and_has_a_precision(estimate_of):
    estimate = estimate_of()
    assert (estimate.status, estimate.reason, estimate.reason_code) == ("ok", "", None)
    assert 0 < estimate.precision_m_s <= 1.0001 * np.ptp(estimate.ci95_m_s) / 2
    assert estimate.cv_m_s == pytest.approx(4, abs=0.05)

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import emgbench
from emgbench.simulation.presets import fibre_potential
from emgbench.validation.study import noisy
from emgbench.velocity.delay.mle import maximum_likelihood
from emgbench.velocity.delay.shape import distance_matrix
from tests.waves import pulse

POSITIONS_MM = 8.0 * np.arange(5)
DELAY_METHODS = ["mle", "beamforming", "spectral-matching", "cross-correlation"]
WAVE = pulse(POSITIONS_MM)


def share_ok(stack, **settings):
    return np.mean([e.status == "ok" for e in emgbench.estimate_cvs(stack, 2048, 8, **settings)])


@pytest.mark.parametrize("method", DELAY_METHODS)
@pytest.mark.parametrize("cv_m_s", [2.5, -4.0, 6.5])
def test_every_method_finds_speed_and_direction(method, cv_m_s):
    estimate = emgbench.estimate_cv(pulse(POSITIONS_MM, cv_m_s), 2048, 8, method=method)
    assert (estimate.status, estimate.direction) == ("ok", np.sign(cv_m_s))
    assert estimate.cv_m_s == pytest.approx(abs(cv_m_s), rel=0.01)


@pytest.mark.parametrize("start", ["fixed", "cross-correlation", "exhaustive"])
def test_the_papers_starts_reach_the_same_minimum(start):
    estimate = emgbench.estimate_cv(pulse(POSITIONS_MM, -4.3), 2048, 8, start=start)
    assert (estimate.cv_m_s, estimate.direction) == (pytest.approx(4.3, abs=0.01), -1)


@pytest.mark.parametrize("fs_hz", [1000, 2048, 10_000])
@pytest.mark.parametrize("ied_mm", [2.5, 5, 10])
@pytest.mark.parametrize("cv_m_s", [2.5, 4.5, 6.5])
def test_simulated_fibres_at_20_db_are_within_two_percent(fs_hz, ied_mm, cv_m_s):
    wave = np.diff(fibre_potential(fs_hz=fs_hz, ied_mm=ied_mm, cv_m_s=cv_m_s, rows=9), 2, axis=0)
    for signals, direction in ((wave, 1), (wave[::-1], -1)):
        estimates = emgbench.estimate_cvs(noisy(signals, 20, 20), fs_hz, ied_mm)
        forward = emgbench.estimate_cv(wave, fs_hz, ied_mm).direction
        assert {(e.status, e.direction) for e in estimates} == {("ok", direction * forward)}
        assert np.sqrt(np.mean([(e.cv_m_s / cv_m_s - 1) ** 2 for e in estimates])) < 0.02


@pytest.mark.parametrize("reference", [1, 2, 5])
def test_beamforming_minimises_equation_six(reference):
    signals = noisy(WAVE, 10, 1)[0]
    spectra = np.fft.rfft(signals)[:, 1:-1]
    rates = 2 * np.pi * np.arange(1, spectra.shape[1] + 1) / signals.shape[1]
    delays = np.arange(3, 5, 0.001)
    offsets = np.arange(5) - (reference - 1)
    aligned = spectra * np.exp(1j * delays[:, None, None] * np.outer(offsets, rates))
    errors = np.abs(aligned[:, offsets != 0].mean(axis=1) - spectra[reference - 1]) ** 2
    estimate = emgbench.estimate_cv(signals, 2048, 8, method="beamforming", reference=reference)
    assert estimate.cv_m_s == pytest.approx(16.384 / delays[errors.sum(axis=1).argmin()], abs=0.002)


@pytest.mark.parametrize("channels", [2, 5, 9])
def test_intervals_cover_the_truth(channels):
    estimates = emgbench.estimate_cvs(noisy(pulse(8 * np.arange(channels)), 12, 1000), 2048, 8)
    assert 0.92 <= np.mean([e.ci95_m_s[0] <= 4 <= e.ci95_m_s[1] for e in estimates]) <= 0.98
    assert np.mean([e.status == "ok" for e in estimates]) > 0.95


@pytest.mark.parametrize("method", DELAY_METHODS)
@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        (np.zeros((5, 100)), "silent"),
        (np.full((5, 100), 3), "silent"),
        (np.tile(WAVE[0], (5, 1)), "does not travel"),
        (pulse(POSITIONS_MM, 7.6), "edge"),
        (pulse(POSITIONS_MM, 1.8), "edge"),
        (WAVE[:1], "two channels"),
        (WAVE[:, :6], "too few"),
        (np.where(np.arange(102) == 7, np.nan, WAVE), "NaN"),
    ],
)
def test_refusals_give_their_reason(method, signals, cause):
    estimate = emgbench.estimate_cv(signals, 2048, 8, method=method)
    assert (estimate.status, estimate.cv_m_s) == ("refused", None)
    assert cause in estimate.reason


@pytest.mark.parametrize("channels", [2, 3, 6])
@pytest.mark.parametrize("length", [102, 1024])
def test_noise_is_not_ok(channels, length):
    white = np.random.default_rng(1).standard_normal((300, channels + 2, length))
    coloured = sosfiltfilt(butter(2, (20, 200), "bandpass", fs=2048, output="sos"), white)
    for stack in (white[:, 2:], coloured[:, 2:], np.diff(coloured, 2, axis=1)):
        assert share_ok(stack) < 0.01


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("zone_mm", [16, 20, 28, 32, 44])
def test_both_sides_of_an_innervation_zone_are_never_ok(order, zone_mm):
    monopolar = pulse(np.abs(8 * np.arange(9) - zone_mm))
    assert share_ok(noisy(np.diff(monopolar, order, axis=0), 20, 30)) == 0


def test_an_odd_channel_is_dropped_and_the_rest_keep_their_positions():
    signals = pulse(8 * np.arange(7))
    signals[2] = pulse(8 * np.arange(7), width_ms=4)[2]
    estimate = emgbench.estimate_cv(signals, 2048, 8, reject_odd=True)
    assert (estimate.settings["odd_channels"], estimate.cv_m_s) == ("3", pytest.approx(4, abs=1e-3))
    signals[2] = np.nan
    blank = maximum_likelihood(signals[None], 2048, 8, skip_blank=True)[0]
    assert (blank.status, blank.cv_m_s) == ("ok", pytest.approx(4, abs=1e-3))


def test_shape_distance_ignores_delay_and_size_but_not_stretch():
    wide = pulse([0], fs_hz=20_000, width_ms=2)[0]
    distances = distance_matrix(np.array([*pulse([0, 8], fs_hz=20_000) * [[1], [5]], wide]))
    assert distances[0, 1] < 0.1 < 5 < distances[0, 2]


def test_a_batch_equals_its_items():
    stack = noisy(WAVE, 10, 5)
    singly = [emgbench.estimate_cv(item, 2048, 8).cv_m_s for item in stack]
    assert [e.cv_m_s for e in emgbench.estimate_cvs(stack, 2048, 8)] == pytest.approx(singly)


@pytest.mark.parametrize(
    "arguments", [(WAVE[0], 2048, 8), (WAVE, 0, 8), (WAVE, 2048, np.nan), ([[1, 2], [3]], 2048, 8)]
)
def test_bad_arguments_are_input_errors(arguments):
    with pytest.raises(emgbench.InputError):
        emgbench.estimate_cv(*arguments)

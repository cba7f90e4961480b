from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import linregress, t

import emgbench
from emgbench.measure.cv.fatigue import measure_fatigue
from emgbench.measure.cv.gaps import ELECTRODE_LOST
from emgbench.measure.cv.trend import fit_line
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.progress import no_progress
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.evidence import PAIRS_DISAGREE
from tests.real_data import real_file


def test_a_sine_has_its_closed_form_values_even_without_a_cv():
    time_s = np.arange(8192) / 2048
    sine = (100 + 10 * time_s) * np.sin(2 * np.pi * 121 * time_s)
    recording = emgbench.Recording(sine[None], 2048, ElectrodeLayout.regular(1, 1, 10), "sd")
    series = emgbench.Workbench(recording, band=None).measure(epoch_s=0.5).fatigue.series
    assert series["cv_m_s"].line is None
    for key, initial, slope in (
        ("rms_uv", 100 / 2**0.5, 10 / 2**0.5),
        ("arv_uv", 200 / np.pi, 20 / np.pi),
        ("mnf_hz", 121, 0),
        ("mdf_hz", 121, 0),
    ):
        assert (series[key].line.initial, series[key].line.slope) == pytest.approx(
            (initial, slope), abs=0.3
        )


def test_a_falling_cv_compresses_the_spectrum_and_silence_is_a_gap():
    recording = emgbench.simulate(fatigue_percent_per_s=1, units=30)
    samples = recording.samples_uv.copy()
    samples[:, 8192:12288] = np.nan
    fatigue = emgbench.Workbench(replace(recording, samples_uv=samples)).measure(epoch_s=1).fatigue
    plain = fatigue.as_dict()
    assert plain["cv_m_s"]["slope_percent_per_s"] == pytest.approx(-1, abs=0.1)
    assert plain["mnf_hz"]["slope_percent_per_s"] == pytest.approx(-1, abs=0.3)
    for series in fatigue.series.values():
        assert np.flatnonzero(np.isnan(series.values)).tolist() == [4, 5]


def test_doubtful_and_damaged_epochs_stay_out_of_every_line():
    recording = emgbench.simulate(duration_s=8, units=30)
    signals, choice = Signals(recording), ElectrodeChoice(1, (9, 16), "")
    epochs = emgbench.Workbench(recording).measure(epoch_s=1, electrodes=(9, 16)).parts
    for sound, doubt in ((6, PAIRS_DISAGREE), (3, ELECTRODE_LOST)):
        mixed = [*epochs[:sound], *(epoch.doubted(doubt) for epoch in epochs[sound:])]
        whole, part = (
            measure_fatigue(signals, choice, each, no_progress) for each in (mixed, epochs[:sound])
        )
        for key, series in whole.series.items():
            assert np.isfinite(series.values).all() and series.line == part.series[key].line


def test_the_lines_intervals_are_the_textbooks():
    x = np.arange(12.0)
    y = 3 - 0.2 * x + np.random.default_rng(0).normal(size=12)
    line, expected, factor = fit_line(x, y, False), linregress(x, y), t.ppf(0.975, 10)
    assert line.slope_ci95[1] == pytest.approx(expected.slope + factor * expected.stderr)
    assert line.initial_ci95[0] == pytest.approx(
        expected.intercept - factor * expected.intercept_stderr
    )


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-1, 0), (0.05, 1)])
def test_the_plateau_of_a_trapezoid(scale, offset):
    force = np.interp(np.arange(1000) / 100, [0, 1, 3, 7, 9, 10], [0, 0, 20, 20, 0, 0])
    track = AuxTrack("Force", "N", 100, scale * force + offset, is_force=True)
    recording = replace(emgbench.simulate(duration_s=10, units=1), aux=(track,))
    assert emgbench.Workbench(recording).plateau() == pytest.approx((2.8, 7.2), abs=0.1)
    with pytest.raises(emgbench.InputError, match="no force"):
        emgbench.Workbench(replace(recording, aux=())).plateau()


@pytest.mark.slow
def test_the_real_biceps_slows_down():
    how = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
    result = emgbench.Workbench(real_file("biceps_4kg.mat"), **how).measure(epoch_s=0.5)
    assert result.fatigue.series["cv_m_s"].line.slope == pytest.approx(-0.013, abs=0.002)
    assert result.trend.slope_m_s_per_s == pytest.approx(result.fatigue.series["cv_m_s"].line.slope)

import numpy as np
import pytest

from emgbench.motor_units.potentials.averaging import (
    finite_mean,
    potential_offset,
    potential_windows,
)
from emgbench.recording.filters import Preprocessing
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals

FIRINGS = np.arange(300, 3800, 211)
WAVE = np.array([1.0, -2.0, 1.0])


def pulses(lag=0, bad=frozenset(), gap=slice(0)):
    """Channel k of a 4 × 2 grid holds k × WAVE, `lag` samples after each firing."""
    samples = np.zeros((8, 4000))
    samples[:, FIRINGS[:, None] + lag + np.arange(-1, 2)] = np.arange(8)[:, None, None] * WAVE
    samples[:, gap] = np.nan
    recording = Recording(samples, 2000, ElectrodeLayout.regular(4, 2, 5))
    return Signals(recording, Preprocessing(None), bad, find_damage=False)


def test_firings_too_near_the_ends_get_no_window():
    windows, kept = potential_windows(pulses(), np.array([39, 40, 3940, 3941]), offset=10)
    assert kept.tolist() == [False, True, True, False]
    assert windows[:, [0, -1]].tolist() == [[0, 99], [3900, 3999]]


@pytest.mark.parametrize(("lag", "expected"), [(-30, -30), (0, 0), (12, 12), (52, 40)])
def test_the_offset_leads_to_the_potential_up_to_twenty_milliseconds(lag, expected):
    assert potential_offset(pulses(lag, frozenset({2}), slice(280, 330)), FIRINGS) == expected


def test_the_mean_skips_gaps_and_marks_bad_electrodes():
    signals = pulses(bad=frozenset({7}), gap=slice(280, 330))
    windows, _ = potential_windows(signals, FIRINGS)
    means = np.array(
        [finite_mean(signals.column(c, "sd", samples=windows).values, 0) for c in (0, 1)]
    )
    assert means.shape == (2, 3, 100)
    assert np.allclose(means[0, :, 49:52], WAVE)
    assert np.isnan(means[1]).all(axis=-1).tolist() == [False, False, True]


def test_a_unit_without_firings_has_no_potential():
    signals, none = pulses(), np.empty(0, int)
    assert potential_offset(signals, none) == 0
    assert potential_windows(signals, none)[0].shape == (0, 100)

from dataclasses import replace

import numpy as np
import pytest

from emgbench.errors import InputError
from emgbench.motor_units.potentials.attribution import (
    NO_UNIT,
    contributions_at,
    firing_at,
    firings_along,
)
from emgbench.recording.signals import Signals
from tests.crowd import crowded_grid, true_peaks


@pytest.fixture(scope="module")
def signals():
    return Signals(crowded_grid()[0])


@pytest.fixture(scope="module")
def peaks(signals):
    return true_peaks(signals, crowded_grid()[1], column=2)[::6]


def test_a_peak_belongs_to_the_unit_that_truly_makes_it(signals, peaks):
    assert len(signals.recording.units) >= 30 and len({peak.unit for peak in peaks}) >= 6
    right = 0
    for peak in peaks:
        unit, mark = firing_at(signals, peak.time_s, peak.column, peak.row) or (None, 0)
        right += unit == peak.unit and 0 <= peak.time_s - mark / signals.fs_hz < 0.036
        assert unit is None or mark in signals.recording.unit(unit).firings
    assert right >= 0.95 * len(peaks)


def test_the_peaks_of_a_unit_that_is_not_known_belong_to_none(signals, peaks):
    recording = signals.recording
    without_first = Signals(replace(recording, units=recording.units[1:]))
    own = [peak for peak in peaks if peak.unit == 1]
    picked = [firing_at(without_first, peak.time_s, peak.column, peak.row) for peak in own]
    assert len(own) > 10 and picked.count(None) >= 0.9 * len(own)


def test_a_bad_electrode_hands_the_click_to_the_nearest_sound_channel(signals, peaks):
    peak = next(peak for peak in peaks if peak.row == 8.5)
    bad = frozenset([int(signals.layout.channels[9, 1])])
    found = firing_at(signals.revised(signals.recording, bad), peak.time_s, 2, 9.5)
    assert found == firing_at(signals, peak.time_s, 2, 8.5) and found[0] == peak.unit


def test_a_flat_signal_has_no_peak_and_one_without_units_no_firing(signals):
    recording = replace(signals.recording, units=())
    assert [each[::2] for each in contributions_at(Signals(recording), 1, 2, 4.5)] == [(None, 1)]
    flat = replace(recording, samples_uv=np.zeros_like(recording.samples_uv))
    assert contributions_at(Signals(flat), 1, 2, 4.5) == []


@pytest.mark.parametrize(
    ("place", "word"),
    [((9, 1, 1), "time"), ((np.nan, 1, 1), "time"), ((1, 4, 1), "column"), ((1, 1, 0.5), "row")],
)
def test_a_place_outside_the_recording_is_named(signals, place, word):
    with pytest.raises(InputError, match=word):
        firing_at(signals, *place)


def test_a_line_belongs_to_the_unit_along_whose_ridge_it_runs(signals, peaks):
    below = [peak for peak in peaks if 6 < peak.row < 11 and peak.time_s < 5.9]
    cv_m_s = [signals.recording.truth.units[peak.unit - 1].cv_m_s.mean() for peak in below]
    ends_mm = np.array([(peak.row - 1) * 8 for peak in below])[:, None] + [-8, 8]
    ends_s = np.array([peak.time_s for peak in below])[:, None] + np.outer(
        np.reciprocal(cv_m_s), [-0.008, 0.008]
    )
    units, marks = firings_along(signals, 2, "sd", ends_s, ends_mm)
    assert np.mean(units == [peak.unit for peak in below]) >= 0.9
    assert all(
        m in signals.recording.unit(u).firings for u, m in zip(units, marks, strict=True) if u
    )
    assert set(firings_along(signals, 2, "sd", ends_s, ends_mm, among=())[0]) == {NO_UNIT}

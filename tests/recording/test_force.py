"""Force tracks as load cells give them, against the force that they were made from."""

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.measure.experiments.force import with_force
from emgbench.measure.experiments.recruitment import recruitment
from emgbench.recording.force.calibrated import calibrated_force
from emgbench.recording.force.plateau import force_plateau
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.units import MotorUnit

TIME_S = np.arange(12_000) / 1000
PERCENT = np.interp(TIME_S, [0, 1, 4, 8, 11, 12], [0, 0, 30, 30, 0, 0])
THRESHOLDS = [3, 10, 18, 26]
NOISE = np.random.default_rng(0).normal(size=(3, TIME_S.size))


def loaded(values, percent=PERCENT, every=1, emg_follows=True):
    """A load cell's `values` beside EMG that grows with `percent`, and units at `THRESHOLDS`."""
    emg_uv = NOISE[:2] * (3 + 2 * percent if emg_follows else 50)
    active = (np.flatnonzero(percent >= threshold) for threshold in THRESHOLDS)
    units = (MotorUnit(n, np.union1d(on[::80], on[-1:])) for n, on in enumerate(active, 1))
    track = AuxTrack("Load cell", "N", 1000 / every, values[::every], is_force=True)
    layout = ElectrodeLayout.regular(2, 1, 5)
    return Recording(emg_uv, 1000, layout, units=tuple(units), aux=(track,))


def newtons(rest=500.0, gain=4.0, percent=PERCENT):
    return rest + gain * percent + 0.1 * NOISE[2]


def changed(values, start_s, end_s, new):
    return np.where((start_s <= TIME_S) & (end_s > TIME_S), new, values)


def table_of(recording, maximum=400):
    return recruitment(with_force(recording, offset="auto", maximum=maximum))


def thresholds(table):
    return np.array([(u.recruitment_force, u.derecruitment_force) for u in table.units], float).T


@pytest.mark.parametrize("emg_follows", [True, False])
@pytest.mark.parametrize("gain", [4, -4])
@pytest.mark.parametrize("rest", [0, 500, -500, 100, -100])
def test_the_plateau_and_thresholds_hold_whatever_the_sign_and_offset(rest, gain, emg_follows):
    recording = loaded(newtons(rest, gain), emg_follows=emg_follows)
    table = table_of(recording)
    assert table.plateau_s == pytest.approx((3.7, 8.3), abs=0.11)
    assert force_plateau(recording) == pytest.approx((3.7, 8.3), abs=0.11)
    assert thresholds(table) == pytest.approx(np.array([THRESHOLDS] * 2), abs=0.1)
    assert not table.notes


def test_the_emg_tells_rest_from_contraction_where_the_track_cannot():
    percent = np.interp(TIME_S, [0, 3, 5, 7, 9, 12], [30, 30, 0, 0, 30, 30])
    force = calibrated_force(with_force(loaded(newtons(500, -4, percent), percent), None, "auto"))
    assert np.abs(force.values - 4 * percent).max() < 0.6


@pytest.mark.parametrize("held", [[0, 30, 30, 0], [0, 0, 30, 30]], ids=["ramps alone", "no return"])
def test_a_falling_track_is_read_without_help_from_the_emg(held):
    percent = np.interp(TIME_S, [0, 2, 8, 12], held)
    recording = loaded(newtons(500, -4, percent), percent, emg_follows=False)
    force = calibrated_force(with_force(recording, None, "auto", 400))
    assert np.abs(force.values - percent).max() < 0.2


def test_an_offset_that_nobody_gave_is_removed_only_where_it_must_be_one():
    falling, rising = (calibrated_force(loaded(newtons(500, gain))) for gain in (-4, 4))
    assert np.abs(falling.values - 4 * PERCENT).max() < 0.6 and "500 N" in falling.notes[0]
    assert rising.values.min() > 499 and "--force-offset auto" in rising.notes[0]


@pytest.mark.parametrize("gain", [4, -4])
@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda v: changed(v, 6, 6.001, 0), "Glitches"),
        (lambda v: changed(v, 0, 0.001, 0), "Glitches"),
        (lambda v: changed(v, 1.99, 2.02, 5000), "Glitches"),
        (lambda v: np.where(np.arange(v.size) % 250 == 0, 0, v), "48 times"),
        (lambda v: changed(v, 5, 6.5, 0), "missing: 5.00–6.50 s"),
        (lambda v: changed(v, 11.6, 12, 0), "missing: 11.60–12.00 s"),
        (lambda v: changed(v, 0, 0.4, np.nan), "missing: 0.00–0.40 s"),
        (lambda v: v + 2 * TIME_S, "drifts by 5.9%"),
        (lambda v: v - 2 * TIME_S, "drifts by 5.9%"),
        (lambda v: v + 8 * NOISE[2], "noisy"),
        (lambda v: v + 8 * np.sin(2 * np.pi * 50 * TIME_S), "noisy"),
        (lambda v: v + 30 * np.sin(2 * np.pi * 60 * TIME_S), "noisy"),
        (lambda v: changed(v + 8 * NOISE[2] - 2 * TIME_S, 6, 6.002, 0), "drifts"),
    ],
)
def test_a_spoilt_track_gives_the_true_thresholds_and_a_note(spoil, said, gain):
    table = table_of(loaded(spoil(newtons(500, gain))))
    assert thresholds(table) == pytest.approx(np.array([THRESHOLDS] * 2), abs=0.6)
    assert table.plateau_s == pytest.approx((3.7, 8.3), abs=0.16)
    assert said in " ".join(table.notes)


def test_noise_on_a_slow_track_is_smoothed_for_longer():
    table = table_of(loaded(newtons() + 8 * NOISE[2], every=10))
    assert thresholds(table) == pytest.approx(np.array([THRESHOLDS] * 2), abs=1)


def test_noise_does_not_make_a_rest_of_the_foot_of_a_ramp():
    percent = np.interp(TIME_S, [0, 4, 8, 12], [0, 30, 30, 0])
    table = table_of(loaded(newtons(percent=percent) + 8 * NOISE[2], percent, every=10))
    assert thresholds(table) == pytest.approx(np.array([THRESHOLDS] * 2), abs=1.5)


def test_drift_is_followed_from_rest_to_rest():
    percent = np.interp(TIME_S % 6, [0, 1, 2, 4, 5, 6], [0, 0, 30, 30, 0, 0])
    values = newtons(percent=percent) + np.interp(TIME_S, [0, 6, 12], [0, 24, 16])
    force = calibrated_force(with_force(loaded(values, percent), None, "auto", 400))
    assert np.abs(force.values - percent).max() < 0.5


def test_a_force_that_ends_low_under_active_emg_is_no_drift():
    percent = np.interp(TIME_S, [0, 1, 4, 8, 10, 12], [0, 0, 30, 30, 5, 5])
    force = calibrated_force(with_force(loaded(newtons(percent=percent), percent), None, "auto"))
    assert np.abs(force.values - 4 * percent).max() < 0.6 and not force.notes


def test_drift_without_a_rest_to_show_it_is_noted():
    percent = np.interp(TIME_S, [0, 4, 8, 12], [0, 30, 30, 0])
    table = table_of(loaded(newtons(percent=percent) + 2 * TIME_S, percent))
    assert "ends 6% MVC from where it began" in table.notes[0]


@pytest.mark.parametrize("filling", [np.nan, 0])
def test_a_gap_at_recruitment_is_named(filling):
    table = table_of(loaded(changed(newtons(), 1.8, 2.3, filling)))
    assert np.isnan(thresholds(table)).tolist() == [[False, True, False, False], [False] * 4]
    assert table.notes == (
        "The force is missing at the recruitment or derecruitment of unit 2.",
        "The force is missing: 1.80–2.30 s.",
    )


def test_a_clipped_force_is_named():
    assert "amplifier's limit" in table_of(loaded(newtons().clip(max=600))).notes[0]


@pytest.mark.parametrize(("maximum", "said"), [(0.4, "30,0"), (400_000, "at 0.03%")])
def test_a_maximum_in_another_unit_gets_a_warning(maximum, said):
    (note,) = table_of(loaded(newtons(gain=3.992)), maximum).notes
    assert said in note and "implausible" in note


@pytest.mark.parametrize(
    "percent",
    [
        30.0 * (TIME_S % 3 > 2),
        30 * ((TIME_S + 0.5) % 1 / 0.04) * np.exp(1 - (TIME_S + 0.5) % 1 / 0.04),
        15 - 15 * np.cos(4 * np.pi * TIME_S),
        30 + 0.5 * np.sin(TIME_S) + 0.2 * np.sin(50 * TIME_S),
    ],
    ids=["square", "twitches", "cycles", "held"],
)
@pytest.mark.parametrize("every", [1, 10])
def test_a_sound_track_is_left_as_it_is(percent, every):
    recording = loaded(percent, percent, every)
    force = calibrated_force(recording)
    assert np.array_equal(force.values, recording.force.values) and not force.notes


def test_a_brief_contraction_in_a_long_rest_is_the_plateau():
    percent = 30.0 * (np.abs(TIME_S - 6) < 0.57)
    assert force_plateau(loaded(newtons(percent=percent), percent)) == (5.45, 6.6)


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 900, [np.inf, 1, 2], [0.0] * 900])
def test_a_track_with_nothing_in_it_has_no_rest_and_no_plateau(values):
    recording = replace(loaded(PERCENT), aux=(AuxTrack("Force", "N", 100, values, True),))
    assert recruitment(recording).plateau_s is None
    with pytest.raises(emgbench.InputError, match="no rest"):
        with_force(recording, offset="auto")


@pytest.mark.parametrize("name", ["out.json", "out.edf"])
def test_other_programs_get_the_calibrated_force(tmp_path, name):
    bench = emgbench.Workbench(loaded(changed(newtons(500, -4), 6, 6.001, 0)))
    bench.set_force(offset="auto", maximum=400)
    bench.save(tmp_path / name)
    assert emgbench.read(tmp_path / name).force.values == pytest.approx(PERCENT, abs=0.15)

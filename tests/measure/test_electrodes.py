"""The automatic electrodes: between zone and tendon, steady, and described as they lie."""

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.measure.electrodes.choice import choose_for_potentials, choose_for_spans
from emgbench.measure.electrodes.runs import Constraints
from emgbench.measure.electrodes.survey import SpanSurvey
from emgbench.measure.questions import SpanQuestion
from emgbench.measure.run import measure
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate
from tests.real_data import real_file
from tests.waves import interference, pulse, white_noise

FREE = Constraints("sd", None, None, (2.0, 7.0))
SECOND = [(0, 2048)]
FIRINGS = np.arange(100, 4000, 200)
WINDOWS = FIRINGS[:, None] + np.arange(-51, 51)
SOUND = replace(Estimate.refusal("mle", "No."), status="ok")


def signals_of(*columns, ied_mm=5):
    layout = ElectrodeLayout.regular(len(columns[0]), len(columns), ied_mm)
    return Signals(Recording(100 * np.concatenate(columns), 2048, layout), find_damage=False)


def from_zone(zone_mm, rows=16, **details):
    return interference(np.abs(5 * np.arange(rows) - zone_mm), **details)


def train(size, zone_mm=12):
    samples = np.zeros((12, 4096))
    samples[:, WINDOWS] = size * pulse(np.abs(5 * np.arange(12) - zone_mm))[:, None]
    return samples


def for_unit(signals, muscle, estimates=(SOUND,) * 3):
    usual = SpanSurvey.of(muscle, [(0, muscle.recording.sample_count)], FREE)
    return choose_for_potentials(signals, WINDOWS, usual, True, lambda at: estimates[at.column - 1])


@pytest.mark.parametrize(
    ("zone_mm", "rows", "electrodes", "words"),
    [
        (12, 12, (5, 12), "lie 8 mm clear of the zone at 12 mm"),
        (43, 12, (1, 8), "lie 8 mm clear of the zone at 43 mm"),
        (11, 7, (3, 7), "reach 1 mm across the zone at 11 mm"),
        (10, 7, (3, 7), "end on the zone at 10 mm"),
    ],
)
def test_electrodes_clear_the_zone_where_there_is_room_and_say_how_they_lie(
    zone_mm, rows, electrodes, words
):
    choice = choose_for_spans(signals_of(from_zone(zone_mm, rows)), SECOND, FREE)
    assert choice.electrodes == electrodes and words in choice.reason


def test_electrodes_end_where_the_wave_speeds_up_towards_the_tendon():
    for last_mm, electrodes in ((5, (1, 9)), (4.5, (1, 9)), (3.5, (1, 8)), (2.5, (1, 7))):
        distances_mm = np.cumsum([0, 5, 5, 5, 5, 5, 5, last_mm, last_mm])
        choice = choose_for_spans(signals_of(interference(distances_mm)), SECOND, FREE)
        assert choice.electrodes == electrodes


def test_electrodes_start_beyond_a_wide_zone_in_which_the_wave_seems_to_speed_up():
    distances_mm = np.r_[12, 7, 2, np.cumsum([3, 5, 2, 2, 5, 5, 5, 5, 5])]
    choice = choose_for_spans(signals_of(interference(distances_mm)), SECOND, FREE)
    assert choice.electrodes == (7, 12)


def test_equal_columns_give_the_middle_one_unless_it_fails():
    for seed in range(3):
        columns = [from_zone(12, seed=seed) + 0.2 * white_noise((16, 2048), n) for n in range(5)]
        assert choose_for_spans(signals_of(*columns), SECOND, FREE).column == 3
    columns[2] = white_noise((16, 2048))
    assert choose_for_spans(signals_of(*columns), SECOND, FREE).column == 4


def test_a_window_keeps_the_contractions_electrodes_until_the_zone_moves_into_them():
    column = np.hstack([from_zone(12, duration_s=3), from_zone(22), from_zone(48)])
    column[:, 3 * 2048 : 4 * 2048] *= 0.2
    column[:, 4 * 2048 :] *= 0.2
    signals, contraction = signals_of(column), [(0, 5 * 2048)]
    usual, beside, moved = (
        choose_for_spans(signals, [(2048 * start_s, 2048 * (start_s + 1))], FREE, contraction)
        for start_s in (0, 3, 4)
    )
    assert usual.electrodes == beside.electrodes == (5, 13)
    assert "reach 2 mm across the zone at 22 mm" in beside.reason
    assert moved.electrodes == (1, 9)


def test_a_unit_is_measured_where_it_is_largest_unless_it_fails_there():
    signals = signals_of(train(0.3), train(0.6), train(1))

    def chosen(*statuses):
        estimates = [replace(SOUND, status=each) for each in statuses]
        return for_unit(signals, signals, estimates)

    assert "column 3" in chosen("ok", "ok", "ok").reason
    assert "this unit's own zone at 12 mm" in chosen("ok", "ok", "ok").reason
    assert chosen("ok", "ok", "refused").column == 2
    assert chosen("refused", "doubtful", "refused").column == 2
    assert chosen("refused", "refused", "refused").column == 3


@pytest.mark.parametrize(("own_zone_mm", "first_row"), [(12, 5), (18, 6), (23, 7)])
def test_a_unit_starts_clear_of_its_own_zone_and_ends_at_the_muscles_tendon(own_zone_mm, first_row):
    to_tendon_mm = np.r_[np.abs(5 * np.arange(11) - 12), 39]
    choice = for_unit(signals_of(train(1, own_zone_mm)), signals_of(interference(to_tendon_mm)))
    assert choice.electrodes == (first_row, 11)
    assert choice.zone_mm == pytest.approx(own_zone_mm, abs=1)


def test_a_unit_gives_up_its_own_column_for_a_far_longer_run_beside_it():
    short = from_zone(12, rows=12)
    short[6:] = np.nan
    choice = for_unit(signals_of(train(1), train(0.7)), signals_of(short, from_zone(12, rows=12)))
    assert (choice.column, choice.electrodes) == (2, (5, 12))


def test_a_unit_is_found_in_any_column_where_the_muscle_shows_no_wave():
    standing = np.ones((12, 1)) * train(5)[0] * np.hanning(12)[:, None]
    signals = signals_of(standing, standing, standing, train(1))
    muscle = signals_of(*(white_noise((12, 2048), seed) for seed in range(4)))
    choice = for_unit(signals, muscle, (replace(SOUND, status="refused"),) * 3 + (SOUND,))
    assert (choice.column, choice.electrodes) == (4, (5, 12))


def test_other_firings_of_a_muscle_give_the_same_electrodes():
    recording = emgbench.simulate("grid", duration_s=10, units=12, known_units=0)
    signals, free = Signals(recording, find_damage=False), replace(FREE, derivation="dd")
    choices = [choose_for_spans(signals, [(2048 * n, 2048 * (n + 1))], free) for n in range(10)]
    places = [(choice.column, choice.electrodes) for choice in choices]
    assert max(map(places.count, places)) >= 9


def test_pieces_of_a_real_plateau_share_their_electrodes_and_agree():
    signals = Signals(emgbench.read(real_file("vastus_grid.mat")), find_damage=False)
    questions = [SpanQuestion(start_s=s, end_s=s + 2.5) for s in np.arange(8, 23, 2.5)]
    estimates = [measure(signals, question, quick=True).estimate for question in questions]
    assert {(each.column, each.electrodes) for each in estimates} == {(3, (3, 9))}
    assert np.std([each.cv_m_s for each in estimates], ddof=1) <= 0.025

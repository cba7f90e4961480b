"""The summary and the reliability, on numbers whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from emgbench.study.answer.reliability import largest_block, reliability_of, repeatabilities
from emgbench.study.answer.summary import VARIABLES, Mean, Summary
from emgbench.study.design import Design

CHANGE, RMS, CV = (
    next(each for each in VARIABLES if each.key == key)
    for key in ("cv_change_percent", "rms_change_percent", "cv_m_s")
)


class Recording:
    def __init__(self, **labels):
        self.labels = {key: str(value) for key, value in labels.items()}


def test_thirty_units_of_one_person_count_as_one_person():
    values = {Recording(subject="a"): [9.0] * 30, Recording(subject="a"): [5.0]}
    values |= {Recording(subject="b"): [1.0, 3.0], Recording(subject="c"): [3.0]}
    mean = Mean.of(CHANGE, values)
    assert mean.subjects == {"a": 7, "b": 2, "c": 3} and (mean.recordings, mean.values) == (4, 34)
    assert mean.ci95 == pytest.approx(stats.ttest_1samp([7, 2, 3], 0).confidence_interval())


def test_a_halving_and_a_doubling_are_no_change_of_amplitude():
    values = {Recording(subject=name): [RMS.scaled(p)] for name, p in (("a", -50), ("b", 100))}
    assert Mean.of(RMS, values).mean == pytest.approx(0, abs=1e-9)


def test_no_effect_is_found_one_time_in_twenty_however_many_units_a_subject_has():
    random, studies, by_subject, by_unit = np.random.default_rng(0), 1000, 0, 0
    people = [Recording(subject=n) for n in range(8)]
    for _ in range(studies):
        values = {
            p: (random.normal(0, 2) + random.normal(0, 2, random.integers(1, 31))).tolist()
            for p in people
        }
        low, high = Mean.of(CHANGE, values).ci95
        by_subject += not low <= 0 <= high
        units = np.concatenate(list(values.values()))
        by_unit += abs(units.mean()) > 2 * units.std() / np.sqrt(units.size)
    assert by_subject <= stats.binom.ppf(0.99, studies, 0.05) and by_unit > 0.4 * studies


TRIALS = np.array(
    [[4.1, 4.3, 4.2], [3.6, 3.9, 3.7], [4.8, 4.7, 5.1], [4.4, 4.6, 4.4], [3.9, 3.8, 4.2]]
)


def test_icc_and_typical_error_are_those_of_other_libraries():
    """From pingouin 0.7.0, and the residual of statsmodels 0.15.0's two-way analysis."""
    found = reliability_of(TRIALS)
    assert (found.icc, found.icc_consistency) == pytest.approx((0.8745098, 0.8807267))
    assert found.icc_ci95 == pytest.approx((0.5670106, 0.9846456))
    assert found.typical_error == pytest.approx(0.1586401)
    two = reliability_of(TRIALS[:, :2]).typical_error
    assert two == pytest.approx(np.std(TRIALS[:, 1] - TRIALS[:, 0], ddof=1) / np.sqrt(2))
    assert reliability_of(np.ones((4, 2))) is None


def test_the_intervals_of_icc_and_typical_error_hold_the_truth():
    random, held = np.random.default_rng(1), np.zeros(2)
    for _ in range(500):
        found = reliability_of(4 + random.normal(0, 0.3, (10, 1)) + random.normal(0, 0.1, (10, 3)))
        held += [
            found.icc_ci95[0] < 0.9 < found.icc_ci95[1],
            found.typical_error_ci95[0] < 0.1 < found.typical_error_ci95[1],
        ]
    assert held / 500 == pytest.approx([0.95, 0.95], abs=0.03)


def test_trials_are_found_in_each_session_and_a_missing_one_costs_little():
    values = {
        Recording(subject=subject, session=session, trial=trial): [value + shift]
        for subject, own in enumerate(TRIALS)
        for session, shift in (("day1", 0), ("day2", 0.01 * subject**2))
        for trial, value in enumerate(own)
    }
    summary = Summary(Design([each.labels for each in values], None), {CV: values})
    first, _, days = repeatabilities(summary, list(values))
    assert (first.across, first.labels) == ("trials", {"session": "day1"})
    assert first.reliability == reliability_of(TRIALS)
    assert (days.across, days.reliability.repeats) == ("sessions", 2)
    repeats = {name: dict(zip("123", own, strict=True)) for name, own in enumerate(TRIALS)}
    del repeats[0]["3"]
    assert largest_block(repeats).tolist() == TRIALS[1:].tolist()


def labelled(*rows, names="subject session condition"):
    return [dict(zip(names.split(), row.split(), strict=True)) for row in rows]


def test_a_change_counts_from_the_same_task_or_from_none():
    rows = labelled("a Pre 20", "a pre 50", "a post 50", "b pre 20", "b post 20", "b post 50")
    design = Design(rows, None)
    assert (design.baseline, design.sessions, design.factors) == (
        "Pre",
        ["Pre", "post"],
        ["condition"],
    )
    assert [design.baseline_for(rows[n], rows) for n in (2, 4, 5)] == [1, 3, None]


def test_a_condition_that_goes_with_the_session_is_no_other_task():
    rows = labelled("a 10 fatigued", "a 2 control", "a 9 control")
    design = Design(rows, "9")
    assert design.sessions == ["9", "2", "10"] and design.baseline_for(rows[0], rows) == 2


def test_a_trial_counts_from_its_namesake_and_a_condition_may_be_the_baseline():
    rows = labelled("a rest 1", "a rest 2", "a cold 2", "a cold 3", names="subject condition trial")
    design = Design(rows, "REST")
    assert design.axis == "condition" and not design.factors
    assert [design.baseline_for(rows[n], rows) for n in (2, 3)] == [1, 0]

"""Our own method for the change of CV, against the truth in untidy simulated muscles."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from emgbench.measure.change import measure_change
from emgbench.measure.questions import ChangeQuestion, SpanQuestion
from emgbench.measure.run import measure
from emgbench.progress import Progress
from emgbench.recording.signals import Signals
from emgbench.validation.coverage import Tally
from emgbench.validation.muscles import untidy_muscle
from emgbench.validation.study import Chart, Finding, Outcome, truth_of

_IN_PLACE, _MOVED = "changes of a muscle, in place", "changes of a muscle, moved"
_UNITS, _SLOPES = "changes of units", "slopes"
# Our targets: the least share that is `ok`, and the largest RMS error, in points or in per cent of
# the slope.
_TARGETS = {_IN_PLACE: (0.9, 0.6), _MOVED: (0.75, 1.2), _UNITS: (0.7, 1.5), _SLOPES: (0.9, 3.0)}
_LARGEST_CHANGE_PERCENT, _FALL_PERCENT = 10, 20
# No other study uses these muscles. The quick run takes arrays, which are the odd ones.
_FULL_MUSCLES, _QUICK_MUSCLES = range(300, 340), range(301, 307, 2)

_Trial = tuple[str, str, float | None, tuple[float, float] | None, float]


def of_changes(full: bool, progress: Progress) -> Outcome:
    muscles = _FULL_MUSCLES if full else _QUICK_MUSCLES
    tallies = defaultdict[str, Tally](lambda: Tally(" points"), {_SLOPES: Tally("% of the slope")})
    for done, number in enumerate(muscles):
        progress(done / len(muscles))
        for name, *trial in (*_between_trials(number, full), _through_a_trial(number, full)):
            tallies[name].add(*trial)  # type: ignore[arg-type]
    findings = []
    for name in _TARGETS:
        findings += [tallies[name].finding(name, full), _accuracy(name, tallies[name], full)]
    errors = {"RMS error": [tallies[name].figures()[1] for name in _TARGETS]}
    chart = Chart(
        "The change of CV", "", "RMS error (points, or % of the slope)", [*_TARGETS], errors
    )
    return Outcome(findings, [chart])


def _between_trials(number: int, full: bool) -> Iterator[_Trial]:
    random = np.random.default_rng(number)
    true = random.uniform(-_LARGEST_CHANGE_PERCENT, _LARGEST_CHANGE_PERCENT)
    usual: dict[str, Any] = {"duration_s": 10 if full else 4, "gain_sd_percent": 2}
    first = untidy_muscle(number, **usual)
    along_mm, across_mm = first.layout.ied_mm * random.uniform(-0.5, 0.5, 2)
    moved = {"trial_shift_along_mm": along_mm, "trial_shift_across_mm": across_mm}
    for name, place in ((_IN_PLACE, {}), (_MOVED, moved)):
        second = untidy_muscle(number, trial=2, trial_cv_percent=true, **usual, **place)
        result = measure_change(
            first, second, ChangeQuestion(units=() if place else _pairs(first, second))
        )
        changes = [(name, result.muscle), *((_UNITS, each.change) for each in result.units)]
        for what, change in changes:
            assert change is not None
            yield what, change.status, change.percent, change.ci95_percent, true


def _pairs(first: Signals, second: Signals) -> tuple[tuple[int, int], ...]:
    """The numbers of each known unit in both trials."""
    one, other = (
        {unit.rank: unit.number for unit in truth_of(each).units[: len(each.recording.units)]}
        for each in (first, second)
    )
    return tuple((number, other[rank]) for rank, number in one.items() if rank in other)


def _through_a_trial(number: int, full: bool) -> _Trial:
    """The slope in per cent of the true one."""
    duration_s = 20 if full else 8
    fall_per_s = _FALL_PERCENT / duration_s
    signals = untidy_muscle(number, duration_s=duration_s, fatigue_percent_per_s=fall_per_s)
    course = measure(signals, SpanQuestion(epoch_s=0.5)).change
    assert course is not None
    if course.slope_percent_per_s is None or course.slope_ci95_percent_per_s is None:
        return _SLOPES, course.status, None, None, 100.0
    slopes = np.array([course.slope_percent_per_s, *course.slope_ci95_percent_per_s])
    slope, high, low = (-100 * slopes / fall_per_s).tolist()
    return _SLOPES, course.status, slope, (low, high), 100.0


def _accuracy(name: str, tally: Tally, full: bool) -> Finding:
    """The quick run has too few trials for a share, and must only have most of them `ok`."""
    (least_ok, most_error), error = _TARGETS[name], tally.figures()[1]
    least_ok = least_ok if full else 0.5
    return Finding(
        f"Of the {name}, {least_ok:.0%} are ok, with an RMS error within {most_error}{tally.unit}.",
        f"{tally.ok_share:.0%} of {tally.count}, and {error:.2f}.",
        tally.ok_share >= least_ok and error <= most_error,
        "Too few are ok." if tally.ok_share < least_ok else "The errors are too large.",
    )

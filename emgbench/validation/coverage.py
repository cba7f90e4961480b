"""Our own first target: that the interval of an `ok` estimate holds the true value."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emgbench.measure.cv.estimators import estimate_stack
from emgbench.measure.questions import SpanQuestion, UnitQuestion, ZoneQuestion
from emgbench.measure.run import measure
from emgbench.measure.zones import locate_zones, measure_angle
from emgbench.progress import Progress
from emgbench.validation.muscles import fibre_length_mm, untidy_muscle
from emgbench.validation.study import Chart, Finding, Outcome, truth_of
from emgbench.velocity.estimate import Estimate

# Our target for a 95% interval, which leaves room for the scatter of a few hundred trials.
_LEAST_COVERAGE = 0.9
# Coverage means nothing if hardly anything is `ok`.
_LEAST_OK = 0.2
_LONG_FIBRE_MM = 140
_MODEL = "fibre-model"
_OTHER_SPAN_METHODS = ("beamforming", "spectral-matching", "cross-correlation", "ipe", "ridges")
_PAIR_METHODS = ("autocorrelation", "spectral-dip")
_LONG_UNITS = "units on fibres of 140 mm or more, by default"
# The least share that is `ok`, the largest RMS error, and the widest median half-width, in m/s.
_ACCURACY_TARGETS = {
    f"units, by {_MODEL}": (0.7, 0.06, 0.12),
    f"spans, by {_MODEL}": (0.8, 0.04, None),
    _LONG_UNITS: (0.55, 0.12, 0.25),
}


@dataclass
class Tally:
    """Results of one kind. `rows` holds the error, half-width and verdict of each `ok` one."""

    unit: str = " m/s"
    count: int = 0
    refused: int = 0
    rows: list[tuple[float, float, bool]] = field(default_factory=list)

    def add(
        self, status: str, value: float | None, interval: tuple[float, float] | None, true: float
    ) -> None:
        self.count += 1
        self.refused += status == "refused"
        if status == "ok" and value is not None and interval:
            low, high = interval
            self.rows.append((value - true, (high - low) / 2, low <= true <= high))

    @property
    def ok_share(self) -> float:
        return len(self.rows) / self.count

    def figures(self) -> tuple[float, float, float]:
        """Coverage, RMS error and median half-width; NaN if nothing is `ok`."""
        errors, half_widths, held = np.array(self.rows).T if self.rows else np.full((3, 1), np.nan)
        return float(held.mean()), float(np.sqrt(np.mean(errors**2))), float(np.median(half_widths))

    def finding(self, name: str, full: bool) -> Finding:
        """The quick run is so small that it allows two standard errors of a true 90%."""
        coverage, error, half_width = self.figures()
        variance = _LEAST_COVERAGE * (1 - _LEAST_COVERAGE) / max(len(self.rows), 1)
        least = _LEAST_COVERAGE - (0 if full else 2 * variance**0.5)
        allowance = "" if full else f" (so few trials must show {least:.0%})"
        return Finding(
            f"Intervals hold the true value for 90% of ok {name}.",
            f"{coverage:.0%} of {len(self.rows)}{allowance}; {self.ok_share:.0%} are ok and "
            f"{self.refused / self.count:.0%} refused. RMS error {error:.3f}{self.unit}, median "
            f"half-width {half_width:.2f}.",
            coverage >= least and self.ok_share >= _LEAST_OK,
            "Too few are ok." if self.ok_share < _LEAST_OK else "The intervals are too narrow.",
        )


def of_velocities(full: bool, progress: Progress) -> Outcome:
    """The coverage of the CV intervals. The quick run is too small to judge accuracy too."""
    muscles, tallies = range(60 if full else 4), defaultdict[str, Tally](Tally)
    for number in muscles:
        progress(number / len(muscles))
        for name, found, true_m_s in (*_unit_trials(number, full), *_span_trials(number, full)):
            tallies[name].add(found.status, found.cv_m_s, found.ci95_m_s, true_m_s)
    outcome = _outcome(tallies, full)
    if full:
        outcome.findings.extend(_accuracy(name, tallies[name]) for name in _ACCURACY_TARGETS)
    return outcome


def of_zones(full: bool, progress: Progress) -> Outcome:
    """The coverage of the intervals of the innervation zone and the fibre angle.

    A column's true zone is where it crosses the line through the end plates.
    """
    muscles = range(100, 160 if full else 106)
    tallies = defaultdict[str, Tally](lambda: Tally(" mm"), {"fibre angles": Tally("°")})
    for done, number in enumerate(muscles):
        progress(done / len(muscles))
        signals = untidy_muscle(number, duration_s=6 if full else 3)
        truth = truth_of(signals)
        columns_mm = truth.iz_mm[0, :, 0]
        trials = [
            ("zones of spans, by model", ZoneQuestion(), 0.0),
            ("zones of spans, by nom", ZoneQuestion(end_s=1, method="nom"), 0.0),
            *(
                ("zones of units", ZoneQuestion(unit=u.number), u.iz_mm.mean() - columns_mm.mean())
                for u in truth.units[: 10 : 1 if full else 3]
            ),
        ]
        for name, question, offset_mm in trials:
            zones = locate_zones(signals, question).zones
            for zone, true_mm in zip(zones, columns_mm + offset_mm, strict=True):
                tallies[name].add(zone.status, zone.position_mm, zone.ci95_mm, true_mm)
        if signals.layout.columns > 1:
            angle = measure_angle(signals, ZoneQuestion())
            found = (angle.status, angle.angle_deg, angle.ci95_deg)
            tallies["fibre angles"].add(*found, truth.fibre_angle_deg)
    return _outcome(tallies, full)


def of_one_channel(full: bool, progress: Progress) -> Outcome:
    """The coverage of the one-channel methods, on a pair 30 mm wide and 7 mm past the zone."""
    muscles, tallies = range(201, 801 if full else 261, 2), defaultdict[str, Tally](Tally)
    for done, number in enumerate(muscles):
        progress(done / len(muscles))
        signals = untidy_muscle(number, rows=2, ied_mm=30, iz_mm=-7, duration_s=3, units=10)
        bipolar, true_m_s = signals.column(0, "sd").values, np.nanmean(truth_of(signals).cv_m_s)
        for method in _PAIR_METHODS:
            (found,) = estimate_stack(bipolar[None], signals.fs_hz, 30, method)
            tally = tallies[f"single channels, by {method}"]
            tally.add(found.status, found.cv_m_s, found.ci95_m_s, float(true_m_s))
    return _outcome(tallies, full)


def _unit_trials(number: int, full: bool) -> Iterator[tuple[str, Estimate, float]]:
    signals = untidy_muscle(number)
    for true in truth_of(signals).units[: 10 : 1 if full else 4]:
        mean_m_s, usual = (
            float(true.cv_m_s.mean()),
            measure(signals, UnitQuestion(unit=true.number)),
        )
        yield "units, by default", usual.estimate, mean_m_s
        if full and fibre_length_mm(number) >= _LONG_FIBRE_MM:
            yield _LONG_UNITS, usual.estimate, mean_m_s
        model = measure(signals, UnitQuestion(unit=true.number, method=_MODEL))
        yield f"units, by {_MODEL}", model.estimate, mean_m_s
        alone = measure(signals, UnitQuestion(unit=true.number, method="mle"))
        for name, result in (("default", usual), ("mle", alone)):
            centres = signals.fs_hz * np.asarray(result.centres_s if result.parts else [])
            nearest = np.abs(centres[:, None] - true.firings).argmin(axis=1)
            for part, true_m_s in zip(result.parts, true.cv_m_s[nearest].tolist(), strict=True):
                yield f"single firings, by {name}", part, true_m_s


def _span_trials(number: int, full: bool) -> Iterator[tuple[str, Estimate, float]]:
    """Trials on spans. All units share one CV, as a mean of several depends on its weights."""
    signals = untidy_muscle(number, cv_sd_m_s=0, duration_s=4, known_units=0)
    true_m_s = float(np.nanmean(truth_of(signals).cv_m_s))
    for name, method in (("default", ""), (_MODEL, _MODEL)):
        result = measure(signals, SpanQuestion(epoch_s=0.5, method=method))
        yield f"spans, by {name}", result.estimate, true_m_s
        for part in result.parts:
            yield f"epochs of 0.5 s, by {name}", part, true_m_s
    for method in _OTHER_SPAN_METHODS if full else ():
        yield (
            f"spans, by {method}",
            measure(signals, SpanQuestion(method=method)).estimate,
            true_m_s,
        )


def _accuracy(name: str, tally: Tally) -> Finding:
    least_ok, most_error, most_half_width = _ACCURACY_TARGETS[name]
    _, error, half_width = tally.figures()
    width = f" and a median half-width within {most_half_width}" if most_half_width else ""
    return Finding(
        f"Of {name}, {least_ok:.0%} are ok, with an RMS error within {most_error}{width} m/s.",
        f"{tally.ok_share:.0%}, {error:.3f} and {half_width:.2f} m/s.",
        tally.ok_share >= least_ok
        and error <= most_error
        and half_width <= (most_half_width or np.inf),
        "End plates that scatter within a unit mislead the fit on short, dipping fibres.",
    )


def _outcome(tallies: dict[str, Tally], full: bool) -> Outcome:
    shares = {
        "Intervals that hold the truth": [100 * each.figures()[0] for each in tallies.values()],
        "Estimates that are ok": [100 * each.ok_share for each in tallies.values()],
    }
    return Outcome(
        [tally.finding(name, full) for name, tally in tallies.items()],
        [Chart(title, "", "%", list(tallies), {"share": each}) for title, each in shares.items()],
    )

"""From a request to estimates: the one path that the window and the command line share."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from emgbench.analysis.electrodes import (
    ElectrodeChoice,
    Wishes,
    choose_for_span,
    choose_for_unit,
    straddles,
)
from emgbench.analysis.estimators import checked, find_lines, sides_of
from emgbench.analysis.methods import METHODS, method_named
from emgbench.analysis.request import (
    Request,
    Result,
    check_electrodes,
    checked_span,
    epoch_spans,
    unit_windows,
)
from emgbench.analysis.trend import fit_trend
from emgbench.analysis.zones import column_zone
from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.signals import Signals
from emgbench.velocity.delay import BOTH_WAYS, PAIRS_DISAGREE, estimate_delays, estimate_mean_delay
from emgbench.velocity.delay_parameters import DelayParameters, MleParameters
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.lines import EXCLUDED, ConductionLines, LineParameters, mean_of_lines
from emgbench.velocity.single_channel import AutocorrelationParameters, estimate_from_pair

Span = tuple[int, int]


def measure(signals: Signals, request: Request, progress: Progress = no_progress) -> Result:
    return _Measurement(signals, request).run(progress)


def compare_methods(
    signals: Signals, request: Request, progress: Progress = no_progress
) -> list[Estimate]:
    """Every method that applies to the selection, at its defaults, on the same electrodes."""
    request = replace(request, epoch_s=None, settings=(), excluded_lines=())
    names = [name for name, method in METHODS.items() if request.is_span or method.takes_firings]
    return [
        measure(
            signals,
            replace(request, method=name),
            progress_part(progress, n / len(names), (n + 1) / len(names)),
        ).estimate
        for n, name in enumerate(names)
    ]


@lru_cache(maxsize=1)
def _line_cache(signals: Signals) -> dict[tuple[object, ...], ConductionLines]:
    """The lines found last, so that leaving one out does not search the image again."""
    return {}


@lru_cache(maxsize=1)
def _unit_choices(signals: Signals) -> dict[object, tuple[ElectrodeChoice, float | None]]:
    """Each unit's electrodes and zone, so that a click on one of its firings is quick."""
    return {}


class _Measurement:
    def __init__(self, signals: Signals, request: Request) -> None:
        self.signals, self.request, self.method = signals, request, method_named(request.method)
        self.parameters = parameters = self.method.defaults.updated(dict(request.settings))
        self.span = checked_span(signals, request)
        check_electrodes(signals, request)
        self.zone_mm: float | None = None
        is_delay = isinstance(parameters, DelayParameters) and self.method.takes_firings
        delay = (
            parameters if is_delay and isinstance(parameters, DelayParameters) else MleParameters()
        )
        self.analysis = (signals.fs_hz, signals.layout.ied_mm, delay)
        # A narrow range must not steer the choice towards electrodes that happen to fit it.
        usual = MleParameters()
        cv_range_m_s = (
            min(delay.min_cv_m_s, usual.min_cv_m_s),
            max(delay.max_cv_m_s, usual.max_cv_m_s),
        )
        self.wishes = Wishes(
            request.derivation, request.column, request.electrodes, cv_range_m_s, request.zone_mm
        )

    def run(self, progress: Progress) -> Result:
        if not self.request.is_span:
            return self._doubting_zone(self._firings())
        choice = self._choose(partial(choose_for_span, self.signals, *self.span), slice(*self.span))
        epochs = epoch_spans(self.signals, self.request) if self.request.epoch_s is not None else []
        if isinstance(self.parameters, LineParameters):
            result = self._by_lines(self.parameters, choice, epochs, progress)
        elif isinstance(self.parameters, AutocorrelationParameters):
            result = self._by_pair(self.parameters, choice, epochs, progress)
        else:
            result = self._by_delay(choice, epochs, progress)
        result = self._doubting_zone(result)
        return replace(result, trend=fit_trend(result.parts))

    def _choose(
        self, chooser: Callable[[Wishes], ElectrodeChoice], samples: slice | Ints
    ) -> ElectrodeChoice:
        """The best column shows the zone, and then the best electrodes clear of it."""
        choice = chooser(self.wishes)
        self.zone_mm = self._zone_mm(choice.column, samples)
        if self.request.electrodes is None and self.zone_mm is not None:
            choice = chooser(replace(self.wishes, column=choice.column, zone_mm=self.zone_mm))
        return choice

    def _zone_mm(self, column: int, samples: slice | Ints) -> float | None:
        if self.request.zone_mm is not None:
            return self.request.zone_mm
        zone = column_zone(self.signals, column, samples)
        return zone.position_mm if zone.status == "ok" else None

    def _doubting_zone(self, result: Result) -> Result:
        """A zone near one end of the electrodes biases a delay without spoiling its fit."""

        def judged(estimate: Estimate) -> Estimate:
            if estimate.status != "ok" or estimate.electrodes != result.choice.electrodes:
                return estimate
            return replace(
                estimate,
                status="doubtful",
                reason=f"The innervation zone ({self.zone_mm:.0f} mm) lies among the electrodes.",
            )

        if result.lines or not straddles(
            result.choice.electrodes, self.zone_mm, self.signals.layout.ied_mm
        ):
            return result
        return replace(
            result, estimate=judged(result.estimate), parts=tuple(map(judged, result.parts))
        )

    def _by_delay(self, choice: ElectrodeChoice, epochs: list[Span], progress: Progress) -> Result:
        whole, parts = self._delay(choice, self.span), []
        current, follows = choice, self.request.electrodes is None
        for index, epoch in enumerate(epochs):
            progress(index / len(epochs))
            estimate = self._delay(current, epoch)
            if follows and (other := self._clear_of_zone(current, epoch, estimate)):
                retried = self._delay(other, epoch)
                current, estimate = (
                    (other, retried) if retried.status == "ok" else (current, estimate)
                )
            elif (
                not follows
                and estimate.status == "ok"
                and whole.reason in (BOTH_WAYS, PAIRS_DISAGREE)
            ):
                # A short epoch can hide what the whole span shows.
                estimate = replace(
                    estimate, status="doubtful", reason=f"Over the whole span: {whole.reason}"
                )
            parts.append(estimate)
        return Result(whole, choice, tuple(parts))

    def _clear_of_zone(
        self, current: ElectrodeChoice, epoch: Span, estimate: Estimate
    ) -> ElectrodeChoice | None:
        """Other electrodes, only where the zone has moved in: hopping would fake a trend."""
        zone_mm = self._zone_mm(current.column, slice(*epoch))
        inside = straddles(current.electrodes, zone_mm, self.signals.layout.ied_mm)
        if not inside and estimate.reason != BOTH_WAYS:
            return None
        return choose_for_span(
            self.signals, *epoch, replace(self.wishes, column=current.column, zone_mm=zone_mm)
        )

    def _by_lines(
        self,
        parameters: LineParameters,
        choice: ElectrodeChoice,
        epochs: list[Span],
        progress: Progress,
    ) -> Result:
        fs_hz, start, zone_mm = self.signals.fs_hz, self.span[0], self.zone_mm
        sides = sides_of(self._cut(choice, slice(*self.span)), zone_mm)
        cache, key = (
            _line_cache(self.signals),
            (parameters, choice, self.span, zone_mm, self.request.derivation),
        )
        if (lines := cache.get(key)) is None:
            lines = find_lines(sides, fs_hz, parameters, progress)
            cache.clear()
            cache[key] = lines
        lines = replace(
            lines, time_s=lines.time_s + start / fs_hz, rejection=lines.rejection.copy()
        )
        for time_s, position_mm in self.request.excluded_lines:
            same = (abs(lines.time_s - time_s) < 1 / fs_hz) & (
                abs(lines.position_mm - position_mm) < 0.5
            )
            lines.rejection[same] = EXCLUDED
        estimates = []
        for first, stop in (self.span, *epochs):
            inside = (lines.time_s >= first / fs_hz) & (lines.time_s < stop / fs_hz)
            estimate = mean_of_lines(lines.where(inside), parameters.method)
            if sides:
                estimate = checked(
                    estimate, self._fit(sides[0].values[:, first - start : stop - start])
                )
            estimates.append(self._placed(estimate, choice, (first, stop)))
        return Result(estimates[0], choice, tuple(estimates[1:]), lines=lines)

    def _by_pair(
        self,
        parameters: AutocorrelationParameters,
        choice: ElectrodeChoice,
        epochs: list[Span],
        progress: Progress,
    ) -> Result:
        signals, rows = self.signals, slice(choice.electrodes[0] - 1, choice.electrodes[1])
        singles = signals.column(choice.column - 1, "sd", rows).values
        # Neighbouring single differentials add up to the wide pair around them.
        count = min(len(singles), int(np.ceil(parameters.distance_mm / signals.layout.ied_mm)))
        skip = (len(singles) - count) // 2
        first = choice.electrodes[0] + skip
        pair = replace(
            choice, electrodes=(first, first + count - (signals.recording.montage == "sd"))
        )
        bipolar, estimates, curves = singles[skip : skip + count].sum(axis=0), [], []
        for index, span in enumerate((self.span, *epochs)):
            progress(index / (1 + len(epochs)))
            distance_mm = count * signals.layout.ied_mm
            estimate, curve = estimate_from_pair(
                bipolar[slice(*span)], signals.fs_hz, distance_mm, parameters
            )
            if len(singles) > 2:
                estimate = checked(estimate, self._delay(choice, span))
            estimates.append(replace(self._placed(estimate, pair, span), derivation="sd"))
            curves.append(curve)
        return Result(estimates[0], choice, tuple(estimates[1:]), curve=curves[0])

    def _firings(self) -> Result:
        if not self.method.takes_firings:
            raise InputError(f"The method {self.method.name} measures a span of time, not firings.")
        windows, whole_unit = unit_windows(self.signals, self.request)
        if not len(windows):
            choice = choose_for_span(self.signals, *self.span, self.wishes)
            reason = "There are no firings here, or none that lies 25 ms clear of the file's ends."
            return Result(
                self._placed(Estimate.refusal(self.method.name, reason), choice, self.span), choice
            )
        # One firing is a poor guide, so a unit's electrodes are chosen from all of its firings.
        known, key = _unit_choices(self.signals), (self.request.unit, self.wishes)
        if self.request.unit is None or key not in known:
            choice = self._choose(partial(choose_for_unit, self.signals, whole_unit), whole_unit)
            known[key] = (choice, self.zone_mm)
        choice, self.zone_mm = known[key]
        potentials = self._cut(choice, windows)
        mean = estimate_mean_delay(potentials.values, *self.analysis, skip_blank=True)
        singles = estimate_delays(potentials.values, *self.analysis, skip_blank=True)
        parts = tuple(
            self._placed(estimate, choice, (int(window[0]), int(window[-1]) + 1))
            for estimate, window in zip(singles, windows, strict=True)
        )
        mean = self._placed(mean, choice, (int(windows[0, 0]), int(windows[-1, -1]) + 1))
        centres_s = windows[:, windows.shape[1] // 2] / self.signals.fs_hz
        return Result(mean, choice, parts, None, potentials, centres_s)

    def _delay(self, choice: ElectrodeChoice, span: Span) -> Estimate:
        return self._placed(self._fit(self._cut(choice, slice(*span)).values), choice, span)

    def _fit(self, values: Floats) -> Estimate:
        return estimate_delays(values[None], *self.analysis, skip_blank=True)[0]

    def _cut(self, choice: ElectrodeChoice, samples: slice | Ints) -> ColumnSignals:
        rows = slice(choice.electrodes[0] - 1, choice.electrodes[1])
        return self.signals.column(choice.column - 1, self.request.derivation, rows, samples)

    def _placed(self, estimate: Estimate, at: ElectrodeChoice, span: Span) -> Estimate:
        return replace(
            estimate,
            unit=self.request.unit,
            start_s=span[0] / self.signals.fs_hz,
            end_s=span[1] / self.signals.fs_hz,
            column=at.column,
            electrodes=at.electrodes,
            derivation=self.request.derivation,
            settings=estimate.settings or self.parameters.settings(),
        )

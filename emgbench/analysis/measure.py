"""From a request to estimates: the one path that the window and the command line share."""

from dataclasses import dataclass, replace

import numpy as np

from emgbench.analysis.electrodes import (
    ElectrodeChoice,
    Wishes,
    choose_for_span,
    choose_for_unit,
)
from emgbench.analysis.methods import method_named
from emgbench.analysis.trend import Trend, fit_trend
from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.motor_units.averaging import potential_offset, potential_windows
from emgbench.parameters import Setting
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.signals import Signals
from emgbench.velocity.delay import BOTH_WAYS, PAIRS_DISAGREE, estimate_delays, estimate_mean_delay
from emgbench.velocity.estimate import Estimate

_EPOCHS_PER_BATCH = 64
_SHORTEST_EPOCH_S = 0.01
# A potential this near its mark lies whole in the window, which then stays on the mark.
_HARMLESS_OFFSET_S = 0.005


@dataclass(frozen=True)
class Request:
    """What to measure and how. Whatever is None is chosen automatically.

    With a `unit` or `firings` (sample numbers) it is about potentials; otherwise about the span.
    `unit`, `column` and `electrodes` count from 1.
    """

    start_s: float | None = None
    end_s: float | None = None
    epoch_s: float | None = None
    unit: int | None = None
    firings: tuple[int, ...] | None = None
    column: int | None = None
    electrodes: tuple[int, int] | None = None
    derivation: str = "dd"
    method: str = "mle"
    settings: tuple[tuple[str, Setting], ...] = ()

    @property
    def is_span(self) -> bool:
        return self.unit is None and self.firings is None


@dataclass(frozen=True, eq=False)
class Result:
    """`estimate` is for the whole request and `parts` for each of its epochs or firings.

    `potentials` holds the firings' signals, cut around `centres_s`.
    """

    estimate: Estimate
    choice: ElectrodeChoice
    parts: tuple[Estimate, ...] = ()
    trend: Trend | None = None
    potentials: ColumnSignals | None = None
    centres_s: Floats | None = None

    def spread(self) -> tuple[float, float, int] | None:
        """Mean, SD and count of the parts that have a value; None with fewer than two."""
        values = [part.cv_m_s for part in self.parts if part.cv_m_s is not None]
        if len(values) < 2:
            return None
        return float(np.mean(values)), float(np.std(values, ddof=1)), len(values)


def measure(signals: Signals, request: Request, progress: Progress = no_progress) -> Result:
    return _Measurement(signals, request).run(progress)


class _Measurement:
    def __init__(self, signals: Signals, request: Request) -> None:
        self.signals, self.request = signals, request
        self.parameters = method_named(request.method).defaults.updated(dict(request.settings))
        self.start, self.stop = _checked_span(signals, request)
        _check_electrodes(signals, request)
        cv_range_m_s = (self.parameters.min_cv_m_s, self.parameters.max_cv_m_s)
        self.wishes = Wishes(request.derivation, request.column, request.electrodes, cv_range_m_s)
        self.analysis = (signals.fs_hz, signals.layout.ied_mm, self.parameters)

    def run(self, progress: Progress) -> Result:
        if not self.request.is_span:
            return self._firings()
        choice = choose_for_span(self.signals, self.start, self.stop, self.wishes)
        values = self._cut(choice, slice(self.start, self.stop)).values
        whole = estimate_delays(values[None], *self.analysis, skip_blank=True)[0]
        whole = self._placed(whole, choice, self.start, self.stop)
        if self.request.epoch_s is None:
            return Result(whole, choice)
        parts = self._epochs(choice, self.request.epoch_s, progress)
        if whole.reason in (BOTH_WAYS, PAIRS_DISAGREE):
            # A short epoch can hide what the whole span shows.
            doubt = f"Over the whole span: {whole.reason}"
            parts = tuple(
                replace(e, status="doubtful", reason=doubt) if e.status == "ok" else e
                for e in parts
            )
        return Result(whole, choice, parts, fit_trend(parts))

    def _epochs(
        self, choice: ElectrodeChoice, epoch_s: float, progress: Progress
    ) -> tuple[Estimate, ...]:
        if not _SHORTEST_EPOCH_S <= epoch_s < np.inf:
            raise InputError(f"An epoch must last at least {_SHORTEST_EPOCH_S} s, not {epoch_s:g}.")
        length = max(1, round(epoch_s * self.signals.fs_hz))
        starts = np.arange(self.start, self.stop - length + 1, length)
        if not starts.size:
            raise InputError(f"An epoch of {epoch_s:g} s is longer than the span to analyse.")
        parts: list[Estimate] = []
        for batch in np.array_split(starts, -(-starts.size // _EPOCHS_PER_BATCH)):
            progress(len(parts) / starts.size)
            stack = self._cut(choice, batch[:, None] + np.arange(length)).values
            estimates = estimate_delays(stack, *self.analysis, skip_blank=True)
            for start, estimate in zip(batch.tolist(), estimates, strict=True):
                parts.append(self._placed(estimate, choice, start, start + length))
        return tuple(parts)

    def _firings(self) -> Result:
        signals, request = self.signals, self.request
        firings: Ints = np.array(request.firings or (), dtype=np.int64)
        offset = 0
        if request.unit is not None:
            units = {unit.number: unit.firings for unit in signals.recording.units}
            if request.unit not in units:
                raise InputError(
                    f"There is no unit {request.unit}: the recording has {len(units)}."
                )
            offset = potential_offset(signals, units[request.unit])
            offset = offset if abs(offset) > _HARMLESS_OFFSET_S * signals.fs_hz else 0
            firings = units[request.unit] if request.firings is None else firings
        firings = firings[(firings >= self.start) & (firings < self.stop)]
        windows, _ = potential_windows(signals, firings, offset=offset)
        if not len(windows):
            choice = choose_for_span(signals, self.start, self.stop, self.wishes)
            reason = "There are no firings here, or none that lies 25 ms clear of the file's ends."
            refusal = Estimate.refusal(request.method, reason)
            return Result(self._placed(refusal, choice, self.start, self.stop), choice)
        # One firing is a poor guide, so a unit's electrodes are chosen from all of its firings.
        guide = windows
        if request.unit is not None:
            guide, _ = potential_windows(signals, units[request.unit], offset=offset)
        choice = choose_for_unit(signals, guide, self.wishes)
        potentials = self._cut(choice, windows)
        mean = estimate_mean_delay(potentials.values, *self.analysis, skip_blank=True)
        singles = estimate_delays(potentials.values, *self.analysis, skip_blank=True)
        parts = tuple(
            self._placed(estimate, choice, int(window[0]), int(window[-1]) + 1)
            for estimate, window in zip(singles, windows, strict=True)
        )
        mean = self._placed(mean, choice, int(windows[0, 0]), int(windows[-1, -1]) + 1)
        centres_s = windows[:, windows.shape[1] // 2] / signals.fs_hz
        return Result(mean, choice, parts, None, potentials, centres_s)

    def _cut(self, choice: ElectrodeChoice, samples: slice | Ints) -> ColumnSignals:
        rows = slice(choice.electrodes[0] - 1, choice.electrodes[1])
        return self.signals.column(choice.column - 1, self.request.derivation, rows, samples)

    def _placed(self, estimate: Estimate, at: ElectrodeChoice, start: int, stop: int) -> Estimate:
        return replace(
            estimate,
            unit=self.request.unit,
            start_s=start / self.signals.fs_hz,
            end_s=stop / self.signals.fs_hz,
            column=at.column,
            electrodes=at.electrodes,
            derivation=self.request.derivation,
        )


def _checked_span(signals: Signals, request: Request) -> tuple[int, int]:
    duration_s = signals.recording.duration_s
    start_s = request.start_s or 0.0
    end_s = duration_s if request.end_s is None else request.end_s
    if not 0 <= start_s < min(end_s, duration_s) or np.isnan(end_s):
        raise InputError(
            f"The span {start_s:g} to {end_s:g} s holds none of the recording's {duration_s:g} s."
        )
    return round(start_s * signals.fs_hz), round(min(end_s, duration_s) * signals.fs_hz)


def _check_electrodes(signals: Signals, request: Request) -> None:
    rows, columns = signals.layout.rows, signals.layout.columns
    if request.column is not None and not 1 <= request.column <= columns:
        raise InputError(f"There is no column {request.column}: the layout has {columns}.")
    first, last = request.electrodes or (1, rows)
    if not 1 <= first <= last <= rows:
        raise InputError(f"Electrodes must run upwards within 1-{rows}, not {first}-{last}.")

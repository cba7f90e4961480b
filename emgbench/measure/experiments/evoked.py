"""The CV of each M-wave of a stimulated contraction, or of each epoch's average M-wave.

The artefact is removed before filtering. The sweeps that follow the stimuli are then the
segments that any method measures, as it does epochs.
"""

from dataclasses import replace

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.cv.answer import estimate_span, steadiest_electrodes
from emgbench.measure.cv.course import course_of_sweeps
from emgbench.measure.cv.fatigue import VARIABLES, Fatigue, Series
from emgbench.measure.cv.notes import left_out_as_damaged
from emgbench.measure.cv.trend import fit_line, fit_trend, fitted_epochs
from emgbench.measure.electrodes.choice import choose_for_spans
from emgbench.measure.electrodes.placement import placed
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.experiments import evoked_doubts as doubts
from emgbench.measure.experiments.force import against_force, change_against_force
from emgbench.measure.experiments.m_waves import (
    M_WAVE_VARIABLES,
    SHORTEST_WINDOW_MS,
    MWaves,
    Reflex,
    wave_indices,
)
from emgbench.measure.experiments.stimulated import Stimulated
from emgbench.measure.experiments.sweeps import Sweeps
from emgbench.measure.plan import Plan
from emgbench.measure.questions import EvokedQuestion
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.results import EvokedResult, SpanResult
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.progress import Progress, progress_part
from emgbench.reasons import Reason, rule
from emgbench.recording.recording import Recording
from emgbench.velocity.estimate import Estimate

NO_STIMULI = rule(
    "no-stimuli",
    "No stimuli were found {where}. Name a trigger track, or measure a voluntary contraction "
    "in epochs.",
)
NO_RESPONSE = rule(
    "no-m-wave", "What follows one stimulus does not resemble what follows the next: no M-wave."
)
EMPTY_EPOCH = rule("no-stimulus-in-epoch", "No stimulus with a whole M-wave lies in this epoch.")
CUT_SHORT = rule("m-wave-cut-short", "The next stimulus or the file's end cuts this M-wave short.")
NO_ROOM = rule(
    "m-wave-window-too-short",
    "The M-wave's window must hold at least {ms:g} ms before the next stimulus.",
)

# The last fifth of a window holds little but the wave's tail.
_LEAST_SHARE_OF_WINDOW = 0.8
# Correlations. M-waves resemble each other by over 0.9, and stretches of voluntary EMG by 0.
_LEAST_RESEMBLANCE_TO_NEXT, _LEAST_RESEMBLANCE_TO_MEAN = 0.3, 0.4
# This much of each sweep is kept to be shown, however brief the M-wave's window.
_SHOWN_S = 0.05


def measure_evoked(
    resolved: Resolved[EvokedQuestion], progress: Progress, quick: bool
) -> EvokedResult:
    """The CV, size and latency of each M-wave or of each epoch's average, with their trends."""
    question, (start, stop) = resolved.question, resolved.span
    stimulated = Stimulated.of(resolved.signals, question.track)
    places = np.flatnonzero((stimulated.starts >= start) & (stimulated.starts < stop))
    if not places.size:
        where = f"on the track '{question.track}'" if question.track else "in the EMG"
        where = "in this span" if stimulated.starts.size else where
        return _refused(resolved, stimulated, NO_STIMULI.about(where=where))
    progress(0)
    window, later = stimulated.windows(question.m_wave_ms)
    progress(0.2)
    if window[1] - window[0] < max(int(SHORTEST_WINDOW_MS * resolved.signals.fs_hz / 1000) - 1, 2):
        return _refused(resolved, stimulated, NO_ROOM.about(ms=SHORTEST_WINDOW_MS))
    series = _Series(resolved, stimulated, places, window, later)
    if not series.whole.size:
        return _refused(resolved, stimulated, CUT_SHORT)
    if not series.has_responses():
        return _refused(resolved, stimulated, NO_RESPONSE)
    return series.measured(progress_part(progress, 0.3, 1), quick)


class _Series:
    """The sweeps of a span, and the parts that they make: one each, or one for each epoch.

    `members` has for each part the places of its sweeps among the recording's.
    """

    def __init__(
        self,
        resolved: Resolved[EvokedQuestion],
        stimulated: Stimulated,
        places: Ints,
        window: Span,
        later: Span | None,
    ) -> None:
        self.resolved, self.stimulated, self.fs_hz = resolved, stimulated, resolved.signals.fs_hz
        self.window, self.later = window, later
        self.whole = places[stimulated.room[places] >= _LEAST_SHARE_OF_WINDOW * window[1]]
        starts = stimulated.starts[self.whole]
        self.spans = resolved.epochs or tuple(
            (first, first + window[1]) for first in stimulated.starts[places].tolist()
        )
        bounds = np.searchsorted(starts, self.spans)
        if not resolved.epochs:
            bounds[:, 1] = np.searchsorted(starts, stimulated.starts[places], "right")
        self.members = [self.whole[first:stop] for first, stop in bounds.tolist()]
        self.counts = np.diff(bounds)[:, 0]
        shown = min(stimulated.usual_room, int(_SHOWN_S * self.fs_hz))
        self.sweeps_uv = stimulated.sweeps(starts, (0, max(shown, (later or window)[1])))
        self._filled = [slice(*each) for each in bounds[self.counts > 0].tolist()]
        self.whole = self.whole if self._filled else self.whole[:0]

    def has_responses(self) -> bool:
        in_window = self.sweeps_uv[..., slice(*self.window)]
        return _hold_m_waves(self.resolved.signals.recording, in_window)

    def measured(self, progress: Progress, quick: bool) -> EvokedResult:
        resolved, stimulated = self.resolved, self.stimulated
        means_uv = np.array([finite_mean(self.sweeps_uv[each], 0) for each in self._filled])
        own = progress_part(progress, 0, 0.5)
        sweeps = self._as_sweeps(means_uv, self.window)
        result = _of_sweeps(resolved, sweeps, own, quick)
        at, waves_uv = result.choice, self._on_electrodes(means_uv, result.choice)
        in_window = waves_uv[..., slice(*self.window)]
        is_chosen = resolved.question.m_wave_ms is not None
        shared = doubts.doubt_of_all(stimulated, at, self.window, in_window, is_chosen)
        clipped = doubts.are_clipped(stimulated, at, self.window)

        def judged(estimate: Estimate, places: Ints, span: Span) -> Estimate:
            reason = doubts.pairing_doubt(stimulated, places) or shared.reason
            if clipped[places].any():
                reason = reason or doubts.CLIPPED
            return _at(_with_cause(estimate, reason), span, self.fs_hz)

        measured = iter(result.parts)
        blank = Estimate.refusal(
            resolved.method.name, EMPTY_EPOCH if resolved.epochs else CUT_SHORT
        )
        parts = tuple(
            judged(next(measured), places, span)
            if places.size
            else placed(Plan.of(resolved), blank, at, span)
            for places, span in zip(self.members, self.spans, strict=True)
        )
        change = None
        if not quick:
            step = progress_part(progress, 0.5, 0.8)
            change = course_of_sweeps(sweeps, self.counts > 0, parts, at.column, step)
            change = change.doubted(shared.reason)
        series = self._series(parts, in_window, self.window, shared.hides_latency)
        spans_s = np.array(self.spans) / self.fs_hz
        usual = {key: series.pop(key) for key in VARIABLES}
        m_waves = replace(
            _without_waves(resolved, stimulated),
            waves_uv=waves_uv,
            counts=self.counts,
            series=series,
            window_ms=self._in_ms(self.window),
            reflex=self._reflex(means_uv, waves_uv, at, progress_part(progress, 0.8, 1), quick),
        )
        damage = stimulated.clean.damage_in(None, *resolved.span)
        return EvokedResult(
            judged(result.estimate, self.whole, resolved.span),
            at,
            parts,
            result.model,
            resolved.notes
            + stimulated.stimuli.notes
            + left_out_as_damaged(damage, resolved.signals.recording),
            result.is_preliminary,
            trend=fit_trend(parts),
            change=change,
            fatigue=Fatigue(float(spans_s[0, 0]), float(spans_s[-1, 1]), spans_s.mean(1), usual),
            against_force=against_force(resolved.signals.recording, parts),
            change_against_force=change_against_force(resolved.signals.recording, parts, change),
            columns=tuple(judged(each, self.whole, resolved.span) for each in result.columns),
            pooled=result.pooled and judged(result.pooled, self.whole, resolved.span),
            lines=result.lines,
            curve=result.curve,
            m_waves=m_waves,
        )

    def _as_sweeps(self, means_uv: Floats, window: Span) -> Sweeps:
        starts = self.stimulated.starts[[self.whole[each.start] for each in self._filled]]
        return Sweeps(self.stimulated.clean, means_uv[..., slice(*window)], starts + window[0])

    def _on_electrodes(self, means_uv: Floats, at: ElectrodeChoice) -> Floats:
        """The differentials of every part, as parts × channels × samples; NaN for an empty one."""
        sweeps = self._as_sweeps(means_uv, (0, means_uv.shape[-1]))
        samples = np.arange(*sweeps.span).reshape(-1, sweeps.length)
        own = sweeps.column(at.column - 1, sweeps.recording.differential, at.rows, samples).values
        waves_uv = np.full((self.counts.size, *own.shape[1:]), np.nan, np.float32)
        waves_uv[self.counts > 0] = own
        return waves_uv

    def _reflex(
        self,
        means_uv: Floats,
        waves_uv: Floats,
        at: ElectrodeChoice,
        progress: Progress,
        quick: bool,
    ) -> Reflex | None:
        """The later wave, on the M-wave's electrodes."""
        if self.later is None:
            return None
        sweeps = self._as_sweeps(means_uv, self.later)
        plan = Plan.of(self.resolved, signals=sweeps, span=sweeps.span, skips_rest=False)
        fixed = replace(plan.constraints, column=at.column, electrodes=at.electrodes)
        estimate = estimate_span(replace(plan, constraints=fixed), progress, quick).estimate
        series = self._series((), waves_uv[..., slice(*self.later)], self.later, False)
        own = {key: series[key] for key in M_WAVE_VARIABLES}
        return Reflex(self._in_ms(self.later), _at(estimate, self.resolved.span, self.fs_hz), own)

    def _series(
        self, parts: tuple[Estimate, ...], waves_uv: Floats, window: Span, hides_latency: bool
    ) -> dict[str, Series]:
        """The course of every variable of the waves in a window, and of the CV of any `parts`."""
        rows = [wave_indices(wave_uv, self.fs_hz) for wave_uv in waves_uv]
        keys = VARIABLES | M_WAVE_VARIABLES
        values = {key: np.array([row.get(key) for row in rows], float) for key in keys}
        if parts:
            values["cv_m_s"] = np.array([part.cv_m_s for part in parts], float)
        is_lone = [not self.stimulated.is_crowded(places).any() for places in self.members]
        is_timed = _resemble_their_mean(waves_uv) & is_lone
        is_timed &= self.stimulated.stimuli.are_timed and not hides_latency
        latency_ms = values["latency_ms"] + self._in_ms(window)[0]
        values["latency_ms"] = np.where(
            is_timed & (latency_ms > doubts.EARLIEST_ONSET_MS), latency_ms, np.nan
        )
        time_s, series = (np.mean(self.spans, axis=1) - self.spans[0][0]) / self.fs_hz, {}
        for key, own in values.items():
            used = fitted_epochs(parts) if parts and key == "cv_m_s" else np.isfinite(own)
            series[key] = Series(own, fit_line(time_s[used], own[used]))
        return series

    def _in_ms(self, window: Span) -> tuple[float, float]:
        return 1000 * window[0] / self.fs_hz, 1000 * window[1] / self.fs_hz


def _with_cause(estimate: Estimate, reason: Reason | None) -> Estimate:
    """Doubted for this reason. It also takes the place of a doubt or refusal that it causes."""
    if reason is None or estimate.status == "ok":
        return estimate.doubted(reason)
    if reason.code in doubts.ROOT_CAUSES:
        return estimate.changed(reason=reason.sentence, reason_code=reason.code)
    return estimate


def _resemble_their_mean(waves_uv: Floats) -> Bools:
    """Which parts hold a wave at all, and not just noise."""
    flat = np.nan_to_num(waves_uv).reshape(len(waves_uv), -1)
    mean = flat.mean(axis=0)
    sizes = np.linalg.norm(flat, axis=1) * np.linalg.norm(mean)
    return flat @ mean > _LEAST_RESEMBLANCE_TO_MEAN * sizes


def _hold_m_waves(recording: Recording, sweeps: Floats) -> bool:
    """Whether successive sweeps resemble each other, as M-waves do. Large ones count most."""
    if len(sweeps) < 2:
        return True
    order = int(recording.differential != recording.montage)
    places = recording.layout.channels
    grid = np.where((places >= 0)[..., None], sweeps[:, places], np.nan)
    flat = np.nan_to_num(np.diff(grid, order, axis=1)).reshape(len(sweeps), -1)
    sizes = np.linalg.norm(flat, axis=1) + 1e-12
    resemblance = np.sum(flat[1:] * flat[:-1], axis=1) / (sizes[1:] * sizes[:-1])
    return bool(
        np.average(resemblance, weights=sizes[1:] * sizes[:-1]) > _LEAST_RESEMBLANCE_TO_NEXT
    )


def _of_sweeps(
    resolved: Resolved[EvokedQuestion], sweeps: Sweeps, progress: Progress, quick: bool
) -> SpanResult:
    """The result with a part for each sweep, all on the same electrodes."""
    excluded = resolved.question.excluded_lines
    plan = Plan.of(
        resolved,
        signals=sweeps,
        span=sweeps.span,
        segments=sweeps.segments,
        excluded_lines=tuple((sweeps.sweep_time_s(time_s), mm) for time_s, mm in excluded),
        skips_rest=False,
    )
    # A change of electrodes from sweep to sweep would fake a change of CV.
    at = steadiest_electrodes(plan)
    fixed = replace(plan.constraints, column=at.column, electrodes=at.electrodes)
    plan = replace(plan, constraints=fixed, why_these_electrodes=at.reason)
    result = estimate_span(plan, progress, quick)
    if lines := result.lines:
        result = replace(
            result, lines=replace(lines, time_s=sweeps.recording_times_s(lines.time_s))
        )
    return result


def _at(estimate: Estimate, span: Span, fs_hz: float) -> Estimate:
    return estimate.changed(start_s=span[0] / fs_hz, end_s=span[1] / fs_hz)


def _without_waves(resolved: Resolved[EvokedQuestion], stimulated: Stimulated) -> MWaves:
    pulses, (start, stop) = stimulated.stimuli.samples, resolved.span
    inside = pulses[(pulses >= start) & (pulses < stop)]
    return MWaves(inside, stimulated.stimuli.source, fs_hz=resolved.signals.fs_hz)


def _refused(
    resolved: Resolved[EvokedQuestion], stimulated: Stimulated, reason: Reason
) -> EvokedResult:
    plan = Plan.of(resolved)
    choice = choose_for_spans(plan.signals, [plan.span], plan.constraints)
    if reason is NO_RESPONSE:
        window, _ = stimulated.windows(resolved.question.m_wave_ms)
        reason = doubts.why_unseen(stimulated, choice, window) or reason
    refusal = placed(plan, Estimate.refusal(plan.method.name, reason), choice, plan.span)
    notes = resolved.notes + stimulated.stimuli.notes
    return EvokedResult(refusal, choice, notes=notes, m_waves=_without_waves(resolved, stimulated))

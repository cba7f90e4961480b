"""The CV of each M-wave of a stimulated contraction, or of each epoch's average M-wave.

The artefact is removed before filtering. The sweeps that follow the stimuli are then the
segments that any method measures, as it does epochs.
"""

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.measure.cv.answer import estimate_span, steadiest_electrodes
from emgbench.measure.cv.fatigue import VARIABLES, Fatigue, Series
from emgbench.measure.cv.notes import left_out_as_damaged
from emgbench.measure.cv.trend import fit_line, fit_trend, fitted_epochs
from emgbench.measure.electrodes.choice import choose_for_spans
from emgbench.measure.electrodes.placement import placed
from emgbench.measure.experiments.force import against_force, track_named
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES, MWaves, wave_indices
from emgbench.measure.experiments.sweeps import Sweeps
from emgbench.measure.plan import Plan
from emgbench.measure.questions import EvokedQuestion
from emgbench.measure.resolve import Resolved, Span
from emgbench.measure.results import EvokedResult, SpanResult
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.progress import Progress, progress_part
from emgbench.reasons import Reason, rule
from emgbench.recording import stimuli as finding
from emgbench.recording.damage import SPIKE, STIMULUS
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.stimulus_artefact import stay_saturated, without_artefacts
from emgbench.recording.stretch import Stretch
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
ARTEFACT_UNSURE = rule(
    "artefact-unsure",
    "So few electrodes cannot tell the artefact's tail from the M-wave; six or more can.",
)
ARTEFACT_SATURATES = rule(
    "artefact-saturates",
    "The artefact holds the amplifier at its limit for over 3 ms; choose electrodes further away.",
)

_LONGEST_SWEEP_S = 0.05
_LEAST_SHARE_OF_SWEEP = 0.8
_TRIGGER_TO_ARTEFACT_S = 0.005
_LEAST_RESEMBLANCE = 0.3
_RECURRING_SHARE = 0.3
# With 4 electrodes, artefacts of five times the wave left errors of up to 5%; with 6, of 1.5%.
_FEWEST_ELECTRODES, _HARMLESS_TAIL_SHARE, _TAIL_FROM_S = 6, 0.1, 0.003
_TRIGGER_NAME = re.compile("trig|stim", re.IGNORECASE)


def measure_evoked(
    resolved: Resolved[EvokedQuestion], progress: Progress, quick: bool
) -> EvokedResult:
    """The CV, size and latency of each M-wave or of each epoch's average, with their trends."""
    signals, question, (start, stop) = resolved.signals, resolved.question, resolved.span
    every, source = find_stimuli(signals, question.track)
    inside = (every >= start) & (every < stop)
    if not inside.any():
        where = f"on the track '{question.track}'" if question.track else "in the EMG"
        reason = NO_STIMULI.about(where="in this span" if every.size else where)
        return _refused(resolved, reason, every[inside], source)
    progress(0)
    clean = signals.remembered(
        ("without artefacts", every.tobytes()), lambda: _without_stimulus_artefacts(signals, every)
    )
    progress(0.2)
    room = np.diff(every, append=signals.recording.sample_count)
    length = int(min(np.median(room), _LONGEST_SWEEP_S * signals.fs_hz))
    stimuli, is_whole = every[inside], room[inside] >= _LEAST_SHARE_OF_SWEEP * length
    sweeps = _sweeps(clean, stimuli, length)
    spans = resolved.epochs or tuple((n, n + length) for n in stimuli.tolist())
    members = [np.flatnonzero(is_whole & (stimuli >= a) & (stimuli < b)) for a, b in spans]
    if not resolved.epochs:
        members = [np.arange(n, n + whole) for n, whole in enumerate(is_whole.tolist())]
    counts = np.array([each.size for each in members])
    if not counts.any() or not _hold_m_waves(clean.recording, sweeps[is_whole]):
        return _refused(resolved, NO_RESPONSE if counts.any() else CUT_SHORT, stimuli, source)
    means = np.array([finite_mean(sweeps[each], 0) for each in members if each.size])
    starts = np.array([stimuli[each[0]] for each in members if each.size])
    averaged = Sweeps(clean, means, starts)
    result, waves_uv = _of_sweeps(resolved, averaged, progress_part(progress, 0.3, 1), quick)
    doubt = ARTEFACT_UNSURE if _is_tail_uncertain(signals, clean, stimuli, length) else None
    measured_on = signals.layout.channels[result.choice.rows, result.choice.column - 1]
    saturated = np.flatnonzero(stay_saturated(signals.recording, stimuli))
    if any(map(signals.is_usable, np.intersect1d(saturated, measured_on).tolist())):
        doubt = ARTEFACT_SATURATES
    measured = iter(result.parts)
    blank = Estimate.refusal(resolved.method.name, EMPTY_EPOCH if resolved.epochs else CUT_SHORT)
    parts = tuple(
        _at(next(measured).doubted(doubt), span, signals.fs_hz)
        if count
        else placed(Plan.of(resolved), blank, result.choice, span)
        for span, count in zip(spans, counts.tolist(), strict=True)
    )
    every_wave_uv = np.full((len(parts), *waves_uv.shape[1:]), np.nan, np.float32)
    every_wave_uv[counts > 0] = waves_uv
    fatigue, series = _fatigue(parts, every_wave_uv, signals.fs_hz)
    whole, *columns = (
        _at(each.doubted(doubt), resolved.span, signals.fs_hz)
        for each in (result.estimate, *result.columns)
    )
    return EvokedResult(
        whole,
        result.choice,
        parts,
        result.model,
        resolved.notes + left_out_as_damaged(clean.damage_in(None, start, stop), signals.fs_hz),
        result.is_preliminary,
        trend=fit_trend(parts),
        fatigue=fatigue,
        against_force=against_force(signals.recording, parts),
        columns=tuple(columns),
        pooled=result.pooled and _at(result.pooled.doubted(doubt), resolved.span, signals.fs_hz),
        lines=result.lines,
        curve=result.curve,
        m_waves=MWaves(stimuli, source, every_wave_uv, counts, signals.fs_hz, series),
    )


def find_stimuli(signals: Signals, track: str | None = None) -> tuple[Ints, str]:
    """The stimuli's sample numbers, and where they were found: "trigger", "events" or "artefact".

    Without a named `track`, the file's events are tried first, then the artefact, then a trigger.
    """
    recording = signals.recording
    if track is not None:
        return finding.stimuli_from_trigger(track_named(recording, track), recording), "trigger"
    if (marked := finding.stimuli_from_events(recording)).size > 1:
        return marked, "events"
    if (artefacts := _artefacts(signals)).size:
        return artefacts, "artefact"
    for each in recording.aux:
        if _TRIGGER_NAME.search(each.name):
            return finding.stimuli_from_trigger(each, recording), "trigger"
    return marked, "events"


def _artefacts(signals: Signals) -> Ints:
    return signals.remembered(
        "artefacts", lambda: finding.stimuli_from_artefact(signals.recording, signals.bad_channels)
    )


def _without_stimulus_artefacts(signals: Signals, stimuli: Ints) -> Signals:
    """The filtered signals without the artefacts, and still without any other damage."""
    recording, reach = signals.recording, _TRIGGER_TO_ARTEFACT_S * signals.fs_hz
    # A trigger may come a little before or after its artefact.
    artefacts = _artefacts(signals)
    onsets = np.union1d(artefacts, stimuli[_distances(artefacts, stimuli) > reach])
    others = _other_damage(signals, onsets)
    cleaned = without_artefacts(recording, onsets, signals.bad_channels)
    cleaned = replace(cleaned, damage=(*recording.damage, *others))
    return Signals(cleaned, signals.preprocessing, signals.bad_channels, find_damage=False)


def _other_damage(signals: Signals, onsets: Ints) -> list[Stretch]:
    """The damaged stretches, less those that are really stimulus artefacts or M-waves.

    An M-wave that follows silence can be mistaken for a spike.
    """
    found, sweep = signals.damage_in(), _LONGEST_SWEEP_S * signals.fs_hz
    firsts = np.array([stretch.start for stretch in found], np.int64)
    is_brief = np.array([stretch.stop - stretch.start <= sweep for stretch in found], bool)
    is_own = is_brief & (_distances(onsets, firsts) <= _TRIGGER_TO_ARTEFACT_S * signals.fs_hz)
    is_wave = is_brief & np.array([stretch.cause in (SPIKE, STIMULUS) for stretch in found], bool)
    is_wave &= ~is_own & (_distances(onsets + int(sweep / 2), firsts) <= sweep / 2)
    if is_wave.sum() >= _RECURRING_SHARE * onsets.size:
        is_own |= is_wave
    return list(compress(found, ~is_own))


def _distances(marks: Ints, samples: Ints) -> Floats:
    """The distance from each of `samples` to the nearest of `marks`, in samples."""
    padded = np.r_[-np.inf, marks, np.inf]
    after = np.searchsorted(padded, samples)
    return np.minimum(padded[after] - samples, samples - padded[after - 1])


def _sweeps(clean: Signals, stimuli: Ints, length: int) -> Floats:
    """The signal that follows each stimulus, as stimuli × channels × samples."""
    windows = np.minimum(stimuli[:, None] + np.arange(length), clean.recording.sample_count - 1)
    return np.stack([clean.channel(c)[windows] for c in range(clean.recording.channel_count)], 1)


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
    return bool(np.average(resemblance, weights=sizes[1:] * sizes[:-1]) > _LEAST_RESEMBLANCE)


def _of_sweeps(
    resolved: Resolved[EvokedQuestion], sweeps: Sweeps, progress: Progress, quick: bool
) -> tuple[SpanResult, Floats]:
    """The result with a part for each sweep, and the sweeps on the electrodes that it chose."""
    excluded = resolved.question.excluded_lines
    plan = Plan.of(
        resolved,
        signals=sweeps,
        span=sweeps.span,
        segments=sweeps.segments,
        excluded_lines=tuple((sweeps.sweep_time_s(time_s), mm) for time_s, mm in excluded),
        skips_rest=False,
    )
    # The fibre model may prefer a short run for its bias, which is too noisy for single M-waves.
    at = steadiest_electrodes(plan)
    fixed = replace(plan.constraints, column=at.column, electrodes=at.electrodes)
    plan = replace(plan, constraints=fixed, why_these_electrodes=at.reason)
    result = estimate_span(plan, progress, quick)
    if lines := result.lines:
        result = replace(
            result, lines=replace(lines, time_s=sweeps.recording_times_s(lines.time_s))
        )
    windows = np.arange(*sweeps.span).reshape(-1, sweeps.length)
    chosen = sweeps.column(at.column - 1, sweeps.recording.differential, at.rows, windows)
    return result, chosen.values


def _is_tail_uncertain(signals: Signals, clean: Signals, stimuli: Ints, length: int) -> bool:
    """Whether a sizeable artefact tail was subtracted, on too few electrodes to fit it well."""
    good = [c for c in range(signals.recording.channel_count) if signals.is_usable(c)]
    if len(good) >= _FEWEST_ELECTRODES:
        return False
    windows = stimuli[:, None] + np.arange(round(_TAIL_FROM_S * signals.fs_hz), length)
    raw, left = (
        np.nan_to_num(each.recording.samples_uv[good].take(windows, axis=1, mode="clip"))
        for each in (signals, clean)
    )
    tail_uv, wave_uv = (np.ptp(each, axis=-1).mean() for each in (raw - left, left))
    return bool(tail_uv > _HARMLESS_TAIL_SHARE * wave_uv)


def _fatigue(
    parts: tuple[Estimate, ...], waves_uv: Floats, fs_hz: float
) -> tuple[Fatigue, dict[str, Series]]:
    """The usual fatigue series, and separately the M-waves' amplitude, area and latency."""
    spans_s = np.array([(part.start_s, part.end_s) for part in parts], float)
    rows = [
        wave_indices(wave_uv, fs_hz) | {"cv_m_s": part.cv_m_s or np.nan}
        for wave_uv, part in zip(waves_uv, parts, strict=True)
    ]
    time_s, series = spans_s.mean(axis=1), {}
    for key in VARIABLES | M_WAVE_VARIABLES:
        values = np.array([row.get(key) for row in rows], float)
        used = fitted_epochs(parts) if key == "cv_m_s" else np.isfinite(values)
        series[key] = Series(values, fit_line(time_s[used] - spans_s[0, 0], values[used]))
    own = {key: series.pop(key) for key in M_WAVE_VARIABLES}
    return Fatigue(float(spans_s[0, 0]), float(spans_s[-1, 1]), time_s, series), own


def _at(estimate: Estimate, span: Span, fs_hz: float) -> Estimate:
    return estimate.changed(start_s=span[0] / fs_hz, end_s=span[1] / fs_hz)


def _refused(
    resolved: Resolved[EvokedQuestion], reason: Reason, stimuli: Ints, source: str
) -> EvokedResult:
    plan = Plan.of(resolved)
    choice = choose_for_spans(plan.signals, [plan.span], plan.constraints)
    refusal = placed(plan, Estimate.refusal(plan.method.name, reason), choice, plan.span)
    return EvokedResult(refusal, choice, notes=resolved.notes, m_waves=MWaves(stimuli, source))

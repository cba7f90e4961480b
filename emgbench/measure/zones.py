"""The innervation zone of a span, epoch or unit, its compensation, and the fibre angle."""

from dataclasses import replace
from itertools import product

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.errors import InputError
from emgbench.innervation.angle import (
    FEWEST_COLUMNS,
    SMALL_GRID,
    FibreAngle,
    angle_of_model,
    fibre_angle,
)
from emgbench.innervation.compensation import compensate
from emgbench.innervation.zone import Zone
from emgbench.measure.column_zone import zone_by_method
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.electrodes.choice import choose_for_spans
from emgbench.measure.electrodes.runs import Constraints
from emgbench.measure.layout_doubt import angle_doubting_layout, zone_doubting_layout
from emgbench.measure.questions import ZoneQuestion
from emgbench.measure.resolve import resolve
from emgbench.measure.results import ZoneResult
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.mle import MleParameters, maximum_likelihood
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import GridSignals, fit_fibres
from emgbench.velocity.gaps import usable_channels

# Short enough to follow a zone that slides in a movement, and long enough for several potentials.
_TRACK_EPOCH_S = 0.25
# For speed: a longer recording gets longer epochs, and the angle is read from a span's middle.
_MOST_TRACK_EPOCHS = 120
_LONGEST_ANGLE_SPAN_S = 4.0
_ANGLE_PIECE_S = 0.5  # a piece with damage is left out whole
# By choice: a unit this small in a column has few fibres, if any, under it.
_SOUND_SHARE_OF_LARGEST = 1 / 3

FAR_COLUMN = rule(
    "zone-far-column", "The unit lies far from this column; use one where its potential is large."
)


def locate_zones(
    signals: Signals, question: ZoneQuestion, progress: Progress = no_progress
) -> ZoneResult:
    """A zone for each column and epoch, by one of `IZ_METHODS`; a unit's from its own MUAP."""
    resolved = resolve(signals, question)
    question, method, parameters = resolved.question, resolved.method, resolved.parameters
    spans, fs_hz, zones = resolved.epochs or (resolved.span,), signals.fs_hz, list[Zone]()
    windows = None if question.target == "span" else unit_windows(signals, question)[0]
    recorded, signals = signals, signals_for(signals, question)
    columns = [question.column] if question.column else range(1, signals.layout.columns + 1)
    count = len(columns) * len(spans)
    for column, (start, stop) in product(columns, spans):
        progress(len(zones) / count)
        part = progress_part(progress, len(zones) / count, (len(zones) + 1) / count)
        samples = slice(start, stop) if windows is None else windows
        zone = zone_by_method(signals, column, samples, method, parameters, part)
        if windows is not None and zone.status == "ok" and _is_far(signals, column, windows):
            zone = zone.doubted(FAR_COLUMN)
        start_s, end_s = start / fs_hz, stop / fs_hz
        zones.append(replace(zone, column=column, unit=question.unit, start_s=start_s, end_s=end_s))
    return ZoneResult([zone_doubting_layout(recorded, zone) for zone in zones], resolved.notes)


def _is_far(signals: Signals, column: int, windows: Ints) -> bool:
    """Whether the mean potential is much smaller in this column than in its largest."""

    def sizes() -> list[float]:
        stacks = (signals.column(c, "sd", samples=windows) for c in range(signals.layout.columns))
        squares = (finite_mean(stack.values, 0).ravel() ** 2 for stack in stacks)
        return [float(np.sqrt(np.nan_to_num(finite_mean(each, 0)))) for each in squares]

    sizes_uv = signals.remembered(("column sizes", windows[:, 0].tobytes()), sizes)
    return sizes_uv[column - 1] < _SOUND_SHARE_OF_LARGEST * max(sizes_uv)


def zone_track(
    signals: Signals, column: int, progress: Progress = no_progress
) -> tuple[Floats, Floats]:
    """The zone's course through the recording, as times and positions; empty without one."""
    duration_s = signals.recording.duration_s
    epoch_s = max(_TRACK_EPOCH_S, duration_s / _MOST_TRACK_EPOCHS)
    question = ZoneQuestion(epoch_s=epoch_s if epoch_s < duration_s else None, column=column)
    zones = locate_zones(signals, question, progress).zones
    sound = [(z.start_s, z.end_s, z.position_mm) for z in zones if z.status != "refused"]
    if 4 * len(sound) < len(zones):
        return np.empty(0), np.empty(0)
    table = np.array(sound, dtype=float)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(table[:, 2], 2, mode="edge"), 5)
    return table[:, :2].mean(axis=1), np.median(around, axis=1)


def compensated_column(
    signals: Signals, column: int, zone_mm: float | None = None, progress: Progress = no_progress
) -> tuple[ColumnSignals, Bools]:
    """The column's compensated single differentials, and where they cannot be recovered."""
    track = zone_track(signals, column) if zone_mm is None else (np.zeros(1), np.array([zone_mm]))
    if not track[0].size:
        raise InputError(
            f"Column {column} shows no innervation zone, so there is nothing to compensate."
        )
    # A moving zone spoils any fixed choice of electrodes, so take the median of short epochs.
    epoch = round(_TRACK_EPOCH_S * signals.fs_hz)
    starts = np.maximum(track[0] * signals.fs_hz - epoch / 2, 0).astype(int)[
        :: 1 + track[0].size // 16
    ]
    spans = (
        [(start, start + epoch) for start in starts.tolist()]
        if zone_mm is None
        else [(0, signals.recording.sample_count)]
    )
    values = [_likelihood(signals, column, *span)[0].cv_m_s for span in spans]
    if not any(values):
        raise InputError(f"Column {column} gives no conduction velocity to compensate with.")
    singles, cv_m_s = signals.column(column - 1, "sd"), float(np.median([v for v in values if v]))
    samples, lost = compensate(singles, signals.fs_hz, track[0], track[1], cv_m_s, progress)
    return replace(singles, values=samples), lost


def compensated_recording(signals: Signals, column: int | None) -> Recording:
    """A recording of the compensated single differentials of one column, or of all.

    Where a channel cannot be recovered, an auxiliary track marks the times and a note says so.
    """
    resolve(signals, ZoneQuestion(column=column))
    source = signals.recording
    columns = [column] if column else range(1, signals.layout.columns + 1)
    done = [compensated_column(signals, number) for number in columns]
    samples = np.concatenate([singles.values for singles, _ in done])
    lost = {
        n: mask
        for n, mask in enumerate(np.concatenate([mask for _, mask in done]), 1)
        if mask.any()
    }
    marks = [
        AuxTrack(f"Channel {n} unrecoverable", "", source.fs_hz, mask) for n, mask in lost.items()
    ]
    notes = [
        f"Channel {n} cannot be recovered for {mask.mean():.0%} of the time."
        for n, mask in lost.items()
    ]
    layout = ElectrodeLayout.regular(len(samples) // len(done), len(done), signals.layout.ied_mm)
    return Recording(
        samples,
        source.fs_hz,
        layout,
        "sd",
        source.units,
        (*source.aux, *marks),
        source.name,
        tuple(notes),
    )


def measure_angle(signals: Signals, question: ZoneQuestion) -> FibreAngle:
    """The fibre angle in the middle seconds of a span.

    It is the fibre model's where that fits, as it has half the error of the shift between rows.
    """
    return angle_doubting_layout(signals, _angle(signals, question))


def _angle(signals: Signals, question: ZoneQuestion) -> FibreAngle:
    start, stop = resolve(signals, question).span
    spare = max(0, stop - start - round(_LONGEST_ANGLE_SPAN_S * signals.fs_hz)) // 2
    start, stop, columns = start + spare, stop - spare, range(signals.layout.columns)
    if len(columns) < FEWEST_COLUMNS:
        return FibreAngle.refusal(SMALL_GRID)
    count = max(1, int((stop - start) / signals.fs_hz / _ANGLE_PIECE_S))
    pieces = start + np.arange((stop - start) // count * count).reshape(count, -1)
    montage, fs_hz, ied_mm = signals.recording.montage, signals.fs_hz, signals.layout.ied_mm
    recorded = np.stack([signals.column(c, montage, samples=pieces).values for c in columns], 1)
    if angle := angle_of_model(fit_fibres(GridSignals(recorded, fs_hz, ied_mm, montage)).estimate):
        return angle
    along, rows = _likelihood(signals, question.column, start, stop)
    grid = np.array([signals.column(c, "dd", rows, slice(start, stop)).values for c in columns])
    return fibre_angle(grid, fs_hz, ied_mm, along)


def _likelihood(
    signals: Signals, column: int | None, start: int, stop: int
) -> tuple[Estimate, slice]:
    """Maximum likelihood on automatic electrodes, and their rows. Brief gaps count as zero."""
    parameters, stop = MleParameters(), min(stop, signals.recording.sample_count)
    cv_range_m_s = (parameters.min_cv_m_s, parameters.max_cv_m_s)
    choice = choose_for_spans(
        signals, [(start, stop)], Constraints("dd", column, None, cv_range_m_s)
    )
    values = signals.column(choice.column - 1, "dd", choice.rows, slice(start, stop)).values
    usable = usable_channels(values)
    values = np.where(np.isfinite(values[usable]).all(axis=0), values, 0)
    values[~usable] = np.nan
    found = maximum_likelihood(values[None], signals.fs_hz, signals.layout.ied_mm, skip_blank=True)
    return found[0], choice.rows

"""The change of CV through a recording's epochs, bursts or M-waves, read from the whole grid."""

from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.experiments.sweeps import Sweeps
from emgbench.progress import Progress
from emgbench.recording.arrangement.suspicion import layout_doubt
from emgbench.recording.signals import Signals
from emgbench.velocity.change.course import change_course
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.change.spectra import Grid
from emgbench.velocity.estimate import Estimate

# Time grows with the cube of the electrodes and with the duration. These keep it to seconds: a
# usual grid for five minutes, and fewer of its columns for longer.
_MOST_ELECTRODES, _MOST_ELECTRODE_SECONDS = 72, 20_000
# An M-wave starts at once, so silence is laid round its sweep for the window to fade in.
_SILENCE_SHARE_OF_SWEEP = 0.25


def course_of_segments(
    signals: Signals, parts: Sequence[Estimate], column: int, progress: Progress
) -> ChangeCourse:
    """Of the epochs or bursts that `parts` were measured on, about a column counted from 1."""
    spans_s = _spans_s(parts)
    spans = np.round(spans_s * signals.fs_hz).astype(int)
    columns = _columns_about(signals, column, float(np.ptp(spans_s, axis=1).sum()))

    def samples_of(index: int) -> Floats:
        return grid_samples(signals, columns, slice(*spans[index]))

    course = change_course(samples_of, spans_s, signals.fs_hz, grid_of(signals, columns), progress)
    return course.doubted(layout_doubt(signals))


def course_of_sweeps(
    sweeps: Sweeps,
    has_sweep: Bools,
    parts: Sequence[Estimate],
    column: int,
    progress: Progress,
) -> ChangeCourse:
    """Of M-waves laid end to end in `sweeps`, one for each of the `parts` that `has_sweep`."""
    length = sweeps.length
    columns = _columns_about(sweeps, column, len(parts) * length / sweeps.fs_hz)
    stops, silence = length * np.cumsum(has_sweep), round(_SILENCE_SHARE_OF_SWEEP * length)

    def samples_of(index: int) -> Floats:
        if not has_sweep[index]:
            return np.full((len(columns), sweeps.layout.rows, length), np.nan)
        values = grid_samples(sweeps, columns, slice(stops[index] - length, stops[index]))
        padded = np.pad(values, ((0, 0), (0, 0), (silence, silence)))
        return np.where(np.isnan(values).any(axis=-1, keepdims=True), np.nan, padded)

    grid = grid_of(sweeps, columns)
    return change_course(samples_of, _spans_s(parts), sweeps.fs_hz, grid, progress)


def grid_of(signals: Signals, columns: range) -> Grid:
    layout = signals.layout
    return Grid(len(columns), layout.rows, layout.ied_mm, signals.recording.montage)


def grid_samples(signals: Signals, columns: range, samples: slice | Ints) -> Floats:
    """… × columns × rows × samples, as recorded and filtered."""
    montage = signals.recording.montage
    return np.stack([signals.column(c, montage, samples=samples).values for c in columns], axis=-3)


def _spans_s(parts: Sequence[Estimate]) -> Floats:
    return np.array([(part.start_s, part.end_s) for part in parts], float)


def _columns_about(signals: Signals, column: int, duration_s: float) -> range:
    layout = signals.layout
    electrodes = min(_MOST_ELECTRODES, _MOST_ELECTRODE_SECONDS / duration_s)
    count = int(np.clip(electrodes // layout.rows, 1, layout.columns))
    first = int(np.clip(column - 1 - count // 2, 0, layout.columns - count))
    return range(first, first + count)

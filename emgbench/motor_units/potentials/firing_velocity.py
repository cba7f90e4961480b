"""The CV of each firing of a unit in a recording, by the template method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.potentials.background import Background, are_clean
from emgbench.motor_units.potentials.joint import residual_of, unit_potentials
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.recording.filters import Preprocessing, filter_channel
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.stretch import (
    FEWEST_FIRINGS,
    Fits,
    NoTemplateError,
    fit_stretches,
)
from emgbench.velocity.delay.template import TemplateParameters, scaled_estimates, weighed
from emgbench.velocity.estimate import Estimate

_WINDOWS_AT_ONCE = 600  # for memory
_MOST_ROWS = 16  # a usual array's length; whitening takes time by the cube of the channels
_LEAST_FILTER_GAIN = 0.003  # −50 dB: the slope of the band-pass below it is of no account


def firing_velocities(
    signals: Signals,
    windows: Ints,
    column: int,
    rows: slice,
    unit_estimate: Estimate,
    parameters: TemplateParameters,
    progress: Progress = no_progress,
) -> Sequence[Estimate] | None:
    """One estimate for each of `windows`, which hold a unit's firings; None for no template.

    `unit_estimate` is the CV of their mean on `rows` of `column`. A stretch in time shows on both
    sides of an innervation zone alike, so the electrodes round these are used as well.
    """
    if unit_estimate.cv_m_s is None:
        return scaled_estimates(Fits(*np.zeros((4, len(windows)))), unit_estimate)
    if len(windows) < FEWEST_FIRINGS:
        return None
    near = _near(signals, column, rows, parameters.side_columns)
    residual, unit = residual_of(signals)
    has_changes = unit is not None and unit_potentials(signals).is_whole
    background = residual.remembered(
        ("background", near.tobytes()), lambda: Background(residual, near, has_changes)
    )
    if not background.whitening.size:
        return None
    try:
        fits = _fitted(signals, windows, background, unit, parameters, progress)
    except NoTemplateError:
        return None
    fits, shrunk = weighed(fits, parameters.usual_change_percent)
    return scaled_estimates(fits, unit_estimate, shrunk)


def _fitted(
    signals: Signals,
    windows: Ints,
    background: Background,
    unit: int | None,
    parameters: TemplateParameters,
    progress: Progress,
) -> Fits:
    """Each window's stretch, fitted in batches. One with a gap or an artefact has no amplitude."""
    fits = Fits(*np.zeros((4, len(windows))))
    # Each batch runs through the whole recording, so all have the same mean speed.
    batches, shares = -(-len(windows) // _WINDOWS_AT_ONCE), []
    slope = partial(_filter_slope, signals)
    for first in range(batches):
        places = np.arange(first, len(windows), batches)
        firings = background.firings(signals, windows[places], unit)
        clean = are_clean(firings)
        if clean.sum() < FEWEST_FIRINGS:
            raise NoTemplateError
        step = progress_part(progress, first / batches, (first + 1) / batches)
        half_width_s = parameters.half_width_ms / 1000
        firings = firings if clean.all() else firings[clean]
        found = fit_stretches(
            firings, signals.fs_hz, background.whitening, half_width_s, slope, step
        )
        for name in ("log_speeds", "half_widths", "amplitudes", "correlations"):
            getattr(fits, name)[places[clean]] = getattr(found, name)
        fits.log_speeds[places[clean]] -= found.log_speeds.mean()
        shares.append((found.signal_share, found.usual_error_share))
    signal_share, usual_error_share = np.mean(shares, axis=0).tolist()
    return replace(fits, signal_share=signal_share, usual_error_share=usual_error_share)


def _filter_slope(signals: Signals, hz: Floats) -> Floats:
    """d ln H / d ln f of the band-pass, from its response to an impulse."""
    band, length = Preprocessing(signals.preprocessing.band_hz), 2 * round(signals.fs_hz / 2)
    impulse = (np.arange(length) == length // 2).astype(np.float32)
    gains = np.abs(np.fft.rfft(filter_channel(impulse, signals.fs_hz, band)))[1:-1]
    own_hz = np.fft.rfftfreq(length, 1 / signals.fs_hz)[1:-1]
    slopes = np.gradient(np.log(np.maximum(gains, _LEAST_FILTER_GAIN)), np.log(own_hz))
    return np.interp(hz, own_hz, slopes)


def _near(signals: Signals, column: int, rows: slice, side_columns: int) -> Ints:
    """The usable channels round these rows of a column. Units in one place get the same ones."""
    layout = signals.layout

    def around(middle: float, size: int, total: int) -> slice:
        first = int(np.clip(round(middle - (size - 1) / 2), 0, max(total - size, 0)))
        return slice(first, first + size)

    channels = layout.channels[
        around(float(np.arange(layout.rows)[rows].mean()), _MOST_ROWS, layout.rows),
        # Of a large recording, only so many channels stay filtered at once.
        around(column, 2 * min(side_columns, 1 if signals.is_large else 2) + 1, layout.columns),
    ].T.ravel()
    return channels[[signals.is_usable(channel) for channel in channels.tolist()]]


CV_METHODS.add(
    CvMethod(
        name="template",
        title="Template",
        help="How far each firing stretches its unit's mean potential. The most precise "
        "per firing.",
        function=firing_velocities,
        defaults=TemplateParameters(),
        phrase="its stretch in time against the unit's potential, fitted by generalised "
        "least squares",
        citations=(),
        takes="firings",
        accepts=("unit",),
        rank=20,
    )
)

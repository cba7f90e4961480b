"""Undoes the distortion by a moving innervation zone (Kaneko et al. 1996, equation 12)."""

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.innervation.spectra import transfer
from emgbench.progress import Progress, no_progress
from emgbench.recording.derivations import ColumnSignals

_FRAME_S = 0.064  # holds a potential, and is brief beside the zone's movement
_REGULARISATION = 0.2  # r limits the filter's gain to (1 + r²) / 2r, which is 2.6
# This near a pair's middle, the zone leaves it about a third of the signal that others see.
_LOST_WITHIN_SPACINGS = 0.15


def compensate(
    column: ColumnSignals,
    fs_hz: float,
    zone_s: Floats,
    zone_mm: Floats,
    cv_m_s: float,
    progress: Progress = no_progress,
) -> tuple[Floats, Bools]:
    """The single differentials as pairs sliding with the zone would see them, and the lost times.

    The inverse filter has a pole where the zone lies midway between a pair (equation 13). It is
    regularised, so there the output fades instead of overshooting, and is marked as lost.
    """
    ied_mm = float(column.positions_mm[1] - column.positions_mm[0])
    channels, length = column.values.shape
    hop = max(1, round(_FRAME_S * fs_hz / 2))
    # Room for the travel time, which the filter takes back.
    advance = int(fs_hz * (channels + 1) * ied_mm / 1000 / cv_m_s) + hop
    size = 2 * hop + 2 * advance
    rates = 2 * np.pi * np.fft.rfftfreq(size, 1 / fs_hz) / (1000 * cv_m_s)
    standard = 1 - np.exp(-1j * rates * ied_mm)
    padded = np.pad(np.nan_to_num(column.values), ((0, 0), (hop, 2 * hop)))
    output = np.zeros((channels, padded.shape[1] + size), np.float32)
    for start in range(0, length + hop, hop):
        progress(min(start / length, 1))
        frame = padded[:, start : start + 2 * hop] * np.hanning(2 * hop + 1)[:-1]
        spectrum = np.fft.rfft(np.pad(frame, ((0, 0), (advance, advance))))
        model = transfer(
            column.positions_mm[:, None], ied_mm, np.interp(start / fs_hz, zone_s, zone_mm), rates
        )
        floor = _REGULARISATION**2 * np.abs(standard) ** 2 + 1e-9
        inverse = (1 + _REGULARISATION**2) * standard * model.conj() / (np.abs(model) ** 2 + floor)
        output[:, start : start + size] += np.fft.irfft(spectrum * inverse, size)
    values = output[:, hop + advance : hop + advance + length]
    values[np.isnan(column.values)] = np.nan
    track_mm = np.interp(np.arange(length) / fs_hz, zone_s, zone_mm)
    return values, np.array(
        [
            np.abs(track_mm - centre) < _LOST_WITHIN_SPACINGS * ied_mm
            for centre in column.positions_mm
        ]
    )

"""Analytic travelling waves, whose velocity is known exactly."""

import numpy as np


def pulse(positions_mm, cv_m_s=4.0, fs_hz=2048, duration_s=0.05, width_ms=1.5):
    time_ms = 1000 * (np.arange(round(duration_s * fs_hz)) / fs_hz - duration_s / 2)
    positions_mm = np.asarray(positions_mm, dtype=float)
    phase = (time_ms - (positions_mm - positions_mm.mean())[:, None] / cv_m_s) / width_ms
    return (1 - phase**2) * np.exp(-(phase**2) / 2)

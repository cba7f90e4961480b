"""The bias of a delay method on given electrodes: its reading on the fibre model's own signal."""

import numpy as np

from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.mle import mle_velocities
from emgbench.velocity.fibre_model import FibreFit


def expected_bias(fit: FibreFit, signals: Signals, at: ElectrodeChoice, order: int) -> float | None:
    """The fraction by which `mle` reads too high on differences of this order; None if unknown."""
    predicted = None if fit.estimate.status == "refused" else fit.predicted()
    if predicted is None or fit.cv_m_s is None:
        return None
    channels = np.diff(predicted[at.column - 1, at.rows], order, axis=0)
    if np.count_nonzero(channels.any(axis=1)) < 2:
        return None
    (reading_m_s,) = mle_velocities(channels[None], signals.fs_hz, signals.layout.ied_mm)
    return min(abs(float(reading_m_s)) / fit.cv_m_s - 1, 1.0)

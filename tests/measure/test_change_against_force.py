from dataclasses import replace

import numpy as np
import pytest

from emgbench.measure.experiments.force import against_force, change_against_force
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.estimate import Estimate


def test_the_change_follows_force_where_every_epochs_cv_is_refused():
    time_s = np.arange(10_000) / 1000
    force = AuxTrack("Force", "N", 1000.0, 50 - 10 * np.abs(time_s - 5), is_force=True)
    samples = np.random.default_rng(0).normal(0, 1 + force.values, (4, time_s.size))
    recording = Recording(samples, 1000.0, ElectrodeLayout.regular(4, 1, 5.0), aux=(force,))
    refusal, middles_s = Estimate.refusal("mle", "Pennate."), np.arange(10) + 0.5
    epochs = [replace(refusal, start_s=s - 0.5, end_s=s + 0.5) for s in middles_s]
    percent = 0.2 * force.at(middles_s) + 0.01 * (-1.0) ** np.arange(10)
    change = ChangeCourse(0, 10, middles_s, percent, np.zeros((10, 2)), None, None, "refused")
    assert against_force(recording, epochs) is None
    assert change_against_force(recording, epochs, change).line.slope == pytest.approx(
        0.2, rel=0.02
    )

"""Estimates and recordings that are written down and not simulated, and so cost next to nothing."""

import numpy as np

from emgbench.project.workspace import Workspace
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate
from tests.waves import pulse, white_noise

FS_HZ, IED_MM, SAMPLE_COUNT = 2048, 5, 4096
# Too few for the fibre model, which would take most of the time.
POSITIONS_MM = IED_MM * np.arange(4)
EARLY = np.arange(200, 3800, 300)
LATE = EARLY + 150


def reading(cv_m_s, half_m_s=0.02, **more):
    """An `ok` estimate whose interval holds noise alone."""
    interval = (cv_m_s - half_m_s, cv_m_s + half_m_s)
    return Estimate(cv_m_s, interval, 1, "ok", "", "mle", precision_m_s=half_m_s, **more)


def train(firings, potential_uv):
    """Channels × samples, with the potential centred on each firing."""
    samples_uv, length = np.zeros((len(potential_uv), SAMPLE_COUNT)), potential_uv.shape[1]
    for start in firings - length // 2:
        samples_uv[:, start : start + length] += potential_uv
    return samples_uv


def travelling(firings, cv_m_s, size_uv=100):
    return train(firings, size_uv * pulse(POSITIONS_MM, cv_m_s))


def recording_of(samples_uv, *trains, seed=0, **more):
    """An array with a little noise, and a unit for each train of firings."""
    noisy_uv = samples_uv + 0.1 * white_noise(samples_uv.shape, seed)
    layout = ElectrodeLayout.regular(len(samples_uv), 1, IED_MM)
    units = tuple(MotorUnit(number, firings) for number, firings in enumerate(trains, 1))
    return Recording(noisy_uv, FS_HZ, layout, units=units, **more)


def two_units(seed=0, **more):
    """Unit 1 conducts at 4 m/s and unit 2 at 3 m/s. Each seed gives other samples."""
    return recording_of(travelling(EARLY, 4) + travelling(LATE, 3), EARLY, LATE, seed=seed, **more)


def workspace_of(recording):
    return Workspace(Signals(recording, find_damage=False))

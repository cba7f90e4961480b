"""From settings and a seed to samples and their truth."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.progress import Progress, progress_part
from emgbench.recording.truth import TrueUnit, Truth
from emgbench.simulation.disturbances import add_contact_errors, disturb, faulty_channels
from emgbench.simulation.firing import Firings, draw_firings, fatigue_factor, rate_hz, slide_mm
from emgbench.simulation.pool import Unit, active_units
from emgbench.simulation.potentials import add_train
from emgbench.simulation.protocols import (
    add_artefacts,
    bursts_s,
    in_trial,
    present_units,
    stimulus_times_s,
)
from emgbench.simulation.settings import SimulationSettings

# Finer than the shortest useful epoch.
_TRUTH_STEP_S = 0.05
_ANATOMY, _FIRING, _DISTURBANCE, _ABSENCE, _ARTEFACT, _CONTACT = range(6)


@dataclass(frozen=True, eq=False)
class Train:
    """A unit with its firings, and the energy of one of them at the skin."""

    unit: Unit
    firings: Firings
    energy: float


class Simulation:
    """One simulated contraction.

    Anatomy, each unit's firings and the disturbances come from separate random streams.
    """

    def __init__(self, settings: SimulationSettings, seed: int) -> None:
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed must be a whole number from 0 up, not {seed}.")
        self.asked, self.settings = settings, in_trial(settings)
        self.seed = int(seed)
        pool = active_units(self.settings, self._stream(_ANATOMY))
        self.units = present_units(settings, pool, self._stream(_ABSENCE))

    def add_trains(self, targets_uv: list[Floats], progress: Progress) -> list[Train]:
        """Add each unit's potentials to its own target, which is channels × samples."""
        trains = []
        for done, (unit, samples_uv) in enumerate(zip(self.units, targets_uv, strict=True)):
            firings = draw_firings(self.settings, unit, self._stream(_FIRING, unit.rank))
            part = progress_part(progress, done / len(self.units), (done + 1) / len(self.units))
            energy = add_train(samples_uv, self.settings, unit, firings, part)
            trains.append(Train(unit, firings, energy))
        return trains

    def contact_errors(self) -> tuple[Floats, Floats]:
        """Each channel's gain, and its lag in ms."""
        settings = self.settings
        gains, lags = self._stream(_CONTACT).standard_normal((2, settings.channel_count))
        return np.exp(settings.gain_sd_percent / 100 * gains), settings.lag_sd_ms * lags

    def record(self, preset: str, progress: Progress) -> tuple[Floats, Truth]:
        """Channels × samples with every disturbance, and what they hold."""
        settings = self.settings
        samples_uv = np.empty((settings.channel_count, settings.sample_count), np.float32)
        # Memory is slow on first use; channel by channel, the job can be cancelled meanwhile.
        for done, values in enumerate(samples_uv):
            progress(0.05 * done / len(samples_uv))
            values.fill(0)
        trains = self.add_trains([samples_uv] * len(self.units), progress_part(progress, 0.05, 0.9))
        add_contact_errors(samples_uv, *self.contact_errors(), settings.fs_hz)
        rng, artefact_rng = self._stream(_DISTURBANCE), self._stream(_ARTEFACT)
        stimuli_s = stimulus_times_s(settings)
        wave_uv = max(samples_uv.max(), -samples_uv.min()) if stimuli_s.size else 0.0
        disturb(samples_uv, settings, rng, progress_part(progress, 0.9, 1))
        add_artefacts(samples_uv, wave_uv, settings, artefact_rng)
        time_s = np.linspace(0, settings.duration_s, round(settings.duration_s / _TRUTH_STEP_S) + 1)
        zones_mm = np.array(settings.zones_mm)[:, None] + slide_mm(settings, time_s)
        return samples_uv, Truth(
            preset,
            self.asked.settings(),
            self.seed,
            tuple(
                self._true_unit(number, trains[index])
                for number, index in enumerate(largest_first(trains), 1)
            ),
            time_s,
            self._mean_cv_m_s(trains, time_s),
            settings.array.on_columns_mm(zones_mm),
            settings.fibre_angle_deg,
            tuple(sorted(faulty_channels(settings))),
            tuple(stimuli_s.tolist()),
            tuple(bursts_s(settings)[:, 0].tolist()),
        )

    def _stream(self, *key: int) -> Generator:
        if self.settings.trial > 1 and key != (_ANATOMY,):
            key = (*key, self.settings.trial)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def _true_unit(self, number: int, train: Train) -> TrueUnit:
        unit, firings = train.unit, train.firings
        samples = np.round(firings.time_s * self.settings.fs_hz).astype(np.int64)
        inside = (samples >= 0) & (samples < self.settings.sample_count)
        iz_mm = np.nan if unit.iz_mm is None else unit.iz_mm
        return TrueUnit(
            number,
            samples[inside],
            firings.cv_m_s[inside],
            iz_mm + firings.slide_mm[inside],
            unit.depth_mm,
            unit.lateral_mm,
            unit.fibre_count,
            unit.rank + 1,
            float(unit.threshold_percent),
        )

    def _mean_cv_m_s(self, trains: list[Train], time_s: Floats) -> Floats:
        """Weighted by power, and NaN while no unit fires."""
        power, weighted = np.zeros((2, time_s.size))
        for train in trains:
            rates_hz = rate_hz(self.settings, train.unit, time_s)
            factor = 1 + self.settings.cv_percent_per_hz / 100 * (rates_hz - rates_hz.max())
            power += train.energy * rates_hz
            weighted += train.energy * rates_hz * train.unit.cv_m_s * factor
        return weighted / np.where(power > 0, power, np.nan) * fatigue_factor(self.settings, time_s)


def largest_first(trains: list[Train]) -> list[int]:
    """Indices of the trains in the order in which their units are numbered."""
    return sorted(range(len(trains)), key=lambda index: -trains[index].energy)

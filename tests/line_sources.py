"""A muscle of line sources in a uniform conductor, whose CV and potentials are set apart."""

from functools import cache

import numpy as np

from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from emgbench.velocity.change.spectra import Grid, spectra_of

GRID, UNITS, FS_HZ = Grid(3, 11, 6.0), 12, 2048.0
_LEAD_S, _LENGTH_S = 0.02, 0.0625


@cache
def potentials(cv_m_s=4.0, widen=1.0, shift_mm=(0, 0), zone_mm=0, muscle=0, grid=GRID, fs_hz=FS_HZ):
    """Units × columns × rows × samples. The zone moves by `zone_mm`, and the tendons stay."""
    random, length = np.random.default_rng(muscle), round(_LENGTH_S * fs_hz)
    hz, fibre_mm = np.fft.rfftfreq(length, 1 / fs_hz), np.arange(-35.0, 85.0)
    along = grid.ied_mm * np.arange(grid.rows) + shift_mm[0]
    across = grid.ied_mm * (np.arange(grid.columns) - (grid.columns - 1) / 2) + shift_mm[1]
    source = hz * np.exp(-((hz * widen / 170) ** 2) / 2 - 2j * np.pi * hz * _LEAD_S)
    waves = []
    for lateral, depth, plate in random.uniform([-12, 4, 15], [12, 10, 21], (UNITS, 3)):
        radii = 5 * ((across - lateral) ** 2 + depth**2)
        lead = np.gradient(
            (radii[:, None, None] + (along[:, None] - fibre_mm) ** 2) ** -0.5, axis=2
        )
        from_plate = fibre_mm - plate - zone_mm
        travel = np.exp(-2j * np.pi * np.outer(np.abs(from_plate), hz) / (1000 * cv_m_s))
        waves.append(np.fft.irfft((lead * np.tanh(from_plate)) @ travel * source, length))
    return np.array(waves) * (100 / np.diff(waves, axis=2).std())


def firings(seed, duration_s, fs_hz=FS_HZ):
    random = np.random.default_rng([seed, 1])
    times_s = np.cumsum(random.normal(1, 0.2, (UNITS, int(20 * duration_s) + 1)).clip(0.3), axis=1)
    times_s = (times_s - random.random((UNITS, 1))) / random.uniform(9, 15, (UNITS, 1))
    return [np.round(t[(t >= 0) & (t < duration_s - 0.01)] * fs_hz).astype(int) for t in times_s]


def samples(seed=0, duration_s=3.0, units=range(UNITS), noise=0.1, fs_hz=FS_HZ, **settings):
    """Columns × rows × samples, in monopolar microvolts."""
    waves, trains = potentials(**settings, fs_hz=fs_hz), firings(seed, duration_s, fs_hz)
    count, lead = round(duration_s * fs_hz), round(_LEAD_S * fs_hz)
    signal = np.zeros((*waves.shape[1:3], count + waves.shape[-1]), np.float32)
    for unit in units:
        for firing in trains[unit]:
            signal[..., firing : firing + waves.shape[-1]] += waves[unit]
    signal = signal[..., lead : lead + count]
    size = noise * np.diff(signal, axis=1).std() / 2**0.5
    return signal + size * np.random.default_rng([seed, 2]).standard_normal(signal.shape, "f4")


def spectra(seed=0, **settings):
    return spectra_of(
        samples(seed, **settings), settings.get("fs_hz", FS_HZ), settings.get("grid", GRID)
    )


def recording(values, seed=None, known=range(UNITS), grid=GRID):
    """With `seed`, it holds the `known` units of the samples that were made with that seed."""
    trains = [] if seed is None else firings(seed, values.shape[-1] / FS_HZ)
    units = tuple(MotorUnit(n + 1, train) for n, train in enumerate(trains) if n in known)
    layout = ElectrodeLayout.regular(grid.rows, grid.columns, grid.ied_mm)
    return Recording(values.reshape(-1, values.shape[-1]), FS_HZ, layout, units=units)

"""Untidy simulated muscles with known truth: fibres of 50 to 200 mm, 1 to 8 mm of fat, angles to
20° and dip, under grids and linear arrays.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.motor_units.potentials.joint import own_signals
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from emgbench.simulation.presets import simulate
from emgbench.velocity.fibre_model import GridSignals

UNTIDY = {
    "duration_s": 10,
    "fatigue_percent_per_s": 0,
    "cv_m_s": 4.1,
    "cv_sd_m_s": 0.4,
    "cv_jitter_percent": 1,
    "end_plate_spread_mm": 6,
    "tendon_spread_mm": 12,
    "angle_spread_deg": 5,
    "fibre_cv_spread_percent": 4,
    "iz_spread_mm": 5,
}
LAYOUTS = {
    "grid": ("grid", {"units": 30, "known_units": 15}),
    "array": ("biceps", {"units": 16, "known_units": 10}),
    "short array": ("biceps", {"units": 16, "known_units": 10, "rows": 8}),
}


@dataclass(frozen=True)
class Case:
    """The end plate lies `iz_mm` from row 1, in the middle of fibres `length_mm` long."""

    layout: str
    length_mm: float
    iz_mm: float
    fat_mm: float = 3
    angle_deg: float = 0
    dip_deg: float = 0
    more: tuple[tuple[str, object], ...] = ()

    @property
    def name(self):
        parts = [self.layout, f"{self.length_mm:g} mm", f"fat {self.fat_mm:g}"]
        if self.angle_deg:
            parts.append(f"{self.angle_deg:g}°")
        if self.dip_deg:
            parts.append(f"dip {self.dip_deg:g}°")
        if not self.shows_end_plate:
            parts.append("beside")
        return ", ".join(parts + [f"{key} {value}" for key, value in self.more])

    @property
    def shows_end_plate(self):
        return self.iz_mm > 0

    def recording(self, seed, **changes):
        """With `cv_sd_m_s=0` all units share one velocity, so that a span's truth is exact."""
        preset, layout = LAYOUTS[self.layout]
        anatomy = {
            "semi_length_low_mm": self.length_mm / 2,
            "semi_length_high_mm": self.length_mm / 2,
            "iz_mm": self.iz_mm,
            "fat_mm": self.fat_mm,
            "fibre_angle_deg": self.angle_deg,
            "fibre_dip_deg": self.dip_deg,
        }
        settings = UNTIDY | layout | anatomy | dict(self.more) | changes
        # Each case has its own pool, or one seed's chance would run through them all.
        return simulate(preset, seed * 1000 + sum(self.name.encode()) % 1000, **settings)


INFINITE = (("conductor", "infinite"),)
CASES = (
    Case("grid", 200, 26),
    Case("grid", 150, 70, fat_mm=1),
    Case("grid", 100, 40),
    Case("grid", 70, 44, fat_mm=2),
    Case("grid", 50, 51),
    Case("grid", 110, 35, fat_mm=8),
    Case("grid", 120, 42, angle_deg=10, fat_mm=5),
    Case("grid", 140, 60, angle_deg=-20),
    Case("grid", 120, 45, dip_deg=8),
    Case("grid", 80, 50, angle_deg=15, dip_deg=-5, fat_mm=4),
    Case("grid", 90, 38, more=INFINITE),
    Case("array", 200, 22),
    Case("array", 140, 27, fat_mm=1, more=(("skin_mm", 0),)),
    Case("array", 100, 36, fat_mm=8),
    Case("array", 70, 33),
    Case("array", 50, 38, fat_mm=1),
    Case("array", 150, 21, more=(*INFINITE, ("end_plate_spread_mm", 18))),
    Case("array", 120, 30, angle_deg=10),
    Case("array", 120, 30, dip_deg=6),
    Case("short array", 120, 11),
    Case("short array", 200, -25),
    Case("short array", 110, -10),
    Case("array", 160, -12, fat_mm=5),
    Case("short array", 80, -4),
    Case("short array", 100, -15, fat_mm=8),
    Case("grid", 190, -10),
    Case("array", 140, 28, angle_deg=-20),
)


def true_end_plate_mm(recording, unit):
    """Where a true unit's end plate lies, from row 1 and from column 1."""
    rows, columns = recording.layout.channels.shape
    middle = np.array([rows - 1, columns - 1]) * recording.layout.ied_mm / 2
    angle = np.radians(recording.truth.fibre_angle_deg)
    along_mm = (unit.iz_mm.mean() - middle[0]) * np.cos(angle)
    turned = (along_mm + 1j * unit.lateral_mm) * np.exp(1j * angle)
    return middle + np.array([turned.real, turned.imag])


def span_signals(signals, samples=slice(None)):
    return _grid_signals(signals, samples, is_potential=False)


def unit_signals(signals, number, firings):
    """From 20 ms before each firing to 44 ms after it, without the other known units."""
    offsets = np.arange(round(-0.02 * signals.fs_hz), round(0.044 * signals.fs_hz))
    windows = np.asarray(firings)[:, None] + offsets
    inside = (windows[:, 0] >= 0) & (windows[:, -1] < signals.recording.sample_count)
    return _grid_signals(own_signals(signals, number), windows[inside], is_potential=True)


def _grid_signals(signals, samples, is_potential):
    montage, columns = signals.recording.montage, range(signals.layout.channels.shape[1])
    values = np.stack([signals.column(c, montage, samples=samples).values for c in columns], -3)
    values = values if is_potential else values[None]
    return GridSignals(values, signals.fs_hz, signals.layout.ied_mm, montage, is_potential)


def foreign_recording(seed, columns, length_mm, zone_mm, size, cv_sd_m_s=0.4, duration_s=10):
    """A muscle that shares no code with the simulator, and breaks the model's assumptions.

    The tissue is infinite and isotropic. A unit is `size` fibres over a wide territory and a zone
    `zone_mm` wide, and the membrane current is not returned at the end plate or the tendons.
    Returns the recording, and each unit's velocity, end plate and place across the columns.
    """
    random, fs_hz, count, length = np.random.default_rng(seed), 2048, 12, 128
    layout = ElectrodeLayout.regular(*((16, 1, 5) if columns == 1 else (13, columns, 8)))
    rows = len(layout.channels)
    aside_mm, down_mm = np.array(np.divmod(np.arange(rows * columns), rows)) * layout.ied_mm
    cvs_m_s = 4.1 + cv_sd_m_s * random.uniform(-1.7, 1.7, count)
    centre_mm, hz = 0.35 * down_mm.max(), np.fft.rfftfreq(length, 1 / fs_hz)
    samples, units, truth = np.zeros((down_mm.size, duration_s * fs_hz + length)), [], []
    for number, cv_m_s in enumerate(cvs_m_s, 1):
        k = 2 * np.pi * hz / (1000 * cv_m_s)
        place = random.uniform(-6, aside_mm.max() + 6) + 1j * random.uniform(7, 13)
        fibres = place + 4 * np.sqrt(random.random(size)) * np.exp(2j * np.pi * random.random(size))
        plates_mm = centre_mm + random.uniform(-2, 2) + zone_mm * random.uniform(-0.5, 0.5, size)
        spectra = np.zeros((down_mm.size, hz.size), complex)
        for fibre, plate_mm in zip(fibres, plates_mm, strict=True):
            ends_mm = centre_mm + length_mm * np.array([-0.5, 0.5]) + random.uniform(-5, 5, 2)
            z_mm = np.arange(*np.round(ends_mm - plate_mm)) + 0.5
            distances = np.hypot(z_mm + plate_mm - down_mm[:, None], abs(fibre - aside_mm)[:, None])
            spectra += 1 / distances @ np.exp(-1j * np.outer(abs(z_mm), k))
        current = -(k**2) / (1 + 1j * k) ** 4 * np.exp(-((hz / 800) ** 8) - 0.016j * np.pi * hz)
        potential = 300 * np.fft.irfft(spectra * current)
        times_s = np.cumsum(random.normal(1, 0.15, 20 * duration_s)) / random.uniform(9, 16)
        firings = (times_s[times_s < duration_s - 0.1] * fs_hz).astype(int)
        for firing in firings:
            samples[:, firing : firing + length] += potential
        units.append(MotorUnit(number, firings + 16))
        truth.append((cv_m_s, plates_mm.mean(), fibres.real.mean()))
    noise_uv = 0.07 * np.diff(samples.reshape(columns, rows, -1), axis=1).std()
    samples += random.normal(0, noise_uv, samples.shape)
    return Recording(samples.astype(np.float32), fs_hz, layout, units=tuple(units)), truth


FOREIGN = (
    (1, 150, 20, 40),
    (1, 90, 8, 40),
    (1, 60, 12, 40),
    (5, 140, 14, 40),
    (5, 80, 8, 40),
    (1, 150, 20, 200),
    (1, 120, 10, 200),
    (1, 160, 24, 15),
)
"""Columns, fibre length, width of the zone, and fibres in a unit."""

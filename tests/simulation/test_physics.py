"""The simulator against closed forms and independent numerical solutions."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from emgbench.physics.conductor import FIELD_STEP_MM, Conductor, Field
from emgbench.physics.fibre import Fibre, fibre_spectra
from emgbench.simulation.presets import (
    PRESETS,
    fibre_potential,
    preview_potential,
    simulate,
    unit_trains,
)
from emgbench.simulation.synthesis import Simulation

FINITE = {"iz_mm": -10, "semi_length_low_mm": 110, "semi_length_high_mm": 110}


def half_space(radius_mm, along_mm):
    return 1 / (2 * np.pi * 0.1 * np.sqrt(5 * radius_mm**2 + along_mm**2))


def half_space_slope(radius_mm, along_mm):
    return -along_mm * half_space(radius_mm, along_mm) / (5 * radius_mm**2 + along_mm**2)


def delay_samples(first, second):
    size = 2 * first.size
    cross = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    coarse = (np.argmax(np.fft.irfft(cross)) + size // 2) % size - size // 2
    phase = 2j * np.pi * np.fft.rfftfreq(size)
    return minimize_scalar(
        lambda lag: -np.sum(cross * np.exp(phase * lag)).real, bounds=(coarse - 1, coarse + 1)
    ).x


def relative_error(values, expected):
    return np.abs(values - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("depth_mm", [1.0, 4.0, 15.0])
@pytest.mark.parametrize(
    ("conductor", "share"), [(Conductor(0, 0), 1), (Conductor(2, 1, layered=False), 0.5)]
)
def test_vanishing_layers_give_the_half_space_and_infinite_muscle_half_of_it(
    depth_mm, conductor, share
):
    field = Field(conductor, depth_mm, 30, 200)
    along_mm = np.arange(-field.centre, field.centre + 1) * FIELD_STEP_MM
    for across_mm in (0.0, 7.0, 30.0):
        radius_mm = np.hypot(across_mm, depth_mm + conductor.cover_mm)
        expected = share * half_space_slope(radius_mm, along_mm)
        slopes = field.slopes(depth_mm, np.array([across_mm]))[0]
        assert relative_error(slopes, expected) < 0.01
        assert slopes[-1] == pytest.approx(expected[-1], rel=0.03)


@pytest.mark.parametrize(("across", "along"), [(0.05, 0.02), (0.3, 0.4), (1.0, 0.1)])
def test_layers_meet_their_boundary_conditions(across, along):
    in_muscle, isotropic = np.sqrt(across**2 + 5 * along**2), np.hypot(across, along)
    potential, current = 1.0, 0.0  # no current leaves the skin
    for thickness_mm, conductivity in ((1.5, 1.0), (4.0, 0.05)):
        cosh, sinh = np.cosh(isotropic * thickness_mm), np.sinh(isotropic * thickness_mm)
        admittance = conductivity * isotropic
        potential, current = (
            potential * cosh + current * sinh / admittance,
            potential * admittance * sinh + current * cosh,
        )
    source = current + 0.1 * in_muscle * potential
    transfer = Conductor(4.0, 1.5).transfer(np.array([across]), np.array([along]))
    assert transfer[0] == pytest.approx(1 / source)


def test_a_disc_electrode_reads_the_mean_over_its_area():
    field = Field(Conductor(0, 0, electrode_mm=6), 3, 10, 60)
    along_mm = np.arange(-field.centre, field.centre + 1) * FIELD_STEP_MM
    x_mm, z_mm = np.meshgrid(*2 * [np.linspace(-3, 3, 60)])
    inside = np.hypot(x_mm, z_mm) <= 3
    points = half_space_slope(np.hypot(2 + x_mm[inside], 3), along_mm[:, None] + z_mm[inside])
    assert relative_error(field.slopes(3, np.array([2.0]))[0], points.mean(axis=1)) < 0.005


@pytest.mark.parametrize("angle_deg", [0, 25])
def test_a_recording_equals_the_sum_of_membrane_currents(angle_deg):
    """Amplitude, sign, timing and both end effects, from currents in place of slopes."""
    recording = simulate(
        "farina", duration_s=0.3, fs_hz=20000, min_rate_hz=10, interval_sd_percent=0, rows=5,
        columns=2, fat_mm=0, skin_mm=0, depth_mm=4, lateral_mm=3, fibre_angle_deg=angle_deg,
        iz_mm=13.3, semi_length_low_mm=31.2, semi_length_high_mm=44.9, snr_db=None,
    )  # fmt: skip
    firing = recording.units[0].firings[1]
    samples = np.arange(-20, 400)
    angle = np.radians(angle_deg)
    direction, sideways = np.array(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    )
    plate = 3 * sideways + direction * (13.3 - 20) * np.cos(angle)
    z_mm = np.arange(-31.2, 44.9001, 0.05)
    electrodes = np.array([(row, column) for column in (-5, 5) for row in range(-20, 21, 10)])
    offsets = electrodes - plate
    response = half_space(np.hypot(offsets @ sideways, 4), z_mm[:, None] - offsets @ direction)

    def error(lag):
        behind_mm = np.maximum(0, (samples[:, None] - lag) * 0.2 - np.abs(z_mm))
        inside_uv = 96_000 * behind_mm**3 * np.exp(-behind_mm)
        axial = 1.01 * np.pi * 0.025**2 * np.diff(inside_uv) / 0.05
        currents = np.diff(axial, prepend=0, append=0)  # the ends are sealed
        return relative_error(
            recording.samples_uv[:, firing + samples], 200 * (currents @ response).T
        )

    assert minimize_scalar(error, bounds=(-0.5, 0.5), options={"xatol": 0.02}).fun < 0.01


@pytest.mark.parametrize("cv_m_s", [2.5, 4.3, 6.5])
@pytest.mark.parametrize("ied_mm", [2.5, 6.1, 10])
@pytest.mark.parametrize("fs_hz", [1000, 2048, 10000])
def test_delay_matches_the_set_cv(cv_m_s, ied_mm, fs_hz):
    potential = fibre_potential(cv_m_s=cv_m_s, ied_mm=ied_mm, fs_hz=fs_hz, depth_mm=1, rows=5)
    first, second, _ = np.diff(potential, 2, axis=0)
    assert ied_mm * fs_hz / 1000 / delay_samples(first, second) == pytest.approx(cv_m_s, rel=0.002)


def test_nothing_reaches_half_the_sampling_rate():
    potential = fibre_potential(fs_hz=1000, cv_m_s=6.5, depth_mm=1, fat_mm=0, skin_mm=0, **FINITE)
    spectrum = np.abs(np.fft.rfft(np.diff(potential, 2, axis=0), 256))
    assert spectrum[:, -1].max() < 0.01 * spectrum.max()


@pytest.mark.parametrize(("iz_mm", "direction"), [(-30, 1), (70, -1)])
def test_potentials_travel_away_from_the_zone(iz_mm, direction):
    first, second, _ = np.diff(fibre_potential(rows=5, iz_mm=iz_mm, fs_hz=4000), 2, axis=0)
    assert delay_samples(first, second) == pytest.approx(direction * 10, rel=0.01)


def test_the_end_of_fibre_component_does_not_travel():
    potential = fibre_potential(rows=6, fs_hz=8000, depth_mm=8, **FINITE)
    troughs = potential.argmin(axis=1)
    late = troughs[-1] + 60
    assert np.diff(troughs[1:]) == pytest.approx(20, abs=2)
    assert np.ptp(potential[:, late:].argmax(axis=1)) <= 1
    assert potential[:, late:].max(axis=1).min() > 0.2 * np.abs(potential).max()


@pytest.mark.parametrize("preset", ["biceps", "grid", "farina", "soares", "zhou", "spinelli"])
@pytest.mark.parametrize("fs_hz", [1000, 10000])
def test_potentials_begin_and_end_at_rest(preset, fs_hz):
    potential, _ = preview_potential(preset, fs_hz=fs_hz)
    assert np.abs(potential[..., [0, 1, 2, -3, -2, -1]]).max() < 1e-3 * np.abs(potential).max()


def test_the_peak_lies_under_the_unit_on_a_grid_that_is_not_square():
    recording = simulate(
        "grid", duration_s=1, units=1, rows=7, columns=4, lateral_mm=4, depth_mm=2, iz_mm=40
    )
    assert recording.layout.place_of(recording.samples_uv.min(axis=1).argmin()) == (5, 2)


def test_a_positive_angle_leans_towards_higher_columns():
    potential, _ = preview_potential("farina", rows=5, columns=5, fibre_angle_deg=45)
    assert np.ptp(potential, axis=2).argmax(axis=0).tolist() == [0, 1, 2, 3, 4]


def test_each_firing_has_its_true_cv_and_stretches_with_it():
    recording = simulate(
        "farina", fs_hz=4096, min_rate_hz=3, max_rate_hz=3, fatigue_percent_per_s=10,
        cv_jitter_percent=5, snr_db=None,
    )  # fmt: skip
    unit = recording.truth.units[0]
    signals = np.diff(recording.samples_uv[:4], 2, axis=0).astype(float)
    lengths_mm = []
    for firing, cv_m_s in zip(unit.firings[1:-1], unit.cv_m_s[1:-1], strict=True):
        first, second = signals[:, firing - 150 : firing + 250]
        assert 40.96 / delay_samples(first, second) == pytest.approx(cv_m_s, rel=0.002)
        lengths_mm.append(cv_m_s * np.sum(first**2))
    assert np.ptp(unit.cv_m_s[1:-1]) > 0.5
    assert lengths_mm == pytest.approx(np.full(len(lengths_mm), lengths_mm[0]), rel=0.005)


def test_firings_fall_between_samples():
    recording = simulate(
        "farina", fs_hz=2005, min_rate_hz=10, max_rate_hz=10, interval_sd_percent=0, snr_db=None
    )
    start = recording.units[0].firings[2] - 60
    first, second = recording.samples_uv[0, start : start + 400].reshape(2, 200)
    assert delay_samples(first, second) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("angle_deg", [0, 20])
def test_a_moving_zone_gives_the_potentials_of_a_still_one_at_its_true_place(angle_deg):
    shared = {"units": 1, "snr_db": None, "fibre_angle_deg": angle_deg}
    moving = simulate("kaneko", **shared)
    unit = moving.truth.units[0]
    assert unit.iz_mm == pytest.approx(20 + 10 * unit.firings / 5000, abs=0.26)
    for index in (2, -3):
        still = simulate("kaneko", iz_mm=unit.iz_mm[index], iz_movement_mm=0, **shared)
        span = slice(unit.firings[index], unit.firings[index] + 120)
        assert relative_error(moving.samples_uv[:, span], still.samples_uv[:, span]) < 1e-3


def test_needles_see_spinellis_potential():
    potential, fs_hz = preview_potential(
        "spinelli", units=1, min_fibres=550, needle_coupling=0.5, fs_hz=20000
    )
    first, second = potential[0] * np.sqrt(2)
    time_s = np.arange(first.size) / fs_hz
    expected = 1e6 * time_s * (3.5 - 750 * time_s) * np.exp(-750 * time_s)
    assert [first.max(), first.min()] == pytest.approx([expected.max(), expected.min()], rel=0.02)
    assert delay_samples(first, second) / fs_hz == pytest.approx(0.025 / 3.5, rel=0.002)


@pytest.mark.parametrize("coupling", [0.2, 0.4])
def test_needles_share_as_much_as_was_set(coupling):
    first, second = unit_trains("spinelli", needle_coupling=coupling, cv_m_s=5).swapaxes(0, 1)
    shared = np.sum(first[:, :-25] * second[:, 25:])
    assert shared / np.sum(first**2 + second**2) == pytest.approx(coupling, abs=0.005)


def test_a_turned_and_dipping_fibre_matches_the_sum_over_point_sources():
    angle, dip = np.radians([12, 9])
    points_mm = np.array([[across, along] for across in (-6, 5) for along in (-20, 8, 35)], float)
    fibre = Fibre(6, 2, -4, -44, 46, angle_deg=12, dip_deg=9)
    spectra = fibre_spectra([fibre], points_mm, Conductor(0, 0), 2)
    axis = np.array([np.sin(angle) * np.cos(dip), np.cos(angle) * np.cos(dip), np.sin(dip)])
    from_plate_mm = np.c_[points_mm, np.zeros(6)] - (2, -4, 6)
    along_mm = from_plate_mm @ axis
    radius_mm = np.linalg.norm(from_plate_mm - along_mm[:, None] * axis, axis=1)
    z_mm = np.arange(-39.95, 50, 0.1)
    slopes = half_space_slope(radius_mm[:, None], z_mm - along_mm[:, None]) * np.sign(z_mm)
    band = slice(5, 20)
    expected = slopes @ np.exp(-1j * np.outer(abs(z_mm), spectra.band.wavenumbers[band]))
    values = spectra.values[:, band]
    assert relative_error(values / values[4], expected / expected[4]) < 0.01


def test_a_faster_bundle_has_shorter_delays():
    points_mm = np.array([[0, 20.0], [0, 40.0]])
    delays = []
    for relative_cv in (1, 1.1):
        fibre = Fibre(3, 0, -40, None, None, relative_cv=relative_cv)
        first, second = (
            fibre_spectra([fibre], points_mm, Conductor(), 2).waveform().sampled(4, 2000)
        )
        delays.append(delay_samples(np.diff(first), np.diff(second)))
    assert delays == pytest.approx([10, 10 / 1.1], rel=0.005)


def test_a_units_bundles_scatter_about_the_set_angle_and_velocity():
    changes = {"angle_spread_deg": 8, "fibre_cv_spread_percent": 10, "fibre_dip_deg": 5}
    for unit in Simulation(PRESETS["biceps"].resolve(changes), 0).units:
        strays = np.array([(f.angle_deg, f.relative_cv, f.dip_deg) for f in unit.fibres])
        assert strays.mean(axis=0) == pytest.approx([0, 1, 5])
        assert np.ptp(strays, axis=0) == pytest.approx([8, 0.1, 0], rel=0.34)


@pytest.mark.parametrize("arch_deg_per_cm", [2, -0.5])
def test_an_arched_fibre_passes_each_electrode_at_its_nearest_point(arch_deg_per_cm):
    radius_mm, arc_mm = 10 / np.radians(arch_deg_per_cm), np.arange(0, 60, 0.01)
    along_mm = radius_mm * np.sin(arc_mm / radius_mm)
    depth_mm = 6 + radius_mm * (1 - np.cos(arc_mm / radius_mm))
    distance_mm = np.hypot(along_mm - 45, depth_mm)
    arched = Fibre(6, 0, 0, -70, 70, arch_deg_per_cm=arch_deg_per_cm)
    straight = Fibre(distance_mm.min(), 0, 0, -70, 70)
    seen, expected = (
        fibre_spectra([fibre], np.array([[0, place_mm]]), Conductor(0, 0), 2).values
        for fibre, place_mm in ((arched, 45.0), (straight, arc_mm[distance_mm.argmin()]))
    )
    assert relative_error(seen, expected) < 0.01


def test_staggered_fibres_are_shifted_whole_and_fade_the_travelling_wave():
    tidy = {"end_plate_spread_mm": 0, "tendon_spread_mm": 0, "iz_spread_mm": 0, "units": 1}
    (unit,) = Simulation(PRESETS["biceps"].resolve(tidy | {"stagger_mm": 30}), 0).units
    low, plates, high = np.array(
        [(f.low_end_mm, f.end_plate_mm, f.high_end_mm) for f in unit.fibres]
    ).T
    assert np.r_[plates - low, high - plates] == pytest.approx(75)
    assert np.ptp(plates) == pytest.approx(30, abs=3)
    plain, staggered = (
        np.ptp(np.diff(preview_potential("biceps", **tidy, stagger_mm=mm)[0][0, 12:15], 2, axis=0))
        for mm in (0, 30)
    )
    assert staggered < 0.4 * plain


def test_each_electrode_records_with_its_own_gain_and_lag():
    clean, errors = {"duration_s": 1, "snr_db": None}, {"gain_sd_percent": 10, "lag_sd_ms": 0.2}
    gains, lags_ms = Simulation(PRESETS["biceps"].resolve(clean | errors), 0).contact_errors()
    assert (np.log(gains).std(), lags_ms.std()) == pytest.approx((0.1, 0.2), rel=0.4)
    true, recorded = (simulate("biceps", **clean | each).samples_uv for each in ({}, errors))
    assert recorded.std(axis=1) / true.std(axis=1) == pytest.approx(gains, rel=0.005)
    delays = [delay_samples(*pair) for pair in zip(true, recorded, strict=True)]
    assert delays == pytest.approx(lags_ms * 2.048, abs=0.02)

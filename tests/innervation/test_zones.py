"""Zones and the fibre angle: each status rule, and the intervals against the true value."""

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.innervation import angle, interval, model, nom, sides, spectra
from emgbench.innervation.zone import Zone
from emgbench.measure import column_zone, zones
from emgbench.measure.questions import ZoneQuestion
from emgbench.reasons import Reason
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import IZ_METHODS
from emgbench.velocity.estimate import Estimate
from tests.real_data import real_file
from tests.waves import interference, pulse, white_noise

ROWS_MM = 5.0 * np.arange(14)
FIRINGS = np.arange(100, 8000, 200)
ALONG = Estimate(4.0, (3.9, 4.1), 1, "ok", "", "mle")


def signals_of(*columns, montage="monopolar"):
    layout = ElectrodeLayout.regular(len(columns[0]), len(columns), 5)
    units = (MotorUnit(1, FIRINGS[columns[0].shape[1] > FIRINGS]),)
    recording = Recording(100 * np.concatenate(columns), 2048, layout, montage, units)
    return Signals(recording, find_damage=False)


def located(*columns, montage="monopolar", **choices):
    return zones.locate_zones(signals_of(*columns, montage=montage), ZoneQuestion(**choices)).zones[
        -1
    ]


def from_zone(zone_mm=27, **details):
    return interference(np.abs(ROWS_MM - zone_mm), **details)


def unit_train(size):
    train = np.zeros((ROWS_MM.size, 8192))
    for firing in FIRINGS:
        train[:, firing - 51 : firing + 51] = size * pulse(np.abs(ROWS_MM - 27))
    return train


def moving_zone():
    return np.hstack([from_zone(mm, duration_s=0.25, seed=mm) for mm in (16, 23, 30, 37, 44)])


def unrelated_sides():
    """A wave that leaves the third row upwards, and below it mostly another muscle's activity."""
    singles = np.diff(from_zone(12), axis=0)
    singles[:2] = 0.3 * singles[:2] + np.diff(from_zone(12, seed=1), axis=0)[:2]
    return np.vstack([0 * singles[:1], singles.cumsum(axis=0)])[:8]


def oblique_grid(tangents=(0.2,) * 5):
    """A wave that is strongest on one line, and each row's tangent of that line's angle."""
    across = np.arange(-2, 3)[:, None] - np.cumsum(tangents) + 0.5
    return np.exp(-((across / 3) ** 2))[..., None] * interference(8 * np.arange(len(tangents)))


REFUSALS = {
    "zone-few-channels": lambda: located(from_zone()[4:7]),
    "zone-brief-signal": lambda: located(from_zone(), end_s=0.02),
    "zone-no-outward-wave": lambda: located(white_noise((14, 2048))),
    "zone-beyond-array": lambda: located(from_zone(-10)),
    "zone-few-instants": lambda: located(white_noise((14, 2048)), method="nom"),
    "zone-double-differentials": lambda: located(from_zone(), montage="dd"),
    "zone-no-firings": lambda: located(unit_train(1), unit=1, end_s=0.04),
    "zone-no-potential": lambda: located(from_zone(duration_s=4), unit=1),
    "angle-small-grid": lambda: angle.fibre_angle(oblique_grid()[..., :400], 2048, 8, ALONG),
    "angle-no-good-columns": lambda: angle.fibre_angle(
        oblique_grid() * np.array([1, 1, np.nan, 1, 1])[:, None, None], 2048, 8, ALONG
    ),
}
DOUBTS = {
    "zone-uncertain": lambda: located(from_zone(25) + from_zone(40, seed=1)),
    "zone-instants-disagree": lambda: located(moving_zone(), method="nom"),
    "zone-sides-differ": lambda: located(unrelated_sides()),
    "zone-faint-potential": lambda: located(unit_train(1.2) + white_noise((14, 8192)), unit=1),
    "zone-far-column": lambda: located(unit_train(1), unit_train(0.2), unit=1),
    "angle-uncertain": lambda: angle.fibre_angle(
        oblique_grid((0, 0.4, 0.4, -0.2, -0.2)), 2048, 8, ALONG
    ),
}


@pytest.mark.parametrize("code", REFUSALS | DOUBTS)
def test_each_rule_sets_its_status_and_code(code):
    found = (REFUSALS | DOUBTS)[code]()
    assert (found.status, found.reason_code) == ("doubtful" if code in DOUBTS else "refused", code)


def test_every_rule_has_its_case():
    modules = (angle, interval, model, nom, sides, spectra, column_zone, zones)
    codes = {v.code for module in modules for v in vars(module).values() if isinstance(v, Reason)}
    assert codes == {*REFUSALS, *DOUBTS, "silent"}


@pytest.mark.parametrize("method", ["model", "nom"])
@pytest.mark.parametrize(("zone_mm", "side"), [(-10, -1), (70, 1)])
def test_a_wave_that_runs_one_way_names_the_side_of_its_zone(method, zone_mm, side):
    zone = located(from_zone(zone_mm), method=method)
    assert (zone.reason_code, zone.side, zone.method) == ("zone-beyond-array", side, method)


@pytest.mark.parametrize("method", ["model", "nom"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_wave_that_changes_in_the_outermost_gap_is_no_zone(method, side):
    column = interference([10, 5, 0, 5, 10, 15, 20])
    assert located(column[::-side], method=method).status == "ok"
    zone = located(interference([3, 2, 7, 12, 17, 22])[::-side], method=method)
    assert (zone.reason_code, zone.side) == ("zone-beyond-array", side)


@pytest.mark.parametrize("method", ["model", "nom"])
@pytest.mark.parametrize("last", [8, 7, 6, 5])
def test_the_zone_of_a_real_triceps_does_not_follow_the_end_of_the_array(method, last):
    options = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": f"1-{last}"}
    signals = Signals(emgbench.read(real_file("triceps_4kg.mat"), **options), find_damage=False)
    (zone,) = zones.locate_zones(signals, ZoneQuestion(method=method)).zones
    assert (zone.reason_code, zone.side) == ("zone-beyond-array", 1)


def test_a_real_band_around_the_forearm_has_no_sound_zone():
    grid = "; ".join(
        " ".join(map(str, [*range(29 + row, row, -4), *range(64 - row, 35 - row, -4)]))
        for row in range(4)
    )
    band = emgbench.read(real_file("forearm_band.mat"), fs_hz=1000, ied_mm=14.3, grid=grid)
    found = zones.locate_zones(Signals(band, find_damage=False), ZoneQuestion()).zones
    assert len(found) == 16 and "ok" not in {zone.status for zone in found}


@pytest.mark.parametrize("method", ["model", "nom"])
def test_silence_has_no_zone(method):
    assert located(np.zeros((14, 2048)), method=method).reason_code == "silent"


@pytest.mark.parametrize("method", ["model", "nom"])
def test_gaps_and_a_channel_that_is_mostly_missing_are_skipped(method):
    column = from_zone(duration_s=2)
    column[:, 1000:1100] = column[7, 3000:3010] = column[12, 500:] = np.nan
    zone = located(column, method=method)
    assert (zone.status, zone.position_mm) == ("ok", pytest.approx(27, abs=0.3))


def test_a_gap_in_every_segment_leaves_the_zone_in_its_place():
    column = from_zone()
    column[:, np.arange(2048) % 80 < 6] = np.nan
    assert located(column).position_mm == pytest.approx(27, abs=0.5)


def test_a_method_is_called_for_each_column_and_epoch_and_gives_its_own_zone(monkeypatch):
    def by_length(column, fs_hz, parameters, progress):
        return Zone(column.values.shape[-1], (0, 1e4), "ok", "", "model")

    own = replace(IZ_METHODS["nom"], function=by_length)
    monkeypatch.setitem(IZ_METHODS._filled(), "nom", own)
    request = ZoneQuestion(epoch_s=0.5, method="nom")
    found = zones.locate_zones(signals_of(from_zone(), from_zone()), request).zones
    places = [(zone.column, zone.start_s, zone.position_mm) for zone in found]
    assert places == [(1, 0, 1024), (1, 0.5, 1024), (2, 0, 1024), (2, 0.5, 1024)]


def test_the_shift_between_rows_gives_the_angle_and_the_velocity_along_the_fibres():
    grid = oblique_grid()
    grid[..., 700:720] = np.nan
    found = angle.fibre_angle(grid, 2048, 8, ALONG)
    assert (found.status, found.angle_deg) == ("ok", pytest.approx(11.3, abs=0.3))
    assert found.corrected_cv_m_s == pytest.approx(4 * np.hypot(1, 0.2), rel=0.005)


@pytest.fixture(scope="module")
def oblique_muscles():
    untidy = {"iz_mm": 46, "iz_spread_mm": 6, "end_plate_spread_mm": 8, "fat_mm": 4}
    pool = {"duration_s": 3, "units": 12, "known_units": 12}
    return [
        emgbench.simulate("grid", seed=seed, fibre_angle_deg=degrees, **untidy, **pool)
        for seed, degrees in enumerate((18, -15, 12))
    ]


def test_intervals_hold_the_true_zone_of_oblique_fibres(oblique_muscles):
    rows = []
    for recording in oblique_muscles:
        signals, columns_mm = Signals(recording), recording.truth.iz_mm[0, :, 0]
        offsets_mm = {true.number: true.iz_mm[0] - 46 for true in recording.truth.units}
        for unit, offset_mm in {None: 0, **offsets_mm}.items():
            rows += [
                (zone.position_mm - columns_mm[zone.column - 1] - offset_mm, np.ptp(zone.ci95_mm))
                for zone in zones.locate_zones(signals, ZoneQuestion(unit=unit)).zones
                if zone.status == "ok"
            ]
    errors_mm, widths_mm = np.abs(rows).T
    assert len(rows) > 60 and np.mean(errors_mm < widths_mm / 2) >= 0.9
    assert np.median(errors_mm) < 1 and np.median(widths_mm) < 7


def test_intervals_hold_the_true_angle(oblique_muscles):
    for recording in oblique_muscles:
        found = zones.measure_angle(Signals(recording), ZoneQuestion())
        assert found.ci95_deg[0] < recording.truth.fibre_angle_deg < found.ci95_deg[1]


def test_steep_fibres_are_not_taken_for_a_steeper_fan():
    recording = emgbench.simulate("grid", seed=2, fibre_angle_deg=25, duration_s=3, known_units=0)
    found = zones.measure_angle(Signals(recording, find_damage=False), ZoneQuestion())
    assert found.angle_deg == pytest.approx(25, abs=1.5)


def test_random_times_have_no_zone(oblique_muscles):
    recording = oblique_muscles[0]
    times = np.sort(np.random.default_rng(0).choice(recording.sample_count, 40, replace=False))
    signals = Signals(replace(recording, units=(*recording.units, MotorUnit(99, times))))
    found = zones.locate_zones(signals, ZoneQuestion(unit=99)).zones
    assert {zone.reason_code for zone in found} == {"zone-no-potential"}


def test_two_columns_give_no_angle(oblique_muscles):
    recording = oblique_muscles[0]
    layout = ElectrodeLayout.regular(13, 2, 8)
    two = Signals(Recording(recording.samples_uv[13:39], recording.fs_hz, layout))
    assert zones.measure_angle(two, ZoneQuestion()).reason_code == "angle-small-grid"

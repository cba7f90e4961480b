from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

import emgbench
from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.velocity.change.spectra import Grid
from tests.line_sources import FS_HZ, firings, recording, samples
from tests.real_data import real_file
from tests.stimulation import stimulated

ARRAY = Grid(1, 12, 5.0)
KNOWN = range(5)


def trial(seed, grid=ARRAY, **settings):
    return recording(samples(seed, 4.0, range(7), grid=grid, **settings), seed, KNOWN, grid)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("change")
    trials = trial(0), trial(1, cv_m_s=4.2, widen=1.2), trial(2, Grid(1, 10, 5.0))
    for number, each in enumerate(trials):
        emgbench.Workbench(each).save(folder / f"{number}.emgb")
    return [str(folder / f"{number}.emgb") for number in range(3)]


@pytest.fixture(scope="module")
def stepped():
    """CV falls by a tenth after 4 s."""
    halves = trial(0), trial(1, cv_m_s=3.6)
    trains = zip(halves[0].units, firings(1, 4.0), strict=False)
    units = tuple(replace(u, firings=np.r_[u.firings, t + round(4 * FS_HZ)]) for u, t in trains)
    joined = np.hstack([each.samples_uv for each in halves])
    return emgbench.Workbench(replace(halves[0], samples_uv=joined, units=units))


def test_the_command_gives_the_muscle_and_its_units_and_refuses_another_layout(files, answer):
    muscle, *units, other = answer("change", files[0], f"{files[1]} {files[2]} --from 0.2")[
        "changes"
    ]
    assert (muscle["recording"], muscle["unit"], muscle["status"]) == (2, None, "ok")
    assert muscle["ci95_percent"][0] < 5 < muscle["ci95_percent"][1]
    assert len(units) >= 4 and all(each["unit"] == each["other_unit"] for each in units)
    assert [each["percent"] for each in (muscle, *units)] == pytest.approx(
        [5] * (1 + len(units)), abs=1.2
    )
    assert (other["recording"], other["reason_code"]) == (3, "change-layouts-differ")
    assert "12 × 1" in other["reason"] and "10 × 1" in other["reason"]


def test_the_command_prints_a_table_and_needs_two_recordings(files, capsys):
    assert main(["change", *files[:2]]) == 0
    assert "on average" in capsys.readouterr().out
    assert main(["change", files[0]]) == 2
    assert "needs a second file" in capsys.readouterr().err


def test_tracks_hold_each_units_change(files):
    bench = emgbench.Workbench(files[0])
    bench.add_recording(files[1])
    count = len(bench.match_units())
    bench.decide_track(1, False)
    tracks = bench.tracks()
    assert tracks.cv_changes[0] == (None, None)
    (mean,) = [each for each in tracks.changes() if each.variable == "cv_percent"]
    assert mean.units == count - 1 and mean.ci95[0] < 5 < mean.ci95[1] < 7
    (back,) = bench.change(recordings=(2, 1), unit=tracks.links[1].units[1])
    assert (back.recording, back.percent) == (1, pytest.approx(-100 / 21, abs=1))


def test_windows_and_firings_of_one_recording(stepped):
    changes = stepped.change(windows=[(0, 4), (4, 8)])
    assert [each.unit for each in changes] == [None, 1, 2, 3, 4, 5]
    assert [each.percent for each in changes] == pytest.approx([-10] * 6, abs=0.7)
    train = stepped.recording.unit(2).firings
    (change,) = stepped.change(unit=2, firings=(train[-20:], train[:20]))
    assert change.ci95_percent[0] < 100 / 9 < change.ci95_percent[1]
    assert change.percent == pytest.approx(100 / 9, abs=3)
    (change,) = stepped.change(unit=2, firings=(train[:20], []))
    assert change.reason_code == "change-no-firings"


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({}, "two different recordings"),
        ({"recordings": (1, 3)}, "recordings 1 to 1"),
        ({"windows": (0, 4)}, "two windows"),
        ({"windows": [(0, 4), (9, 12)]}, "holds none"),
        ({"windows": [(0, 4), (4, 8)], "plateau": True}, "or windows"),
        ({"firings": ([1], [2])}, "with their unit"),
        ({"firings": ([1], [2]), "unit": 1}, "no firing at sample 1"),
    ],
)
def test_a_question_that_makes_no_sense_is_named(stepped, choices, cause):
    with pytest.raises(InputError, match=cause):
        stepped.change(**choices)


def test_epochs_get_their_change_beside_the_trend(stepped):
    course = stepped.measure(epoch_s=1.0).change
    ratios = 100 + course.percent
    assert course.time_s.tolist() == [n + 0.5 for n in range(8)]
    assert ratios / ratios[:4].mean() == pytest.approx([1] * 4 + [0.9] * 4, abs=0.005)


def test_m_waves_get_their_change():
    stimulus_recording, stimuli_s, cv_m_s = stimulated(duration_s=1.5)
    course = emgbench.Workbench(stimulus_recording).measure(evoked=True).change
    assert course.status == "ok" and course.percent.size == stimuli_s.size
    assert np.ptp(np.log((100 + course.percent) / cv_m_s)) < 0.015


@pytest.mark.slow
def test_the_real_biceps_scatters_less_than_by_delay():
    options = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
    result = emgbench.Workbench(real_file("biceps_4kg.mat"), **options).measure(epoch_s=0.5)
    assert result.leads_with_change and result.change.scatter_percent < 1.5
    assert result.change.slope_percent_per_s == pytest.approx(-0.29, abs=0.06)


@pytest.mark.slow
def test_a_real_grid_resampled_by_four_per_cent():
    whole = emgbench.read(real_file("vastus_grid.mat"))
    steady = replace(whole, units=(), aux=(), samples_uv=whole.samples_uv[:, 20_000:32_000])
    bench = emgbench.Workbench(steady)
    bench.add_recording(replace(steady, samples_uv=resample_poly(steady.samples_uv, 25, 26, 1)))
    (change,) = bench.change()
    assert (change.status, change.percent) == ("ok", pytest.approx(4, abs=0.2))

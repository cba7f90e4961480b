import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.motor_units.tracking import matches as tracking
from emgbench.motor_units.tracking.fingerprints import fingerprints
from emgbench.motor_units.tracking.matches import match_units
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals
from tests import line_sources


def trial(number, seed=0, **settings):
    small = {"duration_s": 5, "ramp_s": 1, "units": 10, "known_units": 8, "columns": 3}
    return emgbench.simulate("trials", seed=seed, trial=number, **small | settings)


def ranks(recording):
    return {unit.number: unit.rank for unit in recording.truth.units}


def matching(*recordings, bad=frozenset()):
    return match_units([fingerprints(Signals(each, bad_channels=bad)) for each in recordings])


@pytest.fixture(scope="module")
def trials():
    return trial(1), trial(2)


@pytest.mark.parametrize("bad", [frozenset(), frozenset({20})])
def test_units_are_matched_under_a_moved_grid_with_cv_changed(trials, bad):
    found, (first, second) = matching(*trials, bad=bad), map(ranks, trials)
    common = set(first.values()) & set(second.values())
    assert all(first[link.units[0]] == second[link.units[1]] for link in found.links)
    assert len(first) > len(common) >= len(found.links) >= 0.8 * len(common)
    assert found.alignments[0].shift_mm == pytest.approx((3, 2), abs=1)
    assert found.alignments[0].stretch == pytest.approx(1 / 0.9, abs=0.03)


def test_a_third_trial_at_another_rate_joins_the_tracks(trials):
    recordings = (*trials, trial(3, fs_hz=4000))
    links, known = matching(*recordings).links, list(map(ranks, recordings))
    for link in links:
        assert len({of[n] for of, n in zip(known, link.units, strict=True) if n}) == 1
    assert {link.units.count(None) for link in links} == {0, 1}


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_grid_moved_by_a_whole_row_or_turned_too(is_turned):
    moved = line_sources.samples(1, units=range(4), cv_m_s=3.8, shift_mm=(7, 0))
    both = line_sources.samples(0, units=range(4)), moved[::-1, ::-1] if is_turned else moved
    found = matching(*(line_sources.recording(each, n, range(4)) for n, each in enumerate(both)))
    assert [(link.units, link.status) for link in found.links] == [
        ((n, n), "ok") for n in (1, 2, 3, 4)
    ]
    assert found.alignments[0].shift_mm == pytest.approx((7, 0), abs=1)
    assert found.alignments[0].is_turned == is_turned


@pytest.mark.parametrize(
    ("own", "look_alikes"), [([0.02, 0.07, 0.09, 0.12], 0.6), ([0.01, 0.012, *[0.03] * 5], 0.04)]
)
def test_a_few_units_are_matched_though_noisy_or_two_look_alike(own, look_alikes):
    distances = np.full((len(own), len(own)), 0.6)
    np.fill_diagonal(distances, own)
    distances[0, 1] = distances[1, 0] = look_alikes
    found = tracking._by_potentials(distances)
    assert [(i, j, doubt) for i, j, _, doubt in found] == [(n, n, None) for n in range(len(own))]


@pytest.mark.parametrize(
    ("percents", "odd"), [([4] + [0] * 7, [1]), ([4, -3, 3, -2, 2, -1, 1, 0], [])]
)
def test_a_pair_is_doubted_if_it_alone_needs_another_stretch(trials, percents, odd):
    first = fingerprints(Signals(trials[0]))
    times = np.arange(count := first.potentials_uv.shape[-1]) - count // 2
    slower = [
        potential @ np.sinc(times[:, None] - times / (1 + percent / 100))
        for potential, percent in zip(first.potentials_uv, percents, strict=True)
    ]
    apart = tuple(firings[:1] for firings in first.firings)
    links = match_units(
        [first, replace(first, potentials_uv=np.array(slower), firings=apart)]
    ).links
    assert [link.units for link in links[:7]] == [(n, n) for n in range(1, 8)]
    assert [link.units[0] for link in links if link.reason_code == "track-odd-stretch"] == odd


def test_two_muscles_share_no_sure_unit(trials):
    found = matching(trials[0], trial(1, seed=1))
    assert [link.status for link in found.links] in ([], ["doubtful"])
    assert found.alignments[0].shift_mm is None


def test_two_grids_at_once_are_matched_by_their_firings(trials):
    whole = trials[0]
    units = tuple(replace(u, number=9 - u.number, firings=u.firings[:-1] + 11) for u in whole.units)
    layout = ElectrodeLayout.regular(13, 1, 8)
    beside = replace(whole, samples_uv=whole.samples_uv[:13], layout=layout, units=units[:4])
    found = matching(whole, beside)
    assert [link.units for link in found.links] == [(1, 8), (2, 7), (3, 6), (4, 5)]
    with pytest.raises(InputError, match="share no firings, and differ"):
        matching(trials[1], beside)


@pytest.mark.parametrize(
    ("own", "rival", "others", "codes"),
    [
        (0.01, 0.3, 0.01, [None] * 5),
        (0.02, 0.025, 0.01, [None] * 4 + ["track-close-rival"]),
        (0.07, 0.3, 0.01, [None] * 4 + ["track-weak-match"]),
        (0.12, 0.3, 0.01, [None] * 4),
        (0.01, 0.3, 0.15, ["track-few-alike"]),
    ],
)
def test_what_makes_a_pair_doubtful(own, rival, others, codes):
    distances = np.full((5, 6), 0.3)
    np.fill_diagonal(distances, others)
    distances[4, 4:] = own, rival
    found = tracking._by_potentials(distances)
    pairs = [tracking._Pair(((0, i), (1, j)), alike, doubt) for i, j, alike, doubt in found]
    assert [link.reason_code for link in tracking._chained(pairs, 2)] == codes


def test_the_users_decisions_are_undone_saved_and_outlast_a_new_matching(trials, tmp_path):
    bench = emgbench.Workbench(trials[0])
    with pytest.raises(InputError, match="at least two recordings"):
        bench.match_units()
    bench.add_recording(trials[1])
    found = bench.match_units()
    (one, _), (_, other) = found[1].units, found[2].units
    bench.decide_track(1, False)
    bench.link_units(one, other)
    expected = {found[0].units: "rejected", (one, other): "accepted"}
    expected |= {link.units: "" for link in found[3:]}
    assert {link.units: link.decision for link in bench.match_units()} == expected
    bench.save(tmp_path / "both.emgb")
    again = emgbench.Workbench(tmp_path / "both.emgb").match_units()
    assert {link.units: link.decision for link in again} == expected
    for units, cause in (
        ((1,), "each of the 2"),
        ((1, None), "at least two"),
        ((1, 99), "unit 99"),
    ):
        with pytest.raises(InputError, match=cause):
            bench.link_units(*units)


@pytest.mark.slow
def test_the_command_gives_the_tracks_and_their_change_in_cv(tmp_path, capsys):
    paths = [str(tmp_path / f"{n}.emgb") for n in (1, 2)]
    for number, path in enumerate(paths, 1):
        recording = trial(number, units=3, absent_percent=0, columns=1, trial_shift_across_mm=0)
        emgbench.Workbench(recording).save(path)
    assert main(["track", *paths, "--json", "-o", str(tmp_path / "both.emgb")]) == 0
    tracks = json.loads(capsys.readouterr().out)["tracks"]
    assert [(t["units"], t["status"]) for t in tracks] == [([n, n], "ok") for n in (1, 2, 3)]
    bench = emgbench.Workbench(tmp_path / "both.emgb")
    change = bench.tracks().changes()[0]
    assert (change.variable, change.mean) == ("cv_m_s", pytest.approx(-0.4, abs=0.06))
    bench.save(tmp_path / "tracks.csv", "tracks")
    with (tmp_path / "tracks.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["track"] + row["recording_number"] for row in rows[:3]] == ["11", "12", "21"]
    bench.save(tmp_path / "tracks.html", None)
    page = (tmp_path / "tracks.html").read_text(encoding="utf-8")
    assert all(f'alt="{name}"' in page for name in ("tracks", "pairs", "raster", "thresholds"))
    both, table = str(tmp_path / "both.emgb"), str(tmp_path / "table.csv")
    for what, is_of_one in (("tracks", False), ("firings", True)):
        assert main(["convert", both, "--what", what, "-o", table]) == 0
        assert ("this is the first" in capsys.readouterr().err) == is_of_one

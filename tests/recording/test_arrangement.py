from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.recording.arrangement.proposal import propose_layouts
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from tests.real_data import real_file


@pytest.fixture(scope="module")
def line():
    return emgbench.simulate(duration_s=2).samples_uv


@pytest.fixture(scope="module")
def grid():
    return emgbench.simulate("grid", duration_s=1, units=10)


def proposals(samples, ied_mm=5):
    layout = ElectrodeLayout.regular(len(samples), 1, ied_mm)
    return propose_layouts(Signals(Recording(samples, 2048, layout)))


def test_a_shuffled_array_is_put_in_order_across_its_innervation_zone(line):
    shuffled = np.random.default_rng(0).permutation(16)
    (proposal,) = proposals(line[shuffled])
    assert shuffled[list(proposal.channels)].tolist() in ([*range(16)], [*range(15, -1, -1)])


def test_two_exchanged_wires_are_found(line):
    order = [*range(11), 12, 11, 13, 14, 15]
    assert proposals(line[order])[0].channels == tuple(order)


@pytest.mark.parametrize("count", [4, 16, 64])
def test_noise_and_silence_get_no_proposal(count):
    assert proposals(np.random.default_rng(count).normal(size=(count, 4096))) == ()
    assert proposals(np.zeros((count, 4096))) == ()


def test_a_right_layout_gets_no_proposal(line, grid):
    assert proposals(line) == proposals(line[:11]) == propose_layouts(Signals(grid)) == ()
    assert proposals(line * (np.arange(16) != 9)[:, None]) == ()


@pytest.mark.parametrize("model", ["GR08MM1305", "HD08MM1305"])
def test_a_grid_is_known_by_its_wiring_and_its_delays(grid, model):
    wiring = grid_catalogue()[model].layout.channels
    samples = np.empty((64, grid.sample_count))
    samples[wiring[wiring >= 0]] = grid.samples_uv[grid.layout.channels[wiring >= 0]]
    found = [(each.grid, each.transpose) for each in proposals(samples)]
    assert found == [(model, False), (model.replace("08MM", "04MM"), False)]


def test_a_grid_that_lies_across_the_fibres_is_turned(grid):
    turned = replace(grid, layout=ElectrodeLayout.from_map(grid.layout.channels.T, 8))
    (proposal,) = propose_layouts(Signals(turned))
    assert (proposal.grid, proposal.transpose) == (None, True)
    (proposal,) = proposals(grid.samples_uv[grid.layout.channels.ravel()])
    assert (proposal.grid, proposal.transpose) == ("5x13", True)


def test_info_gives_options_that_leave_nothing_to_propose(line, tmp_path, answer):
    other_muscle = 3 * line[0, ::-1] + np.random.default_rng(1).normal(0, 2, line[:4].shape)
    samples = np.vstack([other_muscle, line[[13, 12, 11, 10, 9, 8, 14, 15]]])
    samples[5, 2048] = np.nan
    np.save(tmp_path / "x.npy", samples)
    facts = answer("info", tmp_path / "x.npy", "--fs 2048 --ied 5")
    assert [(s["channels"], s["start_s"], s["cause"]) for s in facts["damage"]] == [
        ([6], 1.0, "no samples")
    ]
    flags = facts["layout_proposals"][0]["flags"]
    assert flags in ("--channels 10-5,11,12", "--channels 12,11,5-10")
    assert (
        answer("info", tmp_path / "x.npy", f"--fs 2048 --ied 5 {flags}")["layout_proposals"] == []
    )


def test_a_project_counts_its_channels_anew(line, tmp_path, answer):
    swapped = line[[8, 9, 11, 10, 12, 13, 14, 15]]
    layout, numbers = ElectrodeLayout.regular(8, 1, 5), tuple(range(21, 29))
    emgbench.Workbench(Recording(swapped, 2048, layout, file_channels=numbers)).save(
        tmp_path / "x.emgb"
    )
    (proposal,) = answer("info", tmp_path / "x.emgb")["layout_proposals"]
    assert proposal["options"] == {"channels": "1,2,4,3,5-8"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biceps_2kg.mat", "biceps_4kg.mat"])
def test_the_biceps_array_is_found_among_sixteen_channels(name, answer):
    (proposal,) = answer("info", real_file(name), "--fs 2048 --ied 5")["layout_proposals"]
    assert proposal["flags"] == "--channels 14-9,16,15"


@pytest.mark.slow
def test_the_vastus_grid_is_named(answer):
    found = answer("info", real_file("vastus_grid.mat"), "--grid 64x1")["layout_proposals"]
    assert found[0]["flags"] == "--grid GR08MM1305"


@pytest.mark.parametrize("seed", range(3))
def test_an_array_that_reaches_past_the_fibres_gets_no_guess(seed):
    """The electrodes beyond the tendon all see the same signal, so their order cannot be told."""
    recording = emgbench.simulate(seed=seed, duration_s=2, ied_mm=10, iz_mm=10)
    order = np.random.default_rng(seed).permutation(recording.channel_count)
    assert not propose_layouts(Signals(replace(recording, samples_uv=recording.samples_uv[order])))

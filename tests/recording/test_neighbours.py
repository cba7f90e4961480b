"""Bad electrodes side by side, the file's numbers for them, and results on a suspect layout."""

from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench import InputError
from emgbench.formats.options import channels_named, grid_map
from emgbench.measure.preparation import prepare, warnings_about
from emgbench.recording.arrangement.proposal import propose_layouts
from emgbench.recording.arrangement.suspicion import layout_doubt
from emgbench.recording.filters import Preprocessing
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals
from tests.real_data import real_file

FS = 2048
DENSE = {"fs_hz": 10240, "ied_mm": 4, "amplitude_unit": "mV"}


@pytest.fixture(scope="module")
def grid():
    return emgbench.simulate("grid", duration_s=2, units=10, ied_mm=4)


@pytest.fixture(scope="module")
def line():
    return emgbench.simulate(duration_s=2)


def noise(*shape):
    """Of unit size, and mostly within the EMG's band."""
    white = np.random.default_rng(sum(shape)).normal(size=(*shape[:-1], shape[-1] + 3))
    return sum(white[..., n : n + shape[-1]] for n in range(4)) / 2


FAULTS = {
    "dead beside noisy": lambda x: x.std() * np.array([[0.2], [9], [0.2]]) * noise(*x.shape),
    "floating together": lambda x: x.std() * (noise(1, x.shape[1]) + 0.2 * noise(*x.shape)),
    "reversed together": lambda x: -x,
    "lifted": lambda x: 0.06 * x + 0.12 * x.std() * noise(*x.shape),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("array", "bad"), [("grid", [47, 48, 49]), ("line", [10, 11, 12])])
def test_bad_neighbours_do_not_hide_each_other(request, array, bad, fault):
    recording = request.getfixturevalue(array)
    samples = recording.samples_uv.copy()
    samples[bad] = FAULTS[fault](samples[bad])
    signals, quality = prepare(replace(recording, samples_uv=samples), Preprocessing())
    assert list(quality.faults) == bad and not signals.damage_in()


@pytest.mark.parametrize("fault", ["reversed together", "floating together"])
def test_on_a_wide_grid_the_row_shows_the_fault(fault):
    recording = emgbench.simulate("grid", duration_s=1, units=10)
    samples, bad = recording.samples_uv.copy(), [20, 21, 22]
    samples[bad] = FAULTS[fault](samples[bad])
    assert list(prepare(replace(recording, samples_uv=samples), Preprocessing())[1].faults) == bad


def test_an_electrode_that_lifts_is_blamed_and_not_its_loud_neighbour(grid):
    samples = grid.samples_uv.copy()
    samples[25:27] *= 1.6
    samples[24, FS:] = 0.1 * samples[24, FS:] + 0.12 * samples[24].std() * noise(FS)
    (stretch,) = Signals(replace(grid, samples_uv=samples)).damage_in()
    assert (stretch.channels, stretch.start) == ((24,), pytest.approx(FS, abs=600))


def test_two_arrays_in_one_column_are_both_sound(line):
    samples = np.vstack([line.samples_uv[:11], line.samples_uv[11:, ::-1]])
    assert prepare(replace(line, samples_uv=samples), Preprocessing())[1].faults == {}


def test_coarse_steps_are_no_clipping(line):
    step = line.samples_uv.std()
    coarse = replace(line, samples_uv=np.round(line.samples_uv / step) * step)
    assert prepare(coarse, Preprocessing())[1].faults == {}


def test_messages_give_the_files_numbers_and_options_take_them(line, tmp_path, answer):
    samples = line.samples_uv.copy()
    samples[12], samples[9, FS] = 0, np.nan
    np.save(tmp_path / "a.npy", samples)
    options = "--fs 2048 --ied 5 --channels 9-16"
    facts = answer("info", tmp_path / "a.npy", f"{options} --bad-channels file:16")
    said = " ".join(facts["warnings"])
    assert "Channel 13 is left out: flat" in said and "channel 10, 1.00 s" in said
    assert (facts["bad_channels"], facts["bad_file_channels"]) == ([5, 8], [13, 16])
    assert facts["warning_codes"][-3:] == ["bad-channel", "damage", "file-numbers"]
    assert answer("info", tmp_path / "a.npy", f"{options} --bad-channels 8") == facts
    recording = emgbench.read(tmp_path / "a.npy", fs_hz=FS, ied_mm=5, channels="9-16")
    with pytest.raises(InputError, match="write file:16"):
        channels_named("16", recording)
    with pytest.raises(InputError, match="channel 3 is not in this array, which has channels 9–16"):
        channels_named("file:3", recording)


def test_part_of_a_catalogue_grid_is_proposed_and_no_wrong_rectangle(grid):
    wiring = grid_catalogue()["GR04MM1305"].layout.channels
    samples = np.empty((64, grid.sample_count))
    samples[wiring[wiring >= 0]] = grid.samples_uv[grid.layout.channels[wiring >= 0]]

    def proposed(part):
        return propose_layouts(Signals(emgbench.from_array(part, fs_hz=FS, ied_mm=4)))

    first = proposed(samples[:48])[0]
    assert "part of GR04MM1305" in first.reason
    assert np.array_equal(grid_map(first.grid, 48)[0], np.where(wiring < 48, wiring, -1)[:, :4])
    assert not any(proposal.grid for proposal in proposed(samples[5:50]))


def test_what_rests_on_exchanged_wires_is_doubtful_and_the_rest_is_not(line):
    order = [*range(14), 15, 14]
    bench = emgbench.Workbench(replace(line, samples_uv=line.samples_uv[order]))
    assert bench.zones()[0].reason_code == "layout-suspect"
    assert bench.measure(electrodes=(8, 14)).estimate.status == "ok"
    assert layout_doubt(bench._workspace.signals, slice(8, 16))


def test_every_result_on_a_shuffled_grid_is_doubtful(grid):
    channels = grid.layout.channels.copy()
    channels[:, 1] = channels[::-1, 1]
    channels[:, 3] = channels[::-1, 3]
    bench = emgbench.Workbench(replace(grid, layout=ElectrodeLayout.from_map(channels, 4)))
    result = bench.measure(epoch_s=1)
    results = [result.estimate, *result.parts, *result.columns, *bench.zones()]
    assert "ok" not in {each.status for each in results}
    assert "layout-suspect" in {each.reason_code for each in results}


def test_one_unit_under_the_middle_of_a_grid_is_no_sign_of_a_wrong_map():
    recording = emgbench.simulate("grid", duration_s=1, units=1, ied_mm=10, snr_db=30)
    signals, quality = prepare(recording, Preprocessing())
    assert layout_doubt(signals) is None and not warnings_about(recording, quality)


@pytest.mark.slow
def test_the_dense_grid_has_three_bad_channels_and_is_part_of_a_catalogue_grid():
    signals, quality = prepare(emgbench.read(real_file("dense_grid.mat"), **DENSE), Preprocessing())
    assert list(quality.faults) == [55, 56, 57]
    assert propose_layouts(signals)[0].grid.startswith(
        "0,41,42,0;17,40,43,0;18,39,44,0;19,38,45,64"
    )


def test_the_forearm_bands_channel_24_loses_contact():
    columns = [*range(29, 0, -4), *range(64, 32, -4)]
    rows = [[n + (row if n < 33 else -row) for n in columns] for row in range(4)]
    recording = emgbench.read(real_file("forearm_band.mat"), fs_hz=1000, ied_mm=14.3, grid=rows)
    (lost,) = (s for s in Signals(recording).damage_in() if s.cause == "poor contact")
    assert lost.channels == (23,)
    assert (lost.start, lost.stop) == pytest.approx((17_500, 20_400), abs=400)

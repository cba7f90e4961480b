import json
import re
import shutil
from dataclasses import replace

import edfio
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import loadmat, savemat

import emgbench
from emgbench import InputError
from emgbench.cli.main import main
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source
from emgbench.formats.writers.writing import write_recording
from emgbench.progress import Cancelled
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.stretch import Stretch
from tests.formats import samples
from tests.formats.samples import COUNTS, NAME, cell
from tests.real_data import real_file

QUATTROCENTO_UV = 0.50863
WRITERS = {
    "a.otb+": samples.otb,
    "a.otb4": samples.otb4,
    "a.Poly5": samples.poly5,
    "a.xdf": samples.xdf,
}


def firings_of(recording):
    return [unit.firings.tolist() for unit in recording.units]


@given(arrays("i2", st.tuples(st.just(8), st.integers(1, 200))))
def test_any_counts_come_back_scaled(tmp_path_factory, counts):
    folder = tmp_path_factory.mktemp("counts")
    otb = emgbench.read(samples.otb(folder / "a.otb+", counts))
    assert otb.samples_uv == pytest.approx(QUATTROCENTO_UV * counts, rel=1e-4)
    assert np.array_equal(
        emgbench.read(samples.poly5(folder / "a.poly5", counts), ied_mm=4).samples_uv, counts
    )


@pytest.mark.parametrize("name", WRITERS)
@given(st.data())
def test_damage_gives_a_sentence_or_a_recording_and_never_a_crash(tmp_path_factory, name, data):
    path = WRITERS[name](tmp_path_factory.mktemp("damage") / name)
    content = bytearray(path.read_bytes())
    cut = data.draw(st.integers(0, min(len(content), 4000) - 1))
    path.write_bytes(content[:cut])
    try:
        assert "cut short" in " ".join(emgbench.read(path, ied_mm=5).notes)
    except InputError as error:
        assert re.fullmatch(r"[^\n]*a\.[^\n]*\.", str(error))
    content[cut] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content)
    try:
        assert emgbench.read(path, ied_mm=5).sample_count > 0
    except InputError as error:
        assert "\n" not in str(error)


def test_an_otb_archive_with_two_arrays_a_short_force_and_lost_samples(tmp_path):
    counts = np.vstack([COUNTS, np.r_[0:100, 110:310]])
    adapters = [
        *[("AD", 150, "GR08MM1305", 16)] * 4,
        ("AD", 150, "SA8_10", 8),
        ("AdapterControl", 1, "RampChannel", 1),
    ]
    more = {f"{n}.sip": np.full(290, float(n)).tobytes() for n in range(3)}
    path = samples.otb(tmp_path / "renamed.bin", counts, adapters, more)
    grid, line = emgbench.read(path), emgbench.read(path, array=2)
    assert grid.layout == grid_catalogue()["GR08MM1305"].layout and line.layout.ied_mm == 10
    stored = np.delete(line.samples_uv, range(100, 110), axis=1)
    assert stored == pytest.approx(QUATTROCENTO_UV * COUNTS[64:], rel=1e-4)
    assert (
        line.damage == (Stretch(100, 110, "samples lost"),) and np.nansum(grid.force.values) == 290
    )
    assert all(word in " ".join(grid.notes) for word in ("2 arrays", "lost", "Skipped 1"))
    with pytest.raises(InputError, match="no array 3"):
        emgbench.read(path, array=3)


def test_otb_samples_of_24_bits_and_an_unknown_montage(tmp_path):
    how = {
        "adapters": [("AD", 1, "SA8_10", 8)],
        "device": "SESSANTAQUATTRO+",
        "bits": 24,
        "mode": 2,
    }
    path = samples.otb(tmp_path / "a.otb+", 100 * COUNTS[:8], **how)
    with pytest.raises(InputError, match="--montage"):
        emgbench.read(path)
    assert emgbench.read(path, montage="sd").samples_uv == pytest.approx(
        28.61 * COUNTS[:8], rel=1e-3
    )


def test_a_bare_sig_needs_its_channels_or_its_header(tmp_path):
    path = tmp_path / "a.sig"
    path.write_bytes(COUNTS[:8].T.astype("<i2").tobytes())
    for options, cause in (({}, "--sig-channels"), ({"sig_channels": 7}, "has not 7 channels")):
        with pytest.raises(InputError, match=cause):
            emgbench.read(path, **options)
    assert np.array_equal(
        emgbench.read(path, sig_channels=8, fs_hz=2048, ied_mm=5).samples_uv, COUNTS[:8]
    )
    path.with_suffix(".xml").write_text(samples.otb_xml([("AD", 150, "SA8_10", 8)], 8))
    assert emgbench.read(path).samples_uv == pytest.approx(QUATTROCENTO_UV * COUNTS[:8], rel=1e-4)


def test_otb4_tracks_with_force_at_its_own_rate(tmp_path):
    recording = emgbench.read(samples.otb4(tmp_path / "a.otb4"))
    assert recording.layout == grid_catalogue()["HD08MM1305"].layout and recording.fs_hz == 2000
    assert recording.samples_uv == pytest.approx(COUNTS[1:65] * 4.8e6 / 2**24 / 4, rel=1e-5)
    assert [(t.name, t.fs_hz) for t in recording.aux] == [
        ("Load Cell", 2000),
        ("Ramp", 2000),
        ("Performed Path", 10),
    ]


def test_xdf_takes_the_stated_rate_and_warns_of_another(tmp_path):
    recording = emgbench.read(samples.xdf(tmp_path / "a.xdf", true_hz=1900), ied_mm=5)
    assert np.array_equal(recording.samples_uv, COUNTS[:4]) and recording.fs_hz == 2000
    assert "1900" in recording.notes[0] and recording.force.at(np.array([0.095])) == pytest.approx(
        10, abs=0.1
    )


@pytest.mark.parametrize("save", [savemat, samples.mat_7_3])
def test_muedit_gives_each_grids_edited_firings(tmp_path, save):
    places, none = np.array([[1, 1], [2, 1], [2, 2], [1, 2]]), np.empty((0, 0))
    signal = {
        "data": COUNTS[:9] * 1.0,
        "fsamp": 200.0,
        "gridname": cell(["A", "B"]),
        "IED": [8.0, 4.0],
        "coordinates": cell([places, places]),
        "EMGmask": cell([[0, 0, 1, 0], [0, 0, 0, 0]]),
        "Dischargetimes": cell([[10, 20], [30, 40]], [[50, 60], none]),
        "path": np.ones(300),
    }
    save(tmp_path / "a.mat", {"signal": signal})
    first, second = (emgbench.read(tmp_path / "a.mat", array=n) for n in (1, 2))
    assert first.layout.channel_map == ((0, 3), (1, 2)) and first.rejected_channels == {2}
    assert firings_of(first) == [[9, 19], [29, 39]] and firings_of(second) == [[49, 59]]
    assert second.layout.ied_mm == 4 and np.array_equal(second.samples_uv, COUNTS[4:8])
    for edition in (
        {"Dischargetimes": cell([[1, 200], [31, 41]], [none, none])},
        {
            "Distimeclean": cell([cell([[31, 41]]), cell([none])]),
            "Dischargetimes": cell([[5, 6]], [none]),
        },
    ):
        save(tmp_path / "a.mat", {"signal": signal, "edition": edition})
        assert firings_of(emgbench.read(tmp_path / "a.mat")) == [[30, 40]]


def test_muedit2_counts_from_zero(tmp_path):
    trains = np.array([[5, 9, -1], [2, 4, 6]])
    np.savez(
        tmp_path / "a.npz",
        discharge_times=trains,
        fsamp=2048,
        grid_names=["SA8_10"],
        emg_data=COUNTS[:8],
    )
    assert firings_of(emgbench.read(tmp_path / "a.npz")) == [[5, 9], [2, 4, 6]]


@pytest.mark.parametrize("save", [savemat, samples.mat_7_3])
def test_demuse_with_one_unit_and_an_empty_corner(tmp_path, save):
    signals = cell(
        [np.empty((0, 0)), COUNTS[2] * 1.0],
        [COUNTS[0] * 1.0, COUNTS[3] * 1.0],
        [COUNTS[1] * 1.0, COUNTS[4] * 1.0],
    )
    pulses = cell([np.array([1, 200], "u2")])
    save(
        tmp_path / "a.mat",
        {
            "SIG": signals,
            "MUPulses": pulses,
            "fsamp": np.uint16(2048),
            "IED": 8,
            "IPTs": np.ones(300),
        },
    )
    recording = emgbench.read(tmp_path / "a.mat")
    assert recording.layout.channel_map == ((-1, 2), (0, 3), (1, 4)) and firings_of(recording) == [
        [0, 199]
    ]
    assert (
        np.array_equal(recording.samples_uv, COUNTS[:5]) and recording.units[0].source.size == 300
    )


def test_an_openhdemg_folder_and_a_path_that_leaves_it(tmp_path):
    folder = tmp_path / "module"
    (folder / "files").mkdir(parents=True)
    (folder / "files/raw.bin").write_bytes(COUNTS[:4].T.astype(">f8").tobytes())
    (folder / "files/pulses.bin").write_bytes(np.array([3, 7, 11], "<i8").tobytes())
    manifest = {
        "_metadata": {},
        "FSAMP": {"value": 2048},
        "IED": {"value": 8},
        "RAW_SIGNAL": {"data_file_path": "files/raw.bin", "shape": [300, 4], "endian_dtype": ">f8"},
        "MUPULSES": {
            "data_file_path": "files/pulses.bin",
            "endian_dtypes": ["<i8"] * 2,
            "lengths": [2, 1],
            "offsets": [0, 16],
        },
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))
    recording = emgbench.read(folder)
    assert np.array_equal(recording.samples_uv, COUNTS[:4]) and firings_of(recording) == [
        [3, 7],
        [11],
    ]
    shutil.move(folder / "files/raw.bin", tmp_path)
    (folder / "manifest.json").write_text(json.dumps(manifest).replace("files/raw", "../raw"))
    with pytest.raises(InputError, match="lacks"):
        emgbench.read(folder)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6), ("", 1)])
def test_an_edf_in_any_unit_and_without_its_patient(tmp_path, capsys, unit, scale):
    recording = emgbench.simulate(duration_s=1)
    signals = [
        edfio.EdfSignal(scale * row.astype(float), 2048, physical_dimension=unit)
        for row in recording.samples_uv
    ]
    edfio.Edf(signals, patient=edfio.Patient(name=NAME.replace(" ", "_"))).write(tmp_path / "a.edf")
    read = emgbench.read(tmp_path / "a.edf", ied_mm=5)
    assert read.samples_uv == pytest.approx(recording.samples_uv, abs=0.1) and bool(read.notes) == (
        not unit
    )
    if unit == "uV":
        for source in (tmp_path / "a.edf", samples.otb(tmp_path / "a.otb+")):
            for command, end in (
                *(("convert", end) for end in ("emgb", "edf", "csv")),
                ("report", "html"),
            ):
                assert (
                    main([command, str(source), "--ied", "5", "-o", str(tmp_path / f"out.{end}")])
                    == 0
                )
                assert b"Lastname" not in (tmp_path / f"out.{end}").read_bytes()
        assert "Lastname" not in "".join(capsys.readouterr())


@pytest.fixture(scope="module")
def grid():
    return emgbench.simulate("grid", duration_s=0.5, units=6)


@pytest.mark.slow
@pytest.mark.parametrize("extension", [".edf", ".json"])
@pytest.mark.parametrize("fs_hz", [2048, 1259.259, 10_240])
def test_exports_read_back_with_their_layout(tmp_path, grid, extension, fs_hz):
    before = replace(grid, fs_hz=fs_hz)
    write_recording(before, tmp_path / f"a{extension}")
    after = emgbench.read(tmp_path / f"a{extension}")
    assert after.layout == before.layout and after.fs_hz == pytest.approx(fs_hz, rel=1e-6)
    assert after.samples_uv[:, : before.sample_count] == pytest.approx(before.samples_uv, abs=0.05)
    assert after.force.values[0] == pytest.approx(25, abs=0.01)
    assert firings_of(after) == (firings_of(before) if extension == ".json" else [])


def test_an_artefact_does_not_flatten_an_edf(tmp_path):
    values = emgbench.simulate(duration_s=1, rows=2).samples_uv.copy()
    values[:, 100:110] = 1e4 * values.max()
    layout = emgbench.simulate(duration_s=1, rows=2).layout
    notes = write_recording(emgbench.Recording(values, 2048, layout), tmp_path / "a.edf")
    error = (emgbench.read(tmp_path / "a.edf").samples_uv - values)[:, 200:]
    assert error.std() < 0.01 * values[:, 200:].std() and "clipped" in notes[0]


def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (64, 10**7)}
        )
    for name, shape in (("b.h5", (10**5, 10**6)), ("c.h5", (64, 10**7))):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("emg", shape, "f4", chunks=True)
    (tmp_path / "d.hea").write_text("d 1 2000 900000000\nd.dat 16\n")
    (tmp_path / "d.dat").write_bytes(bytes(100))
    assert emgbench.read(tmp_path / "d.hea", ied_mm=5).sample_count == 50
    for name in ("a.npy", "b.h5", "c.h5"):
        with pytest.raises(InputError, match="claims"):
            emgbench.read(tmp_path / name)


def test_reading_reports_progress_and_can_be_cancelled(tmp_path):
    def cancel_halfway(fraction):
        if fraction > 0.5:
            raise Cancelled

    np.save(tmp_path / "a.npy", np.zeros((64, 100_000), "f4"))
    write_recording(emgbench.read(tmp_path / "a.npy", fs_hz=2048, ied_mm=5), tmp_path / "a.emgb")
    for name in ("a.npy", "a.emgb"):
        with pytest.raises(Cancelled):
            load_source(tmp_path / name, ReadOptions(), cancel_halfway)


@pytest.mark.parametrize(
    ("name", "shape", "fs_hz", "tracks"),
    [
        ("bids_two_grids", (64, 1000), 2000, 0),
        ("bids_with_firings", (12, 81920), 2048, 1),
        ("cometa.txt", (5, 11041), 2000, 0),
        ("delsys_discover_1.4.csv", (7, 250), 1259, 43),
        ("delsys_discover_1.7.csv", (12, 200), 1259.2593, 99),
        ("delsys_emgworks.csv", (2, 2519), 1259.259, 12),
        ("emg_healthy.hea", (1, 50860), 4000, 0),
        ("mixed_rates.bdf", (1, 15000), 500, 4),
        ("otb_volts_no_units.mat", (32, 15376), 500, 0),
        ("ventilator.Poly5", (3, 42000), 100, 0),
    ],
)
def test_real_files_open(name, shape, fs_hz, tracks):
    recording = emgbench.read(real_file(f"formats/{name}"), ied_mm=8)
    assert (recording.samples_uv.shape, recording.fs_hz, len(recording.aux)) == (
        shape,
        fs_hz,
        tracks,
    )


@pytest.mark.slow
def test_real_files_agree_with_their_twins():
    converted_mv = loadmat(real_file("formats/rest_as_converted.mat"))["data"]
    archive = emgbench.read(real_file("formats/rest.otb+"))
    assert archive.samples_uv == pytest.approx(1000 * converted_mv * 5 / 3.3, rel=1e-5)
    whole = emgbench.read(real_file("vastus_grid.mat"))
    part = emgbench.read(real_file("formats/openhdemg_2s.json"), grid="GR08MM1305")
    start = np.abs(whole.samples_uv - part.samples_uv[:, :1]).sum(axis=0).argmin()
    assert np.isin(part.units[0].firings + start, whole.units[0].firings).all()


def test_real_bids_sidecars_give_grids_firings_and_conflicts():
    second = emgbench.read(real_file("formats/bids_two_grids"), array=2)
    assert (second.layout.rows, second.layout.ied_mm, second.file_channels[0]) == (8, 8, 65)
    assert "channels.tsv V" in second.notes[0]
    recording = emgbench.read(real_file("formats/bids_with_firings"))
    assert recording.unit(3).firings[0] == 16064 and recording.force.unit == "Nm"


def test_firings_alone_go_onto_a_recording(tmp_path):
    demuse = real_file("formats/demuse_firings_only.mat")
    with pytest.raises(InputError, match="--firings"):
        emgbench.read(demuse)
    np.save(tmp_path / "a.npy", np.zeros((2, 77815)))
    recording = emgbench.read(tmp_path / "a.npy", fs_hz=2048, ied_mm=8, firings=demuse)
    assert len(recording.units) == 36
    assert recording.units[0].firings[0] == int(loadmat(demuse)["MUPulses"][0, 0][0, 0]) - 1
    with pytest.raises(InputError, match="2048 Hz"):
        emgbench.read(tmp_path / "a.npy", fs_hz=2000, ied_mm=8, firings=demuse)

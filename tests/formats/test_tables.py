import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import emgbench
from emgbench import InputError
from emgbench.formats.layouts.presets import save_preset
from emgbench.formats.options import ReadOptions

VALUES = np.random.default_rng(0).normal(0, 50, (3, 400)).round(3)


def read_text(folder, text, encoding="utf-8", **options):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    return emgbench.read(folder / "a.csv", ied_mm=5, **options)


def lines(header="time (s),a,b,c", time_format="{:.6f}", fs_hz=2048, separator=","):
    rows = ([time_format.format(n / fs_hz), *map(str, row)] for n, row in enumerate(VALUES.T))
    return [header, *(separator.join(row) for row in rows)]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", ",,"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Übung 3"], ["Subject 12", "", "2024"], ["# exported"]]),
    case=st.sampled_from([str, str.upper, str.lower]),
    time=st.sampled_from(
        [("Time(s)", 1), ("time_ms", 1000), ("Zeit[ms]", 1000), ("t", 1), ("time", 1000)]
    ),
    empty_rows=st.sets(st.integers(0, 400), max_size=3),
    trailing=st.booleans(),
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(
    tmp_path_factory, encoding, marks, ending, title, case, time, empty_rows, trailing
):
    separator, decimal = marks
    quoted = '"{}"' if separator == decimal else "{}"
    rows = [[case(time[0]), *(case(f"Ch{n}") + "(µV)" for n in range(3))]]
    for n, row in enumerate(VALUES.T):
        rows.append(
            [quoted.format(f"{x:.7g}".replace(".", decimal)) for x in (n / 2048 * time[1], *row)]
        )
    text = [separator.join(row + [""] * trailing) for row in rows]
    for place in empty_rows:
        text.insert(place, separator * 3 * trailing)
    recording = read_text(tmp_path_factory.mktemp("table"), ending.join(title + text), encoding)
    assert recording.fs_hz == 2048 and recording.samples_uv == pytest.approx(VALUES)
    assert not any("amplitude" in note for note in recording.notes)


@pytest.mark.parametrize(
    "text",
    [
        lines(time_format="{:.3f}"),
        lines("0,1,2,3"),
        lines()[1:],
        ["Sampling rate: 2048 Hz", "a,b,c", *(",".join(map(str, row)) for row in VALUES.T)],
        [
            f"{n - 1 if n else ''},{line},{'rest' if n else 'phase'}"
            for n, line in enumerate(lines())
        ],
        [*lines("Time,a,b,c")[:1], "s,uV,uV,uV", *lines()[1:], "End of data"],
    ],
)
def test_other_shapes_of_table(tmp_path, text):
    text = [line.replace("0,1,2,3", "time,1,2,3") for line in text]
    recording = read_text(tmp_path, "\n".join(text))
    assert recording.fs_hz == pytest.approx(2048, abs=1) and recording.samples_uv == pytest.approx(
        VALUES
    )


def test_a_spreadsheet_error_is_a_gap_and_a_missing_time_costs_no_rate(tmp_path):
    text = lines()
    text[1], text[7] = "#DIV/0!,5,2,3", "0.002930,#N/A,2,3"
    recording = read_text(tmp_path, "\n".join(text))
    assert (recording.fs_hz, recording.sample_count) == (2048, 400)
    assert np.isnan(recording.samples_uv).sum() == 1


def test_a_row_for_each_channel(tmp_path):
    text = "\n".join(f"ch{n}," + ",".join(map(str, row)) for n, row in enumerate(VALUES))
    assert read_text(tmp_path, text, fs_hz=2048).samples_uv == pytest.approx(VALUES)


def test_force_stays_beside_the_emg_and_an_empty_cell_is_a_gap(tmp_path):
    text = lines("time,a (mV),b (mV),Force (N)")
    text[5] = ",".join(["0.001953", "", "1", "2"])
    recording = read_text(tmp_path, "\n".join(text))
    assert recording.samples_uv[:, 0] == pytest.approx(1000 * VALUES[:2, 0])
    assert np.isnan(recording.samples_uv[0, 4]) and recording.force.values[4] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ([*lines()[:2], "0.000488,1,oops,3", *lines()[3:]], "'oops' in line 3"),
        ([*lines()[:9], "ERR,ERR,ERR,ERR", *lines()[9:]], "text in line 10"),
        ([*lines()[:9], "0.003906,1.5", *lines()[10:]], "line 10 has only 2 cells"),
        ([*lines()[:9], "0.003906,1,2,3,4", *lines()[10:]], "5 cells in line 10"),
        (["fs = 1000", *lines()], "states 1000 Hz, but its time column gives 2048"),
        (["1,234\t2,345"] * 9, "decimals or thousands"),
        (["1.234\t345"] * 9, "decimals or thousands"),
        (["12,5", "3,25"] * 9, "one number or two"),
        (["time,a,b", *(f"{n},1.5,2.5" for n in range(20))], "--fs"),
        (["Dear colleague,", "here is the file."], "not a recording"),
    ],
)
def test_a_fault_or_an_ambiguity_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, "\n".join(text))


def test_the_decimal_mark_settles_grouped_numbers(tmp_path):
    text = "\n".join(["1,234\t2,345"] * 9)
    assert read_text(tmp_path, text, fs_hz=100, decimal=".").samples_uv[:, 0].tolist() == [
        1234,
        2345,
    ]
    assert read_text(tmp_path, "a;b\n1.234,5;2,5\n3;1 000,5", fs_hz=100).samples_uv.tolist() == [
        [1234.5, 3],
        [2.5, 1000.5],
    ]


def test_noraxon_and_biopac_exports(tmp_path):
    keys = [
        '"type","name","time_units","begin_time","frequency","count","units"',
        '"record","x","s",0,1500.5,400,"mV"',
        "",
    ]
    noraxon = read_text(tmp_path, "\n".join(keys + lines("time,LT VL,RT VL,RT BF", fs_hz=1500.5)))
    head = [
        "a.acq",
        "0.5 msec/sample",
        "3 channels",
        "EMG A",
        "mV",
        "EMG B",
        "mV",
        "Force",
        "Volts",
        "min\tCH1\tCH2\tCH3",
    ]
    rows = lines("\t400\t400\t400", "{:.6g}", 2000 * 60, "\t")
    biopac = read_text(tmp_path, "\n".join(head + rows))
    assert (noraxon.fs_hz, biopac.fs_hz, noraxon.montage) == (1500.5, 2000, "sd")
    assert noraxon.samples_uv == pytest.approx(
        1000 * VALUES
    ) and biopac.samples_uv == pytest.approx(1000 * VALUES[:2])
    assert biopac.force.values == pytest.approx(VALUES[2])


def test_a_workbook_with_a_title_and_another_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("Notes").write("A1", "nothing")
        sheet = book.add_worksheet()
        sheet.write("B1", "Trial 1")
        sheet.write_row("B3", ["Time (ms)", 1, 2, 3])
        for n, row in enumerate(VALUES.T):
            sheet.write_row(3 + n, 1, [n / 2, *row])
    recording = emgbench.read(tmp_path / "a.xlsx", ied_mm=5)
    assert recording.fs_hz == 2000 and recording.samples_uv == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "firings",
    [
        "unit,sample\n1,10\n2,30\n1,20",
        "Time (ms);MU\n5;0\n10;0\n15,0;1",
        "MU A,MU B\n10,30\n20,",
        "one,two\n0.005,0.015\n0.01,",
    ],
)
def test_firings_from_a_table(tmp_path, firings):
    (tmp_path / "f.csv").write_text(firings)
    recording = read_text(tmp_path, "\n".join(lines(fs_hz=2000)), firings=tmp_path / "f.csv")
    assert [unit.firings.tolist() for unit in recording.units] == [[10, 20], [30]]


def test_maps_flips_arrays_and_presets(tmp_path):
    np.save(tmp_path / "a.npy", np.arange(1, 7)[:, None] * np.ones(50))

    def placed(**options):
        recording = emgbench.read(tmp_path / "a.npy", **{"fs_hz": 2048, "ied_mm": 5} | options)
        return np.r_[recording.samples_uv[:, 0], 0][recording.layout.channels].tolist()

    assert placed(grid="3x2", flip_rows=True) == [[3, 6], [2, 5], [1, 4]]
    assert placed(grid="3x2", transpose=True, flip_columns=True) == [[3, 2, 1], [6, 5, 4]]
    assert placed(grid="0 6; 2 5") == [[0, 6], [2, 5]]
    save_preset("second", ReadOptions(channels="1-3/6-4", array=2))
    assert placed(preset="second") == [[6], [5], [4]] and placed(preset="second", array=1) == [
        [1],
        [2],
        [3],
    ]
    for grid, cause in (
        ("1 2; 3", "same number"),
        ("1 2; 2 3", "twice"),
        ("1 2; 3 9", "between 1 and 6"),
    ):
        with pytest.raises(InputError, match=cause):
            placed(grid=grid)

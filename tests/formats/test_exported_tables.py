"""Tables as the makers' programs export them: sections, blocks, markers and dead channels."""

import numpy as np
import pytest
import xlsxwriter

from emgbench import InputError
from tests.formats.waves import EMG, FORCE, FS_HZ, TIME_S, holds, marks, read, said

COUNT = 300
UV, TIMES = EMG[:4, :COUNT], TIME_S[:COUNT]


def rows(*columns, separator=","):
    return [separator.join(map(str, cells)) for cells in zip(*columns, strict=True)]


def text_file(folder, lines, name="a.csv"):
    (folder / name).write_text("\n".join(lines), "utf-8")
    return folder / name


def sparse(**texts):
    return [texts.get(f"at{n}", "") for n in range(COUNT)]


def labchart(values, interval="0.5 ms", with_time=True, units=("Range=", "2.000 mV", "10.000 V")):
    key, emg, force = units
    head = [f"Interval=\t{interval}", "TimeFormat=\tStartOfBlock"]
    head += ["ChannelTitle=\tA\tB\tC\tD\tForce", "\t".join([key, *[emg] * 4, force])]
    return head + rows(*[TIMES] * with_time, *values / 1000, FORCE[:COUNT], separator="\t")


@pytest.mark.parametrize("with_time", [True, False])
def test_labchart_blocks_and_comments(tmp_path, with_time):
    lines = labchart(UV, with_time=with_time)
    lines += labchart(-UV, with_time=with_time, units=("UnitName=", "mV", "N"))
    lines[4] += "\t#* start"
    lines[104] += "\t#* stimulus #2 push 30"
    path = text_file(tmp_path, lines, "a.txt")
    first, second = read(path), read(path, variable="block-2")
    assert holds(first, UV) and first.fs_hz == FS_HZ and first.force and "'block-2'" in said(first)
    assert marks(first) == [(0, "start"), (100, "stimulus"), (100, "push 30")]
    assert holds(second, -UV) and not second.events


def test_signals_that_are_no_emg_are_called_so(tmp_path):
    head = ["Interval=\t0.01 s", "ChannelTitle=\tFlow\tVolume", "Range=\t2 L/s\t6 L"]
    path = text_file(tmp_path, head + rows(20 * TIMES, *UV[:2], separator="\t"))
    assert read(path).channel_count == 2 and "no EMG: Flow (L/s), Volume (L)" in said(read(path))


@pytest.mark.parametrize("padding", ["", ",,,,,"])
@pytest.mark.parametrize("is_first", [True, False])
def test_vicons_devices_among_its_sections(tmp_path, padding, is_first):
    n = np.arange(COUNT)
    devices = [
        f"Devices{padding}",
        f"2000{padding}",
        ",,Trigno - Voltage,,,,Plate - Force,Plate - CoP",
    ]
    devices += ["Frame,Sub Frame,A,B,C,D,Fz,Cx", ",,V,V,V,V,N,mm"]
    devices += rows(n // 20 + 1, n % 20, *UV / 1e6, FORCE[:COUNT], FORCE[:COUNT])
    markers = [
        f"Trajectories{padding}",
        f"100{padding}",
        ",,Lastname:LASI,,",
        "Frame,Sub Frame,X,Y,Z",
    ]
    markers += [",,mm,mm,mm", *rows(n + 1, 0 * n, *UV[:3])]
    sections = [devices, markers][:: 1 if is_first else -1]
    recording = read(text_file(tmp_path, [*sections[0], "", *sections[1]]))
    assert holds(recording, UV) and recording.fs_hz == FS_HZ and recording.force.unit == "N"
    assert "Lastname" not in said(recording)


def test_noraxons_markers_are_events_and_its_subject_is_not_read(tmp_path):
    head = ["type;begin_time;frequency;count;last_name", "record;0;2000.4;300;Lastname", ""]
    head += ["time;Activity;Marker;Subject;" + ";".join(f"M{n} (uV)" for n in range(4))]
    columns = (sparse(at0="Walk", at250="Rest"), sparse(at120="3"), sparse(at0="Lastname"))
    body = rows((np.arange(COUNT) / 2000.4).round(5), *columns, *UV, separator=";")
    recording = read(text_file(tmp_path, head + [line.replace(".", ",") for line in body]))
    assert holds(recording, UV) and recording.fs_hz == 2000.4
    assert marks(recording) == [(0, "Walk"), (120, "Marker 3"), (250, "Rest")]


def test_trigno_discovers_table_of_markers(tmp_path):
    head = [
        "Application:, Trigno Discover (2.1.0.7)",
        ", ".join(["EMG 1 Time Series (s), EMG 1 (mV)"] * 2),
    ]
    head += [
        ", 2000 Hz, , 2000 Hz",
        ", 0.0005 s, , 0.0005 s, , Type, Name, Label, Time (s), , Pair",
    ]
    body = rows(TIMES, UV[0] / 1000, TIMES, UV[1] / 1000, separator=", ")
    body[0] += ", , General, E1, lift, 0.1, , "
    recording = read(text_file(tmp_path, head + body))
    assert holds(recording, UV[:2]) and marks(recording) == [(200, "lift")]


def test_biopac_student_lab(tmp_path):
    head = ["a.acq", "0.5 msec/sample", "2 channels", "EMG (5 - 250 Hz)", "mV", "Clench", "kg"]
    head += ["sec,CH1,CH2,", ",300 samples,300 samples,"]
    recording = read(text_file(tmp_path, head + rows(TIMES, UV[0] / 1000, FORCE[:COUNT])))
    assert holds(recording, UV[:1]) and recording.force.unit == "kg"


def test_comments_on_lines_of_their_own_and_a_column_of_phases(tmp_path):
    lines = ["t,a,b,c,d,phase", *rows(TIMES, *UV, ["rest"] * 100 + ["work"] * 200)]
    lines[151:151] = ['"electrode', 'pressed"']
    lines[51:51] = ["# go", lines[0]]
    recording = read(text_file(tmp_path, lines))
    assert holds(recording, UV)
    assert marks(recording) == [(0, "rest"), (50, "go"), (100, "work"), (150, "electrode pressed")]


@pytest.mark.parametrize("place", [0, 2, 3])
@pytest.mark.parametrize(
    ("heading", "dead"),
    [("t,E1,E2,E3,E4", ""), ("t,E1,E2,E3,E4", "ERR"), ("t,VL,VM,RF,BF", "NaN"), ("", "nan")],
)
def test_a_dead_electrode_keeps_its_place(tmp_path, place, heading, dead):
    columns = [[dead] * COUNT if n == place else row for n, row in enumerate(UV)]
    recording = read(text_file(tmp_path, [heading, *rows(TIMES, *columns)]))
    assert holds(recording, np.where(np.arange(4)[:, None] == place, np.nan, UV))


@pytest.mark.parametrize("negative", ["({})", "{}-", "−{}"])
def test_negative_numbers_as_spreadsheets_show_them(tmp_path, negative):
    shown = [[negative.format(-x) if x < 0 else x for x in row] for row in UV]
    assert holds(read(text_file(tmp_path, ["t,a,b,c,d", *rows(TIMES, *shown)])), UV)


def test_the_rate_in_the_titles_is_the_emgs(tmp_path):
    body = ["a,b,c,d", *rows(*UV)]
    titles = ["Force sampling rate: 100 Hz", "Sampling rate (EMG): 2 kHz"]
    assert read(text_file(tmp_path, titles + body)).fs_hz == FS_HZ
    for stated, cause in ((titles[:1], "--fs"), (["fs = 100", "Sample rate 2000"], "100 and 2000")):
        with pytest.raises(InputError, match=cause):
            read(text_file(tmp_path, stated + body))


def test_each_sheet_is_offered_and_a_row_of_units_is_read(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name, values in (("before", UV), ("after", -UV)):
            sheet = book.add_worksheet(name)
            for n, cells in enumerate(
                [["t", *"abcd"], ["s", *"VVVV"], *np.c_[TIMES, values.T / 1e6]]
            ):
                sheet.write_row(n, 0, cells)
    assert holds(read(tmp_path / "a.xlsx"), UV) and "'after'" in said(read(tmp_path / "a.xlsx"))
    assert holds(read(tmp_path / "a.xlsx", variable="after"), -UV)


@pytest.mark.parametrize("line", [2, 3, 30])
def test_a_firing_with_an_empty_or_spoilt_cell_is_named(tmp_path, line):
    emg = text_file(tmp_path, ["t,a,b,c,d", *rows(TIMES, *UV)])
    lines = ["unit,time_s", *rows([1] * 29, TIMES[10::10])]
    for cells in ("1,", ",0.001"):
        lines[line - 1] = cells
        recording = read(emg, firings=text_file(tmp_path, lines, "f.csv"))
        assert recording.units[0].firings.size == 28 and f"line {line} " in said(recording)
    for cells in ("1,about 0.05", "1,n.d.", "one,0.05"):
        lines[line - 1] = cells
        with pytest.raises(InputError, match=f"'(about 0.05|n.d.|one)' in line {line},"):
            read(emg, firings=text_file(tmp_path, lines, "f.csv"))


def test_a_unit_in_the_titles(tmp_path):
    titles = "Sample rate = 2000 Hz\nUnits: mV\n" + ",".join(f"ch{n}" for n in range(8))
    np.savetxt(tmp_path / "a.csv", EMG.T / 1000, delimiter=",", header=titles)
    assert holds(read(tmp_path / "a.csv"), EMG)

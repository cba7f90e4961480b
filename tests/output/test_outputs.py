import base64
import csv
import re
import sys
import zipfile
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import emgbench
from emgbench.cli.main import main
from emgbench.output.spreadsheets import write_tables

pytestmark = pytest.mark.usefixtures("remembered_fits")

NASTY = '=1+1 <script>alert("x")</script> $\\frac$'

# Windows allows no < in a name.
NAME = "@&.emgb" if sys.platform == "win32" else "@<b>&.emgb"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    path = tmp_path_factory.mktemp("outputs") / NAME
    bench = emgbench.Workbench(emgbench.simulate(duration_s=3, known_units=2), notch_hz=50)
    bench.rename_unit(1, NASTY)
    bench.measure(unit=1, electrodes=(8, 14))
    bench.save(path)
    return path


def test_commands_use_a_projects_filters_unless_told_otherwise(project, answer):
    saved = emgbench.Workbench(project).results[f"Unit 1 · {NASTY}"].estimate.cv_m_s
    same, other = (
        answer("cv", project, f"--unit 1 --electrodes 8-14 {more}") for more in ("", "--notch off")
    )
    assert same["estimates"][0]["cv_m_s"] == saved != other["estimates"][0]["cv_m_s"]


def test_a_workbook_holds_numbers_as_numbers_and_text_as_text(project, tmp_path):
    assert main(["convert", str(project), "-o", str(tmp_path / "a.xlsx")]) == 0
    book = CalamineWorkbook.from_path(tmp_path / "a.xlsx")
    whole = dict(zip(*book.get_sheet_by_name("Results").to_python()[:2], strict=True))
    assert 3.5 < whole["cv_m_s"] < 5 and whole["filters"] == "20–500 Hz, notch 50 Hz"
    assert book.get_sheet_by_name("Units").to_python()[1][1] == NASTY
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_exported_firings_can_be_imported(project, tmp_path):
    assert main(["convert", str(project), "-o", str(tmp_path / "f.csv"), "--what", "firings"]) == 0
    before, after = emgbench.read(project), emgbench.read(project, firings=tmp_path / "f.csv")
    assert all(
        np.array_equal(a.firings, b.firings) for a, b in zip(before.units, after.units, strict=True)
    )
    assert main(["convert", str(project), "-o", str(tmp_path / "r.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0]["recording"] == f"'{NAME}" and rows[1]["method"] == "template"


def test_figures_by_name(project, tmp_path, capsys):
    assert main(["convert", str(project), "-o", str(tmp_path / "a.png"), "--what", "unit-2"]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert main(["convert", str(project), "-o", str(tmp_path / "a.svg"), "--what", "pie"]) == 2
    assert (
        "layout, lines, fatigue, normalised, velocities, unit-1, unit-2" in capsys.readouterr().err
    )


def test_a_report_is_self_contained_and_keeps_text_as_text(project, tmp_path):
    more = ["--figures", str(tmp_path / "figures"), "--figure-format", "pdf"]
    assert main(["report", str(project), "-o", str(tmp_path / "a.html"), *more]) == 0
    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag, page.handle_data = lambda *tag: tags.append(tag), texts.append
    page.feed((tmp_path / "a.html").read_text("utf-8"))
    addresses = [value for _, facts in tags for key, value in facts if key in ("src", "href")]
    assert not {"script", "b"} & {name for name, _ in tags} and f"Unit 1 · {NASTY}" in texts
    assert len(addresses) == 14
    assert {"map", "fatigue", "unit-2"} < {p.stem for p in (tmp_path / "figures").glob("*.pdf")}
    for address in addresses:
        drawing = base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(drawing).tag.endswith("svg")
    methods = next(text for text in texts if "was analysed with" in text)
    assert re.search(
        rf"emgbench {emgbench.__version__}.*50 Hz.*electrodes 8–14.*epochs of 0.5 s", methods
    )
    assert any(text.startswith("Farina D") for text in texts)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 300), (2, 40), (8, 4096)])
@pytest.mark.parametrize("gain", [0, 1, np.nan])
def test_a_report_on_nothing_says_refused(tmp_path, shape, gain):
    np.save(tmp_path / "a.npy", gain * np.random.default_rng(0).standard_normal(shape))
    arguments = [
        str(tmp_path / "a.npy"),
        "--fs",
        "2048",
        "--ied",
        "5",
        "-o",
        str(tmp_path / "a.html"),
    ]
    assert main(["report", *arguments]) == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert ">refused<" in page and ">ok<" not in page


def test_a_label_that_is_a_signed_number_is_no_formula(tmp_path):
    write_tables({"labels": [["label"], ["-2.5"], ["+1E3"], ["-2+3"]]}, tmp_path / "labels.csv")
    assert (tmp_path / "labels.csv").read_text("utf-8-sig").split()[1:] == ["-2.5", "+1E3", "'-2+3"]

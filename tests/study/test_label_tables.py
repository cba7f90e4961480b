"""Tables of labels as spreadsheets save them in several countries."""

from pathlib import Path

import pytest

from emgbench import InputError
from emgbench.study.labels import labels_of, max_force_in


def labelled(tmp_path, text, encoding="utf-8", file="a.mat"):
    (tmp_path / "study.csv").write_bytes(text.encode(encoding))
    labels, notes = labels_of([Path(file)], table=tmp_path / "study.csv")
    return labels[Path(file)], " ".join(notes)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Dvořák", "cp1250"), ("Łęcka", "cp1250"), ("Иванова", "cp1251"), ("Sørensen", "cp1252")],
)
def test_a_legacy_code_page_is_told_by_its_letters(tmp_path, name, encoding):
    labels, said = labelled(tmp_path, f"file;subject\r\na;{name}\r\n", encoding)
    assert labels == {"subject": name} and f"Windows-{encoding[2:]}, which gives {name}" in said


def test_letters_that_fit_two_code_pages_are_settled_by_a_files_name_or_both_shown(tmp_path):
    assert (
        "Windows-1250 would give Kovač" in labelled(tmp_path, "file;subject\na;Kovač", "cp1250")[1]
    )
    labels, _ = labelled(tmp_path, "file;subject\nKovač_1;Kovač", "cp1250", "Kovač_1.mat")
    assert labels == {"subject": "Kovač"}


def test_letters_of_no_known_code_page_are_refused_with_their_row(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*CSV UTF-8"):
        labelled(tmp_path, "file;subject\na;山田", "cp932")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4.125E+02", 412.5),
        ("4,125E+02", 412.5),
        ("1,200.5", 1200.5),
        ("n/a", None),
        ("#N/A", None),
    ],
)
def test_max_force_as_a_spreadsheet_writes_it(tmp_path, text, value):
    labels, _ = labelled(tmp_path, f"file;subject;max_force\na;S1;{text}")
    assert max_force_in(labels) == value and ("max_force" in labels) == bool(value)


def test_a_max_force_that_is_no_number_names_its_row(tmp_path):
    with pytest.raises(InputError, match=r"row 3 of study\.csv.*'about 400'"):
        labelled(tmp_path, "file;max_force\na;1\nb;about 400")

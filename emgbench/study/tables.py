"""The tables of a whole study, gathered from the records of its recordings."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from emgbench.errors import InputError
from emgbench.output.columns import (
    FIRST_RESULT_HEADERS,
    LATER_RESULT_HEADERS,
    UNIT_HEADERS,
    WINDOW_HEADERS,
)
from emgbench.output.spreadsheets import table_bytes, table_of
from emgbench.study.folder import OVERVIEW, RESULTS, Contents, Folder
from emgbench.study.labels import STANDARD_LABELS
from emgbench.study.overview import overview_page
from emgbench.study.records import Record
from emgbench.study.tracking import MATCH_HEADERS, groups_in, matches_in

_WITHIN_FILE = ("array", "recording")


def write_study(folder: Folder, fresh: Mapping[Path, Record]) -> str:
    """Write the tables and the overview page, and return the page's name.

    A file that cannot be written holds up no other, and is reported at the end.
    """
    contents = folder.contents(fresh)
    folder.notes += _notes_on_earlier_batches(contents, fresh)
    labels = list(dict.fromkeys([*STANDARD_LABELS, *(k for e, _ in contents for k in e.labels)]))
    done = [(entry, record) for entry, record in contents if not record.get("failure")]
    failures = [{"file": e.file, "reason": r["failure"]} for e, r in contents if r.get("failure")]
    matches = matches_in(groups_in(folder.path, contents), fresh)
    units = [
        row | matches.get((row["stem"], row["place"], row["unit"]), {})
        for row in _rows(done, "units")
    ]
    tracked = sorted((row for row in units if "track" in row), key=lambda row: row["track"])
    results = ("file", *FIRST_RESULT_HEADERS[1:], "project", *LATER_RESULT_HEADERS, *_WITHIN_FILE)
    outputs = {
        RESULTS: _csv(_rows(done, "results"), results, labels, labels_first=False),
        "windows.csv": _tidy(_rows(done, "windows"), WINDOW_HEADERS, labels),
        "units.csv": _tidy(units, (*UNIT_HEADERS, *MATCH_HEADERS), labels),
        "tracks.csv": _tidy(tracked, (*MATCH_HEADERS, *UNIT_HEADERS), labels),
        "failures.csv": table_bytes(table_of(failures, ("file", "reason"))) if failures else None,
    }
    names, problems = {}, []

    def write(name: str, content: bytes | None) -> None:
        try:
            names[name] = folder.write(name, content)
        except InputError as error:
            problems.append(str(error))

    for name, content in outputs.items():
        write(name, content)
    tables = [file for name, file in names.items() if outputs[name]]
    write(OVERVIEW, overview_page(contents, labels, tables))
    if problems:
        raise InputError(
            f"{' '.join(problems)} If it is open in Excel or another program, close it and run "
            "the batch again; finished files are skipped."
        )
    return names[OVERVIEW]


def _rows(contents: Contents, table: str) -> list[Record]:
    return [
        row
        | {
            "file": entry.file,
            "project": f"{entry.name}.emgb",
            "stem": entry.name,
            "labels": entry.labels,
        }
        for entry, record in contents
        for row in record["tables"].get(table, ())
    ]


def _tidy(rows: list[Record], headers: Sequence[str], labels: Sequence[str]) -> bytes | None:
    return (
        _csv(rows, ("file", *_WITHIN_FILE, *headers, "project"), labels, labels_first=True)
        if rows
        else None
    )


def _csv(
    rows: Iterable[Record], headers: Sequence[str], labels: Sequence[str], labels_first: bool
) -> bytes:
    """A label that is named like a column of results gets `label_` before its name."""
    names = {label: "label_" * (label in headers) + label for label in labels}
    labelled = (row | {names[k]: text for k, text in row["labels"].items()} for row in rows)
    order = (*names.values(), *headers) if labels_first else (*headers, *names.values())
    return table_bytes(table_of(labelled, order))


def _notes_on_earlier_batches(contents: Contents, fresh: Mapping[Path, Record]) -> list[str]:
    earlier = [r for e, r in contents if e.record_path not in fresh and not r.get("failure")]
    if not earlier:
        return []
    analyses = {r["analysis"] for r in fresh.values() if "analysis" in r and "failure" not in r}
    unlike = sum(record.get("analysis") not in analyses for record in earlier) if analyses else 0
    note = f"The tables also keep the rows of other batches in this folder ({len(earlier)} more)."
    return [note + f" Of these, {unlike} had another recipe or other software." * bool(unlike)]

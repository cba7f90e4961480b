"""A study's index: its recordings with their labels, and what it remembers from run to run.

Every path in it is relative to the study's folder, so that the folder can be moved or copied.
"""

import csv
import io
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from emgbench.errors import InputError
from emgbench.study.records import EARLIER, EDITED, RECORDS, VERSION, Record, read_record

RESULTS, FAILURES, OVERVIEW = "results.csv", "failures.csv", "overview.html"
TRACKS = "tracks"
"""The folder of the projects in which a subject's tracks are reviewed."""
INDEX = f"{RECORDS}/index.json"
_RECORD_FILES = "[0-9a-f]" * 16 + ".json"
# How a study's files begin, in every release. It tells them in a folder that has no index.
_BEGINNINGS = {
    RESULTS: "\ufefffile,selection,part,cv_m_s,",
    FAILURES: "\ufefffile,reason",
    OVERVIEW: '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>Study overview',
    **{
        f"{name}.csv": "\ufeffsubject,session,condition,"
        for name in ("windows", "units", "tracks", "changes", "subjects", "left_out")
    },
    **dict.fromkeys(("summary.csv", "reliability.csv"), "\ufefflevel,variable,"),
}


@dataclass(eq=False)
class Entry:
    """A file in the study. `name` is that of its project and report, and `key` of its record.

    `file` is its path as it was given, and `source` the same from the study's folder. `content` is
    a digest of it, which holds while its `stamp` does. A project that was put into the folder has
    no source.
    """

    key: str
    name: str
    file: str
    source: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    content: str = ""
    stamp: list[int] = field(default_factory=list)

    @property
    def project(self) -> str:
        return f"{self.name}.emgb"

    @property
    def report(self) -> str:
        return f"{self.name}.html"


@dataclass(eq=False)
class Index:
    """`recipe`, `pattern`, `table` and `baseline` are the last that were given.

    `tables` has, for each of the study's own files, the name that it got and its digest; `emgbench`
    is the version that wrote them. `outlines` are those of the projects, by their files' names.
    """

    entries: list[Entry] = field(default_factory=list)
    tables: dict[str, Record] = field(default_factory=dict)
    outlines: dict[str, Record] = field(default_factory=dict)
    emgbench: str = ""
    recipe: str | None = None
    pattern: str | None = None
    table: str | None = None
    baseline: str | None = None

    def as_plain(self) -> Record:
        return {"version": VERSION, **vars(self), "entries": [asdict(e) for e in self.entries]}


def read_index(folder: Path) -> Index:
    """That of any release. Without one, it is what the folder's files still tell."""
    plain = read_record(folder / INDEX)
    version = plain.pop("version", 1)
    if version > VERSION:
        raise InputError(
            f"The study in {folder} was written by a newer emgbench; update emgbench to open it."
        )
    if "entries" in plain:
        entries = [Entry(**each) for each in plain.pop("entries")]
        return Index(entries, **plain)
    return _of_version_1(folder, plain) if "files" in plain else _recovered(folder)


def is_study(folder: Path) -> bool:
    """Whether a batch has written into this folder."""
    has_records = (folder / INDEX).exists() or any((folder / RECORDS).glob(_RECORD_FILES))
    return has_records or bool(_files_of_projects(folder))


def files_made_in(folder: Path) -> set[str]:
    """The names of what batches have written into a folder, which are no recordings."""
    if not is_study(folder):
        return set()
    index = read_index(folder)
    sources = {entry.source for entry in index.entries}
    projects = {*(entry.project for entry in index.entries), *index.outlines} - sources
    return {EDITED, EARLIER, *projects, *(known["file"] for known in index.tables.values())}


def relative_to(folder: Path, path: Path) -> str:
    """A file on another drive of Windows can only keep its whole path."""
    with suppress(ValueError):
        return Path(os.path.relpath(path.resolve(), folder)).as_posix()
    return path.resolve().as_posix()


def path_from(folder: Path, relative: str) -> Path:
    return Path(os.path.normpath(folder / relative))


def _of_version_1(folder: Path, plain: Record) -> Index:
    """Release 0.2 kept whole paths, and each file's content in its record."""
    entries = [
        Entry(
            key,
            known["name"],
            known["file"],
            relative_to(folder, Path(known["source"])),
            known["labels"],
            read_record(folder / RECORDS / key).get("content", ""),
        )
        for key, known in plain["files"].items()
    ]
    return Index(entries, plain["tables"], emgbench="0.2")


def _recovered(folder: Path) -> Index:
    """For a new folder, one of release 0.1, or one that was copied without its hidden files."""
    records = {path.name: read_record(path) for path in (folder / RECORDS).glob(_RECORD_FILES)}
    keys = {record["name"]: key for key, record in records.items() if "name" in record}
    rows, entries = _files_of_projects(folder), []
    for name in sorted({*keys, *rows}):
        row = rows.get(name, {"file": name})
        headers = list(row)
        labels = headers[headers.index("subject") :] if "subject" in headers else []
        own = {label: row[label].removeprefix("'") for label in labels if label and row[label]}
        entries.append(Entry(keys.get(name, f"{name}.json"), name, row["file"], labels=own))
    ours = (name for name in _BEGINNINGS if entries and _text_of(folder, name))
    return Index(entries, {name: {"file": name, "digest": ""} for name in ours})


def _files_of_projects(folder: Path) -> dict[str, Record]:
    """A row of a study's results for each of its projects that lies beside them, by its name."""
    rows: dict[str, Record] = {}
    with suppress(csv.Error):
        for row in csv.DictReader(io.StringIO(_text_of(folder, RESULTS)[1:])):
            rows.setdefault(Path(row.get("project") or "").stem, row)
    return {name: row for name, row in rows.items() if (folder / f"{name}.emgb").is_file()}


def _text_of(folder: Path, name: str) -> str:
    """Empty, unless the file begins as a study's own of that name does."""
    with suppress(OSError, ValueError), (folder / name).open(encoding="utf-8") as file:
        if (start := file.read(len(_BEGINNINGS[name]))) == _BEGINNINGS[name]:
            return start + file.read()
    return ""

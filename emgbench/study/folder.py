"""A batch's output folder: which recordings it holds, and which of its files the batch wrote.

Its index lists the recordings of every batch run into the folder. Batches that run at the same
time take turns at the index, so each one's tables hold the other's rows as well.
"""

import csv
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable
from emgbench.study.records import (
    EDITED,
    RECORDS,
    Record,
    digest_of,
    locked,
    numbered,
    read_record,
    set_aside_if_changed,
    write_record,
)

RESULTS, OVERVIEW = "results.csv", "overview.html"
_INDEX = "index.json"
_RECORD_FILES = "[0-9a-f]" * 16 + ".json"
_PER_FILE = (".emgb", ".html")
# How the tables begin that emgbench wrote before its folders had an index.
_UNINDEXED_TABLES = {RESULTS: "file,selection,part,cv_m_s,", "failures.csv": "file,reason"}


@dataclass(frozen=True)
class Entry:
    """A recording in the folder. `name` is that of its outputs, and `file` its path as given."""

    name: str
    file: str
    source: str
    labels: dict[str, str]
    record_path: Path


Contents = Sequence[tuple[Entry, Record]]


class Folder:
    """The index as read under its lock; see `opened_folder`."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self._index = read_record(path / RECORDS / _INDEX) or _first_index(path)

    def check_results_are_ours(self) -> None:
        """Scripts read results.csv by that name, so no other name will do for it."""
        if os.path.lexists(self.path / RESULTS) and RESULTS not in self._index["tables"]:
            raise InputError(
                f"{self.path / RESULTS} was not written by a batch, and is left as it is. "
                "Move it, or choose another output folder."
            )

    def enter(self, labels: Mapping[Path, dict[str, str]]) -> dict[Path, Entry]:
        """A recording keeps its name from run to run, and takes none that is in use."""
        files, entries = self._index["files"], {}
        taken = {known["name"].lower() for known in files.values()} | {Path(OVERVIEW).stem}
        for path, own_labels in labels.items():
            source = path.resolve()
            key = f"{hashlib.sha256(bytes(source)).hexdigest()[:16]}.json"
            name, record = files.get(key, {}).get("name"), read_record(self.path / RECORDS / key)
            never_written = "failure" in record and "project" not in record
            if not name or (never_written and self._has_outputs(name)):
                names = (each.stem for each in numbered(Path(f"{source.stem}.emgb")))
                name = next(n for n in names if n.lower() not in taken and not self._has_outputs(n))
                taken.add(name.lower())
            files[key] = {
                "name": name,
                "file": str(path),
                "source": str(source),
                "labels": own_labels,
            }
            entries[path] = Entry(**files[key], record_path=self.path / RECORDS / key)
        self._save()
        return entries

    def contents(self, fresh: Mapping[Path, Record]) -> Contents:
        """Every recording that counts in the study. `fresh` has this run's records by their path.

        An earlier batch's recording counts until its outputs are deleted, or until it turns up
        under another path. An earlier failure counts while its file exists.
        """
        known = []
        for key, facts in self._index["files"].items():
            path = self.path / RECORDS / key
            known.append((Entry(**facts, record_path=path), fresh.get(path) or read_record(path)))
        present = {record.get("content") for entry, record in known if Path(entry.source).exists()}

        def counts(entry: Entry, record: Record) -> bool:
            if record.get("failure"):
                return Path(entry.source).exists()
            has_moved = not Path(entry.source).exists() and record.get("content", "") in present
            is_finished = "tables" in record or entry.name in self._index.get("unindexed_rows", {})
            return is_finished and self._has_outputs(entry.name) and not has_moved

        return [
            (entry, record if "tables" in record else record | self._unindexed(entry))
            for entry, record in known
            if entry.record_path in fresh or counts(entry, record)
        ]

    def write(self, name: str, content: bytes | None) -> str:
        """Write one of the study's files, or with None remove it. Returns the name that it got.

        Someone else's file of that name stays, and ours takes the next free name.
        """
        known = self._index["tables"].get(name)
        if known is None and content is None:
            return name
        if known is None:
            path = next(each for each in numbered(self.path / name) if not os.path.lexists(each))
            known = self._index["tables"][name] = {"file": path.name, "digest": ""}
            self._save()
        path = self.path / known["file"]
        try:
            self.notes += set_aside_if_changed(path, known["digest"])
            if content is None:
                check_writable(path)
                path.unlink(missing_ok=True)
                del self._index["tables"][name]
            elif not path.exists() or digest_of(path) != hashlib.sha256(content).hexdigest():
                with atomic_write(path, guard=check_writable) as file:
                    file.write(content)
                known["digest"] = digest_of(path)
        except OSError as error:
            raise InputError(f"Cannot replace {path}: {error.strerror}.") from None
        self._save()
        if content and path.name != name:
            self.notes.append(f"{name} is not the batch's own, so {path.name} stands for it.")
        return path.name

    def _unindexed(self, entry: Entry) -> Record:
        """The rows that an emgbench without an index left, as the tables of a record."""
        rows = self._index.get("unindexed_rows", {}).get(entry.name, [])
        return {"tables": {"results": rows}}

    def _has_outputs(self, name: str) -> bool:
        return any(os.path.lexists(self.path / f"{name}{end}") for end in _PER_FILE)

    def _save(self) -> None:
        write_record(self.path / RECORDS / _INDEX, self._index)


@contextmanager
def opened_folder(path: Path) -> Iterator[Folder]:
    with locked(path / RECORDS / _INDEX):
        yield Folder(path)


def files_made_in(folder: Path) -> set[str]:
    """The names of what batches have written into a folder, which are no recordings."""
    if not (folder / RECORDS).is_dir():
        return set()
    index = read_record(folder / RECORDS / _INDEX) or _first_index(folder)
    projects = {f"{known['name']}.emgb" for known in index["files"].values()}
    return {EDITED, *projects, *(known["file"] for known in index["tables"].values())}


def _first_index(folder: Path) -> dict[str, Any]:
    """The index of a new folder, or of one that has records but no index yet."""
    records = {path.name: read_record(path) for path in (folder / RECORDS).glob(_RECORD_FILES)}
    names = {key: record["name"] for key, record in records.items() if "name" in record}
    tables, rows = {}, dict[str, list[Record]]()
    for name, start in _UNINDEXED_TABLES.items() if names else ():
        with suppress(OSError, ValueError, csv.Error):
            text = (folder / name).read_text("utf-8")
            if text.startswith(f"\ufeff{start}"):
                tables[name] = {"file": name, "digest": ""}
                for row in csv.DictReader(text[1:].splitlines(keepends=True)):
                    rows.setdefault(row.get("project", "").removesuffix(".emgb"), []).append(row)
    files = {}
    for key, stem in sorted(names.items(), key=lambda pair: pair[1]):
        file = rows[stem][0]["file"] if stem in rows else stem
        files[key] = {"name": stem, "file": file, "source": file, "labels": {}}
    return {"files": files, "tables": tables, "unindexed_rows": rows}

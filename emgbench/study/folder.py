"""A study's folder: which projects it holds, and which of its files emgbench may replace.

Batches that run at the same time take turns at the index, so each one's tables hold the other's
rows as well.
"""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable
from emgbench.study.index import INDEX, OVERVIEW, RESULTS, TRACKS, Entry, path_from, read_index
from emgbench.study.outline import outline_of
from emgbench.study.records import (
    EARLIER,
    RECORDS,
    Record,
    digest_of,
    locked,
    numbered,
    read_record,
    set_aside_if_changed,
    stamp_of,
    write_record,
)
from emgbench.version import __version__


class Folder:
    """A folder with its index. To change either, get it from `opened_folder`."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self.index = read_index(path)

    def record_path(self, entry: Entry) -> Path:
        return self.path / RECORDS / entry.key

    def source_of(self, entry: Entry) -> Path | None:
        return path_from(self.path, entry.source) if entry.source else None

    def has_project(self, entry: Entry) -> bool:
        return (self.path / entry.project).is_file()

    def outline(self, entry: Entry) -> Record:
        """As it was when the projects were last looked at; empty if they never were."""
        return self.index.outlines.get(entry.project, {})

    def check_results_are_ours(self) -> None:
        """Scripts read results.csv by that name, so no other name will do for it."""
        if os.path.lexists(self.path / RESULTS) and RESULTS not in self.index.tables:
            raise InputError(
                f"{self.path / RESULTS} was not written by a batch, and is left as it is. "
                "Move it, or choose another output folder."
            )

    def add(self, name: str, file: str) -> Entry:
        self.index.entries.append(entry := Entry(f"{uuid4().hex[:16]}.json", name, file))
        return entry

    def free_name(self, stem: str) -> str:
        """A name for a project and its report that no recording and no file has."""
        taken = {entry.name.lower() for entry in self.index.entries} | {Path(OVERVIEW).stem}
        names = (each.stem for each in numbered(Path(f"{stem}.emgb")))
        return next(n for n in names if n.lower() not in taken and not self._has_outputs(n))

    def is_ours(self, entry: Entry) -> bool:
        """Whether a project of the entry's name is its own: not so if it has only ever failed."""
        record = read_record(self.record_path(entry))
        return "failure" not in record or "work" in record or "project" in record

    def yield_unused_name(self, entry: Entry) -> None:
        """Give up a name that was never used, and that someone else's file has taken since."""
        if self._has_outputs(entry.name) and not self.is_ours(entry):
            entry.name = self.free_name(entry.name)

    def has_changed_projects(self) -> bool:
        """Whether any was saved, added or removed since they were last looked at."""
        stamps = {name: stamp_of(self.path / name) for name in self._project_files()}
        known = {name: each["stamp"] for name, each in self.index.outlines.items() if each["stamp"]}
        return stamps != known

    def look_at_projects(self) -> list[str]:
        """Bring the outlines up to date, and follow projects that were renamed.

        Returns the names of the projects in the folder that are not the study's.
        """
        outlines, present = self.index.outlines, self._project_files()
        for name in present:
            if outlines.get(name, {}).get("stamp") != stamp_of(self.path / name):
                outlines[name] = outline_of(self.path / name)
        for name in outlines.keys() - present:
            outlines[name]["stamp"] = None  # the rest stays, to know it if it turns up again
        own = {name for entry in self.index.entries for name in (entry.project, entry.source)}
        others = [name for name in present if name not in own and "/" not in name]
        for entry in (each for each in self.index.entries if each.project not in present):
            samples = samples_in(self.outline(entry))
            twins = [name for name in others if samples and samples_in(outlines[name]) == samples]
            if len(twins) == 1:
                others.remove(twins[0])
                self._rename(entry, twins[0])
        return others

    def adopt(self, names: list[str]) -> list[Entry]:
        """Enter these projects, but for those that repeat a recording of the study."""
        known = {s: e for e in self.index.entries for s in samples_in(self.outline(e))}
        adopted = []
        for name in names:
            outline = self.index.outlines[name]
            twin = next((known[s] for s in samples_in(outline) if s in known), None)
            if twin is None:
                adopted.append(entry := self.add(Path(name).stem, name))
                known |= dict.fromkeys(samples_in(outline), entry)
            elif len(outline["recordings"]) == 1:
                self.notes.append(
                    f"{name} holds the same recording as {twin.project}, and does not count."
                )
        return adopted

    def keep_earlier_tables(self) -> None:
        """Copy aside the tables that another version wrote, as they may have been published."""
        version, self.index.emgbench = self.index.emgbench, __version__
        files = [self.path / known["file"] for known in self.index.tables.values()]
        if version == __version__ or not (files := [file for file in files if file.is_file()]):
            return
        first = self.path / EARLIER / (version.replace(".", "_") or "unknown_version")
        kept = next(path for path in numbered(first) if not os.path.lexists(path))
        try:
            kept.mkdir(parents=True)
            for file in files:
                shutil.copyfile(file, kept / file.name)
        except OSError as error:
            self.index.emgbench = version
            raise InputError(f"Cannot write in {kept.parent}: {error.strerror}.") from None
        for known in self.index.tables.values():
            with suppress(OSError):
                known["digest"] = digest_of(self.path / known["file"])
        self.notes.append(
            f"emgbench {__version__} writes the tables anew. The earlier ones are kept in {kept}."
        )

    def write(self, name: str, content: bytes | None) -> str:
        """Write one of the study's files, or with None remove it. Returns the name that it got.

        Someone else's file of that name stays, and ours takes the next free name.
        """
        tables = self.index.tables
        if name not in tables:
            if content is None:
                return name
            path = next(each for each in numbered(self.path / name) if not os.path.lexists(each))
            tables[name] = {"file": path.name, "digest": ""}
            self.save()
        path = self.path / tables[name]["file"]
        try:
            self.notes += set_aside_if_changed(path, tables[name]["digest"])
            if content is None:
                check_writable(path)
                path.unlink(missing_ok=True)
                del tables[name]
                return path.name
            digest = hashlib.sha256(content).hexdigest()
            if not path.exists() or tables[name]["digest"] != digest:
                with atomic_write(path, guard=check_writable) as file:
                    file.write(content)
                tables[name]["digest"] = digest
        except OSError as error:
            raise InputError(f"Cannot replace {path}: {error.strerror}.") from None
        if path.name != name:
            self.notes.append(f"{name} is not the batch's own, so {path.name} stands for it.")
        return path.name

    def save(self) -> None:
        write_record(self.path / INDEX, self.index.as_plain())

    def _project_files(self) -> list[str]:
        """Hidden files are a writer's unfinished ones, or the companions that macOS makes."""
        paths = (*self.path.glob("[!.]*.emgb"), *self.path.glob(f"{TRACKS}/[!.]*.emgb"))
        return sorted(path.relative_to(self.path).as_posix() for path in paths if path.is_file())

    def _rename(self, entry: Entry, project: str) -> None:
        self.notes.append(f"{entry.project} is now called {project}.")
        report, entry.name = self.path / entry.report, Path(project).stem
        if not os.path.lexists(self.path / entry.report):
            with suppress(OSError):
                report.rename(self.path / entry.report)

    def _has_outputs(self, name: str) -> bool:
        return any(os.path.lexists(self.path / f"{name}{end}") for end in (".emgb", ".html"))


@contextmanager
def opened_folder(path: Path) -> Iterator[Folder]:
    """The folder under its lock. Its index is saved at the end."""
    with locked(path / INDEX):
        yield (folder := Folder(path))
        folder.save()


def samples_in(outline: Record) -> list[str]:
    return [recording["samples"] for recording in outline.get("recordings", ())]

"""Enters files into a study. A recording is known by its content, wherever it lies by now."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from emgbench.errors import InputError
from emgbench.formats.reading import files_behind
from emgbench.progress import Progress
from emgbench.study.folder import Folder
from emgbench.study.index import Entry, is_study, path_from, read_index, relative_to
from emgbench.study.labels import Labels, labels_of
from emgbench.study.records import digest_of, joined_digest, stamp_of


@dataclass(frozen=True)
class Given:
    """A file that a batch was given. The other fields are as in `Entry`."""

    path: Path
    source: str
    content: str = ""
    stamp: tuple[int, ...] = ()


def identified(files: Sequence[Path], folder: Path, progress: Progress) -> list[Given]:
    """The files with their content, which is empty for one that cannot be read."""
    known = {(e.source, tuple(e.stamp)): e.content for e in read_index(folder).entries}
    found = []
    for path in files:
        progress(0)
        source = relative_to(folder, path)
        try:
            inputs = files_behind(path)
            stamp = tuple(stamp_of(*inputs))
            content = known.get((source, stamp)) or joined_digest(map(digest_of, inputs))
            found.append(Given(path, source, content, stamp))
        except (OSError, InputError):
            found.append(Given(path, source))
    return found


def enter(folder: Folder, files: Sequence[Given]) -> dict[Path, Entry]:
    """Each file's entry. A recording keeps its name from run to run, and takes none in use."""
    known, entries = _known_entries(folder, files), {}
    for given in files:
        entry = known.get(given) or folder.add(folder.free_name(given.path.resolve().stem), "")
        entries[given.path] = entry
        if given.source != entry.project:  # the study's own project stands for its recording
            entry.file, entry.source = str(given.path), given.source
            entry.content, entry.stamp = given.content or entry.content, list(given.stamp)
            folder.yield_unused_name(entry)
    return entries


def _known_entries(folder: Folder, files: Sequence[Given]) -> dict[Given, Entry]:
    """Pairs files with entries, each at most once, by the surest sign first."""
    sources = {given.source for given in files}

    def has_left(entry: Entry) -> bool:
        place = folder.source_of(entry)
        return place is None or entry.source in sources or not place.exists()

    def name_of(entry: Entry) -> str:
        return PureWindowsPath(entry.file).name  # which takes either slash

    # What a file and its entry have in common. An entry that gives False cannot be paired so.
    signs: tuple[tuple[Callable[[Given], object], Callable[[Entry], object]], ...] = (
        (lambda g: g.source, lambda e: e.project in sources and folder.is_ours(e) and e.project),
        (lambda g: (g.content, g.source), lambda e: (e.content, e.source)),
        (lambda g: (g.content, g.path.name), lambda e: e.content != "" and (e.content, name_of(e))),
        (lambda g: g.content, lambda e: e.content != "" and has_left(e) and e.content),
        (lambda g: g.source, lambda e: e.source),
        # Entries of earlier releases, and files that could not be read, have no content.
        (lambda g: str(g.path), lambda e: not e.content and e.file),
        (lambda g: g.path.name, lambda e: not e.content and name_of(e)),
    )
    pairs = dict[Given, Entry]()
    for of_file, of_entry in signs:
        if not (unpaired := [given for given in files if given not in pairs]):
            break
        taken, free = set(pairs.values()), defaultdict(list)
        for entry in (each for each in folder.index.entries if each not in taken):
            free[of_entry(entry)].append(entry)
        for given in unpaired:
            if given not in pairs and (alike := free[of_file(given)]):
                pairs[given] = alike.pop(0)
    return pairs


def notes_on_twins(entries: Iterable[Entry], given: set[Entry]) -> list[str]:
    """Two files of one content are more often a slip in copying than meant."""
    by_content = defaultdict(list)
    for entry in entries:
        by_content[entry.content].append(entry)
    return [
        f"{' and '.join(entry.file for entry in twins)} have the same content, and each counts."
        for content, twins in by_content.items()
        if content and len(twins) > 1 and given.intersection(twins)
    ]


def label(
    folder: Folder, entries: Mapping[Path, Entry], pattern: str | None, table: Path | None
) -> None:
    """Give the entries their labels, and remember the pattern and the table.

    Without either, a recording keeps the labels that it has, and a new one is labelled as the last
    ones were.
    """
    index = folder.index
    if not (pattern or table):
        entries = {path: entry for path, entry in entries.items() if not entry.labels}
    files = list(entries)
    _, notes = labels_of(files, pattern, table)
    old_table = path_from(folder.path, index.table) if index.table else None
    found, has_all_sources = _labels_by(files, pattern or index.pattern, table or old_table)
    brought = _labels_in_other_studies(files, folder.path)
    keeps_others = not (has_all_sources and (index.pattern or index.table))
    for path, entry in entries.items():
        others = entry.labels if keeps_others or not found[path] else {}
        if pattern or table:
            entry.labels = brought.get(path, {}) | others | found[path]
        else:
            entry.labels = found[path] | brought.get(path, {})
    index.pattern = pattern or index.pattern
    index.table = relative_to(folder.path, table) if table else index.table
    folder.notes += notes


def _labels_by(
    files: Sequence[Path], pattern: str | None, table: Path | None
) -> tuple[dict[Path, Labels], bool]:
    """And whether both could be used: one that is remembered may be gone, or fit no file."""
    for sources in ((pattern, table), (None, table), (pattern, None)) if files else ():
        with suppress(InputError):
            return labels_of(files, *sources)[0], sources == (pattern, table)
    return labels_of(files)[0], False


def studies_around(files: Iterable[Path], besides: Path) -> list[Folder]:
    """The other studies from whose folders projects were given."""
    parents = {path.resolve().parent for path in files if path.suffix == ".emgb"} - {besides}
    return [Folder(parent) for parent in sorted(parents) if is_study(parent)]


def _labels_in_other_studies(files: Sequence[Path], besides: Path) -> dict[Path, Labels]:
    known = {
        study.path / entry.project: entry.labels
        for study in studies_around(files, besides)
        for entry in study.index.entries
    }
    return {path: known[path.resolve()] for path in files if path.resolve() in known}

"""Finds the recordings that a batch is given as files, folders or wildcards."""

import glob
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats import reading
from emgbench.study.index import FAILURES, RESULTS, files_made_in


def recordings_in(paths: Iterable[Path], output: Path, besides: Path | None = None) -> list[Path]:
    """Each recording once. A folder gives those within it, but no batch's outputs.

    `besides` is a file that is no recording, such as the study's table.
    """
    unique: dict[Path, Path] = {}
    for path in (each for given in paths for each in _expanded(given)):
        for each in _within(path, output.resolve()) if path.is_dir() else [path]:
            # macOS puts a ._NAME file beside each file that it copies to another kind of disk.
            if not each.name.startswith("._"):
                unique.setdefault(each.resolve(), each)
    if besides:
        unique.pop(besides.resolve(), None)
    if not unique:
        raise InputError("There are no recordings to analyse.")
    return list(unique.values())


def _expanded(path: Path) -> list[Path]:
    """The shells of Windows pass wildcards on as they are."""
    with suppress(OSError):
        if path.exists():
            return [path]
    if not set("*?") & set(str(path)):
        return [path]
    # Brackets are more often part of a name than a wildcard.
    patterns = (str(path).replace("[", "[[]"), str(path))
    matches = next(filter(None, (glob.glob(p, recursive=True) for p in patterns)), [])  # noqa: PTH207
    if not matches:
        raise InputError(f"No file matches {path}.")
    return sorted(map(Path, matches))


def _within(folder: Path, output: Path) -> list[Path]:
    try:
        found = reading.recordings_in(folder)
    except OSError as error:
        raise InputError(f"Cannot search {error.filename}: {error.strerror}.") from None
    made = {output / RESULTS, output / FAILURES}
    for parent in {each for path in found for each in path.parents}:
        made |= {parent.resolve() / name for name in files_made_in(parent)}
    # A folder that was named itself is searched, though a batch made it.
    made -= {folder.resolve(), *folder.resolve().parents}
    return [path for path in found if made.isdisjoint((path.resolve(), *path.resolve().parents))]

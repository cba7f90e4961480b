"""The notes that a study keeps in its folder's `.emgbench`, and the care of changed outputs."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable

VERSION = 2
"""Of the index and the records. Those without a number are of version 1."""
RECORDS, EDITED, EARLIER = ".emgbench", "edited", "earlier"
Record = dict[str, Any]


def read_record(path: Path) -> Record:
    """Empty where the record is missing or unreadable."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def has_report(record: Record, report: Path) -> bool:
    """Whether the report is there, and is of the same work as the record's rows."""
    return report.exists() and not record.get("is_report_due")


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    with atomic_write(path, make_folder=True, guard=check_writable) as file:
        file.write(json.dumps(record).encode())


@contextmanager
def locked(record: Path) -> Iterator[None]:
    """Waits until no other batch is using the record. The lock ends with its process."""
    from filelock import FileLock

    lock = FileLock(record.with_suffix(".lock"))
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except NotImplementedError:
        pass  # some network file systems have no locks
    except OSError as error:
        raise InputError(f"Cannot write in {record.parents[1]}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp_of(*paths: Path) -> list[int]:
    """Changes whenever one of the files may have, so that an unchanged file need not be read."""
    states = (path.stat() for path in paths)
    return [n for each in states for n in (each.st_size, each.st_mtime_ns, each.st_ctime_ns)]


def joined_digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


def set_aside_if_changed(output: Path, written_digest: str | None) -> list[str]:
    """Move an output that is no longer as the batch wrote it to `edited/`, and say so."""
    if not output.exists() or digest_of(output) == written_digest:
        return []
    check_writable(output)
    folder = output.parent / EDITED
    folder.mkdir(exist_ok=True)
    kept = output.rename(next(path for path in numbered(folder / output.name) if not path.exists()))
    return [f"{output.name} may hold changes of yours, and was moved to {kept}."]


def numbered(path: Path) -> Iterator[Path]:
    """NAME.csv, NAME-2.csv, NAME-3.csv and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{n}") for n in count(2))

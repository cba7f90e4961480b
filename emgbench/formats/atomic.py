"""Writing that leaves either the old file or the whole new one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from emgbench.errors import InputError


@contextmanager
def atomic_write(path: Path, make_folder: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f".{path.name[:60]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {cause}.") from None


def check_not_source(output: Path, *sources: Path | None) -> None:
    if output.exists() and any(s and s.exists() and output.samefile(s) for s in sources):
        raise InputError(f"{output.name} is the source file, which is never changed.")

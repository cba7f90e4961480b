"""How every writer replaces a file: past the guard, and whole or not at all."""

import errno
import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from emgbench.errors import InputError
from emgbench.formats.windows_files import hidden_cause
from emgbench.formats.writers.guard import check_replaceable
from emgbench.formats.writers.partial_files import partial_file
from emgbench.progress import Progress, no_progress

LACK_OF_SPACE = {
    errno.ENOSPC: "No space left on the disk",
    errno.EDQUOT: "The disk quota is used up",
    errno.EFBIG: "The file would be larger than the disk or the system allows",
}
# Windows renames no open file, and virus scanners and cloud folders open each new one for a
# moment. By choice, 1.6 s in all.
_PAUSES_BEFORE_RETRYING_S = (0.05, 0.1, 0.2, 0.4, 0.85)


@contextmanager
def atomic_write(
    path: Path,
    make_folder: bool = False,
    progress: Progress = no_progress,
    guard: Callable[[Path], None] = check_replaceable,
) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path`, with its permissions, once it is whole and on disk.

    `progress` is called just before that, as the last chance to cancel. For a file that emgbench
    keeps to itself, under a name that no user chose, `check_writable` is `guard` enough.
    """
    judged = _stamp(path)
    guard(path)
    try:
        target = Path(os.path.realpath(path))  # on Windows, this too can fail
        if make_folder:
            target.parent.mkdir(parents=True, exist_ok=True)
        with partial_file(target) as partial:
            with partial.open("r+b") as file:
                _copy_permissions(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            progress(1.0)
            for pause_s in (*_PAUSES_BEFORE_RETRYING_S, None):
                if _stamp(target) != judged:
                    guard(path)
                try:
                    partial.replace(target)
                    break
                except PermissionError:
                    if pause_s is None:
                        raise
                    time.sleep(pause_s)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {_cause(error, path)}.") from None


def _stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file is written, replaced or made."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the disk and the user's rights allow."""
    with suppress(OSError):
        status = old.stat()
        new.chmod(stat.S_IMODE(status.st_mode))
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def _cause(error: OSError, target: Path) -> str:
    if cause := hidden_cause(error, os.access(target, os.F_OK)):
        return cause
    if error.errno is None:
        return str(error)
    return LACK_OF_SPACE.get(error.errno) or os.strerror(error.errno)

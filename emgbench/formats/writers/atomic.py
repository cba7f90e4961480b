"""The guard of every writer: what may be replaced, and that it is replaced whole or not at all."""

import errno
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from emgbench.errors import InputError
from emgbench.progress import Progress, no_progress

LACK_OF_SPACE = {
    errno.ENOSPC: "No space left on the disk",
    errno.EDQUOT: "The disk quota is used up",
    errno.EFBIG: "The file would be larger than the disk or the system allows",
}


def check_writable(path: Path, *sources: Path | None) -> None:
    """Refuses to replace one of the sources, a write-protected file, or what is not a file."""
    if any(source and _is_same_file(path, source) for source in sources):
        raise InputError(f"{path.name} is a source file of the recording, which is never changed.")
    try:
        mode = path.stat().st_mode
    except OSError:
        return  # Nothing would be replaced. If the place is wrong, writing will say why.
    if not stat.S_ISREG(mode):
        what = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {what}.")
    # An administrator may write to anything, so the file's own flag is read too.
    if not (mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is write-protected. Choose another name.")


def _is_same_file(one: Path, other: Path) -> bool:
    """Also through links, and where the disk ignores case."""
    try:
        return one.samefile(other)
    except OSError:
        return False


@contextmanager
def atomic_write(
    path: Path, make_folder: bool = False, progress: Progress = no_progress
) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path`, with its permissions, once it is whole and on disk.

    `progress` is called just before that, as the last chance to cancel.
    """
    check_writable(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        if make_folder:
            target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("x+b") as file:
            _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        progress(1.0)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {_cause(error, target)}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the disk and the user's rights allow."""
    with suppress(OSError):
        status = old.stat()
        new.chmod(stat.S_IMODE(status.st_mode))
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def _cause(error: OSError, target: Path) -> str:
    if isinstance(error, PermissionError) and os.name == "nt" and target.exists():
        return "Another program may have it open; close it there"
    if error.errno is None:
        return str(error)
    return LACK_OF_SPACE.get(error.errno) or os.strerror(error.errno)

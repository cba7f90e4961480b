"""The hidden file that a writer fills, and clearing away those that a killed run left.

A writer locks its file, and the system ends the lock with the process. Another computer's locks
may not be seen on a shared disk, so a file's name says which computer made it.
"""

import re
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emgbench.formats import windows_files

_NAME = re.compile(r"\..+\.(?:(?P<computer>[0-9a-f]{8})-)?[0-9a-f]{8}\.partial", re.DOTALL)
_THIS_COMPUTER = f"{zlib.crc32(socket.gethostname().encode()):08x}"
# Where no lock can tell, a file is dead once it has not grown for far longer than any write takes.
_LONGEST_IDLE_S = 3600
# Windows deletes no open file, so this covers only the moment from closing to renaming.
_LONGEST_RENAMING_S = 60


@contextmanager
def partial_file(target: Path) -> Iterator[Path]:
    """A new, empty file beside `target`, which is deleted afterwards unless it was renamed."""
    clear_abandoned(target.parent)
    while True:
        name = f".{target.name[:40]}.{_THIS_COMPUTER}-{uuid.uuid4().hex[:8]}.partial"
        partial = target.with_name(name)
        try:
            with _created_and_locked(partial):
                if partial.exists():  # or another run cleared it away before it was locked
                    yield partial
                    return
        finally:
            with suppress(OSError):
                partial.unlink()


def clear_abandoned(folder: Path) -> None:
    with suppress(OSError):
        for match in filter(None, (_NAME.fullmatch(each.name) for each in folder.iterdir())):
            with suppress(OSError):
                _delete_if_abandoned(folder / match[0], match["computer"] == _THIS_COMPUTER)


@contextmanager
def _created_and_locked(partial: Path) -> Iterator[None]:
    if windows_files.IS_WINDOWS:  # where a file that is held open could not be renamed
        partial.touch(exist_ok=False)
        yield
        return
    import fcntl

    with partial.open("xb") as file:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _delete_if_abandoned(partial: Path, is_from_here: bool) -> None:
    idle_s = time.time() - partial.stat().st_mtime
    if windows_files.IS_WINDOWS:
        if idle_s > (_LONGEST_RENAMING_S if is_from_here else _LONGEST_IDLE_S):
            partial.unlink()
        return
    import fcntl

    with partial.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        except OSError:
            is_known_dead = False
        else:
            is_known_dead = is_from_here
        if is_known_dead or idle_s > _LONGEST_IDLE_S:
            partial.unlink()

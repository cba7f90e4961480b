"""Where Windows differs: the names that it refuses or misreads, and what its errors mean."""

import re
import sys
from pathlib import PurePath

IS_WINDOWS = sys.platform == "win32"
# After a colon, Windows would write into a hidden stream of another file, and report no error.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(?=\.|$)", re.I)
# MAX_PATH less its closing zero, unless an administrator has lifted the limit.
_LONGEST_PATH_CHARACTERS = 259


def objection_to(path: PurePath) -> str:
    """Why no file can have this name here; empty if one can."""
    if not IS_WINDOWS or path.name == "..":
        return ""
    if forbidden := _FORBIDDEN.search(path.name):
        return f"Windows allows no {forbidden[0]!r} in a file's name"
    if device := _DEVICE.match(path.name):
        return f"Windows keeps the name {device[1]} for a device"
    if path.name.endswith((".", " ")):
        return "Windows drops a dot or space from the end of a file's name"
    return ""


def portable_stem(stem: str) -> str:
    """The nearest name that every system takes, for suggesting one."""
    stem = _FORBIDDEN.sub("_", stem)
    return f"_{stem}" if _DEVICE.match(stem) else stem


def hidden_cause(error: OSError, is_there: bool) -> str:
    """Windows calls a file in use forbidden, and a path that is too long missing."""
    if not IS_WINDOWS:
        return ""
    if isinstance(error, PermissionError) and is_there:
        return "Another program may have it open; close it there"
    if (
        isinstance(error, FileNotFoundError)
        and len(str(error.filename or "")) > _LONGEST_PATH_CHARACTERS
    ):
        return "Its path is too long for Windows; choose shorter names, or a folder higher up"
    return ""

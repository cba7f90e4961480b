"""What a double click on emgbench.exe runs. With no console, a failure goes to a box and a log.

It needs only Python's own library until the log is open, as any other may be what fails.
"""

import ctypes
import faulthandler
import os
import sys
import tempfile
import traceback
from contextlib import suppress
from pathlib import Path
from typing import TextIO

# By choice: the log keeps many starts, and the box fits a small screen.
_LONGEST_LOG_BYTES, _LINES_SHOWN = 1_000_000, 6
_ERROR_ICON = 0x10  # Windows' MB_ICONERROR


def start() -> int:
    sys.stdout = sys.stderr = log = _open_log()
    faulthandler.enable(log)
    earlier_bytes = log.tell()
    # Another program's Qt, such as Anaconda's, would be loaded in place of ours.
    for name in ("QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH"):
        os.environ.pop(name, None)
    advice = ""
    try:
        from emgbench.cli.main import COMMANDS, main

        if {*COMMANDS, "-h", "--help", "--version"}.isdisjoint(sys.argv[1:2]):
            status = main()
        else:
            print("This program opens the window. For commands, start Command prompt.cmd.")
            status = 2
    except Exception:
        traceback.print_exc()
        status, advice = 1, "emgbench failed. If files are missing, unpack the whole zip again.\n\n"
    if status:
        log.flush()
        lines = Path(log.name).read_bytes()[earlier_bytes:].decode(errors="replace").splitlines()
        last = "\n".join(lines[-_LINES_SHOWN:])
        show(f"{advice}{last}\n\nThe details are in {log.name}.")
    return status


def show(text: str) -> None:
    ctypes.windll.user32.MessageBoxW(None, text, "emgbench", _ERROR_ICON)


def _open_log() -> TextIO:
    """In the folder of the user's settings, or failing that among the temporary files."""
    usual = Path(os.environ.get("LOCALAPPDATA") or tempfile.gettempdir(), "emgbench")
    with suppress(OSError):
        return _log_in(Path(os.environ.get("EMGBENCH_HOME") or usual))
    return _log_in(Path(tempfile.mkdtemp(prefix="emgbench-")))


def _log_in(folder: Path) -> TextIO:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "start.log"
    is_full = path.exists() and path.stat().st_size > _LONGEST_LOG_BYTES
    return path.open("w" if is_full else "a", 1, "utf-8", "backslashreplace")


if __name__ == "__main__":
    raise SystemExit(start())
